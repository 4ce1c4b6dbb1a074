"""One-step-ahead residuals (Thygesen et al. 2017), by the method that SAM takes from TMB.

Each observation is predicted from those before it. Its predictive density there, and the slope of
that, are the differences that it makes to the Laplace approximation. The residual is that of the
normal distribution which has both.
"""

import numpy as np
from scipy.special import wrightomega

from estimators.state_space.laplace import search
from estimators.state_space.laplace.types import room
from estimators.state_space.residuals import first_of
from estimators.state_space.solver import Point, Solver
from stocks.data import Floats

_WIDEST = 4.0
"""A prediction with a wider SD comes from the priors on the first states, and not from data."""


def residuals(solver: Solver, fit: Point) -> Floats:
    """By observation. They are taken away from the last, so that each mode starts at the next."""
    batch, model = solver.batch, solver.batch.model
    (whole, places), rows = model.in_order, np.flatnonzero(batch.present[solver.row])
    observed = np.zeros(len(whole.sd))
    observed[places] = batch.observed[solver.row, model.observed]
    heights, slopes, last = np.zeros(len(rows) + 1), np.zeros(len(rows)), fit.states
    for year in np.unique(batch.year[rows])[::-1].tolist():
        own = np.flatnonzero(batch.year[rows] == year)
        system = first_of(whole, places[rows[own[-1]]] + 1, (year + 1) * model.width)
        sample = batch.sample(solver.row)._replace(observed=observed[: len(system.sd)])
        given, gradient = (system, sample, room(system), fit.x), np.zeros(len(fit.x))
        for k in own[::-1]:
            states, place = last[: system.states].copy(), places[rows[k]]
            heights[k + 1] = search.evaluate(*given, states, gradient, search.ROUGH)
            slopes[k], observed[place] = given[2].by_observation[place], np.nan
            last = states if np.isfinite(heights[k + 1]) else last
    found = np.full(len(model.observations), np.nan)
    with np.errstate(all="ignore"):
        rise = np.diff(np.where(np.isfinite(heights), heights, np.nan))
        # With SD s and residual r: rise = log(s sqrt(2 pi)) + r² / 2, and slope = r / s.
        log_size = 2 * (rise + np.log(np.abs(slopes))) - np.log(2 * np.pi)
        squares = wrightomega(log_size).real
        informed = rise - squares / 2 < np.log(_WIDEST * np.sqrt(2 * np.pi))
        found[rows] = np.where(informed, np.sign(slopes) * np.sqrt(squares), np.nan)
    return found
