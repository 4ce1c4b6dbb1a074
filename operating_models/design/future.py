"""The design of the years after the real data."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from operating_models.design import biology
from operating_models.design.catches import measuring
from operating_models.design.continued import continued
from operating_models.design.estimates import more_estimates
from operating_models.options.sampling import Future
from operating_models.options.simulation import Simulation
from stocks.catches import removals
from stocks.data import Catch, Data, Floats, Ints, Marks
from stocks.errors import OptionError, require_name
from stocks.parts import Part

_MAX_STEPS = 200
_RECENT_YEARS = 5


def extend(options: Simulation, data: Data, by_rates: bool) -> Data:
    """A whale stock's future is one fleet's catch. A fish stock's goes on as in recent years."""
    future, last, step = options.future, int(data.years[-1]), data.step
    assert future
    if not last < future.seasons[0] <= future.seasons[-1] <= last + _MAX_STEPS * step:
        cause = f"must be after the data's last year, {last}, by at most {_MAX_STEPS} steps"
        raise OptionError(("future", "seasons"), cause)
    if future.catch is None and not by_rates:
        cause = "is required, except from a fit with fishing mortality"
        raise OptionError(("future", "catch"), cause)
    cells = np.array(future.seasons) + (last - np.array(future.seasons)) % step
    longer = _continued(future, data, np.arange(data.years[0], cells[-1] + 1, step))
    if by_rates:
        biology.recent(future, "selectivity_years", data.years)  # it refuses a span beyond them
        longer = replace(longer, biology=biology.as_assessed(options, data, longer.years))
    if by_rates and (future.catch is None or data.biology or not data.catch_at_age.aged.any()):
        return _as_in_recent_years(future, data, longer)
    if future.survey_every:
        cause = "is for fish. Give survey_cv, or sampling.surveys."
        raise OptionError(("future", "survey_every"), cause)
    seasons = (longer.years[:, None] == cells).sum(axis=1)
    planned = _shares(future, data, bool(options.calves))[..., None] * (future.catch or 0) * seasons
    longer = _with_planned_catch(future, data, longer, planned, by_rates)
    return _with_surveys(future, longer, cells) if future.survey_cv else longer


def _continued(future: Future, data: Data, years: Ints) -> Data:
    """Catches are given as in the last year, or, for a catch of its own, the last that had any."""
    totals = removals(data).total if data.catch_at_age else data.catch.total.sum(axis=3)
    fished = (np.nansum(totals[0], axis=(0, 1)) > 0) | (not future.catch)
    like = np.flatnonzero(fished & (data.years <= data.last_year))[-1:]
    index = np.where(years > data.years[-1], like if len(like) else 0, np.arange(len(years)))
    latest = np.arange(len(years)).clip(max=len(data.years))
    return replace(
        data,
        years=years,
        catch=data.catch.select("year", index),
        catch_at_age=data.catch_at_age.select("year", index),
        marks=data.marks and _marks_continued(data, len(years) - len(data.years)),
        biology={name: data.biology_and_next(name)[latest] for name in data.biology},
        next_biology={},
    )


def _marks_continued(data: Data, more: int) -> Marks:
    """A catch can report as the latest of that area and sex could, or else wholly."""
    marks, caught = data.marks, data.catch.taken.any(axis=0)
    last = (caught * np.arange(len(data.years))).max(axis=-1, keepdims=True)
    latest = np.where(
        caught.any(-1, keepdims=True), np.take_along_axis(marks.reporting, last, -1), 1
    )
    none = ((0, 0), (0, 0), (0, more), (0, 0))
    return replace(
        marks,
        recaptured=np.pad(marks.recaptured, none),
        undated=np.pad(marks.undated, none),
        type_b=np.pad(marks.type_b, none),
        reporting=np.concatenate([marks.reporting, latest.repeat(more, axis=-1)], axis=-1),
    )


def _as_in_recent_years(future: Future, data: Data, longer: Data) -> Data:
    """Each fleet is sampled as in its own last year of fishing, and each survey goes on."""
    why = "stays as in recent years. To change what is sampled, use sampling."
    future.refuse(("aged", "fleet", "survey", "survey_cv"), why, "future")
    later, parts = longer.years > data.years[-1], {}
    like = [np.where(later, one, np.arange(len(later))) for one in _last_sampled_years(data)]
    for name in data.holds & {"catch", "catch_at_age"}:
        each = [getattr(data, name).select("year", index) for index in like]
        parts[name] = replace(each[0], **_fleet_by_fleet(each))
    surveys = continued(data, future.survey_every, future.seasons)
    return replace(longer, surveys=surveys, **parts)


def _last_sampled_years(data: Data) -> Iterator[int]:
    """By fleet, the position of its last year with a catch; or of a recent one with ages too."""
    is_aged = np.zeros((len(data.fleets), len(data.years)), bool)
    if data.catch_at_age:
        is_aged = (removals(data).at_age[0] > 0).any(axis=(1, 3))
    totals = removals(data).total if data.catch_at_age else data.catch.total.sum(axis=3)
    for caught, aged in zip((totals[0] > 0).any(axis=1), is_aged, strict=True):
        years = np.flatnonzero(caught)[-_RECENT_YEARS:]
        years = years[aged[years]] if aged[years].any() else years
        yield int(years[-1]) if len(years) else len(data.years) - 1


def _fleet_by_fleet(parts: Sequence[Part]) -> dict[str, Any]:
    """The arrays of a part in which each fleet is as in its own one of these `parts`."""
    arrays = {}
    for variable in fields(parts[0]):
        if getattr(parts[0], variable.name).size:
            axis = variable.metadata["dims"].index("fleet")
            own = [getattr(part, variable.name).take(i, axis) for i, part in enumerate(parts)]
            arrays[variable.name] = np.stack(own, axis)
    return arrays


def _shares(future: Future, data: Data, by_totals: bool) -> Floats:
    """(fleet, area, sex): of the future's catch, as one fleet's past catch was shared."""
    if by_totals:
        past = np.nan_to_num(data.catch.total[0])
    else:
        past = np.nansum(data.catch_at_age.numbers[0], axis=-1)[:, :, None]
    aged = np.zeros((len(data.fleets), len(data.years)))
    if data.catch_at_age:
        aged += data.catch_at_age.aged[0].sum(axis=1)
    cells = (data.lengths.fleet, np.searchsorted(data.years, data.lengths.year))
    np.add.at(aged, cells, data.lengths.key[0].sum(axis=(1, 2)))
    by_year = aged if aged.any() else past.sum(axis=(1, 2))
    latest = by_year[:, np.flatnonzero(by_year.any(axis=0)).max(initial=0)]
    name = future.fleet or data.fleets[latest.argmax()]
    require_name(("future", "fleet"), "fleet", name, data.fleets)
    own = past.sum(axis=-1) * np.equal(data.fleets, name)[:, None, None]
    if not own.any():
        raise OptionError(("future", "fleet"), f"{name} has caught nothing, so has no selectivity")
    return own / own.sum()


def _with_planned_catch(
    future: Future, data: Data, longer: Data, planned: Floats, by_rates: bool
) -> Data:
    """`planned` is (fleet, area, sex, year). By age, it all stands in the first class."""
    later = longer.years > data.years[-1]
    if real := longer.catch_at_age:
        numbers, caught = np.where(later[:, None], 0.0, real.numbers), planned.sum(axis=2)
        numbers[0, ..., 0] += caught
        aged = np.where(later, future.aged * caught, real.aged)
        is_pooled = real.is_pooled if by_rates else real.without_own_catch & ~later[:, None]
        longer = replace(
            longer, catch_at_age=replace(real, numbers=numbers, aged=aged, is_pooled=is_pooled)
        )
    if longer.catch and not by_rates:
        by_sex = planned * np.ones(longer.catch.taken.shape) * planned.shape[2] / len(data.sexes)
        total = np.where(later, by_sex, longer.catch.total)
        longer = replace(
            longer, catch=Catch(total, np.where(later, by_sex > 0, longer.catch.taken))
        )
        if longer.lengths:
            longer = measuring(longer, by_sex, future.aged * by_sex * data.lengths.key.any())
    return longer


def _with_surveys(future: Future, data: Data, cells: Ints) -> Data:
    past = data.surveys
    if not past:
        cause = "repeats a survey of the data, and they have none. Add one with sampling.surveys."
        raise OptionError(("future", "survey_cv"), cause)
    name = future.survey or past.names[past.survey[past.year.argmax()]]
    require_name(("future", "survey"), "survey", name, past.names)
    area, year = (grid.ravel() for grid in np.meshgrid(range(len(data.areas)), cells))
    surveys = more_estimates(past, past.names.index(name), area, year, future.survey_cv or 0.0)
    return replace(data, surveys=surveys)
