"""The solutions of an M-matrix Riccati equation, as those of a fluid queue."""

from functools import partial
from typing import Any, cast

from cwaudit.arithmetic import M, is_fast, like
from cwaudit.families.fluid import formulas as fluid
from cwaudit.families.mare.model import Riccati
from cwaudit.kernel.evaluator import Evaluation, Formula
from cwaudit.kernel.quantity import Quantity


def unscaled(model: Riccati, Psi: M, *, dual: bool = False) -> M:
    """X = diag(v_A)·Ψ·diag(v_D)⁻¹ from the queue's Ψ; or X̂ = diag(v_D)·Ψ̂·diag(v_A)⁻¹ from its Ψ̂.

    Scaling by positive diagonals keeps order, so it takes the least solution to the least solution.
    """
    of_D, of_A = like(Psi, model.v[: model.q]), like(Psi, model.v[model.q :])
    return of_D.T * Psi / of_A if dual else of_A.T * Psi / of_D


def _solution(returns: Formula, e: Evaluation[M]) -> M:
    model = e.model
    if model.unscaled_queue and is_fast(e.kind):
        return cast(M, e.of(model.unscaled_queue)[returns])
    return unscaled(model, cast(M, e.of(model.queue)[returns]), dual=returns is fluid.Psi_hat)


_LEAST: dict[str, Any] = {"least_solution": True, "on_blas": True}
QUANTITIES = [
    Quantity(
        "X",
        "the least nonnegative solution",
        partial(_solution, fluid.Psi),
        lambda m: (m.n - m.q, m.q),
        **_LEAST,
    ),
    Quantity(
        "X_hat",
        "the least nonnegative solution of the dual equation",
        partial(_solution, fluid.Psi_hat),
        lambda m: (m.q, m.n - m.q),
        **_LEAST,
    ),
]
