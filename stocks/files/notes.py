"""The notes from reading a stock, as they are shown."""

import re
from collections.abc import Iterable
from pathlib import Path

_NOTE = re.compile(r"(?P<place>[^:]*\.\w+(, [^:]*)?): ((?P<subject>[^:]+): )?(?P<remark>.*)", re.S)


def brief(notes: Iterable[str], folder: Path | None) -> tuple[str, ...]:
    """With paths from `folder`, or else names alone, and with those merged that say the same."""
    subjects: dict[tuple[str, str], dict[str, None]] = {}
    for note in notes:
        above = folder or Path(note.partition(": ")[0]).parent
        note = note.removeprefix(str(above / "_").removesuffix("_"))
        parts = _NOTE.fullmatch(note) or {"place": "", "subject": "", "remark": note}
        subjects.setdefault((parts["place"], parts["remark"]), {})[parts["subject"] or ""] = None
    places: dict[str, list[str]] = {}
    for (place, remark), own in subjects.items():
        names = ", ".join(filter(None, own))
        places.setdefault(f"{names}: {remark}" if names else remark, []).append(place)
    return tuple(f"{_joined(own)}{remark}" for remark, own in places.items())


def _joined(places: list[str]) -> str:
    """A line or sheet that all the files share is given once."""
    if places == [""]:
        return ""
    files, _, within = zip(*(place.partition(", ") for place in places), strict=True)
    if len(set(within)) > 1:
        return f"{'; '.join(places)}: "
    return f"{', '.join([*files, *filter(None, within[:1])])}: "
