"""Trying a set-up before it is written: its fit to the real data, and a quick self-test."""

from typing import NamedTuple

import numpy as np

from estimators.contract import Fits, Request
from experiments.reading.trial import Trial
from experiments.running.study import Study, fit_real_data
from operating_models.streams import Streams
from stocks.statistics import evaluate
from stocks.status import Status

REPLICATES = 300
_MOST_CV = 1.0
_MOST_FAILED = 0.01
_GOOD, _TOLERABLE = 0.05, 0.08
"""Median errors. The second leaves room for Monte Carlo noise below 10%."""
STUDY_SIZES = (100, 200, 400)
_MOST_NOISE = 0.02
"""The Monte Carlo error of a median that the study's size aims for."""


class Outcome(NamedTuple):
    """For the trial's first statistic, which is the last SSB or abundance."""

    words: str
    error: float = np.inf
    """The size of the self-test's median error; infinite if the set-up is unsound."""
    spread: float = 0.0
    """The SD of a normal distribution with the quartiles of its errors."""
    can_run: bool = True

    @property
    def replicates(self) -> int:
        needed = np.pi / 2 * (self.spread / _MOST_NOISE) ** 2
        return next((size for size in STUDY_SIZES if size >= needed), STUDY_SIZES[-1])

    @property
    def is_good(self) -> bool:
        return self.error < _GOOD

    @property
    def is_tolerable(self) -> bool:
        return self.error < _TOLERABLE


def failure(fit: Fits) -> str:
    return (
        ""
        if fit.converged[0]
        else f"the fit to the real data fails ({Status(fit.status[0]).words})"
    )


def screen(trial: Trial) -> Outcome:
    """`trial` has one estimator, and one operating model that is conditioned on it."""
    (name,), (model,) = trial.estimators, trial.operating_models
    fit, statistic = fit_real_data(trial, name), next(iter(trial.statistics))
    if why := failure(fit):
        return Outcome(why)
    estimate, se = fit.estimate[0, 0], fit.se[0, 0]
    if np.isnan(estimate):
        return Outcome(f"the data do not determine {statistic}")
    if not se < _MOST_CV * estimate:
        spread = f"a CV of {se / estimate:.0%}" if np.isfinite(se) else "no standard error"
        return Outcome(
            f"the data do not set the stock's size: {statistic} is {estimate:.3g}, with {spread}"
        )

    # These draws are not the study's, so a set-up is never chosen for its luck in the study.
    study = Study(trial, {name: fit})
    streams = Streams(trial.settings.seed, np.arange(REPLICATES)).within("screening")
    fitted = study.central(model).repeat(REPLICATES)
    truth, data = trial.operating_models[model].simulate(fitted, trial.data, streams)
    fits = trial.estimators[name].fit(data, Request(study.statistics, study.start(model, name)))
    errors = (fits.estimate / evaluate(study.statistics, truth) - 1)[fits.converged, 0]
    errors = errors[np.isfinite(errors)]
    if (failed := 1 - len(errors) / REPLICATES) > _MOST_FAILED + 1e-9:
        return Outcome(f"{failed:.0%} of the refits of a self-test fail")
    low, median, high = np.quantile(errors, [0.25, 0.5, 0.75]).tolist()
    size = f"{float(f'{estimate:.4g}'):,.10g} (CV {se / estimate:.0%})"
    words = f"{statistic} is {size}, and its median error in a self-test {median:+.1%}"
    return Outcome(words, abs(median), (high - low) / 1.349)
