"""One batch of the cohort operating model: a truth, its expected data, then sampling error."""

from dataclasses import replace

import numpy as np

from operating_models import samplers
from operating_models.cohorts import dynamics
from operating_models.cohorts.options import Cohorts
from operating_models.observation import Observer, survey_catchability
from operating_models.samplers import dense
from operating_models.streams import Streams
from stocks.ages import reading_matrix, single_ages
from stocks.data import Data, Floats, within
from stocks.errors import OptionError
from stocks.population import Population, Series

_RECENT_STEPS = 7


class Simulation:
    def __init__(self, options: Cohorts, fitted: Population, data: Data, streams: Streams) -> None:
        if options.recruitment == "redrawn" and "birth_rate" not in fitted:
            raise OptionError(
                "recruitment", "can be redrawn only from a fit with a recruitment model"
            )
        self.options, self.streams = options, streams
        self.design = options.design(data)
        self.past = len(fitted.years)
        self.years = np.arange(fitted.years[0], self.design.years[-1] + 1, data.step)
        self.lead = len(self.years) - len(self.design.years)
        self.first_simulated = self.lead if options.simulates_history else self.past
        self.fitted = _extend(fitted, self.years)

    def run(self) -> tuple[Population, Data]:
        truth, design = self._truth(), self.design
        years = design.years >= self.years[self.first_simulated]
        rows = design.surveys.year >= self.years[self.first_simulated]
        catch = np.where(years[:, None], self._expected_catch(truth), design.catch_at_age.numbers)
        rows_made = rows & ~np.isnan(design.surveys.estimate)
        estimate = np.where(rows_made, self._expected_surveys(truth), design.surveys.estimate)
        data = design.repeat(truth.replicates)
        expected = replace(
            data,
            catch_at_age=replace(data.catch_at_age, numbers=catch),
            surveys=replace(data.surveys, estimate=estimate),
        )
        observer = Observer(self.options, truth, self.streams)
        return truth, replace(
            expected,
            catch_at_age=observer.catch_at_age(expected, years),
            surveys=observer.surveys(expected, rows),
        )

    def _truth(self) -> Population:
        fitted, series = self.fitted, dict(self.fitted.series)
        numbers, catch = dense(fitted.values("numbers")), dense(fitted.values("catch"))
        catch[:, :, self.past :] = 0
        planned = self.design.catch_at_age.numbers[0, :, :, self.past - self.lead :]
        catch[:, :, self.past :, 0] = planned.sum(axis=(1, 3))
        recruitment = self._recruitment()
        dynamics.project(
            numbers,
            catch,
            dense(fitted.values("mortality")),
            self.design.step,
            dense(fitted.values("selectivity")),
            self.first_simulated,
            self.past,
            recruitment,
        )
        series["numbers"] = Series(("year", "age"), numbers)
        series["catch"] = Series(("fleet", "year", "age"), catch)
        untracked = fitted.values("untracked") * np.isnan(numbers).any(axis=-1)
        series["untracked"] = Series(("year",), untracked)
        if "capacity" in fitted:
            series["capacity"] = Series(("year",), recruitment.capacity)
        if "area_share" in fitted:
            series["area_share"] = Series(("year", "area"), self._area_shares())
        return Population(fitted.axes, series)

    def _recruitment(self) -> dynamics.Recruitment:
        """Mori et al. (2007), eqs 6, 12; or, with no curve, Butterworth et al. (1999), eq. 22."""
        fitted, options = self.fitted, self.options
        normals = samplers.normals(self.streams.keys("recruitment", self.years))
        first = 1 if options.recruitment == "redrawn" else self.past
        none = np.full(fitted.replicates, np.nan)
        if "birth_rate" not in fitted:
            span = options.future.recruits_like if options.future else None
            recent = np.arange(self.past)[-_RECENT_STEPS:]
            chosen = np.flatnonzero(within(self.years[: self.past], span)) if span else recent
            level, sd = dynamics.log_moments(dense(fitted["recruits"].values[:, chosen]))
            no_curve = (none, none, none, np.empty((0, 0)), np.empty((0, 0, 0)))
            return dynamics.Recruitment(first, sd[:, None] * normals, level, *no_curve)
        sd, capacity = dense(fitted.values("recruitment_sd")), dense(fitted.values("capacity"))
        sd[:, self.past :] = sd.max(axis=1, keepdims=True)
        steps = samplers.normals(self.streams.keys("capacity", self.years))
        dynamics.walk(capacity, fitted.values("capacity_walk_sd")[:, None] * steps, self.past)
        return dynamics.Recruitment(
            first_drawn=first,
            deviation=sd * normals,
            level=none,
            birth_rate=dense(fitted.values("birth_rate")),
            resilience=dense(fitted.values("resilience")),
            compensation=dense(fitted.values("compensation")),
            capacity=capacity,
            maturity=dense(fitted.values("maturity")),
        )

    def _area_shares(self) -> Floats:
        shares = dense(self.fitted.values("area_share"))
        keys = self.streams.keys("area shares", self.years[self.first_simulated :])
        concentration = dense(self.fitted.values("area_concentration"))
        shares[:, self.first_simulated :] = samplers.dirichlets(keys, concentration)
        return shares

    def _expected_catch(self, truth: Population) -> Floats:
        """By area and class as read. Real catches older than any modelled age stay as they are."""
        design, given = self.design, self.options.ageing_cv
        cv = truth.values("ageing_cv")[0] if given is None else given
        reading = dense(reading_matrix(truth.ages, design.ages, cv))
        read = samplers.transform(dense(truth.values("catch")[:, :, self.lead :]), reading)
        too_old = single_ages(design.ages)[:, 0] > single_ages(truth.ages)[-1, -1]
        real = design.catch_at_age.numbers[0]
        by_area = (real * ~too_old).sum(axis=-1, keepdims=True)
        share = by_area / np.maximum(by_area.sum(axis=1, keepdims=True), 1e-300)
        return read[:, :, None] * share + real * too_old

    def _expected_surveys(self, truth: Population) -> Floats:
        surveys = self.design.surveys
        year = np.searchsorted(self.years, surveys.year)
        catchability = survey_catchability(truth, surveys, self.options.survey_drift)
        seen = 1 / (1 - truth.values("untracked")[:, year])
        if "area_share" in truth:
            seen = seen * truth.values("area_share")[:, year, surveys.area]
        return dynamics.surveyed(
            dense(truth.values("numbers")[:, year]),
            dense(seen),
            dense(catchability),
            dense(truth.values("survey_power")[:, surveys.survey]),
        )


def _extend(population: Population, years: np.ndarray) -> Population:
    """Carry every series' last year forward."""
    index = np.minimum(np.arange(len(years)), len(population.years) - 1)
    series = {
        name: Series(one.dims, one.values.take(index, one.axis("year")))
        if "year" in one.dims
        else one
        for name, one in population.series.items()
    }
    return Population({**population.axes, "year": years}, series)
