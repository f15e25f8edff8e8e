"""Whole commands, summary included, against plain NumPy: python -m benchmarks.commands --help"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import cwaudit
from benchmarks import models, plain
from benchmarks.timing import medians, peak_megabytes

Model = dict[str, Any]


class Case(NamedTuple):
    model: Callable[[int], Model]
    baseline: Callable[..., Model]
    commands: tuple[str, ...] = ("solve", "check")
    options: Model = {}  # noqa: RUF012 (never changed)
    # The model that the baseline solves, if it is an easier one.
    easier: Callable[[int], Model] | None = None


def _with(model: Callable[[int], Model], **more: Any) -> Callable[[int], Model]:
    return lambda n: model(n) | more


def _critical(model: Callable[[int], Model]) -> Case:
    return Case(model, plain.fluid, ("solve",), {"only": "Psi"}, models.fluid)


CASES = {
    "fluid": Case(models.fluid, plain.fluid, ("solve", "check", "verify")),
    "qbd": Case(models.bounded_below, plain.qbd, ("solve", "check", "verify")),
    "mmbm": Case(models.mmbm, plain.mmbm),
    "mg1": Case(models.mg1, plain.mg1),
    "gm1": Case(models.gm1, plain.gm1, options={"family": "gm1"}),
    "map-map-1": Case(models.map_map_1, plain.map_map_1),
    "chain": Case(models.chain, plain.chain),
    "fluid-buffer": Case(_with(models.fluid, capacity=10.0), plain.fluid),
    "qbd-buffer": Case(_with(models.bounded_below, capacity=1000), plain.qbd),
    "zero-drift": _critical(models.exactly_critical),
    "one-ulp-down": _critical(partial(models.nearly_critical, toward=-2.0)),
    "one-ulp-up": _critical(partial(models.nearly_critical, toward=0.0)),
}
REAL_SIZES: dict[str, Callable[[], tuple[Model, Model]]] = {
    "on-off": lambda: (models.on_off(201) | {"capacity": 100.0}, {"only": "loss"}),
    "map-ph-1": lambda: (models.map_ph_1(500), {}),
    "tiny-v": lambda: (models.tiny_variances(50), {}),
    "birth-death": lambda: (
        {"Q": sparse.diags_array([0.999, 1.0], offsets=[1, -1], shape=(10**5, 10**5))},
        {"time": "continuous", "row_sums": "implied"},
    ),
    "stiff-zero": lambda: (models.critical_and_stiff(200), {"only": "Psi"}),
}


def _summary(command: str, *inputs: Any, **options: Any) -> str:
    result = getattr(cwaudit, command)(*inputs, **options)
    if result.verdict == "undecided":
        raise RuntimeError(f"a benchmark's model is undecided:\n{result}")
    return str(result)


def jobs(name: str, n: int) -> dict[str, Callable[[], object]]:
    case = CASES[name]
    model, baseline = case.model(n), partial(case.baseline, **(case.easier or case.model)(n))
    found: dict[str, Callable[[], object]] = {"baseline": baseline}
    for command in case.commands:
        inputs = (model, baseline()) if command == "check" else (model,)
        found[command] = partial(_summary, command, *inputs, **case.options)
    return found


def _run(name: str, n: int, command: str) -> None:
    jobs(name, n)[command]()


def _real_size(name: str) -> None:
    model, options = REAL_SIZES[name]()
    _summary("solve", model, **options)


def _ratios(name: str, n: int, threads: int, options: argparse.Namespace) -> str:
    timed = {key: job for key, job in jobs(name, n).items() if key in ("baseline", *options.commands)}
    # Processor time would count the second thread's waiting.
    with threadpool_limits(threads):
        seconds = medians(timed, options.repeats, time.process_time if threads == 1 else time.perf_counter)
    base = seconds.pop("baseline")
    line = f"{name:13}{n:6} states, {threads} thread{'s' if threads > 1 else ' '}: baseline {base:7.4f} s"
    for command, each in seconds.items():
        line += f"  {command} {each / base:5.1f} ×"
        if options.memory and threads == options.threads[0]:
            line += f" {peak_megabytes(partial(_run, name, n, command)):5.0f} MB"
    return line


def _from_the_shell(name: str, repeats: int) -> str:
    """A new process each time, so loading Numba counts."""
    with tempfile.TemporaryDirectory() as scratch:
        timed = {}
        for n in 40, 60:
            np.savez(path := f"{scratch}/{n}.npz", **CASES[name].model(n))
            flags = [f"--{key}={value}" for key, value in CASES[name].options.items()]
            words = [sys.executable, "-m", "cwaudit", "solve", path, *flags]
            timed[str(n)] = partial(subprocess.run, words, check=True, stdout=subprocess.DEVNULL)
        small, large = medians(timed, repeats).values()
    return f"{name:13} from the shell: {small:.2f} s for 40 states, and {large / small:.2f} × for 60"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join([*CASES, *REAL_SIZES]))
    parser.add_argument("--states", type=int, nargs="+", default=[20, 200, 1000])
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--commands", nargs="+", default=["solve", "check", "verify"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-memory", dest="memory", action="store_false")
    parser.add_argument("--shell", action="store_true", help="time the command at 60 states against 40")
    options = parser.parse_args()
    _run("qbd", 100, "solve")  # loads what is loaded once
    for name in options.cases or [*CASES, *REAL_SIZES]:
        if name in REAL_SIZES:
            (seconds,) = medians({name: partial(_real_size, name)}, 1, time.process_time).values()
            memory = f" {peak_megabytes(partial(_real_size, name)):5.0f} MB" if options.memory else ""
            print(f"{name:13}{seconds:6.1f} s{memory}", flush=True)
            continue
        if options.shell:
            print(_from_the_shell(name, options.repeats), flush=True)
            continue
        for n in options.states:
            for threads in options.threads:
                print(_ratios(name, n, threads, options), flush=True)


if __name__ == "__main__":
    main()
