"""What an estimator sees. Real and pseudo data are this one type.

Observations carry a leading `replicate` axis, of length one for real data, so that every step of
a trial works on a batch. NaN is missing; zero is an observation.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Axes = dict[str, np.ndarray]
"""The labels along each dimension."""


def _variable(*dims: str, dtype: type = float, usual: float | None = None) -> Any:
    """One with a `usual` value may be left out of a part that has rows."""
    shape = [1 if dim == "replicate" else 0 for dim in dims]
    metadata = {"dims": dims, "usual": usual}
    return field(default_factory=lambda: np.zeros(shape, dtype), metadata=metadata)


@dataclass(frozen=True, eq=False)
class _Part:
    def observations(self) -> Iterator[tuple[str, Floats]]:
        """The variables that differ between replicates."""
        for variable in fields(self):
            if "replicate" in variable.metadata.get("dims", ()):
                yield variable.name, getattr(self, variable.name)

    def select(self, dim: str, rows: Flags | Ints) -> Self:
        changes = {}
        for variable in fields(self):
            array = getattr(self, variable.name)
            for axis in np.flatnonzero(np.equal(variable.metadata.get("dims", ("",)), dim)):
                if array.shape[axis]:
                    changes[variable.name] = array = array[(*[slice(None)] * axis, rows)]
        return replace(self, **changes)

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(self, **{name: change(array) for name, array in self.observations()})

    def __bool__(self) -> bool:
        return any(array.size for _, array in self.observations())


@dataclass(frozen=True, eq=False)
class Catch(_Part):
    total: Floats = _variable("replicate", "fleet", "area", "sex", "year")
    """Animals caught."""
    taken: Flags = _variable("fleet", "area", "sex", "year", dtype=bool)
    """Where the real data have a catch. Pseudo data and peels keep this design."""


@dataclass(frozen=True, eq=False)
class CatchAtAge(_Part):
    numbers: Floats = _variable("replicate", "fleet", "area", "year", "age")
    """Animals caught."""
    aged: Floats = _variable("replicate", "fleet", "area", "year")
    """Animals aged. Where none was, the catch is a removal and says nothing of age structure."""
    unsplit: Flags = _variable("fleet", "area", "year", "age", dtype=bool)
    """The cells that have no catch of their own in the real data; empty if all have.

    They are missing, or part of a total without ages, or of a plus group that is younger than the
    last age, whose first cell holds its catch. Pseudo data and peels keep this design.
    """

    @property
    def without_own_catch(self) -> Flags:
        """`unsplit`, at its full size."""
        return self.unsplit if self.unsplit.size else np.zeros(self.numbers.shape[1:], bool)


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


ANY_AGE = 9999


@dataclass(frozen=True, eq=False)
class Surveys(_Part):
    """Abundance estimates. A survey may have several in one year."""

    names: tuple[str, ...] = ()
    absolute: Flags = _variable("survey", dtype=bool)
    survey: Ints = _variable("estimate", dtype=int)
    """Index into `names`."""
    area: Ints = _variable("estimate", dtype=int)
    """Index into the data's areas."""
    year: Ints = _variable("estimate", dtype=int)
    cv: Floats = _variable("estimate")
    """0 where none is stated."""
    estimate: Floats = _variable("replicate", "estimate")
    prior_error: Floats = _variable("replicate", "survey")
    """Standard normal error in any prior on catchability: zero in real data, drawn in pseudo."""
    drawn_cv: Floats = _variable("replicate", "estimate")
    """The CV that each replicate reports, where that is itself an estimate. It is mostly empty."""
    form: Ints = _variable("estimate", dtype=int, usual=Form.LOGNORMAL)
    coverage: Floats = _variable("estimate", usual=1.0)
    """The share of the area that was searched, for sightings."""
    covariance: Floats = _variable("estimate", "estimate")
    """Of the logarithms, with zero on the diagonal. Empty if all are independent."""
    youngest: Ints = _variable("estimate", dtype=int, usual=0)
    oldest: Ints = _variable("estimate", dtype=int, usual=ANY_AGE)
    limit: Floats = _variable("estimate", usual=0.0)
    """Where it is above 0, an estimate of 0 stands for any value below it."""
    additional_share: Floats = _variable("estimate", usual=1.0)
    """Multiplies its survey's additional variance."""
    unit: Ints = _variable("survey", dtype=int, usual=Unit.NUMBERS)
    start: Floats = _variable("survey", usual=0.0)
    end: Floats = _variable("survey", usual=0.0)
    """It sees the mean over this part of the year."""

    def __post_init__(self) -> None:
        for variable in fields(self):
            array, usual = getattr(self, variable.name), variable.metadata.get("usual")
            if usual is not None and not len(array):
                rows = self.names if variable.metadata["dims"] == ("survey",) else self.year
                object.__setattr__(self, variable.name, np.full(len(rows), usual, array.dtype))

    @property
    def plain(self) -> bool:
        """Whether each counts animals of all ages, at no stated time of year."""
        by_age = self.youngest.any() or (self.oldest != ANY_AGE).any()
        return not (by_age or self.unit.any() or self.end.any())

    @property
    def reported_cv(self) -> Floats:
        """(replicate, estimate), or one row for all."""
        return self.drawn_cv if self.drawn_cv.size else self.cv[None]

    @property
    def samples(self) -> Ints:
        """For each estimate of the form AGED, a number for its survey, area and year."""
        cells = np.array([self.survey, self.area, self.year])[:, self.form == Form.AGED]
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
        aged, samples = self.form == Form.AGED, self.samples
        for sample in np.unique(samples):
            rows = np.flatnonzero(aged)[samples == sample]
            same = [column == column[rows[0]] for column in (self.survey, self.area, self.year)]
            totals = np.flatnonzero(np.all(same, axis=0) & ~aged)
            yield int(totals[0]) if len(totals) else None, rows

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

    def keep(self, rows: Flags) -> "Surveys":
        return self.select("estimate", rows)

    def followed_by(self, like: Ints, **changes: Ints | Floats) -> "Surveys":
        """With more estimates, independent of all others: copies of rows `like`, but `changes`."""
        count = len(self.year)
        longer = self.select("estimate", np.append(np.arange(count), like))
        for name, values in changes.items():
            getattr(longer, name)[..., count:] = values
        longer.covariance[count:] = longer.covariance[:, count:] = 0
        return longer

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


@dataclass(frozen=True, eq=False)
class Lengths(_Part):
    """Length samples of the catch, one for each fleet, area, sex and year that has any."""

    classes: Floats = _variable("length")
    """Lower edge of each length class."""
    fleet: Ints = _variable("sample", dtype=int)
    area: Ints = _variable("sample", dtype=int)
    sex: Ints = _variable("sample", dtype=int)
    year: Ints = _variable("sample", dtype=int)
    measured: Floats = _variable("replicate", "sample", "length")
    key: Floats = _variable("replicate", "sample", "length", "age")
    """Animals both measured and aged."""

    def keep(self, rows: Flags) -> "Lengths":
        return self.select("sample", rows)


@dataclass(frozen=True, eq=False)
class Marks(_Part):
    """Marked animals, and those found again in the catch. An origin is the area of a release."""

    release_year: Ints = _variable("release", dtype=int)
    in_winter: Flags = _variable("release", dtype=bool)
    """Winter comes first in a year, and all catches are in summer."""
    origin: Ints = _variable("release", dtype=int)
    released: Floats = _variable("replicate", "release", "hits")
    """Animals hit by one mark, by two, and by three or more."""
    recaptured: Floats = _variable("replicate", "release", "year", "area")
    undated: Floats = _variable("replicate", "origin", "year", "area")
    """Recaptures from these releases whose year is not known."""
    type_b: Floats = _variable("replicate", "origin", "year", "area")
    """Recaptures from other releases, of unknown size."""
    reporting: Floats = _variable("area", "sex", "year")
    """The share of the catch that could have reported a mark."""

    def at_large(self, years: Ints) -> Flags:
        """(release, year): whether that summer is after the season of release."""
        return years >= (self.release_year + ~self.in_winter)[:, None]


class Mixing(NamedTuple):
    """One hypothesis of how breeding stocks spread over the areas."""

    stocks: tuple[str, ...]
    weights: Floats
    """(stock, area), relative within a stock; NaN where it is to be estimated."""


class Covariate(NamedTuple):
    """Known values, in years that need not be the data's."""

    years: Ints
    values: Floats
    until: int
    """The real data's last year. No peel or future moves it, so all fits have the same mean."""

    def since(self, first: int) -> Floats:
        """Its values in the years of a model that starts then."""
        return self.values[within(self.years, (first, self.until))]


class EarlierEstimate(NamedTuple):
    """Of absolute numbers before the first catch. Pseudo data keep it as it is."""

    survey: str
    area: str
    year: int
    estimate: float
    cv: float


BIOLOGY = (
    "mortality",
    "stock_weight",
    "catch_weight",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
)


@dataclass(frozen=True, eq=False)
class Data:
    """A stock's data.

    A step of several years is labelled by its last year, and a class of several ages by its middle
    age, rounded down: with steps of three, year 1971 is 1969 to 1971 and age 2 is ages 1 to 3.
    """

    years: Ints
    ages: Ints
    fleets: tuple[str, ...]
    areas: tuple[str, ...]
    sexes: tuple[str, ...] = ()
    stocks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The areas of each stock. Without any, all areas hold one."""
    catch: Catch = field(default_factory=Catch)
    catch_at_age: CatchAtAge = field(default_factory=CatchAtAge)
    surveys: Surveys = field(default_factory=Surveys)
    lengths: Lengths = field(default_factory=Lengths)
    marks: Marks = field(default_factory=Marks)
    mixing: Mapping[str, Mixing] = field(default_factory=dict)
    biology: Mapping[str, Floats] = field(default_factory=dict)
    """Any of the series in `BIOLOGY`, as (year, age). Estimators take them as known."""
    next_biology: Mapping[str, Floats] = field(default_factory=dict)
    """Any of those by age in the year after the last, for a survey in that year."""
    ends_in_plus: bool = False
    """Whether the catch's last age is written as a plus group, such as 10+."""
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    earlier_estimates: tuple[EarlierEstimate, ...] = ()
    """Only the catch limit algorithm has a use for these."""

    @property
    def step(self) -> int:
        """Years in a time step."""
        return spacing(self.years)

    @property
    def last_year(self) -> int:
        """The last with a catch that is not missing: where a peel ends."""
        arrays = (self.catch.total, self.catch_at_age.numbers.swapaxes(-1, -2))
        known = [np.isfinite(a).any(axis=(0, 1, 2, 3)) for a in arrays if a.size]
        return int(self.years[np.any(known, axis=0)].max(initial=self.years[0]))

    def biology_and_next(self, name: str) -> Floats:
        """(year, age), to the year after the last, which is as the last unless it is given."""
        values = self.biology[name]
        return np.vstack([values, self.next_biology.get(name, values[-1])])

    def class_weights(self, surveys: Surveys, rows: Ints) -> Floats | float:
        """What one animal of each class of a survey's sample adds to that survey's total."""
        if surveys.unit[surveys.survey[rows[0]]] == Unit.NUMBERS:
            return 1.0
        ages = np.clip(surveys.youngest[rows], *self.ages[[0, -1]]) - self.ages[0]
        return self.biology_and_next("stock_weight")[surveys.year[rows] - self.years[0], ages]

    @property
    def stock_areas(self) -> Mapping[str, tuple[str, ...]]:
        return self.stocks or {"all": self.areas}

    @property
    def axes(self) -> Axes:
        """Of a population that is laid out as the data are, but for their sexes."""
        return {
            "stock": np.array(list(self.stock_areas)),
            "year": self.years,
            "age": self.ages,
            "fleet": np.array(self.fleets),
            "survey": np.array(self.surveys.names),
            "area": np.array(self.areas),
        } | ({"covariate": np.array(list(self.covariates))} if self.covariates else {})

    @property
    def stock_of_area(self) -> Ints:
        homes = {area: i for i, areas in enumerate(self.stock_areas.values()) for area in areas}
        return np.array([homes[area] for area in self.areas])

    @property
    def replicates(self) -> int:
        return max(len(array) for array in self.observations())

    def observations(self) -> list[Floats]:
        """Every array that has a replicate axis."""
        return [array for part in self._parts().values() for _, array in part.observations()]

    @property
    def holds(self) -> frozenset[str]:
        """The kinds of data present: what estimators need and operating models give."""
        return frozenset(name for name, part in self._parts().items() if part)

    @property
    def tables(self) -> frozenset[str]:
        """The kinds of data, with the numbers aged, the keys, and all that is known apart."""
        present = {
            "aged": np.nansum(self.catch_at_age.aged),
            "age_at_length": np.nansum(self.lengths.key),
            "mixing": self.mixing,
            "covariates": self.covariates,
            **{name: values.any() for name, values in self.biology.items()},
        }
        return self.holds | {name for name, given in present.items() if given}

    def map(self, change: Callable[[Floats], Floats]) -> "Data":
        """Apply `change` to every array that has a replicate axis."""
        parts: dict[str, Any] = {name: part.map(change) for name, part in self._parts().items()}
        return replace(self, **parts)

    @staticmethod
    def stack(batches: Sequence["Data"]) -> "Data":
        """Batches of one design, one after another."""
        columns = zip(*(batch.observations() for batch in batches), strict=True)
        return batches[0].map(lambda _: np.concatenate(next(columns)))

    def repeat(self, replicates: int) -> "Data":
        return self.map(lambda array: np.broadcast_to(array, (replicates, *array.shape[1:])))

    def take(self, replicates: Ints | Flags) -> "Data":
        return self.repeat(self.replicates).map(lambda array: array[replicates])

    def until(self, year: int) -> "Data":
        """The same shape with everything after `year` missing: a retrospective peel.

        A survey that runs a year past the catches does so in the peel too.
        """
        surveys = self.surveys
        ahead = np.isin(surveys.survey, surveys.survey[surveys.year > self.years[-1]])
        changes: dict[str, Any] = {"surveys": surveys.without(surveys.year > year + ahead)}
        later = self.years > year
        if self.catch:
            changes["catch"] = replace(self.catch, total=np.where(later, np.nan, self.catch.total))
        if catch := self.catch_at_age:
            numbers = np.where(later[:, None], np.nan, catch.numbers)
            changes["catch_at_age"] = replace(catch, numbers=numbers)
        if lengths := self.lengths:
            later = (lengths.year > year)[:, None]
            measured = np.where(later, np.nan, lengths.measured)
            key = np.where(later[..., None], np.nan, lengths.key)
            changes["lengths"] = replace(lengths, measured=measured, key=key)
        if marks := self.marks:
            later = (self.years > year)[:, None]
            found = {name: getattr(marks, name) for name in ("recaptured", "undated", "type_b")}
            masked: dict[str, Any] = {n: np.where(later, np.nan, a) for n, a in found.items()}
            changes["marks"] = replace(marks, **masked)
        return replace(self, **changes)

    def only(self, kinds: frozenset[str]) -> "Data":
        """Without any other kind of data."""
        parts: dict[str, Any] = {
            n: type(part)() for n, part in self._parts().items() if n not in kinds
        }
        return replace(self, **parts)

    def anomalies(self, years: Ints, means: Floats) -> Floats:
        """(year, covariate): each less its mean, or 0 in a year that has no value."""
        pairs = zip(self.covariates.values(), means, strict=True)
        return np.transpose([(years[:, None] == c.years) @ (c.values - mean) for c, mean in pairs])

    def digest(self, *, observations: bool = True) -> str:
        """A fingerprint of the values; without `observations`, of the design alone."""
        digest = hashlib.sha256()
        labels = (self.years.tolist(), self.ages.tolist(), self.fleets, self.areas, self.sexes)
        mixing = [(name, m.stocks, m.weights.tolist()) for name, m in self.mixing.items()]
        biology = [(name, values.tolist()) for name, values in sorted(self.biology.items())]
        for name, values in sorted(self.next_biology.items()):
            if (values != self.biology[name][-1]).any():
                biology.append((f"next {name}", values.tolist()))
        covariates = [
            (n, np.array([c.years, c.values]).tolist()) for n, c in self.covariates.items()
        ]
        digest.update(
            repr((*labels, *self.stocks.items(), *mixing, *biology, *covariates)).encode()
        )
        for kind in sorted(self.holds):
            part = self._parts()[kind]
            observed = dict(part.observations())
            for name, value in vars(part).items():
                if name == "unsplit":  # all else about it follows from the values
                    own = self.catch_at_age
                    value = own.without_own_catch & (own.numbers > 0) if observations else value
                    if not value.any():
                        continue
                if name == "additional_share" and (value == 1).all():  # as older stores have it
                    continue
                if name == "drawn_cv" and not value.size:
                    continue
                if observations or name not in observed:
                    digest.update(repr((kind, name, np.asarray(value).tolist())).encode())
        return digest.hexdigest()

    def _parts(self) -> dict[str, _Part]:
        return {name: part for name, part in vars(self).items() if isinstance(part, _Part)}


def spacing(labels: Ints) -> int:
    return int(labels[1] - labels[0]) if len(labels) > 1 else 1


def within(labels: Ints | Floats, span: tuple[float, float]) -> Flags:
    return (labels >= span[0]) & (labels <= span[1])
