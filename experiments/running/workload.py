"""The fits that each part of a trial stands for, which decide how hard its models are optimised.

Replicates go in stages, and each stage expects as many fits as came before it. The number of
replicates that a run asks for plays no part, so one that is extended gives the same results as one
that asked for them all at once.
"""

from collections.abc import Iterator

from estimators.engine.effort import SOME_FITS
from experiments.reading.trial import Trial

_GROWTH = 4
_ASSESSMENTS = 20
"""Roughly, in each replicate of a closed loop."""


def of_replicate(trial: Trial, number: int = 0) -> int:
    return _stage(number) * (_ASSESSMENTS if trial.plan else 1)


def of_real_fit(trial: Trial, estimator: str) -> int:
    """One, unless the same programs go on to refit it."""
    drawn_from = {
        model.condition_on
        for model in trial.operating_models.values()
        if model.parameters != "estimate"
    }
    is_alike = trial.data.digest(observations=False) in trial.designs
    is_refitted = estimator in drawn_from or (is_alike and estimator in trial.refitted)
    is_examined = estimator in trial.diagnosed and trial.settings.diagnostics.wanted
    return of_replicate(trial) if is_refitted or is_examined else 1


def by_stage(batch: range) -> Iterator[range]:
    while batch:
        yield (first := batch[: _GROWTH * _stage(batch.start) - batch.start])
        batch = batch[len(first) :]


def _stage(replicate: int) -> int:
    stage = SOME_FITS
    while replicate >= _GROWTH * stage:
        stage *= _GROWTH
    return stage
