"""Diagnostics of the real-data fits, as tasks for workers and as groups of the store."""

from collections.abc import Callable, Mapping

import xarray as xr

from estimators.contract import Fits
from experiments.diagnostics import observations, retrospective, surface
from experiments.diagnostics.refits import Refitter
from experiments.study import Study
from stocks.errors import require_name

Task = tuple[str, str]
"""A diagnostic and an estimator."""


def tasks(study: Study) -> list[Task]:
    """A fit that failed is not diagnosed."""
    trial, options = study.trial, study.trial.settings.diagnostics
    estimated = [name for one in trial.diagnosed for name in study.fits[one].parameters.estimated]
    with trial.file.at("diagnostics", "profiles"):
        for name in options.profiles:
            require_name((name,), "estimated parameter", name, estimated)
    converged = [name for name in trial.diagnosed if study.fits[name].converged[0]]
    return [
        (one, name) for name in converged for one in options.wanted if _suits(one, study.fits[name])
    ]


def _suits(diagnostic: str, fits: Fits) -> bool:
    """A plug-in has no parameters or residuals, and an untuned VPA has no surveys."""
    if diagnostic in ("hindcast", "runs_test"):
        return "survey" in fits.fitted
    return diagnostic != "jitter" or bool(fits.parameters.estimated)


def diagnose(study: Study, task: Task) -> xr.Dataset | None:
    (diagnostic, name), trial = task, study.trial
    fits, settings = study.fits[name], trial.settings
    refitter = Refitter(trial.estimators[name], trial.data, fits, study.statistics, fits.start())
    options = getattr(settings.diagnostics, diagnostic)
    known: dict[str, Callable[[], xr.Dataset | None]] = {
        "retrospective": lambda: retrospective.retrospective(refitter, options),
        "profiles": lambda: surface.profiles(refitter, options, settings.interval),
        "jitter": lambda: surface.jitter(refitter, options, settings.seed),
        "leave_one_out": lambda: observations.leave_one_out(refitter),
        "runs_test": lambda: observations.runs_tests(refitter),
        "hindcast": lambda: observations.hindcast(refitter, options),
    }
    result = known[diagnostic]()
    if result is not None and "statistic" in result.dims:
        result = result.assign_coords(statistic=list(trial.statistics))
    return result


def diagnostic_groups(done: Mapping[Task, xr.Dataset | None]) -> dict[str, xr.Dataset]:
    parts: dict[str, list[xr.Dataset]] = {}
    for (diagnostic, name), result in done.items():
        if result is not None:
            parts.setdefault(diagnostic, []).append(result.expand_dims(estimator=[name]))
    return {
        f"diagnostics/{name}": xr.concat(each, "estimator", join="outer")
        for name, each in parts.items()
    }
