"""One set of matrix operations, carried out in float64, in balls, or in both at once.

The names in `__all__` are public, for algorithms of your own; the others are for cwaudit's use.
"""

from cwaudit.arithmetic.balls import Balls as Balls
from cwaudit.arithmetic.matrix import FLOAT64 as FLOAT64, Floats as Floats, M as M, Matrix
from cwaudit.arithmetic.operations import (
    block,
    diag,
    diagonal,
    exp as exp,
    floats,
    gth,
    gth_kernel,
    identity,
    largest_ratio as largest_ratio,
    like,
    masked as masked,
    midpoints as midpoints,
    nonzero as nonzero,
    offdiag,
    ones,
    plus_up_to as plus_up_to,
    rowsums,
    scatter as scatter,
    solve,
    take,
    with_diagonal as with_diagonal,
    working_bits as working_bits,
    zeros,
)
from cwaudit.arithmetic.triplet import Triplet as Triplet
from cwaudit.arithmetic.twin import Twin as Twin

__all__ = [
    "Matrix",
    "block",
    "diag",
    "diagonal",
    "floats",
    "gth",
    "gth_kernel",
    "identity",
    "like",
    "offdiag",
    "ones",
    "rowsums",
    "solve",
    "take",
    "zeros",
]
