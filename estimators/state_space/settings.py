"""The model that some options mean for some data: SAM's defaults, a SAM file, and then the keys.

Which cells share a parameter is said by tables of integer keys, as in SAM. A *source* of
observations is a fleet or, after the fleets, a survey.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from estimators.parts.fish.checks import age_classes
from estimators.state_space.options import (
    Fleet,
    Increments,
    Recruitment,
    Shared,
    StatedCvs,
    StateSpaceOptions,
    Survey,
)
from stocks.choices import Births, Choices, FWalk, SurveyReading
from stocks.data import Data, Flags, Floats, Ints, within
from stocks.errors import OptionError, require_name, spans
from stocks.options import Span
from stocks.surveys import ANY_AGE, Surveys, Unit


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
    cvs: list[StatedCvs]
    process_sd: Sharing
    """One row, whose first age is of recruits and whose others are of survival."""
    recruitment: Recruitment
    lag: int
    plus_group: bool

    @property
    def has_curve(self) -> bool:
        return self.recruitment in ("beverton_holt", "ricker")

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
            f_walks=tuple(
                FWalk(tuple(order.index(key) - 1 for key in keys.tolist()), steps == "equal")
                for keys, steps in walks
            ),
            survey_readings=tuple(
                SurveyReading(Unit(unit), i in to_the_end) for i, unit in enumerate(surveys.unit)
            ),
        )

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
        cvs=["relative"] * len(surveys.names),
        process_sd=Sharing(np.minimum(np.arange(len(ages)), 1)[None]),
        recruitment="random_walk",
        lag=int(ages[0]),
        plus_group=True,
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


def apply(options: StateSpaceOptions, settings: Settings, data: Data) -> None:
    """Lay the keys over `settings`. Raise OptionError where they do not suit the data."""
    ages, layer = data.ages, _Layer(settings, data.ages)
    settings.recruitment = options.recruitment or settings.recruitment
    if options.recruitment_lag is not None:
        settings.lag = options.recruitment_lag
    if options.plus_group is not None:
        settings.plus_group = options.plus_group
    if (sd := options.recruitment_sd) is not None:
        settings.process_sd.join(0, ages == ages[0], None if isinstance(sd, str) else sd)
    layer.share(settings.process_sd, 0, ages > ages[0], options.survival_sd, "survival_sd")
    for name in options.fleets:
        require_name(("fleets", name), "fleet", name, data.fleets)
    for i, name in enumerate(data.fleets):
        layer.fleet(i, options, options.fleets.get(name, Fleet()), name)
    for name, survey in options.surveys.items():
        require_name(("surveys", name), "survey", name, data.surveys.names)
        layer.survey(data.surveys.names.index(name), survey, "surveys", name)


@dataclass
class _Layer:
    settings: Settings
    ages: Ints

    def fleet(self, i: int, common: Fleet, own: Fleet, name: str) -> None:
        def given(key: str) -> tuple:
            """Its value, and then its path."""
            if getattr(own, key) is None:
                return getattr(common, key), key
            return getattr(own, key), "fleets", name, key

        settings, caught = self.settings, self.settings.f_states.keys[i] >= 0
        groups, *path = given("f_groups")
        self._group(settings.f_states, i, caught, groups or (), *path)
        self.share(settings.f_sd, i, caught, *given("f_sd"))
        self.share(settings.sd, i, caught, *given("catch_sd"))
        self.correlate(i, *given("catch_correlation"))
        states, sds = settings.f_states.keys[i], settings.f_sd.keys[i]
        for state in np.unique(states[caught]):
            if np.ptp(sds[states == state]) and given("f_sd")[0]:
                cause = f"parts the ages {spans(self.ages[states == state])}, which have one F"
                raise OptionError(given("f_sd")[1:], f"{cause}. Part them in f_groups too.")
        settings.f_increments[i] = given("f_increments")[0] or settings.f_increments[i]
        rho, *path = given("f_correlation")
        settings.f_correlation[i] = None if isinstance(rho, str) else rho
        least = -1 / max(len(np.unique(states[caught])) - 1, 1)
        if settings.f_increments[i] == "equal" and (settings.f_correlation[i] or 0) <= least:
            raise OptionError(tuple(path), f"must be above {least:.3g}, to hold for all pairs")

    def survey(self, i: int, survey: Survey, *path: str) -> None:
        settings, source = self.settings, len(self.settings.f_increments) + i
        covered = settings.catchability.keys[i] >= 0
        self.share(settings.catchability, i, covered, survey.catchability, *path, "catchability")
        self.share(settings.sd, source, settings.counted[source], survey.sd, *path, "sd")
        self.correlate(source, survey.correlation, *path, "correlation")
        settings.cvs[i] = survey.cvs or settings.cvs[i]

    def correlate(self, source: int, given: Shared | None, *path: str) -> None:
        table, gaps = self.settings.correlation, self.settings.gaps[source]
        if given and given.value == 0:
            table.keys[source] = -1
        elif given:
            if (table.keys[source] < 0).all():
                table.join(source, gaps)
            self.share(table, source, gaps, given, *path)

    def share(
        self, table: Sharing, row: int, cells: Flags, given: Shared | None, *path: str
    ) -> None:
        if given is None:
            return
        if given.value is not None:
            table.join(row, cells, given.value)
            return
        for key in set(table.keys[row, cells].tolist()) & table.fixed.keys():
            table.join(row, table.keys[row] == key)
        self._group(table, row, cells, given.groups, *path, "groups")

    def _group(
        self, table: Sharing, row: int, cells: Flags, groups: Sequence[Span], *path: str
    ) -> None:
        for one, other in pairwise(sorted(groups)):
            if other[0] <= one[1]:
                raise OptionError(path, f"has the age {other[0]} twice")
        for span in groups:
            own = cells & within(self.ages, span)
            if not own.any() or span[0] < self.ages[0] or span[1] > self.ages[-1]:
                known = spans(self.ages[cells]) or "none"
                raise OptionError(
                    path, f"has {list(span)}, but the ages that it is for are {known}"
                )
            table.join(row, own)


def state_years(data: Data) -> Ints:
    """A survey after the last catch adds a year."""
    return np.arange(data.years[0], data.surveys.year.max(initial=data.years[-1]) + 1)


def natural_mortality(options: StateSpaceOptions, data: Data, years: Ints) -> Floats:
    """(year, age), where the years may run one past the data's."""
    given, ages = options.mortality, data.ages
    assert given.value
    knots = given.ages or (ages[0], ages[-1])
    levels = np.resize(given.value, given.size)
    by_age = np.interp(ages, knots, levels[[0, 1, 1, 2]] if given.ages else levels[[0, -1]])
    trend = given.trend(years.clip(max=data.years[-1])) if given.trend else np.ones(len(years))
    factor = data.biology_and_next("mortality")[: len(years)] if given.form == "data" else 1.0
    return trend[:, None] * by_age * factor
