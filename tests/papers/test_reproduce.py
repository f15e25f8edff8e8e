import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit import papers
from cwaudit.families.mg1.claims import Linearised, theorem_7
from cwaudit.kernel.quantity import Request
from cwaudit.papers import brownian, embeddings, fluid, misprints, relaxation, search, shift, tightness
from cwaudit.papers.misprints import Misprint
from cwaudit.papers.page import agreement, problem_of, tally
from cwaudit.papers.relaxation import COLUMNS, iteration_count, plain_count
from cwaudit.reporting.outline import Table, plain

REPORTS = Path(__file__).parents[2] / "reports"
EVERY_MISPRINT = [misprint for group in misprints.MISPRINTS.values() for misprint in group]


def tables(page):
    found = (block for blocks in page.sections.values() for block in blocks if isinstance(block, Table))
    return [[dict(zip(table.header, map(plain, row), strict=True)) for row in table.rows] for table in found]


@pytest.mark.parametrize("misprint", EVERY_MISPRINT, ids=lambda each: each.counterexample.__name__)
def test_each_counterexample_refutes_its_misprint(misprint):
    refutes, how = misprint.counterexample()
    assert refutes, how


@pytest.mark.thorough
def test_the_search_s_ratio_is_its_error_over_its_bound(monkeypatch):
    monkeypatch.setattr(search, "BOUNDS", {name: search.BOUNDS[name] for name in ("Theorem 4.4", "Lemma 18")})
    page = search.page(budget=1)
    assert "violates no bound" in page.summary
    for row in tables(page)[0]:
        assert float(row["Largest ratio"]) == pytest.approx(
            float(row["Error"]) / float(row["Value of the bound"]), rel=0.2
        )


def test_a_counterexample_that_fails_is_not_hidden(monkeypatch):
    failing = Misprint("(1)", "x", "y", lambda: (False, "It holds."))
    monkeypatch.setattr(misprints, "MISPRINTS", {"gemignani-meini": [failing]})
    page = misprints.page()
    assert page.summary.startswith("0 of 1") and tables(page)[0][0]["Counterexample"].startswith(
        "Not confirmed"
    )


def test_disagreement_has_a_direction():
    words = [agreement(1e-10, ours) for ours in (1e-12, 3e-10, 1e-8, float("inf"))]
    assert words == ["ours is smaller", "agrees", "ours is larger", "ours is larger"]


def test_fluid():
    page = fluid.page(levels=(1, 100), kappas=(1, 1e9))
    assert [row["Agreement"] for row in tables(page)[0] if row["Algorithm"] == "sda"] == ["agrees"] * 2
    assert "Our runs agree" in [*page.sections.values()][-1][0].text


def test_brownian():
    residuals, of_X, of_Psi, _ = tables(brownian.page(["NP15s", "rand8"]))
    assert [row["Source"] for row in of_X] == ["published", "ours"] * 2 and len(of_Psi) == 2
    assert of_X[1]["LN"] == "–" and of_X[3]["Agreement"] == "another draw"
    assert all(float(table[1]["NP"]) < 1e-14 for table in (residuals, of_X, of_Psi))


@pytest.mark.thorough
def test_relaxation_runs_only_what_its_budget_allows():
    page = relaxation.page(budget=490, chains=["bmap"])
    rows, (adaptive,), theorem = tables(page)
    ran = {row["Iteration"]: row["Agreement"] for row in rows if row["Agreement"] != "not run"}
    assert len(rows) == 21 and ran == {"relaxed": "agrees", "adaptive": "ours takes more"}
    assert (
        max(int(adaptive[key]) for key in ("Ours, cap 100", "Plain, no cap"))
        < 110
        < int(adaptive["Plain, cap 10"])
    )
    assert (
        theorem[0]["Status"] == "holds"
        and "our inference" in page.sections["The adaptive iteration"][-1].text
    )


@pytest.mark.parametrize(("name", "omega"), COLUMNS[:4])
def test_the_plain_iterations_take_the_steps_of_the_familys(name, omega):
    assert abs(plain_count(name, omega, 0.2, 5) - iteration_count(name, omega, 0.2, 5)) <= 1


def test_theorem_7_against_its_closed_form():
    problem = problem_of("mg1-synthetic", n=4, delta=0.1)
    G = problem.enclose("G", Request(), 53).values.floats()
    # Each block above A₋₁ has row sums a = 0.3, so that ρ₀ = 2a/(1 − a).
    claim, plain = theorem_7(problem.model, G, 2), 6 / 7
    assert claim.status == "holds"
    assert [claim.values[key] for key in ("lower", "rate", "upper")] == pytest.approx(
        [plain * (2 * plain - 1)] * 3
    )
    assert theorem_7(problem.model, G, 50).status == "not-applicable"


def test_theorem_7_can_fail(monkeypatch):
    problem = problem_of("bmap")
    monkeypatch.setattr(Linearised, "P", lambda self, omega: self.traditional)
    assert theorem_7(problem.model, problem.enclose("G", Request(), 53).values.floats(), 1).status == "fails"


def test_the_conditions_of_the_exponential():
    """A relative change of ε in every rate of this generator, with the worst signs, scales the result by exp(6ε)."""
    normwise, componentwise = fluid.exponential_conditions(np.array([[-3.0, 3.0], [3.0, -3.0]]))
    assert componentwise == pytest.approx(6, rel=0.01) and normwise == pytest.approx(6, rel=0.01)


def test_a_headline_says_where_ours_is_smaller():
    assert tally(["agrees", "ours is smaller"], "errors").endswith("of 10; ours is smaller in 1.")


def test_shift():
    factors, (saving,) = tables(shift.page(excesses=[0]))
    assert {row["Agreement"] for row in factors} == {"agrees"}
    assert int(saving["Steps, shifted"]) < int(saving["Steps"])


@pytest.mark.thorough
def test_tightness():
    gth, doubling, _, cascade, reduction = tables(tightness.page((2, 4), (0.1, 1e-3), (1, 1e9), seeds=1))
    assert all(float(row["Slack"]) > 1 for row in (*gth, *doubling, *reduction))
    stiff = {name: float(cell) for name, cell in cascade[-1].items()}
    assert 1e4 * stiff["Largest, (12)"] < stiff["Largest, (40)"] < stiff["Theorem B.13"]


def test_the_command_writes_the_same_bytes_again(run, monkeypatch):
    small = {"shift": partial(shift.page, [0.1]), "embeddings": partial(embeddings.page, {"transient": 0.9})}
    monkeypatch.setattr(papers, "PAGES", small)
    assert run("reproduce")[0] == run("reproduce", "shift", "-o", "new/again")[0] == 0
    assert "[embeddings](embeddings.md)" in Path("reports/README.md").read_text()
    again = {path.name: path.read_bytes() for path in Path("new/again").iterdir()}
    assert again == {name: Path("reports", name).read_bytes() for name in ("shift.md", "shift-figure-1.svg")}


def test_bad_input_is_refused_before_any_work(run):
    Path("taken/fluid.md").mkdir(parents=True)
    Path("file").touch()
    for words, complaint in (
        ("nothing", "choose fluid"),
        ("-o file", "folder file"),
        ("-o taken", "would be overwritten"),
    ):
        status, _, err = run("reproduce", *words.split())
        assert status == 2 and complaint in err
    with pytest.raises(cwaudit.InputError):
        cwaudit.reproduce("../fluid")


def test_the_committed_reports_are_whole_and_small():
    links = {
        link
        for page in REPORTS.glob("*.md")
        for link in re.findall(r"(?<!\\)\]\(([^#].*?)\)", page.read_text())
    }
    assert links == {path.name for path in REPORTS.iterdir()} - {papers.INDEX}
    assert links >= {f"{name}.md" for name in papers.PAGES}
    assert sum(path.stat().st_size for path in REPORTS.iterdir()) < 1_000_000
