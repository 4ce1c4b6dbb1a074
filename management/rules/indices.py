"""The yearly series that empirical rules follow: an index of the stock, and its mean length."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.ages import length_midpoints
from stocks.arrays import ratio, total
from stocks.catch_in_weight import in_numbers
from stocks.data import Data, Flags, Floats, Ints
from stocks.pooled_surveys import surveys_over_areas
from stocks.surveys import Form, Unit

_RECENT = 5


class Index(NamedTuple):
    years: Ints
    values: Floats
    """(replicate, year); NaN in a year that has none."""


def estimates_of(data: Data, survey: str) -> Flags:
    surveys = data.surveys
    return (surveys.survey == surveys.names.index(survey)) & (surveys.form != Form.AGED)


def of_survey(data: Data, survey: str, *, by_weight: bool) -> Index:
    """The sum over its areas and ages, in the years that have all those of its last five.

    For a limit in weight, numbers at age are multiplied by the stock's weights. Several estimates
    of one cell in one year are averaged. No animal is counted twice, in an area and a joint one.
    """
    own = estimates_of(data, survey)
    if not (data.surveys.of_one_area[own].all() or (data.surveys.stock[own] != "").all()):
        data = replace(data, surveys=surveys_over_areas(data))
    surveys, years = data.surveys, np.append(data.years, data.years[-1] + 1)
    rows = np.flatnonzero(estimates_of(data, survey) & np.isfinite(surveys.estimate).any(axis=0))
    if not len(rows):
        return Index(years, np.full((data.replicates, len(years)), np.nan))
    year, estimate = np.searchsorted(years, surveys.year[rows]), surveys.estimate[:, rows]
    estimate = estimate / surveys.coverage[rows]
    if by_weight and surveys.unit[surveys.survey[rows[0]]] == Unit.NUMBERS:
        age = np.searchsorted(data.ages, surveys.youngest[rows]).clip(max=len(data.ages) - 1)
        weight = data.biology_and_next("stock_weight")[year, age]
        estimate = estimate * np.where(surveys.by_age[rows], weight, 1.0)
    labels = np.array([surveys.places, surveys.youngest, surveys.occasion])[:, rows]
    cell = np.unique(labels, axis=1, return_inverse=True)[1].ravel()
    sums = np.zeros((len(estimate), len(years), cell.max() + 1))
    counts = np.zeros(sums.shape[1:])
    np.add.at(sums.transpose(1, 2, 0), (year, cell), estimate.T)
    np.add.at(counts, (year, cell), 1)
    wanted = np.unique(cell[year >= np.unique(year)[-_RECENT:][0]])
    with np.errstate(invalid="ignore"):
        return Index(years, np.ascontiguousarray((sums / counts)[..., wanted]).sum(axis=-1))


def of_samples(data: Data, shortest: float) -> Index:
    """The mean length of the catch, over the classes from `shortest`. Samples count by catch."""
    lengths, taken = data.lengths, data.length_samples
    classes = lengths.classes if lengths else taken.classes
    by_year = np.zeros((data.replicates, len(data.years), len(classes)))

    def add(years: Ints, counts: Floats, catch: Floats) -> None:
        raised = np.nan_to_num(ratio(counts, total(counts)[..., None]) * catch[..., None])
        np.add.at(by_year.swapaxes(0, 1), np.searchsorted(data.years, years), raised.swapaxes(0, 1))

    if lengths:
        cells = (
            lengths.fleet,
            lengths.area,
            lengths.sex,
            np.searchsorted(data.years, lengths.year),
        )
        # With no ages to turn a weight into numbers, each sample counts by its catch's weight.
        catch = in_numbers(data).catch if data.catch_at_age else data.catch or data.catch_in_weight
        add(lengths.year, lengths.measured, catch.total[:, *cells])
    if taken and np.array_equal(classes, taken.classes):
        add(taken.year, total(taken.counts, 2), taken.stands_for)
    return _mean_length(data, by_year, length_midpoints(classes), shortest)


def has_lengths(data: Data) -> bool:
    """Of the catch."""
    return bool(data.lengths) or bool(np.nansum(data.length_samples.stands_for))


def of_ages(data: Data, at_age: Floats, shortest: float) -> Index:
    """The same, from the catch-at-age and a mean length `at_age`."""
    return _mean_length(data, np.nansum(data.catch_at_age.numbers, (1, 2)), at_age, shortest)


def _mean_length(data: Data, numbers: Floats, lengths: Floats, shortest: float) -> Index:
    counted = numbers * (lengths >= shortest)
    with np.errstate(invalid="ignore"):
        return Index(data.years, (counted * lengths).sum(axis=-1) / counted.sum(axis=-1))
