"""The options of the statistical catch-at-age model."""

from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from estimators.differentiable import Differentiable
from estimators.options import AgeBased, Pattern, SelectiveSurvey
from stocks.ages import Ageing, Maturity
from stocks.data import Axes, Data, Flags, Ints
from stocks.errors import OptionError
from stocks.options import Bounds, Idle, Increasing, NonNegative, Options, Parameter, Positive, Span
from stocks.series import VulnerabilityForm

if TYPE_CHECKING:
    from estimators.model import Model

Shared = Literal["mortality", "growth", "resilience", "capacity"]


class Fleet(Options):
    """A fleet's vulnerability (App.10-12), and the tails of its length frequencies."""

    form: VulnerabilityForm = "logistic"
    over: Literal["age", "length"] | None = None
    """By default length if the data have any."""
    drift_sd: NonNegative = 0.0
    """Of the change in the peak from one sampled year to the next."""
    by_area: bool = True
    """Whether each area has its own curve, or each stock."""
    by_sex: bool = True
    like: str | None = None
    """Another fleet, whose curves this one has in place of its own."""
    lengths: dict[str, Bounds] = Field(default_factory=dict)
    """For each sex, the classes into which shorter and longer animals are pooled."""
    selectivity: Pattern = Pattern()
    """This and the next two take the place of all the above where recruits are not births."""
    catch_cv: Positive | None = None
    ages: Span | None = None
    """Those whose catch is fitted, and makes up its total. It may kill others too."""

    def moot(self) -> Iterator[Idle]:
        if self.like:
            why = f"it has the curves of {self.like}"
            yield Idle(["form", "over", "drift_sd", "by_area", "by_sex"], why)
        elif self.form == "uniform":
            yield Idle(["over", "drift_sd", "by_area", "by_sex"], "its vulnerability is uniform")


class Growth(Options):
    """Von Bertalanffy growth, with a random walk in the logarithm of its rate (App.14, 15)."""

    walk_sd: NonNegative = 0.0
    walk_from: int | None = None
    """The first year whose rate differs from the one before; by default the data's second."""

    def moot(self) -> Iterator[Idle]:
        if not self.walk_sd:
            yield Idle(["walk_from"], "walk_sd is 0")


class Weights(Options):
    """Factors for overdispersion, by which each kind of sample's likelihood is multiplied."""

    lengths: NonNegative = 1.0
    keys: NonNegative = 1.0
    ages: NonNegative = 1.0


class Scaa(AgeBased, Differentiable):
    recruitment: Literal["births", "mean", "beverton_holt", "ricker"] = "births"
    """Births follow an unfished start. With the others, the first year's numbers are free."""
    plus_group: bool = True
    catch_at_age: Literal["multinomial", "lognormal"] = "multinomial"
    """A fleet that aged no animals is lognormal in any case."""
    catch_total: Literal["numbers", "weight"] = "numbers"
    """In which each year's total is fitted, beside multinomial ages."""
    catch_sd: Parameter = Parameter()
    """Of the logarithm of each cell, where they are lognormal."""
    total_cv: Positive = 0.01
    """Of the logarithm of a total without ages, in a fleet whose cells are lognormal."""

    first_year: int | None = None
    """When the stocks were unfished; by default the data's first."""
    plus_age: Annotated[int, Field(ge=3, le=200)] | None = None
    """By default the oldest in the data."""
    maturity: Maturity | None = None
    resilience: Parameter = Parameter()
    recruitment_sd: NonNegative = 0.2
    capacity_years: Increasing | None = None
    """Carrying capacity is estimated in each, and is linear between them."""
    capacity_ratio: Bounds = (0.001, 1000.0)
    """The bounds of each later capacity over the first."""
    growth: Growth = Growth()
    share: tuple[Shared, ...] = ()
    """What all stocks have in common. For capacity it is the changes, not the level."""

    fleets: dict[str, Fleet] = Field(default_factory=dict)
    availability: Parameter = Parameter(value=1.0)
    """Of age 1, to every fleet."""
    catch_cv: NonNegative = 0.05
    surveys: Mapping[str, SelectiveSurvey] = Field(default_factory=dict)
    area_share_sd: NonNegative = 0.2
    ageing: Ageing = Ageing()
    ages: Span | None = None
    """The classes into which younger and older animals are pooled."""
    weights: Weights = Weights()

    @model_validator(mode="after")
    def _in_range(self) -> "Scaa":
        self.resilience.require_within("resilience", 0, 1e3)
        self.availability.require_within("availability", 1e-6, 1e3)
        self.catch_sd.require_within("catch_sd", 1e-4, 10)
        if self.capacity_ratio[0] <= 0:
            raise OptionError("capacity_ratio", "must be above 0")
        return self

    @property
    def births(self) -> bool:
        return self.recruitment == "births"

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch" if self.births else "catch_at_age", "surveys"})

    @property
    def by_rates(self) -> bool:
        return not self.births

    @property
    def operating_model(self) -> str:
        return "scaa" if self.births else "cohorts"

    def pattern(self, fleet: str, ages: Ints) -> Pattern:
        """By default each age has its own value but the last two."""
        pattern = self.fleets.get(fleet, Fleet()).selectivity
        groups = [] if pattern.values else [(age, age) for age in ages[:-2].tolist()]
        return pattern.model_copy(update={"groups": groups}) if pattern.groups is None else pattern

    def by_cell(self, data: Data) -> Flags:
        """The fleets whose catch is lognormal at each age."""
        sampled = np.nansum(data.catch_at_age.aged, axis=(0, 2, 3)) > 0
        return ~sampled | (self.catch_at_age == "lognormal")

    @property
    def usage(self) -> ModuleType:
        from estimators.scaa import usage

        return usage

    def check(self, data: Data) -> Axes:
        from estimators.scaa import design, recruited_design

        return (design if self.births else recruited_design).check(self, data)

    def build(self, data: Data) -> "Model":
        from estimators.scaa.model import ScaaModel
        from estimators.scaa.recruited import RecruitedModel

        return (ScaaModel if self.births else RecruitedModel)(self, data)
