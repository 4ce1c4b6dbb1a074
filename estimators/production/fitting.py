"""Fits the production model to a batch."""

from dataclasses import replace

import numpy as np

from estimators.banded.curvature import Curvature
from estimators.banded.fitting import BandedFitting
from estimators.banded.points import Points
from estimators.contract import Fits, Fitted, Parameters, Request, Uninformed, least_sizes
from estimators.identifiability import STEP, differs
from estimators.limits import Limit
from estimators.production import population
from estimators.production.batch import Batch
from estimators.production.design import Design
from estimators.production.laplace import positions as at
from estimators.production.solver import Solver
from stocks.arrays import exp
from stocks.data import Data, Floats, Ints
from stocks.population import Population, Series
from stocks.production import FORECAST_TERMS, STEPS
from stocks.statistics import evaluate

_OF_A_FORECAST = [at.MSY, at.CAPACITY, at.SHAPE, at.PROCESS_SD]
"""The parameters among its terms, which follow the last two states."""
_WIDEST = 50.0
"""For the bounds that are reported, since the search has none."""


class Fitting(BandedFitting):
    steady = "fix the shape, or put priors on log_r, log_first_depletion or the SDs"
    solver: Solver

    def __init__(self, design: Design, data: Data, request: Request, most: int) -> None:
        self.design, self.data = design, (data := data.repeat(data.replicates))
        self.catches = (data.catch_in_weight or data.catch).total[:, 0, 0, 0]
        self.batch = batch = Batch(design, self.catches, data.surveys.estimate)
        self.spare, self._every = batch.spare, np.arange(data.replicates)
        solver = Solver(batch, np.isnan(design.given) & ~self.spare, most)
        super().__init__(solver, request, design.names, design.years)
        self.wanted = self.wanted | any(one.needs_covariance for one in request.statistics)
        self._of_forecasts = np.full((data.replicates, *[len(FORECAST_TERMS)] * 2), np.nan)
        """The covariance of their terms."""
        if request.normals:
            self.normals = request.normals(range(batch.samples.live.shape[1]))

    def _start(self, replicates: Ints) -> Floats:
        return np.where(np.isnan(self.design.given), super()._start(replicates), self.design.given)

    def _examine(self, points: Points, found: Curvature) -> None:
        super()._examine(points, found)
        rows, shape = points.replicate, (len(points), len(FORECAST_TERMS))
        by_state, by_x = (np.zeros((*shape, one.shape[1])) for one in (points.states, points.x))
        by_state[np.arange(len(rows))[:, None], [0, 1], self.batch.last_states[rows]] = 1.0
        by_x[:, 2:] = np.eye(by_x.shape[2])[_OF_A_FORECAST]
        self._of_forecasts[rows] = self.solver.covariances(points, by_state, by_x, found)

    def _residuals(self, points: Points) -> Floats:
        """One step ahead: of each year's catch, and then of each estimate."""
        found = np.full((len(points), len(self.years) + len(self.design.step)), np.nan)
        for row in np.flatnonzero(points.converged & self.request.details)[:, None]:
            from estimators.production import ahead  # SciPy is slow to load

            found[row] = ahead.residuals(self.solver, points.take(row))
        return found

    def _process_errors(self, x: Floats, states: Floats) -> Floats:
        """(replicate, year, step)."""
        points, live = Points.at(self._every, x, states), self.batch.samples.live
        (errors,) = self.solver.bank.read(points, lambda work: [work.residual[:, 0]])
        return np.where(live[:, :-2:2] & live[:, 2::2], errors, np.nan).reshape(len(x), -1, STEPS)

    def _population(self, x: Floats, states: Floats) -> Population:
        summaries = population.summary(self.batch, self._every, states)
        stock = population.yearly(self.design, x, summaries)
        known = {
            name: stock[name]._replace(values=np.where(unseen, np.nan, stock[name].values))
            for name, unseen in (
                ("catchability", self.spare[:, self.design.log_q]),
                ("index_sd", self.spare[:, self.design.log_sd]),
            )
        }
        return stock.with_series(known)

    def _fits(self, points: Points, states: Floats) -> Fits:
        design, request, batch, x = self.design, self.request, self.batch, points.x
        (misfit,) = self.solver.bank.read(points, lambda work: [work.misfit])
        log_b, log_f = population.by_step(batch, self._every, states)
        start = np.hstack([np.take_along_axis(states, batch.last_states, 1), x[:, _OF_A_FORECAST]])
        timing = np.tile(design.timing, (len(x), 1, 1))
        for_forecasts = {
            "forecast_time": Series((), self.years[0] + batch.last / STEPS),
            "last_catch_year": Series((), self.years[0] + 1.0 * batch.last_catch),
            "forecast_start": Series(("term",), start),
            "forecast_covariance": Series(("term", "other_term"), self._of_forecasts),
        }
        whole = self._population(x, states).with_series(
            for_forecasts
            | {
                "step_f": Series(("year", "step"), exp(log_f) * batch.samples.is_open[..., None]),
                "production_error": Series(("year", "step"), self._process_errors(x, states)),
                "catch_sd_factor": Series(("year",), np.tile(design.catch_spread, (len(x), 1))),
                "survey_start": Series(("survey",), timing[:, 0].copy()),
                "survey_end": Series(("survey",), timing[:, 1].copy()),
            }
        )
        names = ["biomass", "fishing", "catch", "priors"]
        names += [f"survey {name}" for name in self.data.surveys.names]
        is_free = np.isnan(design.given)
        fits = Fits(
            population=whole,
            estimate=evaluate(request.statistics, whole),
            parameters=Parameters(
                design.names,
                x,
                np.where(is_free, -_WIDEST, design.given),
                np.where(is_free, _WIDEST, design.given),
                np.ones(len(design.names)),
                np.zeros((len(x), 0)),
                self.covariance if request.details else None,
                self.spare,
            ),
            fitted=self._beside(whole, log_b, self._residuals(points)),
            limits={Limit.DROPPED_ZERO: (self.data.surveys.estimate == 0).sum(axis=1)},
            **self.reported(points, dict(zip(names, misfit.T, strict=True))),
        )
        return self._without_the_uninformed(fits, x, states)

    def _beside(self, fit: Population, log_b: Floats, residuals: Floats) -> dict[str, Fitted]:
        data, surveys, years = self.data, self.data.surveys, len(self.data.years)
        at_estimates = log_b.reshape(len(log_b), -1).take(self.design.step, axis=1, mode="clip")
        return {
            "survey": Fitted(
                np.array(surveys.names)[surveys.survey],
                np.array(data.areas)[surveys.area],
                surveys.year,
                np.full(len(surveys.year), np.nan),
                surveys.estimate,
                fit["catchability"].values[:, surveys.survey] * exp(at_estimates),
                residuals[:, years + 1 :],
                one_step_ahead=True,
            ),
            "catch": Fitted(
                np.full(years, data.fleets[0]),
                np.full(years, ""),
                data.years,
                np.full(years, np.nan),
                self.catches,
                fit["catch_in_weight" if data.catch_in_weight else "landings"].values[:, 0, :-1],
                residuals[:, :years],
                one_step_ahead=True,
            ),
        }

    def _without_the_uninformed(self, fits: Fits, x: Floats, states: Floats) -> Fits:
        """The equally good fit is a step away along all that is flat."""
        if not (flat := self.flat).any():
            return fits
        statistics = self.request.statistics
        equal_fit = self._population(x + STEP * self.along_x, states + STEP * self.along_states)
        equal_fit = fits.population.with_series(equal_fit.series)
        lost = differs(fits.estimate, evaluate(statistics, equal_fit), least_sizes(statistics))
        uninformed = {
            row: Uninformed(
                tuple(np.compress(flat[row], self.names).tolist()),
                tuple(np.flatnonzero(lost[row]).tolist()),
                (),
            )
            for row in np.flatnonzero(lost.any(axis=1)).tolist()
        }
        return replace(
            fits,
            estimate=np.where(lost, np.nan, fits.estimate),
            parameters=replace(fits.parameters, flat=flat),
            equal_fits=[equal_fit],
            uninformed=uninformed,
            is_unidentifiable=bool(uninformed),
        )
