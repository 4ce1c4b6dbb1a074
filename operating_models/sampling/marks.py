"""Recaptures as they are recorded: with their release, without its year, or without its size."""

from typing import Any, NamedTuple

import numpy as np

from operating_models import samplers
from operating_models.projection.history import History
from operating_models.projection.marking import release_labels, reporting
from operating_models.projection.series import at_catch
from operating_models.sampling.window import Window
from operating_models.streams import Keys, Streams
from stocks.arrays import dense, ratio, shares, total
from stocks.choices import Measure
from stocks.data import Data, Floats, Marks
from stocks.grid import AGE, FLEET, SEASON, SEX, picked, placed, summed


class MarkStreams(NamedTuple):
    """Where the draws have got to."""

    dates: Keys
    """(replicate, release)."""
    type_b: Keys
    """(replicate, origin)."""


def first_streams(data: Data, streams: Streams) -> MarkStreams:
    return MarkStreams(
        streams.keys("dates", release_labels(data)), streams.keys("type B", data.areas)
    )


def record(marks: Marks, history: History, window: Window, streams: MarkStreams) -> None:
    """Write in the window's years. A real release that is kept has its real recaptures there."""
    design, marked, years = history.design, history.marked, window.years
    assert marked
    is_new = (window.is_new | (design.options.marks_factor != 1))[:, None]
    found = marked.recaptured[:, :, window.true_years]
    if len(design.data.areas) == 1:
        found = total(found)[..., None]
    at_large = marks.at_large(window.data.years)[..., None]
    undated = _undated(history, found * is_new * at_large, streams.dates)
    by_origin = np.zeros(marks.undated[:, :, years].shape)
    for release, origin in enumerate(marks.origin.tolist()):
        by_origin[:, origin] += undated[:, release]
    of_new_release = is_new | design.new_releases[:, None, None]
    np.copyto(marks.recaptured[:, :, years], found - undated, where=of_new_release)
    np.copyto(marks.undated[:, :, years], by_origin, where=is_new)
    if is_new.any():
        np.copyto(marks.type_b[:, :, years], _type_b(history, window, streams.type_b), where=is_new)
    if marks.examined.size:
        seen = marked.resighted[:, :, window.true_years] * at_large
        np.copyto(
            marks.resighted[:, :, years],
            seen,
            where=of_new_release | design.new_examinations[years],
        )


def _undated(history: History, found: Floats, states: Keys) -> Floats:
    """As large a share of each origin's lose their date as in the real data."""
    design, undated = history.design, np.zeros(found.shape)
    data, real = design.data, design.real.marks
    if not (real.undated.any() and data.marks.undated.any()):
        return undated
    at_large = real.at_large(design.real.years)[..., None]
    lost, dated = real.undated[0].sum(axis=(1, 2)), (real.recaptured[0] * at_large).sum(axis=(1, 2))
    share = ratio(lost, lost + np.bincount(real.origin, dated, len(data.areas)))
    cells: tuple[Any, ...] = (slice(None), *np.nonzero(found.any(axis=0)))
    release, noise = np.ascontiguousarray(cells[1]), float(design.options.noise)
    chances = dense(share[data.marks.origin][release, None], (*found[cells].shape, 1))
    undated[cells] = samplers.shared_out(states, release, dense(found[cells]), chances, noise)[
        ..., 0
    ]
    return undated


def _type_b(history: History, window: Window, states: Keys) -> Floats:
    """Where each origin's recaptures fall, given their real total in each year.

    An area's chance is its reported share caught, times how often the origin's animals go there.
    """
    design, description = history.design, history.description
    given = design.data.marks.type_b[0][:, window.years]
    found, totals = np.zeros((description.replicates, *given.shape)), given.sum(axis=-1)
    origin, year = (np.ascontiguousarray(index) for index in np.nonzero(totals))
    if not len(year) or len(design.data.areas) == 1:
        return found + given
    own = year + window.true_years.start
    present = picked(at_catch(history)[:, own], "replicate", "year", "stock", "area")
    share = placed(
        reporting(description, design)[:, own], "replicate", "year", "fleet", "sex", "area"
    )
    landed = summed(history.area_catch(Measure.LANDINGS)[:, own], SEASON, AGE)
    reported = picked(summed(landed * share, FLEET, SEX), "replicate", "year", "area")
    at_origin = np.take_along_axis(shares(present), origin[None, :, None, None], axis=3)
    chances = shares(total(present * at_origin, 2) * ratio(reported, total(present, 2)))
    counts, noise = totals[origin, year] * chances.any(axis=-1), float(design.options.noise)
    found[:, origin, year] = samplers.shared_out(
        states, origin, dense(counts), dense(chances), noise
    )
    return found
