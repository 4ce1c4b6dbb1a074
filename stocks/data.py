"""What an estimator sees. Real and pseudo data are this one type.

Observations carry a leading `replicate` axis, of length one for real data, so that every step of
a trial works on a batch. NaN is missing; zero is an observation.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stocks.measured import Measured
from stocks.parts import Axes, Flags, Floats, Ints, Part, variable_of
from stocks.samples import CatchParts, Samples
from stocks.surveys import ANY_AGE, Earlier, Surveys, Unit
from stocks.tags import Tags

WHOLE_YEAR = 0
"""In place of a season. Those count from 1."""
HITS = np.arange(1, 4)
"""The marks that hit an animal. The last stands for any more."""


@dataclass(frozen=True, eq=False)
class Catch(Part):
    total: Floats = variable_of("replicate", "fleet", "area", "sex", "year")
    """Animals caught, or their weight if this is the data's `catch_in_weight`."""
    taken: Flags = variable_of("fleet", "area", "sex", "year", dtype=bool)
    """Where the real data have a catch. Pseudo data and peels keep this design."""
    by_season: Floats = variable_of("replicate", "fleet", "area", "sex", "year", "season")
    """The share of each total in each season, or 0 where there is none. Empty without seasons."""
    mean_weight: Floats = variable_of("replicate", "fleet", "area", "sex", "year")
    """Of an animal in a catch in weight; NaN where it is not known, and empty if it never is.

    In a catch in numbers, it is what a total that was given as a weight was divided by.
    """

    def without(self, years: Flags) -> "Catch":
        """The same shape with these years missing."""
        by_season = self.by_season
        if by_season.size:
            by_season = np.where(years[:, None], np.nan, by_season)
        return replace(self, total=np.where(years, np.nan, self.total), by_season=by_season)


@dataclass(frozen=True, eq=False)
class CatchAtAge(Part):
    numbers: Floats = variable_of("replicate", "fleet", "area", "year", "age")
    """Animals caught."""
    aged: Floats = variable_of("replicate", "fleet", "area", "year")
    """Animals aged. Where none was, the catch is a removal and says nothing of age structure."""
    is_pooled: Flags = variable_of("fleet", "area", "year", "age", dtype=bool)
    """The cells that have no catch of their own in the real data; empty if all have.

    They are missing, or part of a total without ages, or of a plus group that is younger than the
    last age, whose first cell holds its catch. Pseudo data and peels keep this design.
    """
    cv: Floats = variable_of("replicate", "fleet", "area", "year", "age")
    """The SD of each log catch; NaN where none is stated, and empty if none ever is."""
    weight: Floats = variable_of("fleet", "area", "year", "age")
    """In the likelihood, as `Surveys.weight`; empty if no catch has one."""

    @property
    def stated_weight(self) -> Floats:
        """`weight`, at its full size."""
        return self.weight if self.weight.size else np.full(self.numbers.shape[1:], np.nan)

    @property
    def stated_cv(self) -> Floats:
        """`cv`, at its full size."""
        return self.cv if self.cv.size else np.full(self.numbers.shape, np.nan)

    @property
    def without_own_catch(self) -> Flags:
        """`is_pooled`, at its full size."""
        return self.is_pooled if self.is_pooled.size else np.zeros(self.numbers.shape[1:], bool)

    @property
    def in_plus_group(self) -> Flags:
        """(fleet, area, year, age): the cells of the real data's younger plus groups."""
        numbers = self.numbers[0]
        first = self.without_own_catch & np.isfinite(numbers) & np.isnan(numbers[..., -1:])
        return np.logical_or.accumulate(first, axis=-1)


@dataclass(frozen=True, eq=False)
class Discards(Part):
    numbers: Floats = variable_of("replicate", "fleet", "area", "year", "age")
    """The part of the catch-at-age that was thrown back and died. The rest was landed."""


@dataclass(frozen=True, eq=False)
class Lengths(Part):
    """Length samples of the catch, one for each fleet, area, sex and year that has any."""

    classes: Floats = variable_of("length")
    """Lower edge of each length class."""
    fleet: Ints = variable_of("sample", dtype=int)
    area: Ints = variable_of("sample", dtype=int)
    sex: Ints = variable_of("sample", dtype=int)
    year: Ints = variable_of("sample", dtype=int)
    measured: Floats = variable_of("replicate", "sample", "length")
    key: Floats = variable_of("replicate", "sample", "length", "age")
    """Animals both measured and aged."""
    season: Ints = variable_of("sample", dtype=int, usual=WHOLE_YEAR)
    is_raised: Flags = variable_of("sample", dtype=bool, usual=False)
    """Whether it is a real one with a key, so that any ages of its catch were raised from it."""

    def keep(self, rows: Flags) -> "Lengths":
        return self.select("sample", rows)


@dataclass(frozen=True, eq=False)
class Marks(Part):
    """Marked animals, and those found again in the catch. An origin is the area of a release."""

    release_year: Ints = variable_of("release", dtype=int)
    in_winter: Flags = variable_of("release", dtype=bool)
    """Winter comes first in a year, and all catches are in summer."""
    origin: Ints = variable_of("release", dtype=int)
    released: Floats = variable_of("replicate", "release", "hits")
    """Animals hit by one mark, by two, and by three or more."""
    recaptured: Floats = variable_of("replicate", "release", "year", "area")
    undated: Floats = variable_of("replicate", "origin", "year", "area")
    """Recaptures from these releases whose year is not known."""
    type_b: Floats = variable_of("replicate", "origin", "year", "area")
    """Recaptures from other releases, of unknown size."""
    reporting: Floats = variable_of("area", "sex", "year")
    """The share of the catch that could have reported a mark."""
    age: Ints = variable_of("release", dtype=int, usual=ANY_AGE)
    """Of the animals when they were released, if that is known."""
    season: Ints = variable_of("release", dtype=int, usual=WHOLE_YEAR)
    """The season at whose start they were released. The first counts as winter."""
    examined: Floats = variable_of("year", "area")
    """Live animals that were checked for marks, as by photographs. Empty if none ever was."""
    resighted: Floats = variable_of("replicate", "release", "year", "area")
    """Marked animals among those, which stay at large. Empty if none was ever examined."""

    @property
    def found(self) -> Floats:
        """(replicate, release, year, area): in the catch or alive."""
        return self.recaptured + self.resighted if self.examined.size else self.recaptured

    def at_large(self, years: Ints) -> Flags:
        """(release, year): whether that summer is after the season of release."""
        return years >= (self.release_year + ~self.in_winter)[:, None]


class Mixing(NamedTuple):
    """One hypothesis of how breeding stocks spread over the areas."""

    stocks: tuple[str, ...]
    weights: Floats
    """(stock, area), relative within a stock; NaN where it is to be estimated."""
    breeds: Flags
    """(stock, area): its breeding grounds, which hold all of it in winter and have no weight."""


class Covariate(NamedTuple):
    """Known values, in years that need not be the data's."""

    years: Ints
    values: Floats
    until: int
    """The real data's last year. No peel or future moves it, so all fits have the same mean."""

    def since(self, first: int) -> Floats:
        """Its values in the years of a model that starts then."""
        return self.values[within(self.years, (first, self.until))]


PART_WEIGHTS = ("landings_weight", "discard_weight")
"""Of the two parts of the catch. `catch_weight` is of both together."""

BIOLOGY = (
    "mortality",
    "stock_weight",
    "catch_weight",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    *PART_WEIGHTS,
)

AS_TAKEN = ("catch_parts", "length_samples", "age_samples")
"""The tables of an integrated assessment."""

_RECAPTURES = ("recaptured", "undated", "type_b", "resighted")
_TABLE_OF = {
    "aged": "aged",
    "key": "age_at_length",
    "covariance": "survey_covariance",
    "reporting": "reporting",
    "examined": "examined",
    **dict.fromkeys(_RECAPTURES, "recaptures"),
}
"""The variables whose table is not the one that their part is named for."""
_IN_NO_TABLE = ("first_estimate", "as_written", "faults", "own_start", "own_end", "is_raised")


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
    """Any of the series in `BIOLOGY`, as (year, age) with no gaps."""
    next_biology: Mapping[str, Floats] = field(default_factory=dict)
    """Any of those by age in the year after the last, for a survey in that year."""
    ends_in_plus: bool = False
    """Whether the catch's last age is written as a plus group, such as 10+."""
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    earlier: Earlier = field(default_factory=Earlier)
    seasons: int = 1
    """In a year. They are of equal length."""
    catch_in_weight: Catch = field(default_factory=Catch)
    """Each catch has its total either here or in `catch`."""
    discards: Discards = field(default_factory=Discards)
    tags: Tags = field(default_factory=Tags)
    measured: Measured = field(default_factory=Measured)
    catch_parts: CatchParts = field(default_factory=CatchParts)
    length_samples: Samples = field(default_factory=Samples)
    age_samples: Samples = field(default_factory=Samples)
    """Where data have these three, their catches and all their ages are raised from them."""

    @property
    def step(self) -> int:
        """Years in a time step."""
        return spacing(self.years)

    @property
    def last_year(self) -> int:
        """The last with a catch that is not missing: where a peel ends."""
        by_age = self.catch_at_age.numbers.swapaxes(-1, -2)
        arrays = (self.catch.total, self.catch_in_weight.total, by_age)
        known = [np.isfinite(a).any(axis=(0, 1, 2, 3)) for a in arrays if a.size]
        return int(self.years[np.any(known, axis=0)].max(initial=self.years[0]))

    @property
    def has_total(self) -> Flags:
        """(fleet, area, sex, year): where the real data have a total, in numbers or in weight."""
        found = np.zeros([len(a) for a in (self.fleets, self.areas, self.sexes, self.years)], bool)
        for catch in filter(None, (self.catch, self.catch_in_weight)):
            found |= catch.taken
        return found

    def biology_and_next(self, name: str) -> Floats:
        """(year, age), to the year after the last, which is as the last unless it is given."""
        values = self.biology[name]
        return np.vstack([values, self.next_biology.get(name, values[-1])])

    def with_biology(self, name: str, values: Floats) -> "Data":
        """With these `values` of one series, laid out as `biology_and_next` gives them.

        Any measurements of it change in proportion.
        """
        measured = self.measured
        if name in measured.names:
            before = self.biology_and_next(name)
            share = np.divide(measured[name], before, 1 + 0 * measured[name], where=before > 0)
            measured = measured.with_table(name, share * values)
        following = dict(self.next_biology)
        if name in following or (values[-1] != values[-2]).any():
            following[name] = values[-1]
        biology = {**self.biology, name: values[:-1]}
        return replace(self, biology=biology, next_biology=following, measured=measured)

    def measurements(self, name: str) -> Floats:
        """(replicate, year, age), to the year after the last. NaN was not measured."""
        if name in self.measured.names:
            return self.measured[name]
        following = self.next_biology.get(name, np.full(len(self.ages), np.nan))
        return np.vstack([self.biology[name], following])[None]

    def as_measured(self, but: frozenset[str] = frozenset()) -> "Data":
        """With each table of biology as it was measured, if all replicates agree on that."""
        data = self
        for name in self.measured.names:
            if name not in but and not self.measured.differs(name):
                own, usual = self.measured[name][0], self.biology_and_next(name)
                if (is_other := np.isfinite(own) & (own != usual)).any():
                    data = data.with_biology(name, np.where(is_other, own, usual))
        return self if data is self else replace(data, measured=self.measured)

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
    def has_weights(self) -> bool:
        """Whether any observation has a weight in the likelihood."""
        return any(np.isfinite(one.weight).any() for one in (self.catch_at_age, self.surveys))

    @property
    def tables(self) -> frozenset[str]:
        """The kinds of data, with the numbers aged, the keys, and all that is known apart."""
        present = {
            "catch": self.catch_in_weight,
            "examined": self.marks.examined.any(),
            "aged": np.nansum(self.catch_at_age.aged),
            "age_at_length": np.nansum(self.lengths.key),
            "mixing": self.mixing,
            "covariates": self.covariates,
            "observation_weights": self.has_weights,
            **{name: values.any() for name, values in self.biology.items()},
        }
        kinds = self.holds - {"catch_in_weight", "measured"}
        return kinds | {name for name, given in present.items() if given}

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
        for name in self.holds & {"catch", "catch_in_weight"}:
            changes[name] = getattr(self, name).without(later)
        if self.discards:
            changes["discards"] = Discards(np.where(later[:, None], np.nan, self.discards.numbers))
        if catch := self.catch_at_age:
            numbers = np.where(later[:, None], np.nan, catch.numbers)
            changes["catch_at_age"] = replace(catch, numbers=numbers)
        for name in self.holds & {"tags", *AS_TAKEN}:
            changes[name] = getattr(self, name).until(year)
        if biology := self.measured:
            last = year + ahead.any() * np.not_equal(biology.names, "catch_weight")
            unknown = np.append(self.years, self.years[-1] + 1) > last[:, None]
            values = np.where(unknown[..., None], np.nan, biology.values)
            changes["measured"] = replace(biology, values=values)
        if lengths := self.lengths:
            later = (lengths.year > year)[:, None]
            measured = np.where(later, np.nan, lengths.measured)
            key = np.where(later[..., None], np.nan, lengths.key)
            changes["lengths"] = replace(lengths, measured=measured, key=key)
        if marks := self.marks:
            later = (self.years > year)[:, None]
            found = {name: getattr(marks, name) for name in _RECAPTURES}
            masked: dict[str, Any] = {
                name: np.where(later, np.nan, one) for name, one in found.items() if one.shape[2]
            }
            changes["marks"] = replace(marks, **masked)
        return replace(self, **changes)

    def only(self, kinds: frozenset[str]) -> "Data":
        """Without any other kind of data.

        A catch in weight is of the kind "catch", and discards stay only with their catch-at-age.
        """
        if "catch" in kinds:
            kinds |= {"catch_in_weight"}
        if "catch_at_age" not in kinds:
            kinds -= {"discards"}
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
        return _fingerprint(self.digests(observations=observations))

    def digests(self, *, observations: bool = True) -> dict[str, str]:
        """The same for each table, and for the labels that the tables share."""
        contents: dict[str, object] = {
            "years and ages": (self.years, self.ages),
            "fleets, areas and sexes": (self.fleets, self.areas, self.sexes),
            "stocks": self.stocks,
            "mixing": self.mixing,
            "covariates": {name: (one.years, one.values) for name, one in self.covariates.items()},
            "next_biology": dict(sorted(self.next_biology.items())),
            **dict(sorted(self.biology.items())),
        }
        if self.seasons > 1:
            contents["seasons"] = self.seasons
        tables: dict[str, dict[str, object]] = {}
        for kind in sorted(self.holds):
            part = self._parts()[kind]
            left_out = () if observations else dict(part.observations())
            for name, value in vars(part).items():
                if name not in (*left_out, *_IN_NO_TABLE):
                    tables.setdefault(_TABLE_OF.get(name, kind), {})[name] = value
        if self.earlier.estimates:
            tables.setdefault("surveys", {})["earlier"] = self.earlier.estimates
        return {name: _fingerprint(content) for name, content in (contents | tables).items()}

    def _parts(self) -> dict[str, Part]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Part)}


def _fingerprint(content: object) -> str:
    return hashlib.sha256(json.dumps(content, default=lambda a: a.tolist()).encode()).hexdigest()


def spacing(labels: Ints) -> int:
    return int(labels[1] - labels[0]) if len(labels) > 1 else 1


def within(labels: Ints | Floats, span: tuple[float, float]) -> Flags:
    return (labels >= span[0]) & (labels <= span[1])
