"""Priors on any model's parameters."""

from stocks.options import (
    Options,
    Positive,
)
from stocks.population import Array

PRIORS = "priors"
"""Their component of the objective."""


class Normal(Options):
    mean: float
    sd: Positive


def penalty(gap: Array, sd: Array) -> Array:
    """For a value that is this far from the mean of its normal prior."""
    return 0.5 * (gap / sd) ** 2
