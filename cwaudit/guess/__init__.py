"""Guesses for the kernel's unknowns. A bad one costs time, never truth: each is checked before it is used."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any

from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.compiled import Compiled
from cwaudit.arithmetic.rationals import Rationals
from cwaudit.guess import blas_bracket, brackets, frequent, perron, quantile
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.perron import PerronRoot
from cwaudit.kernel.quantile import Quantile
from cwaudit.kernel.sojourns import Frequent, SparseSolution, Wells


@singledispatch
def witnesses(unknown: Any, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    """Ever more careful witnesses. `hint` is someone's approximation, which may save a solve."""
    raise TypeError(f"no guesser is registered for {type(unknown).__name__}")


@witnesses.register
def _(unknown: LeastSolution, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    if isinstance(kind, Compiled):
        return brackets.fixed_precision_brackets(unknown, kind, width, hint)
    if kind.is_fast:
        return blas_bracket.corrections(unknown, width, hint)
    return (brackets.exact_solutions if isinstance(kind, Rationals) else brackets.brackets)(unknown, width)


@witnesses.register
def _(unknown: PerronRoot, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    in_floats = kind.is_fast or (unknown.A.shape[0] > perron.LARGE_ORDER and width <= 80)
    yield (perron.perron_vector_by_floats if in_floats else perron.perron_vector)(unknown.A)


@witnesses.register
def _(unknown: Quantile, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    yield quantile.levels_around(unknown.law, unknown.probability)


@witnesses.register
def _(unknown: SparseSolution, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    from cwaudit.guess import sparse

    yield from sparse.brackets(unknown.build(kind), min(width, sparse.AIMED_BITS), unknown.is_last_try)


@witnesses.register
def _(unknown: Wells, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    from cwaudit.guess import wells

    yield wells.pins(unknown.stay.N, unknown.stay.outflow(kind).floats()[:, 0])


@witnesses.register
def _(unknown: Frequent, kind: Balls, width: int, hint: Floats | None = None) -> Iterator[Any]:
    yield frequent.frequent_places(unknown.rates, unknown.sets)
