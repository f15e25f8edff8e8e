"""The outline of the certification report."""

import shlex
from collections.abc import Iterator
from itertools import islice

from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.reporting import claims, rounding, tables, wording
from cwaudit.reporting.grids import array_lines
from cwaudit.reporting.numerals import given, tidy
from cwaudit.reporting.outline import (
    Block,
    Code,
    Facts,
    Listing,
    Mark,
    Marked,
    Outline,
    Paragraph,
    Quotation,
    Text,
    answered,
    first_order,
    legend,
    observed,
    proved,
)
from cwaudit.reporting.references import bibtex
from cwaudit.reporting.source import losses, with_code
from cwaudit.reporting.wording import as_argument, listing

GLANCE_FIGURES = 2
# The values at more points are left to the tables of entries.
MAX_POINTS_ANSWERED = 6


def outline(document: AuditDocument) -> Outline:
    sections = {
        "": _opening,
        "Inputs": _inputs,
        "Answer": _answer,
        "Rechecking": _rechecking,
        "Findings": _findings,
        "Where the digits are lost": losses,
        "Figures": _figures,
        "Entries": _entries,
        "Algorithm": _algorithm,
        "Rounding bounds": _bounds,
        "What the papers claim": tables.claims,
        "Steps": tables.steps,
        "Provenance": _provenance,
        "For a paper": _for_a_paper,
    }
    return Outline(_title(document), {title: [*part(document)] for title, part in sections.items()})


def glance(document: AuditDocument) -> list[Block]:
    """As much as the terminal shows, and the first figures."""
    blocks = [*_opening(document), *_answer(document), *_findings(document), *losses(document)]
    # A solution that is no curve has only the map of its sizes, which is not worth loading matplotlib for.
    if document.keys() & {"tolerance", "tried"} or any("at" in q for q in document["quantities"].values()):
        blocks += islice(_figures(document), GLANCE_FIGURES)
    if "tolerance" not in document:
        blocks += _entries(document)
    elif document["verdict"] == "fail":
        blocks += tables.worst_entries(document)
    return blocks


def _title(document: AuditDocument) -> str:
    family = document["model"]["family"]
    model = f"{family} model with {wording.extent(document['model']['n'], family)}"
    if "algorithm" in document:
        return f"Accuracy of {document['algorithm']['name']}: {model}"
    return f"{'Accuracy of a result' if 'tolerance' in document else 'Proved solution'}: {model}"


def _opening(document: AuditDocument) -> list[Block]:
    # No certificate covers the bounds, a requirement, or a question left open.
    on_errors_alone = (
        document["verdict"] != "undecided"
        and "requirements" not in document
        and not any(bound["status"] in ("holds", "violated") for bound in document.get("bounds", ()))
    )
    mark = claims.evidence(document, wording.judged(document) if on_errors_alone else ())
    return answered(claims.question(document), document["verdict"], Marked(wording.headline(document), mark))


def _inputs(document: AuditDocument) -> Iterator[Block]:
    facts: list[tuple[str, Text]] = [
        (role.capitalize(), "Arrays from Python" if source["path"] is None else Code(source["path"]))
        for role, source in document["provenance"]["inputs"].items()
    ]
    problem = proved(f"{wording.problem(document)}.")
    yield Facts([*facts, ("Problem", problem), ("Equation", document["model"]["equation"])])
    if arrays := document["model"].get("arrays"):
        yield Listing([line for name, x in arrays.items() for line in array_lines(name, x)])


def _answer(document: AuditDocument) -> Iterator[Block]:
    if facts := [*_key_facts(document)]:
        yield Facts(facts)
    yield from tables.quantities(document)
    yield from tables.rounding_errors(document)
    yield from map(Paragraph, map(proved, wording.complements(document)))
    yield legend(*Mark)


def _key_facts(document: AuditDocument) -> Iterator[tuple[str, Text]]:
    judged = {name: q for name, q in wording.judged(document).items() if q.get("exists", True)}
    if "tolerance" in document and judged:
        name, quantity = wording.worst(judged)
        digits = min(q["correct_digits"] for q in judged.values())
        least = Marked(f"At least {digits}" if digits else "None", claims.evidence(document, judged))
        yield "Correct digits", (least, " in every entry judged." if digits else " in the worst entry.")
        for found in quantity.get("worst_entries", ())[:1]:
            computed, true = observed(tidy(found["value"])), proved(found["truth"])
            place = wording.place(name, found) + _states(document, quantity, found["index"])
            yield "Worst entry", (f"{place} is ", computed, "; the true value is ", true, ".")
    if cause := rounding.cause(document):
        yield "Cause", observed(cause)
    for name, quantity in wording.judged(document).items():
        if "tolerance" not in document and quantity["verdict"] == "pass":
            yield from _figures_asked(name, quantity, claims.evidence(document, [name]))


def _figures_asked(name: str, quantity: QuantityPart, mark: Mark) -> Iterator[tuple[str, Text]]:
    """The value from the start, a lone number, or one number at each of a few points."""
    values, points = [value for row in quantity["sample"] for value in row], quantity.get("at", ())
    meaning, entries = f" ({quantity['meaning']})", wording.entry_count(quantity)
    if start := quantity.get("from_initial"):
        yield name, (Marked(f"{start['value']} from the start", mark), meaning)
    elif entries == len(points) <= MAX_POINTS_ANSWERED:
        for k, (point, value) in enumerate(zip(points, values, strict=True)):
            yield name, (f"At {given(point)} it is ", Marked(value, mark), meaning * (k == 0))
    elif entries == 1:
        yield name, (Marked(values[0], mark), meaning)


def _states(document: AuditDocument, quantity: QuantityPart, index: list[int]) -> str:
    if "rows" not in quantity or "names" in quantity or len(index) != 2:
        return ""
    noun = wording.state_noun(document["model"]["family"])
    base = document["model"].get("base", 0)
    return f" ({noun}s {quantity['rows'][index[0]] + base} and {quantity['columns'][index[1]] + base})"


def _findings(document: AuditDocument) -> Iterator[Block]:
    if findings := document["findings"]:
        yield Facts([(finding["code"], with_code(document, finding)) for finding in findings])


def _figures(document: AuditDocument) -> Iterator[Block]:
    from cwaudit.reporting.curve_figures import curve_figures, sizing_figures
    from cwaudit.reporting.entry_figures import entry_figures
    from cwaudit.reporting.step_figures import step_figures

    for figures in (sizing_figures, step_figures, entry_figures, curve_figures):
        yield from figures(document)


def _entries(document: AuditDocument) -> Iterator[Block]:
    if "tolerance" in document:
        yield from tables.worst_entries(document)
        yield from tables.spread(document)
        yield from tables.meanings(document)
    else:
        for name, quantity in sorted(document["quantities"].items(), key=lambda x: wording.entry_count(x[1])):
            yield from tables.values(name, quantity, document["model"].get("base", 0))


def _algorithm(document: AuditDocument) -> Iterator[Block]:
    if not (algorithm := document.get("algorithm")):
        return
    facts: list[tuple[str, Text]] = [("Name", (Code(algorithm["name"]), f": {algorithm['description']}"))]
    facts += [("Language", sentence) for sentence in wording.languages([document])]
    for key in ("settings", "parameters"):
        if values := algorithm[key]:
            facts.append((key.capitalize(), ", ".join(f"{k} = {given(v)}" for k, v in values.items())))
    if algorithm["steps"]:
        ending = "converged" if algorithm["converged"] else "not converged"
        facts.append(("Steps", (observed(str(algorithm["steps"])), f", {ending}")))
    if algorithm.get("same_bits"):
        facts.append(("Recording", "The recorded call gave the same result as the plain call, bit for bit."))
    if constants := algorithm.get("constants"):
        shown = (
            f"{k} = {v}" if isinstance(v, int) else f"{k} ≈ {tidy(f'{float(v):.4g}')}"
            for k, v in constants.items()
        )
        facts.append(("Constants", first_order(", ".join(shown))))
    yield Facts(facts)


def _bounds(document: AuditDocument) -> Iterator[Block]:
    if document.get("bounds"):
        yield from tables.bounds(document)
        yield from map(Paragraph, wording.bound_remarks(document["bounds"], document["bounds"]))
        yield from tables.formulas(document)
        yield from tables.hypotheses(document)


def _rechecking(document: AuditDocument) -> Iterator[Block]:
    if not (certificate := document.get("certificate")):
        yield Paragraph(_no_certificate(document))
        yield Listing([shlex.join(document["provenance"]["command"])])
        return
    covered = listing(certificate["covers"]) or "only the weaker claims that it states"
    yield Paragraph(
        f"The certificate covers {covered}{', but no step and no rounding bound' * ('algorithm' in document)}. "
        "This command rechecks it, checks that it is about these inputs, and prints its claim:"
    )
    words = ["cwaudit", "recheck", as_argument(certificate["path"])]
    holds_result = any(name in certificate["covers"] for name in wording.judged(document))
    for role, source in document["provenance"]["inputs"].items():
        if source["path"] is not None and (role == "model" or holds_result):
            words += [f"--{role}", as_argument(source["path"]), *certificate.get("flags", {}).get(role, ())]
    yield Listing([shlex.join(words)])
    advice = ", read it, and run it on the certificate. It needs only Python."
    yield Paragraph(("To trust nothing else of cwaudit, copy its file ", Code("checker.py"), advice))


def _no_certificate(document: AuditDocument) -> Text:
    possible = [name for name, quantity in wording.judged(document).items() if quantity.get("certifiable")]
    if not possible or any(finding["code"] == "no-certificate" for finding in document["findings"]):
        return "This command repeats the audit:"
    lead = "The command below repeats the audit. With ", Code("--certificate FILE")
    proof = f" it also writes a proof for {listing(possible)}, which "
    return *lead, proof, Code("cwaudit recheck FILE"), " checks independently."


def _provenance(document: AuditDocument) -> Iterator[Block]:
    provenance = document["provenance"]
    if document.get("certificate"):
        yield Listing([shlex.join(provenance["command"])])
    facts: list[tuple[str, Text]] = [("Exact model", ("SHA-256 ", Code(document["model"]["sha256"])))]
    for role, source in provenance["inputs"].items():
        if source["sha256"]:
            facts.append((f"{role.capitalize()} file", ("SHA-256 ", Code(source["sha256"]))))
    facts += [("Versions", wording.versions(document)), ("BLAS", provenance["blas"])]
    if arithmetics := wording.arithmetics(document):
        facts.append(("Arithmetic", arithmetics))
    if precisions := [*_precisions(document)]:
        facts.append(("Precision", "; ".join(precisions)))
    yield Facts(facts)


def _precisions(document: AuditDocument) -> Iterator[str]:
    if bits := [q["precision_bits"] for q in document["quantities"].values() if "precision_bits" in q]:
        yield f"up to {max(bits)} bits for the true solution"
    if (algorithm := document.get("algorithm", {})).get("precision_bits"):
        yield f"{algorithm['precision_bits']} bits for the exact iterates ({algorithm['balls']})"


def _for_a_paper(document: AuditDocument) -> Iterator[Block]:
    yield Quotation(claims.paper_paragraph(document))
    yield Listing(bibtex(document.get("references", ()), document["provenance"]["versions"]["cwaudit"]))
