"""Fits the model to a batch, and says what each fit can be trusted for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.banded.fitting import BandedFitting, Outcome, along_flats, covariance_of, uneven
from estimators.contract import Fits, Parameters, Request, Uninformed, least_sizes
from estimators.identifiability import STEP, differs, least_cell
from estimators.state_space import population
from estimators.state_space.batch import Batch
from estimators.state_space.fitted import beside_the_fit
from estimators.state_space.laplace.types import room
from estimators.state_space.model import Model
from estimators.state_space.solver import Solver
from stocks.data import Data, Flags, Floats
from stocks.population import Population, Series
from stocks.statistics import evaluate
from stocks.status import Status


class Details(NamedTuple):
    """Of one replicate."""

    misfit: Floats
    expected: Floats
    """These two are by row."""
    residual: Floats
    drift: Floats
    """Of the states, if their stand-ins moved by a unit or two."""


class Fitting(BandedFitting[Details]):
    steady = "fix those parameters, or let more ages share them"

    def __init__(self, model: Model, data: Data, request: Request, most: int) -> None:
        self.model, self.work = model, room(model.system)
        self.batch, self.scales = Batch(model, data.repeat(data.replicates)), model.scales
        free = (self.scales.lower < self.scales.upper) & ~self.batch.spare
        super().__init__(request, model.scales.names, free, model.years, most)
        if request.normals:
            years, columns = model.years[0] + model.layout.year, model.layout.column
            self.normals = request.normals(list(zip(years.tolist(), columns.tolist(), strict=True)))

    def guess(self, row: int) -> Floats:
        return self.batch.guess(row)

    def _fitted(self, row: int) -> tuple[Outcome, Details]:
        solver = Solver(self.batch, row, self.work, self.free[row], self.most)
        outcome = self.outcome(row, solver)
        converged = outcome.point.status == Status.CONVERGED
        residual = np.full(len(self.model.observations), np.nan)
        if converged and self.request.details:
            from estimators.state_space import ahead  # SciPy is slow to load

            residual = ahead.residuals(solver, outcome.point)
        drift = self._drift(solver) if converged else 0 * outcome.point.states
        return outcome, Details(solver.misfit(), self.work.expected.copy(), residual, drift)

    def _drift(self, solver: Solver) -> Floats:
        system, work, pull = self.model.system, self.work, np.zeros(self.model.system.states)
        used = np.flatnonzero(self.batch.stand_ins[solver.row])
        for i, size in zip(used + self.model.stand_ins.start, uneven(len(used)), strict=True):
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

    def _fits(self, outcomes: Sequence[Outcome], details: Sequence[Details]) -> Fits:
        request, batch, scales = self.request, self.batch, self.scales
        x = np.array([one.point.x for one in outcomes])
        states = np.array([one.point.states for one in outcomes])
        misfit, expected, residual, drift = map(np.array, zip(*details, strict=True))
        whole, components = self._population(x, states), self.model.components
        terms = {
            name: np.compress(components == name, misfit, axis=1).sum(axis=1)
            for name in dict.fromkeys(components.tolist())
        }
        covariance = (
            np.array([self._covariance(r, o) for r, o in enumerate(outcomes)])
            if request.details
            else None
        )
        fits = Fits(
            population=whole,
            estimate=evaluate(request.statistics, whole),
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
            **self.reported(outcomes, terms, scales.units),
        )
        if request.optimise:
            fits = self._without_the_uninformed(fits, outcomes, x, states, drift)
        return fits

    def _covariance(self, row: int, outcome: Outcome) -> Floats:
        """Of the values."""
        x = outcome.point.x
        slopes = self.scales.slopes(x, self.batch.size[row]) * ~self.scales.on_bound(x)
        return covariance_of(outcome) * np.outer(slopes, slopes)

    def _without_the_uninformed(
        self, fits: Fits, outcomes: Sequence[Outcome], x: Floats, states: Floats, drift: Floats
    ) -> Fits:
        """The equally good fit is a step away along all that is flat or stood in for.

        Without density dependence a curve has no scale, so it has another there too.
        """
        scales, statistics = self.scales, self.request.statistics
        moves = (along_flats(one, scales.units) for one in outcomes)
        in_x, in_states, flat = map(np.array, zip(*moves, strict=True))
        in_states += drift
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
