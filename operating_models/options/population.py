"""Tables that change a fitted population, or specify one outright."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from stocks.errors import OptionError
from stocks.options import ByAge, MayChange, NonNegative, Options, Positive, Schedule, Span
from stocks.recruit_curves import CurveForm
from stocks.series import VulnerabilityForm


class Growth(Options):
    asymptotic_length: Positive | None = None
    rate: Schedule | None = None
    age_at_zero_length: float | None = None
    sd: Positive | None = None


class Stock(Options):
    mortality: ByAge | None = None
    capacity: Schedule | None = None
    resilience: NonNegative | None = None
    recruits: Schedule | None = None
    """Their median, for a population that has no births."""
    growth: dict[str, Growth] = Field(default_factory=dict)
    """By sex."""
    mixing: dict[str, NonNegative] = Field(default_factory=dict)
    """Its weight in each area. One that is not named has none."""

    @model_validator(mode="after")
    def _somewhere(self) -> "Stock":
        if self.mixing and not any(self.mixing.values()):
            raise OptionError("mixing", "must put the stock in some area")
        return self


class Fleet(Options):
    form: VulnerabilityForm | None = None
    over: Literal["age", "length"] | None = None
    peak: dict[str, Schedule] = Field(default_factory=dict)
    """By sex, for every area."""
    left: Positive | None = None
    right: Positive | None = None
    f: Schedule | None = None
    """Fishing mortality where selectivity is 1, for a population that has it."""

    @property
    def has_curve(self) -> bool:
        return bool(self.form or self.over or self.peak or self.left or self.right)


class Survey(Options):
    catchability: Positive | None = None
    bias: MayChange = 1.0
    """Multiplies its catchability."""
    fleet: str | None = None
    errors: Literal["lognormal", "sightings"] = "lognormal"
    """Those of "sightings" are as in the IWC's trials: larger than their reported CVs say."""


class RecruitCurve(Options):
    """Any key may be given alone, and leaves the others to their defaults."""

    form: Literal[CurveForm, "random_walk"] | None = None
    level: Positive | None = None
    ssb: Positive | None = None
    years: Span | None = None
    """Those of the recruits that it is fitted to."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"form": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_a_shape(self) -> "RecruitCurve":
        if self.ignores_ssb:
            self.refuse(["ssb"], f'does not go with "{self.form}", which ignores SSB')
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
