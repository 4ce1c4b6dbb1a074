"""Drawn recruits vary as the fitted ones did. The SD of a fit's penalty plays no part."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.samplers import kernel
from stocks.data import Flags, Floats


class Variation(NamedTuple):
    like: Flags
    """The past years whose deviations set the others'."""
    about_curve: bool
    """Whether deviations centre on zero, and not on their own mean in those years."""
    sd: float
    autocorrelation: float
    """Each of these two is NaN for that of the fitted deviations."""
    keeps_mean: bool
    first_drawn: int


@kernel
def draw(fitted: Floats, normals: Floats, variation: Variation) -> tuple[Floats, float]:
    """Log recruits less their expectation, by year, and their SD. `fitted` has the past's."""
    like = fitted[variation.like & np.isfinite(fitted)]
    centre = 0.0 if variation.about_curve else like.sum() / len(like)
    squares = ((like - centre) ** 2).sum()
    sd = math.sqrt(squares / (len(like) - 1)) if np.isnan(variation.sd) else variation.sd
    rho = variation.autocorrelation
    if np.isnan(rho):
        rho = ((like[1:] - centre) * (like[:-1] - centre)).sum() / squares if squares else 0.0
    departure = fitted[variation.first_drawn - 1] - centre
    departure = departure if np.isfinite(departure) else 0.0
    if variation.keeps_mean:
        centre = math.log(np.exp(like).sum() / len(like)) - sd**2 / 2
    deviations = np.zeros(len(normals))
    for y in range(variation.first_drawn, len(normals)):
        departure = rho * departure + math.sqrt(1 - rho**2) * sd * normals[y]
        deviations[y] = centre + departure
    return deviations, sd
