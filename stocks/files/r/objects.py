"""The objects in an .RData, .Rda or .rds file, which the user's own R reads."""

import json
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stocks.data import Floats
from stocks.errors import InputError

SUFFIXES = (".rdata", ".rda", ".rds")
MAX_BYTES = 2_000_000_000
_SECONDS = 600
_SCRIPT = Path(__file__).with_suffix(".R")


@dataclass(frozen=True)
class RObject:
    """A vector, an array, a list or an S4 object. Functions and pointers are empty."""

    place: str
    """Its file and its name in R, for messages."""
    content: list[Any]
    attributes: dict[str, Any]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> "RObject":
        """An element of a list."""
        if name not in self or not isinstance(self.content[self.names.index(name)], dict):
            raise self.error(f"has no ${name}")
        return RObject(f"{self.place}${name}", **self.content[self.names.index(name)])

    def slot(self, name: str) -> "RObject":
        """An attribute, which is empty if it has none."""
        empty: dict[str, Any] = {"content": [], "attributes": {}}
        return RObject(f"{self.place}@{name}", **self.attributes.get(name, empty))

    @property
    def elements(self) -> list["RObject"]:
        lists = [one for one in self.content if isinstance(one, dict)]
        return [RObject(f"{self.place}[[{i}]]", **one) for i, one in enumerate(lists, 1)]

    @property
    def names(self) -> list[str]:
        return self.slot("names").words

    @property
    def classes(self) -> list[str]:
        return self.slot("class").words

    @property
    def words(self) -> list[str]:
        """Its text, its numbers as R writes them, or the levels of a factor."""
        levels = self.attributes.get("levels", {}).get("content")
        return [_word(one, levels) for one in self.content]

    @property
    def values(self) -> Floats:
        """Its numbers, in the shape of its `dim`. NA is NaN."""
        if not all(isinstance(one, float | int) for one in self.content):
            raise self.error("must be numbers")
        shape = [int(size) for size in self.slot("dim").content] or [len(self.content)]
        return np.array(self.content, float).reshape(shape, order="F")

    def labels(self, axis: int) -> list[str]:
        """Along one axis of an array; none if it has no such dimnames."""
        each = self.slot("dimnames").elements
        return each[axis].words if axis < len(each) else []


def _word(value: Any, levels: list[str] | None) -> str:
    if isinstance(value, str):
        return value
    if not isinstance(value, float | int) or np.isnan(value):
        return "NA"
    return levels[int(value) - 1] if levels else f"{value:.15g}".replace("inf", "Inf")


def read_objects(path: Path) -> dict[str, RObject]:
    """By name. Loading a file in R can run code that it holds."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{path}: must be an .RData, .Rda or .rds file, as R's save or saveRDS writes"
        )
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e9:g} GB")
    if not (program := shutil.which("Rscript")):
        raise InputError(
            "reading R's files needs R, and Rscript is not on the PATH. Install R from "
            "r-project.org, or add its bin folder to the PATH. No R package is needed."
        )
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "objects.json"
        command = [program, "--vanilla", str(_SCRIPT), str(path.absolute()), str(output)]
        try:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                cwd=folder,
                timeout=_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{path}: R did not read it within {_SECONDS} seconds") from None
        if done.returncode or not output.exists():
            said = " ".join(done.stderr.partition("Calls:")[0].split())[:300]
            step = "A file from saveRDS must end in .rds, and one from save in .RData or .Rda."
            raise InputError(f"{path}: R cannot read it, and says {said!r}. {step}")
        found = json.loads(output.read_text("ascii"))
    return {name: RObject(f"{path}, {_shown(name)}", **one) for name, one in found.items()}


def _shown(name: str) -> str:
    return name if name.isprintable() else repr(name)
