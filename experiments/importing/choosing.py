"""Which of the objects in some R files make up the assessment."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stocks.errors import InputError, some, suggest
from stocks.files.r.objects import RObject, read_objects

_NEEDED = "a SAM fit, of class sam, or an FLStock with its FLIndices"
_OF_ONE_INDEX = ("FLIndex", "FLIndexBiomass")


class Chosen(NamedTuple):
    main: RObject
    """A SAM fit or an FLStock."""
    indices: list[tuple[str, RObject]]
    unused: list[str]


def chosen(files: Sequence[Path], wanted: Sequence[str]) -> Chosen:
    """Among the objects whose names are `wanted`, or else among all."""
    every = [pair for path in dict.fromkeys(files) for pair in read_objects(path).items()]
    every = [one for name, given in every for one in _unpacked(name, given)]
    for name in wanted:
        if name not in dict(every):
            raise InputError(f"the files have no object '{name}'. {suggest(name, dict(every))}")
    among = [(name, one) for name, one in every if name in wanted or not wanted]

    def of_class(*classes: str, pairs: list = among) -> list[tuple[str, RObject]]:
        return [(name, one) for name, one in pairs if {*classes} & {*one.classes}]

    if not (mains := of_class("sam", "FLStock")):
        found = some(
            (f"{one.place} has the class {' '.join(one.classes[:1])!r}" for _, one in among), 5
        )
        raise InputError(f"needs {_NEEDED}, and {found or 'the files are empty'}")
    _require_one(mains, "assessments")
    main, indices = mains[0][1], list[tuple[str, RObject]]()
    used = [main]
    if "sam" not in main.classes:
        pool = among if of_class("FLIndices", *_OF_ONE_INDEX) else every
        lists, singles = of_class("FLIndices", pairs=pool), of_class(*_OF_ONE_INDEX, pairs=pool)
        _require_one(lists, "FLIndices")
        for _, one in lists:
            names = [*one.names, *[""] * len(one.elements)]
            indices += zip(names, one.elements, strict=False)
        indices = [(n or "".join(one.slot("name").words), one) for n, one in indices or singles]
        used += [one for _, one in lists or singles]
    unused = [own for own, one in every if not any(one is other for other in used)]
    return Chosen(main, indices, unused)


def _unpacked(name: str, given: RObject) -> list[tuple[str, RObject]]:
    """Each member of an FLStocks, or of a set of SAM fits, is known by its own name."""
    if not {"FLStocks", "samset"} & {*given.classes}:
        return [(name, given)]
    names = given.names or [str(i) for i in range(1, len(given.elements) + 1)]
    return [(f"{name}${own}", one) for own, one in zip(names, given.elements, strict=False)]


def _require_one(found: list[tuple[str, RObject]], what: str) -> None:
    if len(found) > 1:
        names = some((repr(name) for name, _ in found), 20, ", ")
        raise InputError(f"the files have several {what}: {names}. Choose with --object NAME.")
