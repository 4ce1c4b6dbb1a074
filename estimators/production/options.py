"""The options of the production model."""

from collections.abc import Mapping
from math import log
from typing import Annotated, Literal

from pydantic import Field, model_validator

from estimators.engine.priors import Normal
from stocks.errors import OptionError
from stocks.options import Bounds, Options, Positive, Schedule, require_within_a_year

Fixable = Positive | Literal["estimate"]

USUAL_PRIORS = {
    "log_shape": Normal(mean=log(2), sd=2.0),
    "log_alpha": Normal(mean=0.0, sd=2.0),
    "log_beta": Normal(mean=0.0, sd=2.0),
    "log_first_depletion": Normal(mean=-0.2234, sd=10.0),
    "log_first_f": Normal(mean=-0.2234, sd=10.0),
}
"""SPiCT's."""
OF_FIRST_STATES = ("log_first_depletion", "log_first_f")


class Index(Options):
    catchability: Fixable | None = None
    """By default 1 for an absolute estimate of biomass, and else estimated."""
    sd: Positive | Literal["estimate", "stated"] = "estimate"
    """Of its logarithm, at its mean CV. "stated" takes the CVs as they are."""
    timing: Bounds | None = None
    """Its start and end as fractions of the year, in place of the data's."""

    @model_validator(mode="after")
    def _within_the_year(self) -> "Index":
        require_within_a_year(self.timing)
        return self


class ProductionOptions(Options):
    shape: Annotated[float, Field(ge=0.05, le=50)] | Literal["estimate"] = "estimate"
    """n, which is 2 in Schaefer's model and 1 in Fox's."""
    production_sd: Fixable = "estimate"
    f_sd: Fixable = "estimate"
    """These two are of a year's process error in log B, and of a year's change in log F."""
    catch_sd: Fixable = "estimate"
    catch_sd_factor: Schedule | None = None
    """Multiplies that, as for early catches that are poorly known."""
    surveys: Mapping[str, Index] = Field(default_factory=dict)
    priors: dict[str, Normal | Literal[False]] = Field(default_factory=dict)
    """Beside the usual ones, or in their place. `false` takes one away."""
    max_evaluations: Annotated[int, Field(ge=1, le=10**6)] = 500

    @model_validator(mode="after")
    def _first_states_have_priors(self) -> "ProductionOptions":
        for name in OF_FIRST_STATES:
            if self.priors.get(name) is False:
                raise OptionError(("priors", name), "is needed. Give it a wide SD instead.")
        return self
