"""Finite chains beside the model checker Storm: python -m benchmarks.storm. It needs stormpy 2."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks import prism_models
from benchmarks.prism_models import CASES, Case
from cwaudit.audit.document import verdict
from cwaudit.audit.solving import solve
from cwaudit.audit.task import load
from cwaudit.options import Options

SOUND_SECONDS, TEN_YEARS = 30, 87_600
FORMULAS = {
    "hitting": 'P=? [!"avoid" U "goal"]',
    "passage_time": 'T=? [F "goal"]',
    "long_run": 'LRA=? ["goal"]',
    "hitting_cdf": f'P=? [F<={TEN_YEARS} "goal"]',
}


def _storm(case: Case, folder: Path, is_sound: bool) -> tuple[float, float]:
    """Its seconds without building, and its value from the start. It leaves model.drn."""
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    (folder / "model.prism").write_text(case.program)
    program = stormpy.parse_prism_program(folder / "model.prism", prism_compatibility=True)
    model = stormpy.build_model(program)
    (formula,) = stormpy.parse_properties(FORMULAS[case.quantity], program)
    environment = stormpy.developer.get_sound_environment() if is_sound else stormpy.Environment()
    if not is_sound:
        stormpy.io.export_to_drn(model, folder / "model.drn")
    started = time.process_time()
    result = stormpy.model_checking(model, formula, environment=environment)
    return time.process_time() - started, result[model.initial_states[0]].value


def storm(case: Case, folder: Path, is_sound: bool = False) -> tuple[float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_storm, (case, folder, is_sound)).get(
                SOUND_SECONDS + 5 if is_sound else None
            )
        except multiprocessing.TimeoutError:
            return SOUND_SECONDS, np.nan


def ours(case: Case, folder: Path) -> tuple[float, int, float]:
    """The seconds of `solve` without reading, the states, and the value from the start."""
    options: dict[str, Any] = {"target": "goal", "only": case.quantity}
    options |= {} if '"avoid" = false' in case.program else {"avoid": "avoid"}
    task = load(folder / "model.drn", Options(**options))
    started = time.process_time()
    solved = solve(task, 16)
    if verdict(solved) != "pass":
        sys.exit(f"undecided: {solved.findings}")
    return (
        time.process_time() - started,
        task.problem.n,
        solved.quantities[case.quantity].truth.values.floats()[0, 0],
    )


def whole_command(case: Case, folder: Path) -> str:
    words = ["solve", str(folder / "model.drn"), "--target", "goal", "--only", case.quantity]
    words += ["--times", str(TEN_YEARS)] * (case.quantity == "hitting_cdf")
    child = subprocess.Popen([sys.executable, "-m", "cwaudit", *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    return (
        f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MB, exit status {status >> 8}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, ratios = Path(scratch), []
        for case in prism_models.votes(140), prism_models.votes(450), CASES["votes"], prism_models.storage(7):
            storm(case._replace(quantity="hitting"), folder)
            size = (folder / "model.drn").stat().st_size / 1e6
            print(f"{case.quantity} from a file of {size:.1f} MB: {whole_command(case, folder)}", flush=True)
        storm(warming := prism_models.line(5), folder)
        ours(warming, folder)
        print(
            "| model | states | Storm, default | its error | Storm, sound | cwaudit |\n|---|---|---|---|---|---|"
        )
        for name, case in CASES.items():
            (default, value), (sound, _) = storm(case, folder), storm(case, folder, is_sound=True)
            seconds, n, truth = ours(case, folder)
            ratios.append((seconds / default, seconds / sound))
            error = abs(value / truth - 1)
            print(
                f"| {name} | {n:,} | {default:.2f} | {error:.0e} | {sound:.2f} | {seconds:.2f} |", flush=True
            )
        over_default, over_sound = map(geometric_mean, zip(*ratios, strict=True))
        print(f"geometric means: {over_default:.2f} times the default, {over_sound:.2f} times the sound mode")


if __name__ == "__main__":
    main()
