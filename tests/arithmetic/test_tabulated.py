"""A tabulated array is an array of Fractions, whatever is done with it."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

from cwaudit.arithmetic import FlintBalls, like
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.exact import (
    compact,
    exact_rowsums,
    is_finite,
    nearest_double,
    nearest_doubles,
    rationals,
)
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.arithmetic.tabulated import Tabulated, tabulated
from support import holds

NUMERATORS = st.sampled_from([0, 1, 5, -25, 2**53 + 1, 5**22, 2**62]) | st.integers(-(10**18), 10**18)
SCALES = st.builds(
    lambda base, power: Fraction(base) ** power,
    st.sampled_from([2, 3, 10]),
    st.integers(-25, 25) | st.integers(-1100, 1100),
)


@st.composite
def arrays(draw, scales=SCALES):
    """A 2×3 array, and its Fractions."""
    numerators = draw(st.lists(NUMERATORS, min_size=6, max_size=6))
    factors = draw(st.lists(scales, min_size=6, max_size=6))
    exact = np.array([m * scale for m, scale in zip(numerators, factors, strict=True)])
    return Tabulated.of(np.array(numerators), np.arange(6), factors).reshape(2, 3), exact.reshape(2, 3)


@pytest.mark.parametrize("kind", [COMPILED, DOUBLE_DOUBLE])
def test_a_table_that_is_taken_in_parts_keeps_each_number_in_its_place(kind):
    counts, places = np.arange(1, 140_000), [0, 65_534, 65_535, 65_536, 131_071, 139_998]
    numbers = Tabulated.of(counts, counts % 2, [Fraction(1, 3), Fraction(1, 7)])
    exact = [Fraction(k + 1, 3 if k % 2 else 7) for k in places]
    assert holds(like(kind, numbers)[:, places], exact)
    assert nearest_doubles(numbers)[places].tolist() == [*map(float, exact)]


QUICK = [
    lambda x: x.T[1:],
    lambda x: np.hstack([x, -x[::-1], np.full((2, 1), 0.1), np.full((2, 1), Fraction(1, 3))]),
    lambda x: np.block([[x, np.zeros((2, 1))]]),
    lambda x: np.where(np.eye(2, 3, dtype=bool), 0, abs(x)),
    lambda x: np.diag(x[0]) + 0,
    lambda x: np.split(np.stack([x, 0 - x]), 2)[1] / 100,
    lambda x: Fraction(-2, 7) * np.append(1.5, x)[1:],
]
SLOW = [lambda x: x * x, lambda x: x @ x.T, lambda x: x.sum(axis=1), lambda x: np.kron(x, x), lambda x: x < 1]


@given(arrays())
def test_it_behaves_as_its_fractions_do(both):
    array, exact = both
    for operation in (
        *QUICK,
        *SLOW,
        lambda x: x > 0,
        lambda x: np.greater_equal(0, x),
        lambda x: pickle.loads(pickle.dumps(x)),
    ):
        assert operation(array).tolist() == operation(exact).tolist()
    assert all(isinstance(operation(array), Tabulated) for operation in QUICK)
    assert exact_rowsums(array).tolist() == exact.sum(axis=1).tolist()
    assert nearest_doubles(array).tolist() == pytest.approx(np.vectorize(nearest_double)(exact), 3e-16, 0)
    for k, x in enumerate(exact.flat):
        assert (compact(array.ravel()[k : k + 1]).dtype != object) == (nearest_double(x) == x)
    thirds = array.times([Fraction(1), Fraction(1, 3)], np.array([[0], [1]]))
    assert thirds.tolist() == (exact / np.array([[1], [3]])).tolist()


@given(arrays(), st.sampled_from([COMPILED, DOUBLE_DOUBLE, FlintBalls.kind(100)]))
def test_each_arithmetic_encloses_it(both, kind):
    array, exact = both
    balls = like(kind, array)
    is_in_range = ((abs(exact) < 1e200) & (abs(exact) > 1e-200)).all() or kind is not DOUBLE_DOUBLE
    assert holds(balls, exact) and (balls.width_bits() > 90 or not is_in_range)
    assert (balls.is_zero() == (exact == 0)).all()


def test_only_zero_can_be_written_and_nothing_is_lost():
    array = tabulated(np.arange(8.0).reshape(2, 2, 2)) / 10
    np.fill_diagonal(array[1], 0)
    assert array[1].tolist() == [[0, Fraction(1, 2)], [Fraction(3, 5), 0]]
    for write in (
        lambda: array.__setitem__(0, 1),
        lambda: np.fill_diagonal(array[0], 1),
        lambda: np.add.at(array, 0, 1),
        lambda: array.__iadd__(1),
        lambda: array.fill(1),
        lambda: np.copyto(array, 1),
    ):
        with pytest.raises((TypeError, ValueError)):
            write()


@given(arrays(), st.integers(0, 100))
def test_a_few_fractions_among_many_doubles_are_summed_with_them(both, seed):
    doubles = np.random.default_rng(seed).normal(size=(both[0].size + 1, 20))
    is_replaced = np.eye(*doubles.shape, k=-1, dtype=bool)
    array, exact = (np.where(is_replaced, np.append(0, x)[:, None], doubles) for x in both)
    assert exact_rowsums(array).tolist() == rationals(exact).sum(axis=1).tolist()


def test_what_is_not_finite_stays_so():
    array = -tabulated(np.array([np.inf, Fraction(10**400), np.nan], dtype=object)) / 10
    assert is_finite(array).tolist() == [False, True, False] and (array < 0).tolist() == [True, True, False]
    assert array.tolist()[:2] == [-np.inf, -(10**399)]


@given(arrays(), st.integers(0, 100), st.sampled_from([1, 30]))
def test_sparse_matrices_sum_and_multiply_it(both, seed, repeats):
    (values, exact), random = (np.tile(x.ravel(), repeats) for x in both), np.random.default_rng(seed)
    rows, columns = random.integers(0, 3, (2, len(values)))
    A, dense = SparseMatrix.of(4, rows, columns, values), rationals(np.zeros((4, 4)))
    np.add.at(dense, (rows, columns), exact)
    assert A.dense().tolist() == dense.tolist() and A.exact_rowsums().tolist() == dense.sum(axis=1).tolist()
    x = random.normal(size=(4, 1))
    assert holds(A @ COMPILED.of(x), dense @ rationals(x))


def test_a_sparse_product_carries_the_radii_of_its_matrix():
    balls = COMPILED.of(1.0).hull(COMPILED.of(2.0))
    thirds = tabulated(np.array([Fraction(1, 3)]))
    thirds.table.enclosed(COMPILED).cells[0, 1] = balls.cells[0, 0]
    out = SparseMatrix(1, np.zeros(1, int), np.zeros(1, int), thirds) @ COMPILED.of(3.0)
    assert holds(out, np.array([3.0])) and holds(out, np.array([6.0]))
