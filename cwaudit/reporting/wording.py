"""What an audit proves, in sentences that the terminal and the reports share."""

import math
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, cast

from cwaudit._text import count, entry, first_few, grouped
from cwaudit.document.audit import (
    AuditDocument,
    BoundPart,
    Ends,
    EntryPart,
    Omissions,
    QuantityPart,
    RequirementPart,
    StepPart,
)
from cwaudit.document.many import ComparisonDocument, Document, StressDocument
from cwaudit.document.verdict import sizes_tried, unexcused
from cwaudit.reporting.numerals import ABSENT, given, lower, round_figure, upper

_ARITHMETICS = {"blas": "BLAS", "compiled": "compiled balls", "exact": "exact fractions"}
_VERDICTS = "pass", "fail", "undecided"
_NORMS = {"inf": "∞-norm", "1": "1-norm", "fro": "Frobenius norm"}
_ROW_SUMS = {
    "implied": "diagonal implied by the row sums",
    "literal": "row sums literal, every number as given",
}
_WITH_PHASES = "qbd", "mg1", "gm1", "servers", "phase"
DERIVED = "A derived quantity is computed from the algorithm's result. It is in the verdict only with --only."


def restarts(steps: Iterable[StepPart]) -> str:
    """Where the exact run had to start again from the floats, so that it measures one step at a time."""
    for k in (step["k"] for step in steps if "restarted_at" in step):
        return (
            f" From step {k} the error against the exact iterate is that of the one step, not of all so far."
        )
    return ""


def printable(text: str) -> str:
    """Control codes and direction overrides are spelt out, so that a name cannot act on its reader."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_argument(path: str) -> str:
    """So that no command takes it for a flag."""
    return f"./{path}" if path.startswith("-") else path


def listing(names: Iterable[str]) -> str:
    *others, last = [*names] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def arithmetics(document: AuditDocument) -> str:
    """Which arithmetic proved what."""
    enclosed = {name: q["arithmetic"] for name, q in document["quantities"].items() if "arithmetic" in q}
    users = grouped(enclosed, enclosed.__getitem__)
    if (algorithm := document.get("algorithm", {})).get("precision_bits"):
        users.setdefault(algorithm["balls"], []).append("the run without rounding")
    return "; ".join(f"{_ARITHMETICS.get(key, key)} for {listing(names)}" for key, names in users.items())


def versions(document: AuditDocument | ComparisonDocument | StressDocument) -> str:
    return ", ".join(f"{name} {number}" for name, number in document["provenance"]["versions"].items())


def norm_name(document: Document) -> str:
    return _NORMS[document["tolerance"]["norm"]]


def with_verdict(document: AuditDocument, *verdicts: str) -> dict[str, QuantityPart]:
    return {name: q for name, q in document["quantities"].items() if q["verdict"] in verdicts}


def judged(document: AuditDocument) -> dict[str, QuantityPart]:
    """Without those that have no entries, unless that is all."""
    every = with_verdict(document, *_VERDICTS)
    filled = {name: q for name, q in every.items() if 0 not in q.get("shape", ()) or q["verdict"] != "pass"}
    return filled or every


def with_status(document: AuditDocument, status: str) -> list[BoundPart]:
    return [bound for bound in document.get("bounds", ()) if bound["status"] == status]


def worst(quantities: Mapping[str, QuantityPart]) -> tuple[str, QuantityPart]:
    return max(quantities.items(), key=lambda item: float(item[1]["error"]["upper"]))


def place(name: str, found: EntryPart) -> str:
    return entry(name, found.get("place", found["index"]))


def size(quantity: QuantityPart) -> str:
    return "×".join(map(str, quantity.get("shape", ()))) or ABSENT


def entry_count(quantity: QuantityPart) -> int:
    return int(math.prod(quantity["shape"]))


def headline(document: AuditDocument, *, naming: bool = True) -> str:
    """What the verdict does not cover, and the verdict's reason, in one sentence. It may leave the solver unnamed."""
    reasons = {"pass": _passed, "fail": _failed, "undecided": open_questions}
    algorithm = document.get("algorithm") if naming else None
    if breakdown := document.get("breakdown"):
        reason = f"the solver {algorithm['name'] + ' ' if algorithm else ''}{breakdown['reason'].rstrip('.')}"
    else:
        reason = limits(document) if "requirements" in document else reasons[document["verdict"]](document)
        if algorithm:
            steps = f" after {count(algorithm['steps'], 'step')}" if algorithm["steps"] else ""
            reason = f"with {algorithm['name']}{steps}, {reason}"
    text = "; ".join([*omissions(document), reason, *_last_iterates(document), *_near_critical(document)])
    is_word = text.startswith(("every ", "no ", "with ", "an ", "the ", "it "))
    return f"{text[0].upper() if is_word else text[0]}{text[1:]}."


def limits(document: AuditDocument) -> str:
    """What is proved of the requirements, and of the least size that keeps them."""

    def outcomes(requirements: Sequence[RequirementPart]) -> str:
        words = {"pass": "is proved", "fail": "is refuted", "undecided": "is undecided"}
        absent = {"fail": "unstable", "undecided": "unknown"}
        values = [x["value"] or absent.get(x["verdict"]) for x in requirements]
        pairs = zip(requirements, values, strict=True)
        return listing(f"{x['requirement']} {words[x['verdict']]} (it is {value})" for x, value in pairs)

    text = outcomes(document["requirements"])
    for varied, size in document.get("sized", {}).items():
        tried = sizes_tried(document)
        if size is None and "conflict" in document:
            most, least = document["conflict"]
            needs, allows = (
                listing(x["requirement"] for x in tried[k] if x["verdict"] != "pass") for k in (most, least)
            )
            rising, falling = f"{needs} needs {varied} ≥ {least:,}", f"{allows} needs {varied} ≤ {most:,}"
            return f"the requirements conflict: {rising}, but {falling}"
        if size is None:
            return f"no value of {varied} was found that would do: at {max(tried):,}, {text}"
        below = [x for x in tried.get(size - 1, ()) if x["verdict"] != "pass"]
        text = f"with {varied} = {size:,}, {text}" + f"; with {size - 1:,}, {outcomes(below)}" * bool(below)
    unproved = with_verdict(document, "undecided")
    return text + f"; {listing(unproved)} could not be proved to {document['digits']} digits" * bool(unproved)


def omissions(document: Omissions) -> list[str]:
    """A clause for what was sent or asked for and not judged, and one for what was not used."""
    clauses = []
    for names, verb in (document.get("not_judged"), "judged"), (document.get("not_used"), "used"):
        if names:
            shown = names if len(names) <= 6 else [*names[:5], f"{len(names) - 5:,} more"]
            clauses.append(f"{listing(shown)} {'were' if names[1:] else 'was'} not {verb}")
    return clauses


def left_out(audit: Omissions) -> Omissions:
    """The keys that say what one of many audits left out, if it left out anything."""
    keys = Omissions.__annotations__ if omissions(audit) else ()
    return cast(Omissions, {key: audit.get(key) for key in keys if key in audit})


def _audits_in(document: Mapping[str, Any]) -> list[Omissions]:
    """What a comparison, a batch or a stress test keeps of each of its audits."""
    runs = (run["audit"] for run in document.get("runs", ()) if run["audit"])
    return [*runs, *document.get("rows", ()), *document.get("trials", ())]


def all_omissions(document: Document) -> list[str]:
    """Clauses for the headline of many audits: what some of them left out, and what the command did."""
    if not (partial := [*filter(omissions, _audits_in(document))]):
        return omissions(document)
    merged: Omissions = {
        "not_judged": [*dict.fromkeys(x for audit in partial for x in audit.get("not_judged", ()))],
        "not_used": [*dict.fromkeys(x for audit in partial for x in audit.get("not_used", ()))],
    }
    noun = {"compare": "run", "batch": "file", "stress": "model"}[document["command"]]
    return [f"in {count(len(partial), noun)}, {' and '.join(omissions(merged))}", *omissions(document)]


def remedy(document: Document) -> str | None:
    """The flag that lets the rest pass, for the end of a summary."""
    flags = [x.get("remedy") or ["--no-strict"] for x in (document, *_audits_in(document)) if unexcused(x)]
    if document["verdict"] != "undecided" or not flags:
        return None
    words = ["--no-strict"] if ["--no-strict"] in flags else dict.fromkeys(chain(*flags))
    return f"If that is on purpose, add: {shlex.join(words)}"


def _near_critical(document: AuditDocument) -> Iterator[str]:
    if (model := document["model"]).get("near_critical"):
        yield f"the model is {str(model['regime']).replace('-', ' ')}, which a change of one ulp would alter"


def _last_iterates(document: AuditDocument) -> Iterator[str]:
    for name, quantity in judged(document).items():
        if (steps := quantity.get("steps")) and steps[-1]["k"]:
            yield f"only the last of {steps[-1]['k'] + 1:,} iterates of {name} decided"


def _passed(document: AuditDocument) -> str:
    quantities = {name: q for name, q in judged(document).items() if q.get("exists", True)}
    absent = [f"{x} does not exist, as the result says" for x in judged(document) if x not in quantities]
    return "; ".join([*([_right_digits(document, quantities)] if quantities else []), *absent])


def _right_digits(document: AuditDocument, quantities: Mapping[str, QuantityPart]) -> str:
    names = listing(quantities)
    if "tolerance" not in document:
        return f"every entry of {names} is proved to {count(document['digits'], 'digit')}"
    _, quantity = worst(quantities)
    tolerance = document["tolerance"]
    relaxed = ", as relaxed" if tolerance["floor"] or tolerance["zero_tol"] else ""
    return (
        f"every entry of {names} has at least {count(quantity['correct_digits'], 'correct digit')} "
        f"(error at most {upper(quantity['error']['upper'])}; tolerance {given(tolerance['rtol'])}{relaxed})"
        + (", and every applicable bound holds" if with_status(document, "holds") else "")
    )


def _failed(document: AuditDocument) -> str:
    reasons = []
    if failures := with_verdict(document, "fail"):
        name, quantity = worst(failures)
        error, rtol = quantity["error"], given(document["tolerance"]["rtol"])
        if quantity.get("exists") is False:
            reasons.append(f"{name} does not exist, yet the result has numbers for it")
        elif "shape" not in quantity:
            reasons.append(f"{name} has the wrong shape")
        else:
            least = round_figure(error) or f"at least {lower(error['lower'])}"
            amount = "infinite" if error["lower"] == "inf" else least
            reasons.append(
                f"{name} has {count(quantity['correct_digits'], 'correct digit')} in its worst entry "
                f"(error {amount}; tolerance {rtol})"
            )
        if others := [other for other in failures if other != name]:
            reasons.append(f"{listing(others)} {'fail' if others[1:] else 'fails'} too")
    if violated := [bound["name"] for bound in with_status(document, "violated")]:
        reasons.append(f"{' and '.join(violated)} {'are' if violated[1:] else 'is'} violated")
    return ", and ".join(reasons) or "no cause of the failure is recorded"


def open_questions(document: AuditDocument) -> str:
    names = [
        *with_verdict(document, "undecided"),
        *document.get("unproved", ()),
        *(bound["name"] for bound in with_status(document, "undecided")),
    ]
    if not names and any(finding["code"] == "no-certificate" for finding in document["findings"]):
        return "no certificate could be written, though one was asked for"
    if not names and unexcused(document) and judged(document):
        return f"that leaves no pass, although {_passed(document)}"
    about = f" for {listing(dict.fromkeys(names))}" if names else ""
    return f"no proof either way was completed{about}"


def state_noun(family: str) -> str:
    """A chain with levels has infinitely many states, and `n` counts the phases of one level."""
    return "phase" if family in _WITH_PHASES else "state"


def extent(n: int, family: str) -> str:
    return count(n, state_noun(family))


def problem(document: AuditDocument) -> str:
    """Which exact problem was certified."""
    model = document["model"]
    parts = [f"{model['family']} model", extent(model["n"], model["family"])]
    parts += [f"{model['time']} time"] if model.get("time") else []
    parts += [model["regime"].replace("-", " ")] if model["regime"] else []
    if model.get("drift") is not None:
        parts.append(f"drift {model['drift']}")
    elif drifts := [c["drift"] for c in model.get("classes", ()) if c["drift"] is not None]:
        parts.append(f"drifts by class {first_few(drifts, 4)}")
    clauses = ", ".join(parts), _ROW_SUMS.get(model["row_sums"], model["row_sums"]), model.get("question")
    return "; ".join(map(str, filter(None, clauses)))


def relaxations(document: Document) -> list[str]:
    tolerance: Mapping[str, Any] = document.get("tolerance", {})
    meanings = {
        "floor": "entries below {0} are judged relative to {0}",
        "zero_tol": "exact zeros may be off by {0}",
    }
    return [meaning.format(given(tolerance[key])) for key, meaning in meanings.items() if tolerance.get(key)]


def rules(document: Document) -> str:
    return listing([f"the tolerance is {given(document['tolerance']['rtol'])}", *relaxations(document)])


def complements(document: AuditDocument) -> list[str]:
    return [
        f"The complement 1 − {name} has {count(q['complement']['correct_digits'], 'correct digit')} "
        f"(error at most {upper(q['complement']['error']['upper'])})."
        for name, q in document["quantities"].items()
        if "complement" in q
    ]


def step_errors(steps: Sequence[StepPart]) -> dict[str, list[Ends | None]]:
    """The errors against the exact iterates: of all steps so far, and of one step alone."""
    followed = all(step.get("followed", True) for step in steps)
    so_far = "rounding error" if followed else "error after what was not followed"
    kinds = {
        name: [step.get("rounding") if ("restarted_at" in step) == is_alone else None for step in steps]
        for name, is_alone in ((so_far, False), ("error of the step alone", True))
    }
    return {name: errors for name, errors in kinds.items() if any(errors)}


def languages(audits: Iterable[AuditDocument | None]) -> list[str]:
    """What must be said of the solvers that are .m files."""
    named: dict[str, dict[str, None]] = {}
    for algorithm in (x["algorithm"] for x in audits if x and "language" in x.get("algorithm", {})):
        named.setdefault(algorithm["language"], {})[algorithm["name"]] = None
    return [written_in([*names], language) for language, names in named.items()]


def written_in(names: Sequence[str], language: str) -> str:
    verb, subject = ("are", "They have") if names[1:] else ("is", "It has")
    return f"{listing(names)} {verb} {language}. {subject} not been run in MATLAB."


def has_run(document: AuditDocument) -> bool:
    return document.get("algorithm", {}).get("steps") is not None


def bound_remarks(bounds: Iterable[BoundPart], every: Sequence[BoundPart]) -> Iterator[str]:
    """One sentence a reason, since many bounds often share one."""
    for reason, own in grouped((x for x in bounds if x["reason"]), lambda x: x["reason"]).items():
        names = f"All {len(own)} bounds" if len(own) == len(every) > 2 else "; ".join(x["name"] for x in own)
        yield f"{names}: {reason}."
