import re
import subprocess
import sys

import pytest
from report_samples import NAMES, hostile, result, sample

import cwaudit
from cwaudit.reporting import numerals, summary


def flowed(document):
    return " ".join(summary(document).split())


@pytest.fixture
def on_terminal(capsys, monkeypatch):
    def show(document, **environment):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        for name, value in ({"COLUMNS": "80", "TERM": "xterm", "NO_COLOR": ""} | environment).items():
            monkeypatch.setenv(name, value)
        print(summary(document, for_output=True))
        return capsys.readouterr().out

    return show


@pytest.mark.parametrize("name", NAMES)
def test_a_summary_fits_and_folds_no_number(name, on_terminal):
    document = sample(name)
    narrow = re.sub(r"\x1b\[[\d;]*m", "", on_terminal(document))
    assert narrow.startswith(document["verdict"].upper() + ":")
    assert max(map(len, narrow.splitlines())) <= 80
    assert set(narrow.split()) == set(summary(document).split())


def test_colour_is_only_for_a_willing_terminal(on_terminal, capsys):
    print(summary(sample("check"), for_output=True))
    assert "\x1b" not in capsys.readouterr().out
    assert "\x1b" in on_terminal(sample("check"))
    assert "\x1b" not in on_terminal(sample("check"), NO_COLOR="1") + on_terminal(
        sample("check"), TERM="dumb"
    )


def test_names_are_never_control_codes():
    text = summary(hostile())
    assert text.replace("\n", "").isprintable()
    assert "[bold]" in text
    assert r"\x1b[2J\u202e\n" in text


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("verify", "every applicable bound holds"),
        ("verify", "6 states, continuous time, positive recurrent, drift -0.0005; diagonal implied"),
        ("verify", "worst case 5.6e-14 first order"),
        ("verify", "Theorem 4.4 2.3e-9 holds"),
        ("baseline", "Theorem 4.4 – not applicable it assumes that"),
        ("baseline", "Cause: The error comes from rounding."),
        ("check", "worst entries computed true error Psi[2, 2]"),
        ("not-finite", "(error infinite;"),
        ("misshapen", "Psi has the wrong shape"),
        ("undecided", "No proof either way was completed for Psi."),
        ("solve", "0.195004848533648"),
    ],
)
def test_what_a_summary_says(name, phrase):
    assert phrase in flowed(sample(name))


def test_the_summary_of_a_pass_is_short_and_verbose_adds_the_rest():
    short, full = (str(cwaudit.verify(cwaudit.example("weakly-connected"), verbose=x)) for x in (False, True))
    assert len(short.splitlines()) <= 16
    for rest in "Theorem B.12, repaired", "missing mass", "derived":
        assert rest in full and rest not in short


def test_a_bound_that_fails_is_shown_unasked():
    document = sample("verify")
    document["bounds"][4]["status"] = "violated"
    assert re.search(r"Theorem B.12, repaired \S+ violated", flowed(document))


def test_a_quantity_without_entries_is_no_headline():
    summary = str(cwaudit.solve({"T": [[-1, 1], [1, -1]], "c": [-1, -2]}))
    assert "mass" in summary and "Psi" not in summary


def test_a_violated_bound_is_the_reason_for_failing():
    document = sample("verify") | {"verdict": "fail"}
    document["bounds"][0]["status"] = "violated"
    assert "Theorem 4.4 is violated" in flowed(document)


def test_complements_and_relaxed_tolerances_are_stated():
    document = sample("history")
    document["quantities"]["Psi"]["complement"] = {"error": {"lower": 0, "upper": 2e-3}, "correct_digits": 2}
    document["tolerance"] |= {"floor": 1e-9, "zero_tol": 1e-20}
    for phrase in ("1 − Psi has 2 correct digits", "as relaxed", "below 1e-9", "off by 1e-20"):
        assert phrase in flowed(document)


def test_values_left_out_or_unproved_are_owned_up_to():
    document = sample("solve")
    document["quantities"]["Psi"] |= {"shape": [30, 30], "verdict": "undecided"}
    assert "891 more entries" in flowed(document)
    assert "not every digit shown is proved" in flowed(document)


@pytest.mark.parametrize("name", ["verify", "check", "solve"])
def test_a_result_shows_itself_without_its_entries(name):
    assert repr(result(name)) == summary(sample(name))
    assert "<table>" in result(name)._repr_html_()


def test_summaries_import_nothing_heavy():
    code = (
        "import sys, cwaudit; r = cwaudit.solve({'Q': [[-1, 1], [2, -2]]}); r._print(); r._repr_html_();"
        "assert not {'rich', 'matplotlib', 'jinja2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_bounds_are_rounded_outward():
    assert numerals.interval({"lower": 1.29e-9, "upper": 1.301e-9}) == "[1.2e-9, 1.4e-9]"
    assert numerals.interval({"lower": "inf", "upper": "inf"}) == "inf"
    assert numerals.shortened("-0.123456", 3, "down") == "-0.124"
    assert numerals.shortened("1.23001e-9999999", 3, "up") == "1.24e-9999999"
    assert numerals.given(1e-10) == "1e-10"
