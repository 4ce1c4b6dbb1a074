"""The whole design, and which parts of it are simulated."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from operating_models.design import as_taken, catches, estimates, future, parts, past, releases
from operating_models.options.simulation import Simulation
from stocks.ages import single_ages
from stocks.catches import with_totals
from stocks.choices import Driver, Start
from stocks.data import Data, Flags, Floats, Ints
from stocks.description import Description
from stocks.errors import OptionError
from stocks.in_biomass import in_biomass
from stocks.pooling import Split, as_raised, pooled


class Design:
    """Raises OptionError where the options do not suit the data."""

    def __init__(self, options: Simulation, real: Data, source: Description) -> None:
        """Only the source's axes and choices count, so its outline serves as well."""
        if not source.choices.has_ages:
            real = in_biomass(real)
        elif not source.gears:
            real = as_raised(real)
        if source.is_fit and source.size("area") < len(real.areas):
            real = pooled(real, frozenset({Split.SEX, Split.SEASON}))
        self.options, self.source, self.real = options, source, real
        self.driver, sampling = source.choices.driver, options.sampling
        self.keeps_history = options.keeps_history(is_fit=source.is_fit)
        data = self._of_real_tables(real)
        if options.future:
            data = future.extend(options, data, self.driver)
        fitted = source.estimates.years
        self.years = np.arange(fitted[0], max(fitted[-1], data.years[-1]) + 1, data.step)
        """The truth's. Its fit may start before the data, and reach a survey after the catches."""
        self.lead = int((self.years < data.years[0]).sum())
        self.of_data = slice(self.lead, self.lead + len(data.years))
        self.past = len(fitted)
        self.first_future = min(self.past, self.lead + len(real.years))
        """A position in the truth's years."""
        self.new_years = self._is_new(data.years)
        """The years of the data in which all is simulated."""
        data = as_taken.with_raised_ages(data, self.new_years)
        given_f = np.isin(data.fleets, [name for name, one in options.fleets.items() if one.f])
        fished = given_f[:, None, None] & self.fished_areas[..., None] & self.new_years
        self.fishery = data = catches.with_fishing(data, fished)
        """Before any sample is added or changed, so that sampling cannot change the truth."""

        ages = source.ages[source.choices.recruit_class :]
        data = catches.with_age_classes(sampling, data, ages)
        data, self.resampled, self.aged_share = catches.with_age_samples(
            sampling.ages, data, ages, self.caught
        )
        """(fleet, area, year): the catches whose age sample is new; and its share, or else NaN."""
        data = parts.with_seasons(options, data)
        data, measured = catches.with_length_samples(sampling, data, self.caught)
        data = as_taken.without_replaced(data, self.resampled, measured)
        rows = np.arange(len(data.surveys.year))
        is_made = (rows >= len(real.surveys.year)) | (not self.keeps_history)
        data, self.new_estimates = estimates.with_estimates(options, data, is_made)
        data, self.survey_effort = estimates.with_effort(options, data, self.new_estimates)
        """For each estimate, the factor on the effort behind it."""
        data, self.new_releases = releases.with_releases(options, data)
        data, self.new_examinations = releases.with_examinations(options, data)
        """(year, area): where the live animals that are examined are not the real ones."""
        self.new_tags = (np.arange(len(data.tags.year)) >= len(real.tags.year)) | (
            not self.keeps_history
        )
        self.new_ages = self.resampled | self.new_years
        self.new_lengths = measured | self._is_new(data.lengths.year)
        data = parts.with_mean_weights(parts.in_weight(sampling, data, self.new_years))
        data = parts.with_discards(
            options.gives_discards or bool(source.gears and source.fleets.discards), data
        )
        has_same_ages = len(data.ages) > 0 and data.ages[-1] >= source.ages[-1]
        self.tells_weights = options.gives_weights and self.driver is Driver.F and has_same_ages
        """Whether the pseudo data have the truth's weights at age, in place of the real ones."""
        self.data = parts.with_weights(options, data) if self.tells_weights else data

    def with_options(self, **changes: object) -> "Design":
        """The same years and data, for a truth that differs in these keys."""
        other = copy.copy(self)
        other.options = self.options.model_copy(update=changes)
        return other

    @property
    def outline(self) -> Description:
        """The source as it is known before any fit, and so the same for every replicate."""
        source = self.source
        if not source.is_fit or source.gears:
            return source.repeat(1)
        return Description.outline(dict(source.estimates.axes), source.choices, self.real)

    @property
    def has_growth(self) -> bool:
        return self.source.growth.is_known or self.options.gives_growth

    @property
    def changes_past(self) -> bool:
        return bool(past.changes(self.options, self.real))

    @property
    def ages(self) -> Ints:
        """Those simulated. An unfished start splits its plus group as far as the data do."""
        data, ages = self.data, self.source.ages
        is_aged = data.catch_at_age or data.lengths or not data.surveys.plain
        if not (self.source.choices.start is Start.UNFISHED and is_aged and len(data.ages)):
            return ages
        return np.arange(max(ages[-1], single_ages(data.ages)[-1, 0]) + 1)

    def data_area(self, description: Description) -> Ints:
        """For each of a truth's areas, the position of the data's area that holds it."""
        return np.arange(description.size("area")).clip(max=len(self.data.areas) - 1)

    @property
    def cells(self) -> int:
        """Roughly, the size of one replicate's largest arrays."""
        options, data, source = self.options, self.data, self.source
        animals = len(self.ages) * (options.sexes or source.size("sex"))
        animals *= options.seasons or source.size("season")
        areas, stocks = len(options.areas or data.areas), source.size("stock")
        yearly = animals * len(data.fleets) * (areas + stocks) + len(data.marks.origin) * areas
        classes = len(data.lengths.classes) + 100 * options.gives_weights
        samples = len(data.lengths.year) * (1 + classes) + len(data.surveys.year) * areas
        samples += len(data.length_samples.year) + len(data.age_samples.year)
        return (
            len(self.years) * (2 * yearly + stocks * animals * classes) + samples * stocks * animals
        )

    @property
    def first_simulated(self) -> int:
        """A position in the truth's years."""
        return self.first_future if self.keeps_history else self.lead

    def _is_new(self, years: Ints) -> Flags:
        is_future = (years > self.real.years[-1]) & (self.options.future is not None)
        return is_future | (not self.keeps_history)

    def _of_real_tables(self, real: Data) -> Data:
        """All that the truth can make. Samples of the catch, and its marks, need its totals."""
        sampling = self.options.sampling
        if sampling.lengths and not self.has_growth:
            cause = "needs growth, which this population lacks. Give stocks.NAME.growth.SEX."
            raise OptionError(("sampling", "lengths"), cause)
        has_own_totals = self.driver is Driver.CATCH
        if "catch_at_age" in sampling.omit and not has_own_totals:
            cause = (
                "this population's catch is known by age. To leave only totals, sample aged = 0."
            )
            raise OptionError(("sampling", "omit"), cause)
        omitted: set[str] = {*sampling.omit} if self.has_growth else {*sampling.omit, "lengths"}
        omitted |= set() if self.source.choices.has_tags else {"tags"}
        omitted |= {"length_samples"} if "lengths" in sampling.omit else set()
        data = real.only(real.holds - omitted)
        is_unaged = any(not (one.aged or one.share) for one in sampling.ages)
        samples_totals = sampling.totals or sampling.lengths or sampling.marks or is_unaged
        if data.catch or not (has_own_totals or (samples_totals and not data.catch_in_weight)):
            return data
        totalled = with_totals(real)
        return replace(data, catch=totalled.catch, sexes=totalled.sexes)

    @cached_property
    def caught(self) -> Floats:
        """(fleet, area, year). A truth that is driven by catch-at-age has no other catches."""
        return catches.caught(self.fishery, by_totals=self.driver is not Driver.CATCH_AT_AGE)

    @cached_property
    def caught_before(self) -> Floats:
        """The same in the real data."""
        return catches.caught(self.real, by_totals=True)

    @property
    def fished_areas(self) -> Flags:
        """(fleet, area): where the real data have any catch, or all areas if they have none."""
        fished = (self.caught_before != 0).any(axis=-1)
        return fished | ~fished.any(axis=1, keepdims=True)
