"""The tables that an integrated assessment fits as they were taken, and does not raise first."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stocks.parts import Flags, Floats, Ints, Part, variable_of


class CatchPart(IntEnum):
    """Of all that a gear brings aboard."""

    WHOLE = 0
    DISCARDS = 1
    """Living or dead."""
    LANDINGS = 2


class Sexes(IntEnum):
    """Those in a sample."""

    TOGETHER = 0
    FEMALES = 1
    MALES = 2
    APART = 3
    """Both are in one sample, and each is counted by itself."""


@dataclass(frozen=True, eq=False)
class _Rows(Part):
    year: Ints = variable_of("row", dtype=int)
    area: Ints = variable_of("row", dtype=int)
    season: Ints = variable_of("row", dtype=int)
    """From 1; or 0 in every row, if a year has one."""
    part: Ints = variable_of("row", dtype=int)

    def again(self, rows: Ints, years: Ints) -> Self:
        """With copies of these rows in other years."""
        longer = self.select("row", np.append(np.arange(len(self.year)), rows))
        return replace(longer, year=np.append(self.year, years))

    def until(self, year: int) -> Self:
        def masked(values: Floats) -> Floats:
            later = np.expand_dims(self.year > year, tuple(range(1, values.ndim - 1)))
            return np.where(later, np.nan, values)

        return self.map(masked) if self else self

    def labels(self, *columns: str) -> list[tuple[object, ...]]:
        """For random streams: these columns, and a count of the rows before that share them."""
        seen: dict[tuple, int] = {}
        labels = []
        for cell in zip(*(getattr(self, name).tolist() for name in columns), strict=True):
            seen[cell] = seen.get(cell, -1) + 1
            labels.append((*cell, seen[cell]))
        return labels


@dataclass(frozen=True, eq=False)
class CatchParts(_Rows):
    """Landings and discards, each with its own error. The data's catch is what they killed."""

    fleet: Ints = variable_of("row", dtype=int)
    in_weight: Flags = variable_of("row", dtype=bool)
    is_share: Flags = variable_of("row", dtype=bool)
    """Whether discards are given as a share of all that was brought aboard."""
    sd: Floats = variable_of("row")
    """Of the logarithm."""
    amount: Floats = variable_of("replicate", "row")


@dataclass(frozen=True, eq=False)
class Samples(_Rows):
    """Of lengths, or of ages as they were read, from any fleet or survey."""

    source: NDArray[np.str_] = variable_of("row", dtype=str)
    of_survey: Flags = variable_of("row", dtype=bool)
    start: Floats = variable_of("row")
    end: Floats = variable_of("row")
    """It is of the mean numbers over this part of a year whose seasons are equal."""
    sexes: Ints = variable_of("row", dtype=int)
    reader: Ints = variable_of("row", dtype=int)
    """The position of its ageing error."""
    shortest: Floats = variable_of("row")
    longest: Floats = variable_of("row")
    """It is of the animals from the one length to below the other."""
    at_length: Flags = variable_of("row", dtype=bool)
    """Whether those are only some lengths, so that it is part of a key."""
    size: Floats = variable_of("row")
    """The effective one."""
    classes: Floats = variable_of("class")
    """The lower edge of each. The first and last are open."""
    counts: Floats = variable_of("replicate", "row", "sex", "class")
    """Effective animals. Males have the second place, and all others the first."""
    stands_for: Floats = variable_of("replicate", "row")
    """The animals killed in its season and part; 0 if it is not raised to a catch-at-age."""

    def with_stand_ins(self, rows: Flags) -> Self:
        """With even counts in these rows."""
        even = (self.size / np.prod(self.counts.shape[2:]))[:, None, None]
        return replace(self, counts=np.where(rows[:, None, None], even, self.counts))
