"""The recorder of MATLAB-language code, which runs in GNU Octave.

A `mirror` holds `edited` copies of the user's files. In them every arithmetic operator, and every function that is not
the user's own, goes through the .m files in runtime/. These make the same call on the same values, and write it to a
file, which `reading` turns into a tape by the `catalogue`'s formulas. A result is an object of the class `traced`:
Octave's own array, with a cell number for each entry. So a double that stays plain can only be a whole number that
nothing has rounded. Any other plain double is a gap.
"""
