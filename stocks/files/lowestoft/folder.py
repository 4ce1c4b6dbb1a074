"""A folder of Lowestoft files: its index, and what each file seems to hold."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stocks.errors import InputError, some
from stocks.files.lowestoft.contents import Entry, File, Kind, entries, files_in
from stocks.files.lowestoft.matrices import BY_YEAR
from stocks.files.lowestoft.roles import CATCHES, CLASSIC, Name, Role, Verdict, judge

_MOST_FILES = 5000
_FULL_INDEX = len(CLASSIC) + 3
"""The fewest entries in one that goes on to two files of terminal F, then the tuning file."""

Named = Mapping[str, Sequence[Path]]
"""The files that the user names: by the key of a role, or under "surveys"."""


class Folder:
    """It is seen from `path`: itself, an index file in it, or any file that is to be used."""

    def __init__(self, path: Path, named: Named | None = None) -> None:
        self.path = path if path.is_dir() else path.parent
        self.files = files_in(self.path)
        if len(self.files) > _MOST_FILES:
            raise InputError(f"{self.path}: the limit is {_MOST_FILES:,} files in a stock's folder")
        self.given = None if path.is_dir() else File(path)
        self.named = {key: list(map(File, paths)) for key, paths in (named or {}).items()}
        self._include([self.given] if self.given else [])
        indexes = {f: self._entries(f) for f in self.files if f.kind == Kind.INDEX}
        self.index = self._own_index(indexes)
        self.entries = indexes[self.index] if self.index else []
        self.listed = [entry.file for entry in self.entries if entry.file]
        self._include([*self.listed, *(file for own in self.named.values() for file in own)])
        self.places = self._classic_places()
        self.verdicts = {file: self._verdict(file) for file in self.files}

    def _entries(self, index: File) -> list[Entry]:
        """A script may look like an index, and its faults are none of the stock's."""
        try:
            return entries(index, self.files)
        except InputError:
            if index.has_usual_suffix or index == self.given:
                raise
            return []

    def _include(self, files: list[File]) -> None:
        self.files = list(dict.fromkeys([*self.files, *files]))

    def _own_index(self, indexes: dict[File, list[Entry]]) -> File | None:
        """A control file may name files too, but no index is without a catch."""
        listed = {index: {e.file for e in own if e.file} for index, own in indexes.items()}

        def lists_catch(index: File) -> bool:
            named = any(Name.of(entry.name).role in CATCHES for entry in indexes[index])
            return named or sum(file.kind == Kind.MATRIX for file in listed[index]) > 1

        if self.given in indexes and lists_catch(self.given):
            return self.given
        found = best(
            [index for index in indexes if listed[index] and lists_catch(index)],
            lambda index: (
                self.given in listed[index],
                any(word in str(index).lower() for word in ("ind", "idx", ".low")),
                index.has_usual_suffix,
            ),
        )
        if any(listed[index] != listed[found[0]] for index in found):
            if self.given and self.given.kind == Kind.MATRIX:
                return None
            raise InputError(f"{self.path}: name one index file: {some(found, 9, ', ')}")
        return found[0] if found else None

    def _classic_places(self) -> dict[Entry, Role]:
        """The total catch comes first, if it is there at all."""
        first = self.entries[0] if self.entries else None
        has_total = True
        if first and first.file and first.file.matrix:
            has_total = first.file.matrix.layout == BY_YEAR
        elif first:
            has_total = Name.of(first.name).role not in CATCHES
        return dict(zip(self.entries[has_total:], CLASSIC, strict=False))

    def place(self, file: File) -> Role | None:
        """What usually stands where the index lists it."""
        return next((role for entry, role in self.places.items() if entry.file == file), None)

    @property
    def tuning_entry(self) -> Entry | None:
        """The one that stands where the tuning file usually does."""
        return self.entries[-1] if len(self.entries) >= _FULL_INDEX else None

    def _verdict(self, file: File) -> Verdict:
        """One that is damaged or empty is known by its name, so that it is not passed over."""
        if file.kind == Kind.MATRIX:
            return judge(file.name, file.code, file.matrix, self.place(file))
        expected = (file.name.usual and file.has_usual_suffix) or file in self.listed
        damaged = file.kind in (Kind.OTHER, Kind.EMPTY) and expected
        return Verdict(file.name.role if damaged else None)

    def holding(self, role: Role) -> list[File]:
        """Those with values, unless the user has named them for something."""
        taken = [file for own in self.named.values() for file in own]
        own = [file for file, verdict in self.verdicts.items() if verdict.role == role]
        own = [file for file in own if not file.is_blank and file not in taken]
        return best(own, lambda file: file.kind == Kind.MATRIX or file in self.listed)

    @property
    def has_catch(self) -> bool:
        roles = [v.role for file, v in self.verdicts.items() if file.kind == Kind.MATRIX]
        return any(role in roles or role.key in self.named for role in CATCHES[:2])

    @property
    def names_catch(self) -> bool:
        """Whether a file is meant to be its catch, though it may be damaged or absent."""
        return bool(self.index) or any(v.role in CATCHES[:2] for v in self.verdicts.values())

    def going_with(self, catch: File | None, files: list[File]) -> list[File]:
        """Without those whose names tie them to another catch, as of another stock or version."""
        if catch is None:
            return files
        own = catch.name.rest
        others = {file.name.rest for file in self.holding(Role.CATCH) if file.name.rest not in own}

        def is_foreign(file: File) -> bool:
            if file == self.given or (file in self.listed and catch in self.listed):
                return False
            shared = len(own) if file.name.rest.startswith(own) else 0
            return any(file.name.rest.startswith(one) and len(one) >= shared for one in others)

        return [file for file in files if not is_foreign(file)]


def best(files: list[File], rank: Callable[[File], Any]) -> list[File]:
    """All that share the highest rank."""
    highest = max(map(rank, files), default=None)
    return [file for file in files if rank(file) == highest]
