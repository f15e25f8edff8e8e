"""What must be right for "proved". It checks guesses and makes none. docs/proofs.md gives the order in which to read
it.

Here and in the families' formulas, a docstring speaks of balls: "gives X" means balls that hold X, for every choice
of points in the arguments' balls that meets the hypotheses; or else balls that are not finite. 1 is a column of ones,
∘ the entrywise product, and a "rate" is nonnegative.
"""
