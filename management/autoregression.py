"""Errors that persist from year to year."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stocks.data import Floats

Autocorrelation = Annotated[float, Field(gt=-1, lt=1)]


def autoregressive(innovations: Floats, rho: Floats | float) -> Floats:
    """Along the last axis, from its stationary distribution."""
    errors = innovations.copy()
    errors[..., 0] /= np.sqrt(1 - np.square(rho))
    for year in range(1, errors.shape[-1]):
        errors[..., year] += rho * errors[..., year - 1]
    return errors
