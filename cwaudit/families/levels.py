"""The quantities that every queue with a continuous level has, read off its stationary law."""

import numpy as np

from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.arithmetic import Balls, Floats, M
from cwaudit.families.base import Quantity, Request
from cwaudit.proof.quantile import quantile

DEFAULT_MOMENTS = 2

SUMMARIES = {
    "tail": Quantity("P(level > x)", needs="at"),
    "cdf": Quantity("P(level ≤ x)", needs="at", complement="tail"),
    "moments": Quantity("the moments of the level, from the first", needs="moments"),
    "quantile": Quantity("the smallest level whose tail is at most P", needs="quantile"),
}
LAW = {
    "mass": Quantity("the probability of level 0, by state", aliases=("mass0",)),
    "density": Quantity("the stationary density: a row for each level, a column for each state", needs="at"),
    **SUMMARIES,
    "ini": Quantity("the row vector in density = ini·exp(Kx)·clo", on_request=True),
    "clo": Quantity("the closing matrix in density = ini·exp(Kx)·clo", on_request=True),
}


def summary_shape(name: str, request: Request) -> tuple[int, ...]:
    if name == "moments":
        return (request.moments or DEFAULT_MOMENTS,)
    return (len((request.quantile if name == "quantile" else request.at) or ()),)


def law_shape(name: str, request: Request, n: int, order: int) -> tuple[int, ...]:
    shapes = {"mass": (n,), "density": (len(request.at or ()), n), "ini": (order,), "clo": (order, n)}
    return shapes[name] if name in shapes else summary_shape(name, request)


def read_off(law: LevelLaw[M], name: str, request: Request) -> M:
    if name == "moments":
        return law.moments(request.moments or DEFAULT_MOMENTS)
    if LAW[name].needs == "at":
        return {"density": law.density, "tail": law.tail, "cdf": law.cdf}[name](list(request.at or ()))
    return {"mass": law.mass, "ini": law.initial, "clo": law.closing}[name]


def enclose_from(law: LevelLaw[Balls], name: str, request: Request, shape: tuple[int, ...]) -> Balls:
    if not law.beyond.is_finite().all() or not law.initial.is_finite().all():
        return Balls.of(np.full(shape, np.nan))  # the bracket is still too wide to divide by
    if name == "quantile":
        return Balls.of([quantile(law, probability) for probability in request.quantile or ()])
    return read_off(law, name, request)


def derive_from(law: LevelLaw[Floats], name: str, request: Request, shape: tuple[int, ...]) -> Floats | None:
    if name == "quantile":
        return None
    return read_off(law, name, request) if np.isfinite(law.K).all() else np.full(shape, np.nan)
