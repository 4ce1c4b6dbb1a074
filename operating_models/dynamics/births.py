"""The first age class: calves or recruits, by any of the forms in `Births`."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.dynamics.processes import Breeding, Now, current
from operating_models.kernels import inner
from stocks.choices import Births, Density, Homing
from stocks.data import Floats

_SAME = 1e-13


class Living(NamedTuple):
    """One replicate's part of a `Record`. Each array starts with the year."""

    numbers: Floats
    parents: Floats
    born: Floats
    abundance: Floats


@inner
def start_year(
    survivors: Floats, fecundity: Floats, numbers: Floats, parents: Floats, abundance: Floats
) -> None:
    """Until the year has been fished, its parents are taken to be all who start it."""
    parents.fill(0.0)
    abundance.fill(0.0)
    for stock, sex, place, age in np.ndindex(survivors.shape):
        animals = numbers[stock, sex, place, age] = survivors[stock, sex, place, age]
        if age > 0:
            parents[stock] += animals * fecundity[stock, sex, age]
            abundance[stock] += animals


@inner
def breed(now: Now, breeding: Breeding, living: Living) -> None:
    """Those born before the first year have that year's parents."""
    numbers, born = living.numbers[now[1], 0], living.born[now[1]]
    given, deviation = current(breeding.given, now), current(breeding.deviation, now)
    spawned = (now[0], max(now[1] - breeding.lag, 0))
    for stock in range(len(numbers)):
        born[stock] = given[stock]
        if math.isnan(born[stock]):
            expected = _expected(now, spawned, breeding, living, stock)
            born[stock] = expected * math.exp(deviation[stock])
        for sex, place in np.ndindex(numbers.shape[1:3]):
            numbers[stock, sex, place, 0] = 0.0
    settle(born, current(breeding.settling, now)[0], numbers)


@inner
def settle(born: Floats, shares: Floats, numbers: Floats) -> None:
    """Add those that arrive as a season starts."""
    for stock, sex, place in np.ndindex(shares.shape):
        numbers[stock, sex, place, 0] += born[stock] * shares[stock, sex, place]


@inner
def count_parents(
    now: Now, breeding: Breeding, natural: Floats, spared: Floats, living: Living
) -> bool:
    """Record them, and tell whether they are those that this year's first age class came from.

    A class that is born in the year itself has no part in its own parents.
    """
    year, season = now[1], breeding.spawning_season
    numbers, fecundity = living.numbers[year], current(breeding.fecundity, now)
    f_before, m_before = current(breeding.f_before, now), current(breeding.m_before, now)
    parents, abundance, is_settled = living.parents[year], living.abundance[year], True
    for stock in range(len(parents)):
        spawning = counted = 0.0
        for sex, place, age in np.ndindex(spared.shape[2:]):
            if age >= breeding.recruit_class:
                counted += numbers[0, stock, sex, place, age]
            if age == 0 and breeding.lag == 0:
                continue
            alive = numbers[season, stock, sex, place, age]
            if m_before[age] > 0:
                alive *= math.exp(-m_before[age] * natural[season, stock, sex, age])
            if f_before[age] > 0:
                alive *= spared[season, stock, sex, place, age] ** f_before[age]
            spawning += alive * fecundity[stock, sex, age]
        if breeding.lag == 0 and abs(spawning - parents[stock]) > _SAME * spawning:
            is_settled = False
        parents[stock], abundance[stock] = spawning, counted
    return is_settled


@inner
def _expected(now: Now, spawned: Now, breeding: Breeding, living: Living, stock: int) -> float:
    form, level = breeding.form, current(breeding.level, now)[stock]
    parents, capacity = living.parents[spawned[1]], current(breeding.capacity, spawned)
    compensation = current(breeding.compensation, now)[stock]
    spawning = parents.sum() if breeding.are_morphs else parents[stock]
    relative = min(spawning, current(breeding.most_parents, now)[stock]) / capacity[stock]
    if form == Births.BEVERTON_HOLT.value:
        return level * relative / (1 + relative**compensation)
    if form == Births.RICKER.value:
        return level * relative * math.exp(1 - relative**compensation)
    if form == Births.SEGMENTED.value:
        return level * min(relative, 1.0)
    if form != Births.PELLA_TOMLINSON.value and form != Births.EXPONENTIAL.value:
        return level

    is_of_females = breeding.density == Density.MATURE_FEMALES.value
    crowd = parents if is_of_females else living.abundance[spawned[1]]
    density, mothers = crowd[stock] / capacity[stock], parents[stock]
    if breeding.homing != Homing.A.value:
        density = crowd.sum() / capacity.sum()
    if breeding.homing == Homing.C.value:
        at_first = current(breeding.capacity, (now[0], 0))
        mothers = parents.sum() * at_first[stock] / at_first.sum()
    resilience = current(breeding.resilience, now)[stock]
    if form == Births.EXPONENTIAL.value:
        return level * mothers * math.exp(resilience * (1 - density))
    return level * mothers * max(0.0, 1 + resilience * (1 - density**compensation))
