import json
from contextlib import suppress

import pytest
from report_samples import sample

import cwaudit
from cwaudit.cli import main
from cwaudit.document import saved
from cwaudit.reporting import plotting


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_saved_audit_gives_the_same_report(tmp_path, capsys):
    model, result = {"Q": [[-1, 1], [2, -2]]}, {"pi": [0.6, 0.4]}
    audit = cwaudit.check(model, result, json="audit.json", report="first.html")
    assert audit.verdict == "fail"
    assert main(["report", "audit.json", "-o", "second.HTML"]) == 0
    assert capsys.readouterr().out == "Wrote second.HTML.\n"
    cwaudit.report(audit.to_json(), output=tmp_path / "third.html")
    assert len({(tmp_path / name).read_bytes() for name in ("first.html", "second.HTML", "third.html")}) == 1


def changed(name="check", **changes):
    return lambda: json.dumps(sample(name) | changes).encode()


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (lambda: b'{"format": 1, "verd', "not JSON: Unterminated string"),
        (lambda: b"\x93NUMPY\xff", "not JSON"),
        (lambda: b"[" * 100_000, "not JSON"),
        (lambda: b"[1]", "not an audit"),
        (lambda: b'{"kind": "cwaudit certificate", "format": 1}', "not an audit"),
        (changed(format=2), "has format 2"),
        (changed(verdict='"><b>'), "at verdict"),
        (changed(verdict="pass"), "does not follow"),
        (changed("verify", verdict="fail"), "does not follow"),
        (changed("undecided", verdict="pass"), "does not follow"),
        (changed(model=None), "got null - at model"),
        (changed(steps=[{"k": 0, "error": {"lower": "<b>"}}]), "at steps[0].error.lower"),
        (changed(algorithm={"name": "a", "description": ""}), "field steps - at algorithm"),
        (changed(tolerance=None), "at tolerance"),
    ],
)
def test_a_bad_audit_is_refused_with_its_cause(contents, cause, tmp_path, capsys):
    (tmp_path / "audit.json").write_bytes(contents())
    assert main(["report", "audit.json", "-o", "report.md"]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["audit.json"]


@pytest.mark.parametrize(
    ("audit", "output", "cause"),
    [
        ("absent.json", "report.md", "no such file"),
        ("audit.md", "report.pdf", r"\.html, \.md, \.tex"),
        ("audit.md", "absent/report.md", "does not exist"),
        ("audit.md", "audit.md", "overwritten"),
        ("audit.md", [], "-o FILE"),
        ("audit.md", "report.md", "beyond the limit"),
    ],
)
def test_bad_paths(audit, output, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(saved, "MAX_BYTES", 1)
    (tmp_path / "audit.md").write_text("{}")
    with pytest.raises(cwaudit.InputError, match=cause):
        cwaudit.report(audit, output=output)


def places(value):
    for key in value if isinstance(value, dict) else range(len(value))[:1]:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def test_no_value_can_crash_a_report_or_become_markup(tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "export", lambda draw: b"<svg></svg>")
    document = sample("direct")
    for holder, key in [*places(document)]:
        original = holder[key]
        for damage in ("<marquee>", ["<marquee>"], None):
            holder[key] = damage
            with suppress(cwaudit.InputError):
                cwaudit.report(document, output="report.html")
                assert "<marquee" not in (tmp_path / "report.html").read_text(encoding="utf-8")
        holder[key] = original
