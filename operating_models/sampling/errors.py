"""Sampling error, put on data that hold their expected values."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.contract import OperatingModel
from operating_models.sampling import by_age
from operating_models.streams import Keys, Streams, scramble
from stocks.arrays import dense, exp
from stocks.catches import removals
from stocks.data import Catch, CatchAtAge, Data, Flags, Floats, Ints, Lengths, Marks
from stocks.population import Population
from stocks.surveys import Form, Surveys

_NONE = np.zeros((1, 1, 1), bool)


@dataclass(frozen=True, eq=False)
class Observer:
    """Errors are as the population was fitted with, except where the options say otherwise."""

    options: OperatingModel
    population: Population
    streams: Streams

    def catches(self, data: Data, years: Flags, resampled: Flags = _NONE) -> Data:
        """With error in the catch-at-age, and in the totals of `years` that it is scaled to."""
        drawn = replace(data, catch_at_age=self.catch_at_age(data, years, resampled))
        if not (data.catch and "total_cv" in self.population):
            return drawn
        before = removals(data)
        given = np.nansum(dense(data.catch_at_age.numbers), axis=-1) * before.scale
        without_ages = np.maximum(np.nan_to_num(before.total) - given, 0)
        sd = self.population.values("total_cv", "fleet")[..., None, None] * years[:, None]
        total = np.nansum(drawn.catch_at_age.numbers, axis=-1) * before.scale
        total += without_ages * self._factors(data, sd, [""]).swapaxes(2, 3)
        change = np.divide(total, before.total, np.ones(total.shape), where=before.total > 0)
        change = np.where(years, change, 1.0)[:, :, :, None]
        return replace(drawn, catch=replace(data.catch, total=data.catch.total * change))

    def catch_at_age(self, data: Data, years: Flags, resampled: Flags = _NONE) -> CatchAtAge:
        """Age a sample of each catch that has numbers aged, and scale it up.

        That is in `years`, and where the sample is not the real one, as (fleet, area, year). Such a
        sample's error takes the place of the fitted error in each cell.
        """
        catch, options = data.catch_at_age, self.options
        is_by_age = "catch_sd_at_age" in self.population or "catch_error" in self.population
        sampled = years & (not is_by_age or self._gives_sample_sizes) | resampled
        fleet, area, year = np.nonzero((catch.aged > 0).any(axis=0) & sampled)
        cells = [
            (data.fleets[f], data.areas[a], data.years[y])
            for f, a, y in zip(fleet, area, year, strict=True)
        ]
        keys = self.streams.keys("ages", cells)
        weight = self._fitted("sample_weight", options.sample_weight, "fleet", fleet)
        dispersion = self._fitted("dispersion", options.dispersion, "fleet", fleet)
        numbers = dense(np.nan_to_num(catch.numbers))
        numbers[:, fleet, area, year] = samplers.compositions(
            keys,
            dense(numbers[:, fleet, area, year]),
            self._size(catch.aged[:, fleet, area, year] * weight),
            self._dispersion(dispersion, keys),
            # Estimators fit a fleet's areas as one sample, so the areas share their overdispersion.
            self.streams.keys("overdispersion", [(name, year) for name, _, year in cells]),
        )
        # A model that fits catch-at-age, not totals of its own, has its error in the totals here.
        totals = None if "total_cv" in self.population else 0.0
        every = np.arange(len(data.fleets))[:, None, None]
        lognormal = years & ~resampled if options.catch_sd is None else years | resampled
        cell_sd = self._fitted("catch_sd", options.catch_sd, "fleet", every)
        if "catch_sd_at_age" in self.population and options.catch_sd is None:
            cell_sd = self.population.values("catch_sd_at_age")[:, :, None]
        if "catch_error" in self.population:
            if options.catch_sd is None:
                cell_sd = self._error_of_a_vpa(data)
                mean = exp((np.nan_to_num(cell_sd) * options.noise) ** 2 / 2)[:, :, None]
                numbers /= np.where(lognormal[..., None], mean, 1.0)
            is_stated = lognormal & ~((catch.aged > 0).any(axis=0) & sampled)
            catch = _stating(catch, cell_sd, is_stated)
            cell_sd = np.nan_to_num(cell_sd)
        for sd, ages, where in (
            (cell_sd, data.ages.tolist(), lognormal),
            (self._fitted("catch_cv", totals, "fleet", every), [""], years),
        ):
            if np.any(sd):
                numbers *= np.where(
                    where[..., None], self._factors(data, sd, ages)[:, :, None], 1.0
                )
        return replace(catch, numbers=np.where(np.isnan(catch.numbers), np.nan, numbers))

    def _error_of_a_vpa(self, data: Data) -> Floats:
        """(replicate, fleet, year, age). A VPA adds catches up, so they are to keep their mean."""
        years = np.searchsorted(self.population.years, data.years)
        by_cell = self.population.values("catch_error", "fleet", "year", "age")
        return by_cell[:, :, years.clip(max=by_cell.shape[2] - 1)]

    @property
    def _gives_sample_sizes(self) -> bool:
        """A fit whose errors are lognormal by age has no sampling of ages besides, unless asked."""
        return self.options.sample_weight is not None or self.options.dispersion is not None

    def _factors(self, data: Data, sd: Floats | float, ages: list) -> Floats:
        """Lognormal, as (replicate, fleet, year, age)."""
        keys = self.streams.keys("catch", product(data.fleets, data.years.tolist(), ages))
        shape = (len(keys), len(data.fleets), len(data.years), len(ages))
        if "catch_correlation" in self.population:
            normals = samplers.normals(keys).reshape(shape)
            return by_age.catch_errors(self.population, normals, sd * self.options.noise)
        spread = dense(sd * self.options.noise, shape).reshape(keys.shape)
        return samplers.lognormals(keys, np.ones(keys.shape), spread).reshape(shape)

    def surveys(
        self, data: Data, rows: Flags, effort: Floats | float = 1.0, *, resampling: bool = False
    ) -> Surveys:
        """With error in these `rows`. Unless it is `resampling`, they hold what is expected.

        A stated CV already allows for the `effort`. Where none counts, the fitted SD does.
        """
        surveys, noise = data.surveys, self.options.noise
        keys = self.streams.keys("survey", estimate_labels(data))
        expected, sampled = dense(surveys.estimate), rows
        if "survey_sd" in self.population:
            normals, given = samplers.normals(keys), self.options.additional_cv
            factors = by_age.survey_errors(self.population, data, normals, given, noise, effort)
            read = by_age.as_fitted(surveys, self.population)
            expected = np.where(rows, by_age.with_errors(data, read, factors), expected)
            estimate, sampled = expected.copy(), rows & self._gives_sample_sizes
        else:
            estimate = self._estimates(surveys, keys, rows, effort, resampling)
        aged, weight = np.flatnonzero(surveys.form == Form.AGED), self.options.sample_weight or 1.0
        for sample in np.unique(surveys.samples[sampled[aged]]):
            own = aged[surveys.samples == sample]
            drawn_ages = self._sample(keys[:, own[:1]].copy(), expected[:, None, own], weight)
            estimate[:, own] = drawn_ages[:, 0]
        kept = np.isin(range(len(surveys.names)), surveys.survey[~rows])
        error = samplers.normals(self.streams.keys("catchability prior", surveys.names))
        error = np.where(kept, surveys.prior_error, noise * error)
        return replace(surveys, estimate=estimate, prior_error=error)

    def _estimates(
        self, surveys: Surveys, keys: Keys, rows: Flags, effort: Floats | float, resampling: bool
    ) -> Floats:
        """Lognormal error about the median, with the CV as the SD of the logarithm.

        A minimum estimate is a lower bound, drawn evenly between 0 and what a full survey expects,
        unless it is `resampling` one that is a minimum already.
        """
        noise = self.options.noise
        extra = self._fitted("additional_cv", self.options.additional_cv, "survey", surveys.survey)
        extra = extra / np.where(
            (surveys.cv == 0) & (surveys.form != Form.SIGHTINGS), np.sqrt(effort), 1.0
        )
        sd = dense(
            noise * rows * np.sqrt(surveys.cv**2 + surveys.additional_share * extra**2), keys.shape
        )
        expected = dense(surveys.estimate)
        estimate = samplers.lognormals(keys, expected, sd)
        if len(own := surveys.correlated[rows[surveys.correlated]]):
            covariance = dense(noise**2 * surveys.covariance[np.ix_(own, own)])
            drawn = (keys[:, own].copy(), dense(expected[:, own]), dense(sd[:, own]), covariance)
            estimate[:, own] = samplers.correlated_lognormals(*drawn) if noise else drawn[1]
        if (own := rows & (surveys.form == Form.MINIMUM)).any() and noise and not resampling:
            estimate[:, own] = samplers.minimums(keys, expected)[:, own]
        if (own := rows & (surveys.form == Form.SIGHTINGS)).any():
            estimate[:, own] = samplers.counts(keys, dense(expected * own), sd, noise)[:, own]
        estimate[(estimate < surveys.limit) & rows] = 0
        return estimate

    def catch(self, data: Data, years: Flags) -> Catch:
        """Lognormal error in each total of `years`, with the population's CV."""
        if "catch_cv" not in self.population:
            return data.catch
        total = dense(data.catch.total)
        fleet, area, sex, year = np.nonzero(taken := data.catch.taken & years)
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

        def again(process: str, cells: list, counts: Floats, series: str) -> Floats:
            fitted = self.population.values(series)[:, None] if series in self.population else 1.0
            weight = self.options.sample_weight or fitted
            return self._sample(self.streams.keys(process, cells), counts, weight)

        return replace(
            lengths,
            measured=again("lengths", cells, lengths.measured, "length_weight"),
            key=again("ages at length", classes, key, "key_weight").reshape(lengths.key.shape),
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

    def _sample(self, keys: Keys, counts: Floats, weight: Floats | float) -> Floats:
        counts, dispersion = dense(counts), self._dispersion(self.options.dispersion or 0.0, keys)
        # Else rounding in the sum would decide whether a size of 97.5 is 97 animals or 98.
        size = self._size(counts.sum(axis=-1).round(8) * weight)
        return samplers.compositions(keys, counts, size, dispersion, scramble(keys))

    def _dispersion(self, dispersion: Floats | float, keys: Keys) -> Floats:
        """It cannot pass 1, where a whole sample is of one class."""
        return dense(dispersion * self.options.noise**2, keys.shape).clip(max=1 - 1e-9)

    def _size(self, size: Floats) -> Floats:
        noise = self.options.noise
        return dense(size / noise**2) if noise else np.full(size.shape, np.inf)

    def _fitted(self, name: str, given: float | None, dim: str, index: Ints) -> Floats | float:
        if given is None and name in self.population:
            return self.population.values(name, dim)[:, index]
        return float(name == "sample_weight") if given is None else given


def estimate_labels(data: Data) -> list[tuple[object, ...]]:
    surveys, cells = data.surveys, []
    seen: Counter[tuple[object, ...]] = Counter()
    columns = (surveys.survey, surveys.area, surveys.year, surveys.youngest)
    for survey, area, year, age in zip(*(column.tolist() for column in columns), strict=True):
        cell = (surveys.names[survey], data.areas[area], year, *[f"age {age}"] * bool(age))
        cells.append((*cell, seen[cell]))
        seen[cell] += 1
    return cells


def _stating(catch: CatchAtAge, sd: Floats | float, rows: Flags) -> CatchAtAge:
    """With the SD of their error, in these `rows`, as a survey's pseudo data state their CV.

    A truth from a VPA keeps the scatter of the real catches in its F. A refit that had to measure
    the error from the scatter would count that too, and so about twice the variance.
    """
    shape = catch.numbers.shape
    stated = np.broadcast_to(sd, (*shape[:2], *shape[3:]))[:, :, None]
    return replace(catch, cv=np.where(rows[..., None], stated, catch.stated_cv))


def _labels(data: Data, fleet: Ints, area: Ints, sex: Ints, year: Ints) -> list[tuple[object, ...]]:
    strata = zip(fleet, area, sex, year, strict=True)
    return [(data.fleets[f], data.areas[a], data.sexes[s], y) for f, a, s, y in strata]
