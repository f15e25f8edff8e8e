"""A typed number means what it says, and each row's diagonal is decided once."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from benchmarks import models
from benchmarks.decimals import typed
from cwaudit import InputError, checker
from cwaudit.arithmetic.exact import rationals
from cwaudit.models.points import points
from support import assert_encloses, codes, message, problem

CRITICAL = {"lambda": "0.3", "mu": "0.1", "servers": "3"}
THIRDS = np.where(np.eye(4), "0", "0.3333333333")


def said(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("other", "flags", "is_typed"),
    [
        ("0.123456789012345", {}, True),
        ("1000000000000000", {}, True),
        ("0.10000000000000000000", {}, True),
        ("0.12345678901234567890", {}, True),
        ("0.30000000000000001", {}, True),
        ("0.3333333333333333", {}, False),
        ("5.000000000000000000e-01", {}, False),
        ("0.3333333333333333", {"exact_decimals": True}, True),
        ("0.5", {"exact_decimals": False}, False),
    ],
)
def test_text_is_typed_unless_it_is_a_printing_of_doubles(other, flags, is_typed):
    arrays = problem({"T": [["-0.1", "0.1"], [1, -1]], "c": [other, "-1"]}, **flags).statement.arrays
    tenth = Fraction(1, 10) if is_typed else 0.1
    assert arrays["T"][0, 1] == tenth == points(["0.1", other], "--at", exact=flags.get("exact_decimals"))[0]


def test_a_rate_below_the_doubles_is_not_zero():
    solved = cwaudit.solve({"Q": [["-1e-400", "1e-400"], [1, -1]]})
    assert_encloses(solved.quantities["pi"], [1, Fraction(1, 10**400)], 16)


@pytest.mark.parametrize(
    ("model", "flags", "regime"),
    [
        ({"T": [["-0.3", "0.3"], ["0.1", "-0.1"]], "c": [3, -1]}, {}, "null recurrent"),
        (CRITICAL, {"exact_decimals": False}, "positive recurrent"),
        ({"T": [[-0.3, 0.3], [0.1, -0.1]], "c": [3, -1]}, {}, "transient"),
        ({"A": [0.3, 0.5, 0.1, 0.1]}, {}, "transient"),  # three times the double 0.1 exceeds the double 0.3
        (CRITICAL | {"lambda": "0.29999999999999"}, {}, None),
        ({"T": [[-1, 1], [1, -1]], "c": [1e-20, -2e-20]}, {}, None),
        ({"down": 2, "local": -4, "up": 1}, {"row_sums": "literal"}, None),  # it has no drift and no boundary
    ],
)
def test_a_regime_that_one_ulp_would_change_is_named_in_the_first_sentence(model, flags, regime):
    first = said(cwaudit.solve(model, **flags)).partition(". ")[0]
    assert f"the model is {regime}, which a change of one ulp" in first if regime else "ulp" not in first


def test_a_failure_that_doubles_would_turn_into_a_pass_says_so():
    near = CRITICAL | {"lambda": "0.299999999"}
    as_doubles = {"mean_sojourn": cwaudit.solve(near, exact_decimals=False)["mean_sojourn"].value}
    audit = cwaudit.check(near, as_doubles)
    assert audit.verdict == "fail" and "With --no-exact-decimals" in message(audit, "typed-decimals")
    assert cwaudit.check(near, as_doubles, exact_decimals=False).verdict == "pass"
    assert "typed-decimals" not in codes(cwaudit.check(near, {"mean_sojourn": 1e9 * 1.001}))
    assert "positive recurrent" in message(cwaudit.check(CRITICAL, as_doubles), "typed-decimals")
    loss = {"lambda": "0.1", "mu": "0.9", "capacity": 1}
    assert "typed-decimals" in codes(cwaudit.solve(loss, require="loss>0.1"))


@pytest.mark.parametrize("build", ["fluid", "bounded_below", "mmbm", "mg1", "map_map_1", "chain"])
def test_a_tabulated_model_is_the_model_of_its_fractions(build, tmp_path):
    text = typed(getattr(models, build)(8))
    fractions = {name: np.vectorize(Fraction, otypes=[object])(x) for name, x in text.items()}
    solved = cwaudit.solve(text, certificate=(path := tmp_path / "c.json"))
    other = cwaudit.solve(fractions, row_sums="implied", digits=30)
    assert solved.verdict == cwaudit.recheck(path, model=text).verdict == "pass"
    assert solved.to_json()["model"]["sha256"] == other.to_json()["model"]["sha256"]
    for name, quantity in solved.quantities.items():
        assert_encloses(quantity, other.quantities[name]["lower"], 16, slack=1e-29)


@pytest.mark.parametrize(
    ("row", "is_read"),
    [
        ("0.99999 0.000001 0", False),
        ("1 0.00002 0", False),
        ("0.999990 0.000001 0.000000", False),
        ("0.99999 0.000006 0", True),
        ("1 0.000001 0", True),
        ("0.33333 0.33333 0.33333", True),
    ],
)
def test_a_row_may_miss_only_what_its_printed_places_explain(row, is_read, tmp_path):
    edges = "".join(f"0 {j} {x}\n" for j, x in enumerate(row.split()))
    (path := tmp_path / "m.tra").write_text(f"dtmc\n{edges}1 0 1\n2 0 1\n")
    for model in {"P": [row.split(), [1, 0, 0], [1, 0, 0]]}, path:
        if is_read:
            assert problem(model).n == 3
            continue
        with pytest.raises(InputError, match=r"row.* 0 sums to.*--row-sums implied"):
            problem(model)
        assert problem(model, row_sums="implied").n == problem(model, row_sums="normalise").n == 3


def test_single_precision_in_text_is_named():
    rates = np.random.default_rng(0).random((5, 5), np.float32)
    Q = rates - np.diag(rates.sum(axis=1))
    with pytest.raises(InputError, match="look like single precision; use --row-sums implied"):
        problem({"Q": Q.astype(str)})


ROWS = [
    *("0 0.3 0.7", "0 0.33333 0.66666", "0 0.33334 0.66667", "0.5 0.33333 0.16666", "1e-20 0.3 0.7"),
    *("0.00001 0.3 0.7", f"{2.0**-45} {0.5 - 2.0**-45} 0.5", "1 0 0", "0 0 1"),
]


@settings(max_examples=25)
@given(st.lists(st.sampled_from(ROWS), min_size=3, max_size=3), st.sampled_from([None, False]))
def test_one_matrix_stands_behind_every_quantity_and_the_certificate(tmp_path_factory, rows, exact):
    text = np.array([np.roll(row.split(), k) for k, row in enumerate(rows)])
    model, path = {"P": text, "target": [0, 0, 1]}, tmp_path_factory.getbasetemp() / "c.json"
    try:
        found = problem(model, exact_decimals=exact)
    except InputError:  # a row of five digits beside one of seventeen
        return
    names = ["transition", "passage_time"]
    solved = cwaudit.solve(model, exact_decimals=exact, times=1, only=names, digits=40, certificate=path)
    P = rationals(found.model.rates.dense())
    P += np.diag(1 - P.sum(axis=1))
    assert (P >= 0).all() and ((P > 0) == (text.astype(float) > 0)).all()
    assert np.allclose(P.astype(float), text.astype(float), rtol=1e-4, atol=0)
    assert_encloses(solved.quantities["transition"], P, 40, slack=0)
    assert solved.to_json()["certificate"]["covers"] == sorted(names, key=[*solved.quantities].index)
    assert cwaudit.recheck(path, model=model).verdict == "pass"


def test_rounded_text_gives_no_state_a_loop():
    solved = cwaudit.solve({"P": THIRDS}, target=3, only="passage_time", digits=30)
    assert_encloses(solved.quantities["passage_time"], [3, 3, 3, 0], 30, slack=0)
    assert "are divided by their sums" in said(solved)
    implied = cwaudit.solve({"P": THIRDS}, target=3, only="passage_time", row_sums="implied")
    assert_encloses(implied.quantities["passage_time"], [1 / Fraction(THIRDS[0, 1])] * 3 + [0], 16)
    blocks = {"down": "0.66666", "local": "0", "up": "0.33333"}
    with pytest.raises(InputError, match="no loop that could take up its rounding"):
        problem(blocks)
    assert problem(blocks, row_sums="implied").statement.time == "discrete"
    with pytest.raises(InputError, match="leaving in row 0 sum to 2"):
        problem({"P": [[0, 2], [1, 0]]}, row_sums="implied", time="discrete")


@pytest.mark.parametrize(
    "model",
    [
        {"down": 2, "local": 0, "up": 0.25},
        {"down": 0.5, "local": 0, "up": 0.25, "local0": 0, "up0": 1.5},
        {"A": [0.75, 0, 0.25, 0.25]},
    ],
)
def test_no_implied_chance_to_stay_is_negative(model):
    with pytest.raises(InputError, match="which is more than 1; if they are rates, use --time continuous"):
        problem(model, row_sums="implied", time="discrete")
    assert problem(model, row_sums="implied", time="continuous").statement.time == "continuous"


def test_rows_of_zeros_are_refused_with_a_flag_that_works():
    for row in [0, 0.5, 0.5], [50, 25, 25]:
        model = {"Q": [row, [0, 0, 0], [0, 0, 0]]}
        with pytest.raises(InputError, match="never left, use --row-sums implied"):
            problem(model)
        assert problem(model, row_sums="implied").statement.time == "discrete"


def certificate(path, arrays, law):
    """That the law after one step from state 0 is this one."""
    claim = {"arguments": {"transient": ["1"]}, "enclosures": {"transient": {"lower": [law], "upper": [law]}}}
    model = {
        "family": "chain",
        "time": "discrete",
        "row_sums": "implied",
        "arrays": arrays | {"initial": ["1", "0"]},
    }
    document = {"kind": "cwaudit certificate", "format": 2, "model": model, "claim": claim}
    path.write_text(json.dumps(document | {"proof": {"digits": 60, "hints": []}}))
    return path


def test_a_certificate_that_does_not_say_which_rows_are_divided_keeps_its_meaning(tmp_path):
    path = certificate(tmp_path / "c.json", {"P": [["0", "0x1fffffffffffffp-53"], ["1", "0"]]}, ["0", "1"])
    assert "have no diagonal and are divided" in " ".join(checker.recheck(checker.load(path)))
    rounded, stays = ({"P": [[loop, 1 - 2.0**-53], [1, 0]]} for loop in (0, 2.0**-53))
    assert cwaudit.recheck(path, model=rounded, initial=0).verdict == "pass"
    assert "no chance to stay, and the file does" in said(cwaudit.recheck(path, model=stays, initial=0))


@pytest.mark.parametrize(
    ("row", "divided", "fault"),
    [
        (["1", "3"], ["1", "0"], None),
        (["0", "0.75"], ["0", "0"], None),
        (["0", "0.75"], ["1", "0"], "not proved"),
        (["0", "3"], ["0", "0"], "no law"),
        (["0", "0"], ["1", "0"], "no law"),
        (["1", "3"], ["0", "0"], "only a divided row has a diagonal"),
        (["-1", "3"], ["1", "0"], "not negative"),
        (["1", "3"], ["2", "0"], "zeros and ones"),
    ],
)
def test_the_checker_divides_the_rows_that_it_is_told_to(tmp_path, row, divided, fault):
    path = certificate(tmp_path / "c.json", {"P": [row, ["1", "0"]], "divided": divided}, ["0.25", "0.75"])
    if fault is None:
        assert checker.recheck(checker.load(path))
        return
    with pytest.raises((checker.Rejected, checker.Malformed), match=fault):
        checker.recheck(checker.load(path))


@pytest.mark.parametrize(
    ("point", "words"),
    [
        (Fraction("9.9999999999999999999"), "9.9999999999999999999"),
        (Fraction(0.1), "the double nearest 1.0000000000000001e-1"),
        (Fraction(1, 3), "1/3"),
        (1 - Fraction(1, 10**30), f"a number between 0.{'9' * 25} and 1"),
    ],
)
def test_the_checker_rounds_no_point_without_a_word(point, words):
    assert checker.exact_words(point) == words
