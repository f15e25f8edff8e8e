"""The builders cover all that `solve` gives, and check the conditions under which their formulas are right."""

from fractions import Fraction as F

import numpy as np
import pytest

import cwaudit
from certificates import model_of
from cwaudit import checker
from cwaudit._errors import Undecided
from cwaudit.checker import BUILDERS, Malformed, Rejected
from cwaudit.families import FAMILIES
from cwaudit.families.certificate import Hints
from support import codes, generator, message, problem, queue, two_states
from test_net import MODELS, REGIMES, case

POINTS = {"at": [0, 0.7, 40], "quantile": [1, 0.01]}


def assert_all_is_covered(model, path, **options):
    """The claims are the audit's enclosures, so the checker's own formulas must agree with the kernel's."""
    stated = problem(model, **options)
    names = [name for name in stated.quantities if not stated.why_undefined(name)]
    points = POINTS if "tail" in names else {"at": [0, 3, 40]} if stated.family == "chain" else {}
    if "sojourn_tail" in names:
        # A far tail raises the cut, up to which every delay is then followed. test_servers.py certifies one alone.
        is_impatient = "abandon_rate" in model
        points = points | (
            {"times": [0, 0.7], "at": [0, 0.7, 6]} if is_impatient else {"times": [0, 0.7, 40]}
        )
    solved = cwaudit.solve(model, only=names, certificate=path, **options, **points)
    assert solved.verdict == "pass" and solved.to_json()["certificate"]["covers"] == names
    assert cwaudit.recheck(path).verdict == "pass"


def test_every_quantity_has_a_builder():
    for name, family in FAMILIES.items():
        axes = {
            key: q.axis.name if q.axis and q.axis.name != "mixture" else None
            for key, q in family.by_name.items()
        }
        assert BUILDERS[name].axes() == axes


@pytest.mark.thorough
@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("kind", MODELS)
def test_every_family_in_every_regime(tmp_path, kind, regime):
    family = kind.partition(",")[0]
    options = {"family": family} | ({"equation": "XCX-AX-XD+B"} if family == "mare" else {})
    assert_all_is_covered(case(kind, regime, 0)[1], tmp_path / "c.json", **options)


NULL_BESIDE_SURPLUS = [[-1, 1, 0, 0], [1, -1, 0, 0], [1, 0, -3, 2.125], [0, 1, 1, -2]]
SEESAW = {"down": [[0, 0], [1, 0]], "local": [[-1, 0], [0, -1]], "up": [[0, 1], [0, 0]]}
TRIANGLE = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"T": NULL_BESIDE_SURPLUS, "c": [1, -1, 1, -1]}, {"row_sums": "literal"}),
        (queue(TRIANGLE, [1, 0, -3]) | {"T0": generator(np.eye(3, k=1) + np.eye(3, k=-2))}, {}),
        (queue(TRIANGLE, [-1, 0, -3]), {}),
        (queue(TRIANGLE, [1, 0, 3]) | {"capacity": 2}, {}),
        (two_states(2, 1) | {"capacity": 1e4}, {}),
        (cwaudit.example("mph1") | {"capacity": 1}, {}),
        (cwaudit.example("mm1k") | {"capacity": 2**53}, {}),
        ({"down": 0.5, "local": 0.25, "up": 0.25, "local0": 0.75}, {}),
        (SEESAW, {}),
        ({"A": [[[1]], [[-1]]], "B": [[[0]]]}, {"time": "continuous"}),
    ],
    ids=range(10),
)
def test_unusual_models(tmp_path, model, options):
    assert_all_is_covered(model, tmp_path / "c.json", **options)


@pytest.mark.thorough
def test_a_large_system_and_more_blocks_than_recursion_allows(tmp_path):
    rates, path = np.random.default_rng(0).random((70, 70)), tmp_path / "c.json"
    assert cwaudit.solve({"Q": generator(rates)}, certificate=path).to_json()["certificate"]["covers"] == [
        "pi"
    ]
    assert cwaudit.recheck(path).verdict == "pass"
    assert_all_is_covered({"A": np.r_[0.75, 0.25 - 520 * 2.0**-22, [2.0**-22] * 520]}, tmp_path / "c.json")


def test_the_errors_of_every_quantity_are_covered(tmp_path):
    model, path = cwaudit.example("mm1k") | {"capacity": 5000, "D0": -0.7, "D1": 0.7}, tmp_path / "c.json"
    result = cwaudit.solve(model, **POINTS, moments=3).values
    checked = cwaudit.check(model, result | {"loss": 1e-300}, certificate=path, **POINTS)
    assert set(checked.to_json()["certificate"]["covers"]) == set(result)
    assert "The result fails in loss:" in str(cwaudit.recheck(path))


def test_a_tie_is_claimed_as_two_neighbours(tmp_path):
    model, path = cwaudit.example("mm1"), tmp_path / "c.json"
    solved = cwaudit.solve(model, only="quantile", quantile=[0.25, 0.2], certificate=path)
    assert "It is in [1, 2], [2, 2]." in str(cwaudit.recheck(path))
    assert solved.to_json()["certificate"]["covers"] == ["quantile"] and "certificate-short" in codes(solved)
    checked = cwaudit.check(model, {"quantile": [1]}, quantile=[0.25], certificate=path)
    assert checked.verdict == "pass" and checked.to_json()["certificate"]["covers"] == []
    assert "covers no quantity in full" in " ".join(str(checked).split())
    assert "No verdict is claimed" in str(cwaudit.recheck(path))


def test_a_quantity_without_a_proof_is_listed_and_costs_the_others_nothing(tmp_path, monkeypatch):
    def refuse(*_):
        raise Undecided("planted")

    monkeypatch.setattr(Hints, "perron", refuse)
    path = tmp_path / "c.json"
    solved = cwaudit.solve(cwaudit.example("mm1"), only=["decay_rate", "moments"], certificate=path)
    assert solved.to_json()["certificate"]["covers"] == ["moments"]
    assert "decay_rate: planted" in message(solved, "certificate-short")
    assert 'Not covered by this certificate: "decay_rate".' in cwaudit.recheck(path).statements


def build(model, name, forged=None):
    """With the best hints that the prover finds, or with `forged` ones by kind."""
    honest = Hints(40)

    def hint(kind, *about):
        return forged[kind](honest, *about) if kind in (forged or {}) else honest(kind, *about)

    axis = BUILDERS[model.family].axes()[name]
    arguments = (
        {name: [F(1, 2)] if axis in ("at", "quantile") else {"form": False}.get(axis, 1)} if axis else {}
    )
    return BUILDERS[model.family](checker.Machine(40, hint), model, arguments).bounds(name)


def given(**hint):
    return lambda *_: hint


ON_OFF = {"T": [[0, 2], [1, 0]], "c": [1, -1]}
MM1 = {"down": [[2]], "local": [[0]], "up": [[1]], "local0": [[0]]}
NO_BOUNDARY = {"down": [[2]], "local": [[0]], "up": [[1]]}
LITERAL = {"row_sums": "literal", "down": [[2]], "local": [[-3]], "up": [[1]], "local0": [[-1]]}
I, NONE = np.eye(2, dtype=int), np.zeros((2, 2), dtype=int)
TWO_QUEUES = {"down": 2 * I, "local": NONE, "up": I, "local0": NONE}
# Phase 1 never moves, but at level 0, where it turns into phase 0.
STUCK = {"down": [[2, 0], [0, 0]], "local": NONE, "up": [[1, 0], [0, 0]], "local0": [[0, 0], [1, 0]]}
BATCHES = {"A": [[[4]], [[0]], [[1]], [[1]]], "B": [[[0]], [[1]]]}
FALLS = {"row_sums": "literal", "A": [[[1]], [[-3]], [[2]]]}
CALLS = {"D0": [[0]], "D1": [[1]], "servers": [2], "mu": [1]}
IN_PHASES = {"D0": [[0]], "D1": [[1]], "servers": [2], "sigma": [0.5, 0.5], "S": -I}
MOTION = {"Q": [[0, 1], [1, 0]], "d": [-1, -1], "v": [1, 0]}


@pytest.mark.parametrize(
    ("family", "arrays", "name", "reason"),
    [
        ("fluid", {"row_sums": "literal", "T": [[-3, 2], [1, -1]], "c": [1, -1]}, "tail", "rows of T gain or lose"),
        ("fluid", {"row_sums": "literal", "T": [[-2, 2], [1, -1]], "c": [1, -1], "T0": -I}, "mass", "rows of T0"),
        ("fluid", {"T": np.kron(I, ON_OFF["T"]), "c": [1, -1, 1, -1]}, "tail", "not proved unique"),
        ("fluid", {"T": np.kron(I, ON_OFF["T"]), "c": [1, -1, 1, -1], "capacity": [1]}, "loss", "not proved unique"),
        ("fluid", {"T": [[0, 1], [0, 0]], "c": [1, 0]}, "mass", "can stop for ever"),
        ("fluid", {"T": [[0]], "c": [1]}, "mass", "only rises"),
        ("fluid", ON_OFF | {"Rin": [0.5, 0]}, "mean_sojourn", "less than c"),
        ("fluid", ON_OFF | {"Rin": [1, -1], "capacity": [1]}, "loss", "Rin is negative"),
        ("fluid", ON_OFF, "mean_sojourn", "needs Rin"),
        ("fluid", ON_OFF, "loss", "with a capacity"),
        ("fluid", ON_OFF | {"capacity": [1]}, "decay_rate", "without a capacity"),
        ("fluid", ON_OFF | {"capacity": [0]}, "tail", "not positive"),
        ("fluid", ON_OFF | {"T0": NONE}, "decay_rate", "no tail"),
        ("fluid", {"T": [[0]], "c": [-1], "capacity": [1]}, "loss", "divisor"),
        ("qbd", {"down": [[2]], "local": [[0]], "up": [[1]]}, "tail", "needs the block local0"),
        ("qbd", LITERAL | {"local0": [[-2]]}, "tail", "rows of level 0"),
        ("qbd", LITERAL | {"down1": [[1]]}, "tail", "rows of level 1"),
        ("qbd", LITERAL | {"down1": [[3]], "local": [[-4]]}, "tail", "rows of down . local . up"),
        ("qbd", MM1 | {"up0": [[-1]]}, "tail", "up0 has a negative entry"),
        ("qbd", MM1 | {"local0": NONE}, "tail", "needs up0 and down1"),
        ("qbd", TWO_QUEUES, "pi", "not proved unique"),
        ("qbd", TWO_QUEUES | {"capacity": [3]}, "pi", "not proved unique"),
        ("qbd", STUCK | {"down1": [[2, 0], [1, 0]]}, "pi", "not proved to come down"),
        ("qbd", STUCK | {"down1": [[2, 0], [1, 0]], "capacity": [4]}, "pi", "divisor"),
        ("qbd", MM1 | {"capacity": [2.5]}, "loss", "no whole number"),
        ("qbd", MM1 | {"time": "discrete", "down": [[0.5]], "up": [[0.25]]}, "mean_sojourn", "discrete time"),
        ("qbd", MM1 | {"down1": [[1]]}, "wait_probability", "who arrives later"),
        ("qbd", MM1 | {"local1": [[0]]}, "wait_probability", "who arrives later"),
        ("qbd", MM1 | {"local1": NONE}, "tail", "needs up0 and down1"),
        ("qbd", MM1 | {"local1": [[0]], "capacity": [1]}, "tail", "does not suit the boundary"),
        ("qbd", MM1 | {"local1": [[0]], "up0": [[0]], "down1": [[0]]}, "tail", "divisor"),
        ("qbd", LITERAL | {"local1": [[-3]], "down2": [[1]]}, "tail", "rows of level 2"),
        ("qbd", MM1 | {"capacity": [2000]}, "wait_probability", "at most 1500 states"),
        ("qbd", {"down": [[1]], "local": [[0]], "up": [[2]]}, "decay_rate", "not proved stable"),
        ("servers", CALLS | {"sigma": [1]}, "tail", "mu, or sigma and S"),
        ("servers", IN_PHASES | {"sigma": [0.5, 0.25]}, "tail", "no phase-type law"),
        ("servers", IN_PHASES | {"S": [[-1, 2], [0, -1]]}, "tail", "no phase-type law"),
        ("servers", IN_PHASES | {"servers": [1000]}, "tail", "too many and too large"),
        ("gm1", {"A": BATCHES["A"]}, "tail", "needs the blocks B"),
        ("gm1", FALLS | {"B": [[[-2]], [[2]]]}, "tail", "rows of level 0"),
        ("gm1", FALLS | {"B": [[[-1]], [[1]]]}, "tail", "rows of level 1"),
        ("gm1", FALLS | {"row_sums": "implied", "A": [[[1]], [[0]], [[2]]], "B": [[[0]]]}, "tail", "divisor"),
        ("mg1", {"A": BATCHES["A"], "local0": NONE, "jumps": [[[1], [1]]]}, "tail", "needs down1 of its own size"),
        ("mg1", FALLS | {"A": [[[2]], [[-3]], [[1]]], "B": [[[-1]], [[1]]], "down1": [[1]]}, "tail", "level 1"),
        ("mg1", {"A": BATCHES["A"]}, "tail", "needs the blocks B"),
        ("mg1", BATCHES | {"B": [[[0]], [[-1]]]}, "tail", "B has a negative entry"),
        ("mg1", {"row_sums": "literal", "A": [[[2]], [[-3]], [[1]]], "B": [[[-2]], [[1]]]}, "tail", "rows of B"),
        ("mg1", {"row_sums": "literal", "A": [[[2]], [[-4]], [[1]]], "B": [[[-1]], [[1]]]}, "tail", "rows of A"),
        ("mg1", {"A": [2 * I, NONE, I], "B": [NONE, I]}, "tail", "not proved unique"),
        ("mmbm", MOTION | {"T0": [[0, 2], [1, 0]]}, "mass", "T0 differs from Q"),
        ("mmbm", MOTION | {"Q": NONE}, "mass", "not proved unique"),
        ("mmbm", MOTION | {"row_sums": "literal", "Q": [[-2, 1], [1, -1]]}, "mass", "rows of Q"),
        ("chain", {"row_sums": "literal", "Q": [[-2, 1], [1, -1]]}, "pi", "rows of the chain"),
        ("chain", {"Q": [[0, 1], [1, 0]]}, "hitting", "needs the array target"),
        ("chain", {"time": "discrete", "P": [[0, 2], [1, 0]], "divided": [0, 1]}, "pi", "row of P is no law"),
        ("linear", {"row_sums": "literal", "A": [[1]]}, "x", "needs the array b"),
        ("qbd", NO_BOUNDARY | {"capacity": [3]}, "decay_rate", "without a capacity"),
        ("qbd", NO_BOUNDARY | {"row_sums": "literal", "local": [[-4]]}, "decay_rate", "rows of down . local . up"),
        ("qbd", MM1 | {"time": "discrete", "down": [[0.5]], "up": [[0.25]]}, "wait_probability", "discrete time"),
        ("mg1", {"row_sums": "literal", "A": [[[2]], [[-4]], [[1]]]}, "decay_rate", "rows of A"),
        ("mg1", {"A": [[[2]], [[0]], [[-1]]]}, "G", "negative entry outside A"),
        ("gm1", FALLS | {"A": [[[1]], [[-4]], [[2]]], "B": [[[-1]], [[3]]]}, "tail", "rows of A"),
        ("mare", {"row_sums": "literal", "A": [[2]], "B": [[-1]], "C": [[1]], "D": [[2]]}, "X", "not an M-matrix"),
        ("fluid", ON_OFF, "sojourn_moments", "needs Rin"),
    ],
)  # fmt: skip
def test_each_side_condition_is_checked(family, arrays, name, reason):
    with pytest.raises((Rejected, Malformed), match=reason):
        build(model_of(family, **arrays), name)


@pytest.mark.parametrize("slack", ["1", "1e30"])
@pytest.mark.parametrize(
    ("family", "arrays"),
    [
        ("fluid", ON_OFF | {"c": [2, -1]}),
        ("fluid", ON_OFF | {"c": [3, -1]}),
        ("qbd", MM1 | {"up": [[2]]}),
        ("qbd", MM1 | {"up": [[3]]}),
        ("mg1", BATCHES | {"A": [[[3]], [[0]], [[1]], [[1]]]}),
        ("mmbm", {"Q": [[0]], "d": [0], "v": [1]}),
    ],
)
def test_no_hint_gives_an_unstable_queue_a_law(family, arrays, slack):
    with pytest.raises(Rejected, match="upper side"):
        build(model_of(family, **arrays), "tail", {"series_on": given(lower=[["0"]], upper=[[slack]])})


@pytest.mark.parametrize(
    ("family", "arrays", "name", "forged", "reason"),
    [
        (
            "qbd",
            STUCK | {"down": [[2, 0], [1, 0]]},
            "pi",
            {"pin": given(state=1)},
            "pinned state is not proved",
        ),
        ("fluid", ON_OFF, "Psi", {"returns": given(digits=9, closed=[0])}, "said to be closed"),
        ("qbd", MM1, "decay_rate", {"perron": given(vector=["0"])}, "not positive"),
        ("gm1", {"A": BATCHES["A"]}, "R", {"weights": given(weights=["-1"])}, "not positive"),
        (
            "gm1",
            {"A": [I, I[::-1], 2 * I]},
            "R",
            {"weights": given(weights=["1", "1"], closed=[0])},
            "to be closed",
        ),
        ("qbd", MM1 | {"local1": [[0]], "up1": [[0]]}, "pi", {"pivot": given(level=2)}, "divisor"),
        (
            "servers",
            CALLS | {"D1": [[4]], "abandon_rate": [1]},
            "tail",
            {"cut": given(level=2), "series_on": given(lower=[["0"]], upper=[["9"]])},
            "upper side",
        ),
        ("mmbm", MOTION, "X", {"scale": given(scale="0.5")}, "scale is too small"),
        ("qbd", MM1 | {"up": [[1.5]]}, "quantile", {"quantile": given(lower="0", upper="1")}, "small enough"),
        ("qbd", MM1 | {"up": [[1.5]]}, "quantile", {"quantile": given(lower="3", upper="3")}, "large enough"),
        (
            "qbd",
            MM1 | {"up": [[1.5]]},
            "quantile",
            {"quantile": given(lower="-1", upper="3")},
            "out of order",
        ),
        (
            "qbd",
            MM1 | {"capacity": [1]},
            "quantile",
            {"quantile": given(lower="1", upper="1")},
            "large enough",
        ),
    ],
)
def test_forged_hints_are_refused(family, arrays, name, forged, reason):
    with pytest.raises(Rejected, match=reason):
        build(model_of(family, **arrays), name, forged)


def test_a_sojourn_with_too_many_groups_is_refused(monkeypatch):
    monkeypatch.setattr(checker, "MAX_SQUARED_STAGES", 1)
    with pytest.raises(Rejected, match="times the groups"):
        build(model_of("fluid", **ON_OFF, Rin=[3, 0]), "sojourn_moments")


def test_a_growth_rate_needs_the_pattern():
    def loose(honest, B, P):
        return honest("series_after", B, P) | {"lower": [["0"] * B.shape[1]]}

    forged = {
        "series_after": lambda honest, B, P: (loose if B.shape == (1, 1) else Hints.series_after)(
            honest, B, P
        )
    }
    with pytest.raises(Rejected, match="neither positive nor zero"):
        build(model_of("qbd", **MM1), "decay_rate", forged)


@pytest.mark.parametrize(
    ("family", "arrays", "name", "truth"),
    [
        ("fluid", ON_OFF, "K", -1),
        ("fluid", ON_OFF | {"c": [4, -1]}, "U", F(-1, 2)),
        ("fluid", {"row_sums": "literal", "T": [[-2, 2], [0, -1]], "c": [1, -1]}, "U", -1),
        ("fluid", {"row_sums": "literal", "T": [[-3, 1], [4, -2]], "c": [1, -1]}, "U", -1),
        ("mmbm", {"Q": [[0]], "d": [-1], "v": [1]}, "X", -1),
        ("mmbm", {"Q": [[0, 2], [2, 0]], "d": [0, 0], "v": [1, 1]}, "X", -1),
        ("qbd", {"row_sums": "literal", "down": [[0]], "local": [[-1]], "up": [[0]]}, "U", -1),
        ("qbd", {"down": [[0]], "local": [[0]], "up": [[1]]}, "U", -1),
        ("qbd", {"down": [[0, 0], [1, 0]], "local": NONE, "up": [[0, 1], [0, 0]]}, "U", -1),
        ("qbd", {"down": NONE, "local": [[0, 1], [1, 0]], "up": NONE}, "U", -1),
    ],
)
def test_a_diagonal_is_set_to_zero_only_where_theory_says_so(family, arrays, name, truth):
    for potential in ["0", "0"], ["9", "0"], ["-9", "0"]:
        forged = {"potential": lambda honest, Q, speeds, h=potential: {"potential": h[: len(speeds)]}}
        found = build(model_of(family, **arrays), name, forged)
        assert found.lower[-1] <= truth <= found.upper[-1] < 0


FORK = {"Q": generator([[0, 1, 3, 0], [0, 0, 0, 2], [0, 0, 0, 0], [0, 0, 0, 0]])}
ASKED = {"target": [0, 0, 0, 1], "initial": [0, 1, 0, 0], "reward": [1, -2.5, 0.3, 0.1]}
ROUNDED = [[0, 0.8, 0.2, 0], [0.1, 0, 0.9, 0], [0.3, 0.2, 0.4, 0.1], [0, 0, 0.3, 0.7]]


@pytest.mark.parametrize(
    ("model", "options"), [(FORK, {}), ({"P": ROUNDED}, {}), ({"P": ROUNDED}, {"row_sums": "normalise"})]
)
def test_a_chains_questions(tmp_path, model, options):
    assert_all_is_covered(model | ASKED, path := tmp_path / "c.json", **options)
    result = cwaudit.solve(model | ASKED, times=2, **options).values
    checked = cwaudit.check(model | ASKED, result, times=2, certificate=path, **options)
    assert checked.to_json()["certificate"]["covers"] == [*result]
    assert cwaudit.recheck(path, result=result).verdict == "pass"
    assert cwaudit.recheck(path, model=model, **ASKED, **options).verdict == "pass"
    assert cwaudit.recheck(path, model=model, **ASKED | {"target": 2}, **options).verdict == "fail"


@pytest.mark.parametrize(
    ("start", "value", "verdict"), [(1, 0.5, "pass"), (0, np.inf, "pass"), (0, 0, "fail")]
)
def test_one_number_from_the_start(tmp_path, start, value, verdict):
    cwaudit.check(
        FORK, value=value, as_="mfpt", target=3, initial=start, certificate=(path := tmp_path / "c.json")
    )
    words = str(cwaudit.recheck(path))
    assert "passage_time from the start" in words and f"The result {verdict}" in words


@pytest.mark.parametrize(
    ("model", "name", "place", "value", "objection"),
    [
        (
            FORK | ASKED,
            "passage_time",
            "claim enclosures passage_time upper 0",
            "1e99",
            "an entry is infinite",
        ),
        (FORK | ASKED, "passage_time", "claim arguments passage_time", 0, "form of passage_time is unknown"),
        (FORK | ASKED, "hitting", "model arrays target 0", "2", "zeros and ones"),
        (FORK | ASKED, "limit", "model arrays initial 0", "-1", "no law"),
        ({"P": ROUNDED} | ASKED, "transient", "claim arguments transient 0", "2.5", "whole number"),
        ({"alpha": [1, 0], "A": [[-1, 1], [0, -2]]}, "tail", "model arrays alpha 1", "1", "gains mass"),
        ({"alpha": [1, 0], "A": [[-1, 1], [0, -2]]}, "tail", "model arrays A 1 1", "0", "never end"),
        ({"A": [[2, -1], [-1, 2]], "b": [1, -3]}, "x", "model arrays A 0 1", "1", "not an M-matrix"),
    ],
)
def test_a_finite_model_that_breaks_a_condition_is_refused(tmp_path, model, name, place, value, objection):
    cwaudit.solve(model, only=name, at=2, certificate=(path := tmp_path / "c.json"))
    owner = document = checker.load(path)
    *keys, last = (int(key) if key.isdigit() else key for key in place.split())
    for key in keys:
        owner = owner[key]
    owner[last] = value
    with pytest.raises((Malformed, Rejected), match=objection):
        checker.recheck(document)
