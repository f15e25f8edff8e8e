"""Certificates as the product writes them: they recheck, and no change that makes them false does."""

import copy
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

import cwaudit
from cwaudit import checker
from cwaudit.families.certificate import number
from reference import chain, fluid
from support import birth_death, codes, queue, queues, two_states

WEAK = cwaudit.example("weakly-connected")
PAUSING = queue([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [1, 0, -2])
NULL = queue([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [2, -1, -1])


def issue(command, path, *inputs, **options):
    return command(*inputs, certificate=path, **options), json.loads(Path(path).read_text())


@pytest.mark.thorough
@settings(max_examples=25)
@given(model=queues())
def test_any_small_queue_gets_certificates_that_recheck(tmp_path_factory, model):
    path = tmp_path_factory.mktemp("certificates") / "c.json"
    solved, document = issue(cwaudit.solve, path, model, only=["Psi", "Psi_hat", "K", "U"])
    assert checker.model_digest(document["model"]) == solved.to_json()["model"]["sha256"]
    assert document["claim"]["enclosures"].keys() == solved.quantities.keys()
    assert cwaudit.recheck(path, model=model).verdict == "pass"
    assert issue(cwaudit.check, path, model, solved.values, rtol=2e-16)[1]["claim"]["verdict"] == "pass"
    assert cwaudit.recheck(path, model=model, result=solved.values).verdict == "pass"


@pytest.mark.parametrize(
    ("model", "result", "options", "verdict"),
    [
        (two_states(1, 2), [[1.0]], {}, "fail"),
        (two_states(1, 2), [[np.nan]], {}, "fail"),
        (two_states(1, 2), [[0.5 + 1e-12j]], {}, "pass"),
        (two_states(1, 2), [[0.75]], {"rtol": 0.5}, None),
        (two_states(1, 2), [[[0.1]], [[0.5]]], {}, "pass"),
        (two_states(1, 2), {"X": [[-1.0]]}, {"as_": "U"}, "pass"),
        ({"T": [[-3, 1], [2, -2]], "c": [1, -1]}, [[0.2]], {"row_sums": "literal", "floor": 1, "rtol": 0.1}, "pass"),
        ({"A": [["-0.1", "0.3"], ["0.1", "-0.3"]], "c": [1, -1]}, [["1/3"]],
         {"map": "T=A", "transpose": True, "exact_decimals": True, "rtol": 1e-30}, "pass"),
        (birth_death(4, 1e-110, 1), [1, 1e-110, 1e-220, 0], {}, "pass"),
        ({"P": np.eye(2)}, [0.25, 0.75], {}, "pass"),
    ],
)  # fmt: skip
def test_claims_of_every_kind_recheck_against_their_own_inputs(tmp_path, model, result, options, verdict):
    assert (
        issue(cwaudit.check, tmp_path / "c.json", model, result, **options)[1]["claim"]["verdict"] == verdict
    )
    reading = {key: value for key, value in options.items() if key not in ("rtol", "floor", "zero_tol")}
    assert cwaudit.recheck(tmp_path / "c.json", model=model, result=result, **reading).verdict == "pass"


def test_recheck_from_the_command_line_and_alone(run):
    np.savez("model.npz", **WEAK)
    np.savez("other.npz", **WEAK | {"c": np.nextafter(WEAK["c"], 9)})
    values = cwaudit.solve(WEAK).values
    np.savez("result.npz", Psi=values["Psi"].T, mass=values["mass"])
    np.savez("right.npz", Psi=values["Psi"])
    np.savez("another.npz", K=values["K"])
    assert run("check", "model.npz", "result.npz", "--certificate", "c.json")[0] == 1

    status, out, _ = run("recheck", "c.json", "--model", "model.npz", "--result", "result.npz")
    assert status == 0 and "The result fails in Psi:" in out and "result's mass (6 entries)" in out
    for flags in ("--model", "other.npz"), ("--result", "right.npz"), ("--result", "another.npz"):
        status, out, _ = run("recheck", "c.json", *flags)
        assert status == 1 and "about another" in out
    assert run("recheck", "model.npz")[0] == run("recheck", "absent.json")[0] == 2

    shutil.copy(checker.__file__, "alone.py")
    alone = subprocess.run([sys.executable, "-I", "-S", "alone.py", "c.json"], capture_output=True, text=True)
    assert alone.returncode == 0 and "The result fails in Psi" in alone.stdout


def test_a_certificate_claims_only_what_it_covers(tmp_path):
    path = tmp_path / "c.json"
    unstable = two_states(1, 2)
    claim = issue(cwaudit.check, path, unstable, {"mass": np.ones(2)})[1]["claim"]
    assert claim["verdict"] is None and claim["not_covered"] == ["mass"]
    assert cwaudit.recheck(path, result={"mass": np.ones(2)}).verdict == "fail"
    assert "the steps and the rounding bounds" in issue(cwaudit.verify, path, WEAK)[1]["claim"]["not_covered"]


def test_an_error_of_zero_is_claimed_with_room_for_a_checker_that_rounds_otherwise(tmp_path):
    model, path = {"Q": [[-3, 1, 2], [1, -8, 7], [0, 0, 0]]}, tmp_path / "c.json"
    cwaudit.check(model, {"hitting": [1, 1, 1]}, target="2", certificate=path)
    claimed = (certificate := checker.load(path))["claim"]["errors"]["hitting"]
    upper = checker.number(claimed["upper"])
    assert 0 < upper < 1e-25
    claimed["upper"] = number(upper / 32)
    assert checker.recheck(certificate)


def test_a_cancellation_that_only_the_checker_meets_gets_a_narrower_bracket(tmp_path):
    model = queue([[0, 1e-300, 0], [1, 0, 1e-150], [0, 1e-150, 0]], [0, 1, 1e-150])
    assert "K" in issue(cwaudit.solve, tmp_path / "c.json", model)[1]["claim"]["enclosures"]


@pytest.mark.thorough
def test_a_certificate_that_the_checker_refuses_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(checker.Machine, "bracket", lambda *_: checker.require(False, "planted"))
    audit = cwaudit.solve(WEAK, certificate=tmp_path / "c.json")
    assert audit.verdict == "pass" and "no-certificate" in codes(audit) and not (tmp_path / "c.json").exists()


def leaves(node, path=()):
    yield path, node
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*path, key))


REMOVED = object()


def replacements(value):
    yield REMOVED
    swaps = {
        "pass": "fail",
        "fail": "pass",
        "implied": "literal",
        "literal": "implied",
        "continuous": "discrete",
    }
    if isinstance(value, list):
        yield from (value[::-1], [], value + value[:1])
    elif isinstance(value, int):
        yield from (value + 1, value - 1)
    elif isinstance(value, str) and value in swaps:
        yield swaps[value]
    elif isinstance(value, str) and value.lstrip("-")[:1].isdigit():
        x = checker.number(value)
        factors = (
            0,
            -1,
            2,
            Fraction(1, 2),
            1 + Fraction(1, 10**9),
            1 - Fraction(1, 10**15),
            1 + Fraction(1, 10**30),
        )
        yield from {number(x * factor) for factor in factors} | {number(x + Fraction(1, 10**6))} - {value}


def mutants(document):
    for path, value in leaves(document):
        for replacement in (
            replacements(value) if path and path[0] in ("model", "result", "proof", "claim") else ()
        ):
            parent = mutant = copy.deepcopy(document)
            for key in path[:-1]:
                parent = parent[key]
            if replacement is REMOVED:
                del parent[path[-1]]
            else:
                parent[path[-1]] = replacement
            yield mutant


def exact(nested):
    return np.frompyfunc(checker.number, 1, 1)(np.array(nested, dtype=object))


def claim_is_true(document, solutions):
    """Decided by the reference solver, on whatever model the certificate now states."""
    key, claim = json.dumps(document["model"]), document["claim"]
    if key not in solutions:
        arrays = {name: exact(values) for name, values in document["model"]["arrays"].items()}
        found = {"pi": chain.stationary(arrays["Q"])} if "Q" in arrays else fluid.solve(**arrays, digits=60)
        rational = np.frompyfunc(
            lambda x: x if isinstance(x, Fraction) else Fraction(mpmath.nstr(x, 55)), 1, 1
        )
        solutions[key] = {name: rational(np.array(values, dtype=object)) for name, values in found.items()}
    truth, slack, errors = solutions[key], Fraction(1, 10**50), []
    for name, ends in claim.get("enclosures", {}).items():
        if not (
            (exact(ends["lower"]) <= truth[name] + slack) & (truth[name] - slack <= exact(ends["upper"]))
        ).all():
            return False
    for name, ends in claim.get("errors", {}).items():
        floor = checker.number(claim["floor"])
        pairs = zip(exact(document["result"][name]["real"]).flat, truth[name].flat, strict=True)
        errors.append(max(abs(x - y) and abs(x - y) / max(abs(y), floor) for x, y in pairs))
        if not checker.number(ends["lower"]) - slack <= errors[-1] <= checker.number(ends["upper"]) + slack:
            return False
    verdict = claim.get("verdict")
    return verdict is None or (max(errors) <= checker.number(claim["rtol"])) == (verdict == "pass")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("command", "inputs", "options"),
    [
        (cwaudit.check, (two_states(1, 3), {"Psi": [[1 / 3]], "Psi_hat": [[0.999]]}), {}),
        (cwaudit.check, (NULL, cwaudit.solve(NULL, only=["Psi", "K"]).values), {}),
        (cwaudit.solve, (PAUSING,), {"only": ["K", "U"]}),
        (cwaudit.verify, (birth_death(3, 0.1, 1),), {}),
    ],
)
def test_no_mutation_that_makes_the_claim_false_is_accepted(tmp_path, command, inputs, options):
    document, solutions, refused = issue(command, tmp_path / "c.json", *inputs, **options)[1], {}, 0
    assert claim_is_true(document, solutions)
    for mutant in mutants(document):
        try:
            checker.recheck(mutant)
        except (checker.Rejected, checker.Malformed):
            refused += 1
        else:
            assert claim_is_true(mutant, solutions), mutant
    assert refused > 100


def test_recheck_names_what_the_files_hold_beyond_the_claim(tmp_path):
    model, path = {"down": 2, "local": -3, "up": 1}, tmp_path / "proof.json"
    cwaudit.check(model, {"G": 1}, certificate=path)
    said = str(cwaudit.recheck(path, model=model | {"n": 1}, result={"G": [[[0.5]], [[1]]], "R": 7}))
    assert "does not cover R and n." in said and "last iterate" in said
