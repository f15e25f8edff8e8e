"""Code is given arrays whose floats are off by 1e-8 and whose balls are right. So the balls must give what the code
gives for the right arrays, and a value that lost its balls on the way would show."""

# ruff: noqa: E501, F401 (the code under test stands in strings, one case a line)

import copy
import functools
import io
import itertools
import math
import operator
from collections import deque, namedtuple
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse.linalg
import scipy.special
from hypothesis import given, settings, strategies as st
from numpy.linalg import inv, norm, solve

from cwaudit import arithmetic
from cwaudit.arithmetic import FlintBalls
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.elementary import maximum
from cwaudit.kernel.exponential import matrix_exponential
from cwaudit.shadow.losses import influences
from cwaudit.shadow.replay import Program
from support import recorded

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
RANDOM = np.random.default_rng(1)
ARRAYS = {
    "A": RANDOM.uniform(0.1, 1, (3, 3)) + 2 * np.eye(3)[[1, 2, 0]],
    "B": RANDOM.uniform(-1, 1, (3, 3)),
    "v": RANDOM.uniform(0.1, 1, 3),
    "S": RANDOM.uniform(0.1, 1, (2, 3, 3)) + np.eye(3),
}
TABLE, Pair = np.array([0.1, 0.2, 0.7]), namedtuple("Pair", "first second")


class Blocks:
    half = 0.5

    def __init__(self, X):
        self.__X = X * self.half

    @property
    def square(self):
        return self.__X @ self.__X

    def __add__(self, other):
        return Blocks(self.__X + other)

    def __matmul__(self, other):
        return self.__X @ other

    def __call__(self, k):
        return self.square / k


class MoreBlocks(Blocks):
    def __init__(self, X):
        super().__init__(X + 1)


@dataclass
class Options:
    X: np.ndarray
    weight: float = 0.3

    def __post_init__(self):
        self.X = self.X / 3


def twice(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return 2 * function(*arguments, **keywords)

    return wrapper


@twice
def third(X, by=3.0):
    return X / by


FOLLOWED = """
0.5 * A - B / 3 + 1 / A - v + (-B) * (+A)
A @ B @ v + v @ A + v @ v + (S @ A @ S).sum(0) @ v + (v @ S)[1] + (S @ v)[0]
A**2 + A**0.5 + 2**B + A**-1 + np.square(B) + np.reciprocal(A) + A**B + pow(A, 3)
np.exp(B) + np.log(A) + np.sqrt(A) + np.expm1(B) + np.log1p(A) + np.log2(A) + np.tanh(B) + np.hypot(A, B)
math.sqrt(v[0]) + math.exp(-v[1]) + math.log(v[2], 10) + float(A[0, 0]) * math.pi + math.fsum(v) + math.prod(v)
v[0] ** 25 / math.factorial(25) + math.lgamma(v[1]) + scipy.special.gammaln(v) + v / scipy.special.factorial(5)
abs(B) + np.maximum(B, 0) + np.minimum(A, B) + np.clip(B, -0.2, 0.3) + B.clip(min=0) + np.nan_to_num(B)
[B.max(), np.min(B), max(v), min(v[0], v[1]), max(0.1, *v), max(x * x for x in v), sum(v), sum(A)[1], v.mean()]
S.sum(axis=(0, 2)) + S.max(axis=0).min(1) + np.prod(A, 0) + np.trace(A) + S.mean(1, keepdims=True) + v.sum(where=v > 0.5)
np.cumsum(A, 1) + A.cumprod(axis=0) + np.add.accumulate(A) + np.multiply.reduce(A) + np.diff(A, 2) + np.sort(B)
np.dot(S, A)[0] + A.dot(B) + np.outer(v, v) + np.inner(A, B) + np.vdot(A, B) + np.subtract.outer(v, v) + np.dot(2, A) + np.vecdot(A, v)
np.kron(A, B[:2]) + np.kron(v, np.eye(3))[0] + np.tensordot(S, A, ([2], [0])).sum()
np.einsum("ij,jk->ik", A, B) + np.einsum("kij,j,k", S, v, v[:2]) + np.einsum("ii", A) + np.einsum("i,j->ij", v, v)
np.einsum("...ij,...jk", S, A) + np.einsum("bij,bij->bj", S, S)[:, None] + np.einsum("ji", B, optimize=True)
np.r_[np.convolve(v, A[0]), np.convolve(v[:2], v, "same"), np.convolve(v, v[:2], "valid"), np.polyval(v, B[0]), np.poly(v), 1]
[norm(B), norm(B, 1), norm(B, np.inf), norm(v), norm(v, 3), sla.norm(B, ord=-1), norm(v, 1), norm(B, axis=1)[0]]
solve(A, B) + inv(A) + sla.solve(A, v, transposed=True) + sla.inv(A) + solve(S, S)[1] + np.linalg.det(A)
sla.lu_solve(sla.lu_factor(A), B) + sla.lu_solve(sla.lu_factor(B), v, trans=1) + sum(sla.lu(A)) + sla.lu(A, True)[0]
sla.solve_triangular(A, B) + sla.solve_triangular(A, v, trans="T", lower=True, unit_diagonal=True)
sla.solve(A + 0, B + 0, overwrite_a=True, overwrite_b=True) + sla.solve_banded((1, 1), A, v)
np.linalg.matrix_power(B, 5) + np.linalg.matrix_power(A, -2) + sla.expm(3 * B) + np.linalg.multi_dot([A, B, A])
Q, T = np.linalg.qr(np.vstack([A, v])); R = Q[1:] + T + sum(sla.qr(B)) + sla.qr(S[0, :, :2], mode="economic")[1][0, 1]
sla.solve_sylvester(A, A.T + 5 * np.eye(3), B) + np.linalg.pinv(A) + np.linalg.lstsq(np.vstack([A, v]), np.ones(4))[0]
M = np.matrix(A); R = M * B * M.I + M**2 + B * M + 2 * M + M.sum(1) + np.multiply(M, M) + M.T.A + M.A1[2] + v * M
import numpy.matlib as ml; M = ml.matrix(A); M *= M; M += ml.eye(3); M /= M[0, 1]; R = np.bmat([[M, ml.zeros((3, 1))], [ml.ones((1, 4))]])
np.block([[A, np.zeros((3, 1))], [v, 1]]) + np.hstack([np.vstack([B, [1, 2, 3]]), np.c_[np.append(v, 7)]])
sla.block_diag(A, 2) + np.pad(B, (0, 1), constant_values=3) + np.diag(np.insert(v, 1, 5)) + np.triu(np.tile(v, (4, 2))[:, :4])
np.where(B > 0, B, 1) + A[np.ix_([2, 0, 1], [1, 1, 0])] + A[B > 0][0] + np.roll(A, 1) + B.ravel("F")[1] + (B > 0) * A + np.select([B > 0], [A], 2) + np.extract(B > 0, A)[0]
np.array(A.tolist()) + np.asarray([[x, float(y), 1] for x, y in zip(v, A[0])]) + A.item(1, 2) + A.astype(float).real
np.fromiter((x / 3 for x in v), float) + np.full(3, v[0]) + copy.deepcopy({"v": v})["v"] + list(A.flat)[4] + TABLE
R = np.empty((3, 3)); R[:] = A; R[0] = 1; R[1, 1:] = v[:2]; R[R > 2] *= 3; R[2, 2] += v[0]; R.flat[3] = v[1]
R = A.copy(); row = R[1]; T = R.T; row *= 3; T[0] -= v; R[1:] += R[:-1]; np.fill_diagonal(T, -v); R = R + row
R = np.zeros_like(A); np.add(A, B, out=R); np.multiply(R, R, R); np.dot(A, R.copy(), out=R); np.divide(R, B, out=R, where=B > 0)
R = v.copy(); np.add.at(R, [0, 0, 2], A[0]); R.sort(); R[::-1][0] /= 3; np.copyto(R, B[0], where=R < 1); R.put(0, v[1])
(a, b, c), *rest = A; x, *others = v; R = [a * b - c, rest[1][2], x + others[1], sorted(v)[0], next(reversed(v))]
[*map(math.sqrt, v), functools.reduce(operator.mul, v), functools.reduce(np.dot, S)[0, 1], deque([v[0] * 3]).pop()]
(MoreBlocks(A) + B)(3) + Blocks(B) @ v + np.linspace(0.1, 1, 3) + Options(A).X * Options(B).weight + third(A) + functools.partial(third, by=7)(B) + Pair(A, B).second
f = lambda X, k=0.1: X * k + A; R = f(f(B)) + np.finfo(float).eps * A + np.sign(B) + np.arange(3.0) + 1 / 3 + float("0.1")
R = []; R.extend(v); R += [*v]; R.append(dict(x=v[0])["x"]); R[1:3] = v[:2]; R = R + [x for _, x in enumerate(v)]
arithmetic.gth(A, v[:, None], A) + arithmetic.gth(A, v[:, None], A, A[:, :1], transposed=True) + arithmetic.gth_kernel(A)
arithmetic.offdiag(A) * arithmetic.like(A, Fraction(1, 3)) + arithmetic.rowsums(B) + arithmetic.identity(A, 3)
"""
NOT_FOLLOWED = {
    "np.sort(np.linalg.eigvals(A).real) * v": "numpy.linalg.eigvals",
    "sla.schur(A)[0] @ B": "scipy.linalg.schur",
    "np.linalg.svd(A)[1] + v": "numpy.linalg.svd",
    "norm(A, 2) * v": "numpy.linalg.norm",
    "sla.solve(A, v, assume_a='sym')": "scipy.linalg.solve",
    "np.linalg.pinv(np.outer(v, v), 1e-6)": "numpy.linalg.pinv",
    "A.astype(np.float32) @ B": "numpy.astype",
    "(1j * A * B).imag": "the operator * on complex",
    "np.linspace(0, v[0], 3)": "numpy.linspace",
    "math.prod([np.matrix(A), np.matrix(B)])": "math.prod",
    "np.imag(np.fft.fft(v))": "numpy.imag",
    "sla.blas.daxpy(v * 1e-30, v.copy())": "daxpy",
    "R = v.copy(); io.BytesIO(A[0].tobytes()).readinto(R)": "readinto",
    "np.round(A, 12)": "numpy.round",
    "A % 0.3": "the operator %",
    "float(Fraction(v[0]) / 3)": "fractions.Fraction",
    "float(Decimal(v[0]).sqrt())": "decimal.Decimal",
    "float(repr(float(v[0])))": "float",
    "np.frombuffer(v.tobytes())": "numpy.frombuffer",
    "scipy.sparse.linalg.spsolve(scipy.sparse.csc_array(A), v)": "scipy.sparse.linalg.spsolve",
    "list(itertools.accumulate(v))[2] * v": "a value made out of sight",
    "R = v.copy(); R.view(np.int64)[0] += 1": "a value made out of sight",
    "R = v.copy(); sla.blas.daxpy(A[0].copy(), R)": "daxpy",
    "R = np.ma.masked_less(A, 0).sum()": "numpy.ma",
}


def compiled(text):
    """From text, as at a prompt: there is no source file."""
    body, names = text if "R = " in text else f"R = {text}", dict(globals())
    blur = "A, B, v, S = (X + 1e8 - 1e8 for X in (A, B, v, S))"
    exec(
        f"def right(A, B, v, S):\n {body}\n return R\ndef blurred(A, B, v, S):\n {blur}\n return right(A, B, v, S)",
        names,
    )
    return names["right"], names["blurred"]


def followed(function, kind=FlintBalls.kind(128)):  # noqa: B008
    value, tape, cells = recorded(function, **ARRAYS)
    assert np.asarray(value).tobytes() == np.asarray(function(**copy.deepcopy(ARRAYS))).tobytes()
    program = Program(tape, [cells])
    return np.ravel(value), program.in_balls(kind)[0][0], program.gaps


@pytest.mark.parametrize("text", FOLLOWED.strip().splitlines())
@pytest.mark.parametrize("kind", ["flint", pytest.param("compiled", marks=pytest.mark.thorough)])
def test_the_balls_follow(text, kind):
    right, blurred = compiled(text)
    floats, balls, gaps = followed(blurred, COMPILED if kind == "compiled" else FlintBalls.kind(128))
    expected = np.ravel(right(**copy.deepcopy(ARRAYS)))
    assert not gaps and balls.width_bits() > 60
    assert balls.floats()[0] == pytest.approx(expected, rel=2e-12, abs=1e-13)
    assert floats != pytest.approx(expected, rel=2e-11, abs=1e-12)


@pytest.mark.parametrize(("text", "name"), NOT_FOLLOWED.items())
def test_what_the_balls_cannot_follow_is_named_with_its_line(text, name):
    _, balls, gaps = followed(compiled(text)[1])
    assert balls.is_finite().all()
    assert [gap for gap in gaps if name in gap.name], gaps
    assert gaps[0].place.line == 2 or gaps[0].name == "a value made out of sight"


def statements(A, B, v, S):
    """What the compiler turns into jumps, handlers and calls of unusual forms."""
    log = [min(float("inf"), v[0])]

    @functools.cache
    @twice
    def weight(k):
        return v[k] / 3

    @dataclass
    class Local:
        x: float

    def rows(X):
        try:
            yield from X[0]
            yield from (x * 2 for x in X[1] if x > 0)
        finally:
            log.append(Local(X[2, 2]).x)

    with np.errstate(all="raise"):
        try:
            try:
                A / 0.0
            except FloatingPointError:
                raise KeyError from None
        except (ValueError, KeyError):
            log.append(weight(0) + weight(0))
    k = 0
    while (k := k + 1) < 5:
        match k, v:
            case 1, w:
                continue
            case 2 | 3, w if w[0] > 0:
                log.append(w[k - 1] * len(f"{w[0]:.2f}"))
            case _:
                break
    assert k == 4 and "log" in locals(), "a message"
    return np.array([*rows(B), *log, *{k: x / 3 for k, x in enumerate(v)}.values(), math.hypot(*v[:2])])


def test_rewritten_code_does_what_it_did():
    floats, balls, gaps = followed(statements)
    assert not gaps and balls.floats()[0] == pytest.approx(floats, rel=1e-15)


def test_the_balls_hold_the_exact_run():
    def horner(A, B, v, S):
        total = 0
        for x in A.flat:
            total = total * v[0] - x / 3**40 * 2**63 + 10**20 + 1 - 10**20
        return total

    exact = horner(*(np.vectorize(Fraction)(x) for x in ARRAYS.values()))
    balls = followed(horner, FlintBalls.kind(256))[1]
    assert balls.width_bits() > 150 and not (balls - balls.of(exact)).sizes()[0].item()


@pytest.mark.parametrize("bits", [4, 9, 64])
def test_the_exponential_and_the_maximum_hold_the_truth_at_any_precision(bits):
    kind, fine = FlintBalls.kind(bits), FlintBalls.kind(300)
    for X in np.array([[-3, 1, 0], [2, -0.5, -1], [0, 0, 0.25]]), np.eye(4, k=1) / 1024:
        with mpmath.workdps(80):
            truth = np.vectorize(lambda x: Fraction(mpmath.nstr(x, 75)))(
                mpmath.expm(mpmath.matrix(X)).tolist()
            )
        found = matrix_exponential(kind.of(X))
        assert (fine.of(found) - fine.of(truth)).sizes()[0].max() < 1e-70
        assert (found.is_zero() == (truth == 0)).all()
    wide = maximum(fine.of(0).hull(fine.of(4)), fine.of(1).hull(fine.of(2)))
    assert wide.float_bounds()[0] <= 1 and wide.float_bounds()[1] >= 4


VIEWS = st.sampled_from(["A", "B.T", "S[0]", "S[1, ::-1]", "A.T[::-1]", "X", "Y", "S.reshape(3, 6)[:, ::2]"])
STATEMENTS = st.builds(
    str.format,
    st.sampled_from(
        [
            "X = {}; Y = {}.copy()",
            "{}[...] += {} / 3",
            "{}[0] *= {}[:, 1]",
            "Y = {} @ {}",
            "{}[1:] = {}[:2] - v",
        ]
    ),
    VIEWS,
    VIEWS,
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(STATEMENTS, min_size=1, max_size=8))
def test_views_and_updates_alias_as_they_do_in_fractions(statements):
    right, _ = compiled("; ".join(["X, Y = A, B", *statements, "R = A + 2 * B + 3 * X + 5 * Y + 7 * S"]))
    exact = right(*(np.vectorize(Fraction)(x) for x in ARRAYS.values()))
    _, balls, gaps = followed(right, FlintBalls.kind(256))
    assert not gaps and (balls - balls.of(exact.ravel())).sizes()[1].max() < 1e-50


@pytest.mark.parametrize(
    "text", [x for x in FOLLOWED.strip().splitlines() if "sla." in x or "np.log" in x or "gth" in x]
)
def test_the_sweep_backward_gives_the_derivatives(text):
    def scaled(A, B, v, S, t=1.0):
        return np.ravel(right(A * t, B * t**2, v / t, S * t)) @ np.cos(np.arange(count))

    right, _ = compiled(text)
    count = np.size(right(**copy.deepcopy(ARRAYS)))
    _, tape, cell = recorded(lambda t, **arrays: scaled(**arrays, t=t * 1), **ARRAYS, t=1.0)
    program = Program(tape, [cell])
    *_, first = influences(program, program.values, int(cell), 1, ())
    slope = (scaled(**ARRAYS, t=1 + 1e-6) - scaled(**ARRAYS, t=1 - 1e-6)) / 2e-6
    assert first.derivatives.item() == pytest.approx(slope, rel=1e-5)
