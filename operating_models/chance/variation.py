"""How yearly deviations vary: measured from those so far, and drawn for those to come."""

from typing import NamedTuple

import numpy as np

from operating_models.options.simulation import Simulation
from stocks.arrays import ratio, total
from stocks.data import Flags, Floats


class Variation(NamedTuple):
    """Of an AR(1) process. Each array is by replicate."""

    sd: Floats
    autocorrelation: Floats
    departure: Floats
    """The last deviation that is not drawn."""

    def deviations(self, normals: Floats, first: int) -> Floats:
        """(replicate, year). They are 0 before the position `first`."""
        deviations, departure, rho = np.zeros(normals.shape), self.departure, self.autocorrelation
        for year in range(first, normals.shape[1]):
            departure = rho * departure + np.sqrt(1 - rho**2) * self.sd * normals[:, year]
            deviations[:, year] = departure
        return deviations


def mean_of(values: Floats, like: Flags) -> Floats:
    return total(np.where(like, values, 0.0)) / like.sum(axis=1)


def sd_and_autocorrelation(
    options: Simulation, centred: Floats, like: Flags
) -> tuple[Floats, Floats]:
    """Of recruits: as given, or else as in the years `like`."""
    own = np.where(like, centred, 0.0)
    squares = total(own**2)
    sd = np.sqrt(squares / (like.sum(axis=1) - 1).clip(min=1))
    rho = ratio(total(own[:, 1:] * own[:, :-1]), squares)
    if options.recruitment_sd is not None:
        sd = np.full(len(sd), float(options.recruitment_sd))
    if isinstance(options.recruitment_autocorrelation, float | int):
        rho = np.full(len(sd), float(options.recruitment_autocorrelation))
    return sd, rho
