"""Turning a catch that is given in weight into a total in numbers."""

from dataclasses import replace

import numpy as np

from stocks.arrays import ratio, shares, total
from stocks.data import Catch, CatchAtAge, Data, Flags, Floats
from stocks.errors import OptionError, some, spans

_REMEDY = "Give that, the catch's mean_weight, or the catch in numbers."


def in_numbers(data: Data) -> Data:
    """With each catch in weight as a total in `catch`: its weight over that of its mean animal.

    Raises OptionError if the data lack the weights or the ages that this needs.
    """
    if not (weighed := data.catch_in_weight):
        return data
    mean_weight = weighed.mean_weight if weighed.mean_weight.size else np.full(1, np.nan)
    if (np.isnan(mean_weight) & (weighed.total > 0)).any():
        of_ages = _mean_weights(data)[:, :, :, None]
        mean_weight = np.where(np.isnan(mean_weight), of_ages, mean_weight)
    is_unknown = (weighed.total > 0) & ~(mean_weight > 0)
    lacking = np.asarray(np.any(is_unknown.all(axis=0), axis=(1, 2)))
    if lacking.any():
        named = zip(data.fleets, lacking, strict=True)
        where = some(
            f"fleet {name} in {spans(data.years[own])}" for name, own in named if own.any()
        )
        cause = f"cannot turn the catch in weight of {where} into numbers"
        raise OptionError((), f"{cause}, without ages that have a catch_weight above 0. {_REMEDY}")
    is_missing = is_unknown | np.isnan(weighed.total)
    numbers = np.where(is_missing, np.nan, ratio(weighed.total, mean_weight))
    catch = Catch(numbers, weighed.taken, weighed.by_season)
    if counted := data.catch:
        by_season = _seasons_of_both(counted, weighed)
        catch = Catch(counted.total + numbers, counted.taken | weighed.taken, by_season)
    return replace(data, catch=catch, catch_in_weight=Catch())


def weights_at_age(data: Data) -> Floats:
    """(year, age): those of the catch, or else of the stock. Raises OptionError without either."""
    weights = data.biology.get("catch_weight", data.biology.get("stock_weight"))
    if weights is None or not weights.size:
        cause = "cannot turn the catch in weight into numbers without catch_weight at age"
        raise OptionError((), f"{cause}. {_REMEDY}")
    return weights


def rough_ages(data: Data) -> Floats:
    """The shares of the ages in a catch of which nothing is known, for a fit to start from."""
    older = np.arange(len(data.ages)) / len(data.ages)
    return shares((older + 0.05) * np.exp(-6 * older))


def without_own_ages(data: Data) -> Flags:
    """(fleet, area, year): the first replicate's catches in weight that borrow others' ages."""
    weighed = data.catch_in_weight
    lacks_mean = np.isnan(weighed.mean_weight[0]) if weighed.mean_weight.size else True
    is_caught = ((weighed.total[0] > 0) & lacks_mean).any(axis=2)
    return is_caught & ~_whole_ages(data.catch_at_age)[0].any(axis=-1)


def _seasons_of_both(counted: Catch, weighed: Catch) -> Floats:
    """A season's share of a weight stands for its share of the numbers."""
    if not (counted.by_season.size and weighed.by_season.size):
        return counted.by_season if counted.by_season.size else weighed.by_season
    return np.where(weighed.taken[..., None], weighed.by_season, counted.by_season)


def _mean_weights(data: Data) -> Floats:
    """(replicate, fleet, area, year), or 0 if no catch has ages.

    A catch without all its ages has those of its fleet's nearest aged years, in all areas. A fleet
    that never has any takes those of all fleets.
    """
    weights = weights_at_age(data)
    if not data.catch_at_age:
        cause = "cannot turn the catch in weight into numbers without some catch-at-age"
        raise OptionError((), f"{cause}. {_REMEDY}")
    own = _whole_ages(data.catch_at_age)
    of_fleet = _from_nearest_years(total(own, 2))[:, :, None]
    of_all = _from_nearest_years(total(own, 1, 2))[:, None, None]
    ages = shares(own)
    for borrowed in (of_fleet, of_all):
        ages = np.where(ages.any(axis=-1, keepdims=True), ages, borrowed)
    return total(ages * weights)


def _whole_ages(catch: CatchAtAge) -> Floats:
    """The catch-at-age, with 0 at every age of a catch that lacks any.

    A younger plus group is shared among its ages as the other catches of those ages are.
    """
    numbers, in_plus_group = catch.numbers, catch.in_plus_group
    if in_plus_group.any():
        known = np.nan_to_num(numbers)
        usual = total(np.where(in_plus_group, 0.0, known), 1, 2, 3)[:, None, None, None]
        within = shares(usual * in_plus_group)
        spread = within * total(known * in_plus_group)[..., None]
        spread = np.where(within.any(axis=-1, keepdims=True), spread, known)
        numbers = np.where(in_plus_group, spread, numbers)
    return np.where(np.isnan(numbers).any(axis=-1, keepdims=True), 0.0, numbers)


def _from_nearest_years(numbers: Floats) -> Floats:
    """(..., year, age): each age's share in the nearest year with any, or its mean in two such."""
    own, years = shares(numbers), np.arange(numbers.shape[-2])
    is_aged, far = own.any(axis=-1), 2 * len(years)
    before = np.maximum.accumulate(np.where(is_aged, years, -far), axis=-1)
    after = np.minimum.accumulate(np.where(is_aged, years, far)[..., ::-1], axis=-1)[..., ::-1]
    distance = np.minimum(years - before, after - years)
    found = np.zeros(own.shape)
    for side in (before, after):
        there = np.take_along_axis(own, side.clip(0, len(years) - 1)[..., None], axis=-2)
        found += np.where((np.abs(side - years) == distance)[..., None], there, 0.0)
    return shares(found)
