"""Self-tests: an estimator refitted to data that are made, unchanged, from its own fit."""

import numpy as np

from estimators.contract import Request
from experiments.catalogue import OPERATING_MODELS
from experiments.running.study import Study
from operating_models.streams import Streams
from stocks.statistics import evaluate

_OF_SAMPLING = {"catch_sd", "sample_weight", "dispersion", "additional_cv", "noise"}


def self_tests(study: Study) -> list[tuple[str, str]]:
    """Each operating model that sets nothing but sampling error, with its own estimator."""
    trial = study.trial
    return [
        (model, name)
        for model, name in study.starts
        if name == trial.operating_models[model].condition_on
        and type(trial.operating_models[model])
        is OPERATING_MODELS.get(trial.estimators[name].operating_model)
        and trial.given["operating_models"][model].keys() <= _OF_SAMPLING
        and study.fits[name].parameters.names
    ]


def without_noise(study: Study, cell: tuple[str, str]) -> dict[str, float | None]:
    """The relative error of each statistic but trends, in a refit to the expected data."""
    (model, name), trial = cell, study.trial
    exact = study.model(model).model_copy(update={"noise": 0.0})
    truth, data = exact.simulate(study.central(model), trial.data, Streams(0, np.arange(1)))
    fits = trial.estimators[name].fit(data, Request(study.statistics, study.starts[cell]))
    true = evaluate(study.statistics, truth)[0]
    with np.errstate(all="ignore"):
        errors = (fits.estimate[0] - true) / np.abs(true)
    return {
        label: float(error) if fits.converged[0] and np.isfinite(error) else None
        for (label, statistic), error in zip(trial.statistics.items(), errors, strict=True)
        if not statistic.trend
    }
