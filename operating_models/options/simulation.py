"""The keys of every simulated operating model.

Each that describes the population replaces the fit's value. With no fit, they specify it outright.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from operating_models.contract import OperatingModel
from operating_models.options.curves import Maturity, by_sex
from operating_models.options.population import (
    Dispersal,
    Fleet,
    Move,
    Proportion,
    RecruitCurve,
    Stock,
    Survey,
)
from operating_models.options.sampling import Future, Sampling
from stocks.ages import Ageing
from stocks.choices import Fishing, NatalHoming
from stocks.errors import OptionError
from stocks.options import Factor, NonNegative, Positive, Schedule, checked_as

MOST_REDRAWN_F = 20.0
"""A random walk of F is reflected here, since beyond it numbers soon round to 0."""

_Correlation = Annotated[float, Field(gt=-1, lt=1)]


def _by_survey(value: Any, _: object) -> Schedule | dict[str, Schedule]:
    is_named = isinstance(value, dict) and not value.keys() & Schedule.model_fields.keys()
    return checked_as(dict[str, Schedule], value) if is_named else Schedule.model_validate(value)


def _by_fleet(value: Any, _: object) -> float | dict[str, float]:
    return checked_as(dict[str, Proportion] if isinstance(value, dict) else Proportion, value)


def _with_value(table: Any, path: tuple[str, ...], value: object) -> Any:
    key, rest = path[0], path[1:]
    if isinstance(table, dict):
        return table | {key: _with_value(table[key], rest, value) if rest else value}
    new = _with_value(getattr(table, key), rest, value) if rest else value
    return table.model_copy(update={key: new})


class Simulation(OperatingModel):
    history: Literal["simulated", "observed"] | None = None
    """Whether past data are made anew or kept. By default a fit with a future keeps them."""
    future: Future | None = None
    sampling: Sampling = Sampling()

    # Its sexes, seasons and areas
    sexes: Annotated[int, Field(ge=1, le=2)] | None = None
    female_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """Of the first age class."""
    seasons: Annotated[int, Field(ge=1, le=12)] | None = None
    """In a year. They are of equal length."""
    spawning_season: Annotated[int, Field(ge=1)] | None = None
    areas: Annotated[tuple[str, ...], Field(max_length=50)] = ()
    """Parts of the data's one area, which the data do not tell apart."""
    recruit_shares: dict[str, NonNegative] = Field(default_factory=dict)
    movement: Annotated[tuple[Move, ...], Field(max_length=2500)] = ()
    """With either of these two, animals stay in an area until they move."""

    # The population
    first_year: int | None = None
    plus_age: Annotated[int, Field(ge=3, le=200)] | None = None
    stocks: dict[str, Stock] = Field(default_factory=dict)
    maturity: Annotated[Maturity | dict[str, Maturity], by_sex(Maturity)] | None = None
    spawners: Literal["both", "females"] = "both"
    """Whose weight makes up SSB."""
    mortality_factor: Schedule | None = None
    weight_factor: Schedule | None = None
    """Multiplies the weights of the future."""
    compensation: Positive | None = None
    natal_homing: NatalHoming | None = None
    dispersal: tuple[Dispersal, ...] = ()
    area_shares: dict[str, Positive] = Field(default_factory=dict)
    """The mean for each area, scaled to sum to 1 within its stock."""
    shift: dict[str, Schedule] = Field(default_factory=dict)
    """For an area, a factor on its weight in every stock's mixing."""
    recruit_curve: RecruitCurve = RecruitCurve()
    """That drawn recruits of fish follow."""
    recruitment_factor: Schedule | None = None
    """Multiplies the recruits or births that are drawn."""

    # Its chance variation
    redraw: tuple[
        Literal["births", "area_shares", "growth", "survival", "fishing", "biology"], ...
    ] = ()
    """The past deviations that each replicate draws anew. The others are kept."""
    recruitment_sd: NonNegative | None = None
    """Of drawn log recruits; by default that of the fitted ones."""
    recruitment_autocorrelation: _Correlation | Literal["fitted"] | None = None
    """By default that of the fitted recruits for fish, and none for whales."""
    recruitment_keeps: Literal["median", "mean"] = "median"
    """Which of these the drawn recruits share with the fitted."""
    survival_sd: NonNegative | None = None
    """Of the process error in survival that is drawn, at every age."""
    mortality_sd: Annotated[float, Field(ge=0, le=2)] = 0.0
    """Of log M, from one simulated year to another. It keeps its mean."""
    mortality_autocorrelation: _Correlation = 0.0
    area_share_sd: NonNegative | None = None

    # Its fishery
    fishing: Fishing | None = None
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    availability: Positive | None = None
    selectivity_tilt: Schedule | None = None
    """Multiplies selectivity at the youngest age, and fades to nothing at the oldest."""

    # What is observed of it
    unreported: Schedule | None = None
    """The true catch over the reported."""
    catch_cv: NonNegative | None = None
    ageing: Ageing | None = None
    ageing_bias_factor: Factor | None = None
    """Multiplies the gap between an age and its mean reading, so that bias can drift."""
    ageing_sd_factor: Factor | None = None
    surveys: dict[str, Survey] = Field(default_factory=dict)
    survey_effort_factor: Annotated[Schedule | dict[str, Schedule], WrapValidator(_by_survey)] = (
        Field(default_factory=dict)
    )
    """Divides the sampling variance of simulated surveys: of all, or of each that is named."""
    marks_factor: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """Multiplies the animals in every release."""
    tag_loss: NonNegative | None = None
    """A yearly rate."""
    tag_mortality: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The share that dies of being marked."""
    reporting: Annotated[float | dict[str, float], WrapValidator(_by_fleet)] | None = None
    """The share reported, of the marks that could have been: by all fleets, or by each named."""
    recapture_cv: Annotated[float, Field(ge=0, le=10)] | None = None
    """Of a gamma factor on each release's chance of capture, in each year and area."""

    @model_validator(mode="after")
    def _consistent(self) -> "Simulation":
        if self.ageing and self.ageing_cv is not None:
            raise OptionError("ageing_cv", "give either ageing or ageing_cv, not both")
        if len(set(self.areas)) < len(self.areas) or len(self.areas) == 1:
            raise OptionError("areas", "give two or more different names")
        if self.recruit_shares and not any(self.recruit_shares.values()):
            raise OptionError("recruit_shares", "must put recruits in some area")
        if len({frozenset(pair.between) for pair in self.dispersal}) < len(self.dispersal):
            raise OptionError("dispersal", "lists a pair twice. One entry gives both directions.")
        return self

    def keeps_history(self, *, is_fit: bool) -> bool:
        """Whether the real data of past years stay."""
        if self.history is None:
            return is_fit and self.future is not None
        return self.history == "observed"

    def factors(self) -> dict[tuple[str, ...], Schedule]:
        """By the path of their keys, the schedules that multiply something."""
        names = ("mortality_factor", "weight_factor", "recruitment_factor", "selectivity_tilt")
        found: dict[tuple[str, ...], object] = {
            (key,): getattr(self, key) for key in (*names, "unreported")
        }
        found |= {("shift", area): factor for area, factor in self.shift.items()}
        for name, fleet in self.fleets.items():
            found |= {("fleets", name, "areas", area): one for area, one in fleet.areas.items()}
        found |= {("surveys", name, "bias"): one.bias for name, one in self.surveys.items()}
        if isinstance(effort := self.survey_effort_factor, dict):
            found |= {("survey_effort_factor", name): one for name, one in effort.items()}
        else:
            found["survey_effort_factor",] = effort
        return {path: one for path, one in found.items() if isinstance(one, Schedule)}

    def with_factors_from_one(self, last: int) -> Self:
        """A factor whose years all follow the data's `last` is 1 until the first of them."""
        changed = self
        for path, factor in self.factors().items():
            if factor.years[0] > last:
                own = type(factor)(
                    years=(factor.years[0] - 1, *factor.years), values=(1.0, *factor.values)
                )
                changed = _with_value(changed, path, own)
        return changed

    @property
    def gives_curve(self) -> bool:
        return self.recruit_curve != RecruitCurve()

    @property
    def redraws_births(self) -> bool:
        return "births" in self.redraw

    @property
    def draws_births(self) -> bool:
        return self.future is not None or self.redraws_births

    @property
    def gives_growth(self) -> bool:
        return any(stock.growth for stock in self.stocks.values())

    @property
    def gives_weights(self) -> bool:
        return any(one.weight for stock in self.stocks.values() for one in stock.growth.values())

    @property
    def gives_discards(self) -> bool:
        return any(fleet.retention is not None for fleet in self.fleets.values())

    @property
    def has_residents(self) -> bool:
        """Whether animals stay in an area from one year to the next."""
        return bool(self.movement or self.recruit_shares)

    @property
    def gives_mixing(self) -> bool:
        return any(stock.mixing for stock in self.stocks.values())

    @property
    def misreading(self) -> Ageing | None:
        """If it is not the fit's."""
        return self.ageing if self.ageing_cv is None else Ageing(cv=self.ageing_cv)
