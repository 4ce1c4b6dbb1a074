"""The design of the years after the real data."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from operating_models.design import as_taken, biology
from operating_models.design.catches import measuring
from operating_models.design.continued import continued, recent_weights, tags_continued
from operating_models.design.estimates import more_estimates
from operating_models.options.sampling import Future
from operating_models.options.simulation import Simulation
from stocks.catches import removals
from stocks.choices import Driver
from stocks.data import Data, Flags, Floats, Ints, Lengths, Marks
from stocks.errors import OptionError, require_name
from stocks.parts import Part
from stocks.surveys import Surveys

_MAX_STEPS = 200
_RECENT_YEARS = 5


def extend(options: Simulation, data: Data, driver: Driver) -> Data:
    """Fleets that are driven by F go on as in recent years. Otherwise one fleet takes the catch."""
    future, last, step = options.future, int(data.years[-1]), data.step
    assert future
    has_f = driver is Driver.F
    if not last < future.seasons[0] <= future.seasons[-1] <= last + _MAX_STEPS * step:
        cause = f"must be after the data's last year, {last}, by at most {_MAX_STEPS} steps"
        raise OptionError(("future", "seasons"), cause)
    if future.catch is None and not has_f:
        cause = "is required, except from a fit with fishing mortality"
        raise OptionError(("future", "catch"), cause)
    cells = np.array(future.seasons) + (last - np.array(future.seasons)) % step
    longer = _continued(future, data, np.arange(data.years[0], cells[-1] + 1, step))
    if has_f:
        biology.recent(future, "selectivity_years", data.years)  # it refuses a span beyond them
        longer = replace(longer, biology=biology.as_assessed(options, data, longer.years))
    longer = replace(
        longer, measured=biology.measured_on(data, longer), tags=tags_continued(data, cells)
    )
    if has_f and (future.catch is None or data.biology or not data.catch_at_age.aged.any()):
        return _as_in_recent_years(future, data, longer)
    seasons = (longer.years[:, None] == cells).sum(axis=1)
    planned = (
        _shares(future, data, driver is Driver.CATCH)[..., None] * (future.catch or 0) * seasons
    )
    longer = _with_planned_catch(future, data, longer, planned, has_f)
    return replace(longer, surveys=_with_surveys(future, data, cells, by_their_own=False))


def _continued(future: Future, data: Data, years: Ints) -> Data:
    """Catches are given as in the last year, or, for a catch of its own, the last that had any."""
    fished = _is_caught(data).any(axis=0) | (not future.catch)
    like = np.flatnonzero(fished & (data.years <= data.last_year))[-1:]
    index = np.where(years > data.years[-1], like if len(like) else 0, np.arange(len(years)))
    latest = np.arange(len(years)).clip(max=len(data.years))
    return replace(
        data,
        years=years,
        catch=data.catch.select("year", index),
        catch_in_weight=data.catch_in_weight.select("year", index),
        discards=data.discards.select("year", index),
        catch_at_age=data.catch_at_age.select("year", index),
        marks=data.marks and _marks_continued(data, len(years) - len(data.years)),
        biology={name: data.biology_and_next(name)[latest] for name in data.biology},
        next_biology={},
    )


def _marks_continued(data: Data, more: int) -> Marks:
    """A catch can report as the latest of that area and sex could, or else wholly."""
    marks, caught = data.marks, data.has_total.any(axis=0)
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
        resighted=np.pad(marks.resighted, none) if marks.examined.size else marks.resighted,
        examined=np.pad(marks.examined, none[2:]) if marks.examined.size else marks.examined,
        reporting=np.concatenate([marks.reporting, latest.repeat(more, axis=-1)], axis=-1),
    )


def _as_in_recent_years(future: Future, data: Data, longer: Data) -> Data:
    """Each fleet is sampled as in its own last year of fishing, and each survey goes on."""
    why = "every fleet goes on with its own F and its own samples. To change those, use sampling."
    future.refuse(("aged", "fleet"), why, "future")
    later, parts = longer.years > data.years[-1], {}
    like = [np.where(later, one, np.arange(len(later))) for one in _last_sampled_years(data)]
    for name in data.holds & {"catch", "catch_in_weight", "catch_at_age", "discards"}:
        each = [getattr(data, name).select("year", index) for index in like]
        parts[name] = replace(each[0], **_fleet_by_fleet(each))
    if data.catch_at_age.weight.size:
        real = np.where(data.catch_at_age.numbers[0] > 0, data.catch_at_age.weight, np.nan)
        usual = recent_weights(np.moveaxis(real[:, :, -_RECENT_YEARS:], 2, 0))[:, :, None]
        weight = np.where(later[:, None], usual, parts["catch_at_age"].weight)
        parts["catch_at_age"] = replace(parts["catch_at_age"], weight=weight)
    surveys = _with_surveys(future, data, np.array(future.seasons), by_their_own=True)
    lengths = _lengths_continued(data, np.array(future.seasons))
    longer = replace(longer, surveys=surveys, lengths=lengths, **parts)
    return (
        as_taken.continued(data, longer, np.array(future.seasons)) if data.catch_parts else longer
    )


def _lengths_continued(data: Data, years: Ints) -> Lengths:
    """Each fleet's are as in the latest of its last years with a catch in which it has any."""
    lengths, rows = data.lengths, list[int]()
    for fleet, is_caught in enumerate(_is_caught(data)):
        recent = (lengths.fleet == fleet) & np.isin(
            lengths.year, data.years[is_caught][-_RECENT_YEARS:]
        )
        rows += np.flatnonzero(
            recent & (lengths.year == lengths.year[recent].max(initial=0))
        ).tolist()
    longer = lengths.select(
        "sample", np.array([*range(len(lengths.year)), *rows * len(years)], int)
    )
    return replace(longer, year=np.append(lengths.year, years.repeat(len(rows))))


def _is_caught(data: Data) -> Flags:
    """(fleet, year)."""
    totals = [one.total[0].sum(axis=2) for one in (data.catch, data.catch_in_weight) if one]
    if data.catch_at_age:
        totals.append(removals(data).total[0])
    return np.nansum(totals, axis=(0, 2)) > 0


def _last_sampled_years(data: Data) -> Iterator[int]:
    """By fleet, the position of its last year with a catch; or of a recent one with ages too."""
    is_aged = np.zeros((len(data.fleets), len(data.years)), bool)
    if data.catch_at_age:
        is_aged = (removals(data).at_age[0] > 0).any(axis=(1, 3))
    for caught, aged in zip(_is_caught(data), is_aged, strict=True):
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
        past = np.nansum(
            [one.total[0] for one in (data.catch, data.catch_in_weight) if one], axis=0
        )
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
    future: Future, data: Data, longer: Data, planned: Floats, has_f: bool
) -> Data:
    """`planned` is (fleet, area, sex, year). By age, it all stands in the first class."""
    later = longer.years > data.years[-1]
    if real := longer.catch_at_age:
        numbers, caught = np.where(later[:, None], 0.0, real.numbers), planned.sum(axis=2)
        numbers[0, ..., 0] += caught
        aged = np.where(later, future.aged * caught, real.aged)
        is_pooled = real.is_pooled if has_f else real.without_own_catch & ~later[:, None]
        longer = replace(
            longer, catch_at_age=replace(real, numbers=numbers, aged=aged, is_pooled=is_pooled)
        )
    if longer.catch and not has_f:
        by_sex = planned * np.ones(longer.catch.taken.shape) * planned.shape[2] / len(data.sexes)
        total = np.where(later, by_sex, longer.catch.total)
        taken = np.where(later, by_sex > 0, longer.catch.taken)
        longer = replace(longer, catch=replace(longer.catch, total=total, taken=taken))
        if weighed := longer.catch_in_weight:
            weighed = replace(weighed, total=weighed.total * ~later, taken=weighed.taken & ~later)
            longer = replace(longer, catch_in_weight=weighed)
        if longer.lengths:
            longer = measuring(longer, by_sex, future.aged * by_sex * data.lengths.key.any())
    return longer


def _with_surveys(future: Future, real: Data, cells: Ints, *, by_their_own: bool) -> Surveys:
    """`survey_cv` repeats one survey in each season. Any other goes on if it is given an interval.

    With `by_their_own`, those that are given none go on at their own.
    """
    past, every = real.surveys, dict(future.survey_every)
    if not by_their_own:
        every = dict.fromkeys(past.names, 0) | every
    if not future.survey_cv:
        return continued(real, every, cells.tolist())
    if not past:
        cause = "repeats a survey of the data, and they have none. Add one with sampling.surveys."
        raise OptionError(("future", "survey_cv"), cause)
    name = future.survey or past.names[past.survey[past.year.argmax()]]
    require_name(("future", "survey"), "survey", name, past.names)
    if name in future.survey_every:
        raise OptionError(("future", "survey_every"), f"names {name}, which survey_cv repeats")
    surveys = continued(real, every | {name: 0}, cells.tolist())
    return more_estimates(surveys, past.names.index(name), len(real.areas), cells, future.survey_cv)
