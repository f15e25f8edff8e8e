"""The reference solutions agree with closed forms, known values and each other."""

import ast
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from mpmath import mp

import reference
from reference import _precision, chain, closed_forms, fluid, mmbm, qbd

DIGITS = 20
TINY = Fraction(1, 10**110)


def as_mpf(x):
    return mp.mpf(x) if isinstance(x, mp.mpf) else mp.mpf(sp.N(x, 60)._to_mpmath(200))


def assert_close(found, expected, digits=DIGITS):
    """Entry by entry, so that a zero must be exact."""
    assert np.shape(found) == np.shape(expected)
    with mp.workdps(60):
        for x, y in zip(np.ravel(found), map(as_mpf, np.ravel(expected)), strict=True):
            assert abs(x - y) <= abs(y) * mp.mpf(10) ** -digits, (found, expected)


def sparse_rates(rng, n):
    return np.array([[Fraction(rng.choice([0, 0, 1, 3])) * (i != j) for j in range(n)] for i in range(n)])


def test_imports_nothing_from_cwaudit():
    for path in Path(reference.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "cwaudit" not in ast.unparse(node), path


def test_an_answer_that_keeps_moving_is_refused():
    with pytest.raises(_precision.TooFewDigits):
        _precision.settle(lambda: {"x": np.array([mp.mpf(mp.dps)])}, 5, 0)


def test_a_zero_from_cancellation_is_not_believed():
    def compute():
        difference = np.array([[mp.mpf(1) + mp.mpf(10) ** -90 - 1]])
        return {"x": _precision.with_zero_diagonal(difference, np.array([False]))}

    assert_close(_precision.settle(compute, DIGITS, 0)["x"], [[Fraction(1, 10**90)]])


class TestChain:
    def test_periodic(self):
        assert chain.stationary(np.array([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]])) == [0.25, 0.5, 0.25]

    def test_transient_states_and_rare_ones(self):
        law = chain.stationary([[0, 1, 0], [0, 0, TINY], [0, 1, 0]])
        assert law == [0, 1 / (1 + TINY), TINY / (1 + TINY)]

    def test_several_closed_classes(self):
        with pytest.raises(ValueError, match="2 closed classes"):
            chain.stationary(np.eye(2))


class TestFluid:
    @pytest.mark.parametrize("b", [TINY, 1, 2 - Fraction(1, 2**50), 2, 3])
    def test_two_states_in_every_regime(self, b):
        T, c = [[0, 3], [b, 0]], [0.75, -0.5]
        expected = closed_forms.two_state(3, b, 0.75, 0.5, x=200)
        for name, value in fluid.solve(T, c, DIGITS).items():
            assert_close(value, [[expected[name]]])
        if b >= 2:
            assert "mass" not in expected
            with pytest.raises(ValueError, match="no stationary law"):
                fluid.stationary(T, c, [200])
            return
        law = fluid.stationary(T, c, [200], DIGITS)
        assert_close(law["mass"], expected["mass"])
        assert_close(law["density"], [expected["density"]])
        assert_close(law["tail"], [expected["tail"]])
        assert_close(law["cdf"], [1 - expected["tail"]])

    def test_two_state_density_solves_its_equation(self):
        a, b, rise, fall, x = sp.symbols("a b rise fall x", positive=True)
        density = sp.Matrix([closed_forms.two_state(a, b, rise, fall, x)["density"]])
        residual = density.diff(x) * sp.diag(rise, -fall) - density * sp.Matrix([[-a, a], [b, -b]])
        assert residual.applyfunc(sp.simplify).is_zero_matrix

    @pytest.mark.parametrize(("sources", "capacity"), [(3, Fraction(3, 2)), (4, 2), (4, 3), (5, 2)])
    def test_on_off_sources(self, sources, capacity):
        parameters = (sources, Fraction(1, 2), 2, capacity)
        T, c = closed_forms.on_off_model(*parameters)
        tail = [closed_forms.on_off_tail(*parameters, x) for x in (0, 100)]
        assert_close(fluid.stationary(T, c, [0, 100], DIGITS)["tail"], tail)
        eigenvalues = closed_forms.on_off_eigenvalues(*parameters)
        assert len(eigenvalues) == np.count_nonzero(c)
        with mp.workdps(60):
            trace = np.trace(fluid.solve(T, c, DIGITS)["K"])
        assert_close(trace, sum(z for z in eigenvalues if z < 0))

    def test_overloaded_sources(self):
        with pytest.raises(ValueError, match="no stationary law"):
            closed_forms.on_off_tail(2, 1, 1, 1, x=1)

    def test_moments(self):
        law = fluid.stationary([[-2, 2, 0], [1, -2, 1], [0, 2, -2]], [-1.5, -0.5, 0.5], [], DIGITS)
        assert_close(law["moments"], [Fraction(1, 6), Fraction(1, 8)])

    def test_another_generator_at_level_zero(self):
        law = fluid.stationary([[0, 2], [1, 0]], [1, -1], [0], DIGITS, T0=[[0, 7], [3, 0]])
        assert_close(law["mass"], [0, Fraction(1, 7)])

    def test_a_closed_class_that_stands_still(self):
        found = fluid.solve([[0, 1, 1], [0, 0, 0], [0, 0, 0]], [1, 0, -1], DIGITS)
        assert found == {"Psi": [[0.5]], "Psi_hat": [[0]], "K": [[-2]], "U": [[0]]}

    def test_no_rising_state(self):
        found = fluid.solve([[0, 1], [2, 0]], [-1, -2], DIGITS)
        assert found == {"Psi": [], "Psi_hat": [[], []], "K": [], "U": [[-1, 1], [1, -1]]}
        law = fluid.stationary([[0, 1], [1, 0]], [-1, -2], [1], DIGITS)
        assert (law["mass"], law["density"], law["tail"]) == ([0.5, 0.5], [[0, 0]], [0])


class TestQbd:
    @pytest.mark.parametrize(("down", "up", "G", "R"), [(2, 1, 1, 0.5), (1, 1, 1, 1), (1, 2, 0.5, 1)])
    def test_one_phase(self, down, up, G, R):
        found = qbd.solve([[down / 4]], [[0]], [[up / 4]], DIGITS, discrete=True)
        assert_close([found[name] for name in "GRU"], [[[G]], [[R]], [[1 - max(down, up) / 4]]])

    def test_a_tiny_entry(self):
        found = qbd.solve(np.eye(2) / 2, [[0.25, 1e-20], [0.125, 0.125]], np.eye(2) / 4, DIGITS)
        assert_close(found["G"][0][1], 2.246211251235321e-20, digits=15)

    def test_R_is_infinite_only_if_an_up_step_reaches_a_trap(self):
        found = qbd.solve([[0, 0], [1, 0]], np.zeros((2, 2)), [[0, 1], [0, 0]], DIGITS)
        assert found == {"G": [[0, 0], [1, 0]], "U": [[0, 0], [0, -1]], "R": [[0, 1], [0, 0]]}
        assert "R" not in qbd.solve(np.zeros((2, 2)), np.zeros((2, 2)), [[0, 1], [0, 0]], DIGITS)

    def test_the_boundary_decides(self):
        blocks = [[0, 0], [4, 0]], [[-5, 4], [0, -5]], np.eye(2)
        for local0, mean in [(-np.eye(2), 0.875), ([[-5, 4], [4, -5]], 0.75)]:
            assert_close(qbd.stationary(*blocks, local0, None, None, 1, DIGITS)["moments"][0], mean)

    def test_a_smaller_level_zero(self):
        law = qbd.stationary(
            [[0, 0], [4, 0]], [[0, 4], [0, 0]], np.eye(2), [[0]], [[1, 0]], [[0], [4]], 2, DIGITS
        )
        assert_close(law["pi"][0], [0.5])
        assert_close(law["pi"][1], [Fraction(5, 32), Fraction(1, 8)])
        assert_close(law["tail"], [0.5, Fraction(7, 32)])

    def test_geometric_moments(self):
        law = qbd.stationary([[2]], [[0]], [[1]], [[0]], [[1]], [[2]], 1, DIGITS, moments=3)
        assert_close(law["moments"], [1, 3, 13])

    def test_no_stationary_law(self):
        with pytest.raises(ValueError, match="no stationary law"):
            qbd.stationary([[1]], [[0]], [[1]], [[0]], [[1]], [[1]], 1)


class TestMmbm:
    def test_one_phase(self):
        found = mmbm.solve([[0]], [-1], [0.5], [3], DIGITS)
        assert_close(found["X"], [[-2]])
        assert_close(found["density"], [[2 * sp.exp(-6)]])
        assert_close(found["moments"], [0.5, 0.5])
        assert mmbm.solve([[0]], [0], [0.5], [3], DIGITS) == {"X": [[0]], "Psi": [[]]}

    def test_a_closed_class_that_stands_still(self):
        with pytest.raises(ValueError, match="neither drift nor variance"):
            mmbm.solve([[0, 1], [0, 0]], [1, 0], [1, 0], [])

    def test_without_variance_it_is_a_fluid_queue(self):
        # The rising states form an Erlang chain, whose block is defective.
        Q = [[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 2], [1, 0, 0, 0, 0]]
        d = [1, 1, 0, -8, 0]
        found = mmbm.solve(Q, d, [0] * 5, [0, 2], DIGITS)
        for name, expected in fluid.stationary(Q, d, [0, 2], DIGITS).items():
            assert_close(found[name], expected)

    @pytest.mark.parametrize("seed", range(12))
    def test_it_is_a_qbd(self, seed):
        rng, s = random.Random(seed), 16
        Q = sparse_rates(rng, 4)
        d, v = np.array(rng.choices([(-1, 0), (0, 0), (1, 0), (-1, 1), (0, 2)], k=4)).T
        f = (v > 0) | (d > 0)
        Q -= np.diag(Q.sum(axis=1))
        if any(not (d[states].any() or v[states].any()) for states, _ in chain.drifts(Q, d)):
            d[d == 0] = -1
        up = (Q / s + np.diag(s * v + d)) * f[:, None]
        R = qbd.solve(np.diag(np.where(f, s * v, -d)), Q / s * ~f[:, None], up, DIGITS + 10)["R"]
        found = mmbm.solve(Q, d, v, [], DIGITS)
        with mp.workdps(60):
            X = np.vectorize(mp.chop, otypes=[object])(s * (R - np.eye(4))[np.ix_(f, f)], 1e-25)
        assert_close(found["X"], X.tolist())
        assert_close(found["Psi"], np.array(R)[np.ix_(f, ~f)].tolist())
