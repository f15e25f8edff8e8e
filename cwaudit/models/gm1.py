"""A GM/1-type chain: the level rises by at most one, and may fall by many."""

from dataclasses import dataclass, replace
from functools import cached_property

from cwaudit.models.mg1 import Mg1
from cwaudit.models.phases import POSITIVE_RECURRENT, TRANSIENT, PhaseClass, overall_regime

_UPSIDE_DOWN = {POSITIVE_RECURRENT: TRANSIENT, TRANSIENT: POSITIVE_RECURRENT}


@dataclass(frozen=True, eq=False)
class Gm1:
    # The same blocks, with the level upside down.
    mirror: Mg1

    @cached_property
    def classes(self) -> list[PhaseClass]:
        return [
            replace(k, regime=_UPSIDE_DOWN.get(k.regime, k.regime), drift=k.drift and -k.drift)
            for k in self.mirror.classes
        ]

    @property
    def regime(self) -> str:
        return overall_regime(self.mirror.phases, self.classes)
