"""Which exact problem is certified, and what is said of models that are none."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.io

import cwaudit
from support import assert_encloses, codes, generator, problem, two_states

T, C = np.array([[-2.0, 1, 1], [1, -3, 2], [1, 1, -2]]), np.array([1.0, -1, -2])
P = np.array([[0.7, 0.2, 0.1], [0.1, 0.2, 0.7], [0.3, 0.6, 0.1]])
COLUMNS = np.array([[-1, 2, 0], [1, -5, 4], [0, 3, -4]])


def changed(matrix, index, value):
    matrix = matrix.astype(type(value))
    matrix[index] = value
    return matrix


def digest(model, **options):
    return problem(model, **options).statement.sha256


@pytest.mark.parametrize(
    ("arrays", "flags", "complaint"),
    [
        ({"T": T[:2], "c": C}, [], "model.npz, array T is 2×3, not square"),
        ({"T": T[:0, :0], "c": C[:0]}, [], "array T is empty"),
        ({"T": T, "c": C[:2]}, [], "array c is a vector of length 2, but there are 3 states"),
        ({"T": T, "c": T}, [], "array c, row 0, column 1: 1 lies off the diagonal"),
        ({"T": T, "c": C, "T0": T[:2, :2]}, [], "array T0 is 2×2, but the other arrays need 3×3"),
        (
            {"T": changed(T, (1, 2), np.nan), "c": C},
            [],
            "array T, row 1, column 2: nan is not a finite number",
        ),
        ({"T": T, "c": changed(C, 2, np.inf)}, [], "array c, entry 2: inf is not a finite number"),
        ({"T": changed(T, (2, 0), -1.0), "c": C}, [], "array T, row 2, column 0: -1 is negative"),
        (
            {"T": changed(T, (1, 0), 1 + 1j), "c": C},
            [],
            "array T, row 1: a model's numbers cannot be complex",
        ),
        ({"T": changed(T, (1, 1), -3.5), "c": C}, [], "array T: row 1 sums to -0.5, not 0"),
        ({"T": changed(T, (1, 1), -3 + 1e-13), "c": C}, [], "--row-sums implied"),
        ({"T": T, "c": C, "sigma2": C * C}, [], "array sigma2 looks like a variance"),
        ({"T": T}, [], "also needs the array c"),
        ({"T": T, "c": np.array([{}], dtype=object)}, [], "model.npz, array c is a pickled"),
        ({"T": T, "c": C, "T0": np.array([{}], dtype=object)}, [], "array T0 is a pickled"),
        ({"x": T}, [], "holds x, which is no model"),
        ({"Q": T, "rates": C}, [], "--map T=Q,c=rates"),
        ({"Q": T, "P": P}, ["--family", "chain"], "settle it with a flag such as --map Q=Q"),
        ({"T": T, "c": C, "Q": T, "R": C}, ["--family", "fluid"], "such as --map T=T"),
        ({"arr_0": np.vstack([T, C])}, [], "nameless 4×3 table"),
        ({"T": T, "c": C}, ["--map", "c=rates"], "has no array rates"),
        ({"T": T, "c": C}, ["--map", "nothing=c"], "nothing is no array"),
        ({"T": T, "c": C}, ["--map", "c"], "NAME=VALUE"),
        ({"T": T, "c": C}, ["--family", "queue"], "no such family"),
        ({"T": T, "c": C}, ["--time", "discrete"], "continuous time"),
        (
            {"P": P.astype(np.float32).astype(float)},
            [],
            "sums to 1 + 3.7e-08, not 1, and the entries look like single",
        ),
        ({"P": [[0.7, 0.4], [0.5, 0.5]]}, [], "row 0 sums to 1.1, not 1"),
        ({"P": [[-0.5, 1.5], [0.5, 0.5]]}, [], "row 0, column 0: -0.5 is negative"),
        ({"P": P}, ["--row-sums", "literal"], "no stationary law"),
        ({"Q": COLUMNS.T}, ["--transpose"], "leave out --transpose"),
    ],
)
def test_a_bad_model_gets_one_sentence_with_the_cause_and_the_place(run, arrays, flags, complaint):
    np.savez("model.npz", **arrays)
    status, out, err = run("verify", "model.npz", *flags)
    assert (status, out) == (2, "") and complaint in err and err.count("\n") == 1


def test_a_truncated_or_missing_file_is_bad_input(run, tmp_path):
    np.savez("model.npz", T=T, c=C)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "model.npz").read_bytes()[:300])
    for name in "cut.npz", "absent.npz":
        status, _, err = run("verify", name)
        assert status == 2 and name in err and err.count("\n") == 1


def test_the_column_convention_is_offered_transpose_and_not_another_chain():
    with pytest.raises(
        cwaudit.InputError, match="the columns sum to zero, not the rows; use --transpose"
    ) as refusal:
        cwaudit.solve({"Q": COLUMNS})
    assert "implied" not in str(refusal.value)
    assert_encloses(
        cwaudit.solve({"Q": COLUMNS}, transpose=True).quantities["pi"],
        np.array([8, 4, 3]) / Fraction(15),
        16,
        0,
    )


def test_what_rounding_explains_follows_the_precision_and_the_size():
    assert problem({"P": P.astype(np.float32)}).statement.time == "discrete"
    rates = np.random.default_rng(0).random((300, 300))
    assert problem({"P": rates / rates.sum(axis=1, keepdims=True)}).n == 300
    assert problem({"Q": np.char.mod("%.5g", generator(rates[:9, :9]))}).n == 9
    assert problem({"Q": np.char.mod("%.4f", generator(rates[:9, :9]))}).n == 9


def test_the_digest_is_of_the_exact_problem_however_it_was_stored(tmp_path):
    scipy.io.savemat(tmp_path / "model.mat", {"T": T, "c": C})
    same = [
        (tmp_path / "model.mat", {}),
        ({"T": T.astype(np.int32), "c": C[:, None].astype(np.float32)}, {}),
        ({"t": T, "C": np.diag(C)}, {}),
        ({"Q": T, "R": np.diag(C)}, {}),
        ({"Q": T, "rates": C}, {"map": "T=Q,c=rates"}),
        ({"T": T.T, "c": C}, {"transpose": True}),
        ({"T": T - np.diag(np.diag(T)), "c": C}, {"row_sums": "implied"}),
    ]
    assert {digest(model, **options) for model, options in same} == {digest({"T": T, "c": C})}
    others = [
        ({"T": T, "c": C}, {"row_sums": "literal"}),
        ({"T": T, "c": np.nextafter(C, 9)}, {}),
        ({"Q": T}, {}),
    ]
    assert len({digest(model, **options) for model, options in [*others, same[0]]}) == 4


def test_butools_blocks_are_a_queue_with_unit_rates():
    blocks = {"Fpp": T[:1, :1], "Fpm": T[:1, 1:], "Fmp": T[1:, :1], "Fmm": T[1:, 1:]}
    assert digest(blocks) == digest({"T": T, "c": [1, -1, -1]})


def test_arrays_beside_the_model_are_listed():
    assert "unused-arrays" in codes(cwaudit.solve(two_states(2, 1) | {"n": 2}))
    assert problem({"Q": T, "pi": C}).family == problem({"Q": T, "n": 3}, family="chain").family == "chain"


@pytest.mark.parametrize(
    "options", [{"time": "soon"}, {"row_sums": "any"}, {"balls": "floats"}, {"norm": "2"}]
)
def test_keywords_are_checked_like_flags(options):
    with pytest.raises(cwaudit.InputError, match="--"):
        cwaudit.verify(two_states(2, 1), **options)
    with pytest.raises(TypeError, match="rtoll"):
        cwaudit.verify(two_states(2, 1), rtoll=1)


def test_names_in_another_case_beside_an_exact_Q():
    assert digest({"Q": T, "D": np.diag(C), "V": np.eye(3)}) == digest({"Q": T, "d": C, "v": [1, 1, 1]})
    assert digest({"Q": T, "r": C}) == digest({"T": T, "c": C})


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"T": T, "c": C, "Q0": T}, {}),
        ({"T": T, "c": C, "T_0": T}, {}),
        ({"T": T, "c": C, "t0": [[1, 2], [3]]}, {}),
        ({"T": T, "c": C, "Z": T}, {"map": "Q0=Z"}),
        ({"Q": T, "d": C, "v": [1, 1, 1], "Q0": T}, {}),
        ({"down": 2, "local": -3, "up": 1, "local0": -1, "up_0": 1}, {}),
        ({"B": 2, "L": -3, "F": 1, "L0": -1, "up0": 1}, {"family": "qbd"}),
    ],
)
def test_a_boundary_block_is_never_dropped(model, options):
    with pytest.raises(cwaudit.InputError, match=r"reads only|ragged"):
        cwaudit.solve(model, **options)
