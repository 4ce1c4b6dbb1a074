"""Closed loops: cod with an assessment and with a shortcut, and the IWC's trials."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks import cod, timing
from benchmarks.timing import Row
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.loop.study import ManagedStudy
from experiments.running.study import fit_real_data

_REPLICATES = 1000
_GRID = 41
_COD = """
seed = 1
data.source = '{folder}'
estimators.sam.model = "state_space"
operating_models.own = {{}}
management = {{ years = 20, ages = [2, 4], blim = 107000 }}
"""
_RULE = """
[procedures.{name}]
rule = "ices"
estimator = "{estimator}"
f_target = {f}
b_trigger = 150000
change = [0.8, 1.25]
"""


@contextmanager
def cod_trial(estimator: str = "sam", rules: int = 1) -> Iterator[Path]:
    """The first of its rules is called ices, and each later one has a lower F."""
    names = ["ices", *(f"lower_{i}" for i in range(1, rules))]
    text = _COD.format(folder=cod.FOLDER.resolve()) + "".join(
        _RULE.format(name=name, estimator=estimator, f=0.31 - 0.005 * i)
        for i, name in enumerate(names)
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cod.toml")).write_text(text)
        yield path


def study_of(path: Path, model: str, procedure: str) -> ManagedStudy:
    trial = read_trial(path)
    study = ManagedStudy(trial, {name: fit_real_data(trial, name) for name in trial.estimators})
    pilots = {(model, name): study.pilot(model, name) for name in trial.refitted}
    return replace(study, pilots=pilots).only(model, procedure)


def north_sea_cod() -> Iterator[Row]:
    """Whole commands on two workers, with the state-space model and with a shortcut."""
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return

    def run(estimator: str, rules: int, replicates: int = _REPLICATES) -> tuple[timing.Cost, float]:
        with cod_trial(estimator, rules) as path:
            out = path.with_name("run")
            cost = timing.command(path, "--replicates", replicates, "--workers", 2, out=str(out))
            table = pd.read_csv(out / "management.csv", index_col="measure")
        return cost, table.value[["n_failed_advice"]].sum()

    run("sam", 1, 2)  # to compile
    (assessed, failed), (one, _), (grid, _) = (
        run("sam", 1),
        run("shortcut", 1),
        run("shortcut", _GRID),
    )
    yield (
        f"Cod, {_REPLICATES:,} replicates of 20 years with the state-space model, on two workers",
        f"{assessed.seconds:.1f} s; {failed:.0f} failed; {assessed.largest_process_mb:.0f} MB",
    )
    further = (grid.seconds - one.seconds) / (_GRID - 1)
    yield (
        f"The same with a shortcut, for each further rule in a grid of {_GRID}",
        f"{further:.2f} s, which is {assessed.seconds / further:.0f} times as fast",
    )


def catch_limit_trials() -> Iterator[Row]:
    study = study_of(examples()["whale_rmp"], "D1", "cla")
    study.run(range(1))
    with timing.one_core():
        start = time.process_time()
        study.run(range(400))
    yield (
        "400 replicates of the IWC's trial D1, on one core",
        f"{time.process_time() - start:.1f} s",
    )
