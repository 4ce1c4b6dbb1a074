"""The SD of a log observation, where it has a weight, an extra SD, or a variance power."""

import numpy as np
from numpy.typing import ArrayLike

from stocks.arrays import exp
from stocks.choices import Weights
from stocks.parts import Floats


def error_sd(
    scale: Floats,
    power: Floats,
    extra: Floats | float,
    weight: Floats,
    weighting: ArrayLike,
    expected: Floats,
) -> Floats:
    """NaN is none. An `extra` factor multiplies. It, or a weight, comes before a power."""
    with np.errstate(all="ignore"):
        log_size = np.log(np.ascontiguousarray(np.where(expected > 0, expected, 1.0)))
        linked = np.sqrt(np.log1p(np.ascontiguousarray(scale * exp((power - 2) * log_size))))
    sd = np.where(np.isnan(extra), np.where(np.isnan(power), scale, linked), scale)
    is_weighted, kind = np.isfinite(weight), np.asarray(weighting)
    sd = np.where(is_weighted & (kind == Weights.PRECISION), scale / np.sqrt(weight), sd)
    sd = np.where(is_weighted & (kind == Weights.VARIANCE), np.sqrt(weight), sd)
    return sd * np.nan_to_num(extra, nan=1.0)
