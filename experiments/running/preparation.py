"""Compiling shared out among the workers, who would otherwise wait for one another."""

from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from estimators.contract import Work
from estimators.engine.effort import expecting
from experiments.reading.trial import Trial
from experiments.running import workload
from experiments.running.tasks import Task
from operating_models.simulated import Simulated


class Part(NamedTuple):
    work: Work
    estimator: str
    design: str
    """A digest, of the real data's design or of one in `Trial.designs`."""
    fits: int
    aim: str = ""
    """A statistic that is to be profiled."""


def tasks(trial: Trial) -> list[Task]:
    """The slowest first. Estimators of one structure share theirs, which is then done once."""
    truths = [Task(_prepare_truths, None)] if trial.operating_models else []
    return truths + [Task(_prepare, part) for part in _parts(trial)]


def _parts(trial: Trial) -> list[Part]:
    real, found = trial.data.digest(observations=False), list[Part]()
    for name in (name for name in trial.estimators if name not in trial.unfitted):
        fits = workload.of_real_fit(trial, name)
        found += [Part(work, name, real, fits) for work in Work]
        if name in trial.diagnosed:
            found += [
                Part(Work.FITS, name, real, fits, one) for one in trial.profiled_statistics([])
            ]
    if trial.settings.replicates:
        for name, design in product(trial.refitted, trial.designs):
            of_errors = [Work.CURVATURE, Work.STATISTICS] if trial.standard_errors[name] else []
            fits = workload.of_replicate(trial)
            found += [Part(work, name, design, fits) for work in (Work.FITS, *of_errors)]
    return sorted(dict.fromkeys(found), key=lambda part: part.work.value)


def _prepare(trial: Trial, part: Part) -> None:
    data, statistics = trial.designs.get(part.design, trial.data), tuple(trial.statistics.values())
    with trial.file.at("estimators", part.estimator), expecting(part.fits):
        aim = trial.statistics.get(part.aim)
        trial.estimators[part.estimator].prepare(data, statistics, part.work, aim)


def _prepare_truths(trial: Trial, _: None) -> None:
    """An outline has no fitted values, and one that cannot do without them waits for its fit."""
    for model in (one for one in trial.operating_models.values() if isinstance(one, Simulated)):
        with suppress(Exception), np.errstate(all="ignore"):
            model.prepare(trial.data, trial.source_outline(model))
