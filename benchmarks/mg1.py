"""`verify` and `solve` on a BMAP queue with 20 phases and 50 blocks at load 0.99: python -m benchmarks.mg1"""

import argparse
from collections.abc import Callable
from functools import partial

import cwaudit
from benchmarks.timing import medians, peak_megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phases", type=int, default=20)
    parser.add_argument("--blocks", type=int, default=50)
    parser.add_argument("--load", type=float, default=0.99)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    sizes = {"phases": options.phases, "batch": options.blocks - 2, "load": options.load}
    model = cwaudit.example("bmap", set=sizes)
    jobs: dict[str, Callable[[], object]] = {
        "verify": partial(_passing, "verify", model),
        "verify, zero start": partial(_passing, "verify", model, set={"start": "zero"}),
        "solve": partial(_passing, "solve", model),
    }
    print(
        f"{options.phases} phases, {options.blocks} blocks, load {options.load}, medians of {options.repeats}"
    )
    for name, seconds in medians(jobs, options.repeats).items():
        print(f"{name:20} {seconds:7.2f} s {peak_megabytes(jobs[name]):6.0f} MB")


def _passing(command: str, model: object, **options: object) -> None:
    if getattr(cwaudit, command)(model, **options).verdict != "pass":
        raise RuntimeError("the benchmark's model did not pass")


if __name__ == "__main__":
    main()
