"""The options of the whale catch-at-age model."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from estimators.parts.options.ageing import Misreading
from estimators.parts.options.ages import AgeBased, Mortality
from estimators.parts.options.catches import Weights
from estimators.parts.options.deviations import Deviating, SdOrNone
from estimators.parts.options.marks import MarkingByAge
from estimators.parts.options.surveys import SelectiveSurvey
from stocks.ages import Maturity
from stocks.choices import VulnerabilityForm
from stocks.errors import OptionError
from stocks.options import (
    Bounds,
    Increasing,
    NonNegative,
    Options,
    Parameter,
    Positive,
    Span,
    Unused,
)

Shared = Literal["mortality", "growth", "resilience", "capacity", "covariates"]

SEXES = ("female", "male")


class Fleet(Options):
    """A fleet's vulnerability (App.10-12), and the tails of its length frequencies."""

    form: VulnerabilityForm = "logistic"
    over: Literal["age", "length"] | None = None
    """By default length if the data have any."""
    drift_sd: SdOrNone = 0.0
    """Of the change in the peak from one sampled year to the next."""
    by_area: bool = True
    """Whether each area has its own curve, or each stock."""
    by_sex: bool = True
    like: str | None = None
    """Another fleet, whose curves this one has in place of its own."""
    lengths: dict[str, Bounds] = Field(default_factory=dict)
    """For each sex, the classes into which shorter and longer animals are pooled."""
    pool_keys: bool = False
    """Whether its age-length keys are pooled in the same way (App.26)."""

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.lengths:
            yield Unused(["pool_keys"], "lengths gives no classes to pool into")
        if self.like:
            why = f"it has the curves of {self.like}"
            yield Unused(["form", "over", "drift_sd", "by_area", "by_sex"], why)
        elif self.form == "uniform":
            yield Unused(["over", "drift_sd", "by_area", "by_sex"], "its vulnerability is uniform")


class Growth(Options):
    """Von Bertalanffy growth, with a random walk in the logarithm of its rate (App.14, 15)."""

    walk_sd: SdOrNone = 0.0
    walk_from: int | None = None
    """The first year whose rate differs from the one before; by default the data's second."""

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.walk_sd:
            yield Unused(["walk_from"], "walk_sd is 0")


class MortalityBySex(Mortality):
    """A `value` may be a table, with one for each sex."""

    value: Positive | tuple[Positive, ...] | dict[str, Positive | tuple[Positive, ...]] | None = (
        None  # type: ignore[assignment]
    )
    by_sex: bool = False
    """Whether each sex has an estimated curve of its own."""

    @field_validator("value")
    @classmethod
    def _both_sexes(cls, value: object) -> object:
        if isinstance(value, dict) and set(value) != set(SEXES):
            raise ValueError("as a table must give both female and male, and no other")
        return value

    @property
    def fixed(self) -> list[float | tuple[float, ...]]:
        return [self.value[sex] for sex in SEXES] if isinstance(self.value, dict) else super().fixed

    @property
    def sexes(self) -> tuple[str, ...]:
        """Those with a curve of their own, or "" for both."""
        differs = self.by_sex if self.value is None else isinstance(self.value, dict)
        return SEXES if differs else ("",)

    def superseded_keys(self) -> Iterator[Unused]:
        yield from super().superseded_keys()
        if self.value is not None and not isinstance(self.value, dict):
            yield Unused(["by_sex"], "one value is fixed for both")


class Effects(Options):
    """Of one covariate: the slopes of log births and of log carrying capacity."""

    recruitment: Parameter = Parameter(value=0.0)
    capacity: Parameter = Parameter(value=0.0)

    @property
    def any(self) -> bool:
        return any(effect.value != 0 for _, effect in self)


class WhaleScaaOptions(AgeBased, Misreading, Deviating):
    mortality: MortalityBySex = MortalityBySex()
    marks: MarkingByAge = MarkingByAge()
    fishing: Literal["pulse"] = "pulse"
    recruitment: Literal["births"] = "births"
    first_year: int | None = None
    """When the stocks were unfished; by default the data's first."""
    plus_age: Annotated[int, Field(ge=3, le=200)] | None = None
    """By default the oldest in the data."""
    maturity: Maturity | None = None
    resilience: Parameter = Parameter()
    recruitment_sd: SdOrNone = 0.2
    capacity_years: Increasing | None = None
    """Carrying capacity is estimated in each, and is linear between them."""
    capacity_ratio: Bounds = (0.001, 1000.0)
    """The bounds of each later capacity over the first."""
    covariates: dict[str, Effects] = Field(default_factory=dict)
    growth: Growth = Growth()
    share: tuple[Shared, ...] = ()
    """What all stocks have in common. For capacity it is the changes, not the level."""

    fleets: dict[str, Fleet] = Field(default_factory=dict)
    availability: Parameter = Parameter(value=1.0)
    """Of age 1, to every fleet."""
    catch_cv: NonNegative = 0.05
    surveys: Mapping[str, SelectiveSurvey] = Field(default_factory=dict)
    area_share_sd: SdOrNone = 0.2
    ages: Span | None = None
    """The classes into which younger and older animals are pooled."""
    weights: Weights = Weights()

    @model_validator(mode="after")
    def _in_range(self) -> "WhaleScaaOptions":
        self.resilience.require_within("resilience", 0, 1e3)
        self.availability.require_within("availability", 1e-6, 1e3)
        if self.capacity_ratio[0] <= 0:
            raise OptionError("capacity_ratio", "must be above 0")
        return self

    def spreads(self) -> Mapping[tuple[str, ...], object]:
        return {
            ("recruitment_sd",): self.recruitment_sd,
            ("area_share_sd",): self.area_share_sd,
            ("growth", "walk_sd"): self.growth.walk_sd,
            **{("fleets", name, "drift_sd"): fleet.drift_sd for name, fleet in self.fleets.items()},
        }
