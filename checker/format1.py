"""Format 1, which is read but no longer written. Nothing of format 2 rests on this section.

It rests on one theorem. Let μ be the least nonnegative solution of R(X) = 0, where
X + R(X)/θ is, for large θ, a polynomial map with nonnegative coefficients. Let S be a union of
recurrent classes, in whose rows μ is stochastic. Then Z ≤ μ ≤ Y, provided that

  - 0 ≤ Z ≤ Y and R(Z) ≥ 0;
  - in the rows outside S, R(Y) ≤ 0, strictly wherever Y > 0;
  - in the rows of S, Z vanishes outside the row's class, s = 1 − Z·1 ≥ 0, and every entry has
    R(Y) ≤ 0 or Y ≥ Z + s.

All is checked in exact fractions. As far as the claim needs them, the `proof` holds:

  classes                  but for a chain: a list of {"states": rising indices, "potential": a number for each}
  Psi, Psi_hat, censoring  of a fluid queue: brackets. The last is of the least W with T₀₊ + T₀₀·W = 0.
  G, R                     of qbd and mmbm: brackets. mg1 and gm1 have only G.
  X, X_hat, vector         of mare: brackets, and a positive number for each row of M
  weights, scale           of gm1: a positive number for each phase; of mmbm: a number s > 0
  pi                       of a chain: {"pins": a state of each closed class, "lower": vector, "upper": vector}

A bracket is {"lower": Z, "upper": Y}, and perhaps "stochastic": the indices into `classes` that make up S. Each of
those must be closed, conservative and recurrent, which its potential shows. The brackets Psi, Psi_hat, X and X_hat
have their columns divided by |c|.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import NamedTuple

from .builder import Enclosure
from .exact import Matrix, drift_signs, has_moving_cycle
from .graphs import closed_classes
from .model import Model
from .reading import (
    ONE,
    ZERO,
    Json,
    bits_in,
    ends,
    expect,
    indices,
    member,
    number,
    positive_numbers,
    require,
    reserve,
)


class Class(NamedTuple):
    """A closed, strongly connected, conservative class, and what is proved of its drift."""

    states: list[int]
    at_most_zero: bool
    at_least_zero: bool


def proved_classes(proof: Json, Q: Matrix, speeds: Sequence[Fraction]) -> list[Class]:
    unlisted, sums, classes = closed_classes(Q.rows), Q.row_sums(), []
    for k, stored in enumerate(member(proof, "classes", list, [])):
        states = indices(stored, "states", Q.width)
        require(states in unlisted, f"class {k} is not a closed class in rising order, or is listed twice")
        require(not any(sums[i] for i in states), f"class {k} is not exactly conservative")
        unlisted.remove(states)
        signs = drift_signs(Q, speeds, states, member(stored, "potential", list))
        classes.append(Class(states, max(signs) <= 0, min(signs) >= 0))
    return classes


def mirrored(classes: list[Class]) -> list[Class]:
    """The same classes with the level upside down."""
    return [Class(k.states, k.at_least_zero, k.at_most_zero) for k in classes]


Bracket = tuple[Matrix, Matrix]
Residual = Callable[[Matrix], Matrix]


@dataclass(frozen=True)
class Equation:
    """R(X) = 0, where X has these states as rows and columns, and below ≤ R ≤ above for X ≥ 0.

    In each recurrent class, the least solution times `weights` (one a column) is 1.
    """

    rows: Sequence[int]
    columns: Sequence[int]
    below: Residual
    above: Residual
    classes: Sequence[Class] = ()
    is_recurrent: Callable[[Class], bool] = lambda _: False
    weights: Sequence[Fraction] = ()


def proved_bracket(proof: Json, name: str, equation: Equation) -> Bracket:
    shape = len(equation.rows), len(equation.columns)
    if 0 in shape:
        return Matrix.of([], *shape), Matrix.of([], *shape)
    require(name in proof, f"the proof has no bracket for {name}")
    Z, Y = (Matrix.of(end, *shape) for end in ends(proof[name], shape, f"the bracket of {name}"))
    class_of: dict[int, frozenset[int]] = {}
    for k in member(proof[name], "stochastic", list, []):
        expect(type(k) is int, '"stochastic" holds a bad index')
        recurrent = 0 <= k < len(equation.classes) and equation.is_recurrent(equation.classes[k])
        require(recurrent, f"{name}: a class said to be stochastic is not proved recurrent for this equation")
        class_of |= dict.fromkeys(equation.classes[k].states, frozenset(equation.classes[k].states))
    return apply_theorem(name, Z, Y, equation, class_of)


def apply_theorem(
    name: str, Z: Matrix, Y: Matrix, equation: Equation, class_of: Mapping[int, frozenset[int]]
) -> Bracket:
    """Checks the hypotheses at the head of this section. `class_of` has the states of S as keys."""
    gap = Y + -Z
    require(all(x >= 0 for x in Z.integers() + gap.integers()), f"{name}: 0 <= lower <= upper is false")
    at_Z, at_Y = equation.below(Z).integers(), equation.above(Y)
    require(all(x >= 0 for x in at_Z), f"{name}: the residual of the lower side has a negative entry")
    for i, state in enumerate(equation.rows):
        where = f"{name}, row {i}:"
        if state not in class_of:
            strict = (r < 0 or r == y == 0 for r, y in zip(at_Y.rows[i], Y.rows[i], strict=True))
            require(all(strict), f"{where} the residual of the upper side is not strictly negative")
            continue
        outside = (z for z, j in zip(Z.rows[i], equation.columns, strict=True) if j not in class_of[state])
        require(not any(outside), f"{where} the lower side does not vanish outside its class")
        missing = 1 - sum(map(mul, Z.rows[i], equation.weights), ZERO) / Z.denominator
        require(missing >= 0, f"{where} the lower side sums to more than 1")
        entries = zip(at_Y.rows[i], gap.rows[i], equation.weights, strict=True)
        covered = (r <= 0 or g * weight >= missing * gap.denominator for r, g, weight in entries)
        require(all(covered), f"{where} the upper side has a positive residual and too little room")
    # A lower side that solves the equation is no less than the least solution.
    is_solution = not any(at_Z) and not any(equation.above(Z).integers())
    return Z, Z if is_solution else Y


def enclose(
    sides: Iterable[Matrix], divisors: Sequence[Fraction] = (), zero_diagonal: Iterable[int] = ()
) -> Enclosure:
    """From a lower and an upper matrix, with their rows divided by the positive `divisors`."""
    Z, Y = sides
    reserve(len(Z.rows) * Z.width * (max(Z.bits(), Y.bits()) + max(map(bits_in, divisors), default=0)))
    lower, upper = Z.entries(), Y.entries()
    for end in lower, upper:
        if divisors:
            end[:] = [x / divisors[k // Z.width] for k, x in enumerate(end)]
        for i in zero_diagonal:
            end[i * Z.width + i] = ZERO
    return Enclosure((len(Z.rows), Z.width), lower, upper)


def lone_states(states: list[int], classes: list[Class]) -> list[int]:
    """The positions in `states` of those that are their only member in a class with drift ≥ 0.

    That class gives K or X a singular 1×1 block, and so does its mirror image for U.
    """
    shared = (set(states).intersection(k.states) for k in classes if k.at_least_zero)
    return [states.index(*common) for common in shared if len(common) == 1]


def first_returns(T: Matrix, c: list[Fraction], classes: list[Class]) -> Equation:
    """The Riccati equation for V = X|C_N|⁻¹, where X is Psi with more rows for the zero rates."""
    P = [i for i, rate in enumerate(c) if rate >= 0]
    N = [i for i, rate in enumerate(c) if rate < 0]
    weights = [-c[j] for j in N]
    C_P, C_N = Matrix.diagonal([c[i] for i in P]), Matrix.diagonal(weights)

    def residual(V: Matrix) -> Matrix:
        X = V @ C_N
        return T.block(P, N) + T.block(P, P) @ X + C_P @ V @ (T.block(N, N) + T.block(N, P) @ X)

    def is_recurrent(k: Class) -> bool:
        return k.at_most_zero and any(c[i] for i in k.states)

    return Equation(P, N, residual, residual, classes, is_recurrent, weights)


def fluid(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    T, c = model.generator("T"), model.arrays["c"]
    classes = proved_classes(proof, T, c)
    found = {}
    if "Psi_hat" in wanted:
        found["Psi_hat"] = one_way(proof, "Psi_hat", T, [-x for x in c], mirrored(classes), set())["Psi"]
    if wanted - {"Psi_hat"}:
        found |= one_way(proof, "Psi", T, c, classes, wanted)
    return found


def one_way(
    proof: Json, name: str, T: Matrix, c: list[Fraction], classes: list[Class], wanted: set[str]
) -> dict[str, Enclosure]:
    """Psi of the queue (T, c) from the bracket `name`, and K and U if they are wanted."""
    equation = first_returns(T, c, classes)
    sides = proved_bracket(proof, name, equation)
    P, N, C_N = equation.rows, list(equation.columns), Matrix.diagonal(equation.weights)
    rising, still = [i for i in P if c[i]], [i for i in P if not c[i]]
    rising_rows = [V.block([row for row, i in enumerate(P) if c[i]], range(len(N))) for V in sides]
    found = {"Psi": enclose(V @ C_N for V in rising_rows)}
    if "U" in wanted:
        unscaled = [T.block(N, N) + T.block(N, P) @ (V @ C_N) for V in sides]
        found["U"] = enclose(unscaled, equation.weights, lone_states(N, mirrored(classes)))
    if "K" in wanted:

        def into_rising(rows: list[int], exits: Matrix) -> Matrix:
            return T.block(rows, rising) + T.block(rows, still) @ exits

        def residual(exits: Matrix) -> Matrix:
            return into_rising(still, exits)

        censoring = proved_bracket(proof, "censoring", Equation(still, rising, residual, residual))
        speeds = [c[i] for i in rising]
        unscaled = [
            into_rising(rising, exits) + Matrix.diagonal(speeds) @ V @ into_rising(N, exits)
            for V, exits in zip(rising_rows, censoring, strict=True)
        ]
        found["K"] = enclose(unscaled, speeds, lone_states(rising, classes))
    return found


def chain(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    Q = model.generator("P" if model.time == "discrete" else "Q")
    require(not any(Q.row_sums()), "the chain's rows are not exactly conservative")
    require("pi" in proof, "the proof has no bracket for pi")
    n, classes = Q.width, closed_classes(Q.rows)
    pins = indices(proof["pi"], "pins", n)
    pinned = len(pins) == len(classes) and all(pin in k for pin, k in zip(pins, classes, strict=True))
    require(pinned, "pi: there must be one pin in each closed class")
    low, high = ends(proof["pi"], (n,), "the bracket of pi")
    free = sorted({i for states in classes for i in states} - set(pins))
    for i in set(range(n)) - set(free):
        require(low[i] == high[i] == (i in pins), "pi: pins must be 1, and transient states 0")

    inflow, among_free = Matrix.of([ONE] * len(pins), 1, len(pins)) @ Q.block(pins, free), Q.block(free, free)

    def residual(x: Matrix) -> Matrix:
        return inflow + x @ among_free

    Z, Y = (Matrix.of([end[i] for i in free], 1, len(free)) for end in (low, high))
    if apply_theorem("pi", Z, Y, Equation([0], free, residual, residual), {}) == (Z, Z):
        high = low
    lower, upper = [ZERO] * (len(classes) * n), [ZERO] * (len(classes) * n)
    for k, states in enumerate(classes):
        least, most = sum(low[i] for i in states), sum(high[i] for i in states)
        for i in states:
            lower[k * n + i] = low[i] / (most - high[i] + low[i])
            upper[k * n + i] = high[i] / (least - low[i] + high[i])
    if len(classes) == 1:
        return {"pi": Enclosure((n,), lower, upper)}
    return {"pi": Enclosure((len(classes), n), lower, upper, classes)}


def passage_bracket(proof: Json, blocks: Sequence[Matrix]) -> tuple[Bracket, list[Class]]:
    """The least G with Σ blocks[i]·Gⁱ = 0, for blocks in generator form; and the classes of their phases."""
    n, totals = blocks[0].width, [block.row_sums() for block in blocks]
    speeds = [sum((step * total[i] for step, total in enumerate(totals, -1)), ZERO) for i in range(n)]
    classes = proved_classes(proof, sum(blocks[1:], blocks[0]), speeds)

    def residual(G: Matrix) -> Matrix:
        total = blocks[-1]
        for block in reversed(blocks[:-1]):
            total = block + total @ G
        return total

    def is_recurrent(k: Class) -> bool:
        return k.at_most_zero and has_moving_cycle(blocks, k.states)

    equation = Equation(range(n), range(n), residual, residual, classes, is_recurrent, [ONE] * n)
    return proved_bracket(proof, "G", equation), classes


def qbd_brackets(
    proof: Json, down: Matrix, local: Matrix, up: Matrix, with_R: bool
) -> tuple[dict[str, Bracket], list[Class]]:
    """G, U and perhaps R, for blocks in generator form; and the classes of their phases."""
    phases = range(up.width)
    G, classes = passage_bracket(proof, [down, local, up])
    U = local + up @ G[0], local + up @ G[1]
    found = {"G": G, "U": U}
    if with_R:
        equation = Equation(phases, phases, lambda R: up + R @ U[0], lambda R: up + R @ U[1])
        found["R"] = proved_bracket(proof, "R", equation)
    return found, classes


def qbd(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    down, up = model.rates("down"), model.rates("up")
    found, _ = qbd_brackets(proof, down, model.generator("local", down, up), up, "R" in wanted)
    if model.time == "discrete":
        identity = Matrix.diagonal([ONE] * up.width)
        found["U"] = found["U"][0] + identity, found["U"][1] + identity
    return {name: enclose(found[name]) for name in wanted}


def mg1(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    return {"G": enclose(passage_bracket(proof, model.level_blocks())[0])}


def gm1(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    """X ↦ D⁻¹XᵀD keeps order and reverses products, for any positive diagonal D: it turns R into a G."""
    blocks = model.level_blocks()
    weights = positive_numbers(proof, "weights", blocks[0].width)

    def dual(X: Matrix) -> Matrix:
        return X.transposed().scaled([1 / x for x in weights], weights)

    return {"R": enclose(map(dual, passage_bracket(proof, [*map(dual, blocks)])[0]))}


def mmbm(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    s = number(member(proof, "scale", str))
    down, local, up = model.motion_blocks(s)
    found, classes = qbd_brackets(proof, down, local, up, with_R=True)
    f = model.rising_states()
    rest = [i for i in range(up.width) if i not in f]
    shifted = [R.block(f, f) + Matrix.diagonal([-ONE] * len(f)) for R in found["R"]]
    return {
        "X": enclose(shifted, [1 / s] * len(f), lone_states(f, classes)),
        "Psi": enclose(R.block(f, rest) for R in found["R"]),
    }


def mare(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    v = positive_numbers(proof, "vector", model.shapes["D"][0] + model.shapes["A"][0])
    T, c = model.riccati_queue(v)
    classes, found = proved_classes(proof, T, c), {}
    for name in wanted:
        equation = (
            first_returns(T, c, classes)
            if name == "X"
            else first_returns(T, [-x for x in c], mirrored(classes))
        )
        # The bracket is of Psi·diag(v)⁻¹ already.
        found[name] = enclose(proved_bracket(proof, name, equation), [1 / v[i] for i in equation.rows])
    return found


# For each family: its enclosures, and the quantities that they cover.
FORMAT_1 = {
    "fluid": (fluid, ("Psi", "Psi_hat", "K", "U")),
    "chain": (chain, ("pi",)),
    "qbd": (qbd, ("G", "R", "U")),
    "mg1": (mg1, ("G",)),
    "gm1": (gm1, ("R",)),
    "mare": (mare, ("X", "X_hat")),
    "mmbm": (mmbm, ("X", "Psi")),
}
