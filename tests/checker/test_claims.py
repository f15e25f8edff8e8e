"""Format 2 as a file: false claims, malformed and oversize input, bundles, and the verified checker."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from certificates import DELETE, ROOT, STORED, VERIFIED, changed, needs_coq, stored
from cwaudit import checker
from cwaudit.checker import Malformed, Rejected, recheck
from support import two_states

QBD, BUFFER, ERRORS = map(stored, ("qbd", "qbd-buffer", "qbd-errors"))


@pytest.mark.parametrize("name", ["fluid", "fluid-buffer", "qbd", "qbd-buffer", "mg1", "mmbm"])
def test_no_enclosure_can_be_moved_off_its_quantity(name):
    document = stored(name)
    model, claim = checker.read_claim(document)
    truths = checker.enclosures(model, claim, document["proof"], None)
    for quantity, ends in (
        (k, ends) for k, ends in claim.enclosures.items() if ends["lower"] != ends["upper"]
    ):
        for end, other in ("lower", "upper"), ("upper", "lower"):
            with pytest.raises(Rejected, match="enclosure is not proved"):
                checker.check_enclosure(quantity, ends | {end: ends[other]}, truths[quantity])


def test_a_loss_far_below_any_double():
    ends = BUFFER["claim"]["enclosures"]["loss"]
    down, up = checker.directed(30)
    assert (
        Decimal(ends["lower"][0])
        < down.power(2, -1_000_001)
        < up.power(2, -1_000_001)
        < Decimal(ends["upper"][0])
    )
    assert "e-301031]" in "".join(recheck(BUFFER))


@pytest.mark.parametrize(
    ("original", "changes", "reason"),
    [
        (QBD, {"claim.arguments.tail.1": "4"}, "tail: the claimed enclosure"),
        (QBD, {"claim.arguments.quantile.0": "0.5"}, "quantile: the tail below"),
        (QBD, {"model.arrays.up0.0.0": "1.000000000000001"}, "residual"),
        (BUFFER, {"model.arrays.capacity": ["1000001"]}, "loss: the claimed enclosure"),
        (QBD, {"proof.hints": []}, "lacks a hint of the kind passages"),
        (QBD, {"proof.hints.0": DELETE}, 'kind "series_after" where one of passages is due'),
        (QBD, {"proof.digits": 10}, "residual"),
        (ERRORS, {"result.tail.real": ["0.1"]}, "tail: the error is not proved to be as small"),
        (ERRORS, {"claim.judged": []}, "a verdict needs a result"),
        (ERRORS, {"claim.judged": ["G", "tail"], "claim.errors.tail.upper": "1"}, "no pass"),
    ],
)
def test_false_claims_are_rejected(original, changes, reason):
    with pytest.raises(Rejected, match=reason):
        recheck(changed(original, changes))


def test_a_verdict_names_what_it_rests_on():
    assert "The result passes in G, R: every error is at most rtol." in recheck(
        changed(ERRORS, {"claim.errors.tail.upper": "1"})
    )


def test_a_tiny_truth_is_not_taken_for_zero():
    tiny = [Decimal("1e-9999999")]
    given = checker.Tolerances(F(0), F(0), F(0))
    for lower, is_infinite in (tiny, False), ([Decimal(0)], True):
        truth = checker.Bounds((1,), lower, tiny).in_fractions()
        assert truth.lower[0] <= lower[0] and tiny[0] <= truth.upper[0]
        assert checker.squared_error_range("x", {"real": ["1e-320"]}, truth, given)[1].infinite == is_infinite


@pytest.mark.parametrize(
    ("original", "changes", "reason"),
    [
        (QBD, {"claim.arguments.tail": DELETE}, '"tail" is missing'),
        (QBD, {"claim.arguments.G": 1}, "unknown argument"),
        (QBD, {"claim.arguments.tail": []}, "from 1 to 100000 points"),
        (QBD, {"claim.arguments.tail.0": "-1"}, "out of range"),
        (QBD, {"claim.arguments.quantile.0": "0"}, "out of range"),
        (QBD, {"claim.arguments.moments": 1001}, "outside the limits"),
        (QBD, {"claim.arguments.pi": 100_000}, "pi has too few entries"),
        (QBD, {"claim.arguments.tail.0": "1e4000"}, "10000 doublings"),
        (BUFFER, {"model.arrays.capacity": ["1e4000"]}, "10000 doublings"),
        (QBD, {"proof.digits": 10**9}, "outside the limits"),
        (QBD, {"proof.hints.0.lower.0.0": "0x1p-1"}, "not a decimal number"),
        (QBD, {"proof.hints.0.lower.0.0": "0.25,0.5"}, "not a decimal number"),
        (QBD, {"proof.hints.0.lower.0.0": "0.25\n"}, "not a decimal number"),
        (QBD, {"proof.hints.0.lower.0.0": "1" * 20_001}, "over the limit of 20000 digits"),
        (QBD, {"proof.hints.0.upper.0.0": "99e999999999999999999"}, "over the limit of 18 digits"),
        (QBD, {"proof.hints.0.upper": [["9e999999999999999999"] * 2] * 2}, "over the limit of 18 digits"),
        (QBD, {"claim.enclosures.G.upper.0.0": "9e999999999999999999",
               "claim.enclosures.G.lower.0.0": "1e-9"}, "over the limit of 18 digits"),
        (ERRORS, {"claim.judged": ["loss"]}, "must name results"),
        (stored("chain"), {"format": 1}, "unknown key of the claim"),
        # Fuzzing found these to take seconds or minutes.
        (QBD, {"model.arrays.up.0.0": "0x1p4000000"}, "over the limit of 400000"),
        (QBD, {"model.arrays.up.0.0": "1e1200000"}, "over the limit of 120000"),
        (ERRORS, {"result.G.real.0.0": "1e-1200000"}, "over the limit of 120000"),
        (ERRORS, {"claim.rtol": "1e-1200000"}, "over the limit of 120000"),
        (stored("chain"), {"model.arrays.Q": [["1e120000"] * 200] * 200}, "over the limit of 1073741824 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_malformed_and_oversize_certificates_are_refused(original, changes, reason):
    with pytest.raises(Malformed, match=reason):
        recheck(changed(original, changes))


def paths(value, prefix=""):
    """To every key, and to the first item of each array of numbers."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        if not (isinstance(key, int) and key and not isinstance(item, dict)):
            yield f"{prefix}{key}"
            yield from paths(item, f"{prefix}{key}.")


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["fluid-null", "chain"])
def test_no_wrong_type_is_an_internal_error(name):
    refusals = 0
    for path in paths(document := stored(name)):
        for value in DELETE, 7, "0", [[]]:
            with suppress(Malformed, Rejected):
                refusals += 1
                recheck(changed(document, {path: value}))
                refusals -= 1
    assert refusals > 60


def test_the_documented_example():
    page = (ROOT / "docs" / "certificates.md").read_text(encoding="utf-8")
    example = json.loads(page.split("```json")[1].split("```")[0])
    assert example["format"] == 2 and "The result fails in Psi: the error exceeds rtol." in recheck(example)


def test_a_result_with_other_points_is_another_result(tmp_path):
    model, path = two_states(2, 1), tmp_path / "c.json"
    for name, points in ("tail", "at"), ("quantile", "quantile_at"), ("quantile", "at"):
        result = {name: [0.1, 0.2], points: [0.25, 0.125]}
        cwaudit.check(model, result, certificate=path)
        assert " = 0.25, 0.125 (2 entries)" in str(cwaudit.recheck(path, result=result))
        assert cwaudit.recheck(path, result=result | {points: [0.25, 0.5]}).verdict == "fail"
    cwaudit.check(model, {"tail": [0.1]}, at=[3], certificate=path)
    assert cwaudit.recheck(path, model=model, result={"tail": [0.1]}).verdict == "pass"


class TestBundle:
    @pytest.fixture
    def folder(self, tmp_path):
        return Path(shutil.copytree(STORED / "bundle-1", tmp_path / "bundle"))

    def test_one_command_confirms_a_table_with_nothing_installed(self, run):
        np.savez("model.npz", **two_states(1, 3))
        np.savez("right.npz", Psi=[[1 / 3]])
        np.savez("wrong.npz", Psi=[[1.0]], mass=[0.5, 0.5])
        run(
            "compare",
            "model.npz",
            "--result",
            "a=right.npz",
            "--result",
            "b=wrong.npz",
            "--certificates",
            "proofs",
        )
        command = [sys.executable, "-I", "-S", "proofs/checker.py", "proofs"]
        alone = subprocess.run(command, capture_output=True, text=True)
        assert (alone.returncode, alone.stdout) == (
            0,
            run("recheck", "proofs")[1].partition("\n")[2].rpartition("The claim says")[0],
        )
        assert [run("recheck", "proofs", *x)[0] for x in ((), ["--no-strict"])] == [
            3,
            0,
        ] and alone.returncode == 0
        for words in (
            "at most 5.6e-17: pass",
            ': fail; NOT covered: "mass"',
            "1 is not confirmed",
            "cannot know which",
        ):
            assert words in alone.stdout
        assert run("recheck", "proofs", "--model", "model.npz")[0] == run("recheck", ".")[0] == 2

    def test_the_stored_index(self, folder):
        (folder / "extra.json").write_text("{}")
        said = str(cwaudit.recheck(folder))
        assert 'Row 2, "mm1, arrival = 1.5" by "lr"' in said and 'not checked: "extra.json"' in said
        assert 'the table says "0, pass", which is not confirmed' in said

    @pytest.mark.parametrize(
        ("changes", "kind", "reason"),
        [
            ({"rows.0.cells.0.error": "1e-14"}, Rejected, "Row 1.*G may be far below the table's"),
            ({"rows.0.cells.0.error": "inf"}, Rejected, "Row 1.*G may be far below the table's"),
            ({"rows.1.cells.0.error": "1e-16"}, Rejected, "Row 2.*G may exceed the table's"),
            ({"rows.1.cells.0.verdict": "fail"}, Rejected, "verdict on G is not proved"),
            ({"rows.1.cells.0.quantity": "loss"}, Rejected, "does not cover"),
            ({"rows.0.sha256": "0" * 64}, Rejected, "another model"),
            ({"rows.0.certificate": "002-mm1-lr.json"}, Rejected, "may exceed"),
            ({"rtol": "1e-20"}, Rejected, "other tolerances"),
            ({"rows": []}, Rejected, "no cell"),
            ({"rows.0.certificate": "../bundle/001-mm1-cr.json"}, Malformed, "plain file name"),
            ({"rows.0.certificate": "absent.json"}, Malformed, "Row 1.*cannot be read"),
            ({"rows.0.cells.0.steps": 3}, Malformed, "unknown key of a cell"),
            ({"rows.0.seconds": 3}, Malformed, "unknown key of a row"),
            ({"rows.0.not_covered": [3]}, Malformed, "must hold names"),
            ({"title": "x"}, Malformed, "unknown key of the index"),
            ({"format": 2}, Malformed, "unknown format"),
            ({"kind": "cwaudit certificate"}, Malformed, "not the index"),
        ],
    )
    def test_a_changed_index_is_refused(self, folder, changes, kind, reason):
        (folder / "index.json").write_text(json.dumps(changed(checker.load(folder / "index.json"), changes)))
        with pytest.raises(kind, match=reason):
            checker.recheck_folder(folder)

    def test_a_changed_certificate_is_refused(self, folder):
        path = folder / "001-mm1-cr.json"
        path.write_text(json.dumps(changed(checker.load(path), {"result.G.real": [["0.9"]]})))
        assert "not confirmed in 1 of 2 rows" in str(cwaudit.recheck(folder))

    def test_one_label_cannot_stand_for_two_models(self, tmp_path):
        cwaudit.compare("mm1", algorithm="cr", sweep={"arrival": [0.7, 1.1]}, certificates=tmp_path)
        index = checker.load(tmp_path / "index.json")
        (tmp_path / "index.json").write_text(
            json.dumps(changed(index, {"rows.1.model": index["rows"][0]["model"]}))
        )
        assert "two different models" in str(cwaudit.recheck(tmp_path))


class TestVerified:
    @needs_coq
    @pytest.mark.parametrize(
        "name", ["certificates-2/fluid-null.json", "certificates-2/qbd-buffer.json", "bundle-1"]
    )
    def test_it_accepts(self, run, name):
        status, out, _ = run("recheck", STORED / name, "--verified", VERIFIED, "--no-strict")
        assert status == 0 and f"computed by the program {VERIFIED}" in out

    @pytest.mark.parametrize(
        ("script", "status", "reason"),
        [
            ("print('rejected'); sys.exit(1)", 1, "the verified checker rejects"),
            ("pass", 2, "did not answer"),
            ("print('accepted')", 2, "did not answer"),
            ("print('accepted' + '\\n1e0' * count)", 2, "wrong size"),
            # The claim is tested on the program's enclosures, not on this file's.
            (
                "print('accepted', *(' 1e0' * 2 * size for size in sizes), sep='\\n')",
                1,
                "enclosure is not proved",
            ),
        ],
    )
    @pytest.mark.skipif(sys.platform == "win32", reason="a script is no program there")
    def test_its_answer_decides(self, run, script, status, reason):
        lines = [f"#!{sys.executable} -IS", "import sys", "_, *lines = sys.stdin", "count = len(lines)"]
        lines += ["sizes = [int(x.split()[0]) * int(x.split()[1]) for x in lines]", script]
        Path("mock").write_text("\n".join(lines))
        Path("mock").chmod(0o755)
        found, out, err = run("recheck", STORED / "certificates-2" / "gm1.json", "--verified", "mock")
        assert found == status and reason in out + err

    def test_what_it_cannot_do_is_an_error(self, run):
        assert (
            "cannot be run"
            in run("recheck", STORED / "certificates-2" / "gm1.json", "--verified", "./absent")[2]
        )
        assert (
            "does not read format 1"
            in run("recheck", STORED / "certificate-1.json", "--verified", VERIFIED)[2]
        )

    def test_its_enclosures_cannot_serve_another_program(self, monkeypatch):
        recorder = checker.Recorder(9, None)
        checker.filled(recorder, 1, 1)
        monkeypatch.setattr(recorder, "verified_by", lambda _: ["1e0 1e0"])
        with pytest.raises(Rejected, match="another program"):
            checker.filled(checker.Replay(recorder, None, "unused"), 1, 1, 2)
