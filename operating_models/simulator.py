"""The simulator: a truth is conditioned and run, and then sampled."""

from dataclasses import replace

import numpy as np

from operating_models.conditioning.baleen import Baleen
from operating_models.conditioning.base import Truth
from operating_models.conditioning.fish import Fish
from operating_models.conditioning.sei import Sei
from operating_models.conditioning.state_space import StateSpace
from operating_models.conditioning.whale_scaa import WhaleScaa
from operating_models.conditioning.whale_vpa import WhaleVpa
from operating_models.design.plan import Design
from operating_models.dynamics.history import History
from operating_models.sampling import catches, marks, sightings, surveys
from operating_models.sampling.errors import Observer
from operating_models.streams import Streams
from stocks.data import Data, Ints
from stocks.population import Population

_CELLS = 2_000_000
"""In the largest arrays of the replicates that are simulated together."""


def simulate(design: Design, fitted: Population, streams: Streams) -> tuple[Population, Data]:
    if len(parts := in_parts(design, fitted.replicates)) == 1:
        return _batch(design, fitted, streams)
    made = [_batch(design, fitted.take(rows), streams.take(rows)) for rows in parts]
    return Population.stack([one for one, _ in made]), Data.stack([one for _, one in made])


def in_parts(design: Design, replicates: int) -> list[Ints]:
    """The positions of those that are simulated together."""
    together = max(1, _CELLS // _cells(design))
    return np.split(np.arange(replicates), range(together, replicates, together))


def condition(design: Design, fitted: Population, streams: Streams) -> Truth:
    fish = StateSpace if design.basis.has_states else Fish
    kinds: dict[str | None, type[Truth]] = {
        "cohorts": fish if design.basis.by_rates else WhaleVpa,
        "scaa": WhaleScaa,
        "sei": Sei,
        "baleen": Baleen,
    }
    return kinds[design.options.family](design, fitted, streams)


def _batch(design: Design, fitted: Population, streams: Streams) -> tuple[Population, Data]:
    truth = condition(design, fitted, streams)
    history = truth.run()
    population = truth.result(history)
    return population, sampled(truth, history, population)


def sampled(truth: Truth, history: History, population: Population) -> Data:
    """Each table is given its expected values, and then its error."""
    design, observer = truth.design, Observer(truth.options, population, truth.streams)
    data = catches.expected_catches(
        truth, history, population, design.data.repeat(truth.replicates)
    )
    if data.catch_at_age and not population.calves:
        data = observer.catches(data, design.new_years, design.resampled)
    else:  # totals have an error of their own
        catch_at_age = data.catch_at_age and observer.catch_at_age(
            data, design.new_years, design.resampled
        )
        data = replace(
            data, catch=observer.catch(data, design.new_years), catch_at_age=catch_at_age
        )
    if real := data.lengths:
        expected = replace(data, lengths=catches.expected_lengths(truth, history, real))
        drawn, is_new = observer.lengths(expected, by_class=False), design.new_lengths[:, None]
        measured = np.where(is_new, drawn.measured, real.measured)
        key = np.where(is_new[..., None], drawn.key, real.key)
        data = replace(data, lengths=replace(real, measured=measured, key=key))
    if data.surveys:
        estimate = surveys.expected_estimates(truth, history, population)
        data = replace(data, surveys=replace(data.surveys, estimate=estimate))
        drawn_surveys = observer.surveys(data, design.new_estimates, design.survey_effort)
        data = replace(data, surveys=sightings.redrawn(truth, population, data, drawn_surveys))
    return replace(data, marks=marks.recaptures(truth, history)) if data.marks else data


def _cells(design: Design) -> int:
    data, stocks = design.data, len(design.basis.axes["stock"])
    by_age = len(design.ages) * max(len(data.sexes), 1)
    yearly = by_age * len(data.fleets) * (len(data.areas) + stocks)
    yearly += len(data.marks.origin) * len(data.areas)
    samples = len(design.years) + len(data.lengths.year) + len(data.surveys.year)
    return len(design.years) * yearly + samples * stocks * by_age * (1 + len(design.length_classes))
