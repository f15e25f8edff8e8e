import csv
import re
import shutil
import subprocess
from functools import cache
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt
from report_samples import HOSTILE, NAMES, hostile, large, sample

from cwaudit.reporting import notebook_html, write_report
from cwaudit.reporting.certification import outline as certification
from cwaudit.reporting.outline import Code, Paragraph, Table
from cwaudit.reporting.render.csv import write_csv
from cwaudit.reporting.render.html import Html
from cwaudit.reporting.render.latex import Latex
from cwaudit.reporting.render.markdown import Markdown
from cwaudit.reporting.wording import printable


class Parsed(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def from_markdown(text):
    return Parsed(MarkdownIt().enable(["table", "strikethrough"]).render(text))


@cache
def page_of(name):
    return Html().page(certification(hostile() if name == "hostile" else sample(name)))


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.mark.thorough
@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("baseline", "check")])
def test_a_page_is_whole_and_self_contained(name):
    page = Parsed(page_of(name))
    ids = [value for key, value in page.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    links = {value for key, value in page.attributes if key in ("src", "href", "xlink:href")}
    assert links <= {"data:,", *("#" + each for each in ids)}
    assert sample(name)["model"]["sha256"] in page.text


def test_names_stay_text_in_html():
    for markup in (page_of("hostile"), notebook_html(hostile())):
        page = Parsed(markup)
        assert not {"script", "img"} & set(page.tags)
        assert "onerror" not in dict(page.attributes)
        assert printable(HOSTILE) in page.text


def test_the_question_is_set_in_bold_in_markdown(tmp_path):
    write_report(sample("check"), tmp_path / "r.md")
    assert "<strong>Question.</strong> Is" in MarkdownIt().render((tmp_path / "r.md").read_text("utf-8"))


def test_names_stay_text_in_markdown(tmp_path):
    write_report(hostile(), tmp_path / "my (odd) report.md")
    page = from_markdown((tmp_path / "my (odd) report.md").read_text(encoding="utf-8"))
    assert not {"script", "a", "em", "b"} & set(page.tags)
    assert page.tags.count("h1") == 1
    assert printable(HOSTILE) in page.text
    figures = {value for key, value in page.attributes if key == "src"}
    assert figures == {path.name for path in tmp_path.glob("*.svg")} != set()


@pytest.mark.parametrize(
    "text", ["- a", "1. a", "# a", "> a", "===", "a|b\\|`c", "&amp;", "__a__", "~~a~~", "a@b.c"]
)
def test_markdown_shows_any_text_as_it_is(text):
    sections = {"": [Paragraph(text), Table("", [text], [[Code(text)]])]}
    assert from_markdown(Markdown().body(sections)).text.count(text) == 3


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["hostile", "direct"])
def test_latex_compiles_and_fits_the_page(name, tmp_path):
    pdflatex, pdftotext = program("pdflatex"), program("pdftotext")
    write_report(hostile() if name == "hostile" else sample(name), tmp_path / "100% {my} report.tex")
    (tmp_path / "100% {my} report.tex").rename(tmp_path / "report.tex")
    command = [pdflatex, "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout[-2000:]
    text = subprocess.check_output([pdftotext, tmp_path / "report.pdf", "-"], encoding="utf-8")
    assert "@article{nguyen-poloni-fluid" in text
    if name == "hostile":
        assert r"\input{nowhere}" in text
    else:
        assert "Overfull" not in log.stdout


def test_latex_sets_numbers_and_symbols():
    assert Latex().text("1e-10, -2.5e-9.") == r"${10^{-10}}$, ${-2.5\times10^{-9}}$."
    assert Latex().text("run-1e-5.npz --only") == "run-1e-5.npz -{}-only"
    assert Latex().text("K̃₀ é 漢") == r"$\tilde{K}_{0}$ \'{e} {[}U+6F22{]}"


@pytest.mark.parametrize("extension", ["html", "tex"])
def test_a_report_is_the_same_each_time(extension, tmp_path, monkeypatch):
    def files(epoch):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        write_report(sample("not-finite"), tmp_path / f"report.{extension}")
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    assert files("0") == files("1000000")


@pytest.mark.thorough
def test_a_thousand_states_take_under_two_megabytes(tmp_path):
    write_report(large(1000), tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 2_000_000


def test_csv_keeps_text_as_text(tmp_path):
    cells = ["=1+1", " @a", "-a", "a;+b", "\t=a", "-1.5e-9", 'a,"b"']
    write_csv([cells], tmp_path / "table.csv")
    (row,) = csv.reader((tmp_path / "table.csv").read_text().splitlines())
    assert row == ["'=1+1", "' @a", "'-a", "a;'+b", r"\t=a", "-1.5e-9", 'a,"b"']


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium-browser") or program("chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "width", "scheme", "media"),
    [
        ("verify", 1280, "light", "screen"),
        ("verify", 360, "dark", "screen"),
        ("verify", 660, "dark", "print"),
        ("hostile", 360, "light", "screen"),
    ],
)
def test_a_page_in_a_browser(browser, name, width, scheme, media):
    page, events = browser.new_page(viewport={"width": width, "height": 740}, offline=True), []
    for event in ("request", "dialog", "console", "pageerror"):
        page.on(event, lambda happening: events.append(happening))
    page.emulate_media(color_scheme=scheme, media=media)
    page.set_content(page_of(name))

    def is_dark(selector, colour):
        value = page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{colour}")
        return int(re.search(r"\d+", value)[0]) < 128

    assert not events
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".verdict").first.bounding_box()["y"] < 600  # the answer is on the first screen
    assert page.locator("svg").first.bounding_box()["width"] > 280
    assert is_dark("html", "backgroundColor") == (scheme == "dark" and media == "screen")
    assert is_dark("html", "backgroundColor") != is_dark("svg [id*='text_'] > g", "fill")
    page.close()
