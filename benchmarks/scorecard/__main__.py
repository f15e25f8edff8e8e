"""Writes reports/scorecard.md and .html: python -m benchmarks.scorecard QUEUEING, where the peers are installed.

QUEUEING is the folder of Octave's queueing package. scripts/scorecard.py installs the rest, and runs this.
"""

import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, cast

import cwaudit
from benchmarks.scorecard.worst import bug_report
from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting.comparison import scorecard
from cwaudit.reporting.outline import Block, Code, Facts, Outline, Paragraph, Sections, Table, Text
from cwaudit.reporting.render import write_outline

HERE = Path(__file__).parent
TIMEOUT = 10


class Library(NamedTuple):
    package: str
    # By family and quantity: a function of peers.py, or a .m file.
    calls: dict[str, str]
    called: str
    promise: str


def _calls(prefix: str, *cards: str) -> dict[str, str]:
    """Where three families have the same quantity, the function is named after the family."""
    names = {card: card.split()[card.split()[1] not in ("G", "R")] for card in cards}
    return {card: f"benchmarks.scorecard.peers:{prefix}_{name}" for card, name in names.items()}


def libraries(queueing: Path) -> dict[str, Library]:
    blocks, pi, times, pairs = (
        ("qbd G", "mg1 G", "gm1 R"),
        "chain pi",
        "chain passage_time",
        "chain passage_matrix",
    )
    in_octave = {pi: queueing / "dtmc.m", pairs: queueing / "dtmcfpt.m"}
    in_octave["servers wait_probability"] = HERE / "queueing_wait.m"
    return {
        "QuantEcon": Library(
            "quantecon",
            _calls("quantecon", pi),
            "MarkovChain.stationary_distributions",
            "GTH elimination, which it calls numerically stable, on each closed class.",
        ),
        "deeptime": Library(
            "deeptime",
            _calls("deeptime", pi, times),
            "stationary_distribution, mfpt",
            "Nothing about accuracy. It asks for a connected chain.",
        ),
        "PyDTMC": Library(
            "pydtmc",
            _calls("pydtmc", pi, times, pairs),
            "MarkovChain.pi, mfpt_to",
            "Nothing about accuracy. Passage times are for ergodic chains only.",
        ),
        "SciPy": Library(
            "scipy",
            _calls("scipy", pi, "phase cdf", "linear x"),
            "null_space, expm, solve",
            "General linear algebra, which aims at accuracy in norm and knows nothing of Markov chains.",
        ),
        "BuTools": Library(
            "line-solver",
            _calls("butools", pi, "fluid Psi", *blocks, "phase cdf"),
            "DTMCSolve, the four FundamentalMatrix functions, CdfFromPH",
            "Its iterations run to a precision of 1e-14, which is not said of each entry.",
        ),
        "SMCSolver": Library(
            "line-solver",
            _calls("smcsolver", pi, *blocks),
            "stat, qbd_cr, mg1_cr, gim1_r_dual",
            "Nothing beyond its stopping rules.",
        ),
        "queueing": Library(
            "",
            {card: str(file) for card, file in in_octave.items()},
            "dtmc, dtmcfpt, erlangc",
            "Nothing about accuracy. It asks for an irreducible chain, and for a stable queue.",
        ),
        "Storm": Library(
            "stormpy",
            _calls("storm", pi, times),
            "compute_steady_state_distribution, model_checking",
            "Sound results, by default to 1e-6. We ask for 1e-10, which the passage times heed; for the stationary "
            "law we found no such setting. Its exact mode is not graded.",
        ),
    }


# Each card, with the papers' algorithms that run on it.
CARDS = {
    "chain pi": "gth",
    "chain passage_time": "gth",
    "chain passage_matrix": "",
    "fluid Psi": "sda adda glx-sda xxl-sda",
    "qbd G": "cr lr textbook-cr",
    "mg1 G": "u-based adaptive",
    "gm1 R": "u-based",
    "mmbm X": "cr kk qz",
    "mare X": "adda sda newton",
    "phase cdf": "",
    "linear x": "gth",
    "servers wait_probability": "",
}
PREFACE = (
    "These problems were chosen to be hard, and no library promises ten digits in every entry by default. So a "
    "red cell is seldom a broken promise: it shows where a user who needs the small entries must take care. Where "
    "only the first number is low, the answer is good in norm, and a tiny or zero entry is not. The problem is "
    "that of the entries off the diagonal, so a method that reads the rounded diagonal starts one rounding away "
    "from it. BuTools and SMCSolver are their Python ports in line-solver, and “queueing” is Octave's package. "
    "Names in lower case are the papers' algorithms, as cwaudit has them."
)
WORST = (
    "This is the worst that remains on an irreducible chain whose rows sum to exactly 1 in float64, so that the input "
    "is beyond dispute. The library gives no warning. The error is proved; the line is what a twin run blames."
)


def graded(card: str, known: dict[str, Library], queueing: Path) -> ComparisonDocument:
    family, quantity = card.split()
    solvers = {name: library.calls[card] for name, library in known.items() if card in library.calls}
    options: dict[str, Any] = {"solver": solvers, "as_": quantity, "timeout": TIMEOUT} if solvers else {}
    options |= {"path": queueing} if "queueing" in solvers else {}
    found = cwaudit.suite(family=family, only=quantity, algorithm=CARDS[card].split(), **options)
    assert isinstance(found, cwaudit.Comparison)
    print(card, scorecard.headline(document := cast(ComparisonDocument, found.to_json())), file=sys.stderr)
    return document


def overview(
    known: dict[str, Library], documents: dict[str, ComparisonDocument], queueing: Path
) -> Iterator[Block]:
    totals = {name: Counter[str]() for name in known}
    for document in documents.values():
        for name, tally in scorecard.tallies(document).items():
            totals.get(name, Counter()).update(tally)
    outcomes = [x for x in scorecard.OUTCOMES if any(tally[x] for tally in totals.values())]
    counts = [[name, *(str(tally[x] or "") for x in outcomes)] for name, tally in totals.items()]
    yield Paragraph(PREFACE)
    yield Table(
        "Outcomes over all the tables below. The libraries answer different questions, so this is no ranking. "
        f"A call gets {TIMEOUT} s.",
        ["Library", *(scorecard.OUTCOMES[x][1].capitalize() for x in outcomes)],
        counts,
    )
    own = re.findall(r"(?m)^Version: *(\S+)", (queueing / "packinfo" / "DESCRIPTION").read_text())[0]
    lines: list[list[Text]] = [
        [name, f"{x.package} {version(x.package)}" if x.package else own, x.called, x.promise]
        for name, x in known.items()
    ]
    header = ["Library", "Version", "Called", "What its documentation promises"]
    yield Table("benchmarks/scorecard/peers.py has each call.", header, lines, prose=[2, 3])
    yield Paragraph(
        f"{scorecard.legend(next(iter(documents.values())))} A cell that is not right links to its cause."
    )


def main(queueing: Path) -> None:
    known = libraries(queueing)
    documents = {card: graded(card, known, queueing) for card in CARDS}
    cards = [
        scorecard.cards(x, card.replace(" ", "-").replace("_", "-").lower()) for card, x in documents.items()
    ]
    reports = [
        block
        for name, library in known.items()
        for block in bug_report(
            name, {card: (documents[card], x) for card, x in library.calls.items()}, queueing
        )
    ]
    by_family = {card.split()[0]: document for card, document in documents.items()}
    provenance = documents["chain pi"]["provenance"]
    octave = subprocess.check_output(["octave-cli", "--version"], text=True).partition("\n")[0]
    versions = ", ".join(f"{name} {number}" for name, number in provenance["versions"].items())
    facts: list[tuple[str, Text]] = [
        ("Command", Code("python3 scripts/scorecard.py")),
        ("Versions", f"{versions}; {octave}"),
        ("BLAS", provenance["blas"]),
    ]
    sections: Sections = {
        "": [*overview(known, documents, queueing)],
        "The scorecards": [table for tables, _ in cards for table in tables],
        "Each library's worst silent error": [Paragraph(WORST), *reports],
        "The problems": [block for x in by_family.values() for block in scorecard.problems(x)],
        "Causes": [cause for _, causes in cards for cause in causes],
        "Provenance": [Facts(facts)],
    }
    for extension in "md", "html":
        outline = Outline("Which digits do the field's solvers get right?", sections)
        write_outline(outline, HERE.parents[1] / "reports" / f"scorecard.{extension}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
