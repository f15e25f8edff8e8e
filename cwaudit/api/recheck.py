import os
import shlex
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from cwaudit import checker
from cwaudit._errors import InputError
from cwaudit.audit.requirements import with_size
from cwaudit.audit.task import Task, load
from cwaudit.document.verdict import covering, unexcused
from cwaudit.families import FAMILIES
from cwaudit.families.certificate import result_part
from cwaudit.files import read
from cwaudit.ledger import Kind, Ledger, enter_idle_ignores
from cwaudit.matching.pairs import pairs_in
from cwaudit.matching.tables import by_columns
from cwaudit.options import Options, commands, keywords_of, listed, pairs
from cwaudit.options.public import public
from cwaudit.options.shared import Question, Reading, Results
from cwaudit.options.types import Source
from cwaudit.reporting.wording import listing
from cwaudit.results import Recheck

_OF_BOTH = "map", "names", "exact_decimals", "ignore"
_OF_MODEL = (*(key for key in keywords_of(Reading, Question) if key not in _OF_BOTH), "set")
_OF_RESULT = (*keywords_of(Results), "only")


@public(commands.Recheck)
def recheck(call: commands.Recheck) -> Recheck:
    """Check a certificate, and that it is about your model and result; or a folder of certificates.

    A certificate brackets the least solution X of an equation R(X) = 0 by two matrices, in essence::

        0 <= Z <= Y,  R(Z) >= 0,  R(Y) < 0,  and so  Z <= X <= Y

    and all else follows with outward rounding. docs/certificates.md has the exact conditions. `model` and
    `result` are read as the keywords of this call say, never as the certificate says. After `solve` has varied
    the capacity or the servers, `set` gives the model the number that was found.

    Returns
    -------
    Recheck
        Its `verdict` is "pass" if the claim holds, even a claim that a result fails. `statements` has the claim.
        It is "undecided" if the certificate does not cover all that was sent.

    Raises
    ------
    InputError
        If a file cannot be read.

    Examples
    --------
    >>> import cwaudit
    >>> queue = {"down": 2, "local": -3, "up": 1}
    >>> _ = cwaudit.solve(queue, certificate="proof.json")
    >>> cwaudit.recheck("proof.json", model=queue).verdict
    'pass'
    >>> cwaudit.recheck("proof.json", model={"down": 1, "local": -3, "up": 2}).verdict
    'fail'
    """
    if call.model is None:
        call.decline("it says how --model is read, and none is given", *_OF_MODEL)
    if call.result is None:
        call.decline("it says how --result is read, and none is given", *_OF_RESULT)
    if call.model is None and call.result is None:
        call.decline("it says how --model or --result is read, and neither is given", *_OF_BOTH)
    options, program = Options.of(call), None if call.verified is None else os.fspath(call.verified)
    try:
        if os.path.isdir(call.certificate):
            call.decline(f"{call.certificate} is a folder; name one certificate in it", "model", "result")
            statements, ledger = checker.recheck_folder(call.certificate, program), _of_bundle(call)
        else:
            document = checker.load(call.certificate)
            statements, ledger = checker.recheck(document, program), Ledger(call.strict)
            try:
                if call.model is not None or call.result is not None:
                    ledger = _same_files(document, call, options, statements)
            except (InputError, checker.Rejected) as fault:
                kind = InputError if isinstance(fault, InputError) else checker.Rejected
                raise kind(str(fault).rstrip(".") + _note_on_reading(document, options)) from None
    except checker.Malformed as fault:
        raise InputError(f"{call.certificate} could not be checked: {fault}") from None
    except checker.Rejected as objection:
        return Recheck("fail", (f"The claim is NOT proved: {objection}.",))
    return _covering(statements, ledger, options)


def _covering(statements: list[str], ledger: Ledger, options: Options) -> Recheck:
    enter_idle_ignores(ledger, listed(options.ignore), [ledger.omissions()])
    omissions = ledger.omissions()
    if names := [*omissions["not_judged"], *omissions["not_used"]]:
        statements.append(f"The claim says nothing of {listing(names[:12])}{', …' * bool(names[12:])}.")
    if left := unexcused(omissions):
        statements.insert(0, f"UNDECIDED: The claim below holds, but it does not cover {listing(left[:12])}.")
        statements.append(f"To accept that, add: {shlex.join(omissions['remedy'])}")
    return Recheck(covering(["pass"], omissions), tuple(statements))


def _of_bundle(call: commands.Recheck) -> Ledger:
    """The cells of the table that no certificate confirms."""
    ledger = Ledger(call.strict)
    for number, row in enumerate(checker.load(os.path.join(call.certificate, checker.INDEX))["rows"], 1):
        names = [*row["not_covered"], *(cell["quantity"] for cell in row["cells"] if "table" in cell)]
        ledger.enter(Kind.QUANTITY, (f"{name} in row {number}" for name in names))
    return ledger


def _same_files(
    document: dict[str, Any], call: commands.Recheck, options: Options, statements: list[str]
) -> Ledger:
    """Raises Rejected unless the certificate is about these files. Adds to the `statements` how they were read."""
    if call.model is None:
        task = _certified_model(document, options)
    else:
        task = _same_model(document, call.model, options, statements)
    if call.result is None:
        task.decline_result_map()
        return task.ledger.copy()
    objections = []
    for exact in _ways(options):
        try:
            reader, ledger = (
                replace(task, options=options.replacing(exact_decimals=exact)),
                task.ledger.copy(),
            )
            statements += _same_result(document, reader, call.result, ledger)
            return ledger
        except checker.Rejected as objection:
            objections.append(objection)
    raise objections[0]


def _ways(options: Options) -> list[bool | None]:
    """Unless a flag says which, a certificate may be about text as it was typed, or about its nearest doubles."""
    return [None, False, True] if options.exact_decimals is None else [options.exact_decimals]


def _same_model(document: dict[str, Any], model: Source, options: Options, statements: list[str]) -> Task:
    digest, faults, source = checker.model_digest(document["model"]), list[InputError](), None
    # Only the older formats may leave unsaid which rows are divided.
    for as_certified, exact in product((False, True)[: 1 + (document["format"] < 3)], _ways(options)):
        try:
            task = _sized(load(model, options.replacing(exact_decimals=exact), as_certified=as_certified))
        except InputError as fault:
            faults += [fault] * (source is None)
            continue
        problem, source = task.problem, task.contents.source
        if problem.statement.sha256 != digest:
            continue
        claim = checker.read_claim(document)[1]
        for name in (name for name in claim.names if claim.axes[name] == "at" and name in problem.quantities):
            if reason := problem.why_undefined(name):
                raise checker.Rejected(f"its {name} is not that of the model in {source}: {reason}")
        how = _read_with(options, [*_OF_MODEL, "names", "exact_decimals"], problem.inputs.reading.map)
        way = "as typed, so that 0.1 is one tenth" if problem.inputs.is_typed else "as the nearest doubles"
        statements.append(f"That is the model in {source}{how}.")
        statements += [f"Its decimals are read {way}."] * problem.inputs.has_decimals
        statements += ["Each diagonal is implied, even where the file has no loop."] * as_certified
        statements += filter(None, [problem.derivation])
        return task
    if faults:
        raise faults[0]
    raise checker.Rejected(f"the certificate is about another model than the one in {source}")


def _sized(task: Task) -> Task:
    for varied, size in pairs(task.options.set, "--set").items():
        if varied not in ("capacity", "servers") or not str(size).isdecimal():
            raise InputError(f"--set {varied}={size}: only a whole capacity or number of servers can be set")
        task = replace(task, problem=with_size(task.problem, varied, int(size)))
    return task


def _read_with(options: Options, keywords: list[str], renames: Any) -> str:
    words = options.words(options.given(*keywords) | {"map": renames})
    return f", read with {shlex.join(words)}" if words else ""


def _note_on_reading(document: dict[str, Any], options: Options) -> str:
    """The certificate's `reading` is its author's word and is not checked, so it is only ever quoted."""
    if not isinstance(stored := document.get("reading"), dict):
        return ""
    keywords = keywords_of(Reading, Question, Results)
    flags = {key: x for key in keywords if isinstance(x := stored.get(key), str | int | dict) and x}
    if set(words := options.words(flags)) <= set(options.words()):
        return ""
    return (
        f". Its author says that their files were read with {shlex.join(words):.200}; "
        "such flags change what a file means, so give one only if it is true of yours"
    )


def _certified_model(document: dict[str, Any], options: Options) -> Task:
    """The certificate's own model, which gives the names and shapes of the result's quantities."""
    stated = document["model"]
    kept = stated["arrays"].keys() - {"divided", "between", "stationary"}  # these change no shape
    arrays = {name: _numbers(values) for name, values in stated["arrays"].items() if name in kept}
    reading = {key: stated[key] for key in ("family", "time", "row_sums")}
    reading |= {"row_sums": "implied"} if any(isinstance(x, dict) for x in stated["arrays"].values()) else {}
    equation = FAMILIES[stated["family"]].canonical_equation
    asked = options.given("only", "history")
    task = load(arrays, Options(**reading, **asked, equation=equation, exact_decimals=True))
    renames = pairs(options.map, "--map")
    for new in renames.keys() - task.problem.quantities.keys():
        reason = f"{new} is no quantity, and no --model is given"
        raise InputError(f"--map {new}={renames[new]} cannot apply: {reason}")
    return replace(task, options=options, result_map=renames, ledger=Ledger(options.strict))


def _numbers(nested: Any) -> Any:
    if isinstance(nested, dict):
        from scipy.sparse import coo_array

        # Only the places of a list's entries shape a quantity.
        places, n = (nested["from"], nested["to"]), nested["n"]
        return coo_array((np.full(len(places[0]), 0.5 / n), places), shape=(n, n))
    return np.frompyfunc(_number, 1, 1)(np.array(nested, dtype=object))


def _number(text: str) -> Any:
    return text if text in ("nan", "inf", "-inf") else checker.number(text)


def _same_result(document: dict[str, Any], task: Task, result: Source, ledger: Ledger) -> list[str]:
    certified, contents, options = document.get("result", {}), read(result, "the result"), task.options
    source = contents.source
    if not certified:
        raise checker.Rejected(f"the certificate judges no result, so it is not about {source}")
    for name in (name for name in certified if task.problem.why_undefined(name)):
        raise InputError(f"The certificate's model does not show how {name} is laid out; give --model too")
    if not options.as_:
        contents = by_columns(task.problem, contents, task.result_map, is_one=False)
    # The claim names its points. A file that has its own must have those.
    claim = checker.read_claim(document)[1]
    along = {str(claim.axes[name]): claim.arguments[name] for name in certified if name in claim.arguments}
    points: dict[str, Any] = {axis: tuple(x) for axis, x in along.items() if isinstance(x, list)}
    if "at" in contents.arrays and "at" not in points and "quantile_at" not in contents.arrays:
        points.pop("quantile", None)  # the file's `at` holds the probabilities
    if "at" in contents.arrays and "at" not in points and "times" not in contents.arrays:
        points.pop("times", None)
    if any(pairs_in(task.problem, contents.arrays)):  # a pair has no length that could tell these
        points |= {axis: x for axis, x in along.items() if type(x) is int}
    try:
        narrowed = replace(task, request=replace(task.request, **points), only=list(certified))
        pairing = narrowed.match(contents, ledger, task.quantity_as())
    except InputError as misfit:
        raise checker.Rejected(f"the certificate is about another result ({misfit})") from None
    # The user's own --only excuses a quantity, and the certificate's choice does not.
    ledger.enter(Kind.QUANTITY, (name for name in task.only if name not in certified))
    ledger.enter(Kind.RESULT_ARRAY, () if task.only else pairing.left_out)
    submissions = {each.name: each for each in pairing.submissions}
    for name, stored in certified.items():
        last = submissions[name].iterates[-1] if name in submissions else None
        if last is None or _flat(result_part(last.real, last.imaginary, (-1,))) != _flat(stored):
            raise checker.Rejected(f"the certificate is about another {name} than the one in {source}")
        taken = task.problem.quantities[name].arguments(task.problem.model, submissions[name].request)
        asked = claim.arguments.get(name)
        if asked is not None and taken != (tuple(asked) if isinstance(asked, list) else asked,):
            way = "in another form than that" if claim.axes[name] == "form" else "at other points than those"
            raise checker.Rejected(f"the certificate is about {name} {way} of {source}")
    how = _read_with(options, [*keywords_of(Results), "names", "exact_decimals"], task.result_map)
    statements = [f"The result that it judges ({', '.join(certified)}) is the one in {source}{how}."]
    if histories := ", ".join(name for name, each in submissions.items() if len(each.iterates) > 1):
        statements.append(f"It holds a history of {histories}: the claim is about the last iterate.")
    return statements


def _flat(part: dict[str, Any]) -> list[Any]:
    real: list[Any] = _numbers(part["real"]).ravel().tolist()
    return [*real, *(_numbers(part["imaginary"]).flat if "imaginary" in part else [0] * len(real))]
