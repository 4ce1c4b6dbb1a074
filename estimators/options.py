"""Tables of options that more than one estimator uses."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from stocks.data import Data, Form, Surveys, Unit, within
from stocks.errors import OptionError, require_name
from stocks.options import (
    Bounds,
    Idle,
    Increasing,
    NonNegative,
    Options,
    Parameter,
    Positive,
    Schedule,
    Span,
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


class Normal(Options):
    mean: float
    sd: Positive


class Prior(Options):
    """A lognormal distribution."""

    median: Positive
    cv: Positive


class Side(Options):
    """A logistic curve over age. It is at one half at its midpoint, and 0.73 a width from there."""

    midpoint: Parameter = Parameter()
    width: Parameter = Parameter()

    @model_validator(mode="after")
    def _positive(self) -> "Side":
        self.width.require_within("width", 1e-3, 1e3)
        return self


class Shape(Options):
    """Selectivity by age."""

    form: Literal["free", "logistic", "double_logistic"] = "free"
    groups: tuple[Span, ...] | None = None
    """Of the free form: spans of ages, each with one estimated value."""
    values: tuple[NonNegative, ...] | None = None
    """For each age, its value if it is in no group; by default 1."""
    most: Positive = 1e4
    rise: Side | None = None
    fall: Side | None = None
    """Of the logistic forms. By default they are estimated."""

    def moot(self) -> Iterator[Idle]:
        if self.form in ("free", "logistic"):
            yield Idle(["fall", *["rise"] * (self.form == "free")], f"the form is {self.form}")
        if self.form not in ("free", None):
            yield Idle(["groups", "most"], f"the form is {self.form}")
        elif self.groups == ():
            yield Idle(["most"], "no value is estimated")

    def check(self, data: Data, *key: str) -> None:
        if self.values is not None and len(self.values) != len(data.ages):
            raise OptionError((*key, "values"), f"must have {len(data.ages)}, one for each age")
        grouped = sum((within(data.ages, span) for span in self.groups or ()), 0 * data.ages)
        known = all(age in data.ages for span in self.groups or () for age in span)
        if not known or grouped.max() > 1 or not np.dot(1 - grouped, self.values or 1.0).any():
            cause = f"must be among the ages {data.ages[0]} to {data.ages[-1]}, not overlap, and "
            raise OptionError((*key, "groups"), cause + "leave one out, to set the scale")


class Period(Shape):
    """The year in which selectivity changes, with whatever of its shape changes too."""

    year: int
    form: Literal["free", "logistic", "double_logistic"] | None = None  # type: ignore[assignment]

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"year": value} if isinstance(value, int) else value

    @property
    def changes(self) -> list[str]:
        return list(self.model_dump(exclude_defaults=True, exclude={"year"}))


class Pattern(Shape):
    blocks: tuple[Period, ...] = ()

    def moot(self) -> Iterator[Idle]:
        """A later block may take up what the first does not."""
        for idle in super().moot():
            forms = {"fall": ("logistic", "double_logistic")}.get(str(idle.keys[0]))
            if not any(
                b.form in forms if forms else b.form == "free" or b.groups for b in self.blocks
            ):
                yield idle

    @property
    def estimates_something(self) -> bool:
        return any(shape.groups or shape.form != "free" for _, shape in self.shapes(0))

    def shapes(self, first_year: int) -> list[tuple[int, Shape]]:
        changes = [
            (block.year, {key: getattr(block, key) for key in block.changes})
            for block in self.blocks
        ]
        return [(year, self.model_copy(update=new)) for year, new in [(first_year, {}), *changes]]

    def check(self, data: Data, *key: str) -> None:
        years = [block.year for block in self.blocks]
        if years != sorted(set(years) & set(data.years[1:].tolist())):
            raise OptionError(
                (*key, "blocks"), "must be years of the data after the first, in order"
            )
        for _, shape in self.shapes(0):
            Shape.check(shape, data, *key)


class Survey(Options):
    catchability: Parameter | None = None
    """By default 1 for an absolute survey, and estimated for a relative one or under a prior."""
    prior: Prior | None = None
    """On catchability."""
    by_area: bool = False
    """Whether each area has a catchability of its own."""
    power: Parameter = Parameter(value=1.0)
    """The expected estimate is catchability times abundance to this power."""
    additional_cv: Parameter | None = None
    """In place of the estimator's."""
    selectivity: Pattern = Pattern()
    timing: Bounds | None = None
    """Its start and end as fractions of the year, in place of the data's."""

    @model_validator(mode="after")
    def _positive(self) -> "Survey":
        if self.catchability:
            self.catchability.require_within("catchability", 1e-20, 1e20)
        if self.additional_cv:
            self.additional_cv.require_within("additional_cv", 0, 10)
        self.power.require_within("power", 1e-3, 100)
        if self.timing and not 0 <= self.timing[0] <= self.timing[1] <= 1:
            raise OptionError("timing", "must lie between 0 and 1")
        return self

    @property
    def tied_to(self) -> str | None:
        """The fleet whose selectivity it has."""
        return None

    def scale(self, absolute: object) -> Parameter:
        """Its catchability."""
        return self.catchability or Parameter(value=1.0 if absolute and not self.prior else None)

    def moot(self) -> Iterator[Idle]:
        if self.catchability and self.catchability.value is not None:
            yield Idle(["prior"], "catchability is fixed")


class SelectiveSurvey(Survey):
    fleet: str | None = None
    """Whose selectivity or vulnerability it has."""

    @property
    def tied_to(self) -> str | None:
        return self.fleet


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


class Tuning(Options):
    """How a model is fitted to surveys."""

    surveys: Mapping[str, Survey] = Field(default_factory=dict)
    detection: Positive = 1.0
    """g(0): multiplies every catchability that is not estimated."""
    additional_cv: Parameter = Parameter(value=0.0)

    @model_validator(mode="after")
    def _cv_in_range(self) -> "Tuning":
        self.additional_cv.require_within("additional_cv", 0, 10)
        return self

    def check_survey_names(self, data: Data) -> None:
        for name in self.surveys:
            require_name(("surveys", name), "survey", name, data.surveys.names)

    def idle_survey_keys(self, data: Data) -> Iterator[Idle]:
        surveys, fitted = data.surveys, list[tuple[Survey, bool]]()
        for i, name in enumerate(surveys.names):
            own = (surveys.survey == i) & np.isfinite(surveys.estimate[0])
            survey = self.surveys.get(name, Survey())
            if not own.any():
                yield Idle([("surveys", name)], "no estimate of that survey is fitted")
                continue
            fitted.append((survey, survey.scale(surveys.absolute[i]).value is not None))
            if fitted[-1][1] or len(data.areas) == 1:
                why = "there is one area, or catchability is fixed"
                yield Idle([("surveys", name, "by_area")], why)
            if surveys.unit[i] == Unit.SSB:
                yield Idle([("surveys", name, "timing")], "an index of SSB is taken at spawning")
            unstated = (surveys.cv[own & (surveys.form != Form.AGED)] == 0).any()
            if unstated and survey.additional_cv and survey.additional_cv.value == 0:
                yield Idle([("surveys", name, "additional_cv")], "no CV is stated to add it to")
        if not any(fixed for _, fixed in fitted):
            yield Idle(["detection"], "no survey has a fixed catchability")
        if all(survey.additional_cv for survey, _ in fitted):
            yield Idle(["additional_cv"], "no survey is without one of its own")

    def require_plain_surveys(self, data: Data, remedy: str = "") -> None:
        """For the models whose surveys count the whole population."""
        if not data.surveys.plain or (data.surveys.year > data.years[-1]).any():
            cause = "cannot fit surveys by age, of biomass, with timing, or after the last catch"
            raise OptionError((), f"{cause}{remedy}")
        self.check_survey_names(data)
        for name, survey in self.surveys.items():
            why = f"does not suit this model{remedy}"
            survey.refuse(("selectivity", "timing"), why, "surveys", name)

    def require_scale(self, surveys: Surveys) -> None:
        """Raise OptionError unless some estimate's catchability is fixed or has a prior."""
        for i in np.unique(surveys.survey[np.isfinite(surveys.estimate[0])]):
            survey = self.surveys.get(surveys.names[i], Survey())
            if survey.scale(surveys.absolute[i]).value is not None or survey.prior:
                return
        cause = "no survey sets the scale of abundance. Fix one's catchability, or give it a prior."
        raise OptionError("surveys", cause)


class AgeBased(Tuning):
    """What the VPA and the catch-at-age model both take."""

    fishing: Fishing = "pulse"
    mortality: Mortality = Mortality()
