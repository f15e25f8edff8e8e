"""Tables, JSON, Matrix Market and Octave's text."""

import random
import re
import shutil
import subprocess
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from cwaudit._errors import InputError
from cwaudit.files import Contents, read
from cwaudit.files.manifest import is_manifest, read_manifest

Reader = Callable[[str | bytes], Contents]


@pytest.fixture
def read_text(tmp_path: Path) -> Reader:
    def write_and_read(text: str | bytes) -> Contents:
        path = tmp_path / "data"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read(path)

    return write_and_read


def offered(contents: Contents) -> list[list[list[float]]]:
    return [each.values.tolist() for each in contents.arrays[""].readings()]


MARKET = "%%MatrixMarket matrix coordinate real general\n"
SPELLINGS = {
    "commas": "-1.5,1.5\n0.25,-0.25\n",
    "spaces": "  -1.5   1.5\n\n  .25 \t-.25",
    "tabs": "-1.5\t1.5\t\n0.25\t-0.25\t\n",
    "bars": "| a | b |\n|---|---|\n| -1.5 | 1.5 |\n| 0.25 | -0.25 |\n",
    "bom and crlf": "\ufeff-1.5, 1.5\r\n0.25, -0.25\r\n",
    "old mac": "-1.5,1.5\r0.25,-0.25\r",
    "utf-16": "-1.5\t1.5\r\n0.25\t-0.25\r\n".encode("utf-16"),
    "code page": "état,b\n-1.5,1.5\n0.25,-0.25\n".encode("cp1252"),
    "decimal commas": "sep=;\n-1,5;1,5\n0,25;-2,5E-01\n",
    "spaced decimal commas": "-1,5 1,5\n0,25 -0,25\n",
    "quoted decimal commas": '"-1,5","1,5"\n"0,25","-0,25"\n',
    "fenced": "```text\n\x1b[32m-1.5\x1b[0m\xa01.5\n\uff10\uff0e\uff12\uff15 -0.25\n```\n",
    "fortran": "-1.5D+00 0.15d1\n2.5D-1 -2.5D-1\n",
    "fractions": "-3/2 3/2\n1/4 -1/4\n",
    "comments": "# 2 2\n% rates\n-1.5 1.5 # up\n0.25 -0.25\n",
    "title and note": "Generator with 2 states\n\n-1.5 1.5\n0.25 -0.25\n\nMade in 2020 by hand\n",
    "header": "Table 1\nstate 1,state 2\n-1.5,1.5\n0.25,-0.25\n",
    "labels": "on,-1.5,1.5\noff,0.25,-0.25\n",
    "header and labels": "rates,on,off\non,-1.5,1.5\noff,0.25,-0.25\n",
    "numbered states": "state,1,2\n1,-1.5,1.5\n2,0.25,-0.25\n",
    "index column": "id,a,b\n1,-1.5,1.5\n2,0.25,-0.25\n",
    "indented": "Rates,,,\n,,,\n,,-1.5,1.5\n,,0.25,-0.25\n",
    "pandas": ",0,1\n0,-1.5,1.5\n1,0.25,-0.25\n",
    "pandas with named rows": ",0,1\non,-1.5,1.5\noff,0.25,-0.25\n",
    "R write.csv": '"","V1","V2"\n"1",-1.5,1.5\n"2",0.25,-0.25\n',
    "R write.csv2": '"";"V1";"V2"\n"1";-1,5;1,5\n"2";0,25;-0,25\n',
    "R write.table": '"V1" "V2"\n"1" -1.5 1.5\n"2" 0.25 -0.25\n',
    "R print": "     [,1]  [,2]\n[1,] -1.5  1.50\n[2,] 0.25 -0.25\n",
    "sums": "state,on,off,Total\non,-1.5,1.5,0\noff,0.25,-0.25,0\nSum,-1.25,1.25,0\nSource: us\n",
    "details and units": "Report,,\nyear,2024,\n,,\nstate,on,off\n,1/h,1/h\non,-1.5,1.5\n,,\noff,0.25,-0.25\n,,\n",
    "labels last": "on,off,state\n-1.5,1.5,on\n0.25,-0.25,off\n",
    "index and labels": ",state,on,off\n0,on,-1.5,1.5\n1,off,0.25,-0.25\n",
    "a label of two lines": 'state,on,off\n"on\nagain",-1.5,1.5\noff,0.25,-0.25\n',
    "records": '[{"index": "a", "a": -1.5, "b": 1.5}, {"index": "b", "a": 0.25, "b": -0.25}]',
    "complex": "-1.5 + 0i  1.5 - 1e-3i\n(0.25+0j) -0.25\n",
    "json": '[[-1.5, "1.5"], [25e-2, "-1/4"]]',
    "matrix market": "%%MatrixMarket matrix array real general\n% note\n2 2\n-1.5\n2.5D-1\n1.5\n-.25\n",
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_one_matrix(read_text: Reader, text: str | bytes) -> None:
    contents = read_text(text)
    squares = [x for x in offered(contents) if np.shape(x) == (2, 2)]
    assert (squares, contents.skipped) == ([[[-1.5, 1.5], [0.25, -0.25]]], {})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5e-1", [[0.5]]),
        ("1,2,3\n", [[1, 2, 3]]),
        ("rates\n15\n5e5\n", [[15], [5e5]]),
        ("1,05\n-2,5\n", [[1.05], [-2.5]]),
        ("1;-1,001\n", [[1, -1.001]]),
        ("on 1\noff -2\n", [[1], [-2]]),
        ("Table 1\n1 2 3\n", [[1, 2, 3]]),
        ("-1 1\n2 -2\n\n1 -1\n", [[-1, 1], [2, -2], [1, -1]]),
        (",0\n0,0.5\n1,0.25\n", [[0.5], [0.25]]),
        ("a,0,1\nb,1,0\n", [[0, 1], [1, 0]]),
        ("My rates\n0.5,1\n0.25,1\n", [[0.5, 1], [0.25, 1]]),
        ("i,j,k\n0.5,0.25,1\n", [[0.5, 0.25, 1]]),
        ("0,0\n0,25\n", [[0, 0], [0, 25]]),
        ("0.25,0.75,\n0.5,0.5,\n", [[0.25, 0.75], [0.5, 0.5]]),
        ("// a note\n/* and\nmore */\n[0.25, 0.75]", [0.25, 0.75]),
        (MARKET + "1 2 3\n1 2 1\n1 2 2\n1 1 -3\n", [[-3, 3]]),
    ],
)
def test_shapes_and_headers(read_text: Reader, text: str, expected: list[list[float]]) -> None:
    assert read_text(text).arrays[""].values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1\n0.5,0.5\n", [[[0, 1], [0.5, 0.5]], [[0.5, 0.5]]]),
        ("1 0.5\n2 0.25\n", [[[1, 0.5], [2, 0.25]], [[0.5], [0.25]]]),
        ("0\n0.5\n", [[[0], [0.5]], [[0.5]]]),
        ("0\n0.5\n2\n", [[[0], [0.5], [2]]]),
        ("0,25\n0,75\n", [[[0, 25], [0, 75]], [[0.25], [0.75]]]),
        ("a,0.25\nb,0.25\nSum,0.5\n", [[[0.25], [0.25]], [[0.25], [0.25], [0.5]]]),
        ("a,0.25\nb,0.25\nSum,0.75\n", [[[0.25], [0.25], [0.75]]]),
    ],
)
def test_every_possible_reading_is_offered(read_text: Reader, text: str, expected: object) -> None:
    assert offered(read_text(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5,1.5,\n", [[0.5, 1.5, np.nan]]),
        ('moments\n0.5\n1.5\n""\n', [[0.5], [1.5], [np.nan]]),
        ('moments\n""\n1.5\n', [[np.nan], [1.5]]),
        ("0.5,0.5\n0.25,0.75\n,\n", [[0.5, 0.5], [0.25, 0.75], [np.nan, np.nan]]),
        ("0.5\t0.5\n\t\n", [[0.5, 0.5], [np.nan, np.nan]]),
        ("a,b,c\n0.5,1.5,\n0.5,1.5,\n", [[0.5, 1.5, np.nan]] * 2),
        ("a,0.5\nb,\n", [[0.5], [np.nan]]),
        ("0,0.5\n1,1.5\n2,\n", [[0.5], [1.5], [np.nan]]),
    ],
)
def test_empty_cells_at_an_edge_are_nan(read_text: Reader, text: str, expected: list[list[float]]) -> None:
    *_, last = (each for each in read_text(text).arrays[""].readings() if not each.is_fallback)
    np.testing.assert_array_equal(last.values, np.array(expected), strict=True)


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("0.5 0.25 0.25\nno convergence\n", "line-2"),
        ("about 0.5\n0.5 0.25 0.25\n", "line-1"),
        ("Rates in units of 10^3 per year\n\n0.5 0.25 0.25\n", "line-1"),
        ("Rates (1e-3 per hour)\n[0.5 0.25 0.25]\n", "line-1"),
        ("0.5 0.25 0.25\n\nresidual 1e-16\n", "line-3"),
        ("#0.1,0.1,0.8\n0.5,0.25,0.25\n", "line-1"),
        ("a b c why\n1 0 0 as it came\n0.5 0.25 0.25 worn\n", "why"),
    ],
)
def test_what_may_have_been_data_is_reported(read_text: Reader, text: str, part: str) -> None:
    contents = read_text(text)
    assert contents.arrays[""].values[-1].tolist() == [0.5, 0.25, 0.25] and list(contents.skipped) == [part]


@pytest.mark.parametrize(
    "start", ["Runs, 2024\n\nmodel;result;\n", "sep=;\r\nmodel;result\r\n", "Model\tRESULT\n"]
)
def test_manifest_with_another_delimiter(tmp_path: Path, start: str) -> None:
    path = tmp_path / "list.csv"
    path.write_text(start + ("a,1.mat\tb.mat\n" if "\t" in start else "a,1.mat;b.mat\n"))
    assert is_manifest(path)
    assert [(entry.label, entry.solver) for entry in read_manifest(path)] == [("a,1.mat", "b.mat")]


OCTAVE_SPARSE = "# name: T\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n"
OCTAVE_MATRIX = "# name: T\n# type: matrix\n# rows: 2\n# columns: 2\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ("just words\n", "holds no table of numbers"),
        (b"\x07\0\x09", "is a binary file in no known format"),
        ("1,2\n3,x\n", "line 2: 'x' in column 2 is not a number"),
        ("1,2\nx,y\n", "line 2: 'y' in column 2 is not a number"),
        pytest.param('1,2\n"' + "x" * 200_000 + "\n3,4", "line 2: 'xxx", id="a cell too long for csv"),
        ("1.5x,2\n", "line 1: '1.5x' in column 1"),
        ("#N/A,2\n3,4\n", "line 1: '#N/A' in column 1"),
        ("a,n/a,2\nb,3,4\n", "line 1: 'n/a' in column 2"),
        ("1,,3\n4,5,6\n", "line 1: column 2 is empty"),
        ("1 2\n3 4\n5\n6\n", "line 3: this row has length 1 but line 1 has 2, so either"),
        ("T\n1 2\n3 4\nc\n5 6\n", "line 4: this row has length 1"),
        (",a,b\na,0.5,0.5\nb\n", "line 3: the row of 'b' lacks entries"),
        (",a,#b\na,0.5,0.5\n#b,0.5\n", "line 3: the row of '#b' lacks entries"),
        ("1 2\n1.0e-03 *\n0.1 0.2\n", "line 2: '*' in column 2"),
        (",0.25,0.75\n", "line 1: column 1 is empty"),
        ("m1,m2,m3\n0.5,0.25\n", "line 2: column 3 has a title, but no entry"),
        ("0.25 0.75\n0.25 did not converge\n", "line 2: 'did' in column 2"),
        ("None,0.25\nNone,0.75\n", "line 1: 'None' in column 1"),
        ("0.25 #####\n", "line 1: '#####' in column 2 stands for a number that overflowed"),
        ("1,500\t2\n3\t4\n", "line 1: the comma in '1,500' may mark decimals or thousands"),
        ("1,5;2.5\n", "has a comma while other numbers have a decimal point"),
        ('{"T": [[1,\n2]', "line 2, column 3: the JSON is not valid"),
        ('{"T": 1, "T": 2}', "has two arrays named T"),
        ("[[1, 2], [3]]", "is ragged: row 1"),
        ("%%MatrixMarket vector\n", "line 1: this is not a Matrix Market banner"),
        ("title\n" + MARKET + "1 1 1\n1 1 1\n", "line 1: this is not a Matrix Market banner"),
        (MARKET + "2 2 2\n1 1 1\n", "declares 2 entries, but has 1"),
        (MARKET + "2 2 1\n1 1 1\n2 2 1\n", "declares 1 entries, but has 2"),
        (MARKET + "2 2 1\n0 1 1\n", "line 3: '0' is no index from 1 to 2"),
        (
            MARKET.replace("general", "symmetric") + "2 2 2\n2 1 1\n1 2 1\n",
            "line 4: this entry of a symmetric",
        ),
        (MARKET + "2 -2 1\n", "line 2: '-2' is no index"),
        (MARKET.replace("general", "symmetric") + "2 3 0\n", "a symmetric matrix must be square"),
        (OCTAVE_SPARSE + "1 1 1\n1 1 2\n", "line 7: this position is given twice"),
        (OCTAVE_MATRIX + "1 2\n3\n", "line 6: there are 1 fields where the header implies 2"),
        (OCTAVE_MATRIX + "1 2\n3 x\n", "array T, line 6: 'x' is not a number"),
        (OCTAVE_MATRIX + "1 2\n3 4\n5 6\n", "line 7: '5 6' stands where Octave writes '# name:'"),
        ("# name: x\n# type: class\n", "line 2: Octave's type 'class' is not read"),
    ],
)
def test_refusals(read_text: Reader, text: str | bytes, message: str) -> None:
    with pytest.raises(InputError, match=re.escape(message)):
        read_text(text)


def test_json_keeps_digits_and_special_values(read_text: Reader) -> None:
    contents = read_text('{"run": {"x": [0.1234567890123456789012, NaN, -Infinity, "inf"], "by": "me"}}')
    exact = contents.arrays["x"].exact
    assert exact is not None and exact[0] == Fraction("0.1234567890123456789012")
    np.testing.assert_array_equal(contents.arrays["x"].values[1:], [np.nan, -np.inf, np.inf])
    assert contents.skipped == {"by": "is text"}


@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    "matrix",
    [[[1, 0, 3], [0, 5, 0.1]], [[1, 2], [2, 0]], [[0, -0.1], [0.1, 0]], [[1, 2 - 3j], [2 + 3j, 0]]],
    ids=["general", "symmetric", "skew", "hermitian"],
)
def test_matrix_market_as_scipy_writes_it(
    tmp_path: Path, store: Callable[..., object], matrix: object
) -> None:
    scipy.io.mmwrite(tmp_path / "m.mtx", store(np.array(matrix)))
    array = read(tmp_path / "m.mtx").arrays[""]
    assert (array.values + (0 if array.imaginary is None else 1j * array.imaginary)).tolist() == matrix


def variable(name: str, kind: str, *lines: str) -> str:
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "\n"])


OCTAVE_SAMPLE = "# Created by Octave\n" + "".join(
    [
        variable("words", "string", "# elements: 1", "# length: 12", "\n# name: x\n!"),
        variable("N", "matrix", "# ndims: 3", " 1 2 2", " 1", " 2", " 3", " 4"),
        variable("S", "sparse matrix", "# nnz: 1", "# rows: 2", "# columns: 2", "2 1 0.1"),
        variable("D", "diagonal matrix", "# rows: 2", "# columns: 2", "1", "2"),
        variable("P", "permutation matrix", "# size: 3", "# orient: c", "2", "3", "1"),
        variable("r", "double_range", "# base, limit, increment", "0 0.29999999999999999 0.1"),
        variable("at", "double_range", "# base, limit, increment", "2 2.0099999999999998 0.01"),
        "# name: k\n# type: lazy_index\n"
        + variable("index_value", "matrix", "# rows: 1", "# columns: 1", "3"),
        variable("endless", "range", "# base, limit, increment", "0 Inf 1"),
        variable("f", "function handle", "@<anonymous>", "@() q", "# length: 1"),
        variable("q", "scalar", "2"),
        variable("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 1"),
        variable("A", "cell", "# rows: 1", "# columns: 2"),
        variable("<cell-element>", "float scalar", "0.100000001"),
        variable("<cell-element>", "complex scalar", "(1,2)"),
    ]
)


def test_octave_text(read_text: Reader) -> None:
    contents = read_text(OCTAVE_SAMPLE)
    assert {name: array.values.tolist() for name, array in contents.arrays.items()} == {
        "N": [[[1, 3], [2, 4]]],
        "S": [[0, 0], [0.1, 0]],
        "D": [[1, 0], [0, 2]],
        "P": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
        "r": [[0, 0.1, 0.2, 0.3]],
        "at": [[2, 2.01]],
        "k": [[3]],
        "A": [[[float(np.float32(0.1))]], [[1]]],
    }
    assert list(contents.skipped) == ["words", "endless", "f"]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave, to write the files")
def test_octave_text_agrees_with_its_mat_files(tmp_path: Path) -> None:
    script = """
        Z = [1+2i 3; 4 5i] / 3; r = 0:0.1:0.3; down = 1:-0.3:0; N = reshape(1:12, 2, 3, 2);
        k = int32([1 2; 3 4]); b = [true false];
        f = single([0.1 0.2]); C = {[1 2; 3 4], eye(2) / 7}; e = []; S = sparse([1 0 0; 0 0 0.1]);
        run(1).x = [1 2]; run(2).x = [3 4]; P = eye(3)(:, [2 3 1]); R = eye(3)([2 3 1], :); n = [NaN NA -Inf];
        m.inner.T = rand(2); m.title = "two\\nlines"; grid = {1 2; 3 4}; mixed = {1, [1 2]};
        save text.mat; save -v6 v6.mat; save -v7 v7.mat;
    """
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    text = read(tmp_path / "text.mat")
    assert set(text.skipped) == {"grid", "mixed"}
    for binary in (read(tmp_path / "v6.mat"), read(tmp_path / "v7.mat")):
        assert (list(binary.arrays), binary.skipped) == (list(text.arrays), text.skipped)
        for name, array in binary.arrays.items():
            np.testing.assert_array_equal(text.arrays[name].values, array.values, name, strict=True)
            np.testing.assert_equal(text.arrays[name].imaginary, array.imaginary)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave, to write the files")
def test_octave_ranges_and_sparse_logicals(tmp_path: Path) -> None:
    script = """
        k = 0;
        for base = [0 0.1 1 2 10 100 -3], for step = [0.01 0.1 0.3 1/3 -0.01 -0.7], for n = [0:9 2.5 -1]
            eval(sprintf("r%d = %.15g:step:%.15g;", k++, base, base + n * step));
        end, end, end
        save text.mat r*; save -v6 v6.mat r*;
        full_mask = sparse(true(2)); s.mask = sparse([true false]); s.x = 1; none = sparse(2, 2) > 0;
        dense = [true false]; save -v7 masks.mat full_mask s none dense;
    """
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    text, binary = (read(tmp_path / name).arrays for name in ("text.mat", "v6.mat"))
    assert len(text) == 504
    for name, array in binary.items():
        np.testing.assert_allclose(text[name].values, array.values, rtol=1e-15, atol=1e-15, err_msg=name)
    masks = read(tmp_path / "masks.mat")
    assert (list(masks.arrays), set(masks.skipped)) == (["dense"], {"full_mask", "s", "none"})


@pytest.mark.thorough
def test_mutated_text_is_read_or_refused(read_text: Reader) -> None:
    generator = random.Random(2)
    pieces = [*'0159,;.e-+/ \t\n"#%[]{}()ix', "", "nan", "99999999999", "# name: ", "# ndims: 0\n"]
    samples = [text for text in SPELLINGS.values() if isinstance(text, str)]
    samples += [OCTAVE_SAMPLE] * 15 + [MARKET + "2 2 2\n1 2 0.5\n2 1 3\n"] * 5
    for _ in range(1500):
        text = generator.choice(samples)
        for _ in range(generator.randint(1, 3)):
            start = generator.randrange(len(text) + 1)
            text = text[:start] + generator.choice(pieces) + text[start + generator.choice([0, 1, 1, 9]) :]
        with suppress(InputError):
            read_text(text)


def test_random_tables_come_back_unchanged(read_text: Reader) -> None:
    generator = random.Random(3)
    for _ in range(400):
        height, width = generator.randint(1, 4), generator.randint(1, 4)
        matrix = [generator.choices([0, 1, 2, -3, 0.5, 1e-9, 1 / 3], k=width) for _ in range(height)]
        if matrix[0] == list(range(width)):
            continue
        cells = [[repr(number) for number in row] for row in matrix]
        if generator.random() < 0.5:
            cells = [[f"s{i}", *row] for i, row in enumerate(cells)]
        if generator.random() < 0.5:
            cells.insert(0, [f"c{j}" for j in range(len(cells[0]))])
        delimiter = generator.choice([",", ", ", ";", "\t", "  "])
        text = generator.choice(["", "My rates\n"]) + "\n".join(delimiter.join(row) for row in cells)
        assert read_text(text).arrays[""].values.tolist() == matrix, text


def test_octave_saves_a_sparse_chain_too_large_to_be_held_whole(tmp_path):
    head = "# name: Q\n# type: sparse matrix\n# nnz: 2\n# rows: 6000\n# columns: 6000\n"
    (tmp_path / "Q.txt").write_text(head + "6000 1 0.5\n6000 6000 -0.5\n")
    Q = read(tmp_path / "Q.txt").arrays["Q"]
    assert (Q.listing.n, *Q.listing.rows, *Q.listing.columns, *Q.values) == (
        6000,
        5999,
        5999,
        0,
        5999,
        0.5,
        -0.5,
    )
