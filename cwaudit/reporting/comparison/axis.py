"""What a sweep is drawn against, so that the models near the critical one stay apart."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from cwaudit.document.many import ComparisonDocument, RunPart
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import value_of
from cwaudit.reporting.numerals import power_of_ten

# An axis will do if its narrowest gap is at least this share of the best axis's.
APART = 0.3
MAX_TICKS = 7


class Scale:
    """Logarithmic on either side of a 0, which has a place of its own."""

    def __init__(self, values: Collection[float]) -> None:
        sizes = [round(math.log10(abs(x)), 3) for x in values if x] or [0]
        # The decades of the least and the largest size, the signs that occur, and the decades between two ticks.
        self.low, self.high = math.floor(min(sizes)), math.ceil(max(sizes))
        self.signs = {float(np.sign(x)) for x in values}
        most = MAX_TICKS - 1 - (0 in self.signs) if len(self.signs - {0}) < 2 else 2
        self.step = max(1, math.ceil((self.high - self.low) / most))

    def place(self, value: float) -> float:
        return value and math.copysign(math.log10(abs(value)) - self.low + self.step, value)

    def ticks(self) -> dict[float, str]:
        ticks = {0.0: "0"} if 0 in self.signs or len(self.signs) > 1 else {}
        for sign in self.signs - {0}:
            for decade in range(self.low, self.high + 1, self.step):
                power = "1" if decade == 0 else power_of_ten(decade)
                ticks[sign * (decade - self.low + self.step)] = "−" * (sign < 0) + power
        return dict(sorted(ticks.items()))

    def breaks(self) -> list[float]:
        return [sign * self.step / 2 for sign in sorted(self.signs - {0})] if len(self.signs) > 1 else []


@dataclass(frozen=True)
class Axis:
    kind: str
    label: str
    # By the swept value.
    coordinates: Mapping[float, float]

    @property
    def scale(self) -> Scale | None:
        return None if self.kind == "linear" else Scale(self.coordinates.values())

    def places(self) -> dict[float, float]:
        scale = self.scale
        return {value: scale.place(x) if scale else x for value, x in self.coordinates.items()}


def axis_of(document: ComparisonDocument, runs: Sequence[RunPart], layout: Layout) -> Axis:
    symbol, values = layout.parameter(str(document["sweep"])), [*dict.fromkeys(map(value_of, runs))]
    itself = {x: float(x) for x in values}
    axes = [Axis("linear", symbol, itself), Axis("log", symbol, itself)]
    # In decimal, so that 1 − 0.9999 is 1e-4.
    axes.append(Axis("complement", f"1 − {symbol}", {x: float(1 - Decimal(repr(x))) for x in values}))
    drifts = {value_of(run): float(drift) for run in runs if (drift := drift_of(run)) is not None}
    if len(drifts) == len(values):
        sign, name = (-1, "−") if max(drifts.values()) <= 0 else (1, "")
        axes.append(Axis("drift", name + layout.name("drift"), {x: sign * drifts[x] + 0.0 for x in values}))
    if chosen := [axis for axis in axes if axis.kind == document.get("axis")]:
        return chosen[0]
    spreads = [*map(_spread, axes)]
    return next(axis for axis, spread in zip(axes, spreads, strict=True) if spread >= APART * max(spreads))


def drift_of(run: RunPart) -> str | None:
    return run["audit"]["model"]["drift"] if run["audit"] else run.get("drift")


def _spread(axis: Axis) -> float:
    """The narrowest gap between neighbours, as a share of the axis."""
    places = np.sort([*axis.places().values()])
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.diff(places).min(initial=np.inf) / np.ptp(places), posinf=0))
