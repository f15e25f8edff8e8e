"""The public functions as a library: signatures, docstrings and typed results."""

import doctest
import hashlib
import inspect
import math
import re
import sys
import threading
import typing
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.cli.arguments import parser
from cwaudit.testing import assert_accurate
from support import birth_death, queue, two_states

FUNCTIONS = [getattr(cwaudit, name) for name in cwaudit.__all__ if name.islower() and name[0] != "_"]
each_function = pytest.mark.parametrize("function", [*FUNCTIONS, assert_accurate], ids=lambda f: f.__name__)


@each_function
def test_help_describes_each_typed_parameter(function):
    parameters, text = inspect.signature(function).parameters, inspect.getdoc(function)
    assert all(p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters.values())
    hints = typing.get_type_hints(function)
    assert hints.keys() == {*parameters, "return"} and typing.Any not in hints.values()
    described = text.partition("Parameters\n---")[2].partition("\nReturns\n---")[0]
    assert re.findall(r"^(\w+) : ", described, re.M) == [*parameters]


@pytest.mark.thorough
@each_function
def test_the_example_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, function.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_flags_are_the_keywords():
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        flags = {action.dest for action in command._actions} - {"help"}
        assert flags == inspect.signature(getattr(cwaudit, name)).parameters.keys()
    assert (
        inspect.signature(assert_accurate).parameters.keys()
        == inspect.signature(cwaudit.check).parameters.keys()
    )


@pytest.mark.parametrize("digits", [16, 40])
@pytest.mark.parametrize(("up", "down"), [(1, 3), (2.0**-530, 3), (1e-200, 7)])
def test_the_ends_are_rounded_outward(up, down, digits):
    """The last entries are ordinary, subnormal, or below every double."""
    pi = cwaudit.solve(birth_death(3, up, down), digits=digits)["pi"]
    weights = [(Fraction(up) / down) ** k for k in range(3)]
    assert (pi.error, pi.digits, pi.verdict) == (None, digits, "pass")
    for lower, value, upper, weight in zip(pi.lower, pi.value, pi.upper, weights, strict=True):
        assert 0 <= Fraction(lower) <= weight / sum(weights) <= Fraction(upper)
        assert lower <= value <= upper <= lower + 6 * math.ulp(value) and value.dtype == np.float64


def test_an_end_above_every_double():
    """The k-th moment of this queue's level is of the order 10^(200 k)."""
    moments = cwaudit.solve(two_states(2e-200, 1e-200), moments=2, only="moments")["moments"]
    assert 1e308 < moments.lower[1] < moments.upper[1] == math.inf and moments.upper[0] < 1e201


def test_a_measured_quantity():
    audit = cwaudit.check(two_states(1, 2), {"Psi": [[0.5 + 2**-20]]})
    Psi = audit["Psi"]
    assert [*audit] == ["Psi"] and (Psi.verdict, Psi.digits, Psi.value.tolist()) == ("fail", 5, [[0.5]])
    assert Psi.error[0] <= 2**-19 <= Psi.error[1] < 2**-18
    Psi.value[:] = 7
    assert audit["Psi"].value.item() == 0.5


def test_quantities_without_an_enclosure():
    with pytest.raises(KeyError, match=r"no mass: .*transient"):
        cwaudit.solve(two_states(1, 2))["mass"]
    model = queue(np.arange(25).reshape(5, 5), [2, 1, -1, -2, -3])
    Psi = cwaudit.check(model, {"Psi": cwaudit.solve(model)["Psi"].value.T})["Psi"]
    assert (Psi.verdict, Psi.error, Psi.digits) == ("fail", (math.inf, math.inf), 0)
    assert np.isnan(Psi.value) and (Psi.lower, Psi.upper) == (-math.inf, math.inf)


def test_threads_write_their_own_files(run):
    cwaudit.example("birth-death", output="m.npz")
    streams = sys.stdout, sys.stderr
    with ThreadPoolExecutor(2) as pool:
        batch = pool.submit(cwaudit.batch, "m.npz")
        example = pool.submit(run, "example", "cascade", "-o", "c.npz")
        assert batch.result().verdict == "pass" and example.result()[0] == 0
    assert streams == (sys.stdout, sys.stderr)


def test_threads_draw_one_figure_at_a_time():
    """Else one would restore matplotlib's style while another is drawing."""
    from cwaudit.reporting.plotting import export

    meeting = threading.Barrier(2, timeout=0.2)
    with ThreadPoolExecutor(2) as pool:
        drawings = [pool.submit(export, lambda _: meeting.wait()) for _ in range(2)]
    assert all(isinstance(drawing.exception(), threading.BrokenBarrierError) for drawing in drawings)


@pytest.mark.parametrize("keyword", ["target", "avoid", "initial", "reward", "between", "times", "at"])
@pytest.mark.parametrize("empty", [[], (), set()])
def test_an_empty_question_is_refused_and_not_dropped(keyword, empty):
    with pytest.raises(cwaudit.InputError, match=f"--{keyword} is empty"):
        cwaudit.solve({"Q": [[-1, 1], [3, -3]]}, **{"target": "1", keyword: empty})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bound": ""}, "--bound is empty"),
        ({"solver": []}, "--solver is empty"),
        ({"only": np.array([], str)}, "--only is empty"),
        ({"algorithm": [None]}, "--algorithm takes a function or its name, not None"),
        ({"algorithm": Path("mine")}, "no such algorithm"),
        ({"map": {"Q": []}}, "--map takes text"),
        ({"map": {1: "Q"}}, "1 is no array"),
        ({"strict": "no"}, "--strict is True or False, not 'no'"),
        ({"transpose": 2}, "--transpose is True or False, not 2"),
        ({"json": True}, "--json takes text, not True"),
        ({"only": ["pi", 1]}, "--only takes text, not 1"),
        ({"family": ["chain"]}, "--family takes text, not"),
    ],
)
def test_a_keyword_of_the_wrong_kind_is_named(keywords, message):
    with pytest.raises(cwaudit.InputError, match=message):
        cwaudit.verify({"Q": [[-1, 1], [3, -3]]}, **keywords)


@each_function
def test_each_keyword_is_held_to_its_declaration(function):
    """Those that may hold numbers are left to the reader of those."""
    parameters = inspect.signature(function).parameters
    required = {name: "x" for name, p in parameters.items() if p.default is p.empty}
    for name in (name for name, p in parameters.items() if "ArrayLike" not in str(p.annotation)):
        for value in [1j, [1j], *[None] * (name in required)]:
            with pytest.raises(cwaudit.InputError, match=f"1j|not {value}$"):
                function(**required | {name: value})


@pytest.mark.parametrize("keyword", ["solver", "command", "algorithm", "result", "sweep"])
@pytest.mark.parametrize(
    ("value", "message"), [([], "is empty"), ({}, "is empty"), (1, "takes"), ([1], "takes")]
)
def test_a_comparison_drops_nothing_for_our_own_algorithms(keyword, value, message):
    with pytest.raises(cwaudit.InputError, match=f"--{keyword} {message}"):
        cwaudit.compare("mm1", **{keyword: value})


def test_a_list_that_only_adds_may_be_empty():
    empty = {"ignore": [], "map": {}, "report": [], "require": []}
    assert cwaudit.solve({"Q": [[-1, 1], [3, -3]]}, **empty).verdict == "pass"


def test_the_hash_is_of_the_file_that_was_read(tmp_path):
    (path := tmp_path / "chain.json").write_bytes(text := b'{"Q": [[-1, 1], [3, -3]]}')
    audit = cwaudit.solve(path)
    path.write_text("{}")
    assert audit.to_json()["provenance"]["inputs"]["model"]["sha256"] == hashlib.sha256(text).hexdigest()


def test_a_value_keeps_its_shape():
    chain = {"P": [[0.5, 0.5], [0.25, 0.75]]}
    assert cwaudit.check(chain, value=chain["P"], as_="transition", times=1).verdict == "pass"


def test_a_switch_may_be_a_number():
    typed = {"Q": [["-0.1", "0.1"], ["0.3", "-0.3"]]}
    off, zero, on = (cwaudit.solve(typed, exact_decimals=x).to_json()["model"] for x in (False, 0, 1))
    assert zero == off != on


def test_an_iterator_serves_as_a_list():
    chain, result = {"Q": [[-1, 1], [3, -3]]}, {"pi": [0.75, 0.25], "gap": [4]}
    assert cwaudit.check(chain, result, ignore=iter(["gap"])).verdict == "pass"


def test_none_stands_for_the_default():
    chain, result = {"Q": [[-1, 1], [3, -3]]}, {"pi": [0.75, 0.25], "gap": [4]}
    audit = cwaudit.check(chain, result, rtol=None, floor=None, strict=None)
    assert audit.verdict == "undecided" and audit.to_json()["tolerance"]["rtol"] == 1e-10
    assert cwaudit.solve(chain, digits=None)["pi"].digits == 16


def test_no_entry_of_a_dict_hides_behind_another_of_its_name():
    results = {1: {"pi": [0.5, 0.5]}, "1": {"pi": [0.75, 0.25]}}
    with pytest.raises(cwaudit.InputError, match="two entries named 1"):
        cwaudit.compare({"Q": [[-1, 1], [3, -3]]}, result=results)
