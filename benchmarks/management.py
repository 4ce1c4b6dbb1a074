"""Closed loops: what the loop adds to its refits, and the IWC's trials."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import cod, timing
from benchmarks.timing import Row
from estimators.contract import Fits, Request
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.loop.study import ManagedStudy
from experiments.running.study import fit_real_data
from stocks.data import Data

_REPLICATES = 1000
_SAMPLED = 50
"""The replicates whose refits are timed alone, before the run and again after it."""
_COD = """
seed = 1
data.source = '{folder}'
estimators.sam.model = "state_space"
operating_models.own = {{}}
management = {{ years = 20, ages = [2, 4], blim = 107000 }}
procedures.ices = {{ rule = "ices", f_target = 0.31, b_trigger = 150000, change = [0.8, 1.25] }}
"""


def _study(path: Path, model: str, procedure: str) -> ManagedStudy:
    trial = read_trial(path)
    study = ManagedStudy(trial, {name: fit_real_data(trial, name) for name in trial.estimators})
    pilots = {(model, name): study.pilot(model, name) for name in trial.refitted}
    return replace(study, pilots=pilots).only(model, procedure)


def _refits(study: ManagedStudy) -> list[tuple[Data, Request]]:
    """The data and start of every assessment in the first replicates."""
    asked = []

    def watch(last: int, data: Data, refits: Any) -> None:
        asked.append((data, Request(start=refits.start(last, np.arange(_SAMPLED)))))

    list(study.projections("own", np.arange(_SAMPLED), watch))
    return asked


def north_sea_cod() -> Iterator[Row]:
    """The whole command on two workers, against its refits shared between two cores."""
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cod.toml")).write_text(_COD.format(folder=cod.FOLDER.resolve()))
        study, out = _study(path, "own", "ices"), Path(folder, "run")
        asked, estimator = _refits(study), study.trial.estimators["sam"]

        def refit() -> list[Fits]:
            return [estimator.fit(*one) for one in asked]

        before = timing.processor_seconds(refit)
        cost = timing.command(path, "--replicates", _REPLICATES, "--workers", 2, out=str(out))
        alone = (before + timing.processor_seconds(refit)) / 2 * _REPLICATES / _SAMPLED
        failed = pd.read_csv(out / "management.csv", index_col="measure").value["n_failed_advice"]
    count = _REPLICATES * len(asked)
    yield (
        f"Cod, {_REPLICATES:,} replicates of 20 years with the state-space model, on two workers",
        f"{cost.seconds:.0f} s, {cost.seconds / (alone / 2):.2f} times its {count:,} refits of "
        f"{1e3 * alone / count:.1f} ms; {failed:.0f} failed; {cost.largest_process_mb:.0f} MB",
    )


def catch_limit_trials() -> Iterator[Row]:
    study = _study(examples()["whale_rmp"], "D1", "cla")
    study.run(range(1))
    with timing.one_core():
        start = time.process_time()
        study.run(range(400))
    yield (
        "400 replicates of the IWC's trial D1, on one core",
        f"{time.process_time() - start:.1f} s",
    )
