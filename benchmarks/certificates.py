"""Writing and rechecking certificates of queues and of sparse chains: python -m benchmarks.certificates"""

import argparse
import json
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import cwaudit
from benchmarks import models
from benchmarks.timing import medians
from cwaudit.audit import certify
from cwaudit.audit.audit import Audit
from cwaudit.audit.solving import solve
from cwaudit.audit.task import load
from cwaudit.families.example import Arrays
from cwaudit.options import Options

LEVELS = [1, 10, 100]


def queues(n: int) -> dict[str, Arrays]:
    dense = models.qbd(n)
    dense["local0"] = dense["local"] + np.diag(dense["down"].sum(axis=1))
    return {
        "fluid, random-dense": models.dense(n),
        "qbd, map-map-1": cwaudit.example("map-map-1", set={"arrival_phases": n // 10, "service_phases": 10}),
        "qbd, dense": dense,
    }


def grid(transitions: int) -> Any:
    """Three queues side by side, and the rare event that all are full."""
    side = round((transitions / 6) ** (1 / 3)) + 1
    queue = sparse.diags_array([[1.0] * (side - 1), [1.5] * (side - 1)], offsets=[1, -1])
    return {
        "Q": sparse.kronsum(sparse.kronsum(queue, 2 * queue), 3 * queue),
        "target": np.arange(side**3) == side**3 - 1,
    }


def write(found: Audit, path: Path) -> None:
    made = certify.certificate(found, {})
    if made.covers != list(found.quantities):
        raise SystemExit(f"a certificate falls short: {made.shortfalls}")
    path.write_text(json.dumps(made.document))


def recheck(path: Path) -> None:
    if cwaudit.recheck(path).verdict != "pass":
        raise SystemExit("a certificate was refused")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=200, help="a multiple of 10")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{options.states} states: all that solve gives, at the levels {LEVELS}. Processor time, medians.")
    cases = {name: (model, Options(at=LEVELS)) for name, model in queues(options.states).items()}
    asked = Options(row_sums="implied", time="continuous", only="long_run")
    cases |= {f"{count:,} transitions": (grid(count), asked) for count in (10**5, 10**6)}
    for name, (model, flags) in cases.items():
        found = solve(load(model, flags), 16)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "certificate.json")
            jobs = {"write": partial(write, found, path), "recheck": partial(recheck, path)}
            writing, checking = medians(jobs, options.repeats, time.process_time).values()
            size = path.stat().st_size / 1e6
        print(
            f"{name:20} recheck {checking:5.1f} s, write {writing:5.1f} s ({writing / checking:.1f}×), {size:.0f} MB"
        )


if __name__ == "__main__":
    main()
