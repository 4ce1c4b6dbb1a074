"""Catches, their ages and their discards, added up over sexes or areas."""

from dataclasses import replace

import numpy as np

from stocks.arrays import ratio, shares, total
from stocks.catches import Removals, removals
from stocks.data import Catch, CatchAtAge, Data, Discards, Flags, Floats

_AREA, _SEX = 2, 3
"""Their axes, in an array that starts with the replicates."""


def over_sexes(catch: Catch) -> Catch:
    return _totals_over(catch, _SEX)


def over_areas(data: Data) -> tuple[Catch, CatchAtAge, Discards]:
    """Each area's ages are scaled to its total, then raised to cover the areas that have none.

    An age that any aged area lacks is missing, and a plus group is the youngest of any area's.
    """
    catch = _totals_over(data.catch, _AREA)
    if not (by_age := data.catch_at_age):
        return catch, by_age, data.discards
    each = removals(data)
    if catch:
        catch = _with_untotalled(catch, data.catch, each)
    is_unaged = np.asarray(by_age.without_own_catch.all(axis=-1))
    factor = np.where(is_unaged, 0.0, _raising(each, is_unaged))[..., None]
    is_pooled = _pooled_cells(data, is_unaged)
    in_plus_group = _first_of_plus_group(is_pooled, data)

    own = np.where(is_unaged[..., None], 0.0, each.at_age) * factor
    numbers = np.where(is_pooled, np.nan, _sum(own, _AREA))
    rest = _sum(each.total, _AREA) - total(np.where(is_pooled, 0.0, numbers))
    numbers = np.where(in_plus_group, rest.clip(min=0)[..., None], numbers)
    pooled = CatchAtAge(numbers, _sum(by_age.aged, _AREA), is_pooled)
    if by_age.cv.size:
        pooled = replace(pooled, cv=np.where(is_pooled, np.nan, _cv_of_sum(own, by_age.cv)))
    if not data.discards:
        return catch, pooled, data.discards

    is_counted = ~is_unaged[..., None] & ~(by_age.in_plus_group & np.isnan(by_age.numbers))
    own = np.where(is_counted, data.discards.numbers, 0.0) * each.scale[..., None] * factor
    discards = _sum(own, _AREA)
    oldest = total(np.where(is_pooled, discards, 0.0))[..., None]
    discards = np.where(in_plus_group, oldest, discards)
    return catch, pooled, Discards(np.minimum(discards, numbers))


def _sum(array: Floats, axis: int) -> Floats:
    return np.expand_dims(total(array, axis), axis)


def _totals_over(catch: Catch, axis: int) -> Catch:
    if not catch:
        return catch
    whole, by_season = _sum(catch.total, axis), catch.by_season
    if by_season.size:
        in_season = _sum(catch.total[..., None] * by_season, axis)
        by_season = np.where(np.isnan(in_season), np.nan, shares(in_season))
    return Catch(whole, catch.taken.sum(axis=axis - 1, keepdims=True) > 0, by_season)


def _with_untotalled(pooled: Catch, catch: Catch, each: Removals) -> Catch:
    """A pooled total must also hold the areas whose catch is given only by age."""
    untotalled = _sum(np.where(total(catch.total, _SEX) > 0, 0.0, each.total), _AREA)
    by_sex = ratio(pooled.total, _sum(pooled.total, _SEX))
    more = np.where(pooled.total > 0, np.expand_dims(untotalled, _SEX) * by_sex, 0.0)
    return replace(pooled, total=pooled.total + more)


def _raising(each: Removals, is_unaged: Flags) -> Floats:
    """(replicate, fleet, 1, year): the catch of all areas over that of the areas with ages."""
    unaged = _sum(np.where(is_unaged, each.total, 0.0), _AREA)
    aged = _sum(np.where(is_unaged, 0.0, each.total), _AREA)
    is_unknown = np.isnan(unaged) | (np.isnan(aged) & (unaged > 0))
    return np.where(is_unknown, np.nan, 1 + ratio(unaged, aged))


def _pooled_cells(data: Data, is_unaged: Flags) -> Flags:
    """(fleet, 1, year, age): those that have no catch of their own once the areas are one."""
    catch, has_total = data.catch_at_age, data.has_total.any(axis=2)
    is_caught = has_total | ((catch.numbers > 0).any(axis=-1) | (catch.aged > 0)).any(axis=0)
    none_aged = is_unaged.any(axis=1) & ~(is_caught & ~is_unaged).any(axis=1)
    some_missing = (is_unaged & ~has_total).any(axis=1)
    in_part = (catch.without_own_catch & ~is_unaged[..., None]).any(axis=1)
    return np.expand_dims(in_part | np.expand_dims(none_aged | some_missing, -1), 1)


def _first_of_plus_group(is_pooled: Flags, data: Data) -> Flags:
    """The cells that hold all older ages too, where only the oldest ages are pooled."""
    to_the_end = np.logical_and.accumulate(is_pooled[..., ::-1], axis=-1)[..., ::-1]
    is_plus = (is_pooled == to_the_end).all(axis=-1)
    is_plus &= np.expand_dims(data.catch_at_age.in_plus_group.any(axis=(1, 3)), 1)
    return is_pooled & (is_pooled.cumsum(axis=-1) == 1) & is_plus[..., None]


def _cv_of_sum(numbers: Floats, cv: Floats) -> Floats:
    """Of independent areas, where each that has a catch states one."""
    sd = np.sqrt(_sum(np.where(numbers > 0, numbers * cv, 0.0) ** 2, _AREA))
    whole = _sum(numbers, _AREA)
    return np.where(whole > 0, ratio(sd, whole), np.nan)
