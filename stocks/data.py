"""What an estimator sees. Real and pseudo data are this one type.

Observations carry a leading `replicate` axis, of length one for real data, so that every step of
a trial works on a batch. NaN is missing; zero is an observation.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def _variable(*dims: str, dtype: type = float) -> Any:
    shape = [1 if dim == "replicate" else 0 for dim in dims]
    return field(default_factory=lambda: np.zeros(shape, dtype), metadata={"dims": dims})


@dataclass(frozen=True, eq=False)
class _Part:
    def observations(self) -> Iterator[tuple[str, Floats]]:
        """The variables that differ between replicates."""
        for variable in fields(self):
            if "replicate" in variable.metadata.get("dims", ()):
                yield variable.name, getattr(self, variable.name)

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
    estimate: Floats = _variable("replicate", "estimate")
    prior_error: Floats = _variable("replicate", "survey")
    """Standard normal error in any prior on catchability: zero in real data, drawn in pseudo."""

    def keep(self, rows: Flags) -> "Surveys":
        return replace(
            self,
            survey=self.survey[rows],
            area=self.area[rows],
            year=self.year[rows],
            cv=self.cv[rows],
            estimate=self.estimate[:, rows],
        )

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
        strata = {name: getattr(self, name)[rows] for name in ("fleet", "area", "sex", "year")}
        return replace(self.map(lambda array: array[:, rows]), **strata)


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

    @property
    def step(self) -> int:
        """Years in a time step."""
        return spacing(self.years)

    @property
    def stock_areas(self) -> Mapping[str, tuple[str, ...]]:
        return self.stocks or {"all": self.areas}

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
        """The same shape with everything after `year` missing: a retrospective peel."""
        changes: dict[str, Any] = {"surveys": self.surveys.without(self.surveys.year > year)}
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
        return replace(self, **changes)

    def digest(self, *, observations: bool = True) -> str:
        """A fingerprint of the values; without `observations`, of the design alone."""
        digest = hashlib.sha256()
        labels = (self.years.tolist(), self.ages.tolist(), self.fleets, self.areas, self.sexes)
        digest.update(repr((*labels, *self.stocks.items())).encode())
        for kind in sorted(self.holds):
            part = self._parts()[kind]
            observed = dict(part.observations())
            for name, value in vars(part).items():
                if observations or name not in observed:
                    digest.update(repr((kind, name, np.asarray(value).tolist())).encode())
        return digest.hexdigest()

    def _parts(self) -> dict[str, _Part]:
        return {name: part for name, part in vars(self).items() if isinstance(part, _Part)}


def spacing(labels: Ints) -> int:
    return int(labels[1] - labels[0]) if len(labels) > 1 else 1


def within(labels: Ints, span: tuple[int, int]) -> Flags:
    return (labels >= span[0]) & (labels <= span[1])
