"""Numbers given from Python or as text: their values, exact forms and precision."""

import math
import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import cwaudit
from cwaudit._errors import InputError
from cwaudit.files import Array, Precision, read

U = 2.0**-53


def one(value: object) -> Array:
    return read(value).arrays[""]


@pytest.mark.parametrize(
    ("text", "precision"),
    [
        ("0.5 12 1e-8", Precision("2 printed digits", 5e-5, evident=False)),
        ("0.33333 0.66667 1.2346e-09 0", Precision("5 printed digits", 5e-5)),
        ("0.123456 1 2 3 4 5", Precision("6 printed digits", 5e-6, evident=False)),
        ("1.23456789e+00 0.00000000e+00", Precision("9 printed digits", 5e-9)),
        ("5.00000000e+00 1.50000000e+01", Precision("9 printed digits", 5e-9, evident=False)),
        ("0.3333 12.6667 0.0000", Precision("4 printed decimals", U, 5e-5)),
        ("0.500000 1.000000", Precision("6 printed decimals", U, 5e-7, evident=False)),
        ("1234 -1234", Precision("4 printed digits", 5e-5, evident=False)),
        ("0.10000000000000001 3.333333333333333148e-01", Precision()),
        (f"0.{'3' * 30} 0.5", Precision("30 printed digits", 5e-30)),
        ("1/3 2/3", Precision("exact numbers", evident=False)),
    ],
)
def test_precision_of_text(text: str, precision: Precision) -> None:
    assert one(text.split()).precision == precision


@pytest.mark.parametrize(
    ("entry", "exact", "beyond_double"),
    [
        ("0.1", Fraction(1, 10), False),
        ("0.10000000000000000000", Fraction(1, 10), False),
        ("0.10000000000000001", Fraction("0.10000000000000001"), False),
        ("0.10000000000000002", Fraction("0.10000000000000002"), False),
        ("0.100000000000000001", Fraction("0.100000000000000001"), True),
        ("1.0D-3", Fraction(1, 1000), False),
        ("1e-400", Fraction(1, 10**400), True),
        ("1.2345e-323", Fraction("1.2345e-323"), True),
        ("−1//3", Fraction(-1, 3), True),
        (Decimal("0.1"), Fraction(1, 10), True),
        (Fraction(1, 3), Fraction(1, 3), True),
        (2**53 + 1, Fraction(2**53 + 1), True),
        (np.int64(2**53 + 1), Fraction(2**53 + 1), True),
    ],
)
def test_exact_value(entry: object, exact: Fraction, beyond_double: bool) -> None:
    array = one([entry])
    assert array.exact is not None
    assert (array.values[0], array.exact[0], array.beyond_double) == (float(exact), exact, beyond_double)


def test_doubles_need_no_exact_form() -> None:
    assert one(["0.5", "1/4", "0e999999999999999999999", Fraction(3, 8), 0.1, 7]).exact is None


def test_overflow_and_very_long_numbers_stay_exact() -> None:
    array = one(["-1e400", 10**400, "0." + "3" * 9000, "1/" + "3" * 5000, "nan", "NA", "-Inf"])
    assert array.exact is not None
    np.testing.assert_array_equal(array.values, [-np.inf, np.inf, 1 / 3, 0, np.nan, np.nan, -np.inf])
    assert array.exact[[0, 3, 6]].tolist() == [-(10**400), Fraction(3, 10**5000 - 1), -math.inf]


def test_multiple_precision_keeps_every_bit() -> None:
    with mpmath.workprec(200):
        matrix = mpmath.matrix([[-1 - mpmath.mpf(2) ** -150, 0, mpmath.inf, mpmath.mpc(1, 2)]])
    array = one(matrix)
    assert array.beyond_double and array.exact is not None and array.imaginary is not None
    assert array.exact.tolist() == [[-1 - Fraction(1, 2**150), 0, math.inf, 1]]
    assert array.imaginary.tolist() == [[0, 0, 0, 2]]


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 60, reason="longdouble is float64 on this platform")
def test_longdouble() -> None:
    array = one(np.ones(1, np.longdouble) + 2.0**-60)
    assert array.beyond_double and array.exact is not None and array.precision.relative < U
    assert array.exact[0] == 1 + Fraction(1, 2**60)


@pytest.mark.parametrize(
    ("value", "precision"),
    [
        (np.ones(2), Precision()),
        ([1, 0.5], Precision()),
        ([1, 2], Precision(evident=False)),
        (np.ones(2, ">i2"), Precision(evident=False)),
        (np.ones(2, np.float16), Precision("float16", 2.0**-11)),
        (np.ones(2, np.complex64), Precision("float32", 2.0**-24)),
        ([np.float32(0.1)], Precision("float32", 2.0**-24)),
        ([np.ones(2), np.ones(2, np.float32)], Precision("float32", 2.0**-24)),
        ([np.array(["0.5"]), np.array(["3.33333e-1"])], Precision("6 printed digits", 5e-6)),
    ],
)
def test_precision_of_objects(value: object, precision: Precision) -> None:
    assert one(value).precision == precision


@pytest.mark.parametrize("text", ["1-2i", "(1-2j)", " (1.0e+00+-2.0e+00j)", "1.0 - 2.0im", "(1,-2)"])
def test_complex_text(text: str) -> None:
    array = one([text, "3", "4e-1j"])
    assert array.imaginary is not None
    assert (array.values + 1j * array.imaginary).tolist() == [1 - 2j, 3, 0.4j]


@pytest.mark.parametrize("text", ["1_0", "0x10", "1/0", "1e", "--1", "(1.5)", "1.5-", "٣", "", "1 2"])
def test_what_is_no_number(text: str) -> None:
    assert "in entry [1, 0], which is not a number" in read({"T": [["1"], [text]]}).skipped["T"]


def test_containers() -> None:
    contents = read(
        {
            "scalar": 2,
            "model": {"T": sparse.csr_array(np.eye(2)), "c": (1, -1)},
            "result": {"c": np.array([Fraction(1, 2)])},
            "A": [sparse.coo_matrix(np.eye(2)), np.eye(2) * 1j, [["0.1", 0], [0, 0]]],
        }
    )
    shapes = {name: array.values.shape for name, array in contents.arrays.items()}
    assert shapes == {"scalar": (), "T": (2, 2), "model.c": (2,), "result.c": (1,), "A": (3, 2, 2)}
    stack = contents.arrays["A"]
    assert stack.exact is not None and stack.imaginary is not None
    assert stack.exact[:, 0, 0].tolist() == [1, 0, Fraction(1, 10)]
    assert stack.imaginary[:, 0, 0].tolist() == [0, 1, 0]
    assert stack.place == "the model, array A"


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ("fluid", "is text"),
        (None, "is null, not an array of numbers"),
        ([[1, 2], [3]], "is ragged: row 1 has 1 entries, but the first has 2"),
        ([np.eye(2), np.eye(3)], "is a cell array of matrices of different sizes"),
        ([np.eye(2), {"a": 1}], "is a cell array whose element 1 is a struct"),
        (np.ma.masked_equal([1, 2], 2), "has masked entries"),
        (np.zeros(2, "f8,f8"), "holds records, not numbers"),
    ],
)
def test_skipped_when_named_and_refused_when_not(value: object, reason: str) -> None:
    assert read({"x": value}).skipped == {"x": reason}
    if not isinstance(value, str):
        with pytest.raises(InputError) as caught:
            read(value, "the result")
        assert str(caught.value) == f"the result {reason}."


@pytest.mark.parametrize(("part", "values"), [("indices", [0, 99]), ("indptr", [0, 9, 0])])
def test_damaged_sparse_matrix(part: str, values: list[int]) -> None:
    matrix = sparse.csr_array(np.eye(2))
    getattr(matrix, part)[:] = values
    with pytest.raises(InputError, match="damaged sparse matrix"):
        read(matrix)


def test_the_callers_array_is_copied() -> None:
    original = np.ones(2)
    assert not np.shares_memory(one(original).values, original)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(17, 40))
def test_any_printing_of_a_double_is_that_double(number: float, digits: int) -> None:
    array = one([repr(number), f"{number:.{digits}g}", f"{number:.{digits}e}"])
    assert (array.values == number).all() and not array.beyond_double


def test_random_text_agrees_with_fraction() -> None:
    generator = random.Random(1)
    for _ in range(3000):
        text = "".join(generator.choices("0123456789..e-+/", k=generator.randint(1, 5)))
        array = read({"x": [text]}).arrays.get("x")
        try:
            expected = Fraction(text)
        except (ValueError, ZeroDivisionError):
            assert array is None or "//" in text, text
        else:
            assert array is not None, text
            assert (array.values if array.exact is None else array.exact).tolist() == [expected], text


class Named:
    """As much of a pandas series or frame as is read."""

    iloc = None

    def __init__(self, values, *axes):
        self.values, self.axes = np.array(values), axes

    def __array__(self):
        return self.values


def test_a_list_of_named_results_keeps_its_names():
    model = {"P": Named([[0.5, 0.5], [0.25, 0.75]], "ab", "ab"), "initial": [1, 0]}
    rows = [Named([0.5, 0.5], "ba"), Named([0.625, 0.375], "ba")]
    assert cwaudit.check(model, {"transient": rows}, times=[1, 2]).verdict == "pass"
    with pytest.raises(InputError, match="element 1 has the names of element 0 in another order"):
        cwaudit.check(model, {"transient": [rows[0], Named([0.625, 0.375], "ab")]}, times=[1, 2])
    iterates = [Named([[0.5, 0.5], [0.5, 0.5]], "xy", "ba"), Named([[0.5, 0.5], [0.625, 0.375]], "xy", "ba")]
    assert cwaudit.check(model, {"transient": iterates}, times=[1, 2], history=True).verdict == "pass"


def test_no_names_are_dropped_from_a_list_that_is_named_in_part():
    model = {"P": Named([[0.5, 0.5], [0.25, 0.75]], "ab", "ab"), "initial": [1, 0]}
    first, second = np.array([0.5, 0.5]), np.array([0.375, 0.625])
    assert cwaudit.check(model, {"transient": [first, Named(second, "ab")]}, times=[1, 2]).verdict == "pass"
    for rows in (
        [first, Named(second, "ba")],
        [Named(first, "ba"), second[::-1]],
        [Named(first, "ab"), Named(second, "bz")],
    ):
        with pytest.raises(InputError, match="not named alike"):
            cwaudit.check(model, {"transient": rows}, times=[1, 2])
