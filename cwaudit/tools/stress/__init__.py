"""A search for the model on which a solver, or a bound, fails. docs/stress.md is the manual."""

from itertools import islice

from cwaudit import results
from cwaudit._errors import InputError
from cwaudit.api.outputs import safe_outputs, write_outputs
from cwaudit.api.provenance import command_line, provenance
from cwaudit.document.many import StressDocument, TrialPart
from cwaudit.families import FAMILIES
from cwaudit.options import Options, listed
from cwaudit.options.commands import Stress
from cwaudit.options.public import public
from cwaudit.solvers.entrants import code_of, entrants, flag_values
from cwaudit.tools.concluding import concluded
from cwaudit.tools.search import hard
from cwaudit.tools.search.forms import FORMS, Form
from cwaudit.tools.stress import campaign
from cwaudit.tools.stress.bench import Attempt, Bench
from cwaudit.tools.stress.evidence import failure_path, write_failure

# Of the climb toward a bound, and of the shrinking.
CALLS_PER_MODEL = 3


@public(Stress)
def stress(call: Stress) -> results.Stress:
    """Run a solver on hard models, and write the smallest one found on which it fails.

    An answer Y is wrong if max |Y[i, j] - X[i, j]| / |X[i, j]| > rtol is proved, where X is the true value.
    A crash, a hang and an unreadable answer are failures too. The solver runs in another process.
    If there is a bound, the search also climbs toward the largest ratio of error to bound.

    The models are fluid queues unless `family` says otherwise. With `only`, a chain comes with the target, start,
    reward and times that this quantity needs.

    Returns
    -------
    Stress
        Its `verdict` is "fail" if the solver failed on any model. `to_json()["smallest"]` has that model.

    Raises
    ------
    InputError
        If the solver cannot be started, or an output cannot be written.

    Examples
    --------
    >>> import cwaudit, pathlib
    >>> _ = pathlib.Path("mine.py").write_text("def uniform(Q): return [1 / len(Q)] * len(Q)")
    >>> cwaudit.stress(solver="mine:uniform", family="chain", budget=1).verdict
    'fail'
    """
    family, options = call.family or "fluid", Options.of(call)
    form, path = _form(family, options), failure_path(call)
    # The models' own arrays tell their family and their time.
    options = options.replacing(family=None, time=None).replacing(**form.reading)
    options = options if options.command else options.replacing(format=None)
    candidates = [*hard.gallery(family, form), *islice(hard.seeded(form, call.seed), call.budget)]
    calls = CALLS_PER_MODEL * call.budget
    with safe_outputs(options, code_of(options), call.output):
        with entrants(options, alone=True) as (entrant,):
            bench = Bench(entrant, form, options.replacing(json=None, report=None))
            tried = campaign.explore(bench, candidates)
            untried = len(candidates) - len(tried)
            tightest = campaign.climb(bench, tried, calls, call.seed)
            found = campaign.clearest_failure(tried)
            smallest = found and campaign.smallest(bench, found[1], calls)
        failure = None
        if found and smallest:
            failure = write_failure(smallest, path, tried.index(found), is_named=call.output is not None)
        always = {"family": family, "seed": call.seed, "budget": call.budget, "rtol": call.rtol}
        flags = call.words(call.given() | always | flag_values([entrant], options))
        language = entrant.solver and entrant.solver.language
        document: StressDocument = concluded(
            "stress",
            options,
            trials := [_trial(*pair) for pair in tried],
            solver=entrant.text,
            family=family,
            trials=trials,
            untried=untried,
            smallest=failure,
            tightest=tightest,
            provenance=provenance(command_line("stress", {}, flags), {}),
            **{"language": language} if language else {},
        )
        write_outputs(document, options)
    return results.Stress(document)


def _form(family: str, options: Options) -> Form:
    if family not in FORMS:
        reason = "stress makes no such models" if family in FAMILIES else "there is no such family"
        raise InputError(f"--family {family}: {reason}; choose {', '.join(FORMS)}")
    times, only, quantities = FORMS[family].times, listed(options.only), FAMILIES[family].by_name
    if options.time not in (None, *times):
        raise InputError(f"--time {options.time}: {family} models are made in {' or '.join(times)} time")
    for name in (name for name in only if name not in quantities):
        choices = ", ".join(quantities)
        raise InputError(f"--only {name}: a {family} model has no such quantity; choose from {choices}")
    return FORMS[family](discrete=(options.time or times[0]) == "discrete", subjects=only or options.parts)


def _trial(candidate: hard.Candidate, attempt: Attempt) -> TrialPart:
    return {"name": candidate.name, "scaling": candidate.scaling, "drift": candidate.drift, **attempt.part()}
