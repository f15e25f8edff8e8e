"""What programs print, as people paste it."""

import random
import re
import shutil
import subprocess
from contextlib import suppress
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import sparse

import cwaudit
from cwaudit._errors import InputError
from cwaudit.files import Precision, read

NAN, INF = np.nan, np.inf
MATRIX, ROW, COLUMN = [[0.25, 0.75], [0, 0.5]], [[0.25, 0.75]], [[0.25], [0.75]]


@pytest.fixture
def pasted(tmp_path):
    def write_and_read(text):
        (tmp_path / "pasted.txt").write_text(text, encoding="utf-8")
        return read(tmp_path / "pasted.txt")

    return write_and_read


FORMS = {
    "numpy at a prompt": (">>> G\narray([[0.25, 0.75],\n       [0.  , 0.5 ]])\n>>> ", MATRIX),
    "numpy in a notebook": ("In [3]: G\nOut[3]: \narray([[0.25, 0.75],\n       [0.  , 0.5 ]])\n", MATRIX),
    "numpy with a name": ("G = [[0.25 0.75]\n [0.   0.5 ]]\n", MATRIX),
    "numpy under a title": ("The result is:\n[[0.25 0.75]\n [0.   0.5 ]]\n", MATRIX),
    "numpy's scalars": ("[np.float64(0.25), np.float64(0.75)]", ROW),
    "fractions": ("pi: [Fraction(1, 4), Fraction(3, 4)]", ROW),
    "pandas": ("      0     1\n0  0.25  0.75\n1  0.00  0.50\n\n[2 rows x 2 columns]\n", MATRIX),
    "pandas with names": (
        "to       on   off\nfrom             \non     0.25  0.75\noff    0.00  0.50\n",
        MATRIX,
    ),
    "pandas with spaces": ("      to a  to b\nat 1  0.25  0.75\nat 2  0.00  0.50\n", MATRIX),
    "pandas wrapped": ("      0  \\\n0  0.25   \n1  0.00   \n\n      1  \n0  0.75  \n1  0.50  \n", MATRIX),
    "pandas row": ("      0     1\n0  0.25  0.75\n", ROW),
    "pandas column": ("     pi\n0  0.25\n1  0.75\n", COLUMN),
    "pandas whole numbers": ("   0  1\n0 -3  3\n1  1 -1\n", [[-3, 3], [1, -1]]),
    "pandas series": ("0    0.25\n1    0.75\ndtype: float64\n", COLUMN),
    "pandas named series": ("state\non     0.25\noff    0.75\nName: pi, Length: 2, dtype: float64\n", COLUMN),
    "matlab": (">> G\n\nG =\n\n    0.2500    0.7500\n         0    0.5000\n\n>> ", MATRIX),
    "matlab with no index": (
        "A =\n\n    1    0.5000\n    2    0.2500\n    3    0.1250\n",
        [[1, 0.5], [2, 0.25], [3, 0.125]],
    ),
    "matlab single": ("G =\n\n  2×2 single matrix\n\n    0.2500    0.7500\n         0    0.5000\n", MATRIX),
    "matlab scaled": ("   1.0e-03 *\n\n    0.2500    0.7500\n", [[0.00025, 0.00075]]),
    "matlab scaled columns": (
        "x =\n\n   1.0e+03 *\n\n  Columns 1 through 2\n\n    0.2500       NaN\n\n  Column 3\n\n    0.0005\n",
        [[250, NAN, 0.5]],
    ),
    "matlab sparse": ("pi =\n\n   (1,1)       0.2500\n   (1,2)       0.7500\n", ROW),
    "matlab sparse with its size": (
        "S =\n\n  2×3 sparse double matrix (1 nonzero)\n\n   (1,2)       0.7500\n",
        [[0, 0.75, 0], [0, 0, 0]],
    ),
    "matlab pages": ("A(:,:,1) =\n\n  1  2\n\n\nA(:,:,2) =\n\n  3  4\n", [[[1, 3], [2, 4]]]),
    "mat2str": ("[0.25 0.75;0 0.5]", MATRIX),
    "matlab source": ("G = [0.25, ...\n  0.75; % up\n  0, 1/2];\n", MATRIX),
    "matlab source on lines": ("G = [\n  0.25 0.75\n  0 0.5\n];\n", MATRIX),
    "matlab rows": ("0.25 0.75;\n0 0.5;\n", MATRIX),
    "matlab symbolic": ("G =\n\n[1/4, 3/4]\n[  0, 1/2]\n", MATRIX),
    "octave scalar": ("ans = 0.5000\n", [[0.5]]),
    "julia": ("julia> G\n2×2 Matrix{Float64}:\n 0.25  0.75\n 0.0   0.5\n", MATRIX),
    "julia vector": ("2-element Vector{Rational{Int64}}:\n 1//4\n 3//4\n", COLUMN),
    "julia adjoint": ("1×2 adjoint(::Vector{Float64}) with eltype Float64:\n 0.25  0.75\n", ROW),
    "julia sparse": (
        "2×2 SparseMatrixCSC{Float64, Int64} with 3 stored entries:\n 0.25  0.75\n  ⋅    0.5\n",
        MATRIX,
    ),
    "julia sparse vector": (
        "3-element SparseVector{Float64, Int64} with 1 stored entry:\n  [2]  =  0.25\n",
        [[0], [0.25], [0]],
    ),
    "julia pages": ("1×2×2 Array{Int64, 3}:\n[:, :, 1] =\n 1  2\n\n[:, :, 2] =\n 3  4\n", [[[1, 3], [2, 4]]]),
    "julia print": ("Float32[0.25 7.5f-1; 0.0 0.5]", MATRIX),
    "julia column": ("[0.25; 0.75;;]", COLUMN),
    "R vector": ("> pi\n[1] 0.25 0.75\n", ROW),
    "R wrapped vector": (" [1] 1 2\n [3] 3 NA\n", [[1, 2, 3, NAN]]),
    "R named vector": ("  on  off \n0.25 0.75 \n", ROW),
    "R numbered vector": ("   1    2 \n0.25 0.75 \n", ROW),
    "R wrapped names": ("   a    b \n0.25 0.25 \n   c \n0.50 \n", [[0.25, 0.25, 0.5]]),
    "R wrapped matrix": ("     [,1]\n[1,] 0.25\n[2,] 0.00\n     [,2]\n[1,] 0.75\n[2,] 0.50\n", MATRIX),
    "R numbered states": ("     1    2\n1 0.25 0.75\n2 0.00 0.50\n", MATRIX),
    "R sparse": (
        '2 x 2 sparse Matrix of class "dgCMatrix"\n              \n[1,] 0.25 0.75\n[2,] .    0.50\n',
        MATRIX,
    ),
    "R pages": (
        ", , 1\n\n     [,1] [,2]\n[1,]    1    2\n\n, , 2\n\n     [,1] [,2]\n[1,]    3    4\n",
        [[[1, 3], [2, 4]]],
    ),
    "R names with spaces": ("at 1 at 2 \n0.25 0.75 \n", ROW),
    "R named axes": ("    to\nfrom    a    b\n   a 0.25 0.75\n   b 0.00 0.50\n", MATRIX),
    "R dput": ("structure(c(0.25, 0, 0.75, \n0.5), dim = c(2L, 2L))", MATRIX),
    "pandas flush left": (
        "    " + "".join(f"{j:<5}" for j in range(11)) + "\n0" + "  0.5" * 11,
        [[0.5] * 11],
    ),
    "R source": ("pi <- c(0.25, 0.75)", ROW),
    "mathematica": ("Out[2]= {{0.25`, 3/4}, \n {0, 5.`20.*^-1}}", MATRIX),
    "mathematica broken number": ("{0.2\\\n5, 7.5*10^-1, Indeterminate}", [[0.25, 0.75, NAN]]),
    "mathematica table": ("0.25\t0.75\n1.5*^-10\t1\n", [[0.25, 0.75], [1.5e-10, 1]]),
    "fortran exponents": ("  0.1E+01  0.1234-100 -0.5+101 0.25Q+00\n", [[1, 1.234e-101, -5e100, 0.25]]),
    "fortran repeats": (" 2*0.25, 0.5\n 3*0.\n", [[0.25, 0.25, 0.5], [0, 0, 0]]),
    "fortran with a name": (" pi =  0.25000000000000000       0.75000000000000000     \n", ROW),
    "fortran namelist": ("&OUT\n PI= 2*0.25     ,\n  0.5     ,\n /\n", [[0.25, 0.25, 0.5]]),
    "fortran complex": (" (  0.25    ,  0.0    ) (  0.75    ,  0.0    )\n", ROW),
    "c on windows": ("0.25 0.75\n\n-nan(ind) 1.#QNAN0\n-1.#INF -1.#IND00\n", [*ROW, [NAN, NAN], [-INF, NAN]]),
    "live editor": ("P = 2×2\n10^-3 ×\n\n 250 750\n 0 500\n", MATRIX),
    "factor in superscript": ("× 10⁻²\n,a,b\na,25,75\nb,0,50\n", MATRIX),
    "julia with a module": (
        "2×2 LinearAlgebra.UpperTriangular{Float64, Matrix{Float64}}:\n 0.25 0.75\n ⋅ 0.5\n",
        MATRIX,
    ),
    "octave's sparse, whose lines outnumber its headings": (
        "Q =\n\nCompressed Column Sparse (rows = 2, cols = 2, nnz = 3 [75%])\n\n"
        "  (1, 1) -> 0.25\n  (1, 2) -> 0.75\n  (2, 2) -> 0.5\n",
        MATRIX,
    ),
    "julia's sparse vector": (
        "3-element SparseVector{Float64, Int64} with 2 stored entries:\n  [1]  =  0.25\n  [3]  =  0.75\n",
        [[0.25], [0], [0.75]],
    ),
    "r's sparse, wrapped": (
        '2 x 2 sparse Matrix of class "dgCMatrix"\n   \n[1,] 0.25\n[2,] .\n   \n[1,] 0.75\n[2,] 0.5\n',
        MATRIX,
    ),
    "r's integers": ("structure(c(1L, 0L, 3L, 2L), dim = c(2L, 2L))\n", [[1, 3], [0, 2]]),
    "prism": ("Results (including zeros) for filter true:\n0:(0,true)=0.25\n1:(1,true)=0.75\n", COLUMN),
    "equations": ("  pi(A) = 0.25\n  pi(C) = 0.75\n", COLUMN),
    "colons": ("in use: 0,25\n#2: 0,75\n", COLUMN),
    "percent": ("25%,75.0%\n0%,50%\n", MATRIX),
}


@pytest.mark.parametrize(("text", "expected"), FORMS.values(), ids=FORMS)
def test_printed_forms(pasted, text, expected):
    contents = pasted(text)
    np.testing.assert_array_equal(contents.arrays[""].values, np.array(expected, float), strict=True)
    assert not contents.skipped


def test_lines_that_may_be_states_or_a_sparse_matrix_are_read_as_what_is_needed(tmp_path):
    (path := tmp_path / "lines.txt").write_text("(1, 1) -> 0.25\n(1, 2) -> 0.75\n(2, 1) -> 1\n")
    np.testing.assert_allclose(cwaudit.solve(path).values["pi"], [4 / 7, 3 / 7], rtol=1e-15)
    assert read(path).arrays[""].row_names == ("(1, 1)", "(1, 2)", "(2, 1)")


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("shape", [(2,), (12,), (40,), (1, 1), (3, 1), (3, 20), (2, 3, 9)])
@pytest.mark.parametrize("unit", [1, 1e-9, 1 - 2j, np.float32(1)])
def test_numpy_as_it_prints(pasted, show, shape, unit):
    array = (np.random.default_rng(0).random(shape) + 0.1).astype(np.result_type(unit, "f4")) * unit
    found = pasted(show(array)).arrays[""]
    values = found.values + (0 if found.imaginary is None else 1j * found.imaginary)
    np.testing.assert_allclose(np.atleast_2d(values), np.atleast_2d(array), rtol=1e-6)


def test_scipy_and_mpmath_as_they_print(pasted):
    for matrix in sparse.csr_array(MATRIX), mpmath.matrix(MATRIX):
        assert pasted(str(matrix)).arrays[""].values.tolist() == MATRIX
    assert pasted(repr(mpmath.matrix(MATRIX))).arrays[""].values.tolist() == MATRIX


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave, to print the arrays")
def test_octave_as_it_prints(pasted):
    script = """
        w = (1:30) / 7, D = eye(2) / 2, S = sparse([0 1 0; 2 0 0]), z = [1+2i 3.5], k = 2
        N = reshape(1:8, 2, 2, 2), s.a = [1 2]; s.b = [3; 4]; s
        fixed_point_format(true); F = [1000.5 2; 3 4]
    """
    output = subprocess.run(["octave-cli", "--norc", "--eval", script], capture_output=True, text=True).stdout
    arrays = pasted(output).arrays
    np.testing.assert_allclose(arrays.pop("w").values, [np.arange(1, 31) / 7], atol=5e-5)
    assert arrays["z"].imaginary.tolist() == [[2, 0]]
    assert {name: array.values.tolist() for name, array in arrays.items()} == {
        "D": [[0.5, 0], [0, 0.5]],
        "S": [[0, 1, 0], [2, 0, 0]],
        "z": [[1, 3.5]],
        "k": [[2]],
        "N": [[[1, 5], [3, 7]], [[2, 6], [4, 8]]],
        "a": [[1, 2]],
        "b": [[3], [4]],
        "F": [[1000.5, 2], [3, 4]],
    }


@pytest.mark.parametrize(
    "text",
    [
        "T =\n\n  -1   1\n   2  -2\n\nc =\n\n   1  -1\n",
        ">> c = [1 -1];\n>> T\nT =\n  -1   1\n   2  -2\n",
        "$T\n     [,1] [,2]\n[1,]   -1    1\n[2,]    2   -2\n\n$c\n[1]  1 -1\n",
        ">>> print(T)\n[[-1  1]\n [ 2 -2]]\n>>> c\narray([ 1, -1])\n",
    ],
)
def test_several_arrays_keep_their_names(pasted, text):
    arrays = {name: array.values.tolist() for name, array in pasted(text).arrays.items()}
    assert arrays == {"T": [[-1, 1], [2, -2]], "c": [[1, -1]]}


def test_a_setting_keeps_its_name_or_is_reported(pasted):
    assert list(pasted("servers = 2\n").arrays) == ["servers"]
    assert pasted("P =\n 0 1\n 1 0\n").arrays[""].caption == "P"
    contents = pasted("0.25 0.75\nsteps = 12\n")
    assert (list(contents.arrays), list(contents.skipped)) == ([""], ["steps"])


@pytest.mark.parametrize(
    ("text", "precision"),
    [
        ("[0.33333333 0.66543211 0.00123456]", Precision("8 printed decimals", absolute=5e-9)),
        ("[0.5 0.49876543 0.00123457]", Precision("8 printed decimals", absolute=5e-9)),
        ("x =\n 0.9127 0.0873\n 0 1.0000\n", Precision("4 printed decimals", absolute=5e-5)),
        ("1.0e+03 *\n 1.2346 0.1237 0.0020\n", Precision("4 printed decimals", absolute=0.05)),
        ("[1] 0.9980603 0.001881806 5.78773e-05", Precision("7 printed digits", 5e-7)),
        ("{0.333333, 0.00123457}", Precision("6 printed digits", 5e-6)),
        ("array([1.2345679e-09, 3.33333343e-01], dtype=float32)", Precision("float32", 2.0**-24)),
    ],
)
def test_printed_digits_give_the_precision(pasted, text, precision):
    assert pasted(text).arrays[""].precision == precision


def test_the_name_above_a_lone_array_says_what_it_is(tmp_path):
    (tmp_path / "model.txt").write_text("P =\n  0.25  0.75\n  0.25  0.75\n")
    assert cwaudit.check(tmp_path / "model.txt", [0.25, 0.75]).verdict == "pass"
    (tmp_path / "result.txt").write_text(f"moments =\n  {2 / 3}  {4 / 3}\n")
    assert cwaudit.check({"T": [[-2, 2], [1, -1]], "c": [1, -1]}, tmp_path / "result.txt").verdict == "pass"


def test_a_common_factor_is_exact(pasted):
    array = pasted("1.0e-03 *\n 0.1000 0.3000\n").arrays[""]
    assert array.exact.tolist() == [[Fraction(1, 10**4), Fraction(3, 10**4)]] and not array.beyond_double


ELIDED = "stands for entries that were not printed"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.zeros(2000)), ELIDED),
        (repr(np.zeros((99, 99))), ELIDED),
        ("[0.1 0.2 0.3 ...\n 0.4 0.5 0.6]", ELIDED),
        ("0    0.5\n     ... \n99   0.5\nLength: 100, dtype: float64", "line 2: '...' " + ELIDED),
        ("30-element Vector{Float64}:\n 0.5\n ⋮\n 0.5\n", ELIDED),
        ('[1] 1 2\n [ reached getOption("max.print") -- omitted 8 entries ]', ELIDED),
        ("{1, <<8>>, 2}", ELIDED),
        ("  (0, 0)\t1.0\n  :\t:\n  (99, 99)\t1.0\n", ELIDED),
        (
            " ****** 0.25 0.25\n ****** 0.2 0.7\n",
            "line 1: '******' in column 1 stands for a number that overflowed",
        ),
        ("0.25\n0.75\n\n******\n", "line 4: '******' in column 1"),
        ("3-element Vector{Float64}:\n 0.5\n 0.5\n", "is said to be 3, but its entries make 2×1"),
        ("2×2 Matrix{Float64}:\n", "no entries follow this heading"),
        ("2×2 Matrix{Float64}:\n 1 2\n 3\n", "line 3: this row has length 1, but the first has 2"),
        ("Columns 1 through 2\n1 2\nColumn 4\n3\n", "line 3: column 3 should come next"),
        ("Columns 1 through 2\n1\n", "line 2: there are 1 entries for 2 columns"),
        ("Column 1\n1\n2\nColumn 2\n3\n", "line 4: a row is missing"),
        ("[1] 1 2\n[4] 4\n", "line 2: entry [3] should come next"),
        ("[1] 1 2\n3\n", "line 2: '3' does not continue R's vector"),
        ("   a    b    c \n0.25 0.75 \n", "line 2: a name in the line above has no entry"),
        ("     [,1] [,2]\n[1,] 0.25\n", "line 2: there are 1 entries for 2 columns"),
        ("     [,1]\n[1,] 0.25\n[3,] 0.25\n", "a row or a column is missing"),
        ("     a\n0  0.5\n1  0.5\n\n     b\n0  0.5\n", "line 5: these columns do not continue"),
        ("     a  \\\n0  0.5\n", "announces more columns"),
        ("3×3 LinearAlgebra.Adjoint{Float64, Matrix{Float64}}:\n 1 2\n 3 4\n", "is said to be 3×3"),
        ("P = 3×3\n 1 2\n 3 4\n", "is said to be 3×3"),
        ("pi(a) = 0.5\npi(b) = 0.5\nmfpt(a) = 2\n", "line 3: 'mfpt(a) = 2' starts a second array"),
        ("0    0.75\n1\ndtype: float64", "line 2: this line of a Series"),
        ("(1,1) 0.5\n(1,2)\n", "line 2: '(1,2)' is not a position followed by its entry"),
        ("(1,1) 0.5\n(1,1) 0.5\n", "line 2: this position is given twice"),
        ("(0,1) 0.5\n", "lies outside the matrix"),
        ("2×2 sparse double matrix (2 nonzeros)\n(1,1) 0.5\n", "there are 1 entries, but 2 are announced"),
        ("A(:,:,1) =\n1\nA(:,:,3) =\n2\n", "page 2 should come next"),
        ("A(:,:,1) =\n1\nA(:,:,2) =\n", "a page of this array has no entries"),
        ("A(:,:,1) =\n1\nA(:,:,2) =\n2 3\n", "differ in size"),
        ("[[1]]\n[1] 0.5\n\n[[2]]\n[1] 0.5\n", "a printed cell array or list is not read"),
        ("[1 2;3 4]'", "stands outside the brackets"),
        ("[1 2] [3 4]", "two lists stand side by side"),
        ("[[1 2] [3 4]]", "matrices are joined here"),
        ("[1 2;;; 3 4]", "Julia's ';;;' is not read"),
        ("[[1 2]\n [3]]", "line 2: this row has length 1, but the first has 2"),
        ("[[1 2]\n [3 4]", "never closed"),
        ("[0.25, 0.75, ]", "an entry is missing before ']'"),
        ("{0.25, , 0.75}", "an entry is missing before ','"),
        ("{1.5 10, 2}", "a comma is missing"),
        ("structure(c(1, 2, 3), dim = 2:3)", "there are 3 entries for a 2×3 matrix"),
        ("structure(c(1, 2), class = 1)", "only if it is a matrix without names"),
        ('2 x 1 sparse Matrix of class "dgCMatrix"\n[1,] 0.25\n[2,] \n', "is said to be 2×1"),
        ("array()", "there is no list of numbers"),
        (str(np.arange(1, 37) / 7), "may be a square matrix or a vector that NumPy wrapped"),
        ("1 2\nc =\n3 4\n", "line 2: a second array starts here"),
        ("x =\n1 2\nx =\n3 4\n", "two arrays named x"),
        ("999999999*0.5", "beyond the limit of 100,000"),
        ("(99999,99999) 1", "beyond the limit of 5,000"),
    ],
)
def test_refusals(pasted, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        pasted(text)


@pytest.mark.thorough
def test_mutated_forms_are_read_or_refused(pasted):
    generator = random.Random(4)
    pieces = [*"019,;.e-+*= \t\n\"'\\[]{}()x$>:", "", "\n\n", "nan", "99999999999"]
    for _ in range(1000):
        text, _ = generator.choice(list(FORMS.values()))
        for _ in range(generator.randint(1, 3)):
            start = generator.randrange(len(text) + 1)
            text = text[:start] + generator.choice(pieces) + text[start + generator.choice([0, 1, 1, 9]) :]
        with suppress(InputError):
            pasted(text)


@pytest.mark.parametrize(
    "form",
    [
        "down    {}\nup      {}\ndtype: float64\n",
        "        pi\ndown  {}\nup    {}\n",
        "down   up \n{} {} \n",
    ],
)
def test_printed_names_say_which_state_an_entry_belongs_to(form, tmp_path):
    (model := tmp_path / "Q.csv").write_text(",up,down\nup,-1,1\ndown,3,-3\n")
    for values, verdict in (("0.25", "0.75"), "pass"), (("0.75", "0.25"), "fail"):
        (tmp_path / "pi.txt").write_text(form.format(*values))
        assert cwaudit.check(model, tmp_path / "pi.txt", as_="pi").verdict == verdict
