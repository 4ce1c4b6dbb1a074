"""Fits the model to a batch, and says what each fit can be trusted for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.contract import AIM, Fits, Parameters, Request, Uninformed, least_sizes
from estimators.engine.failures import explain
from estimators.identifiability import STEP, differs, least_cell
from estimators.state_space import population
from estimators.state_space.batch import Batch
from estimators.state_space.fitted import beside_the_fit
from estimators.state_space.gradients import Gradients
from estimators.state_space.laplace.types import room
from estimators.state_space.model import Model
from estimators.state_space.solver import Curvature, Point, Solver
from stocks.data import Data, Flags, Floats
from stocks.population import Population, Series
from stocks.statistics import Statistic, evaluate
from stocks.status import Status

_INTEGRAL = "Laplace"
"""The component of the objective that integrating over the states adds."""


class Outcome(NamedTuple):
    """Of one replicate."""

    point: Point
    misfit: Floats
    expected: Floats
    """These two are by row."""
    penalty: float
    residual: Floats
    se: Floats
    trajectory_se: Floats
    """(trajectory, year)."""
    curvature: Curvature | None
    drift: Floats
    """Of the states, if their stand-ins moved by a unit or two."""


class Fitting:
    def __init__(self, model: Model, data: Data, request: Request, most: int) -> None:
        self.model, self.request, self.most = model, request, most
        self.batch, self.scales = Batch(model, data.repeat(data.replicates)), model.scales
        self.work, names = room(model.system), model.scales.names
        self.free = (self.scales.lower < self.scales.upper) & ~self.batch.spare
        self.free[:, [names.index(name) for name in request.held]] = False
        self.wanted = np.broadcast_to(
            request.details | np.asarray(request.standard_errors), len(self.free)
        )
        self.normals = None
        if request.normals:
            years, columns = model.years[0] + model.layout.year, model.layout.column
            self.normals = request.normals(list(zip(years.tolist(), columns.tolist(), strict=True)))

    def run(self) -> Fits:
        with np.errstate(all="ignore"):
            return self._fits([self._outcome(row) for row in range(self.batch.count)])

    def _start(self, row: int) -> Floats:
        start = self.request.start
        given = self.batch.guess(row) if start is None else start.values
        values = np.array(given if given.ndim == 1 else given[row % len(given)])
        for name, held in self.request.held.items():
            values[self.scales.names.index(name)] = np.broadcast_to(held, self.batch.count)[row]
        return values

    def _outcome(self, row: int) -> Outcome:
        request, model, work = self.request, self.model, self.work
        solver, values = Solver(self.batch, row, work, self.free[row], self.most), self._start(row)
        covariance, penalty = request.start.inverse_hessian if request.start else None, 0.0
        if aim := request.aim:
            # These are imported when they are needed, since SciPy is slow to load.
            from estimators.state_space.aiming import Aimed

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
        residual = np.full(len(model.observations), np.nan)
        if converged and request.details:
            from estimators.state_space import ahead

            residual = ahead.residuals(solver, point)
        examined = self.wanted[row] or bool(request.start and request.start.is_unidentifiable)
        examined = examined and converged and request.optimise and not aim
        curvature = solver.curvature(point, request.details) if examined else None
        solver.evaluate(point.copy(), 0.0)
        if self.normals is not None and converged:
            point.states = point.states + solver.scattered(self.normals[row])
        trusted, years = curvature if self.wanted[row] else None, model.years.tolist()
        yearly = [one.in_year(year) for one in request.trajectories for year in years]
        return Outcome(
            point,
            misfit=solver.misfit(),
            penalty=penalty,
            expected=work.expected.copy(),
            residual=residual,
            se=_standard_errors(request.statistics, solver, point, trusted),
            trajectory_se=_standard_errors(yearly, solver, point, trusted).reshape(-1, len(years)),
            curvature=curvature,
            drift=self._drift(solver) if converged else 0 * point.states,
        )

    def _drift(self, solver: Solver) -> Floats:
        system, work, pull = self.model.system, self.work, np.zeros(self.model.system.states)
        used = np.flatnonzero(self.batch.stand_ins[solver.row])
        for i, size in zip(used + self.model.stand_ins.start, _uneven(len(used)), strict=True):
            slots = slice(*system.slots[i : i + 2])
            pull[system.state[slots]] += size * work.precision[i] * work.slope[slots]
        return solver.times_covariance(pull) if len(used) else pull

    def _population(self, x: Floats, states: Floats, crowding: Floats | float = 1.0) -> Population:
        model, batch = self.model, self.batch
        states = model.layout.by_year(states)
        values = self.scales.values(x, batch.size) * crowding
        whole = population.of_states(model, states, batch.fished, batch.known)
        whole = whole.with_series(population.of_parameters(batch, values, slice(None)).series)
        last = np.full(batch.count, float(batch.data.last_year))
        return whole.with_series({"last_catch_year": Series((), last)}).map(np.array)

    def _fits(self, outcomes: list[Outcome]) -> Fits:
        request, batch, scales = self.request, self.batch, self.scales
        points = [one.point for one in outcomes]
        x, states, gradient, objective, status = (
            np.array([getattr(point, name) for point in points])
            for name in ("x", "states", "gradient", "objective", "status")
        )
        misfit, penalty, expected, residual, se = (
            np.array([getattr(one, name) for one in outcomes])
            for name in ("misfit", "penalty", "expected", "residual", "se")
        )
        whole, gradient = self._population(x, states), np.where(self.free, gradient, 0.0)
        covariance = (
            np.array([self._covariance(r, o) for r, o in enumerate(outcomes)])
            if request.details
            else None
        )
        fits = Fits(
            population=whole,
            status=status,
            estimate=evaluate(request.statistics, whole),
            se=se,
            objective=objective,
            gradient=np.where(
                np.isfinite(objective), np.abs(gradient * scales.units).max(axis=1), np.nan
            ),
            terms=self._terms(misfit, penalty, objective),
            parameters=Parameters(
                scales.names,
                scales.reported(x, batch.size),
                scales.lower,
                scales.upper,
                np.where(scales.is_sd, 0.3, scales.units) * batch.size[0],
                np.zeros((batch.count, 0)),
                covariance,
                batch.spare,
            ),
            fitted=beside_the_fit(batch, whole, expected, residual, request.details),
            limits=batch.limits,
            trajectory_se={
                trajectory: np.array([one.trajectory_se[i] for one in outcomes])
                for i, trajectory in enumerate(request.trajectories)
            },
            doubts={r: doubt for r, o in enumerate(outcomes) if (doubt := self._doubt(r, o))},
        )
        if request.details and not fits.converged.all():
            fits = replace(
                fits, messages=[self._failure(fits, r, g) for r, g in enumerate(gradient)]
            )
        fits = self._without_the_uninformed(fits, outcomes, x, states) if request.optimise else fits
        return replace(fits, se=np.where(np.isnan(fits.estimate), np.nan, fits.se))

    def _terms(
        self, misfit: Floats, penalty: Floats, objective: Floats
    ) -> dict[tuple[str, str], Floats]:
        components = self.model.components
        terms = {
            name: np.compress(components == name, misfit, axis=1).sum(axis=1)
            for name in dict.fromkeys(components.tolist())
        }
        terms |= {AIM: penalty} if self.request.aim else {}
        terms[_INTEGRAL] = objective - sum(terms.values())
        return {(name, ""): values for name, values in terms.items()}

    def _covariance(self, row: int, outcome: Outcome) -> Floats:
        """Of the values. A flat direction gets a little, so that a refit can set off along it."""
        x, found = outcome.point.x, outcome.curvature
        if not found:
            return np.full((len(x), len(x)), np.nan)
        slopes = self.scales.slopes(x, self.batch.size[row]) * ~self.scales.on_bound(x)
        return (found.covariance + 0.01 * found.flat @ found.flat.T) * np.outer(slopes, slopes)

    def _doubt(self, row: int, outcome: Outcome) -> str:
        if not self.wanted[row] or outcome.point.status != Status.CONVERGED:
            return ""
        if not outcome.curvature:
            return "the states have no mode just beside its parameters"
        if (downhill := outcome.curvature.downhill) is None:
            return ""
        steepest = np.argsort(-np.abs(downhill / self.scales.units))[:3]
        involved = ", ".join(np.take(self.scales.names, steepest))
        return f"it is at a saddle, and no minimum, along {involved}"

    def _failure(self, fits: Fits, row: int, gradient: Floats) -> str:
        if fits.converged[row]:
            return ""
        if fits.status[row] == Status.NOT_FINITE:
            return (
                "The states have no mode, so the data may not set the stock's size. Look for "
                "extreme values, and for fixed SDs that are too small for the data."
            )
        slopes = dict(zip(self.scales.names, gradient, strict=True))
        return explain(
            Status(fits.status[row]),
            slopes,
            {},
            (),
            self.most,
            "fix those parameters, or let more ages share them",
            has_tolerance=False,
        )

    def _without_the_uninformed(
        self, fits: Fits, outcomes: list[Outcome], x: Floats, states: Floats
    ) -> Fits:
        """The equally good fit is a step away along all that is flat or stood in for.

        Without density dependence a curve has no scale, so it has another there too.
        """
        scales, statistics = self.scales, self.request.statistics
        in_x, in_states = np.zeros(x.shape), np.array([one.drift for one in outcomes])
        flat = np.zeros(x.shape, bool)
        for row, found in enumerate(one.curvature for one in outcomes):
            if found and found.flat.size:
                in_x[row] = found.flat @ _uneven(found.flat.shape[1])
                in_states[row] += in_x[row] @ found.movement
                flat[row] = np.abs(found.flat).max(axis=1) > 0.05 * scales.units
        unscaled = scales.is_square & scales.on_bound(x)
        if not (in_x.any() or in_states.any() or unscaled.any()):
            return fits
        equal_fit = self._population(
            x + STEP * in_x * flat, states + STEP * in_states, 1 + STEP * unscaled
        )
        lost = differs(fits.estimate, evaluate(statistics, equal_fit), least_sizes(statistics))
        numbers = fits.population["numbers"].values
        years = differs(numbers, equal_fit["numbers"].values, least_cell(numbers)).sum(axis=2) > 0
        uninformed = {
            row: Uninformed(
                self._blamed(row, flat[row] | unscaled[row]),
                tuple(np.flatnonzero(lost[row]).tolist()),
                tuple(self.model.years[years[row]].tolist()),
            )
            for row in np.flatnonzero(
                lost.any(axis=1) | years.any(axis=1) & self.request.details
            ).tolist()
        }
        return replace(
            fits,
            estimate=np.where(lost, np.nan, fits.estimate),
            parameters=replace(fits.parameters, flat=flat),
            equal_fits=[equal_fit],
            uninformed=uninformed,
            is_unidentifiable=any(flat[row].any() for row in uninformed),
        )

    def _blamed(self, row: int, parameters: Flags) -> tuple[str, ...]:
        model, data = self.model, self.model.data
        states = [f"numbers[{model.years[0]}, {age}]" for age in data.ages]
        for state in range(model.layout.core - model.ages):
            fleet, age = np.argwhere(model.f_state == state)[0]
            states.append(f"F[{data.fleets[fleet]}, {data.ages[age]}]")
        states += [f"share[{data.surveys.names[i]}]" for i in model.settings.components[1:]]
        names = [*self.scales.names, *states]
        return tuple(np.compress([*parameters, *self.batch.stand_ins[row]], names).tolist())


def _standard_errors(
    statistics: Sequence[Statistic], solver: Solver, point: Point, found: Curvature | None
) -> Floats:
    """The states' covariance is H⁻¹ + D V D', where D is how their mode follows x."""
    if not (found and statistics):
        return np.full(len(statistics), np.nan)
    gradients = Gradients(solver.batch, solver.row, point.x, point.states)
    values, by_state, by_x = gradients.of(statistics)
    by_x = by_x + by_state @ found.movement.T
    own = [one @ solver.times_covariance(one) for one in by_state]
    return np.sqrt(own + ((by_x @ found.covariance) * by_x).sum(axis=1)) + 0 * values


def _uneven(count: int) -> Floats:
    """Sizes from 1 to 2, so that steps along several directions do not cancel."""
    return 1 + np.arange(count) * 0.618 % 1
