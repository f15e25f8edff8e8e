"""A comparison on the reference suite: problems down, solvers across, and the cause of each failure."""

import math
from collections import Counter
from collections.abc import Iterator

from cwaudit._text import count
from cwaudit.document.many import ComparisonDocument
from cwaudit.document.verdict import regressions
from cwaudit.reporting import wording
from cwaudit.reporting.comparison.rows import Row, by_model, by_quantity, by_solver, rows
from cwaudit.reporting.numerals import given
from cwaudit.reporting.outline import (
    Anchor,
    Block,
    Code,
    Facts,
    Grade,
    Paragraph,
    Quotation,
    Summary,
    Table,
    Text,
    Verdict,
    tabled,
)

# From best to worst: what a cell calls it, its colour, and how a sentence counts it.
OUTCOMES = {
    "": ("good", "right"),
    "n/a": ("neutral", "not applicable"),
    "undecided": ("neutral", "undecided"),
    "refused": ("neutral", "refused"),
    "warned": ("poor", "wrong after a warning"),
    "NaN": ("poor", "not finite"),
    "unreadable": ("broken", "unreadable"),
    "hang": ("broken", "timed out"),
    "crash": ("broken", "crashed"),
    "wrong": ("bad", "silently wrong"),
}
# Findings that describe the problem, and not the fault.
_BESIDE = "several-classes", "derived-model", "transient-only", "declined", "float-only"


def outcome(row: Row) -> str:
    if row.has_broken_down:
        kind = str(row.run.get("breakdown"))
        return "refused" if row.run.get("refused") else kind.replace("not-finite", "NaN")
    if row.verdict == "fail":
        return "warned" if row.run.get("warned") or row.is_unfinished else "wrong"
    return row.outcome.replace("pass", "")


def normwise_digits(row: Row) -> int:
    error = 1 if (bound := row.values["normwise"]) is None else float(bound)
    return min(17, math.floor(-math.log10(min(max(error, 1e-300), 1))))


def _grade(row: Row, link: str | None) -> Grade:
    has_digits = row.name and not row.has_broken_down
    digits = f" {row.quantity['correct_digits']} ({normwise_digits(row)})" if has_digits else ""
    return Grade(f"{outcome(row)}{digits}".strip(), OUTCOMES[outcome(row)][0], link)


def cause(row: Row) -> str:
    if not row.audit:
        lead = "It" if row.has_broken_down else "It does not apply:"
        return f"{lead} {row.run['reason']}".rstrip(".") + "."
    findings = (x for x in row.audit["findings"] if x["code"] not in _BESIDE)
    said = [x["message"] for x in findings if x.get("quantity", row.name) == row.name][:2]
    for x in row.quantity.get("worst_entries", [])[:1]:
        place = wording.place(row.name, x)
        said.append(f"The worst entry, {place}, is {x['value']} and should be {x['truth']}.")
    return " ".join(said)


def cards(document: ComparisonDocument, prefix: str = "cause") -> tuple[list[Table], list[Paragraph]]:
    """A table for each quantity, and the causes that its cells link to. `prefix` starts their anchors."""
    suite, tables, causes = document["suite"], list[Table](), list[Paragraph]()
    solvers = [*dict.fromkeys(run["solver"] for run in document["runs"])]
    for name, group in by_quantity(document).items():
        cells: dict[tuple[str, str], Text] = {}
        for row in group:
            link = f"{prefix}-{len(causes) + 1}" if outcome(row) else None
            cells[row.model, row.solver] = _grade(row, link)
            if link:
                title = f"{row.solver} on {row.model}{f', {name}' * bool(name)}: {OUTCOMES[outcome(row)][1]}."
                causes.append(Paragraph((Anchor(title, link), " ", cause(row))))
        shown = [x for x in solvers if any(solver == x for _, solver in cells)]
        lines = [
            [problem, about["difficulty"], *(cells.get((problem, x), "–") for x in shown)]
            for problem, about in suite["problems"].items()
        ]
        caption = f"Proved digits of {name or 'the result'} on the {suite['family']} problems."
        tables.append(Table(caption, ["Problem", "Difficulty", *shown], lines))
    return tables, causes


def tallies(document: ComparisonDocument) -> dict[str, Counter[str]]:
    """By solver, how many problems had each outcome. Of several quantities the worst counts."""
    return {
        solver: Counter(max(map(outcome, own), key=[*OUTCOMES].index) for own in by_model(line).values())
        for solver, line in by_solver(rows(document)).items()
    }


def headline(document: ComparisonDocument) -> str:
    suite = document["suite"]
    scores = "; ".join(
        f"{solver} has {wording.listing(f'{tally[x]} {words}' for x, (_, words) in OUTCOMES.items() if tally[x])}"
        for solver, tally in tallies(document).items()
    )
    left_out = "".join(f"; {x}" for x in wording.all_omissions(document))
    text = f"Of {count(len(suite['problems']), suite['family'] + ' problem')}, {scores}{left_out}."
    if not (baseline := suite["baseline"]):
        return text
    changes = Counter(change.verdict for change in regressions(document))
    worse = f"{count(changes['fail'], 'result') if changes['fail'] else 'No result'} got worse"
    if changes["undecided"] and not changes["fail"]:
        worse = f"{count(changes['undecided'], 'result')} may have got worse"
    return f"{worse} since {baseline['path']}. {text}"


def legend(document: ComparisonDocument) -> str:
    norm, rtol = wording.norm_name(document), given(document["tolerance"]["rtol"])
    relaxed = wording.listing(wording.relaxations(document))
    return (
        f"A cell has the proved digits of the worst entry, and in parentheses those in the {norm}. "
        f"It is right if every entry is within {rtol}{f', where {relaxed}' * bool(relaxed)}. "
        "“Wrong” is silently wrong, and “warned” is wrong after a warning or without converging. "
        "“Refused” is an error that the solver raised on purpose, and “crash” any other."
    )


def _regressions(document: ComparisonDocument) -> Iterator[str]:
    for verdict, solver, problem, name, then, now in regressions(document):
        change = "has no result now" if now is None else f"has the error {now:.2g} now"
        doubt = "; the proved bounds do not show whether it has lost a digit" * (verdict == "undecided")
        yield f"{solver} on {problem}: {name} {change}, and had {'at least 1' if then == 1 else f'{then:.2g}'}{doubt}."


def overview(document: ComparisonDocument, *, has_links: bool = True) -> Iterator[Block]:
    yield Verdict(document["verdict"].capitalize(), headline(document))
    yield from map(Quotation, _regressions(document))
    yield from cards(document)[0]
    yield Paragraph(legend(document) + " A cell that is not right links to its cause." * has_links)


def problems(document: ComparisonDocument) -> list[Table]:
    suite, lines = document["suite"], list[dict[str, Text]]()
    for name, about in suite["problems"].items():
        lines.append({"Problem": name, "Source": about["source"], "Example": Code(about["recipe"])})
    caption = f"The {suite['family']} problems, in version {suite['version']} of the suite."
    return tabled(caption, lines, ["Source", "Example"])


def summary(document: ComparisonDocument) -> Summary:
    unanswered = by_solver(row for row in rows(document) if not row.audit).items()
    facts = [(f"{solver} on {first.model}", cause(first)) for solver, (first, *_) in unanswered]
    if document["verdict"] == "fail" and not document["suite"]["baseline"]:
        lead = "The report" if "--report" in document["provenance"]["command"] else "--report card.html"
        advice = "save --json baseline.json, and from then on give --baseline baseline.json"
        facts.append(
            ("Next", f"{lead} gives the cause of each failure. To be told only if it gets worse, {advice}.")
        )
    return [overview(document, has_links=False), [Facts(facts)]]
