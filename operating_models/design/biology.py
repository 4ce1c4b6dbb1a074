"""What a fish stock's weights, maturity and M are expected to be in the years after its data."""

from dataclasses import replace

import numpy as np

from operating_models.options.sampling import Future
from operating_models.options.simulation import Simulation
from stocks.arrays import exp, last_of, total
from stocks.data import Data, Flags, Floats, Ints, within
from stocks.errors import OptionError
from stocks.files.biology import SHARES, WEIGHTS
from stocks.measured import Measured

_SHARES = (*SHARES, "retention")


def recent(future: Future, key: str, years: Ints, usable: Flags | bool = True) -> Flags:
    """Those of the real `years` that a key of the future names. A count is of the `usable`."""
    given, usable = getattr(future, key), np.broadcast_to(usable, years.shape)
    if isinstance(given, int):
        return last_of(usable, given)
    if given[0] < years[0] or given[1] > years[-1]:
        raise OptionError(("future", key), f"must lie within {years[0]} to {years[-1]}")
    return usable & within(years, given)


def first_unknown_year(real: Data, name: str) -> int:
    """The data may have a series for one year after their last catch."""
    return int(real.years[-1]) + 1 + (name in real.next_biology)


def expected(future: Future, name: str, past: Floats, known: Ints, years: Ints) -> Floats:
    """(..., year, age) in the later `years`, from the `past` values in the `known` years.

    A trend goes on for as many years as it was fitted to. It is straight in the logarithm, except
    for shares and for an age that has a value of 0.
    """
    chosen = recent(future, "biology_years", known)
    values = np.moveaxis(past[..., chosen, :], -2, -1)
    mean = (total(values) / chosen.sum())[..., None, :]
    if future.biology != "trend":
        return mean.repeat(len(years), axis=-2)
    if chosen.sum() < 2:
        raise OptionError(("future", "biology_years"), "must be two or more, for a trend")
    middle = known[chosen].mean()
    centred = known[chosen] - middle
    ahead = (years.clip(max=known[-1] + chosen.sum()) - middle)[:, None]

    def line(points: Floats) -> Floats:
        slope = total(points * centred) / (centred**2).sum()
        return (total(points) / len(centred))[..., None, :] + slope[..., None, :] * ahead

    straight = line(values).clip(0, 1 if name in _SHARES else None)
    if name in _SHARES:
        return straight
    logs = np.log(np.ascontiguousarray(np.where(values > 0, values, 1.0)))
    return np.where(np.expand_dims((values > 0).all(axis=-1), -2), exp(line(logs)), straight)


def as_assessed(options: Simulation, real: Data, years: Ints) -> dict[str, Floats]:
    """The biology that estimators are given, in `years` that run on from the real data's.

    They are told what is expected, with any factor on weights, and not each replicate's draws.
    """
    assert options.future
    latest, biology = np.arange(len(years)).clip(max=len(real.years)), {}
    for name, past in real.biology.items():
        biology[name] = values = real.biology_and_next(name)[latest]
        later = years >= first_unknown_year(real, name)
        values[later] = expected(options.future, name, past, real.years, years[later])
        if name in WEIGHTS:
            values *= weight_factors(options, real, years)[:, None]
    return biology


def measured_on(real: Data, longer: Data) -> Measured:
    """The real measurements with their gaps, and then what the `longer` data expect."""
    measured = replace(real.measured, names=(), values=Measured().values)
    for name in real.measured.names:
        later = np.vstack(
            [longer.biology[name][len(real.years) :], np.full(len(real.ages), np.nan)]
        )
        measured = measured.with_table(name, np.hstack([real.measured[name][:, :-1], later[None]]))
    return measured


def weight_factors(options: Simulation, real: Data, years: Ints) -> Floats:
    """By year. Past weights were measured, so they stay."""
    if not (options.weight_factor and options.future):
        return np.ones(len(years))
    return np.where(years > real.years[-1], options.weight_factor(years), 1.0)
