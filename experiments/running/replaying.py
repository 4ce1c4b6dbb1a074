"""Making one replicate in this process, anew or as a run stored it."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import xarray as xr

from estimators.contract import Fits
from estimators.engine import cache
from experiments.reading.cautions import about
from experiments.reading.trial import Trial
from experiments.running import upgrade
from experiments.running.cautions import of_fits, of_operating_model
from experiments.running.datasets import real_data_groups
from experiments.running.folder import STORE, provenance
from experiments.running.posteriors import stored_draws
from experiments.running.study import Study, checksums, detailed_request, fit_real_data
from stocks import tidy
from stocks.data import Data
from stocks.errors import Caution, InputError, require_name

NO_TRUTH = "has no truth: its draws failed or were not accepted"


@dataclass(frozen=True)
class Replicate:
    data: tidy.Tables
    """The pseudo data, as `load` gives the real."""
    truth: xr.Dataset
    fits: xr.DataTree | None = None
    """From `replay`: each estimator's refit, laid out as `fit` returns it."""
    management: xr.Dataset | None = None
    """In a closed loop, the yearly limits, catches and estimates, as a run stores them."""


def warn(cautions: Iterable[Caution | str]) -> None:
    for caution in cautions:
        warnings.warn(str(caution), stacklevel=3)


def fit_tree(trial: Trial, fits: Mapping[str, Fits], data: Data) -> xr.DataTree:
    root = xr.Dataset(attrs=provenance(trial, of_fits(trial, fits)))
    return xr.DataTree.from_dict({"/": root, **real_data_groups(trial, fits, data)})


def narrowed(
    trial: Trial,
    number: int,
    model: str | None,
    refitted: Iterable[str],
    results: xr.DataTree | None,
) -> tuple[str, Study]:
    """The operating model, and a study of it alone, with the real-data fits that are needed."""
    model = next(iter(trial.operating_models), "") if model is None else model
    require_name("operating_model", "operating model", model, trial.operating_models)
    options = trial.operating_models[model]
    if number < 0 or (options.parameters == "posterior" and results is None):
        raise InputError("needs a replicate from 0, and for posterior truths a run to replay")
    wanted = {options.condition_on, *refitted}
    warn(cache.cautions())
    study = Study(
        replace(trial, operating_models={model: options}),
        {name: fit_real_data(trial, name) for name in trial.estimators if name in wanted},
        stored_draws(trial, results) if results is not None else {},
    )
    with trial.file.at("operating_models", model):
        study.central(model)
    if results is None:
        warn(about("operating model", {model: of_operating_model(study, model)}))
    return model, study


def is_of_this_release(results: xr.DataTree) -> bool:
    is_same = results.attrs["versions"]["rorqual"] == upgrade.RELEASE
    return is_same and not upgrade.other_release(results.attrs)


def refuse_any(changes: Iterable[str], results: xr.DataTree, number: int) -> None:
    for change in changes:
        if is_of_this_release(results):
            raise InputError(f"replicate {number} is not what the run stored: {change}")
        upgrade.refuse(results, STORE, change)


def replicate_of(
    trial: Trial, number: int, model: str | None, results: xr.DataTree | None
) -> Replicate:
    refitted = trial.refitted if results is not None else ()
    model, study = narrowed(trial, number, model, refitted, results)
    with trial.file.at("operating_models", model):
        ((_, truths, data),) = study.simulate(np.array([number]))
    if not truths.found[0]:
        raise InputError(f"replicate {number} {NO_TRUTH}")
    made = Replicate(tidy.tables(data), tidy.dataset(truths.population))
    if results is None:
        return made
    study = replace(study, starts={(model, n): study.start(model, n) for n in trial.refitted})
    sums = results["replicates"].ds["data_checksum"].sel(operating_model=model)
    is_same = sums[number : number + 1].values.tolist() in ([], [0], checksums(data))
    if not (is_of_this_release(results) and is_same):
        # A checksum is of floats, and rounding alone changes it. So the results decide.
        batch = range(number, number + 1)
        tied = upgrade.drew_by_chance(study, results.attrs["versions"]["rorqual"])
        changes = upgrade.changed_replicates(results, [model], batch, study.run(batch), tied)
        refuse_any(chain(upgrade.changed_fits(results, study.fits), changes), results, number)
    fits = {
        name: trial.estimators[name].fit(
            data, detailed_request(trial, name, data, study.starts[model, name])
        )
        for name in trial.refitted
    }
    return replace(made, fits=fit_tree(trial, fits, data))
