"""Tables of options that more than one estimator uses."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, model_validator

from stocks.data import Surveys
from stocks.errors import OptionError
from stocks.options import Bounds, Increasing, Options, Parameter, Positive, Schedule


class Mortality(Options):
    """Natural mortality per year. A number alone fixes it at all ages."""

    form: Literal["constant", "linear", "quadratic", "piecewise"] = "constant"
    value: Positive | tuple[Positive, ...] | None = None
    """Fixes it: one value, or one for each parameter of the form."""
    bounds: Bounds = (0.01, 2.0)
    minimum_at: int | None = None
    """The age at the bottom of the parabola."""
    ages: Increasing | None = None
    """Of the piecewise form: M0 up to the first, M1 from the second to the third, then M2."""
    trend: Schedule | None = None
    """Known factors by which it changes over the years."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"value": value} if isinstance(value, int | float) else value

    @property
    def size(self) -> int:
        return {"constant": 1, "linear": 2, "quadratic": 2, "piecewise": 3}[self.form]

    @model_validator(mode="after")
    def _complete(self) -> "Mortality":
        if self.bounds[0] <= 0:
            raise OptionError("bounds", "must be above 0")
        if (self.form == "quadratic") != (self.minimum_at is not None):
            raise OptionError("minimum_at", 'goes with form = "quadratic", which needs it')
        if len(self.ages or ()) != (4 if self.form == "piecewise" else 0):
            raise OptionError("ages", 'goes with form = "piecewise", which needs four')
        if self.value is not None and self.form == "quadratic":
            raise OptionError("value", "cannot fix the quadratic form")
        if isinstance(self.value, tuple) and len(self.value) != self.size:
            raise OptionError("value", f"the {self.form} form takes {self.size}")
        return self


class Normal(Options):
    mean: float
    sd: Positive


class Prior(Options):
    """A lognormal distribution."""

    median: Positive
    cv: Positive


class Survey(Options):
    catchability: Parameter | None = None
    """By default 1 for an absolute survey, and estimated for a relative one."""
    prior: Prior | None = None
    """On catchability."""
    by_area: bool = False
    """Whether each area has a catchability of its own."""
    power: Parameter = Parameter(value=1.0)
    """The expected estimate is catchability times abundance to this power."""
    additional_cv: Parameter | None = None
    """In place of the estimator's."""

    @model_validator(mode="after")
    def _positive(self) -> "Survey":
        if self.catchability:
            self.catchability.require_within("catchability", 1e-20, 1e20)
        if self.additional_cv:
            self.additional_cv.require_within("additional_cv", 0, 10)
        self.power.require_within("power", 1e-3, 100)
        return self


def _tune(value: Any) -> Any:
    if isinstance(value, str) and value != "tune":
        raise ValueError(f"give a number or \"tune\", not '{value}'")
    return None if value == "tune" else value


class Areas(Options):
    """Dirichlet shares of one stock among several areas (Mori et al. 2007, eqs 26-33)."""

    reference: str | None = None
    """The area whose Dirichlet parameter is set, not estimated; by default the first."""
    concentration: Annotated[Positive | None, BeforeValidator(_tune)] = None
    """That parameter, u; or "tune", until the standardised survey residuals have an SD of 1."""


def check_scale(options: Mapping[str, Survey], surveys: Surveys) -> None:
    """Raise OptionError unless some estimate has a catchability that is fixed or has a prior."""
    for i in np.unique(surveys.survey[np.isfinite(surveys.estimate[0])]):
        survey = options.get(surveys.names[i], Survey())
        fixed = (
            survey.catchability.value is not None if survey.catchability else surveys.absolute[i]
        )
        if fixed or survey.prior:
            return
    cause = "no survey sets the scale of abundance. Fix one's catchability, or give it a prior."
    raise OptionError("surveys", cause)
