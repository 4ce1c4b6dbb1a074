"""One batch of the cohort operating model: a truth, its expected data, then sampling error."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from operating_models import samplers
from operating_models.cohorts import recruits
from operating_models.cohorts.options import Cohorts
from operating_models.observation import Observer
from operating_models.samplers import dense
from operating_models.streams import Streams
from stocks.ages import reading_matrix, single_ages
from stocks.catches import reported_like
from stocks.data import Data, Flags, Floats, within
from stocks.errors import OptionError
from stocks.population import Population, Series

_RECENT_STEPS = 7


class Simulation(ABC):
    def __init__(self, options: Cohorts, fitted: Population, data: Data, streams: Streams) -> None:
        self.options, self.streams = options, streams
        self.design, self.as_fitted = options.design(data, "fleet_mortality" in fitted), fitted
        self.past = len(fitted.years)
        self.years = np.arange(fitted.years[0], self.design.years[-1] + 1, data.step)
        self.lead = len(self.years) - len(self.design.years)
        self.first_simulated = self.lead if options.simulates_history else self.past
        self.first_drawn = 1 if options.recruitment == "redrawn" else self.past
        self.fitted, self.following = (
            self._until(fitted, data, self.years[-1] + steps * data.step) for steps in (0, 1)
        )
        """The second runs a step further, for the biology of a survey after the last catch."""

    def _until(self, fitted: Population, data: Data, last: int) -> Population:
        """The fit, with the latest biology that is known in the years after it."""
        years = np.arange(fitted.years[0], last + 1, data.step)
        longer, later = _extend(fitted, years), (years > fitted.years[-1])[:, None]
        latest = {n: v for n, v in data.next_biology.items() if n in fitted and n != "mortality"}
        if "next_mortality" in fitted:
            latest["mortality"] = fitted.values("next_mortality")[:, None]
        changed = {name: np.where(later, v, longer.values(name)) for name, v in latest.items()}
        if factor := self.options.mortality_factor:
            mortality = changed.get("mortality", longer.values("mortality"))
            changed["mortality"] = mortality * factor(years.clip(max=self.years[-1]))[:, None]
        return longer.with_series({n: Series(("year", "age"), v) for n, v in changed.items()})

    @abstractmethod
    def truth(self) -> Population: ...

    @abstractmethod
    def expected_surveys(self, truth: Population) -> Floats: ...

    def run(self) -> tuple[Population, Data]:
        truth, design = self.truth(), self.design
        years = design.years >= self.years[self.first_simulated]
        rows = design.surveys.year >= self.years[self.first_simulated]
        data = self._with_catch(design.repeat(truth.replicates), self._expected_catch(truth), years)
        observer = Observer(self.options, truth, self.streams)
        if design.surveys:
            estimate = np.where(rows, self.expected_surveys(truth), design.surveys.estimate)
            data = replace(data, surveys=replace(data.surveys, estimate=estimate))
            data = replace(data, surveys=observer.surveys(data, rows))
        return truth, observer.catches(data, years)

    def draw_recruits(self, fitted: Floats, curve: Flags | None) -> tuple[Floats, Floats]:
        """Deviations of log recruits as (replicate, year), and their SD, from the `fitted` ones.

        `curve` flags the past years that tell how recruits vary about it. Without one, they
        deviate from 1.
        """
        options, past = self.options, self.years[: self.past]
        if not options.draws_recruits:
            return np.zeros((len(fitted), len(self.years))), np.zeros(len(fitted))
        span = options.future.recruits_like if options.future else None
        informed = np.ones(self.past, bool)
        if "recruits_assumed" in self.as_fitted:
            informed = self.as_fitted.values("recruits_assumed")[0] == 0
        recent = (np.cumsum(informed[::-1])[::-1] <= _RECENT_STEPS) | (self.first_drawn == 1)
        like = informed & (within(past, span) if span else recent if curve is None else curve)
        if like.sum() < 2:
            raise OptionError(("future", "recruits_like"), "needs two years that the data inform")
        rho = options.recruitment_autocorrelation
        variation = recruits.Variation(
            like=like,
            about_curve=curve is not None and not span,
            sd=np.nan if options.recruitment_sd is None else float(options.recruitment_sd),
            autocorrelation=np.nan if rho == "fitted" else float(rho),
            keeps_mean=options.recruitment_keeps == "mean",
            first_drawn=self.first_drawn,
        )
        normals = samplers.normals(self.streams.keys("recruitment", self.years))
        drawn = [recruits.draw(*each, variation) for each in zip(fitted, normals, strict=True)]
        return np.array([one for one, _ in drawn]), np.array([sd for _, sd in drawn])

    def _with_catch(self, data: Data, whole: Floats, years: Flags) -> Data:
        """In `years`, the `whole` catch-at-age as far as the real data tell it, and its totals."""
        total, catch = dense(whole).sum(axis=-1), data.catch
        cells = np.where(total[..., None] == 0, 0.0, reported_like(self.design, whole))
        numbers = np.where(years[:, None], cells, data.catch_at_age.numbers)
        if catch:
            real = self.design.catch.total
            by_sex = total[:, :, :, None] * real / real.sum(axis=3, keepdims=True).clip(1e-300)
            catch = replace(catch, total=np.where(years, by_sex, catch.total))
        return replace(data, catch=catch, catch_at_age=replace(data.catch_at_age, numbers=numbers))

    def _expected_catch(self, truth: Population) -> Floats:
        """As reported, by area and class. Real catches older than any modelled age stay."""
        design, given = self.design, self.options.ageing_cv
        cv = truth.values("ageing_cv")[0] if given is None else given
        reading = dense(reading_matrix(truth.ages, design.ages, cv))
        read = samplers.transform(dense(truth.values("catch")[:, :, self.lead :]), reading)
        if factor := self.options.unreported:
            read /= factor(design.years)[:, None]
        too_old = single_ages(design.ages)[:, 0] > single_ages(truth.ages)[-1, -1]
        real = np.nan_to_num(design.catch_at_age.numbers[0])
        by_area = (real * ~too_old).sum(axis=-1, keepdims=True) + 1e-300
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
