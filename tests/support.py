"""Small models and comparisons that many tests share."""

import warnings
from copy import deepcopy
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
from hypothesis import strategies as st

from cwaudit._errors import Undecided
from cwaudit.arithmetic import Balls, FlintBalls, in_flint
from cwaudit.arithmetic.exact import rationals
from cwaudit.audit.task import load
from cwaudit.guess import witnesses
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.options import Options
from cwaudit.recorders.python.recorder import recording


def generator(rates):
    rates = np.array(rates, dtype=float)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))


def queue(rates, c):
    return {"T": generator(rates), "c": np.array(c, dtype=float)}


def two_states(a, b, rise=1, fall=1):
    return queue([[0, a], [b, 0]], [rise, -fall])


def birth_death(n, up, down):
    return {"Q": generator(np.diag([up] * (n - 1), 1) + np.diag([down] * (n - 1), -1))}


def problem(model, **options):
    return load(model, Options(**options)).problem


def codes(result):
    return {finding["code"] for finding in result.findings}


def message(result, code):
    return " ".join(finding["message"] for finding in result.findings if finding["code"] == code)


def error(result, name):
    ends = result.quantities[name]["error"]
    return float(ends["lower"]), float(ends["upper"])


def statuses(result):
    return {bound["name"]: bound["status"] for bound in result.to_json()["bounds"]}


def assert_encloses(quantity, truth, digits, slack=1e-40):
    """The printed ends hold `truth`, which is itself right to `slack`, and are `digits` digits apart."""
    lower, upper = (np.array(quantity[end], dtype=object).ravel() for end in ("lower", "upper"))
    truth = np.array(truth, dtype=object).ravel()
    assert len(lower) == len(truth)
    with mpmath.workdps(digits + 120):
        for low, high, x in zip(map(mpmath.mpf, lower), map(mpmath.mpf, upper), truth, strict=True):
            x = mpmath.mpf(x.numerator) / x.denominator if isinstance(x, Fraction) else mpmath.mpf(x)
            assert low - abs(x) * slack <= x <= high + abs(x) * slack
            assert high - low <= abs(x) * mpmath.mpf(10) ** -digits


@st.composite
def queues(draw, most=5):
    """Sparse or dense, often reducible, with zero rates, stiffness and exactly zero drift all likely."""
    n = draw(st.integers(2, most))
    rate = st.sampled_from([0, 0, 1, 2, 3, 0.1, 2.0**-20, 1e-9, 1e4])
    rates = np.array(draw(st.lists(rate, min_size=n * n, max_size=n * n))).reshape(n, n)
    c = np.array(
        draw(st.lists(st.sampled_from([-3, -1, -1, 0, 1, 1, 2, 0.7]), min_size=n, max_size=n)), float
    )
    if draw(st.booleans()):  # symmetric rates make the stationary law uniform, so the drift is c's mean
        rates, c = np.triu(rates) + np.triu(rates).T, np.append(c[:-1].round(), -c[:-1].round().sum())
    return queue(rates, c)


def holds(balls, exact):
    """Whether each ball contains its exact number, or its narrower ball."""
    inner = in_flint(exact if isinstance(exact, Balls) else rationals(np.ravel(exact)), 4000)
    return all(x.contains(y) for x, y in zip(balls.arbs.flat, inner.arbs.flat, strict=True))


def least_solution(unknown, width, kind=None, hint=None):
    """None if this arithmetic finds no proof."""
    evaluation = Evaluation(None, kind or FlintBalls.kind(width + 64), width, partial(witnesses, hint=hint))
    try:
        return evaluation.solve(unknown)
    except Undecided:
        return None


def recorded(function, **arguments):
    """What a function returns, with the tape of its run and the result's cells. It runs in this process."""
    arguments = deepcopy(arguments)
    with warnings.catch_warnings(action="ignore"), recording() as recorder:
        recorder.start(function, arguments, {})
        value = recorder.callee(recorder.tape.place, function)(**arguments)
        return value, recorder.tape, recorder.output(value)
