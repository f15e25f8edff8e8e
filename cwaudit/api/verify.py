from cwaudit.api.outputs import finish, safe_outputs
from cwaudit.audit.entering import default_algorithm, prepared
from cwaudit.audit.task import load
from cwaudit.options import Options
from cwaudit.options.commands import Verify
from cwaudit.options.public import public
from cwaudit.results import Result
from cwaudit.solvers.entrants import code_of, entrants, flag_values


@public(Verify)
def verify(call: Verify) -> Result:
    """Run an algorithm or your solver in float64 and in ball arithmetic, and prove its error at every step.

    Each float64 iterate is compared with the exact iterate and with the true solution X. The last, Y, passes if::

        max |Y[i, j] - X[i, j]| / |X[i, j]| <= rtol

    is proved. The run also fails if a step violates a rounding bound: one that is published for the
    algorithm, or your own. A solver runs in a child process; if it raises, crashes or hangs, it fails.

    Returns
    -------
    Result
        The `verdict`, the `findings`, and by name each quantity's `error` and `digits`.
        `to_json()` has the `steps` and the `bounds`.

    Examples
    --------
    >>> import cwaudit
    >>> audit = cwaudit.verify({"T": [[-2, 2], [1, -1]], "c": [1, -1]}, algorithm="adda", set={"eta": 0.25})
    >>> audit.verdict, audit["Psi"].digits >= 14
    ('pass', True)
    """
    # The identities are claims, and the short summary leaves out those that hold.
    options = Options.of(call).replacing(verbose=call.verbose or call.identities)
    with safe_outputs(options, [call.model, *code_of(options)]):
        task = load(call.model, options)
        if options.solver is options.command is options.algorithm is None:
            options = options.replacing(algorithm=default_algorithm(task))
        with entrants(options, alone=True, recorded=True) as (entrant,):
            if not entrant.solver:
                task.decline_result_map()
            claims = task.problem.identities() if call.identities else ()
            audit = prepared(task, entrant, twin=True)()
        audit.claims += claims
        audit.account_for_ignores()
        flags = call.words(call.given() | {"rtol": call.rtol} | flag_values([entrant], options))
        return finish(audit, {"model": call.model}, flags)
