"""The whole design, and which parts of it are simulated."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from operating_models.contract import Basis
from operating_models.design import catches, estimates, future, releases
from operating_models.options.simulation import Simulation
from stocks.ages import single_ages
from stocks.data import Data, Flags, Floats, Ints
from stocks.errors import OptionError


class Design:
    """Raises OptionError where the options do not suit the data."""

    def __init__(self, options: Simulation, real: Data, basis: Basis) -> None:
        self.options, self.basis, self.real = options, basis, real
        sampling = options.sampling
        self.keeps_history = options.keeps_history(is_fit=basis.is_fit)
        data = self._of_real_tables(real)
        if options.future:
            data = future.extend(options, data, basis.by_rates)
        fitted = basis.axes["year"]
        self.years = np.arange(fitted[0], max(fitted[-1], data.years[-1]) + 1, data.step)
        """The truth's. Its fit may start before the data, and reach a survey after the catches."""
        self.lead = int((self.years < data.years[0]).sum())
        self.of_data = slice(self.lead, self.lead + len(data.years))
        self.past = len(fitted)
        self.first_future = min(self.past, self.lead + len(real.years))
        """A position in the truth's years."""
        self.new_years = self._is_new(data.years)
        """The years of the data in which all is simulated."""
        given_f = [name for name, fleet in options.fleets.items() if fleet.f and basis.by_rates]
        fished = np.isin(data.fleets, given_f)[:, None, None] & self.new_years
        self.fishery = data = catches.with_fishing(data, fished)
        """Before any sample is added or changed, so that sampling cannot change the truth."""

        ages = basis.axes["age"][options.calves :]
        data = catches.with_age_classes(sampling, data, ages)
        data, self.resampled, self.aged_share = catches.with_age_samples(
            sampling.ages, data, ages, self.caught
        )
        """(fleet, area, year): the catches whose age sample is new; and its share, or else NaN."""
        data, measured = catches.with_length_samples(sampling, data, self.caught)
        rows = np.arange(len(data.surveys.year))
        is_made = (rows >= len(real.surveys.year)) | (not self.keeps_history)
        data, self.new_estimates = estimates.with_estimates(options, data, is_made, basis.by_rates)
        data, self.survey_effort = estimates.with_effort(options, data, self.new_estimates)
        """For each estimate, the factor on the effort behind it."""
        data, self.new_releases = releases.with_releases(options, data)
        self.new_ages = self.resampled | self.new_years
        self.new_lengths = measured | self._is_new(data.lengths.year)
        self.data = data

    def with_options(self, **changes: object) -> "Design":
        """The same years and data, for a truth that differs in these keys."""
        other = copy.copy(self)
        other.options = self.options.model_copy(update=changes)
        return other

    @property
    def has_ssb(self) -> bool:
        return self.basis.by_rates and "m_before_spawning" in self.data.biology

    @property
    def has_growth(self) -> bool:
        is_fitted = self.options.family == "scaa" and self.basis.is_fit and bool(self.real.lengths)
        return is_fitted or self.options.gives_growth

    @property
    def length_classes(self) -> Floats:
        """Those over which growth spreads each age; none without it."""
        own = self.data.lengths.classes
        classes = own if len(own) else self.real.lengths.classes
        return classes if self.has_growth else classes[:0]

    @property
    def ages(self) -> Ints:
        """Those simulated. A plus group of whales is split as far as the data tell ages apart."""
        data, ages = self.data, self.basis.axes["age"]
        is_aged = data.catch_at_age or data.lengths or not data.surveys.plain
        if not (self.options.calves and is_aged and len(data.ages)):
            return ages
        return np.arange(max(ages[-1], single_ages(data.ages)[-1, 0]) + 1)

    @property
    def first_simulated(self) -> int:
        """A position in the truth's years."""
        return self.first_future if self.keeps_history else self.lead

    def _is_new(self, years: Ints) -> Flags:
        is_future = (years > self.real.years[-1]) & (self.options.future is not None)
        return is_future | (not self.keeps_history)

    def _of_real_tables(self, real: Data) -> Data:
        """All that the truth can make. Samples of the catch, and its marks, need its totals."""
        options, sampling = self.options, self.options.sampling
        if sampling.lengths and not self.has_growth:
            cause = "needs growth, which this population lacks. Give stocks.NAME.growth.SEX."
            raise OptionError(("sampling", "lengths"), cause)
        if "catch_at_age" in sampling.omit and not options.calves:
            cause = (
                "this population's catch is known by age. To leave only totals, sample aged = 0."
            )
            raise OptionError(("sampling", "omit"), cause)
        data = real.only(real.holds - {*sampling.omit, *["lengths"] * (not self.has_growth)})
        unaged = any(not (one.aged or one.share) for one in sampling.ages)
        wanted = options.calves or sampling.totals or sampling.lengths or sampling.marks or unaged
        if wanted and not data.catch:
            totalled = catches.with_totals(real)
            return replace(data, catch=totalled.catch, sexes=totalled.sexes)
        return data

    @cached_property
    def caught(self) -> Floats:
        """(fleet, area, year): the whale VPA's truth has only the catches that have ages."""
        data = self.fishery
        if data.catch and (self.options.calves or self.basis.by_rates):
            totals = data.catch.total[0].sum(axis=2)
            return np.where(totals > 0, totals, catches.sum_of_ages(data))
        return catches.sum_of_ages(data)
