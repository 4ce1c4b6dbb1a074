"""A truth whose future catches are set from outside, a year at a time."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from operating_models import samplers, simulator
from operating_models.conditioning.base import shortfall
from operating_models.conditioning.fish import Fish
from operating_models.design.plan import Design
from operating_models.dynamics.history import History, all_years, in_year
from operating_models.options.sampling import Future
from operating_models.streams import Streams
from stocks.arrays import ratio, total
from stocks.data import Data, Floats, Ints, within
from stocks.population import Population, Series


class Manageable:
    """All that does not depend on the replicate. The design's future has a stand-in catch."""

    def __init__(self, design: Design) -> None:
        self.design = design

    def parts(self, replicates: int) -> list[Ints]:
        return simulator.in_parts(self.design, replicates)

    def start(self, fitted: Population, streams: Streams) -> "ManagedTruth":
        """At the end of the real data."""
        return ManagedTruth(self.design, fitted, streams)

    def unchanged(self, fitted: Population, streams: Streams) -> Population:
        """A fish stock that stays as it was before management, whatever a scenario does later.

        Its last year has the mean biology, and the selectivity, that its future would have had.
        """
        options, last = self.design.options, int(self.design.real.years[-1])
        assert options.future
        steady = dict(options.flat_after(last)) | {
            "recruitment_factor": None,
            "weight_factor": None,
        }
        if options.changes_maturity_only_after(last):
            steady["maturity"] = None
        mean: dict[str, object] = {"biology": "mean"}
        if options.future.biology == "trend":  # its years are the trend's, and not the stock's now
            mean["biology_years"] = Future.model_fields["biology_years"].default
        steady["future"] = options.future.model_copy(update=mean)
        truth = simulator.condition(self.design.with_options(**steady), fitted, streams)
        assert isinstance(truth, Fish)
        history = truth.start()
        history.run(truth.harvest(), len(truth.years))
        whole, recruitment = truth.result(history), truth.recruitment
        if recruitment.walks:  # it has no mean, so its stock is judged by where it starts
            whole = whole.with_series(
                recruitment._replace(sd=0 * recruitment.sd, walks=False).series()
            )
        assumed = truth.series("recruits_assumed", "year", usual=0.0)
        assumed = np.where(np.arange(len(truth.years)) < truth.past, assumed, 1.0)
        return whole.with_series({"recruits_assumed": Series(("year",), assumed)})


class ManagedTruth:
    """A batch of them."""

    def __init__(self, design: Design, fitted: Population, streams: Streams) -> None:
        self.design, self.replicates = design, fitted.replicates
        self._truth = truth = simulator.condition(design, fitted, streams)
        self._history, self._harvests = truth.start(), truth.harvests()
        self._history.run(self._harvests, design.first_future)
        truth.before_future(self._history)
        self._asked = np.zeros((fitted.replicates, len(design.years)))
        self._taken = self._asked.copy()

    def copy(self) -> "ManagedTruth":
        """One that goes its own way from here, on the same draws."""
        other = copy.copy(self)
        other._history = self._history.copy()
        other._asked, other._taken = self._asked.copy(), self._taken.copy()
        return other

    def normals(self, process: str, years: range) -> Floats:
        """(replicate, year), for the chance in management itself."""
        return samplers.normals(self._truth.streams.keys(process, years))

    @property
    def year(self) -> int:
        """The first that has yet to be fished."""
        return int(self.design.years[0]) + self._history.done

    @property
    def is_resampled(self) -> bool:
        """Whether its data are of other kinds than the real."""
        return self.design.options.adds_data

    def take(
        self, reported: Floats, *, by_weight: bool, most_f: float, ages: tuple[int, int] | None
    ) -> None:
        """Fish for a year, for this catch and any that goes unreported.

        `most_f` is of mean F over `ages`, or else of the highest. For whales it is of all ages
        but calves.
        """
        truth, history, year = self._truth, self._history, self._history.done
        factor = truth.options.unreported
        self._asked[:, year] = wanted = reported * (factor(truth.years)[year] if factor else 1.0)
        harvest = in_year(self._harvests, year)
        weight = self._weight[:, year] if by_weight else harvest.weight
        if self.design.basis.by_rates:
            f = total(all_years(history.processes.fishing.at_age)[:, year, :, 0, 0], 1)
            mean = f.max(axis=1) if ages is None else f[:, within(truth.ages, ages)].mean(axis=1)
            most = most_f * ratio(f.max(axis=1), mean)
            history.advance(harvest._replace(quota=wanted, weight=weight, most_f=most))
        else:
            present = total(np.nan_to_num(history.state.numbers[..., 1:]), 1, 2, 3)
            allowed = np.minimum(wanted, -np.expm1(-most_f) * present)
            scale = ratio(allowed, total(harvest.catch, 1, 2, 3))[:, None, None, None]
            history.advance(harvest._replace(catch=harvest.catch * scale))
        caught = total(history.seasons.area_catch[:, year], 1, 2, 3)
        self._taken[:, year] = total(caught * weight)

    def take_share(self, f: float) -> None:
        """Fish for a year at this F, as `take` counts its ceiling."""
        self.take(np.full(self.replicates, 1e300), by_weight=False, most_f=f, ages=None)

    @cached_property
    def _weight(self) -> Floats:
        name = "catch_weight" if "catch_weight" in self._truth.population else "stock_weight"
        return self._truth.series(name, "year", "age")

    def population(self) -> Population:
        """The years to come have no animals. A fish stock has the curve that its future follows."""
        return self._population(self._history)

    def foreseen(self) -> Population:
        """With the coming year too, as if it were fished like the recent real years."""
        history = self._history.copy()
        harvest = in_year(self._harvests, history.done)
        history.advance(harvest._replace(quota=np.full(harvest.quota.shape, np.nan)))
        return self._population(history)

    def _population(self, history: History) -> Population:
        with np.errstate(all="ignore"):
            whole = self._truth.result(history.padded())
        short, is_past = shortfall(self._asked, self._taken), self._truth.years < self._first_year
        values = np.where(is_past, whole.values("shortfall"), short.values)
        return whole.with_series({"shortfall": short._replace(values=values)})

    @property
    def _first_year(self) -> int:
        return int(self.design.years[self.design.first_future])

    def data(self, last: int, *, leading: bool = False) -> Data:
        """Up to the year `last`, in the shape of the whole design.

        With `leading`, a survey that runs a year past the real catches does so here too, if that
        year has been fished.
        Draws are keyed by their year, so what was once sampled is the same whenever it is made.
        """
        design, history = self.design, self._history.padded()
        with np.errstate(all="ignore"):
            whole = simulator.sampled(self._truth, history, self._truth.result(history))
        data, surveys, real = whole.until(last), whole.surveys, design.real.surveys
        ahead = np.take(real.names, real.survey[real.year > design.real.years[-1]])
        leads = np.isin(surveys.names, ahead)[surveys.survey] & (leading and last + 1 < self.year)
        data = replace(data, surveys=surveys.without(surveys.year > last + leads))
        if by_age := data.catch_at_age:
            aged = np.where(data.years > last, design.data.catch_at_age.aged, by_age.aged)
            data = replace(data, catch_at_age=replace(by_age, aged=aged))
        return _without_samples_of_nothing(data, self._first_year)


def _without_samples_of_nothing(data: Data, first: int) -> Data:
    if not (lengths := data.lengths):
        return data
    cells = (lengths.fleet, lengths.area, lengths.sex, np.searchsorted(data.years, lengths.year))
    fished = (data.catch.total[:, *cells] != 0) | (lengths.year < first)
    measured, key = lengths.measured * fished[..., None], lengths.key * fished[..., None, None]
    return replace(data, lengths=replace(lengths, measured=measured, key=key))
