"""A .m file as a solver or a bound, in every command."""

import json
import os
import shlex
import shutil
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import cwaudit
from support import codes, error, generator, message, statuses

CHAIN = {"Q": [[-1, 1, 0], [2, -3, 1], [0, 4, -4]]}
QBD = {"down": [[0.3, 0.1], [0.1, 0.4]], "local": [[0.2, 0.1], [0.1, 0.2]], "up": [[0.2, 0.1], [0.1, 0.1]]}
ELIMINATION = """function p = elimination(Q)
% ELIMINATION Steff\xe9's way.
n = size(Q, 1);
for k = n:-1:2
    Q(1:k-1, k) = Q(1:k-1, k) / {pivot};
    Q(1:k-1, 1:k-1) = Q(1:k-1, 1:k-1) + Q(1:k-1, k) .* Q(k, 1:k-1);  % d\xe9j\xe0 vu
end
p = 1;
for k = 2:n
    p(k) = sum(p .* Q(1:k-1, k)');
end
p = p / sum(p);
"""
GTH = ELIMINATION.format(pivot="sum(Q(k, 1:k-1))")
ITERATION = """function [G, R, count] = iteration(A0, A1, A2, varargin)
options = struct('steps', 200, varargin{:});
G = zeros(size(A0));
for count = 1:options.steps
    G = (eye(2) - A1 - A2 * G) \\ A0;
end
R = A2 / (eye(2) - A1 - A2 * G);
"""
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


def eliminated(Q):
    for k in range(len(Q) - 1, 0, -1):
        Q[:k, k] = Q[:k, k] / -Q[k, k]
        Q[:k, :k] = Q[:k, :k] + np.outer(Q[:k, k], Q[k, :k])
    p = [1]
    for k in range(1, len(Q)):
        p.append(sum(p * Q[:k, k]))
    return np.array(p) / sum(p)


def test_the_rounding_error_is_that_of_fractions_and_the_line_is_named(octave, run):
    octave({"elimination.m": ELIMINATION.format(pivot="-Q(k, k)").replace("\n", "\r\n").encode("latin-1")})
    # Two pairs of states, which are weakly connected.
    Q = generator(
        np.array([[0, 7, 1, 0], [5, 0, 0, 3], [0, 0, 0, 3], [1, 2, 11, 0]])
        * 2.0 ** (-30 * (1 - np.kron(np.eye(2), np.ones((2, 2)))))
    )
    savemat("model.mat", {"Q": Q})
    before = {x: x.read_bytes() for x in Path().iterdir()}
    status, out, _ = run(
        "verify", "model.mat", "--solver", "elimination.m", "--json", "a.json", "--report", "a.md"
    )
    found = json.loads(Path("a.json").read_text())
    floats, exact = eliminated(Q.copy()), eliminated(np.vectorize(Fraction)(Q))
    rounding = max(abs(Fraction(a) / b - 1) for a, b in zip(floats, exact, strict=True))
    assert status == 1 and found["steps"][0]["rounding"]["upper"] == pytest.approx(float(rounding), rel=1e-6)
    assert found["algorithm"]["worst_case"]["value"] > rounding and found["algorithm"]["same_bits"]
    assert [(x["file"], x["line"]) for x in found["findings"] if x["code"] == "cancellation"] == [
        ("elimination.m", 6)
    ]
    for text in (out, Path("a.md").read_text()):
        text = " ".join(text.split())
        assert (
            "Q(1:k-1, k) .* Q(k, 1:k-1); % déjà vu" in text
            and "GNU Octave" in text
            and "not been run in MATLAB" in text
        )
    assert {x: x.read_bytes() for x in Path().iterdir() if x.stem != "a"} == before


def test_a_toolboxs_function_needs_no_wrapper(octave):
    octave(
        {
            "box/deep/iteration.m": ITERATION.replace("eye(2)", "unit()"),
            "box/unit.m": "function I = unit(), I = eye(2);",
        }
    )

    def verify(**flags):
        return cwaudit.verify(
            QBD,
            solver="box/deep/iteration.m",
            **{"path": "box", "names": "smcsolver", "set": "steps=60"} | flags,
        )

    whole = verify()
    assert whole.verdict == "undecided" and whole.to_json()["remedy"] == ["--ignore", "count"]
    part = verify(as_="G,R", names=None, map="down=A0,local=A1,up=A2")
    assert (part.verdict, [*part.quantities], part.to_json()["on_purpose"]) == ("pass", ["G", "R"], ["count"])
    assert "early-stop" in codes(verify(set="steps=9", ignore="count"))
    assert "add it with --path" in verify(path=None).to_json()["breakdown"]["reason"]


@pytest.mark.parametrize(
    ("first_line", "flags", "words"),
    [
        (
            "function p = f(rates)",
            {},
            "its argument rates is no array of the model, which has Q; pass it an array with --map Q=rates",
        ),
        (
            "function p = f(Q)",
            {"map": "Q=rates"},
            "the model has no array rates, and --solver f.m no such argument",
        ),
        ("function p = f(Q)", {"set": "a=1"}, "has no such parameter"),
        ("function p = f(Q, a, b), nargin;", {"set": "b=1"}, "its argument a comes before others"),
        ("function p = f(Q, a), nargin; a + 1;", {}, "its argument a needs a value"),
        ("function p = f(varargin)", {"target": [0]}, "the order of Q and target is not known"),
        ("function [p, k] = f(Q), k = 1;", {}, "returns p, k, and none is a quantity"),
        ("function [k, pi] = f(Q)", {"as_": "pi"}, "say --only pi"),
        ("function p = f(Q)", {"as_": "pi,k"}, "has only the outputs p"),
        ("function f(Q)", {}, "returns nothing"),
        ("Q = 1;", {}, "is a script"),
        (
            "function p = f(Q)\narguments\nQ double\nend",
            {},
            "does not support an arguments block, as in f.m, line 2",
        ),
        ("function p = f(Q)\np = g(Q, Mode=1);", {}, "name=value, as in f.m, line 2"),
        ("function p = f(Q)\np = g();", {}, "does not support import, as in g.m, line 2"),
        ("function p = f(Q)\np = 1 $ 2;", {}, "cannot parse f.m, line 2"),
        ("function p = f(Q)\nerror('no graphics toolkits are available!');", {}, "line 2: it draws a figure"),
        ("function p = f(Q)\np = digraph(Q);", {}, "line 2.*digraph.*Octave lacks"),
        ("function p = f(Q)", {"path": "nowhere"}, "--path nowhere: there is no such folder"),
        ("function p = f(Q)", {"octave": "nothing"}, "--octave nothing: there is no such program; install"),
        ("function p = f(Q)", {"solver": "absent.m"}, "absent.m: no such file"),
        ("function p = f(Q)", {"solver": None, "algorithm": "f.m"}, "give a .m file to --solver"),
        ("function p = f(Q)", {"solver": None, "path": "."}, "--path cannot apply: no .m file is named"),
    ],
)
def test_what_is_refused(octave, first_line, flags, words):
    octave({"f.m": f"{first_line}\np = [8 4 1] / 13;\n", "g.m": "function p = g()\nimport tools.*\n"})
    with pytest.raises(cwaudit.InputError, match=words):
        cwaudit.verify(CHAIN, **{"solver": "f.m"} | flags)


def test_without_octave_the_refusal_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(cwaudit.InputError, match="not on the PATH; install it with `apt install octave`"):
        cwaudit.verify(CHAIN, solver="f.m")


def test_arguments_are_as_load_would_give_them_and_text_stays_text(octave):
    folder, text = 'it\'s "a" %d $(b) é', "x'); error('run') %"
    body = f"assert(iscolumn(c) && ~flag && strcmp(word, '{text.replace(chr(39), chr(39) * 2)}')); mean_time = 1/3;"
    octave(
        {
            f"{folder}/f.m": f"function mean_time = f(T, c, word, flag)\n{body}",
            "f.m": "function y = f(), y = 0;",
        }
    )
    savemat("model.mat", {"T": [[-1.0, 1], [2, -2]], "c": [[1.0], [-1]]})
    audit = cwaudit.verify("model.mat", solver=Path(folder, "f.m"), set={"word": text, "flag": "false"})
    assert audit.to_json()["algorithm"]["same_bits"] and "taken for Psi" in message(audit, "output-name")
    octave(
        {
            "blocks.m": "function G = blocks(A)\nif iscell(A), A = [A{:}]; end\n"
            "assert(isequal(A, [.5 .25 .25])); G = 1;"
        }
    )
    for toolbox in ("smcsolver", "butools"):
        model = {"A": np.reshape([0.5, 0.25, 0.25], (3, 1, 1))}
        assert cwaudit.verify(model, solver="blocks.m", family="mg1", names=toolbox).verdict == "pass"
    octave(
        {
            "sets.m": "function hitting = sets(Q, target)\n"
            "hitting = zeros(1, 3); hitting(target | ~target) = islogical(target);"
        }
    )
    assert cwaudit.verify(CHAIN, solver="sets.m", target=[0]).verdict == "pass"


@pytest.mark.parametrize("keeping", ["all{k} = G", "all(:, :, k) = G"])
def test_iterates_and_a_bound_on_each(octave, run, keeping):
    octave(
        {
            "steps.m": "function all = steps(down, local, up)\nG = zeros(2);\n"
            f"for k = 1:45, G = (eye(2) - local - up * G) \\ down; {keeping}; end",
            "loose.m": "function b = loose(k, u, iterate)\n% (k + 9)·u\nb = (k + 9) * u; if k == 1, b = []; end",
            "tight.m": "function b = tight(u), b.G = u / 1000;",
        }
    )
    audit = cwaudit.verify(QBD, solver="steps.m", history=True, bound="loose.m")
    steps, (bound,) = audit.to_json()["steps"], audit.to_json()["bounds"]
    assert (audit.verdict, len(steps), bound["status"], bound["formula"]) == (
        "pass",
        45,
        "holds",
        "(k + 9)·u",
    )
    assert steps[0]["truncation"]["lower"] > 0.1 > 1e-15 > steps[0]["rounding"]["upper"] > 0
    assert [*statuses(cwaudit.verify(QBD, solver="steps.m", history=True, bound="tight.m")).values()] == [
        "violated"
    ]


@pytest.mark.parametrize(
    "keeping", ["all = cell(9, 1); all(1:2) = {x, x/2}", "all = [x, x/2]", "all = [x, x, x/2]"]
)
def test_the_iterates_of_a_vector(octave, keeping):
    octave({"f.m": f"function all = f(Q, ~)\nx = [16; 8; 2] / 13; {keeping};"})
    audit = cwaudit.verify(CHAIN, solver="f.m", history=True)
    steps = audit.to_json()["steps"]
    assert (
        audit.verdict == "pass"
        and steps[-2]["truncation"]["lower"] > 0.99 > 1e-16 > steps[-2]["rounding"]["upper"] > 0
    )


def test_a_bound_may_be_in_the_other_language(octave, in_this_process):
    octave({"elimination.m": GTH, "tiny.m": "function b = tiny(n), b = n * 1e-30;"})
    for flags in (
        {"solver": "elimination.m", "bound": lambda n: n * 1e-30},
        {"solver": eliminated, "bound": "tiny.m"},
    ):
        assert "bound-violated" in codes(cwaudit.verify(CHAIN, **flags))


@pytest.mark.parametrize("limit", [{"MAX_REPORTS": 400}, {"MAX_ENTRIES": 1500, "SHORT_SECONDS": 0}])
def test_of_a_long_run_the_end_is_followed(octave, monkeypatch, limit):
    for name, value in limit.items():
        monkeypatch.setattr(f"cwaudit.solvers.octave_host.{name}", value)
    octave({"iteration.m": ITERATION})
    audit = cwaudit.verify(QBD, solver="iteration.m", names="smcsolver", as_="G", set="steps=150")
    found = audit.to_json()
    assert (
        audit.verdict == "pass"
        and 20 < found["algorithm"]["last_operations"] <= 101
        and error(audit, "G")[1] < 1e-15
    )
    assert found["steps"][0]["restarted_at"] == 0 and 0 < found["steps"][0]["rounding"]["upper"] < 1e-15


def test_a_huge_sparse_matrix_is_not_recorded(octave):
    octave({"f.m": "function p = f(Q), S = speye(1e6) * Q(1); S = S + 0*S; S = S/2; p = [8 4 1] / 13;"})
    assert cwaudit.verify(CHAIN, solver="f.m").to_json()["algorithm"]["last_operations"] == 1


def test_a_solver_that_is_not_deterministic(octave):
    octave({"f.m": "function p = f(Q), p = [8 4 1] / 13 + rand(1, 3) * 1e-12;"})
    assert "not deterministic" in message(cwaudit.verify(CHAIN, solver="f.m"), "not-reproduced")


@pytest.fixture
def counted(run):
    """The flags of a program that starts Octave, and notes each start."""
    Path("counting").write_text(
        f'#!/bin/sh\necho >> {shlex.quote(os.path.abspath("starts"))}\nexec octave-cli "$@"\n'
    )
    Path("counting").chmod(0o755)
    return {"octave": "./counting"}


@needs_octave
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a shell script")
@pytest.mark.thorough
def test_one_process_serves_a_command_until_it_breaks_down(counted):
    bodies = {
        "raises": "error('no %d', 1)",
        "exits": "exit(0)",
        "hangs": "while true, end",
        "dies": "kill(getpid(), 9)",
    }
    for name, body in bodies.items():
        Path(f"{name}.m").write_text(f"function p = {name}(Q)\n{body};\n")
    Path("elimination.m").write_text(GTH)
    Path("bound.m").write_text("function b = bound(n, u), b = 9 * n^3 * u;")
    solvers = [*(f"{name}.m" for name in bodies), "elimination.m"]
    comparison = cwaudit.compare([CHAIN], solver=solvers, timeout=2, **counted)
    *broken, last = comparison.to_json()["runs"]
    assert [x["reason"].split(";")[0] for x in broken] == [
        "raised an error in raises.m, line 2: no 1",
        "exited with status 0",
        "did not return within the timeout of 2 s",
        "was killed by SIGKILL",
    ]
    assert last["audit"]["verdict"] == "pass" and Path("starts").read_text() == "\n" * 4
    assert "not been run in MATLAB" in " ".join(str(comparison).split())

    flags = {"solver": "elimination.m", "bound": "bound.m", "time": "continuous", "budget": 2}
    stress = cwaudit.stress(family="chain", **flags, **counted)
    assert 0 < stress.to_json()["tightest"]["ratio"] < 1 and Path("starts").read_text() == "\n" * 5
    assert "not been run in MATLAB" in " ".join(str(stress).split())


def test_an_output_called_warned_does_not_hide_a_warning(octave):
    octave({"f.m": "function [pi, warned] = f(Q)\n pi = [8, 4, 1] / 13; warned = 0; warning('no');\nend\n"})
    (run,) = cwaudit.compare(CHAIN, solver="f.m").to_json()["runs"]
    assert run["verdict"] == "pass" and run["warned"]
