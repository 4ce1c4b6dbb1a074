"""The options of the state-space model. One that is not given is as in `sam_config`, or in SAM."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from estimators.parts.options.ages import Mortality
from stocks.errors import OptionError
from stocks.options import Bounds, Options, Parameter, Positive, Span

Recruitment = Literal["random_walk", "mean", "beverton_holt", "ricker"]
Increments = Literal["independent", "equal", "ar1"]
StatedCvs = Literal["relative", "fixed", "ignored"]
Units = Literal["numbers", "biomass", "ssb"]

LEAST_SD = 0.001
MOST_CORRELATION = 0.9999


class Shared(Options):
    """A number for all ages, "estimate", or a table of the ages that share a value."""

    value: float | None = None
    groups: tuple[Span, ...] = ()
    """Each has one value. Other ages share among themselves as they did."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return Parameter._expand(value)

    @model_validator(mode="after")
    def _one_way(self) -> "Shared":
        if self.groups and self.value is not None:
            raise OptionError("groups", "are estimated, so cannot be given with a value")
        return self


def _require(options: Options, low: float, high: float, *keys: str) -> None:
    for key in keys:
        given = getattr(options, key)
        value = given.value if isinstance(given, Shared) else given
        if isinstance(value, float | int) and not low <= value <= high:
            raise OptionError(key, f"must lie between {low:g} and {high:g}")


class Fleet(Options):
    f_groups: tuple[Span, ...] | None = None
    """Each has one F. Other ages share among themselves as they did."""
    f_sd: Shared | None = None
    """Of the yearly increments of log F."""
    f_increments: Increments | None = None
    """How those are correlated over ages."""
    f_correlation: float | Literal["estimate"] | None = None
    catch_sd: Shared | None = None
    catch_correlation: Shared | None = None
    """Of the errors of an age and the next."""

    @model_validator(mode="after")
    def _in_range(self) -> "Fleet":
        _require(self, LEAST_SD, 10, "f_sd", "catch_sd")
        _require(self, -MOST_CORRELATION, MOST_CORRELATION, "f_correlation")
        _require(self, 0, MOST_CORRELATION, "catch_correlation")
        return self


class Survey(Options):
    catchability: Shared | None = None
    """By default 1 for an absolute survey."""
    sd: Shared | None = None
    correlation: Shared | None = None
    cvs: StatedCvs | None = None
    """Whether stated CVs weigh its estimates against one another, or are their SDs."""
    timing: Bounds | None = None
    unit: Units | None = None
    """These two are in place of the data's."""
    plus_group: bool | None = None
    """Whether its oldest age holds all older animals."""

    @model_validator(mode="after")
    def _in_range(self) -> "Survey":
        _require(self, 1e-20, 1e20, "catchability")
        _require(self, LEAST_SD, 10, "sd")
        _require(self, 0, MOST_CORRELATION, "correlation")
        if self.timing and not 0 <= self.timing[0] <= self.timing[1] <= 1:
            raise OptionError("timing", "must lie between 0 and 1")
        return self


class StateSpaceOptions(Fleet):
    """The keys of a fleet hold for every fleet that lacks its own."""

    sam_config: str | None = None
    mortality: Mortality = Mortality(form="data", value=1.0)
    plus_group: bool | None = None
    recruitment: Recruitment | None = None
    recruitment_lag: Annotated[int, Field(ge=0, le=20)] | None = None
    """Years from spawning to the first age; by default that age."""
    recruitment_sd: float | Literal["estimate"] | None = None
    survival_sd: Shared | None = None
    """By the age that is reached."""
    total_cv: Positive = 0.01
    """Of the logarithm of a total without ages."""
    fleets: Mapping[str, Fleet] = Field(default_factory=dict)
    surveys: Mapping[str, Survey] = Field(default_factory=dict)
    max_evaluations: Annotated[int, Field(ge=1, le=10**6)] = 1000
    """Of the gradient, in each attempt at a fit."""

    @model_validator(mode="after")
    def _known_mortality(self) -> "StateSpaceOptions":
        _require(self, LEAST_SD, 10, "recruitment_sd", "survival_sd", "total_cv")
        if self.mortality.value is None:
            cause = 'is not estimated by this model. Give a number, "data", or a form\'s value.'
            raise OptionError("mortality", cause)
        if (trend := self.mortality.trend) and np.isnan(trend.factors).any():
            raise OptionError(
                ("mortality", "trend"), "is not estimated by this model. Give values."
            )
        return self
