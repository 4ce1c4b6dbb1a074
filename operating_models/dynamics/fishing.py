"""One season's fishing, by fleets that are driven by F or by catch.

A fleet's pressure on some animals is its effort, times their presence in its area, times its
selectivity. The pressure of all fleets is either F or a harvest rate, and sets the share of those
animals that is killed. Each fleet takes its part of that.
"""

import math
from typing import NamedTuple

import numpy as np

from operating_models.dynamics.processes import Fishery, Harvest, Now, Record, Taking, current
from operating_models.dynamics.search import MOST_ROUNDS, Search, meets_targets
from operating_models.kernels import allocating, inner
from stocks.data import Floats, Ints


class Workspace(NamedTuple):
    """For one replicate and year."""

    catch: Floats
    """(season, fleet, stock, sex, area, age). It holds the pressure, until the catch is known."""
    present: Floats
    pressure: Floats
    """These two are (stock, sex, place, age): the animals as fishing starts, and that of all."""
    unrecruited: Floats
    """(stock, sex, age): how many times as common as in an unfished cohort such animals are."""
    factor: Floats
    """(target): its scale, times the first guess for a catch."""
    search: Search
    exposure: Floats
    """((pressure, its worth toward a quota), stock, sex, place, age), of all fleets together."""


class Targets(NamedTuple):
    """Those of one season, as in `Harvest`."""

    of_cell: Ints
    amount: Floats
    measure: Ints
    catches: int


@allocating
def workspace(fishery: Fishery, harvest: Harvest, record: Record) -> Workspace:
    stocks, sexes, places, ages = record.numbers.shape[3:]
    targets = harvest.amount.shape[2]
    return Workspace(
        np.empty(fishery.selectivity.shape[2:]),
        np.empty((stocks, sexes, places, ages)),
        np.empty((stocks, sexes, places, ages)),
        np.ones((stocks, sexes, ages)),
        np.empty(targets),
        Search(np.empty(targets), np.empty(targets), np.empty(2)),
        np.empty((2, stocks, sexes, places, ages)),
    )


@inner
def find_recruited(unfished: Floats, numbers: Floats, unrecruited: Floats) -> None:
    """The unrecruited are never caught, so they are as many as in a cohort that was not fished."""
    for stock, sex, age in np.ndindex(unfished.shape):
        alive = 0.0
        for place in range(numbers.shape[2]):
            alive += numbers[stock, sex, place, age]
        if age == 0:
            unfished[stock, sex, 0] = alive
        unrecruited[stock, sex, age] = unfished[stock, sex, age] / alive if alive > 0 else 1.0


@inner
def fish(
    now: Now,
    season: int,
    fishery: Fishery,
    harvest: Harvest,
    deaths: Floats,
    record: Record,
    work: Workspace,
    aims: bool,
) -> None:
    """`deaths` are the season's natural ones, as (stock, sex, age).

    It `aims` at the first target if that is a quota, and all the fishing of the year is toward it.
    """
    numbers, catch = record.numbers[now][season], work.catch[season]
    effort = current(harvest.effort, now)[season]
    counts_as = current(fishery.counts_as, now)[season]
    targets = Targets(
        current(harvest.target_of, now)[season],
        current(harvest.amount, now),
        current(harvest.measure, now),
        harvest.catches,
    )
    selectivity = current(fishery.selectivity, now)[season]
    concentration, presence = current(fishery.concentration, now), record.presence[now]
    _wait_for_fishing(numbers, fishery.taking.before_catch, deaths, work.present)
    _expose(effort, concentration, presence, selectivity, work.unrecruited, catch)
    if aims:
        _add_up(targets, counts_as[targets.measure[0]], catch, work.present, work.exposure)
        most = current(harvest.most_scale, now)
        _aim(targets.amount, most, fishery.taking, deaths, work.exposure, work.search)
    _guess(targets, counts_as, fishery.taking, catch, work.present, work.search.scale, work.factor)
    scaled = record.effort[now][season]
    _press(targets, effort, work.factor, fishery.taking, work.present, scaled, catch, work.pressure)
    _kill(fishery.taking, deaths, work.present, work.pressure, record.spared[now][season])
    by_area, by_stock = record.area_catch[now][season], record.stock_catch[now][season]
    _share_out(targets, counts_as, work.pressure, catch, by_area, by_stock, work.search.taken)


@inner
def _wait_for_fishing(numbers: Floats, wait: float, deaths: Floats, present: Floats) -> None:
    for stock, sex, place in np.ndindex(numbers.shape[:3]):
        for age in range(numbers.shape[3]):
            alive = math.exp(-wait * deaths[stock, sex, age]) if wait > 0 else 1.0
            present[stock, sex, place, age] = numbers[stock, sex, place, age] * alive


@inner
def _expose(
    effort: Floats,
    concentration: Floats,
    presence: Floats,
    selectivity: Floats,
    unrecruited: Floats,
    pressure: Floats,
) -> None:
    """Fill each fleet's `pressure`, at its effort as that is given."""
    for fleet, stock, sex, area in np.ndindex(pressure.shape[:4]):
        reach = effort[fleet, area] * concentration[area] * presence[stock, area]
        for age in range(pressure.shape[4]):
            selected = selectivity[fleet, stock, sex, area, age]
            if unrecruited[stock, sex, age] != 1:
                selected = max(1 - (1 - selected) * unrecruited[stock, sex, age], 0.0)
            pressure[fleet, stock, sex, area, age] = reach * selected


@inner
def _add_up(
    targets: Targets, counts_as: Floats, pressure: Floats, present: Floats, exposure: Floats
) -> None:
    exposure.fill(0.0)
    for fleet, stock, sex, area in np.ndindex(pressure.shape[:4]):
        place = min(area, present.shape[2] - 1)
        for age in range(pressure.shape[4]):
            own, animals = pressure[fleet, stock, sex, area, age], present[stock, sex, place, age]
            if targets.of_cell[fleet, sex, area, age] == 0 and own > 0 and animals > 0:
                worth = own * animals * counts_as[fleet, stock, sex, area, age]
                exposure[0, stock, sex, place, age] += own
                exposure[1, stock, sex, place, age] += worth


@inner
def _aim(
    amount: Floats, most: Floats, taking: Taking, deaths: Floats, exposure: Floats, search: Search
) -> None:
    """Find the quota's scale from the catch equation alone, which spares rounds of the year."""
    for _ in range(MOST_ROUNDS):
        taken = 0.0
        for stock, sex, place in np.ndindex(exposure.shape[1:4]):
            for age in range(exposure.shape[4]):
                own = exposure[0, stock, sex, place, age]
                if own > 0:
                    killed = share_killed(taking, search.scale[0] * own, deaths[stock, sex, age])
                    taken += exposure[1, stock, sex, place, age] * killed / own
        search.taken[0] = taken
        if meets_targets(amount, most, 0, search):
            break
    search.taken[0] = 0.0
    search.last_round.fill(np.nan)


@inner
def _guess(
    targets: Targets,
    counts_as: Floats,
    taking: Taking,
    pressure: Floats,
    present: Floats,
    scale: Floats,
    factor: Floats,
) -> None:
    """Fill each target's `factor`. For a catch, it starts from the harvest rate that takes it."""
    exposed, last_place = factor, present.shape[2] - 1
    exposed.fill(0.0)
    for fleet, stock, sex, area in np.ndindex(pressure.shape[:4]):
        for age in range(pressure.shape[4] if targets.catches else 0):
            target = targets.of_cell[fleet, sex, area, age]
            animals = present[stock, sex, min(area, last_place), age]
            if target < targets.catches and animals > 0:
                counted = counts_as[targets.measure[target], fleet, stock, sex, area, age]
                exposed[target] += pressure[fleet, stock, sex, area, age] * animals * counted
    for target in range(len(factor)):
        guess = 1.0
        if target < targets.catches:
            guess = targets.amount[target] / exposed[target] if exposed[target] > 0 else 0.0
            guess = guess if taking.by_harvest_rate else min(guess, 1.0)
        factor[target] = guess * scale[target]


@inner
def _press(
    targets: Targets,
    effort: Floats,
    factor: Floats,
    taking: Taking,
    present: Floats,
    scaled: Floats,
    pressure: Floats,
    of_all_fleets: Floats,
) -> None:
    """Scale each fleet's effort and pressure, and add up the latter. A NaN cohort has none."""
    fleets, stocks, sexes, areas, ages = pressure.shape
    of_all_fleets.fill(0.0)
    for sex, area in np.ndindex(sexes, areas):
        place, toward_catches = min(area, present.shape[2] - 1), 0.0
        for fleet in range(fleets):
            target = targets.of_cell[fleet, sex, area, -1]
            scaled[fleet, sex, area] = effort[fleet, area] * factor[target]
            toward_catches += scaled[fleet, sex, area] if target < targets.catches else 0.0
        cut = 1.0
        if taking.limits_areas and taking.by_harvest_rate and toward_catches > 0:
            cut = _limited(toward_catches, taking) / toward_catches
        for fleet, stock in np.ndindex(fleets, stocks):
            for age in range(ages):
                target = targets.of_cell[fleet, sex, area, age]
                own = pressure[fleet, stock, sex, area, age] * factor[target]
                if math.isnan(present[stock, sex, place, age]):
                    own = 0.0
                elif target < targets.catches:
                    own *= cut
                elif taking.by_harvest_rate:
                    own = -math.expm1(-own)
                pressure[fleet, stock, sex, area, age] = own
                of_all_fleets[stock, sex, place, age] += own


@inner
def _kill(
    taking: Taking, deaths: Floats, present: Floats, pressure: Floats, spared: Floats
) -> None:
    """Fill `spared`, and leave in `pressure` the catch for each unit of it."""
    for stock, sex, place in np.ndindex(spared.shape[:3]):
        for age in range(spared.shape[3]):
            cell = (stock, sex, place, age)
            if not pressure[cell] > 0:
                spared[cell] = 1.0
                continue
            if taking.by_harvest_rate:
                killed = _limited(pressure[cell], taking)
                spared[cell] = 1 - killed
            else:
                killed = share_killed(taking, pressure[cell], deaths[stock, sex, age])
                spared[cell] = math.exp(-pressure[cell])
            pressure[cell] = present[cell] * killed / pressure[cell]


@inner
def share_killed(taking: Taking, f: float, m: float) -> float:
    """Of the animals that are present as fishing starts."""
    if taking.is_continuous:
        return f / (f + m) * -math.expm1(-f - m)
    return -math.expm1(-f)


@inner
def _limited(share: float, taking: Taking) -> float:
    over = share - (taking.most - taking.easing)
    return taking.most - taking.easing**2 / (taking.easing + over) if over > 0 else share


@inner
def _share_out(
    targets: Targets,
    counts_as: Floats,
    per_pressure: Floats,
    catch: Floats,
    by_area: Floats,
    by_stock: Floats,
    taken: Floats,
) -> None:
    """Turn each fleet's pressure into its `catch`, and add that up by area, stock and target."""
    by_stock.fill(0.0)
    by_area.fill(0.0)
    for fleet, stock, sex, area in np.ndindex(catch.shape[:4]):
        place = min(area, per_pressure.shape[2] - 1)
        for age in range(catch.shape[4]):
            caught = catch[fleet, stock, sex, area, age]
            if caught == 0:
                continue
            caught *= per_pressure[stock, sex, place, age]
            catch[fleet, stock, sex, area, age] = caught
            by_stock[fleet, stock, sex, age] += caught
            for measure in range(len(by_area)):
                counted = caught * counts_as[measure, fleet, stock, sex, area, age]
                by_area[measure, fleet, sex, area, age] += counted
            target = targets.of_cell[fleet, sex, area, age]
            if not math.isnan(targets.amount[target]):
                counts = counts_as[targets.measure[target], fleet, stock, sex, area, age]
                taken[target] += caught * counts
