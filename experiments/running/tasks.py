"""What workers are asked to do with a study."""

from collections.abc import Callable
from typing import Any, NamedTuple

from estimators.contract import Fits, Start
from experiments.running.study import Study
from results.chunks import Pieces, in_pieces


class Task(NamedTuple):
    """So that work of several kinds can go side by side."""

    work: Callable[[Any, Any], Any]
    item: Any


def perform(shared: object, task: Task) -> Any:
    return task.work(shared, task.item)


def refit(study: Study, model: str) -> Fits:
    """Under that operating model's changes to the past."""
    with study.trial.file.at("operating_models", model):
        study.conditioning(model)
    return study.refits[model]


def replicates(study: Study, batch: range) -> Pieces:
    return in_pieces(study.layout, batch, study.run(batch))


def start(study: Study, cell: tuple[str, str]) -> Start:
    with study.trial.file.at("operating_models", cell[0]):
        return study.start(*cell)
