"""A law that a result gives as a pair (alpha, A). It is judged by the distribution and the moments that it defines."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact, FlintBalls, masked
from cwaudit.arithmetic.errors import Approximation
from cwaudit.arithmetic.exact import is_finite
from cwaudit.families.problem import Problem, asking
from cwaudit.files import Array
from cwaudit.files.contents import rearranged
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.representation import Representation, decays, visible_modes
from cwaudit.models.choice import Misfit, shape_text

MOMENTS = 3
# Without points, the distribution is taken at the mean times these powers of two.
OCTAVES = range(-3, 5)
PRECISIONS, ENOUGH_BITS = (256, 1024, 4096), 150
# No error depends on how far beyond this a number lies, or below its reciprocal.
VAST = 10**600
# Up to this size, the modes that cancel out of a law are removed in fractions.
MAX_REDUCED = 24
_TITLES = {
    "sojourn": "sojourn|soj|stdistr(ph|me)",
    "waiting": "waiting|wait",
    "level": "level|fldistr(ph|me)|ncdistr(dph|mg)",
}


class Pair(NamedTuple):
    # "level", "waiting" or "sojourn"; None if nothing says which.
    law: str | None
    alpha: Array
    A: Array

    @property
    def labels(self) -> list[str]:
        return [*dict.fromkeys((self.alpha.name, self.A.name))]

    @property
    def title(self) -> str:
        return f"({self.alpha.name}, {self.A.name})" if self.labels[1:] else self.A.name


def is_whole(problem: Problem, law: str) -> bool:
    return law == "level" and "pi" in problem.quantities


def quantities_of(problem: Problem, law: str) -> dict[str, str]:
    """Each with the method of `Representation` that gives it."""
    names = {part if law == "level" else f"{law}_{part}": part for part in ("pmf", "tail", "cdf", "moments")}
    return {name: part for name, part in names.items() if name in problem.quantities}


def law_called(problem: Problem, title: str) -> str | None:
    title = title.lower()
    for law, titles in _TITLES.items():
        is_other_kind = title.startswith("fl" if is_whole(problem, law) else "nc")
        if re.fullmatch(titles, title) and quantities_of(problem, law) and not is_other_kind:
            return law
    return None


def law_with(problem: Problem, quantity: str) -> str | None:
    return next((law for law in _TITLES if quantity in quantities_of(problem, law)), None)


def _holds_two_parts(label: str, array: Array) -> bool:
    """With one phase a tuple is two numbers. Under a plain title only a negative rate tells them from two values."""
    if array.values.size != 2:
        return False
    return array.stacking == "cells" or "distr" in label.lower() or bool(array.values.flat[1] < 0)


def pairs_in(problem: Problem, arrays: Mapping[str, Array]) -> Iterator[Pair]:
    """Q-MAM's two laws share the matrix Smat."""
    for label, array in arrays.items():
        if (law := law_called(problem, label)) and _holds_two_parts(label, array):
            both = rearranged(array, np.ravel)
            yield Pair(law, rearranged(both, lambda x: x[:1]), rearranged(both, lambda x: x[1:]))
        if (stem := label.removesuffix("alpha")) != label:
            partners = f"{stem}A", f"{stem}T", f"{stem}S", "Smat", "S_mat"
            if A := next(filter(None, map(arrays.get, partners)), None):
                yield Pair(law_called(problem, stem.rstrip("._").rpartition(".")[2] or array.owner), array, A)


class Law:
    """A pair's exact numbers, and what they define."""

    def __init__(self, pair: Pair, alpha: Exact, A: Exact, *, is_whole: bool) -> None:
        for array in pair.alpha, pair.A:
            array.require_dense()
            if array.imaginary is not None and array.imaginary.any():
                raise InputError(f"{array.place}: a law's pair cannot be complex")
        n = alpha.size
        if not n or max(alpha.shape, default=1) != n or (A.shape != (n, n) and (n, A.size) != (1, 1)):
            raise Misfit(
                f"{pair.alpha.place} is {shape_text(alpha.shape)} and {pair.A.name} is {shape_text(A.shape)}, "
                "but a law's pair is a vector and a square matrix of its length"
            )
        self.alpha, self.A, self.is_whole = alpha.ravel(), A.reshape(n, n), is_whole
        self.is_finite = is_finite(alpha).all() and is_finite(A).all()

    def values(self, part: str, argument: Any) -> Approximation:
        if not self.is_finite:
            return Approximation(
                np.full((1, argument if isinstance(argument, int) else len(argument)), np.nan)
            )
        for bits in PRECISIONS:
            found = getattr(Representation(self.alpha, self.A, bits, is_whole=self.is_whole), part)(argument)
            if found.width_bits() > ENOUGH_BITS:
                break
        return Approximation(_stand_ins(found), enclosure=found)

    def doubt(self, part: str) -> str | None:
        """Why its values may not pass, however close they are."""

        def is_stable(A: Exact) -> bool:
            return any(decays(FlintBalls.kind(bits).of(A), is_whole=self.is_whole) for bits in PRECISIONS)

        if part != "moments" or not self.is_finite or is_stable(self.A):
            return None
        if len(self.A) <= MAX_REDUCED and is_stable(visible_modes(self.alpha, self.A)):
            return None
        return "the pair's matrix has a mode that is not proved to decay, so its law may have no moments"

    def completed(self, request: Request, needs: str | None) -> Request:
        """With moments or points of our choice, where none were asked for."""
        if needs not in ("moments", "at", "times") or getattr(request, needs) is not None:
            return request
        if needs == "moments":
            return replace(request, moments=MOMENTS)
        mean = self.values("moments", 1).floats().item()
        octave = round(math.log2(mean)) if 1e-300 < mean < 1e300 else 0
        points = (Fraction(2) ** (octave + k) for k in OCTAVES)
        return asking(
            request, needs, tuple(dict.fromkeys(Fraction(x // 1) if self.is_whole else x for x in points))
        )


def _stand_ins(found: FlintBalls) -> Exact:
    """Exact numbers near the balls, for display and for certificates."""
    sizes, limit = found.log10_sizes(), math.log10(VAST)
    is_ordinary = found.is_finite() & (np.abs(sizes) < limit)
    is_vast = (found.is_positive() | found.is_negative()) & (found.width_bits() > 1) & (sizes >= limit)
    others = np.full(found.shape, Fraction(1, VAST))
    others[is_vast], others[found.is_zero()] = np.inf, Fraction(0)
    return np.where(is_ordinary, masked(found, is_ordinary).exact_midpoints(), others)
