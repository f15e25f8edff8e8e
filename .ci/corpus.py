"""Run a corpus of models, reference values and solver outputs through cwaudit: corpus.py FOLDER"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mpmath
import numpy as np

import cwaudit
from cwaudit.families import FAMILIES


def faults_of_case(folder: Path, case: dict, certificate: Path) -> Iterator[str]:
    model, reference = folder / "model.npz", json.loads((folder / "reference.json").read_text())
    at = reference.pop("at", None)
    solved = cwaudit.solve(model, digits=30, at=at, only=list(reference), certificate=certificate)
    if solved.verdict != "pass" or solved.to_json()["model"]["regime"] != case["regime"]:
        yield "solve is undecided, or finds another regime"
    for name, values in reference.items():
        ends = (np.ravel(solved.quantities[name][end]).tolist() for end in ("lower", "upper"))
        for low, high, x in zip(*ends, np.ravel(values).tolist(), strict=True):
            low, high, x = map(mpmath.mpf, (low, high, x))
            if not low - abs(x) * 1e-39 <= x <= high + abs(x) * 1e-39:
                yield f"the enclosure of {name} misses {x}"
    if cwaudit.verify(model).verdict == "undecided":
        yield "verify is undecided"
    for file, errors in case["outputs"].items():
        audit = cwaudit.check(model, folder / file, certificate=certificate)
        if audit.verdict == "undecided" or cwaudit.recheck(certificate, model=model).verdict != "pass":
            yield f"{file} is undecided, or its certificate is refused"
        for name, expected in errors.items():
            lower, upper = map(float, audit.quantities[name]["error"].values())
            # The corpus knows an error only as well as its 40-digit references allow.
            if not lower * (1 - 1e-9) - 1e-38 <= float(expected) <= upper * (1 + 1e-9) + 1e-38:
                yield f"{file}: the error of {name} is in [{lower}, {upper}], not {expected}"


def faults_of_formats(formats: Path) -> Iterator[str]:
    """Each folder holds one model, and perhaps its Psi, as some program saves them."""
    for folder in sorted(formats.iterdir()):
        results = [*folder.glob("Psi*"), *folder.glob("result*")] or [formats / "v7" / "Psi.mat"]
        for model in folder.glob("model*"):
            for result in results:
                try:
                    error = cwaudit.check(model, result).quantities["Psi"]["error"]["upper"]
                except cwaudit.InputError as refusal:
                    if "stacked" not in folder.name:
                        yield str(refusal)
                    continue
                expected = (
                    2.49e-5 if "5-digits" in result.name else 2.39e-9 if folder.name == "ascii" else 4.58e-11
                )
                if abs(error / expected - 1) > 0.01:
                    yield f"{model} and {result}: the error is {error}, not {expected}"


def main(corpus: Path) -> int:
    mpmath.mp.dps = 60
    cases = json.loads((corpus / "index.json").read_text())["cases"]
    cases = {name: case for name, case in cases.items() if case["family"] in FAMILIES}
    faults = [*faults_of_formats(corpus / "formats")]
    with tempfile.TemporaryDirectory() as scratch:
        for name, case in cases.items():
            faults += [
                f"{name}: {fault}" for fault in faults_of_case(corpus / name, case, Path(scratch, "c.json"))
            ]
    outputs = sum(len(case["outputs"]) for case in cases.values())
    print(*faults, f"corpus: {len(cases)} models, {outputs} solver outputs, {len(faults)} faults", sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
