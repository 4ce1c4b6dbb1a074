"""Closed loops run in this process, on a synthetic fish stock that is specified outright."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import xarray as xr

from experiments.reading.reader import check_trial
from experiments.running.loop.study import study_of
from experiments.running.study import fit_real_data
from results.layout import MANAGED, MESSAGE
from stocks.files.toml import TomlFile, merge

FISH = {
    "condition_on": False,
    "model": "cohorts",
    "recruit_curve": {"form": "beverton_holt", "level": 25_000, "ssb": 8000},
    "fleets": {"all": {"form": "logistic", "peak": {"all": 2.5}, "left": 1.5, "f": 0.4}},
}
NOISY = {"recruitment_sd": 0.4, "additional_cv": 0.2, "catch_sd": 0.1}


def table(procedures, model=None, management=None, **top):
    return {
        "data": {"source": "fish_synthetic"},
        "operating_models": {"o": merge(FISH, model or {})},
        "management": {"years": 8} | (management or {}),
        "procedures": procedures,
    } | top


def read(trial, folder=Path(__file__).parent):
    return check_trial(TomlFile(folder / "trial.toml", "", trial))


def prepared(trial):
    trial = read(trial) if isinstance(trial, dict) else trial
    study = study_of(trial, {name: fit_real_data(trial, name) for name in trial.estimators})
    cells = product(trial.operating_models, trial.refitted)
    return replace(study, pilots={cell: study.pilot(*cell) for cell in cells})


def stored(study, batch=range(1)):
    """As a run would store it, for the first operating model. Errors are raised."""
    variables = {
        "message" if name == MESSAGE else name: (MANAGED.variables[name].dims, values)
        for name, values in study._run(batch).items()
    }
    return xr.Dataset(variables, study.axes).isel(operating_model=0)


def managed(procedures, replicates=1, **tables):
    return stored(prepared(table(procedures, **tables)), range(replicates))
