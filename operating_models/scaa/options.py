"""The options of the catch-at-age operating model.

Each that is given replaces the fit's value. With no fit, they specify the population outright.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from operating_models.contract import Basis, OperatingModel, one_at_a_time, require_plain
from operating_models.streams import Streams
from stocks.ages import Ageing, Maturity
from stocks.data import Data
from stocks.errors import Caution, OptionError
from stocks.options import Idle, Increasing, NonNegative, Options, Positive, Schedule
from stocks.population import Population
from stocks.series import VulnerabilityForm

_MADE = frozenset({"catch", "catch_at_age", "surveys", "lengths"})


class ByAge(Options):
    """A value that changes linearly between the given ages, or one for all."""

    ages: Increasing
    values: tuple[Positive, ...]

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"ages": (0,), "values": (value,)} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _one_value_an_age(self) -> "ByAge":
        if len(self.ages) != len(self.values):
            raise ValueError("give one value for each age")
        return self


class Growth(Options):
    asymptotic_length: Positive | None = None
    rate: Schedule | None = None
    age_at_zero_length: float | None = None
    sd: Positive | None = None


class Stock(Options):
    mortality: ByAge | None = None
    capacity: Schedule | None = None
    resilience: NonNegative | None = None
    growth: dict[str, Growth] = Field(default_factory=dict)
    """By sex."""


class Fleet(Options):
    form: VulnerabilityForm | None = None
    over: Literal["age", "length"] | None = None
    peak: dict[str, Schedule] = Field(default_factory=dict)
    """By sex, for every area."""
    left: Positive | None = None
    right: Positive | None = None


class Survey(Options):
    catchability: Positive | None = None
    bias: Positive = 1.0
    """Multiplies its catchability."""
    fleet: str | None = None


class Scaa(OperatingModel):
    family: ClassVar = "scaa"

    first_year: int | None = None
    plus_age: Annotated[int, Field(ge=3, le=200)] | None = None
    maturity: Maturity | None = None
    stocks: dict[str, Stock] = Field(default_factory=dict)
    mortality_factor: Schedule | None = None
    """Multiplies M, in all years or by year."""
    area_shares: dict[str, Positive] = Field(default_factory=dict)
    """The mean for each area, scaled to sum to 1 within its stock."""
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    availability: Positive | None = None
    surveys: dict[str, Survey] = Field(default_factory=dict)
    ageing: Ageing | None = None
    ageing_bias_factor: Schedule | None = None
    """Multiplies the gap between an age and its mean reading, so that bias can drift."""
    recruitment_sd: NonNegative | None = None
    area_share_sd: NonNegative | None = None
    catch_cv: NonNegative | None = None
    redraw: tuple[Literal["births", "area_shares", "growth"], ...] = ()
    """The process deviations that each replicate draws anew. The others are kept."""

    def specified(self, data: Data) -> Population:
        from operating_models.scaa.specification import specify

        return specify(self, data)

    def check(self, data: Data, basis: Basis) -> Data:
        from operating_models.scaa.specification import check_names

        require_plain(basis.view)
        for key in ("first_year", "plus_age") if self.condition_on else ():
            if getattr(self, key) is not None:
                raise OptionError(key, "comes from the fit, so cannot be given with condition_on")
        if self.ageing and self.ageing_cv is not None:
            raise OptionError("ageing_cv", "give either ageing or ageing_cv, not both")
        check_names(self, data)
        return data.only(_MADE)

    def idle_keys(self, design: Data, basis: Basis) -> Iterator[Idle]:
        yield from super().idle_keys(design, basis)
        for key, process in (("recruitment_sd", "births"), ("area_share_sd", "area_shares")):
            if process not in self.redraw:
                yield Idle([key], f'redraw lacks "{process}"')
        if not design.lengths:
            yield Idle([("fleets", name, "over") for name in self.fleets], "there are no lengths")
        if not {"catch_at_age", "age_at_length"} & design.tables:
            yield Idle(["ageing", "ageing_bias_factor"], "it makes no ages")

    def notes(self) -> Iterator[str]:
        if "births" in self.redraw:
            sd = "the fitted ones' SD" if self.recruitment_sd is None else "the SD given"
            yield f"draws births with {sd}, and keeps their mean"

    def cautions(self, fitted: Population, data: Data) -> Iterator[Caution]:
        from operating_models.scaa.specification import cautions

        return cautions(self, fitted, data)

    def make(self, fitted: Population, data: Data, streams: Streams) -> tuple[Population, Data]:
        # Imported here because numba is slow to load, and checking a trial does not need it.
        from operating_models.scaa.simulation import Replicate

        data = data.only(_MADE)
        return one_at_a_time(lambda *one: Replicate(self, data, *one).run(), fitted, streams)
