"""One-step-ahead residuals (Thygesen et al. 2017), by the method that SAM takes from TMB.

Each observation is predicted from those before it. Its predictive density there, and the slope of
that, are the differences that it makes to the Laplace approximation. The residual is that of the
normal distribution which has both.
"""

import numpy as np
from scipy.special import wrightomega

from estimators.state_space.laplace import search
from estimators.state_space.solver import Point, Solver
from stocks.data import Floats

_WIDEST = 4.0
"""A prediction with a wider SD comes from the priors on the first states, and not from data."""


def residuals(solver: Solver, fit: Point) -> Floats:
    """By observation. They are taken away from the last, so that each mode starts at the next."""
    model, (system, sample, work) = solver.batch.model, solver.given
    sample = sample._replace(observed=(observed := sample.observed.copy()))
    observed[model.vague], observed[model.stand_ins] = 0.0, np.nan
    rows = np.flatnonzero(solver.batch.present[solver.row])
    heights, slopes, last = np.zeros(len(rows) + 1), np.zeros(len(rows)), fit.states
    for k in reversed(range(len(rows))):
        states, gradient = last.copy(), np.zeros(len(fit.x))
        heights[k + 1] = search.evaluate(
            system, sample, work, fit.x, states, gradient, search.ROUGH
        )
        slopes[k], observed[rows[k]] = work.by_observation[rows[k]], np.nan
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
