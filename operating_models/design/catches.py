"""Totals, age samples and length samples that the real data lack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operating_models.design.occasions import among, occasions, require_at_most
from operating_models.options.sampling import AgeSamples, LengthSamples, Sampling
from stocks.ages import single_ages
from stocks.data import WHOLE_YEAR, CatchAtAge, Data, Flags, Floats, Ints, Lengths
from stocks.errors import OptionError
from stocks.files.records import MAX_CELLS


def sum_of_ages(data: Data) -> Floats:
    """(fleet, area, year). A catch that is missing stands as the fleet's mean."""
    if not data.catch_at_age:
        return np.zeros((len(data.fleets), len(data.areas), len(data.years)))
    numbers = data.catch_at_age.numbers[0]
    known = np.nansum(numbers, axis=-1)
    return np.where(np.isnan(numbers).all(axis=-1), known.mean(axis=-1, keepdims=True), known)


def caught(data: Data, *, by_totals: bool) -> Floats:
    """(fleet, area, year): its total, or else the sum of its ages, or else its weight."""
    found = sum_of_ages(data)
    if data.catch and by_totals:
        totals = data.catch.total[0].sum(axis=2)
        found = np.where(totals > 0, totals, found)
    if data.catch_in_weight and by_totals:
        found = np.where(found > 0, found, np.nan_to_num(data.catch_in_weight.total[0]).sum(axis=2))
    return found


def with_fishing(data: Data, fished: Flags) -> Data:
    """With a stand-in catch wherever a fleet is to fish, as (fleet, area, year), and has none."""
    by_age, table = data.catch_at_age, "catch" if data.catch else "catch_in_weight"
    if catch := getattr(data, table):
        fished = fished & ~data.has_total.any(axis=2)
    if by_age:
        fished = fished & (by_age.numbers[0] == 0).all(axis=-1)
    if not fished.any():
        return data
    if catch:
        new = fished[:, :, None]
        catch = replace(catch, total=np.where(new, 1.0, catch.total), taken=catch.taken | new)
    if by_age:
        by_age = replace(by_age, numbers=np.where(fished[..., None], 1.0, by_age.numbers))
    return replace(data, catch_at_age=by_age, **{table: catch})


def with_age_classes(sampling: Sampling, data: Data, ages: Ints) -> Data:
    """Data without ages get the truth's `ages`, if any sample needs them."""
    by_age = any(one.aged for one in sampling.lengths) or any(one.ages for one in sampling.surveys)
    by_age |= any(one.ages for one in sampling.marks)
    if len(data.ages) or not (sampling.ages or by_age):
        return data
    classes = np.arange(ages[0], (sampling.plus_age or ages[-1]) + 1)
    lengths = data.lengths
    if lengths:
        lengths = replace(lengths, key=np.zeros((*lengths.measured.shape, len(classes))))
    return replace(data, ages=classes, lengths=lengths, ends_in_plus=True)


def _fished(entry: AgeSamples | LengthSamples, data: Data, caught: Floats, table: str) -> Flags:
    """(fleet, area, year)."""
    fleets = among(entry.fleet, data.fleets, table, "fleet")
    cells = fleets[:, None, None] & occasions(entry, data, table) & (caught > 0)
    if not cells.any():
        raise OptionError(("sampling", table), "has an entry in whose years nothing is caught")
    return cells


def with_age_samples(
    entries: Sequence[AgeSamples], data: Data, ages: Ints, caught: Floats
) -> tuple[Data, Flags, Floats]:
    """With the catches that are changed, and any share aged. With none, only a total is known."""
    changed, share = np.zeros(caught.shape, bool), np.full(caught.shape, np.nan)
    if not entries:
        return data, changed, share
    shape = (*caught.shape, len(data.ages))
    require_at_most(int(np.prod(shape)), MAX_CELLS, "ages", "cells of catch-at-age")
    numbers, aged = np.zeros(shape), np.zeros(caught.shape)
    is_pooled = np.repeat(caught[..., None] > 0, len(data.ages), axis=-1)
    if real := data.catch_at_age:
        numbers[:], aged[:], is_pooled[:] = real.numbers[0], real.aged[0], real.without_own_catch
    alive = single_ages(data.ages)[:, 0] <= single_ages(ages)[-1, -1]
    for entry in entries:
        cells = _fished(entry, data, caught, "ages")
        aged[cells] = entry.aged if entry.share is None else entry.share * caught[cells]
        share[cells] = np.nan if entry.share is None else entry.share
        is_aged = (aged[cells] > 0)[:, None]
        numbers[cells] = is_aged * caught[cells, None] * alive / alive.sum()
        is_pooled[cells], changed[cells] = ~is_aged, True
    made = CatchAtAge(numbers[None], aged[None], is_pooled)
    if real.cv.size:
        made = replace(made, cv=np.where(changed[..., None], np.nan, real.cv))
    return replace(data, catch_at_age=made), changed, share


def with_length_samples(sampling: Sampling, data: Data, caught: Floats) -> tuple[Data, Flags]:
    """With the samples that are new."""
    if sampling.lengths and not data.lengths:
        classes = sampling.length_classes or data.length_samples.classes.tolist()
        if not classes:
            cause = "is required, since the data have no lengths: give the lower edge of each"
            raise OptionError(("sampling", "length_classes"), cause)
        data = replace(data, lengths=Lengths(np.array(classes, float)))
    new = np.zeros(len(data.lengths.year), bool)
    for entry in sampling.lengths:
        fished = _fished(entry, data, caught, "lengths")[:, :, None]
        totals = [one.total[0] > 0 for one in (data.catch, data.catch_in_weight) if one]
        cells, old = fished & np.any(totals, axis=0), data.lengths
        kept = ~cells[old.fleet, old.area, old.sex, np.searchsorted(data.years, old.year)]
        if entry.seasons:
            if not 1 <= entry.seasons[0] <= entry.seasons[-1] <= data.seasons:
                cause = f"must be among 1 to {data.seasons}. The key seasons sets how many."
                raise OptionError(("sampling", "lengths", "seasons"), cause)
            kept |= ~np.isin(old.season, (WHOLE_YEAR, *entry.seasons))
        data = replace(data, lengths=old.keep(kept))
        for season in entry.seasons or (WHOLE_YEAR,):
            data = measuring(data, cells * entry.measured, cells * entry.aged, season)
        new = np.append(new[kept], np.ones(len(data.lengths.year) - kept.sum(), bool))
    return data, new


def measuring(data: Data, measured: Floats, aged: Floats, season: int = WHOLE_YEAR) -> Data:
    """With further length samples, whose sizes are given as (fleet, area, sex, year)."""
    old, (fleet, area, sex, year) = data.lengths, np.nonzero(measured)
    shape = (1, len(old.year) + len(year), len(old.classes), len(data.ages))
    require_at_most(int(np.prod(shape)), MAX_CELLS, "lengths", "cells of age-length keys")
    counts, key, first = np.zeros(shape[:-1]), np.zeros(shape), len(old.year)
    if first:
        counts[:, :first], key[:, :first] = old.measured, old.key
    counts[0, first:] = measured[measured > 0][:, None] / shape[2]
    key[0, first:] = aged[measured > 0][:, None, None] / max(shape[2] * shape[3], 1)
    labels = zip(
        (old.fleet, old.area, old.sex, old.year), (fleet, area, sex, data.years[year]), strict=True
    )
    fleet, area, sex, year = (np.append(*pair) for pair in labels)
    seasons = np.append(old.season, np.full(len(year) - first, season))
    is_raised = np.append(old.is_raised, np.zeros(len(year) - first, bool))
    made = Lengths(old.classes, fleet, area, sex, year, counts, key, seasons, is_raised)
    return replace(data, lengths=made)
