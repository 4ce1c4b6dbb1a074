"""Measurements of the weights, maturity and M that a truth's fit has as processes."""

from dataclasses import replace
from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.design import past
from operating_models.design.biology import weight_factors
from operating_models.projection.history import History
from operating_models.sampling import weights
from operating_models.streams import Streams
from stocks.arrays import dense, exp
from stocks.data import Data
from stocks.files.biology import WEIGHTS

_CHANGED_BY = {"mortality": past.Change.MORTALITY, "maturity": past.Change.MATURITY}


def drawn(data: Data, history: History, streams: Streams) -> Data:
    """For all years at once. A real gap stays, and a table that a key changes is told as before."""
    description, design, measured = history.description, history.design, data.measured
    if (tables := description.observation.measurable) is None:
        return data
    years, noise = np.append(data.years, data.years[-1] + 1), design.options.noise
    changes = past.changes(design.options, design.real).values()
    for i, name in enumerate(description.choices.processes):
        if _CHANGED_BY.get(name) in changes or (
            name != "mortality" and weights.are_changed(design)
        ):
            continue
        true, given = tables[:, i, : len(years)], data.measurements(name)
        sd = (
            noise * description.estimates.values("measurement_sd")[:, i, None] * np.ones(true.shape)
        )
        keys = streams.keys("measurement", product([name], years.tolist(), data.ages.tolist()))
        if name == "maturity":
            shares = samplers.betas(keys, *(dense(one).reshape(keys.shape) for one in (true, sd)))
            values = shares.reshape(true.shape)
        else:
            values = true * exp(sd * samplers.normals(keys).reshape(true.shape))
        if name in WEIGHTS:
            values *= weight_factors(design.options, design.real, years)[:, None]
        is_kept = design.keeps_history & (
            years <= design.real.years[-1] + (name in design.real.next_biology)
        )
        measured = measured.with_table(
            name, np.where(is_kept[:, None] | np.isnan(given), given, values)
        )
    return replace(data, measured=measured)
