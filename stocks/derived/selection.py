"""Which animals each fleet brings aboard, which of them die, and what those count for."""

from typing import NamedTuple

import numpy as np

from stocks.ages import length_midpoints
from stocks.arrays import exp, ratio
from stocks.choices import Measure, Ogive
from stocks.data import Floats
from stocks.derived import lengths
from stocks.description import Description, Fleets
from stocks.grid import FLEET, at, by_length, of_lengths, placed, replaced


class Selection(NamedTuple):
    """Arrays are on the grid. Those by length have a last axis for it."""

    at_age: Floats
    at_length: Floats
    """Selectivity is the product of these two."""
    length_shares: Floats | None
    """Of each age, when it is caught."""
    brought_aboard: Floats
    killed: Floats
    """These two are selectivity by age, as a mean over the lengths."""
    counts_as: list[Floats]
    """What a killed animal adds to each `Measure`. With no weights or discards, there is one."""
    discarded: tuple[Floats, Floats]
    """The part of `brought_aboard` that is thrown back, living or dead; and that times weight."""

    def position(self, measure: Measure) -> int:
        return min(int(measure), len(self.counts_as) - 1)


class _Parts(NamedTuple):
    """Of what an age brings aboard: in numbers, or in weight."""

    aboard: Floats
    landed: Floats
    killed: Floats


def selection(description: Description) -> Selection:
    fleets, growth = description.fleets, description.growth
    at_age, at_length = curves(description)
    shares = lengths.length_shares(description, growth.caught_at) if growth.is_known else None
    numbers = _parts(fleets, shares, at_length)
    counts_as, weight = [placed(1.0)], _Parts(*[placed(0.0)] * 3)
    if description.has_weights or fleets.discards:
        if growth.weight_at_length is None:
            weight = _weighed_by_age(description, shares, at_length, numbers)
        else:
            weight = _parts(fleets, shares, at_length * growth.weight_at_length)
            weight = _Parts(*(part * fleets.condition for part in weight))
        parts = (numbers.landed, weight.killed, weight.landed)
        counts_as += [ratio(part, numbers.killed) for part in parts]
    return Selection(
        at_age,
        at_length,
        shares,
        at_age * numbers.aboard,
        at_age * numbers.killed * fleets.f_per_harvest_rate,
        counts_as,
        (at_age * (numbers.aboard - numbers.landed), at_age * (weight.aboard - weight.landed)),
    )


def _parts(fleets: Fleets, shares: Floats | None, values: Floats) -> _Parts:
    """Of `values` by length, as means at each age."""

    def mean(by_size: Floats) -> Floats:
        if shares is None or by_size.shape[-1] == 1:
            return by_size[..., 0]
        return lengths.expected(shares, by_size)

    aboard = mean(values)
    landed = fleets.retention * aboard
    if (kept := fleets.retention_at_length) is not None:
        landed = np.where(np.isfinite(kept[..., 0]), mean(values * np.nan_to_num(kept)), landed)
    if fleets.discard_mortality_at_length is None:
        return _Parts(aboard, landed, _killed(fleets, aboard, landed))
    return _Parts(aboard, landed, mean(values * share_killed(fleets)))


def _killed(fleets: Fleets, aboard: Floats, landed: Floats) -> Floats:
    return aboard - (1 - fleets.discard_mortality) * (aboard - landed)


def _weighed_by_age(
    description: Description, shares: Floats | None, at_length: Floats, numbers: _Parts
) -> _Parts:
    """The weights are 0 if the population has none."""
    fleets, in_stock = description.fleets, description.biology.stock_weight
    each = fleets.catch_weight if fleets.catch_weight is not None else in_stock
    each = placed(0.0) if each is None else each
    given = placed(np.nan) if fleets.landings_weight is None else fleets.landings_weight
    aboard = numbers.aboard * each
    landed = np.minimum(numbers.landed * np.where(np.isnan(given), each, given), aboard)
    if (kept := fleets.retention_at_length) is not None:
        # Within an age, the weight is shared out by the cube of length.
        cubes = of_lengths(length_midpoints(description.growth.edges) ** 3)
        bulk = _parts(fleets, shares, at_length * cubes)
        by_size = aboard * ratio(bulk.landed, bulk.aboard)
        landed = np.where(np.isfinite(kept[..., 0]) & np.isnan(given), by_size, landed)
    if fleets.discard_mortality_at_length is None:
        return _Parts(aboard, landed, _killed(fleets, aboard, landed))
    dying = ratio(numbers.killed - numbers.landed, numbers.aboard - numbers.landed)
    return _Parts(aboard, landed, landed + dying * (aboard - landed))


def share_landed(fleets: Fleets) -> Floats:
    """By length, of the animals that are brought aboard."""
    return _by_length_or_age(fleets.retention_at_length, fleets.retention)


def share_killed(fleets: Fleets) -> Floats:
    """By length: those that are landed, or die of being thrown back."""
    dying = _by_length_or_age(fleets.discard_mortality_at_length, fleets.discard_mortality)
    if (dying == 1).all():
        return by_length(placed(1.0))
    kept = share_landed(fleets)
    return kept + (1 - kept) * dying


def _by_length_or_age(at_length: Floats | None, at_age: Floats) -> Floats:
    if at_length is None:
        return by_length(at_age)
    return np.where(np.isfinite(at_length), at_length, by_length(at_age))


def curves(description: Description) -> tuple[Floats, Floats]:
    """By age and by length. No fleet takes animals that are younger than recruits."""
    fleets, count = description.fleets, description.size("fleet")
    ages = description.ages
    at_age, at_length = np.nan_to_num(fleets.selectivity_at_age), fleets.selectivity_by_length
    for fleet, ogive in enumerate(description.choices.ogives):
        if ogive is None:
            continue
        own, by_size = of_ogive(description, ogive, fleet)
        if np.size(by_size) > 1 or fleets.selectivity_by_length.size > 1:
            at_length = replaced(at_length, FLEET, count, fleet, by_size)
        at_age = replaced(at_age, FLEET, count, fleet, own)
    is_recruited = placed(np.arange(len(ages)) >= description.choices.recruit_class, "age")
    return at_age * fleets.availability * fleets.tilt * is_recruited, at_length


def of_ogive(
    description: Description, ogive: Ogive, fleet: int
) -> tuple[Floats | float, Floats | float]:
    """By age and by length, with that fleet's parameters. One of the two is 1."""
    fleets = description.fleets
    parts = (fleets.vulnerability_peak, fleets.vulnerability_left, fleets.vulnerability_right)
    peak, left, right = (at(part, FLEET, fleet) for part in parts)
    if ogive.form == "uniform":
        return 1.0, 1.0
    if ogive.by_length:
        past = of_lengths(length_midpoints(description.growth.edges)) - by_length(peak)
        return 1.0, _ogive(ogive.form, past, by_length(left), by_length(right))
    ages = description.ages.clip(max=description.estimates.ages[-1])
    return _ogive(ogive.form, placed(ages, "age") - peak, left, right), 1.0


def _ogive(form: str, past_peak: Floats, left: Floats, right: Floats) -> Floats:
    if form == "logistic":
        with np.errstate(over="ignore"):
            return 1 / (1 + exp(-np.log(19) * past_peak / left))
    return exp(-(past_peak**2) / np.where(past_peak < 0, left, right))
