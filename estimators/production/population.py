"""From the states and parameters to the series of a population."""

import numpy as np

from estimators.production.batch import Batch
from estimators.production.design import Design
from estimators.production.laplace import positions as at
from stocks.arrays import exp
from stocks.data import Floats, Ints
from stocks.population import Population, Series
from stocks.production import CHOICES, STEPS

BIOMASS, STARTING_F, MEAN_F, CATCH = range(4)
"""The columns of a summary."""


def by_step(batch: Batch, rows: Ints, states: Floats) -> tuple[Floats, Floats]:
    """log B and log F of these replicates, as (row, year, step). They are NaN unless they live."""
    known = np.where(batch.samples.live[rows], states, np.nan)[:, :-2]
    log_b, log_f = known.reshape(len(rows), -1, STEPS, 2).transpose(3, 0, 1, 2).copy()
    return log_b, log_f


def summary(batch: Batch, rows: Ints, states: Floats) -> Floats:
    """(row, year, column), as logarithms. Only a whole year has a mean F and a catch."""
    (biomass, f), is_open = map(exp, by_step(batch, rows, states)), batch.samples.is_open[rows]
    f = f * is_open[..., None]
    is_whole = np.arange(f.shape[1]) <= batch.last_catch[rows, None]
    means = (np.where(is_whole, one.mean(axis=-1), np.nan) for one in (f, f * biomass))
    starting = f[..., 0] * (is_whole | np.roll(is_open, 1, axis=1))
    return np.log(np.stack([biomass[..., 0], starting, *means], axis=-1))


def in_states(batch: Batch, rows: Ints, states: Floats, slopes: Floats) -> Floats:
    """(row, quantity, state), from `slopes` in the summary as (row, quantity, year, column)."""
    log_b, log_f = by_step(batch, rows, states)
    of_f, of_catch = (
        np.nan_to_num(one / one.sum(axis=-1, keepdims=True))[:, None]
        for one in map(exp, (log_f, log_f + log_b))
    )
    in_b = slopes[..., [CATCH]] * of_catch
    found = np.stack([in_b, in_b + slopes[..., [MEAN_F]] * of_f], axis=-1)
    found[..., 0, :] += slopes[..., [BIOMASS, STARTING_F]]
    return np.pad(found.reshape(*slopes.shape[:2], -1), ((0, 0), (0, 0), (0, 2)))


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
