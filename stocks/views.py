"""Stated transformations of the data, applied alike to real and pseudo data before a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from stocks.age_length_keys import ages_from_lengths
from stocks.ages import single_ages
from stocks.data import (
    AS_TAKEN,
    CatchAtAge,
    Data,
    Discards,
    Flags,
    Floats,
    Ints,
    Marks,
    spacing,
    within,
)
from stocks.errors import OptionError, require_name
from stocks.options import Options, Positive, Schedule, Span
from stocks.survey_coverage import areas_counted
from stocks.surveys import Surveys


class Omission(Options):
    """A survey to leave out: its name alone, or a table that also gives the years."""

    survey: str
    years: Span | None = None

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"survey": value} if isinstance(value, str) else value


class Grouping(Options):
    """Cells of `size` years by `size` ages."""

    size: Annotated[int, Field(ge=1)]
    ending: int | None = None
    """A year in which a cell ends; by default the last year of the data."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"size": value} if isinstance(value, int) else value


class View(Options):
    """What an estimator sees of the data. The steps apply in the order given here."""

    stocks: tuple[str, ...] | dict[str, tuple[str, ...]] | None = None
    """Some of the data's stocks, or the areas of new ones. Other areas are left out."""
    since: int | None = None
    ages_from_lengths: bool = False
    surveys: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The only surveys that it has at all. One that is omitted stays, with no estimates."""
    omit_surveys: tuple[Omission, ...] = ()
    scale_surveys: dict[str, Positive] = Field(default_factory=dict)
    trend_surveys: dict[str, float] = Field(default_factory=dict)
    """Each estimate is multiplied by exp(rate x years since the survey's first)."""
    mortality_factor: Schedule | None = None
    """Multiplies the data's natural mortality."""
    until: int | None = None
    group: Grouping | None = None

    def sources(self, needs: frozenset[str]) -> frozenset[str]:
        """The kinds of data from which this view makes the kinds in `needs`."""
        return needs - {"catch_at_age"} | {"catch", "lengths"} if self.ages_from_lengths else needs

    def __call__(self, data: Data) -> Data:
        if self.stocks:
            data = select_stocks(data, self.stocks)
        if self.since is not None:
            data = since(data, self.since)
        if self.ages_from_lengths:
            data = ages_from_lengths(data)
        if self.surveys:
            data = select_surveys(data, self.surveys)
        data = self._adjust_surveys(data)
        if self.mortality_factor:
            data = _scale_mortality(data, self.mortality_factor)
        if self.until is not None:
            if self.until not in data.years:
                raise OptionError("until", f"{self.until} is not one of the data's years")
            data = data.until(self.until)
        return group(data, self.group) if self.group else data

    def _adjust_surveys(self, data: Data) -> Data:
        surveys = data.surveys

        def rows(key: str, name: str) -> np.ndarray:
            require_name(key, "survey", name, surveys.names)
            return surveys.survey == surveys.names.index(name)

        factor = np.ones(len(surveys.year))
        for omission in self.omit_surveys:
            chosen = rows("omit_surveys", omission.survey)
            if omission.years:
                chosen &= within(surveys.year, omission.years)
            if not chosen.any():
                raise OptionError(
                    "omit_surveys", f"{omission.survey} has no estimate in those years"
                )
            factor[chosen] = np.nan
        for name, scale in self.scale_surveys.items():
            factor[rows("scale_surveys", name)] *= scale
        for name, rate in self.trend_surveys.items():
            chosen = rows("trend_surveys", name)
            factor[chosen] *= np.exp(rate * (surveys.year[chosen] - surveys.year[chosen].min()))
        return replace(data, surveys=replace(surveys, estimate=surveys.estimate * factor))


def _scale_mortality(data: Data, factor: Schedule) -> Data:
    if "mortality" not in data.biology:
        raise OptionError("mortality_factor", "multiplies the data's M, and they have none")
    by_year = factor(np.append(data.years, data.years[-1] + data.step))[:, None]
    return data.with_biology("mortality", data.biology_and_next("mortality") * by_year)


def check_stocks(stocks: Mapping[str, Sequence[str]], areas: Sequence[str]) -> None:
    listed = [area for own in stocks.values() for area in own]
    for stock, own in stocks.items():
        if not own:
            raise OptionError(("stocks", stock), "must list its areas")
        for area in own:
            require_name(("stocks", stock), "area", area, areas)
            if listed.count(area) > 1:
                raise OptionError(("stocks", stock), f"the area {area} is listed twice")


def select_stocks(data: Data, stocks: Sequence[str] | Mapping[str, tuple[str, ...]]) -> Data:
    if not isinstance(stocks, Mapping):
        for name in stocks:
            require_name("stocks", "stock", name, data.stock_areas)
        stocks = {name: data.stock_areas[name] for name in stocks}
    check_stocks(stocks, data.areas)
    kept = np.isin(data.areas, [area for own in stocks.values() for area in own])
    return replace(_subset(data, kept, np.ones(len(data.years), bool)), stocks=stocks)


def select_surveys(data: Data, names: Sequence[str]) -> Data:
    for name in names:
        require_name("surveys", "survey", name, data.surveys.names)
    return replace(data, surveys=data.surveys.only(np.isin(data.surveys.names, names)))


def since(data: Data, year: int) -> Data:
    if year not in data.years[:-1]:
        raise OptionError("since", f"{year} is not one of the data's years before the last")
    return _subset(data, np.ones(len(data.areas), bool), data.years >= year)


def _subset(data: Data, areas: Flags, years: Flags) -> Data:
    position, first = np.cumsum(areas) - 1, data.years[years][0]
    surveys = _surveys_within(data, areas)
    lengths = data.lengths.keep(areas[data.lengths.area] & (data.lengths.year >= first))
    as_taken = {}
    for name in AS_TAKEN:
        table = getattr(data, name)
        table = table.select("row", areas[table.area] & (table.year >= first))
        as_taken[name] = replace(table, area=position[table.area])
    return replace(
        data,
        **as_taken,
        years=data.years[years],
        areas=tuple(np.array(data.areas)[areas].tolist()),
        catch=data.catch.select("area", areas).select("year", years),
        catch_at_age=data.catch_at_age.select("area", areas).select("year", years),
        catch_in_weight=data.catch_in_weight.select("area", areas).select("year", years),
        discards=data.discards.select("area", areas).select("year", years),
        surveys=surveys.keep(surveys.year >= first),
        lengths=replace(lengths, area=position[lengths.area]),
        marks=_marks_within(data.marks, areas, years, first),
        tags=data.tags.select("row", data.tags.release_year >= first),
        measured=data.measured.in_years(years),
        mixing={},
        biology={name: values[years] for name, values in data.biology.items()},
    )


def _marks_within(marks: Marks, areas: Flags, years: Flags, first: int) -> Marks:
    """An area's releases all go if some do, where it has recaptures that may be of any of them."""
    if not marks:
        return marks
    is_early = np.bincount(marks.origin, marks.release_year < first, len(areas)) > 0
    origins = areas & ~(is_early & (np.nansum(marks.undated[0], axis=(1, 2)) > 0))
    marks = replace(marks, undated=marks.undated * origins[:, None, None])
    marks = marks.select("release", origins[marks.origin] & (marks.release_year >= first))
    marks = marks.select("area", areas).select("origin", areas).select("year", years)
    return (
        replace(marks, origin=np.cumsum(areas)[marks.origin] - 1) if len(marks.origin) else Marks()
    )


def _surveys_within(data: Data, areas: Flags) -> Surveys:
    """Without the estimates that count the animals of any other area."""
    outside = areas_counted(data, stocks_mix=False)[:, ~areas].sum(axis=1)
    surveys = data.surveys.keep(outside == 0).select("area", areas)
    return replace(surveys, area=(np.cumsum(areas) - 1).clip(0)[surveys.area])


def partly_outside(data: Data, areas: Sequence[str]) -> Flags:
    """The estimates of a stock or of joint areas that a choice of these `areas` cuts through."""
    counted, kept = areas_counted(data, stocks_mix=False), np.isin(data.areas, areas)
    return np.asarray(counted[:, kept].any(axis=1) & counted[:, ~kept].any(axis=1))


def group(data: Data, grouping: Grouping) -> Data:
    """Sum the catches into cells, and move each survey estimate to the cell that holds its year.

    A first cell may reach back before the data, as years without catch. A last one may not be
    incomplete, since its missing years would be read as years without catch too.
    """
    if not data.catch_at_age:
        raise OptionError("group", "needs catch-at-age")
    size, width = grouping.size, spacing(data.ages)
    if size % data.step or size % width:
        cause = (
            f"{size} is not a multiple of the data's {data.step}-year steps and {width}-age classes"
        )
        raise OptionError("group", cause)
    ending = int(data.years[-1]) if grouping.ending is None else grouping.ending
    if (data.years[-1] - ending) % size:
        cause = (
            f"the data end in {data.years[-1]}, partway through a cell that counts from {ending}"
        )
        raise OptionError("group", cause)

    def cell(years: Ints) -> Ints:
        return years + (ending - years) % size

    youngest = single_ages(data.ages)[:, 0]
    age_class = youngest - (youngest - youngest[0]) % size + (size - 1) // 2
    years, year_starts = np.unique(cell(data.years), return_index=True)
    ages, age_starts = np.unique(age_class, return_index=True)

    def summed(numbers: Floats) -> Floats:
        return np.add.reduceat(np.add.reduceat(numbers, year_starts, axis=-2), age_starts, axis=-1)

    catch = CatchAtAge(
        numbers=summed(data.catch_at_age.numbers),
        aged=np.add.reduceat(data.catch_at_age.aged, year_starts, axis=-1),
    )
    surveys = replace(data.surveys, year=cell(data.surveys.year))
    discards = Discards(summed(data.discards.numbers)) if data.discards else data.discards
    data = replace(data, biology={}, next_biology={}, discards=discards)
    grouped = replace(data, years=years, ages=ages, catch_at_age=catch, surveys=surveys)
    return grouped.only(frozenset({"catch_at_age", "discards", "surveys"}))


def in_area(data: Data, area: str | None) -> Data:
    """Those of one area, as if it held a stock of its own. With None, all."""
    return data if area is None else select_stocks(data, {"all": (area,)})
