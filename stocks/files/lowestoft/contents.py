"""What kind of file each one in a folder is, from its first lines."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.errors import InputError
from stocks.files.lines import Lines, leading_numbers
from stocks.files.lowestoft.matrices import Matrix, read_matrix
from stocks.files.lowestoft.roles import Name
from stocks.files.lowestoft.tuning import starts_fleet
from stocks.files.text import read_text

_HEAD_BYTES = 1_000_000
"""A larger file is known by its name alone."""
_HEAD_LINES = 40
_USUAL_SUFFIXES = (".dat", ".txt", ".low", ".idx", ".ind", ".tun", "")
_ENTRY = re.compile(r"\*+|.*[\w)]\.[a-z]\w{0,6}(\s.*)?", re.I)
_OF_SURVEYS = re.compile(r"surv|fleet|(?<![a-z])tun|tun(e|ing)?(\.|$)|indices|cpue|ssb|ef\.", re.I)
_USUAL_FOR_SURVEYS = re.compile(r"(surveys?|fleets?|tun(e|ing)?|ef)(\.\w+)?$", re.I)


class Kind(Enum):
    MATRIX = auto()
    TUNING = auto()
    BIOMASS_INDEX = auto()
    INDEX = auto()
    EMPTY = auto()
    OTHER = auto()


SURVEY_KINDS = (Kind.TUNING, Kind.BIOMASS_INDEX)


@dataclass(frozen=True)
class File:
    path: Path

    def __str__(self) -> str:
        return self.path.name

    @cached_property
    def head(self) -> list[str] | None:
        """Its first lines after the title that are not blank; None unless it is short text."""
        try:
            text = read_text(self.path, _HEAD_BYTES, errors="replace")
        except InputError:
            return None
        stripped = (line.strip(' \t,;"') for line in text.split("\n", 200)[1:200])
        return [line for line in stripped if line and line[0] != "#"][:_HEAD_LINES]

    @cached_property
    def kind(self) -> Kind:
        if self.head is None:
            return Kind.OTHER
        if len(self.head) < 2:
            return Kind.EMPTY
        head = [*self.head, *[""] * 6]
        first, second, third, fourth = map(leading_numbers, head[:4])
        if any(starts_fleet(head[i:]) for i in range(3)):
            return Kind.TUNING
        if first and min(len(second), len(third)) >= 2 and fourth[:1] in ([1], [2], [3], [5]):
            is_span = second[0] <= second[1] and 0 <= third[0] <= third[1]
            if is_span and (len(second) == 2 or second[0] > 1000):
                return Kind.MATRIX
        if len(first) == 3 and re.match(r"\W*year", head[1], re.I) and len(third) > 2:
            return Kind.BIOMASS_INDEX
        names = [line for line in head[:12] if _ENTRY.fullmatch(line) and "=" not in line]
        return Kind.INDEX if len(names) >= 2 else Kind.OTHER

    @cached_property
    def name(self) -> Name:
        return Name.of(self.path.name)

    @property
    def code(self) -> int | None:
        """The second identifier, which is meant to say what it holds."""
        identifiers = leading_numbers(self.head[0]) if self.head else []
        return int(identifiers[1]) if identifiers[1:] and identifiers[1].is_integer() else None

    @cached_property
    def matrix(self) -> Matrix | None:
        """None unless it is one that can be read."""
        try:
            return read_matrix(self.path, [], of_catches=True) if self.kind == Kind.MATRIX else None
        except InputError:
            return None

    @property
    def is_blank(self) -> bool:
        """Whether it has no values, or only missing ones."""
        if self.kind == Kind.MATRIX:
            missing = self.matrix is not None and np.isnan(self.matrix.values).all()
            return bool(missing) or len(self.head or ()) == 4
        return self.kind == Kind.EMPTY

    @property
    def may_be_data(self) -> bool:
        return self.kind not in (Kind.OTHER, Kind.EMPTY, Kind.INDEX) or self.has_usual_suffix

    @property
    def has_usual_suffix(self) -> bool:
        return self.path.suffix.lower() in _USUAL_SUFFIXES

    @property
    def is_damaged_tuning(self) -> bool:
        """Whether it only starts as a tuning file does, with a count of fleets and a name."""
        head = self.head if self.head and self.kind == Kind.OTHER else []
        return len(head) > 2 and bool(re.match(r"1\d\d\b", head[0])) and head[1][0].isalpha()

    @property
    def named_as_surveys(self) -> bool:
        return bool(_OF_SURVEYS.search(self.path.name))

    @property
    def usual_for_surveys(self) -> bool:
        return bool(_USUAL_FOR_SURVEYS.search(self.path.name))


def files_in(folder: Path) -> list[File]:
    paths = sorted(folder.iterdir())
    return [File(path) for path in paths if path.is_file() and not path.name.startswith((".", "~"))]


class Entry(NamedTuple):
    """A line of an index file."""

    line: int
    name: str
    """Empty for a place that is marked as unused."""
    file: File | None


def entries(index: File, beside: list[File]) -> list[Entry]:
    """A path that leads nowhere from here, as on another machine, stands for its last part."""
    lines, folder = Lines(index.path, read_text(index.path), [], titled=True), index.path.parent
    by_name = {file.path.name.lower(): file for file in beside} | {str(f): f for f in beside}
    found = []
    if lines.peek(1) and not _ENTRY.fullmatch(lines.peek(1)[0]):
        lines.text("the sex code")
    while lines:
        text = lines.text("a name").replace("\\", "/").strip("'")
        whole = re.match(r".*?[\w)]\.[a-z]\w{0,6}(?=['\"]?(\s|$))", text, re.I)
        path = Path(whole[0] if whole else text.split()[0] if text.strip() else "*")
        file = by_name.get(path.name) or by_name.get(path.name.lower())
        if len(path.parts) > 1 and not path.is_absolute() and (own := _in_any_case(folder, path)):
            file = file if own.parent.samefile(folder) else File(own)
        found.append(Entry(lines.line, "" if text.startswith("*") else path.name, file))
    return found


def _in_any_case(folder: Path, relative: Path) -> Path | None:
    """The file that Windows would find."""
    found = folder
    try:
        for part in relative.parts:
            alike = (path for path in found.iterdir() if path.name.lower() == part.lower())
            found = found / part if (found / part).exists() else min(alike, default=found / part)
        return found if found.is_file() else None
    except OSError:  # no such folder, or too long to be a name
        return None
