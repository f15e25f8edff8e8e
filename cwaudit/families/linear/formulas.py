"""The quantities of a linear system."""

from cwaudit.arithmetic import M, like
from cwaudit.families.linear.model import LinearSystem
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.quantity import Quantity, square


def inverse(e: Evaluation[M]) -> M:
    """A⁻¹."""
    model: LinearSystem = e.model
    return model.inverse(e.kind)


def x(e: Evaluation[M]) -> M:
    """A⁻¹b."""
    return laid_out(e[inverse] @ like(e.kind, e.model.b))


def laid_out(columns: M) -> M:
    """One column becomes a row, as every vector is."""
    return columns.T if columns.shape[1] == 1 else columns


QUANTITIES = [
    Quantity(
        "x",
        "the solution of Ax = b",
        x,
        lambda model: model.b.shape if model.b.shape[1] > 1 else (model.n,),
        why_undefined=lambda model: "it needs the array b" if model.b is None else None,
        is_default=lambda model: model.b is not None,
    ),
    Quantity("inverse", "the inverse of A", inverse, square, is_default=lambda model: model.b is None),
]
