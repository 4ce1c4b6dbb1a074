"""What all kinds of truth share. Each kind gives its births, its fishery and its first numbers."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from operating_models.conditioning import curves
from operating_models.conditioning.draft import over_years
from operating_models.conditioning.overrides import overridden
from operating_models.design.plan import Design
from operating_models.dynamics.history import History, Processes, yearly
from operating_models.dynamics.processes import (
    Births,
    Fishing,
    Growth,
    Harvest,
    Marking,
    Mixing,
    State,
    Survival,
)
from operating_models.streams import Streams
from stocks.ages import length_midpoints
from stocks.arrays import dense, exp, ratio, shares, total
from stocks.data import Data, Floats
from stocks.population import Population, Series
from stocks.series import SERIES

FEMALE = 0.5
"""The share of births."""
_MOST_F = 10.0
"""At any age, in taking a future's catch. What it leaves is the truth's `shortfall`."""


class Truth(ABC):
    """One batch of truths. Arrays here are (replicate, year, ...)."""

    lag = 0
    """Steps from spawning to the first age class."""
    catch_time = 0.0
    """The share of a step before a pulse of catches, when a survey with no timing counts too."""

    def __init__(self, design: Design, fitted: Population, streams: Streams) -> None:
        self.design, self.options, self.streams = design, design.options, streams
        self.years, self.ages, self.past = design.years, design.ages, design.past
        self.as_fitted = fitted
        years = np.append(self.years, self.years[-1] + self.step)
        self.ahead = overridden(design, fitted, years, streams)
        """It runs a step further, for the biology of a survey after the last catch."""
        self.population = over_years(self.ahead, self.years)
        self.replicates, self.stocks = fitted.replicates, len(fitted.axes["stock"])
        self.sexes = len(fitted.axes.get("sex", [""]))
        self.fleets, self.areas = len(design.data.fleets), len(design.data.areas)
        self.made: dict[str, Series] = {}
        """Series of the truth that are settled before it runs."""

    @abstractmethod
    def first_numbers(self) -> Floats:
        """(replicate, stock, sex, age)."""

    @abstractmethod
    def births(self) -> Births: ...

    @abstractmethod
    def fishing(self) -> Fishing: ...

    @abstractmethod
    def harvests(self) -> Harvest: ...

    @abstractmethod
    def area_weights(self) -> Floats:
        """(replicate, year, stock, area)."""

    @abstractmethod
    def result(self, history: History) -> Population:
        """The truth, with the series that its kind of fit has."""

    def before_future(self, history: History) -> None:  # noqa: B027
        """Settle any process that depends on the simulated past."""

    @property
    def marks_by_age(self) -> bool:
        """Whether the fate of a marked animal depends on its age."""
        return True

    @property
    def estimated_sd(self) -> Floats | None:
        """Of log recruits about their curve, if the fit estimated it. The fitted ones vary less."""
        if "recruitment_sd_estimated" not in self.as_fitted:
            return None
        return self.as_fitted.values("recruitment_sd").max(axis=1)

    def log_recruitment_factor(self, first: int) -> Floats:
        """By year, on the recruits or births that are drawn from the position `first`."""
        if not (factor := self.options.recruitment_factor):
            return np.zeros(len(self.years))
        return np.where(np.arange(len(self.years)) >= first, np.log(factor(self.years)), 0.0)

    def start(self) -> History:
        processes = Processes(
            self.births(),
            self.survival(),
            self.mixing(),
            self.fishing(),
            self.growth(),
            self.marking(),
        )
        return History(processes, self.first_state(), len(self.years))

    def run(self) -> History:
        history, harvests = self.start(), self.harvests()
        history.run(harvests, self.past)
        self.before_future(history)
        history.run(harvests, len(self.years))
        return history

    @property
    def step(self) -> int:
        return self.design.data.step

    def series(self, name: str, *dims: str, usual: float = np.nan) -> Floats:
        """With these axes in this order, or `usual` if the population lacks it.

        Ages beyond its plus group are as that is.
        """
        if name not in self.population:
            sizes = {"year": len(self.years), "age": len(self.ages), "area": self.areas, "hits": 3}
            return np.broadcast_to(
                usual, (self.replicates, *(sizes.get(d, self.stocks) for d in dims))
            )
        declared = [dim for dim in SERIES[name].dims if dim in dims]
        values = self.population.values(name, *declared)
        if "age" in dims and len(self.ages) > len(self.population.ages):
            index = np.arange(len(self.ages)).clip(max=len(self.population.ages) - 1)
            values = values.take(index, 1 + declared.index("age"))
        return values.transpose(0, *(1 + declared.index(dim) for dim in dims))

    def each(self, values: Floats | float, *sizes: int) -> Floats:
        """Spread to (replicate, year, *sizes), as a process takes it."""
        return yearly(np.broadcast_to(values, (self.replicates, len(self.years), *sizes)))

    @cached_property
    def mortality(self) -> Floats:
        """(replicate, year, stock, sex, age)."""
        if "sex" in self.population["mortality"].dims:
            return self.series("mortality", "year", "stock", "sex", "age")
        alike = self.series("mortality", "year", "stock", "age")[:, :, :, None]
        return np.broadcast_to(alike, (*alike.shape[:3], self.sexes, len(self.ages)))

    def at_catch(self, numbers: Floats) -> Floats:
        """(replicate, year, stock): all animals but calves, when fishing starts."""
        alive = np.nan_to_num(numbers) * exp(-self.catch_time * self.step * self.mortality)
        return total(alive[..., self.population.calves :], 3, 4)

    def survival(self) -> Survival:
        dispersal = dense(np.eye(self.stocks), (self.replicates, self.stocks, self.stocks))
        if "dispersal" in self.population:
            dispersal = dense(self.series("dispersal", "stock", "destination"))
        has_error = "survival_error" in self.population
        error = exp(self.series("survival_error", "year", "age")) if has_error else 1.0
        return Survival(
            years=float(self.step),
            mortality=yearly(self.mortality),
            plus_group=bool(self.population["plus_group"].values[0]),
            error=self.each(error, len(self.ages)),
            dispersal=dispersal,
        )

    @cached_property
    def mixing_at_capacity(self) -> Floats:
        weights = dense(
            self.area_weights(), (self.replicates, len(self.years), self.stocks, self.areas)
        )
        for area, factor in self.options.shift.items():
            weights[..., self.design.data.areas.index(area)] *= factor(self.years)[:, None]
        return shares(weights)

    def mixing(self) -> Mixing:
        response = dense(self.series("mixing_response", "area", usual=0.0))
        return Mixing(yearly(self.mixing_at_capacity), response)

    def selectivity(self, fitted: Floats, level: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """At age and at length, each (replicate, year, fleet, area, sex, class).

        A fleet with a curve has that, times `level`, and any other has what was `fitted`.
        """
        cells = (self.replicates, len(self.years), self.fleets, self.areas, self.sexes)
        midpoints, ages = self.design.length_classes, self.ages.clip(max=self.population.ages[-1])
        at_age = np.broadcast_to(fitted, (*cells, len(ages)))
        at_length = np.broadcast_to(1.0, (*cells, len(midpoints)))
        if "vulnerability_form" in self.population:
            at_age, at_length = dense(at_age), dense(at_length)
        for fleet in range(self.fleets):
            form, by_length = curves.shape(self.population, fleet)
            if form:
                at_age[:, :, fleet] = np.broadcast_to(level, at_age.shape)[:, :, fleet]
                own, points = (
                    (at_length, length_midpoints(midpoints)) if by_length else (at_age, ages)
                )
                own[:, :, fleet] *= curves.values(self.population, fleet, form, 1.0 * points)
        if tilt := self.options.selectivity_tilt:
            youth = ((ages[-1] - ages) / (ages[-1] - ages[self.population.calves])).clip(max=1)
            at_age = at_age * (tilt(self.years)[:, None] ** youth)[:, None, None, None]
        return at_age, at_length

    def growth(self) -> Growth | None:
        if not len(edges := self.design.length_classes):
            return None
        return Growth(
            asymptote=dense(self.series("asymptotic_length", "stock", "sex")),
            rate=yearly(self.growth_rate),
            age_at_zero=dense(self.series("age_at_zero_length", "stock", "sex")),
            sd=dense(self.series("length_sd", "stock", "sex")),
            first_age=float(self.ages[0]),
            edges=dense(edges[1:]),
        )

    @cached_property
    def growth_rate(self) -> Floats:
        return self.series("growth_rate", "year", "stock", "sex")

    def _first_lengths(self) -> Floats:
        """A plus group has one length, however far the data tell its ages apart."""
        if not len(self.design.length_classes):
            return np.zeros((self.replicates, self.stocks, self.sexes, 0))
        ages = self.population.ages
        limit, t0 = (
            self.series(name, "stock", "sex")[..., None]
            for name in ("asymptotic_length", "age_at_zero_length")
        )
        return limit * (1 - exp(-self.growth_rate[:, 0, ..., None] * (ages - t0)))

    def marking(self) -> Marking | None:
        options, marks = self.options, self.design.data.marks
        if not marks:
            return None
        winter_stock = self.series("winter_stock", "area", usual=-1.0)[:, marks.origin]
        return Marking(
            year=np.searchsorted(self.years, marks.release_year),
            in_winter=marks.in_winter.copy(),
            area=marks.origin.copy(),
            stock=np.where(marks.in_winter, winter_stock, -1).astype(int, order="C"),
            released=dense(marks.released[0]),
            effect=dense(self.series("mark_effect", "hits", usual=1.0)),
            first_age=self.population.calves,
            reporting=yearly(self.reporting, axis=0),
            loss=float(options.tag_loss),
            cv=float(options.recapture_cv),
            noise=float(options.noise),
        )

    @cached_property
    def reporting(self) -> Floats:
        """(year, area, sex): the share of the marks caught. An unreported catch reports none."""
        data = self.design.data
        share = self.options.reporting * data.marks.reporting * data.catch.taken.any(axis=0)
        if self.sexes < len(data.sexes):
            caught = np.nan_to_num(data.catch.total[0]).sum(axis=0)
            share = ratio((share * caught).sum(axis=1), caught.sum(axis=1))[:, None]
        if factor := self.options.unreported:
            share = share / factor(data.years).clip(min=1)
        outside = self.design.lead, len(self.years) - self.design.of_data.stop
        return np.pad(share.transpose(2, 0, 1), (outside, (0, 0), (0, 0)))

    def first_state(self) -> State:
        data, ages = self.design.data, len(self.population.ages) if self.marks_by_age else 1
        cells = (self.replicates, len(data.marks.origin), self.stocks, self.sexes, ages)
        return State(
            numbers=dense(self.first_numbers()),
            parents=np.zeros((self.replicates, self.stocks, self.lag + 1)),
            unfished=np.zeros((self.replicates, self.stocks, self.sexes, 0)),
            crowd=np.zeros((self.replicates, self.stocks)),
            length=dense(self._first_lengths()),
            marked=np.zeros(cells),
            streams=self.streams.keys("marks", release_labels(data)),
        )

    def harvest(
        self,
        catch: Floats | float = 0.0,
        at_age: Floats | float = np.nan,
        quota: Floats | float = np.nan,
    ) -> Harvest:
        return Harvest(
            self.each(catch, self.fleets, self.areas, self.sexes),
            self.each(at_age, self.fleets, self.areas, len(self.ages)),
            self.each(quota),
            self.each(1.0, len(self.ages)),
            self.each(_MOST_F),
        )


def release_labels(data: Data) -> list[tuple[object, ...]]:
    marks = data.marks
    return list(
        zip(marks.release_year, marks.in_winter, np.array(data.areas)[marks.origin], strict=True)
    )


def shortfall(wanted: Floats, taken: Floats) -> Series:
    """From the catches of each replicate and year. Less than rounding is none."""
    share = ratio(wanted - taken, wanted)
    return Series(("year",), np.where(np.abs(share) > 1e-12, share, 0.0))
