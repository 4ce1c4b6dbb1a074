"""Drawn whales vary as the fitted ones did. The SD of a fit's penalty plays no part."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.kernels import kernel
from operating_models.options.simulation import Simulation
from stocks.arrays import dense
from stocks.data import Flags, Floats


class Variation(NamedTuple):
    like: Flags
    """The past years whose deviations set the others'."""
    about_curve: bool
    """Whether deviations centre on zero, and not on their own mean in those years."""
    keeps_mean: bool
    first_drawn: int
    autocorrelation: float = 0.0
    """NaN for that of the fitted deviations."""


@kernel
def draw(fitted: Floats, normals: Floats, sd: float, variation: Variation) -> tuple[Floats, float]:
    """Log recruits less their expectation, by year, and their SD. `fitted` has the past's.

    An `sd` of NaN stands for that of the fitted deviations.
    """
    like = fitted[variation.like & np.isfinite(fitted)]
    centre = 0.0 if variation.about_curve else like.sum() / len(like)
    squares = ((like - centre) ** 2).sum()
    sd = math.sqrt(squares / (len(like) - 1)) if np.isnan(sd) else sd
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


def drawn(
    options: Simulation, fitted: Floats, normals: Floats, variation: Variation, sd: Floats | None
) -> tuple[Floats, Floats]:
    """`draw` for each row of `fitted` and `normals`. `sd` stands in where the options give none."""
    rho = options.recruitment_autocorrelation
    variation = variation._replace(autocorrelation=np.nan if rho == "fitted" else float(rho or 0))
    sds = np.full(len(fitted), np.nan) if sd is None else sd
    if options.recruitment_sd is not None:
        sds = np.full(len(fitted), float(options.recruitment_sd))
    rows = zip(dense(fitted), dense(normals), sds.tolist(), strict=True)
    made = [draw(*row, variation) for row in rows]
    return np.array([one for one, _ in made]), np.array([own for _, own in made])
