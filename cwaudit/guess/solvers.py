"""The solver of each kind of equation, and the quickest way to a solution in float64."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from cwaudit.arithmetic import Floats, Mask
from cwaudit.arithmetic.elimination import blocked
from cwaudit.guess import blas_solvers
from cwaudit.guess.doubling import LinearSolver, NearlyCritical, QuadraticSolver
from cwaudit.guess.newton import PolynomialSolver, accelerated_solution
from cwaudit.guess.stiff import StiffSolver
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.equations import Linear, Polynomial, Quadratic, horner_sums

_SOLVERS: dict[type, type] = {Linear: LinearSolver, Quadratic: QuadraticSolver, Polynomial: PolynomialSolver}


def solver(equation: Any, method: type | None = None) -> Any:
    return (method or _SOLVERS[type(equation)])(
        *(getattr(equation, field.name) for field in fields(equation))
    )


# By model, what one arithmetic's guess found for the next: a solution, or None if the model is nearly critical.
_known: WeakKeyDictionary[Any, Floats | None] = WeakKeyDictionary()


def remember(model: Any, X: Floats | None) -> None:
    if model is not None:
        _known[model] = X


def starts(unknown: LeastSolution, rough: Any, hint: Floats | None) -> Iterator[Floats]:
    """Approximations in float64, the cheapest first: what is remembered, the hint, and a solution found afresh."""
    if unknown.model in _known and (hint := _known[unknown.model]) is None:
        raise NearlyCritical
    if hint is not None:
        yield hint
    if type(rough) is not QuadraticSolver:
        yield (accelerated_solution if isinstance(rough, PolynomialSolver) else float_solution)(
            rough, unknown.support
        )
        return
    try:
        with np.errstate(all="ignore"):
            X, dual = blas_solvers.least_solutions(rough, unknown.support)
    except NearlyCritical:
        remember(unknown.model, None)
        raise
    remember(unknown.model, X)
    if dual is not None:
        remember(unknown.dual, dual)
    yield X


@np.errstate(all="ignore")
@blocked()
def float_solution(system: Any, support: Mask) -> Floats:
    """Good enough for a Newton step to follow."""
    if type(system) is QuadraticSolver:
        return blas_solvers.least_solutions(system, support)[0]
    return cast(Floats, system.least_solution(support))


def linearised(system: Any, X: Floats) -> Callable[[Floats, float], Floats]:
    """Gives Δ with −R′(X)Δ = g to so many bits, for one g after another."""
    if isinstance(system, PolynomialSolver):
        return system.linearised(X, horner_sums(system.blocks[1:], X), X != 0)
    if isinstance(system, LinearSolver | StiffSolver):
        return lambda g, _: system.newton_step(X, g)
    K, W = system.factors(X)
    return blas_solvers.Smith(system, K, W, X, np.float64).solve
