"""The options of the multi-stock model."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from estimators.parts.options.marks import Marking
from estimators.parts.options.surveys import Tuning
from stocks.choices import NatalHoming
from stocks.errors import OptionError
from stocks.options import ByName, Increasing, NonNegative, Options, Parameter, Positive, Unused


class Change(Options):
    """A factor that is 1 in the first year, linear up to each of `years`, and then flat."""

    years: Increasing
    values: tuple[Positive, ...] | None = None
    """By default estimated."""
    by_stock: bool = False
    smoothing: NonNegative = 1.0
    """Psi, which multiplies the squared steps in its logarithm (eq. 7.1)."""

    @model_validator(mode="after")
    def _one_value_a_year(self) -> "Change":
        if self.values is not None and len(self.values) != len(self.years):
            raise OptionError("values", "give one for each year")
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if self.values:
            yield Unused(["by_stock", "smoothing"], "its values are given")


class Distribution(Options):
    """Scales one area's weight in every stock's mixing (eqs 5.3, 5.4)."""

    area: str
    change: Change | None = None
    density: Parameter = Parameter(value=0.0)
    """The weight is multiplied by exp(density x (N / K - 1))."""

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.change and self.density.value == 0:
            yield Unused(["area"], "it has neither a change nor a density")


class Dispersal(Options):
    between: tuple[str, str]
    rate: Parameter = Parameter()
    """The yearly share that moves from the first to the second. The flow back matches it at K."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"between": value} if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _in_range(self) -> "Dispersal":
        self.rate.require_within("rate", 0, 0.95)
        if self.between[0] == self.between[1]:
            raise OptionError("between", "give two different stocks")
        return self


class StockMarking(Marking):
    winter: dict[str, str] = Field(default_factory=dict)
    """For an area, the stock that its winter marks go to. Otherwise they mix as in summer."""


class SeiOptions(Tuning):
    untraced: ClassVar[tuple[str, ...]] = ("msyr", "floor")

    mixing: str | None = None
    """A hypothesis in mixing.csv; by default the only one."""
    mortality: Parameter
    calf_mortality: Positive | None = None
    age_at_maturity: Annotated[int, Field(ge=0, le=198)]
    """Females older than this give birth."""
    plus_age: Annotated[int, Field(ge=2, le=200)] = 15
    resilience: Parameter | None = None
    compensation: Positive | None = None
    msyr: ByName | None = None
    msyl: Annotated[float, Field(gt=0, lt=1)] | None = None
    """These two, of 1+ animals, set the two above in their place. MSYR may be by stock."""
    floor: Positive | dict[str, Positive] | None = None
    """The fewest 1+ animals that each stock, or each that is named, can ever have had."""
    natal_homing: NatalHoming = "A"
    capacity_change: Change | None = None
    mortality_change: Change | None = None
    distribution: Distribution | None = None
    dispersal: tuple[Dispersal, ...] = ()

    catch_concentration: dict[str, Positive] = Field(default_factory=dict)
    """Omega, for each area in which it is not 1."""
    marks: StockMarking = StockMarking()

    @model_validator(mode="after")
    def _consistent(self) -> "SeiOptions":
        for one in self.msyr.values() if isinstance(self.msyr, dict) else filter(None, [self.msyr]):
            one.require_within("msyr", 1e-6, 0.499)
        self.mortality.require_within("mortality", 1e-4, 5)
        if self.plus_age <= self.age_at_maturity + 1:
            raise OptionError("plus_age", f"must be at least {self.age_at_maturity + 2}")
        keys = ("resilience", "compensation", "msyr", "msyl")
        given = tuple(key for key in keys if getattr(self, key) is not None)
        if given not in (keys[:2], keys[2:]):
            raise OptionError((), "give either resilience and compensation, or msyr and msyl")
        if self.resilience:
            self.resilience.require_within("resilience", 1e-3, 1e3)
        elif self.mortality.value is None:
            raise OptionError("msyr", "needs a fixed mortality. Give resilience and compensation.")
        return self
