"""Making one replicate in this process, anew or as a run stored it."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from estimators.contract import Fits
from estimators.engine import cache
from experiments.reading.cautions import about
from experiments.reading.trial import Trial
from experiments.running.cautions import of_fits, of_operating_model
from experiments.running.datasets import real_data_groups
from experiments.running.folder import provenance
from experiments.running.posteriors import stored_draws
from experiments.running.study import Study, checksums, detailed_request, fit_real_data
from stocks import labelled, tidy
from stocks.data import Data, Floats
from stocks.errors import Caution, InputError, require_name
from stocks.files import frames

NO_TRUTH = "has no truth: its draws failed or were not accepted"
_SAME = 1e-3
"""The gap within which a replicate, made again on any machine, is the one that was stored."""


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


def pseudo_tables(trial: Trial, data: Data) -> tidy.Tables:
    about = trial.stock.about.model_copy(update={"synthetic": True})
    return frames.of_stock(replace(trial.stock, data=data, about=about, notes=()))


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


def require_as_stored(number: int, stored: xr.DataArray, again: Floats) -> None:
    """`stored` has every replicate, and `again` is what this one has come to now."""
    then = stored.isel(replicate=slice(number, number + 1)).values.ravel()
    if len(then) and np.isfinite(then).any():
        now = np.ravel(again)
        for i in np.flatnonzero(~np.isclose(now, then, _SAME, _SAME, equal_nan=True))[:1]:
            change = f"its {stored.name} was {then[i]:.6g} and is now {now[i]:.6g}"
            raise InputError(f"replicate {number} is not what the run stored: {change}")


def replicate_of(
    trial: Trial, number: int, model: str | None, results: xr.DataTree | None
) -> Replicate:
    refitted = trial.refitted if results is not None else ()
    model, study = narrowed(trial, number, model, refitted, results)
    with trial.file.at("operating_models", model):
        ((_, (truth, data, found, _)),) = study.simulate(np.array([number]))
    if not found[0]:
        raise InputError(f"replicate {number} {NO_TRUTH}")
    made = Replicate(pseudo_tables(trial, data), labelled.dataset(truth))
    if results is None:
        return made
    study = replace(study, starts={(model, n): study.start(model, n) for n in trial.refitted})
    stored = results["replicates"].to_dataset().sel(operating_model=model)
    checksum = stored["data_checksum"][number : number + 1].values.tolist()
    if checksum not in ([], [0], checksums(data)):
        # Another machine's rounding changes a checksum of floats, so the results decide.
        again = study.run(range(number, number + 1))
        for name in ("truth", "estimate"):
            require_as_stored(number, stored[name], again[name])
    fits = {
        name: trial.estimators[name].fit(
            data, detailed_request(trial, name, data, study.starts[model, name])
        )
        for name in trial.refitted
    }
    return replace(made, fits=fit_tree(trial, fits, data))
