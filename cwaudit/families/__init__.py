"""One module a family of models: it ties the model to its algorithms and its proof."""

from cwaudit.families.base import Problem
from cwaudit.families.chain import Chain
from cwaudit.families.fluid import Fluid

FAMILIES: dict[str, type[Problem]] = {family.family: family for family in (Fluid, Chain)}
