"""One-step-ahead residuals, in SPiCT's order.

A catch is seen as its year ends. The observations of the first year are taken as given.
"""

import numpy as np

from estimators.banded import search
from estimators.banded.ahead import standardised
from estimators.banded.solver import Point
from estimators.production.laplace.objective import minimise
from estimators.production.laplace.types import room
from estimators.production.solver import Solver
from stocks.data import Floats
from stocks.production import STEPS


def residuals(solver: Solver, fit: Point) -> Floats:
    """Of each year's catch, and then of each estimate. They are taken away from the last."""
    (system, whole, _), observed = solver.given, solver.observed
    values, years = np.append(whole.catch, whole.estimate), len(whole.catch)
    seen_at = np.append(STEPS * (np.arange(years) + 1) - 0.5, whole.step)
    order = np.array([i for i in np.argsort(seen_at, kind="stable") if np.isfinite(values[i])])
    heights, slopes = np.full((2, len(order)), np.nan)
    states, first = fit.states, int((seen_at[order] < STEPS).sum())
    for position in range(len(order) - 1, max(first - 2, -1), -1):
        sample = whole._replace(catch=values[:years].copy(), estimate=values[years:].copy())
        steps = int(np.ceil(seen_at[order[position]]))  # later states integrate to 1
        work, mode = room(steps, sample, len(fit.x)), states[: 2 * steps + 2].copy()
        given = system, sample, work
        heights[position] = search.evaluate(minimise, given, fit.x, mode, 0 * fit.x, search.ROUGH)
        slopes[position] = np.append(work.by_catch, work.by_index)[order[position]]
        states = mode if np.isfinite(heights[position]) else states
        values[order[position]] = np.nan
    found = np.full(len(values), np.nan)
    found[order[1:]] = standardised(heights[1:], heights[:-1], slopes[1:])
    of_catches = np.full(len(observed.design.years), np.nan)
    of_catches[observed.years] = found[:years]
    return np.append(of_catches, found[years:])
