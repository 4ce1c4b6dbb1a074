"""The values of a configuration's settings, with a row for each source that is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from stocks.data import Floats, Ints
from stocks.errors import InputError
from stocks.files.sam import Setting

T = TypeVar("T")

MATRICES = (
    *("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF", "keyVarObs", "keyCorObs"),
    "predVarObsLink",
)
"""Those with a row for each source."""
VECTORS = (
    *("maxAgePlusGroup", "obsCorStruct", "keyBiomassTreat", "obsLikelihoodFlag"),
    *("fixVarToWeight", "fracMixObs"),
)
"""Those with a value for each source, or one for all."""


@dataclass(frozen=True)
class File:
    path: Path
    settings: dict[str, Setting]
    sources: tuple[str, ...] = ()
    numbers: tuple[int, ...] = ()
    """The number of each source's row in the file, from 1."""

    def __contains__(self, name: str) -> bool:
        return name in self.settings

    def words(self, name: str) -> tuple[str, ...]:
        return self.settings[name].words if name in self else ()

    @property
    def counted(self) -> tuple[str, int] | None:
        """A setting that shows how many sources the file is for, and that count."""
        counts = [(name, len(self.settings[name].rows)) for name in MATRICES if name in self]
        counts += [(name, len(self.words(name))) for name in VECTORS if len(self.words(name)) > 1]
        return counts[0] if counts else None

    def of(self, sources: Sequence[str], kept: Sequence[int]) -> "File":
        """With only the `kept` rows, of one that has a row for each of these `sources`."""
        settings = dict(self.settings)
        for name in (name for name in (*MATRICES, *VECTORS) if name in self):
            rows = settings[name].rows if name in MATRICES else [(w,) for w in self.words(name)]
            if name in VECTORS and len(rows) == 1:
                continue
            if len(rows) != len(sources):
                self.refuse_count(name, len(rows), sources)
            settings[name] = settings[name]._replace(rows=tuple(rows[i] for i in kept))
        numbers = tuple(i + 1 for i in kept)
        return replace(
            self, settings=settings, sources=tuple(sources[i] for i in kept), numbers=numbers
        )

    def choices(self, name: str, known: dict[int, T], usual: int, count: int = 0) -> list[T]:
        """One for each source, or so many. A lone value holds for all."""
        count, codes = count or len(self.sources), [usual]
        if name in self:
            codes = self.vector(name, 1 if len(self.words(name)) == 1 else count).tolist()
        for code in sorted(set(codes) - known.keys()):
            self.refuse(name, f"has {code}, and must be one of {', '.join(map(str, known))}")
        return [known[code] for code in codes] * (count // len(codes))

    def vector(self, name: str, count: int) -> Ints:
        numbers = self.values(name)
        if len(numbers) != count:
            self.refuse(
                name, f"has {len(numbers)} value{'s' * (len(numbers) != 1)}, and needs {count}"
            )
        if np.isnan(numbers).any() and name != "keyBiomassTreat":
            self.refuse(name, "cannot be NA")
        return np.nan_to_num(numbers, nan=-1).astype(int)

    def matrix(self, name: str, columns: int) -> Ints:
        """NA is -1. Each row may have one spare column, which SAM passes over too."""
        rows = self.settings[name].rows
        width = columns + all(len(row) == columns + 1 for row in rows)
        for i, row in enumerate(rows):
            if len(row) != width:
                number = self.numbers[i] if name in MATRICES else i + 1
                self.refuse(name, f"has {len(row)} values in row {number}, and needs {columns}")
        return np.nan_to_num(self.values(name), nan=-1).astype(int).reshape(-1, width)[:, :columns]

    def by_age(self, name: str, ages: int) -> Ints:
        """(source, age). A correlation is at the younger of its two ages."""
        if name not in self:
            return np.full((len(self.sources), ages), -1)
        if name == "keyCorObs":
            return np.pad(self.matrix(name, ages - 1), ((0, 0), (0, 1)), constant_values=-1)
        return self.matrix(name, ages)

    def values(self, name: str) -> Floats:
        for word in self.words(name):
            if word != "NA" and not (number(word).is_integer() and -1 <= number(word) < 1e6):
                self.refuse(name, f"has '{word[:20]}', where a whole number of -1 or more belongs")
        return np.array([number(word) for word in self.words(name)])

    def refuse_count(
        self, name: str, found: int, sources: Sequence[str], hint: str = ""
    ) -> NoReturn:
        what = "rows" if name in MATRICES else "values"
        self.refuse(
            name, f"has {found} {what}, and needs one for each of {', '.join(sources)}{hint}"
        )

    def place(self, name: str) -> str:
        return f"line {self.settings[name].line}: ${name[:50]}"

    def refuse(self, name: str, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, {self.place(name)} {cause}")


def number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
