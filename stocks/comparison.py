"""Like with like: a truth put in an estimator's terms, before a statistic of the two is compared.

An estimator may cover some of the stocks or years, pool ages, or mean something else by a name.
Where the truth cannot be brought to its terms, the true value is NaN and there is no error.
"""

from collections.abc import Mapping
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from stocks.ages import single_ages
from stocks.arrays import total
from stocks.choices import Start
from stocks.data import Flags, Floats, spacing, within
from stocks.population import Population, Series
from stocks.series import SERIES
from stocks.statistics import Statistic, evaluate

_FLOWS = ("catch", "landings")
"""They add up over the years of a longer step, where all else is averaged."""
_OF_OWN_STOCK = ("area_share", "mean_area_share", "area_concentration")
_FISHED = ("biomass", "fishing_mortality")
_OF_THE_CURVE = ("recruit_level", "recruit_ssb")
_OF_OGIVES = ("vulnerability_peak", "vulnerability_left", "vulnerability_right")


class Unlike(IntFlag):
    """How a truth and an estimate differ. The codes are stored in results, so never change."""

    STOCKS = 1
    AGES = 2
    YEARS = 4
    DEFINITION = 8

    @property
    def words(self) -> str:
        return " and ".join(str(one.name).lower() for one in self)


class Side(NamedTuple):
    population: Population
    stock_areas: Mapping[str, tuple[str, ...]]
    """Of the data that it was made from."""

    @property
    def stocks(self) -> list[str]:
        return self.population.axes["stock"].tolist()

    @property
    def areas(self) -> frozenset[str]:
        return frozenset().union(*self.stock_areas.values())

    @property
    def homes(self) -> dict[str, frozenset[str]]:
        """The areas of each stock; none for stocks that mix by a hypothesis."""
        if self.stocks == list(self.stock_areas):
            return {name: frozenset(areas) for name, areas in self.stock_areas.items()}
        return {name: self.areas if len(self.stocks) == 1 else frozenset() for name in self.stocks}

    @property
    def plus_group(self) -> bool | None:
        """None where a plug-in does not say."""
        return self.population.choices.plus_group


class Comparison:
    """Of batches of truths and of estimates, replicate by replicate."""

    def __init__(self, truth: Side, estimate: Side) -> None:
        self.truth, self.estimate = truth, estimate
        self.true, self.fitted = truth.population, estimate.population

    def unlike(self, name: str) -> Unlike:
        """How the two may differ in a series."""
        true, fitted, dims = self.true, self.fitted, SERIES[name].dims
        other_plus = {self.truth.plus_group, self.estimate.plus_group} == {True, False}
        ages = "age" in dims and (other_plus or not np.array_equal(true.ages, fitted.ages))
        if name in ("recruits", "abundance") and "numbers" in true and len(fitted.ages):
            first, own = (single_ages(p.ages)[p.choices.recruit_class] for p in (true, fitted))
            ages = not np.array_equal(first, own) if name == "recruits" else first[0] != own[0]
        ages |= name in _FISHED and true.choices.has_ages != fitted.choices.has_ages
        found = {
            Unlike.STOCKS: self.truth.homes != self.estimate.homes,
            Unlike.AGES: ages,
            Unlike.YEARS: "year" in dims and not np.array_equal(true.years, fitted.years),
            Unlike.DEFINITION: self._defined_apart(name),
        }
        return Unlike(sum(kind for kind, holds in found.items() if holds))

    def true_value(self, statistic: Statistic, plain: Floats) -> tuple[Floats, Unlike]:
        """`plain` is the statistic of the truth as it is."""
        if self.true.choices.has_ages != self.fitted.choices.has_ages and statistic.of in _FISHED:
            return self._of_the_fishable(statistic, plain)
        if not statistic.of_one_series:
            apart = self.truth.areas != self.estimate.areas
            return (plain * np.nan, Unlike.STOCKS) if apart else (plain, Unlike(0))
        name = statistic.of
        if name not in self.true or name not in self.fitted or not (unlike := self.unlike(name)):
            return plain, Unlike(0)
        stocks = self._stocks(statistic)
        incomparable = Unlike.DEFINITION in unlike and name != "capacity"
        if stocks is None or incomparable:
            return plain * np.nan, Unlike.STOCKS if stocks is None else Unlike.DEFINITION
        if name == "exploitation":
            catch, numbers = (self._reduced(statistic, n, stocks) for n in ("catch", "numbers"))
            both = Population(self.fitted.axes, {"catch": catch, "numbers": numbers})
            with np.errstate(all="ignore"):
                series = both[name]
        else:
            series = self._reduced(statistic, name, stocks)
        own = {dim: self.fitted.axes[dim] for dim in ("year", "age", "fleet", "survey", "area")}
        if self.truth.homes != self.estimate.homes:
            statistic = statistic.model_copy(update={"stock": None})
        reduced = Population({**self.true.axes, **own}, {name: series})
        return evaluate([statistic], reduced)[:, 0], unlike

    def _of_the_fishable(self, statistic: Statistic, plain: Floats) -> tuple[Floats, Unlike]:
        """A production model's biomass is that which the fishery selects, and its F is on that."""
        if "fishing_mortality" not in self.true or "stock_weight" not in self.true:
            return plain * np.nan, Unlike.DEFINITION
        if statistic.of == "fishing_mortality" and statistic.ages:
            return plain, Unlike(0)
        series = {name: Series(("year",), one) for name, one in fishable(self.true).items()}
        return evaluate([statistic], Population(self.true.axes, series))[:, 0], Unlike.AGES

    def _defined_apart(self, name: str) -> bool:
        true, fitted = self.true.choices, self.fitted.choices
        if None in (true.plus_group, fitted.plus_group):
            return False
        if name in ("capacity", "birth_rate", "resilience") and true.start != fitted.start:
            return True  # a VPA's are of mature females and their recruits
        if name == "resilience":
            return (true.births, true.density) != (fitted.births, fitted.density)
        if name in _OF_THE_CURVE:
            return true.births != fitted.births
        return name in _OF_OGIVES and true.ogives != fitted.ogives

    def _stocks(self, statistic: Statistic) -> Flags | None:
        """The true stocks that make up the one or ones estimated; None if none do."""
        truth, estimate = self.truth, self.estimate
        every = np.ones(len(truth.stocks), bool)
        if truth.homes == estimate.homes:
            return every
        if statistic.of in _OF_OWN_STOCK:
            return every if set(estimate.homes.values()) <= set(truth.homes.values()) else None
        if statistic.of == "dispersal":
            return None
        wanted = estimate.homes.get(statistic.stock) if statistic.stock else estimate.areas
        if wanted == truth.areas or "stock" not in SERIES[statistic.of].dims:
            return every
        inside = {name: home for name, home in truth.homes.items() if wanted and home <= wanted}
        whole = wanted and frozenset().union(*inside.values()) == wanted
        return np.isin(truth.stocks, list(inside)) if whole else None

    def _reduced(self, statistic: Statistic, name: str, stocks: Flags) -> Series:
        series, adds = self._true_series(name), SERIES[name].pooling == "sum"
        if "stock" in series.dims and self.truth.homes != self.estimate.homes:
            series = _pool(series, "stock", stocks, adds)
        if "sex" in series.dims and "sex" not in self.fitted.axes:
            series = _pool(series, "sex", np.ones(len(self.true.axes["sex"]), bool), adds)
        for dim in {"fleet", "survey", "area"} & set(series.dims):
            kept = np.isin(self.true.axes[dim], self.fitted.axes[dim])
            if dim == "area" and not kept.any():  # the estimator pools them
                series = _pool(series, dim, ~kept, adds)
            else:
                series = Series(series.dims, series.values.compress(kept, series.axis(dim)))
        if "age" in series.dims:
            series = self._by_class(statistic, series, adds)
        return self._by_step(statistic, name, series) if "year" in series.dims else series

    def _true_series(self, name: str) -> Series:
        unlike, true = self.unlike(name), self.true
        if name in ("recruits", "abundance") and Unlike.AGES in unlike:
            ages = self.fitted.ages
            first = int(ages[self.fitted.choices.recruit_class])
            counted = (ages == first) if name == "recruits" else (ages >= first)
            whole = Statistic(of="numbers", ages=None if counted[-1] else (first, first))
            numbers = true.pooled("numbers", "stock", "year", "age")
            return _pool(self._by_class(whole, numbers, True), "age", counted, True)
        if name == "capacity" and Unlike.DEFINITION in unlike:
            capacity = true.values(name, "stock", "year")
            share = mature_female_share(true)[..., None]
            of_all = true.choices.start is Start.UNFISHED
            return Series(("stock", "year"), capacity * share if of_all else capacity / share)
        with np.errstate(all="ignore"):
            return true[name]

    def _by_class(self, statistic: Statistic, series: Series, adds: bool) -> Series:
        """In the estimator's age classes."""
        true, classes = single_ages(self.true.ages)[:, 0], single_ages(self.fitted.ages)
        true_plus = self.truth.plus_group is not False
        # A count of all ages is of all animals, even if the model lets none live so long.
        open_ended = self.estimate.plus_group is not False or (adds and statistic.ages is None)
        last = np.append(classes[:-1, -1], np.inf if open_ended else classes[-1, -1])
        members = (true >= classes[:, :1]) & (true <= last[:, None])
        known, older = classes[:, 0] >= true[0], last >= true[-1]
        if adds and true_plus:  # the classes that it spans are known only together
            asked = within(self.fitted.ages, statistic.ages) if statistic.ages else older
            one_sum = statistic.over == "year" or not (statistic.trend or statistic.ratio)
            known &= ~older | (
                open_ended and (older.sum() == 1 or (one_sum and asked[older].all()))
            )
        values = np.moveaxis(series.values, series.axis("age"), -1)
        if adds:
            columns = [np.ascontiguousarray(values[..., own]).sum(axis=-1) for own in members]
        else:
            members[:, -1] |= older & true_plus
            known &= members.any(axis=1)
            columns = [self._mean(values, own, i == len(last) - 1) for i, own in enumerate(members)]
        reduced = np.where(known, np.stack(columns, axis=-1), np.nan)
        return Series(series.dims, np.moveaxis(reduced, -1, series.axis("age")))

    def _mean(self, values: Floats, ages: Flags, is_last: bool) -> Floats:
        """Of a rate over these ages. In a plus group each counts by its numbers."""
        weights = np.ones((len(values), len(ages)))
        is_plus = is_last and self.estimate.plus_group is not False
        if is_plus and "numbers" in self.true and ages.sum() > 1:
            weights = np.nansum(self.true["numbers"].values.reshape(len(values), -1, len(ages)), 1)
        weights = weights[:, ages].reshape(len(values), *[1] * (values.ndim - 2), -1)
        with np.errstate(all="ignore"):
            return (values[..., ages] * weights).sum(axis=-1) / weights.sum(axis=-1)

    def _by_step(self, statistic: Statistic, name: str, series: Series) -> Series:
        """In the estimator's years."""
        true, years, values = self.true.years, self.fitted.years, series.values
        within_step = np.arange(0, spacing(years), spacing(true))
        wanted = years[:, None] - within_step[::-1]
        steps = np.moveaxis(values, series.axis("year"), -1)[
            ..., np.searchsorted(true, wanted).clip(max=len(true) - 1)
        ]
        reduced = steps.sum(axis=-1) if name in _FLOWS else steps.mean(axis=-1)
        dated = statistic.years or (
            statistic.over == "year" and (statistic.trend or statistic.ratio)
        )
        if dated or SERIES[name].pooling == "sum":  # else a rate is as in the nearest true year
            reduced = np.where(np.isin(wanted, true).all(axis=1), reduced, np.nan)
        return Series(series.dims, np.moveaxis(reduced, -1, series.axis("year")))


def _pool(series: Series, dim: str, chosen: Flags, adds: bool) -> Series:
    values = np.ascontiguousarray(np.moveaxis(series.values, series.axis(dim), -1)[..., chosen])
    pooled = values.sum(axis=-1) if adds else values.mean(axis=-1)
    return Series(tuple(other for other in series.dims if other != dim), pooled)


def fishable(population: Population) -> dict[str, Floats]:
    """(replicate, year): the first biomass that the year's F selects, and that F at its peak.

    A year with no fishing has no such biomass.
    """
    numbers, f = (
        population.values(name, "year", "age") for name in ("numbers", "fishing_mortality")
    )
    weights = population.values(
        "catch_weight" if "catch_weight" in population else "stock_weight", "year", "age"
    )
    peak = f.max(axis=-1)
    selected = total(numbers * weights * f) / np.where(peak > 0, peak, np.nan)
    return {"biomass": selected, "fishing_mortality": peak}


def mature_female_share(population: Population) -> Floats:
    """(replicate, stock): of all animals but calves, unfished, with the first year's biology."""
    by_sex = ["sex"] * ("sex" in population["mortality"].dims)
    mortality = population.values("mortality", "stock", *by_sex, "year", "age")[..., 0, :]
    mortality = spacing(population.years) * (mortality if by_sex else mortality[:, :, None])
    alive = np.exp(mortality - np.cumsum(mortality, axis=-1))
    if population.choices.plus_group:
        alive[..., -1] /= -np.expm1(-mortality[..., -1])
    mature = alive[:, :, 0] * population.values("maturity", "year", "age")[:, None, 0]
    counted = alive[..., population.choices.recruit_class :]
    return 0.5 * mature.sum(axis=-1) / counted.sum(axis=-1).mean(axis=-1)
