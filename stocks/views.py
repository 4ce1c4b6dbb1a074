"""Stated transformations of the data, applied alike to real and pseudo data before a fit."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from stocks.ages import single_ages
from stocks.data import CatchAtAge, Data, Floats, Ints, Lengths, spacing, within
from stocks.errors import OptionError, require_name
from stocks.options import Options, Positive, Span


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

    ages_from_lengths: bool = False
    omit_surveys: tuple[Omission, ...] = ()
    scale_surveys: dict[str, Positive] = Field(default_factory=dict)
    trend_surveys: dict[str, float] = Field(default_factory=dict)
    """Each estimate is multiplied by exp(rate x years since the survey's first)."""
    until: int | None = None
    group: Grouping | None = None

    def sources(self, needs: frozenset[str]) -> frozenset[str]:
        """The kinds of data from which this view makes the kinds in `needs`."""
        return needs - {"catch_at_age"} | {"lengths"} if self.ages_from_lengths else needs

    def __call__(self, data: Data) -> Data:
        if self.ages_from_lengths:
            data = ages_from_lengths(data)
        data = self._adjust_surveys(data)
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


def group(data: Data, grouping: Grouping) -> Data:
    """Sum the catches into cells, and move each survey estimate to the cell that holds its year.

    A first cell may reach back before the data, as years without catch. A last one may not be
    incomplete, since its missing years would be read as years without catch too.
    """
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
    numbers = np.add.reduceat(data.catch_at_age.numbers, year_starts, axis=-2)
    catch = CatchAtAge(
        numbers=np.add.reduceat(numbers, age_starts, axis=-1),
        aged=np.add.reduceat(data.catch_at_age.aged, year_starts, axis=-1),
    )
    surveys = replace(data.surveys, year=cell(data.surveys.year))
    return replace(
        data, years=years, ages=ages, catch_at_age=catch, surveys=surveys, lengths=Lengths()
    )


def ages_from_lengths(data: Data) -> Data:
    """Catch-at-age from length frequencies and age-length keys (Butterworth et al. 1999, A.2).

    The key of an area, sex and year pools all fleets, so a fleet that aged nothing borrows the
    others'. Catch-at-age that is given directly stays wherever there is no length sample.
    """
    lengths = data.lengths
    shape = (data.replicates, len(data.fleets), len(data.areas), len(data.years), len(data.ages))
    numbers, aged = np.zeros(shape), np.zeros(shape[:-1])
    if data.catch_at_age:
        numbers[:], aged[:] = data.catch_at_age.numbers, data.catch_at_age.aged
    year = np.searchsorted(data.years, lengths.year)
    numbers[:, lengths.fleet, lengths.area, year] = 0
    aged[:, lengths.fleet, lengths.area, year] = 0
    strata = np.stack([lengths.area, lengths.sex, lengths.year], axis=1)
    for sample, stratum in enumerate(strata):
        key = lengths.key[:, (strata == stratum).all(axis=1)].sum(axis=1)
        if not key.any():
            area, sex = data.areas[stratum[0]], data.sexes[stratum[1]]
            cause = f"no animal was aged in {stratum[2]} (area {area}, sex {sex}), so it has no key"
            raise OptionError("ages_from_lengths", cause)
        measured = lengths.measured[:, sample]
        at_length = lengths.catch[:, sample, None] * measured / measured.sum(-1, keepdims=True)
        cell = (slice(None), lengths.fleet[sample], lengths.area[sample], year[sample])
        numbers[cell] += np.einsum("rl,rla->ra", at_length, _age_given_length(key))
        aged[cell] += lengths.key[:, sample].sum(axis=(-2, -1))
    return replace(data, catch_at_age=CatchAtAge(numbers, aged))


def _age_given_length(key: Floats) -> Floats:
    """A class with no aged animal takes the nearest that has one, the longer in a tie."""
    classes = np.arange(key.shape[1])
    offset = classes - classes[:, None]
    distance = np.where(
        key.sum(axis=-1)[:, None, :] > 0, np.abs(offset) - 0.5 * (offset > 0), np.inf
    )
    filled = np.take_along_axis(key, distance.argmin(axis=-1)[..., None], axis=1)
    return filled / filled.sum(axis=-1, keepdims=True)
