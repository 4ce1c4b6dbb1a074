"""One batch of the cohort operating model: a truth, its expected data, then sampling error."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from operating_models import samplers
from operating_models.cohorts import dynamics
from operating_models.cohorts.options import Cohorts
from operating_models.observation import Observer
from operating_models.samplers import dense
from operating_models.streams import Streams
from stocks.ages import reading_matrix, single_ages
from stocks.data import Data, Floats, within
from stocks.population import Population, Series

_RECENT_STEPS = 7


class Simulation(ABC):
    def __init__(self, options: Cohorts, fitted: Population, data: Data, streams: Streams) -> None:
        self.options, self.streams = options, streams
        self.design = options.design(data)
        self.past = len(fitted.years)
        self.years = np.arange(fitted.years[0], self.design.years[-1] + 1, data.step)
        self.lead = len(self.years) - len(self.design.years)
        self.first_simulated = self.lead if options.simulates_history else self.past
        self.fitted = _extend(fitted, self.years)
        if factor := options.mortality_factor:
            mortality = self.fitted.values("mortality") * factor(self.years)[:, None]
            changed = {"mortality": Series(("year", "age"), mortality)}
            self.fitted = self.fitted.with_series(changed)

    @abstractmethod
    def truth(self) -> Population: ...

    @abstractmethod
    def expected_surveys(self, truth: Population) -> Floats: ...

    def run(self) -> tuple[Population, Data]:
        truth, design = self.truth(), self.design
        years = design.years >= self.years[self.first_simulated]
        rows = design.surveys.year >= self.years[self.first_simulated]
        catch = np.where(years[:, None], self._expected_catch(truth), design.catch_at_age.numbers)
        data = design.repeat(truth.replicates)
        data = replace(data, catch_at_age=replace(data.catch_at_age, numbers=catch))
        observer = Observer(self.options, truth, self.streams)
        if design.surveys:
            estimate = np.where(rows, self.expected_surveys(truth), design.surveys.estimate)
            data = replace(data, surveys=replace(data.surveys, estimate=estimate))
            data = replace(data, surveys=observer.surveys(data, rows))
        return truth, replace(data, catch_at_age=observer.catch_at_age(data, years))

    def recruit_normals(self) -> Floats:
        return samplers.normals(self.streams.keys("recruitment", self.years))

    def recruit_moments(self) -> tuple[Floats, Floats]:
        """Without a curve, the median of recruits and the SD of their logarithm."""
        future, past = self.options.future, np.arange(self.past)
        chosen = past if self.options.recruitment == "redrawn" else past[-_RECENT_STEPS:]
        if future and future.recruits_like:
            chosen = past[within(self.years[past], future.recruits_like)]
        return dynamics.log_moments(dense(self.fitted["recruits"].values[:, chosen]))

    def _expected_catch(self, truth: Population) -> Floats:
        """As reported, by area and class. Real catches older than any modelled age stay."""
        design, given = self.design, self.options.ageing_cv
        cv = truth.values("ageing_cv")[0] if given is None else given
        reading = dense(reading_matrix(truth.ages, design.ages, cv))
        read = samplers.transform(dense(truth.values("catch")[:, :, self.lead :]), reading)
        if factor := self.options.unreported:
            read /= factor(design.years)[:, None]
        too_old = single_ages(design.ages)[:, 0] > single_ages(truth.ages)[-1, -1]
        real = design.catch_at_age.numbers[0]
        by_area = np.nansum(real * ~too_old, axis=-1, keepdims=True) + 1e-300
        return read[:, :, None] * (by_area / by_area.sum(axis=1, keepdims=True)) + real * too_old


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
