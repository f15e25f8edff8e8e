import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.reporting.comparison.axis import axis_of
from cwaudit.reporting.comparison.columns import COLUMNS
from cwaudit.reporting.comparison.layout import Layout

MANUAL = (Path(__file__).parents[2] / "docs" / "compare.md").read_text(encoding="utf-8")
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdffonts")), reason="pdflatex or poppler is not installed"
)


def output(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def compiled(source):
    """The words of the article with their heights, and its fonts."""
    Path("article.tex").write_text(source)
    log = [output("pdflatex", "-halt-on-error", "article") for _ in range(2)][1]
    assert not re.search("Overfull|undefined|multiply|too large", log), log
    boxes = re.findall(
        r'yMin="(.*?)".*yMax="(.*?)">(.*)</word>', output("pdftotext", "-bbox", "article.pdf", "-")
    )
    return {word: float(high) - float(low) for low, high, word in boxes}, output("pdffonts", "article.pdf")


def walk(up):
    return {"down": [[1.0]], "local": [[-1.0 - up]], "up": [[up]]}


@pytest.mark.parametrize(
    ("values", "critical", "kind"),
    [
        ([0.1, 0.3, 0.5, 0.7, 0.9], 1, "linear"),
        ([1, 1e3, 1e6], 0, "log"),
        ([1e-2, 1e-6, 1e-12, 0], 0, "log"),
        ([0.5, 0.9, 0.9999, 0.999999, 1], 1, "complement"),
        ([0.9, 0.9999, 1, 1.0001, 1.1], 1, "complement"),
        ([1.5, 1.99, 1.9999, 1.999999, 2], 2, "drift"),
        ([3], 1, "linear"),
    ],
)
def test_the_axis_keeps_the_models_apart(values, critical, kind):
    runs = [{"value": x, "drift": str(x - critical), "audit": None} for x in values]
    axis = axis_of({"sweep": "p"}, runs, Layout())
    places = np.array([axis.places()[x] for x in values])
    gaps = np.diff(places) / (places[-1] - places[0] or 1)
    assert axis.kind == kind and (gaps > 0.05).all()
    assert axis_of({"sweep": "p", "axis": "drift"}, runs, Layout()).kind == "drift"


def test_the_table_has_the_columns_and_labels_chosen(run, in_this_process):
    solvers = {"a=b": lambda up: (1 + 2**-10) / up, "frail": lambda up: 1 / up if up < 3 else up * np.nan}
    labels = ["a=b=Ours & theirs", r"up=$\lambda$", "digits=kept"]
    cwaudit.compare(
        walk, sweep="up=2,4", solver=solvers, paper="p", columns="digits,error,drift", label=labels
    )
    table = Path("p/table.tex").read_text()
    assert r"{Ours \& theirs}" in table and r"$\lambda$ & drift & kept & error & kept & error \\" in table
    # 2⁻¹⁰ is 9.77e-4, and the drift is up − 1.
    assert re.search(r"^4 & 3 & 3 & \$\{9\.8.*10\^\{-4\}\}\$ & \\multicolumn\{2\}.*NaN", table, re.M)
    assert not re.search("resizebox|scalebox|small|footnotesize", table)
    assert {path.name for path in Path("p").iterdir()} == {"table.tex", "error.tex", "error.pdf"}


def test_a_model_on_which_nothing_was_judged_keeps_its_row(run):
    cwaudit.compare(["mm1", "birth-death"], algorithm="cr", paper="p")
    assert re.search(r"^birth-death & .*n/a", Path("p/table.tex").read_text(), re.M)


@pytest.mark.thorough
@needs_latex
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_manuals_article_compiles_at_body_size_in_its_own_fonts(run):
    for name, text in re.findall(r"^```\w+\n[#%] (\w+\.\w+)\n(.*?)^```", MANUAL, re.M | re.S):
        Path(name).write_text(text)
    command = re.search(r"^\$ cwaudit (compare .*?[^\\])$", MANUAL, re.M | re.S)[1].replace("\\\n", "")
    status, out, _ = run(*shlex.split(command))
    assert status == 1 and "cr.m" in out
    source = Path("article.tex").read_text()
    heights, fonts = compiled(source)
    assert heights["0.5"] == pytest.approx(heights["approaches"]) and "Type 3" not in fonts
    assert "componentwise" in output("pdftotext", "paper/error.pdf", "-")
    compiled(source.replace("booktabs", "lmodern,booktabs"))
    words = re.findall(
        r'<text [^>]*font="(\d+)">(.*?)</text>',
        xml := output("pdftohtml", "-xml", "-i", "-stdout", "article.pdf"),
    )
    families = dict(re.findall(r'<fontspec id="(\d+)".*?family="(.*?)"', xml))
    assert {"LMRoman" in families[font] for font, text in words if "Reduction" in text} == {True}


@pytest.mark.thorough
@needs_latex
def test_much_to_show_still_fits_a_column(run):
    name = r"=<b>x</b> $y$ \input{z} 50% é_漢 and a_very_long_name_that_cannot_be_broken_anywhere"
    solvers = {name: lambda up: 1 / up, "wrong": lambda up: up * np.nan, "third": lambda up: 1 / up + 1e-9}
    cwaudit.compare(walk, sweep={"up": np.linspace(2, 3, 12)}, solver=solvers, columns=[*COLUMNS], paper="a")
    cwaudit.compare(["mm1", walk(2)], paper="b", label={"mm1": name})
    cwaudit.compare("weakly-connected", paper="c", only="Psi")
    inputs = [rf"\input{{{path.as_posix()}}}\clearpage" for path in sorted(Path().glob("[abc]/*.tex"))]
    own = r"\begin{table}\caption{Mine}\input{c/table}\end{table}"
    preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
    heights, _ = compiled("\n".join([preamble, *inputs, own, r"\end{document}"]))
    assert "Mine" in heights and "Continued." in heights
