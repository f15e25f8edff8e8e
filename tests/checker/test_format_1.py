"""Format 1: the checker accepts sound hand-made certificates, and refuses each way of being unsound."""

import ast
import contextlib
import hashlib
import json
import math
import random
import shutil
import struct
import subprocess
import sys
from fractions import Fraction as F
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

from certificates import DELETE, changed
from cwaudit import checker
from cwaudit.checker import Malformed, Rejected, model_digest, number, recheck

EPS = F(1, 2**80)
LOOSE = F(1, 2**30)
HALF, QUARTER, THIRD = F(1, 2), F(1, 4), F(1, 3)


def text(x):
    if isinstance(x, list):
        return [text(item) for item in x]
    return x if isinstance(x, str) else f"{F(x).numerator:#x}/{F(x).denominator:#x}"


def between(lower, upper, **more):
    return {"lower": text(lower), "upper": text(upper), **more}


def around(x, width=EPS, **more):
    def moved(x, sign):
        return [moved(item, sign) for item in x] if isinstance(x, list) else x + sign * width * abs(F(x))

    return between(moved(x, -1), moved(x, 1), **more)


def one_class(*potential):
    return [{"states": list(range(len(potential))), "potential": text(list(potential))}]


def model(family, time="continuous", row_sums="implied", **arrays):
    arrays = {name: text(values) for name, values in arrays.items()}
    return {"family": family, "time": time, "row_sums": row_sums, "arrays": arrays}


def certificate(model, proof, **truths):
    """Claims that the truths are enclosed, and that as a result they pass."""
    return {
        "kind": "cwaudit certificate",
        "format": 1,
        "model": model,
        "proof": proof,
        "result": {name: {"real": text(x)} for name, x in truths.items()},
        "claim": {
            "verdict": "pass",
            "rtol": "1e-9",
            "floor": "0",
            "zero_tol": "0",
            "errors": {name: between(0, LOOSE) for name in truths},
            "enclosures": {name: around(x, LOOSE) for name, x in truths.items()},
            "not_covered": [],
        },
    }


TRANSIENT = certificate(
    model("fluid", T=[[0, 1], [2, 0]], c=[1, -1]),
    {"classes": one_class(2 * THIRD, 0), "Psi": around([[HALF]]), "Psi_hat": around([[1]])},
    Psi=[[HALF]], Psi_hat=[[1]], K=[[0]], U=[[-1]],
)  # fmt: skip
NULL = certificate(
    model("fluid", T=[[0, 1], [3, 0]], c=[1, -3]),
    {
        "classes": one_class(1, 0),
        "Psi": between([[THIRD - EPS]], [[THIRD]], stochastic=[0]),
        "Psi_hat": between([[1 - EPS]], [[1]], stochastic=[0]),
    },
    Psi=[[1]], Psi_hat=[[1]], K=[[0]], U=[[0]],
)  # fmt: skip
# The cycle falling → still → rising → falling.
ZERO_RATE = certificate(
    model("fluid", T=[[0, 1, 0], [0, 0, 5], [3, 0, 0]], c=[-2, 0, 3]),
    {
        "classes": one_class(0, 1, 1),
        "Psi": between([[HALF - 3 * EPS], [HALF - 2 * EPS]], [[HALF + 3 * EPS], [HALF + 2 * EPS]]),
        "censoring": around([[1]]),
    },
    Psi=[[1]], K=[[-HALF]], U=[[0]],
)  # fmt: skip
KILLED = certificate(
    model("fluid", row_sums="literal", T=[[-2, 1], [0, -1]], c=[1, -1]),
    {"Psi": around([[THIRD]])},
    Psi=[[THIRD]], K=[[-2]], U=[[-1]],
)  # fmt: skip
NO_RISING = certificate(
    model("fluid", T=[[0, 1], [2, 0]], c=[-1, -2]), {}, Psi=[], Psi_hat=[[], []], K=[], U=[[-1, 1], [1, -1]]
)
CHAIN = certificate(
    model("chain", Q=[[0, 1], [3, 0]]),
    {"pi": between([1, THIRD - EPS], [1, THIRD + EPS], pins=[0])},
    pi=[3 * QUARTER, QUARTER],
)
TWO_CLASSES = certificate(
    model("chain", "discrete", "literal", P=[[0, 0.25, 0.75, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]),
    {"pi": between([0, 1, 1, 1 - EPS], [0, 1, 1, 1 + EPS], pins=[1, 2])},
    pi=[[0, 1, 0, 0], [0, 0, HALF, HALF]],
)
QBD = certificate(
    model("qbd", "discrete", down=[[HALF]], local=[[0]], up=[[QUARTER]], local0=[[0, 1], [1, 0]]),
    {"classes": one_class(0), "G": around([[1]]), "R": around([[HALF]], 2 * EPS)},
    G=[[1]], R=[[HALF]], U=[[HALF]],
)  # fmt: skip
NULL_QBD = certificate(
    model("qbd", down=[[1]], local=[[0]], up=[[1]]),
    {"classes": one_class(0), "G": between([[1 - EPS]], [[1]], stochastic=[0]), "R": around([[1]], 2 * EPS)},
    G=[[1]], R=[[1]], U=[[-1]],
)  # fmt: skip
BROWNIAN = certificate(
    model("mmbm", Q=[[0]], d=[-1], v=[1]),
    {"scale": "2", "G": around([[1]]), "R": around([[HALF]], 2 * EPS)},
    X=[[-1]], Psi=[[]],
)  # fmt: skip
DRIFTING_UP = certificate(
    model("mmbm", Q=[[0]], d=[1], v=[1]),
    {"scale": "1", "classes": one_class(0), "G": around([[HALF]]), "R": around([[1]], 2 * EPS)},
    X=[[0]],
)
# Without variance, X = C₊KC₊⁻¹ and Psi = C₊Psi|C₋|⁻¹ of the fluid queue.
NO_VARIANCE = certificate(
    model("mmbm", Q=[[0, 1], [1, 0]], d=[1, -2], v=[0, 0]),
    {
        "scale": "2",
        "G": between([[0, 1 - 4 * EPS], [0, 1 - EPS]], [[0, 1 + 4 * EPS], [0, 1 + EPS]]),
        "R": around([[3 * QUARTER, HALF], [0, 0]], 100 * EPS),
    },
    X=[[-HALF]], Psi=[[HALF]],
)  # fmt: skip
SOUND = {name: value for name, value in globals().items() if isinstance(value, dict) and "claim" in value}


@pytest.mark.parametrize("name", SOUND)
def test_sound_certificates_are_accepted(name):
    words = "\n".join(recheck(SOUND[name]))
    assert "The result passes" in words
    assert model_digest(SOUND[name]["model"]) in words
    assert f"row sums are {SOUND[name]['model']['row_sums']}" in words


@pytest.mark.thorough
def test_a_hundred_states():
    def bracket(x):
        middle = math.floor(x * 2**200)
        return {
            end: [[f"{middle + shift:#x}p-200"] * 50] * 50 for end, shift in [("lower", -9), ("upper", 9)]
        }

    def flat(x, diagonal=0):
        return [[x + diagonal * (i == j) for j in range(50)] for i in range(50)]

    queue = model("fluid", T=[[int(i != j) for j in range(100)] for i in range(100)], c=[1] * 50 + [-2] * 50)
    proof = {"Psi": bracket(F(1, 100)), "Psi_hat": bracket(F(1, 100))}
    recheck(certificate(queue, proof, Psi=flat(F(1, 50)), Psi_hat=flat(F(1, 100)), U=flat(1, -50)))


def test_an_entry_of_two_to_the_minus_a_million():
    rare = certificate(
        model("chain", Q=[[0, "0x1p-1000000"], [1, 0]]),
        {"pi": between([1, "0xffp-1000008"], [1, "0x101p-1000008"], pins=[0])},
        pi=[1, 0],
    )
    recheck(changed(rare, {"claim.enclosures.pi": between(["0.9", "0x1p-1000001"], [1, "0x1p-999999"])}))


# Each of these would be a false pass if one hypothesis went unchecked.
ONE = around([[1]], 0, stochastic=[0])
PERIODIC = [[F(3, 10), F(7, 10)], [1, 0]]
TRAPS = {
    "negative entry": certificate(
        model("qbd", row_sums="literal", down=[[-2]], local=[[3]], up=[[-1]]),
        {"G": between([["1.9"]], [["2.1"]])},
        G=[[2]],
    ),
    "not exactly conservative": certificate(
        model("qbd", "discrete", "literal", down=[[0.1]], local=[[0.8]], up=[[0.1]]),
        {"classes": one_class(0), "G": ONE},
        G=[[1]],
    ),
    "G: a class said to be stochastic": certificate(
        model("qbd", "discrete", down=[[0, 0], [HALF, 0]], local=[[0, 0], [0, 0]], up=[[0, HALF], [0, 0]]),
        {"classes": one_class(1, 0), "G": around(PERIODIC, 0, stochastic=[0])},
        G=PERIODIC,
    ),
    "Psi_hat: a class said to be stochastic": certificate(
        model("fluid", T=[[0, 2], [1, 0]], c=[1, -1]),
        {"classes": one_class(2 * THIRD, 0), "Psi_hat": ONE},
        Psi_hat=[[1]],
    ),
    "R: a class said to be stochastic": certificate(
        QBD["model"], {"classes": one_class(0), "G": ONE, "R": ONE}, R=[[1]]
    ),
    "one pin in each closed class": certificate(
        model("chain", "discrete", P=[[0, 0], [0, 0]]), {"pi": around([1, 0], 0, pins=[0])}, pi=[1, 0]
    ),
    "as small as claimed": changed(
        certificate(
            model("chain", Q=[[0, "0x1p-1030"], [1, 0]]),
            {"pi": between([1, "0xffp-1038"], [1, "0x101p-1038"], pins=[0])},
            pi=[1, 0],
        ),
        {"claim.enclosures": {}},
    ),
    "not strictly negative": certificate(TRANSIENT["model"], {"Psi": around([[1]], 0)}, Psi=[[1]]),
    "Psi: a class said to be stochastic": certificate(
        model("fluid", T=[[0, 0], [0, 0]], c=[0, -1]), {"classes": one_class(0), "Psi": ONE}, K=[]
    ),
    "vanish outside its class": certificate(
        model("qbd", down=[[1, 0], [0, 1]], local=[[0, 0], [0, 0]], up=[[1, 0], [0, 1]]),
        {"classes": one_class(0), "G": around([[1, 1], [0, 2]], 0, stochastic=[0])},
        G=[[1, 1], [0, 2]],
    ),
}


@pytest.mark.parametrize("reason", TRAPS)
def test_traps_are_rejected(reason):
    with pytest.raises(Rejected, match=reason):
        recheck(TRAPS[reason])


WRONG = {"result.Psi.real": [["1"]], "claim.errors.Psi": between("0.99", "1.01")}


@pytest.mark.parametrize(
    ("original", "changes", "reason"),
    [
        (TRANSIENT, {"model.arrays.T.0.1": "-1"}, "negative entry off its diagonal"),
        (TRANSIENT, {"proof.classes.0.states": [0]}, "not a closed class"),
        (TRANSIENT, {"proof.classes": 2 * one_class(0, 0)}, "listed twice"),
        (TRANSIENT, {"proof.classes": one_class(0, 0)}, "K: the claimed enclosure"),
        (TRANSIENT, {"proof.Psi": ONE}, "not proved recurrent"),
        (TRANSIENT, {"proof.Psi.stochastic": [1]}, "not proved recurrent"),
        (TRANSIENT, {"proof.Psi_hat.stochastic": [-1]}, "not proved recurrent"),
        (TRANSIENT, {"proof.Psi": DELETE}, "no bracket for Psi"),
        (TRANSIENT, {"proof.Psi.lower": [["-1"]]}, "0 <= lower <= upper"),
        (TRANSIENT, {"proof.Psi.lower": [["1"]]}, "0 <= lower <= upper"),
        (TRANSIENT, {"proof.Psi": between([["0.6"]], [["0.7"]])}, "residual of the lower side"),
        (TRANSIENT, {"proof.Psi": between([["0.3"]], [["0.4"]])}, "not strictly negative"),
        (TRANSIENT, {"proof.Psi": between([[0]], [[0]])}, "not strictly negative"),
        (TRANSIENT, {"claim.enclosures.Psi.lower": [["0.5"]]}, "enclosure is not proved"),
        (TRANSIENT, {"claim.enclosures.Psi.upper": [["0.5"]]}, "enclosure is not proved"),
        (TRANSIENT, {"claim.errors.Psi.upper": "0"}, "as small as claimed"),
        (TRANSIENT, {"claim.errors.Psi.lower": "1e-99"}, "as large as claimed"),
        (TRANSIENT, WRONG, "no pass"),
        (TRANSIENT, WRONG | {"claim.verdict": "fail", "claim.rtol": "0.99"}, "no failure"),
        (TRANSIENT, {"result": DELETE, "claim.errors": DELETE}, "a verdict needs a result"),
        (NULL, {"proof.Psi.stochastic": []}, "not strictly negative"),
        (NULL, {"proof.Psi": around([[HALF]], 0, stochastic=[0])}, "sums to more than 1"),
        (NULL, {"proof.Psi.upper": text([[THIRD - EPS / 2]])}, "too little room"),
        (ZERO_RATE, {"proof.censoring": DELETE}, "no bracket for censoring"),
        (ZERO_RATE, {"proof.censoring": around([[HALF]])}, "censoring, row 0"),
        (KILLED, {"proof.classes": one_class(0, 0)}, "not a closed class"),
        (CHAIN, {"proof": {}}, "no bracket for pi"),
        (CHAIN, {"model.row_sums": "literal"}, "not exactly conservative"),
        (CHAIN, {"proof.pi.upper.0": "2"}, "pins must be 1"),
        (CHAIN, {"proof.pi.upper.1": "0.3333"}, "0 <= lower <= upper"),
        (TWO_CLASSES, {"proof.pi.pins": [0, 2]}, "one pin in each"),
        (TWO_CLASSES, {"proof.pi.lower.0": "1", "proof.pi.upper.0": "1"}, "transient states 0"),
        (QBD, {"proof.R": around([[HALF]], EPS / 4)}, "R: the residual of the lower side"),
        (QBD, {"proof.R.upper": text([[HALF + EPS / 8]])}, "R, row 0"),
        (BROWNIAN, {"proof.scale": "0"}, "scale is not positive"),
        (BROWNIAN, {"proof.scale": "0.5"}, "scale is too small"),
        (BROWNIAN, {"model.arrays.v": ["-1"]}, "v has a negative entry"),
        (BROWNIAN, {"model.arrays.v": ["0"], "model.arrays.d": ["0"]}, "neither drift nor variance"),
        (DRIFTING_UP, {"proof.classes": []}, "X: the claimed enclosure"),
    ],
)
def test_unproved_claims_are_rejected(original, changes, reason):
    with pytest.raises(Rejected, match=reason):
        recheck(changed(original, changes))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"kind": "audit"}, "not a cwaudit certificate"),
        ({"format": 4}, "unknown format"),
        ({"format": True}, "not of type int"),
        ({"model.family": "tree"}, "unknown family"),
        ({"model.time": "discrete"}, "unknown family"),
        ({"model.row_sums": "rounded"}, "unknown row sums"),
        ({"model.transposed": True}, "unknown key of the model"),
        ({"model.arrays.Q": [["0"]]}, "unknown array"),
        ({"model.arrays.c": DELETE}, '"c" is missing'),
        ({"model.arrays.T": []}, "is empty"),
        ({"model.arrays.c": ["1"]}, "shape"),
        ({"model.arrays.T.1.1": "-2"}, "implied diagonal of T "),
        ({"model.arrays.T0": [["-1", "1"], ["1", "-1"]]}, "implied diagonal of T0"),
        ({"model.arrays.c.0": 1}, "as a string"),
        ({"model.arrays.c.0": "inf"}, "not a number"),
        ({"proof.Psi": []}, "expected an object"),
        ({"proof.Psi.stochastic": ["0"]}, "bad index"),
        ({"proof.classes.0.states": [0, 2]}, "bad index"),
        ({"proof.classes.0.potential": ["0"]}, "shape"),
        ({"result.G": {"real": [["1"]]}}, "unknown quantity"),
        ({"result.Psi.imag": [["1"]]}, "unknown part"),
        ({"result.Psi.real": ["0.5"]}, "shape"),
        ({"result.Psi": DELETE}, "an error for each quantity"),
        ({"claim.errors.Psi": DELETE}, "an error for each quantity"),
        ({"claim.errors.Psi.normwise": "0"}, "unknown key of an error"),
        ({"claim.enclosures.Psi.digits": 99}, "unknown key of an enclosure"),
        ({"claim.regime": "transient"}, "unknown key of the claim"),
        ({"claim.verdict": "undecided"}, "unknown verdict"),
        ({"claim.rtol": "inf"}, "not a number"),
        ({"claim.floor": "-1"}, "is negative"),
        ({"claim.not_covered": [1]}, "must hold names"),
        ({"result": {}, "claim": {"verdict": None}}, "nothing is claimed"),
    ],
)
def test_malformed_certificates_are_refused(changes, reason):
    with pytest.raises(Malformed, match=reason):
        recheck(changed(TRANSIENT, changes))


def paths(value, prefix=""):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield f"{prefix}{key}"
            yield from paths(item, f"{prefix}{key}.")


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["ZERO_RATE", "TWO_CLASSES", "NULL_QBD", "NO_VARIANCE"])
def test_no_wrong_type_is_an_internal_error(name):
    for path in paths(SOUND[name]):
        for value in DELETE, None, 7, "x", "0", [], [[]], {}:
            with contextlib.suppress(Malformed, Rejected):
                recheck(changed(SOUND[name], {path: value}))


class TestErrors:
    @staticmethod
    def claim(result, lower, upper, **tolerances):
        """A claim about a result for the law (1, 0), which the proof pins down exactly."""
        absorbed = certificate(
            model("chain", Q=[[0, 0], [1, 0]]), {"pi": around([1, 0], 0, pins=[0])}, pi=[1, 0]
        )
        changes = {f"claim.{key}": value for key, value in tolerances.items()}
        changes |= {"result.pi": result, "claim.errors.pi": between(lower, upper), "claim.verdict": None}
        return changed(absorbed, changes)

    @pytest.mark.parametrize(
        ("result", "tolerances", "error"),
        [
            ({"real": ["1.25", "0"]}, {}, QUARTER),
            ({"real": ["1.3", "0"], "imaginary": ["0.4", "0"]}, {}, HALF),
            ({"real": ["1.25", "0"]}, {"floor": "2"}, QUARTER / 2),
            ({"real": ["1", "1e-99"]}, {}, "inf"),
            ({"real": ["1", "-1e-9"]}, {"zero_tol": "1e-9"}, 0),
            ({"real": ["1", "1e-9"], "imaginary": ["0", "1e-99"]}, {"zero_tol": "1e-9"}, "inf"),
            ({"real": ["1", "1e-9"]}, {"floor": "1e-8"}, "0.1"),
            ({"real": ["nan", "0"]}, {}, "inf"),
            ({"real": ["1", "0"], "imaginary": ["0", "-inf"]}, {"zero_tol": "1"}, "inf"),
        ],
    )
    def test_exact_errors(self, result, tolerances, error):
        assert "No verdict is claimed." in recheck(self.claim(result, error, error, **tolerances))

    def test_an_enclosure_that_holds_zero_allows_for_both_cases(self):
        unknown = changed(TRANSIENT, {"proof.classes": [], "claim.enclosures": {}, "claim.verdict": None})
        with pytest.raises(Rejected, match="as small"):
            recheck(changed(unknown, {"claim.errors.K.upper": "0.5"}))
        noise = changed(unknown, {"result.K.real": [["1e-99"]], "claim.errors.K.upper": "inf"})
        recheck(noise)
        with pytest.raises(Rejected, match="as small"):
            recheck(changed(noise, {"claim.errors.K.upper": "1e999"}))
        with pytest.raises(Rejected, match="as large"):
            recheck(changed(noise, {"claim.errors.K.lower": "1e-999"}))

    def test_the_extremes_over_an_enclosure_are_found(self):
        rng = random.Random(0)
        for _ in range(300):
            a, b, low, high = (F(rng.randint(-8, 8), 2) for _ in range(4))
            low, high = sorted([low, high])
            found = checker.squared_errors(a, b, low, high, checker.Tolerances(F(0), F(1), F(0)))
            for x in (low + (high - low) * k / 24 for k in range(25)):
                assert min(found).value <= ((a - x) ** 2 + b**2) / max(abs(x), 1) ** 2 <= max(found).value

    @pytest.mark.parametrize(
        ("result", "lower", "upper"),
        [
            ([0, HALF, QUARTER, QUARTER], 0, LOOSE),
            ([0, 1, 0, 0], 0, 0),
            ([0, 1, HALF, HALF], "0.99", "1.01"),
            ([0, 1, -EPS, 0], "inf", "inf"),
            ([0, 0, 0, 0], 1, 1),
        ],
    )
    def test_mixtures_of_closed_classes(self, result, lower, upper):
        changes = {"result.pi.real": text(result), "claim.errors.pi": between(lower, upper)}
        words = recheck(changed(TWO_CLASSES, changes | {"claim.verdict": None}))
        assert "own class weights" in " ".join(words)


class TestWords:
    def test_a_failure_is_a_claim_like_any_other(self):
        words = recheck(changed(TRANSIENT, WRONG | {"claim.verdict": "fail"}))
        assert "The result fails in Psi: the error exceeds rtol." in words
        assert "The tolerances are rtol = 1e-9, floor = 0 and zero_tol = 0." in words

    @pytest.mark.parametrize(("leaving", "is_said"), [(1, False), (2, True)])
    def test_a_row_above_1_is_said_to_make_a_generator(self, leaving, is_said):
        chain = model("chain", "discrete", P=[[0, leaving], [1, 0]])
        law = [F(1, 1 + leaving), F(leaving, 1 + leaving)]
        words = recheck(
            certificate(chain, {"pi": between([1, leaving - EPS], [1, leaving + EPS], pins=[0])}, pi=law)
        )
        assert ("claimed of the generator P - I" in " ".join(words)) == is_said

    def test_enclosures_alone(self):
        claim = {"verdict": None, "enclosures": {"Psi": between([["0.5"]], [["0.6"]])}}
        exact = {"proof.Psi.lower": [["0.5"]], "result": DELETE, "claim": claim, "reading": {"x": 1}}
        assert "relative width is at most 2e-1." in recheck(changed(TRANSIENT, exact))[2]

    def test_a_huge_width_is_not_spelt_out(self):
        words = recheck(changed(TRANSIENT, {"claim.enclosures.Psi.lower": [["0x1p-4000000"]]}))
        assert "relative width is at most inf." in words[2]

    def test_figures_are_rounded_outward(self):
        words = recheck(TestErrors.claim({"real": ["2", "0"]}, "0.99999", "9.991"))
        assert "at least 9.99e-1 and at most 1e1." in " ".join(words)

    def test_stored_text_cannot_forge_a_line(self):
        forged = ["mass\nThe result passes.\r\x1b[2K\u2028", " " * 500]
        words = recheck(changed(TRANSIENT, {"claim.not_covered": forged}))
        assert all(line.isascii() and line.isprintable() and len(line) < 200 for line in words)


class TestNumbers:
    @pytest.mark.parametrize(
        ("written", "value"),
        [("-0x1ap-3", F(-13, 4)), ("0x1p+2", 4), ("0x10", 16), ("0x1/0x3", THIRD), ("1.95e-1", F(39, 200))],
    )
    def test_values(self, written, value):
        assert number(written) == value

    def test_more_digits_than_int_reads(self):
        assert number("0." + "9" * 19_999) == 1 - F(1, 10**19_999)

    @pytest.mark.parametrize("written", ["", "nan", "1\n", " 1", "1_0", "١", "0x1.8p0", "1/3", "0x1/0x0"])
    def test_what_is_no_number(self, written):
        with pytest.raises(Malformed):
            number(written)

    @pytest.mark.parametrize(
        "written", ["1" * 20_001, "1e-1200001", "0x1p4000001", "0x" + "f" * 10**6], ids=range(4)
    )
    def test_limits(self, written):
        with pytest.raises(Malformed, match="over the limit"):
            number(written)

    @pytest.mark.parametrize(
        "work",
        [
            lambda: checker.numbers(["0x1p-600"] * 2),
            lambda: checker.Matrix.of([F(1), F(1, 2**600)], 1, 2),
            lambda: checker.Matrix([[1, 1]], 2, 1) + checker.Matrix([[1, 0]], 2, 2**600),
            lambda: checker.Matrix([[2**600]], 1, 1) @ checker.Matrix([[1, 1]], 2, 1),
            lambda: checker.enclose([checker.Matrix([[1, 1]], 2, 1)] * 2, [F(2**600)]),
            lambda: checker.mixture(checker.Enclosure((2, 2), [], [], [[0], [1]]), [F(1), F(2**600)]),
        ],
    )
    def test_no_array_outgrows_the_limit(self, work, monkeypatch):
        monkeypatch.setattr(checker, "MAX_ARRAY_BITS", 1000)
        with pytest.raises(Malformed, match="over the limit of 1000 bits"):
            work()


class TestDigest:
    @given(st.floats(allow_nan=False, allow_infinity=False))
    def test_doubles_are_packed_as_ieee_says(self, x):
        assert checker.double_bytes(F(x)) == struct.pack("<d", x + 0)

    @pytest.mark.parametrize("x", [THIRD, F(2**1024), F(1, 2**1075), F(3, 2**1075), F(2**53 + 1)])
    def test_other_numbers_are_not_doubles(self, x):
        assert not checker.double_bytes(x)

    def test_canonical_form(self):
        form = b"cwaudit model 1 fluid continuous implied\nT 2x2 f64\n" + struct.pack(
            "<4d", 0, 0.5, 5e-324, 0
        )
        form += b"c 2 q\n1a/1\n-1/a\n"
        queue = model("fluid", c=["26", "-0.1"], T=[["-0", "0x2/0x4"], ["0x1p-1074", 0]])
        assert model_digest(queue) == hashlib.sha256(form).hexdigest()


class TestProgram:
    @pytest.mark.parametrize(
        ("content", "status", "message"),
        [
            (json.dumps(NULL | {"producer": 1.5}), 0, "The certificate's claim holds."),
            (json.dumps(changed(TRANSIENT, WRONG)), 1, "Not proved"),
            ('{"a": {"b": 1, "b": 1}}', 2, "duplicate key"),
            ('{"a": NaN}', 2, "NaN is not JSON"),
            ('{"a": 1e99999999999999999999}', 2, "cannot be read"),
            ("[" * 100_000, 2, "cannot be read"),
            ("[]", 2, "not a JSON object"),
        ],
        ids=range(7),
    )
    def test_runs_alone(self, content, status, message, tmp_path):
        shutil.copy(checker.__file__, tmp_path)
        (tmp_path / "c.json").write_text(content)
        command = [sys.executable, "-I", "-S", "checker.py", "c.json"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status
        assert message in done.stdout + done.stderr
        assert bool(done.stdout) == (status == 0)

    def test_usage_and_missing_file(self, tmp_path):
        assert checker.main([]) == checker.main([str(tmp_path / "missing")]) == 2

    def test_file_size_limit(self, tmp_path, monkeypatch):
        monkeypatch.setattr(checker, "MAX_FILE_BYTES", 3)
        (tmp_path / "c.json").write_text("{}  ")
        with pytest.raises(Malformed, match="over the limit"):
            checker.load(tmp_path / "c.json")

    def test_internal_errors_exit_4(self, monkeypatch, capsys):
        monkeypatch.setattr(checker, "load", lambda _: 1 // 0)
        assert checker.main(["c.json"]) == 4
        assert "Traceback" not in capsys.readouterr().err

    def test_standard_library_only_and_no_floats(self):
        for node in ast.walk(ast.parse(Path(checker.__file__).read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                assert {name.split(".")[0] for name in modules} <= sys.stdlib_module_names
            assert not (isinstance(node, ast.Name) and node.id == "float")
            assert not (isinstance(node, ast.Constant) and isinstance(node.value, float))
