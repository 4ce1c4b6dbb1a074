"""Fits the model to a batch, and says what each fit can be trusted for."""

from dataclasses import replace

import numpy as np

from estimators.banded.fitting import BandedFitting, uneven
from estimators.banded.points import Points
from estimators.contract import Fits, Parameters, Request, Uninformed, least_sizes
from estimators.identifiability import STEP, differs, least_cell
from estimators.state_space import population
from estimators.state_space.batch import Batch
from estimators.state_space.fitted import beside_the_fit
from estimators.state_space.laplace.types import Form
from estimators.state_space.model import Model
from estimators.state_space.solver import Solver
from stocks.data import Data, Flags, Floats
from stocks.population import Population, Series
from stocks.statistics import evaluate


class Fitting(BandedFitting):
    steady = "fix those parameters, or let more ages share them"
    solver: Solver

    def __init__(self, model: Model, data: Data, request: Request, most: int) -> None:
        self.model, self.scales = model, model.scales
        self.batch = Batch(model, data.repeat(data.replicates))
        free = (self.scales.lower < self.scales.upper) & ~self.batch.spare
        solver = Solver(self.batch, free, most, whole=request.details or request.predictions)
        super().__init__(solver, request, model.scales.names, model.years)
        if request.normals:
            years, columns = model.years[0] + model.layout.year, model.layout.column
            self.normals = request.normals(list(zip(years.tolist(), columns.tolist(), strict=True)))

    def _by_row(self, points: Points) -> tuple[Floats, Floats]:
        """Each row's part of the joint density, and its prediction."""
        model, system, samples = self.model, self.model.system, self.solver.samples
        is_own = ~np.isin(range(len(system.sd)), system.ties[:, 0])[:, None]  # a field has its own
        misfit, losses, expected = self.solver.bank.read(
            points,
            lambda work: [
                0.5 * work.residual * work.weighted + work.constant * is_own,
                work.jets[:, 0, 0],
                work.expected,
            ],
        )
        is_phantom = (system.form == Form.LOG_SD) & (samples.observed[:, system.shaped] == 1)
        misfit[:, system.shaped] += np.where((system.form >= Form.LOG_SD) & ~is_phantom, losses, 0)
        last = model.layout.year[samples.live.sum(axis=1) - 1]
        expected[model.row_year > last[:, None]] = np.nan
        return np.where(np.isnan(samples.observed), 0.0, misfit), expected

    def _residuals(self, points: Points) -> Floats:
        """One step ahead, by observation."""
        found = np.full((len(points), len(self.model.observations)), np.nan)
        for row in np.flatnonzero(points.converged & self.request.details)[:, None]:
            from estimators.state_space import ahead  # SciPy is slow to load

            found[row] = ahead.residuals(self.solver, points.take(row))
        return found

    def _drift(self, points: Points) -> Floats:
        """Of the states, if their stand-ins moved by a unit or two."""
        system, bank, drift = self.model.system, self.solver.bank, np.zeros(points.states.shape)
        if not (own := self.batch.stand_ins.any(axis=1) & points.converged).any():
            return drift
        used, points, pull = self.batch.stand_ins[own], points.take(own), drift[own]
        sizes = used * uneven(used.shape[1])[used.cumsum(axis=1) - 1]
        precision, slope = bank.read(points, lambda work: [work.precision, work.slope])
        for i, size in zip(self.model.stand_ins, sizes.T, strict=True):
            slots = slice(*system.slots[i : i + 2])
            pull[:, system.state[slots]] += (size * precision[:, i])[:, None] * slope[:, slots]
        drift[own] = bank.times_covariance(points, pull[:, None])[:, 0]
        return drift

    def _population(self, x: Floats, states: Floats, crowding: Floats | float = 1.0) -> Population:
        model, batch = self.model, self.batch
        states = model.layout.by_year(states)
        values = self.scales.values(x, batch.size) * crowding
        whole = population.of_states(model, states, batch.fished, batch.known)
        whole = whole.with_series(
            population.of_parameters(batch, values, np.arange(batch.count)).series
        )
        last = np.full(batch.count, float(batch.data.last_year))
        return whole.with_series({"last_catch_year": Series((), last)}).map(np.array)

    def _fits(self, points: Points, states: Floats) -> Fits:
        request, batch, scales, x = self.request, self.batch, self.scales, points.x
        misfit, expected = self._by_row(points)
        whole, components = self._population(x, states), self.model.components
        terms = {
            name: np.compress(components == name, misfit, axis=1).sum(axis=1)
            for name in dict.fromkeys(components.tolist())
        }
        covariance = None
        if request.details:
            slopes = scales.slopes(x, batch.size) * ~scales.on_bound(x)
            covariance = self.covariance * (slopes[:, :, None] * slopes[:, None])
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
            fitted=beside_the_fit(batch, whole, expected, self._residuals(points), request.details),
            limits=batch.limits,
            **self.reported(points, terms),
        )
        if request.optimise:
            fits = self._without_the_uninformed(fits, points, states)
        return fits

    def _without_the_uninformed(self, fits: Fits, points: Points, states: Floats) -> Fits:
        """The equally good fit is a step away along all that is flat or stood in for.

        Without density dependence a curve has no scale, so it has another there too.
        """
        scales, statistics, x = self.scales, self.request.statistics, points.x
        in_x, in_states, flat = self.along_x, self.along_states + self._drift(points), self.flat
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
