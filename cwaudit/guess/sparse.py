"""Brackets for a sparse linear system: rough solves in doubles, refined on residuals in compiled balls."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csgraph, diags_array, linalg

from cwaudit._progress import progress
from cwaudit.arithmetic import Floats, Indices, block
from cwaudit.arithmetic.compiled import COMPILED, Compiled
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.guess.sparse_loops import substitute, sweep, sweep_logarithms
from cwaudit.kernel.bracket import Bracket

# Roughly solves for a column, given the last guess of the solution and the accuracy wanted. None if it cannot.
Solver: TypeAlias = Callable[[Compiled, Compiled | None, float], Compiled | None]

# A factorisation comes first if the widest cut through the graph is below the one size, and last if below the other.
NARROW_CUT, WIDEST_CUT = 1_100, 6_000
SMALL_COMPONENT = 50
FIRST_RESTARTS, MAX_RESTARTS = 6, 60
# Each has ten sweeps.
MAX_SIZING_ROUNDS = 60
# Sweeps solve for as long as five of them shrink the change to this share.
QUICK = 0.3
# The least residual that the arithmetic can see, relative to its terms.
NOISE_BITS = 96
# More than this would cost another solve.
AIMED_BITS = 64


def brackets(equation: Any, width: int, at_any_cost: bool, aim: int = AIMED_BITS) -> Iterator[Bracket]:
    width = min(width, aim)
    with np.errstate(all="ignore"):
        for solver in solvers(equation.N.rounded, equation.pull.floats()[:, 0], at_any_cost):
            found = []
            for j in range(equation.B.shape[1]):
                if (
                    sides := _sides(equation.N, equation.pull, equation.B[:, j : j + 1], solver, width)
                ) is None:
                    break
                found.append(sides)
            else:
                lower, upper, perturbations = zip(*found, strict=True)
                break
        else:
            return
    yield Bracket(block([lower]), block([upper]), COMPILED.bits, perturbation=max(perturbations))


def _sides(
    N: SparseMatrix, d: Compiled, b: Compiled, solve: Solver, width: int
) -> tuple[Compiled, Compiled, float] | None:
    """x ∓ εD, where AD is about d∘x and ε outweighs the residual."""
    if b.is_zero().all():
        return b, b, -NOISE_BITS

    def refined(
        b: Compiled, x: Compiled | None, like: Compiled | None, bits: float
    ) -> tuple[Compiled, float] | None:
        """Until the residual is below 2^bits of d∘like, or of d∘x; or until it no longer falls."""
        before = np.inf
        for _ in range(12):
            progress("refining the solution")
            if x is None:
                return None
            residual = b + N @ x - d * x
            size = max(residual.largest_ratio(d * (like or x)), -NOISE_BITS)
            if size <= max(bits, -NOISE_BITS) or before - 4 < size < -20:
                return x, size
            step = solve(residual, like or x, float(np.clip(2.0 ** max(bits - size - 8, -99), 1e-10, 1e-2)))
            x, before = step and (x + step).midpoints(), size
        return None

    if not (rough := refined(b, solve(b, None, 1e-10), None, -16)):
        return None
    x = rough[0]
    if (
        not (slope := refined(d * x, solve(d * x, x, 1e-5), x, -2))
        or (condition := slope[0].largest_ratio(x)) > 38
    ):
        return None
    if not (fine := refined(b, x, None, -width - condition - 2)) or fine[1] + condition > -min(width, 56) - 2:
        return None
    x, margin = fine[0], slope[0] * x.of(2.0 ** (fine[1] + 1))
    return (x - margin).midpoints(), (x + margin).midpoints(), fine[1] + 1


def solvers(N: Any, d: Floats, at_any_cost: bool) -> Iterator[Solver]:
    components = csgraph.connected_components(N, connection="strong")[1]
    largest = np.bincount(components).max()
    if largest <= SMALL_COMPONENT:  # the labels follow the moves, so that little or nothing fills in
        yield _factorised(N, d, np.argsort(components, kind="stable"))
        return
    cut = _widest_cut(N, int(components.argmax()))
    is_narrow = cut <= NARROW_CUT and cut**3 < 3_000 * N.nnz
    if not is_narrow:
        yield _krylov(N, d)
    if is_narrow or (at_any_cost and cut <= WIDEST_CUT):
        yield _factorised(N, d, None)


def _widest_cut(N: Any, start: int) -> int:
    """The most states at one distance from another, which a factorisation makes a dense block of."""
    order, parents = csgraph.breadth_first_order(N, start, directed=False)
    place = np.empty(N.shape[0], dtype=np.intp)
    place[order] = np.arange(len(order))
    return int((np.arange(1, len(order)) - place[parents[order[1:]]]).max(initial=1))


def _factorised(N: Any, d: Floats, order: Indices | None) -> Solver:
    """Without pivoting an M-matrix keeps its small entries, and the substitutions carry an exponent for each."""
    A, factors = diags_array(d, format="csr") - N, []
    if order is not None:
        A = A[order][:, order]
    if order is not None and (A.indices <= np.repeat(np.arange(len(d)), np.diff(A.indptr))).all():
        factors = [(A, A.diagonal(), False)]
    else:
        with suppress(RuntimeError, MemoryError):
            # Of the transpose, since SuperLU stores columns.
            lu = linalg.splu(
                A.T, "MMD_AT_PLUS_A" if order is None else "NATURAL", 0, options={"SymmetricMode": True}
            )
            order = np.argsort(lu.perm_c) if order is None else order[np.argsort(lu.perm_c)]
            factors = [(T, T.diagonal(), upward) for T, upward in ((lu.U, False), (lu.L, True))]

    def solve(b: Compiled, x: Compiled | None, accuracy: float) -> Compiled | None:
        if not factors or not all((pivots > 0).all() for _, pivots, _ in factors):
            return None
        values, exponents = b.head[order, 0], b.exponent[order, 0].astype(np.int32)
        for T, pivots, upward in factors:
            starts, columns = (part.astype(np.int32, copy=False) for part in (T.indptr, T.indices))
            substitute(starts, columns, T.data, pivots, values, exponents, upward)
        parts = np.empty((2, len(d), 1))
        parts[0, order, 0], parts[1, order, 0] = values, exponents
        return b.packed(parts[0], 0, 0, parts[1])

    return solve


def _swept(N: Any, d: Floats, b: Floats, x: Floats, count: int) -> Floats:
    sweep(N.indptr, N.indices, N.data, d, np.ascontiguousarray(b), x, count)
    return x


def _krylov(N: Any, d: Floats) -> Solver:
    """Gauss–Seidel sweeps and then GCROT, on the system scaled by a rough solution so that small entries count."""
    n, rows = len(d), np.repeat(np.arange(len(d), dtype=np.int32), np.diff(N.indptr))
    # Of sizing: a change takes about twice as long to spread through the chain.
    rounds = 0

    def scaled_by(sizes: Floats, b: Compiled) -> tuple[Any, Floats, Any]:
        is_fed, scaled = sizes > -np.inf, N.copy()
        exponents = np.where(is_fed, sizes * np.log2(10), 0).round().astype(np.int32)
        scaled.data = np.ldexp(N.data * is_fed[N.indices], exponents[N.indices] - exponents[rows])
        return scaled, np.ldexp(b.head[:, 0], b.exponent[:, 0].astype(np.int32) - exponents), exponents

    def grown(sizes: Floats, b: Compiled) -> Floats:
        """A state behind many loops gains decades for hundreds of sweeps. They go on until less than one is left."""
        nonlocal rounds
        gain = np.inf
        for rounds in range(MAX_SIZING_ROUNDS):  # noqa: B007 (the solves read it)
            progress("sizing the solution")
            scaled, right, exponents = scaled_by(sizes, b)
            shift = exponents * np.log10(2)
            larger = np.log10(_swept(scaled, d, right, 10 ** (sizes - shift), 10)) + shift
            before, gain = gain, np.max(larger - sizes, where=sizes > -np.inf, initial=0)
            if not gain < np.inf:
                break
            sizes = larger
            # The gains fall like a geometric series.
            if gain <= (1 - gain / before) / 2:
                break
        return sizes

    def scaled_solve(
        b: Compiled, sizes: Floats, accuracy: float, restarts: int, is_start: bool = False
    ) -> Compiled | None:
        if np.isnan(sizes).any() or np.isposinf(sizes).any():
            return None
        is_fed, (scaled, right, exponents) = sizes > -np.inf, scaled_by(sizes, b)

        def smoothed(v: Floats) -> Floats:
            return _swept(scaled, d, v, np.zeros(n), 1)

        given, right = right, smoothed(right)
        if not np.isfinite(right).all():
            return None
        # A sweep costs a third of a Krylov step, so sweeps go on while they gain quickly, or are still spreading.
        y = 10 ** (sizes - exponents * np.log10(2)) if is_start else right.copy()
        change, first = np.inf, np.linalg.norm(right)
        for done in count():
            before, change = change, float(np.linalg.norm(y.copy() - _swept(scaled, d, given, y, 5)))
            if change < accuracy * first:
                return b.packed((y * is_fed)[:, None], 0, 0, exponents[:, None])
            if not change < before * (QUICK if done > min(2 * rounds, MAX_SIZING_ROUNDS // 3) else 2):
                break
        operator = linalg.LinearOperator((n, n), lambda y: smoothed(d * y - scaled @ y), dtype=np.float64)
        y, _ = linalg.gcrotmk(operator, right, x0=y, rtol=accuracy, maxiter=restarts, m=15, k=8)
        if np.linalg.norm(operator @ y - right) > np.linalg.norm(right) / 100:
            return None
        return b.packed((y * is_fed)[:, None], 0, 0, exponents[:, None])

    def solve(b: Compiled, x: Compiled | None, accuracy: float) -> Compiled | None:
        if x is not None:
            return scaled_solve(b, x.log10_sizes()[:, 0], accuracy, MAX_RESTARTS)
        least = grown(_first_sizes(N, d, b), b)
        if x := scaled_solve(b, least, accuracy, FIRST_RESTARTS, is_start=True):
            return x
        # Where the chain diffuses, sweeps give far too little. An unscaled solve finds the large entries.
        if (x := scaled_solve(b, np.where(least > -np.inf, least.max(), least), 1e-8, MAX_RESTARTS)) is None:
            return None
        sizes = x.log10_sizes()[:, 0]
        start = np.where(sizes > sizes.max() - 6, np.maximum(sizes, least), least)
        return scaled_solve(b, _first_sizes(N, d, b, start), accuracy, MAX_RESTARTS)

    return solve


def _first_sizes(N: Any, d: Floats, b: Compiled, start: Floats | None = None) -> Floats:
    """log₁₀ of what a few sweeps give. In logarithms they cost more, but never underflow."""
    if start is None and (x := _swept(N, d, b.floats()[:, 0], np.zeros(len(d)), 10)).min() > 1e-280:
        return np.log10(x)
    logs = np.full(len(d), -np.inf) if start is None else start * np.log(10)
    parts, reached, count = (np.log(N.data), np.log(d), b.log10_sizes()[:, 0] * np.log(10)), -1, 0
    while reached < (reached := int(np.isfinite(logs).sum())) or count < 8:
        sweep_logarithms(N.indptr, N.indices, *parts, logs)
        count += 1
    return np.asarray(logs / np.log(10))


@np.errstate(all="ignore")
def frequent_state(rates: SparseMatrix) -> int:
    """One that is often entered, by a few sweeps; or by inverse iteration, if they do not settle and it is cheap."""
    d, N, ones = rates.rounded.sum(axis=1), rates.T.rounded, np.ones(rates.n)
    d = np.where(d > 0, d, np.inf) * (1 + 1e-9)
    x = ones / d
    early, late = (np.nan_to_num(_swept(N, d, 1e-9 * ones, x, count) * d) for count in (10, 20))
    has_settled = late[early.argmax()] > late.max() / 2 and early[late.argmax()] > early.max() / 2
    if not has_settled and np.isfinite(d).all() and _widest_cut(N, 0) <= NARROW_CUT:
        visits = _factorised(N, d, None)(COMPILED.of(ones).T, None, 0)
        late = late if visits is None else visits.log10_sizes()[:, 0] + np.log10(d)
    return int(late.argmax())
