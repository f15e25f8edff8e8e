import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import checker
from cwaudit.algorithms.sampling import FIRST_STEPS, MAX_LATER_STEPS, sample
from cwaudit.families.mg1.iterations import ITERATIONS
from cwaudit.guess import stein
from cwaudit.papers import relaxation
from reference import mg1 as reference
from support import assert_encloses, codes, error, message


def chain(blocks):
    """In continuous time, with a boundary at which the steps down stay at level 0."""
    A = np.array(blocks, dtype=float)
    np.fill_diagonal(A[1], 0)
    B = np.array([A[0] * (1 - np.eye(len(A[0]))) + A[1], *A[2:]])
    A[1] -= np.diag(A.sum(axis=(0, 2)))
    B[0] -= np.diag(B.sum(axis=(0, 2)))
    return {"A": A, "B": B}


def dense(load, n=2, count=4, seed=0):
    """Whole rates; at load 1 every phase has zero velocity, so the chain is exactly null recurrent."""
    A = np.random.default_rng(seed).integers(1, 9, (count, n, n)).astype(float)
    A[0] = np.tensordot(np.arange(1, count - 1), A[2:], 1)[:, ::-1] / load
    return chain(A)


def claims(result):
    return {claim["name"]: claim for claim in result.to_json()["claims"]}


REGIMES = {0.5: "positive-recurrent", 1 - 1e-15: "positive-recurrent", 1: "null-recurrent", 2: "transient"}


@pytest.mark.parametrize("load", REGIMES)
def test_G_in_every_regime(load, tmp_path):
    model, path = dense(load), tmp_path / "c.json"
    found = cwaudit.solve(model, digits=25, only="G", certificate=path)
    assert found.to_json()["model"]["regime"] == REGIMES[load]
    assert_encloses(found.quantities["G"], reference.solve(model["A"], 40)["G"], 25, 1e-38)
    assert cwaudit.recheck(path, model=model).verdict == "pass"


@st.composite
def chains(draw):
    n, count = draw(st.integers(1, 3)), draw(st.integers(2, 4))
    rates = st.lists(
        st.sampled_from([0, 0, 0, 1, 2, 0.1, 1e-9, 1e4]), min_size=count * n * n, max_size=count * n * n
    )
    A = np.array(draw(rates)).reshape(count, n, n)
    if count > 2 and draw(st.booleans()):
        A = A.round()
        A[0] = np.tensordot(np.arange(1, count - 1), A[2:], 1)[:, ::-1]
    return chain(A)


@pytest.mark.thorough
@settings(max_examples=12)
@given(chains())
def test_sparse_stiff_and_critical_chains(model):
    found = cwaudit.solve(model, only="G", time="continuous")
    assert_encloses(found.quantities["G"], reference.solve(model["A"], 25)["G"], 16, 1e-24)


@pytest.mark.parametrize("load", [0.5, 1 - 1e-14, 1])
def test_the_krylov_solver_agrees_with_elimination(load, monkeypatch):
    model = dense(load, n=3)
    expected = cwaudit.solve(model, digits=30, only="G").quantities["G"]["lower"]
    monkeypatch.setattr(stein, "MAX_DENSE_IN_FLOATS", 0)
    monkeypatch.setattr(stein, "MAX_DENSE_IN_BALLS", 0)
    assert_encloses(cwaudit.solve(model, only="G").quantities["G"], expected, 16, 1e-29)


def test_entries_beyond_float64():
    model = chain([2 * np.eye(3), 1e-300 * np.eye(3, k=1) + np.eye(3, k=-1), np.eye(3) / 2, np.eye(3) / 4])
    found = cwaudit.solve(model, only="G")
    assert found.verdict == "pass"
    assert 1e-2 < Fraction(found.quantities["G"]["lower"][0][2]) * 10**600 < 1e2


def test_hundreds_of_blocks():
    found = cwaudit.solve(cwaudit.example("bmap", set={"phases": 2, "batch": 300}), only="G")
    assert [float(x) for x in np.array(found.quantities["G"]["lower"], float).sum(axis=1)] == pytest.approx(
        [1, 1]
    )


def test_a_qbd_written_as_mg1():
    qbd = cwaudit.example("map-map-1", set={"arrival_phases": 2, "service_phases": 2})
    model = {"A": [qbd["down"], qbd["local"], qbd["up"]], "B": [qbd["local0"], qbd["up"]]}
    asked = {"only": ["G", "pi", "tail", "cdf", "moments", "quantile"], "at": [0, 3, 500], "quantile": [1e-9]}
    expected = cwaudit.solve(qbd, digits=30, **asked).quantities
    for name, found in cwaudit.solve(model, **asked).quantities.items():
        assert_encloses(found, expected[name]["lower"], 16, 1e-29)


def test_the_stationary_law():
    model = dense(0.25)
    law = reference.stationary(model["A"], model["B"], groups=45, digits=30)["pi"]
    found = cwaudit.solve(model, digits=12, levels=6, at=[1, 40], moments=2).quantities
    masses = [sum(row) for row in law]
    assert_encloses(found["pi"], law[:6], 12, 1e-28)
    assert_encloses(found["tail"], [sum(masses[2:]), sum(masses[41:])], 12, 1e-12)
    assert_encloses(
        found["moments"], [sum(k**p * x for k, x in enumerate(masses)) for p in (1, 2)], 12, 1e-13
    )


def test_batch_arrivals_in_closed_form():
    """Pairs arrive at rate 1 and are served at rate 4: half the time it is empty, and the mean is 3/2."""
    model = {"A": [4, -5, 0, 1], "B": [-1, 0, 1]}
    found = cwaudit.solve(model, at=[0], moments=1, quantile=[0.5, 0.375]).quantities
    assert_encloses(found["tail"], [0.5], 16)
    assert_encloses(found["moments"], [1.5], 16)
    assert_encloses(found["quantile"], [0, 1], 16)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        ({"A": [4, -5, 0, 1]}, {}, "none is assumed"),
        (dense(2), {}, "transient"),
        ({"A": [4, -5, 0, 1], "B": [-2, 1]}, {"row_sums": "literal"}, "gain or lose mass"),
        (chain([4 * np.eye(2), np.eye(2), np.eye(2)]), {}, "2 closed classes"),
    ],
)
def test_a_law_that_does_not_exist_is_declined(model, options, reason):
    assert reason in message(cwaudit.solve(model, **options), "declined")


@pytest.mark.thorough
@pytest.mark.parametrize("load", [0.5, 1, 2])
def test_gm1_by_duality(load, tmp_path):
    model, path = {"A": dense(load)["A"]}, tmp_path / "c.json"
    found = cwaudit.solve(model, family="gm1", certificate=path)
    assert found.to_json()["model"]["regime"] == REGIMES[1 / load]
    assert_encloses(found.quantities["R"], reference.rate_matrix(model["A"], 30), 16, 1e-28)
    assert cwaudit.recheck(path, model=model, family="gm1").verdict == "pass"
    assert load == 1 or cwaudit.verify(model, family="gm1").verdict == "pass"


def test_gm1_is_never_guessed_and_its_R_is_recognised():
    model = {"A": dense(0.5)["A"]}
    R = np.array(reference.rate_matrix(model["A"], 20), dtype=float)
    assert cwaudit.check(model, {"R": R}, family="gm1").verdict == "pass"
    assert "unknown on the left" in message(cwaudit.check(model, {"G": R}), "convention")


def test_gm1_with_transient_phases():
    A = chain([[[9e-300, 0], [9, 9]], [[0, 0], [1, 0]], [[0, 0], [0, 1e-150]]])["A"]
    found = cwaudit.solve({"A": A}, family="gm1")
    assert_encloses(found.quantities["R"], reference.rate_matrix(A, 20), 16, 1e-19)
    null = chain([[[1, 0], [1, 1]], np.zeros((2, 2)), np.eye(2)])["A"]
    assert_encloses(cwaudit.solve({"A": null}, family="gm1").quantities["R"], reference.rate_matrix(null), 16)


def test_weakly_coupled_phases_stall_with_a_small_residual():
    model = chain([2 * np.eye(2), 1e-9 * (1 - np.eye(2)), np.eye(2), np.eye(2) / 2])
    found = cwaudit.verify(model, set={"start": "zero"}, max_steps=500)
    assert found.verdict == "fail"
    assert "not-converged" in codes(found)


def test_an_infinite_R_is_refused():
    with pytest.raises(cwaudit.InputError, match="R is infinite"):
        cwaudit.solve({"A": chain([[[0, 1], [0, 0]], np.zeros((2, 2))])["A"]}, family="gm1")


@pytest.mark.thorough
@pytest.mark.parametrize("name", ITERATIONS)
@pytest.mark.parametrize(("load", "start"), [(0.5, "zero"), (0.5, "stochastic"), (2, "zero")])
def test_every_iteration_converges(name, load, start):
    found = cwaudit.verify(dense(load), algorithm=name, set={"start": start})
    assert found.verdict == "pass"
    assert found.to_json()["bounds"] == []
    assert not {claim["status"] for claim in claims(found).values()} & {"fails", "undecided"}
    if start == "zero" and name != "adaptive":
        rate = claims(found)["asymptotic rate"]["values"]
        assert rate["observed"] == pytest.approx(rate["predicted"], abs=1e-3)


def test_the_start_follows_the_regime():
    starts = [cwaudit.verify(dense(x)).to_json()["algorithm"]["settings"]["start"] for x in (0.5, 1, 2)]
    assert starts == ["stochastic", "stochastic", "zero"]
    forced = cwaudit.verify({"A": [0.25, 0.5, 0, 0.25]}, algorithm="traditional", set={"start": "stochastic"})
    assert forced.verdict == "fail"
    assert "stochastic start" in claims(forced)


def test_the_residual_understates_the_error_near_criticality():
    found = cwaudit.verify(dense(0.99), set={"start": "zero", "tol": 1e-11})
    values = claims(found)["residual and error"]["values"]
    assert found.verdict == "fail"
    assert values["error_lower"] > 100 * values["residual_upper"]


def test_a_long_run_is_sampled_and_stopped(tmp_path):
    report = tmp_path / "r.md"
    found = cwaudit.verify(
        dense(1), algorithm="natural", set={"start": "zero"}, max_steps=3000, report=report
    )
    steps = found.to_json()["steps"]
    assert found.verdict == "fail"
    assert "not-converged" in codes(found)
    assert len(steps) < 50
    assert (steps[-1]["k"], steps[-1]["restarted_at"]) == (3000, 2999)
    assert max(step["rounding"]["upper"] for step in steps) < 1e-14
    assert "that of the one step" in report.read_text()
    assert "monotone convergence" in report.read_text()


def test_the_sample_is_bounded():
    kept = sample(range(100_001))
    assert len(kept) <= FIRST_STEPS + MAX_LATER_STEPS + 1
    assert kept[-1] == (100_000, 100_000, 99_999)


def test_over_relaxation_may_overshoot():
    found = cwaudit.verify(dense(0.5), algorithm="relaxed", set={"start": "zero", "omega": 40}, max_steps=50)
    assert "above 1" in claims(found)["monotone convergence"]["statement"]


def test_flint_and_mpmath_agree():
    found = [cwaudit.verify(dense(0.5), balls=kind, only=["G", "pi"]) for kind in ("flint", "mpmath")]
    for name in ("G", "pi"):
        assert error(found[0], name) == pytest.approx(error(found[1], name), rel=1e-3)


@pytest.mark.thorough
def test_table_1():
    for column, published in zip(relaxation.COLUMNS, relaxation.PUBLISHED[1e-2], strict=True):
        if column[0] == "adaptive":
            assert 2 * published < relaxation.iteration_count(*column) < 3 * published
        elif column[1] in (None, 2):
            assert abs(relaxation.iteration_count(*column) - published) <= 3


def test_the_printed_condition_on_omega_lacks_a_factor():
    """From X = 0 on one phase it allows an ω that overshoots G = 1/3."""
    down, up = 0.25, 0.75
    model = {"A": [down, 0, up]}
    lift = up * down**2
    printed = 1 / (1 - 2 * down)
    assert down + printed * lift > 1 / 3
    found = cwaudit.verify(model, algorithm="adaptive")
    assert claims(found)["monotone convergence"]["status"] == "holds"


@pytest.mark.parametrize("name", ["mg1-synthetic", "ph-ph-1", "bmap"])
def test_the_gallery(name):
    found = cwaudit.verify(cwaudit.example(name, set={"n": 5} if "synthetic" in name else {}))
    assert found.verdict == "pass"
    assert float(found.to_json()["model"]["drift"]) == pytest.approx(-0.01 if "synthetic" in name else -0.2)


def test_blocks_side_by_side_or_along_the_last_axis():
    A = dense(0.5)["A"]
    layouts = [({"A": x}, False) for x in (A, np.hstack(A), A.transpose(1, 2, 0))]
    layouts += [({"A": x}, True) for x in (A.transpose(0, 2, 1), np.hstack(A).T)]
    assert len({cwaudit.solve(m, transpose=t).to_json()["model"]["sha256"] for m, t in layouts}) == 1


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        ({"A": np.eye(2)}, "one block"),
        ({"A": np.ones((2, 3))}, "square blocks"),
        ({"A": np.ones((0, 2, 2))}, "empty"),
        ({"A": [0.5, 0.75, -0.25]}, r"A\(1\), row 0, column 0: -0.25 is negative"),
        ({"A": [0.5, 0.25, np.nan]}, "not a finite number"),
        ({"A": [0.5, 0.25, 0.5]}, "row 0 sums to 1.25"),
        ({"A": [0.5, 0.25, 0.25], "B": np.eye(2)}, "blocks of 2×2"),
    ],
)
def test_bad_models(model, complaint):
    with pytest.raises(cwaudit.InputError, match=complaint):
        cwaudit.solve(model)


def test_a_surplus_that_leaves_no_solution():
    assert cwaudit.solve({"A": [0.5, 0.3, 0.1, 0.2]}, row_sums="literal").verdict == "undecided"


def forged(A, lower, upper, family="mg1", row_sums="implied", stochastic=False, **proof):
    sides, n = {"lower": lower, "upper": upper}, len(lower)
    classes = [{"states": list(range(n)), "potential": ["0"] * n}] if stochastic else []
    proof = {"classes": classes, "G": sides | {"stochastic": [0] * stochastic}} | proof
    model = {"family": family, "time": "discrete", "row_sums": row_sums, "arrays": {"A": A}}
    claim = {"enclosures": {"G" if family == "mg1" else "R": sides}}
    document = {"kind": "cwaudit certificate", "format": 1, "model": model, "proof": proof, "claim": claim}
    return json.loads(json.dumps(document), parse_float=str)


def scalars(*values):
    return [[[float(x)]] for x in values]


BOUNCING = [
    [[0.0, 0.0], [0.5, 0.0]],
    [[0.0, 0.0], [0.0, 0.0]],
    [[0.0, 0.5], [0.0, 0.0]],
    [[0.0, 0.0], [0.0, 0.0]],
]


@pytest.mark.parametrize(
    ("certificate", "objection"),
    [
        (forged(scalars(-2, 4, -1, 0), [[1.9]], [[2.1]], row_sums="literal"), "negative entry"),
        (
            forged(scalars(0.2, 0.8, 0, 0.1), [[1.0]], [[1.0]], row_sums="literal", stochastic=True),
            "conservative",
        ),
        (
            forged(BOUNCING, [[0.3, 0.7], [1.0, 0.0]], [[0.3, 0.7], [1.0, 0.0]], stochastic=True),
            "not proved recurrent",
        ),
        (forged(scalars(0.25, 0, 0, 0.25), [[1.0]], [[1.0]], stochastic=True), "not proved recurrent"),
        (forged(scalars(0.25, 0, 0, 0.25), [[1.0]], [[1.0]]), "not strictly negative"),
        (
            forged(scalars(0.25, 0, 0.5), [[1.0]], [[1.0]], "gm1", stochastic=True, weights=["1"]),
            "not proved recurrent",
        ),
        (forged(scalars(0.25, 0, 0.5), [[0.4]], [[0.6]], "gm1", weights=["-1"]), "not positive"),
        (forged(scalars(0.25, 0.5, 0.25), [[0.4]], [[0.6]]), "must be stored as 0"),
        (forged(scalars(1), [[0.4]], [[0.6]]), "fewer than two"),
    ],
)
def test_the_checker_refuses_false_brackets(certificate, objection):
    with pytest.raises((checker.Rejected, checker.Malformed), match=objection):
        checker.recheck(certificate)


def test_the_checker_accepts_a_true_one():
    assert checker.recheck(forged(scalars(0.25, 0, 0, 0.25), [[0.6]], [[0.62]]))


def test_a_cube_of_blocks_from_matlab_is_read_by_its_row_sums(tmp_path):
    from scipy.io import savemat

    def digest(source):
        return cwaudit.solve(source, only="G").to_json()["model"]["sha256"]

    A, path = np.arange(27.0, 0, -1).reshape(3, 3, 3) ** 2, tmp_path / "cube.mat"
    A /= A.sum(axis=(0, 2), keepdims=True)
    for stored in A, np.moveaxis(A, 0, 2):
        savemat(path, {"A": stored})
        assert digest(path) == digest({"A": A})
    symmetric = [0.4 * np.eye(3) + 0.01, np.full((3, 3), 0.1), 0.27 * np.eye(3)]
    savemat(path, {"A": np.stack(symmetric, axis=2)})
    with pytest.raises(cwaudit.InputError, match="first axis or the last"):
        digest(path)
