"""What an estimator sees. Real and pseudo data are this one type.

Observations carry a leading `replicate` axis, of length one for real data, so that every step of
a trial works on a batch. NaN is missing; zero is an observation.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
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
    catch: Floats = _variable("replicate", "sample")
    """The animals caught that the sample stands for."""
    measured: Floats = _variable("replicate", "sample", "length")
    key: Floats = _variable("replicate", "sample", "length", "age")
    """Animals both measured and aged."""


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
    catch_at_age: CatchAtAge = field(default_factory=CatchAtAge)
    surveys: Surveys = field(default_factory=Surveys)
    lengths: Lengths = field(default_factory=Lengths)

    @property
    def step(self) -> int:
        """Years in a time step."""
        return spacing(self.years)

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

    def repeat(self, replicates: int) -> "Data":
        return self.map(lambda array: np.broadcast_to(array, (replicates, *array.shape[1:])))

    def take(self, replicates: Ints | Flags) -> "Data":
        return self.repeat(self.replicates).map(lambda array: array[replicates])

    def until(self, year: int) -> "Data":
        """The same shape with everything after `year` missing: a retrospective peel."""
        catch, lengths = self.catch_at_age, self.lengths
        if catch:
            later = (self.years > year)[:, None]
            catch = replace(catch, numbers=np.where(later, np.nan, catch.numbers))
        lengths = replace(lengths, catch=np.where(lengths.year > year, np.nan, lengths.catch))
        surveys = self.surveys.without(self.surveys.year > year)
        return replace(self, catch_at_age=catch, surveys=surveys, lengths=lengths)

    def digest(self, *, observations: bool = True) -> str:
        """A fingerprint of the values; without `observations`, of the design alone."""
        digest = hashlib.sha256()
        labels = (self.years.tolist(), self.ages.tolist(), self.fleets, self.areas, self.sexes)
        digest.update(repr(labels).encode())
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
