"""What each survey expects to find.

A cell is one age that an estimate counts. Arrays are on the grid, with the cells for its years.
"""

from typing import NamedTuple

import numpy as np

from operating_models import samplers
from operating_models.projection.history import History
from operating_models.sampling.estimates import Estimates, picked_for
from stocks.arrays import dense, exp, ratio, total
from stocks.choices import Driver, Equation
from stocks.data import Floats, Ints
from stocks.derived import gears
from stocks.errors import OptionError
from stocks.grid import AGE, AREA, FLEET, SEASON, SEX, STOCK, YEAR, at, gathered, placed, summed
from stocks.surveys import ANY_AGE, Form, Surveys, Unit


class Cells(NamedTuple):
    """Each is a position."""

    estimate: Ints
    age: Ints
    year: Ints
    """It may be the one after the truth's last."""
    fished_year: Ints
    """That year, or else the last."""

    def described(self, array: Floats, season: int) -> Floats:
        return gathered(at(array, SEASON, season), {YEAR: self.year, AGE: self.age})

    def projected(self, array: Floats, season: int) -> Floats:
        return gathered(at(array, SEASON, season), {YEAR: self.fished_year, AGE: self.age})

    def each(self, by_estimate: np.ndarray) -> np.ndarray:
        """From an array that ends in the estimates, after any replicates."""
        return placed(np.atleast_2d(by_estimate)[:, self.estimate], "replicate", "year")


def expected(history: History, estimates: Estimates) -> Floats:
    """(replicate, estimate). One that is missing stays so."""
    surveys, own = estimates.surveys, history.description.observation
    catchability = picked_for(own.catchability, surveys.survey, surveys.area)
    for row in np.flatnonzero(np.isnan(catchability).any(axis=0))[:1]:
        name = surveys.names[surveys.survey[row]]
        area = history.design.data.areas[surveys.area[row]]
        cause = f"that fit omits a survey, so cannot simulate it: {name} in area {area}"
        raise OptionError("condition_on", f"{cause}. Give surveys.{name}.catchability.")
    years, ages = history.description.years, history.description.ages
    seen = np.empty((history.description.replicates, len(surveys.year)))
    if (by_gear := gears.have_gears(history.description, surveys)).any():
        seen[:, by_gear] = gears.indices(history, history.design.data, surveys.keep(by_gear))
    if not by_gear.all():
        seen[:, ~by_gear] = _seen(history, surveys.keep(~by_gear))
    catchability = catchability * picked_for(
        own.catchability_factor, surveys.survey, surveys.year - years[0]
    )
    if own.occasion_share is not None:
        share = picked_for(own.occasion_share, surveys.survey, (surveys.occasion - 1).clip(0))
        seen = seen * np.nan_to_num(share, nan=1.0)
    if own.component_share is not None:
        share = picked_for(own.component_share, surveys.survey, surveys.year - years[0])
        seen = seen * np.nan_to_num(share, nan=1.0)
    power = dense(picked_for(own.survey_power, surveys.survey), seen.shape)
    if own.survey_power_at_age is not None:
        at_age = picked_for(
            own.survey_power_at_age, surveys.survey, (surveys.youngest - ages[0]).clip(0)
        )
        power = dense(np.nan_to_num(at_age, nan=1.0), seen.shape)
    found = catchability * estimates.trend * surveys.coverage * samplers.powers(dense(seen), power)
    aged, samples = np.flatnonzero(surveys.form == Form.AGED), surveys.samples
    for sample in np.unique(samples):
        rows = aged[samples == sample]
        size = surveys.estimate[0, rows].sum()
        found[:, rows] = seen[:, rows] * (size / total(seen[:, rows]))[:, None]
    return np.where(np.isnan(surveys.estimate), np.nan, found)


def _seen(history: History, surveys: Surveys) -> Floats:
    """(replicate, estimate): numbers or biomass in its areas, at its time of year."""
    description, ages = history.description, history.description.ages
    youngest = ages[description.choices.recruit_class]
    spans = np.clip([surveys.youngest, surveys.oldest], youngest, ages[-1])
    row, age = np.nonzero((ages >= spans[0, :, None]) & (ages <= spans[1, :, None]))
    year = np.searchsorted(description.years, surveys.year)[row]
    cells = Cells(row, age, year, year.clip(max=len(history.design.years) - 1))
    there, numbers = _reach(history, surveys, cells), _at_start(history, surveys, cells)
    seen = placed(0.0)
    for season in range(description.size("season")):
        if season:  # after the last catch, animals fare as they did in the year before
            first, now = (cells.projected(history.numbers, one) for one in (0, season))
            numbers = np.where(
                cells.each(surveys.year > history.design.years[-1]),
                _at_start(history, surveys, cells) * ratio(now, first),
                now,
            )
        each = _per_animal(history, surveys, cells, season) * _selectivity(
            history, surveys, cells, season
        )
        seen = seen + summed(numbers * there * each, STOCK, SEX, AREA)
    by_cell = seen.reshape(len(seen), -1)
    return np.add.reduceat(by_cell, np.unique(row, return_index=True)[1], axis=1)


def _reach(history: History, surveys: Surveys, cells: Cells) -> Floats:
    """The share of the animals in each place that an estimate covers."""
    description, design = history.description, history.design
    covered = surveys.covers(len(design.data.areas))[:, design.data_area(description)]
    covered[np.ix_(surveys.stock != "", np.array(description.choices.breeding_grounds, int))] = 0
    reach = description.observation.survey_reach
    covered = covered * reach[surveys.survey.clip(max=len(reach) - 1)]
    there = cells.projected(history.presence, 0) * placed(covered[cells.estimate], "year", "area")
    if (surveys.stock != "").any():
        counted = (surveys.stock[:, None] == description.axes["stock"]) | (surveys.stock == "")[
            :, None
        ]
        there = there * placed(counted[cells.estimate], "year", "stock")
    return there if description.movement.moves is not None else summed(there, AREA)


def _at_start(history: History, surveys: Surveys, cells: Cells) -> Floats:
    numbers = cells.projected(history.numbers, 0)
    # After the last catch there are its survivors, and as many recruits as the year before.
    if (is_ahead := (cells.year > cells.fished_year) & (cells.age > 0)).any():
        numbers[:, is_ahead] = cells.projected(history.survivors, 0)[:, is_ahead]
    untracked = history.description.first_year.untracked
    if untracked is not None and np.isnan(numbers).any():
        whole = ((surveys.youngest == 0) & (surveys.oldest == ANY_AGE))[cells.estimate]
        share = cells.projected(untracked, 0)[:, whole]
        numbers[:, whole] = _with_untracked(numbers[:, whole], share, cells.estimate[whole])
    return numbers


def _with_untracked(numbers: Floats, share: Floats, estimate: Ints) -> Floats:
    """That `share` of each estimate's animals is spread evenly over the ages that are NaN."""
    _, starts, own = np.unique(estimate, return_index=True, return_inverse=True)
    lacking = np.isnan(numbers)
    tracked, ages = (
        np.add.reduceat(part, starts, axis=1)[:, own]
        for part in (np.where(lacking, 0, numbers), 1.0 * lacking)
    )
    return np.where(lacking, tracked * share / (1 - share) / ages.clip(1), numbers)


def _per_animal(history: History, surveys: Surveys, cells: Cells, season: int) -> Floats:
    """What an animal at the season's start adds: its chance of being alive, times any weight."""
    description = history.description
    biology = history.description.biology
    choices = history.description.choices
    natural = description.season_length * cells.described(biology.mortality, season)
    spared = cells.projected(history.spared, season)
    begins, ends, weight = _timing(history, surveys, cells, season)
    if choices.driver is Driver.F or choices.equation is Equation.BARANOV:
        alive = weight * _mean_survival(
            natural - np.log(spared.clip(1e-300)), 1.0, 0.0, begins, ends
        )
    else:
        alive = weight * _mean_survival(
            natural, spared, choices.equation.before_catch, begins, ends
        )
    unit = cells.each(
        np.where(surveys.form == Form.AGED, Unit.NUMBERS, surveys.unit[surveys.survey])
    )
    if not unit.any():
        return alive
    assert biology.stock_weight is not None
    weights = cells.described(biology.stock_weight, season)
    alive = np.where(unit == Unit.BIOMASS, alive * weights, alive)
    if (is_exploitable := unit == Unit.EXPLOITABLE).any():
        alive = np.where(is_exploitable, alive * _exploitable(history, cells, season), alive)
    if not (unit == Unit.SSB).any():
        return alive
    spawning = exp(-cells.described(biology.m_before_spawning, 0) * natural)
    spawning = spawning * spared ** cells.described(biology.f_before_spawning, 0)
    assert biology.maturity is not None
    ssb = spawning * cells.described(biology.maturity, season) * weights
    if biology.fecundity is not None:
        ssb = ssb * cells.described(biology.fecundity, season)
    return np.where(unit == Unit.SSB, ssb * (season == biology.spawning_season), alive)


def _exploitable(history: History, cells: Cells, season: int) -> Floats:
    """A weight in the catch, times its age's share of the summed F. With no fishing it is NaN."""
    description = history.description
    f = summed(-np.log(dense(history.spared.clip(1e-300))), SEASON)
    whole = summed(f, STOCK, SEX, AREA, AGE) / np.prod(f.shape[STOCK:AGE])
    weights = description.fleets.catch_weight
    weights = description.biology.stock_weight if weights is None else weights
    assert weights is not None
    share = cells.projected(np.where(whole > 0, ratio(f, whole), np.nan), 0)
    return share * cells.described(summed(weights, FLEET) / weights.shape[FLEET], season)


def _timing(
    history: History, surveys: Surveys, cells: Cells, season: int
) -> tuple[Floats, Floats, Floats]:
    """Its start and end as shares of this season, and the share of the survey that lies there.

    A survey with no timing is made just before the first catch of the year.
    """
    description, own = history.description, history.description.observation
    edges = []
    for fitted, stated in ((own.survey_start, surveys.start), (own.survey_end, surveys.end)):
        edge = picked_for(fitted, surveys.survey)
        edge = np.where(np.isnan(edge), stated[surveys.survey], edge)
        edges.append(
            cells.each(np.where(surveys.unit[surveys.survey] == Unit.EXPLOITABLE, 0.5, edge))
        )
    seasons, choices = description.size("season"), description.choices
    untimed = 0.0 if choices.driver is Driver.F else choices.equation.before_catch
    first, last = (np.where(edges[1] > 0, edge * seasons, untimed) - season for edge in edges)
    begins, ends = first.clip(0, 1), last.clip(0, 1)
    is_within = (first >= 0) & ((first < 1) | (season == seasons - 1))
    return begins, ends, np.where(last > first, ratio(ends - begins, last - first), is_within)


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


def _selectivity(history: History, surveys: Surveys, cells: Cells, season: int) -> Floats:
    """Its own, or that of the fleet that it is tied to."""
    description, own = history.description, history.description.observation
    survey = surveys.survey[cells.estimate]
    by_cell = picked_for(own.survey_selectivity, survey, cells.age)
    by_cell = by_cell * picked_for(own.linked_selectivity, survey, cells.year, cells.age)
    selectivity = placed(by_cell, "replicate", "year")
    fleets = np.full(len(surveys.names), -1)
    for i, fleet in enumerate(description.choices.survey_fleets):
        fleets[i] = -1 if fleet is None else fleet
    if (is_tied := fleets[survey] >= 0).any():
        tied = _of_fleets(history, surveys, fleets[surveys.survey], season)
        tied = gathered(tied, {YEAR: cells.estimate, AGE: cells.age})
        return np.where(placed(is_tied, "year"), tied, selectivity)
    return selectivity


def _of_fleets(history: History, surveys: Surveys, fleet: Ints, season: int) -> Floats:
    """With the estimates for the years. That of a fleet that is driven by F peaks at 1."""
    description, data = history.description, history.design.data
    year = np.searchsorted(description.years, surveys.year).clip(max=len(history.design.years) - 1)
    cell = {YEAR: year, FLEET: fleet.clip(min=0), AREA: surveys.area}
    tied = gathered(at(history.selection.brought_aboard, SEASON, season), cell)
    if description.choices.driver is Driver.F:
        tied = ratio(tied, tied.max(axis=(STOCK, SEX, AGE), keepdims=True))
    by_estimate = tied.swapaxes(0, YEAR).reshape(len(year), -1)
    unknown = np.isnan(by_estimate).any(axis=1) | ~by_estimate.any(axis=1)
    for row in np.flatnonzero(unknown & (fleet >= 0))[:1]:
        where = f"in area {data.areas[surveys.area[row]]} in {surveys.year[row]}"
        cause = f"the fit has no vulnerability for {data.fleets[fleet[row]]} {where}"
        raise OptionError(("surveys", surveys.names[surveys.survey[row]], "fleet"), cause)
    return tied
