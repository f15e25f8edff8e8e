"""What is claimed, on what evidence, and the paragraph for a paper."""

from collections.abc import Iterable, Iterator
from itertools import starmap

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.reporting import wording
from cwaudit.reporting.numerals import error_bound, given, lower, upper
from cwaudit.reporting.outline import Mark
from cwaudit.reporting.references import authors
from cwaudit.reporting.wording import listing

# A bound on a relative error that is this large promises no digit.
VACUOUS = 0.1
# The meanings of more quantities are left to a table.
MAX_EXPLAINED = 3


def is_covered(document: AuditDocument, name: str) -> bool:
    """Whether the certificate proves the error, or the digits, that this audit states for a quantity."""
    quantity, certificate = document["quantities"][name], document.get("certificate")
    covers = certificate["covers"] if certificate else []
    # It never proves an error to be 0.
    is_exact = "error" in quantity and float(quantity["error"]["upper"]) == 0
    is_short = "error" not in quantity and quantity["verdict"] != "pass"
    return name in covers and quantity["verdict"] is not None and not is_exact and not is_short


def evidence(document: AuditDocument, names: Iterable[str]) -> Mark:
    covered = [is_covered(document, name) for name in names]
    return Mark.CERTIFICATE if covered and all(covered) else Mark.BALLS


def question(document: AuditDocument) -> str:
    """What the verdict answers."""
    judged = wording.judged(document)
    names = listing(judged) or "the quantities asked for"
    if requirements := listing(x["requirement"] for x in document.get("requirements", ())):
        varied = next(iter(document.get("sized", ())), None)
        least = {"servers": "are the fewest servers", "capacity": "is the least capacity"}
        asked = f"What {least[varied]} with" if varied else "Does the model have"
        asked += f" {requirements}?"
        limited = (x["quantity"] for x in document["requirements"])
        judged = {name: judged[name] for name in limited if name in judged}
    elif "tolerance" not in document:
        asked = f"What {'are' if len(judged) > 1 else 'is'} {names}, to {count(document['digits'], 'digit')}?"
    else:
        algorithm = document.get("algorithm")
        source = f"that {algorithm['name']} computes" if algorithm else "in the result"
        relaxed = "".join(f" ({x})" for x in [listing(wording.relaxations(document))] if x)
        asked = (
            f"Is every entry of {names} {source} within a relative error of "
            f"{given(document['tolerance']['rtol'])} of the true value{relaxed}"
            + ", and do the rounding bounds hold" * bool(document.get("bounds"))
            + "?"
        )
    meanings = "; ".join(f"{name}: {q['meaning']}" for name, q in judged.items())
    return f"{asked} ({meanings}.)" if 0 < len(judged) <= MAX_EXPLAINED else asked


def paper_paragraph(document: AuditDocument) -> str:
    return " ".join([*_setting(document), *_accuracy(document), *_bounds(document), *_sources(document)])


def _setting(document: AuditDocument) -> Iterator[str]:
    tool = f"cwaudit {document['provenance']['versions']['cwaudit']}"
    yield f"The problem ({wording.problem(document)}) was analysed in rigorous ball arithmetic with {tool}."
    if algorithm := document.get("algorithm"):
        steps = f" for {count(algorithm['steps'], 'step')}" if algorithm["steps"] else ""
        unfinished = ", and did not converge" if algorithm.get("converged") is False else ""
        if algorithm["steps"] is not None:
            yield f"The algorithm {algorithm['name']} was run in double precision{steps}{unfinished}."
    yield from wording.languages([document])


def _accuracy(document: AuditDocument) -> Iterator[str]:
    if "requirements" in document:
        yield f"As to the requirements: {wording.limits(document)}."
    if "tolerance" not in document:
        if names := listing(wording.with_verdict(document, "pass")):
            yield f"Every entry of {names} is enclosed to a relative width of at most 1e-{document['digits']}."
    elif errors := [*filter(None, starmap(_error, wording.judged(document).items()))]:
        yield f"The componentwise relative error is proved to be {listing(errors)}."
        relaxed = wording.relaxations(document)
        if any(finding["code"] == "underflow" for finding in document["findings"]):
            relaxed.append("nonzero entries below 2⁻¹⁰²² are judged relative to 2⁻¹⁰²²")
        if relaxed:
            yield f"In this measure, {listing(relaxed)}."
        if failed := listing(wording.with_verdict(document, "fail")):
            yield f"For {failed} it exceeds the tolerance {given(document['tolerance']['rtol'])}."
    if wrong_shape := [x for x, q in document["quantities"].items() if not q.keys() & {"shape", "exists"}]:
        yield f"The result has the wrong shape for {listing(wrong_shape)}."
    if document["verdict"] == "undecided":
        yield f"The audit as a whole is undecided: {wording.open_questions(document)}."


def _error(name: str, quantity: QuantityPart) -> str:
    """Empty if it has the wrong shape, or neither end says anything."""
    if "shape" not in quantity:
        return ""
    low, high = lower(quantity["error"]["lower"]), upper(quantity["error"]["upper"])
    if low == high:
        return f"{'infinite' if low == 'inf' else low} for {name}"
    if quantity["verdict"] == "pass":
        return f"at most {high} for {name}"
    if float(high) >= 1:
        return f"at least {low} for {name}" if float(low) else ""
    return f"between {low} and {high} for {name}"


def _bounds(document: AuditDocument) -> Iterator[str]:
    """The first published bound that holds and promises a digit, and every one that is violated."""
    holding = (bound for bound in wording.with_status(document, "holds") if bound["published"])
    for bound in [bound for bound in holding if float(bound["value"] or 0) < VACUOUS][:1]:
        yield (
            f"At step {bound['step']}, {bound['subject']}{',' * (',' in bound['subject'])} is at most "
            f"{error_bound(bound['measured'])}, within the first-order bound {upper(bound['value'])} "
            f"of {bound['name']}."
        )
    for bound in wording.with_status(document, "violated"):
        yield f"At step {bound['step']}, {bound['name']} is violated."


def _sources(document: AuditDocument) -> Iterator[str]:
    if covered := [name for name in document["quantities"] if is_covered(document, name)]:
        what = "error bounds" if "tolerance" in document else "enclosures"
        yield f"The {what} for {listing(covered)} come with a certificate that can be rechecked with Python alone."
    if teams := authors(document.get("references", ())):
        yield f"For the underlying theory, see {'; '.join(teams)}."
