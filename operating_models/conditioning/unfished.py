"""What the truths share that start unfished and give birth, with stocks, sexes and a plus group."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar

import numpy as np

from operating_models import samplers
from operating_models.conditioning import equilibrium, recruits
from operating_models.conditioning.base import FEMALE, Truth, shortfall
from operating_models.dynamics.history import History, yearly
from operating_models.dynamics.processes import BirthForm, Births, Equation, Fishing, Harvest
from stocks.arrays import dense, exp, total
from stocks.data import Floats, within
from stocks.population import Population, Series
from stocks.series import SERIES


class Unfished(Truth):
    form: ClassVar[BirthForm]
    equation: ClassVar[Equation]
    most: ClassVar[float]
    easing: ClassVar[float]
    limits_effort: ClassVar[bool]
    """As in `Births` and `Fishing`."""

    @abstractmethod
    def past_catches(self) -> Floats | None:
        """(replicate, year, fleet, area, sex), if they are not the data's."""

    @abstractmethod
    def fitted_birth_sd(self) -> Floats:
        """Of the deviations in births, by replicate."""

    @abstractmethod
    def productivity(self) -> dict[str, Floats]:
        """The series that follow from the first year's biology, as (replicate, stock)."""

    @cached_property
    def first_biology(self) -> tuple[Floats, Floats]:
        """The females' mortality and maturity, each as (replicate, stock, age)."""
        mortality = self.mortality[:, 0, :, 0]
        return dense(mortality), dense(
            self.series("maturity", "year", "age")[:, :1], mortality.shape
        )

    def first_numbers(self) -> Floats:
        alive = equilibrium.per_recruit(dense(self.mortality[:, 0]))
        calves = self.series("capacity", "year", "stock")[:, 0] / total(total(alive[..., 1:]))
        return alive * calves[..., None, None]

    def births(self) -> Births:
        capacity, ages = self.series("capacity", "year", "stock"), len(self.ages)
        return Births(
            form=int(self.form),
            first_year=0,
            given=self.each(0.0, self.stocks),
            level=self.each(equilibrium.birth_rate(*self.first_biology)[:, None], self.stocks),
            capacity=yearly(capacity),
            resilience=dense(self.series("resilience", "stock")),
            compensation=dense(self.series("compensation", usual=1.0)),
            deviation=yearly(self._birth_deviations() + self._covariates_effect()),
            homing=int(self.series("natal_homing", usual=0.0)[0]),
            first_capacity=dense(capacity[:, 0]),
            fecundity=yearly(FEMALE * self.series("maturity", "year", "age")),
            f_before=self.each(0.0, ages),
            m_before=self.each(0.0, ages),
        )

    def _covariates_effect(self) -> Floats | float:
        """On log births, as (replicate, year, stock). The first year's are the unfished stock's."""
        if "recruitment_effect" not in self.population:
            return 0.0
        anomalies = self.design.data.anomalies(
            self.years, self.population.values("covariate_mean")[0]
        )
        anomalies[0] = 0
        return total(
            self.series("recruitment_effect", "stock", "covariate")[:, None] * anomalies[:, None]
        )

    def _birth_deviations(self) -> Floats:
        """Those drawn keep the curve's mean or median, or else those of `recruits_like`."""
        options = self.options
        deviations = dense(self.series("birth_deviation", "year", "stock", usual=0.0))
        if not options.draws_births:
            return deviations
        past, span = self.years[: self.past], options.future and options.future.recruits_like
        first = 1 if options.redraws_births else self.past
        keeps_mean = options.recruitment_keeps == "mean"
        variation = recruits.Variation(
            like=within(past, span) if span else past > past[0],
            about_curve=not span,
            keeps_mean=keeps_mean and bool(span),
            first_drawn=first,
        )
        fitted_sd = None if span else self.fitted_birth_sd()
        normals, sds = self._normals("births", self.population.axes["stock"]), []
        for stock in range(self.stocks):
            fitted = deviations[:, : self.past, stock]
            drawn, sd = recruits.drawn(options, fitted, normals[..., stock], variation, fitted_sd)
            if keeps_mean and not span:
                drawn -= sd[:, None] ** 2 / 2
            deviations[:, first:, stock] = drawn[:, first:]
            sds.append(sd)
        deviations += self.log_recruitment_factor(first)[:, None]
        self.made["birth_deviation"] = Series(("stock", "year"), deviations.swapaxes(1, 2))
        self.made["recruitment_sd"] = Series((), total(np.transpose(sds)) / self.stocks)
        return deviations

    def _normals(self, process: str, names: Iterable[str]) -> Floats:
        """(replicate, year, name)."""
        keys = self.streams.keys(process, [(name, year) for name in names for year in self.years])
        return samplers.normals(keys).reshape(self.replicates, -1, len(self.years)).swapaxes(1, 2)

    @cached_property
    def growth_rate(self) -> Floats:
        """When it is redrawn, a fitted rate's own walk goes, but a given rate's trend stays."""
        rate, axes = self.series("growth_rate", "year", "stock", "sex"), self.population.axes
        if "growth" not in self.options.redraw:
            return rate
        names = [f"{stock} {sex}" for stock in axes["stock"] for sex in axes["sex"]]
        sd = self.series("growth_walk_sd", "year", usual=0.0)[..., None]
        walk = np.cumsum(sd * self._normals("growth", names), axis=1).reshape(rate.shape)
        given = {
            f"{name} {sex}"
            for name, stock in self.options.stocks.items()
            for sex, growth in stock.growth.items()
            if growth.rate
        }
        is_given = np.isin(names, list(given)).reshape(rate.shape[2:])
        rate = np.where(is_given, rate, rate[:, :1]) * exp(walk)
        self.made["growth_rate"] = Series(("stock", "sex", "year"), np.moveaxis(rate, 1, -1))
        return rate

    def area_weights(self) -> Floats:
        """Shares vary lognormally about their means, in the future or where they are redrawn."""
        data = self.design.data
        is_drawn = (self.years > self.as_fitted.years[-1]) | ("area_shares" in self.options.redraw)
        if "mixing_at_capacity" in self.population:
            weights = self.series("mixing_at_capacity", "year", "stock", "area")
        else:
            mean, fitted = (
                self.series("mean_area_share", "area"),
                self.series("area_share", "year", "area"),
            )
            homes = np.arange(self.stocks)[:, None] == data.stock_of_area
            weights = homes * np.where(is_drawn[:, None], mean[:, None], fitted)[:, :, None]
        sd = self.series("area_share_sd", usual=0.0)[:, None, None] * is_drawn[:, None]
        if sd.any():
            weights = weights * exp(sd * self._normals("area shares", data.areas))[:, :, None]
        return weights

    def fishing(self) -> Fishing:
        """Calves are never caught."""
        available = self.series("availability", "age", usual=1.0) * (self.ages > 0)
        available = available[:, None, None, None, None]
        at_age, at_length = self.selectivity(available, available)
        return Fishing(
            equation=int(self.equation),
            by_rates=False,
            at_age=yearly(at_age),
            at_length=yearly(at_length),
            concentration=dense(self.series("catch_concentration", "area", usual=1.0)),
            most=self.most,
            easing=self.easing,
            limits_effort=self.limits_effort,
        )

    @cached_property
    def _wanted(self) -> Floats:
        planned = np.moveaxis(np.nan_to_num(self.design.fishery.catch.total[0]), -1, 0)
        planned = np.pad(planned, ((self.design.lead, 0), (0, 0), (0, 0), (0, 0)))
        wanted = dense(planned, (self.replicates, *planned.shape))
        if (past := self.past_catches()) is not None:
            wanted[:, : self.past] = past[:, : self.past]
        return wanted

    def harvests(self) -> Harvest:
        return self.harvest(catch=self._wanted)

    def result(self, history: History) -> Population:
        """A catch that is taken whole is given as it was asked for, and not as its ages add up."""
        seasons = history.seasons
        landings = total(seasons.area_catch)
        landings = np.where(np.isclose(landings, self._wanted, 1e-12, 0), self._wanted, landings)
        made = {
            "numbers": np.moveaxis(self._with_plus_group(seasons.numbers), 1, 3),
            "catch": np.moveaxis(self._with_plus_group(seasons.stock_catch), 1, 4),
            "landings": np.moveaxis(landings, 1, -1),
            **self.productivity(),
        }
        if "mixing_at_capacity" in self.population:
            in_area = self.at_catch(seasons.numbers)[..., None] * seasons.mixing
            made["area_abundance"] = total(in_area, 2)
            made["mixing"] = seasons.mixing.swapaxes(1, 2)
            made["mixing_at_capacity"] = self.mixing_at_capacity.swapaxes(1, 2)
        else:
            made["area_share"] = total(seasons.mixing, 2)
        series = {name: Series(SERIES[name].dims, dense(values)) for name, values in made.items()}
        series["shortfall"] = shortfall(total(self._wanted, 2, 3, 4), total(landings, 2, 3, 4))
        return self.population.with_series(series | self.made)

    def _with_plus_group(self, by_age: Floats) -> Floats:
        plus = len(self.population.ages) - 1
        return np.concatenate([by_age[..., :plus], total(by_age[..., plus:])[..., None]], axis=-1)
