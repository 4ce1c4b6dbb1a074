"""The options of the state-space model. One that is not given is as in `sam_config`, or in SAM."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from estimators.parts.options.ages import Mortality
from stocks.errors import OptionError
from stocks.options import Bounds, Options, Parameter, Positive, Span, Unused

Recruitment = Literal["random_walk", "mean", "beverton_holt", "ricker", "segmented"]
Increments = Literal["independent", "equal", "ar1"]
StatedCvs = Literal["relative", "fixed", "ignored"]
Weighting = Literal["precision", "variance", "ignored"]
Units = Literal["numbers", "biomass", "ssb", "exploitable"]
Zeros = Literal["unfished", "missing"]
ProcessName = Literal["stock_weight", "catch_weight", "maturity", "mortality"]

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


class ExtraSd(Options):
    """A factor on the SD of some observations."""

    years: Span | None = None
    ages: Span | None = None
    value: Positive | None = None
    """By default it is estimated."""


class ProcessOptions(Options):
    """`true`, `false`, or a table. Weights, maturity or M as a random field by year and age."""

    estimated: bool = True
    mean_groups: tuple[Span, ...] = ()
    """Each has one mean. By default each age has its own."""
    sd: Shared | None = None
    """Of the logarithm of a measurement."""
    links_oldest: bool | None = None
    """Whether the years of the oldest age have a further link."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"estimated": value} if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _in_range(self) -> "ProcessOptions":
        _require(self, 1e-5, 10, "sd")
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.estimated:
            yield Unused(["mean_groups", "sd", "links_oldest"], "it is not estimated")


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
    catch_weighting: Weighting | None = None
    """What the data's weights of observations are."""
    catch_variance_power: Shared | None = None
    """Of the prediction, in the variance of a catch."""
    catch_extra_sd: tuple[ExtraSd, ...] | None = None

    @model_validator(mode="after")
    def _in_range(self) -> "Fleet":
        _require(self, LEAST_SD, 10, "f_sd", "catch_sd")
        _require(self, -MOST_CORRELATION, MOST_CORRELATION, "f_correlation")
        _require(self, 0, MOST_CORRELATION, "catch_correlation")
        _require(self, 1, 5, "catch_variance_power")
        return self


class Survey(Options):
    catchability: Shared | None = None
    """By default 1 for an absolute survey."""
    sd: Shared | None = None
    correlation: Shared | None = None
    power: Shared | None = None
    """Of abundance."""
    weighting: Weighting | None = None
    variance_power: Shared | None = None
    extra_sd: tuple[ExtraSd, ...] | None = None
    """These three are as the catch's."""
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
        _require(self, 0.05, 10, "power")
        _require(self, 1, 5, "variance_power")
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
    zeros: Zeros | None = None
    """Whether a catch of 0 may show that there was no fishing."""
    processes: Mapping[ProcessName, ProcessOptions] = Field(default_factory=dict)
    components: Annotated[tuple[str, ...], Field(max_length=20)] | None = None
    """The surveys that each see one spawning component of the SSB."""
    tags: bool = True
    """Whether the data's tags are fitted."""
    held: Mapping[str, float] = Field(default_factory=dict)
    """Values for any parameters, by the names that the results give them."""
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
