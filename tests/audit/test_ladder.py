"""Which arithmetic proves what, and that the fast ways agree with the slow ones."""

import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import cwaudit
from benchmarks import models
from cwaudit._progress import listening
from cwaudit.arithmetic import gth_kernel, in_flint, memory
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.audit import precisions
from cwaudit.families.problem import Problem
from cwaudit.kernel.equations import Quadratic
from support import assert_encloses, generator, message, queue, statuses

N = 14


@pytest.fixture
def large(monkeypatch):
    """Every model counts as large."""
    monkeypatch.setattr(precisions, "MIN_COMPILED_STATES", 0)


def arithmetics(result):
    return {name: quantity["arithmetic"] for name, quantity in result.quantities.items()}


def assert_agree(fast, slow):
    assert fast.verdict == slow.verdict == "pass" and list(fast.quantities) == list(slow.quantities)
    for name, quantity in slow.quantities.items():
        assert_encloses(fast.quantities[name], quantity["lower"], 16, slack=1e-23)


def stages(*inputs, **options):
    seen = Counter()
    with listening(lambda stage, *_: seen.update([stage])):
        return cwaudit.solve(*inputs, **options), seen


def multiplexer(**settings):
    return cwaudit.example("multiplexer", set={"sources": N, **settings})


def test_what_a_law_is_derived_from_is_found_once(large):
    assert arithmetics(cwaudit.solve(models.fluid(N), only=["K", "mass"]))["K"] == "compiled"
    assert arithmetics(cwaudit.solve(models.fluid(N), only=["Psi", "K"]))["K"] == "blas"


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (models.fluid(N), {"at": [0.5], "quantile": [1e-9]}),
        (multiplexer(), {"at": [3.3]}),
        (models.map_map_1(16), {"at": [300]}),
        (models.bounded_below(N) | {"capacity": 37}, {}),
        (models.mmbm(N), {}),
        (models.mg1(N), {}),
        (models.gm1(N), {"family": "gm1"}),
        (models.chain(N), {}),
    ],
)
def test_compiled_balls_prove_what_flint_does(large, model, options):
    fast, slow = cwaudit.solve(model, **options), cwaudit.solve(model, digits=24, **options)
    assert "compiled" in arithmetics(fast).values() and "flint" not in arithmetics(fast).values()
    assert_agree(fast, slow)
    if "capacity" in model:  # estimated in float64, and in balls
        assert fast.quantities["loss"]["condition"] == pytest.approx(
            slow.quantities["loss"]["condition"], rel=0.1
        )


def test_a_loss_far_below_float64_stays_in_compiled_balls(large):
    levels = 16_610
    result = cwaudit.solve({"down": 2, "local": -3, "up": 1, "local0": -1, "capacity": levels}, only="loss")
    assert arithmetics(result) == {"loss": "compiled"} and result.quantities["loss"]["condition"] == 17_000
    assert_encloses(result.quantities["loss"], [Fraction(1, 2 ** (levels + 1) - 1)], 16)


def test_a_solution_below_float64_stays_in_compiled_balls(large):
    model = {"T": generator(np.diag([1e-200] * 3, 1) + np.diag([1.0] * 3, -1)), "c": [-1, -1, 1, 1]}
    fast = cwaudit.solve(model, only="Psi_hat")
    assert arithmetics(fast) == {"Psi_hat": "compiled"}
    assert_agree(fast, cwaudit.solve(model, only="Psi_hat", digits=24))


def test_a_large_chain_is_censored_in_halves_and_keeps_its_digits_whichever_state_is_last():
    n = 130
    rates = np.eye(n, k=1) + 4 * np.eye(n, k=-1)
    law = gth_kernel(COMPILED.of(rates))
    exact = in_flint([Fraction(3 * 4 ** (n - 1 - k), 4**n - 1) for k in range(n)], 200)
    assert law.width_bits() > 70 and all(map(lambda x, y: x.contains(y), law.arbs.flat, exact.arbs.flat))


def test_what_compiled_balls_cannot_decide_goes_to_flint_and_says_so(large):
    result, seen = stages(models.nearly_critical(4, -2.0), only="mass")
    assert (
        arithmetics(result) == {"mass": "flint"}
        and result.verdict == "pass"
        and seen["enclosing mass in flint"]
    )


def test_the_summary_and_the_report_name_the_arithmetic(tmp_path):
    model = models.chain(48)
    assert "Arithmetic: compiled balls for pi." in str(
        cwaudit.solve(model, report=tmp_path / "report.md", verbose=True)
    )
    assert "compiled balls for pi" in (tmp_path / "report.md").read_text()
    assert "Arithmetic: flint for pi." in str(cwaudit.solve(model, balls="flint", verbose=True))


@pytest.mark.thorough
def test_a_small_audit_does_not_load_numba():
    program = (
        "import sys, cwaudit; print(cwaudit.verify(cwaudit.example('cascade'))); exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


@pytest.mark.thorough
@pytest.mark.parametrize("model", [models.fluid(2 * N), models.bounded_below(N), models.mg1(5)])
def test_the_twin_run_in_compiled_balls_reads_as_in_flint(large, model):
    fast, slow = cwaudit.verify(model), cwaudit.verify(model, balls="flint")
    assert [run.to_json()["algorithm"]["balls"] for run in (fast, slow)] == ["compiled", "flint"]
    assert fast.verdict == slow.verdict and statuses(fast) == statuses(slow)
    for ours, theirs in zip(fast.to_json()["steps"], slow.to_json()["steps"], strict=True):
        assert ours["rounding"]["lower"] <= theirs["rounding"]["upper"]
        assert theirs["rounding"]["lower"] <= ours["rounding"]["upper"]
        assert ours["bounds"] == pytest.approx(theirs["bounds"], rel=1e-6)


@pytest.mark.thorough
def test_a_twin_run_too_long_for_compiled_balls_goes_to_flint(large):
    result = cwaudit.verify(queue([[0, 1e-60, 0], [1e-61, 0, 1], [0, 1, 0]], [1, 1, -2]), only="Psi")
    assert result.to_json()["algorithm"]["balls"] == "flint" and result.verdict == "pass"


@pytest.mark.thorough
@pytest.mark.parametrize("side", [0, -1, 1])
@pytest.mark.parametrize("count", [None, 3, 4])
def test_zero_drift_and_one_ulp_each_way_take_no_doubling_in_balls(monkeypatch, count, side):
    if count:
        A = models.exactly_critical(4)["T"].astype(np.float32).astype(float)
        A = np.abs(A) * 2.0 ** (-30.0 * np.eye(4)[::-1])
        blocks = np.array([(2 * count - 5) * A, A, *[A] * (count - 2)])
        blocks[0, 0, 0] *= 1 + side * 2.0**-52
        model, name = {"A": blocks / 2 ** np.ceil(np.log2(blocks.sum(axis=(0, 2)).max()))}, "G"
        model["A"][1] += np.diag(1 - model["A"].sum(axis=(0, 2)))
    else:
        model, name = models.nearly_critical(6, 2.0 * side) if side else models.exactly_critical(6), "Psi"
    result, seen = stages(model, only=name)
    assert seen["following the critical curve"] and seen["checking the bracket"] == 1
    monkeypatch.setattr("cwaudit.guess.critical.MAX_CORRECTED_WIDTH", 0)
    assert_agree(result, cwaudit.solve(model, only=name, digits=24))


@pytest.mark.parametrize("side", [0, -1])
def test_zero_drift_in_many_entries_takes_one_guessed_residual_in_flint(large, monkeypatch, side):
    """The queue is recurrent, so each row of Ψ sums to 1."""
    model, kinds = models.nearly_critical(40, -2.0) if side else models.exactly_critical(40), []
    residual = Quadratic.residual
    monkeypatch.setattr(Quadratic, "residual", lambda R, X: kinds.append(type(X).__name__) or residual(R, X))
    Psi = cwaudit.solve(model, only="Psi").quantities["Psi"]
    lower, upper = ([sum(map(Fraction, row)) for row in Psi[end]] for end in ("lower", "upper"))
    assert max(lower) <= 1 <= min(upper) and max(upper) - min(lower) < 1e-15
    assert kinds.count("FlintBalls") == 2 - side  # at zero drift the upper side needs none


@pytest.mark.thorough
def test_numba_is_loaded_for_the_second_model_of_middling_size():
    program = (
        "import sys, cwaudit; from benchmarks import models\n"
        "for n in 60, 61: print(cwaudit.solve(models.fluid(n)).verdict, 'numba' in sys.modules)"
    )
    root = os.path.dirname(os.path.dirname(models.__file__))
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    assert done.stdout.split() == ["pass", "False", "pass", "True"], done.stderr


def test_zero_drift_with_a_pause_that_ends_at_once():
    rates = np.array([[0, 1, 20, 0], [1, 0, 12, 0], [20, 12, 0, 1.5], [0, 0, 1.5, 0]])
    result, seen = stages(queue(rates, [0, -1, -0.5, 1.5]), only="Psi")
    assert result.verdict == "pass" and seen["checking the bracket"] == 1 and not seen["solving"]


@pytest.mark.parametrize("bits", [7, 40])
def test_zero_drift_with_time_scales_far_apart_takes_no_doubling_in_balls(monkeypatch, bits):
    model = models.exactly_critical(6)
    model["T"] *= 2.0 ** (-bits * np.array([[0], [2], [1], [0], [2], [1]]))
    result, seen = stages(model, only="Psi")
    assert seen["following the critical curve"] and seen["checking the bracket"] == 1 and seen["solving"] < 40
    monkeypatch.setattr("cwaudit.guess.critical.MAX_CORRECTED_WIDTH", 0)
    assert_agree(result, cwaudit.solve(model, only="Psi", digits=24))


def test_rows_scaled_over_many_decades_take_few_steps(monkeypatch):
    model = models.dense(4)
    model["T"] *= np.array([[1e-40], [1], [1e-20], [1e-3]])
    result, seen = stages(model, only="Psi", balls="flint")
    assert seen["checking the bracket"] == 1 and seen["solving"] < 130
    monkeypatch.setattr("cwaudit.guess.brackets.STIFF_BITS", np.inf)
    assert_agree(result, cwaudit.solve(model, only="Psi", digits=24))


@pytest.mark.parametrize(
    ("command", "more", "options", "cause"),
    [
        (
            cwaudit.solve,
            {},
            {"only": "mass"},
            "mass: the proof for 48 states, in compiled balls, would need",
        ),
        (
            cwaudit.solve,
            {},
            {"digits": 99},
            "Psi: the proof for 48 states, in flint balls, would need about 3 MB",
        ),
        (cwaudit.verify, {}, {}, "the twin run: the proof for 48 states"),
        (
            cwaudit.solve,
            {"capacity": 1e9},
            {"only": "loss"},
            "loss: this buffer, in compiled balls, would need",
        ),
    ],
)
def test_what_cannot_fit_in_memory_is_refused_by_cause(monkeypatch, command, more, options, cause):
    monkeypatch.setattr(memory, "SMALL_BYTES", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: 2e6 if more else 1e5)
    with pytest.raises(cwaudit.InputError, match=f"no room for {cause}"):
        command(models.fluid(48) | more, **options)


def test_more_bits_that_cannot_fit_leave_a_quantity_undecided(large, monkeypatch):
    def compiled_is_too_wide(problem, name, request, width, kind=None, hint=None, enclose=Problem.enclose):
        found = enclose(problem, name, request, width, kind, hint)
        return replace(found, values=found.values.hull(found.values * found.values.of(2))) if kind else found

    monkeypatch.setattr(memory, "SMALL_BYTES", 0)
    monkeypatch.setattr(memory, "free_bytes", iter([1e9, 0]).__next__)
    monkeypatch.setattr("cwaudit.families.problem.Problem.enclose", compiled_is_too_wide)
    result = cwaudit.solve(models.fluid(4), only="mass")
    assert result.verdict == "undecided" and "of memory" in message(result, "undecided")


def test_a_step_in_flint_asks_for_room_first(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e6)
    X = in_flint(np.ones((80, 80)), 10**5)
    with pytest.raises(memory.TooLarge, match="a step in 100,000 bits would need about 965 MB"):
        X @ X


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the address space")
def test_a_limit_on_the_process_counts(tmp_path):
    cwaudit.example("on-off", set={"sources": 1500}, output=tmp_path / "model.npz")
    program = (
        "import psutil, resource, cwaudit.api.solve, cwaudit.cli; room = psutil.Process().memory_info().vms + 2**29; "
        "resource.setrlimit(resource.RLIMIT_AS, (room, room)); exit(cwaudit.cli.main())"
    )
    words = [sys.executable, "-c", program, "solve", tmp_path / "model.npz", "--digits", "30"]
    done = subprocess.run(
        words, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    assert done.returncode == 2 and "in flint balls, would need about 1.9 GB" in done.stderr, done.stderr
