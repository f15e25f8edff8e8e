"""What a chart is drawn against. Of several axes, the first is taken that keeps the points apart."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from cwaudit.reporting import plotting
from cwaudit.reporting.numerals import power_of_ten

# An axis will do if its narrowest gap is at least this share of the best axis's.
APART = 0.3
MAX_TICKS = 7


@dataclass(frozen=True)
class Axis:
    """Unless its `kind` is "linear", it is logarithmic on either side of a 0, which has a place of its own."""

    kind: str
    label: str
    # What is shown for each point, such as the point itself or its complement.
    coordinates: Mapping[float, float]

    def places(self) -> dict[float, float]:
        if self.kind == "linear":
            return {**self.coordinates}
        decades = self._decades()
        return {point: _place(x, decades) for point, x in self.coordinates.items()}

    def _decades(self) -> range:
        """Those with a tick. One step before the first lies the 0."""
        values = self.coordinates.values()
        sizes = [round(math.log10(abs(x)), 3) for x in values if x] or [0]
        low, high = math.floor(min(sizes)), math.ceil(max(sizes))
        most = 2 if min(values) < 0 < max(values) else MAX_TICKS - 1 - (0 in values)
        return range(low, high + 1, max(1, math.ceil((high - low) / most)))

    def draw(self, axes: Axes) -> None:
        values = sorted(self.coordinates.values())
        are_whole = all(x % 1 == 0 for x in values)
        if self.kind == "linear":
            if are_whole:
                plotting.whole_numbers(axes.xaxis)
            return
        decades, signs = self._decades(), {float(np.sign(x)) for x in values}
        ticks = {0.0: "0"} if 0 in signs or len(signs) > 1 else {}
        for sign in signs - {0}:
            for k, decade in enumerate(decades, 1):
                ticks[sign * k * decades.step] = "−" * (sign < 0) + (power_of_ten(decade) if decade else "1")
        if are_whole and len(values) <= MAX_TICKS and 0 < values[0] <= values[-1] < 1e4:
            ticks = {_place(x, decades): f"{x:g}" for x in values}
        ends = [*ticks, *self.places().values()]
        margin = 0.05 * (max(ends) - min(ends) or 1)
        axes.set(
            xticks=[*ticks], xticklabels=[*ticks.values()], xlim=(min(ends) - margin, max(ends) + margin)
        )
        for sign in sorted(signs - {0}) if len(signs) > 1 else ():
            _draw_break(axes, sign * decades.step / 2, margin / 6)


def _draw_break(axes: Axes, place: float, reach: float) -> None:
    """Two slanted strokes, with no axis between them."""
    (line,) = axes.plot(
        [place - reach, place + reach], [0, 0], transform=axes.get_xaxis_transform(), scalex=False
    )
    line.set(marker=[(-1, -2), (1, 2)], markersize=6, markeredgewidth=0.7, markeredgecolor=plotting.INK)
    line.set(color=plotting.PAPER, clip_on=False, zorder=5)


def _place(value: float, decades: range) -> float:
    return value and math.copysign(math.log10(abs(value)) - decades.start + decades.step, value)


def plain_axes(label: str, points: Iterable[float]) -> list[Axis]:
    itself = {x: float(x) for x in points}
    return [Axis("linear", label, itself), Axis("log", label, itself)]


def clearest(axes: Sequence[Axis]) -> Axis:
    spreads = [*map(_spread, axes)]
    return next(axis for axis, spread in zip(axes, spreads, strict=True) if spread >= APART * max(spreads))


def _spread(axis: Axis) -> float:
    """The narrowest gap between neighbours, as a share of the axis."""
    places = np.sort([*axis.places().values()])
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.diff(places).min(initial=np.inf) / np.ptp(places), posinf=0))
