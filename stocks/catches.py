"""Ages that are known only in part: totals without ages, and plus groups that change."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from stocks.catch_in_weight import in_numbers
from stocks.data import Catch, Data, Flags, Floats
from stocks.errors import Caution, InputError, OptionError, some, spans
from stocks.surveys import ANY_AGE

BlankAges = Literal["pooled", "missing"]
WHICH_BLANKS = 'Say which in stock.toml, with blank_ages = "pooled" or "missing"'


class Removals(NamedTuple):
    """All that is known of each catch, from its ages and its total together."""

    at_age: Floats
    """(replicate, fleet, area, year, age), scaled to any total; NaN in the pooled cells."""
    unaged: Floats
    """(replicate, fleet, area, year): the catch of the pooled cells together; NaN if unknown."""
    scale: Floats
    """The factor by which each catch's ages were brought to its total."""

    @property
    def total(self) -> Floats:
        return np.nansum(self.at_age, axis=-1) + self.unaged


def removals(data: Data) -> Removals:
    """With any catch in weight as numbers. Raises OptionError if nothing can turn it into them."""
    data = in_numbers(data)
    numbers = np.ascontiguousarray(data.catch_at_age.numbers)
    is_pooled = data.catch_at_age.without_own_catch | np.isnan(numbers)
    at_age, held = np.where(is_pooled, np.nan, numbers), np.where(is_pooled, numbers, np.nan)
    first = np.take_along_axis(numbers, is_pooled.argmax(axis=-1)[..., None], axis=-1)[..., 0]
    whole = np.isfinite(first)
    unaged = np.where(whole, np.nansum(held, axis=-1), np.nan)
    if not data.catch:
        return Removals(at_age, unaged, np.ones_like(unaged))
    total, given = data.catch.total.sum(axis=3), np.nansum(numbers, axis=-1)
    scaled = (total > 0) & (given > 0) & (whole | (given > total))
    scale = np.divide(total, given, out=np.ones(scaled.shape), where=scaled)
    rest = np.where(scaled, np.nan_to_num(unaged) * scale, total - np.nansum(at_age, axis=-1))
    return Removals(at_age * scale[..., None], np.where(total > 0, rest, unaged), scale)


def with_totals(data: Data) -> Data:
    """For data that have no totals in numbers. Those that they have in weight stay so."""
    if weighed := data.catch_in_weight:
        return replace(
            data, catch=Catch(np.zeros(weighed.total.shape), ~np.ones_like(weighed.taken))
        )
    total = removals(data).total[:, :, :, None]
    return replace(data, sexes=("all",), catch=Catch(total, total[0] != 0))


def require_totals(data: Data) -> None:
    """Raise OptionError for a total that is missing, other than those that a peel has removed."""
    for catch in filter(None, (data.catch, data.catch_in_weight)):
        missing = np.isnan(catch.total[0]).any(axis=2) & (data.years <= data.last_year)
        if not data.catch_at_age and (where := by_fleet(data, missing)):
            raise OptionError((), f"needs every catch, and that of {where} is missing")


def by_fleet(data: Data, rows: Flags) -> str:
    """The fleets and years of `rows`, which are (fleet, area, year); empty if there are none."""
    named = zip(data.fleets, rows.sum(axis=1) > 0, strict=True)
    return some(f"fleet {name} in {spans(data.years[own])}" for name, own in named if own.any())


def _blank_to_the_end(data: Data) -> Flags:
    """(fleet, area, year, age): the cells that are blank, as all older ones are."""
    blank = np.isnan(data.catch_at_age.numbers[0])
    return np.logical_and.accumulate(blank[..., ::-1], axis=-1)[..., ::-1]


def blank_oldest_ages(data: Data) -> Flags:
    """(fleet, area, year): the catches that have only their younger ages, and no plus group."""
    blank = _blank_to_the_end(data)
    return blank[..., -1] & ~blank[..., 0] & ~plus_groups(data).any(axis=-1)


def refuse_blank_ages(data: Data, place: object) -> None:
    """Nothing in such a catch tells whether the last age given holds all older animals."""
    if data.catch_at_age and (where := by_fleet(data, blank_oldest_ages(data))):
        raise InputError(
            f"{place}: the oldest ages are blank in the catch of {where}. The last age given may "
            f"hold them, as a younger plus group, or they may be missing. {WHICH_BLANKS}."
        )


def mark_pooled(data: Data, blanks: BlankAges | None) -> Data:
    """Flag the cells of real data that have no catch of their own."""
    if not (catch := data.catch_at_age):
        return data
    numbers = catch.numbers[0]
    is_pooled = catch.without_own_catch | np.isnan(numbers)
    if blanks == "pooled":
        is_pooled[..., :-1] |= blank_oldest_ages(data)[..., None] & _blank_to_the_end(data)[..., 1:]
    unaged = data.has_total.any(axis=2) & ~(numbers > 0).any(axis=-1)
    is_pooled |= unaged[..., None]
    return replace(data, catch_at_age=replace(catch, is_pooled=is_pooled))


def plus_groups(data: Data) -> Flags:
    """(fleet, area, year, age): the cells of the real data's younger plus groups."""
    return data.catch_at_age.in_plus_group


def reported_like(data: Data, cells: Floats) -> Floats:
    """Whole catches-at-age, pooled or left out wherever those of the real `data` are."""
    real, is_pooled = data.catch_at_age.numbers[0], data.catch_at_age.without_own_catch
    pooled = plus_groups(data)
    in_plus_group = np.ascontiguousarray(np.where(pooled, cells, 0.0)).sum(axis=-1, keepdims=True)
    return np.where(is_pooled, in_plus_group * pooled, cells) + 0 * real


def settle_surveys(data: Data, blanks: BlankAges | None, cautions: list[Caution]) -> Data:
    """Where a survey's plus group is blank for years on end, the age before may hold the rest.

    Unless `blanks` says whether it does, that estimate is left out, which is right either way.
    """
    surveys = data.surveys
    if blanks == "missing" or not surveys or not len(data.ages):
        return data
    known, doubtful = np.isfinite(surveys.estimate[0]), np.zeros(len(surveys.year), bool)
    to_the_end = surveys.oldest >= data.ages[-1]
    places = surveys.places
    for i, place in np.unique([surveys.survey, places], axis=1).T:
        name, own, last = surveys.names[i], (surveys.survey == i) & (places == place), {}
        for row in np.flatnonzero(own & to_the_end & (surveys.youngest > data.ages[0]) & ~known):
            given = np.flatnonzero(own & known & (surveys.year == surveys.year[row]))
            if len(given) and not to_the_end[given].any():
                last[int(surveys.year[row])] = given[surveys.oldest[given].argmax()]
        years = [year for year in last if blanks or {year - 1, year + 1} & last.keys()]
        doubtful[[last[year] for year in years]] = True
        if years and not blanks:
            finding = (
                f"Survey {name} has its oldest ages blank in {spans(years)}. The last age given "
                "may or may not hold all older animals, so it is left out in those years."
            )
            if (caution := Caution(finding, f"{WHICH_BLANKS}.")) not in cautions:
                cautions.append(caution)
    if blanks:
        oldest = np.where(doubtful, ANY_AGE, surveys.oldest)
        return replace(data, surveys=replace(surveys, oldest=oldest))
    return replace(data, surveys=surveys.without(doubtful))


def yearly_sum(catch: Floats) -> Floats:
    """(replicate, year), over all the axes between those two."""
    by_year = np.moveaxis(catch, -1, 1).reshape(len(catch), catch.shape[-1], -1)
    return np.ascontiguousarray(by_year).sum(axis=-1)
