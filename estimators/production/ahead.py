"""One-step-ahead residuals, in SPiCT's order.

A catch is seen as its year ends. The observations of the first year are taken as given.
"""

from dataclasses import replace

import numpy as np

from estimators.banded.ahead import standardised
from estimators.banded.bank import Bank
from estimators.banded.points import Points
from estimators.production.solver import Solver
from stocks.data import Floats
from stocks.production import STEPS

_TOGETHER = 8
"""Modes that start from one of more data. Further back, that would be a poor start."""


def residuals(solver: Solver, fit: Points) -> Floats:
    """Of one fit: of each year's catch, and then of each estimate."""
    batch, whole, (row,) = solver.batch, solver.batch.samples, fit.replicate
    values, years = np.append(whole.catch[row], whole.estimate[row]), whole.catch.shape[1]
    seen_at = np.append(STEPS * (np.arange(years) + 1) - 0.5, batch.design.step)
    order = np.array([i for i in np.argsort(seen_at, kind="stable") if np.isfinite(values[i])])
    rank = np.full(len(values), len(values))
    rank[order] = range(len(order))
    heights, slopes = np.full((2, len(order)), np.nan)
    states, given = fit.states[0], int((seen_at[order] < batch.first[row] + STEPS).sum())
    bank, lowest = Bank(batch.banded, whole, solver.units), max(given - 1, 0)
    for end in range(len(order), lowest, -_TOGETHER):
        own = np.arange(max(end - _TOGETHER, lowest), end)
        count, so_far = len(own), np.where(rank <= own[:, None], values, np.nan)
        steps = np.ceil(seen_at[order[own], None])  # later states integrate to 1
        live = whole.live[row] & (np.arange(len(states)) // 2 <= steps)
        same = whole.take(np.full(count, row))
        bank.samples = replace(same, live=live, catch=so_far[:, :years], estimate=so_far[:, years:])
        points = Points.at(np.arange(count), fit.x[[0] * count], np.tile(states, (count, 1)))
        by_value = np.hstack(
            bank.read_at_modes(points, lambda work: [work.by_catch, work.by_index])
        )
        heights[own], slopes[own] = points.objective, by_value[np.arange(count), order[own]]
        states = points.states[points.converged.argmax()]
    found = np.full(len(values), np.nan)
    found[order[1:]] = standardised(heights[1:], heights[:-1], slopes[1:])
    return found
