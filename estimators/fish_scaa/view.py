"""The data as the fish catch-at-age model fits them. It needs no JAX."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.arrays import ratio, shares, total
from stocks.catch_in_weight import rough_ages, weights_at_age
from stocks.catches import removals
from stocks.data import WHOLE_YEAR, Catch, CatchAtAge, Data, Flags, Floats, Ints, Lengths
from stocks.errors import OptionError, require_name
from stocks.pooled_samples import Groups
from stocks.pooling import Split, pooled

_LEAST_DISCARDS = 0.03
"""An age's share of a fleet's discards. Rarer ages' are too erratic, and stay with its landings."""


def as_fitted(data: Data, kept: frozenset[Split]) -> Data:
    """Pooled, with a catch-at-age that is blank wherever there are no ages to fit.

    A total that is to be fitted as a weight keeps the `mean_weight` that made numbers of it.
    """
    is_ageless = not data.catch_at_age
    if not (data.catch or data.catch_in_weight or data.catch_at_age):
        return pooled(data, kept)
    if is_ageless and len(data.ages) < 3:
        cause = "needs three or more ages. Give them in mortality.csv or stock_weight.csv"
        raise OptionError((), f'{cause}, or use model = "production".')
    weighed = data.catch_in_weight
    seen = pooled(_with_rough_mean_weight(data) if is_ageless and weighed else data, kept)
    is_keyed = np.zeros((len(seen.fleets), 1, len(seen.years)), bool)
    raised = data.lengths.keep(data.lengths.is_raised)
    is_keyed[raised.fleet, 0, raised.year - seen.years[0]] = True
    if is_ageless or is_keyed.any():
        seen = _without_ages(seen, is_keyed | is_ageless)
    return _with_weights(seen, data) if weighed else seen


def _with_rough_mean_weight(data: Data) -> Data:
    weighed, weights = data.catch_in_weight, weights_at_age(data)
    rough = np.broadcast_to(weights @ rough_ages(data), weighed.total.shape)
    given = weighed.mean_weight if weighed.mean_weight.size else np.nan
    return replace(
        data, catch_in_weight=replace(weighed, mean_weight=np.where(given > 0, given, rough))
    )


def _without_ages(data: Data, cells: Flags) -> Data:
    """Only totals are left in these (fleet, area, year)."""
    if not (catch := data.catch_at_age):
        shape = (*cells.shape, len(data.ages))
        catch = CatchAtAge(np.zeros((1, *shape)), np.zeros((1, *shape[:-1])))
    is_caught = total(data.catch.total, 3) != 0
    numbers = np.where((cells & is_caught)[..., None], np.nan, catch.numbers)
    is_pooled = catch.without_own_catch | cells[..., None]
    numbers = np.where((cells & ~is_caught)[..., None], 0.0, numbers)
    own = replace(catch, numbers=numbers, aged=catch.aged * ~cells, is_pooled=is_pooled)
    return replace(data, catch_at_age=own)


def _with_weights(seen: Data, data: Data) -> Data:
    """A mean weight that is another program's estimate is not taken as known."""
    weighed = data.catch_in_weight
    is_known = weighed.mean_weight.size and not data.catch_parts and weighed.mean_weight > 0
    is_weight = (weighed.taken & ~np.asarray(is_known, bool)).any(axis=(-3, -2), keepdims=True)
    if data.catch:
        is_weight = is_weight & ~data.catch.taken.any(axis=(1, 2), keepdims=True)
    is_unaged = np.expand_dims(seen.catch_at_age.without_own_catch.all(axis=-1), 2)
    if not (is_unaged & weighed.taken.any(axis=(1, 2), keepdims=True)).any():
        return seen
    each = ratio(total(weighed.total, 2, 3)[:, :, None, None], seen.catch.total)
    mean_weight = np.where(is_weight & is_unaged, each, np.nan)
    return replace(seen, catch=replace(seen.catch, mean_weight=mean_weight))


def with_fleets_lengths(data: Data) -> Data:
    """With those that an integrated assessment has of the fish that its fleets killed.

    A season's samples of landings and of discards count by the fish that each stands for.
    """
    samples = data.length_samples
    rows = np.flatnonzero(~samples.of_survey & ~samples.at_length & (samples.stands_for[0] != 0))
    if data.lengths or not len(rows):
        return data
    samples = samples.select("row", rows)
    fleet = np.array([data.fleets.index(name) for name in samples.source])
    groups = Groups(fleet, samples.area, samples.year, samples.season)
    parts = Groups(fleet, samples.area, samples.year, samples.season, samples.part)
    size = samples.size[None]
    killed = samples.stands_for * size / parts.sum(size)[:, parts.of_row]
    share = ratio(killed, groups.sum(killed)[:, groups.of_row]) * groups.sum(size)[:, groups.of_row]
    measured = groups.sum(total(samples.counts, 2) * (share / size)[..., None])
    first = samples.select("row", groups.first)
    lengths = Lengths(
        classes=samples.classes,
        fleet=fleet[groups.first],
        area=first.area,
        sex=np.zeros_like(first.year),
        year=first.year,
        measured=measured,
        key=np.zeros((1, *measured.shape[1:], 0)),
        season=first.season if data.seasons > 1 else np.full_like(first.year, WHOLE_YEAR),
    )
    return replace(data, lengths=lengths)


class Fishing(NamedTuple):
    """Data in which some fleets' discards are fleets of their own, after all the others."""

    data: Data
    parent: Ints
    """For each of those fleets, the real one."""

    @classmethod
    def of(cls, data: Data, apart: bool | tuple[str, ...]) -> "Fishing":
        own = np.arange(len(data.fleets))
        for name in apart if isinstance(apart, tuple) else ():
            require_name("discards", "fleet", name, data.fleets)
        if not (apart and data.discards):
            return cls(data, own)
        chosen = own if apart is True else np.flatnonzero(np.isin(data.fleets, apart))
        parent, catch, scale = np.append(own, chosen), data.catch_at_age, removals(data).scale
        is_chosen = np.isin(own, chosen)[:, None, None, None]
        thrown = np.nan_to_num(data.discards.numbers) * is_chosen * scale[..., None]
        thrown *= np.expand_dims(shares(total(thrown, 2, 3)) >= _LEAST_DISCARDS, (2, 3))
        landings = (catch.numbers * scale[..., None] - thrown).clip(0)
        # Discards that have no ages are in their fleet's total, unless that is missing too.
        lacking = np.isnan(catch.numbers) & np.isnan(data.discards.numbers)
        lacking &= ~(total(data.catch.total, 3) > 0)[..., None] if data.catch else True
        discards = np.where(lacking, np.nan, thrown)[:, chosen]
        by_age = CatchAtAge(
            np.concatenate([landings, discards], axis=1),
            np.concatenate([catch.aged, 0 * catch.aged[:, chosen]], axis=1),
            np.concatenate([catch.without_own_catch, np.zeros(discards.shape[1:], bool)]),
        )
        totals = data.catch and _less_discards(data, thrown, parent)
        names = (*data.fleets, *(f"{data.fleets[i]} discards" for i in chosen))
        return cls(replace(data, fleets=names, catch=totals, catch_at_age=by_age), parent)


def _less_discards(data: Data, thrown: Floats, parent: Ints) -> Catch:
    """The totals of the landings, and then none for the discards, which their ages give."""
    catch, is_real = data.catch, (np.arange(len(parent)) < len(data.fleets))[:, None, None, None]
    landed = (catch.total - total(thrown)[:, :, :, None]).clip(0)
    if catch.mean_weight.size:
        weight = (
            catch.total * catch.mean_weight - total(thrown * weights_at_age(data))[:, :, :, None]
        )
        catch = replace(catch, mean_weight=ratio(weight, landed))
    catch = replace(catch, total=landed).select("fleet", parent)
    return replace(catch, total=catch.total * is_real)


def season_shares(data: Data) -> Floats:
    """(replicate, fleet, year, season): of each catch, which stands for that of its F."""
    shape = (1, len(data.fleets), len(data.years), data.seasons)
    if not data.catch.by_season.size:
        return np.full(shape, 1 / data.seasons)
    given = np.nan_to_num(data.catch.by_season[:, :, 0, 0])
    return np.where(given.any(axis=-1, keepdims=True), given, 1 / data.seasons)
