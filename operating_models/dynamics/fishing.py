"""The catch, from fishing mortality or from numbers that are asked for.

`selectivity` and `catch` are (replicate, fleet, area, stock, sex, age).
"""

import math

import numpy as np

from operating_models.dynamics.processes import Equation, Fishing, Harvest, Season, Survival
from operating_models.kernels import inner
from stocks.data import Floats


@inner
def select(fishing: Fishing, selectivity: Floats) -> None:
    replicates, fleets, areas, stocks, sexes, ages = selectivity.shape
    for r in range(replicates):
        for fleet in range(fleets):
            for area in range(areas):
                for stock in range(stocks):
                    for sex in range(sexes):
                        for age in range(ages):
                            own = fishing.at_age[r, fleet, area, sex, age]
                            selectivity[r, fleet, area, stock, sex, age] = own


@inner
def before_catch(equation: int) -> float:
    """The share of the step that passes before a pulse of fishing."""
    return 0.5 if equation == Equation.POPE else 0.0


@inner
def share_caught(equation: int, f: float, m: float) -> float:
    """Of the animals at the start of the step."""
    if equation == Equation.BARANOV:
        return f / (f + m) * (1 - math.exp(-f - m))
    return (1 - math.exp(-f)) * math.exp(-m * before_catch(equation))


@inner
def set_rates(selectivity: Floats, f: Floats) -> None:
    """Rates are those of one stock, in one area, with its sexes together."""
    replicates, fleets, ages = f.shape
    for r in range(replicates):
        for fleet in range(fleets):
            for age in range(ages):
                f[r, fleet, age] = selectivity[r, fleet, 0, 0, 0, age]


@inner
def meet_quota(fishing: Fishing, survival: Survival, harvest: Harvest, season: Season) -> None:
    """Scale the season's F at every age, by bisection."""
    by_fleet = season.fleet_mortality
    replicates, fleets, ages = by_fleet.shape
    f = np.empty(ages)
    for r in range(replicates):
        if math.isnan(harvest.quota[r]):
            continue
        numbers, m, highest = season.numbers[r, 0, 0], survival.mortality[r, 0, 0], 1e-300
        for age in range(ages):
            f[age] = _of_all_fleets(by_fleet, r, age)
            highest = max(highest, f[age])
        low, high = 0.0, harvest.most_f[r] / highest
        for _ in range(60):
            middle, caught = (low + high) / 2, 0.0
            for age in range(ages):
                share = share_caught(fishing.equation, middle * f[age], m[age])
                caught += numbers[age] * share * harvest.weight[r, age]
            low, high = (middle, high) if caught < harvest.quota[r] else (low, middle)
        for fleet in range(fleets):
            for age in range(ages):
                by_fleet[r, fleet, age] *= low


@inner
def take_by_rates(fishing: Fishing, survival: Survival, season: Season, catch: Floats) -> None:
    by_fleet = season.fleet_mortality
    replicates, fleets, ages = by_fleet.shape
    for r in range(replicates):
        numbers, m = season.numbers[r, 0, 0], survival.mortality[r, 0, 0]
        for age in range(ages):
            f = _of_all_fleets(by_fleet, r, age)
            season.spared[r, 0, 0, age] = math.exp(-f)
            if f > 0:
                caught = numbers[age] * share_caught(fishing.equation, f, m[age])
                for fleet in range(fleets):
                    catch[r, fleet, 0, 0, 0, age] = caught * by_fleet[r, fleet, age] / f


@inner
def _of_all_fleets(by_fleet: Floats, r: int, age: int) -> float:
    f = 0.0
    for fleet in range(by_fleet.shape[1]):
        f += by_fleet[r, fleet, age]
    return f


@inner
def select_recruited(unfished: Floats, numbers: Floats, selectivity: Floats) -> None:
    """From the share that would be recruited with no fishing, to the share that is.

    The unrecruited are never caught, so they are as many as in a cohort that was never fished.
    """
    replicates, fleets, areas, stocks, sexes, ages = selectivity.shape
    for r in range(replicates):
        for stock in range(stocks):
            for sex in range(sexes):
                unfished[r, stock, sex, 0] = numbers[r, stock, sex, 0]
                for age in range(ages):
                    alive = numbers[r, stock, sex, age]
                    rise = unfished[r, stock, sex, age] / alive if alive > 0 else 1.0
                    for fleet in range(fleets):
                        for area in range(areas):
                            cell = (r, fleet, area, stock, sex, age)
                            selectivity[cell] = max(1 - (1 - selectivity[cell]) * rise, 0.0)


@inner
def take_catches(
    fishing: Fishing,
    survival: Survival,
    harvest: Harvest,
    selectivity: Floats,
    season: Season,
    catch: Floats,
) -> None:
    """A pulse, shared in proportion to the animals exposed, and then cut to what can be taken."""
    replicates, stocks, sexes, ages = season.numbers.shape
    present = season.numbers.copy()
    elapsed = survival.years * before_catch(fishing.equation)
    if elapsed > 0:
        for r in range(replicates):
            for stock in range(stocks):
                for age in range(ages):
                    for sex in range(sexes):
                        alive = math.exp(-elapsed * survival.mortality[r, stock, sex, age])
                        present[r, stock, sex, age] *= alive
    _share_out(fishing, harvest, selectivity, season.mixing, present, catch)
    _limit(fishing, present, catch, season.spared)


@inner
def _share_out(
    fishing: Fishing,
    harvest: Harvest,
    selectivity: Floats,
    mixing: Floats,
    present: Floats,
    catch: Floats,
) -> None:
    """catch = effort x concentration x mixing x selectivity x N, with effort to match the total."""
    replicates, fleets, areas, stocks, sexes, ages = catch.shape
    effort = np.empty(fleets)
    for r in range(replicates):
        for area in range(areas):
            for sex in range(sexes):
                all_effort = 0.0
                for fleet in range(fleets):
                    wanted, exposed = harvest.catch[r, fleet, area, sex], 0.0
                    for stock in range(stocks if wanted > 0 else 0):
                        there = fishing.concentration[r, area] * mixing[r, stock, area]
                        for age in range(ages):
                            cell = (r, fleet, area, stock, sex, age)
                            own = there * selectivity[cell] * present[r, stock, sex, age]
                            if own > 0 and math.isnan(harvest.at_age[r, fleet, area, age]):
                                catch[cell] = own
                                exposed += own
                    effort[fleet] = wanted / exposed if exposed > 0 else 0.0
                    all_effort += effort[fleet]
                cut = 1.0
                if fishing.limits_effort and all_effort > 0:
                    cut = _can_take(all_effort, fishing.most, fishing.easing) / all_effort
                for fleet in range(fleets):
                    for age in range(ages):
                        given = harvest.at_age[r, fleet, area, age]
                        for stock in range(stocks):
                            cell = (r, fleet, area, stock, sex, age)
                            if math.isnan(given):
                                catch[cell] *= cut * effort[fleet]
                            else:
                                catch[cell] = given / (stocks * sexes)


@inner
def _limit(fishing: Fishing, present: Floats, catch: Floats, spared: Floats) -> None:
    """An untracked cohort is NaN, and its catch stays as it is."""
    replicates, fleets, areas, stocks, sexes, ages = catch.shape
    for r in range(replicates):
        for stock in range(stocks):
            for sex in range(sexes):
                for age in range(ages):
                    wanted, animals = 0.0, present[r, stock, sex, age]
                    for fleet in range(fleets):
                        for area in range(areas):
                            wanted += catch[r, fleet, area, stock, sex, age]
                    share = wanted / animals if wanted > 0 else 0.0
                    taken = _can_take(share, fishing.most, fishing.easing)
                    spared[r, stock, sex, age] = 1 - taken
                    for fleet in range(fleets if taken < share else 0):
                        for area in range(areas):
                            catch[r, fleet, area, stock, sex, age] *= taken * animals / wanted


@inner
def _can_take(share: float, most: float, easing: float) -> float:
    over = share - (most - easing)
    return most - easing**2 / (easing + over) if over > 0 else share


@inner
def land(catch: Floats, season: Season) -> None:
    """Add it up by area, as it is seen, and by stock, as it counts."""
    replicates, fleets, areas, stocks, sexes, ages = catch.shape
    for r in range(replicates):
        for fleet in range(fleets):
            for area in range(areas):
                for stock in range(stocks):
                    for sex in range(sexes):
                        for age in range(ages):
                            caught = catch[r, fleet, area, stock, sex, age]
                            season.area_catch[r, fleet, area, sex, age] += caught
                            season.stock_catch[r, stock, fleet, sex, age] += caught
