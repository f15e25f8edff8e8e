"""The quantities of a phase-type law."""

from dataclasses import replace

from cwaudit.arithmetic import M, gth, identity, like, offdiag
from cwaudit.arithmetic.exact import exact_rowsums
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.laws import ExponentialLaw
from cwaudit.kernel.levels import summaries
from cwaudit.kernel.quantity import POINTS, Quantity


def law(e: Evaluation[M]) -> ExponentialLaw[M]:
    """The mass 1 − alpha·1 at 0, and the density alpha·exp(At)·exits. The rows of −A sum to the exits."""
    model = e.model
    A, exits = like(e.kind, model.phases.matrix()), like(e.kind, model.phases.deficits).T
    empty = like(A, 1 - exact_rowsums(model.alpha[None]))
    return ExponentialLaw(empty, like(A, model.alpha), A, gth(offdiag(A), exits, identity(A, model.n)), exits)


_MEANINGS = {
    "cdf": "P(T ≤ t)",
    "tail": "P(T > t)",
    "moments": "the moments of the time, from the first",
    "quantile": "the earliest time whose tail is at most P",
}
_SUMMARIES = {quantity.name: quantity for quantity in summaries(law, lambda model: None)}

QUANTITIES = [
    *(replace(_SUMMARIES[name], meaning=meaning) for name, meaning in _MEANINGS.items()),
    Quantity(
        "density",
        "the density of the time",
        lambda e, t: e[law].density(t).T,
        axis=POINTS,
        aliases=("pdf",),
    ),
]
