"""One replicate's search, the curvature where it ends, and the standard errors that follow."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from estimators.banded import band, search
from stocks.data import Flags, Floats
from stocks.statistics import Statistic
from stocks.status import Status

_DIFFERENCE = 2e-5
"""In units."""
_FLAT = 1e-3
"""The curvature, per unit squared, below which a direction is flat."""
_DOUBTFUL = 0.1
"""That below which one-sided differences are not trusted."""


@dataclass
class Point:
    x: Floats
    states: Floats
    gradient: Floats
    objective: float = np.inf
    status: Status = Status.NOT_FINITE

    def copy(self) -> "Point":
        arrays = (self.x.copy(), self.states.copy(), self.gradient.copy())
        return Point(*arrays, self.objective, self.status)

    @property
    def rank(self) -> tuple[bool, float]:
        return self.status != Status.CONVERGED, self.objective


class Curvature(NamedTuple):
    """In x. What is held has zeros."""

    covariance: Floats
    """Without the flat directions; NaN at a saddle."""
    movement: Floats
    """(parameter, state): how the mode follows."""
    flat: Floats
    """(parameter, direction), each one unit long."""
    downhill: Floats | None
    stand_in: Floats
    """For the inverse Hessian, and positive definite wherever it is taken."""


class BandedSolver(ABC):
    def __init__(self, minimise: Any, given: tuple, units: Floats, free: Flags, most: int) -> None:
        """`given` are the model's system, sample and work. `units` are changes in x that matter."""
        self.minimise, self.given, self.work = minimise, given, given[-1]
        self.units, self.free, self.most = units, free, most
        self.work.is_factorised[0] = False

    @abstractmethod
    def point(self, values: Floats) -> Point:
        """At these values of the parameters, with a guess at the states."""

    @abstractmethod
    def inverse(self, point: Point, covariance: Floats | None) -> Floats:
        """The inverse Hessian to start with, from the values' `covariance`."""

    @abstractmethod
    def fit(self, values: Floats, covariance: Floats | None, is_cold: bool) -> Point: ...

    @abstractmethod
    def gradients(
        self, point: Point, statistics: Sequence[Statistic]
    ) -> tuple[Floats, Floats, Floats]:
        """Their values, and gradients in the states and in x. A user's function has NaN."""

    def evaluate(self, point: Point, tolerance: float = search.EXACT) -> float:
        """In place, as `search.evaluate`."""
        point.objective = search.evaluate(
            self.minimise, self.given, point.x, point.states, point.gradient, tolerance
        )
        return point.objective

    def times_covariance(self, vector: Floats) -> Floats:
        """That of the states, for the parameters that were last evaluated."""
        padded = np.zeros(len(self.work.step))
        padded[: len(vector)] = vector
        band.solve(self.work.band, self.work.widths, padded)
        return padded[: len(vector)]

    def scattered(self, normals: Floats) -> Floats:
        """A draw with that covariance."""
        padded = np.zeros(len(self.work.step))
        padded[: len(normals)] = normals / np.sqrt(self.work.band[: len(normals), 0])
        band.substitute_back(self.work.band, self.work.widths, padded)
        return padded[: len(normals)]

    def search(self, point: Point, inverse: Floats, most: int = 0) -> Point:
        arrays = (point.x, point.states, point.gradient, inverse, self.units)
        self.work.is_factorised[0] = False
        status, point.objective = self.minimise(
            *self.given, *arrays, most or self.most, search.ROUGH
        )
        point.status = Status(status)
        return point

    def polished(self, point: Point) -> Point:
        """After a search with the exact curvature, which also leaves any saddle."""
        for _ in range(3):
            if point.status != Status.CONVERGED or not (found := self.curvature(point)):
                break
            again = point.copy()
            if found.downhill is None:
                again.x -= found.covariance @ point.gradient
            else:
                again.x += 0.3 * found.downhill
            if (again := self.search(again, found.stand_in)).rank <= point.rank:
                point = again
            if found.downhill is None:
                break
        return point

    def curvature(self, point: Point, central: bool = True) -> Curvature | None:
        """By differences of the gradient; None if it is not finite."""
        units, free, centre = self.units, np.flatnonzero(self.free), point.copy()
        heights = [self.evaluate(centre)]
        hessian, movement = np.zeros((len(units),) * 2), np.zeros((len(units), len(point.states)))
        for p in free:
            step, ends = _DIFFERENCE * units[p], [centre.copy(), centre.copy()]
            ends[0].x[p] += step
            heights.append(self.evaluate(ends[0]))
            if central:
                ends[1].x[p] -= step
                ends[1].states += centre.states - ends[0].states
                heights.append(self.evaluate(ends[1]))
            hessian[p] = (ends[0].gradient - ends[1].gradient) / (step * (1 + central))
            movement[p] = (ends[0].states - ends[1].states) / (step * (1 + central))
        if not np.isfinite(heights).all():
            return None
        scaled = (hessian * np.outer(units, units))[np.ix_(free, free)]
        sizes, own = np.linalg.eigh((scaled + scaled.T) / 2)
        error = np.abs(own.T @ (scaled - scaled.T) @ own).max(axis=0, initial=0)
        if not central and (sizes < np.maximum(_DOUBTFUL, 200 * error)).any():
            return self.curvature(point)
        vectors = np.zeros((len(units), len(free)))
        vectors[free] = own * units[free, None]
        curved, saddle = sizes > _FLAT, sizes < -10 * _FLAT
        covariance = (vectors[:, curved] / sizes[curved]) @ vectors[:, curved].T
        return Curvature(
            covariance=covariance * np.nan if saddle.any() else covariance,
            movement=movement,
            flat=vectors[:, ~curved & ~saddle],
            downhill=vectors[:, 0] if saddle.any() else None,
            stand_in=(vectors / np.maximum(np.abs(sizes), _DOUBTFUL)) @ vectors.T,
        )

    def covariances(self, by_state: Floats, by_x: Floats, found: Curvature) -> Floats:
        """Of quantities with these gradients, a row for each.

        That of the states is H⁻¹ + D V D', where D is how their mode follows x.
        """
        by_x = by_x + by_state @ found.movement.T
        own = np.array([self.times_covariance(one) for one in by_state])
        return own @ by_state.T + by_x @ found.covariance @ by_x.T

    def standard_errors(
        self, statistics: Sequence[Statistic], point: Point, found: Curvature | None
    ) -> Floats:
        if not (found and statistics):
            return np.full(len(statistics), np.nan)
        values, by_state, by_x = self.gradients(point, statistics)
        by_x = by_x + by_state @ found.movement.T
        own = [one @ self.times_covariance(one) for one in by_state]
        return np.sqrt(own + ((by_x @ found.covariance) * by_x).sum(axis=1)) + 0 * values
