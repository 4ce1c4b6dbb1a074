"""Compiling shared out among the workers, who would otherwise wait for one another."""

from itertools import product, starmap
from typing import NamedTuple

from estimators.contract import Work
from experiments.reading.trial import Trial


class Part(NamedTuple):
    work: Work
    estimator: str
    design: str
    """A digest, of the real data's design or of one in `Trial.designs`."""
    aim: str = ""
    """A statistic that is to be profiled."""


def parts(trial: Trial, threads: int) -> list[Part]:
    """The slowest first. Estimators of one structure share theirs, which is then done once."""
    real = trial.data.digest(observations=False)
    fitted = [name for name in trial.estimators if name not in trial.unfitted]
    found = list(starmap(Part, product(Work, fitted, [real])))
    diagnosed = [name for name in trial.diagnosed if name in fitted]
    found += starmap(Part, product([Work.FITS], diagnosed, [real], trial.profiled_statistics([])))
    if trial.settings.replicates:
        every = starmap(Part, product(Work, trial.refitted, trial.designs))
        found += [p for p in every if trial.standard_errors[p.estimator] or p.work == Work.FITS]
    return sorted(dict.fromkeys(found), key=lambda part: part.work.value) if threads > 1 else []


def prepare(trial: Trial, part: Part) -> None:
    data, statistics = trial.designs.get(part.design, trial.data), tuple(trial.statistics.values())
    with trial.file.at("estimators", part.estimator):
        aim = trial.statistics.get(part.aim)
        trial.estimators[part.estimator].prepare(data, statistics, part.work, aim)
