"""Tables 4 to 6 of Nguyen and Poloni's paper on Brownian motion."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import in_flint
from cwaudit.audit.task import load
from cwaudit.families.example import Arrays
from cwaudit.families.gallery import build
from cwaudit.options import Options
from cwaudit.papers import nguyen_poloni as paper
from cwaudit.papers.page import AGREES, SAME_MAGNITUDE, FloatRun, Page, agreement, at_most, cited, tally
from cwaudit.reporting.numerals import estimate, upper
from cwaudit.reporting.outline import Paragraph, Table, Text, observed, proved

# By problem, then by method; None where the method does not apply.
Figures: TypeAlias = dict[str, list[float | None]]

_RANDOM = re.compile(r"(rand|imb)(\d+)(s?)")
_SOURCE = (
    "NP is the paper’s own algorithm, our cr; the other four are our reconstructions from its sketches. Its AS "
    "cannot start as printed, so ours is a substitute. NP15 is not defined in the paper: we take the weakly "
    "connected fluid queue with v = 1. The paper gives no seed for rand and imb, so its data cannot be had: "
    "those rows are other draws from the same distributions, and show only magnitudes."
)


def page(problems: Sequence[str] = tuple(paper.BROWNIAN_TABLE_4)) -> Page:
    residuals, of_X, of_Psi, entrywise = tables = [Figures() for _ in range(4)]
    for name in problems:
        for table, row in zip(tables, zip(*_measured(_model(name)), strict=True), strict=True):
            table[name] = list(row)
    printed = paper.BROWNIAN_TABLE_4, paper.BROWNIAN_TABLE_5, paper.BROWNIAN_TABLE_6
    pairs = [*zip(printed, (residuals, of_X, of_Psi), strict=True)]
    stated = [name for name in problems if not _RANDOM.fullmatch(name)]
    found = (_agreements(table[x], ours[x]) for table, ours in pairs for x in stated if x in table)
    words = [word for by_method in found for word in by_method.values()]
    captions = (
        "The relative residual (38), in the 2-norm. Ours is of the pair brought to the form (X, [I Ψ]); "
        "the paper’s is of the pair as each method returns it.",
        "The normwise error of X. Ours is in the Frobenius norm.",
        "The normwise error of Ψ, which is empty unless some variance is 0. Ours is in the Frobenius norm.",
    )
    sections = {
        f"The paper’s Table {number}": [_beside(caption, *pair, is_proved=number > 4)]
        for number, caption, pair in zip((4, 5, 6), captions, pairs, strict=True)
    }
    rows = [(name, *map(at_most, row)) for name, row in entrywise.items()]
    source = Paragraph(f"From {cited('nguyen-poloni-brownian')}. {_SOURCE}")
    extra = Table("The componentwise error of X.", ("Problem", *paper.BROWNIAN_METHODS), rows)
    return Page(
        "Cyclic Reduction for Brownian motion",
        f"On NP15 and NP15s, {tally(words, 'errors and residuals in the paper’s Tables 4 to 6')} "
        "Its random problems cannot be had.",
        {"": [source], **sections, "What the paper does not tabulate": [extra]},
    )


def _model(name: str) -> Arrays:
    if not (parts := _RANDOM.fullmatch(name)):
        return build(name.lower(), {})
    return build(parts[1], {"n": parts[2], "zeros": 4 if parts[3] else 0})


def _measured(model: Arrays) -> list[tuple[float | None, ...]]:
    """For each method: the residual, the normwise errors of X and Ψ, and the componentwise error of X."""
    problem, found = load(model, Options()).problem, list[tuple[float | None, ...]]()
    for algorithm in paper.BROWNIAN_METHODS.values():
        try:
            run = FloatRun.of(problem, algorithm)
        except InputError:  # LN needs a variance in every state
            found.append((None,) * 4)
            continue
        X, Psi = (run.measured(name, norm="fro") for name in ("X", "Psi"))
        found.append((residual(model, run), X.normwise.upper, Psi.normwise.upper, X.error.upper))
    return found


def residual(model: Arrays, run: FloatRun) -> float:
    """(38). The matrix is formed in balls, so that its own rounding is not what is measured."""
    X, Psi, motion = run.values("X"), run.values("Psi"), run.problem.model
    U = np.zeros((len(X), run.problem.n))
    U[:, motion.rising], U[:, motion.rest] = np.eye(len(X)), Psi
    if not (np.isfinite(X).all() and np.isfinite(U).all()):
        return np.inf
    V, D, Q = np.diag(model["v"]), np.diag(model["d"]), model["Q"]
    x, u, v, d, q = (in_flint(matrix, 256) for matrix in (X, U, V, D, Q))
    difference = (x @ x @ u @ v - x @ u @ d + u @ q).floats()
    size, of_U, *of_model = (float(np.linalg.norm(matrix, 2)) for matrix in (difference, U, V, D, Q))
    return size / (of_U * sum(of_model))


def _agreements(published: Sequence[float | None], ours: Sequence[float | None]) -> dict[str, str]:
    return {
        method: agreement(theirs, mine)
        for method, theirs, mine in zip(paper.BROWNIAN_METHODS, published, ours, strict=True)
        if theirs is not None and mine is not None
    }


def _beside(caption: str, published: paper.BrownianTable, ours: Figures, *, is_proved: bool) -> Table:
    cell = upper if is_proved else estimate
    rows: list[Sequence[Text]] = []
    for name in filter(published.__contains__, ours):
        words = _agreements(published[name], ours[name])
        remark = "; ".join(f"{method}: {word}" for method, word in words.items() if word != AGREES) or AGREES
        rows.append((name, "published", *map(estimate, published[name]), ""))
        remark = "another draw" if _RANDOM.fullmatch(name) else remark
        rows.append(("", "ours", *map(cell, ours[name]), remark))
    # In the caption, since a mark on a column would cover the published figures too.
    marked = (proved if is_proved else observed)("Our figures")
    text = f"{caption} ", marked, f" agree if within a factor of {SAME_MAGNITUDE}."
    return Table(text, ("Problem", "Source", *paper.BROWNIAN_METHODS, "Agreement"), rows, [7])
