"""From the states and parameters to the series of a population."""

import numpy as np

from estimators.production.design import Design
from estimators.production.laplace import types as at
from estimators.production.observed import Observed
from stocks.arrays import exp
from stocks.data import Floats
from stocks.population import Population, Series
from stocks.production import CHOICES, STEPS

BIOMASS, STARTING_F, MEAN_F, CATCH = range(4)
"""The columns of a summary."""


def by_step(observed: Observed, values: Floats) -> Floats:
    """(year, step), from values for the first so many of its steps. The others are NaN."""
    whole = np.full(len(observed.design.years) * STEPS + 1, np.nan)
    whole[observed.first :][: len(values)] = values
    return whole[:-1].reshape(-1, STEPS)


def summary(observed: Observed, states: Floats) -> Floats:
    """(year, column), as logarithms. Only a whole year has a mean F and a catch."""
    biomass, f = (exp(by_step(observed, states[i::2])) for i in range(2))
    f = f * observed.is_open[:, None]
    is_whole = np.arange(len(f)) <= observed.last_catch
    means = (np.where(is_whole, one.mean(axis=1), np.nan) for one in (f, f * biomass))
    starting = np.where(is_whole | np.roll(observed.is_open, 1), f[:, 0], 0 * f[:, 0])
    return np.log(np.column_stack([biomass[:, 0], starting, *means]))


def in_states(observed: Observed, states: Floats, slopes: Floats) -> Floats:
    """(quantity, state), from `slopes` in the summary as (quantity, year, column)."""
    log_b, log_f = (by_step(observed, states[i::2]) for i in range(2))
    of_f, of_catch = (
        np.nan_to_num(one / one.sum(axis=1, keepdims=True))
        for one in map(exp, (log_f, log_f + log_b))
    )
    in_b = slopes[..., [CATCH]] * of_catch
    found = np.stack([in_b, in_b + slopes[..., [MEAN_F]] * of_f], axis=-1)
    found[:, :, 0] += slopes[..., [BIOMASS, STARTING_F]]
    found = np.pad(found.reshape(len(slopes), -1), ((0, 0), (0, 2)))
    return found[:, 2 * observed.first :][:, : len(states)]


def yearly(design: Design, x: Floats, summaries: Floats) -> Population:
    """Of a batch. Data in numbers give an abundance too."""
    values, by_year = exp(x), exp(np.moveaxis(summaries, -1, 0))
    series = {
        "biomass": Series(("year",), by_year[BIOMASS]),
        "starting_f": Series(("year",), by_year[STARTING_F]),
        "fishing_mortality": Series(("year",), by_year[MEAN_F]),
        "msy": Series((), values[:, at.MSY]),
        "unfished_biomass": Series((), values[:, at.CAPACITY]),
        "shape": Series((), values[:, at.SHAPE]),
        "production_sd": Series((), values[:, at.PROCESS_SD]),
        "f_step_sd": Series((), values[:, at.F_SD]),
        "catch_cv": Series((), values[:, at.CATCH_SD]),
        "catchability": Series(("survey",), values[:, design.log_q]),
        "index_sd": Series(("survey",), values[:, design.log_sd]),
    }
    caught = Series(("fleet", "year"), by_year[CATCH][:, None])
    if design.data.catch_in_weight:
        series["catch_in_weight"] = caught
    else:
        series |= {"abundance": series["biomass"], "landings": caught}
    return Population(design.axes, series, CHOICES)
