"""One set of matrix operations, carried out in float64, in balls, or in both at once.

The names in `__all__` are public, for algorithms of your own; the others are for cwaudit's use.
"""

from cwaudit.arithmetic.balls import Balls as Balls
from cwaudit.arithmetic.flint_balls import FlintBalls as FlintBalls, in_flint as in_flint
from cwaudit.arithmetic.matrix import (
    FLOAT64 as FLOAT64,
    Exact as Exact,
    Floats as Floats,
    Indices as Indices,
    M as M,
    Mask as Mask,
    Matrix,
)
from cwaudit.arithmetic.operations import (
    block,
    diag,
    diagonal,
    floats,
    gth,
    gth_kernel,
    hull as hull,
    identity,
    is_fast as is_fast,
    kronecker as kronecker,
    largest_ratio as largest_ratio,
    like,
    masked as masked,
    midpoints as midpoints,
    nonzero as nonzero,
    offdiag,
    ones,
    plus_up_to as plus_up_to,
    reshaped as reshaped,
    rowsums,
    scatter as scatter,
    solve,
    stationary_on as stationary_on,
    take,
    unless_negative as unless_negative,
    with_diagonal as with_diagonal,
    with_more_bits as with_more_bits,
    working_bits as working_bits,
    zeros,
)
from cwaudit.arithmetic.triplet import Triplet as Triplet, m_matrix_inverse as m_matrix_inverse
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
