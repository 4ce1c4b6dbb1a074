"""Reference points of a stock at equilibrium, with no chance variation."""

from collections.abc import Callable

import numpy as np

from stocks.breakdown import MeanYear
from stocks.data import Floats, within
from stocks.per_recruit import Ages, PerRecruitInputs, mean_f
from stocks.population import Population
from stocks.recruit_curves import Curve
from stocks.search import lowest

MOST_F = 10.0
"""A point that would lie beyond it is undefined."""
_GRID = np.append(0.0, np.geomspace(1e-3, MOST_F, 60))
_STEP, _SMALL_F = 1e-20, 1e-7


class Equilibrium:
    """Methods take the level of fishing as (replicate, point), and the points are by replicate."""

    @staticmethod
    def of(
        population: Population,
        years: tuple[int, int],
        ages: Ages,
        curve: Curve | None = None,
        biology_years: tuple[int, int] | None = None,
    ) -> "Equilibrium":
        """With the mean biology and selectivity of these years, unless the biology has its own."""
        pooled = PerRecruitInputs.of(population, years, ages)
        if biology_years:
            biology = PerRecruitInputs.of(population, biology_years, ages)
            pooled = biology._replace(
                selectivity=pooled.selectivity, landed_share=pooled.landed_share
            )
        if not population.breakdown:
            return Equilibrium(pooled, curve)
        year = population.breakdown.in_years(
            within(population.years, years),
            of_biology=biology_years and within(population.years, biology_years),
        )
        return _ByParts(pooled, curve, year, lambda f: mean_f(f, population.ages, ages))

    def __init__(self, conditions: PerRecruitInputs, curve: Curve | None = None) -> None:
        self.conditions, self.curve = conditions.averaged(), curve
        self.unfished = np.zeros((len(conditions.mortality), 1))

    def yield_per_recruit(self, f: Floats) -> Floats:
        return self.conditions.catch(self.conditions.per_recruit(f), f)

    def ssb_per_recruit(self, f: Floats) -> Floats:
        return self.conditions.ssb(self.conditions.per_recruit(f), f)

    def parents_per_recruit(self, f: Floats) -> Floats:
        return self.conditions.parents(self.conditions.per_recruit(f), f)

    def as_mean_f(self, point: Floats) -> Floats:
        """By replicate. For a stock in one piece, the level of fishing is that already."""
        return point

    def recruits(self, f: Floats) -> Floats:
        assert self.curve
        return self.curve.at_equilibrium(self.parents_per_recruit(f))

    def ssb(self, f: Floats) -> Floats:
        return self.ssb_per_recruit(f) * self.recruits(f)

    def catch(self, f: Floats) -> Floats:
        return self.yield_per_recruit(f) * self.recruits(f)

    def f_max(self) -> Floats:
        return peak(self.yield_per_recruit, len(self.unfished))

    def f_msy(self) -> Floats:
        return peak(self.catch, len(self.unfished))

    def f_01(self) -> Floats:
        return self._falls_to(0.1, self._slope_of_yield)

    def _slope_of_yield(self, f: Floats) -> Floats:
        """By a complex step."""
        return self.yield_per_recruit(f + _STEP * 1j).imag / _STEP  # type: ignore[arg-type]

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


class _ByParts(Equilibrium):
    """Of a stock with sexes, seasons or areas. Its level of fishing is the highest F in any."""

    def __init__(
        self,
        pooled: PerRecruitInputs,
        curve: Curve | None,
        year: MeanYear,
        over_ages: Callable[[Floats], Floats],
    ) -> None:
        super().__init__(pooled, curve)
        self._per_recruit, self._over_ages = year.per_recruit, over_ages

    def yield_per_recruit(self, f: Floats) -> Floats:
        return self._per_recruit(f).catch

    def ssb_per_recruit(self, f: Floats) -> Floats:
        return self._per_recruit(f).ssb

    def parents_per_recruit(self, f: Floats) -> Floats:
        return self._per_recruit(f).parents

    def catch(self, f: Floats) -> Floats:
        assert self.curve
        each = self._per_recruit(f)
        return each.catch * self.curve.at_equilibrium(each.parents)

    def as_mean_f(self, point: Floats) -> Floats:
        return self._over_ages(self._per_recruit(point[:, None]).f_at_age[:, 0])

    def _slope_of_yield(self, f: Floats) -> Floats:
        return (self.yield_per_recruit(f + _SMALL_F) - self.yield_per_recruit(f)) / _SMALL_F


def peak(function: Callable[[Floats], Floats], replicates: int) -> Floats:
    """The F of the highest yield. That may dip, and then rise for ever on the youngest alone."""
    values = function(np.zeros((replicates, 1)) + _GRID)
    falls = values[:, 1:] < values[:, :-1] * (1 - 1e-9)
    is_highest_last = np.nan_to_num(values).argmax(axis=1) == len(_GRID) - 1
    most = np.where(is_highest_last & falls.any(axis=1), _GRID[falls.argmax(axis=1) + 1], MOST_F)
    f = lowest(lambda tried: -function(tried), np.minimum(_GRID, most[:, None]))
    return np.where((f < 0.999 * MOST_F) & (function(f[:, None])[:, 0] > 0), f, np.nan)
