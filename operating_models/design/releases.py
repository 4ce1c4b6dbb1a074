"""Releases of marks that the real data lack."""

from dataclasses import replace

import numpy as np

from operating_models.design.occasions import occasions, require_at_most
from operating_models.options.sampling import Releases
from operating_models.options.simulation import Simulation
from stocks.data import WHOLE_YEAR, Data, Flags, Ints, Marks, within
from stocks.errors import OptionError
from stocks.files.marks import MAX_RELEASES
from stocks.surveys import ANY_AGE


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
        where, (season, in_winter) = occasions(entry, data, "marks"), _season(entry, data)
        then = where[marks.origin, np.searchsorted(data.years, marks.release_year)]
        ages = _ages(entry, data)
        is_like = (marks.in_winter == in_winter) & (marks.season == season)
        kept = ~(then & is_like & (np.isin(marks.age, [*ages, ANY_AGE]) | (entry.ages is None)))
        area, year, age = np.nonzero(where[..., None] & np.full(len(ages), entry.released > 0))
        require_at_most(int(kept.sum()) + len(year), MAX_RELEASES, "marks", "releases")
        marks, more = marks.select("release", kept), ((0, 0), (0, len(year)), (0, 0), (0, 0))
        released = np.tile([float(entry.released), 0, 0], (1, len(year), 1))
        marks = replace(
            marks,
            release_year=np.append(marks.release_year, data.years[year]),
            in_winter=np.append(marks.in_winter, np.full(len(year), in_winter)),
            origin=np.append(marks.origin, area),
            age=np.append(marks.age, ages[age]),
            season=np.append(marks.season, np.full(len(year), season)),
            released=np.concatenate([marks.released, released], axis=1),
            recaptured=np.pad(marks.recaptured, more),
            resighted=np.pad(marks.resighted, more) if marks.examined.size else marks.resighted,
        )
        new = np.append(new[kept], np.ones(len(year), bool))
    marks = replace(marks, released=np.round(marks.released * options.marks_factor))
    is_empty = not len(marks.origin) and not marks.type_b.any()
    return replace(data, marks=Marks() if is_empty else marks), new


def _season(entry: Releases, data: Data) -> tuple[int, bool]:
    """Its number, if it has one, and whether it is at the start of the year."""
    if isinstance(entry.season, str):
        return WHOLE_YEAR, entry.season == "winter"
    if entry.season > data.seasons:
        cause = f"must be at most {data.seasons}. The key seasons sets how many there are."
        raise OptionError(("sampling", "marks", "season"), cause)
    return entry.season, entry.season == 1


def _ages(entry: Releases, data: Data) -> Ints:
    if entry.ages is None:
        return np.array([ANY_AGE])
    if not set(entry.ages) <= set(data.ages.tolist()):
        cause = f"must be among the ages {data.ages[0]} to {data.ages[-1]}"
        raise OptionError(("sampling", "marks", "ages"), cause)
    return data.ages[within(data.ages, entry.ages)]


def with_examinations(options: Simulation, data: Data) -> tuple[Data, Flags]:
    """With the live animals that are checked for marks, and the (year, area) that are new."""
    marks, new = data.marks, np.zeros((len(data.years), len(data.areas)), bool)
    if not options.sampling.resightings:
        return data, new
    if not len(marks.origin):
        cause = "the data have no marks. Release some with sampling.marks."
        raise OptionError(("sampling", "resightings"), cause)
    examined = marks.examined if marks.examined.size else np.zeros(new.shape)
    for entry in options.sampling.resightings:
        where = occasions(entry, data, "resightings").T
        examined, new = np.where(where, entry.examined, examined), new | where
    resighted = marks.resighted if marks.examined.size else np.zeros(marks.recaptured.shape)
    return replace(data, marks=replace(marks, examined=examined, resighted=resighted * ~new)), new
