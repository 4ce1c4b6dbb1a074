"""Surveys and tagging, each going on into the future at its own interval."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.data import Data, Floats, Ints
from stocks.errors import require_name
from stocks.surveys import Form, Surveys
from stocks.tags import Tags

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
        overlaps &= surveys.occasion[later] == surveys.occasion[row]
        if not (overlaps & (places[later] == places[row])).any():
            kept.append(row)
    sample = np.flatnonzero(aged & (surveys.year == surveys.year[aged].max(initial=0)))
    return np.sort(np.append(kept, sample).astype(int))


def continued(data: Data, given: Mapping[str, int], seasons: Sequence[int]) -> Surveys:
    surveys = data.surveys
    for name, last, every, rows in rhythms(data, given):
        listed = surveys.year[surveys.survey == surveys.names.index(name)].max()
        years = [year for year in seasons if every and year > listed and (year - last) % every == 0]
        surveys = surveys.followed_by(
            np.tile(rows, len(years)),
            year=np.repeat(years, len(rows)),
            weight=np.tile(usual_weights(data.surveys, rows), len(years)),
        )
    return surveys


def recent_weights(weights: Floats) -> Floats:
    """The geometric mean along the first axis, of those that are not NaN. NaN if all are."""
    counts = np.isfinite(weights).sum(axis=0)
    return np.where(counts > 0, np.exp(np.nansum(np.log(weights), axis=0) / counts.clip(1)), np.nan)


def usual_weights(surveys: Surveys, rows: Ints) -> Floats:
    """For new estimates like these: from the latest occasions of each."""
    if np.isnan(surveys.weight).all():
        return np.full(len(rows), np.nan)
    cells, order = (
        np.transpose([surveys.survey, surveys.youngest, surveys.occasion]),
        np.argsort(surveys.year),
    )
    order = order[np.isfinite(surveys.estimate[0, order])]
    alike = (order[(cells[order] == cells[row]).all(axis=1)][-_RECENT:] for row in rows)
    return np.array([recent_weights(surveys.weight[own]) for own in alike])


def tags_continued(data: Data, seasons: Ints) -> Tags:
    """A type that was released and scanned for in the last two years goes on as in its last."""
    tags, added = data.tags, [(np.arange(len(data.tags.year)), 0)]
    for kind in np.unique(tags.type):
        own = tags.type == kind
        last = tags.year[own].max()
        if last >= data.years[-1] - 1 and tags.release_year[own].max() >= last - 2:
            rows = np.flatnonzero(own & (tags.year == last))
            added += [(rows, year - last) for year in seasons if year > last]
    longer = tags.select("row", np.concatenate([rows for rows, _ in added]))
    shift = np.concatenate([np.full(len(rows), years) for rows, years in added])
    return replace(longer, release_year=longer.release_year + shift, year=longer.year + shift)


def notes(data: Data, given: Mapping[str, int]) -> Iterator[str]:
    for name, last, every, _ in rhythms(data, given):
        if not every:
            yield f"does not go on with the survey {name}, which was last made in {last}"
        elif every > 1:
            yield f"goes on with the survey {name} every {every} years from {last}"
