"""A pass covers all that was sent and all that was asked, and what is said beside it is true."""

import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import ctx
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import InputError, check, solve, verify
from cwaudit.testing import assert_accurate
from support import codes, message, two_states

ABSORBING = {"P": [[0.5, 0.25, 0.25], [0.25, 0.5, 0.25], [0, 0, 1]]}
MM1 = {"D0": -1, "D1": 1, "S0": -2, "S1": 2}
QBD = {"down": [[0, 0], [3, 4]], "local": [[-6, 5], [3, -12]], "up": [[1, 0], [2, 0]]}
MG1 = {"A": [0.6, 0.1, 0.3], "B": [0.7, 0.3]}
STABLE, TRANSIENT = two_states(2, 1), two_states(1, 2)


def first_sentence(result):
    return " ".join(str(result).split("Problem:")[0].split())


def saved(tmp_path, text, name="file.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize(
    "result", [[[np.nan] * 3, [-7] * 3, [0, 0, 1]], [[0.25, 0.25, 0.5], [0.25, 0.25, 0.5], [0, 0, 1]]]
)
def test_a_nameless_square_is_a_history_only_when_that_is_said(result):
    for sent, flag in (result, {}), (result, {"as_": "pi"}), ({"pi": result}, {}):
        with pytest.raises(InputError, match="if it holds iterates, say so with --history"):
            check(ABSORBING, sent, **flag)
    audit = check(ABSORBING, result, history=True, strict=False)
    assert audit.verdict == "pass" and "only the last of 3 iterates of pi decided" in first_sentence(audit)
    assert check(ABSORBING, result, history=True, strict=True).verdict == (
        "undecided" if np.isnan(result).any() else "pass"
    )


@pytest.mark.parametrize(
    ("model", "flags", "right"),
    [
        ({"down": 4, "local": -5, "up": 1}, {"only": "R"}, [[0.25]]),
        ({"Q": [[-4, 4], [1, -1]]}, {"only": "passage_time", "target": "1"}, [0.25, 0]),
    ],
)
def test_a_nameless_result_is_the_one_quantity_asked_for_in_every_command(model, flags, right):
    for result, verdict in (np.array(right), "pass"), (2 * np.array(right), "fail"):
        assert cwaudit.check(model, result, **flags).verdict == verdict
        assert cwaudit.verify(model, solver=lambda answer=result: answer, **flags).verdict == verdict


def test_a_nameless_array_that_fits_another_quantity_is_no_history():
    with pytest.raises(InputError, match="say which with --as; if it holds iterates"):
        check(STABLE, [0.3, 1])
    assert check(STABLE, [0.3, 1], history=True).verdict == "pass"


def test_history_settles_a_stack_of_as_many_laws_as_classes():
    laws = [[0.5, 0.5], [0.25, 0.75]]
    assert check({"P": np.eye(2)}, laws).verdict == "fail"
    assert check({"P": np.eye(2)}, laws, history=True).verdict == "pass"


@pytest.mark.parametrize("law", [[0.4723665527410147, 0.40249232091485615, 0.12514112634412913], [0, 0, 1]])
def test_with_times_a_nameless_law_is_not_taken_for_the_limit(law):
    chain = {"Q": [[-3, 3, 0], [0, -2, 2], [0, 0, 0]]}
    with pytest.raises(InputError, match="say what it is with --as"):
        check(chain, law, at=0.25)
    assert "--times was not used" in first_sentence(check(chain, law, at=0.25, as_="pi"))


@pytest.mark.parametrize(
    ("model", "result"),
    [
        (TRANSIENT, {"Psi": 0.5, "mass": [-3, 7]}),
        (two_states(1, 1), {"moments": [1, 2]}),
        (MM1 | {"S0": -0.5, "S1": 0.5}, {"ncMoms": -2}),
        ({"A": [0.3, 0.1, 0.6], "B": [0.7, 0.3]}, {"pi": [0.5, 0.25]}),
        ({"Q": [[0]], "d": [1], "v": [1]}, {"tail": [0.5], "at": [1]}),
        (
            {"down": [[0, 0], [0, 0]], "local": [[-1, 0], [0, 0]], "up": [[0, 1], [0, 0]]},
            {"R": [[0, 1], [0, 0]]},
        ),
    ],
)
def test_numbers_for_what_does_not_exist_fail(model, result, tmp_path):
    audit = check(model, result, report=[tmp_path / "r.html", tmp_path / "r.tex"], json=tmp_path / "a.json")
    assert (
        audit.verdict == "fail"
        and "does-not-exist" in codes(audit)
        and "does not exist" in first_sentence(audit)
    )
    cwaudit.report(tmp_path / "a.json", output=tmp_path / "r.md")


@pytest.mark.parametrize(
    ("model", "mass"),
    [
        (TRANSIENT, [0, 0]),
        # Held at level 0, this queue does have a stationary law.
        (TRANSIENT | {"T0": [[-1, 1], [0, 0]]}, [0, 1]),
    ],
)
def test_no_answer_and_no_proof_of_absence_are_only_left_unjudged(model, mass):
    audit = check(model, {"Psi": 0.5, "mass": mass}, strict=False)
    assert audit.verdict == "pass" and first_sentence(audit).startswith("PASS: mass was not judged;")


@pytest.mark.parametrize(
    ("call", "opening"),
    [
        (lambda **k: check(MM1, {"ncMoms": 1, "stDistrME": 99}, **k), "stDistrME was not judged"),
        (lambda **k: check(STABLE, {"Psi": 1, "note": "ok"}, **k), "note was not judged"),
        (lambda **k: check(STABLE, {"Psi": 1, "c": [1, -3]}, **k), "c was not judged"),
        (lambda **k: check(STABLE, {"Psi": 1, "at": 2}, **k), "at was not used"),
        (lambda **k: check(STABLE, {"Psi": 1}, moments=3, **k), "--moments was not used"),
        (lambda **k: check(STABLE, {"Psi": 1}, history=True, **k), "--history was not used"),
        (lambda **k: check(STABLE | {"load": 2}, {"Psi": 1}, **k), "load was not used"),
        (lambda **k: solve(STABLE, levels=3, **k), "--levels was not used"),
        (lambda **k: solve(STABLE, only="Psi", at=1, **k), "--at was not used"),
        (lambda **k: solve(TRANSIENT, at=1, **k), "density, tail and cdf were not judged"),
        (lambda **k: solve(TRANSIENT, only=["Psi", "mass"], **k), "mass was not judged"),
        (lambda **k: verify(TRANSIENT, moments=1, **k), "moments was not judged"),
    ],
)
def test_the_first_sentence_says_what_is_left_out_and_strict_refuses_to_pass(call, opening):
    assert first_sentence(call(strict=False)).startswith(f"PASS: {opening};")
    assert first_sentence(call()).startswith(f"UNDECIDED: {opening}; ")


def test_the_model_s_own_arrays_and_what_nobody_asked_for_are_not_listed():
    both = STABLE | {"Psi": 1}
    assert first_sentence(check(both, both, strict=True)).startswith("PASS: Every entry of Psi")
    assert solve(TRANSIENT, strict=True).verdict == verify(STABLE, strict=True).verdict == "pass"
    with pytest.raises(AssertionError, match="stDistrME was not judged"):
        assert_accurate(MM1, {"ncMoms": 1, "stDistrME": 99}, strict=True)


def test_a_batch_and_a_comparison_say_so_too(tmp_path):
    np.savez(tmp_path / "model.npz", **MM1)
    np.savez(tmp_path / "result.npz", ncMoms=1, stDistrME=99)
    batch = cwaudit.batch(tmp_path, output=tmp_path / "out", jobs=1)
    comparison = cwaudit.compare(tmp_path / "model.npz", result={"mine": tmp_path / "result.npz"})
    for summary in batch, comparison:
        assert "stDistrME was not judged" in " ".join(str(summary).split("\n\n")[0].split())


CHANGES = [
    *(
        (MM1, name, 2)
        for name in ["servers", "n_servers", "NumServers", "c", "K", "buffer_size", "D2", "S2", "D10"]
    ),
    *(
        (MM1, name, 0.5)
        for name in ["abandon_rate", "patience", "retrialRate", "batch_sizes", "local0", "Capacity_"]
    ),
    *((MG1, name, 0.6) for name in ["down2", "C0", "B1", "A0", "capacity", "boundary"]),
    *((QBD, name, np.eye(2)) for name in ["local1", "up1", "down2", "L0", "F0", "B0", "up_0", "down0"]),
    *((STABLE, name, [1, 1]) for name in ["sigma2", "variance", "Q0", "thresholds"]),
    *((STABLE, name, 3) for name in ["K", "buffer", "max_level"]),
    (MM1, "servers", "two"),
    (STABLE, "capacity", "large"),
]


@pytest.mark.thorough
@pytest.mark.parametrize(("model", "name", "value"), CHANGES)
def test_an_array_that_would_change_the_model_is_refused_by_name(model, name, value):
    for options in {}, {"family": solve(model).to_json()["model"]["family"]}:
        with pytest.raises(InputError, match=f"array {name} "):
            solve(model | {name: value}, **options)


def test_one_server_and_a_stopwatch_change_nothing():
    assert solve(MM1 | {"servers": 1, "D2": 0}, moments=1)["moments"].value == 1
    assert solve(MM1 | {"servers": 1}).verdict == "pass"
    assert solve(QBD | {"t0": 17.5}, ignore="t0").verdict == "pass"


@pytest.mark.thorough
@settings(max_examples=60)
@given(
    st.sampled_from([MM1, MG1, QBD, STABLE, ABSORBING]),
    st.from_regex(r"[A-Za-z][A-Za-z0-9_]{2,8}", fullmatch=True)
    | st.sampled_from([name for _, name, _ in CHANGES]),
    st.sampled_from([2, [1, 2], [[1, 2], [3, 4]], "text"]),
)
def test_no_added_array_leaves_a_clean_pass(model, name, value):
    result = dict([next(iter(solve(model).values.items()))])
    before = check(model, result, strict=True)
    for sent in (model | {name: value}, result), (model, result | {name: value}):
        try:
            audit = check(*sent, strict=True)
        except InputError:
            continue
        was_read = audit.to_json()["model"]["sha256"] != before.to_json()["model"]["sha256"]
        assert before.verdict == "pass" and (audit.verdict != "pass" or was_read)


@pytest.mark.parametrize(
    ("rate", "c"),
    [
        (Fraction(1, 3), [1, -3]),
        (Decimal("0.1"), [1, -10]),
        (2**53 + 1, [2**53 + 1, -1]),
        (
            np.longdouble(1) + np.finfo(np.longdouble).eps,
            [np.longdouble(1) + np.finfo(np.longdouble).eps, -1],
        ),
    ],
)
def test_exact_types_in_a_model_are_exact(rate, c):
    solved = solve({"T": [[-rate, rate], [1, -1]], "c": c}, digits=30, only="Psi")
    assert solved.to_json()["model"]["regime"] == "null-recurrent"
    ends = (Fraction(solved.quantities["Psi"][end][0][0]) for end in ("lower", "upper"))
    assert next(ends) <= 1 <= next(ends)
    assert solve({"T": [[-rate, rate], [1, -1]], "c": [float(c[0]) / 2, c[1]]}).verdict == "pass"


def test_a_solver_that_reads_the_diagonal_is_not_excused():
    flips = {"P": [[1 - 3e-14, 3e-14], [1e-14, 1 - 1e-14]]}
    by_lu = np.linalg.solve(np.vstack([(np.array(flips["P"]).T - np.eye(2))[0], [1, 1]]), [0, 1])
    queue = cwaudit.example("map-map-1", set={"load": 0.999999})
    G = solve(queue, only="G")["G"].value
    for audit in (
        check(flips, by_lu),
        check(queue, {"G": G * (1 + 3e-10 * np.sign(np.cos(np.arange(len(G)))))}),
    ):
        assert audit.verdict == "fail" and "model-rounding" not in codes(audit)
        assert "row sums" in message(audit, "ill-conditioned") and "blame" not in str(audit)


@pytest.mark.thorough
def test_rounding_that_does_move_the_answer_excuses_the_solver():
    near = two_states(0.1 + 1e-12, 0.1)  # the mass is proportional to the difference
    mass = solve(near, only="mass")["mass"].value
    assert "may not be to blame" in message(check(near, {"mass": mass * (1 + 1e-5)}), "model-rounding")
    assert "model-rounding" not in codes(check(near, {"mass": mass * 1.1}))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"P": [[900, 12, 0], [12, 70, 3], [0, 3, 5]]}, "counts"),
        ({"down": 61.27, "local": 8.72, "up": 30}, "percent"),
        ({"Q": [[0, 1, 2], [1, 2, 3], [2, 0, 6]]}, "edge list"),
        (MM1 | {"D0": -1.5, "D2": 0.5}, "batch"),
        (MM1 | {"D0": -1.5}, "batches"),
        ({"Q": [[-1, 2], [1, -1]]}, "check the entries"),
    ],
)
def test_no_flag_is_advised_that_would_certify_another_model(model, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        solve(model)
    assert "implied" not in str(refusal.value)


def test_counts_are_normalised_exactly_on_request():
    counts = {"P": [[900, 12, 0], [12, 70, 3], [0, 3, 5]]}
    assert (
        check(counts, [Fraction(x, 1005) for x in (912, 85, 8)], row_sums="normalise", rtol=0).verdict
        == "pass"
    )
    with pytest.raises(InputError, match="finite chain"):
        solve(STABLE, row_sums="normalise")
    assert "never left: 0" in str(solved := solve({"P": [[0, 0], [1, 1]]}, row_sums="normalise")).replace(
        "\n", " "
    )
    assert solved["pi"].value.tolist() == [1, 0]


def test_four_decimals_may_miss_their_sum_by_two_in_the_last_place(tmp_path):
    text = "0.9127,0.0811,0.0058,0.0003\n0.0412,0.8865,0.0631,0.0093\n0.0021,0.0947,0.7614,0.1417\n0,0,0,1\n"
    assert solve(saved(tmp_path, text))["pi"].value.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("factor", [100, -1.7179, 1 + 1e-8, 0.6 + 0.8j, 1.7179 + 0j])
def test_an_eigenvector_that_was_not_normalised_is_named(factor):
    chain = {"P": [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125], [0.5, 0, 0.5]]}
    audit = check(chain, np.array([4, 4, 3]) / 11 * factor)
    assert audit.verdict == "fail" and "right after division" in message(audit, "unnormalised")
    assert "unnormalised" not in codes(check(chain, np.array([4, 3, 3.5]) * factor))


def test_the_right_null_vector_and_a_uniformised_U_are_named():
    assert "right null vector" in message(
        check({"Q": [[-1, 1, 0], [2, -5, 3], [0, 4, -4]]}, [1 / 3] * 3), "convention"
    )
    U = solve(QBD, only="U")["U"].value
    assert "I + U/12" in message(check(QBD, {"U": np.eye(2) + U / 12}), "convention")


def test_the_laws_of_closed_classes_may_come_in_any_order():
    chain = {"P": [[0, 0.5, 0, 0.5], [0, 0.75, 0.25, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]]}
    laws = np.array([[0, 0, 0, 1], [0, 2 / 3, 1 / 3, 0]])
    assert check(chain, laws).verdict == check(chain, laws[::-1]).verdict == "pass"
    assert check(chain, laws[[0, 0]]).verdict == check(chain, laws[:, [0, 2, 1, 3]]).verdict == "fail"


def test_names_that_state_no_model_get_the_likeliest_family():
    with pytest.raises(InputError, match="a queue is a qbd model"):
        solve({"lam": 1, "mu": 2})
    with pytest.raises(InputError, match="a number of servers"):
        solve({"lambda": 1, "mu": 2, "c": 3}, family="qbd")
    with pytest.raises(InputError, match="would use only A, B;"):
        solve(MG1 | {"other": 1})


def test_round_errors_and_noise_at_zero_are_put_in_plain_words():
    text = str(check(STABLE, {"Psi": 0}))
    assert "error about 1;" in text and "1.1" not in text

    def noisy(T):
        one, tiny = (cwaudit.arithmetic.like(T, x) for x in (1, Fraction(1, 2**60)))
        yield one + ((one + tiny) - one - tiny) / tiny / (one + one)

    assert "inf" not in message(verify(STABLE, algorithm=noisy), "cancellation") != ""


def test_the_median_at_half_load_is_decided():
    queue = {"alpha": [1, 0], "A": [[-2, 2], [0, -2]], "S0": -2, "S1": 2}
    assert solve(queue, quantile=0.5, only="quantile").quantities["quantile"]["upper"] == ["0"]
    assert [check(queue, {"quantile": k}, quantile=0.5).verdict for k in (0, 1)] == ["pass", "fail"]


def test_a_tie_that_fractions_cannot_settle_is_one_of_two_neighbours():
    arrivals, I = np.array([[-2, 2], [0, -2]]), np.eye(2)
    qbd = {"down": 2 * I, "local": arrivals - 2 * I, "up": [[0, 0], [2, 0]], "local0": arrivals}
    assert "quantile[0] is 0 or 1" in message(solve(qbd, quantile=0.5, only="quantile"), "undecided")
    assert check(qbd, {"quantile": 3}, quantile=0.5).verdict == "fail"


@pytest.mark.parametrize(
    ("model", "result"),
    [(TRANSIENT, {"Psi": 0.5}), (two_states(1, 1), {"Psi": 1}), (MM1, {"G": 1, "R": 0.5, "ncMoms": [1, 3]})],
)
def test_an_exact_result_passes_at_a_tolerance_of_zero(model, result):
    assert check(model, result, rtol=0).verdict == "pass"
    name, value = next(iter(result.items()))
    assert check(model, {name: np.nextafter(value, 0)}, rtol=0).verdict == "fail"


@pytest.mark.thorough
def test_an_error_that_equals_the_tolerance_passes():
    audit = check(TRANSIENT, {"Psi": 0.75}, rtol=0.5)
    assert audit.verdict == "pass" and audit["Psi"].error == (0.5, 0.5)
    assert audit.to_json()["quantities"]["Psi"]["arithmetic"] == "exact"
    assert check(TRANSIENT, {"Psi": 0.75}, rtol=np.nextafter(0.5, 0)).verdict == "fail"
    assert (
        solve(two_states(1.5, 0.5), quantile=0.5, only=["quantile", "tail"], at=0, digits=300).verdict
        == "pass"
    )


def test_an_absorbing_level_has_no_sojourn():
    qbd = {
        "down": 2,
        "local": -3,
        "up": 1,
        "local0": [[-1, 0], [0, -1]],
        "up0": [[1], [1]],
        "down1": [[2, 0]],
    }
    assert solve(qbd, only="mean_sojourn").verdict == "pass"
    blocks = {"down": [[1, 1], [1, 0]], "local": [[-2.5, 0], [0, -1]], "up": [[0.5, 0], [0, 0]]}
    stuck = blocks | {"local0": [[-1]], "up0": [[1, 0]], "down1": [[2], [0]]}
    with pytest.raises(InputError, match="nothing enters"):
        solve(stuck, only="mean_sojourn", row_sums="implied")


@pytest.mark.thorough
def test_calls_from_threads_agree_and_leave_flint_s_precision_alone():
    def job(digits):
        model = cwaudit.example("weakly-connected")
        solved = solve(
            model, digits=digits, at=1, balls="mpmath" if digits == 20 else None, only=["Psi", "tail"]
        )
        return (
            solved.verdict,
            solved.quantities["tail"]["lower"],
            str(check(model, solved.values["Psi"] * 1.01)),
        )

    before, asked = ctx.prec, [16, 200, 20, 60] * 2
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(job, asked)] == [*map(job, asked[:4])] * 2
    assert ctx.prec == before


def test_points_with_commas_are_refused_with_advice():
    with pytest.raises(InputError, match="put spaces between points"):
        solve(MM1, times="1,5")


def test_a_table_holds_a_quantity_in_each_column(tmp_path):
    """The sojourn in this M/M/1 queue is exponential, with rate 1."""
    queue, table = {"D0": -1, "D1": 1, "S0": -2, "S1": 2}, tmp_path / "table.csv"
    rows = "".join(f"{t},{math.exp(-t)!r},{-math.expm1(-t)!r}\n" for t in (0.5, 1, 2))
    for header, options, verdict, not_judged in [
        ("Time,Sojourn_tail,sojourn_cdf", {}, "pass", []),
        ("times,sojourn_cdf,sojourn_tail", {}, "fail", []),
        ("times,W,other", {"map": {"sojourn_tail": "W"}}, "pass", ["other"]),
    ]:
        table.write_text(f"{header}\n{rows}")
        audit = cwaudit.check(queue, table, **options, strict=False).to_json()
        assert (audit["verdict"], audit["not_judged"]) == (verdict, not_judged)
    cwaudit.check(queue, table, certificate=tmp_path / "proof.json", **options)
    assert "does not cover other." in str(
        cwaudit.recheck(tmp_path / "proof.json", model=queue, result=table, **options)
    )


UNSTABLE = {"down": [[1]], "local": [[-3]], "up": [[2]], "local0": [[-2]]}


@pytest.mark.parametrize("nothing", [math.inf, math.nan])
def test_no_number_for_what_does_not_exist_is_a_right_answer(nothing, tmp_path):
    for result in {"mean_sojourn": nothing}, {"mean_sojourn": nothing, "G": [[0.5]]}:
        audit = check(UNSTABLE, result, report=tmp_path / "report.md")
        assert audit.verdict == "pass" and "mean_sojourn does not exist, as the result says" in " ".join(
            str(audit).split()
        )
    assert check(UNSTABLE, {"mean_sojourn": 0, "G": [[0.5]]}).verdict == "undecided"
    assert check(UNSTABLE, {"mean_sojourn": 2, "G": [[0.5]]}).verdict == "fail"
    assert check(UNSTABLE | {"down": [[4]], "local": [[-6]]}, {"mean_sojourn": nothing}).verdict == "fail"


def test_entries_are_counted_from_the_base():
    chain = {"Q": [[-1, 1], [3, -3]]}
    assert "pi[2]" in str(check(chain, {"pi": [0.75, 0.2]}, base=1))
    assert "2 0.25" in " ".join(str(solve(chain, base=1)).split())
