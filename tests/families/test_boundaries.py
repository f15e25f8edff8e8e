"""Boundaries as the toolboxes take them, against closed forms and whole chains."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import InputError
from cwaudit.arithmetic import in_flint
from cwaudit.families.gm1 import formulas as gm1
from cwaudit.kernel.tridiagonal import Level, stationary_weights
from reference import mg1 as reference
from support import assert_encloses, codes, generator, holds, message, problem

# M/M/3 at the load 2/3.
THREE = {"down": 3, "local": -5, "up": 2, "local0": -2, "down1": 1, "local1": -3, "down2": 2, "local2": -4}
BATCHES = {"A": [0.5, 0.25, 0.125, 0.125], "B": [0.75, 0.125, 0.125]}
FALLS = {"A": [0.25, 0.25, 0.25, 0.25], "B": [0.75, 0.5, 0.25]}


def covered(model, path, **options):
    solved = cwaudit.solve(model, certificate=path, **options)
    assert (solved.verdict, solved.to_json()["certificate"]["covers"]) == ("pass", [*solved.quantities])
    family = {"family": options["family"]} if "family" in options else {}
    assert cwaudit.recheck(path, model=model, **family).verdict == "pass"
    return solved.quantities


def test_first_levels_that_differ_give_erlangs_formula(tmp_path):
    found = covered(THREE, tmp_path / "c.json", at=[2, 202], only=["tail", "mean_sojourn", "decay_rate"])
    assert_encloses(found["tail"], [Fraction(4, 9), Fraction(4, 9) * Fraction(2, 3) ** 200], 16)
    assert_encloses(found["mean_sojourn"], [Fraction(13, 9)], 16)
    assert_encloses(found["decay_rate"], [Fraction(2, 3)], 16)
    assert cwaudit.verify(THREE, only="pi").verdict == "pass"
    renamed = {"second" if name == "local1" else name: x for name, x in THREE.items()}
    assert problem(renamed, map={"local1": "second"}).statement.sha256 == problem(THREE).statement.sha256


def test_sizing_starts_above_the_boundary():
    def loss(capacity):
        weights = [1, 2, 2, *(2 * Fraction(2, 3) ** k for k in range(1, capacity - 1))]
        return weights[-1] / sum(weights)

    least = next(k for k in range(3, 99) if loss(k) <= Fraction(1, 1000))
    assert cwaudit.solve(THREE, require="loss<=1e-3", vary="capacity").to_json()["sized"] == {
        "capacity": least
    }
    at_once = cwaudit.solve(THREE, require="loss<=0.5", vary="capacity")
    assert (at_once.verdict, at_once.to_json()["sized"]) == ("pass", {"capacity": 3})


@pytest.mark.parametrize(
    ("change", "pmf"),
    [
        ({"down1": 0, "local1": -2}, [0, Fraction(1, 4), Fraction(1, 4), Fraction(1, 6)]),
        ({"up1": 0, "local1": -1}, [Fraction(1, 3), Fraction(2, 3), 0, 0]),
    ],
)
def test_levels_that_are_left_for_good(change, pmf, tmp_path):
    assert_encloses(covered(THREE | change, tmp_path / "c.json", levels=4, only="pmf")["pmf"], pmf, 16)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3), min_size=3, max_size=4), st.integers(0, 2), st.integers(0, 2**30))
def test_any_pattern_agrees_with_the_whole_chain(sizes, more, seed):
    random, depth = np.random.default_rng(seed), len(sizes) - 1
    sizes = [*sizes, *[sizes[-1]] * (more + 1)]

    def rates(*shape):
        return random.integers(0, 3, shape) * (random.random(shape) < 0.8) * 1.0

    model = {name: rates(sizes[-1], sizes[-1]) for name in ("down", "local", "up")}
    for k in range(depth):
        model |= {
            f"local{k}": rates(*[sizes[k]] * 2),
            f"up{k}": rates(*sizes[k : k + 2]),
            f"down{k + 1}": rates(sizes[k + 1], sizes[k]),
        }
    at, top = np.cumsum([0, *sizes]), depth + more
    Q = np.zeros((at[top + 1], at[top + 1]))
    for k in range(top + 1):
        for name, to in [("down", k - 1), ("local", k), ("up", min(k + 1, top))][not k :]:
            Q[at[k] : at[k + 1], at[to] : at[to + 1]] += model.get(f"{name}{k}", model[name])
    whole = cwaudit.solve({"Q": generator(Q)})["pi"].value
    options = {"row_sums": "implied", "time": "continuous", "levels": top + 1, "only": "pi"}
    if whole.ndim == 2:
        with pytest.raises(InputError, match="not unique"):
            cwaudit.solve(model | {"capacity": top}, **options)
    else:
        assert (
            cwaudit.check(model | {"capacity": top}, {"pi": whole}, rtol=2e-16, **options).verdict == "pass"
        )


@pytest.mark.parametrize("pivot", [0, 2])
def test_what_rounding_a_level_changes_is_enclosed(pivot):
    def weights(rate, *, is_relative=True):
        one = in_flint(np.ones((2, 2)), 200)
        local = in_flint(np.array([[0, 1.0], [0, 0]]), 200) * rate
        rows = stationary_weights(
            lambda k: Level(one, one if k == pivot else local, one), 2, pivot, np.arange(2)
        )
        return rows[2 - pivot] / rows[pivot][:, :1] if is_relative else rows[2 - pivot]

    assert holds(weights(in_flint(63 / 64).hull(in_flint(65 / 64))), weights(in_flint(63 / 64)))
    assert not weights(in_flint(0.5).hull(in_flint(2)), is_relative=False).is_finite().any()


def test_an_unstable_process_has_no_law_whatever_its_boundary():
    busy = THREE | {"up": 4, "local": -7, "up0": 2, "up1": 2, "up2": 2}
    assert "does-not-exist" in codes(cwaudit.check(busy, {"moments": [1]}))
    climbing = {"A": [0.5, 0.25, 0.25], "B": [0.5, 0.25]}
    assert "does-not-exist" in codes(cwaudit.check(climbing, {"moments": [1]}, family="gm1"))


def test_smcsolvers_level_0_of_another_size(tmp_path):
    """Two copies of level 0, each entered half of the time, share its mass."""
    split = {
        "A": BATCHES["A"],
        "B": [[0.75, 0, 0.125, 0.125], [0, 0.75, 0.125, 0.125]],
        "down1": [0.25, 0.25],
    }
    empty, *others = cwaudit.solve(BATCHES, levels=3)["pi"].value.ravel()
    assert empty == 0.25
    found = covered(split, tmp_path / "c.json", levels=3, only="pi")
    assert np.array(found["pi"]["lower"], dtype=float) == pytest.approx([0.125, 0.125, *others], rel=1e-15)
    assert cwaudit.check(split, {"pi": [0.125, 0.125, *others]}, strict=True).verdict == "pass"


@pytest.mark.parametrize("B", [FALLS["B"], np.array([FALLS["B"]]).T, None])
def test_gm1_is_geometric(B, tmp_path):
    model = {"A": FALLS["A"]} if B is None else FALLS | {"B": B}
    only = ["decay_rate", *["tail"] * (B is not None)]
    found = covered(model, tmp_path / "c.json", family="gm1", only=only, at=None if B is None else [0, 1000])
    with mpmath.workdps(80):
        root = mpmath.sqrt(2) - 1
        assert_encloses(found["decay_rate"], [root], 16)
        if B is not None:
            assert_encloses(found["tail"], [root, root**1001], 16)


@pytest.mark.parametrize("model", [BATCHES, {"A": BATCHES["A"]}])
def test_the_decay_of_batches(model, tmp_path):
    with mpmath.workdps(80):
        assert_encloses(
            covered(model, tmp_path / "c.json", only="decay_rate")["decay_rate"],
            [1 / (mpmath.sqrt(5) - 1)],
            16,
        )


def test_a_qbd_without_a_boundary_has_the_slowest_decay(tmp_path):
    two = {"down": np.diag([2, 4]), "local": np.diag([-3, -5]), "up": np.eye(2)}
    assert_encloses(covered(two, tmp_path / "c.json", only="decay_rate")["decay_rate"], [0.5], 16)


@pytest.mark.thorough
def test_gm1_where_phases_lead_into_null_classes(tmp_path, monkeypatch):
    A = np.random.default_rng(0).integers(1, 5, (4, 6, 6)) * 1.0
    A[:, :2, 2:] = A[:, 2, :] = A[:, 3, :] = 0
    A[:, :2, :2] = [[[3, 0], [1, 2]], [[0, 1], [2, 0]], [[0, 1], [1, 0]], [[1, 0], [0, 1]]]
    A[:, 2, 2], A[:, 3, 3] = [1, 0, 1, 0], [3, 0, 1, 0]
    A[1] = generator(A[1]) - np.diag(A[[0, 2, 3]].sum(axis=(0, 2)))
    assert_encloses(covered({"A": A}, tmp_path / "c.json", family="gm1")["R"], reference.rate_matrix(A), 16)
    monkeypatch.setattr(gm1, "MAX_CROSSINGS", 5)
    assert "more than 5 entries" in message(cwaudit.solve({"A": A}, family="gm1"), "undecided")


GM1, IMPLIED = {"family": "gm1"}, {"row_sums": "implied"}


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (THREE | {"up3": 2}, {}, "up3 is part of a boundary, which also needs the array local3"),
        (THREE | {"local4": -5}, {}, "also needs the array local3"),
        (THREE | {"down0": 1}, {}, "down0 looks like a boundary block"),
        (THREE | {"local2": -np.eye(2)}, {}, "also needs the array up1, 1×2"),
        (THREE | {"down2": 1}, {}, r"local2 \+ down2 \+ up: row 0 sums to -1"),
        (THREE | {"down2": 1}, {"row_sums": "literal", "only": "pi"}, "gain or lose mass"),
        (THREE | {"capacity": 2}, {}, "from 3 to 100,000"),
        (THREE | {"up0": 0, "down1": 0}, IMPLIED | {"only": "pi"}, "2 closed classes"),
        (THREE | {"up0": 0}, IMPLIED | {"only": "mean_sojourn"}, "nothing enters"),
        (THREE, {"only": "wait_probability"}, "who is served first"),
        ({"down": 1, "local": -2, "up": 1}, {"only": "decay_rate"}, "null-recurrent"),
        ({"A": BATCHES["A"], "down1": 0.5}, {}, "also needs the array B"),
        (BATCHES | {"down1": 0.25}, {}, "down1, with A from A.0. on: row 0 sums to 0.75"),
        (BATCHES | {"B": np.full((2, 4), 0.25)}, {}, "another size needs the array down1"),
        (BATCHES | {"down1": [0.25, 0.25]}, {}, "the other arrays need 2×2"),
        (FALLS | {"B": [0.75, 0.5]}, GM1, "B, which has no block 2"),
        (FALLS | {"B": [0.75, 0.5]}, GM1 | IMPLIED | {"only": "pi"}, "lacks a fall"),
        (FALLS | {"B": [0.75, 0.25, 0.25]}, GM1 | {"row_sums": "literal", "only": "pi"}, "gain or lose mass"),
        ({"A": FALLS["A"]}, GM1 | {"only": "pi"}, "give its blocks B"),
    ],
)
def test_what_states_no_such_chain_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.solve(model, **options)
