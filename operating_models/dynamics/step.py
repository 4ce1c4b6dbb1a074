"""One step of every population. Each process below works on the whole batch."""

import math

import numpy as np

from operating_models.dynamics import births, fishing, growth, marks
from operating_models.dynamics.processes import (
    Births,
    Fishing,
    Growth,
    Harvest,
    Marking,
    Mixing,
    Season,
    State,
    Survival,
)
from operating_models.kernels import inner, kernel

_ROUNDS = 8
"""In which recruits of age 0 and the F that takes a quota are brought to agree."""


@kernel
def step(
    year: int,
    state: State,
    breeding: Births,
    survival: Survival,
    mixing: Mixing,
    fishery: Fishing,
    growing: Growth | None,
    marking: Marking | None,
    harvest: Harvest,
    season: Season,
) -> None:
    """Move `state` on by one step, and fill `season`. `year` counts steps from 0.

    A process that is None is not compiled in.
    """
    replicates, stocks, sexes, ages = state.numbers.shape
    fleets, areas = season.area_catch.shape[1:3]
    selectivity = np.empty((replicates, fleets, areas, stocks, sexes, ages))
    catch = np.zeros(selectivity.shape)

    fishing.select(fishery, selectivity)
    if growing is not None:
        growth.spread_over_lengths(growing, state.length, season.lengths)
        growth.select_by_length(fishery.at_length, season.lengths, selectivity)
        growth.grow(growing, survival.years, state.length)
    if fishery.by_rates:
        fishing.set_rates(selectivity, season.fleet_mortality)

    for _ in range(_ROUNDS if births.follows_this_f(breeding, state) else 1):
        births.breed(year, breeding, survival, state, season)
        if fishery.by_rates:
            fishing.meet_quota(fishery, survival, harvest, season)
    _mix(mixing, breeding, season)
    if state.unfished.size:
        fishing.select_recruited(state.unfished, season.numbers, selectivity)
    if fishery.by_rates:
        fishing.take_by_rates(fishery, survival, season, catch)
    else:
        fishing.take_catches(fishery, survival, harvest, selectivity, season, catch)
    fishing.land(catch, season)
    if marking is not None:
        marks.follow(year, marking, fishery.equation, survival, catch, state, season)
    births.remember_parents(breeding, survival, state, season)
    _survive(survival, season, state)


@inner
def _mix(mixing: Mixing, breeding: Births, season: Season) -> None:
    """An area's weight is multiplied by exp(response (N / K - 1))."""
    replicates, stocks, areas = season.mixing.shape
    for r in range(replicates):
        for stock in range(stocks):
            whole = 0.0
            for area in range(areas):
                weight = mixing.at_capacity[r, stock, area]
                if mixing.response[r, area] != 0:
                    abundance = births.abundance(season.numbers, r, stock)
                    depletion = abundance / breeding.capacity[r, stock]
                    weight *= math.exp(mixing.response[r, area] * (depletion - 1))
                season.mixing[r, stock, area] = weight
                whole += weight
            for area in range(areas):
                season.mixing[r, stock, area] /= whole


@inner
def _survive(survival: Survival, season: Season, state: State) -> None:
    """Those that escape the fishery and natural death disperse, and move up an age.

    A cohort that is not tracked is NaN, and stays so.
    """
    after = state.numbers
    replicates, stocks, sexes, ages = after.shape
    after.fill(0.0)
    for r in range(replicates):
        for stock in range(stocks):
            for age in range(ages if survival.plus_group else ages - 1):
                older = min(age + 1, ages - 1)
                for sex in range(sexes):
                    surviving = math.exp(-survival.years * survival.mortality[r, stock, sex, age])
                    left = season.numbers[r, stock, sex, age] * season.spared[r, stock, sex, age]
                    left *= surviving * survival.error[r, older]
                    for home in range(stocks):
                        after[r, home, sex, older] += left * survival.dispersal[r, stock, home]
            for age in range(state.unfished.shape[3] - 1, 0, -1):
                for sex in range(sexes):
                    deaths = survival.years * survival.mortality[r, stock, sex, age - 1]
                    younger = state.unfished[r, stock, sex, age - 1]
                    state.unfished[r, stock, sex, age] = younger * math.exp(-deaths)
