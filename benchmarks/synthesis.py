"""A Stock Synthesis run: reading and checking it, and simulating a replicate with its samples."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import timing
from benchmarks.timing import Row
from experiments.reading.reader import check_trial
from experiments.running.study import Study, fit_real_data
from stocks.files.stock import BUNDLED
from stocks.files.synthesis.folder import report_of
from stocks.files.toml import TomlFile

_BATCH = 32


def runs() -> Iterator[Row]:
    """The bundled one, and each in the folder that RORQUAL_RUNS names."""
    others = os.environ.get("RORQUAL_RUNS")
    if not others:
        yield "Real runs", "skipped, since RORQUAL_RUNS names no folder of them"
    for folder in [
        BUNDLED / "synthesis_synthetic",
        *(sorted(Path(others).iterdir()) if others else ()),
    ]:
        if folder.is_dir() and report_of(folder):
            seconds, ms = _checking(folder), _replicate(folder) * 1e3
            yield folder.name, f"checked in {seconds:.1f} s; {ms:.1f} ms a replicate"


def _checking(folder: Path) -> float:
    command = [sys.executable, "-m", "rorqual", "check", str(folder)]
    return timing.seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def _replicate(folder: Path) -> float:
    table = {
        "data": {"source": str(folder)},
        "estimators": {"run": {"model": "fitted"}},
        "operating_models": {"truth": {}},
        "statistics": {"ssb": {"of": "ssb"}},
    }
    trial = check_trial(TomlFile(Path("trial"), "", table))
    study = Study(trial, {"run": fit_real_data(trial, "run")})
    list(study.simulate(np.arange(1)))
    return float(timing.in_turn([lambda: list(study.simulate(np.arange(_BATCH)))], 3)[0]) / _BATCH
