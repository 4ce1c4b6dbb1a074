"""A year of any population."""

import math

import numpy as np

from operating_models.dynamics import births, fishing, marks, search
from operating_models.dynamics.processes import (
    Breeding,
    Fishery,
    Harvest,
    Marked,
    Marking,
    Mixing,
    Now,
    Record,
    Survival,
    current,
)
from operating_models.kernels import inner, kernel
from stocks.data import Floats


@kernel
def project(
    first: int,
    last: int,
    breeding: Breeding,
    survival: Survival,
    mixing: Mixing,
    fishery: Fishery,
    harvest: Harvest,
    moves: Floats | None,
    unfished: Floats | None,
    marking: Marking | None,
    marked: Marked | None,
    survivors: Floats,
    record: Record,
) -> None:
    """Fill the `record` of the years from position `first` to before `last`.

    `survivors` is (replicate, stock, sex, place, age), before the first age class arrives.
    `moves` is (replicate, year, season, stock, sex, place, age, destination). `unfished` has each
    cohort as it would be with no catch, if animals join the fishery once and for all. A process
    that is None is not compiled.

    A year is fished again until its targets are met, and until its recruits agree with their
    parents if those spawn in the same year. Most years need one round.
    """
    work, left = fishing.workspace(fishery, harvest, record), np.empty(survivors.shape[1:])
    # A harvest rate takes its catch at once, or else all that it can.
    met_at_once = harvest.catches if fishery.taking.by_harvest_rate else 0
    can_aim = record.numbers.shape[2] == 1 and not (
        harvest.catches or fishery.taking.by_harvest_rate
    )
    for replicate in range(len(survivors)):
        animals = survivors[replicate]
        living = births.Living(
            record.numbers[replicate],
            record.parents[replicate],
            record.born[replicate],
            record.abundance[replicate],
        )
        for year in range(first, last):
            now = (replicate, year)
            numbers, spared = record.numbers[now], record.spared[now]
            deaths = current(survival.natural_deaths, now)
            fecundity = current(breeding.fecundity, now)
            amount, most = current(harvest.amount, now), current(harvest.most_scale, now)
            births.start_year(
                animals, fecundity, numbers[0], record.parents[now], record.abundance[now]
            )
            search.start_search(amount, most, work.search)
            aims = can_aim and search.is_only_the_first(amount)
            for _ in range(search.MOST_ROUNDS):
                births.breed(now, breeding, living)
                if moves is None:
                    _mix(
                        now, mixing, breeding.capacity, record.abundance[now], record.presence[now]
                    )
                if unfished is not None:
                    fishing.find_recruited(unfished[replicate], numbers[0], work.unrecruited)
                work.search.taken.fill(0.0)
                for season in range(len(numbers)):
                    fishing.fish(now, season, fishery, harvest, deaths[season], record, work, aims)
                    after = left if season == len(numbers) - 1 else numbers[season + 1]
                    _survive(numbers[season], spared[season], deaths[season], after)
                    if moves is not None:
                        _move(current(moves, now)[season], after, work.present)
                    if season < len(numbers) - 1:
                        settling = current(breeding.settling, now)[season + 1]
                        births.settle(record.born[now], settling, after)
                are_parents_settled = births.count_parents(now, breeding, deaths, spared, living)
                are_met = search.meets_targets(amount, most, met_at_once, work.search)
                if are_met and are_parents_settled:
                    break
                aims = False
            record.taken[now] = work.search.taken.sum()
            if marking is not None and marked is not None:
                marks.follow(now, marking, marked, fishery, survival, moves, record, work.catch)
            if unfished is not None:
                _age_unfished(deaths, unfished[replicate])
            _age(now, survival, left, animals)


@inner
def _survive(numbers: Floats, spared: Floats, deaths: Floats, after: Floats) -> None:
    for stock, sex, place in np.ndindex(after.shape[:3]):
        for age in range(after.shape[3]):
            surviving = spared[stock, sex, place, age] * math.exp(-deaths[stock, sex, age])
            after[stock, sex, place, age] = numbers[stock, sex, place, age] * surviving


@inner
def _move(shares: Floats, numbers: Floats, before: Floats) -> None:
    for cell in np.ndindex(numbers.shape):
        before[cell], numbers[cell] = numbers[cell], 0.0
    for stock, sex, place, age, destination in np.ndindex(shares.shape):
        moving = before[stock, sex, place, age] * shares[stock, sex, place, age, destination]
        numbers[stock, sex, destination, age] += moving


@inner
def _mix(now: Now, mixing: Mixing, capacities: Floats, abundance: Floats, presence: Floats) -> None:
    """An area's weight is multiplied by exp(response (N / K - 1))."""
    usual, response = current(mixing.at_capacity, now), current(mixing.response, now)
    capacity = current(capacities, now)
    for stock in range(len(presence)):
        whole = 0.0
        for area in range(len(response)):
            weight = usual[stock, area]
            if response[area] != 0:
                weight *= math.exp(response[area] * (abundance[stock] / capacity[stock] - 1))
            presence[stock, area] = weight
            whole += weight
        for area in range(len(response)):
            presence[stock, area] = presence[stock, area] / whole + mixing.breeding[stock, area]


@inner
def _age(now: Now, survival: Survival, left: Floats, survivors: Floats) -> None:
    """Animals disperse, and move up an age. A cohort that is not tracked is NaN, and stays so."""
    error, dispersal = current(survival.error, now), current(survival.dispersal, now)
    oldest = left.shape[3] - 1
    survivors.fill(0.0)
    for stock, sex, place, age in np.ndindex(left.shape):
        if age < oldest or survival.plus_group:
            older = min(age + 1, oldest)
            for home in range(len(left)):
                share = error[older] * dispersal[stock, home]
                survivors[home, sex, place, older] += left[stock, sex, place, age] * share


@inner
def _age_unfished(deaths: Floats, unfished: Floats) -> None:
    for stock, sex in np.ndindex(unfished.shape[:2]):
        for age in range(unfished.shape[2] - 1, 0, -1):
            in_year = 0.0
            for season in range(len(deaths)):
                in_year += deaths[season, stock, sex, age - 1]
            unfished[stock, sex, age] = unfished[stock, sex, age - 1] * math.exp(-in_year)
