"""The Monte Carlo standard errors of a mean and of a quantile."""

import math

import numpy as np

from stocks.data import Floats


def quantile(values: Floats, p: float) -> tuple[float, float]:
    """With its standard error: half the gap between the ranks one binomial SD to either side."""
    spread = math.sqrt(p * (1 - p) / len(values))
    low, value, high = np.quantile(values, np.clip([p - spread, p, p + spread], 0, 1))
    return value, (high - low) / 2 if spread < min(p, 1 - p) else np.nan


def mcse(values: Floats) -> float:
    return values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else np.nan
