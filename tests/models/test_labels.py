"""Labels are data, and what the model or the quantity needs picks among a file's readings."""

import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit import InputError
from support import assert_encloses, problem

P = "0.5,0.25,0.25", "0.125,0.75,0.125", "0.5,0.375,0.125"
PI = [Fraction(k, 37) for k in (11, 20, 6)]
TIMES_TO_SECOND = [Fraction(18, 5), 0, Fraction(16, 5)]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="m.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def table(header, rows):
    labels = [f"{label}," for label in rows.split()] or [""] * 3
    return saved("\n".join([header, *map(str.__add__, labels, P)]))


@pytest.mark.parametrize(
    ("header", "rows", "second", "flags"),
    [
        ("", "", 1, {}),
        ("", "", 2, {"base": 1}),
        ("1,2,3", "", 2, {}),
        ("0,1,2", "", 1, {"base": 1}),
        ("", "1 2 3", 2, {}),
        ("x,30,10,20", "30 10 20", 10, {"base": 1}),
        ("30,10,20", "", 10, {}),
        ("", "30 10 20", 10, {}),
        ("x,5E-01,1.50,2.5", "0.5 1.5 2.5", "1.5", {}),
        (",1.0,2.0,3.0", "1 2 3", 2, {}),
        (",a,b,c", "a b c", 1, {}),
        (",a,b,c", "a b c", 2, {"base": 1}),
        ('"",V1,V2,V3', "1 2 3", 2, {}),
        ("id,a,b,c", "1 2 3", "b", {}),
        ("id,a,b,c", "1 2 3", 2, {}),
        (",0,1,2", "a b c", "b", {}),
        (",UP,OUT,OFF", "up out off", "out", {}),
        (",X1st,a.b,c", "1st a-b c", "a-b", {}),
        (",to_a,to_b,to_c", "from_a from_b from_c", "from_b", {}),
        (",S,R,F", "Sun Rain Fog", "Rain", {}),
    ],
)
def test_a_number_is_a_label_where_labels_are_numbers_and_else_an_index(header, rows, second, flags):
    solved = cwaudit.solve(table(header, rows), target=second, only="passage_time", **flags)
    assert_encloses(solved.quantities["passage_time"], TIMES_TO_SECOND, 16)


def test_messages_count_from_the_base_or_by_label():
    model = {"Q": [[-1, 1], [-2, 2]]}
    with pytest.raises(InputError, match="row 2, column 1: -2 is negative"):
        cwaudit.solve(model, base=1)
    with pytest.raises(InputError, match=r"row b sums to 0\.75"):
        cwaudit.solve(saved(",a,b\na,0.5,0.5\nb,0.25,0.5\n"))
    with pytest.raises(InputError, match="there are the numbers 1 to 3"):
        cwaudit.solve(table("", ""), target=0, base=1)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(("unit", "flags"), [(1, {}), (100, {}), (8, {"row_sums": "normalise"})])
def test_a_start_needs_no_column_and_an_end_no_row(unit, flags, transpose):
    cells = np.array(
        [["", "till", "deli", "bakery"], *[[x, 0, 0, 0] for x in ("bakery", "door", "deli")]], object
    )
    cells[1:, 1:] = unit * np.array([[0.5, 0.25, 0.25], [0, 0.25, 0.75], [0.375, 0.5, 0.125]])
    model = saved("\n".join(",".join(map(str, row)) for row in (cells.T if transpose else cells)))
    solved = cwaudit.solve(model, target="till", only="passage_time", transpose=transpose, **flags)
    assert solved.to_json()["model"]["states"] == ["bakery", "door", "deli", "till"]
    assert_encloses(solved.quantities["passage_time"], [Fraction(k, 11) for k in (24, 36, 28, 0)], 16)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (",a,b\na,1,2\nb,3,4\nc,5,6\n", {"row_sums": "normalise"}, "may have lost its last one"),
        (",a,a\na,0.5,0.5\nb,0.5,0.5\n", {}, "two rows or columns are labelled 'a'"),
        (",a,b\na,0.5,0.5\n,0.5,0.5\n", {}, "has no label"),
        (",win,lose\nhome,0.5,0.5\naway,0.25,0.75\n", {}, "the same states under other labels, or different"),
        (",1,2\n0,0.5,0.5\n1,0.25,0.75\n", {}, "the same states under other labels, or different"),
        (",a,b,Total\na,1,2,3\nb,3,4,9\n", {"row_sums": "normalise"}, "'Total' is not the sum"),
        (",a,b,All\na,1,2,3\nb,3,4,9\nAll,4,5,9\n", {"row_sums": "normalise"}, "'All' is not the sum"),
        ("1,2,3\n0.5,0.5,0\n0,0.5,0.5\n0.5,0,0.25\n", {}, "row 3 sums to 0.75, not 1; a state may"),
        ("from,to,rate\na,b,n/a\nb,a,1\nb,c,2\n", {}, "line 2: 'n/a' in column 3 is not a number"),
        ("from,to,rate\na,b,nan\nb,a,1\n", {}, "line 2: an edge is a state, a state and a finite number"),
        ("from,to,rate\na,b,2\nb,a,1\nTotal,,4\n", {}, "line 4: an edge is"),
        ("0 1 2\n1 0 0\n0 0 1\n1 1 1\n", {"row_sums": "normalise"}, "each fits"),
        (
            "0 1 0.5\n1 0 0.25\n",
            {"row_sums": "normalise"},
            "numbers the rows, or as a list of edges, and each fits",
        ),
        (
            '{"a": {"a": 1, "b": 2}, "b": {"a": 3, "b": 4}}',
            {"row_sums": "normalise"},
            "use --transpose if they are",
        ),
    ],
)
def test_what_the_labels_and_the_shape_do_not_settle_is_refused(text, flags, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        cwaudit.solve(saved(text), **flags)


def test_the_layouts_of_a_data_frame_in_json():
    names, rows = ["a", "b", "c"], [[*map(float, row.split(","))] for row in P]
    by_rows = {x: dict(zip(names, row, strict=True)) for x, row in zip(names, rows, strict=True)}
    records = [{"state": x} | row for x, row in by_rows.items()]
    layouts = [
        by_rows,
        {y: {x: by_rows[x][y] for x in names} for y in names},
        {"schema": {}, "data": records},
        {"states": names, "P": rows, "title": "A chain"},
        [{"source": x, "target": y, "p": p} for x in names for y, p in by_rows[x].items()],
    ]
    for layout in layouts:
        for source in layout, saved(json.dumps(layout)):
            solved = cwaudit.solve(source)
            assert (solved.verdict, solved.to_json()["model"]["states"]) == ("pass", names)
            assert_encloses(solved.quantities["pi"], PI, 16)


A, B, C = (repr(float(x)) for x in PI)


@pytest.mark.parametrize(
    "text",
    [
        f"c,{C}\na,{A}\nb,{B}\nTotal,1.0\n",
        f"c b a\n{C} {B} {A}\n",
        f"C,B,A\n{C},{B},{A}\n",
        f"pi_c,pi_b,pi_a\n{C},{B},{A}\n",
        f"pi,state\n{C},c\n{B},b\n{A},a\n",
        f"3 {C}\n1 {A}\n2 {B}\n",
        f"2={C}\n0={A}\n1={B}\n",
        f"0\n{A}\n{B}\n{C}\n",
        f"{A}\n{B}\n{C}\n".replace(".", ","),
        f"pi(b) = {B}\npi(c) = {C}\npi(a) = {A}\n",
        f"b = {B}\nc = {C}\na = {A}\n",
        f'{{"pi": {{"c": {C}, "b": {B}, "a": {A}}}}}',
        f'{{"c": {{"pi": {C}}}, "b": {{"pi": {B}}}, "a": {{"pi": {A}}}}}',
        f'{{"states": ["c", "b", "a"], "pi": [{C}, {B}, {A}]}}',
    ],
)
def test_a_result_goes_by_its_labels(text):
    model = table(",a,b,c", "a b c")
    assert cwaudit.check(model, saved(text, "pi.txt")).verdict == "pass"
    first, second = (x[2:] for x in (A, B))
    swapped = text.replace(first, "@").replace(second, first).replace("@", second)
    assert cwaudit.check(model, saved(swapped, "pi.txt")).verdict == "fail"


def test_numbers_beside_a_result_are_its_labels_only_if_they_are_states():
    model = table(",30,10,20", "30 10 20")
    assert cwaudit.check(model, saved(f"10,{B}\n20,{C}\n30,{A}\n", "pi.csv")).verdict == "pass"
    with pytest.raises(InputError, match="is 3×2"):
        cwaudit.check(model, saved(f"5,{A}\n6,{B}\n7,{C}\n", "pi.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "0,25;0,75\n0,75;0,25\n",
        "0,25\t0,75\n0,75\t0,25\n",
        "from,to,p\na,a,0.25\na,b,0.75\nb,a,0.75\nb,b,0.25\nTotal,,2\n",
        '{"title": null, "P": [[0.25, 0.75], [0.75, 0.25]]}',
        "@type: DTMC \n@reward_models \ncost  \n@nr_states \n2 \n@model \n"
        + "".join(f"state {k} [1] \naction 0 \n{k} : 0.25 \n{1 - k} : 0.75 \n" for k in (0, 1)),
    ],
)
def test_what_a_spreadsheet_or_an_editor_adds_changes_nothing(text):
    solved = cwaudit.solve(saved(text))
    assert solved.verdict == "pass"
    assert (
        solved.to_json()["model"]["sha256"] == problem({"P": [[0.25, 0.75], [0.75, 0.25]]}).statement.sha256
    )


def test_a_column_with_decimal_commas_may_hold_whole_numbers():
    assert cwaudit.check({"P": [[0, 1, 0], [1, 0, 0], [1, 0, 0]]}, saved("0,5\n0,5\n0\n")).verdict == "pass"


def test_a_column_of_times_is_the_points_and_numbered_rows_are_no_states():
    model = saved(",2,1\n2,0.5,0.5\n1,1,0\n")
    for text, times in (
        ("t,s1,s2\n1,0.5,0.5\n2,0.25,0.75\n", None),
        (",1,2\n1,0.5,0.5\n2,0.25,0.75\n", [1, 2]),
    ):
        audit = cwaudit.check(model, saved(text, "law.csv"), as_="transient", initial=2, times=times)
        assert audit.verdict == "pass"


def test_a_length_that_is_free_settles_nothing():
    queue, result = {"T": [[-2, 2], [1, -1]], "c": [1, -1]}, saved(f"0\n{2 / 3}\n{4 / 3}\n", "r.csv")
    with pytest.raises(InputError, match=r"as it stands, or without its first row.*--moments"):
        cwaudit.check(queue, result, as_="moments")
    assert cwaudit.check(queue, result, as_="moments", moments=2).verdict == "pass"


def test_the_arrays_of_any_model_go_by_their_labels():
    Path("queue").mkdir()
    saved(",off,on\non,2,-2\noff,-1,1\n", "queue/T.csv")
    saved("off,-1\non,1\n", "queue/c.csv")
    assert (
        problem("queue").statement.sha256 == problem({"T": [[-2, 2], [1, -1]], "c": [1, -1]}).statement.sha256
    )
    assert cwaudit.check("queue", saved(f"state,mass\noff,{1 / 3}\non,0\n", "r.csv")).verdict == "pass"
    saved(",off,idle\non,2,-2\noff,-1,1\n", "queue/T.csv")
    with pytest.raises(InputError, match="no column is called on"):
        problem("queue")
