"""The parts into which a design splits its catch: seasons, weights and discards."""

from dataclasses import replace

import numpy as np

from operating_models.options.sampling import Sampling
from operating_models.options.simulation import Simulation
from stocks.arrays import last_of, ratio, shares
from stocks.data import PART_WEIGHTS, Catch, Data, Discards, Flags, Floats
from stocks.errors import OptionError

_RECENT_YEARS = 5


def with_seasons(options: Simulation, data: Data) -> Data:
    """The totals of a truth with seasons are given for each."""
    count = options.seasons if options.seasons and options.seasons > 1 else data.seasons
    if data.seasons not in (1, count):
        raise OptionError("seasons", f"must be 1, or the {data.seasons} that the data have")
    if count == 1:
        return data

    def by_season(catch: Catch) -> Catch:
        if not catch or catch.by_season.size:
            return catch
        return replace(catch, by_season=np.repeat(catch.total[..., None] > 0, count, -1) / count)

    tables = {"catch": by_season(data.catch), "catch_in_weight": by_season(data.catch_in_weight)}
    return replace(data, seasons=count, **tables)  # type: ignore[arg-type]


def fished_by(time: Floats, f_before: Floats, m_before: Floats) -> Floats:
    """The share of a year's F up to this `time`, if it is even on each side of spawning."""
    early = np.where(time > m_before, 1.0, ratio(time, m_before))
    late = np.where(time < 1, ratio(time - m_before, 1 - m_before).clip(0), 1.0)
    return f_before * early + (1 - f_before) * late


def season_shares(real: Data, seasons: int) -> Floats:
    """Of the fishing, as (fleet, area, year, season) with one year more.

    They are those of the catches, if these have seasons. A year with no catch then has the mean
    shares of the last that had any, and so has the one more. Otherwise they put as much F before
    spawning as the data do.
    """
    tables = [one for one in (real.catch, real.catch_in_weight) if one.by_season.size]
    if not tables:
        f_before, m_before = (_timing(real, f"{rate}_before_spawning") for rate in "fm")
        so_far = fished_by(np.linspace(0, 1, seasons + 1), f_before, m_before)
        return np.diff(so_far)[None, None]
    caught = np.nansum([one.by_season[0] * one.total[0, ..., None] for one in tables], axis=(0, 3))
    own = shares(caught)
    recent = last_of(own.sum(axis=-1) > 0, _RECENT_YEARS)[..., None]
    usual = shares((own * recent).sum(axis=2, keepdims=True) + 1e-200)
    return np.concatenate([np.where(own.any(-1, keepdims=True), own, usual), usual], axis=2)


def _timing(real: Data, name: str) -> Floats:
    """(year, 1) with one year more: its median over the ages."""
    if name not in real.biology:
        return np.zeros((len(real.years) + 1, 1))
    return np.median(real.biology_and_next(name), axis=1, keepdims=True)


def in_weight(sampling: Sampling, data: Data, years: Flags) -> Data:
    """With the totals of these years in weight, if that is asked for."""
    if sampling.totals != "weight" or not data.catch:
        return data
    counted, weighed = data.catch, data.catch_in_weight
    if not weighed:
        weighed = replace(counted, total=np.zeros(counted.total.shape), taken=counted.taken & False)
    weighed = replace(
        weighed,
        total=weighed.total + counted.total * years,
        taken=weighed.taken | counted.taken & years,
    )
    counted = replace(
        counted, total=np.where(years, 0.0, counted.total), taken=counted.taken & ~years
    )
    return replace(data, catch=counted if counted.taken.any() else Catch(), catch_in_weight=weighed)


def with_mean_weights(data: Data) -> Data:
    """With room for them, if a catch in weight has ages."""
    weighed = data.catch_in_weight
    if not (weighed and data.catch_at_age) or weighed.mean_weight.size:
        return data
    unknown = np.full(weighed.total.shape, np.nan)
    return replace(data, catch_in_weight=replace(weighed, mean_weight=unknown))


def with_discards(is_discarding: bool, data: Data) -> Data:
    """A truth that discards reports them by age, if the data have ages."""
    if not (is_discarding and data.catch_at_age) or data.discards:
        return data
    none = np.where(np.isnan(data.catch_at_age.numbers), np.nan, 0.0)
    return replace(data, discards=Discards(none))


def with_weights(options: Simulation, data: Data) -> Data:
    """With stand-ins for the tables that follow from a truth's weights, if the data lack them."""
    names = ["stock_weight", "catch_weight", *(PART_WEIGHTS if data.discards else ())]
    if options.maturity:
        names += ["maturity", "f_before_spawning", "m_before_spawning"]
    stand_ins = dict.fromkeys(names, np.ones((len(data.years), len(data.ages))))
    return replace(data, biology=stand_ins | dict(data.biology))
