"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.M | re.S)


# The recipes in architecture.md change the package, and have a test of their own.
WITH_EXAMPLES = [page for page in PAGES if blocks(page, "(?:sh|python)") and page.name != "architecture.md"]


@pytest.mark.thorough
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(run, page, monkeypatch):
    """A command that is meant to exit with another status says so, as in `# exits 1`; a file starts with its name."""
    names = {}
    monkeypatch.syspath_prepend(Path.cwd())  # as at Python's prompt
    if re.search(r"--solver \w+\.m\b", "".join(blocks(page, "sh"))) and not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    for language, text in re.findall(
        r"^```(sh|python|matlab)\n(.*?)^```", page.read_text(), flags=re.M | re.S
    ):
        if language == "matlab":
            Path(re.search(r"(\w+)\(", text)[1] + ".m").write_text(text)
            continue
        if file := re.match(r"# (\w+\.py)\n", text):
            Path(file[1]).write_text(text)
            continue
        if language == "python":
            exec(text, names)
            continue
        for line in text.replace("\\\n", "").splitlines():
            if echo := re.fullmatch(r"echo '(.*)' > (\S+)", line):
                Path(echo[2]).write_text(echo[1])
            elif line.startswith("cwaudit "):
                status, _, err = run(*shlex.split(line, comments=True)[1:])
                assert status == int((re.findall(r"# .*exits (\d)", line) or [0])[0]), (line, err)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
@pytest.mark.thorough
def test_the_round_trip_from_octave(tmp_path):
    """The solver lies in a folder that only the prompt's path has."""
    (solver,), (script,) = (blocks(ROOT / "docs" / "matlab.md", x) for x in ("matlab", "octave"))
    (tmp_path / "my code").mkdir()
    (tmp_path / "my code" / "sda.m").write_text(solver.replace("eye(", "unit("))
    (tmp_path / "unit.m").write_text("function I = unit(n), I = eye(n);")
    (tmp_path / "work").mkdir()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    code = (
        f"addpath('..', '../my code'); {script} disp(result.verdict); disp(audit.algorithm.same_bits); "
        "cwaudit_check(struct('T', T), struct('Psi', 1), '--as', 'it''s')"
    )
    finished = subprocess.run(
        ["octave-cli", "--norc", "--eval", code],
        cwd=tmp_path / "work",
        env=environment,
        capture_output=True,
        text=True,
    )
    assert finished.stdout.split() == ["pass", "1"] and "also needs the array c" in finished.stderr, (
        finished.stderr
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "name", ["fluid", "qbd", "mg1", "mmbm", "mare", "chain", "linear", "queues", "servers"]
)
def test_the_pages_of_the_families_share_one_shape(name):
    shape = ["Arrays", "Quantities", "Algorithms", "Bounds", "How it is proved"]
    headings = re.findall(r"^## (.*)", (ROOT / "docs" / f"{name}.md").read_text(), flags=re.M)
    assert headings == [heading for heading in shape if heading in headings or heading not in shape[2:4]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / file if file else page).read_text(), flags=re.M)
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
