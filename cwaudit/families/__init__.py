"""One module a family of models: it ties the model to its algorithms and its proof."""

from cwaudit.families.base import Problem
from cwaudit.families.chain import Chain
from cwaudit.families.fluid import Fluid
from cwaudit.families.gm1 import GM1Type
from cwaudit.families.mare import MMatrixRiccati
from cwaudit.families.mg1 import MG1Type
from cwaudit.families.mmbm import BrownianMotion
from cwaudit.families.qbd import QuasiBirthDeath

FAMILIES: dict[str, type[Problem]] = {
    family.family: family
    for family in (Fluid, QuasiBirthDeath, MG1Type, GM1Type, BrownianMotion, MMatrixRiccati, Chain)
}
