"""Files in each released format, kept as they were written, still open."""

import json
import re
import shutil
from pathlib import Path

import pytest

import cwaudit
from cwaudit import checker
from cwaudit.document import saved
from support import queue

STORED = Path(__file__).parent / "stored"


def test_a_certificate_of_format_1():
    model = queue([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [2, -1, -1])
    assert cwaudit.recheck(STORED / "certificate-1.json", model=model).verdict == "pass"


@pytest.mark.parametrize("path", sorted(STORED.glob("certificates-*/*.json")), ids=lambda path: path.stem)
def test_certificates_of_every_family(path):
    found = cwaudit.recheck(path)
    assert found.verdict == "pass" and path.stem.startswith(checker.load(path)["model"]["family"])


@pytest.mark.parametrize(
    ("name", "content"), [("audit-1.json", "Theorem 4.4"), ("comparison-1.json", "cascade")]
)
def test_json_of_format_1(tmp_path, name, content):
    cwaudit.report(STORED / name, output=tmp_path / "report.html")
    assert content in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("path", sorted(STORED.glob("0.1.0/*.json")), ids=lambda path: path.stem)
def test_what_each_command_of_0_1_0_wrote_opens_whole_with_its_verdict(path, tmp_path):
    stored = json.loads(path.read_text())
    assert stored.items() <= saved.load(path).items()
    cwaudit.report(path, output=tmp_path / "report.md")
    assert re.search(rf"(\*\*|verdict is ){stored['verdict']}", (tmp_path / "report.md").read_text().lower())


def test_a_batch_folder_of_0_1_0_is_taken_up_and_loses_nothing(run, tmp_path):
    shutil.copytree(STORED / "0.1.0", tmp_path, dirs_exist_ok=True)
    audits = {path: path.read_bytes() for path in tmp_path.glob("batch/audits/*")}
    found = cwaudit.batch("jobs", output="batch", jobs=1).to_json()
    stored = json.loads((tmp_path / "batch.json").read_text())
    assert (
        [row["verdict"] for row in found["rows"]]
        == [row["verdict"] for row in stored["rows"]]
        == ["fail", "pass"]
    )
    assert len(audits) == 2 and all(
        path.read_bytes() == text and saved.load(path) for path, text in audits.items()
    )
