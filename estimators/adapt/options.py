"""The options of ADAPT-VPA, and their check against the data."""

from collections.abc import Iterator
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, model_validator

from estimators.differentiable import Differentiable
from estimators.options import AgeBased, Areas
from stocks.data import Axes, Data
from stocks.errors import OptionError
from stocks.options import (
    Idle,
    Increasing,
    NonNegative,
    Options,
    Parameter,
    Positive,
    Schedule,
    Share,
    Span,
)

if TYPE_CHECKING:
    from estimators.model import Model

Overdispersion = Literal["none", "reweight", "dirichlet"]


class Selectivity(Options):
    """It is 1 at the oldest age, and flat wherever no group or slope says otherwise."""

    groups: tuple[Span, ...] = ()
    """Spans of ages, each with one estimated value."""
    ordered: bool = True
    """Whether each group is at most the next, and the last at most the ages above it."""
    slope_from: int | None = None
    slope: Parameter | None = None
    """From that age, selectivity is 1 - slope x (oldest age - age). Estimated by default."""
    slope_as: str | None = None
    """Another fleet, whose slope this one shares."""

    @model_validator(mode="after")
    def _consistent(self) -> "Selectivity":
        if any(first[1] >= second[0] for first, second in pairwise(self.groups)):
            raise OptionError("groups", "must run from young to old and not overlap")
        if self.slope_from is None and (self.slope or self.slope_as):
            raise OptionError("slope_from", "is required with a slope")
        if self.slope and self.slope_as:
            raise OptionError("slope_as", "give either slope or slope_as, not both")
        if self.slope_from is not None and self.groups and self.groups[-1][1] >= self.slope_from:
            raise OptionError("slope_from", "must be above the ages in groups")
        return self

    def moot(self) -> Iterator[Idle]:
        if not self.groups:
            yield Idle(["ordered"], "there are no groups")


class Fleet(Options):
    first_age: int | None = None
    """Ages from this one to the oldest enter the likelihood."""
    years: Span | None = None
    """The years whose ages enter the likelihood; by default all with aged animals."""
    removes_only: bool = False
    selectivity: Selectivity = Selectivity()
    overdispersion: Overdispersion | None = None
    weight: Share = 1.0
    """Multiplies the numbers aged, unless they are reweighted."""


class OldestF(Options):
    """How exploitation of the oldest age is found in the first years (Butterworth, eqs 7, 8)."""

    rule: Literal["free", "equal", "ratio", "mean", "heinke"] = "equal"
    ages: Span | None = None
    """The younger ages of that mean, or those whose survival gives Heinke's F."""
    factor: Positive = 1.0
    until: int | None = None
    """The last year that the rule sets; by default the first of the data."""
    ratio_years: Span | None = None
    """The later years whose mean ratio of oldest to next-oldest exploitation is used."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"rule": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _complete(self) -> "OldestF":
        if (self.rule == "ratio") != (self.ratio_years is not None):
            raise OptionError("ratio_years", 'goes with rule = "ratio", which needs it')
        if self.rule == "mean" and self.ages is None:
            raise OptionError("ages", 'is required with rule = "mean"')
        if self.rule not in ("mean", "heinke"):
            self.refuse(("ages", "factor"), 'goes with rule = "mean" or "heinke"')
        return self

    def moot(self) -> Iterator[Idle]:
        if self.rule == "free":
            yield Idle(["until"], "no rule applies")


class Terminal(Options):
    """F in the last year of a backward VPA."""

    f: Positive | None = None
    """Fixes it, so that nothing is estimated."""
    ages: Span | None = None
    """Those whose survivors are estimated; by default all that `oldest_f` does not set."""
    like: Span | None = None
    """The other ages have the mean F of these; by default of all that are estimated."""
    selectivity: tuple[Positive, ...] | None = None
    """For each age, a factor on `f` or on that mean."""
    recruits: Positive | None = None
    """Fixes the numbers of the first age."""
    shrinkage_sd: NonNegative = 0.0
    """Of a penalty on each estimated log F, about that age's mean in the years before."""
    shrinkage_years: Annotated[int, Field(ge=1, le=50)] = 3

    def moot(self) -> Iterator[Idle]:
        if self.f:
            yield Idle(["ages", "like", "shrinkage_sd", "shrinkage_years"], "terminal.f is fixed")
        elif not self.shrinkage_sd:
            yield Idle(["shrinkage_years"], "shrinkage_sd is 0")


class Smoothing(Options):
    """SDs of second differences in terminal exploitation (Kitakado et al., eq. 12)."""

    last_year: Positive | None = None
    oldest_age: Positive | None = None


class Capacity(Options):
    """Carrying capacity, estimated in each of `years` (Mori et al. 2007, eqs 10-12)."""

    years: Increasing | None = None
    curvature: Parameter = Parameter(value=1.0)
    """The power of time between the first two years; later pieces are linear."""
    walk_sd: NonNegative = 0.0
    """Of each step of a random walk that multiplies it."""

    @model_validator(mode="after")
    def _positive(self) -> "Capacity":
        self.curvature.require_within("curvature", 1e-3, 1e3)
        return self

    def moot(self) -> Iterator[Idle]:
        if len(self.years or ()) < 2:
            yield Idle(["curvature"], "capacity has fewer than two years")


class Recruitment(Options):
    """Pella-Tomlinson recruitment from an unfished start (Mori et al. 2007, eqs 5-9, 23, 24)."""

    enabled: bool = True
    first_year: int
    age_at_maturity: Schedule
    resilience: Parameter = Parameter()
    compensation: Positive = 2.39
    capacity: Capacity = Capacity()
    sd: Positive = 0.3
    """Of log recruits, for a cohort seen in the age samples at least `sightings` times."""
    sd_unseen: Positive = 0.01
    sightings: Annotated[int, Field(ge=1)] = 15

    @model_validator(mode="after")
    def _positive(self) -> "Recruitment":
        self.resilience.require_within("resilience", 0, 1e3)
        return self

    def moot(self) -> Iterator[Idle]:
        if not self.enabled:
            yield Idle([key for key, _ in self if key != "enabled"], "it is not enabled")
        elif self.sd == self.sd_unseen:
            yield Idle(["sightings"], "sd and sd_unseen are equal")


class Adapt(AgeBased, Differentiable):
    plus_group: Literal[False, "backward", "forward", "pooled"] = False
    terminal: Terminal | None = None
    exact_ends: bool = False
    """Whether cohorts that a rule starts are sized by Baranov's equation, whatever `fishing` is."""
    oldest_age: int | None = None
    """The oldest age in the likelihood, m; by default the final age."""
    final_age: int | None = None
    """No animal outlives it, and older catches are ignored; by default the data's last."""

    fleets: dict[str, Fleet] = Field(default_factory=dict)
    overdispersion: Overdispersion = "none"
    ageing_cv: NonNegative = 0.0
    expected_catches: bool = False
    """Remove the expected catch at the fitted ages, not the observed."""
    areas: Areas = Areas()
    old_cohorts: Literal["ignore", "regression"] = "ignore"
    """What early abundance does about cohorts past the oldest age when the data begin."""
    oldest_f: OldestF | None = None
    """By default "equal", or "free" with a recruitment model."""
    smoothing: Smoothing = Smoothing()
    recruitment: Recruitment | None = None

    @property
    def births(self) -> Recruitment | None:
        return self.recruitment if self.recruitment and self.recruitment.enabled else None

    @property
    def backward(self) -> bool:
        """Whether cohorts need a loop over years. Those of the whale papers have a closed form."""
        return self.fishing != "pulse" or bool(self.plus_group) or self.terminal is not None

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age"} if self.backward else {"catch_at_age", "surveys"})

    @property
    def proviso(self) -> str:
        exact = "take the catches as exact, so are too small, above all for early years"
        return exact if self.backward else ""

    @property
    def by_rates(self) -> bool:
        return self.backward

    @property
    def operating_model(self) -> str:
        return "cohorts"

    @property
    def usage(self) -> ModuleType:
        from estimators.adapt import usage

        return usage

    def check(self, data: Data) -> Axes:
        from estimators.adapt import design, rules

        return (rules if self.backward else design).check(self, data)

    def build(self, data: Data) -> "Model":
        from estimators.adapt.backward import BackwardModel
        from estimators.adapt.model import AdaptModel

        return (BackwardModel if self.backward else AdaptModel)(self, data)
