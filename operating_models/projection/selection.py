"""Which animals each fleet brings aboard, which of them die, and what those count for."""

from typing import NamedTuple

import numpy as np

from operating_models.allocation import Measure
from operating_models.projection import lengths
from operating_models.scenarios.places import by_length, of_lengths
from stocks.ages import length_midpoints
from stocks.arrays import exp, ratio
from stocks.data import Floats
from stocks.description import Description, Fleets
from stocks.grid import FLEET, at, placed, replaced


class Selection(NamedTuple):
    """Arrays are on the grid. Those by length have a last axis for it."""

    at_age: Floats
    at_length: Floats
    """Selectivity is the product of these two."""
    killed_at_length: Floats
    """The latter, times the share that is landed or dies of being thrown back."""
    length_shares: Floats | None
    """Of each age, when it is caught."""
    brought_aboard: Floats
    killed: Floats
    """These two are selectivity by age, as a mean over the lengths."""
    counts_as: list[Floats]
    """What a killed animal adds to each `Measure`. With no weights or discards, there is one."""

    def position(self, measure: Measure) -> int:
        return min(int(measure), len(self.counts_as) - 1)


def selection(description: Description) -> Selection:
    fleets, growth = description.fleets, description.growth
    at_age, at_length = _curves(description)
    shares = lengths.length_shares(description, growth.caught_at) if growth.is_known else None

    def mean(values: Floats) -> Floats:
        if shares is None or values.shape[-1] == 1:
            return values[..., 0]
        return lengths.expected(shares, values)

    def landed_part(values: Floats, whole: Floats) -> Floats:
        if (kept := fleets.retention_at_length) is None:
            return fleets.retention * whole
        by_size = mean(values * np.nan_to_num(kept))
        return np.where(np.isfinite(kept[..., 0]), by_size, fleets.retention * whole)

    def killed_part(landed: Floats, whole: Floats) -> Floats:
        return whole - (1 - fleets.discard_mortality) * (whole - landed)

    aboard = mean(at_length)
    landed = landed_part(at_length, aboard)
    killed = killed_part(landed, aboard)
    counts_as = [placed(1.0)]
    if description.has_weights or fleets.discards:
        if (weights := growth.weight_at_length) is not None:
            aboard_weight = mean(at_length * weights)
            landed_weight = landed_part(at_length * weights, aboard_weight)
        else:
            each, each_landed = _weights_by_age(description)
            aboard_weight = aboard * each
            landed_weight = np.minimum(landed * each_landed, aboard_weight)
            if (kept := fleets.retention_at_length) is not None:
                # Within an age, the given weight is shared out by the cube of length.
                bulk = at_length * of_lengths(length_midpoints(growth.edges) ** 3)
                mean_bulk = mean(bulk)
                by_size = aboard_weight * ratio(landed_part(bulk, mean_bulk), mean_bulk)
                landed_weight = np.where(np.isfinite(kept[..., 0]), by_size, landed_weight)
        parts = (landed, killed_part(landed_weight, aboard_weight), landed_weight)
        counts_as += [ratio(part, killed) for part in parts]
    return Selection(
        at_age,
        at_length,
        at_length * _dying(fleets),
        shares,
        at_age * aboard,
        at_age * killed,
        counts_as,
    )


def _dying(fleets: Fleets) -> Floats:
    kept = by_length(fleets.retention)
    if fleets.retention_at_length is not None:
        kept = np.where(np.isfinite(fleets.retention_at_length), fleets.retention_at_length, kept)
    if (fleets.discard_mortality == 1).all():
        return by_length(placed(1.0))
    return kept + (1 - kept) * by_length(fleets.discard_mortality)


def _weights_by_age(description: Description) -> tuple[Floats, Floats]:
    """Of an animal that is caught, and of one that is landed; 0 if there are no weights."""
    fleets, in_stock = description.fleets, description.biology.stock_weight
    caught = fleets.catch_weight if fleets.catch_weight is not None else in_stock
    caught = placed(0.0) if caught is None else caught
    landed = caught if fleets.landings_weight is None else fleets.landings_weight
    return caught, np.where(np.isnan(landed), caught, landed)


def _curves(description: Description) -> tuple[Floats, Floats]:
    """By age and by length. No fleet takes animals that are younger than recruits."""
    fleets, count = description.fleets, description.size("fleet")
    ages = description.ages.clip(max=description.estimates.ages[-1])
    at_age, at_length = np.nan_to_num(fleets.selectivity_at_age), by_length(placed(1.0))
    for fleet, ogive in enumerate(description.choices.ogives):
        if ogive is None:
            continue
        parts = (fleets.vulnerability_peak, fleets.vulnerability_left, fleets.vulnerability_right)
        peak, left, right = (at(part, FLEET, fleet) for part in parts)
        own: Floats | float = 1.0
        if ogive.form != "uniform" and ogive.by_length:
            past = of_lengths(length_midpoints(description.growth.edges)) - by_length(peak)
            curve = _ogive(ogive.form, past, by_length(left), by_length(right))
            at_length = replaced(at_length, FLEET, count, fleet, curve)
        elif ogive.form != "uniform":
            own = _ogive(ogive.form, placed(ages, "age") - peak, left, right)
        at_age = replaced(at_age, FLEET, count, fleet, own)
    is_recruited = placed(np.arange(len(ages)) >= description.choices.recruit_class, "age")
    return at_age * fleets.availability * fleets.tilt * is_recruited, at_length


def _ogive(form: str, past_peak: Floats, left: Floats, right: Floats) -> Floats:
    if form == "logistic":
        with np.errstate(over="ignore"):
            return 1 / (1 + exp(-np.log(19) * past_peak / left))
    return exp(-(past_peak**2) / np.where(past_peak < 0, left, right))
