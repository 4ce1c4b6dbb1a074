"""Fits the production model to a batch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.banded.fitting import BandedFitting, Outcome, along_flats, covariance_of
from estimators.contract import Fits, Fitted, Parameters, Request, Uninformed, least_sizes
from estimators.identifiability import STEP, differs
from estimators.limits import Limit
from estimators.production import population
from estimators.production.design import Design
from estimators.production.laplace import types as at
from estimators.production.observed import Observed
from estimators.production.solver import Solver
from stocks.arrays import exp
from stocks.data import Data, Floats
from stocks.population import Population, Series
from stocks.production import FORECAST_TERMS, STEPS
from stocks.statistics import evaluate
from stocks.status import Status

_OF_A_FORECAST = [at.MSY, at.CAPACITY, at.SHAPE, at.PROCESS_SD]
"""The parameters among its terms, which follow the last two states."""
_WIDEST = 50.0
"""For the bounds that are reported, since the search has none."""


class Details(NamedTuple):
    """Of one replicate."""

    misfit: Floats
    errors: Floats
    """(year, step): the process errors."""
    residuals: Floats
    """One step ahead: of each year's catch, and then of each estimate."""
    forecast_covariance: Floats


class Fitting(BandedFitting[Details]):
    steady = "fix the shape, or put priors on log_r, log_first_depletion or the SDs"

    def __init__(self, design: Design, data: Data, request: Request, most: int) -> None:
        self.design, self.data = design, (data := data.repeat(data.replicates))
        self.catches = (data.catch_in_weight or data.catch).total[:, 0, 0, 0]
        pairs = zip(self.catches, data.surveys.estimate, strict=True)
        with np.errstate(all="ignore"):
            self.observed = [Observed(design, *pair) for pair in pairs]
        self.spare = np.array([one.spare for one in self.observed])
        free = np.isnan(design.given) & ~self.spare
        super().__init__(request, design.names, free, design.years, most)
        self.wanted = self.wanted | any(one.needs_covariance for one in request.statistics)
        if request.normals:
            self.normals = request.normals(range(2 * (STEPS * len(design.years) + 1)))

    def guess(self, row: int) -> Floats:
        return self.observed[row].guess()

    def _start(self, row: int) -> Floats:
        return np.where(np.isnan(self.design.given), super()._start(row), self.design.given)

    def _fitted(self, row: int) -> tuple[Outcome, Details]:
        observed = self.observed[row]
        solver = Solver(observed, self.free[row], self.most)
        point, _, curvature, *_ = outcome = self.outcome(row, solver)
        covariance = np.full((len(FORECAST_TERMS),) * 2, np.nan)
        if curvature:
            by_state = np.eye(len(covariance), len(point.states), len(point.states) - 2)
            by_x = np.vstack([np.zeros((2, len(point.x))), np.eye(len(point.x))[_OF_A_FORECAST]])
            covariance = solver.covariances(by_state, by_x, curvature)
        misfit = solver.work.misfit.copy()
        if self.normals is not None:
            solver.evaluate(point.copy(), 0.0)
        residuals = np.full(len(self.years) + len(self.design.step), np.nan)
        if self.request.details and point.status == Status.CONVERGED:
            from estimators.production import ahead  # SciPy is slow to load

            residuals = ahead.residuals(solver, point)
        errors = population.by_step(observed, solver.work.residual[:, 0])
        return outcome, Details(misfit, errors, residuals, covariance)

    def _population(self, x: Floats, states: list[Floats]) -> Population:
        pairs = zip(self.observed, states, strict=True)
        summaries = np.array([population.summary(*pair) for pair in pairs])
        stock = population.yearly(self.design, x, summaries)
        known = {
            name: stock[name]._replace(values=np.where(unseen, np.nan, stock[name].values))
            for name, unseen in (
                ("catchability", self.spare[:, self.design.log_q]),
                ("index_sd", self.spare[:, self.design.log_sd]),
            )
        }
        return stock.with_series(known)

    def _fits(self, outcomes: Sequence[Outcome], details: Sequence[Details]) -> Fits:
        design, request = self.design, self.request
        x, states = np.array([o.point.x for o in outcomes]), [o.point.states for o in outcomes]
        misfit, errors, residuals, covariance = map(np.array, zip(*details, strict=True))
        log_b, log_f = (
            np.array(
                [population.by_step(o, s[i::2]) for o, s in zip(self.observed, states, strict=True)]
            )
            for i in range(2)
        )
        is_open = np.array([one.is_open for one in self.observed])
        start = np.column_stack([[one[-2:] for one in states], x[:, _OF_A_FORECAST]])
        ends = (
            np.array([(one.last / STEPS, one.last_catch) for one in self.observed]) + self.years[0]
        )
        timing = np.tile(design.timing, (len(x), 1, 1))
        for_forecasts = {
            "forecast_time": Series((), ends[:, 0]),
            "last_catch_year": Series((), ends[:, 1]),
            "forecast_start": Series(("term",), start),
            "forecast_covariance": Series(("term", "other_term"), covariance),
        }
        whole = self._population(x, states).with_series(
            for_forecasts
            | {
                "step_f": Series(("year", "step"), exp(log_f) * is_open[..., None]),
                "production_error": Series(("year", "step"), errors),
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
                np.array(list(map(covariance_of, outcomes))) if request.details else None,
                self.spare,
            ),
            fitted=self._beside(whole, log_b, residuals),
            limits={Limit.DROPPED_ZERO: (self.data.surveys.estimate == 0).sum(axis=1)},
            **self.reported(outcomes, dict(zip(names, misfit.T, strict=True)), np.ones(x.shape[1])),
        )
        return self._without_the_uninformed(fits, outcomes, x, states)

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

    def _without_the_uninformed(
        self, fits: Fits, outcomes: Sequence[Outcome], x: Floats, states: list[Floats]
    ) -> Fits:
        """The equally good fit is a step away along all that is flat."""
        in_x, in_states, flat = zip(
            *(along_flats(o, np.ones(x.shape[1])) for o in outcomes), strict=True
        )
        if not np.any(flat):
            return fits
        moved = [own + STEP * step for own, step in zip(states, in_states, strict=True)]
        statistics = self.request.statistics
        equal_fit = self._population(x + STEP * np.array(in_x), moved)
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
            parameters=replace(fits.parameters, flat=np.array(flat)),
            equal_fits=[equal_fit],
            uninformed=uninformed,
            is_unidentifiable=bool(uninformed),
        )
