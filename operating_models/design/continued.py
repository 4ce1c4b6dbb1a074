"""Surveys, each going on into the future at its own interval."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stocks.data import Data, Ints
from stocks.errors import require_name
from stocks.surveys import Form, Surveys

_RECENT = 5
"""The occasions from which a survey's ages and its interval are taken."""


class Rhythm(NamedTuple):
    survey: str
    last: int
    """The year of its latest estimate."""
    every: int
    """0 if it does not go on."""
    rows: Ints
    """The estimates that each new occasion has the like of."""


def rhythms(data: Data, given: Mapping[str, int]) -> Iterator[Rhythm]:
    """A survey's own interval is the median of its latest. One that has missed two has ended."""
    surveys, known = data.surveys, np.isfinite(data.surveys.estimate[0])
    for name in given:
        require_name(("future", "survey_every"), "survey", name, surveys.names)
    for i, name in enumerate(surveys.names):
        own = known & (surveys.survey == i)
        if not len(years := np.unique(surveys.year[own])[-_RECENT:]):
            continue
        usual = int(np.median(np.diff(years))) if len(years) > 1 else 1
        every = given.get(name, usual * int(years[-1] + 2 * usual > data.years[-1]))
        yield Rhythm(
            name, int(years[-1]), every, _latest(surveys, own & (surveys.year >= years[0]))
        )


def _latest(surveys: Surveys, recent: np.ndarray) -> Ints:
    """The last sample of ages, whole; and of other estimates, the last of each that none covers."""
    aged, kept = recent & (surveys.form == Form.AGED), list[int]()
    places = surveys.places
    for row in sorted(np.flatnonzero(recent & ~aged).tolist(), key=lambda row: -surveys.year[row]):
        later = [other for other in kept if surveys.year[other] > surveys.year[row]]
        overlaps = surveys.youngest[later] <= surveys.oldest[row]
        overlaps &= surveys.oldest[later] >= surveys.youngest[row]
        if not (overlaps & (places[later] == places[row])).any():
            kept.append(row)
    sample = np.flatnonzero(aged & (surveys.year == surveys.year[aged].max(initial=0)))
    return np.sort(np.append(kept, sample).astype(int))


def continued(data: Data, given: Mapping[str, int], seasons: Sequence[int]) -> Surveys:
    surveys = data.surveys
    for name, last, every, rows in rhythms(data, given):
        listed = surveys.year[surveys.survey == surveys.names.index(name)].max()
        years = [year for year in seasons if every and year > listed and (year - last) % every == 0]
        surveys = surveys.followed_by(np.tile(rows, len(years)), year=np.repeat(years, len(rows)))
    return surveys


def notes(data: Data, given: Mapping[str, int]) -> Iterator[str]:
    for name, last, every, _ in rhythms(data, given):
        if not every:
            yield f"does not go on with the survey {name}, which was last made in {last}"
        elif every > 1:
            yield f"goes on with the survey {name} every {every} years from {last}"
