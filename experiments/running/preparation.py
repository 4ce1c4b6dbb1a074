"""Compiling shared out among the workers, who would otherwise each compile every model."""

from itertools import product
from typing import NamedTuple

from experiments.reading.trial import Trial


class Part(NamedTuple):
    estimator: str
    design: str
    """A digest, of the real data's design or of one in `Trial.designs`."""
    standard_errors: bool


def parts(trial: Trial, threads: int) -> list[Part]:
    """A fit to the real data compiles its own two parts, unless there are workers to spare."""
    found = []
    if threads > len(trial.estimators):
        real = trial.data.digest(observations=False)
        fitted = [name for name in trial.estimators if name not in trial.unfitted]
        found += [Part(name, real, se) for name, se in product(fitted, (True, False))]
    if threads > 1 and trial.settings.replicates:
        every = map(Part._make, product(trial.refitted, trial.designs, (True, False)))
        found += [p for p in every if trial.standard_errors[p.estimator] or not p.standard_errors]
    return list(dict.fromkeys(found))


def prepare(trial: Trial, part: Part) -> None:
    data, statistics = trial.designs.get(part.design, trial.data), tuple(trial.statistics.values())
    with trial.file.at("estimators", part.estimator):
        trial.estimators[part.estimator].prepare(data, statistics, part.standard_errors)
