"""One replicate's fit: the search, its second attempts, and the curvature where it ends."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.state_space.batch import Batch
from estimators.state_space.laplace import band, search
from estimators.state_space.laplace.types import Form, Work
from stocks.data import Flags, Floats
from stocks.status import Status

_CLEAR = 0.05
"""The least x from a bound at which a search starts, since the gradient is 0 on it."""
_CORNER = 0.1
"""In log SSB."""
_MOST_AT_A_CORNER = 40
"""Evaluations from the rounded curve's fit, besides two for each parameter."""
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


class Solver:
    def __init__(self, batch: Batch, row: int, work: Work, free: Flags, most: int) -> None:
        self.batch, self.row, self.work, self.free, self.most = batch, row, work, free, most
        self.scales, self.size = batch.model.scales, batch.size[row]
        work.is_factorised[0] = False
        self.given = batch.model.system, batch.sample(row), work

    def point(self, values: Floats) -> Point:
        x = self.scales.x(values, self.size)
        return Point(x, self.batch.states[self.row].copy(), np.zeros(len(x)))

    def evaluate(self, point: Point, tolerance: float = search.EXACT) -> float:
        """In place, as `search.evaluate`."""
        point.objective = search.evaluate(
            *self.given, point.x, point.states, point.gradient, tolerance
        )
        return point.objective

    def misfit(self) -> Floats:
        """Each row's part of the joint density, as it was last evaluated."""
        system, sample, work = self.given
        found = 0.5 * work.residual * work.weighted + work.constant
        is_phantom = (system.form == Form.LOG_SD) & (sample.observed[system.shaped] == 1)
        found[system.shaped] += np.where(
            (system.form >= Form.LOG_SD) & ~is_phantom, work.jets[:, 0, 0], 0
        )
        found[system.ties[:, 0]] -= work.constant[system.ties[:, 0]]  # a field has its own
        return found

    def times_covariance(self, vector: Floats) -> Floats:
        """That of the states, for the parameters that were last evaluated."""
        padded = np.zeros(len(self.work.step))
        padded[: len(vector)] = vector
        band.solve(self.work.band, padded)
        return padded[: len(vector)]

    def scattered(self, normals: Floats) -> Floats:
        """A draw with that covariance."""
        padded = np.zeros(len(self.work.step))
        padded[: len(normals)] = normals / np.sqrt(self.work.band[: len(normals), 0])
        band.substitute_back(self.work.band, padded)
        return padded[: len(normals)]

    def fit(self, values: Floats, covariance: Floats | None, is_cold: bool) -> Point:
        """A segmented curve is first rounded. It stays so if a mode sticks at its corner."""
        if self.batch.model.parameters.breakpoint < 0:
            return self._fit(values, covariance, is_cold)
        self._round(_CORNER)
        rounded = self._fit(values, covariance, is_cold)
        exact, found = rounded.copy(), None
        if covariance is None and rounded.status == Status.CONVERGED:
            found = self.curvature(rounded, central=False)
        self._round(0.0)
        inverse = found.stand_in if found else self.inverse(exact, covariance)
        most = min(self.most, _MOST_AT_A_CORNER + 2 * int(self.free.sum()))
        if self.search(exact, inverse, most).status == Status.CONVERGED:
            return exact
        self._round(_CORNER)
        return rounded

    def _round(self, corner: float) -> None:
        self.batch.corner[self.row] = corner
        self.given = self.given[0], self.batch.sample(self.row), self.work

    def _fit(self, values: Floats, covariance: Floats | None, is_cold: bool) -> Point:
        """A search that fails goes on with the exact curvature, and then starts again cold."""
        point = self.point(values)
        best = self._persist(self.search(point, self.inverse(point, covariance)))
        for sd in (1.0, 0.5, 2.5)[is_cold:] if best.status != Status.CONVERGED else ():
            guess = self.batch.guess(self.row) * np.where(self.scales.is_sd, sd, 1.0)
            point = self.point(np.where(self.free, guess, values))
            again = self._persist(self.search(point, self.inverse(point, None)))
            if (best := min(best, again, key=lambda one: one.rank)).status == Status.CONVERGED:
                break
        return best

    def inverse(self, point: Point, covariance: Floats | None) -> Floats:
        """The inverse Hessian to start with, from the values' `covariance`. It clears any bound."""
        scales, x = self.scales, point.x
        past = scales.past_bound(x)
        near = self.free & (np.abs(past) < _CLEAR)
        x[near] += np.copysign(_CLEAR, past[near]) - past[near]
        own = np.where(near, _CLEAR**2, 0.01 * scales.units**2) * self.free
        if covariance is None:
            return np.diag(own)
        spread = np.sqrt(np.diag(covariance))
        known = self.free & ~near & (spread > 0)
        slopes = np.where(known, scales.slopes(x, self.size), 1.0)
        factor = known / np.copysign(np.maximum(np.abs(slopes), spread / scales.units), slopes)
        return covariance * np.outer(factor, factor) + np.diag(own * ~known)

    def search(self, point: Point, inverse: Floats, most: int = 0) -> Point:
        arrays = (point.x, point.states, point.gradient, inverse, self.scales.units)
        self.work.is_factorised[0] = False
        status, point.objective = search.minimise(
            *self.given, *arrays, most or self.most, search.ROUGH
        )
        point.status = Status(status)
        return point

    def _persist(self, point: Point) -> Point:
        """Go on from a search that stalled, or that ended on a bound from which the way is down."""
        for _ in range(3):
            past = self.scales.past_bound(point.x)
            stuck = self.free & (np.abs(past) < _CLEAR / 5) & (point.gradient * past < -(past**2))
            again = point.copy()
            if point.status == Status.STALLED and (found := self.curvature(point)):
                again = self.search(again, found.stand_in)
            elif point.status == Status.CONVERGED and stuck.any():
                again = self.search(again, self.inverse(again, None))
            if not again.rank < point.rank:
                break
            point = again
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
        units, free, centre = self.scales.units, np.flatnonzero(self.free), point.copy()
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
