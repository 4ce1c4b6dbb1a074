"""Which estimates add up to one of a fixed set of areas. Only the design decides that."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from stocks.data import Data, Flags
from stocks.surveys import Form, Surveys

Areas = frozenset[int]


class Occasion(NamedTuple):
    """One survey's estimates in one year, of areas that do not overlap."""

    year: int
    parts: list[list[int]]
    """The rows of each area, or set of areas, that has its own estimates."""
    sums: list[list[int]]
    """For each span of ages that all the parts have, a row from each."""


class Index(NamedTuple):
    """A series of sums that all cover the same areas."""

    survey: int
    name: str
    areas: tuple[str, ...]
    occasions: list[Occasion]


def areas_counted(data: Data, *, stocks_mix: bool) -> Flags:
    """(estimate, area): those whose animals make up each; none if no set of areas does.

    A stock is the animals of its areas in `data.stocks`, unless `stocks_mix`.
    """
    surveys = data.surveys
    counted = surveys.covers(len(data.areas)) & (surveys.stock == "")[:, None]
    for stock, areas in data.stock_areas.items():
        if not stocks_mix or len(data.stock_areas) == 1:
            counted[surveys.stock == stock] = np.isin(data.areas, areas)
    only_stocks = {one.stocks for one in data.mixing.values()}
    if len(only_stocks) == 1 and len(only := only_stocks.pop()) == 1:
        counted[surveys.stock == only[0]] = True
    return counted


def indices(data: Data) -> list[Index]:
    """Each survey's chief series, under its own name, and then any others of two years or more.

    The chief one is that of all areas in an absolute survey, and otherwise the longest.
    """
    surveys, by_coverage = data.surveys, _occasions(data)
    everywhere: Areas = frozenset(range(len(data.areas)))
    chief, others = list[Index](), list[Index]()
    for i, name in enumerate(surveys.names):
        own = by_coverage.get(i, {everywhere: []})
        years = {areas: len({one.year for one in found}) for areas, found in own.items()}
        ranked = sorted(own, key=lambda areas: (-years[areas], -len(areas), sorted(areas)))
        if surveys.absolute[i]:
            ranked.sort(key=lambda areas: areas != everywhere)
        for areas in ranked:
            names = tuple(data.areas[area] for area in sorted(areas))
            if areas == ranked[0]:
                chief.append(Index(i, name, names, own[areas]))
            elif years[areas] > 1:
                others.append(Index(i, f"{name} ({'+'.join(names)})", names, own[areas]))
    return chief + others


def _occasions(data: Data) -> dict[int, dict[Areas, list[Occasion]]]:
    """By survey, and by the areas that they cover."""
    surveys = data.surveys
    columns = (surveys.youngest, surveys.oldest, surveys.form == Form.AGED)
    ages = list(zip(*(column.tolist() for column in columns), strict=True))
    found: dict[int, dict[Areas, list[Occasion]]] = {}
    for (survey, year), parts in sorted(_parts(data, ages).items()):
        for areas, joined in _side_by_side(parts):
            shared = [span for span in joined[0] if all(span in part for part in joined)]
            sums = [[part[span] for part in joined] for span in shared]
            if sums := [rows for rows in sums if _can_be_added(surveys, rows)]:
                occasion = Occasion(year, [list(part.values()) for part in joined], sums)
                found.setdefault(survey, {}).setdefault(areas, []).append(occasion)
    return found


_Part = dict[tuple, int]
"""The row of each span of ages."""


def _parts(data: Data, ages: list[tuple]) -> dict[tuple[int, int], list[tuple[Areas, _Part]]]:
    """By survey and year. A second estimate of the same areas and ages starts another part."""
    surveys, repeats = data.surveys, Counter[tuple]()
    patterns, pattern = np.unique(
        areas_counted(data, stocks_mix=False), axis=0, return_inverse=True
    )
    coverages = [frozenset(np.flatnonzero(one).tolist()) for one in patterns]
    cells = zip(surveys.survey.tolist(), surveys.year.tolist(), pattern.ravel(), strict=True)
    found: dict[tuple[int, int], dict[tuple[int, Areas], _Part]] = {}
    for row, (survey, year, i) in enumerate(cells):
        if areas := coverages[i]:
            repeats[cell := (survey, year, areas, ages[row])] += 1
            part = found.setdefault((survey, year), {}).setdefault((repeats[cell], areas), {})
            part[ages[row]] = row
    is_given = np.isfinite(surveys.first_estimate).tolist()
    parts = {}
    for when, own in found.items():
        # An area whose estimates are all blank, where another's are not, was not surveyed.
        surveyed = [key for key, part in own.items() if any(is_given[i] for i in part.values())]
        order = sorted(surveyed or own, key=lambda key: (key[0], -len(key[1]), min(key[1])))
        parts[when] = [(areas, own[repeat, areas]) for repeat, areas in order]
    return parts


def _side_by_side(parts: list[tuple[Areas, _Part]]) -> list[tuple[Areas, list[_Part]]]:
    """Each part joins the first set that lacks all of its areas."""
    sets: list[tuple[Areas, list[_Part]]] = []
    for areas, part in parts:
        for i, (covered, joined) in enumerate(sets):
            if covered.isdisjoint(areas):
                sets[i] = covered | areas, [*joined, part]
                break
        else:
            sets.append((areas, [part]))
    return sets


def _can_be_added(surveys: Surveys, rows: list[int]) -> bool:
    """Counts alone make one count only if the same share of each area was searched."""
    if any(surveys.form[row] != Form.SIGHTINGS for row in rows):
        return True
    return len({surveys.coverage[row] for row in rows}) == 1
