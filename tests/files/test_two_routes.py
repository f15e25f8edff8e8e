"""One table by different routes is one model: in any format, at any size, under any names and in any order."""

import json
import random
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
import scipy.sparse
from hypothesis import given, settings, strategies as st

from cwaudit import InputError
from cwaudit.files import read, text
from cwaudit.files.cells import cells_of, split
from cwaudit.files.origin import Origin
from cwaudit.files.texts import Texts
from cwaudit.files.vocabulary import Vocabulary
from support import problem

NAMES = [
    *("#1", "#2", "# 3", "%loss", "% gain", "//x", "Total", "Sum", "All", "NA", "NaN", "None", "null", "inf"),
    *("N/A", "1", "2", "10", "0", "-1", "0.5", "1e3", "2i", "1/2", "50%", "1st", "0-30", "60+", "AA+", "Aa"),
    *("AA", "-", "?", "state", "from", "to", "rate", "id", "t", "pi", "P", "in use", "café", "cafè", "é"),
    *("a,b", "a;b", "a|b", "x=1", "(0,1)", "[2]", "a:b", "*", "it's", 'say "hi"', "up", "down", "=1", "True"),
    *("#N/A", "..."),
]


def chain(generator, n):
    """Rows of twentieths, in which every state leads to the next."""
    counts = np.roll(np.eye(n, dtype=int), 1, axis=1)
    for row in counts:
        row += np.bincount(generator.choices(range(n), k=19), minlength=n)
    return counts * Fraction(1, 20)


def quoted(cell, delimiter):
    return '"' + cell.replace('"', '""') + '"' if delimiter in cell or '"' in cell else cell


def delimited(delimiter, corner, mark="."):
    def write(path, rows, columns, cells):
        table = [[corner] * (corner is not None) + columns]
        table += [[row, *(x.replace(".", mark) for x in own)] for row, own in zip(rows, cells, strict=True)]
        lines = (delimiter.join(quoted(cell, delimiter) for cell in line) for line in table)
        path.write_bytes("\r\n".join(lines).encode("cp1252" if mark == "," else "utf-8"))

    return write


def labels_last(path, rows, columns, cells):
    table = [[*columns, "label"], *([*own, row] for row, own in zip(rows, cells, strict=True))]
    path.write_text("\n".join(",".join(quoted(cell, ",") for cell in line) for line in table), "utf-16")


def edges(path, rows, columns, cells):
    """The loops come first, so that the states appear in the order of the rows."""
    moves = [(a, b, x) for a, own in zip(rows, cells, strict=True) for b, x in zip(columns, own, strict=True)]
    table = [("from", "to", "probability"), *sorted(moves, key=lambda move: move[0] != move[1])]
    path.write_text("\n".join(",".join(quoted(cell, ",") for cell in line) for line in table), "utf-8")


def workbook(path, rows, columns, cells):
    book = openpyxl.Workbook()
    book.active.append([None, *columns])
    for row, own in zip(rows, cells, strict=True):
        book.active.append([row, *map(float, own)])
    for cell in (cell for line in book.active.rows for cell in line if cell.data_type == "f"):
        cell.data_type = "s"
    book.save(path)


def split_json(path, rows, columns, cells):
    data = [[*map(float, own)] for own in cells]
    path.write_text(json.dumps({"columns": columns, "index": rows, "data": data}))


def printed(path, rows, columns, cells):
    """As pandas prints a frame."""
    left, widths = max(map(len, rows)), [max(len(title), 4) + 2 for title in columns]
    table = [("", columns), *zip(rows, cells, strict=True)]
    lines = (row.ljust(left) + "".join(map(str.rjust, own, widths)) for row, own in table)
    path.write_text("\n".join(lines), "utf-8")


WRITERS = {
    "csv": delimited(",", "state"),
    "pandas": delimited(",", ""),
    "excel": delimited(";", "From\\To", ","),
    "tsv": delimited("\t", None),
    "spaces": delimited(" ", None),
    "labels last": labels_last,
    "edges": edges,
    "xlsx": workbook,
    "json": split_json,
    "printed": printed,
}


def by_name(found):
    """The chain's moves, whatever the order of its states."""
    rates, name = found.model.rates, found.model.name_of
    return {(name(i), name(j)): x for i, j, x in zip(rates.rows, rates.columns, rates.values, strict=True)}


def outcomes(path, seed, count):
    """For each random table: its writer, and whether it was read. A misread one fails at once."""
    generator = random.Random(seed)
    for _ in range(count):
        names, form = generator.sample(NAMES, generator.randint(2, 5)), generator.choice([*WRITERS])
        P, order = chain(generator, len(names)), generator.sample(range(len(names)), len(names))
        order = order if generator.random() < 0.5 else sorted(order)
        cells = [[f"{float(x):.2f}" for x in row[order]] for row in P]
        WRITERS[form](path, names, [names[k] for k in order], cells)
        try:
            found = problem(path)
        except InputError:
            yield form, False
            continue
        moves = {(a, b): x for a, row in zip(names, P, strict=True) for b, x in zip(names, row, strict=True)}
        expected = {move: x for move, x in moves.items() if x and move[0] != move[1]}
        assert (by_name(found), found.n) == (expected, len(names)), (form, path.read_bytes())
        yield form, not found.unused


def test_random_labelled_tables_are_read_and_none_is_misread(tmp_path):
    assert np.mean([is_read for _, is_read in outcomes(tmp_path / "table", 0, 300)]) >= 0.98


def digest(source, **options):
    return problem(source, **options).statement.sha256


@pytest.mark.parametrize("n", [3, 30])
def test_one_table_has_one_hash_in_every_format_and_at_every_size(tmp_path, monkeypatch, n):
    P, names, path = chain(random.Random(n), n), [f"é{k}" for k in range(n)], tmp_path / "table"
    cells, expected = [[f"{float(x):.2f}" for x in row] for row in P], digest({"P": P})
    for form, write in WRITERS.items():
        write(path, names, names, cells)
        assert digest(path) == expected, form
        with monkeypatch.context() as patch:
            patch.setattr(text, "_PIECE", 40)
            assert digest(path) == expected, form
    WRITERS["excel"](path, names, names, cells)
    path.write_bytes(b"# a comment\n" * 3000 + path.read_bytes())
    assert (digest(path), problem(path).names) == (expected, tuple(names))
    moves = [(i, j, cells[i][j]) for i, j in zip(*np.nonzero(P), strict=True)]
    listings = {
        "dtmc\n": "{} {} {}",
        f"%%MatrixMarket matrix coordinate real general\n{n} {n} {len(moves)}\n": "{3} {4} {2}",
    }
    for head, form in listings.items():
        path.write_text(head + "\n".join(form.format(i, j, x, i + 1, j + 1) for i, j, x in moves[::-1]))
        assert digest(path) == expected


@pytest.mark.parametrize("piece", [1, 15, 40])
def test_a_cell_in_quotes_runs_on_wherever_a_long_text_is_cut(tmp_path, monkeypatch, piece):
    names, path = [f'"state\n{"very" + chr(10) if k % 2 else ""}{k}"' for k in range(9)], tmp_path / "Q.csv"
    moves = (f"{names[k]},{names[k - 1]},{k + 1}" for k in range(9))
    path.write_text("\n".join(["from,to,rate", *moves]))
    whole = problem(path)
    monkeypatch.setattr(text, "_PIECE", piece)
    assert (digest(path), problem(path).names) == (whole.statement.sha256, whole.names) and whole.n == 9


@pytest.mark.parametrize("rate", ["0.1", "0.25", "1/3"])
def test_a_long_list_has_the_hash_of_its_matrix(tmp_path, rate):
    n, path = 310, tmp_path / "ring.csv"
    path.write_text("from,to,rate\n" + "".join(f"{k},{(k + 1) % n},{rate}\n" * 2 for k in reversed(range(n))))
    Q = np.roll(np.eye(n, dtype=int), 1, axis=1) - np.eye(n, dtype=int)
    assert digest(path) == digest(
        {"Q": np.where(Q, np.where(Q > 0, "", "-").astype(object) + str(2 * Fraction(rate)), "0")}
    )


@pytest.mark.parametrize("form", ["csv", "excel", "edges", "printed"])
def test_changing_any_digit_changes_the_hash_or_is_refused(tmp_path, form):
    names, path = ["#1", "Total", "NA"], tmp_path / "table"
    WRITERS[form](
        path, names, names, [["0.50", "0.25", "0.25"], ["0.10", "0.00", "0.90"], ["0.35", "0.35", "0.30"]]
    )
    sound, before = path.read_bytes(), problem(path)
    for k in (k for k, byte in enumerate(sound) if chr(byte).isdigit()):
        path.write_bytes(sound[:k] + str((int(chr(sound[k])) + 1) % 10).encode() + sound[k + 1 :])
        try:
            after = problem(path)
        except InputError:
            continue
        assert after.statement.sha256 != before.statement.sha256, path.read_bytes()


@settings(max_examples=60)
@given(
    st.text(st.sampled_from("aé€…“ÿ ,1\n"), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)
def test_every_listed_encoding_gives_the_text_back(tmp_path_factory, written, encoding):
    (path := tmp_path_factory.getbasetemp() / "text").write_bytes(written.encode(encoding))
    with open(path, "rb") as file:
        assert (
            text.decode(file, Origin("text")) == written
            or written.encode(encoding).decode("utf-8") != written
        )


@settings(max_examples=150)
@given(
    st.text(st.sampled_from("1é.,;| \t\n\x0c\x1f\u2003") | st.just("1"), max_size=40),
    st.sampled_from(",;\t| "),
)
def test_cutting_all_lines_at_once_agrees_with_cutting_each(written, delimiter):
    rows = [[x.strip() for x in cells_of(line, delimiter)] for line in written.split("\n")]
    found = split(written, delimiter, Origin(""))
    assert {line: found.row(k) for k, line in enumerate(found.lines)} == {
        line: row for line, row in enumerate(rows, 1) if row
    }
    assert len(found.texts) == len({"", *(x for row in rows for x in row)})


NUMERALS = st.builds(
    lambda form, x: form.format(x),
    st.sampled_from(
        ["{!r}", "{:.6g}", "{:.15g}", "{:.16g}", "{:.17g}", "{:.18e}", "{:+.4f}", "{:.20f}", "{:.0f}", "{:E}"]
    ),
    st.floats(-1e6, 1e6) | st.floats(allow_nan=False),
) | st.from_regex(r"-?[0-9]{0,3}\.[0-9]{14,20}(e-?[0-9]{1,3})?", fullmatch=True)


@given(st.lists(NUMERALS, min_size=1, max_size=5))
def test_the_short_cut_for_plain_decimals_agrees_with_the_reader_of_single_numbers(texts):
    def found(entries):
        array = Vocabulary(entries, Origin("")).array(np.arange(len(texts)), Origin(""))
        flags = array.prints_doubles, array.beyond_double, array.meant_exactly
        return array.values.tolist(), array.judged.tolist(), array.precision, flags

    assert found(Texts([np.array(texts, "S")])) == found(texts)
    finite = [x for x in texts if "n" not in x.lower()]
    assert read(finite).arrays[""].judged.tolist() == [*map(Fraction, finite)]


STEPS = np.array([[0.25, 0.75, 0], [0.5, 0.125, 0.375], [0.0625, 0.4375, 0.5]])


@pytest.mark.parametrize(
    "A",
    [
        *(STEPS, STEPS.T, 100 * STEPS, 16 * STEPS, STEPS * (1 + 1e-6), STEPS * [[1], [0.5], [1]]),
        *(STEPS * (1 - np.eye(3)), STEPS - np.eye(3), 2 * STEPS - np.eye(3), STEPS + np.eye(3, k=1)),
    ],
)
@pytest.mark.parametrize("row_sums", [None, "implied", "literal"])
def test_rows_too_many_to_be_held_whole_are_judged_as_a_few_are(A, row_sums):
    def outcome(Q):
        try:
            chain = problem({"Q": Q}, row_sums=row_sums).model
        except InputError as refusal:
            return str(refusal)
        return chain.is_discrete, chain.rates.among(np.arange(chain.n) < 3).dense().tolist()

    assert outcome(scipy.sparse.kron(scipy.sparse.eye_array(1700), A, "csr")) == outcome(A)


@pytest.mark.parametrize(
    "written",
    [
        '"from" "to" "rate"\n"1" "1" "2" 3\n"2" "2" "1" 1\n',
        "   from  to  rate\n0     1   2     3\n1     2   1     1\n",
        "  from to rate\n1    a  b    3\n2    b  a    1\n",
    ],
)
def test_a_data_frame_of_edges_may_number_its_rows_under_no_title(tmp_path, written):
    (path := tmp_path / "edges.txt").write_text(written)
    assert problem(path).model.rates.dense().tolist() == [[0, 3], [1, 0]]


def test_a_data_frame_may_number_its_rows_beside_a_column_of_states(tmp_path):
    (path := tmp_path / "pi.csv").write_text(",state,pi\n0,2,0.75\n1,1,0.25\n")
    found = read(path).arrays[""]
    assert (found.row_names, found.values.tolist()) == (("2", "1"), [[0.75], [0.25]])
