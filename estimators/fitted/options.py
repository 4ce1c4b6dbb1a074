"""The options of a fit that another program made."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr, computed_field, model_validator

from estimators.parts.options.catches import CatchFit, SampledFleet
from estimators.parts.options.surveys import SelectiveSurvey, Tuning
from stocks.choices import Fishing
from stocks.data import Data, Floats
from stocks.errors import OptionError
from stocks.files.assessment import Assessment
from stocks.options import Parameter, Positive

_CATCH_SD = Parameter(bounds=(0.01, 3.0))


class GivenFitOptions(Tuning):
    source: str | None = None
    """A result file, or a folder or index with files of N and F; by default beside the data."""
    numbers: str | None = None
    fishing_mortality: str | None = None
    """A file for each, in place of `source`."""
    scale: Positive = 1.0
    """Multiplies its numbers, to bring them to the catch's unit."""
    mortality: Positive | Literal["data"] | None = None
    """By default that in its result file, or else the data's."""
    fishing: Fishing = "baranov"
    plus_group: bool | None = None
    """By default as its result file says, or else true."""

    surveys: Mapping[str, SelectiveSurvey] = Field(default_factory=dict)
    catch_at_age: Literal["multinomial", "lognormal"] = "multinomial"
    catch_total: Literal["numbers", "weight"] = "numbers"
    catch_cv: Positive = 0.05
    fleets: dict[str, SampledFleet] = Field(default_factory=dict)
    """These are as in the catch-at-age model."""

    _assessment: Assessment | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_source(self) -> "GivenFitOptions":
        if (self.numbers is None) != (self.fishing_mortality is None):
            lacking = "numbers" if self.numbers is None else "fishing_mortality"
            raise OptionError(lacking, "is required: numbers and fishing_mortality go together")
        if self.source is not None and self.numbers is not None:
            raise OptionError("source", "give either it, or numbers and fishing_mortality")
        return self

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Of what was read, so that other numbers make another trial."""
        return self._assessment.digest if self._assessment else ""

    @property
    def assessment(self) -> Assessment:
        assert self._assessment, "with_files reads it"
        return self._assessment

    @property
    def has_plus_group(self) -> bool:
        return self.assessment.plus_group if self.plus_group is None else self.plus_group

    def given_mortality(self, data: Data) -> Floats | None:
        """(year, age); None if it is the data's."""
        own = self.assessment.mortality
        if isinstance(self.mortality, float | int):
            return np.full((len(data.years), len(data.ages)), float(self.mortality))
        if self.mortality or own is None:
            return None
        own = own[np.isin(self.assessment.years, data.years)]
        same = "mortality" in data.biology and np.allclose(own, data.biology["mortality"], 1e-3, 0)
        return None if same else own

    def with_own_mortality(self, data: Data) -> Data:
        if (own := self.given_mortality(data)) is None:
            return data
        following = {name: one for name, one in data.next_biology.items() if name != "mortality"}
        biology, measured = {**data.biology, "mortality": own}, data.measured.without(["mortality"])
        return replace(data, biology=biology, next_biology=following, measured=measured)

    @property
    def sampling(self) -> CatchFit:
        """Its account of the observations, which is the catch-at-age model's."""
        shared = {*Tuning.model_fields, "fishing", "catch_at_age", "catch_total", "catch_cv"}
        return CatchFit.model_validate(
            {key: getattr(self, key) for key in shared}
            | {"fleets": {name: one.model_dump() for name, one in self.fleets.items()}}
            | {"mortality": "data", "catch_sd": _CATCH_SD}
        )
