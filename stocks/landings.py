"""The share of each catch that is landed, as the data show it."""

import numpy as np

from stocks.arrays import ratio
from stocks.data import Data, Floats
from stocks.grid import AREA, FLEET, averaged, picked, placed, summed
from stocks.population import Population, Series


def landed_share(data: Data) -> Floats:
    """On the grid, by fleet, year and age. A cell with no catch is as the latest that has one."""
    if not data.discards:
        return placed(1.0)
    known = np.isfinite(data.discards.numbers + data.catch_at_age.numbers)
    caught, discarded = (
        np.where(known, part.numbers, 0.0).sum(axis=2)
        for part in (data.catch_at_age, data.discards)
    )
    years = np.arange(len(data.years))[:, None]
    first = (caught > 0).argmax(axis=2, keepdims=True)
    latest = np.maximum.accumulate(np.where(caught > 0, years, first), axis=2)
    share = 1 - np.take_along_axis(ratio(discarded, caught), latest, axis=2)
    return placed(share.clip(0, 1), "replicate", "fleet", "year", "age")


def with_landed_share(population: Population, data: Data) -> Population:
    """An estimate from these data, with the share of all fleets' catch that they show landed."""
    if not data.discards:
        return population
    caught = placed(data.catch_at_age.numbers, "replicate", "fleet", "area", "year", "age")
    share = averaged(landed_share(data), summed(np.nan_to_num(caught), AREA), FLEET)
    years = np.searchsorted(data.years, population.years).clip(max=len(data.years) - 1)
    by_year = picked(share, "replicate", "year", "age")[:, years]
    return population.with_series({"landed_share": Series(("year", "age"), by_year)})
