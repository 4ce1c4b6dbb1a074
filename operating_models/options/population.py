"""Tables that change a fitted population, or specify one outright."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, WrapValidator, model_validator

from operating_models.options.curves import Logistic, ShareByYear, by_sex
from stocks.choices import VulnerabilityForm
from stocks.errors import OptionError
from stocks.options import (
    ByAge,
    Factor,
    Increasing,
    MayChange,
    NonNegative,
    Options,
    Positive,
    Schedule,
    Span,
)
from stocks.recruit_curves import CurveForm

Proportion = Annotated[float, Field(ge=0, le=1)]


class Weight(Options):
    """An animal weighs `coefficient` times its length to the `power`."""

    coefficient: Positive
    power: Annotated[float, Field(gt=0, le=5)] = 3.0


class Growth(Options):
    asymptotic_length: Positive | None = None
    rate: Schedule | None = None
    age_at_zero_length: float | None = None
    sd: Positive | None = None
    weight: Weight | None = None


class Stock(Options):
    mortality: Annotated[ByAge | dict[str, ByAge], by_sex(ByAge)] | None = None
    capacity: Schedule | None = None
    resilience: NonNegative | None = None
    recruits: Schedule | None = None
    """Their median, for a population that has no carrying capacity."""
    growth: dict[str, Growth] = Field(default_factory=dict)
    """By sex."""
    mixing: dict[str, NonNegative] = Field(default_factory=dict)
    """Its weight in each area. One that is not named has none."""

    @model_validator(mode="after")
    def _somewhere(self) -> "Stock":
        if self.mixing and not any(self.mixing.values()):
            raise OptionError("mixing", "must put the stock in some area")
        return self


def _share_or_curve(value: Any, _: object) -> ShareByYear | Logistic:
    is_curve = isinstance(value, Mapping) and not value.keys() & ShareByYear.model_fields.keys()
    kind = Logistic if is_curve or isinstance(value, Logistic) else ShareByYear
    return kind.model_validate(value)


class Fleet(Options):
    form: VulnerabilityForm | None = None
    over: Literal["age", "length"] | None = None
    peak: dict[str, Schedule] = Field(default_factory=dict)
    """By sex, for every area."""
    left: Positive | None = None
    right: Positive | None = None
    f: Factor | None = None
    """Fishing mortality where selectivity is 1. It takes the place of the fleet's catches."""
    seasons: tuple[NonNegative, ...] = ()
    """The weight of each in its year's F or catch."""
    areas: dict[str, Factor] = Field(default_factory=dict)
    """For an area, a factor on its effort there."""
    retention: Annotated[ShareByYear | Logistic, WrapValidator(_share_or_curve)] | None = None
    discard_mortality: ShareByYear | None = None

    @model_validator(mode="after")
    def _possible(self) -> "Fleet":
        if self.seasons and not any(self.seasons):
            raise OptionError("seasons", "must give some season a weight above 0")
        return self

    @property
    def has_curve(self) -> bool:
        return bool(self.form or self.over or self.peak or self.left or self.right)


class Survey(Options):
    catchability: Positive | None = None
    bias: MayChange = 1.0
    """Multiplies its catchability."""
    fleet: str | None = None
    areas: tuple[str, ...] = ()
    """Those that it covers, of the truth's `areas`. By default it covers all."""
    errors: Literal["lognormal", "sightings"] = "lognormal"
    """Those of "sightings" are as in the IWC's trials: larger than their reported CVs say."""


class RecruitCurve(Options):
    """Any key may be given alone, and leaves the others to their defaults."""

    form: Literal[CurveForm, "random_walk"] | None = None
    level: Positive | None = None
    ssb: Positive | None = None
    years: Span | None = None
    """Those of the recruits that it is fitted to."""
    steepness: Annotated[float, Field(gt=0.2, le=0.999)] | None = Field(
        default=None, exclude_if=lambda value: value is None
    )
    """It bends the curve that the other keys give, about its unfished stock."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"form": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_a_shape(self) -> "RecruitCurve":
        if self.ignores_ssb:
            self.refuse(["ssb", "steepness"], f'does not go with "{self.form}", which ignores SSB')
        if self.form == "segmented":
            self.refuse(["steepness"], "is of a Beverton-Holt or Ricker curve")
        return self

    @property
    def ignores_ssb(self) -> bool:
        return self.form in ("mean", "random_walk")


class Dispersal(Options):
    between: tuple[str, str]
    rate: Annotated[float, Field(ge=0, le=0.95)]
    """The yearly share that moves from the first to the second. The flow back matches it at K."""

    @model_validator(mode="after")
    def _two_stocks(self) -> "Dispersal":
        if self.between[0] == self.between[1]:
            raise OptionError("between", "give two different stocks")
        return self


class SharesByAge(ByAge):
    values: tuple[Proportion, ...]


class Move(Options):
    origin: str
    destination: str
    share: SharesByAge
    """Of the animals in the origin, as each of the `seasons` ends."""
    seasons: Increasing | None = None
    """By default only the year's last."""

    @model_validator(mode="after")
    def _two_areas(self) -> "Move":
        if self.origin == self.destination:
            raise OptionError("destination", "must be another area than the origin")
        return self
