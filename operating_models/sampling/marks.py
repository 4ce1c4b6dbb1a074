"""Recaptures as they are recorded: with their release, without its year, or without its size."""

from dataclasses import replace
from typing import Any

import numpy as np

from operating_models import samplers
from operating_models.conditioning.base import Truth, release_labels
from operating_models.dynamics.history import History
from stocks.arrays import dense, ratio, shares, total
from stocks.data import Floats, Marks


def recaptures(truth: Truth, history: History) -> Marks:
    """Those of a release that is kept from the real data are as they were, up to the future."""
    design, options = truth.design, truth.options
    marks, years = design.data.marks, (design.new_years | (options.marks_factor != 1))[:, None]
    found = history.seasons.recaptures[:, design.of_data].swapaxes(1, 2)
    undated = _undated(truth, found * years)
    by_origin = np.zeros((truth.replicates, *marks.undated.shape[1:]))
    for release, origin in enumerate(marks.origin.tolist()):
        by_origin[:, origin] += undated[:, release]
    is_new = years | design.new_releases[:, None, None]
    return replace(
        marks,
        released=np.broadcast_to(marks.released, (truth.replicates, *marks.released.shape[1:])),
        recaptured=np.where(is_new, found - undated, marks.recaptured),
        undated=np.where(years, by_origin, marks.undated),
        type_b=np.where(years, _type_b(truth, history), marks.type_b),
    )


def _undated(truth: Truth, found: Floats) -> Floats:
    """As large a share of each origin's lose their date as in the real data."""
    data, real, undated = truth.design.data, truth.design.real.marks, np.zeros(found.shape)
    if not (real.undated.any() and data.marks.undated.any()):
        return undated
    at_large = real.at_large(truth.design.real.years)[..., None]
    lost, dated = real.undated[0].sum(axis=(1, 2)), (real.recaptured[0] * at_large).sum(axis=(1, 2))
    share = ratio(lost, lost + np.bincount(real.origin, dated, len(data.areas)))
    found = found * data.marks.at_large(data.years)[..., None]
    cells: tuple[Any, ...] = (slice(None), *np.nonzero(found.any(axis=0)))
    release = np.ascontiguousarray(cells[1])
    chances = dense(share[data.marks.origin][release, None], (*found[cells].shape, 1))
    keys = truth.streams.keys("dates", release_labels(data))
    noise = float(truth.options.noise)
    undated[cells] = samplers.shared_out(keys, release, dense(found[cells]), chances, noise)[..., 0]
    return undated


def _type_b(truth: Truth, history: History) -> Floats:
    """Where each origin's recaptures fall, given their real total in each year.

    An area's chance is its reported share caught, times how often the origin's animals go there.
    """
    data, seasons = truth.design.data, history.seasons
    totals = data.marks.type_b[0].sum(axis=-1)
    found = np.zeros((truth.replicates, *data.marks.type_b.shape[1:]))
    origin, year = (np.ascontiguousarray(index) for index in np.nonzero(totals))
    if not len(year):
        return found
    own = year + truth.design.lead
    mixing = seasons.mixing[:, own]
    present = truth.at_catch(seasons.numbers)[:, own, :, None] * mixing
    reported = total(total(seasons.area_catch[:, own], 2, 5) * truth.reporting[own])
    at_origin = np.take_along_axis(mixing, origin[None, :, None, None], axis=3)
    chances = shares(total(present * at_origin, 2) * ratio(reported, total(present, 2)))
    counts = totals[origin, year] * chances.any(axis=-1)
    keys, noise = truth.streams.keys("type B", data.areas), float(truth.options.noise)
    found[:, origin, year] = samplers.shared_out(keys, origin, dense(counts), dense(chances), noise)
    return found
