"""Audits for the report tests: real ones of small models, and doctored copies."""

import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import cwaudit

HOSTILE = (
    "<script>alert(1)</script> \"'><img src=x onerror=alert(1)> \\input{nowhere} \\end{document} $x^ % & # ~ _a_ "
    "**b** [c](d) `e` ``` | --> ]]> ^^41 [bold] www.example.org \x1b[2J\u202e\n# é 漢 \ud800"
)


def _model():
    return cwaudit.example("weakly-connected")


def _check(spoil, name="Psi", **options):
    return cwaudit.check(
        _model(), {name: spoil(cwaudit.solve(_model(), only=[name]).values[name])}, **options
    )


def _certified():
    with tempfile.TemporaryDirectory() as folder:
        return cwaudit.verify(_model(), certificate=Path(folder, "proof.json"), at=[0.1, 10, 1000])


_RUNS = {
    "verify": _certified,
    "baseline": lambda: cwaudit.verify(_model(), algorithm="glx-sda", rtol=1e-14),
    "check": lambda: _check(lambda Psi: Psi + 1e-15),
    "history": lambda: _check(lambda Psi: np.array([Psi * 0.9, Psi * 0.999, Psi])),
    "not-finite": lambda: _check(lambda Psi: Psi * np.nan),
    "solve": lambda: cwaudit.solve(_model(), at=[1, 2], only=["Psi", "mass", "density", "tail"]),
    "direct": lambda: cwaudit.verify({"Q": [[-1.0, 1.0], [2.0, -2.0]]}),
}
NAMES = [*_RUNS, "undecided", "misshapen", "unbounded"]


@cache
def result(name):
    return _RUNS[name]()


def sample(name):
    """A copy that the test may change."""
    if name in _RUNS:
        return json.loads(json.dumps(result(name).to_json()))
    document = sample("baseline" if name == "unbounded" else "check")
    if name == "undecided":
        finding = {"code": "undecided", "message": "Psi could not be enclosed.", "quantity": "Psi"}
        return document | {
            "verdict": "undecided",
            "quantities": {},
            "unproved": ["Psi"],
            "findings": [finding],
        }
    if name == "misshapen":
        failure = {"verdict": "fail", "error": {"lower": "inf", "upper": "inf"}, "worst_entry": None}
        failure |= {"meaning": "first returns", "certifiable": False, "correct_digits": 0}
        return document | {"quantities": {"Psi": failure}}
    del document["quantities"]["Psi_hat"]
    return document | {"bounds": [], "steps": [{"k": s["k"], "error": s["error"]} for s in document["steps"]]}


def hostile():
    """An audit with markup in every name and message."""
    document, label = sample("verify"), HOSTILE[:45]
    quantities = document["quantities"]
    document["quantities"] = {label: quantities["Psi"] | {"meaning": HOSTILE}, "$\\x漢": quantities["tail"]}
    document["bounds"] = [document["bounds"][0] | {"name": "[*$\\x", "reason": HOSTILE, "subject": HOSTILE}]
    document["steps"] = []
    document["findings"] = [{"code": "] *x* <b>", "message": HOSTILE}]
    document["model"] |= {"family": label, "equation": HOSTILE, "sha256": HOSTILE}
    document["certificate"] = {"path": HOSTILE, "covers": [label]}
    document["provenance"]["inputs"]["model"]["path"] = HOSTILE
    document["provenance"]["command"].append(HOSTILE)
    document["references"].append(HOSTILE)
    return document


def large(side):
    """The worst case for a report's size: errors and sizes that fill their figures."""
    document, random = sample("baseline"), np.random.default_rng(0)
    exponents = random.uniform(-17, 0, (side, side))
    entries = {"log10_size": random.uniform(-900, 0, (side, side)), "error": 10**exponents}
    entries = {key: x.tolist() for key, x in (entries | {"digits": (-exponents).astype(int)}).items()}
    quantity = document["quantities"]["Psi"] | {"shape": [side, side], "entries": entries}
    document["quantities"] = dict.fromkeys(("Psi", "Psi_hat", "K", "U"), quantity)
    document["quantities"]["density"] = quantity | {"at": list(range(side))}
    document["model"]["n"] = side
    return document
