"""The model, and its hash."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise, starmap
from operator import lt
from typing import Any

from .exact import Matrix
from .graphs import closed_classes
from .reading import (
    MAX_BITS,
    MAX_BITS_IN_FORMAT_1,
    ONE,
    ZERO,
    Json,
    Shape,
    expect,
    flatten,
    indices,
    member,
    numbers,
    only,
    quoted,
    require,
    whole_number,
)

# The required and the optional arrays, with a letter for each axis. A chain in discrete time has P for Q.
ARRAYS: dict[str, tuple[dict[str, str], dict[str, str]]] = {
    "fluid": ({"T": "nn", "c": "n"}, {"T0": "nn", "Rin": "n", "capacity": "1"}),
    "chain": (
        {"Q": "nn"},
        {
            "target": "n",
            "avoid": "n",
            "initial": "n",
            "reward": "n",
            "divided": "n",
            "stationary": "1",
            "between": "1",
        },
    ),
    "servers": (
        {"D0": "nn", "D1": "nn", "servers": "1"},
        {"mu": "1", "sigma": "m", "S": "mm", "abandon_rate": "1", "capacity": "1"},
    ),
    "phase": ({"alpha": "n", "A": "nn"}, {}),
    "linear": ({"A": "nn"}, {"b": "nk"}),
    "qbd": ({"down": "nn", "local": "nn", "up": "nn"}, {"capacity": "1"}),
    "mg1": ({"A": "knn"}, {"B": "lnn", "local0": "mm", "jumps": "lmn", "down1": "nm"}),
    "gm1": ({"A": "knn"}, {"B": "lnn", "local0": "mm", "jumps": "lnm", "up0": "mn"}),
    "mare": ({"A": "pp", "B": "pq", "C": "qp", "D": "qq"}, {"v": "n", "w": "n"}),
    "mmbm": ({"Q": "nn", "d": "n", "v": "n"}, {"T0": "nn"}),
}
ONE_READING = {"phase": ["literal"], "linear": ["literal"], "servers": ["implied"]}
CONTINUOUS_ONLY = "fluid", "mare", "mmbm", "phase", "linear", "servers"


# Beyond the first size a list is hashed as a list, and not as the matrix that it stands for.
MAX_HASHED_WHOLE, MAX_LISTED_STATES = 5_000, 5_000_000


@dataclass(frozen=True)
class Transitions:
    """The positive entries of a chain's matrix `name`, in row-major order."""

    name: str
    n: int
    sources: list[int]
    targets: list[int]
    values: list[Fraction]

    @staticmethod
    def of(name: str, stored: Json) -> Transitions:
        n = whole_number(
            only(stored, ("n", "from", "to", "rate"), "key of a list"), "n", 1, MAX_LISTED_STATES
        )
        sources, targets = indices(stored, "from", n), indices(stored, "to", n)
        values = numbers(member(stored, "rate", list))
        expect(len(sources) == len(targets) == len(values), "from, to and rate differ in length")
        is_sorted = all(starmap(lt, pairwise(zip(sources, targets, strict=True))))
        expect(is_sorted, "the transitions are not in row-major order, or one is listed twice")
        require(all(x.numerator > 0 for x in values), f"a listed entry of {name} is not positive")
        return Transitions(name, n, sources, targets, values)

    def hashed(self) -> Iterator[bytes]:
        name, n = self.name, self.n
        if n > MAX_HASHED_WHOLE:
            for key, wholes in ("n", [n]), ("from", self.sources), ("to", self.targets):
                yield f"{name}.{key} {len(wholes)} f64\n".encode() + struct.pack(f"<{len(wholes)}d", *wholes)
            yield from hashed_array(f"{name}.rate", (len(self.values),), self.values)
            return
        heading, *entries, zero = hashed_array(name, (n, n), [*self.values, ZERO])
        places = [-1, *(i * n + j for i, j in zip(self.sources, self.targets, strict=True)), n * n]
        yield heading
        for (last, place), entry in zip(pairwise(places), [*entries, b""], strict=True):
            yield zero * (place - last - 1) + entry


@dataclass(frozen=True)
class Model:
    family: str
    time: str
    row_sums: str
    shapes: dict[str, Shape]
    arrays: dict[str, list[Fraction]]
    # In place of a chain's matrix among the arrays.
    listed: Transitions | None = None
    matrices: dict[str, Matrix] = field(default_factory=dict, init=False, compare=False)

    def matrix(self, name: str) -> Matrix:
        if name not in self.matrices:
            self.matrices[name] = Matrix.of(self.arrays[name], *self.shapes[name])
        return self.matrices[name]

    def rates(self, name: str) -> Matrix:
        require(min((A := self.matrix(name)).integers()) >= 0, f"{name} has a negative entry")
        return A

    def generator(self, name: str, *other_blocks: Matrix) -> Matrix:
        return self.in_generator_form(name, self.matrix(name), other_blocks)

    def in_generator_form(self, name: str, A: Matrix, other_blocks: Sequence[Matrix]) -> Matrix:
        """With the other blocks, a conservative row then sums to 0."""
        signs = (x >= 0 for i, row in enumerate(A.rows) for j, x in enumerate(row) if i != j)
        require(all(signs), f"{name} has a negative entry off its diagonal")
        if self.row_sums == "implied":
            sums = zip(*(block.row_sums() for block in (A, *other_blocks)), strict=True)
            return A + Matrix.diagonal([-sum(row, ZERO) for row in sums])
        return A + Matrix.diagonal([-ONE] * A.width) if self.time == "discrete" else A

    def blocks(self, name: str) -> list[Matrix]:
        (count, m, n), entries = self.shapes[name], self.arrays[name]
        return [Matrix.of(entries[k * m * n : (k + 1) * m * n], m, n) for k in range(count)]

    def first_level(self, step: str) -> tuple[Matrix, list[Matrix], Matrix]:
        """Of a chain of M/G/1 or GM/1 type: B₀, the blocks B₁, B₂, …, and the one step the other way."""
        given = self.arrays.keys() & {"B", "local0", "jumps"}
        require(given in ({"B"}, {"local0", "jumps"}), "the stationary law needs the blocks B")
        local, *jumps = self.blocks("B") if "B" in given else (self.matrix("local0"), *self.blocks("jumps"))
        require(all(min(A.integers()) >= 0 for A in jumps), "B has a negative entry outside B(0)")
        back, n = self.rates(step) if step in self.arrays else self.level_blocks()[0], self.shapes["A"][1]
        expect(len(back.integers()) == local.width * n, f"level 0 needs {step} of its own size")
        return local, jumps, back

    def level_blocks(self) -> list[Matrix]:
        """A₋₁, A₀, A₁, … in generator form."""
        expect(self.shapes["A"][0] >= 2, "A has fewer than two blocks")
        down, local, *up = self.blocks("A")
        require(
            all(min(block.integers()) >= 0 for block in (down, *up)), "A has a negative entry outside A(0)"
        )
        return [down, self.in_generator_form("A(0)", local, [down, *up]), *up]

    def minus_m_matrix(self) -> Matrix:
        """−M = [[−D, C], [B, −A]] of a Riccati equation, with its diagonal as stored."""
        q, n = self.shapes["D"][0], self.shapes["D"][0] + self.shapes["A"][0]

        def row(name: str, i: int, sign: int) -> list[Fraction]:
            width = self.shapes[name][1]
            return [sign * x for x in self.arrays[name][i * width : (i + 1) * width]]

        rows = [row("D", i, -1) + row("C", i, 1) for i in range(q)]
        rows += [row("B", i, 1) + row("A", i, -1) for i in range(n - q)]
        minus_M = Matrix.of([x for line in rows for x in line], n, n)
        require(min(minus_M.off_diagonal().integers()) >= 0, "a sign is not an M-matrix's")
        return minus_M

    def riccati_queue(self, v: list[Fraction]) -> tuple[Matrix, list[Fraction]]:
        """For any v > 0, the least solution of XCX − AX − XD + B = 0 is diag(v_A)·Psi·diag(v_D)⁻¹,
        with the Psi of this queue: T = −M·diag(v) and c = (−v_D, v_A)."""
        minus_M, q = self.minus_m_matrix(), self.shapes["D"][0]
        T = minus_M.scaled([ONE] * len(v), v)
        if self.row_sums == "implied":
            expect(not any(T.outflow()), "the implied diagonals of A and D must be stored as 0")
            is_triplet = self.arrays.get("v") == v and "w" in self.arrays
            expect(is_triplet, "a triplet needs w, and v as the proof's vector")
            T = T + -Matrix.diagonal([x + y for x, y in zip(T.row_sums(), self.arrays["w"], strict=True)])
        else:
            expect(not self.arrays.keys() & {"v", "w"}, "literal diagonals leave no place for a triplet")
        return T, [-x for x in v[:q]] + v[q:]

    def motion_blocks(self, s: Fraction) -> list[Matrix]:
        """The blocks of a QBD whose R has the rows [I + X/s, Psi] for the states with v > 0 or d > 0:
        its equation is then X²UV − XUD + UQ = 0 with U = [I, Psi]."""
        Q, d, v = self.generator("Q"), self.arrays["d"], self.arrays["v"]
        require(s > 0, "the scale is not positive")
        require(min(v) >= 0, "v has a negative entry")
        moves = all(any(v[i] or d[i] for i in states) for states in closed_classes(Q.rows))
        require(moves, "a closed class has neither drift nor variance")
        rising, Q = self.rising_states(), Q.scaled([1 / s] * Q.width, [ONE] * Q.width)
        down = Matrix.diagonal([s * v[i] if i in rising else -d[i] for i in range(Q.width)])
        up = (Q + Matrix.diagonal([s * x + y for x, y in zip(v, d, strict=True)])).only_rows(rising)
        require(min(up.integers()) >= 0, "the scale is too small: the derived block up has a negative entry")
        return [down, Q + -(down + up), up]

    def rising_states(self) -> list[int]:
        """Of a Brownian motion."""
        return [
            i for i, (v, d) in enumerate(zip(self.arrays["v"], self.arrays["d"], strict=True)) if v or d > 0
        ]


def depth_of(names: Collection[str]) -> int:
    """How many levels of a QBD have a `local` of their own."""
    return next(k for k in range(len(names) + 1) if f"local{k}" not in names)


def boundary_axes(depth: int) -> dict[str, Sequence[str]]:
    sizes = [*(f"level {k}" for k in range(depth)), "n"]
    axes: dict[str, Sequence[str]] = {f"local{k}": (sizes[k], sizes[k]) for k in range(depth)}
    for k in range(depth):
        axes |= {f"up{k}": (sizes[k], sizes[k + 1]), f"down{k + 1}": (sizes[k + 1], sizes[k])}
    return axes


def read_model(stored: Any, most_bits: int = MAX_BITS) -> Model:
    name, time, row_sums = (member(stored, key, str) for key in ("family", "time", "row_sums"))
    only(stored, ("family", "time", "row_sums", "arrays"), "key of the model")
    times = ["continuous"] if name in CONTINUOUS_ONLY else ["continuous", "discrete"]
    expect(name in ARRAYS and time in times, f"unknown family {quoted(name)} in time {quoted(time)}")
    readings = ONE_READING.get(name, ["implied", "literal"])
    expect(row_sums in readings, f"unknown row sums {quoted(row_sums)}")
    required, optional = ARRAYS[name]
    required = {"P": "nn"} if (name, time) == ("chain", "discrete") else required
    boundary = boundary_axes(depth_of(member(stored, "arrays", dict))) if name == "qbd" else {}
    all_axes = {**required, **optional, **boundary}
    given = only(member(stored, "arrays", dict), all_axes, "array")
    lists = (key for key in required if name == "chain" and isinstance(given.get(key), dict))
    listed = next((Transitions.of(key, given[key]) for key in lists), None)
    model, sizes = Model(name, time, row_sums, {}, {}, listed), {"1": 1} | ({"n": listed.n} if listed else {})
    for key, axes in all_axes.items():
        if (key not in required and key not in given) or (listed and key == listed.name):
            continue
        first = member(given, key, list)
        for axis in axes:
            expect(isinstance(first, list) and len(first) > 0, f"{key} is empty or has too few axes")
            sizes.setdefault(axis, len(first))
            first = first[0]
        model.shapes[key] = shape = tuple(sizes[axis] for axis in axes)
        model.arrays[key] = entries = numbers(flatten(given[key], shape, key), most_bits)
        if row_sums == "implied" and (key in ("T", "T0", "Q", "P", "D0") or key.startswith("local")):
            loops = entries[:: shape[0] + 1] * (key != "P" or "divided" not in given)
            expect(not any(loops), f"the implied diagonal of {key} must be stored as 0")
        if row_sums == "implied" and key in ("A", "B") and name != "mare":
            size = shape[1] ** 2
            local = entries[size : 2 * size] if key == "A" else entries[:size]
            expect(not any(local[:: shape[1] + 1]), f"the implied diagonal of {key}(0) must be stored as 0")
    if "divided" in given:
        expect((time, row_sums) == ("discrete", "implied"), "only a P with implied row sums has divided rows")
    if "divided" in given and not listed:
        pairs = zip(model.arrays["divided"], model.arrays["P"][:: sizes["n"] + 1], strict=True)
        fits = all((x == 1 and loop >= 0) or x == loop == 0 for x, loop in pairs)
        expect(
            fits,
            "divided must be zeros and ones, and only a divided row has a diagonal, which is not negative",
        )
    return model


def model_digest(model: Json) -> str:
    """The SHA-256 of the model's exact values, however they are written."""
    return digest(read_model(model, MAX_BITS_IN_FORMAT_1))


def digest(model: Model) -> str:
    sha = hashlib.sha256(f"cwaudit model 1 {model.family} {model.time} {model.row_sums}\n".encode())
    parts = {name: hashed_array(name, model.shapes[name], entries) for name, entries in model.arrays.items()}
    for _, pieces in sorted(
        (parts | ({model.listed.name: model.listed.hashed()} if model.listed else {})).items()
    ):
        for piece in pieces:
            sha.update(piece)
    return sha.hexdigest()


def hashed_array(name: str, shape: Shape, entries: list[Fraction]) -> Iterator[bytes]:
    """Its heading, and then each entry. One that stands in many places is encoded once."""
    distinct = {id(x): x for x in entries}
    kind, encoded = "f64", {key: double_bytes(x) for key, x in distinct.items()}
    if not all(encoded.values()):
        kind = "q"
        encoded = {key: f"{x.numerator:x}/{x.denominator:x}\n".encode() for key, x in distinct.items()}
    yield f"{name} {'x'.join(map(str, shape))} {kind}\n".encode()
    yield from (encoded[id(x)] for x in entries)


def double_bytes(x: Fraction) -> bytes:
    """The little-endian IEEE double equal to x, or no bytes if there is none."""
    signed, bottom = x.as_integer_ratio()
    if not (top := abs(signed)):
        return bytes(8)
    length = top.bit_length()
    exponent = length - bottom.bit_length()
    if bottom.bit_count() != 1 or not -1074 <= exponent <= 1023:
        return b""
    # A subnormal number has fewer bits.
    precision = 53 if exponent >= -1022 else exponent + 1075
    significand = top << precision >> length
    bits = ((signed < 0) << 63) + ((exponent + 1075 - precision) << 52) + significand
    return bits.to_bytes(8, "little") if significand << length == top << precision else b""
