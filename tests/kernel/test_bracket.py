"""The theorem behind every "proved": each way to get it wrong, and a search for more."""

import ctypes
import platform
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import cwaudit
from cwaudit import checker
from cwaudit.arithmetic import FlintBalls, in_flint
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.families import certificate
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.equation import return_equation
from cwaudit.guess import brackets
from cwaudit.kernel.bracket import Bracket, ExactSolution, RecurrentClass, encloses
from cwaudit.kernel.phases import poisson_solution
from reference import fluid
from support import codes, error, holds, least_solution, problem, queue, two_states


def accepts(model, Z, Y, recurrent=None, **options):
    equation, kind = return_equation(problem(model, **options).model), FlintBalls.kind(256)
    return encloses(
        equation.build(kind), kind.of(Z), kind.of(Y), equation.critical if recurrent is None else recurrent
    )


def test_a_bracket_of_the_least_solution_is_accepted_and_one_of_another_is_not():
    model = two_states(1, 2)  # the solutions are ½ and 1
    assert accepts(model, 0.49, 0.51)
    for Z, Y in [(0.99, 1.01), (1, 1), (0.51, 0.52), (0.48, 0.49), (0.51, 0.49), (-0.1, 0.6), (0.5, 0.5)]:
        assert not accepts(model, Z, Y)


def test_the_lower_side_must_lie_between_zero_and_the_upper():
    # R(Z) ≥ 0 also holds beyond the larger solution.
    assert not accepts(two_states(1, 2), 1.5, 0.75)


def test_a_null_class_needs_a_substochastic_lower_side_and_room_above_it():
    model = two_states(1, 1)  # a double solution at 1
    assert accepts(model, 0.875, 1)
    assert not accepts(model, 0.875, 1, recurrent=[])
    assert not accepts(model, 0.875, 0.9)
    assert not accepts(model, 1.125, 1.25)


def test_the_lower_side_of_a_null_class_must_vanish_outside_it():
    model = queue([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]], [1, -1, 1, -1])
    assert accepts(model, 0.875 * np.eye(2), np.eye(2))
    assert not accepts(model, np.full((2, 2), 0.4375), np.ones((2, 2)))
    assert not accepts(model, np.full((2, 2), 0.5), np.full((2, 2), 0.5))  # stochastic, and a solution too
    # A surplus in the other class lets mass that strays there raise the residual.
    model["T"][2:, 2:] = [[-4, 1], [1, 1]]
    upper = [[1, 0.5], [0, 0.39]]
    assert accepts(model, [[0.5, 0], [0, 0.375]], upper, row_sums="literal")
    assert not accepts(model, [[0.5, 0.25], [0, 0.375]], upper, row_sums="literal")


def test_an_enclosure_reaches_from_one_side_to_the_other():
    equation = return_equation(problem(two_states(1, 2)).model)
    assert holds(equation.check(in_flint(0), Bracket(in_flint(0.25), in_flint(0.75), 64)), [0.5])


def test_negative_coefficients_never_reach_the_theorem():
    with pytest.raises(cwaudit.InputError, match="negative"):
        cwaudit.check({"T": [[2, -2], [-1, 1]], "c": [1, -1]}, [[2.0]])


def test_a_class_with_a_surplus_is_not_taken_for_stochastic():
    # The first row is one ulp over, and (x − 1)² + x·ulp = 0 has no real root.
    model = {"T": [[np.nextafter(-1, 0), 1], [1, -1]], "c": [1, -1]}
    assert not return_equation(problem(model, row_sums="literal").model).critical
    audit = cwaudit.check(model, [[1.0]], row_sums="literal")
    assert audit.verdict == "undecided" and "no solution" in audit.findings[0]["message"]
    assert cwaudit.check(model, [[1.0]]).verdict == "pass"


def test_a_class_whose_level_never_moves_is_not_taken_for_stochastic():
    model = queue([[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]], [1, -1, 0, 0])
    assert not return_equation(problem(model).model).critical
    assert cwaudit.solve(model).values["Psi"] == pytest.approx((3 - 5**0.5) / 2)


def test_psi_hat_has_the_drift_of_the_dual_queue():
    audit = cwaudit.check(two_states(2, 1), {"Psi": [[1.0]], "Psi_hat": [[1.0]]})
    assert error(audit, "Psi")[1] < 1e-17
    assert error(audit, "Psi_hat") == pytest.approx((1, 1))


def test_every_state_reaches_a_pinned_state():
    solved = cwaudit.solve({"P": np.eye(2)})
    assert (solved.values["pi"] == np.eye(2)).all() and "several-classes" in codes(solved)


@pytest.mark.skipif(
    platform.machine() != "x86_64" or sys.platform != "linux", reason="sets x86-64 glibc's MXCSR"
)
def test_nothing_is_proved_while_subnormals_are_flushed():
    program = """if True:
        import ctypes, cwaudit
        from cwaudit import solve
        libm, environment = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
        libm.fegetenv(environment)
        environment[7] |= 0x8040
        libm.fesetenv(environment)
        solve({"T": [[-1, 1], [2, -2]], "c": [1, -1]})
    """
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "InputError: this process flushes subnormal numbers" in finished.stderr


@pytest.mark.skipif(platform.machine() != "x86_64" or sys.platform != "linux", reason="calls x86-64 glibc")
@pytest.mark.parametrize("mode", [0x400, 0x800, 0xC00])
def test_nothing_is_proved_under_another_rounding_mode(mode):
    libm, I = ctypes.CDLL("libm.so.6"), np.eye(6)
    model = {"down": 1e-25 * I, "up": 2e-25 * I, "local": np.roll(I, 1, axis=1) - I}

    try:
        libm.fesetround(mode)
        with pytest.raises(cwaudit.InputError, match="does not round to nearest"):
            cwaudit.solve(model)
    finally:
        libm.fesetround(0)
    assert cwaudit.solve(model).values["G"][0, 0] == pytest.approx(1 / 12, rel=1e-15)


def test_fractions_are_taken_only_if_they_are_the_least_solution():
    equation = return_equation(problem(two_states(1, 2)).model)  # the solutions are ½ and 1
    bracket = next(brackets.brackets(equation, 30))
    found = [
        equation.check(RATIONALS, ExactSolution(np.array([[Fraction(x)]]), bracket)) for x in (0.5, 1, 0.25)
    ]
    assert found[0].entries.item() == 0.5 and found[1:] == [None, None]


def test_a_pause_with_a_surplus_gives_no_negative_time():
    # The zero-rate state gains mass faster than it is left, so no time spent in it is finite.
    model = {"T": [[-1, 0.5, 0.5], [1, -1, 0], [0, 1, 0.5]], "c": [1, -1, 0]}
    assert not censor(problem(model, row_sums="literal").model, in_flint(0)).pauses.is_finite().any()


@pytest.mark.parametrize("shift", [1 + 2.0**-50, 1 - 2.0**-50])
@pytest.mark.parametrize("model", [cwaudit.example("weakly-connected"), two_states(1, 1)])
def test_a_bracket_moved_off_the_solution_is_caught(monkeypatch, model, shift):
    honest = brackets._sides

    def moved(equation, width):
        lower, upper, perturbation = next(honest(equation, width))
        yield lower * lower.of(shift), upper * upper.of(shift), perturbation

    monkeypatch.setattr(brackets, "_sides", moved)
    solved = cwaudit.solve(model, only="Psi", digits=20)
    assert solved.verdict == "undecided" and not solved.quantities


def checker_accepts(stated, Z, Y, classes):
    """The same question, put to the checker in format 1. All rates are ±1 or 0, so its V is X."""
    rates, c = stated.model.phases.rates, stated.model.c
    potentials = [certificate.numbers(poisson_solution(rates[np.ix_(s, s)], c[s])[1]) for s in classes]
    proof = {
        "classes": [{"states": s.tolist(), "potential": h} for s, h in zip(classes, potentials, strict=True)],
        "Psi": {
            "lower": certificate.numbers(Z),
            "upper": certificate.numbers(Y),
            "stochastic": [*range(len(classes))],
        },
    }
    try:
        checker.fluid(checker.read_model(certificate.model_part(stated.statement)), proof, {"Psi"})
    except checker.Rejected:
        return False
    return True


def machine_accepts(stated, Z, Y, slope):
    """And in format 2, which needs no classes."""
    sides = {"lower": Z, "upper": Y, "slope": Z * slope} if slope else {"lower": Z, "upper": Y}
    hint = {key: [[str(Decimal(x)) for x in row] for row in side.tolist()] for key, side in sides.items()}
    model = checker.read_model(certificate.model_part(stated.statement))
    machine = checker.Machine(60, lambda *_: hint | {"digits": 60})
    try:
        checker.returns_from_above(machine, model.generator("T"), model.arrays["c"])
    except checker.Rejected:
        return False
    return True


def candidates(random, truth):
    """Pairs on a coarse grid, where equalities are common, and pairs about the true and the stochastic solutions."""
    grid = np.array([0, 0, 0.25, 0.5, 0.5, 0.75, 1, 1, 1.25, 2])
    stochastic = truth + (1 - truth.sum(axis=1, keepdims=True)) / truth.shape[1]
    for _ in range(12):
        Z = random.choice(grid, truth.shape)
        yield Z, Z + random.choice([0, 0, 0.25, 0.5, 1], truth.shape)
        for centre in truth, stochastic:
            below, above = random.choice([0, 2.0**-8, 2.0**-4, -(2.0**-8)], 2)
            yield (
                (centre * (1 - below) * 2**12).round() / 2**12,
                (centre * (1 + above) * 2**12).round() / 2**12,
            )


@pytest.mark.thorough
def test_a_search_finds_no_false_accept_although_it_would_without_strictness():
    random, tally = np.random.default_rng(20261225), {"accepted": 0, "wrong": 0, "lax": 0, "machine": 0}
    for _ in range(90):
        c = random.permutation([1, -1, *random.choice([1, -1, 0], random.integers(0, 3))])
        model = queue(random.choice([0, 0, 1, 1, 2], (len(c), len(c))), c)
        stated = problem(model)
        exact = stated.model
        equation = return_equation(exact)
        # Any recurrent class may be declared stochastic, not only the null ones.
        classes = [states for states in exact.sure_returns() if (c[states] != 0).any()][
            : random.integers(0, 3)
        ]
        recurrent = [
            RecurrentClass(
                s, *(np.flatnonzero(np.isin(side, s)) for side in (exact.not_falling, exact.falling))
            )
            for s in classes
        ]
        Psi = np.array(
            [[Fraction(mpmath.nstr(x, 25)) for x in row] for row in fluid.solve(**model, digits=25)["Psi"]]
        )
        rising, slack = c[exact.not_falling] > 0, Fraction(1, 10**20)
        system = equation.build(FlintBalls.kind(256))
        for Z, Y in candidates(random, least_solution(equation, 20).floats()):
            right = (rationals(Z[rising]) <= Psi + slack).all() and (
                Psi - slack <= rationals(Y[rising])
            ).all()
            accepted = encloses(system, system.B.of(Z), system.B.of(Y), recurrent)
            # Integers also settle the equalities that balls leave open.
            assert accepted <= checker_accepts(stated, Z, Y, classes) <= right, (model, Z, Y)
            by_machine = machine_accepts(stated, Z, Y, tally["accepted"] % 2 * (1 + 2.0**-10))
            assert by_machine <= right, (model, Z, Y)
            tally["machine"] += by_machine
            signs = (
                system.residual(system.B.of(Z)).is_nonnegative()
                & system.residual(system.B.of(Y)).is_nonpositive()
            )
            tally["accepted"] += accepted
            tally["wrong"] += not right
            tally["lax"] += bool(signs.all() and (Z <= Y).all() and not right)
    assert tally["accepted"] > 200 and tally["wrong"] > 1000 and tally["lax"] > 20 and tally["machine"] > 200
