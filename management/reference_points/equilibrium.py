"""Reference points of a stock at equilibrium, with no chance variation. F is mean F."""

from collections.abc import Callable

import numpy as np

from management.per_recruit import PerRecruitInputs
from stocks.data import Floats
from stocks.recruit_curves import Curve
from stocks.search import lowest

MOST_F = 10.0
"""A point that would lie beyond it is undefined."""
_GRID = np.append(0.0, np.geomspace(1e-3, MOST_F, 60))
_STEP = 1e-20


class Equilibrium:
    """Methods take F as (replicate, point), and the points are by replicate."""

    def __init__(self, conditions: PerRecruitInputs, curve: Curve | None = None) -> None:
        self.conditions, self.curve = conditions.averaged(), curve
        self.unfished = np.zeros((len(conditions.mortality), 1))

    def yield_per_recruit(self, f: Floats) -> Floats:
        return self.conditions.catch(self.conditions.per_recruit(f), f)

    def ssb_per_recruit(self, f: Floats) -> Floats:
        return self.conditions.ssb(self.conditions.per_recruit(f), f)

    def recruits(self, f: Floats) -> Floats:
        assert self.curve
        return self.curve.at_equilibrium(self.conditions.parents(self.conditions.per_recruit(f), f))

    def ssb(self, f: Floats) -> Floats:
        return self.ssb_per_recruit(f) * self.recruits(f)

    def catch(self, f: Floats) -> Floats:
        return self.yield_per_recruit(f) * self.recruits(f)

    def f_max(self) -> Floats:
        return peak(self.yield_per_recruit, len(self.unfished))

    def f_msy(self) -> Floats:
        return peak(self.catch, len(self.unfished))

    def f_01(self) -> Floats:
        """The slope is by a complex step."""

        def slope(f: Floats) -> Floats:
            return self.yield_per_recruit(f + _STEP * 1j).imag / _STEP  # type: ignore[arg-type]

        return self._falls_to(0.1, slope)

    def f_spr(self, share: float) -> Floats:
        return self._falls_to(share, self.ssb_per_recruit)

    def _falls_to(self, share: float, function: Callable[[Floats], Floats]) -> Floats:
        """The first F at which it is that share of its value without fishing."""
        target = share * function(self.unfished)
        below = function(self.unfished + _GRID) <= target
        first = below.argmax(axis=1)
        between = np.linspace(_GRID[first - 1], _GRID[first], 9, axis=1)
        f = lowest(lambda tried: np.abs(function(tried) - target), between)
        return np.where(first > 0, f, np.nan)


def peak(function: Callable[[Floats], Floats], replicates: int) -> Floats:
    """The F of the highest yield. That may dip, and then rise for ever on the youngest alone."""
    values = function(np.zeros((replicates, 1)) + _GRID)
    falls = values[:, 1:] < values[:, :-1] * (1 - 1e-9)
    is_highest_last = np.nan_to_num(values).argmax(axis=1) == len(_GRID) - 1
    most = np.where(is_highest_last & falls.any(axis=1), _GRID[falls.argmax(axis=1) + 1], MOST_F)
    f = lowest(lambda tried: -function(tried), np.minimum(_GRID, most[:, None]))
    return np.where((f < 0.999 * MOST_F) & (function(f[:, None])[:, 0] > 0), f, np.nan)
