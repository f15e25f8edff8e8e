"""Every check of a witness, handed false ones: it must refuse them, or still enclose the truth."""

import importlib
import pkgutil
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from cwaudit import kernel
from cwaudit._errors import Undecided
from cwaudit.arithmetic import FlintBalls, in_flint
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.families.chain import formulas as chain
from cwaudit.families.fluid import formulas as fluid
from cwaudit.families.mg1 import formulas as mg1
from cwaudit.families.qbd import formulas as qbd
from cwaudit.families.servers.cut import Cut
from cwaudit.guess import witnesses
from cwaudit.kernel.bracket import Bracket, ExactSolution, LeastSolution
from cwaudit.kernel.evaluator import Evaluation, Unknown
from cwaudit.kernel.expansion import Correction
from cwaudit.kernel.perron import PerronRoot
from cwaudit.kernel.quantile import Quantile
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.sojourns import Frequent
from support import birth_death, holds, problem, two_states

FLINT = FlintBalls.kind(128)
# The other solution, the truth, their neighbours, and what is no number.
NUMBERS = [
    0,
    0.25,
    0.5 - 2.0**-30,
    0.5,
    0.5 + 2.0**-30,
    0.75,
    1 - 2.0**-30,
    1,
    1 + 2.0**-30,
    3,
    -1,
    5e-324,
    1e308,
]
NUMBERS += [np.inf, np.nan]
RISING = {"down": 1, "local": -3, "up": 2}
# Each has the solutions ½ and 1, but the last, which has 1 twice.
EQUATIONS = {
    "qbd": (RISING, qbd.passage_equation, Fraction(1, 2)),
    "fluid": (two_states(3, 2, 3, 1), fluid.return_equation, Fraction(1, 2)),
    "mg1": ({"A": np.array([3, -7, 0, 4.0]).reshape(4, 1, 1)}, mg1.passage_equation, Fraction(1, 2)),
    "null": (two_states(1, 1), fluid.return_equation, Fraction(1)),
}


def unknown_of(name):
    model, equation, truth = EQUATIONS[name]
    return equation(problem(model).model), [truth]


def assert_sound(found, truth):
    """Gives whether anything was proved."""
    is_proved = found is not None and found.is_finite().all()
    assert not is_proved or (found.shape[0] * found.shape[1] == len(truth) and holds(found, truth))
    return is_proved


def test_these_are_all_the_checks():
    modules = (
        importlib.import_module(f"cwaudit.kernel.{m.name}") for m in pkgutil.iter_modules(kernel.__path__)
    )
    classes = {x for module in modules for x in vars(module).values() if isinstance(x, type)}
    assert {x for x in classes if "check" in vars(x)} == {Unknown, LeastSolution, PerronRoot, Quantile}


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [FLINT, DOUBLE_DOUBLE, COMPILED], ids=lambda kind: kind.name)
@pytest.mark.parametrize("name", EQUATIONS)
def test_no_two_sides_enclose_another_solution(name, kind):
    unknown, truth = unknown_of(name)
    pairs = [Bracket(kind.of(float(Z)), kind.of(float(Y)), 128) for Z in NUMBERS for Y in NUMBERS]
    wide = kind.of(0.25).hull(kind.of(1.0))
    pairs += [Bracket(wide, wide, 128), Bracket(kind.of(0.25), wide, 128), Bracket(wide, kind.of(1.0), 2)]
    assert sum(assert_sound(unknown.check(kind, pair), truth) for pair in pairs) >= 4


@pytest.mark.parametrize("name", EQUATIONS)
def test_no_fraction_passes_for_the_least_solution(name):
    unknown, truth = unknown_of(name)
    forged = (
        ExactSolution(np.array([[Fraction(X)]]), Bracket(FLINT.of(0), FLINT.of(Y), 128))
        for X in (0, 0.25, 0.5, 1, -1.5)
        for Y in (0.5, 0.75, 1, 2)
    )
    assert sum(assert_sound(unknown.check(RATIONALS, each), truth) for each in forged) >= 1


@pytest.mark.parametrize("name", EQUATIONS)
def test_no_correction_encloses_another_solution(name):
    (unknown, truth), proved = unknown_of(name), 0
    for X in NUMBERS:
        for delta in 0, -0.5, 0.5 - X, np.nan:
            for D in 1, -1, 0, 1e308:
                witness = Correction(*np.array([X, delta, D], dtype=float).reshape(3, 1, 1), 1)
                proved += assert_sound(unknown.check(DOUBLE_DOUBLE, witness), truth)
    assert (proved > 0) == (name != "null")


def test_a_correction_in_single_precision_is_checked_in_double():
    unknown = qbd.passage_equation(problem({"down": 1, "local": -4, "up": 3}).model)
    X = np.float32([[1 / 3]])
    found = unknown.check(DOUBLE_DOUBLE, Correction(X, np.float32(1 / 3 - X.astype(float)), X, 1))
    assert assert_sound(found, [Fraction(1, 3)])


def test_a_guesser_can_change_nothing_that_the_check_relies_on():
    """At the solution 1, a falling image would prove G = 1."""
    (unknown, _), X, D = unknown_of("qbd"), np.array([[0.5]]), np.array([[1.0]])
    at = unknown.on_blas.about(X)
    step, residual = at.step(D), at.residual(1)
    for array in (
        at.X,
        at.derivative.K,
        at.derivative.W,
        at.terms,
        *step[:2],
        residual.head,
        residual.radius,
        unknown.on_blas.rough.pull,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[...] = -1
    zero = at.step(0 * X).E
    assert at.margin(zero, step.E, 1) < np.inf == at.margin(zero, -D, 1)
    X[...], D[...] = 1, -1
    assert holds(unknown.check(DOUBLE_DOUBLE, Correction(at.X, zero, step.E, 1)), [0.5])
    unknown.on_blas.about(X / 2)
    assert unknown.check(DOUBLE_DOUBLE, Correction(X, zero, step.E, 1)) is None


def forging(forge):
    """A guesser that offers the forged witness first, where there is one."""

    def guess(unknown, kind, width):
        yield from forge(unknown, kind)
        yield from witnesses(unknown, kind, width)

    return guess


def test_sides_of_another_shape_are_not_broadcast():
    """One column bounds both of the absorption probabilities, and is neither."""
    model = problem({"Q": [[-2, 1, 1], [0, 0, 0], [0, 0, 0]]}).model
    guess = forging(lambda _, kind: [Bracket(kind.of(0.25), kind.of(0.75), 128)])
    found = Evaluation(model, FLINT, 60, guess).known(chain.absorption, False).value
    assert holds(found, [0.5, 0.5, 1, 0, 0, 1]) and found.width_bits() > 50


@settings(max_examples=25)
@given(st.integers(0, 69), st.sampled_from([-1, 0.5, 1 - 2.0**-40, 1 + 2.0**-40, 2]), st.booleans())
def test_a_sparse_bracket_with_one_entry_moved_is_refused(state, factor, is_lower):
    model = problem(birth_death(71, 1, 2), target=[0]).model

    def moved(unknown, kind):
        honest, factors = next(witnesses(unknown, kind, 80)), np.where(np.arange(70) == state, factor, 1)
        sides = [side * kind.of(factors).T for side in (honest.lower, honest.upper)]
        yield Bracket(sides[0], honest.upper if is_lower else sides[1], honest.bits)

    steps = [1 - Fraction(1, 2 ** (71 - k)) for k in range(1, 71)]
    found = Evaluation(model, COMPILED, 80, forging(moved)).known(chain.solved, "passage_time").value
    assert holds(found, np.cumsum([0, *steps]))


@pytest.mark.parametrize("pin", [0, 2, -1, np.array([0, 1])])
def test_any_one_pin_gives_the_law_and_two_give_none(pin):
    guess = forging(lambda unknown, _: [[pin]] * isinstance(unknown, Frequent))
    e = Evaluation(problem(birth_death(3, 1, 2)).model, FLINT, 60, guess)
    if np.ndim(pin):
        with pytest.raises(TypeError):
            e[chain.laws]
    else:
        assert holds(e[chain.laws], [Fraction(k, 7) for k in (4, 2, 1)])


@pytest.mark.parametrize("kind", [FLINT, COMPILED], ids=lambda kind: kind.name)
def test_a_perron_root_is_enclosed_from_any_positive_vector_and_from_no_other(kind):
    unknown = PerronRoot(kind.of([[1, 2], [3, 2]]))  # its roots are 4 and −1
    for a in 1.0, -1.0:
        for b in NUMBERS:
            is_proved = assert_sound(unknown.check(kind, in_flint([a, b]).T), [4])
            assert is_proved == (a > 0 and 0 < b < np.inf)


@pytest.mark.parametrize(
    ("model", "law", "probability", "least", "most"),
    [
        ({"lambda": 1, "mu": 2}, qbd.law, Fraction(1, 10), 3, 3),  # P(level > k) = 2^−(k+1)
        ({"lambda": 1, "mu": 2}, qbd.law, Fraction(1, 8), 2, 2),  # a tie
        ({"lambda": 1, "mu": 1, "capacity": 3}, qbd.law, Fraction(1, 10), 3, 3),
        (two_states(2, 1), fluid.law, Fraction(1, 3), 0.6931471, 0.6931472),  # P(level > x) = ⅔·exp(−x)
        (two_states(2, 1), fluid.law, Fraction(3, 4), 0, 0),
        (two_states(1, 1) | {"capacity": 2}, fluid.law, Fraction(1, 10), 2, 2),  # the top has the mass ¼
    ],
)
def test_two_levels_are_taken_only_if_the_quantile_lies_between(model, law, probability, least, most):
    e = problem(model).evaluation(60)

    def exact_tail(level):
        return e.exactly(lambda e: e[law].tail([level])).entries.item()

    unknown, levels = (
        Quantile(e[law], probability, exact_tail),
        [*map(Fraction, (-1, 0, 0.5, 1, 2, 2.5, 3, 4, 9))],
    )
    found = [unknown.check(e.kind, (low, high)) for low in levels for high in levels]
    assert sum(assert_sound(each, [least]) and assert_sound(each, [most]) for each in found) >= 4


@pytest.mark.parametrize(
    ("cut", "is_taken"),
    [
        (Cut(6), True),
        (Cut(3), False),  # more arrive than leave
        (Cut(1), False),
        (Cut(1, Fraction(99, 100), (np.ones(1), np.ones(1))), False),
        (Cut(12, 0.3, (np.ones(1), np.ones(1) / 3)), False),
        (Cut(12, 0.6, (np.ones(1), np.ones(1) / 3)), True),
        (Cut(12, Fraction(3, 5), (np.zeros(1), np.ones(1))), False),
        (Cut(12, Fraction(-1, 2), (np.ones(1), np.ones(1))), False),
    ],
)
def test_a_cut_is_taken_only_if_it_bounds_the_mass_above(monkeypatch, cut, is_taken):
    """With the patience equal to the service, the level is Poisson's."""
    monkeypatch.setattr("cwaudit.families.servers.law.cut_off", lambda *_: cut)
    queue, found = problem({"lambda": 5, "mu": 1, "servers": 2, "abandon_rate": 1}), None
    with suppress(Undecided):
        found = queue.enclose("moments", Request(moments=1), 60).values
    assert assert_sound(found, [5]) == is_taken


def test_a_cut_is_refused_below_the_servers_and_where_more_arrive_than_leave():
    def shares(arrivals, level):
        queue = problem({"lambda": arrivals, "mu": 1, "servers": 4, "abandon_rate": 0.125})
        return queue.model.rates.shares(Cut(level))

    assert shares(1, 4) == (Fraction(8, 33),) * 2 and shares(1, 0) is None and shares(5, 4) is None
