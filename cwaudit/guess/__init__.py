"""Guesses for the kernel's unknowns. A bad one costs time, never truth: each is checked before it is used."""

from collections.abc import Iterator
from typing import Any

from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.compiled import Compiled
from cwaudit.arithmetic.rationals import Rationals
from cwaudit.guess import blas_bracket, brackets, frequent, perron, quantile
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.perron import PerronRoot
from cwaudit.kernel.quantile import Quantile
from cwaudit.kernel.sojourns import Frequent, SparseSolution, Wells


def witnesses(unknown: Any, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    """Ever more careful witnesses. `hint` is someone's approximation, which may save a solve."""
    match unknown:
        case SparseSolution():  # a kind of LeastSolution, so it comes first
            from cwaudit.guess import sparse

            bits = min(width, sparse.AIMED_BITS)
            yield from sparse.brackets(unknown.build(kind), bits, unknown.is_last_try)
        case LeastSolution() if isinstance(kind, Compiled):
            yield from brackets.fixed_precision_brackets(unknown, kind, width, hint)
        case LeastSolution() if kind.is_fast:
            yield from blas_bracket.corrections(unknown, width, hint)
        case LeastSolution() if isinstance(kind, Rationals):
            yield from brackets.exact_solutions(unknown, width)
        case LeastSolution():
            yield from brackets.brackets(unknown, width)
        case PerronRoot():
            in_floats = kind.is_fast or (unknown.A.shape[0] > perron.LARGE_ORDER and width <= 80)
            yield (perron.perron_vector_by_floats if in_floats else perron.perron_vector)(unknown.A)
        case Quantile():
            yield quantile.levels_around(unknown.law, unknown.probability)
        case Wells():
            from cwaudit.guess import wells

            yield wells.pins(unknown.stay.N, unknown.stay.outflow(kind).floats()[:, 0])
        case Frequent():
            yield frequent.frequent_places(unknown.rates, unknown.sets)
        case _:
            raise TypeError(f"there is no guesser for {type(unknown).__name__}")
