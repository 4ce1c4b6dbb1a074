"""Age and length classes, maturity at age, and the reading of ages with error."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from stocks.data import Floats, Ints, spacing
from stocks.errors import OptionError
from stocks.options import (
    MayChange,
    NonNegative,
    Options,
    Positive,
    Schedule,
    Span,
    Unused,
    in_years,
)


def single_ages(classes: Ints) -> Ints:
    """The ages in each class, as (class, age within the class)."""
    width = spacing(classes)
    return classes[:, None] - (width - 1) // 2 + np.arange(width)


class AgeCurve(Options):
    """A curve through `values` at two `ages` (Punt and Polacheck, eq. 1)."""

    ages: Span
    values: tuple[Positive, Positive]
    curvature: Annotated[float, Field(ge=-1, le=1)] = 0.0

    @model_validator(mode="after")
    def _two_ages(self) -> "AgeCurve":
        if self.ages[0] == self.ages[1]:
            raise OptionError("ages", "give two different ages")
        return self

    def __call__(self, ages: Ints) -> Floats:
        past, span, bend = ages - self.ages[0], self.ages[1] - self.ages[0], self.curvature
        share = np.expm1(-bend * past) / np.expm1(-bend * span) if bend else past / span
        return self.values[0] + (self.values[1] - self.values[0]) * share


class Ageing(Options):
    """How ages are misread: normally, with a `cv` or an `sd` curve, about a `mean` curve."""

    cv: NonNegative = 0.0
    sd: AgeCurve | None = None
    """In place of `cv`. It is flat outside its two ages."""
    mean: AgeCurve | None = None

    def superseded_keys(self) -> Iterator[Unused]:
        if self.sd:
            yield Unused(["cv"], "sd takes its place")

    def moments(self, ages: Ints) -> tuple[Floats, Floats]:
        sd = self.sd(ages.clip(*self.sd.ages)) if self.sd else self.cv * ages
        return self.mean(ages) if self.mean else 1.0 * ages, sd


def reading_matrix(true: Ints, read: Ints, cv: float = 0.0) -> Floats:
    """The chance that an animal of each `true` class is put in each `read` class.

    An age a is read as a (1 + e), e normal with SD `cv` (Butterworth et al. 1999, eq. 18). The
    ages within a true class are equally common.
    """
    ages = single_ages(true)
    return misreading(1.0 * ages, cv * ages, read).mean(axis=1)


def misreading(mean: Floats, sd: Floats, read: Ints) -> Floats:
    """The mass of each normal reading in each `read` class. The first and last are open."""
    from scipy.special import ndtr

    edges = single_ages(read)[1:, 0] - 0.5
    below = ndtr((edges - mean[..., None]) / np.maximum(sd[..., None], 1e-9))
    return np.diff(below, prepend=0.0, append=1.0, axis=-1)


class Maturity(Options):
    """A logistic ogive of the share that has given birth, and none below the age `first`."""

    age_50: MayChange
    age_95: MayChange
    first: Annotated[int, Field(ge=1)] = 1

    @model_validator(mode="after")
    def _rising(self) -> "Maturity":
        knots = np.array([0, *(year for one in self.schedules for year in one.years)])
        if (in_years(self.age_95, knots) <= in_years(self.age_50, knots)).any():
            raise OptionError(
                "age_95", "must be above age_50" + ", in every year" * bool(self.schedules)
            )
        return self

    @property
    def schedules(self) -> list[Schedule]:
        return [age for age in (self.age_50, self.age_95) if isinstance(age, Schedule)]

    def __call__(self, ages: Ints, years: Ints) -> Floats:
        """(year, age)."""
        half, most = (in_years(age, years)[:, None] for age in (self.age_50, self.age_95))
        steps = (ages - half) / (most - half)
        return (ages >= self.first) * 0.5 * (1 + np.tanh(np.log(19) * steps / 2))


def split_classes(numbers: Floats, classes: Ints) -> Floats:
    """Share numbers by class (last axis) among single ages, keeping each class's total.

    The cumulative numbers are interpolated by a monotone cubic, so none comes out negative.
    """
    from scipy.interpolate import PchipInterpolator

    width = spacing(classes)
    start = np.zeros_like(numbers[..., :1])
    cumulative = np.concatenate([start, np.cumsum(numbers, axis=-1)], axis=-1)
    curve = PchipInterpolator(width * np.arange(len(classes) + 1), cumulative, axis=-1)
    return np.maximum(np.diff(curve(np.arange(width * len(classes) + 1)), axis=-1), 0.0)


def length_midpoints(classes: Floats) -> Floats:
    """From the classes' lower edges. The last is as wide as the one before it."""
    widths = np.diff(classes)
    return classes + np.append(widths, widths[-1:]) / 2
