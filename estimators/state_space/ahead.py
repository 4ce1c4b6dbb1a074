"""One-step-ahead residuals, in SAM's order.

All measurements of biology come first, and a release of tags comes before its year's catches.
"""

from dataclasses import replace

import numpy as np

from estimators.banded.ahead import standardised
from estimators.banded.bank import Bank
from estimators.banded.points import Points
from estimators.state_space.solver import Solver
from stocks.data import Floats, Ints


def residuals(solver: Solver, fit: Points) -> Floats:
    """Of one fit, by observation.

    Years are taken away from the last, so that each one's modes start at one of the next year.
    """
    batch, model, (row,) = solver.batch, solver.batch.model, fit.replicate
    observed, states = batch.observed[row].copy(), fit.states[0]
    observed[model.stand_ins], observed[model.vague_priors] = np.nan, 0.0
    present, others = np.flatnonzero(batch.present[row]), np.append(model.tags, model.log_sds)
    heights, below, slopes = np.full((3, len(model.observations)), np.nan)
    bank = Bank(model.banded, solver.samples, solver.units)
    for year in range(batch.year[present].max(), -1, -1):
        if len(own := present[batch.year[present] == year]):
            stages = _stages(solver, observed, own)
            observed, count = stages[0].copy(), len(stages)
            stages, live = model.until(stages, np.full(count, year))
            same = solver.samples.take(np.full(count, row))
            bank.samples = replace(same, live=live, observed=stages)
            points = Points.at(np.arange(count), fit.x[[0] * count], np.tile(states, (count, 1)))
            (by_row,) = bank.read_at_modes(points, lambda work: [work.by_observation])
            heights[own], below[own] = points.objective[1:], points.objective[:-1]
            slopes[own] = by_row[np.arange(1, count), model.observed[own]]
            states = points.states[points.converged.argmax()]
        observed[others[model.row_year[others] == year]] = np.nan
    if not (len(others) or model.layout.processes):
        below[present[0]] = 0.0  # the density of no data, which the approximation may miss
    return standardised(heights, below, slopes)


def _stages(solver: Solver, observed: Floats, own: Ints) -> Floats:
    """(stage, row): with none of these observations, then with the first, and so on to all."""
    model, stages = solver.batch.model, np.tile(observed, (len(own) + 1, 1))
    for stage, i in enumerate(own.tolist(), 1):
        stages[:stage, model.observed[i]] = np.nan
        stages[:stage, model.log_sds[model.linked[0] == i]] = np.nan
    return stages
