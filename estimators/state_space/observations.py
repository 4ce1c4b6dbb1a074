"""The data as lognormal observations, in order of year, source and age."""

from typing import NamedTuple

import numpy as np

from estimators.state_space.settings import Settings
from stocks.catches import plus_groups, removals
from stocks.data import Data, Flags, Floats
from stocks.surveys import Surveys, Unit


class Observation(NamedTuple):
    year: int
    source: int
    is_sum: bool
    """Whether it is a total beside, or in place of, its source's ages."""
    ages: tuple[int, ...]
    """Those that it counts. Like the year, they are positions."""
    place: int
    """In what `values` gives."""
    cv: float = 0.0
    """0 where none is stated."""
    is_total: bool = False
    """Whether it is a catch that is known from its total alone."""


def listed(data: Data, settings: Settings) -> list[Observation]:
    """All that data of this design may have."""
    is_pooled, pooled = data.catch_at_age.without_own_catch[:, 0], plus_groups(data)[:, 0]
    caught, found = settings.f_states.keys >= 0, []
    for place, (fleet, year, age) in enumerate(np.ndindex(is_pooled.shape)):
        if caught[fleet, age] and not is_pooled[fleet, year, age]:
            found.append(Observation(year, fleet, False, (age,), place))
    for place, (fleet, year) in enumerate(np.ndindex(is_pooled.shape[:2]), is_pooled.size):
        if ages := tuple(np.flatnonzero(is_pooled[fleet, year] & caught[fleet]).tolist()):
            is_total = not pooled[fleet, year].any()
            found.append(Observation(year, fleet, True, ages, place, is_total=is_total))
    surveys, first = settings.surveys, is_pooled.size + is_pooled[..., 0].size
    is_sum, cvs = surveys.beside_samples, surveys.stated_cvs
    ends = np.clip([surveys.youngest, surveys.oldest], *data.ages[[0, -1]]) - data.ages[0]
    for row, (youngest, oldest) in enumerate(ends.T.tolist()):
        year, source = surveys.year[row] - data.years[0], len(data.fleets) + surveys.survey[row]
        ages = tuple(range(youngest, oldest + 1))
        found.append(
            Observation(int(year), int(source), bool(is_sum[row]), ages, first + row, cvs[row])
        )
    return sorted(found)


class Values(NamedTuple):
    fitted: Floats
    """(replicate, place): catches at age, sums of catches, and estimates. NaN is not fitted."""
    fished: Flags
    """(replicate, fleet, year, age), to the year after the data: whether F is above 0.

    It is not in a closed year, at an age never caught, or where only other fleets caught that age.
    After its last known catch, a fleet is as it was then.
    """


def values(data: Data, surveys: Surveys) -> Values:
    catch, count = removals(data), data.replicates
    at_age, unaged = catch.at_age[:, :, 0], catch.unaged[:, :, 0]
    is_closed = ~(at_age > 0).any(axis=-1) & (unaged == 0)
    seen = ((at_age > 0) | plus_groups(data)[:, 0] & (unaged > 0)[..., None]).any(axis=2)
    never = ~seen & (at_age == 0).any(axis=2)
    # Left out, a run of such zeros would free that fleet's F to stand in for other deaths.
    left_to_others = (at_age == 0) & (at_age > 0).any(axis=1, keepdims=True)
    fished = ~(is_closed[..., None] | never[:, :, None] | left_to_others)
    known = np.isfinite(at_age).any(axis=-1) | np.isfinite(unaged)
    last_known = (known * np.arange(known.shape[-1])).max(axis=-1, keepdims=True)
    like = np.minimum(np.arange(known.shape[-1] + 1), last_known)[..., None]
    parts = (at_age.reshape(count, -1), unaged.reshape(count, -1), indices(data, surveys))
    return Values(np.concatenate(parts, axis=1), np.take_along_axis(fished, like, axis=2))


def indices(data: Data, surveys: Surveys) -> Floats:
    """A total and a sample of its ages become numbers at age, and that total is then NaN."""
    estimate = np.array(data.surveys.estimate)
    for total, rows in surveys.sampled_totals():
        sample = np.ascontiguousarray(estimate[:, rows])
        if total is None or surveys.unit[surveys.survey[total]] == Unit.SSB:
            estimate[:, rows] = np.nan
            continue
        with np.errstate(all="ignore"):
            size = np.nansum(sample * data.class_weights(surveys, rows), axis=1, keepdims=True)
            estimate[:, rows] = sample * estimate[:, [total]] / size
        estimate[size[:, 0] > 0, total] = np.nan
    return estimate
