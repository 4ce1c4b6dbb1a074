"""Abundance estimates, as a part of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocks.errors import some, spans
from stocks.parts import Flags, Floats, Ints, Part, variable_of


class Form(IntEnum):
    """What an abundance estimate says."""

    LOGNORMAL = 0
    MINIMUM = 1
    """Abundance is unlikely to be below it, and may be anything above."""
    SIGHTINGS = 2
    """It is a count, perhaps zero, and its `cv` is the overdispersion beyond Poisson."""
    AGED = 3
    """It is the effective number of one age in a sample of the survey, which is multinomial."""


class Unit(IntEnum):
    """What a survey measures."""

    NUMBERS = 0
    BIOMASS = 1
    SSB = 2
    EXPLOITABLE = 3
    """Biomass at mid-year in the weights of the catch, times each age's share of the summed F."""
    EFFORT = 4
    """The F of the fleet of the same name."""
    RECRUIT_DEVIATION = 5
    """Recruits over those of the curve."""
    PRE_RECRUITS = 6
    """SSB times that."""

    @property
    def can_be_fitted(self) -> bool:
        """By the models here. Only another program's fit gives the others."""
        return self <= Unit.EXPLOITABLE


OWN_TIMING = {
    Unit.SSB: "an index of SSB is taken at spawning",
    Unit.EXPLOITABLE: "an index of exploitable biomass is taken at mid-year",
}
ANY_AGE = 9999


@dataclass(frozen=True, eq=False)
class Surveys(Part):
    """Abundance estimates. A survey may have several in one year."""

    untraced: ClassVar = (
        "first_estimate",
        "weight",
        "occasion",
        "as_written",
        "own_start",
        "own_end",
    )
    """No compiled model reads them."""

    names: tuple[str, ...] = ()
    absolute: Flags = variable_of("survey", dtype=bool)
    survey: Ints = variable_of("estimate", dtype=int)
    """Index into `names`."""
    area: Ints = variable_of("estimate", dtype=int)
    """Index into the data's areas."""
    year: Ints = variable_of("estimate", dtype=int)
    cv: Floats = variable_of("estimate")
    """0 where none is stated."""
    estimate: Floats = variable_of("replicate", "estimate")
    prior_error: Floats = variable_of("replicate", "survey")
    """Standard normal error in any prior on catchability: zero in real data, drawn in pseudo."""
    drawn_cv: Floats = variable_of("replicate", "estimate")
    """The CV that each replicate reports, where that is itself an estimate. It is mostly empty."""
    form: Ints = variable_of("estimate", dtype=int, usual=Form.LOGNORMAL)
    coverage: Floats = variable_of("estimate", usual=1.0)
    """The share of the area that was searched, for sightings."""
    covariance: Floats = variable_of("estimate", "estimate")
    """Of the logarithms, with zero on the diagonal. Empty if all are independent."""
    youngest: Ints = variable_of("estimate", dtype=int, usual=0)
    oldest: Ints = variable_of("estimate", dtype=int, usual=ANY_AGE)
    limit: Floats = variable_of("estimate", usual=0.0)
    """Where it is above 0, an estimate of 0 stands for any value below it."""
    additional_share: Floats = variable_of("estimate", usual=1.0)
    """Multiplies its survey's additional variance."""
    unit: Ints = variable_of("survey", dtype=int, usual=Unit.NUMBERS)
    start: Floats = variable_of("survey", usual=0.0)
    end: Floats = variable_of("survey", usual=0.0)
    """It sees the mean over this part of the year."""
    stock: NDArray[np.str_] = variable_of("estimate", dtype=str, usual="")
    """The breeding stock that it counts, wherever that is; or "" for the animals in its areas."""
    joint_areas: Flags = variable_of("estimate", "area", dtype=bool)
    """The areas that it covers together with `area`. Empty if each covers only that."""
    weight: Floats = variable_of("estimate", usual=np.nan)
    """In the likelihood: a factor on its precision, or its variance, as a model's options say."""
    occasion: Ints = variable_of("estimate", dtype=int, usual=0)
    """From 1, for a survey whose occasions in a year each see a share of what it counts."""
    own_start: Floats = variable_of("estimate", usual=np.nan)
    own_end: Floats = variable_of("estimate", usual=np.nan)
    """Its own timing within its survey's, in a year whose seasons are equal, if it has one."""
    first_estimate: Floats = variable_of("estimate")
    """The estimate with which each row was first made, as the real data have it.

    Pseudo data and peels keep it. It weighs the row in the CV of a sum over areas, which is then
    the same in every replicate.
    """
    as_written: tuple[str, ...] = ()
    """The names in the order of their files, with those that have since been left out."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.first_estimate) != len(self.year):
            is_one = self.estimate.shape == (1, len(self.year))
            first = self.estimate[0].astype(float) if is_one else np.ones(len(self.year))
            object.__setattr__(self, "first_estimate", first)

    def rows(self, dim: str) -> int:
        return len(self.names if dim == "survey" else self.year)

    def covers(self, areas: int) -> Flags:
        """(estimate, area), for data with so many areas. That of a stock covers them all."""
        covered = (self.area[:, None] == np.arange(areas)) | (self.stock != "")[:, None]
        return covered | self.joint_areas if self.joint_areas.size else covered

    @property
    def of_one_area(self) -> Flags:
        """The estimates of the animals in their `area` alone."""
        alone = self.stock == ""
        if not self.joint_areas.size:
            return alone
        return alone & (self.covers(self.joint_areas.shape[1]).sum(axis=1) == 1)

    @property
    def places(self) -> Ints:
        """For each estimate, a number that it shares with those of the same areas or stock."""
        if self.of_one_area.all():
            return self.area
        stock = np.unique(self.stock, return_inverse=True)[1]
        areas = self.covers(max(self.joint_areas.shape[1], self.area.max() + 1))
        return np.unique(np.column_stack([stock, areas]), axis=0, return_inverse=True)[1].ravel()

    def area_names(self, areas: Sequence[str]) -> list[str]:
        """For each estimate, its areas as in "west+east", or "" if it is of a stock."""
        names = np.array(areas)
        covered = zip(self.stock, self.covers(len(areas)), strict=True)
        return ["" if stock else "+".join(names[own]) for stock, own in covered]

    @property
    def plain(self) -> bool:
        """Whether each counts animals of all ages, at no stated time of year."""
        by_age = self.youngest.any() or (self.oldest != ANY_AGE).any()
        return not (by_age or self.unit.any() or self.end.any())

    @property
    def timing(self) -> tuple[Floats, Floats]:
        """The start and the end of each estimate."""
        is_own = np.isfinite(self.own_start)
        return (
            np.where(is_own, self.own_start, self.start[self.survey]),
            np.where(is_own, self.own_end, self.end[self.survey]),
        )

    @property
    def reported_cv(self) -> Floats:
        """(replicate, estimate), or one row for all."""
        return self.drawn_cv if self.drawn_cv.size else self.cv[None]

    @property
    def samples(self) -> Ints:
        """For each estimate of the form AGED, a number for its survey, area and year."""
        cells = np.array([self.survey, self.places, self.year])[:, self.form == Form.AGED]
        return np.unique(cells, axis=1, return_inverse=True)[1].ravel()

    @property
    def correlated(self) -> Ints:
        """The estimates that have a covariance with another."""
        return np.flatnonzero(self.covariance.any(axis=0))

    @property
    def by_age(self) -> Flags:
        """The estimates of one age, and of a plus group in a survey that has such estimates."""
        single = self.youngest == self.oldest
        plus = (self.youngest > 0) & np.isin(self.survey, self.survey[single])
        return single | plus & ((self.oldest == ANY_AGE) | (self.form == Form.AGED))

    @property
    def has_samples(self) -> Flags:
        """By survey: whether it has samples of ages."""
        return np.isin(range(len(self.names)), self.survey[self.form == Form.AGED])

    @property
    def beside_samples(self) -> Flags:
        """The totals of the surveys that have samples of ages."""
        return self.has_samples[self.survey] & (self.form != Form.AGED)

    def sampled_totals(self) -> Iterator[tuple[int | None, Ints]]:
        """The rows of each sample of ages, after that of the total that it is of, if it has one."""
        aged, samples, places = self.form == Form.AGED, self.samples, self.places
        for sample in np.unique(samples):
            rows = np.flatnonzero(aged)[samples == sample]
            same = [column == column[rows[0]] for column in (self.survey, places, self.year)]
            totals = np.flatnonzero(np.all(same, axis=0) & ~aged)
            yield int(totals[0]) if len(totals) else None, rows

    @property
    def blank_ends(self) -> Flags:
        """The rows before a survey's first year with an estimate, or after its last."""
        given, found = np.isfinite(self.estimate[0]), np.zeros(len(self.year), bool)
        for i in np.unique(self.survey[given]):
            years = self.year[given & (self.survey == i)]
            found |= (self.survey == i) & ((self.year < years.min()) | (self.year > years.max()))
        return found

    @property
    def typical_cvs(self) -> Floats:
        """By survey: the geometric mean of its CVs, or 0. Missing estimates are a last resort."""
        stated, typical = (self.cv > 0) & (self.form != Form.AGED), np.zeros(len(self.names))
        for i in np.unique(self.survey[stated]):
            own = stated & (self.survey == i)
            present = own & np.isfinite(self.estimate[0])
            typical[i] = np.exp(np.log(self.cv[present if present.any() else own]).mean())
        return typical

    @property
    def stated_cvs(self) -> Floats:
        """A sample has its total's, and any other without one its survey's typical one."""
        stated = (self.cv > 0) & (self.form != Form.AGED)
        cv = np.where(stated, self.cv, self.typical_cvs[self.survey])
        for total, rows in self.sampled_totals():
            cv[rows] = cv[rows if total is None else total]
        return cv

    def read_as(self, unit: Ints, plus_group: Flags) -> "Surveys":
        """With these units, and with all older animals in the oldest age of the surveys flagged."""
        last = np.zeros(len(self.names), int)
        np.maximum.at(last, self.survey, self.oldest)
        is_plus = plus_group[self.survey] & (self.oldest == last[self.survey])
        return replace(self, unit=unit, oldest=np.where(is_plus, ANY_AGE, self.oldest))

    def in_words(self, rows: Flags) -> str:
        """The surveys and years of these estimates; empty if there are none."""
        return some(
            f"{self.names[i]} in {spans(self.year[rows & (self.survey == i)])}"
            for i in np.unique(self.survey[rows])
        )

    def keep(self, rows: Flags) -> "Surveys":
        return self.select("estimate", rows)

    def followed_by(self, like: Ints, **changes: Ints | Floats) -> "Surveys":
        """With more estimates, independent of all others: copies of rows `like`, but `changes`."""
        count = len(self.year)
        longer = self.select("estimate", np.append(np.arange(count), like))
        for name, values in changes.items():
            getattr(longer, name)[..., count:] = values
        longer.first_estimate[count:] = np.nan_to_num(longer.first_estimate[count:], nan=1.0)
        longer.covariance[count:] = longer.covariance[:, count:] = 0
        return longer

    def beside(self, more: "Surveys") -> "Surveys":
        """With the estimates of `more` after its own. Both have the same plain surveys."""
        longer: dict[str, Any] = {
            one.name: np.concatenate([getattr(self, one.name), getattr(more, one.name)], axis=-1)
            for one in fields(self)
            if one.metadata.get("dims") in (("estimate",), ("replicate", "estimate"))
        }
        return replace(self, **longer)

    def only(self, kept: Flags) -> "Surveys":
        """Without any other survey."""
        own = self.keep(kept[self.survey]).select("survey", kept)
        names = tuple(name for name, is_kept in zip(self.names, kept, strict=True) if is_kept)
        return replace(own, names=names, survey=(np.cumsum(kept) - 1)[own.survey])

    @property
    def can_be_fitted(self) -> Flags:
        """By survey."""
        return np.array([Unit(unit).can_be_fitted for unit in self.unit], bool)

    def additional_shares(self, survey: Ints, area: Ints) -> Floats:
        """For new estimates: that of the survey's latest in the same area, or else 1."""
        order = np.argsort(self.year, kind="stable")
        cells = zip(self.survey[order], self.area[order], strict=True)
        latest = dict(zip(cells, self.additional_share[order], strict=True))
        return np.array([latest.get(cell, 1.0) for cell in zip(survey, area, strict=True)])

    def with_limits(self) -> "Surveys":
        """A real index of zero stands for less than its survey's smallest at that age."""
        estimate, limit = self.estimate[0], np.zeros(len(self.year))
        lognormal = self.form == Form.LOGNORMAL
        zero = lognormal & (estimate == 0)
        for survey, age in set(zip(self.survey[zero], self.youngest[zero], strict=True)):
            own = lognormal & (self.survey == survey) & (self.youngest == age)
            limit[own] = min(estimate[own & (estimate > 0)], default=0.0)
        return replace(self, limit=limit)

    def without(self, rows: Flags) -> "Surveys":
        """The same shape with `rows` missing, so that a compiled model still fits it."""
        return replace(self, estimate=np.where(rows, np.nan, self.estimate))


class EarlierEstimate(NamedTuple):
    """Of absolute numbers before the first catch. Pseudo data keep it as it is."""

    survey: str
    area: str
    year: int
    estimate: float
    cv: float


class Earlier(NamedTuple):
    """Only the catch limit algorithm has a use for these, so only it minds a fault in them."""

    estimates: tuple[EarlierEstimate, ...] = ()
    fault: str = ""
