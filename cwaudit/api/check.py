import numpy as np

from cwaudit._errors import InputError
from cwaudit.api.outputs import finish, safe_outputs
from cwaudit.audit.checking import submitted
from cwaudit.audit.task import load
from cwaudit.files import read
from cwaudit.options import Options
from cwaudit.options.commands import Check
from cwaudit.options.public import public
from cwaudit.results import Result


@public(Check)
def check(call: Check) -> Result:
    """Prove which digits of a solver's result are right, and say why if it fails.

    Each array Y of the result is compared with a proved enclosure of the true X. It passes if::

        max |Y[i, j] - X[i, j]| / |X[i, j]| <= rtol

    is proved, and fails if that is refuted. Here 0/0 is 0. `solve` lists the equations that define X.

    Returns
    -------
    Result
        The `verdict`, the `findings` that explain it, and by name each quantity's `error` and `digits`.

    Examples
    --------
    This queue's Riccati equation has the roots 1/2 and 1, and Psi is the smaller.

    >>> import cwaudit
    >>> queue = {"T": [[-1, 1], [2, -2]], "c": [1, -1]}
    >>> cwaudit.check(queue, {"Psi": [[0.500001]]}, rtol=1e-5)["Psi"].digits
    5
    >>> audit = cwaudit.check(queue, {"Psi": [[1.0]]})
    >>> audit.verdict, audit.findings[0]["code"]
    ('fail', 'non-minimal')
    """
    return checked(call)


def checked(call: Check) -> Result:
    if (call.result is None) == (call.value is None):
        raise InputError("give either a RESULT or --value")
    if call.value is not None and call.as_ is None:
        raise InputError("--value: say which quantity it is, with --as")
    options, inputs = Options.of(call), {"model": call.model}
    with safe_outputs(options, [call.model, call.result]):
        task = load(call.model, options)
        if call.result is None:
            result = read(np.array(call.value, dtype=object, ndmin=1).tolist(), "--value")
        else:
            result, inputs["result"] = read(call.result, "the result"), call.result
        audit = submitted(task, result)()
        audit.account_for_ignores()
        return finish(audit, inputs, call.words(call.given() | {"rtol": call.rtol}))
