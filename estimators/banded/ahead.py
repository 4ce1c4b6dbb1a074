"""One-step-ahead residuals (Thygesen et al. 2017), by the method that SAM and SPiCT take from TMB.

Each observation is predicted from those before it. Its predictive density there, and the slope of
that, are the differences that it makes to the Laplace approximation. The residual is that of the
normal distribution which has both.
"""

import numpy as np
from scipy.special import wrightomega

from stocks.data import Floats

_WIDEST = 4.0
"""A prediction with a wider SD comes from the priors on the first states, and not from data."""


def standardised(heights: Floats, below: Floats, slopes: Floats) -> Floats:
    """From the approximation with and without each observation, and its slope in that one."""
    with np.errstate(all="ignore"):
        rise = np.where(np.isfinite(heights + below), heights - below, np.nan)
        # With SD s and residual r: rise = log(s sqrt(2 pi)) + r² / 2, and slope = r / s.
        log_size = 2 * (rise + np.log(np.abs(slopes))) - np.log(2 * np.pi)
        squares = wrightomega(log_size).real
        informed = rise - squares / 2 < np.log(_WIDEST * np.sqrt(2 * np.pi))
        return np.where(informed, np.sign(slopes) * np.sqrt(squares), np.nan)
