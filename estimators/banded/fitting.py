"""What the fits of all such models share: how they are found, and what each can be trusted for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.banded.curvature import Curvature
from estimators.banded.points import Points
from estimators.banded.solver import BandedSolver
from estimators.contract import AIM, Fits, Request
from estimators.engine.failures import explain
from stocks.data import Floats, Ints
from stocks.status import Status

_INTEGRAL = "Laplace"
"""The component of the objective that integrating over the states adds."""
_AT_ONCE = 16
"""The fits whose curvature is held in memory together."""


class BandedFitting(ABC):
    """Its arrays start with the replicate."""

    steady: str
    """What may help a search that failed, as words to follow "try to"."""

    def __init__(
        self, solver: BandedSolver, request: Request, names: Sequence[str], years: Ints
    ) -> None:
        self.solver, self.request, self.names, self.years = solver, request, names, years
        solver.free = solver.free & ~np.isin(names, list(request.held))
        (count, size), states = solver.free.shape, solver.bank.samples.live.shape[1]
        self.wanted = np.broadcast_to(request.details | np.asarray(request.standard_errors), count)
        self.normals: Floats | None = None
        """(replicate, state), if the states are to be drawn."""
        self.penalty = np.zeros(count)
        self.se = np.full((count, len(request.statistics)), np.nan)
        self.trajectory_se = np.full((count, len(request.trajectories), len(years)), np.nan)
        self.covariance = np.full((count if request.details else 0, size, size), np.nan)
        """Of x. A flat direction gets a little, so that a refit can set off along it."""
        self.flat = np.zeros((count, size), bool)
        self.along_x, self.along_states = np.zeros((count, size)), np.zeros((count, states))
        """A move along all that is flat, which involves the parameters that are `flat`."""
        self.doubts: dict[int, str] = {}

    @abstractmethod
    def _fits(self, points: Points, states: Floats) -> Fits:
        """By way of `reported`. The `states` are those of the points, unless they are drawn."""

    def run(self) -> Fits:
        request = self.request
        with np.errstate(all="ignore"):
            points = self._found()
            doubted = self.wanted & points.converged
            self.doubts = dict.fromkeys(
                np.flatnonzero(doubted).tolist(),
                "the states have no mode just beside its parameters",
            )
            if request.optimise and not request.aim:
                is_unidentifiable = request.start and request.start.is_unidentifiable
                examined = np.flatnonzero(points.converged if is_unidentifiable else doubted)
                for first in range(0, len(examined), _AT_ONCE):
                    own = points.take(examined[first : first + _AT_ONCE])
                    found = self.solver.curvature(own, request.details)
                    self._examine(own.take(found.is_known), found.take(found.is_known))
            fits = self._fits(points, self._drawn(points))
        return replace(fits, se=np.where(np.isnan(fits.estimate), np.nan, fits.se))

    def _start(self, replicates: Ints) -> Floats:
        start = self.request.start
        given = self.solver.guess(replicates) if start is None else np.atleast_2d(start.values)
        values = given[replicates % len(given)]
        for name, held in self.request.held.items():
            values[:, self.names.index(name)] = held
        return values

    def _found(self) -> Points:
        request, solver, start = self.request, self.solver, self.request.start
        every = np.arange(len(solver.free))
        points = solver.points(every, self._start(every))
        if not (request.optimise or request.aim):
            return solver.bank.evaluate(points)
        points = solver.ready(points, start.inverse_hessian if start else None)
        if aim := request.aim:
            from estimators.banded.aiming import Aimed  # SciPy is slow to load

            for row in every[:, None]:
                aimed = Aimed(solver, aim.statistic, aim.values[row[0]], aim.sd)
                held, self.penalty[row] = aimed.fit(points.take(row))
                points.put(row, held)
            return points
        if start and start.progress is not None:
            self._resume(points, start.progress)
        points = solver.fit(points, start is None)
        return solver.polished(points) if request.details else points

    def _resume(self, points: Points, progress: Floats) -> None:
        """From the states and the inverse Hessian with which fits to fewer years ended."""
        size, free = points.x.shape[1], self.solver.free
        if progress.shape[1] != size + size**2 + points.states.shape[1]:
            return
        x, inverse, states = np.split(progress, [size, size + size**2], axis=1)
        inverse = inverse.reshape(-1, size, size)
        points.states = np.where(np.isnan(states), points.states, states)
        # A parameter that `ready` has moved off a bound has no use for its old curvature.
        is_as_before = np.isclose(points.x, x, 1e-6, 1e-9)
        kept = free & is_as_before & (np.diagonal(inverse, 0, 1, 2) > 0)
        own = np.where(kept[:, :, None] & kept[:, None], inverse, 0.0)
        own += points.inverse * (~kept[:, :, None] & ~kept[:, None])
        points.inverse = own

    def _examine(self, points: Points, found: Curvature) -> None:
        """Keep all that follows from the curvature of these fits."""
        request, rows, units = self.request, points.replicate, self.solver.units
        self.along_x[rows] = along = found.flat @ uneven(len(units))
        self.along_states[rows] = (along[:, None] @ found.movement)[:, 0]
        self.flat[rows] = np.abs(found.flat).max(axis=2) > 0.05 * units
        if request.details:
            self.covariance[rows] = found.covariance + 0.01 * found.flat @ found.flat.mT
        if not (wanted := self.wanted[rows]).any():
            return
        points, found, rows = points.take(wanted), found.take(wanted), rows[wanted]
        yearly = [one.in_year(year) for one in request.trajectories for year in self.years.tolist()]
        se = self.solver.standard_errors([*request.statistics, *yearly], points, found)
        self.se[rows], of_years = np.split(se, [len(request.statistics)], axis=1)
        self.trajectory_se[rows] = of_years.reshape(len(rows), -1, len(self.years))
        for row, downhill in zip(rows.tolist(), found.downhill, strict=True):
            del self.doubts[row]
            if downhill.any():
                involved = ", ".join(np.take(self.names, np.argsort(-np.abs(downhill / units))[:3]))
                self.doubts[row] = f"it is at a saddle, and no minimum, along {involved}"

    def _drawn(self, points: Points) -> Floats:
        if self.normals is None:
            return points.states
        moves = self.solver.bank.times_covariance(points, self.normals[:, None], by_root=True)
        return points.states + np.where(points.converged[:, None], moves[:, 0], 0.0)

    def reported(self, points: Points, components: Mapping[str, Floats]) -> dict[str, Any]:
        """The fields of `Fits` that follow from these. `components` are of the joint density."""
        request, solver, objective = self.request, self.solver, points.objective
        gradient, terms = np.where(solver.free, points.gradient, 0.0), dict(components)
        terms |= {AIM: self.penalty} if request.aim else {}
        terms[_INTEGRAL] = objective - sum(terms.values())
        steepest = np.abs(gradient * solver.units).max(axis=1)
        has_failures = request.details and not points.converged.all()
        known = np.where(solver.bank.samples.live, points.states, np.nan)
        return {
            "status": points.status,
            "se": self.se,
            "objective": objective,
            "gradient": np.where(np.isfinite(objective), steepest, np.nan),
            "terms": {(name, ""): values for name, values in terms.items()},
            "trajectory_se": {
                one: self.trajectory_se[:, i] for i, one in enumerate(request.trajectories)
            },
            "doubts": self.doubts,
            "messages": list(map(self._failure, points.status, gradient)) if has_failures else (),
            "progress": np.hstack([points.x, points.inverse.reshape(len(points), -1), known]),
        }

    def _failure(self, status: int, gradient: Floats) -> str:
        if status == Status.CONVERGED:
            return ""
        if status == Status.NOT_FINITE:
            return (
                "The states have no mode, so the data may not set the stock's size. Look for "
                "extreme values, and for fixed SDs that are too small for the data."
            )
        slopes, most = dict(zip(self.names, gradient, strict=True)), self.solver.most
        return explain(Status(status), slopes, {}, (), most, self.steady, has_tolerance=False)


def uneven(count: int) -> Floats:
    """Sizes from 1 to 2, so that steps along several directions do not cancel."""
    return 1 + np.arange(count) * 0.618 % 1
