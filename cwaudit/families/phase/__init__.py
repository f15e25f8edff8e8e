"""The family `phase`: the time until a chain that starts by alpha leaves the states of the subgenerator A."""

from cwaudit.families.base import Family, Spelling
from cwaudit.families.phase.examples import EXAMPLES
from cwaudit.families.phase.formulas import QUANTITIES
from cwaudit.families.phase.reading import read_law

FAMILY = Family(
    "phase",
    [Spelling({"alpha": "alpha", name: "A"}, {"times": "times"}) for name in "AST"],
    read_law,
    QUANTITIES,
    examples=EXAMPLES,
    question=("times",),
    operands=lambda model: {"alpha": model.alpha[:, None], "A": model.phases.matrix()},
)
