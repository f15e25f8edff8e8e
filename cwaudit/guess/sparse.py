"""Brackets for a sparse linear system: rough solves in doubles, refined on residuals in compiled balls."""

from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any, TypeAlias, cast

import numpy as np
from scipy.sparse import csgraph, diags_array, linalg

from cwaudit._progress import progress
from cwaudit.arithmetic import Floats, Indices, block
from cwaudit.arithmetic.compiled import COMPILED, Compiled
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.guess.sparse_loops import split, sweep, wide_pass
from cwaudit.kernel.bracket import Bracket

# Roughly solves for a column, given the last guess of the solution and the accuracy wanted. None if it cannot.
Solver: TypeAlias = Callable[[Compiled, Compiled | None, float], Compiled | None]

# A factorisation is made if the widest cut through the graph is below the one size, and as a last try below the other.
NARROW_CUT, WIDEST_CUT = 1_100, 6_000
SMALL_COMPONENT = 50
# A sweep takes as long as this many of a factorisation's n·cut² operations, for each entry of the matrix.
SWEEP_COST = 25
# Sweeps are not tried if a factorisation costs less than so many for each solve. Nor do they go beyond the other.
FEW_SWEEPS, MAX_SWEEPS = 60, 1_400
# Krylov steps, before the sizes are in doubt.
FIRST_STEPS = 150
# Each has ten sweeps.
MAX_SIZING_ROUNDS = 60
# Sweeps solve for as long as five of them shrink the change to this share.
QUICK = 0.01
# The least residual that the arithmetic can see, relative to its terms.
NOISE_BITS = 96
# More than this would cost another solve.
AIMED_BITS = 64
# So many states stay in the cache.
AT_ONCE = 2**14


@np.errstate(all="ignore")
def brackets(equation: Any, width: int, at_any_cost: bool) -> list[Bracket]:
    """One or none."""
    N, d, B = equation.N, equation.pull, equation.B
    tries = (
        [*takewhile(bool, (_sides(N, d, B[:, j : j + 1], solver, width) for j in range(B.shape[1])))]
        for solver in solvers(N.rounded(), d.floats()[:, 0], 4 * B.shape[1], at_any_cost)
    )
    if not (found := next((columns for columns in tries if len(columns) == B.shape[1]), None)):
        return []
    tries.close()  # which lets the solver's matrix go
    lower, upper, perturbations = zip(*found, strict=True)
    return [Bracket(block([lower]), block([upper]), COMPILED.bits, perturbation=max(perturbations))]


class _Guess:
    """An x for d∘x = b + Nx. It is refined in place, as a million states take 32 MB in each vector.

    With `like`, b is d∘like. `size` is log₂ of the residual's largest share of that, or else of d∘x.
    """

    def __init__(self, N: SparseMatrix, d: Compiled, b: Compiled | None, like: Any = None) -> None:
        self.N, self.d, self.b, self.like = N, d, b, like
        self.x, self.residual, self.size = cast(Any, None), b or d * like, np.inf

    def _gains(self, solve: Solver, accuracy: float) -> bool:
        if not (step := solve(self.residual, self.like or self.x, accuracy)):
            return False
        del self.residual
        self.x = self.x + step if self.x else step
        del step
        self.x = self.x.midpoints()
        self.residual, self.size = self.N @ self.x, -NOISE_BITS
        for part in (np.s_[k : k + AT_ONCE, :] for k in range(0, self.N.n, AT_ONCE)):
            d = self.d[part]
            b, pull = self.b[part] if self.b else d * self.like[part], d * self.x[part]
            self.residual.cells[part] = (residual := b + self.residual[part] - pull).cells
            self.size = max(self.size, residual.largest_ratio(b if self.like else pull))
        return True

    def reaches(self, bits: float, solve: Solver, first_accuracy: float = 0) -> bool:
        """Whether the size falls below `bits`, or is small and no longer falls."""
        before = np.inf
        for _ in range(13):
            progress("refining the solution")
            if self.size <= max(bits, -NOISE_BITS) or before - 4 < self.size < -20:
                return True
            before, accuracy = self.size, float(np.clip(2.0 ** max(bits - self.size - 4, -99), 1e-13, 1e-2))
            if not self._gains(solve, accuracy if self.x else first_accuracy):
                break
        return False


def _sides(
    N: SparseMatrix, d: Compiled, b: Compiled, solve: Solver, width: int
) -> tuple[Compiled, Compiled, float] | None:
    """x ∓ εD, where AD is about d∘x and ε outweighs the residual."""
    if b.is_zero().all():
        return b, b, -NOISE_BITS
    if not (guess := _Guess(N, d, b)).reaches(-16, solve, 1e-12):
        return None
    if not (slope := _Guess(N, d, None, like=guess.x)).reaches(-2, solve, 1e-4):
        return None
    D, condition = slope.x, slope.x.largest_ratio(guess.x)
    del slope
    if condition > 38 or not guess.reaches(-width - condition - 2, solve):
        return None
    x, size = guess.x, guess.size
    del guess
    D = D * D.of(2.0 ** (size + 1))
    return (
        ((x - D).midpoints(), (x + D).midpoints(), size + 1)
        if size + condition <= -min(width, 56) - 2
        else None
    )


def solvers(N: Any, d: Floats, solves: int, at_any_cost: bool) -> Iterator[Solver]:
    """The likeliest to be quick first, for about so many `solves`."""
    count, components = csgraph.connected_components(N, connection="strong")
    # The labels follow the moves, so with small components little or nothing fills in.
    if np.bincount(components).max() <= SMALL_COMPONENT:
        order = np.argsort(components, kind="stable")
        yield _substituting([(N, d, order)]) if count == len(d) else _factorised(N, d, order)
        return
    cut = _widest_cut(N, int(components.argmax()))
    is_narrow = cut <= NARROW_CUT and cut**3 < 3_000 * N.nnz
    sweeps = min(len(d) * cut**2 // (SWEEP_COST * N.nnz * max(solves, 1)), MAX_SWEEPS)
    if not is_narrow or sweeps >= FEW_SWEEPS:
        yield _Iterative(N, d, sweeps if is_narrow else None)
    if is_narrow or (at_any_cost and cut <= WIDEST_CUT):
        yield _factorised(N, d, None)


def _widest_cut(N: Any, start: int) -> int:
    """The most states at one distance from another, which a factorisation makes a dense block of."""
    order, parents = csgraph.breadth_first_order(N, start, directed=False)
    place = np.empty(N.shape[0], dtype=np.intp)
    place[order] = np.arange(len(order))
    return int((np.arange(1, len(order)) - place[parents[order[1:]]]).max(initial=1))


def _rows(N: Any) -> tuple[Any, Any, Floats]:
    return *(part.astype(np.int32, copy=False).view(np.uint32) for part in (N.indptr, N.indices)), N.data


def _parts(b: Compiled, order: Indices | slice = slice(None)) -> tuple[Floats, Any]:
    return np.ascontiguousarray(b.head[order, 0]), b.exponent[order, 0].astype(np.int32)


def _factorised(N: Any, d: Floats, order: Indices | None) -> Solver:
    """Without pivoting an M-matrix keeps its small entries. The states go in this order, or in a good one."""
    A, down = diags_array(d, format="csr") - N, np.arange(len(d))
    # Where little fills in, SuperLU's wide panels only cost time.
    narrow = {"permc_spec": "NATURAL", "relax": 1, "panel_size": 1}
    A, settings = (A, {"permc_spec": "MMD_AT_PLUS_A"}) if order is None else (A[order][:, order], narrow)
    try:
        # Of the transpose, since SuperLU stores columns.
        lu = linalg.splu(A.T, diag_pivot_thresh=0, options={"SymmetricMode": True}, **settings)
    except (RuntimeError, MemoryError):
        return lambda *_: None
    factors = [(-T, T.diagonal(), way) for T, way in ((lu.U, down), (lu.L, down[::-1]))]
    return _substituting(factors, (down if order is None else order)[np.argsort(lu.perm_c)])


def _substituting(
    factors: list[tuple[Any, Floats, Indices]], states: Indices | slice = slice(None)
) -> Solver:
    """By triangular systems in these states. Each has its N, its d, and the order in which it is solved."""
    passes = [(_rows(N), d, order.astype(np.uint32)) for N, d, order in factors]

    def solve(b: Compiled, x: Compiled | None, accuracy: float) -> Compiled | None:
        found, n = _parts(b, states), b.shape[0]
        for rows, d, order in passes:
            wide_pass(*rows, d, *found, *(found := (np.zeros(n), np.zeros(n, np.int32))), order)
        parts = np.empty((2, n, 1))
        parts[0, states, 0], parts[1, states, 0] = found
        return b.packed(parts[0], 0, 0, parts[1])

    return solve if all((d > 0).all() for _, d, _ in passes) else lambda *_: None


class _Scaled:
    """The system for y = x/2^exponents, where x has about these `sizes` in log₂. So small entries count as much."""

    def __init__(self, N: Any, d: Floats, sizes: Floats) -> None:
        self.d, self.sizes, n = np.frexp(d), sizes, len(d)
        self.exponents: Any = np.where(sizes > -np.inf, sizes, 0).round().astype(np.int32)
        self.rows = np.empty(2 * n, np.uint32), np.empty(N.nnz, np.uint32), np.empty(N.nnz)
        # The state of the sweeps is Uy. This one starts them from the sizes.
        self.start, self.y = np.empty(n), np.exp2(sizes - self.exponents)
        split(*_rows(N), d, self.y, self.exponents, *self.rows, self.start)

    def right_side(self, b: Compiled) -> Floats:
        (values, exponents), (d, orders) = _parts(b), self.d
        return np.asarray(np.ldexp(values / d, exponents - orders - self.exponents))

    def swept(self, c: Floats, state: Floats, count: int = 1) -> Floats:
        """The next state. It leaves the last guess in `y`."""
        sweep(*self.rows, c, self.y, state := state.copy(), count)
        return state


class _Iterative:
    """A solver by Gauss–Seidel sweeps, and then by Krylov steps on them. It gives up a solve after `most` sweeps."""

    def __init__(self, N: Any, d: Floats, most: int | None) -> None:
        self.N, self.d, self.most, self.has_fallback = N, d, most or MAX_SWEEPS, most is not None
        # Of sizing: a change takes about twice as long to spread through the chain.
        self.rounds = 0
        self.scaled: _Scaled | None = None

    def __call__(self, b: Compiled, x: Compiled | None, accuracy: float) -> Compiled | None:
        if x is not None:
            return self._solved(b, _log2_sizes(x), accuracy, self.most)
        if (least := self._grown(_first_sizes(self.N, self.d, b), b)) is None:
            return None
        x = self._solved(b, least, accuracy, self.most if self.has_fallback else FIRST_STEPS, is_start=True)
        if x or self.has_fallback:
            return x
        # Where the chain diffuses, sweeps give far too little. An unscaled solve finds the large entries.
        if (x := self._solved(b, np.where(least > -np.inf, least.max(), least), 1e-8, self.most)) is None:
            return None
        sizes = _log2_sizes(x)
        start = np.where(sizes > sizes.max() - 20, np.maximum(sizes, least), least)
        return self._solved(b, _first_sizes(self.N, self.d, b, start), accuracy, self.most)

    def _in_scale(self, sizes: Floats, bits: float) -> _Scaled:
        """The last system, if its sizes are within so many bits of these."""
        if not self.scaled or (np.abs(sizes - self.scaled.sizes) > bits).any():
            self.scaled = _Scaled(self.N, self.d, sizes)
        return self.scaled

    def _grown(self, sizes: Floats, b: Compiled) -> Floats | None:
        """A state behind many loops gains decades for hundreds of sweeps. They go on until less than one is left."""
        gain, system = np.inf, None
        for self.rounds in range(MAX_SIZING_ROUNDS):
            progress("sizing the solution")
            if self.has_fallback and 10 * self.rounds > self.most:
                return None
            if system is not (system := self._in_scale(sizes, 200 * bool(self.rounds))):
                c, state = system.right_side(b), system.start
            state = system.swept(c, state, 10)
            larger = np.log2(system.y) + system.exponents
            before, gain = gain, np.max(larger - sizes, where=sizes > -np.inf, initial=0)
            if not gain < np.inf:
                break
            sizes = larger
            # The gains fall like a geometric series.
            if gain <= (1 - gain / before) * np.log2(10) / 2:
                break
        return sizes

    def _solved(
        self, b: Compiled, sizes: Floats, accuracy: float, steps: int, is_start: bool = False
    ) -> Compiled | None:
        if not (sizes < np.inf).all():
            return None
        system, zeros = self._in_scale(sizes, 0 if is_start else 3), np.zeros(len(sizes))
        c = system.right_side(b)
        if not np.isfinite(first := np.linalg.norm(right := system.swept(c, zeros))):
            return None
        # Sweeps go on while they gain quickly, or are still spreading.
        state, change = system.start if is_start else right, np.inf
        for done in range(MAX_SWEEPS // 5):
            before, change = change, float(np.linalg.norm(state - (state := system.swept(c, state, 5))))
            is_spreading = done < min(2 * self.rounds, MAX_SIZING_ROUNDS // 3)
            if change <= accuracy * first or not change < before * (2 if is_spreading else QUICK):
                break
        if not change <= accuracy * first:
            A = linalg.LinearOperator(self.N.shape, lambda v: v - system.swept(zeros, v), dtype=np.float64)
            if (
                state := _krylov(A, right / first, state / first, accuracy, steps, self.has_fallback)
            ) is None:
                return None
            system.swept(c, state * first)
        return b.packed((system.y * (sizes > -np.inf))[:, None], 0, 0, system.exponents[:, None])


def _krylov(A: Any, b: Floats, start: Floats, accuracy: float, steps: int, has_fallback: bool) -> Any:
    """For a b of length 1. BiCGSTAB has the cheaper steps, and GCROT the surer."""
    x, failed = linalg.bicgstab(A, b, start, rtol=accuracy, maxiter=steps // 2)
    if failed <= 0 and np.linalg.norm(A @ x - b) < 0.01:
        return x
    if has_fallback:
        return None
    x, _ = linalg.gcrotmk(A, b, start, rtol=max(accuracy, 1e-10), maxiter=steps // 23, m=15, k=8)
    return x if np.linalg.norm(A @ x - b) < 0.01 else None


def _log2_sizes(x: Compiled) -> Floats:
    return np.asarray(np.log2(np.abs(x.head[:, 0])) + x.exponent[:, 0])


def _first_sizes(N: Any, d: Floats, b: Compiled, start: Floats | None = None) -> Floats:
    """log₂ of what sweeps give until they reach no more states. With exponents they cost more, but never underflow."""
    sizes = np.full(len(d), -np.inf) if start is None else start
    exponents = np.where(sizes > -np.inf, sizes, 0).astype(np.int32)
    x, right, reached, count = np.exp2(sizes - exponents), _parts(b), -1, 0
    orders = np.arange(len(d), dtype=np.uint32), np.arange(len(d), dtype=np.uint32)[::-1].copy()
    while reached < (reached := int(np.count_nonzero(x))) < len(d) or count < (2 if start is None else 8):
        for order in orders:
            wide_pass(*_rows(N), d, *right, x, exponents, order)
        count += 1
    return np.asarray(np.log2(x) + exponents)


@np.errstate(all="ignore")
def frequent_state(rates: SparseMatrix) -> int:
    """One that is often entered, by a few sweeps; or by inverse iteration, if they do not settle and it is cheap."""
    N, ones = rates.rounded(), np.ones(rates.n)
    d, N = N @ ones, N.T.tocsr()
    d = np.where(d > 0, d, np.inf) * (1 + 1e-9)
    system = _Scaled(N, d, -np.log2(d))
    c, scale = np.ldexp(1e-9 / d, -system.exponents), np.ldexp(d, system.exponents)
    state = system.swept(c, system.start, 10)
    early = np.nan_to_num(system.y * scale)
    system.swept(c, state, 20)
    late = np.nan_to_num(system.y * scale)
    has_settled = late[early.argmax()] > late.max() / 2 and early[late.argmax()] > early.max() / 2
    # A weak drift leaves the sweeps almost level, and they may then peak at its wrong end.
    has_settled &= late.max() > 4 * late.mean()
    if not has_settled and np.isfinite(d).all() and _widest_cut(N, 0) <= NARROW_CUT:
        visits = _factorised(N, d, None)(COMPILED.of(ones).T, None, 0)
        late = late if visits is None else _log2_sizes(visits) + np.log2(d)
    return int(late.argmax())
