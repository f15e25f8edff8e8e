"""How far a quantity moves when its model does. These are estimates, and no verdict depends on them."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.arithmetic import FLOAT64, Floats
from cwaudit.arithmetic.elimination import blocked
from cwaudit.audit.measure import Solved
from cwaudit.audit.precisions import estimating
from cwaudit.families.problem import Problem
from cwaudit.kernel.bracket import Bracket, LeastSolution
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.expansion import Correction
from cwaudit.kernel.quantity import PROBABILITIES

# Changes of the load that are small enough to be linear, and still show in float64, or in 16 proved digits.
FLOAT_CHANGE, FAST_CHANGE_BITS = 2.0**-26, 36


def movement(problem: Problem, solved: Solved, change: float) -> Floats:
    """To first order, how far each entry moves, relatively, if the model's entries move by `change`.

    The diagonal moves too. A bracket's sides are solutions of models so perturbed, so its radius has measured
    this already. At a null recurrent model the solution moves as the square root of the change. Where no
    estimate can be made, each entry is taken to move by `change` itself.
    """
    values, brackets = solved.truth.values, _brackets(solved)
    moves = np.zeros(values.shape)
    with estimating():
        if brackets:
            perturbation = max(witness.perturbation for _, witness in brackets)
            factor = math.log2(change) - perturbation - problem.definition.diagonal_gain(problem.model)
            moves = np.exp2(values.log2_relative_radii() + factor / (2 if _is_critical(solved) else 1))
        else:
            moves = change * _by_load(problem, solved)
    return np.where(values.is_zero(), 0, np.fmax(moves, change))


def condition(problem: Problem, solved: Solved) -> Floats:
    moves = movement(problem, solved, 1.0)
    return np.where(moves > 0, np.inf, 0) if _is_critical(solved) else moves


def _brackets(solved: Solved) -> list[tuple[LeastSolution, Bracket | Correction]]:
    return [pair for pair in solved.truth.witnesses if isinstance(pair[1], Bracket | Correction)]


def _is_critical(solved: Solved) -> bool:
    return any(isinstance(witness, Bracket) and unknown.critical for unknown, witness in _brackets(solved))


def _by_load(problem: Problem, solved: Solved) -> Floats:
    """What rests on no bracket is computed again under a slightly higher load: in float64 if the model is large."""
    quantity, values, width = problem.quantities[solved.name], solved.truth.values, solved.truth.width
    busier = problem.definition.busier
    if busier is None or solved.truth.arithmetic == "exact" or quantity.axis is PROBABILITIES:
        return np.ones(values.shape)
    arguments = quantity.arguments(problem.model, solved.request)

    def under_load(kind: Any, factor: Fraction | float) -> Any:
        e = problem.evaluation(width, kind)
        return e.of(e.known(_busier, busier, factor).value).known(quantity.formula, *arguments).value

    if values.is_fast and (np.abs(values.log10_sizes()[~values.is_zero()]) < 280).all():
        with blocked():
            moves = np.abs(under_load(FLOAT64, 1 + FLOAT_CHANGE) / values.floats() - 1) / FLOAT_CHANGE
        # A larger move is no longer linear, or else float64 has broken down.
        if (moves[~values.is_zero()] < 0.1 / FLOAT_CHANGE).all():
            return np.asarray(moves)
    change = Fraction(1, 2 ** (FAST_CHANGE_BITS if values.is_fast else width - 16))
    other = under_load(values if values.is_fast else None, 1 + change)
    return np.abs(((values.of(other) - values) / values / values.of(change)).floats())


def _busier(e: Evaluation[Any], busier: Callable[..., Any], factor: Fraction | float) -> Any:
    return busier(e.model, factor)
