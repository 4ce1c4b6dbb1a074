"""One description of a population and its fishery, from which any truth is simulated.

A source is a function that returns one, and a scenario is a function from one to another. Arrays
are on the axes of `stocks.grid`, unless they state their own. NaN is not known. An array that is
named for a series starts as that series of the source's population. Along the years, an array may
end early, and its last value then holds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from stocks.choices import Choices, Driver
from stocks.data import Axes, Data, Flags, Floats, Ints, spacing
from stocks.grid import GRID, placed
from stocks.landings import landed_share
from stocks.population import Population, Series


def _array(usual: float = np.nan, dims: tuple[str, ...] = GRID) -> Any:
    metadata = {"dims": dims, "usual": usual}
    return field(default_factory=lambda: np.full([1] * len(dims), usual), metadata=metadata)


def _optional(dims: tuple[str, ...] = GRID) -> Any:
    """None, in a population that lacks the process."""
    return field(default=None, metadata={"dims": dims, "usual": np.nan})


def _own(*dims: str) -> tuple[str, ...]:
    return ("replicate", *dims)


class Array(NamedTuple):
    name: str
    values: Floats
    dims: tuple[str, ...]
    usual: float


@dataclass(frozen=True, eq=False)
class Section:
    @classmethod
    def of(cls, population: Population) -> Self:
        found = {}
        for one in fields(cls):
            if "dims" in one.metadata and one.name in population.series:
                dims, values = population.series[one.name]
                found[one.name] = placed(values, "replicate", *dims, on=one.metadata["dims"])
        return cls(**found)

    def arrays(self) -> Iterator[Array]:
        for one in fields(self):
            if "dims" in one.metadata and (values := getattr(self, one.name)) is not None:
                yield Array(one.name, values, one.metadata["dims"], one.metadata["usual"])

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Biology(Section):
    mortality: Floats = _array()
    """Per year."""
    maturity: Floats | None = _optional()
    stock_weight: Floats | None = _optional()
    condition: Floats = _array(1.0)
    """Multiplies a weight at age that follows from those at length."""
    fecundity: Floats | None = _optional()
    """The spawning output of a unit of mature weight, if SSB is not that weight itself."""
    spawning_season: int = 0
    f_before_spawning: Floats = _array(0.0)
    m_before_spawning: Floats = _array(0.0)
    """These two are shares of that season's deaths."""
    survival_error: Floats = _array(0.0)
    """The logarithm of next year's numbers over those that F and M leave, by the age reached."""
    survival_sd: Floats | None = _optional()


@dataclass(frozen=True, eq=False)
class Growth(Section):
    """Von Bertalanffy's, along each cohort, with lengths that are normal about their mean."""

    asymptotic_length: Floats = _array()
    growth_rate: Floats = _array()
    age_at_zero_length: Floats = _array()
    length_sd: Floats = _array()
    growth_walk_sd: Floats = _array(0.0)
    length_departure: Floats | None = _optional((*GRID, "moment"))
    length_sd_factor: Floats | None = _optional((*GRID, "moment"))
    """Added to the mean, and a factor on the SD, in each equal part of the year."""
    is_lognormal: bool = False
    """If so, the SD is of the logarithm of length."""
    steps_in_season: int = 1
    """A sample sees the lengths that start its step; or, with one step, those of the catch."""
    edges: Floats = field(default_factory=lambda: np.zeros(0))
    """The lower edge of each length class. There are none if nothing depends on length."""
    caught_at: float = 0.0
    """The share of its season for which an animal in the catch has grown."""
    weight_at_length: Floats | None = _optional((*GRID, "length"))
    maturity_at_length: Floats | None = _optional((*GRID, "length"))
    """Wherever these two are known, they take the place of the values by age."""

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.asymptotic_length).any())


@dataclass(frozen=True, eq=False)
class Recruitment(Section):
    first_class: Floats = _array()
    """The recruits or calves of both sexes, in the years in which they do not follow the curve."""
    level: Floats = _array()
    """Of the curve: recruits, or births for each mature female."""
    capacity: Floats = _array()
    """Carrying capacity; or the SSB that sets the scale of a curve in SSB."""
    abundance_per_female: Floats = _array(1.0)
    """Turns a capacity of mature females into one of all animals."""
    resilience: Floats = _array(0.0)
    compensation: Floats = _array(1.0)
    birth_deviation: Floats = _array(0.0)
    """The logarithm of the first class over that of the curve."""
    female_share: float = 0.5
    arrival: Floats | None = _optional()
    """The share of the first class that starts each season and morph, if not all start the year.

    Its last year is what the others vary about.
    """
    most_parents: Floats = _array(np.inf)
    """A curve in SSB is flat above this."""

    sd: Floats | None = _optional()
    autocorrelation: Floats | None = _optional()
    """These two are of the deviations that are drawn. None leaves them to those so far."""
    relative_sd: Floats = _array(1.0)
    """By year, a factor on that SD."""
    telling: Floats = _array(1.0)
    """1 in the years whose deviations show how births vary."""
    regime: Floats = _array(0.0)
    """By year, what is added to any deviation that is drawn."""

    capacity_walk_sd: Floats = _array(0.0)
    covariate_mean: Floats | None = _optional(_own("covariate"))
    capacity_effect: Floats | None = _optional(_own("stock", "covariate"))
    recruitment_effect: Floats | None = _optional(_own("stock", "covariate"))


@dataclass(frozen=True, eq=False)
class Movement(Section):
    """Animals either spread over the areas anew each year, or live in one until they move."""

    distribution: Floats = _array(1.0)
    """A stock's weight in each area; or, if animals `move`, that of its first age class."""
    mean_distribution: Floats | None = _optional()
    """What drawn years vary about, if that is another."""
    area_share_sd: Floats = _array(0.0)
    area_concentration: Floats | None = _optional()
    """A distribution that is drawn is lognormal with that SD, or else Dirichlet with these."""
    shift: Floats = _array(1.0)
    """Multiplies the distribution, once it is drawn."""
    mixing_response: Floats = _array(0.0)
    moves: Floats | None = _optional((*GRID, "to"))
    """The share of an area's animals that ends the season in each."""
    dispersal: Floats | None = _optional(_own("stock", "destination"))


class HarvestLimit(NamedTuple):
    """The share that a pulse takes nears `most` along a hyperbola, from `easing` below it."""

    most: float = 1.0
    easing: float = 0.0
    of_areas: bool = False
    """Whether that also holds for the animals that an area exposes."""


@dataclass(frozen=True, eq=False)
class Fleets(Section):
    """In each cell a fleet takes its `catch_at_age`, or failing that its `total_catch`, or its `f`.

    A catch whose axis of areas or sexes has length 1 is of them all together.
    """

    f: Floats = _array(0.0)
    """Per year, where selectivity is 1."""
    total_catch: Floats = _array()
    in_weight: Floats = _array(0.0)
    """1 where that is a weight."""
    catch_at_age: Floats = _array()
    quota: Floats = _array()
    """By year, the animals that all F is scaled to take."""
    effort: Floats = _array(1.0)
    """Multiplies F in each area, or draws a catch to it."""

    selectivity_at_age: Floats = _array(1.0)
    """Of a fleet with no ogive. Where it is NaN, the future's follows from the past catch."""
    selectivity_by_length: Floats = _array(1.0, (*GRID, "length"))
    """Multiplies that."""
    f_per_harvest_rate: Floats = _array(1.0)
    """Turns the shares that a fit removed in a pulse into the F that removes them."""
    vulnerability_peak: Floats = _array()
    vulnerability_left: Floats = _array()
    vulnerability_right: Floats = _array()
    availability: Floats = _array(1.0)
    tilt: Floats = _array(1.0)
    """These two multiply any fleet's selectivity."""
    recruits_once: bool = False
    """Whether selectivity is the share of an unfished cohort that has joined the fishery."""
    catch_concentration: Floats = _array(1.0)
    limit: HarvestLimit = field(default_factory=HarvestLimit)

    retention: Floats = _array(1.0)
    """The share landed, of the animals brought aboard."""
    retention_at_length: Floats | None = _optional((*GRID, "length"))
    discard_mortality: Floats = _array(1.0)
    discard_mortality_at_length: Floats | None = _optional((*GRID, "length"))
    """Each of those by length takes the place of that by age, wherever it is known."""
    condition: Floats = _array(1.0)
    """As that of `Biology`, for the animals that are brought aboard."""
    catch_weight: Floats | None = _optional()
    landings_weight: Floats | None = _optional()

    f_step_sd: Floats = _array()
    f_step_correlation: Floats = _array(0.0)

    @property
    def discards(self) -> bool:
        return self.retention_at_length is not None or bool((self.retention < 1).any())


@dataclass(frozen=True, eq=False)
class FirstYear(Section):
    first_numbers: Floats = _array()
    """Of all sexes and areas together, unless it tells them apart."""
    untracked: Floats | None = _optional()
    """By year, the share of abundance in the cohorts that are NaN."""


@dataclass(frozen=True, eq=False)
class Observation(Section):
    """`stocks.series` says what each is."""

    catchability: Floats = _array(1.0, _own("survey", "area"))
    catchability_factor: Floats = _array(1.0, _own("survey", "year"))
    survey_power: Floats = _array(1.0, _own("survey"))
    survey_power_at_age: Floats | None = _optional(_own("survey", "age"))
    survey_selectivity: Floats = _array(1.0, _own("survey", "age"))
    linked_selectivity: Floats = _array(1.0, _own("survey", "year", "age"))
    survey_start: Floats = _array(np.nan, _own("survey"))
    survey_end: Floats = _array(np.nan, _own("survey"))
    survey_reach: Floats = _array(1.0, ("survey", "area"))
    """1 in the areas that it covers, of those that the data do not tell apart."""

    occasion_share: Floats | None = _optional(_own("survey", "occasion"))
    component_share: Floats | None = _optional(_own("survey", "year"))
    component_sd: Floats | None = _optional(_own("survey"))

    additional_cv: Floats = _array(0.0, _own("survey"))
    survey_sd: Floats | None = _optional(_own("survey", "age"))
    survey_cv_factor: Floats = _array(1.0, _own("survey", "age"))
    survey_correlation: Floats = _array(0.0, _own("survey", "age"))
    survey_sd_scale: Floats | None = _optional(_own("survey", "age"))
    survey_variance_power: Floats | None = _optional(_own("survey", "age"))
    survey_extra_sd: Floats | None = _optional(_own("survey", "year", "age"))

    catch_cv: Floats = _array(0.0, _own("fleet"))
    total_cv: Floats | None = _optional(_own("fleet"))
    catch_sd: Floats = _array(0.0, _own("fleet"))
    discard_sd: Floats | None = _optional(_own("fleet"))
    catch_sd_at_age: Floats | None = _optional(_own("fleet", "age"))
    catch_correlation: Floats | None = _optional(_own("fleet", "age"))
    catch_sd_scale: Floats | None = _optional(_own("fleet", "age"))
    catch_variance_power: Floats | None = _optional(_own("fleet", "age"))
    catch_extra_sd: Floats | None = _optional(_own("fleet", "year", "age"))
    catch_error: Floats | None = _optional(_own("fleet", "year", "age"))
    sample_weight: Floats = _array(1.0, _own("fleet"))
    dispersion: Floats = _array(0.0, _own("fleet"))
    length_weight: Floats = _array(1.0, _own())
    key_weight: Floats = _array(1.0, _own())

    ageing_cv: Floats = _array(0.0, _own())
    ageing_mean: Floats | None = _optional(_own("age"))
    ageing_sd: Floats | None = _optional(_own("age"))
    reader_mean: Floats | None = _optional(("reader", "age"))
    reader_sd: Floats | None = _optional(("reader", "age"))
    """The same two, where each sample of ages names its reader."""
    ageing_bias_factor: Floats = _array(1.0, _own("year"))
    ageing_sd_factor: Floats = _array(1.0, _own("year"))

    mark_effect: Floats = _array(1.0, _own("hits"))
    tag_mortality: Floats = _array(0.0, _own())
    tag_loss: Floats = _array(0.0, _own())
    tag_reporting: Floats = _array(1.0, _own("fleet"))
    recapture_cv: Floats = _array(0.0, _own())
    tag_survival: Floats | None = _optional(_own("tag_type"))
    tag_overdispersion: Floats | None = _optional(_own("tag_type"))

    measurable: Floats | None = _optional(_own("process", "year", "age"))
    """The tables of biology that are processes, before any key changes them."""


@dataclass(frozen=True, eq=False)
class Description:
    """Of a batch of truths."""

    axes: Axes
    choices: Choices
    biology: Biology
    growth: Growth
    recruitment: Recruitment
    movement: Movement
    fleets: Fleets
    first_year: FirstYear
    observation: Observation
    estimates: Population
    """The source's own. A truth keeps each of these series that simulating does not change."""
    is_fit: bool = True
    """If not, the truth is specified outright, and `estimates` has no numbers."""
    gears: Fleets | None = None
    """What the surveys select, if that is known as for fleets. They lie on the axis of fleets."""

    @classmethod
    def of(cls, population: Population) -> "Description":
        """What any source starts from: each series of its population, and defaults for the rest."""
        usual = {"sex": np.array(["all"]), "season": np.arange(1, 2)}
        return cls(
            usual | dict(population.axes),
            population.choices,
            Biology.of(population),
            Growth.of(population),
            Recruitment.of(population),
            Movement.of(population),
            Fleets.of(population),
            FirstYear.of(population),
            Observation.of(population),
            population,
        )

    @classmethod
    def outline(cls, axes: Axes, choices: Choices, data: Data) -> "Description":
        """What is known of a source before it is fitted: its axes, choices and given rates.

        Scenarios are tried on this, so that their mistakes are found at once.
        """
        series = {"last_catch_year": Series((), np.array([float(data.last_year)]))}
        if choices.driver is Driver.F:
            for name, values in data.biology.items():
                series[name] = Series(("year", "age"), values[None])
        outline = cls.of(Population(axes, series, choices))
        outline = outline.but(fleets=outline.fleets.but(retention=landed_share(data)))
        if "length" in axes:
            known = np.ones([1] * len(GRID))
            return outline.but(growth=Growth(known, known, 0.0 * known, known))
        return outline

    def but(self, **changes: Any) -> "Description":
        return replace(self, **changes)

    def choosing(self, **changes: Any) -> "Description":
        return replace(self, choices=self.choices._replace(**changes))

    def reporting(self, **series: Series) -> "Description":
        """With further series for its truth to keep. One replicate of any stands for all."""
        for name, (dims, values) in series.items():
            series[name] = Series(
                dims, np.broadcast_to(values, (self.replicates, *values.shape[1:]))
            )
        return replace(self, estimates=self.estimates.with_series(series))

    @property
    def replicates(self) -> int:
        return self.estimates.replicates

    @property
    def years(self) -> Ints:
        return self.axes["year"]

    @property
    def ages(self) -> Ints:
        return self.axes["age"]

    def size(self, dim: str) -> int:
        return self.replicates if dim == "replicate" else len(self.axes[dim])

    def names(self, dim: str) -> list[str]:
        return self.axes[dim].tolist()

    @property
    def stocks(self) -> list[str]:
        """Their axis repeats the name of a stock for each of its morphs."""
        return list(dict.fromkeys(self.names("stock")))

    @property
    def has_morphs(self) -> bool:
        """Whether its recruits are shared among groups that grow apart, and breed as one."""
        return len(self.stocks) < self.size("stock")

    @property
    def lag(self) -> int:
        """Steps from spawning to the first age class."""
        return int(self.ages[0]) if self.choices.recruit_lag is None else self.choices.recruit_lag

    @property
    def sex_shares(self) -> Floats:
        """Of the first age class. Females come first."""
        females = self.recruitment.female_share
        return (
            placed(np.array([females, 1 - females]), "sex") if self.size("sex") > 1 else placed(1.0)
        )

    @property
    def season_length(self) -> float:
        """In years."""
        return spacing(self.years) / self.size("season")

    @property
    def is_split(self) -> bool:
        return any(self.size(dim) > 1 for dim in ("season", "stock", "sex", "area"))

    @property
    def has_weights(self) -> bool:
        return self.biology.stock_weight is not None or self.growth.weight_at_length is not None

    @property
    def has_ssb(self) -> bool:
        """Whether it has a spawning biomass that recruits can follow."""
        matures = self.biology.maturity is not None or self.growth.maturity_at_length is not None
        return self.has_weights and matures and not self.choices.has_capacity

    def sections(self) -> dict[str, Section]:
        return {name: one for name, one in vars(self).items() if isinstance(one, Section)}

    def along(self, dim: str, change: Callable[[Array, int], Floats]) -> "Description":
        """With each array that has this axis changed. `change` is given its position."""
        sections = {}
        for name, section in self.sections().items():
            having = [one for one in section.arrays() if dim in one.dims]
            changed = {one.name: change(one, one.dims.index(dim)) for one in having}
            sections[name] = section.but(**changed)
        return self.but(**sections)

    def over(self, dim: str, labels: Ints) -> "Description":
        """On more or fewer years or ages. Each array's last value holds in any that it lacks."""

        def cut_or_continued(array: Array, axis: int) -> Floats:
            size = array.values.shape[axis]
            if size in (1, len(labels)):
                return array.values
            return array.values.take(np.arange(len(labels)).clip(max=size - 1), axis)

        return self.along(dim, cut_or_continued).but(axes=self.axes | {dim: labels})

    def take(self, replicates: Ints | Flags) -> "Description":
        def chosen(array: Array, _: int) -> Floats:
            return array.values if len(array.values) == 1 else array.values[replicates]

        return self.along("replicate", chosen).but(estimates=self.estimates.take(replicates))

    def repeat(self, replicates: int) -> "Description":
        """Copies of the first replicate."""
        first = self.take(np.zeros(1, int))
        return first.but(estimates=first.estimates.repeat(replicates))
