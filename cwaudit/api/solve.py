import os
from typing import Any

import numpy as np

from cwaudit._text import count
from cwaudit.api.outputs import finish, safe_outputs
from cwaudit.arithmetic.decimals import decimals
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL
from cwaudit.audit import solving
from cwaudit.audit.audit import Audit
from cwaudit.audit.measure import DOUBLE_DIGITS
from cwaudit.audit.requirements import read_requirements
from cwaudit.audit.task import load
from cwaudit.families.recognition import POINT_ARRAYS
from cwaudit.kernel.verdict import PASS
from cwaudit.options import Options, listed
from cwaudit.options.commands import Solve
from cwaudit.options.public import public
from cwaudit.options.types import Path
from cwaudit.output import check_array_path, write_arrays
from cwaudit.output.writing import NAMED_FORMATS
from cwaudit.results import Result

TEXT_FORMATS = (".json", ".csv", ".txt")


@public(Solve)
def solve(call: Solve) -> Result:
    """Give the quantities of a model, with every digit proved.

    The family's first quantity is the least nonnegative solution of its equation::

        fluid   Psi   F[+,-] + F[+,+] Psi + Psi F[-,-] + Psi F[-,+] Psi = 0,  F = T / |c| by rows
        qbd     G     down + local G + up G^2 = G
        mg1     G     A[0] + A[1] G + A[2] G^2 + ... = G
        mare    X     X C X - A X - X D + B = 0

    where + and - are the states with c > 0 and c < 0, and blocks of rates have 0 on the right in place of G.
    A finite chain's is `pi`, with pi Q = 0 or pi P = pi. The manual defines all the others.

    Returns
    -------
    Result
        By name, each quantity's `value`, `lower` and `upper` in float64; `quantities` has all the digits as
        text. The `verdict` is "pass" if every entry has the digits asked for, and else "undecided".

    Examples
    --------
    >>> import cwaudit
    >>> Psi = cwaudit.solve({"T": [[-1, 1], [3, -3]], "c": [1, -1]}, digits=30)["Psi"]
    >>> Psi.value, Psi.digits
    (array([[0.33333333]]), 30)
    >>> Psi.lower.item() <= 1 / 3 <= Psi.upper.item()
    True
    """
    options = Options.of(call)
    if call.vary == "servers":
        options = options.replacing(family=options.family or "servers")
    with safe_outputs(options, [call.model], call.output):
        task = load(call.model, options)
        task.decline_result_map()
        limits = read_requirements(task.problem, listed(call.require))
        if not limits:
            call.decline("it finds the least size that meets --require, and no requirement is given", "vary")
        if call.output is not None:
            names = {*task.only, *(x.name for x in limits)} if limits else task.selection()[0]
            check_array_path(call.output, len(names))
        audit = solving.solve(task, call.digits, limits, call.vary)
        audit.account_for_ignores()
        if call.output is not None and (arrays := solution(call.output, audit, call.digits)):
            write_arrays(call.output, arrays)
        return finish(audit, {"model": call.model}, call.words(call.given() | {"digits": call.digits}))


def solution(path: Path, found: Audit, digits: int) -> dict[str, Any]:
    """The arrays for this file. It has no room for a warning, so only what has the digits asked for goes in."""
    suffix = os.path.splitext(path)[1].lower()
    arrays: dict[str, Any] = {}
    for name, solved in found.quantities.items():
        if found.verdicts[name] != PASS:
            continue
        values = solved.truth.values
        sizes = np.abs(values.floats())
        lost = ((sizes < SMALLEST_NORMAL) | np.isinf(sizes)) & ~values.is_zero()
        if suffix in TEXT_FORMATS and (digits >= DOUBLE_DIGITS or lost.any()):
            arrays[name] = decimals(values, max(digits, DOUBLE_DIGITS) + 1).astype(str)
        else:
            arrays[name] = values.floats()
            if lost.any():
                message = f"{path} cannot hold {count(lost.sum(), 'entry')} of {name}; a .json file can."
                found.remark("few-digits", message, name)
        if (infinite := solved.truth.infinite) is not None:
            arrays[name] = np.where(
                infinite, "inf" if arrays[name].dtype.kind == "U" else np.inf, arrays[name]
            )
        arrays[name] = arrays[name].reshape(solved.shape)
        needs = str(found.problem.quantities[name].needs)
        if needs in POINT_ARRAYS and suffix in NAMED_FORMATS:
            arrays[POINT_ARRAYS[needs]] = np.array(getattr(solved.request, needs), dtype=np.float64)
    if digits >= DOUBLE_DIGITS and suffix not in TEXT_FORMATS:
        advice = f"for all {digits} digits write a .json file, or use --json"
        found.remark("few-digits", f"{path} holds the nearest doubles; {advice}.")
    return arrays
