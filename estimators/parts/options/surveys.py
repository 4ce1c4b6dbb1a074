"""The options of a fit to surveys."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field, model_validator

from estimators.parts.options.selectivity import Pattern
from stocks.data import Data
from stocks.errors import OptionError, require_name
from stocks.options import (
    Bounds,
    Options,
    Parameter,
    Positive,
    Unused,
    require_within_a_year,
)
from stocks.surveys import OWN_TIMING, Form, Surveys


class Prior(Options):
    """A lognormal distribution."""

    median: Positive
    cv: Positive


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
        require_within_a_year(self.timing)
        return self

    @property
    def tied_to(self) -> str | None:
        """The fleet whose selectivity it has."""
        return None

    def scale(self, absolute: object) -> Parameter:
        """Its catchability."""
        return self.catchability or Parameter(value=1.0 if absolute and not self.prior else None)

    def superseded_keys(self) -> Iterator[Unused]:
        if self.catchability and self.catchability.value is not None:
            yield Unused(["prior"], "catchability is fixed")


class SelectiveSurvey(Survey):
    fleet: str | None = None
    """Whose selectivity or vulnerability it has."""

    @property
    def tied_to(self) -> str | None:
        return self.fleet


class Tuning(Options):
    """How a model is fitted to surveys."""

    untraced: ClassVar[tuple[str, ...]] = ("surveys",)

    surveys: Mapping[str, Survey] = Field(default_factory=dict)
    detection: Positive = 1.0
    """g(0): multiplies every catchability that is not estimated."""
    additional_cv: Parameter = Parameter(value=0.0)

    @model_validator(mode="after")
    def _cv_in_range(self) -> "Tuning":
        self.additional_cv.require_within("additional_cv", 0, 10)
        return self

    def survey_constants(self, data: Data) -> list[object]:
        """For `aic_basis`. An estimated variance is measured from 0, and a fixed one is not."""
        surveys = [self.surveys.get(name, Survey()) for name in data.surveys.names]
        return [
            ((one.additional_cv or self.additional_cv).value or 0, one.prior) for one in surveys
        ]

    def check_survey_names(self, data: Data) -> None:
        for name in self.surveys:
            require_name(("surveys", name), "survey", name, data.surveys.names)

    def unused_survey_keys(self, data: Data) -> Iterator[Unused]:
        surveys, fitted = data.surveys, list[tuple[Survey, bool]]()
        for i, name in enumerate(surveys.names):
            own = (surveys.survey == i) & np.isfinite(surveys.estimate[0])
            survey = self.surveys.get(name, Survey())
            if not own.any():
                yield Unused([("surveys", name)], "no estimate of that survey is fitted")
                continue
            fitted.append((survey, survey.scale(surveys.absolute[i]).value is not None))
            if fitted[-1][1] or len(data.areas) == 1:
                why = "there is one area, or catchability is fixed"
                yield Unused([("surveys", name, "by_area")], why)
            if surveys.unit[i] in OWN_TIMING:
                yield Unused([("surveys", name, "timing")], OWN_TIMING[surveys.unit[i]])
            unstated = (surveys.cv[own & (surveys.form != Form.AGED)] == 0).any()
            if unstated and survey.additional_cv and survey.additional_cv.value == 0:
                yield Unused([("surveys", name, "additional_cv")], "no CV is stated to add it to")
            if not surveys.additional_share[own].any():
                yield Unused([("surveys", name, "additional_cv")], "its additional_share is 0")
        if not any(fixed for _, fixed in fitted):
            yield Unused(["detection"], "no survey has a fixed catchability")
        if all(survey.additional_cv for survey, _ in fitted):
            yield Unused(["additional_cv"], "no survey is without one of its own")
        elif not surveys.additional_share.any():
            yield Unused(["additional_cv"], "every additional_share is 0")

    def require_plain_surveys(self, data: Data, remedy: str = "") -> None:
        """For the models whose surveys count the whole population."""
        if not data.surveys.plain or (data.surveys.year > data.years[-1]).any():
            cause = "cannot fit surveys by age, of biomass, with timing, or after the last catch"
            raise OptionError((), f"{cause}{remedy}. Name any others in data.surveys.")
        self.check_survey_names(data)
        for name, survey in self.surveys.items():
            why = f"is more than this model can use{remedy}"
            survey.refuse(("selectivity", "timing"), why, "surveys", name)

    def sets_scale(self, surveys: Surveys) -> bool:
        """Whether some estimate's catchability is fixed or has a prior."""
        for i in np.unique(surveys.survey[np.isfinite(surveys.estimate[0])]):
            survey = self.surveys.get(surveys.names[i], Survey())
            if survey.scale(surveys.absolute[i]).value is not None or survey.prior:
                return True
        return False

    def require_scale(self, surveys: Surveys) -> None:
        if not self.sets_scale(surveys):
            remedy = "Fix one's catchability, or give it a prior."
            raise OptionError("surveys", f"no survey sets the scale of abundance. {remedy}")
