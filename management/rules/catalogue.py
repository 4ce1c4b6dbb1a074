"""The built-in rules, by the names that a trial gives them."""

from management.rules.by_f import ConstantF, Ices
from management.rules.contract import Rule
from management.rules.empirical import HarvestRate, Rb, Rfb, Slope, TwoOverThree
from management.rules.given import CatchLimit, ConstantCatch
from management.rules.production import ByProduction

RULES: dict[str, type[Rule]] = {
    "constant_catch": ConstantCatch,
    "constant_f": ConstantF,
    "ices": Ices,
    "production": ByProduction,
    "two_over_three": TwoOverThree,
    "rb": Rb,
    "rfb": Rfb,
    "harvest_rate": HarvestRate,
    "slope": Slope,
    "cla": CatchLimit,
}
