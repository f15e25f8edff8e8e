"""What the twin run of a .m file costs: python -m benchmarks.matlab

The solver is the doubling of docs/matlab.md, made to take a given number of steps.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir, closing
from functools import partial
from pathlib import Path

import cwaudit
from benchmarks import models
from benchmarks.timing import medians
from cwaudit.options import Options
from cwaudit.solvers.base import Order
from cwaudit.solvers.octave import Octave, OctaveSolver

PAGE = Path(__file__).parent.parent / "docs" / "matlab.md"
# The states and the steps of each recording. The others are measured against the first.
SIZES = (6, 20), (60, 20), (200, 20), (6, 200)


def _run(*words: str) -> None:
    if subprocess.run(words, capture_output=True).returncode > 1:
        raise RuntimeError(f"{' '.join(words)} gave no verdict")


def whole_command() -> str:
    cwaudit.example("weakly-connected", output="model.mat")
    verify = partial(_run, sys.executable, "-m", "cwaudit", "verify", "model.mat")
    start = partial(_run, "octave-cli", "--norc", "--eval", "1;")
    seconds = medians({"start": start, "verify": verify, "sda.m": partial(verify, "--solver", "sda.m")})
    ratio = seconds["sda.m"] / (seconds["start"] + seconds["verify"])
    return f"verify --solver sda.m: {seconds['sda.m']:.2f} s, {ratio:.1f} × a start of Octave plus verify"


def recordings() -> str:
    with closing(Octave(Options(), echo=False)) as octave:
        solver = OctaveSolver("counted.m", "--solver", octave)

        def job(n: int, steps: int) -> Callable[[], object]:
            order = Order({**models.fluid(n), "steps": steps}, 60, 1, outputs=[""])
            return partial(solver.recording, order, solver.answer(order))

        seconds = medians({f"{n:3} states, {steps:3} steps": job(n, steps) for n, steps in SIZES})
    first = next(iter(seconds.values()))
    return "\n".join(f"recording {name}: {x:.2f} s, {x / first:.1f} ×" for name, x in seconds.items())


def main() -> None:
    (source,) = re.findall(r"```matlab\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    counted = source.replace("sda(T, c)", "counted(T, c, steps)").replace("1:100", "1:steps")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("sda.m").write_text(source)
        Path("counted.m").write_text(counted.replace("break;", ""))
        print(whole_command(), flush=True)
        print(recordings())


if __name__ == "__main__":
    main()
