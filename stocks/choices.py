"""The choices that shape a population, as against the numbers that fill it.

They follow from a model's options and the design of its data, so they are known before any fit.
"""

from enum import Enum, IntEnum, auto
from typing import Literal, NamedTuple, Self

from stocks.surveys import Unit

VulnerabilityForm = Literal["uniform", "logistic", "dome"]
NatalHoming = Literal["A", "B", "C"]
Fishing = Literal["pulse", "pope", "baranov"]


class _Keyed(Enum):
    """A trial file names each member in lower case."""

    @classmethod
    def named(cls, key: str) -> Self:
        return cls[key.upper()]

    @property
    def key(self) -> str:
        return self.name.lower()


class Driver(_Keyed):
    """What the history of a fishery is given as."""

    F = auto()
    CATCH = auto()
    """Totals, which selectivity shares among the ages."""
    CATCH_AT_AGE = auto()


class Equation(_Keyed):
    """When the catch is taken."""

    PULSE = auto()
    """At the start of a season."""
    POPE = auto()
    """In its middle."""
    BARANOV = auto()
    """Throughout it."""

    @property
    def before_catch(self) -> float:
        """The share of a season that passes before fishing starts."""
        return 0.5 if self is Equation.POPE else 0.0


class Start(_Keyed):
    """Where the first year's numbers come from."""

    GIVEN = auto()
    EQUILIBRIUM = auto()
    """With that year's recruits, M and F."""
    UNFISHED = auto()
    """At carrying capacity."""


class Births(_Keyed):
    """How the first age class follows from its parents, P, with p = P / capacity."""

    MEAN = auto()
    """level."""
    RANDOM_WALK = auto()
    """level, with deviations that add up from year to year."""
    BEVERTON_HOLT = auto()
    """level p / (1 + p^z), where z is usually 1."""
    RICKER = auto()
    """level p exp(1 - p^z)."""
    SEGMENTED = auto()
    """level min(p, 1)."""
    PELLA_TOMLINSON = auto()
    """level P (1 + A (1 - d^z)), where d is a density over carrying capacity."""
    EXPONENTIAL = auto()
    """level P exp(A (1 - d))."""


class Density(_Keyed):
    """The animals whose numbers births respond to."""

    ABUNDANCE = auto()
    """All from the age of recruitment."""
    MATURE_FEMALES = auto()


class Homing(_Keyed):
    """Whose parents and whose density set a stock's births. They are the sei whale paper's."""

    A = auto()
    """Its own."""
    B = auto()
    """Its own parents, and the density of all stocks."""
    C = auto()
    """A fixed share of all parents, and the density of all stocks."""


class Measure(IntEnum):
    """What a catch is counted in. The catch is all that is killed, whether it is landed or not."""

    CATCH = 0
    LANDINGS = 1
    CATCH_WEIGHT = 2
    LANDINGS_WEIGHT = 3

    @classmethod
    def of(cls, *, in_weight: bool, landed: bool) -> "Measure":
        return cls(2 * in_weight + landed)


class Weights(_Keyed):
    """What the weights of some observations are."""

    PRECISION = auto()
    """A factor on it."""
    VARIANCE = auto()
    IGNORED = auto()


class Ogive(NamedTuple):
    """A fleet's curve of selectivity."""

    form: VulnerabilityForm
    by_length: bool


class FWalk(NamedTuple):
    """How the logarithm of a fleet's F walks at random."""

    states: tuple[int, ...]
    """By age, the walk that it follows; -1 where the fleet catches none."""
    equal: bool
    """Whether all walks are equally correlated. If not, the correlation fades as AR(1)."""


class SurveyReading(NamedTuple):
    """What a fit took a survey to measure, where its options may overrule the data."""

    unit: Unit
    plus_group: bool


class Choices(NamedTuple):
    driver: Driver = Driver.F
    equation: Equation = Equation.BARANOV
    start: Start = Start.GIVEN
    plus_group: bool | None = True
    """Whether the last age holds all older animals; None where a plug-in does not say."""
    has_ages: bool = True
    """If not, it is one biomass, which grows by its surplus production."""
    recruit_class: int = 0
    """The position of the recruits' age. Younger animals are neither counted, caught nor marked."""

    births: Births | None = None
    """None if each year's recruits are free."""
    density: Density = Density.ABUNDANCE
    homing: Homing = Homing.A
    recruit_lag: int | None = None
    """Steps from spawning to the first age class; by default that class's age."""
    recent_steps: int = 20
    """Those whose recruits set the level of a future that has no curve of density dependence."""
    estimates_recruitment_sd: bool = False
    """Whether the SD of recruits about their curve is estimated. Fitted recruits vary less."""
    holds_recruit_ssb: bool = False
    """Whether the SSB at which that curve bends was given, and so is never fitted anew."""
    curve_is_mean: bool = False
    """Whether the curve gives mean recruits or births. If not, it gives their median."""
    stocks_mix: bool = False
    """Whether any stock may be in any area. If not, each keeps to its own."""

    ogives: tuple[Ogive | None, ...] = ()
    f_walks: tuple[FWalk, ...] = ()
    """These two are by fleet, or else empty."""
    survey_fleets: tuple[int | None, ...] = ()
    """The position of the fleet whose selectivity a survey has."""
    survey_readings: tuple[SurveyReading, ...] = ()
    """These two are by survey, and may leave out the last."""
    gear_fleets: tuple[int | None, ...] = ()
    """For each survey that has a gear: the fleet whose gear that is, or None for one of its own."""
    weighting: tuple[Weights, ...] = ()
    """By fleet and then by survey; empty if no weights count."""
    components: tuple[int, ...] = ()
    """The surveys that each see one spawning component."""
    processes: tuple[str, ...] = ()
    """The tables of biology that are random fields."""
    has_tags: bool = False
    """Whether it can make the data's tags."""
    marked_ages: tuple[int, int] | None = None
    """The youngest and oldest in a release that has no age, if it is not of all."""
    winter_stocks: tuple[int | None, ...] = ()
    """By area, the stock that takes the marks released there in winter."""
    breeding_grounds: tuple[int, ...] = ()
    """The areas that hold the whole of that stock, beside its shares on the feeding grounds."""

    @property
    def has_capacity(self) -> bool:
        """Whether births follow density and mature females, in place of a curve in SSB."""
        return self.births in (Births.PELLA_TOMLINSON, Births.EXPONENTIAL)

    def ogive(self, fleet: int) -> Ogive | None:
        return self.ogives[fleet] if self.ogives else None

    def in_words(self) -> dict[str, str]:
        """Those that users' own code may read, or give."""
        words = {"catch_equation": self.equation.key}
        if self.plus_group is not None:
            words["plus_group"] = str(self.plus_group).lower()
        if self.births:
            words["recruit_curve"] = self.births.key
        return words
