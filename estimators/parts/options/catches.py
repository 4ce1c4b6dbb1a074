"""The options of a fit to the catch of fish: its totals, and its ages."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from estimators.parts.options.ages import AgeBased
from estimators.parts.options.surveys import SelectiveSurvey
from stocks.data import Data, Flags
from stocks.options import NonNegative, Options, Parameter, Positive, Span


class Weights(Options):
    """Factors for overdispersion, by which each kind of sample's likelihood is multiplied."""

    lengths: NonNegative = 1.0
    keys: NonNegative = 1.0
    ages: NonNegative = 1.0

    @property
    def of_truth(self) -> dict[str, float]:
        """For sampling from a fit. Samples that it left out say nothing of overdispersion."""
        return {name: weight or 1.0 for name, weight in self}


class SampledFleet(Options):
    catch_cv: Positive | None = None
    ages: Span | None = None
    """Those whose catch is fitted, and makes up its total. It may kill others too."""


class CatchFit(AgeBased):
    surveys: Mapping[str, SelectiveSurvey] = Field(default_factory=dict)
    fleets: Mapping[str, SampledFleet] = Field(default_factory=dict)
    catch_at_age: Literal["multinomial", "lognormal"] = "multinomial"
    """A fleet that aged no animals is lognormal in any case."""
    catch_total: Literal["numbers", "weight"] = "numbers"
    """In which each year's total is fitted, beside multinomial ages."""
    catch_cv: NonNegative = 0.05
    """Of the logarithm of that total."""
    catch_sd: Parameter = Parameter()
    """Of the logarithm of each cell, where they are lognormal."""
    total_cv: Positive = 0.01
    """Of the logarithm of a total without ages, in a fleet whose cells are lognormal."""
    weights: Weights = Weights()

    @model_validator(mode="after")
    def _catch_sd_in_range(self) -> "CatchFit":
        self.catch_sd.require_within("catch_sd", 1e-4, 10)
        return self

    def by_cell(self, data: Data) -> Flags:
        """The fleets whose catch is lognormal at each age."""
        sampled = np.nansum(data.catch_at_age.aged, axis=(0, 2, 3)) > 0
        return ~sampled | (self.catch_at_age == "lognormal")
