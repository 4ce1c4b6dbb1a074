"""The keys of a truth that is one biomass. Each of its own replaces the fit's value."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from operating_models.options.simulation import Simulation
from stocks.options import NonNegative, Positive, Schedule

SHARED = {
    *("condition_on", "parameters", "accept", "noise", "history", "future", "sampling", "redraw"),
    *("additional_cv", "catch_cv", "unreported", "surveys", "survey_drift", "survey_effort_factor"),
}
"""The keys of other truths that mean something for this one."""
_NO_AGES = "means nothing for a production model, which is one biomass with no ages"


class ProductionOptions(Simulation):
    msy: Positive | None = None
    unfished_biomass: Positive | None = None
    shape: Annotated[float, Field(ge=0.05, le=50)] | None = None
    first_depletion: Positive | None = None
    """The first biomass over the unfished one."""
    production_sd: NonNegative | None = None
    """Of the process error that is drawn, over a year."""
    production_factor: Schedule | None = None
    """Multiplies the surplus production at every biomass, and so MSY and Fmsy."""
    redraw: tuple[Literal["production", "fishing"], ...] = ()  # type: ignore[assignment]

    @model_validator(mode="after")
    def _has_no_ages(self) -> Self:
        self.refuse(sorted(Simulation.model_fields.keys() - SHARED), _NO_AGES)
        samples = ("ages", "lengths", "marks", "resightings", "plus_age", "length_classes", "omit")
        self.sampling.refuse(samples, _NO_AGES, "sampling")
        if self.sampling.totals == "weight":
            self.sampling.refuse(["totals"], _NO_AGES, "sampling")
        for entry in self.sampling.surveys:
            entry.refuse(("ages", "stock"), _NO_AGES, "sampling", "surveys")
            if entry.unit == "ssb":
                entry.refuse(["unit"], _NO_AGES, "sampling", "surveys")
        for name, survey in self.surveys.items():
            survey.refuse(("fleet", "areas", "errors"), _NO_AGES, "surveys", name)
        if self.future:
            keys = ("aged", "recruits_like", "biology", "biology_years", "selectivity_years")
            self.future.refuse(keys, _NO_AGES, "future")
        return self

    def factors(self) -> dict[tuple[str, ...], Schedule]:
        own = {("production_factor",): self.production_factor} if self.production_factor else {}
        return super().factors() | own
