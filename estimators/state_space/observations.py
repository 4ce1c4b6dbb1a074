"""The data as lognormal observations, in order of year, source and age."""

from collections.abc import Iterator, Sequence
from itertools import product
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
    weight: float = np.nan
    occasion: int = 0


def listed(data: Data, settings: Settings) -> list[Observation]:
    """All that data of this design may have."""
    is_pooled, pooled = data.catch_at_age.without_own_catch[:, 0], plus_groups(data)[:, 0]
    caught, found = settings.f_states.keys >= 0, []
    weights = data.catch_at_age.stated_weight[:, 0]
    for place, (fleet, year, age) in enumerate(np.ndindex(is_pooled.shape)):
        if caught[fleet, age] and not is_pooled[fleet, year, age]:
            weight = float(weights[fleet, year, age])
            found.append(Observation(year, fleet, False, (age,), place, weight=weight))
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
        one = Observation(int(year), int(source), bool(is_sum[row]), ages, first + row, cvs[row])
        found.append(one._replace(weight=surveys.weight[row], occasion=surveys.occasion[row]))
    return sorted(found)


def unlisted(given: Sequence[Observation], settings: Settings, data: Data) -> Iterator[Observation]:
    """The missing cells within the years and ages of each source of those `given`."""
    catch, fleets = data.catch_at_age, len(data.fleets)
    in_a_sum = plus_groups(data)[:, 0] | np.expand_dims(data.has_total.any(axis=(1, 2)), -1)
    for source in sorted({one.source for one in given}):
        cells = {(one.year, one.ages) for one in given if one.source == source and not one.is_sum}
        years = range(len(data.years)) if source < fleets else sorted(year for year, _ in cells)
        span = range(years[0], years[-1] + 1) if cells else ()
        for year, ages in sorted({*product(span, {ages for _, ages in cells})} - cells):
            one = Observation(year, source, False, ages, -1)
            if source >= fleets:
                yield one._replace(cv=settings.surveys.typical_cvs[source - fleets])
            elif not in_a_sum[source, year, ages[0]]:
                yield one._replace(weight=catch.stated_weight[source, 0, year, ages[0]])


class Values(NamedTuple):
    fitted: Floats
    """(replicate, place): catches at age, sums of catches, and estimates. NaN is not fitted."""
    fished: Flags
    """(replicate, fleet, year, age), to the year after the data: whether F is above 0.

    It is not in a closed year, at an age never caught, or where only other fleets caught that age.
    After its last known catch, a fleet is as it was then. Where zeros are missing, it always is.
    """


def values(data: Data, settings: Settings) -> Values:
    catch, count = removals(data), data.replicates
    at_age, unaged = catch.at_age[:, :, 0], catch.unaged[:, :, 0]
    is_closed = ~(at_age > 0).any(axis=-1) & (unaged == 0)
    seen = ((at_age > 0) | plus_groups(data)[:, 0] & (unaged > 0)[..., None]).any(axis=2)
    never = ~seen & (at_age == 0).any(axis=2)
    # Left out, a run of such zeros would free that fleet's F to stand in for other deaths.
    left_to_others = (at_age == 0) & (at_age > 0).any(axis=1, keepdims=True)
    fished = ~(is_closed[..., None] | never[:, :, None] | left_to_others)
    fished |= settings.zeros == "missing"
    known = np.isfinite(at_age).any(axis=-1) | np.isfinite(unaged)
    last_known = (known * np.arange(known.shape[-1])).max(axis=-1, keepdims=True)
    like = np.minimum(np.arange(known.shape[-1] + 1), last_known)[..., None]
    parts = (at_age.reshape(count, -1), unaged.reshape(count, -1), indices(data, settings.surveys))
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
