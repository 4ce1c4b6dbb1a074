"""Sampling error, put on data that hold their expected values."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.contract import OperatingModel
from operating_models.samplers import dense
from operating_models.streams import Keys, Streams
from stocks.data import Catch, CatchAtAge, Data, Flags, Floats, Form, Ints, Lengths, Marks, Surveys
from stocks.errors import OptionError
from stocks.population import Population


@dataclass(frozen=True, eq=False)
class Observer:
    """Errors are as the population was fitted with, except where the options say otherwise."""

    options: OperatingModel
    population: Population
    streams: Streams

    def catch_at_age(self, data: Data, years: Flags) -> CatchAtAge:
        """Age a sample of the catch in each of `years` that has numbers aged, and scale it up."""
        catch, options = data.catch_at_age, self.options
        fleet, area, year = np.nonzero((catch.aged[0] > 0) & years)
        cells = [
            (data.fleets[f], data.areas[a], data.years[y])
            for f, a, y in zip(fleet, area, year, strict=True)
        ]
        keys = self.streams.keys("ages", cells)
        weight = self._fitted("sample_weight", options.sample_weight, "fleet", fleet)
        dispersion = self._fitted("dispersion", options.dispersion, "fleet", fleet)
        numbers = dense(catch.numbers)
        numbers[:, fleet, area, year] = samplers.compositions(
            keys,
            dense(numbers[:, fleet, area, year]),
            self._size(catch.aged[:, fleet, area, year] * weight),
            dense(dispersion * options.noise**2, keys.shape).clip(max=0.99),
            # Estimators fit a fleet's areas as one sample, so the areas share their overdispersion.
            self.streams.keys("overdispersion", [(name, year) for name, _, year in cells]),
        )
        # A model that fits catch-at-age, not totals of its own, has its error in the totals here.
        totals = None if "catch_sd" in self.population else 0.0
        every = np.arange(len(data.fleets))[:, None, None]
        for sd, ages in (
            (self._fitted("catch_sd", options.catch_sd, "fleet", every), data.ages.tolist()),
            (self._fitted("catch_cv", totals, "fleet", every), [""]),
        ):
            if np.any(sd):
                numbers *= self._factors(data, sd * years[:, None], ages)[:, :, None]
        return replace(catch, numbers=numbers)

    def _factors(self, data: Data, sd: Floats, ages: list) -> Floats:
        """Lognormal, as (replicate, fleet, year, age)."""
        keys = self.streams.keys("catch", product(data.fleets, data.years.tolist(), ages))
        shape = (len(keys), len(data.fleets), len(data.years), len(ages))
        spread = dense(sd * self.options.noise, shape).reshape(keys.shape)
        return samplers.lognormals(keys, np.ones(keys.shape), spread).reshape(shape)

    def surveys(self, data: Data, rows: Flags, *, resampling: bool = False) -> Surveys:
        """Lognormal error about the median, with the CV as the SD of the logarithm.

        A minimum estimate is drawn from abundance by its own likelihood, unless it is `resampling`
        one that is a minimum already.
        """
        surveys, noise = data.surveys, self.options.noise
        seen: Counter[tuple[object, ...]] = Counter()
        cells = []
        columns = (surveys.survey, surveys.area, surveys.year, surveys.youngest)
        for survey, area, year, age in zip(*(column.tolist() for column in columns), strict=True):
            cell = (surveys.names[survey], data.areas[area], year, *[f"age {age}"] * bool(age))
            cells.append((*cell, seen[cell]))
            seen[cell] += 1
        keys = self.streams.keys("survey", cells)
        extra = self._fitted("additional_cv", self.options.additional_cv, "survey", surveys.survey)
        sd = dense(noise * rows * np.sqrt(surveys.cv**2 + extra**2), keys.shape)
        expected = dense(surveys.estimate)
        estimate = samplers.lognormals(keys, expected, sd)
        if len(own := surveys.correlated[rows[surveys.correlated]]):
            covariance = dense(noise**2 * surveys.covariance[np.ix_(own, own)])
            drawn = (keys[:, own].copy(), dense(expected[:, own]), dense(sd[:, own]), covariance)
            estimate[:, own] = samplers.correlated_lognormals(*drawn) if noise else drawn[1]
        if (own := rows & (surveys.form == Form.MINIMUM)).any() and not resampling:
            estimate[:, own] = samplers.minimums(keys, expected, sd)[:, own]
        if (own := rows & (surveys.form == Form.SIGHTINGS)).any():
            estimate[:, own] = samplers.counts(keys, dense(expected * own), sd, noise)[:, own]
        estimate[(estimate < surveys.limit) & rows] = 0
        aged = np.flatnonzero(surveys.form == Form.AGED)
        for sample in np.unique(surveys.samples[rows[aged]]):
            own = aged[surveys.samples == sample]
            estimate[:, own] = self._sample(keys[:, own[:1]].copy(), expected[:, None, own])[:, 0]
        surveys = replace(surveys, estimate=estimate)
        if rows.all():
            error = samplers.normals(self.streams.keys("catchability prior", surveys.names))
            surveys = replace(surveys, prior_error=noise * error)
        return surveys

    def catch(self, data: Data) -> Catch:
        """Lognormal error in each total, with the CV that the population was fitted with."""
        total = dense(data.catch.total)
        fleet, area, sex, year = np.nonzero(taken := data.catch.taken)
        keys = self.streams.keys("catch", _labels(data, fleet, area, sex, data.years[year]))
        sd = dense(self.options.noise * self._fitted("catch_cv", None, "fleet", fleet), keys.shape)
        total[:, taken] = samplers.lognormals(keys, dense(total[:, taken]), sd)
        return replace(data.catch, total=total)

    def lengths(self, data: Data, *, by_class: bool) -> Lengths:
        """Measure and age as many as before: in each length class if `by_class`, else in all."""
        lengths = data.lengths
        cells = _labels(data, lengths.fleet, lengths.area, lengths.sex, lengths.year)
        classes = (
            [(*cell, length) for cell in cells for length in lengths.classes] if by_class else cells
        )
        key = lengths.key.reshape(len(lengths.key), len(classes), -1)
        return replace(
            lengths,
            measured=self._again("lengths", cells, lengths.measured),
            key=self._again("ages at length", classes, key).reshape(lengths.key.shape),
        )

    def recaptures(self, marks: Marks) -> Marks:
        """Each count is Poisson about the one given."""

        def again(name: str) -> Floats:
            means = getattr(marks, name)
            cells = np.argwhere(means[0] > 0)
            keys, drawn = self.streams.keys(name, map(tuple, cells)), dense(means)
            index = (slice(None), *cells.T)
            drawn[index] = samplers.counts(
                keys, dense(means[index]), np.zeros(keys.shape), self.options.noise
            )
            return drawn

        return replace(
            marks, recaptured=again("recaptured"), undated=again("undated"), type_b=again("type_b")
        )

    def _again(self, process: str, cells: list, counts: Floats) -> Floats:
        return self._sample(self.streams.keys(process, cells), counts)

    def _sample(self, keys: Keys, counts: Floats) -> Floats:
        counts = dense(counts)
        size = self._size(counts.sum(axis=-1) * (self.options.sample_weight or 1.0))
        return samplers.compositions(keys, counts, size, np.zeros(keys.shape), keys)

    def _size(self, size: Floats) -> Floats:
        noise = self.options.noise
        return dense(size / noise**2) if noise else np.full(size.shape, np.inf)

    def _fitted(self, name: str, given: float | None, dim: str, index: Ints) -> Floats | float:
        if given is None and name in self.population:
            return self.population.values(name, dim)[:, index]
        return float(name == "sample_weight") if given is None else given


def _labels(data: Data, fleet: Ints, area: Ints, sex: Ints, year: Ints) -> list[tuple[object, ...]]:
    strata = zip(fleet, area, sex, year, strict=True)
    return [(data.fleets[f], data.areas[a], data.sexes[s], y) for f, a, s, y in strata]


def expected_estimates(
    truth: Population, surveys: Surveys, seen: Floats, drift: Mapping[str, float]
) -> Floats:
    """From what each sees, as (replicate, estimate). One that is missing stays so.

    A drift in catchability counts from the survey's first year.
    """
    catchability = truth.values("catchability", "survey", "area")[:, surveys.survey, surveys.area]
    if np.isnan(catchability).any():
        raise OptionError("condition_on", "that fit omits a survey, so cannot simulate it")
    change = np.ones(len(surveys.year))
    for name, rate in drift.items():
        own = surveys.survey == surveys.names.index(name)
        change[own] = np.exp(rate * (surveys.year[own] - surveys.year[own].min()))
    power = dense(truth.values("survey_power")[:, surveys.survey])
    expected = catchability * change * surveys.coverage * samplers.powers(dense(seen), power)
    return np.where(np.isnan(surveys.estimate), np.nan, expected)
