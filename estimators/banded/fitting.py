"""What the fits of all such models share: how each is found, and what it can be trusted for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from estimators.banded.solver import BandedSolver, Curvature, Point
from estimators.contract import AIM, Fits, Request
from estimators.engine.failures import explain
from stocks.data import Flags, Floats, Ints
from stocks.status import Status

_INTEGRAL = "Laplace"
"""The component of the objective that integrating over the states adds."""


class Outcome(NamedTuple):
    """Of one replicate."""

    point: Point
    penalty: float
    curvature: Curvature | None
    se: Floats
    trajectory_se: Floats
    """(trajectory, year)."""


Details = TypeVar("Details")
"""Whatever else a model keeps of one replicate."""


class BandedFitting(ABC, Generic[Details]):
    steady: str
    """What may help a search that failed, as words to follow "try to"."""

    def __init__(
        self, request: Request, names: Sequence[str], free: Flags, years: Ints, most: int
    ) -> None:
        """`free` is (replicate, parameter), and `most` is of evaluations."""
        self.request, self.names, self.years, self.most = request, names, years, most
        self.free = free & ~np.isin(names, list(request.held))
        self.wanted = np.broadcast_to(
            request.details | np.asarray(request.standard_errors), len(free)
        )
        self.normals: Floats | None = None
        """(replicate, state), if the states are to be drawn."""

    @abstractmethod
    def guess(self, row: int) -> Floats:
        """The parameters' values, for a fit that starts cold."""

    @abstractmethod
    def _fitted(self, row: int) -> tuple[Outcome, Details]:
        """Of one replicate, by way of `outcome`."""

    @abstractmethod
    def _fits(self, outcomes: Sequence[Outcome], details: Sequence[Details]) -> Fits:
        """Of them all, by way of `reported`."""

    def run(self) -> Fits:
        with np.errstate(all="ignore"):
            outcomes, details = zip(*map(self._fitted, range(len(self.free))), strict=True)
            fits = self._fits(outcomes, details)
        return replace(fits, se=np.where(np.isnan(fits.estimate), np.nan, fits.se))

    def _start(self, row: int) -> Floats:
        start = self.request.start
        given = self.guess(row) if start is None else start.values
        values = np.array(given if given.ndim == 1 else given[row % len(given)])
        for name, held in self.request.held.items():
            values[self.names.index(name)] = np.broadcast_to(held, len(self.free))[row]
        return values

    def outcome(self, row: int, solver: BandedSolver) -> Outcome:
        """It leaves the solver's work at the joint density of the fit."""
        request, values = self.request, self._start(row)
        covariance, penalty = request.start.inverse_hessian if request.start else None, 0.0
        if aim := request.aim:
            from estimators.banded.aiming import Aimed  # SciPy is slow to load

            aimed = Aimed(solver, aim.statistic, aim.values[row], aim.sd)
            point, penalty = aimed.fit(values, covariance)
        elif request.optimise:
            point = solver.fit(values, covariance, request.start is None)
            point = solver.polished(point) if request.details else point
        else:
            point = solver.point(values)
            if np.isfinite(solver.evaluate(point)):
                point.status = Status.CONVERGED
        converged = point.status == Status.CONVERGED
        examined = self.wanted[row] or bool(request.start and request.start.is_unidentifiable)
        examined = examined and converged and request.optimise and not aim
        curvature = solver.curvature(point, request.details) if examined else None
        solver.evaluate(point.copy(), 0.0)
        if self.normals is not None and converged:
            drawn = solver.scattered(self.normals[row, : len(point.states)])
            point.states = point.states + drawn
        trusted, years = curvature if self.wanted[row] else None, self.years.tolist()
        yearly = [one.in_year(year) for one in request.trajectories for year in years]
        return Outcome(
            point,
            penalty,
            curvature,
            solver.standard_errors(request.statistics, point, trusted),
            solver.standard_errors(yearly, point, trusted).reshape(-1, len(years)),
        )

    def reported(
        self, outcomes: Sequence[Outcome], components: Mapping[str, Floats], units: Floats
    ) -> dict:
        """The fields of `Fits` that follow from these. `components` are of the joint density."""
        request = self.request
        gradient, objective, status = (
            np.array([getattr(one.point, name) for one in outcomes])
            for name in ("gradient", "objective", "status")
        )
        gradient, terms = np.where(self.free, gradient, 0.0), dict(components)
        terms |= {AIM: np.array([one.penalty for one in outcomes])} if request.aim else {}
        terms[_INTEGRAL] = objective - sum(terms.values())
        doubts = {row: self._doubt(one, units) for row, one in enumerate(outcomes)}
        has_failures = request.details and (status != Status.CONVERGED).any()
        return {
            "status": status,
            "se": np.array([one.se for one in outcomes]),
            "objective": objective,
            "gradient": np.where(
                np.isfinite(objective), np.abs(gradient * units).max(axis=1), np.nan
            ),
            "terms": {(name, ""): values for name, values in terms.items()},
            "trajectory_se": {
                trajectory: np.array([one.trajectory_se[i] for one in outcomes])
                for i, trajectory in enumerate(request.trajectories)
            },
            "doubts": {row: why for row, why in doubts.items() if why and self.wanted[row]},
            "messages": list(map(self._failure, status, gradient)) if has_failures else (),
        }

    def _doubt(self, outcome: Outcome, units: Floats) -> str:
        if outcome.point.status != Status.CONVERGED:
            return ""
        if not outcome.curvature:
            return "the states have no mode just beside its parameters"
        if (downhill := outcome.curvature.downhill) is None:
            return ""
        involved = ", ".join(np.take(self.names, np.argsort(-np.abs(downhill / units))[:3]))
        return f"it is at a saddle, and no minimum, along {involved}"

    def _failure(self, status: int, gradient: Floats) -> str:
        if status == Status.CONVERGED:
            return ""
        if status == Status.NOT_FINITE:
            return (
                "The states have no mode, so the data may not set the stock's size. Look for "
                "extreme values, and for fixed SDs that are too small for the data."
            )
        slopes = dict(zip(self.names, gradient, strict=True))
        return explain(Status(status), slopes, {}, (), self.most, self.steady, has_tolerance=False)


def covariance_of(outcome: Outcome) -> Floats:
    """Of x. A flat direction gets a little, so that a refit can set off along it."""
    if not (found := outcome.curvature):
        return np.full((len(outcome.point.x),) * 2, np.nan)
    return found.covariance + 0.01 * found.flat @ found.flat.T


def along_flats(outcome: Outcome, units: Floats) -> tuple[Floats, Floats, Flags]:
    """A move of x and of the states along all that is flat, and the parameters that it involves."""
    point, found = outcome.point, outcome.curvature
    if not (found and found.flat.size):
        return np.zeros(len(units)), np.zeros(len(point.states)), np.zeros(len(units), bool)
    in_x = found.flat @ uneven(found.flat.shape[1])
    return in_x, in_x @ found.movement, np.abs(found.flat).max(axis=1) > 0.05 * units


def uneven(count: int) -> Floats:
    """Sizes from 1 to 2, so that steps along several directions do not cancel."""
    return 1 + np.arange(count) * 0.618 % 1
