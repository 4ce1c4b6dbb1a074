"""Compiling shared out among the workers, who would otherwise wait for one another."""

from itertools import product
from typing import NamedTuple

from estimators.contract import Work
from experiments.reading.trial import Trial


class Part(NamedTuple):
    work: Work
    estimator: str
    design: str
    """A digest, of the real data's design or of one in `Trial.designs`."""


def parts(trial: Trial, threads: int) -> list[Part]:
    """The slowest first. Estimators of one structure share theirs, which is then done once."""
    real = trial.data.digest(observations=False)
    fitted = [name for name in trial.estimators if name not in trial.unfitted]
    found = list(map(Part._make, product(Work, fitted, [real])))
    if trial.settings.replicates:
        every = map(Part._make, product(Work, trial.refitted, trial.designs))
        found += [p for p in every if trial.standard_errors[p.estimator] or p.work == Work.FITS]
    return sorted(dict.fromkeys(found), key=lambda part: part.work.value) if threads > 1 else []


def prepare(trial: Trial, part: Part) -> None:
    data, statistics = trial.designs.get(part.design, trial.data), tuple(trial.statistics.values())
    with trial.file.at("estimators", part.estimator):
        trial.estimators[part.estimator].prepare(data, statistics, part.work)
