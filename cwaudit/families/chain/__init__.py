"""The family `chain`: a finite Markov chain, Q in continuous time or P in discrete."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from cwaudit.arithmetic import Balls, Exact, ones
from cwaudit.families.base import Family, Lookalike, Spelling
from cwaudit.families.chain import examples, reading
from cwaudit.families.chain.algorithms import ALGORITHMS, SYSTEMS
from cwaudit.families.chain.formulas import System, net
from cwaudit.families.chain.model import Chain
from cwaudit.families.chain.quantities import QUANTITIES
from cwaudit.families.chain.question import PARTS
from cwaudit.files.limits import MAX_SIDE, require_within
from cwaudit.kernel.graphs import is_dense
from cwaudit.kernel.quantity import Quantity

_OPTIONAL = {name: name for name in (*PARTS, "times")} | {
    "init": "initial",
    "pi0": "initial",
    "p0": "initial",
}


def _operands(chain: Chain) -> dict[str, Exact]:
    require_within(chain.n, MAX_SIDE, "states", "For an algorithm of your own, the chain")
    return {"Q": chain.generator.matrix(), "P": chain.generator.matrix(total=1)}


def _balance(chain: Chain, X: Balls) -> tuple[Balls, Balls]:
    return (chain.rates.T @ X.T).T, X * (chain.rates @ ones(X, chain.n)).T


def _first_step(name: str, chain: Chain, X: Balls) -> tuple[Balls, Balls] | None:
    system = System(chain, name)
    if X.shape[1] != chain.n or not (stay := system.stay).states.any():
        return None
    x = X.T[stay.states, :]
    return (stay.N @ x + net(system.gains(X))[stay.states, :]).T, (stay.outflow(X) * x).T


def _lookalikes(chain: Chain, quantity: Quantity) -> Iterator[Lookalike]:
    if quantity.name == "pi":
        yield Lookalike(
            "convention",
            "the right null vector of Q, or right eigenvector of P, which is constant: pi is the left one",
            chain,
            lambda e, _: e.kind.of(np.full(chain.n, Fraction(1, chain.n))),
        )
    if quantity.name == "hitting":
        yield Lookalike(
            "convention",
            "1 − hitting, the probability of missing the target",
            chain,
            lambda e, form: e.kind.of(1) - quantity.formula(e, form),
        )


FAMILY = Family(
    "chain",
    (Spelling({"Q": "Q"}, _OPTIONAL), Spelling({"P": "P"}, _OPTIONAL)),
    reading.read_chain,
    QUANTITIES,
    algorithms=ALGORITHMS,
    compared=lambda chain: None if chain.at or chain.question.target is not None else ["gth"],
    examples=examples.EXAMPLES,
    question=(*PARTS, "times", "between"),
    takes_sparse=True,
    entries=lambda chain: None if is_dense(chain.rates) else 2 * len(chain.rates.rows) + 16 * chain.n,
    operands=_operands,
    notes=reading.notes,
    fitted=reading.fitted,
    row_order=reading.row_order,
    residuals={"pi": _balance} | {name: partial(_first_step, name) for name in SYSTEMS},
    lookalikes=_lookalikes,
)
