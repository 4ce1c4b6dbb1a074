"""Rules that follow an index, as ICES's do for stocks without a full assessment."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from management import indicators
from management.evidence import Evidence, Unsuited, latest
from management.rules import indices
from management.rules.contract import Change, Rule, Setting, held
from management.rules.indices import Index
from stocks.data import Flags, Floats, within
from stocks.errors import OptionError, require_name
from stocks.options import NonNegative, Options, Positive, Span, Unused
from stocks.reported import reported_catch

_TRIGGER_OVER_LOWEST = 1.4
_SLOW_GROWTH, _FAST_GROWTH = 0.2, 0.32


class ByIndex(Rule):
    survey: str | None = None
    """By default the only one."""
    series: Literal["ssb", "biomass", "abundance", "mature_females"] | None = None
    """The estimator's, in place of a survey."""

    @model_validator(mode="after")
    def _one_index(self) -> Self:
        if self.series:
            self.refuse(["survey"], "give either it or series, not both")
        return self

    @property
    def reads_population(self) -> bool:
        return self.series is not None

    @property
    def reads_data(self) -> bool:
        return self.series is None

    def check(self, setting: Setting) -> None:
        surveys = setting.data.surveys
        if self.series:
            return
        if self.survey is None and len(surveys.names) != 1:
            known = f"one of {', '.join(surveys.names)}, or " if surveys.names else ""
            raise OptionError("survey", f"give {known}an estimator's series to follow")
        require_name("survey", "survey", name := self.survey or surveys.names[0], surveys.names)
        years = surveys.year[indices.estimates_of(setting.data, name)]
        if not (years > setting.last_real + 1).any():
            cause = f"{name} has no estimate in the years that are managed"
            raise OptionError("survey", f"{cause}. Add some with an operating model's sampling.")

    def _index(self, evidence: Evidence) -> Index:
        if not self.series:
            assert evidence.data
            name = self.survey or evidence.data.surveys.names[0]
            index = indices.of_survey(evidence.data, name, by_weight=evidence.by_weight)
            _require_new(index, name, evidence)
            return index
        if not (evidence.population and self.series in evidence.population):
            raise Unsuited(f"its estimator gives no {self.series}")
        years = evidence.population.years
        values = indicators.yearly(evidence.population, self.series)
        return Index(years, np.where(years <= max(evidence.last, years[0]), values, np.nan))


def _require_new(index: Index, survey: str, evidence: Evidence) -> None:
    """A rule that went on applying one trend would compound it."""
    assert evidence.data
    if evidence.known_before is None:
        return
    year = index.years[np.isfinite(index.values).any(axis=0)].max(initial=0)
    rows = indices.estimates_of(evidence.data, survey) & (evidence.data.surveys.year == year)
    if evidence.known_before[rows].any():
        raise Unsuited(f"{survey} has had no index, of all its ages and areas, since {year}")


def _trend(index: Index) -> Floats:
    """The mean of the two years to its latest value, over that of the three years before."""
    known = np.isfinite(index.values)
    age = np.where(known, index.years, 0).max(axis=1, keepdims=True) - index.years

    def mean(years: Flags) -> Floats:
        chosen = years & known
        return np.where(chosen, index.values, 0.0).sum(axis=1) / chosen.sum(axis=1)

    before = (age >= 2) & (age < 5)
    if not (before & known).any():
        raise Unsuited("r needs a value of the index from two to four years before its latest")
    return mean(age < 2) / mean(before)


class TwoOverThree(ByIndex):
    every: ClassVar = 2

    change: Change = (0.8, 1.2)
    multiplier: Positive = 1.0
    """After the limits on change. ICES's precautionary buffer is 0.8."""

    def limit(self, evidence: Evidence) -> Floats:
        previous = evidence.last_open
        return self.multiplier * held(
            previous * _trend(self._index(evidence)), previous, self.change
        )


class Slope(ByIndex):
    """The last limit times 1 + `gain` s, where s is the yearly slope of the log index."""

    gain: NonNegative = 0.4
    index_years: Annotated[int, Field(ge=2, le=100)] = 5
    change: Change = False

    def limit(self, evidence: Evidence) -> Floats:
        values, when = latest(self._index(evidence).values, self.index_years)
        centred = when - when.mean(axis=1, keepdims=True)
        slope = (centred * np.log(values)).sum(axis=1) / (centred**2).sum(axis=1)
        limit = evidence.last_open * np.maximum(1 + self.gain * slope, 0)
        return held(limit, evidence.last_open, self.change)


class Safeguarded(ByIndex):
    """With a factor b = min(1, index / `trigger`). Limits on change apply only where that is 1."""

    trigger: NonNegative | None = None
    """By default 1.4 times the lowest index before management."""
    change: Change = (0.7, 1.2)

    def _guarded(self, limit: Floats, now: Floats, index: Index, evidence: Evidence) -> Floats:
        past = index.values[:, index.years <= evidence.last_real]
        lowest = np.fmin.reduce(past, axis=1, initial=np.nan)
        trigger = _TRIGGER_OVER_LOWEST * lowest if self.trigger is None else self.trigger
        is_healthy = now >= trigger
        limit = limit * np.divide(now, trigger, out=np.ones(now.shape), where=~is_healthy)
        return held(limit, evidence.last_open, self.change, is_healthy)


class Rb(Safeguarded):
    every: ClassVar = 2

    multiplier: Positive = 0.5

    def limit(self, evidence: Evidence) -> Floats:
        index = self._index(evidence)
        limit = evidence.last_open * _trend(index) * self.multiplier
        return self._guarded(limit, latest(index.values, 1)[0][:, 0], index, evidence)


class Lengths(Options):
    """For f, the catch's mean length over that which F = M would leave."""

    at_capture: Positive
    asymptotic_length: Positive
    rate: Positive
    age_at_zero_length: float = 0.0
    """Without length samples, the curve of these three turns ages into lengths."""
    reference: Positive | None = None
    """By default 0.75 `at_capture` + 0.25 `asymptotic_length`."""

    @model_validator(mode="after")
    def _short(self) -> Self:
        if self.at_capture >= self.asymptotic_length:
            raise OptionError("at_capture", "must be below asymptotic_length")
        return self

    def _at(self, ages: np.ndarray) -> Floats:
        """In midyear."""
        return -self.asymptotic_length * np.expm1(
            -self.rate * (ages + 0.5 - self.age_at_zero_length)
        )

    def check(self, setting: Setting) -> None:
        data = setting.data
        if not (indices.has_lengths(data) or data.catch_at_age):
            raise OptionError("lengths", "needs lengths or ages of the catch")
        known = (data.lengths or data.length_samples).classes
        known = known if indices.has_lengths(data) else self._at(data.ages)
        if (known >= self.at_capture).sum() < 2:
            cause = (
                f"must be below at least two of the catch's lengths, which reach {known[-1]:.3g}"
            )
            raise OptionError(("lengths", "at_capture"), cause)

    def ratios(self, evidence: Evidence) -> Index:
        data = evidence.data
        assert data
        if indices.has_lengths(data):
            years, mean = indices.of_samples(data, self.at_capture)
        else:
            years, mean = indices.of_ages(data, self._at(data.ages), self.at_capture)
        usual = 0.75 * self.at_capture + 0.25 * self.asymptotic_length
        return Index(years, mean / (self.reference or usual))


class Rfb(Safeguarded):
    every: ClassVar = 2

    lengths: Lengths
    multiplier: Positive | None = None
    """By default 0.95, or 0.9 for a growth rate from 0.2."""

    @model_validator(mode="after")
    def _slow_enough(self) -> Self:
        if self.lengths.rate >= _FAST_GROWTH:
            cause = (
                f'must be below {_FAST_GROWTH} for "rfb". For faster growth, use "harvest_rate".'
            )
            raise OptionError(("lengths", "rate"), cause)
        return self

    @property
    def reads_data(self) -> bool:
        return True

    def check(self, setting: Setting) -> None:
        super().check(setting)
        self.lengths.check(setting)

    def limit(self, evidence: Evidence) -> Floats:
        index, f = self._index(evidence), latest(self.lengths.ratios(evidence).values, 1)[0][:, 0]
        multiplier = self.multiplier or (0.95 if self.lengths.rate < _SLOW_GROWTH else 0.9)
        limit = evidence.last_open * _trend(index) * f * multiplier
        return self._guarded(limit, latest(index.values, 1)[0][:, 0], index, evidence)


class HarvestRate(Safeguarded):
    """The index times a target, which is given or is the mean catch over index in some years."""

    target: NonNegative | None = None
    target_years: Span | None = None
    lengths: Lengths | None = None
    """To choose the years before management in which f is above 1."""
    index_years: Annotated[int, Field(ge=1, le=100)] = 1
    multiplier: Positive = 0.5

    @model_validator(mode="after")
    def _targeted(self) -> Self:
        if self.target is None and not (self.target_years or self.lengths):
            raise OptionError("target", "is required, or else target_years or lengths to set it")
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if self.target is not None:
            yield Unused(["target_years", "lengths"], "target is given")

    @property
    def reads_data(self) -> bool:
        return self.target is None or super().reads_data

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if self.lengths:
            self.lengths.check(setting)
        first, last = setting.data.years[0], setting.last_real
        if self.target_years and not first <= self.target_years[0] <= self.target_years[1] <= last:
            raise OptionError("target_years", f"must lie within {first} to {last}")

    def limit(self, evidence: Evidence) -> Floats:
        index = self._index(evidence)
        now = latest(index.values, self.index_years)[0].mean(axis=1)
        target = self._past_rate(index, evidence) if self.target is None else self.target
        return self._guarded(now * target * self.multiplier, now, index, evidence)

    def _past_rate(self, index: Index, evidence: Evidence) -> Floats:
        data = evidence.data
        assert data
        years, own, of_index = np.intersect1d(data.years, index.years, return_indices=True)
        catch = reported_catch(data, by_weight=evidence.by_weight, landed=evidence.landed)
        rates = catch[:, own] / index.values[:, of_index]
        chosen = np.isfinite(rates) & within(years, self.target_years or (0, evidence.last_real))
        if self.lengths:
            chosen &= self.lengths.ratios(evidence).values[:, own] > 1
        return np.ascontiguousarray(np.where(chosen, rates, 0.0)).sum(axis=1) / chosen.sum(axis=1)
