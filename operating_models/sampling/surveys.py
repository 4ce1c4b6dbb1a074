"""What each survey expects to find. Arrays are (replicate, estimate, stock, sex, age)."""

import numpy as np

from operating_models import samplers
from operating_models.arrays import dense, exp, ratio, total
from operating_models.conditioning.base import Truth
from operating_models.dynamics.history import History, all_years
from stocks.data import ANY_AGE, Floats, Form, Ints, Unit
from stocks.errors import OptionError
from stocks.population import Population


def expected_estimates(truth: Truth, history: History, population: Population) -> Floats:
    """(replicate, estimate). One that is missing stays so, and one that is kept is as it was."""
    surveys, is_new = truth.design.data.surveys, truth.design.new_estimates
    catchability = population.values("catchability", "survey", "area")
    catchability = catchability[:, surveys.survey, surveys.area]
    for row in np.flatnonzero(np.isnan(catchability).any(axis=0) & is_new)[:1]:
        name, area = surveys.names[surveys.survey[row]], truth.design.data.areas[surveys.area[row]]
        cause = f"that fit omits a survey, so cannot simulate it: {name} in area {area}"
        raise OptionError("condition_on", f"{cause}. Give surveys.{name}.catchability.")
    for name, rate in truth.options.survey_drift.items():
        own = surveys.survey == surveys.names.index(name)
        catchability[:, own] *= np.exp(rate * (surveys.year[own] - surveys.year[own].min()))
    seen = _seen(truth, history, population)
    power = dense(population.values("survey_power", "survey")[:, surveys.survey])
    expected = catchability * surveys.coverage * samplers.powers(dense(seen), power)
    aged = np.flatnonzero(surveys.form == Form.AGED)
    for sample in np.unique(surveys.samples):
        rows = aged[surveys.samples == sample]
        size = surveys.estimate[0, rows].sum()
        expected[:, rows] = seen[:, rows] * (size / total(seen[:, rows]))[:, None]
    return np.where(is_new & ~np.isnan(surveys.estimate), expected, surveys.estimate)


def _seen(truth: Truth, history: History, population: Population) -> Floats:
    """(replicate, estimate): numbers or biomass in its area, at its time of year."""
    surveys, seasons, ages = truth.design.data.surveys, history.seasons, truth.ages
    year = np.searchsorted(truth.years, surveys.year)
    within = year.clip(max=len(truth.years) - 1)
    numbers = seasons.numbers[:, within]
    if (ahead := year > within).any():  # the survivors, and as many recruits as the year before
        numbers[:, ahead, ..., 1:] = history.state.numbers[:, None, ..., 1:]
    youngest, oldest = np.clip(
        [surveys.youngest, surveys.oldest], ages[population.calves], ages[-1]
    )
    counted = ((ages >= youngest[:, None]) & (ages <= oldest[:, None]))[:, None, None]
    there = seasons.mixing.swapaxes(2, 3)[:, within, surveys.area, :, None, None]
    seen = numbers * there * _per_animal(truth, history, year) * _selectivity(truth, history, year)
    if "untracked" not in population:
        return total(np.where(counted, seen, 0.0), 2, 3, 4)
    of_all_ages = (surveys.youngest == 0) & (surveys.oldest == ANY_AGE)
    counted = counted & (np.isfinite(numbers) | ~of_all_ages[:, None, None, None])
    untracked = np.where(of_all_ages, population.values("untracked")[:, within], 0.0)
    return total(np.where(counted, seen, 0.0), 2, 3, 4) / (1 - untracked)


def _per_animal(truth: Truth, history: History, year: Ints) -> Floats:
    """What an animal at the start of the step adds: its chance of being alive, times any weight.

    Fishing mortality acts throughout the year. A pulse acts just after `catch_time`.
    """
    surveys, seasons, ahead = truth.design.data.surveys, history.seasons, truth.ahead
    within = year.clip(max=len(truth.years) - 1)

    def biology(name: str) -> Floats:
        return ahead.values(name, "year", "age")[:, year, None, None]

    if truth.design.basis.by_rates:
        m, f = biology("mortality"), total(seasons.fleet_mortality[:, within], 2)[:, :, None, None]
        alive = _mean_survival(f + m, 1.0, 0.0, *_timing(truth))
    else:
        m = truth.step * truth.series("mortality", "year", "stock", "age")[:, within, :, None]
        return _mean_survival(m, seasons.spared[:, within], truth.catch_time, *_timing(truth))
    unit = np.where(surveys.form == Form.AGED, Unit.NUMBERS, surveys.unit[surveys.survey])
    unit = unit[:, None, None, None]
    if (unit == Unit.SSB).any():
        deaths = biology("f_before_spawning") * f + biology("m_before_spawning") * m
        alive = np.where(unit == Unit.SSB, exp(-deaths) * biology("maturity"), alive)
    return alive * np.where(unit, biology("stock_weight"), 1.0) if unit.any() else alive


def _timing(truth: Truth) -> tuple[Floats, Floats]:
    """The start and end of each estimate. One with neither is made just before the catch."""
    surveys, population = truth.design.data.surveys, truth.population
    start, end = surveys.start[None], surveys.end[None]
    if "survey_start" in population:
        start, end = (population.values(f"survey_{edge}", "survey") for edge in ("start", "end"))
    start, end = (
        np.where(end > 0, edge, truth.catch_time)[:, surveys.survey, None, None, None]
        for edge in (start, end)
    )
    return start, end


def _mean_survival(
    z: Floats, spared: Floats | float, pulse: float, start: Floats, end: Floats
) -> Floats:
    """Over the time from `start` to `end`, under a rate `z` and a `pulse` that some are spared."""
    at_start = exp(-z * start)
    at_once = at_start * np.where(start > pulse, spared, 1.0)
    if not (end > start).any():
        return at_once
    at_pulse, at_end = exp(-z * np.clip(pulse, start, end)), exp(-z * end)
    time_alive = at_start - at_pulse + spared * (at_pulse - at_end)
    return np.where(end > start, ratio(time_alive, z * (end - start)), at_once)


def _selectivity(truth: Truth, history: History, year: Ints) -> Floats:
    """Its own, or that of the fleet that it is tied to."""
    surveys, ahead = truth.design.data.surveys, truth.ahead
    selectivity = np.ones((1, len(year), 1, 1, 1))
    for name in ("survey_selectivity", "linked_selectivity"):
        if name in ahead:
            own = ahead.values(name, "survey", "year", "age")[:, surveys.survey, year]
            selectivity = selectivity * own[:, :, None, None]
    if "survey_fleet" not in ahead:
        return selectivity
    fleet = ahead.values("survey_fleet", "survey")[0, surveys.survey].astype(int)
    fishing, within = history.processes.fishing, year.clip(max=len(truth.years) - 1)
    fishery = (slice(None), within, fleet, surveys.area)
    tied = all_years(fishing.at_age)[fishery][:, :, None]
    if history.processes.growth:
        at_length = all_years(fishing.at_length)[fishery][:, :, None, :, None]
        tied = tied * total(history.seasons.lengths[:, within] * at_length)
    if fishing.by_rates:
        tied = ratio(tied, tied.max(axis=-1, keepdims=True))
    unknown = np.isnan(tied).any(axis=(0, 2, 3, 4)) | ~tied.any(axis=(0, 2, 3, 4))
    for row in np.flatnonzero(unknown & (fleet >= 0) & truth.design.new_estimates)[:1]:
        data, name = truth.design.data, surveys.names[surveys.survey[row]]
        where = f"in area {data.areas[surveys.area[row]]} in {surveys.year[row]}"
        cause = f"the fit has no vulnerability for {data.fleets[fleet[row]]} {where}"
        raise OptionError(("surveys", name, "fleet"), cause)
    return np.where(fleet[:, None, None, None] < 0, selectivity, tied)
