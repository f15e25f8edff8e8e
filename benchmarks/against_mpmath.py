"""A dense queue with 100 states: our proofs against an unproved solve in mpmath at 50 digits."""

import tempfile
from functools import partial
from pathlib import Path

import cwaudit
from benchmarks.baselines import mpmath_doubling
from benchmarks.timing import medians, peak_megabytes


def verify(n: int) -> None:
    assert cwaudit.verify(cwaudit.example("random-dense", set={"n": n})).verdict == "pass"


def main() -> None:
    model = cwaudit.example("random-dense", set={"n": 100})
    with tempfile.TemporaryDirectory() as scratch:
        certificate = Path(scratch, "certificate.json")
        cwaudit.check(model, cwaudit.solve(model).values, certificate=certificate)
        ours = medians(
            {
                "verify": partial(cwaudit.verify, model),
                "solve, 16 digits": partial(cwaudit.solve, model, only="Psi"),
                "solve, 100 digits": partial(cwaudit.solve, model, only="Psi", digits=100),
                "recheck": partial(cwaudit.recheck, certificate),
            }
        )
    (theirs,) = medians({"mpmath": partial(mpmath_doubling, model["T"], model["c"])}, repeats=1).values()
    print(f"{'mpmath, 50 digits':20}{theirs:9.3f} s")
    for name, seconds in ours.items():
        print(f"{name:20}{seconds:9.3f} s {theirs / seconds:8,.0f} times faster")
    print(f"verify's peak memory: {peak_megabytes(partial(verify, 100)):.0f} MB")


if __name__ == "__main__":
    main()
