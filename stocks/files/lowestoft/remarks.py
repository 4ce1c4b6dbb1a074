"""Notes and warnings on how a folder's files were taken, and on those that were not."""

from pathlib import Path

from stocks.errors import Caution, some
from stocks.files.lowestoft.contents import SURVEY_KINDS, File, Kind
from stocks.files.lowestoft.folder import Folder
from stocks.files.lowestoft.roles import CLASSIC, WHOLE_CATCH, WHOLE_CATCH_WEIGHT, Role


def explain_choices(
    folder: Folder, chosen: dict[Role, File], notes: list[str], cautions: list[Caution]
) -> None:
    for role, file in chosen.items():
        if role.key in folder.named:
            continue
        place, is_whole = folder.place(file), file.code in (WHOLE_CATCH, WHOLE_CATCH_WEIGHT)
        if doubt := folder.verdicts[file].doubt:
            step = f"If that is wrong, name the files in stock.toml: files.{role.key} and so on."
            cautions.append(Caution(f"{file} is read as the {role.words}, though {doubt}.", step))
        elif place and place != role and not is_whole:
            notes.append(
                f"{file.path}: is read as the {role.words}, though the index lists it in the "
                f"usual place of the {place.words}"
            )
        if file in (*folder.listed, folder.given):
            continue
        if folder.index:
            notes.append(f"{file.path}: is used, though the index does not list it")
        catch = None if role == Role.CATCH else chosen.get(Role.CATCH)
        rivals = folder.going_with(catch, folder.holding(role))
        if len(rivals) > 1 and file in rivals:
            others = some((rival for rival in rivals if rival != file), 9, ", ")
            finding = f"{file} is read as the {role.words}, and {others} is not."
            cautions.append(Caution(finding, f"To choose, give files.{role.key} in stock.toml."))


def explain_leftovers(
    folder: Folder,
    chosen: dict[Role, File],
    surveys: list[File],
    notes: list[str],
    cautions: list[Caution],
) -> None:
    _explain_absent(folder, [role for role in CLASSIC[1:] if role not in chosen], notes, cautions)
    used = (*chosen.values(), *surveys, folder.index)
    unused = [file for file in folder.files if file not in (*used, *folder.named.get("tags", ()))]
    for file in unused:
        role, of_surveys = folder.verdicts[file].role, _looks_like_surveys(folder, file)
        is_data = role in CLASSIC or (role is None and file.path.suffix.lower() in (".dat", ".tun"))
        if file.is_blank and (is_data or of_surveys):
            cautions.append(Caution(f"{file} is empty, so is not used.", "Is it the right file?"))
        elif of_surveys and "surveys" not in folder.named:
            step = "If it is a tuning file to be fitted, add it to files.surveys in stock.toml."
            cautions.append(Caution(f"{file} looks like surveys, and is not used.", step))
    if names := [str(file) for file in unused if file.may_be_data]:
        notes.append(f"not used: {some(names, 30, ', ')}")


def _explain_absent(
    folder: Folder, lacking: list[Role], notes: list[str], cautions: list[Caution]
) -> None:
    has_tuning = any(file.kind == Kind.TUNING for file in folder.listed)
    for entry in (entry for entry in folder.entries if entry.name and not entry.file):
        file = File(Path(entry.name))
        may_tune = entry == folder.tuning_entry and not has_tuning and file.name.role is None
        if file.name.role in lacking or file.named_as_surveys or may_tune:
            finding = f"{folder.index}, line {entry.line}, names {entry.name}, which is absent."
            cautions.append(Caution(finding, "If it holds data, put it beside the others."))
        else:
            notes.append(f"{folder.path / entry.name}: in the index but absent, and not needed")


def _looks_like_surveys(folder: Folder, file: File) -> bool:
    """By its content; or, if it has no other role, by its name or its place in the index."""
    if file.kind in SURVEY_KINDS or file.is_damaged_tuning:
        return True
    is_data = file.has_usual_suffix or file.path.suffix.lower() in (".csv", ".tsv", ".xlsx")
    in_place = folder.tuning_entry is not None and folder.tuning_entry.file == file
    return folder.verdicts[file].role is None and (in_place or (file.named_as_surveys and is_data))
