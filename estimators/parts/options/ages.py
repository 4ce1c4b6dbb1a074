"""The options that every model of catch-at-age has: mortality, and the catch equation."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

from pydantic import model_validator

from estimators.parts.options.surveys import Tuning
from stocks.errors import OptionError
from stocks.options import (
    Bounds,
    Idle,
    Increasing,
    Options,
    Positive,
    Schedule,
)
from stocks.series import Fishing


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
    trend: Schedule | None = None
    """Known factors by which it changes over the years."""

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

    def moot(self) -> Iterator[Idle]:
        if self.value is not None:
            yield Idle(["bounds"], "its value is fixed")


class AgeBased(Tuning):
    """What the VPA and the catch-at-age model both take."""

    untraced: ClassVar[tuple[str, ...]] = ("mortality",)

    fishing: Fishing = "pulse"
    mortality: Mortality = Mortality()
