"""A model in canonical form: what is hashed, and what a certificate holds."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.arithmetic.tabulated import distinct, tabulated
from cwaudit.files.limits import MAX_SIDE

_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Statement:
    family: str
    time: str
    literal: bool
    # The matrix of a large chain that was given as a list is a `SparseMatrix`.
    arrays: Mapping[str, Any]

    @property
    def row_sums(self) -> str:
        return "literal" if self.literal else "implied"

    def with_capacity(self, capacity: Fraction | None) -> "Statement":
        if capacity is None:
            return self
        return replace(self, arrays={**self.arrays, "capacity": compact(np.array([capacity]))})

    @cached_property
    def sha256(self) -> str:
        """docs/certificates.md defines the bytes; the checker computes them again by itself."""
        digest = hashlib.sha256(f"cwaudit model 1 {self.family} {self.time} {self.row_sums}\n".encode())
        for name in sorted(self.arrays):
            for part in _hashed(name, self.arrays[name]):
                digest.update(part)
        return digest.hexdigest()


def _hashed(name: str, values: Exact | SparseMatrix) -> Iterator[bytes]:
    if isinstance(values, SparseMatrix) and values.n > MAX_SIDE:  # No format holds it whole.
        parts = {"n": np.array([values.n]), "from": values.rows, "to": values.columns, "rate": values.values}
        for key, part in parts.items():
            yield from _hashed(f"{name}.{key}", part)
        return
    shape = (values.n, values.n) if isinstance(values, SparseMatrix) else values.shape
    entries = compact(values.values if isinstance(values, SparseMatrix) else values.ravel())
    yield f"{name} {'x'.join(map(str, shape))} {'q' if entries.dtype == object else 'f64'}\n".encode()
    spelt = _fraction_lines(entries) if entries.dtype == object else (entries + 0.0).astype("<f8").view("V8")
    if isinstance(values, SparseMatrix):
        zero = b"0/1\n" if entries.dtype == object else bytes(8)
        gaps = np.diff(values.rows * values.n + values.columns, prepend=-1, append=values.n**2) - 1
        yield from (
            zero * gap + entry for gap, entry in zip(gaps.tolist(), [*spelt.tolist(), b""], strict=True)
        )
    elif entries.dtype == object:
        yield from (b"".join(spelt[k : k + _AT_ONCE].tolist()) for k in range(0, len(spelt), _AT_ONCE))
    else:
        yield spelt.tobytes()


def _fraction_lines(values: Exact) -> Exact:
    """Each different number is reduced and written once, in 64-bit integers if it fits them."""
    numbers = tabulated(values)
    table, (used, places) = numbers.table, distinct(numbers.places)
    ratios = np.array([scale.as_integer_ratio() for scale in table.scales], dtype=object)
    capped, lines = np.minimum(ratios, 2**62).astype(np.int64), np.empty(len(used), dtype=object)
    for k in range(0, len(used), _AT_ONCE):
        numerators, scale_of = (x[used[k : k + _AT_ONCE]] for x in (table.numerators, table.scale_of))
        fits = (capped[scale_of, 1] < 2**62) & (np.abs(numerators) < 2**62 // capped[scale_of, 0])
        for part, scales in (fits, capped[scale_of[fits]]), (~fits, ratios[scale_of[~fits]]):
            above = numerators[part].astype(scales.dtype) * scales[:, 0]
            reduced = np.column_stack([above, scales[:, 1]]) // np.gcd(above, scales[:, 1])[:, None]
            text = b"%x/%x\n" * len(above) % tuple(reduced.ravel().tolist())
            lines[k + np.flatnonzero(part)] = np.array(text.splitlines(keepends=True), dtype=object)
    return np.asarray(lines[places])
