"""What a wrong result for a QBD may be instead."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from cwaudit.arithmetic import Balls, Exact, identity
from cwaudit.arithmetic.exact import exact_rowsums, nearest_double, nearest_doubles, off_diagonal, rationals
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.families.base import Lookalike
from cwaudit.families.qbd import formulas
from cwaudit.families.qbd.model import Boundary, Qbd
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.quantity import Quantity


def lookalikes(qbd: Qbd, quantity: Quantity) -> Iterator[Lookalike]:
    for code, description, model, other in _alternatives(qbd, quantity):
        if not other.why_undefined(model):
            yield Lookalike(code, description, model, other.formula)
    if quantity.name == "U":
        sign, form, time = (-1, "U − I", "continuous") if qbd.discrete else (1, "I + U", "discrete")
        yield Lookalike("convention", f"{form}, its form in {time} time", qbd, partial(_shifted_U, sign, 1))
    if quantity.name == "U" and not qbd.discrete and (rate := max(qbd.outflow)) > 0:
        form = f"I + U/{nearest_double(rate):.6g}, the U of the process uniformised at its largest rate"
        yield Lookalike("convention", form, qbd, partial(_shifted_U, 1, rate))


def _alternatives(qbd: Qbd, quantity: Quantity) -> Iterator[tuple[str, str, Qbd, Quantity]]:
    """A finding's code and words, and the model and quantity that they describe."""
    name, (G, R, U, *_) = quantity.name, formulas.QUANTITIES
    is_matrix = quantity in (G, R, U)
    if qbd.capacity and not is_matrix:
        yield "convention", f"the {name} of the infinite buffer", replace(qbd, capacity=None), quantity
        return
    if is_matrix:
        dual = "the dual process, which comes of exchanging down and up"
        yield "dual", f"the {name} of {dual}", qbd.dual, quantity
    if quantity is G:
        yield "convention", "R, the rate matrix", qbd, R
        yield "convention", "the solution of G's equation with the unknown on the left", qbd.dual, R
        return
    if quantity is R:
        yield "convention", "G, the matrix of first passages", qbd, G
        yield "convention", "the solution of R's equation with the unknown on the right", qbd.dual, G
    if not is_matrix and qbd.depth != 1:
        return
    jumps = "the jump chain, which counts moves and not time"
    yield "convention", f"the {name} of {jumps}", _jump_chain(qbd), quantity
    if not is_matrix and qbd.phases_at_zero == qbd.n:
        local0 = off_diagonal(rationals(qbd.local) + rationals(qbd.down))
        folded = replace(qbd, boundary=Boundary(local0, qbd.up, qbd.down), processes=None)
        yield "convention", f"the {name} of another boundary, local0 = local + down", folded, quantity


def _shifted_U(shift: int, rate: Fraction | int, e: Evaluation[Balls]) -> Balls:
    U = e[formulas.U]
    return U / U.of(rate) + U.of(shift) * identity(U, e.model.n)


def _jump_chain(qbd: Qbd) -> Qbd:
    """The process seen only when it moves, in discrete time."""
    down, local, up, deficits = _per_jump(qbd.down, qbd.local, qbd.up, qbd.deficits[:, None])
    boundary = qbd.boundary if qbd.depth == 1 else None
    if boundary:
        local0, up0 = _per_jump(boundary.local0, boundary.up0)
        boundary = Boundary(local0, up0, _per_jump(boundary.down1, qbd.local, qbd.up)[0])
    return Qbd(down, local, up, deficits[:, 0], True, boundary)


def _per_jump(*blocks: Exact) -> list[Exact]:
    totals = exact_rowsums(np.hstack(blocks))[:, None]
    return [rationals(block) / np.where(totals > 0, totals, 1) for block in blocks]


def busier(qbd: Qbd, factor: Fraction | float) -> Qbd:
    """With every step up more frequent by this factor; exactly, if it is a Fraction."""

    def faster(rates: Exact) -> Exact:
        return nearest_doubles(rates) * factor if isinstance(factor, float) else tabulated(rates) * factor

    if boundary := qbd.boundary:
        further = tuple((local, faster(up), down) for local, up, down in boundary.further)
        boundary = replace(boundary, up0=faster(boundary.up0), further=further)
    return replace(qbd, up=faster(qbd.up), boundary=boundary, processes=None)
