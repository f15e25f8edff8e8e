"""The parts of a certificate, as JSON values. docs/certificates.md defines the format."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.balls import each
from cwaudit.arithmetic.exact import Exact
from cwaudit.arithmetic.matrix import Indices
from cwaudit.models.phases import poisson_solution
from cwaudit.models.statement import Statement
from cwaudit.proof.bracket import Bracket


def number(value: float | Fraction) -> str:
    """Exact, and in hexadecimal because Python limits the length of decimal integers."""
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    numerator, denominator = Fraction(value).as_integer_ratio()
    if denominator.bit_count() > 1:
        return f"{numerator:#x}/{denominator:#x}"
    return _dyadic(numerator, 1 - denominator.bit_length())


def _dyadic(mantissa: int, exponent: int) -> str:
    if mantissa == 0:
        return "0"
    return f"{mantissa:#x}p{exponent}" if exponent else f"{mantissa:#x}"


def numbers(values: Exact) -> Any:
    return each(number, values.astype(object)).tolist()


def points(exact: Balls) -> Any:
    return each(lambda x: _dyadic(*map(int, x.mid().man_exp())), exact.arbs).tolist()


def model_part(statement: Statement) -> dict[str, Any]:
    return {
        "family": statement.family,
        "time": statement.time,
        "row_sums": statement.row_sums,
        "arrays": {name: numbers(values) for name, values in statement.arrays.items()},
    }


def classes_part(rates: Exact, velocity: Exact, classes: Sequence[Indices]) -> list[dict[str, Any]]:
    """For each class a potential h, from which the signs of Th + velocity show the drift's."""
    potentials = (poisson_solution(rates[np.ix_(s, s)], velocity[s])[1] for s in classes)
    return [{"states": s.tolist(), "potential": numbers(h)} for s, h in zip(classes, potentials, strict=True)]


def bracket_part(bracket: Bracket, classes: Sequence[Indices] = ()) -> dict[str, Any]:
    firsts = [states[0] for states in classes]
    part = {"lower": points(bracket.lower), "upper": points(bracket.upper)}
    return part | (
        {"stochastic": [firsts.index(k.states[0]) for k in bracket.critical]} if bracket.critical else {}
    )
