"""A truth whose future catches are set from outside, a year at a time."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from operating_models import samplers, truth
from operating_models.allocation import Ceiling, Share
from operating_models.design import past
from operating_models.design.plan import Design
from operating_models.dynamics.processes import Harvest
from operating_models.options.curves import each_sex
from operating_models.options.sampling import Future
from operating_models.projection import series
from operating_models.projection.history import History
from operating_models.projection.tac import harvest_for
from operating_models.sampling.pseudo_data import PseudoData
from operating_models.streams import Streams
from stocks.choices import Births, Measure
from stocks.data import Data, Floats, Ints
from stocks.description import Description
from stocks.grid import placed
from stocks.population import Population, Series


class Manageable:
    """All that does not depend on the replicate. The design's future has a stand-in catch."""

    def __init__(self, design: Design) -> None:
        self.design = design

    def parts(self, replicates: int) -> list[Ints]:
        return truth.in_parts(self.design, replicates)

    def start(self, source: Description, streams: Streams) -> "ManagedTruth":
        """At the end of the real data."""
        return ManagedCohorts(source, self.design, streams)

    def unchanged(self, source: Description, streams: Streams) -> Population:
        """A stock that stays as it was before management, whatever a scenario does later.

        Its last year has the mean biology, and the selectivity, that its future would have had.
        """
        design = self._steady()
        history = truth.past(source, design, streams)
        fleets = history.description.fleets.but(quota=placed(np.nan))
        history.with_fleets_of(history.description.but(fleets=fleets))
        history.run(len(design.years))
        whole = series.population(history)
        if whole.choices.births is Births.RANDOM_WALK:  # it has no mean, so is judged by its start
            whole = replace(whole, choices=whole.choices._replace(births=Births.MEAN))
            whole = whole.with_series({"recruitment_sd": Series((), np.zeros(whole.replicates))})
        assumed = np.ones((whole.replicates, len(design.years)))
        assumed[:, : design.past] = 0.0
        if "recruits_assumed" in source.estimates:
            assumed[:, : design.past] = source.estimates.values("recruits_assumed")
        return whole.with_series({"recruits_assumed": Series(("year",), assumed)})

    def _steady(self) -> Design:
        options, last = self.design.options, int(self.design.real.years[-1])
        assert options.future
        fleets = past.fleets_before(options, self.design.real)
        steady = dict(options.model_copy(update={"fleets": fleets}).flat_after(last))
        steady |= {"recruitment_factor": None, "weight_factor": None, "mortality_sd": 0.0}
        if all(ogive.first_year(last) for _, ogive in each_sex(options.maturity)):
            steady["maturity"] = None
        mean: dict[str, object] = {"biology": "mean"}
        if options.future.biology == "trend":  # its years are the trend's, and not the stock's now
            mean["biology_years"] = Future.model_fields["biology_years"].default
        steady["future"] = options.future.model_copy(update=mean)
        return self.design.with_options(**steady)


class ManagedTruth(ABC):
    """A batch of them."""

    def __init__(self, source: Description, design: Design, streams: Streams) -> None:
        self.design, self.replicates, self._streams = design, source.replicates, streams

    @abstractmethod
    def copy(self) -> "ManagedTruth":
        """One that goes its own way from here, on the same draws."""

    @property
    @abstractmethod
    def year(self) -> int:
        """The first that has yet to be fished."""

    @abstractmethod
    def population(self, area: str | None = None) -> Population:
        """The years to come have no animals. Its curve is the one that its future follows."""

    @abstractmethod
    def foreseen(self, area: str | None = None, since: int | None = None) -> Population:
        """With the coming year too, as if it were fished like the recent real years.

        It may leave out the years before `since`, and those after the coming one.
        """

    @abstractmethod
    def _take(self, shares: list[Share], measure: Measure, ceiling: Ceiling) -> None:
        """Fish for a year, for these true catches."""

    @abstractmethod
    def _so_far(self) -> Data:
        """Those of every year that has been fished."""

    def normals(self, process: str, years: range) -> Floats:
        """(replicate, year), for the chance in management itself."""
        return samplers.normals(self._streams.keys(process, years))

    def project(self, shares: list[Share], measure: Measure, ceiling: Ceiling) -> None:
        """Fish for a year, for these shares of the TAC and for any catch that goes unreported."""
        if factor := self.design.options.unreported:
            true_over_reported = factor(np.array([self.year]))
            shares = [one._replace(amount=one.amount * true_over_reported) for one in shares]
        self._take(shares, measure, ceiling)

    def project_at(self, f: float) -> None:
        """Fish for a year at this F, as a `Ceiling` counts it."""
        everything = Share(np.full(self.replicates, 1e300 if f else 0.0))
        self.project([everything], Measure.CATCH, Ceiling(f))

    def observe(self, last: int, *, leading: bool = False) -> Data:
        """The data up to the year `last`, in the shape of the whole design.

        With `leading`, a survey that runs a year past the real catches does so here too, if that
        year has been fished.
        """
        design, whole = self.design, self._so_far()
        data, surveys, real = whole.until(last), whole.surveys, design.real.surveys
        ahead = np.take(real.names, real.survey[real.year > design.real.years[-1]])
        leads = np.isin(surveys.names, ahead)[surveys.survey] & (leading and last + 1 < self.year)
        data = replace(data, surveys=surveys.without(surveys.year > last + leads))
        if by_age := data.catch_at_age:
            aged = np.where(data.years > last, design.data.catch_at_age.aged, by_age.aged)
            data = replace(data, catch_at_age=replace(by_age, aged=aged, cv=by_age.cv.copy()))
        return replace(data, surveys=replace(data.surveys, drawn_cv=surveys.drawn_cv.copy()))


class ManagedCohorts(ManagedTruth):
    def __init__(self, source: Description, design: Design, streams: Streams) -> None:
        super().__init__(source, design, streams)
        self._history = truth.past(source, design, streams)
        self._described = series.as_described(self._history)
        self._observed = PseudoData(self._history, streams, truth.measured(design))
        self._spans: dict[tuple[int, int], tuple[Harvest, History, Population]] = {}
        """What no TAC changes, in the few years that are foreseen. Its copies share it."""

    def copy(self) -> "ManagedCohorts":
        other = copy.copy(self)
        other._history, other._observed = self._history.copy(), self._observed.copy()
        return other

    @property
    def year(self) -> int:
        return int(self.design.years[0]) + self._history.done

    def _take(self, shares: list[Share], measure: Measure, ceiling: Ceiling) -> None:
        history, year = self._history, self._history.done
        history.run(year + 1, harvest_for(history, shares, measure, ceiling))
        history.asked[:, year] = sum(one.amount for one in shares)

    def population(self, area: str | None = None) -> Population:
        return self._population(self._history, area)

    def foreseen(self, area: str | None = None, since: int | None = None) -> Population:
        history = self._history
        if since is None or area is not None:
            history = history.copy()
            history.run(history.done + 1, harvest_for(history, [], Measure.CATCH, Ceiling()))
            return self._population(history, area)
        years = slice(since - int(self.design.years[0]), history.done + 1)
        if (key := (years.start, years.stop)) not in self._spans:
            harvest = harvest_for(history, [], Measure.CATCH, Ceiling())
            self._spans[key] = harvest, history.during(years), self._described.during(years)
        harvest, outline, described = self._spans[key]
        with np.errstate(all="ignore"):
            return series.population(history.with_next_year(years, harvest, outline), described)

    def _population(self, history: History, area: str | None) -> Population:
        with np.errstate(all="ignore"):
            if area is None:
                return series.population(history, self._described)
            return series.population(history.in_area(history.description.names("area").index(area)))

    def _so_far(self) -> Data:
        with np.errstate(all="ignore"):
            self._observed.observe(self._history)
        return self._observed.data
