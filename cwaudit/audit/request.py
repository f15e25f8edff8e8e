"""Which quantities the user asks for."""

from collections.abc import Collection

from cwaudit._errors import InputError
from cwaudit.families.problem import Problem
from cwaudit.kernel.quantity import Request
from cwaudit.matching.needs import missing_input


def known(problem: Problem, names: Collection[str], flag: str) -> list[str]:
    """The quantities' own names."""
    own = {alias: name for name, q in problem.quantities.items() for alias in q.aliases if flag != "--map"}
    own |= {name: name for name in problem.quantities}
    for name in names:
        if name not in own:
            choices = ", ".join(problem.quantities)
            raise InputError(
                f"{flag} {name}: a {problem.family} model has no such quantity; choose from {choices}"
            )
    return [own[name] for name in names]


def selection(problem: Problem, request: Request, only: Collection[str]) -> tuple[list[str], dict[str, str]]:
    """The quantities to give, and those declined with the reason."""
    for name in only:
        if reason := missing_input(problem, name, request):
            raise InputError(f"--only {name}: {reason}")
    wanted = [
        name
        for name, quantity in problem.quantities.items()
        if (
            name in only
            if only
            else quantity.is_default(problem.model) and _is_asked(quantity.needs, request)
        )
    ]
    wanted = wanted or ["moments"]  # a phase-type law has nothing else without points
    declined = {name: reason for name in wanted if (reason := problem.why_undefined(name))}
    if len(declined) == len(wanted):
        raise InputError(f"{'--only ' * bool(only)}{wanted[0]}: {declined[wanted[0]]}")
    return [name for name in wanted if name not in declined], declined


def _is_asked(needs: str | None, request: Request) -> bool:
    return needs in (None, "levels") or getattr(request, str(needs)) is not None
