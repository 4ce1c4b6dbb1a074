"""The whole catch of each year, as the data report it."""

import numpy as np

from stocks.arrays import ratio
from stocks.catch_in_weight import in_numbers
from stocks.catches import Removals, removals, yearly_sum
from stocks.data import Data, Floats


def is_weighed(data: Data) -> bool:
    """Whether the catch can be given in weight."""
    return bool(data.catch_in_weight or (data.catch_at_age and "stock_weight" in data.biology))


def reported_catch(data: Data, *, by_weight: bool, landed: bool = False) -> Floats:
    """(replicate, year). Animals of no known age count as the ages that they may be of do."""
    landed = landed and bool(data.discards)
    if not data.catch_at_age:
        return _in_own_unit(data, by_weight=by_weight)
    if not by_weight and data.catch and not data.biology and not landed:
        return yearly_sum(in_numbers(data).catch.total)
    catch = removals(data)
    found = _from_ages(data, catch, by_weight=by_weight, landed=landed)
    if not (by_weight and data.catch_in_weight):
        return found
    # A year whose catch was all weighed has that weight, whatever is known of its ages.
    weighed = data.catch_in_weight.total.sum(axis=3)
    is_whole = ~((catch.total > 0) & ~(weighed > 0)).any(axis=(1, 2))
    is_whole &= np.isfinite(yearly_sum(weighed))
    share = ratio(found, _from_ages(data, catch, by_weight=True, landed=False)) if landed else 1.0
    return np.where(is_whole, yearly_sum(weighed) * share, found)


def _from_ages(data: Data, catch: Removals, *, by_weight: bool, landed: bool) -> Floats:
    if not (by_weight or landed):
        return yearly_sum(catch.total)
    counts_as: Floats = np.ones(len(data.ages))
    if by_weight:
        counts_as = data.biology.get("catch_weight", data.biology["stock_weight"])
    if landed:
        counts_as = data.biology.get("landings_weight", counts_as) if by_weight else counts_as
        discarded = ratio(np.nan_to_num(data.discards.numbers), data.catch_at_age.numbers)
        counts_as = counts_as * (1 - discarded)
    usual = np.nansum(catch.at_age, axis=(1, 2, 3))[:, None, None, None] + 1e-300
    among = np.isnan(catch.at_age) * usual
    with np.errstate(invalid="ignore"):
        unaged = np.nan_to_num((among * counts_as).sum(axis=-1) / among.sum(axis=-1))
    return yearly_sum(np.nansum(catch.at_age * counts_as, axis=-1) + catch.unaged * unaged)


def _in_own_unit(data: Data, *, by_weight: bool) -> Floats:
    """Without ages, a year that has any catch in the other unit is not known."""
    own, other = data.catch, data.catch_in_weight
    if by_weight:
        own, other = other, own
    totals = yearly_sum(own.total) if own else np.zeros((data.replicates, len(data.years)))
    return np.where(yearly_sum(other.total) == 0, totals, np.nan) if other else totals
