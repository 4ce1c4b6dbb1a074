"""The options of the whale VPA."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from estimators.parts.options.ageing import Misreading
from estimators.parts.options.ages import AgeBased
from estimators.parts.options.deviations import Deviating, Sd, SdOrNone
from estimators.parts.options.oldest_f import OldestF
from estimators.parts.options.surveys import SelectiveSurvey
from stocks.ages import Ageing
from stocks.data import Data
from stocks.errors import OptionError
from stocks.options import (
    ByAge,
    Increasing,
    NonNegative,
    Options,
    Parameter,
    Positive,
    Schedule,
    Share,
    Span,
    Unused,
)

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

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.groups:
            yield Unused(["ordered"], "there are no groups")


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


class Smoothing(Options):
    """SDs of second differences in terminal exploitation (Kitakado et al., eq. 12)."""

    last_year: Sd | None = None
    oldest_age: Sd | None = None


class Capacity(Options):
    """Carrying capacity, estimated in each of `years` (Mori et al. 2007, eqs 10-12)."""

    years: Increasing | None = None
    curvature: Parameter = Parameter(value=1.0)
    """The power of time between the first two years; later pieces are linear."""
    walk_sd: SdOrNone = 0.0
    """Of each step of a random walk that multiplies it."""

    @model_validator(mode="after")
    def _positive(self) -> "Capacity":
        self.curvature.require_within("curvature", 1e-3, 1e3)
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if len(self.years or ()) < 2:
            yield Unused(["curvature"], "capacity has fewer than two years")


class Recruitment(Options):
    """Pella-Tomlinson recruitment from an unfished start (Mori et al. 2007, eqs 5-9, 23, 24)."""

    enabled: bool = True
    first_year: int
    age_at_maturity: Schedule
    resilience: Parameter = Parameter()
    compensation: Positive = 2.39
    density_of: Literal["females", "abundance"] = "females"
    """What crowds the recruits: the mature females, or all animals."""
    capacity: Capacity = Capacity()
    sd: Sd = 0.3
    """Of log recruits, for a cohort seen in the age samples at least `sightings` times."""
    sd_unseen: Sd = 0.01
    sightings: Annotated[int, Field(ge=1)] = 15

    @model_validator(mode="after")
    def _positive(self) -> "Recruitment":
        self.resilience.require_within("resilience", 0, 1e3)
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.enabled:
            yield Unused([key for key, _ in self if key != "enabled"], "it is not enabled")
        elif isinstance(self.sd, float) and self.sd == self.sd_unseen:
            yield Unused(["sightings"], "sd and sd_unseen are equal")


def _tune(value: Any) -> Any:
    if isinstance(value, str) and value not in ("tune", "estimate"):
        raise ValueError(f'give a number, "tune" or "estimate", not \'{value}\'')
    return None if value == "tune" else value


class Areas(Options):
    """Dirichlet shares of one stock among several areas (Mori et al. 2007, eqs 26-33)."""

    reference: str | None = None
    """The area whose Dirichlet parameter is set, not estimated; by default the first."""
    concentration: Annotated[Sd | None, BeforeValidator(_tune)] = None
    """That parameter, u; or "tune", until the standardised survey residuals have an SD of 1."""


class Availability(ByAge):
    values: tuple[Annotated[float, Field(ge=0, le=1)], ...]


class Survey(SelectiveSurvey):
    availability: Availability | None = None
    """The share of each age that it can see (Butterworth et al. 1999, footnote 21)."""


class WhaleVpaOptions(AgeBased, Misreading, Deviating):
    fishing: Literal["pulse"] = "pulse"
    oldest_age: int | None = None
    """The oldest age in the likelihood, m; by default the final age."""
    final_age: int | None = None
    """No animal outlives it, and older catches are ignored; by default the data's last."""

    fleets: dict[str, Fleet] = Field(default_factory=dict)
    overdispersion: Overdispersion = "none"
    ageing_cv: NonNegative = 0.0
    """The same as `ageing.cv`."""
    surveys: Mapping[str, Survey] = Field(default_factory=dict)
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
    def reading(self) -> Ageing:
        return self.ageing.model_copy(update={"cv": self.ageing.cv or self.ageing_cv})

    @model_validator(mode="after")
    def _one_cv(self) -> "WhaleVpaOptions":
        if self.ageing_cv and (self.ageing.cv or self.ageing.sd):
            raise OptionError("ageing_cv", "give either it, or a cv or an sd in ageing")
        return self

    @property
    def smooths(self) -> bool:
        return self.smoothing != Smoothing()

    def spreads(self) -> Mapping[tuple[str, ...], object]:
        found: dict[tuple[str, ...], object] = {
            ("smoothing", key): sd for key, sd in self.smoothing
        }
        if births := self.births:
            found["recruitment", "sd"] = births.sd
            found["recruitment", "sd_unseen"] = births.sd_unseen
            found["recruitment", "capacity", "walk_sd"] = births.capacity.walk_sd
        return found | {("areas", "concentration"): self.areas.concentration}

    def has_deviations(self, data: Data) -> bool:
        return bool(self.births or self.smooths or len(data.areas) > 1)

    @model_validator(mode="after")
    def _one_density(self) -> "WhaleVpaOptions":
        if self.likelihood == "marginal" and self.smooths:
            marginal = 'cannot go with likelihood = "marginal" and'
            if self.births:
                cause = "recruitment, which already says how the same cohorts vary"
                raise OptionError("smoothing", f"{marginal} {cause}")
            if self.expected_catches:
                cause = "expected_catches, whose terminal rates are not the cohorts' own"
                raise OptionError("smoothing", f"{marginal} {cause}")
        return self
