"""Which files of a folder make up a stock."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from stocks.errors import Caution, InputError, some
from stocks.files.lowestoft.contents import Entry, File, Kind, entries, files_in
from stocks.files.lowestoft.roles import CLASSIC, Name, Role, Verdict, judge
from stocks.files.lowestoft.tuning import read_fleets

_CATCHES = (Role.CATCH, Role.LANDINGS, Role.DISCARDS)
_SURVEYS = (Kind.TUNING, Kind.BIOMASS_INDEX)
_PARTS = (Role.DISCARDS, Role.LANDINGS_WEIGHT, Role.DISCARD_WEIGHT)
_MOST_FILES = 5000

FILE_KEYS = [role.key for role in (*CLASSIC, Role.LANDINGS, *_PARTS)]

Named = Mapping[str, Sequence[Path]]
"""The files that the user names: by the key of a role, or under "surveys"."""


class Found(NamedTuple):
    matrices: dict[Role, Path]
    tuning: list[Path]
    biomass_indices: list[Path]


class Folder:
    """It is seen from `path`: itself, an index file in it, or any file that is to be used."""

    def __init__(self, path: Path, named: Named | None = None) -> None:
        self.path = path if path.is_dir() else path.parent
        self.files, self._named = files_in(self.path), dict(named or {})
        if len(self.files) > _MOST_FILES:
            raise InputError(f"{self.path}: the limit is {_MOST_FILES:,} files in a stock's folder")
        self._given = None if path.is_dir() else self._file(path)
        self._indexes = {f: entries(f, self.files) for f in self.files if f.kind == Kind.INDEX}
        self._index = self._own_index()
        self._entries = self._indexes[self._index] if self._index else []
        self._listed = [entry.file for entry in self._entries if entry.file]
        self.files += [file for file in self._listed if file not in self.files]
        self._places = self._classic_places()
        self._verdicts = {file: self._verdict(file) for file in self.files}

    def _file(self, path: Path) -> File:
        if (file := File(path)) not in self.files:
            self.files.append(file)
        return self.files[self.files.index(file)]

    def _own_index(self) -> File | None:
        """A control file may name files too, but no index is without a catch."""

        def lists_catch(own: list[Entry]) -> bool:
            files = [entry.file for entry in own if entry.file]
            named = any(Name.of(entry.name).role in _CATCHES for entry in own)
            return named or sum(file.kind == Kind.MATRIX for file in files) > 1

        def listed(index: File) -> set[File]:
            return {entry.file for entry in self._indexes[index] if entry.file}

        if self._given in self._indexes and lists_catch(self._indexes[self._given]):
            return self._given
        indexes = [index for index, own in self._indexes.items() if lists_catch(own)]
        indexes = _best(
            [index for index in indexes if listed(index)],
            lambda index: (
                self._given in listed(index),
                any(word in str(index).lower() for word in ("ind", "idx", ".low")),
                index.has_usual_suffix,
            ),
        )
        if any(listed(index) != listed(indexes[0]) for index in indexes):
            if self._given and self._given.kind == Kind.MATRIX:
                return None
            raise InputError(f"{self.path}: name one index file: {some(indexes, 9, ', ')}")
        return indexes[0] if indexes else None

    def _classic_places(self) -> dict[File | None, Role]:
        """The total catch comes first, if it is there at all."""
        files = [entry.file for entry in self._entries]
        first = files[0].matrix if files and files[0] else None
        has_total = not files or not files[0] or bool(first and first.layout == 5)
        return dict(zip(files[has_total:], CLASSIC, strict=False))

    def _verdict(self, file: File) -> Verdict:
        """One that is damaged or empty is known by its name, so that it is not passed over."""
        if file.kind == Kind.MATRIX:
            return judge(file.name, file.code, file.matrix, self._places.get(file))
        expected = (file.name.usual and file.has_usual_suffix) or file in self._listed
        damaged = file.kind in (Kind.OTHER, Kind.EMPTY) and expected
        return Verdict(file.name.role if damaged else None)

    def _holding(self, role: Role) -> list[File]:
        own = [file for file, verdict in self._verdicts.items() if verdict.role == role]
        taken = [path for paths in self._named.values() for path in paths]
        own = [file for file in own if not file.is_blank and file.path not in taken]
        return _best(own, lambda file: file.kind == Kind.MATRIX or file in self._listed)

    @property
    def has_catch(self) -> bool:
        roles = [v.role for file, v in self._verdicts.items() if file.kind == Kind.MATRIX]
        return any(role in roles or role.key in self._named for role in _CATCHES[:2])

    @property
    def names_catch(self) -> bool:
        """Whether a file is meant to be its catch, though it may be damaged or absent."""
        return bool(self._index) or any(v.role in _CATCHES[:2] for v in self._verdicts.values())

    def matrix(self, role: Role, like: File | None = None) -> File | None:
        """The one that is named, else one that the index lists, else one named `like` another."""
        if role.key in self._named:
            return self._file(self._named[role.key][0])
        candidates = self._of_this_stock(self._holding(role), like)
        if self._given in candidates:
            return self._given
        best = _best(candidates, lambda f: (*self._kinship(f, like), f.code == role.codes[0]))
        if len(best) > 1 and (role in CLASSIC or (role == Role.LANDINGS and not like)):
            raise InputError(
                f"{self.path}: {some(best, 9, ', ')} all look like the {role.words}. Give one as "
                f'the source, or write in stock.toml: files.{role.key} = "{best[0]}"'
            )
        return best[0] if len(best) == 1 else None

    def _kinship(self, file: File, like: File | None) -> tuple[bool, ...]:
        listed = file in self._listed
        alike = like is not None and file.name.rest == like.name.rest
        first = (listed, alike) if like is None or like in self._listed else (alike, listed)
        return *first, file.name.usual, not file.name.rest

    def _of_this_stock(self, files: list[File], catch: File | None) -> list[File]:
        """Without those that go with another catch, by their names or by another index."""
        if catch is None:
            return files
        rivals = {file.name.rest for file in self._holding(Role.CATCH)}
        others = [rest for rest in rivals if rest not in catch.name.rest]
        listed = self._listed if catch in self._listed else []

        def is_foreign(file: File) -> bool:
            own, rest = catch.name.rest, file.name.rest
            nearer = (other for other in others if len(other) >= len(own) * rest.startswith(own))
            return file not in listed and any(map(rest.startswith, nearer))

        return [file for file in files if not is_foreign(file) or file == self._given]

    def catch(self) -> tuple[Role, File]:
        """A file of landings or discards that is given as the source stands for the catch."""
        given = self._verdicts[self._given].role if self._given else None
        if self._given and given in _CATCHES and not self._given.is_blank:
            return Role.CATCH, self._given
        absent = [e for e in self._entries if not e.file and Name.of(e.name).role == Role.CATCH]
        for role in sorted(_CATCHES[:2], key=lambda role: role.key not in self._named):
            if (file := self.matrix(role)) and (
                file in self._listed or not absent or role.key in self._named
            ):
                return role, file
        for entry in absent or [e for e in self._entries if e.name and not e.file][:1]:
            assert self._index
            raise InputError(
                f"{self._index.path}, line {entry.line}: {entry.name} is not in {self.path}"
            )
        blank = [str(file) for file, verdict in self._verdicts.items() if verdict.role in _CATCHES]
        why = f": there are no values in {some(blank, 3, ', ')}" if blank else ""
        raise InputError(f"{self.path}: has no file of catch numbers{why}")

    def find(self, notes: list[str], cautions: list[Caution]) -> Found:
        role, catch = self.catch()
        chosen = {role: catch}
        for other in [*CLASSIC[1:], *(_PARTS if role == Role.LANDINGS else ())]:
            if file := self.matrix(other, catch):
                chosen[other] = file
        if role == Role.CATCH:
            self._weigh_as(catch, chosen, notes, cautions)
        tuning, indices = self._surveys(catch, cautions)
        self._explain(chosen, notes, cautions)
        self._explain_unused([*chosen.values(), *tuning, *indices], chosen, notes, cautions)
        return Found(
            {role: file.path for role, file in chosen.items()},
            [file.path for file in tuning],
            [file.path for file in indices],
        )

    def _weigh_as(
        self, catch: File, chosen: dict[Role, File], notes: list[str], cautions: list[Caution]
    ) -> None:
        """A part of the catch that stands for the whole has its own weights."""
        part = self._verdicts.get(catch, Verdict(None)).role
        own = Role.DISCARD_WEIGHT if part == Role.DISCARDS else Role.LANDINGS_WEIGHT
        if part in _CATCHES[1:]:
            assert part
            notes.append(f"{catch.path}: holds {part.words}, and is used as the whole catch")
        wanted = part in _CATCHES[1:] or Role.CATCH_WEIGHT not in chosen
        if (
            wanted
            and Role.CATCH_WEIGHT.key not in self._named
            and (file := self.matrix(own, catch))
        ):
            chosen[Role.CATCH_WEIGHT] = file
        discards = self.matrix(Role.DISCARDS, catch)
        if (
            discards
            and part == Role.CATCH
            and catch.code != 25
            and not self._holding(Role.LANDINGS)
        ):
            step = f'If it is the landings alone, write in stock.toml: files.landings = "{catch}"'
            cautions.append(
                Caution(f"{catch} is taken to include the discards of {discards}.", step)
            )

    def _surveys(self, catch: File, cautions: list[Caution]) -> tuple[list[File], list[File]]:
        """Surveys by age come from the files that rank first, and biomass indices from any."""
        if "surveys" in self._named:
            chosen = [self._file(path) for path in self._named["surveys"]]
        else:
            files = self._of_this_stock([file for file in self.files if self._tunes(file)], catch)
            names = {file: _fleet_names(file) for file in files}
            by_age = [f for f in files if f.kind != Kind.BIOMASS_INDEX and any(names[f].values())]
            chosen = _best(
                by_age,
                lambda f: (f == self._given, f in self._listed or f.usual_for_surveys / 2),
            )
            seen = [name for file in chosen for name in names[file]]
            if len(set(seen)) < len(seen):
                raise InputError(
                    f"{self.path}: has several tuning files with the same surveys "
                    f"({some(chosen, 9, ', ')}). Give one as the source, or write in stock.toml: "
                    f'files.surveys = "{chosen[0]}"'
                )
            if len(chosen) > 1 and not set(chosen) <= set(self._listed):
                finding = f"The surveys of {some(chosen, 9, ', ')} are all used."
                cautions.append(Caution(finding, "To choose, give files.surveys in stock.toml."))
            rest = [file for file in files if file not in by_age]
            for file in sorted(rest, key=lambda f: (f not in self._listed, len(str(f)))):
                if not names[file].keys() & seen:
                    chosen, seen = [*chosen, file], [*seen, *names[file]]
        indices = [file for file in chosen if file.kind == Kind.BIOMASS_INDEX]
        return [file for file in chosen if file not in indices], indices

    def _tunes(self, file: File) -> bool:
        """A damaged one counts where it is expected, so that its fault is reported."""
        expected = file in self._listed or file.usual_for_surveys
        damaged = file.kind == Kind.OTHER and file.counts_fleets
        return file.kind in _SURVEYS or (damaged and expected)

    def _explain(self, chosen: dict[Role, File], notes: list[str], cautions: list[Caution]) -> None:
        for role, file in chosen.items():
            if role.key in self._named:
                continue
            if doubt := self._verdicts[file].doubt:
                step = (
                    f"If that is wrong, name the files in stock.toml: files.{role.key} and so on."
                )
                cautions.append(
                    Caution(f"{file} is read as the {role.words}, though {doubt}.", step)
                )
            elif (place := self._places.get(file, role)) != role and file.code not in (25, 26):
                notes.append(
                    f"{file.path}: is read as the {role.words}, though the index lists it in the "
                    f"usual place of the {place.words}"
                )
            if self._index and file not in self._listed and file != self._given:
                notes.append(f"{file.path}: is used, though the index does not list it")
            catch = None if role == Role.CATCH else chosen.get(Role.CATCH)
            rivals = self._of_this_stock(self._holding(role), catch)
            if file not in (*self._listed, self._given) and len(rivals) > 1 and file in rivals:
                others = some((rival for rival in rivals if rival != file), 9, ", ")
                finding = f"{file} is read as the {role.words}, and {others} is not."
                cautions.append(
                    Caution(finding, f"To choose, give files.{role.key} in stock.toml.")
                )

    def _explain_unused(
        self, used: list[File], chosen: dict[Role, File], notes: list[str], cautions: list[Caution]
    ) -> None:
        lacking = [role for role in CLASSIC[1:] if role not in chosen]
        for entry in (entry for entry in self._entries if entry.name and not entry.file):
            assert self._index
            absent = File(Path(entry.name))
            if absent.name.role in lacking or absent.named_as_surveys or not self._is_early(entry):
                finding = f"{self._index}, line {entry.line}, names {entry.name}, which is absent."
                cautions.append(Caution(finding, "If it holds data, put it beside the others."))
            else:
                notes.append(f"{self.path / entry.name}: in the index but absent, and not needed")
        unused = [file for file in self.files if file not in (*used, self._index)]
        for file in unused:
            role = self._verdicts[file].role
            of_surveys = file.kind in _SURVEYS or (file.kind == Kind.OTHER and file.counts_fleets)
            of_surveys |= file.named_as_surveys and role is None and _is_text_or_table(file)
            if file.is_blank and (role in CLASSIC or of_surveys or self._is_last(file)):
                cautions.append(
                    Caution(f"{file} is empty, so is not used.", "Is it the right file?")
                )
            elif "surveys" in self._named:
                continue
            elif of_surveys or (self._is_last(file) and role is None):
                step = "If it is a tuning file to be fitted, add it to files.surveys in stock.toml."
                cautions.append(Caution(f"{file} looks like surveys, and is not used.", step))
        if names := [str(file) for file in unused if file.may_be_data]:
            notes.append(f"not used: {some(names, 30, ', ')}")

    def _is_last(self, file: File) -> bool:
        """Whether an index has it where the tuning file goes, after two files of terminal F."""
        return len(self._entries) >= len(CLASSIC) + 3 and self._entries[-1].file == file

    def _is_early(self, entry: Entry) -> bool:
        """Whether an absent file is known not to be the tuning file."""
        last = len(self._entries) >= len(CLASSIC) + 3 and entry == self._entries[-1]
        found = any(file.kind == Kind.TUNING for file in self._listed)
        return not last or found or Name.of(entry.name).role is not None


def _is_text_or_table(file: File) -> bool:
    return file.has_usual_suffix or file.path.suffix.lower() in (".csv", ".tsv", ".xlsx")


def _fleet_names(file: File) -> dict[str, bool]:
    """With whether each is by age. A file that cannot be read has one, so that it is tried."""
    with suppress(InputError):
        fleets = read_fleets(file.path, [], [], of_biomass=file.kind == Kind.BIOMASS_INDEX)
        return {fleet.name: fleet.ages is not None for fleet in fleets}
    return {str(file): True}


def _best(files: list[File], rank: Callable[[File], Any]) -> list[File]:
    highest = max(map(rank, files), default=None)
    return [file for file in files if rank(file) == highest]
