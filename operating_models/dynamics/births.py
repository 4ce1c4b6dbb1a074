"""The first age class: calves or recruits, by any of the forms in `Births`."""

import math

import numpy as np

from operating_models.dynamics.processes import Breeding, Now, Record, Survival, current
from operating_models.kernels import inner
from stocks.choices import Births, Density, Homing
from stocks.data import Floats

_SAME = 1e-13


@inner
def start_year(now: Now, breeding: Breeding, survivors: Floats, record: Record) -> None:
    """Until the year has been fished, its parents are taken to be all who start it."""
    numbers, parents = record.numbers[now][0], record.parents[now]
    abundance, fecundity = record.abundance[now], current(breeding.fecundity, now)
    parents[:] = 0.0
    abundance[:] = 0.0
    for stock, sex, place, age in np.ndindex(survivors.shape):
        animals = numbers[stock, sex, place, age] = survivors[stock, sex, place, age]
        if age > 0:
            parents[stock] += animals * fecundity[stock, sex, age]
            abundance[stock] += animals


@inner
def breed(now: Now, breeding: Breeding, record: Record) -> None:
    """Those born before the first year have that year's parents."""
    numbers, settling = record.numbers[now][0], current(breeding.settling, now)
    given, deviation = current(breeding.given, now), current(breeding.deviation, now)
    spawned = (now[0], max(now[1] - breeding.lag, 0))
    for stock in range(len(numbers)):
        born = given[stock]
        if math.isnan(born):
            born = _expected(now, spawned, breeding, record, stock) * math.exp(deviation[stock])
        for sex, place in np.ndindex(numbers.shape[1:3]):
            numbers[stock, sex, place, 0] = born * settling[stock, sex, place]


@inner
def count_parents(now: Now, breeding: Breeding, survival: Survival, record: Record) -> bool:
    """Record them, and tell whether they are those that this year's first age class came from.

    A class that is born in the year itself has no part in its own parents.
    """
    season = breeding.spawning_season
    numbers, spared = record.numbers[now], record.spared[now][season]
    natural, fecundity = current(survival.natural_deaths, now), current(breeding.fecundity, now)
    f_before, m_before = current(breeding.f_before, now), current(breeding.m_before, now)
    parents, abundance, is_settled = record.parents[now], record.abundance[now], True
    for stock in range(len(parents)):
        spawning = counted = 0.0
        for sex, place, age in np.ndindex(spared.shape[1:]):
            if age >= breeding.recruit_class:
                counted += numbers[0, stock, sex, place, age]
            if age == 0 and breeding.lag == 0:
                continue
            alive = numbers[season, stock, sex, place, age]
            if m_before[age] > 0:
                alive *= math.exp(-m_before[age] * natural[season, stock, sex, age])
            if f_before[age] > 0:
                alive *= spared[stock, sex, place, age] ** f_before[age]
            spawning += alive * fecundity[stock, sex, age]
        if breeding.lag == 0 and abs(spawning - parents[stock]) > _SAME * spawning:
            is_settled = False
        parents[stock], abundance[stock] = spawning, counted
    return is_settled


@inner
def _expected(now: Now, spawned: Now, breeding: Breeding, record: Record, stock: int) -> float:
    form, level = breeding.form, current(breeding.level, now)[stock]
    parents, capacity = record.parents[spawned], current(breeding.capacity, spawned)
    relative = parents[stock] / capacity[stock]
    if form == Births.BEVERTON_HOLT:
        return level * relative / (1 + relative)
    if form == Births.RICKER:
        return level * relative * math.exp(1 - relative)
    if form == Births.SEGMENTED:
        return level * min(relative, 1.0)
    if form != Births.PELLA_TOMLINSON and form != Births.EXPONENTIAL:
        return level

    crowd = parents if breeding.density == Density.MATURE_FEMALES else record.abundance[spawned]
    density, mothers = crowd[stock] / capacity[stock], parents[stock]
    if breeding.homing != Homing.A:
        density = crowd.sum() / capacity.sum()
    if breeding.homing == Homing.C:
        at_first = current(breeding.capacity, (now[0], 0))
        mothers = parents.sum() * at_first[stock] / at_first.sum()
    resilience = current(breeding.resilience, now)[stock]
    if form == Births.EXPONENTIAL:
        return level * mothers * math.exp(resilience * (1 - density))
    compensation = current(breeding.compensation, now)[stock]
    return level * mothers * max(0.0, 1 + resilience * (1 - density**compensation))
