"""A few of an operating model's truths, with data that are simulated for every year."""

from typing import NamedTuple

import numpy as np

from experiments.running.loop.pilot import recent_f
from experiments.running.study import Study
from operating_models.simulated import Simulated
from operating_models.streams import Streams
from stocks.data import Data
from stocks.description import Description
from stocks.errors import OptionError
from stocks.population import Population

TRUTHS = 40


class Sample(NamedTuple):
    truths: Population
    data: Data


def sample(study: Study, name: str, model: Simulated) -> Sample:
    """They are the run's first truths, or else its central one where those are slow to draw."""
    streams = Streams(study.trial.settings.seed, np.arange(TRUTHS))
    source = study.central(name).repeat(TRUTHS)
    if model.parameters == "hessian":
        source = study.truths(name, streams).source
    try:
        return _made(study, model.model_copy(update={"history": "simulated"}), source, streams)
    except OptionError:  # its fit cannot make some real data, which it keeps instead
        return _made(study, model, source, streams)


def _made(study: Study, model: Simulated, source: Description, streams: Streams) -> Sample:
    """In a closed loop, the future is fished at the recent rate."""
    data, plan = study.trial.data, study.trial.plan
    if not plan:
        return Sample(*model.simulate(source, data, streams))
    manageable, made = model.manage(source, data), []
    for rows in manageable.parts(TRUTHS):
        truth = manageable.start(source.take(rows), streams.take(rows))
        f = recent_f(truth)
        while truth.year <= plan.last + 1:
            truth.project_at(f)
        made.append(Sample(truth.population(), truth.observe(plan.last)))
    return Sample(
        Population.stack([one.truths for one in made]), Data.stack([one.data for one in made])
    )
