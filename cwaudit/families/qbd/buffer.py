"""A QBD with a highest level: its stationary law."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from cwaudit.arithmetic import M, block, like, ones, rowsums, zeros
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel.buffer import BufferLaw, end_weights, prepared
from cwaudit.kernel.censored_levels import INFLOW, TIME, CensoredLevels, Inside, join, stacked
from cwaudit.kernel.quantity import DEFAULT_MOMENTS


class QbdBufferLaw(BufferLaw[M]):
    """The stationary law of a conservative QBD with a capacity, a plain level 0, and one class in `end_classes`.

    The levels from 0 to the capacity are one run, joined from links of two levels. A level inside accrues its rate of
    stepping up, and its time. At the highest level a step up only moves the phase.
    """

    is_whole = True

    def __init__(self, qbd: Qbd, kind: M, moments: int = DEFAULT_MOMENTS) -> None:
        boundary, columns, classes = qbd.boundary, moments + 2, qbd.end_classes
        assert boundary and qbd.capacity and classes
        self._with_moments = partial(QbdBufferLaw, qbd, kind)
        kind = prepared(kind, int(qbd.capacity).bit_length(), qbd.n)
        down, local, up = (like(kind, x) for x in (qbd.down, qbd.local, qbd.up))
        local0, up0, down1 = (like(kind, x) for x in (boundary.local0, boundary.up0, boundary.down1))
        own = block([[rowsums(up), ones(kind, qbd.n), zeros(kind, qbd.n, moments)]])
        joined = partial(join, local=local, own_totals=own)
        whole = stacked(_link(up0, down1, columns), _link(up, down, columns), int(qbd.capacity) - 1, joined)
        empty, full = end_weights(
            local0 + whole.stay_low,
            whole.climb,
            whole.fall,
            local + up + whole.stay_high,
            *classes,
        )
        super().__init__(whole.inside, empty, full, empty, full, own[:, TIME])
        self.accepted = self.empty @ rowsums(up0) + self._inside[:, INFLOW]
        self.lost = self.full @ rowsums(up)

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        cells = self._cells([Fraction(k) for k in range(min(count, int(self.capacity)))])
        beyond = [self.full, *[zeros(self.full, *self.full.shape)] * (count - len(cells))]
        return block([[*(cell.low for cell in cells), *beyond][:count]])

    def _sides_inside(self, points: Sequence[Fraction]) -> M:
        return block([[cell.below, cell.above] for cell in self._cells(points)])


def _link(up: M, down: M, columns: int) -> CensoredLevels[M]:
    """Two neighbouring levels, with nothing between them."""
    m, n = up.shape
    nothing = Inside(Fraction(1), zeros(up, m, columns), zeros(up, n, columns))
    return CensoredLevels(zeros(up, m, m), up, down, zeros(up, n, n), nothing)
