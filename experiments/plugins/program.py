"""Another program as an estimator: it is given a folder of data, and leaves a CSV file there."""

import shutil
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.plugins.scratch import scratch
from stocks.files.sheets import Sheet
from stocks.files.tables import Table
from stocks.files.writing import write_lowestoft, write_tables
from stocks.tidy import Tables


@dataclass(frozen=True)
class Program:
    """It runs as a plug-in, in whose working folder its files are."""

    command: tuple[str, ...]
    files: tuple[str, ...]
    format: str
    output: str

    def estimate(self, tables: Tables) -> dict[str, Any]:
        with scratch(Path.cwd()) as folder:
            for file in self.files:
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file, folder / file)
            (write_lowestoft if self.format == "lowestoft" else write_tables)(tables, folder)
            program, *arguments = self.command
            if Path(program).as_posix() in self.files:
                program = str(folder / program)
            done = subprocess.run(
                [program, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            )
            if done.returncode or not (folder / self.output).exists():
                ending = f"status {done.returncode}" if done.returncode else f"no {self.output}"
                said = done.stderr.decode(errors="replace").strip()
                raise RuntimeError(f"{said}\n{self.command[0]} ended with {ending}".strip())
            return _read(folder / self.output)


def _read(path: Path) -> dict[str, Any]:
    cells: dict[str, dict[tuple[tuple[str, int], ...], float]] = defaultdict(dict)
    for row in Table(Sheet(path), [], ["series", "value"], ["year", "age", "se"]):
        name = row.text("series")
        key = tuple((dim, row.label(dim)) for dim in ("year", "age") if row.has(dim))
        if key in cells[name]:
            raise row.error(f"{name} is given twice")
        cells[name][key] = row.number("value", missing=True, signed=True)
        if row.has("se"):
            cells[f"{name}_se"][key] = row.number("se")
    return {name: _labelled(values) for name, values in cells.items()}


def _labelled(cells: dict[tuple[tuple[str, int], ...], float]) -> Any:
    if list(cells) == [()]:
        return cells[()]
    labels = pd.DataFrame([dict(key) for key in cells])
    series = labels.assign(value=list(cells.values())).set_index(list(labels))["value"]
    return series.unstack() if labels.shape[1] > 1 else series
