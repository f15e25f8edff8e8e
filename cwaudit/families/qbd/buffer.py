"""A QBD with a highest level: its stationary law."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from cwaudit.arithmetic import Exact, M, block, like, ones, rowsums, zeros
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel.buffer import BufferLaw, end_weights, prepared
from cwaudit.kernel.censored_levels import INFLOW, TIME, CensoredLevels, Inside, join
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
        local, rising = like(kind, qbd.local), rowsums(like(kind, qbd.up))
        own = block([[rising, ones(kind, qbd.n), zeros(kind, qbd.n, moments)]])
        whole = qbd.whole_buffer(partial(_link, kind, columns), partial(join, local=local, own_totals=own))
        stay_low = like(kind, boundary.local0) + whole.stay_low
        stay_high = local + like(kind, qbd.up) + whole.stay_high
        empty, full = end_weights(stay_low, whole.climb, whole.fall, stay_high, *classes)
        super().__init__(whole.inside, empty, full, empty, full, own[:, TIME])
        self.accepted = self.empty @ rowsums(like(kind, boundary.up0)) + self._inside[:, INFLOW]
        self.lost = self.full @ rising

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        cells = self._cells([Fraction(k) for k in range(min(count, int(self.capacity)))])
        beyond = [self.full, *[zeros(self.full, *self.full.shape)] * (count - len(cells))]
        return block([[*(cell.low for cell in cells), *beyond][:count]])

    def _sides_inside(self, points: Sequence[Fraction]) -> M:
        return block([[cell.below, cell.above] for cell in self._cells(points)])


def _link(kind: M, columns: int, up: Exact, down: Exact) -> CensoredLevels[M]:
    """Two neighbouring levels, with nothing between them. One zero stands for each matrix of zeros."""
    (m, n), zero = up.shape, like(kind, 0)
    nothing = Inside(Fraction(1), zeros(kind, m, columns), zeros(kind, n, columns))
    return CensoredLevels(zero, like(kind, up), like(kind, down), zero, nothing)
