"""The model that some options mean for some data: SAM's defaults, a SAM file, and then the keys.

Which cells share a parameter is said by tables of integer keys, as in SAM. A *source* of
observations is a fleet or, after the fleets, a survey.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.parts.fish.checks import age_classes
from estimators.state_space.options import (
    Increments,
    Recruitment,
    StatedCvs,
    StateSpaceOptions,
    Survey,
    Weighting,
    Zeros,
)
from stocks.choices import Births, Choices, FWalk, SurveyReading, Weights
from stocks.data import Axes, Data, Flags, Floats, Ints, within
from stocks.surveys import ANY_AGE, Surveys, Unit

LINKS = ("year", "cohort", "oldest")
"""What a process of biology joins."""


_OF_THE_BEND = {"breakpoint", "log_breakpoint", "density_dependence"}


@dataclass(eq=False)
class Sharing:
    """(row, age). Cells with one key have one parameter, and those with -1 have none."""

    keys: Ints
    fixed: dict[int, float] = field(default_factory=dict)

    @classmethod
    def by_row(cls, cells: Flags) -> "Sharing":
        return cls(np.where(cells, np.arange(len(cells))[:, None], -1))

    def join(self, row: int, cells: Flags, value: float | None = None) -> None:
        """Give these cells a parameter of their own."""
        key = max([int(self.keys.max(initial=-1)), *self.fixed]) + 1
        self.keys[row, cells] = key
        if value is not None:
            self.fixed[key] = value


@dataclass(eq=False)
class Process:
    """Of one table of biology. Each sharing has one row."""

    mean: Sharing
    sd: Sharing
    links_oldest: bool = False

    @classmethod
    def usual(cls, ages: int) -> "Process":
        return cls(Sharing(np.arange(ages)[None]), Sharing(np.zeros((1, ages), int)))


@dataclass(eq=False)
class Settings:
    surveys: Surveys
    """With the ages, units and timing that the model takes them to have."""
    counted: Flags
    """(source, age): the ages at which an observation starts, and so has an SD."""
    f_states: Sharing
    f_sd: Sharing
    f_increments: list[Increments]
    f_correlation: list[float | None]
    """These are by fleet. None is estimated."""
    catchability: Sharing
    sd: Sharing
    correlation: Sharing
    """By source, of an age with the next."""
    variance_power: Sharing
    extra_sd: Sharing
    """(source, year, age)."""
    weighting: list[Weighting]
    """These three are by source too."""
    power: Sharing
    cvs: list[StatedCvs]
    process_sd: Sharing
    """One row, whose first age is of recruits and whose others are of survival."""
    recruitment: Recruitment
    lag: int
    plus_group: bool
    fits_tags: bool
    total_cv: float = 0.01
    zeros: Zeros = "unfished"
    processes: dict[str, Process] = field(default_factory=dict)
    components: list[int] = field(default_factory=list)
    """Surveys."""
    component_sd: list[int] = field(default_factory=list)
    """A key for each of those but the first."""
    component_delay: int = 0
    """The years after their first observation for which their shares stay the same."""
    held: Mapping[str, float] = field(default_factory=dict)

    @property
    def has_curve(self) -> bool:
        return self.recruitment in ("beverton_holt", "ricker", "segmented")

    @property
    def choices(self) -> Choices:
        surveys, walks = self.surveys, zip(self.f_states.keys, self.f_increments, strict=True)
        to_the_end = surveys.survey[surveys.oldest == ANY_AGE]
        order = [-1, *dict.fromkeys(self.f_states.keys[self.f_states.keys >= 0].tolist())]
        return Choices(
            plus_group=bool(self.plus_group),
            births=Births.named(self.recruitment),
            recruit_lag=int(self.lag) if self.has_curve else None,
            estimates_recruitment_sd=True,
            holds_recruit_ssb=not _OF_THE_BEND.isdisjoint(self.held),
            f_walks=tuple(
                FWalk(tuple(order.index(key) - 1 for key in keys.tolist()), steps == "equal")
                for keys, steps in walks
            ),
            survey_readings=tuple(
                SurveyReading(Unit(unit), i in to_the_end) for i, unit in enumerate(surveys.unit)
            ),
            weighting=tuple(map(Weights.named, self.weighting)),
            components=tuple(self.components),
            processes=tuple(self.processes),
            has_tags=self.fits_tags,
        )

    def axes(self, data: Data) -> Axes:
        """Of its population."""
        found = data.axes | {"year": state_years(data)}
        if self.processes:
            found |= {"process": np.array(list(self.processes)), "link": np.array(LINKS)}
        if self.fits_tags:
            found["tag_type"] = np.array(data.tags.types)
        if occasions := self.surveys.occasion.max(initial=0):
            found["occasion"] = np.arange(1, occasions + 1)
        return found

    @property
    def gaps(self) -> Flags:
        """(source, age): whether there are observations at or before it, and after it."""
        before = np.logical_or.accumulate(self.counted, axis=1)
        return before & (self.counted.sum(axis=1, keepdims=True) > self.counted.cumsum(axis=1))


def defaults(data: Data, surveys: Surveys) -> Settings:
    """SAM's: the two oldest ages share F and each catchability, and all else is by fleet."""
    ages, fleets = data.ages, np.ones((len(data.fleets), len(data.ages)), bool)
    f_states = Sharing(np.arange(fleets.size).reshape(fleets.shape))
    f_states.keys[:, -1] = f_states.keys[:, -2]
    catchability = Sharing(np.full((len(surveys.names), len(ages)), -1))
    starts = np.zeros(catchability.keys.shape, bool)
    for i in np.unique(surveys.survey):
        own = surveys.survey == i
        first, last = np.clip([surveys.youngest[own], surveys.oldest[own]], ages[0], ages[-1])
        starts[i] = np.isin(ages, first)
        covered = ((ages >= first[:, None]) & (ages <= last[:, None])).any(axis=0)
        if surveys.absolute[i] and not surveys.has_samples[i]:
            catchability.join(i, covered, 1.0)
            continue
        catchability.join(i, covered)
        classes = [within(ages, span) for span in age_classes(surveys, ages, own)]
        for cells in (*classes[:-2], np.any(classes[-2:], axis=0)):
            catchability.join(i, cells)
    counted = np.vstack([fleets, starts])
    return Settings(
        surveys=surveys,
        counted=counted,
        f_states=f_states,
        f_sd=Sharing.by_row(fleets),
        f_increments=["ar1"] * len(fleets),
        f_correlation=[None] * len(fleets),
        catchability=catchability,
        sd=Sharing.by_row(counted),
        correlation=Sharing(np.full(counted.shape, -1)),
        variance_power=Sharing(np.full(counted.shape, -1)),
        extra_sd=Sharing(np.full((len(counted), len(data.years) + 1, len(ages)), -1)),
        weighting=["precision"] * len(counted),
        power=Sharing(np.full(starts.shape, -1)),
        cvs=["relative"] * len(surveys.names),
        process_sd=Sharing(np.minimum(np.arange(len(ages)), 1)[None]),
        recruitment="random_walk",
        lag=int(ages[0]),
        plus_group=True,
        fits_tags=bool(data.tags),
    )


def surveys_as_read(data: Data, *layers: dict[str, Survey]) -> Surveys:
    """Each is taken at the midpoint of its timing. Later layers of options win."""
    surveys = data.surveys
    unit, timing = surveys.unit.copy(), (surveys.start + surveys.end) / 2
    plus = np.zeros(len(unit), bool)
    for name, given in (item for layer in layers for item in layer.items()):
        if name in surveys.names:
            i = surveys.names.index(name)
            unit[i] = Unit[given.unit.upper()] if given.unit else unit[i]
            timing[i] = np.mean(given.timing) if given.timing else timing[i]
            plus[i] = plus[i] if given.plus_group is None else given.plus_group
    return replace(surveys.read_as(unit, plus), start=timing, end=timing)


def state_years(data: Data) -> Ints:
    """A survey after the last catch adds a year."""
    return np.arange(data.years[0], data.surveys.year.max(initial=data.years[-1]) + 1)


def mortality_factor(options: StateSpaceOptions, data: Data, years: Ints) -> Floats:
    """(year, age): what multiplies the data's M; or M itself, if the data's is not used."""
    given, ages = options.mortality, data.ages
    assert given.value
    knots = given.ages or (ages[0], ages[-1])
    levels = np.resize(given.value, given.size)
    by_age = np.interp(ages, knots, levels[[0, 1, 1, 2]] if given.ages else levels[[0, -1]])
    trend = given.trend(years.clip(max=data.years[-1])) if given.trend else np.ones(len(years))
    return trend[:, None] * by_age
