"""A year of any population."""

import math

import numpy as np

from operating_models.dynamics import births, fishing, marks
from operating_models.dynamics.fishing import Workspace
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

_MOST_ROUNDS = 400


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
    work = fishing.workspace(fishery, harvest, record)
    left = np.empty(survivors.shape[1:])
    for replicate in range(len(survivors)):
        for year in range(first, last):
            now = (replicate, year)
            numbers = record.numbers[now]
            births.start_year(now, breeding, survivors[replicate], record)
            fishing.start_year(now, harvest, work)
            for _ in range(_MOST_ROUNDS):
                births.breed(now, breeding, record)
                if moves is None:
                    _mix(now, mixing, breeding, record)
                if unfished is not None:
                    fishing.find_recruited(unfished[replicate], numbers[0], work)
                _seasons(now, survival, fishery, harvest, moves, record, work, left)
                are_parents_settled = births.count_parents(now, breeding, survival, record)
                if fishing.meets_targets(now, fishery, harvest, work) and are_parents_settled:
                    break
            record.taken[now] = work.taken.sum()
            if marking is not None and marked is not None:
                marks.follow(now, marking, marked, fishery, survival, moves, record, work.catch)
            if unfished is not None:
                _age_unfished(current(survival.natural_deaths, now), unfished[replicate])
            _age(now, survival, left, survivors[replicate])


@inner
def _seasons(
    now: Now,
    survival: Survival,
    fishery: Fishery,
    harvest: Harvest,
    moves: Floats | None,
    record: Record,
    work: Workspace,
    left: Floats,
) -> None:
    """Fish, die and move in each. `left` is filled with the animals at the end of the last."""
    numbers, spared = record.numbers[now], record.spared[now]
    deaths = current(survival.natural_deaths, now)
    work.taken[:] = 0.0
    for season in range(len(numbers)):
        fishing.fish(now, season, fishery, harvest, deaths[season], record, work)
        after = left if season == len(numbers) - 1 else numbers[season + 1]
        for stock, sex, place, age in np.ndindex(after.shape):
            cell = (season, stock, sex, place, age)
            surviving = spared[cell] * math.exp(-deaths[season, stock, sex, age])
            after[stock, sex, place, age] = numbers[cell] * surviving
        if moves is not None:
            _move(current(moves, now)[season], after)


@inner
def _move(shares: Floats, numbers: Floats) -> None:
    before = numbers.copy()
    numbers.fill(0.0)
    for stock, sex, place, age, destination in np.ndindex(shares.shape):
        moving = before[stock, sex, place, age] * shares[stock, sex, place, age, destination]
        numbers[stock, sex, destination, age] += moving


@inner
def _mix(now: Now, mixing: Mixing, breeding: Breeding, record: Record) -> None:
    """An area's weight is multiplied by exp(response (N / K - 1))."""
    presence, abundance = record.presence[now], record.abundance[now]
    usual, response = current(mixing.at_capacity, now), current(mixing.response, now)
    capacity = current(breeding.capacity, now)
    for stock in range(len(presence)):
        whole = 0.0
        for area in range(len(response)):
            weight = usual[stock, area]
            if response[area] != 0:
                weight *= math.exp(response[area] * (abundance[stock] / capacity[stock] - 1))
            presence[stock, area] = weight
            whole += weight
        for area in range(len(response)):
            presence[stock, area] /= whole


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
