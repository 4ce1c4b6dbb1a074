"""Sampling error, put on data that hold their expected values."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.contract import OperatingModel
from operating_models.sampling import by_age
from operating_models.sampling.estimates import Estimates, picked_for
from operating_models.streams import Keys, Streams, scramble
from stocks.arrays import dense, exp
from stocks.catches import removals
from stocks.choices import Weights
from stocks.data import Catch, CatchAtAge, Data, Flags, Floats, Ints, Lengths, Marks
from stocks.description import Observation
from stocks.surveys import Form, Surveys

_NONE = np.zeros((1, 1, 1), bool)


@dataclass(frozen=True, eq=False)
class Observer:
    """Errors are as the source was fitted with, except where the options say otherwise."""

    options: OperatingModel
    fitted: Observation
    streams: Streams
    first_year: int
    """The source's."""
    weighting: tuple[Weights, ...] = ()
    raises_ages: bool = False
    """Whether the catch-at-age that it is given is already that of samples."""

    def catches(self, data: Data, years: Flags, resampled: Flags = _NONE) -> Data:
        """With error in the catch-at-age, and in the totals of `years` that it is scaled to."""
        drawn = replace(data, catch_at_age=self.catch_at_age(data, years, resampled))
        if not data.catch or self.fitted.total_cv is None:
            return drawn
        before = removals(replace(data, catch_in_weight=Catch()))  # those get their error later
        given = np.nansum(dense(data.catch_at_age.numbers), axis=-1) * before.scale
        without_ages = np.maximum(np.nan_to_num(before.total) - given, 0)
        sd = self.fitted.total_cv[..., None, None] * years[:, None]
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
        catch, options, fitted = data.catch_at_age, self.options, self.fitted
        is_by_age = fitted.catch_sd_at_age is not None or fitted.catch_error is not None
        is_sampled = (not is_by_age or self._gives_sample_sizes) and not self.raises_ages
        sampled = years & is_sampled | resampled
        fleet, area, year = np.nonzero((catch.aged > 0).any(axis=0) & sampled)
        cells = [
            (data.fleets[f], data.areas[a], data.years[y])
            for f, a, y in zip(fleet, area, year, strict=True)
        ]
        keys = self.streams.keys("ages", cells)
        weight = _given_or(options.sample_weight, fitted.sample_weight, fleet)
        dispersion = _given_or(options.dispersion, fitted.dispersion, fleet)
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
        totals = 0.0 if fitted.total_cv is None else None
        every = np.arange(len(data.fleets))[:, None, None]
        lognormal = years & ~resampled if options.catch_sd is None else years | resampled
        cell_sd = _given_or(options.catch_sd, fitted.catch_sd, every)
        if fitted.catch_sd_at_age is not None and options.catch_sd is None:
            cell_sd = fitted.catch_sd_at_age[:, :, None]
        if fitted.catch_sd_scale is not None:
            positions = data.years - self.first_year
            cell_sd = cell_sd * by_age.catch_spread(fitted, catch, positions, self.weighting)
        if fitted.catch_error is not None:
            if options.catch_sd is None:  # a VPA adds catches up, so they are to keep their mean
                positions = (data.years - self.first_year).clip(max=fitted.catch_error.shape[2] - 1)
                cell_sd = fitted.catch_error[:, :, positions]
                mean = exp((np.nan_to_num(cell_sd) * options.noise) ** 2 / 2)[:, :, None]
                numbers /= np.where(lognormal[..., None], mean, 1.0)
            is_stated = lognormal & ~((catch.aged > 0).any(axis=0) & sampled)
            catch = _stating(catch, cell_sd, is_stated)
            cell_sd = np.nan_to_num(cell_sd)
        for sd, ages, where in (
            (cell_sd, data.ages.tolist(), lognormal),
            (_given_or(totals, fitted.catch_cv, every), [""], years),
        ):
            if np.any(sd):
                numbers *= np.where(
                    where[..., None], self._factors(data, sd, ages)[:, :, None], 1.0
                )
        return replace(catch, numbers=np.where(np.isnan(catch.numbers), np.nan, numbers))

    @property
    def _gives_sample_sizes(self) -> bool:
        """A fit whose errors are lognormal by age has no sampling of ages besides, unless asked."""
        return self.options.sample_weight is not None or self.options.dispersion is not None

    def discard_factors(self, data: Data) -> Floats | None:
        """(replicate, fleet, area, year, age); NaN where they have their catch's error."""
        sd = self.fitted.discard_sd
        if self.options.discard_sd is not None:
            sd = np.full((1, 1), float(self.options.discard_sd))
        if sd is None:
            return None
        factors = self._factors(
            data, np.nan_to_num(sd)[..., None, None], data.ages.tolist(), "discards"
        )
        return (factors + 0 * sd[..., None, None])[:, :, None]

    def _factors(self, data: Data, sd: Floats | float, ages: list, name: str = "catch") -> Floats:
        """Lognormal, as (replicate, fleet, year, age)."""
        keys = self.streams.keys(name, product(data.fleets, data.years.tolist(), ages))
        shape = (len(keys), len(data.fleets), len(data.years), len(ages))
        if (correlation := self.fitted.catch_correlation) is not None:
            normals = samplers.normals(keys).reshape(shape)
            return by_age.catch_errors(correlation, normals, sd * self.options.noise)
        spread = dense(sd * self.options.noise, shape).reshape(keys.shape)
        return samplers.lognormals(keys, np.ones(keys.shape), spread).reshape(shape)

    def estimates(
        self, data: Data, estimates: Estimates, expected: Floats, *, resampling: bool = False
    ) -> Floats:
        """With error. Unless it is `resampling`, they are what the truth is `expected` to give."""
        surveys, keys = estimates.surveys, self.streams.keys("survey", estimates.labels)
        expected, samples_ages = dense(expected), True
        if self.fitted.survey_sd is not None:
            normals, options = samplers.normals(keys), self.options
            sd = by_age.survey_sds(self.fitted, data, estimates, options.additional_cv)
            if self.fitted.survey_sd_scale is not None:
                positions, own = surveys.year - self.first_year, self.weighting[len(data.fleets) :]
                sd = sd * by_age.survey_spread(
                    self.fitted, data, estimates, positions, own, expected
                )
            factors = exp(
                options.noise * sd * by_age.correlated(self.fitted, data, estimates, normals)
            )
            expected = by_age.with_errors(data, surveys, expected, factors)
            drawn, samples_ages = expected.copy(), self._gives_sample_sizes
        else:
            drawn = self._lognormal(estimates, expected, keys, resampling)
        aged, samples = np.flatnonzero(surveys.form == Form.AGED), surveys.samples
        for sample in np.unique(samples) if samples_ages else ():
            rows, weight = aged[samples == sample], self.options.sample_weight or 1.0
            ages = self.sample(keys[:, rows[:1]].copy(), expected[:, None, rows], weight)
            drawn[:, rows] = ages[:, 0]
        return drawn

    def prior_errors(self, surveys: Surveys, rows: Flags) -> Floats:
        """In the priors on catchability, of the surveys that have only these `rows`."""
        kept = np.isin(range(len(surveys.names)), surveys.survey[~rows])
        error = samplers.normals(self.streams.keys("catchability prior", surveys.names))
        return np.where(kept, surveys.prior_error, self.options.noise * error)

    def _lognormal(
        self, estimates: Estimates, expected: Floats, keys: Keys, resampling: bool
    ) -> Floats:
        """Lognormal error about the median, with the CV as the SD of the logarithm.

        A minimum estimate is a lower bound, drawn evenly between 0 and what a full survey expects,
        unless it is `resampling` one that is a minimum already.
        """
        surveys, noise = estimates.surveys, self.options.noise
        extra = _given_or(self.options.additional_cv, self.fitted.additional_cv, surveys.survey)
        states_no_cv = (surveys.cv == 0) & (surveys.form != Form.SIGHTINGS)
        extra = extra / np.where(states_no_cv, np.sqrt(estimates.effort), 1.0)
        sd = dense(noise * np.sqrt(surveys.cv**2 + surveys.additional_share * extra**2), keys.shape)
        estimate = samplers.lognormals(keys, expected, sd)
        if len(own := surveys.correlated):
            covariance = dense(noise**2 * surveys.covariance[np.ix_(own, own)])
            drawn = (keys[:, own].copy(), dense(expected[:, own]), dense(sd[:, own]), covariance)
            estimate[:, own] = samplers.correlated_lognormals(*drawn) if noise else drawn[1]
        if (own := surveys.form == Form.MINIMUM).any() and noise and not resampling:
            estimate[:, own] = samplers.minimums(keys, expected)[:, own]
        if (own := surveys.form == Form.SIGHTINGS).any():
            estimate[:, own] = samplers.counts(keys, dense(expected * own), sd, noise)[:, own]
        estimate[estimate < surveys.limit] = 0
        return estimate

    def totals(self, data: Data, table: Catch, years: Flags) -> Catch:
        """Lognormal error in each total of `years`."""
        total, fitted = dense(table.total), self.fitted
        fleet, area, sex, year = np.nonzero(taken := table.taken & years)
        keys = self.streams.keys("catch", _labels(data, fleet, area, sex, data.years[year]))
        cv = picked_for(fitted.catch_cv if fitted.total_cv is None else fitted.total_cv, fleet)
        sd = dense(self.options.noise * cv, keys.shape)
        total[:, taken] = samplers.lognormals(keys, dense(total[:, taken]), sd)
        return replace(table, total=total)

    def lengths(self, data: Data, *, by_class: bool) -> Lengths:
        """Measure and age as many as before: in each length class if `by_class`, else in all."""
        lengths = data.lengths
        cells = _labels(data, lengths.fleet, lengths.area, lengths.sex, lengths.year)
        for i in np.flatnonzero(lengths.season):
            cells[i] += (f"season {lengths.season[i]}",)
        classes = (
            [(*cell, length) for cell in cells for length in lengths.classes] if by_class else cells
        )
        key = lengths.key.reshape(len(lengths.key), len(classes), -1)

        def again(process: str, cells: list, counts: Floats, fitted: Floats) -> Floats:
            weight = self.options.sample_weight or fitted[:, None]
            return self.sample(self.streams.keys(process, cells), counts, weight)

        return replace(
            lengths,
            measured=again("lengths", cells, lengths.measured, self.fitted.length_weight),
            key=again("ages at length", classes, key, self.fitted.key_weight).reshape(
                lengths.key.shape
            ),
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

        counts = ("recaptured", "undated", "type_b", "resighted")
        return replace(marks, **{name: again(name) for name in counts})  # type: ignore[arg-type]

    def sample(self, keys: Keys, counts: Floats, weight: Floats | float) -> Floats:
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


def _given_or(given: float | None, fitted: Floats, index: Ints) -> Floats | float:
    return picked_for(fitted, index) if given is None else given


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
