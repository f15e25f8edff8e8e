import re
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.arithmetic import (
    diagonal,
    floats,
    gth_kernel,
    identity,
    like,
    offdiag,
    rowsums,
    solve,
)
from support import birth_death, codes, error, message, statuses, two_states

WEAK = cwaudit.example("weakly-connected")
ON_TWINS = Path(__file__).with_name("on_twins.py")

pytestmark = pytest.mark.usefixtures("in_this_process")


def test_textbook_doubling_fails_at_the_line_named_and_that_on_triplets_passes():
    first = cwaudit.verify(WEAK, algorithm=f"{ON_TWINS}:textbook", rtol=1e-13)
    line = int(re.search(r"on_twins.py, line (\d+)", message(first, "cancellation"))[1])
    assert first.verdict == "fail" and "solve(I[" in ON_TWINS.read_text().splitlines()[line - 1]
    last = cwaudit.verify(WEAK, algorithm=f"{ON_TWINS}:triplets", rtol=1e-14)
    assert last.verdict == "pass" and not last.findings and [*statuses(last).values()] == ["holds"]
    built_in = cwaudit.verify(WEAK).to_json()["steps"]
    for ours, theirs in zip(last.to_json()["steps"][:8], built_in[1:9], strict=True):
        assert ours["error"]["upper"] == pytest.approx(theirs["error"]["upper"], rel=1e-6)


def roots(T, c):
    """The quadratic formula for two states with unit rates."""
    a, b = T[:1, 1:], T[1:, :1]
    idle = like(a, 1) - like(a, 1 - 2.0**-40) - like(a, 2.0**-40) * a / a
    assert floats(idle) == 0
    total = a + b
    gap = b - a
    yield (total - gap) / (b + b)


def test_the_subtraction_that_cancels_is_named_and_not_one_that_goes_nowhere():
    audit = cwaudit.verify(two_states(1e-9, 1), algorithm=roots)
    assert audit.verdict == "fail" and "(yield (total - gap) / (b + b)): a subtraction" in message(
        audit, "cancellation"
    )
    assert not cwaudit.verify(two_states(0.3, 1), algorithm=roots).findings


def test_a_bound_that_is_false_fails_the_audit():
    def hopeful(T, c):
        yield from roots(T, c)

    hopeful.bound = lambda k, n: n * 1e-16
    audit = cwaudit.verify(two_states(1e-4, 1), algorithm=hopeful)
    assert (
        audit.quantities["Psi"]["verdict"] == "pass"
        and audit.verdict == "fail"
        and "bound-violated" in codes(audit)
    )
    hopeful.bound = lambda k, n: -1
    with pytest.raises(cwaudit.InputError, match="at step 0, and cannot be"):
        cwaudit.verify(two_states(1e-4, 1), algorithm=hopeful)


def substitution(down, local, up, steps=60):
    G = down - down
    for _ in range(steps):
        yield (G := solve(-local - up @ G, down))


def test_parameters_come_from_set_and_max_steps_ends_the_run():
    model = {"down": 2, "local": -3, "up": 1}
    assert cwaudit.verify(model, algorithm=substitution).verdict == "pass"
    short = cwaudit.verify(model, algorithm=substitution, set={"steps": 3})
    assert error(short, "G") == pytest.approx((1 / 15, 1 / 15)) and "not-converged" not in codes(short)
    assert "not-converged" in codes(cwaudit.verify(model, algorithm=substitution, max_steps=2))
    assert cwaudit.verify(model, algorithm=substitution, only="R").verdict == "fail"


def test_every_family_hands_over_its_arrays():
    def chain(P):
        assert (floats(rowsums(P)) == 1).all()
        yield gth_kernel(P)

    def series(A):
        G = A[0]
        for _ in range(40):
            yield (G := solve(identity(G, 1) - A[1] - A[2] @ G, A[0]))

    def motion(Q, d, v):
        yield {"X": d / v + Q}

    def riccati(A, B, C, D):
        X = B - B
        for _ in range(60):
            yield {
                "X": (X := (X @ C @ X + B - offdiag(A) @ X - X @ offdiag(D)) / (diagonal(A) + diagonal(D).T))
            }

    assert cwaudit.verify(birth_death(3, 0.25, 0.5), algorithm=chain).verdict == "pass"
    assert cwaudit.verify({"A": [[[0.5]], [[0.375]], [[0.125]]]}, algorithm=series).verdict == "pass"
    assert cwaudit.verify({"Q": 0, "d": -1, "sigma2": 3}, algorithm=motion).verdict == "pass"
    assert cwaudit.verify(cwaudit.example("transport", set={"n": 3}), algorithm=riccati).verdict == "pass"


def needy(T, rates):
    yield T


@pytest.mark.parametrize(
    ("algorithm", "complaint"),
    [
        (needy, "argument rates is no array of the model, which has T, c"),
        ("no_such_module:sda", "No module named 'no_such_module'"),
        ("absent.py:sda", "absent.py"),
        ("json:sda", "no attribute 'sda'"),
    ],
)
def test_an_algorithm_that_cannot_be_called_is_bad_input(algorithm, complaint):
    with pytest.raises(cwaudit.InputError, match=complaint):
        cwaudit.verify(two_states(1, 2), algorithm=algorithm)


def test_a_manifest_cannot_name_code(run):
    Path("trap.py").write_text("open('imported', 'w')")
    np.savez("model.npz", **two_states(1, 2))
    np.save("Psi.npy", [[0.5]])
    Path("manifest.csv").write_text("model,result,solver\nmodel.npz,Psi.npy,trap:run\n")
    assert run("compare", "--manifest", "manifest.csv")[0] == 0 and not Path("imported").exists()
