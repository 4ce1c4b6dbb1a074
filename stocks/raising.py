"""From samples to the catch-at-age and survey ages that a working group would make of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.age_length_keys import age_given_length
from stocks.arrays import shares, total
from stocks.catch_in_weight import in_numbers
from stocks.data import CatchAtAge, Data, Flags, Floats, Ints
from stocks.samples import Samples
from stocks.surveys import ANY_AGE, Form, Surveys


class Raised(NamedTuple):
    """By fleet or by survey."""

    shares: Floats
    """(replicate, source, year, age); 0 where no animal was aged."""
    size: Floats
    """(source, year): the effective size of all its samples."""


def age_classes(data: Data) -> Ints:
    """The positions among the data's ages at which the classes that are told apart start."""
    edges = data.age_samples.classes.astype(int).clip(max=data.ages[-1])
    return np.unique(edges) - data.ages[0]


def raised(data: Data, *, of_surveys: bool) -> Raised:
    """A fleet's samples count by the catch that each stands for, and a survey's by their size.

    Where a source aged none at random in a year, its lengths are turned into ages by that year's
    ages at length: its own, or else those of all sources.
    """
    names = data.surveys.names if of_surveys else data.fleets
    cells = (len(names), len(data.years))
    counts = np.zeros((len(data.age_samples.counts), *cells, len(data.ages)))
    size = np.zeros(cells)
    for samples in (data.age_samples, data.length_samples):
        if not (samples and data.age_samples):
            continue
        is_used = (samples.of_survey == of_surveys) & ~samples.at_length
        is_used &= np.isin(samples.source, names) & np.isfinite(samples.counts[0, :, 0, 0])
        weights = samples.size[None] if of_surveys else _by_catch(samples)
        is_open = size == 0
        for row in np.flatnonzero(is_used & (weights[0] > 0)).tolist():
            cell = names.index(samples.source[row]), samples.year[row] - data.years[0]
            own, aged = total(samples.counts[:, row], 1), samples.size[row]
            if samples is data.age_samples:
                own = _by_age(own, data)
            elif is_open[cell]:
                own, keyed = _through_key(own, data, samples.source[row], samples.year[row])
                aged = min(aged, keyed)
            if is_open[cell] and aged:
                counts[:, *cell] += shares(own) * weights[:, [row]]
                size[cell] += aged
    return Raised(shares(counts), size)


def _by_catch(samples: Samples) -> Floats:
    """Those of one season and part share its catch by their size."""
    columns = (samples.year, samples.season, samples.part, samples.at_length)
    source = np.unique(samples.source, return_inverse=True)[1]
    cell = np.unique([source, *columns], axis=1, return_inverse=True)[1].ravel()
    return samples.stands_for * samples.size / np.bincount(cell, samples.size)[cell]


def _by_age(counts: Floats, data: Data) -> Floats:
    """From the samples' classes, on the last axis. Each is put at the age at which it starts."""
    starts = data.age_samples.classes.clip(*data.ages[[0, -1]])
    return total(counts[..., None, :] * (data.ages[:, None] == starts.astype(int)))


def _through_key(lengths: Floats, data: Data, source: str, year: int) -> tuple[Floats, float]:
    """The ages of these lengths, and the effective size of the key."""
    ages, classes = data.age_samples, data.length_samples.classes
    rows = ages.at_length & (ages.year == year) & np.isfinite(ages.counts[0, :, 0, 0])
    if (own := rows & (ages.source == source)).any():
        rows = own
    if not rows.any():
        return lengths, 0.0
    ends = np.append(classes[1:], np.inf)[:, None]
    holds = (ends > ages.shortest[rows]) & (classes[:, None] < ages.longest[rows])
    counts = _by_age(total(ages.counts[:, rows], 2), data)
    key = np.vecdot(np.ascontiguousarray(counts.swapaxes(1, 2))[:, None], 1.0 * holds[:, None])
    with np.errstate(invalid="ignore"):
        by_length = np.nan_to_num(age_given_length(key))
    return total(lengths[..., None] * by_length, 1), float(ages.size[rows].sum())


def at_age(data: Data, found: Raised, killed: Floats) -> Floats:
    """The numbers of a catch-at-age, from the animals `killed` as (replicate, fleet, area, year).

    They are missing where some were killed and none was aged.
    """
    numbers = killed[..., None] * found.shares[:, :, None]
    is_aged = total(found.shares)[:, :, None] > 0
    return np.where((is_aged | (killed == 0))[..., None], numbers, np.nan)


def with_catch_at_age(data: Data) -> Data:
    """Data of one replicate, whose catch-at-age is raised from their samples, if any are of it."""
    found = raised(data, of_surveys=False)
    if not found.size.any():
        return data
    killed = total(in_numbers(data).catch.total, 3)
    numbers = at_age(data, found, killed)
    aged = found.size[:, None] * (killed > 0)
    return replace(data, catch_at_age=CatchAtAge(numbers, aged, np.isnan(numbers[0])))


def survey_ages(data: Data, surveys: Surveys) -> tuple[Flags, Floats]:
    """Those of the rows of `surveys` that are raised from the data's samples, and their counts."""
    found = raised(data, of_surveys=True)
    year = (surveys.year - data.years[0]).clip(0, len(data.years) - 1)
    size = found.size[surveys.survey, year]
    rows = (surveys.form == Form.AGED) & (size > 0) & (surveys.year == data.years[year])
    age = np.where(surveys.oldest == ANY_AGE, surveys.youngest, surveys.oldest)
    age = age.clip(*data.ages[[0, -1]]) - data.ages[0]
    return rows, (found.shares[:, surveys.survey, year, age] * size)[:, rows]


def with_survey_ages(data: Data) -> Data:
    """Data of one replicate, with rows for each survey's sample of ages that has none yet."""
    surveys, samples = data.surveys, data.age_samples
    is_sampled = raised(data, of_surveys=True).size > 0
    has_rows = (surveys.form == Form.AGED) & np.isin(surveys.year, data.years)
    is_sampled[surveys.survey[has_rows], surveys.year[has_rows] - data.years[0]] = False
    if not is_sampled.any():
        return data
    ages = data.ages[age_classes(data)]
    survey, year, age = np.nonzero(is_sampled[..., None] & np.ones(len(ages), bool))
    areas = {
        name: area
        for one in (data.length_samples, samples)
        for name, area in zip(one.source.tolist(), one.area.tolist(), strict=True)
    }
    more = Surveys(
        names=surveys.names,
        survey=survey,
        area=np.array([areas[surveys.names[i]] for i in survey]),
        year=data.years[year],
        cv=np.zeros(len(year)),
        estimate=np.ones((1, len(year))),
        form=np.full(len(year), Form.AGED),
        youngest=np.append(0, ages[1:])[age],
        oldest=np.append(ages[:-1], ANY_AGE)[age],
    )
    more.estimate[0] = more.first_estimate[:] = survey_ages(data, more)[1][0]
    return replace(data, surveys=surveys.beside(more))
