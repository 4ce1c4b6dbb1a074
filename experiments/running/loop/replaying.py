"""Making one replicate of a closed loop in this process, anew or as a run stored it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from estimators.contract import Request, Start
from experiments.reading.trial import Trial
from experiments.running.loop.assessors import Refits
from experiments.running.loop.study import ManagedStudy
from experiments.running.replaying import (
    NO_TRUTH,
    Replicate,
    fit_tree,
    narrowed,
    pseudo_tables,
    require_as_stored,
)
from results.layout import MANAGED, MESSAGE
from stocks import labelled
from stocks.data import Data
from stocks.errors import InputError, require_name, spans


def course_of(
    trial: Trial,
    number: int,
    model: str | None,
    name: str | None,
    year: int | None,
    results: xr.DataTree | None,
) -> Replicate:
    """`name` is the procedure's, and `year` the last of the data that are wanted."""
    if not (plan := trial.plan):
        raise InputError("a procedure or a year needs a trial with a table management")
    name = next(iter(plan.procedures)) if name is None else name
    require_name("procedure", "procedure", name, plan.procedures)
    procedure = plan.procedures[name]
    years = procedure.assessed_years(plan)
    if year is not None and year not in years:
        raise InputError(f"year: the assessments of {name} have data that end in {spans(years)}")
    refitted = [str(procedure.options.estimator)] * bool(procedure.estimator)
    model, plain = narrowed(trial, number, model, refitted, results)
    study = ManagedStudy(plain.trial, plain.fits, plain.posteriors, refits=plain.refits)
    study = replace(study, pilots={(model, one): study.pilot(model, one) for one in refitted})
    study = study.with_values(_tuned(trial, name, results)).only(model, name)
    seen: dict[int, tuple[Data, Start | None]] = {}

    def watch(last: int, data: Data, refits: Refits | None) -> None:
        seen[last] = data, refits.start(last, np.arange(1)) if refits else None

    if not (done := list(study.projections(model, np.array([number]), watch))):
        raise InputError(f"replicate {number} {NO_TRUTH}")
    stored = study.stored(range(number, number + 1), {model: done})
    truth = done[0].projection.truth
    data, start = seen[year or max(seen)] if seen and results else (truth.observe(plan.last), None)
    tables, course = pseudo_tables(trial, data), _own(study, stored)
    made = Replicate(tables, labelled.dataset(truth.population()), None, course)
    if results is None:
        return made
    kept = results[MANAGED.group].to_dataset().sel(operating_model=model, procedure=name)
    for series in ("spawners", "limit"):
        require_as_stored(number, kept[series], stored[series])
    estimator = study.plan.procedures[name].estimator
    if not (seen and estimator) or procedure.options.by_area:
        return made
    fit = estimator.fit(data, Request(study.statistics, start, details=True))
    return replace(made, fits=fit_tree(trial, {refitted[0]: fit}, data))


def _tuned(trial: Trial, name: str, results: xr.DataTree | None) -> dict[str, float]:
    assert trial.plan
    stored = results.attrs.get("tuned", ()) if results is not None else ()
    values = {one["procedure"]: one["value"] for one in stored if one["procedure"] == name}
    if trial.plan.procedures[name].options.tune and not values:
        raise InputError(f"procedure {name} is tuned, so needs a run of the trial to replay")
    return values


def _own(study: ManagedStudy, stored: dict[str, np.ndarray]) -> xr.Dataset:
    variables = {
        "message" if name == MESSAGE else name: (MANAGED.variables[name].dims, values)
        for name, values in stored.items()
    }
    whole = xr.Dataset(variables, study.axes)
    return whole.isel(operating_model=0, procedure=0, replicate=0)
