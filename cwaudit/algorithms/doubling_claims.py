"""Doubling's iterates as probabilities, after Bean, Nguyen and Poloni, (51) to (54)."""

from collections.abc import Iterator

import numpy as np

from cwaudit._text import rounded_up
from cwaudit.algorithms.base import Claim
from cwaudit.algorithms.doubling import Doubling
from cwaudit.arithmetic import Balls, Floats, rowsums
from cwaudit.arithmetic.errors import Interval, norm


def meaning(k: int, last: Doubling[Floats], Psi: Balls) -> Iterator[Claim]:
    G = last.G[:, : Psi.shape[1]]
    if not (G.size and np.isfinite(G).all()):
        return
    missing = Interval.of_size(norm(rowsums(Psi - Psi.of(G)))).upper
    yield Claim(
        "missing mass",
        f"At step {k}, E and G hold the chances of climbing 2^{k} levels of the embedded QBD first or of "
        "returning first, and F and H the same downward; G lacks only the returns from beyond that height, "
        f"and with rounding its row sums are within {rounded_up(missing)} of Ψ's.",
        proved=True,
        values={"missing_upper": missing},
    )
