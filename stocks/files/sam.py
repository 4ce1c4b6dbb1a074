"""SAM's configuration file: settings that start with $, each followed by its rows of values."""

import re
from pathlib import Path
from typing import NamedTuple

from stocks.errors import InputError
from stocks.files.text import read_text

MAX_BYTES = 1_000_000
USUAL_PLACES = ("model.cfg", "conf/model.cfg", "SAM/model.cfg")


class Setting(NamedTuple):
    line: int
    rows: tuple[tuple[str, ...], ...]

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(word for row in self.rows for word in row)


def read_settings(path: Path) -> dict[str, Setting]:
    settings: dict[str, tuple[int, list[tuple[str, ...]]]] = {}
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        words = re.sub("[\"'\u2018\u2019\u201c\u201d]", " ", line.partition("#")[0]).split()
        words = [word.replace("\u2212", "-") for word in words]
        if words and words[0].startswith("$"):
            if (name := words.pop(0)[1:]) in settings:
                cause = f"${name[:50]} is given twice, first on line {settings[name][0]}"
                raise InputError(f"{path}, line {number}: {cause}")
            settings[name] = number, []
        if words and not settings:
            cause = "is not part of a SAM configuration, whose settings start with $, as $minAge"
            raise InputError(f"{path}, line {number}: {cause}")
        if words:
            settings[next(reversed(settings))][1].append(tuple(words))
    if not settings:
        raise InputError(f"{path}: has no settings. Those of SAM start with $, as $minAge.")
    return {name: Setting(line, tuple(rows)) for name, (line, rows) in settings.items()}
