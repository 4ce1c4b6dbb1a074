"""A replicate of the catch-at-age operating model: a truth, its expected data, then error."""

from dataclasses import replace
from typing import Any

import numpy as np

from operating_models import samplers
from operating_models.contract import shortfall
from operating_models.observation import Observer, expected_estimates
from operating_models.samplers import dense
from operating_models.scaa import dynamics
from operating_models.scaa.options import Scaa
from operating_models.scaa.specification import Draft, given_rates, override
from operating_models.streams import Streams
from stocks.ages import length_midpoints, misreading, single_ages
from stocks.catches import reported_like
from stocks.data import Data, Floats
from stocks.population import Population, Series
from stocks.series import SERIES


class Replicate:
    def __init__(self, options: Scaa, data: Data, fitted: Population, streams: Streams) -> None:
        self.options, self.data, self.streams = options, data, streams
        self.fitted, self.years, self.ages = fitted, fitted.years, fitted.ages
        self.lead = len(self.years) - len(data.years)
        self.draft: Draft = override(options, fitted, data)
        self.midpoints = length_midpoints(data.lengths.classes) if data.lengths else np.zeros(1)
        self.older = np.arange(max(single_ages(data.ages)[-1, 0] - self.ages[-1], 0) + 1)
        """The years by which animals that the data tell apart have passed the plus age."""
        # Filled in, stock by stock.
        ages = len(self.ages) + len(self.older) - 1
        self.catch = np.zeros((*self.draft["landings"].shape[1:], ages))
        self.selected = np.zeros(self.catch.shape[:-1])
        self.sampled = np.zeros((len(data.lengths.year), len(self.midpoints), ages))

    def run(self) -> tuple[Population, Data]:
        self._redraw()
        stocks = [self._project(stock) for stock in range(len(self.data.stock_areas))]
        wanted = self.draft["landings"].sum(axis=(1, 2, 3))
        self.draft["landings"] = self.catch.sum(axis=-1)
        population = self.draft.population()
        made = {
            name: Series(SERIES[name].dims, np.array([[s[name] for s in stocks]]))
            for name in stocks[0]
        }
        made["shortfall"] = shortfall(wanted, self.draft["landings"].sum(axis=(1, 2, 3)))
        truth = population.with_series(made)
        data, observer = self._expected(truth), Observer(self.options, truth, self.streams)
        every_year, every_estimate = (
            np.ones(len(a), bool) for a in (data.years, data.surveys.year)
        )
        return truth, replace(
            data,
            catch=observer.catch(data),
            catch_at_age=data.catch_at_age and observer.catch_at_age(data, every_year),
            surveys=observer.surveys(data, every_estimate),
            lengths=data.lengths and observer.lengths(data, by_class=False),
        )

    def _redraw(self) -> None:
        data, draft, redraw = self.data, self.draft, self.options.redraw
        if "births" in redraw:
            given = self.options.recruitment_sd
            draft["recruitment_sd"] = self._fitted_birth_sd() if given is None else given
            sd = draft["recruitment_sd"] * (self.years > self.years[0])
            draft["birth_deviation"] = sd * self._normals("births", data.stock_areas) - sd**2 / 2
        if "area_shares" in redraw:
            if self.options.area_share_sd is not None:
                draft["area_share_sd"] = self.options.area_share_sd
            deviations = draft["area_share_sd"] * self._normals("area shares", data.areas)
            shares = draft["mean_area_share"].T * np.exp(deviations)
            together = data.stock_of_area[:, None, None] == data.stock_of_area[:, None]
            draft["area_share"] = (shares / (together * shares).sum(axis=1)).T
        if "growth" in redraw and data.lengths:
            normals = self._normals(
                "growth", [f"{s} {sex}" for s in data.stock_areas for sex in data.sexes]
            )
            walk = np.cumsum(draft["growth_walk_sd"] * normals, axis=1).reshape(
                draft["growth_rate"].shape
            )
            # A fitted rate's own walk goes, but a given rate's trend stays.
            rate = draft["growth_rate"]
            trend = np.where(given_rates(self.options, data)[..., None], rate, rate[..., :1])
            draft["growth_rate"] = trend * np.exp(walk)

    def _fitted_birth_sd(self) -> float:
        """Over the cohorts that the age samples see well. The penalty holds the others near 0."""
        if "catch" not in self.fitted:
            return 0.0
        data, catch = self.data, self.fitted.values("catch")[0].sum(axis=(0, 1, 2))
        sampled = np.isin(self.years, data.lengths.year)
        if data.catch_at_age:
            sampled[self.lead :] |= data.catch_at_age.aged[0].any(axis=(0, 1))
        shares = (catch / catch.sum(axis=1, keepdims=True).clip(1e-300) * sampled[:, None])[:, :-1]
        seen = np.array([shares.trace(-year) for year in range(1, len(self.years))])
        return float(self.draft["birth_deviation"][0, :, 1:][:, seen >= seen.max() / 4].std(ddof=1))

    def _normals(self, process: str, names: Any) -> Floats:
        keys = self.streams.keys(process, [(name, year) for name in names for year in self.years])
        return samplers.normals(keys).reshape(-1, len(self.years))

    def _gather(self, kind: Any, stock: int) -> Any:
        """The stock's own part of each series that `kind` has a field for."""

        def own(name: str) -> Floats | float:
            values, dims = self.draft[name][0], SERIES[name].dims
            if "area" in dims:
                return dense(values.compress(self.data.stock_of_area == stock, dims.index("area")))
            return values[stock] if "stock" in dims else values

        return kind(*map(own, kind._fields))

    def _project(self, stock: int) -> dict[str, Floats | float]:
        lengths, areas = self.data.lengths, np.flatnonzero(self.data.stock_of_area == stock)
        biology, fisheries = (
            self._gather(dynamics.Biology, stock),
            self._gather(dynamics.Fisheries, stock),
        )
        shares = np.ones((len(self.data.sexes), len(self.years), len(self.ages), 1))
        if lengths:
            growth = self._gather(dynamics.Growth, stock)
            shares = dynamics.length_shares(growth, len(self.ages), dense(lengths.classes[1:]))
        numbers, catch, selected = dynamics.project(biology, fisheries, shares, self.midpoints)
        by_sex = zip(numbers, catch.sum(axis=(0, 1)), strict=True)
        older = np.array(
            [dynamics.within_plus_group(*one, biology.mortality, len(self.older)) for one in by_sex]
        )
        self.catch[:, areas], self.selected[:, areas] = _spread(catch, older), selected
        for i in np.flatnonzero(np.isin(lengths.area, areas)):
            sex, year = lengths.sex[i], lengths.year[i] - self.years[0]
            cell = (lengths.fleet[i], np.searchsorted(areas, lengths.area[i]), sex, year)
            vulnerable = dynamics.vulnerability(fisheries, cell, shares, self.midpoints).T
            self.sampled[i] = _spread(vulnerable * numbers[sex, year], older[sex, year])
        return {
            "numbers": numbers,
            "catch": catch.sum(axis=1),
            "birth_rate": dynamics.birth_rate(biology),
            "msyr": dynamics.msyr(biology),
        }

    def _expected(self, truth: Population) -> Data:
        data, lengths, catch_at_age = self.data, self.data.lengths, self.data.catch_at_age
        reading = self._reading()
        if catch_at_age:
            by_year = np.moveaxis(self.catch.sum(axis=2)[:, :, self.lead :], 2, 0)
            read = [
                samplers.transform(dense(c), matrix)
                for c, matrix in zip(by_year, reading, strict=True)
            ]
            numbers = reported_like(data, np.stack(read, axis=2)[None])
            catch_at_age = replace(catch_at_age, numbers=numbers)
        if lengths:
            joint = self.sampled / self.sampled.sum(axis=(1, 2), keepdims=True)
            years = lengths.year - data.years[0]
            key = np.array(
                [samplers.transform(j, reading[y]) for j, y in zip(joint, years, strict=True)]
            )
            lengths = replace(
                lengths,
                measured=joint.sum(axis=-1) * lengths.measured.sum(axis=-1, keepdims=True),
                key=key * lengths.key.sum(axis=(-2, -1), keepdims=True),
            )
        return replace(
            data,
            catch=replace(data.catch, total=truth.values("landings")[..., self.lead :]),
            catch_at_age=catch_at_age,
            surveys=replace(data.surveys, estimate=self._expected_surveys(truth)),
            lengths=lengths,
        )

    def _reading(self) -> Floats:
        """(data year, true age, class as read)."""
        schedule, years = self.options.ageing_bias_factor, self.data.years
        factors, of_year = np.unique(
            schedule(years) if schedule else np.ones(len(years)), return_inverse=True
        )
        ages = np.append(self.ages[:-1], self.ages[-1] + self.older)
        like = np.minimum(ages, self.ages[-1])  # older animals are misread as at the plus age
        mean = factors[:, None] * (self.draft["ageing_mean"] - self.ages)[:, like] + 1.0 * ages
        return dense(misreading(mean, self.draft["ageing_sd"][:, like], self.data.ages)[of_year])

    def _expected_surveys(self, truth: Population) -> Floats:
        surveys = self.data.surveys
        year, area = surveys.year - self.years[0], surveys.area
        fleet = self.draft["survey_fleet"][0, surveys.survey].astype(int)
        everything = truth.values("abundance")[0, self.data.stock_of_area[area], year]
        seen = np.where(fleet < 0, everything, self.selected[fleet, area, :, year].sum(axis=1))
        seen = seen * self.draft["area_share"][0, year, area]
        return expected_estimates(truth, surveys, seen[None], self.options.survey_drift)


def _spread(by_age: Floats, older: Floats) -> Floats:
    """With the plus group, which is last, shared among its ages."""
    if older.shape[-1] == 1:
        return by_age
    return np.concatenate([by_age[..., :-1], by_age[..., -1:] * older], axis=-1)
