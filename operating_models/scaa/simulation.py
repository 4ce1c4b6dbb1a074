"""A replicate of the catch-at-age operating model: a truth, its expected data, then error."""

from dataclasses import replace
from typing import Any

import numpy as np

from operating_models import samplers
from operating_models.observation import Observer, expected_estimates
from operating_models.samplers import dense
from operating_models.scaa import dynamics
from operating_models.scaa.options import Scaa
from operating_models.scaa.specification import Draft, override
from operating_models.streams import Streams
from stocks.ages import length_midpoints, misreading
from stocks.data import Data, Floats
from stocks.population import Population, Series
from stocks.series import SERIES


class Replicate:
    def __init__(self, options: Scaa, data: Data, fitted: Population, streams: Streams) -> None:
        self.options, self.data, self.streams = options, data, streams
        self.years, self.ages = fitted.years, fitted.ages
        self.lead = len(self.years) - len(data.years)
        self.draft: Draft = override(options, fitted, data)
        self.midpoints = length_midpoints(data.lengths.classes) if data.lengths else np.zeros(1)
        # Filled in, stock by stock.
        self.catch = np.zeros((*self.draft["landings"].shape[1:], len(self.ages)))
        self.selected = np.zeros(self.catch.shape[:-1])
        self.sampled = np.zeros((len(data.lengths.year), len(self.midpoints), len(self.ages)))

    def run(self) -> tuple[Population, Data]:
        self._redraw()
        stocks = [self._project(stock) for stock in range(len(self.data.stock_areas))]
        self.draft["landings"] = self.catch.sum(axis=-1)
        population = self.draft.population()
        made = {
            name: Series(SERIES[name].dims, np.array([[s[name] for s in stocks]]))
            for name in stocks[0]
        }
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
            sd = draft["recruitment_sd"] * (self.years > self.years[0])
            draft["birth_deviation"] = sd * self._normals("births", data.stock_areas) - sd**2 / 2
        if "area_shares" in redraw:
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
            draft["growth_rate"] = draft["growth_rate"][..., :1] * np.exp(walk)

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
        self.catch[:, areas], self.selected[:, areas] = catch, selected
        for i in np.flatnonzero(np.isin(lengths.area, areas)):
            sex, year = lengths.sex[i], lengths.year[i] - self.years[0]
            cell = (lengths.fleet[i], np.searchsorted(areas, lengths.area[i]), sex, year)
            self.sampled[i] = (
                dynamics.vulnerability(fisheries, cell, shares, self.midpoints).T
                * numbers[sex, year]
            )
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
            catch_at_age = replace(catch_at_age, numbers=np.stack(read, axis=2)[None])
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
        mean = factors[:, None] * (self.draft["ageing_mean"] - self.ages) + 1.0 * self.ages
        return dense(misreading(mean, self.draft["ageing_sd"], self.data.ages)[of_year])

    def _expected_surveys(self, truth: Population) -> Floats:
        surveys = self.data.surveys
        year, area = surveys.year - self.years[0], surveys.area
        fleet = self.draft["survey_fleet"][0, surveys.survey].astype(int)
        everything = truth.values("abundance")[0, self.data.stock_of_area[area], year]
        seen = np.where(fleet < 0, everything, self.selected[fleet, area, :, year].sum(axis=1))
        seen = seen * self.draft["area_share"][0, year, area]
        return expected_estimates(truth, surveys, seen[None], self.options.survey_drift)
