"""How long `cwaudit batch` takes on many small models: python -m benchmarks.batch [COUNT]"""

import os
import sys
import tempfile
import time
from pathlib import Path

import cwaudit


def main(count: int = 1000) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        models = Path(scratch, "models")
        models.mkdir()
        for seed in range(count):
            settings = {"n": 4 + seed % 5, "seed": seed}
            cwaudit.example("random-dense", set=settings, output=models / f"{seed}.npz")
        for name in ("first run", "resumed"):
            started, before = time.perf_counter(), os.times()
            verdict = cwaudit.batch(models, output=Path(scratch, "out")).verdict
            seconds, processor = time.perf_counter() - started, sum(os.times()[:4]) - sum(before[:4])
            print(
                f"{name}: {count:,} models in {seconds:.1f} s ({processor:.1f} s of processor time), {verdict}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
