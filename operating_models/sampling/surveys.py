"""What each survey expects to find.

A cell is one age that an estimate counts, and arrays are (replicate, cell, stock, sex).
"""

from typing import NamedTuple

import numpy as np

from operating_models import samplers
from operating_models.conditioning.base import Truth
from operating_models.design.past import survey_trends
from operating_models.dynamics.history import History, all_years
from operating_models.sampling.by_age import as_fitted
from stocks.arrays import dense, exp, ratio, total
from stocks.data import Floats, Ints
from stocks.errors import OptionError
from stocks.population import Population
from stocks.surveys import ANY_AGE, Form, Unit


class Cells(NamedTuple):
    estimate: Ints
    age: Ints
    year: Ints
    """Each is a position. The year may be the one after the truth's last."""
    season: Ints
    """That year, or else the last."""

    def of(self, array: Floats) -> Floats:
        """From one of the seasons', which is (replicate, year, ..., age)."""
        return np.moveaxis(array, -1, 2)[:, self.season, self.age]


def expected_estimates(truth: Truth, history: History, population: Population) -> Floats:
    """(replicate, estimate). One that is missing stays so, and one that is kept is as it was."""
    surveys, is_new = truth.design.data.surveys, truth.design.new_estimates
    catchability = population.values("catchability", "survey", "area")
    catchability = catchability[:, surveys.survey, surveys.area]
    for row in np.flatnonzero(np.isnan(catchability).any(axis=0) & is_new)[:1]:
        name, area = surveys.names[surveys.survey[row]], truth.design.data.areas[surveys.area[row]]
        cause = f"that fit omits a survey, so cannot simulate it: {name} in area {area}"
        raise OptionError("condition_on", f"{cause}. Give surveys.{name}.catchability.")
    catchability *= survey_trends(truth.options, surveys, truth.design.fishery.surveys)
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
    surveys = as_fitted(truth.design.data.surveys, truth.population)
    seasons, ages = history.seasons, truth.ages
    spans = np.clip([surveys.youngest, surveys.oldest], ages[population.calves], ages[-1])
    row, age = np.nonzero((ages >= spans[0, :, None]) & (ages <= spans[1, :, None]))
    year = np.searchsorted(truth.years, surveys.year)[row]
    cells = Cells(row, age, year, year.clip(max=len(truth.years) - 1))
    numbers = cells.of(seasons.numbers)
    # After the last catch there are its survivors, and as many recruits as the year before.
    ahead = (cells.year > cells.season) & (age > 0)
    numbers[:, ahead] = np.moveaxis(history.state.numbers, -1, 1)[:, age[ahead]]
    if "untracked" in population:  # a count of all ages allows for the cohorts that are NaN
        whole = ((surveys.youngest == 0) & (surveys.oldest == ANY_AGE))[row]
        share = population.values("untracked")[:, cells.season[whole], None, None]
        numbers[:, whole] = _with_untracked(numbers[:, whole], share, row[whole])
    there = seasons.mixing.swapaxes(2, 3)[:, cells.season, surveys.area[row], :, None]
    seen = (
        numbers * there * _per_animal(truth, history, cells) * _selectivity(truth, history, cells)
    )
    return np.add.reduceat(total(seen, 2, 3), np.unique(row, return_index=True)[1], axis=1)


def _with_untracked(numbers: Floats, share: Floats, estimate: Ints) -> Floats:
    """That `share` of each estimate's animals is spread evenly over the ages that are NaN."""
    _, starts, own = np.unique(estimate, return_index=True, return_inverse=True)
    lacking = np.isnan(numbers)
    tracked, ages = (
        np.add.reduceat(part, starts, axis=1)[:, own]
        for part in (np.where(lacking, 0, numbers), 1.0 * lacking)
    )
    return np.where(lacking, tracked * share / (1 - share) / ages.clip(1), numbers)


def _per_animal(truth: Truth, history: History, cells: Cells) -> Floats:
    """What an animal at the start of the step adds: its chance of being alive, times any weight.

    Fishing mortality acts throughout the year. A pulse acts just after `catch_time`.
    """
    surveys = as_fitted(truth.design.data.surveys, truth.population)
    seasons, timing = history.seasons, _timing(truth, cells)
    if not truth.design.basis.by_rates:
        m = truth.step * cells.of(truth.mortality)
        return _mean_survival(m, cells.of(seasons.spared), truth.catch_time, *timing)

    def biology(name: str) -> Floats:
        return truth.ahead.values(name, "year", "age")[:, cells.year, cells.age, None, None]

    m, f = biology("mortality"), total(cells.of(seasons.fleet_mortality))[..., None, None]
    alive = _mean_survival(f + m, 1.0, 0.0, *timing)
    unit = np.where(surveys.form == Form.AGED, Unit.NUMBERS, surveys.unit[surveys.survey])
    unit = unit[cells.estimate, None, None]
    if (unit == Unit.SSB).any():
        deaths = biology("f_before_spawning") * f + biology("m_before_spawning") * m
        alive = np.where(unit == Unit.SSB, exp(-deaths) * biology("maturity"), alive)
    return alive * np.where(unit, biology("stock_weight"), 1.0) if unit.any() else alive


def _timing(truth: Truth, cells: Cells) -> tuple[Floats, Floats]:
    """Its start and end. A survey with neither is made just before the catch."""
    surveys, population = truth.design.data.surveys, truth.population
    start, end = surveys.start[None], surveys.end[None]
    if "survey_start" in population:
        start, end = (population.values(f"survey_{edge}", "survey") for edge in ("start", "end"))
    start, end = (
        np.where(end > 0, edge, truth.catch_time)[:, surveys.survey[cells.estimate], None, None]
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


def _selectivity(truth: Truth, history: History, cells: Cells) -> Floats:
    """Its own, or that of the fleet that it is tied to."""
    ahead, survey = truth.ahead, truth.design.data.surveys.survey[cells.estimate]
    selectivity: Floats = np.ones((1, 1, 1, 1))
    for name in ("survey_selectivity", "linked_selectivity"):
        if name in ahead:
            own = ahead.values(name, "survey", "year", "age")
            selectivity = selectivity * own[:, survey, cells.year, cells.age, None, None]
    if "survey_fleet" not in ahead:
        return selectivity
    fleet = ahead.values("survey_fleet", "survey")[0].astype(int)
    tied = np.moveaxis(_of_fleets(truth, history, fleet), -1, 2)[:, cells.estimate, cells.age]
    return np.where(fleet[survey, None, None] < 0, selectivity, tied)


def _of_fleets(truth: Truth, history: History, fleets: Ints) -> Floats:
    """(replicate, estimate, stock, sex, age), by each survey's fleet. F is scaled to peak at 1."""
    data, fishing = truth.design.data, history.processes.fishing
    surveys, fleet = data.surveys, fleets[data.surveys.survey]
    year = np.searchsorted(truth.years, surveys.year).clip(max=len(truth.years) - 1)
    fishery = (slice(None), year, fleet, surveys.area)
    tied = all_years(fishing.at_age)[fishery][:, :, None]
    if history.processes.growth:
        at_length = all_years(fishing.at_length)[fishery][:, :, None, :, None]
        tied = tied * total(history.seasons.lengths[:, year] * at_length)
    if fishing.by_rates:
        tied = ratio(tied, tied.max(axis=-1, keepdims=True))
    unknown = np.isnan(tied).any(axis=(0, 2, 3, 4)) | ~tied.any(axis=(0, 2, 3, 4))
    for row in np.flatnonzero(unknown & (fleet >= 0) & truth.design.new_estimates)[:1]:
        where = f"in area {data.areas[surveys.area[row]]} in {surveys.year[row]}"
        cause = f"the fit has no vulnerability for {data.fleets[fleet[row]]} {where}"
        raise OptionError(("surveys", surveys.names[surveys.survey[row]], "fleet"), cause)
    return tied
