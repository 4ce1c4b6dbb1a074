"""A fish stock's biology and its pattern of fishing, in the years after its data."""

import numpy as np

from operating_models.design import biology
from operating_models.design.plan import Design
from operating_models.streams import Streams
from stocks.arrays import ratio, total
from stocks.data import BIOLOGY, Floats
from stocks.errors import OptionError
from stocks.population import Population, Series


def with_future_biology(design: Design, population: Population, streams: Streams) -> Population:
    """All that is drawn for one year comes from the same past year, at every age."""
    future, real, years = design.options.future, design.real, population.years
    if not (future and design.basis.by_rates):
        return population
    pool = np.flatnonzero(biology.recent(future, "biology_years", real.years))
    drawn = pool[streams.keys("biology", years.tolist()) % np.uint64(len(pool))]
    changed = {}
    for name in (name for name in BIOLOGY if name in population):
        values = np.array(population.values(name, "year", "age"))
        past, later = values[:, : len(real.years)], years >= biology.first_unknown_year(real, name)
        if future.biology == "drawn":
            values[:, later] = np.take_along_axis(past, drawn[:, later, None], axis=1)
        else:
            values[:, later] = biology.expected(future, name, past, real.years, years[later])
        changed[name] = Series(("year", "age"), values)
    return population.with_series(changed)


def future_f(design: Design, f: Floats) -> Floats:
    """(replicate, fleet, age), from the past's `f`, which has the years after the replicates.

    It is the mean of recent years. So a fleet's selectivity is that of the years in which it
    fished, and a year in which it hardly did counts for little. Without a catch to take, it is
    scaled to the F of the last year.
    """
    future, years = design.options.future, design.real.years
    assert future
    f = f[:, : len(years)]
    chosen = biology.recent(future, "selectivity_years", years, f[0].any(axis=(1, 2)))
    if not chosen.any():
        raise OptionError(("future", "selectivity_years"), "has no year with fishing")
    mean = total(f[:, chosen], 1) / chosen.sum()
    if future.catch is not None:
        return mean
    return mean * ratio(total(f[:, -1], 1, 2), total(mean, 1, 2))[:, None, None]
