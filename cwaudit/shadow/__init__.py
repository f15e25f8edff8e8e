"""What can be learnt from the record of a run, in whatever language it was written.

On a `tape`, each double is a numbered cell and each operation one of a few `primitives`; `formulas` and
`linear_algebra` build the rest from those. The tape is `replay`ed in balls, and read backward for the `losses` of
each line, the `blame`, and the `worst_case` of its roundings.
"""
