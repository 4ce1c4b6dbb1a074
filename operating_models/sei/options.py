"""The options of the sei whale operating model: what it adds to the fit, or to the data."""

from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from operating_models.contract import (
    Basis,
    OperatingModel,
    more_estimates,
    one_at_a_time,
    require_plain,
)
from operating_models.streams import Streams
from stocks.data import Data
from stocks.errors import OptionError, require_name
from stocks.options import NonNegative, Options, Positive, Schedule, Share
from stocks.population import Population


class ExtraSurvey(Options):
    survey: str
    """Whose catchability it has."""
    area: str
    year: int
    cv: Positive


class Sei(OperatingModel):
    family: ClassVar = "sei"

    tag_loss: NonNegative = 0.0
    """A yearly rate."""
    reporting: Share = 1.0
    """The share reported, of the marks that could have been."""
    recapture_cv: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Of a gamma factor on each release's chance of capture, in each year and area."""
    shift: dict[str, Schedule] = Field(default_factory=dict)
    """For an area, a factor on its weight in every stock's mixing."""
    marks_factor: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """Multiplies the animals in every release."""
    extra_surveys: tuple[ExtraSurvey, ...] = ()

    def check(self, data: Data, basis: Basis) -> Data:
        require_plain(basis.view)
        for area in self.shift:
            require_name("shift", "area", area, data.areas)
        for key in ("tag_loss", "reporting", "recapture_cv", "marks_factor"):
            if key in self.model_fields_set and not data.marks:
                raise OptionError(key, "the data have no marks")
        return self.design(data)

    def design(self, data: Data) -> Data:
        data = data.only(frozenset({"catch", "surveys", "marks"}))
        surveys, marks = data.surveys, data.marks
        for extra in self.extra_surveys:
            require_name("extra_surveys", "survey", extra.survey, surveys.names)
            require_name("extra_surveys", "area", extra.area, data.areas)
            if extra.year not in data.years:
                cause = f"{extra.year} is not one of the years {data.years[0]} to {data.years[-1]}"
                raise OptionError("extra_surveys", cause)
            area, year = np.array([[data.areas.index(extra.area)], [extra.year]])
            surveys = more_estimates(
                surveys, surveys.names.index(extra.survey), area, year, extra.cv
            )
        released = np.round(marks.released * self.marks_factor)
        return replace(data, surveys=surveys, marks=replace(marks, released=released))

    def make(self, fitted: Population, data: Data, streams: Streams) -> tuple[Population, Data]:
        # Imported here because numba is slow to load, and checking a trial does not need it.
        from operating_models.sei.simulation import replicate

        return one_at_a_time(partial(replicate, self, self.design(data)), fitted, streams)
