"""What a quantity needs besides the model: points, or a number of moments or levels."""

from cwaudit.families.problem import Problem
from cwaudit.kernel.quantity import Request


def missing_input(problem: Problem, name: str, request: Request, *, in_result: bool = False) -> str | None:
    needs = problem.quantities[name].needs
    if needs in ("at", "quantile", "times") and getattr(request, needs) is None:
        flag = "times" if needs == "at" and "times" in problem.definition.question else needs
        return f"it needs its points, from --{flag}" + (
            " or an array `at` in the result" if in_result else ""
        )
    return None
