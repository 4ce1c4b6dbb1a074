"""Which files of a folder make up a stock."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stocks.errors import Caution, InputError, MinorCaution, some
from stocks.files.lowestoft.contents import SURVEY_KINDS, File, Kind
from stocks.files.lowestoft.folder import Folder, best
from stocks.files.lowestoft.remarks import explain_choices, explain_leftovers
from stocks.files.lowestoft.roles import (
    CATCHES,
    CLASSIC,
    WHOLE_CATCH,
    WHOLE_CATCH_WEIGHT,
    Name,
    Role,
)
from stocks.files.lowestoft.tuning import read_fleets

_PARTS = (Role.DISCARDS, Role.LANDINGS_WEIGHT, Role.DISCARD_WEIGHT)

FILE_KEYS = [role.key for role in (*CLASSIC, Role.LANDINGS, Role.LANDED_FRACTION, *_PARTS)]


class Found(NamedTuple):
    matrices: dict[Role, Path]
    tuning: list[Path]
    biomass_indices: list[Path]
    parts: dict[Role, Path]
    """Those that split the catch into landings and discards."""


def find_files(folder: Folder, notes: list[str], cautions: list[Caution]) -> Found:
    role, catch = find_catch(folder)
    chosen = {role: catch}
    for other in [*CLASSIC[1:], *(_PARTS if role == Role.LANDINGS else ())]:
        if file := find_matrix(folder, other, catch):
            chosen[other] = file
    if role == Role.CATCH:
        _weigh_part(folder, chosen, notes)
        _doubt_discards(folder, catch, cautions)
    else:
        _weigh_sum(folder, chosen)
    surveys = folder.named.get("surveys")
    surveys = _find_surveys(folder, catch, cautions) if surveys is None else surveys
    explain_choices(folder, chosen, notes, cautions)
    parts = _find_parts(folder, chosen, cautions)
    explain_leftovers(folder, chosen | parts, surveys, notes, cautions)
    return Found(
        {role: file.path for role, file in chosen.items()},
        [file.path for file in surveys if file.kind != Kind.BIOMASS_INDEX],
        [file.path for file in surveys if file.kind == Kind.BIOMASS_INDEX],
        {role: file.path for role, file in parts.items()},
    )


def _find_parts(
    folder: Folder, chosen: dict[Role, File], cautions: list[Caution]
) -> dict[Role, File]:
    """One file that gives the discards, and the weights of both parts if there may be any."""
    catch = chosen.get(Role.CATCH) or chosen[Role.LANDINGS]

    def optional(role: Role) -> File | None:
        try:
            return chosen.get(role) or find_matrix(folder, role, catch)
        except InputError as error:
            cause = str(error).removeprefix(f"{folder.path}: ")
            cautions.append(MinorCaution(f"The {role.words} are not read: {cause}", ""))
            return None

    sources = [Role.DISCARDS] if Role.DISCARDS in chosen else []
    if Role.CATCH in chosen and folder.verdicts[catch].role not in CATCHES[1:]:
        sources = [Role.LANDED_FRACTION, Role.DISCARDS, Role.LANDINGS]
    for role in sorted(sources, key=lambda role: role.key not in folder.named):
        if file := optional(role):
            if role == Role.LANDED_FRACTION and file.matrix and not (file.matrix.values < 1).any():
                return {role: file}
            return {role: file} | {part: own for part in _PARTS[1:] if (own := optional(part))}
    return {}


def find_matrix(folder: Folder, role: Role, like: File | None = None) -> File | None:
    """The one that is named, else one that the index lists, else one named `like` another."""
    if role.key in folder.named:
        return folder.named[role.key][0]
    candidates = folder.going_with(like, folder.holding(role))
    if folder.given in candidates:
        return folder.given

    def rank(file: File) -> tuple[bool, ...]:
        listed, alike = file in folder.listed, bool(like and file.name.rest == like.name.rest)
        first = (listed, alike) if like is None or like in folder.listed else (alike, listed)
        return (
            *first,
            file.name.role == role,
            file.name.usual,
            not file.name.rest,
            file.code in role.codes[:1],
        )

    found = best(candidates, rank)
    if len(found) > 1:
        where = "stock.toml: files." if role.key in FILE_KEYS else "the estimator's table: "
        raise InputError(
            f"{folder.path}: {some(found, 9, ', ')} all look like the {role.words}. To choose, "
            f'write in {where}{role.key} = "{found[0]}"'
        )
    return found[0] if found else None


def find_catch(folder: Folder) -> tuple[Role, File]:
    """A file of landings or discards that is given as the source stands for the catch."""
    given = folder.given
    if given and folder.verdicts[given].role in CATCHES and not given.is_blank:
        return Role.CATCH, given
    absent = [entry for entry in folder.entries if entry.name and not entry.file]
    wanted = [entry for entry in absent if Name.of(entry.name).role == Role.CATCH]
    for role in sorted(CATCHES[:2], key=lambda role: role.key not in folder.named):
        file = find_matrix(folder, role)
        if file and (file in folder.listed or not wanted or role.key in folder.named):
            return role, file
    roles = {file: verdict.role for file, verdict in folder.verdicts.items()}
    blank = [file for file, role in roles.items() if role in CATCHES and file.is_blank]
    if not (wanted or blank):
        wanted = [entry for entry in absent if folder.places.get(entry) == Role.CATCH]
    if wanted and folder.index:
        line, name, _ = wanted[0]
        raise InputError(f"{folder.index.path}, line {line}: {name} is not in {folder.path}")
    why = f": there are no values in {some(blank, 3, ', ')}" if blank else ""
    raise InputError(f"{folder.path}: has no file of catch numbers{why}")


def _weigh_part(folder: Folder, chosen: dict[Role, File], notes: list[str]) -> None:
    """A part of the catch that stands for the whole has its own weights."""
    catch = chosen[Role.CATCH]
    part = folder.verdicts[catch].role
    if part in CATCHES[1:]:
        notes.append(f"{catch.path}: holds {part.words}, and is used as the whole catch")
    elif Role.CATCH_WEIGHT in chosen:
        return
    own = Role.DISCARD_WEIGHT if part == Role.DISCARDS else Role.LANDINGS_WEIGHT
    if Role.CATCH_WEIGHT.key not in folder.named and (file := find_matrix(folder, own, catch)):
        chosen[Role.CATCH_WEIGHT] = file
        notes.append(f"{file.path}: holds {own.words}, and is used for the whole catch")


def _weigh_sum(folder: Folder, chosen: dict[Role, File]) -> None:
    """Landings and discards have weights each, or one file of weights for both."""
    if not (whole := chosen.get(Role.CATCH_WEIGHT)):
        return
    named = [role for role in _PARTS[1:] if role.key in folder.named]
    as_catch = folder.verdicts[chosen[Role.LANDINGS]].role == Role.CATCH
    is_of_landings = as_catch and whole.code != WHOLE_CATCH_WEIGHT
    has_own = Role.DISCARDS not in chosen and Role.LANDINGS_WEIGHT in chosen
    if Role.CATCH_WEIGHT.key not in folder.named and (named or is_of_landings or has_own):
        chosen.setdefault(Role.LANDINGS_WEIGHT, chosen.pop(Role.CATCH_WEIGHT))
    else:
        for role in _PARTS[1:]:
            chosen.pop(role, None)


def _doubt_discards(folder: Folder, catch: File, cautions: list[Caution]) -> None:
    """Beside discards and no landings, a file with the older code for catch may be either."""
    may_be_landings = folder.verdicts[catch].role == Role.CATCH and catch.code != WHOLE_CATCH
    discards = some(folder.going_with(catch, folder.holding(Role.DISCARDS)), 3, ", ")
    if may_be_landings and discards and not folder.holding(Role.LANDINGS):
        step = f'If it is the landings alone, write in stock.toml: files.landings = "{catch}"'
        cautions.append(Caution(f"{catch} is taken to include the discards of {discards}.", step))


def _find_surveys(folder: Folder, catch: File, cautions: list[Caution]) -> list[File]:
    """Surveys by age come from the files that rank first, and biomass indices from any."""

    def tunes(file: File) -> bool:
        """A damaged one counts where it is expected, so that its fault is reported."""
        expected = file in folder.listed or file.usual_for_surveys
        return file.kind in SURVEY_KINDS or (file.is_damaged_tuning and expected)

    files = folder.going_with(catch, list(filter(tunes, folder.files)))
    names = {file: _fleet_names(file) for file in files}
    by_age = [f for f in files if f.kind != Kind.BIOMASS_INDEX and any(names[f].values())]
    chosen = best(
        by_age,
        lambda f: (
            f == folder.given,
            f in folder.listed,
            f in folder.listed or f.usual_for_surveys,
        ),
    )
    seen = [name for file in chosen for name in names[file]]
    if len(set(seen)) < len(seen):
        raise InputError(
            f"{folder.path}: has several tuning files with the same surveys "
            f"({some(chosen, 9, ', ')}). Give one as the source, or write in stock.toml: "
            f'files.surveys = "{chosen[0]}"'
        )
    if len(chosen) > 1 and not set(chosen) <= set(folder.listed):
        finding = f"The surveys of {some(chosen, 9, ', ')} are all used."
        cautions.append(Caution(finding, "To choose, give files.surveys in stock.toml."))
    of_biomass = [file for file in files if file not in by_age]
    for file in sorted(of_biomass, key=lambda f: (f not in folder.listed, len(str(f)))):
        if not names[file].keys() & seen:
            chosen, seen = [*chosen, file], [*seen, *names[file]]
    return chosen


def _fleet_names(file: File) -> dict[str, bool]:
    """With whether each is by age. A file that cannot be read has one, so that it is tried."""
    with suppress(InputError):
        fleets = read_fleets(file.path, [], [], of_biomass=file.kind == Kind.BIOMASS_INDEX)
        return {fleet.name: fleet.ages is not None for fleet in fleets}
    return {str(file): True}
