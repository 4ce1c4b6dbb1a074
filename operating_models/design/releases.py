"""Releases of marks that the real data lack."""

from dataclasses import replace

import numpy as np

from operating_models.design.occasions import occasions, require_at_most
from operating_models.options.simulation import Simulation
from stocks.data import Data, Flags, Marks
from stocks.files.marks import MAX_RELEASES


def with_releases(options: Simulation, data: Data) -> tuple[Data, Flags]:
    """With the releases that are new or changed."""
    marks, cells = data.marks, (len(data.years), len(data.areas))
    if options.sampling.marks and not marks:
        marks = Marks(
            released=np.zeros((1, 0, 3)),
            recaptured=np.zeros((1, 0, *cells)),
            undated=np.zeros((1, len(data.areas), *cells)),
            type_b=np.zeros((1, len(data.areas), *cells)),
            reporting=np.ones((len(data.areas), len(data.sexes), len(data.years))),
        )
    new = np.full(len(marks.origin), options.marks_factor != 1)
    for entry in options.sampling.marks:
        where, in_winter = occasions(entry, data, "marks"), entry.season == "winter"
        then = where[marks.origin, np.searchsorted(data.years, marks.release_year)]
        kept = ~(then & (marks.in_winter == in_winter))
        area, year = np.nonzero(where & (entry.released > 0))
        require_at_most(int(kept.sum()) + len(year), MAX_RELEASES, "marks", "releases")
        released = np.tile([float(entry.released), 0, 0], (1, len(year), 1))
        marks = replace(
            marks,
            release_year=np.append(marks.release_year[kept], data.years[year]),
            in_winter=np.append(marks.in_winter[kept], np.full(len(year), in_winter)),
            origin=np.append(marks.origin[kept], area),
            age=marks.age[:0],
            season=marks.season[:0],
            released=np.concatenate([marks.released[:, kept], released], axis=1),
            recaptured=np.pad(marks.recaptured[:, kept], ((0, 0), (0, len(year)), (0, 0), (0, 0))),
        )
        new = np.append(new[kept], np.ones(len(year), bool))
    marks = replace(marks, released=np.round(marks.released * options.marks_factor))
    is_empty = not len(marks.origin) and not marks.type_b.any()
    return replace(data, marks=Marks() if is_empty else marks), new
