"""The catches and indices of a batch of biomasses. Their errors are lognormal about the median."""

from dataclasses import replace

import numpy as np

from operating_models import samplers
from operating_models.design.past import constant_bias, survey_trends
from operating_models.production.history import BiomassHistory
from operating_models.sampling.estimates import Estimates
from operating_models.streams import Streams
from stocks.arrays import exp
from stocks.data import Data, Floats
from stocks.options import in_years
from stocks.population import Population, Series
from stocks.production import STEPS, mean_cvs, steps_of


class Observing:
    """Every error is drawn at once, since none depends on the stock."""

    def __init__(self, history: BiomassHistory, streams: Streams) -> None:
        self.design, self._fit = (design := history.design), history.source.estimates
        options, data, surveys = design.options, design.data, design.data.surveys
        self._catchability = self._by_survey("catchability", 1.0)
        for i, name in enumerate(surveys.names):
            if name in options.surveys and (given := options.surveys[name].catchability):
                self._catchability[:, i] = given
            self._catchability[:, i] *= constant_bias(options, name)
        keys = streams.keys("survey", Estimates.of(data, history.source.choices).labels)
        self._of_indices = self._catchability[:, surveys.survey] * (
            survey_trends(options, surveys, design.fishery.surveys)
            * exp(options.noise * self._index_sds() * samplers.normals(keys))
        )
        timing = [self._by_survey(f"survey_{edge}", np.nan)[0] for edge in ("start", "end")]
        self._steps = steps_of(
            data, np.where(np.isnan(timing), [surveys.start, surveys.end], timing)
        )
        sd = self._fit.values("catch_cv")[:, None] if options.catch_cv is None else options.catch_cv
        if "catch_sd_factor" in self._fit and options.catch_cv is None:
            by_year = self._fit.values("catch_sd_factor")
            sd = sd * by_year[:, np.arange(len(data.years)).clip(max=by_year.shape[1] - 1)]
        normals = samplers.normals(streams.keys("catch", data.years.tolist()))
        unreported = in_years(options.unreported or 1.0, data.years)
        self._of_catches = exp(options.noise * sd * normals) / unreported

    def _by_survey(self, name: str, usual: float) -> Floats:
        """(replicate, survey): the fit's, of those that it has."""
        values = np.full((self._fit.replicates, len(self.design.data.surveys.names)), usual)
        if name in self._fit:
            fitted = self._fit.values(name)
            values[:, : fitted.shape[1]] = fitted
        return values

    def _index_sds(self) -> Floats:
        """(replicate, estimate). A fit has a factor on the CVs that each survey states."""
        design, surveys = self.design, self.design.data.surveys
        fitted = self._by_survey("index_sd", np.nan)[:, surveys.survey]
        stated = np.append(mean_cvs(design.real.surveys), np.zeros(len(surveys.names)))[
            surveys.survey
        ]
        is_scaled = (stated > 0) & np.isfinite(fitted)
        by_cv = surveys.cv * np.where(is_scaled, fitted / np.where(stated > 0, stated, 1.0), 1.0)
        alone = np.nan_to_num(fitted)
        if (extra := design.options.additional_cv) is not None:
            by_cv, alone = np.hypot(surveys.cv, extra), np.full(1, extra)
        return np.where(surveys.cv > 0, by_cv, alone / np.sqrt(design.survey_effort))

    def data(self, history: BiomassHistory) -> Data:
        """What is yet to come is NaN, and so is what the real data lack."""
        design, data = self.design, self.design.data.repeat(len(history.paths))
        name = "catch_in_weight" if data.catch_in_weight else "catch"
        table, surveys = getattr(data, name), data.surveys
        caught = (history.catches[:, : len(data.years)] * self._of_catches)[:, None, None, None]
        is_lacking = np.isnan(table.total) & (data.years <= design.real.years[-1])
        totals = np.where(design.new_years & ~is_lacking, caught, table.total)
        year = (self._steps // STEPS).clip(max=history.paths.shape[1] - 1)
        seen = history.paths[:, year, self._steps - STEPS * year] * self._of_indices
        is_new = design.new_estimates & np.isfinite(surveys.estimate)
        surveys = replace(surveys, estimate=np.where(is_new, seen, surveys.estimate))
        return replace(data, surveys=surveys, **{name: replace(table, total=totals)})

    def population(self, history: BiomassHistory) -> Population:
        catchability = Series(("survey",), self._catchability)
        return history.population().with_series({"catchability": catchability})
