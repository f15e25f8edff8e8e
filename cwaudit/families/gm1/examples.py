"""GM/1-type chains: those of M/G/1 type upside down."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.families.example import Arrays, slotted


def batch_service(settings: Settings) -> Arrays:
    """A fall below level 0 ends there."""
    A = slotted(settings, are_batches_served=True)
    return {"A": A, "B": np.cumsum(A[:0:-1], axis=0)[::-1], "up0": A[0]}


EXAMPLES = {"batch-service": ("a slotted queue with batch service, in a changing phase", batch_service)}
