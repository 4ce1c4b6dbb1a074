"""The options that every model of catch-at-age has: mortality, and the catch equation."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import model_validator

from estimators.parts.options.surveys import Tuning
from stocks.choices import Fishing
from stocks.data import Floats, Ints
from stocks.errors import OptionError
from stocks.options import (
    Bounds,
    Increasing,
    Options,
    Positive,
    Unused,
)


class Trend(Options):
    """Factors that are joined by lines between their years, and are flat outside them."""

    years: Increasing | None = None
    """By default the model's first and last."""
    values: tuple[Positive | Literal["estimate"], ...] | None = None
    """By default 1 in the first year, and estimated in the others."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, str) and value != "estimate":
            raise ValueError(f"give \"estimate\" or a table with years, not '{value}'")
        if isinstance(value, int | float):
            return {"years": (0,), "values": (value,)}
        return {} if value == "estimate" else value

    @model_validator(mode="after")
    def _one_value_a_year(self) -> "Trend":
        if self.values is not None and len(self.values) != len(self.years or ()):
            raise ValueError("give one value for each year")
        if self.values is None and self.years and len(self.years) < 2:
            raise OptionError("years", "must be two or more, for a trend to be estimated")
        return self

    @property
    def factors(self) -> Floats:
        """NaN for each that is estimated."""
        if self.values is None:
            return np.append(1.0, np.full(len(self.years) - 1 if self.years else 1, np.nan))
        return np.array([np.nan if value == "estimate" else value for value in self.values], float)

    def knots(self, years: Ints) -> tuple[int, ...]:
        return self.years or (int(years[0]), int(years[-1]))

    def __call__(self, years: Ints) -> Floats:
        """With 1 for each that is estimated."""
        return np.interp(years, self.knots(years), np.nan_to_num(self.factors, nan=1.0))


class Mortality(Options):
    """Natural mortality per year. A number alone fixes it at all ages."""

    form: Literal["constant", "linear", "quadratic", "piecewise", "data"] = "constant"
    """The parameter of "data" is a factor on the data's own."""
    value: Positive | tuple[Positive, ...] | None = None
    """Fixes it: one value, or one for each parameter of the form."""
    bounds: Bounds = (0.01, 2.0)
    minimum_at: int | None = None
    """The age at the bottom of the parabola."""
    ages: Increasing | None = None
    """Of the piecewise form: M0 up to the first, M1 from the second to the third, then M2."""
    trend: Trend | None = None

    @classmethod
    def _expand(cls, value: Any) -> Any:
        if value == "data":
            return {"form": "data", "value": 1.0}
        if isinstance(value, str):
            raise ValueError(f"give a number, \"data\" or a table with a form, not '{value}'")
        return {"value": value} if isinstance(value, int | float) else value

    @property
    def size(self) -> int:
        return {"linear": 2, "quadratic": 2, "piecewise": 3}.get(self.form, 1)

    @property
    def fixed(self) -> list[float | tuple[float, ...]]:
        """The `value` of each curve that has its own."""
        return [] if self.value is None else [self.value]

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
        if any(isinstance(one, tuple) and len(one) != self.size for one in self.fixed):
            raise OptionError("value", f"the {self.form} form takes {self.size}")
        if self.trend and self.value is None and np.isnan(self.trend.factors).all():
            cause = "must fix the factor of one year, such as at 1, since M is estimated too"
            raise OptionError(("trend", "values"), cause)
        return self

    def check_trend(self, years: Ints) -> None:
        """Against the model's `years`."""
        if self.trend and np.isnan(self.trend.factors).any():
            knots = self.trend.knots(years)
            if knots[0] >= years[-1] or knots[-1] <= years[0]:
                cause = f"lie outside the model's, {years[0]} to {years[-1]}, so nothing can change"
                raise OptionError(("mortality", "trend", "years"), cause)

    def superseded_keys(self) -> Iterator[Unused]:
        if self.value is not None:
            yield Unused(["bounds"], "its value is fixed")


class AgeBased(Tuning):
    """What the VPA and the catch-at-age model both take."""

    untraced: ClassVar[tuple[str, ...]] = ("mortality",)

    fishing: Fishing = "pulse"
    mortality: Mortality = Mortality()
