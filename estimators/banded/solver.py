"""The searches of a batch, and the standard errors where they end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from estimators.banded.bank import Bank
from estimators.banded.curvature import Curvature, curvature
from estimators.banded.model import Banded, Observed
from estimators.banded.points import Points
from stocks.data import Flags, Floats, Ints
from stocks.statistics import Statistic
from stocks.status import Status


class BandedSolver(ABC):
    def __init__(
        self, model: Banded, samples: Observed, units: Floats, free: Flags, most: int
    ) -> None:
        """`units` are changes in x that matter, and `free` is (replicate, parameter)."""
        self.bank, self.units, self.free, self.most = Bank(model, samples, units), units, free, most

    @abstractmethod
    def guess(self, replicates: Ints) -> Floats:
        """The parameters' values, for fits that start cold."""

    @abstractmethod
    def points(self, replicates: Ints, values: Floats) -> Points:
        """At these values of the parameters, with a guess at the states."""

    @abstractmethod
    def ready(self, points: Points, covariance: Floats | None) -> Points:
        """For a search, with the inverse Hessian that follows from the values' `covariance`."""

    @abstractmethod
    def fit(self, points: Points, is_cold: bool) -> Points:
        """From points that are ready, with any second attempts."""

    @abstractmethod
    def gradients(
        self, points: Points, statistics: Sequence[Statistic]
    ) -> tuple[Floats, Floats, Floats]:
        """Their values, and gradients in the states and in x. A user's function has NaN.

        Each starts with the axes (point, statistic).
        """

    def search(self, points: Points) -> Points:
        return self.bank.search(points, self.most)

    def curvature(self, points: Points, central: bool = True) -> Curvature:
        return curvature(self.bank, points, self.free[points.replicate], self.units, central)

    def past_stalls(self, points: Points) -> Ints:
        """Go on with the exact curvature from searches that stalled. It gives those that gained."""
        if not len(stalled := np.flatnonzero(points.status == Status.STALLED)):
            return stalled
        found = self.curvature(again := points.take(stalled))
        again.inverse, stalled = found.stand_in, stalled[found.is_known]
        return stalled[points.improve(stalled, self.search(again.take(found.is_known)))]

    def polished(self, points: Points) -> Points:
        """After a search with the exact curvature, which also leaves any saddle."""
        going = np.flatnonzero(points.converged)
        for _ in range(3):
            if not len(going):
                break
            found = self.curvature(again := points.take(going))
            to_minimum = -(found.covariance @ again.gradient[..., None])[..., 0]
            again.x += np.where(found.is_saddle[:, None], 0.3 * found.downhill, to_minimum)
            again.inverse = found.stand_in
            points.improve(going[found.is_known], self.search(again.take(found.is_known)))
            going = going[found.is_known & found.is_saddle]
        return points

    def covariances(
        self, points: Points, by_state: Floats, by_x: Floats, found: Curvature
    ) -> Floats:
        """Of quantities with these gradients, as (point, quantity, quantity).

        That of the states is H⁻¹ + D V D', where D is how their mode follows x.
        """
        by_x, own = found.by_x(by_state, by_x), self.bank.times_covariance(points, by_state)
        return own @ by_state.mT + by_x @ found.covariance @ by_x.mT

    def standard_errors(
        self, statistics: Sequence[Statistic], points: Points, found: Curvature
    ) -> Floats:
        """(point, statistic)."""
        if not statistics:
            return np.zeros((len(points), 0))
        values, by_state, by_x = self.gradients(points, statistics)
        by_x, own = found.by_x(by_state, by_x), self.bank.times_covariance(points, by_state)
        variance = (own * by_state).sum(axis=2) + ((by_x @ found.covariance) * by_x).sum(axis=2)
        return np.where(np.isfinite(values), np.sqrt(variance), np.nan)
