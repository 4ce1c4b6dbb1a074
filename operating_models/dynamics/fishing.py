"""One season's fishing, by fleets that are driven by F or by catch.

A fleet's pressure on some animals is its effort, times their presence in its area, times its
selectivity. The pressure of all fleets is either F or a harvest rate, and sets the share of those
animals that is killed. Each fleet takes its part of that.
"""

import math
from typing import NamedTuple

import numpy as np

from operating_models.dynamics.processes import Fishery, Harvest, Now, Record, current
from operating_models.kernels import inner
from stocks.choices import Equation
from stocks.data import Floats

_MET = 1e-13
"""The relative gap at which a target is met."""


class Workspace(NamedTuple):
    """For one replicate and year."""

    catch: Floats
    """(season, fleet, stock, sex, area, age). It holds the pressure, until the catch is known."""
    present: Floats
    pressure: Floats
    """These two are (stock, sex, place, age): the animals as fishing starts, and that of all."""
    unrecruited: Floats
    """(stock, sex, age): how many times as common as in an unfished cohort such animals are."""
    scale: Floats
    """(target): the factor on its effort that is being searched for."""
    factor: Floats
    """(target): that, times the first guess for a catch."""
    taken: Floats
    """(target)."""
    last_round: Floats
    """The log scale and the log gap of a lone target."""


@inner
def workspace(fishery: Fishery, harvest: Harvest, record: Record) -> Workspace:
    stocks, sexes, places, ages = record.numbers.shape[3:]
    targets = harvest.amount.shape[2]
    return Workspace(
        np.empty(fishery.selectivity.shape[2:]),
        np.empty((stocks, sexes, places, ages)),
        np.empty((stocks, sexes, places, ages)),
        np.ones((stocks, sexes, ages)),
        np.empty(targets),
        np.empty(targets),
        np.empty(targets),
        np.empty(2),
    )


@inner
def start_year(now: Now, harvest: Harvest, work: Workspace) -> None:
    amount, most = current(harvest.amount, now), current(harvest.most_scale, now)
    for target in range(len(amount)):
        if math.isnan(amount[target]):
            work.scale[target] = 1.0
        else:
            work.scale[target] = min(1.0, most[target]) if amount[target] > 0 else 0.0
    work.last_round[:] = np.nan


@inner
def find_recruited(unfished: Floats, numbers: Floats, work: Workspace) -> None:
    """The unrecruited are never caught, so they are as many as in a cohort that was not fished."""
    for stock, sex, age in np.ndindex(unfished.shape):
        alive = 0.0
        for place in range(numbers.shape[2]):
            alive += numbers[stock, sex, place, age]
        if age == 0:
            unfished[stock, sex, 0] = alive
        work.unrecruited[stock, sex, age] = unfished[stock, sex, age] / alive if alive > 0 else 1.0


@inner
def fish(
    now: Now,
    season: int,
    fishery: Fishery,
    harvest: Harvest,
    deaths: Floats,
    record: Record,
    work: Workspace,
) -> None:
    """`deaths` are the season's natural ones, as (stock, sex, age)."""
    numbers = record.numbers[now][season]
    for stock, sex, place, age in np.ndindex(numbers.shape):
        early = fishery.before_catch * deaths[stock, sex, age]
        alive = math.exp(-early) if early > 0 else 1.0
        work.present[stock, sex, place, age] = numbers[stock, sex, place, age] * alive
    _expose(now, season, fishery, harvest, record, work)
    _press(now, season, fishery, harvest, record, work)
    _kill(fishery, deaths, record.spared[now][season], work)
    _share_out(now, season, fishery, harvest, record, work)


@inner
def _expose(
    now: Now, season: int, fishery: Fishery, harvest: Harvest, record: Record, work: Workspace
) -> None:
    """Find the pressure of the effort as it is given, and the factor on it for each target.

    For a catch, that starts from the harvest rate that would take it.
    """
    pressure, presence = work.catch[season], record.presence[now]
    effort, target_of = (
        current(harvest.effort, now)[season],
        current(harvest.target_of, now)[season],
    )
    selectivity, counts_as = (
        current(fishery.selectivity, now)[season],
        current(fishery.counts_as, now),
    )
    concentration, measure = current(fishery.concentration, now), current(harvest.measure, now)
    exposed, last_place = work.factor, work.present.shape[2] - 1
    exposed[:] = 0.0
    for fleet, stock, sex, area in np.ndindex(pressure.shape[:4]):
        reach = effort[fleet, area] * concentration[area] * presence[stock, area]
        for age in range(pressure.shape[4]):
            selected = selectivity[fleet, stock, sex, area, age]
            unrecruited = work.unrecruited[stock, sex, age]
            if unrecruited != 1:
                selected = max(1 - (1 - selected) * unrecruited, 0.0)
            own, target = reach * selected, target_of[fleet, sex, area, age]
            animals = work.present[stock, sex, min(area, last_place), age]
            pressure[fleet, stock, sex, area, age] = 0.0 if math.isnan(animals) else own
            if target < harvest.catches and animals > 0:
                counted = counts_as[measure[target], season, fleet, stock, sex, area, age]
                exposed[target] += own * animals * counted
    amount = current(harvest.amount, now)
    for target in range(len(amount)):
        guess = 1.0
        if target < harvest.catches:
            guess = amount[target] / exposed[target] if exposed[target] > 0 else 0.0
            guess = guess if fishery.by_harvest_rate else min(guess, 1.0)
        work.factor[target] = guess * work.scale[target]


@inner
def _press(
    now: Now, season: int, fishery: Fishery, harvest: Harvest, record: Record, work: Workspace
) -> None:
    """Scale each fleet's pressure, and add them up."""
    pressure, scaled = work.catch[season], record.effort[now][season]
    effort, target_of = (
        current(harvest.effort, now)[season],
        current(harvest.target_of, now)[season],
    )
    fleets, stocks, sexes, areas, ages = pressure.shape
    last_place = work.pressure.shape[2] - 1
    work.pressure.fill(0.0)
    for sex, area in np.ndindex(sexes, areas):
        of_all = 0.0
        for fleet in range(fleets):
            target = target_of[fleet, sex, area, -1]
            scaled[fleet, sex, area] = effort[fleet, area] * work.factor[target]
            of_all += scaled[fleet, sex, area] if target < harvest.catches else 0.0
        cut = 1.0
        if fishery.limits_areas and fishery.by_harvest_rate and of_all > 0:
            cut = _limited(of_all, fishery) / of_all
        for fleet, stock in np.ndindex(fleets, stocks):
            for age in range(ages):
                target = target_of[fleet, sex, area, age]
                own = pressure[fleet, stock, sex, area, age] * work.factor[target]
                if target < harvest.catches:
                    own *= cut
                elif fishery.by_harvest_rate:
                    own = -math.expm1(-own)
                pressure[fleet, stock, sex, area, age] = own
                work.pressure[stock, sex, min(area, last_place), age] += own


@inner
def _kill(fishery: Fishery, deaths: Floats, spared: Floats, work: Workspace) -> None:
    """Fill `spared`, and leave in `work.pressure` the catch for each unit of pressure."""
    for stock, sex, place, age in np.ndindex(spared.shape):
        cell = (stock, sex, place, age)
        pressure = work.pressure[cell]
        if not pressure > 0:
            spared[cell] = 1.0
            continue
        if fishery.by_harvest_rate:
            killed = _limited(pressure, fishery)
            spared[cell] = 1 - killed
        else:
            killed = share_killed(fishery.equation, pressure, deaths[stock, sex, age])
            spared[cell] = math.exp(-pressure)
        work.pressure[cell] = work.present[cell] * killed / pressure


@inner
def share_killed(equation: Equation, f: float, m: float) -> float:
    """Of the animals that are present as fishing starts."""
    if equation == Equation.BARANOV:
        return f / (f + m) * -math.expm1(-f - m)
    return -math.expm1(-f)


@inner
def _limited(share: float, fishery: Fishery) -> float:
    over = share - (fishery.most - fishery.easing)
    return fishery.most - fishery.easing**2 / (fishery.easing + over) if over > 0 else share


@inner
def _share_out(
    now: Now, season: int, fishery: Fishery, harvest: Harvest, record: Record, work: Workspace
) -> None:
    """Give each fleet its catch, and add that up by area, by stock and by target."""
    catch, counts_as = work.catch[season], current(fishery.counts_as, now)
    by_area, by_stock = record.area_catch[now], record.stock_catch[now][season]
    target_of, measure = current(harvest.target_of, now)[season], current(harvest.measure, now)
    amount, last_place = current(harvest.amount, now), work.pressure.shape[2] - 1
    by_stock.fill(0.0)
    for i in range(len(by_area)):
        by_area[i, season].fill(0.0)
    for fleet, stock, sex, area in np.ndindex(catch.shape[:4]):
        for age in range(catch.shape[4]):
            caught = catch[fleet, stock, sex, area, age]
            if caught == 0:
                continue
            caught *= work.pressure[stock, sex, min(area, last_place), age]
            catch[fleet, stock, sex, area, age] = caught
            by_stock[fleet, stock, sex, age] += caught
            for i in range(len(by_area)):
                counted = caught * counts_as[i, season, fleet, stock, sex, area, age]
                by_area[i, season, fleet, sex, area, age] += counted
            target = target_of[fleet, sex, area, age]
            if not math.isnan(amount[target]):
                counts = counts_as[measure[target], season, fleet, stock, sex, area, age]
                work.taken[target] += caught * counts


@inner
def meets_targets(now: Now, fishery: Fishery, harvest: Harvest, work: Workspace) -> bool:
    """If not, scale the effort of each by what it lacks, up to its ceiling.

    That always converges, since catch rises ever more slowly with effort. A lone target is found
    sooner by the secant method. A harvest rate takes its catch at once, or else all that it can.
    """
    amount, most = current(harvest.amount, now), current(harvest.most_scale, now)
    first = harvest.catches if fishery.by_harvest_rate else 0
    sought = 0
    for target in range(first, len(amount)):
        sought += amount[target] > 0
    are_met = True
    for target in range(first, len(amount)):
        if not (amount[target] > 0 and work.taken[target] > 0):
            continue
        gap = math.log(amount[target] / work.taken[target])
        if abs(gap) < _MET or (gap > 0 and work.scale[target] >= most[target]):
            continue
        log_scale, slope = math.log(work.scale[target]), 1.0
        if sought == 1:
            secant = (work.last_round[1] - gap) / (log_scale - work.last_round[0])
            slope = min(max(secant, 0.05), 1.0) if math.isfinite(secant) else 1.0
            work.last_round[0], work.last_round[1] = log_scale, gap
        work.scale[target] = min(math.exp(log_scale + gap / slope), most[target])
        are_met = False
    return are_met
