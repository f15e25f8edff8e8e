"""The family `mg1`: the blocks A₋₁, A₀, …, A_q of an M/G/1-type chain, and perhaps its first row B."""

from collections.abc import Iterator

from cwaudit.families.base import Family, Lookalike, Spelling
from cwaudit.families.mg1 import examples, formulas, reading
from cwaudit.families.mg1.iterations import ITERATIONS
from cwaudit.families.mg1.model import Mg1
from cwaudit.kernel.quantity import Quantity


def _lookalikes(chain: Mg1, quantity: Quantity) -> Iterator[Lookalike]:
    if quantity.name == "G" and chain.outline.is_irreducible:
        description = "R, the solution of G's equation with the unknown on the left"
        yield Lookalike("convention", description, chain, formulas.left_solution)


FAMILY = Family(
    "mg1",
    (Spelling.own("A", "B down1", distinctive=False),),
    reading.read_mg1,
    formulas.QUANTITIES,
    algorithms=ITERATIONS,
    examples=examples.EXAMPLES,
    references=("gemignani-meini",),
    operands=lambda chain: {"A": chain.with_diagonal()},
    residuals={"G": Mg1.sides},
    lookalikes=_lookalikes,
)
