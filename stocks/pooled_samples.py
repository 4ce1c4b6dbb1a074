"""Samples of lengths, and marked animals, added up over sexes, seasons or areas."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocks.arrays import ratio, total
from stocks.data import WHOLE_YEAR, Data, Floats, Ints, Lengths, Marks
from stocks.splits import Split


class Groups:
    """The rows of a table that agree in some columns."""

    def __init__(self, *columns: np.ndarray) -> None:
        found = np.unique(np.array(columns), axis=1, return_index=True, return_inverse=True)
        self.first: Ints = found[1]
        """A row of each group."""
        self.of_row: Ints = found[2].ravel()
        order = np.argsort(self.of_row, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(self.of_row[order], self.of_row[order])
        self._later = [order[rank == i] for i in range(1, rank.max() + 1)]
        """The second row of each group that has one, then the third, and so on."""

    def sum(self, array: Floats) -> Floats:
        """From (replicate, row, ...) to (replicate, group, ...), in the order of the rows."""
        sums = array.take(self.first, axis=1)
        for rows in self._later:
            sums[:, self.of_row[rows]] += array.take(rows, axis=1)
        return sums


def pooled_lengths(data: Data, over: frozenset[Split]) -> Lengths:
    """Each sample counts by its catch, where those of all that it joins are known.

    The number measured is the sum of theirs. Keys are added as they are, since they give the ages
    at a length.
    """
    if not (lengths := data.lengths):
        return lengths
    dims = {Split.AREA: "area", Split.SEX: "sex", Split.SEASON: "season"}
    alike: dict[str, Any] = {dims[split]: np.zeros_like(lengths.year) for split in over}
    lengths = replace(lengths, **alike)
    groups = Groups(lengths.fleet, lengths.area, lengths.sex, lengths.year, lengths.season)
    size = total(lengths.measured)
    catch = np.where(size > 0, _sampled_catch(data), 0.0)
    is_known = groups.sum(1.0 * ((size > 0) & ~(catch > 0))) == 0
    share_of_catch = ratio(catch, groups.sum(catch)[:, groups.of_row])
    share_of_sample = ratio(size, groups.sum(size)[:, groups.of_row])
    factor = np.where(is_known[:, groups.of_row], ratio(share_of_catch, share_of_sample), 1.0)
    first = replace(lengths, key=Lengths().key).select("sample", groups.first)  # keys are large
    measured = groups.sum(lengths.measured * factor[..., None])
    return replace(first, measured=measured, key=groups.sum(lengths.key))


def _sampled_catch(data: Data) -> Floats:
    """(replicate, sample): the catch that each is of, or 0 where that is not known."""
    lengths, found = data.lengths, np.zeros((1, len(data.lengths.year)))
    cells = (lengths.fleet, lengths.area, lengths.sex, np.searchsorted(data.years, lengths.year))
    for catch in filter(None, (data.catch, data.catch_in_weight)):
        in_season = catch.by_season[:, *cells, lengths.season - 1] if catch.by_season.size else 0.0
        share = np.where(lengths.season == WHOLE_YEAR, 1.0, in_season)
        found = found + catch.total[:, *cells] * share
    return found


def pooled_marks(data: Data, over: frozenset[Split]) -> Marks:
    """A release keeps its age, and whether it was in winter."""
    if not (marks := data.marks):
        return marks
    if Split.SEASON in over:
        marks = replace(marks, season=np.full_like(marks.season, WHOLE_YEAR))
    if Split.AREA in over:
        marks = replace(
            marks,
            origin=np.zeros_like(marks.origin),
            recaptured=marks.recaptured.sum(axis=3, keepdims=True),
            undated=total(marks.undated, 1, 3)[:, None, :, None],
            type_b=total(marks.type_b, 1, 3)[:, None, :, None],
        )
    if Split.AREA in over and marks.examined.size:
        examined, resighted = marks.examined.sum(axis=1), marks.resighted.sum(axis=3)
        marks = replace(marks, examined=examined[..., None], resighted=resighted[..., None])
    return replace(_merged_releases(marks), reporting=_mean_reporting(data, over))


def _merged_releases(marks: Marks) -> Marks:
    if not len(marks.origin):
        return marks
    groups = Groups(marks.release_year, ~marks.in_winter, marks.season, marks.origin, marks.age)
    if len(groups.first) == len(marks.origin):
        return marks
    return replace(
        marks.select("release", groups.first),
        released=groups.sum(marks.released),
        recaptured=groups.sum(marks.recaptured),
        resighted=groups.sum(marks.resighted) if marks.resighted.size else marks.resighted,
    )


def _mean_reporting(data: Data, over: frozenset[Split]) -> Floats:
    """Over the areas and sexes that have a catch. It is the same for every replicate."""
    axes = tuple(axis for axis, split in enumerate((Split.AREA, Split.SEX)) if split in over)
    if not axes:
        return data.marks.reporting
    is_caught = data.has_total.any(axis=0)
    shares = np.where(is_caught, data.marks.reporting, 0.0).sum(axis=axes, keepdims=True)
    return ratio(shares, is_caught.sum(axis=axes, keepdims=True, dtype=float))
