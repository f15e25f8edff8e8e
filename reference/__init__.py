"""Slow, short solutions that the tests hold cwaudit's enclosures against.

Nothing here imports cwaudit, and nothing uses doubling or cyclic reduction. Off-diagonal entries
are exact numbers, and diagonals are implied by the row sums. The values are not proofs: each is
computed at rising precision until two runs agree in every entry.
"""
