"""The first age class: calves or recruits, by any of the forms in `BirthForm`."""

import math

from operating_models.dynamics.processes import BirthForm, Births, Homing, Season, State, Survival
from operating_models.kernels import inner
from stocks.data import Floats


@inner
def breed(year: int, births: Births, survival: Survival, state: State, season: Season) -> None:
    """Fill the season's numbers. Those born before the first year have that year's parents."""
    numbers, parents = season.numbers, state.parents
    replicates, stocks, sexes, ages = numbers.shape
    lag = parents.shape[2] - 1
    for r in range(replicates):
        for stock in range(stocks):
            for sex in range(sexes):
                numbers[r, stock, sex, 0] = births.given[r, stock] / sexes
                for age in range(1, ages):
                    numbers[r, stock, sex, age] = state.numbers[r, stock, sex, age]
            if births.form != BirthForm.LEVEL and (lag == 0 or year == 0):
                parents[r, stock, lag] = _parents(births, survival, season, r, stock, lag == 0)
                for earlier in range(lag):
                    parents[r, stock, earlier] = parents[r, stock, lag]
            if year == 0:
                state.crowd[r, stock] = numbers[r, stock].sum()
        for stock in range(stocks):
            expected = _expected(births, numbers, state, r, stock)
            season.expected_births[r, stock] = expected
            if year >= births.first_year:
                born = expected * math.exp(births.deviation[r, stock])
                for sex in range(sexes):
                    numbers[r, stock, sex, 0] = born / sexes


@inner
def remember_parents(births: Births, survival: Survival, state: State, season: Season) -> None:
    """For recruits that arrive in a later step. It is called once this step's F is settled."""
    parents = state.parents
    replicates, stocks, steps = parents.shape
    if births.form == BirthForm.LEVEL or steps == 1:
        return
    for r in range(replicates):
        for stock in range(stocks):
            parents[r, stock, 0] = _parents(births, survival, season, r, stock, False)
            state.crowd[r, stock] = season.numbers[r, stock].sum()
            for lag in range(steps - 1, 0, -1):
                parents[r, stock, lag] = parents[r, stock, lag - 1]


@inner
def follows_this_f(births: Births, state: State) -> bool:
    """Whether this step's first age class depends on its F, through deaths before spawning."""
    is_prompt = births.form != BirthForm.LEVEL and state.parents.shape[2] == 1
    return is_prompt and births.f_before.max() > 0


@inner
def abundance(numbers: Floats, r: int, stock: int) -> float:
    """All animals but the first age class."""
    animals = 0.0
    for sex in range(numbers.shape[2]):
        for age in range(1, numbers.shape[3]):
            animals += numbers[r, stock, sex, age]
    return animals


@inner
def _parents(
    births: Births, survival: Survival, season: Season, r: int, stock: int, are_newborn: bool
) -> float:
    """Females are the first sex. The first age class has no part in it if they `are_newborn`."""
    sexes, ages = season.numbers.shape[2:]
    parents = 0.0
    for age in range(1 if are_newborn else 0, ages):
        deaths = births.m_before[r, age] * survival.mortality[r, stock, 0, age]
        for fleet in range(season.fleet_mortality.shape[1]):
            deaths += births.f_before[r, age] * season.fleet_mortality[r, fleet, age]
        spawning = math.exp(-deaths) if deaths else 1.0
        parents += sexes * season.numbers[r, stock, 0, age] * spawning * births.fecundity[r, age]
    return parents


@inner
def _expected(births: Births, numbers: Floats, state: State, r: int, stock: int) -> float:
    form, level, capacity = births.form, births.level[r, stock], births.capacity[r, stock]
    if form == BirthForm.LEVEL:
        return level
    lagged = state.parents
    parents = lagged[r, stock, -1]
    density = parents / capacity
    if form == BirthForm.BEVERTON_HOLT:
        return level * density / (1 + density)
    if form == BirthForm.RICKER:
        return level * density * math.exp(1 - density)
    if form == BirthForm.SEGMENTED:
        return level * min(density, 1.0)

    if form == BirthForm.PELLA_TOMLINSON_BY_CROWD:
        density = state.crowd[r, stock] / capacity
    elif form != BirthForm.PELLA_TOMLINSON_BY_PARENTS:
        density = abundance(numbers, r, stock) / capacity
    if births.homing != Homing.OWN_DENSITY:
        all_animals = all_capacity = all_parents = all_first = 0.0
        for other in range(numbers.shape[1]):
            all_animals += abundance(numbers, r, other)
            all_capacity += births.capacity[r, other]
            all_parents += lagged[r, other, -1]
            all_first += births.first_capacity[r, other]
        density = all_animals / all_capacity
        if births.homing == Homing.SHARED_BIRTHS:
            parents = all_parents * births.first_capacity[r, stock] / all_first
    resilience = births.resilience[r, stock]
    if form == BirthForm.EXPONENTIAL:
        return level * parents * math.exp(resilience * (1 - density))
    return level * parents * max(0.0, 1 + resilience * (1 - density ** births.compensation[r]))
