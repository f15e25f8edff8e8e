"""What a report says, whatever its format."""

import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas
from report_samples import NAMES, sample

import cwaudit
from cwaudit.cli import main
from cwaudit.reporting import claims, grids, references, tables
from cwaudit.reporting.certification import outline as certification
from cwaudit.reporting.chart import Curve, Panel, chart
from cwaudit.reporting.entry_figures import pooled, thinned
from cwaudit.reporting.outline import Figure, Listing, Mark, Marked, Table, plain


def blocks(document, kind):
    return [b for blocks in certification(document).sections.values() for b in blocks if isinstance(b, kind)]


def error_marks(document):
    (table,) = tables.quantities(document)
    return {row[0]: row[3].mark for row in table.rows}


def test_only_what_the_certificate_proves_is_marked_so():
    document = sample("verify")
    marks = error_marks(document)
    assert (marks["Psi"], marks["mass"]) == (Mark.CERTIFICATE, Mark.BALLS)
    assert certification(document).sections[""][1].reason.mark == Mark.BALLS  # it speaks of bounds
    assert set(error_marks(document | {"certificate": None}).values()) == {Mark.BALLS}


@pytest.mark.parametrize("change", [{"verdict": None}, {"error": {"lower": 0, "upper": 0}}])
def test_an_unjudged_or_zero_error_is_not_covered(change):
    document = sample("verify")
    document["quantities"]["Psi"] |= change
    assert error_marks(document)["Psi"] == Mark.BALLS


def test_digits_that_were_not_reached_are_not_covered():
    document = sample("solve") | {"certificate": {"path": "proof.json", "covers": ["Psi"]}}
    assert claims.is_covered(document, "Psi")
    document["quantities"]["Psi"]["verdict"] = "undecided"
    assert not claims.is_covered(document, "Psi")
    assert "Psi" not in claims.paper_paragraph(document)


def test_a_mark_moves_to_the_heading_and_only_an_exception_keeps_its_own():
    B, C = Marked("1", Mark.BALLS), Marked("2", Mark.CERTIFICATE)
    assert Table("", ["x", "y"], [[B, B], [B, C]]).cells() == [
        [Marked("x", Mark.BALLS), Marked("y", Mark.BALLS)],
        ["1", "1"],
        ["1", C],
    ]


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("verify", "within the first-order bound 2.3e-9 of Theorem 4.4", "mass"),
        ("verify", "and cdf come with a certificate", "exceeds"),
        ("baseline", "exceeds the tolerance 1e-14", "Theorem"),
        ("check", "proved to be between", "certificate"),
        ("not-finite", "infinite for Psi", "at most"),
        ("undecided", "undecided", "proved"),
        ("misshapen", "wrong shape", "proved"),
        ("solve", "relative width of at most 1e-16", "error"),
    ],
)
def test_the_paragraph_claims_only_what_is_proved(name, said, unsaid):
    paragraph = claims.paper_paragraph(sample(name))
    assert said in paragraph
    assert unsaid not in paragraph


def test_the_paragraph_keeps_every_caveat():
    document = sample("verify")
    document["tolerance"]["floor"] = 1e-5
    document["findings"] = [{"code": "underflow", "message": ""}]
    document["algorithm"]["converged"] = False
    document["bounds"][1]["status"] = "violated"
    for caveat in (
        "relative to 1e-5",
        "below 2⁻¹⁰²²",
        "did not converge",
        "Theorem 4.4, repaired is violated",
    ):
        assert caveat in claims.paper_paragraph(document)


@pytest.mark.parametrize("quantity", ["Psi", "mass"])
def test_the_printed_recheck_command_succeeds(quantity, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cwaudit.example("weakly-connected", output="my model.npz")
    cwaudit.solve("my model.npz", only=[quantity], output="result.npz")
    document = cwaudit.check("my model.npz", "result.npz", certificate="-proof.json").to_json()
    assert main(shlex.split(blocks(document, Listing)[1].lines[0])[1:]) == 0


@pytest.mark.parametrize("certificate", [None, "proof.json"])
def test_a_sizing_opens_with_its_question_its_model_and_a_command_that_works(
    certificate, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "desk.json").write_text('{"lambda": 2.5, "mu": 1, "servers": 3}')
    document = cwaudit.solve(
        "desk.json", require="wait_probability <= 0.1", vary="servers", certificate=certificate
    ).to_json()
    opening = plain(certification(document).sections[""][0].text)
    assert "What are the fewest servers with wait_probability" in opening
    model, command, *_ = blocks(document, Listing)
    assert any(line.endswith("= 2.5") for line in model.lines)
    assert main(shlex.split(command.lines[0])[1:]) == 0
    assert "at each value of servers tried" in plain(blocks(document, Figure)[0].caption)


def test_the_figures_of_a_verification():
    captions = " ".join(plain(figure.caption) for figure in blocks(sample("verify"), Figure))
    for subject in ("By step", "against its size", "The true density", "The true tail"):
        assert subject in captions
    assert "the worst case of rounding" in captions and "its bound" in captions
    assert "its bound" not in plain(blocks(sample("baseline"), Figure)[0].caption)


def test_a_figure_that_would_say_nothing_is_left_out():
    even = {"Q": [[-1, 1], [1, -1]]}
    for audit in (
        cwaudit.solve(even),
        cwaudit.check(even, {"pi": [0.5, 0.5]}),
        cwaudit.check(even, {"pi": [0.4, 0.6]}),
    ):
        assert blocks(audit.to_json(), Figure) == []


def test_a_solution_answers_with_its_points_and_draws_no_level_line():
    model = cwaudit.example("on-off", set={"sources": 8, "capacity": 2.5})
    document = cwaudit.solve(model, at=[1, 100], only=["tail", "cdf"]).to_json()
    sections = certification(document).sections
    name, text = sections["Answer"][0].items[1]
    assert (name, plain(text)) == ("tail", f"At 100 it is {document['quantities']['tail']['sample'][0][1]}")
    assert [plain(figure.caption).split()[2] for figure in sections["Figures"]] == ["tail"]


def test_a_tail_with_an_exponent_of_any_length_is_shown():
    model = cwaudit.example("on-off", set={"sources": 4, "capacity": 2.5})
    document = cwaudit.solve(model, at=[1e30], only="tail").to_json()
    (_, _, low, _), (lower,) = blocks(document, Table)[-1].rows[0], document["quantities"]["tail"]["lower"]
    assert plain(low) == lower and len(lower.partition("e-")[2]) > 30


def test_a_wide_matrix_is_shown_whole_in_lines_that_fit():
    matrix = np.random.default_rng(0).random((9, 9))
    lines = [*grids.array_lines("T", matrix.tolist())]
    panels = [np.loadtxt(lines[k + 1 : k + 10], ndmin=2) for k in range(0, len(lines), 10)]
    assert max(map(len, lines)) <= grids.LISTING_WIDTH and (np.hstack(panels) == matrix).all()


def test_a_chart_marks_what_is_infinite_and_keeps_a_lone_point_visible():
    errors = [math.inf, 1e-3, 0, 1e-5, 0, *[1e-9] * 95]
    figure = chart("", "step k", Panel("error", [Curve("mine", range(100), errors, 0)]))
    figure.draw(canvas := Canvas())
    curve = canvas.axes[0].lines[0]
    assert "A plus marks" in plain(figure.caption) and "leaves a gap" in plain(figure.caption)
    assert curve.get_markevery()[1] and curve.get_markevery()[3] and sum(curve.get_markevery()) < 35


def test_thinning_keeps_the_worst_entry():
    digits = np.full((1000, 999), 16.0)
    digits[777, 998] = 2
    columns, rows, least = pooled(digits)
    assert least[np.searchsorted(rows, 777) - 1, np.searchsorted(columns, 998) - 1] == 2
    x, y = np.random.default_rng(0).random((2, 100_000))
    assert len(thinned(x, y)[1]) < 2000
    assert thinned(x, y)[1].max() == y.max()


@pytest.mark.parametrize("name", NAMES)
def test_every_reference_has_its_bibtex(name):
    cited = sample(name)["references"]
    text = "\n".join(references.bibtex(cited))
    assert re.findall(r"^@\w+\{(.*),", text, re.M) == [*cited, "cwaudit"]


def test_every_bibtex_entry_is_whole():
    for entry in "\n".join(references.bibtex(references.PAPERS)).split("@")[1:]:
        fields = set(re.findall(r"^  (\w+) = ", entry, re.M))
        where = {"journal", "volume", "pages"} if entry.startswith("article") else {"howpublished"}
        assert fields >= {"author", "title", "year", *where} and entry.count("{") == entry.count("}")


def test_the_paragraph_for_a_paper_quotes_no_vacuous_bound():
    document = sample("verify")
    assert "within the first-order bound" in claims.paper_paragraph(document)
    for bound in document["bounds"]:
        bound["value"] = 0.7
    document["quantities"]["Psi"] |= {"verdict": "undecided", "error": {"lower": 0, "upper": 40}}
    text = claims.paper_paragraph(document)
    assert "within the first-order bound" not in text and not re.search(r"\d for Psi\b", text)


def test_each_error_of_a_step_has_its_own_name():
    document = sample("verify")
    document["steps"][-1]["restarted_at"] = document["steps"][-1]["k"] - 1
    (table,) = tables.steps(document)
    assert table.header[2:] == ["Rounding error", "Error of the step alone"] and table.rows[-1][2] == "–"
    assert not [bound for bound in document["bounds"] if "rounding error" in bound["subject"]]


@pytest.mark.parametrize("name", ["verify", "check", "history", "solve"])
def test_the_manual_has_every_key(name):
    manual = (Path(__file__).parents[2] / "docs" / "json.md").read_text(encoding="utf-8")
    document = sample(name)
    parts = [document, document["model"], document["provenance"], document.get("algorithm", {})]
    parts += [*document["quantities"].values(), *document.get("bounds", ()), *document.get("steps", ())]
    assert not {key for part in parts for key in part if f"`{key}`" not in manual}
