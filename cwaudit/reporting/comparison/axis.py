"""What a sweep is drawn against, so that the models near the critical one stay apart."""

from collections.abc import Sequence
from decimal import Decimal

from cwaudit.document.many import ComparisonDocument, RunPart
from cwaudit.reporting.axis import Axis, clearest, plain_axes
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import drift_of, value_of


def axis_of(document: ComparisonDocument, runs: Sequence[RunPart], layout: Layout) -> Axis:
    symbol, values = layout.parameter(str(document["sweep"])), [*dict.fromkeys(map(value_of, runs))]
    axes = plain_axes(symbol, values)
    # In decimal, so that 1 − 0.9999 is 1e-4.
    axes.append(Axis("complement", f"1 − {symbol}", {x: float(1 - Decimal(repr(x))) for x in values}))
    drifts = {value_of(run): float(drift) for run in runs if (drift := drift_of(run)) is not None}
    if len(drifts) == len(values):
        sign, name = (-1, "−") if max(drifts.values()) <= 0 else (1, "")
        axes.append(Axis("drift", name + layout.name("drift"), {x: sign * drifts[x] + 0.0 for x in values}))
    return clearest([axis for axis in axes if axis.kind == document.get("axis")] or axes)
