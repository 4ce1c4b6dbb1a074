"""Catch-at-age from samples of lengths and their age-length keys."""

from dataclasses import replace

import numpy as np

from stocks.arrays import ratio, total
from stocks.catch_in_weight import weights_at_age
from stocks.data import CatchAtAge, Data, Discards, Flags, Floats, Ints
from stocks.errors import OptionError
from stocks.pooled_samples import pooled_lengths
from stocks.splits import Split


def ages_from_lengths(data: Data) -> Data:
    """Catch-at-age from length frequencies and age-length keys (Butterworth et al. 1999, A.2).

    The key of an area, sex and year pools all fleets, so a fleet that aged nothing borrows the
    others'; an area that aged nothing pools all areas. Catch-at-age that is given directly stays
    wherever there is no length sample. A year's seasons are pooled first, and discards stay the
    same share of the catch at each age.
    """
    if data.lengths.season.any():
        data = replace(data, lengths=pooled_lengths(data, frozenset({Split.SEASON})))
    lengths = data.lengths
    shape = (data.replicates, len(data.fleets), len(data.areas), len(data.years), len(data.ages))
    numbers, aged = np.zeros(shape), np.zeros(shape[:-1])
    if data.catch_at_age:
        numbers[:], aged[:] = data.catch_at_age.numbers, data.catch_at_age.aged
    year = np.searchsorted(data.years, lengths.year)
    numbers[:, lengths.fleet, lengths.area, year] = 0
    aged[:, lengths.fleet, lengths.area, year] = 0
    _require_lengths(data, year, known=numbers[0].sum(axis=-1) != 0)
    for sample, (fleet, area, sex) in enumerate(
        zip(lengths.fleet, lengths.area, lengths.sex, strict=True)
    ):
        measured = lengths.measured[:, sample]
        by_length = age_given_length(_key(data, sample))
        catch = _caught(data, (fleet, area, sex, year[sample]), measured, by_length)
        at_length = catch[:, None] * measured / measured.sum(axis=-1, keepdims=True)
        cell = (slice(None), fleet, area, year[sample])
        numbers[cell] += (at_length[..., None] * by_length).sum(axis=1)
        aged[cell] += np.nansum(lengths.key[:, sample], axis=(-2, -1))
    ended = np.isnan((data.catch or data.catch_in_weight).total).all(axis=(0, 1, 2, 3))
    numbers[..., ended, :] = np.nan
    if discards := data.discards:
        discards = Discards(numbers * ratio(discards.numbers, data.catch_at_age.numbers))
    return replace(data, catch_at_age=CatchAtAge(numbers, aged), discards=discards)


def _caught(data: Data, cell: tuple[int, int, int, int], measured: Floats, key: Floats) -> Floats:
    """The animals in the catch of a fleet, area, sex and year, which may be given in weight."""
    if not (data.catch_in_weight and data.catch_in_weight.taken[cell]):
        return data.catch.total[:, *cell]
    weight_at_length = total(key * weights_at_age(data)[cell[-1]])
    mean_weight = total(measured * weight_at_length) / total(measured)
    return data.catch_in_weight.total[:, *cell] / mean_weight


def _require_lengths(data: Data, year: Ints, known: Flags) -> None:
    caught = [one.total[0] > 0 for one in (data.catch, data.catch_in_weight) if one]
    lacking = np.any(caught, axis=0) & ~known[:, :, None]
    lacking[data.lengths.fleet, data.lengths.area, data.lengths.sex, year] = False
    if lacking.any():
        fleet, area, sex, y = np.argwhere(lacking)[-1]
        catch = f"{data.fleets[fleet]}, area {data.areas[area]}, sex {data.sexes[sex]}"
        cause = f"the catch of {data.years[y]} ({catch}) has no lengths. `since` can leave it out."
        raise OptionError("ages_from_lengths", cause)


def _key(data: Data, sample: int) -> Floats:
    lengths = data.lengths
    alike = (lengths.sex == lengths.sex[sample]) & (lengths.year == lengths.year[sample])
    for rows in (alike & (lengths.area == lengths.area[sample]), alike):
        if (key := lengths.key[:, rows].sum(axis=1)).any():
            return key
    cause = f"no animal of sex {data.sexes[lengths.sex[sample]]} was aged in {lengths.year[sample]}"
    raise OptionError("ages_from_lengths", cause)


def age_given_length(key: Floats) -> Floats:
    """A class with no aged animal takes the nearest that has one, the longer in a tie."""
    classes = np.arange(key.shape[1])
    offset = classes - classes[:, None]
    distance = np.where(
        key.sum(axis=-1)[:, None, :] > 0, np.abs(offset) - 0.5 * (offset > 0), np.inf
    )
    filled = np.take_along_axis(key, distance.argmin(axis=-1)[..., None], axis=1)
    return filled / filled.sum(axis=-1, keepdims=True)
