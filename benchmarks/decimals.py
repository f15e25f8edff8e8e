"""What exact decimals cost: models typed with six digits against their doubles. python -m benchmarks.decimals --help"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import cwaudit
from benchmarks import models
from benchmarks.timing import medians, peak_megabytes

DENSE = "fluid", "bounded_below", "mmbm", "mg1", "map_map_1", "chain"


def typed(model: dict[str, Any]) -> dict[str, Any]:
    return {name: np.char.mod("%.6g", array) for name, array in model.items()}


def write_json(path: Path, name: str, n: int) -> dict[str, Any]:
    arrays = {key: text.astype(float).tolist() for key, text in typed(getattr(models, name)(n)).items()}
    path.write_text(json.dumps(arrays))
    return {}


def write_drn(path: Path, is_discrete: bool, n: int) -> dict[str, Any]:
    """Each state leads to four that are a little further on, at random rates, and the last four are never left."""
    random = np.random.default_rng(0)
    rates, reach = random.uniform(0.1, 1, (n, 4)), n // 50
    rates /= rates.sum(axis=1, keepdims=True) if is_discrete else 1
    steps = random.integers(1, reach, (n, 4)) + reach * np.arange(4)
    ends = np.where((ahead := np.arange(n)[:, None] + steps) < n - 4, ahead, n - 1 - np.arange(4))
    with open(path, "w") as file:
        file.write(f"@type: {'DTMC' if is_discrete else 'CTMC'}\n@nr_states\n{n}\n@model\n")
        for state, (targets, own) in enumerate(zip(ends.tolist()[:-4], rates.tolist(), strict=False)):
            moves = "".join(f"\t\t{target} : {rate:.6g}\n" for target, rate in zip(targets, own, strict=True))
            file.write(f"state {state}{' init' * (state == 0)}\n\taction 0\n{moves}")
        for state in range(n - 4, n):
            file.write(f"state {state}{' goal' * (state == n - 1)}\n\taction 0\n\t\t{state} : 1\n")
    return {"target": "goal", "only": "hitting"}


def _solve(path: Path, **options: Any) -> str:
    if (result := cwaudit.solve(path, **options)).verdict != "pass":
        raise RuntimeError(f"a benchmark's model is undecided:\n{result}")
    return str(result)


def _line(
    title: str, write: Callable[[Path], dict[str, Any]], repeats: int, memory: bool, **more: Any
) -> str:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        options = write(path := Path(folder, "model")) | {
            key: Path(folder, name) for key, name in more.items()
        }
        jobs = {str(exact): partial(_solve, path, exact_decimals=exact, **options) for exact in (False, None)}
        doubles, decimals = medians(jobs, repeats, time.process_time).values()
        peaks = " and ".join(f"{peak_megabytes(job):.0f}" for job in jobs.values()) if memory else ""
    return (
        f"{title:40} doubles {doubles:7.3f} s  typed {decimals / doubles:4.2f} ×" + f"  {peaks} MB" * memory
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*DENSE, "certificate", "ctmc", "dtmc"])
    parser.add_argument("--states", type=int, nargs="+", default=[20, 200, 600])
    parser.add_argument("--sparse-states", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    cwaudit.solve(models.qbd(100))  # loads what is loaded once
    for name in options.cases:
        if name in DENSE:
            for n in options.states:
                write = partial(write_json, name=name, n=n)
                print(_line(f"{name}, {n} states", write, options.repeats, memory=False), flush=True)
        elif name == "certificate":
            write = partial(write_json, name="fluid", n=100)
            print(
                _line(
                    "fluid, 100 states, with a certificate",
                    write,
                    options.repeats,
                    False,
                    certificate="c.json",
                )
            )
        else:
            write = partial(write_drn, is_discrete=name == "dtmc", n=options.sparse_states)
            print(_line(f"{name} in .drn, {options.sparse_states} states", write, 1, memory=True), flush=True)


if __name__ == "__main__":
    main()
