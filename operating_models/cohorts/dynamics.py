"""Population dynamics, a step at a time. They share no code with any estimator, on purpose."""

from typing import NamedTuple

import numpy as np

from operating_models.samplers import kernel
from stocks.data import Floats

_FEMALE = 0.5


class Recruitment(NamedTuple):
    """Each array starts with the replicate axis; `deviation` and `capacity` go on by year."""

    first_drawn: int
    deviation: Floats
    """Of log recruits, from their expectation."""
    birth_rate: Floats
    """NaN where there is no curve, and the expectation is 1."""
    resilience: Floats
    compensation: Floats
    capacity: Floats
    maturity: Floats


@kernel
def project(
    numbers: Floats,
    catch: Floats,
    mortality: Floats,
    step: int,
    selectivity: Floats,
    first_shared: int,
    first_future: int,
    recruitment: Recruitment,
) -> None:
    """Run each replicate forward from its first year, overwriting `numbers` and `catch`.

    From year `first_shared`, a fleet's catch at its fitted ages is shared out by selectivity. From
    `first_future`, the whole of it is. Untracked cohorts are NaN, and their catch stays as it is.
    """
    for r in range(len(numbers)):
        pattern = selectivity[r]
        for y in range(numbers.shape[1]):
            if y >= recruitment.first_drawn:
                expected = _expected_recruits(numbers[r, y - 1], recruitment, r, y - 1)
                numbers[r, y, 0] = expected * np.exp(recruitment.deviation[r, y])
            if y == first_future:
                pattern = _at_all_ages(selectivity[r], numbers[r, :y], catch[r, :, :y])
            if y >= first_shared:
                for fleet in range(len(pattern)):
                    _share_out(catch[r, fleet, y], pattern[fleet], numbers[r, y])
            _limit(catch[r, :, y], numbers[r, y])
            if y + 1 < numbers.shape[1]:
                advance(numbers[r, y], catch[r, :, y], mortality[r, y], step, numbers[r, y + 1])


@kernel
def advance(numbers: Floats, catch: Floats, mortality: Floats, step: int, after: Floats) -> None:
    """A pulse of `catch` (fleet, age), then natural deaths. None outlives the last age."""
    for age in range(len(numbers) - 1):
        left = numbers[age] - catch[:, age].sum()
        after[age + 1] = (0.0 if left < 0 else left) * np.exp(-step * mortality[age])


@kernel
def _expected_recruits(numbers: Floats, recruitment: Recruitment, r: int, y: int) -> float:
    if np.isnan(recruitment.birth_rate[r]):
        return 1.0
    females = _FEMALE * (recruitment.maturity[r, y] * numbers).sum()
    crowding = (females / recruitment.capacity[r, y]) ** recruitment.compensation[r]
    return (
        recruitment.birth_rate[r]
        * females
        * max(0.0, 1 + recruitment.resilience[r] * (1 - crowding))
    )


@kernel
def _share_out(catch: Floats, selectivity: Floats, numbers: Floats) -> None:
    total = available = 0.0
    for age in range(len(catch)):
        if np.isfinite(selectivity[age] * numbers[age]):
            total += catch[age]
            available += selectivity[age] * numbers[age]
    for age in range(len(catch)):
        if np.isfinite(selectivity[age] * numbers[age]) and available > 0:
            catch[age] = total * selectivity[age] * numbers[age] / available


@kernel
def _limit(catch: Floats, numbers: Floats) -> None:
    for age in range(len(numbers)):
        total = catch[:, age].sum()
        if total > numbers[age]:
            catch[:, age] *= numbers[age] / total


@kernel
def _at_all_ages(selectivity: Floats, numbers: Floats, catch: Floats) -> Floats:
    """Flat above a fleet's fitted ages, and below them in proportion to its past exploitation."""
    filled = np.empty_like(selectivity)
    for fleet in range(len(selectivity)):
        caught, present = np.zeros(numbers.shape[1]), np.zeros(numbers.shape[1])
        for y in range(len(numbers)):
            for age in range(numbers.shape[1]):
                if np.isfinite(numbers[y, age]) and catch[fleet, y].any():
                    caught[age] += catch[fleet, y, age]
                    present[age] += numbers[y, age]
        filled[fleet] = caught / np.maximum(present, 1e-300)
        fitted = np.flatnonzero(np.isfinite(selectivity[fleet]))
        if len(fitted):
            filled[fleet] *= (selectivity[fleet, fitted] * present[fitted]).sum() / caught[
                fitted
            ].sum()
            filled[fleet, fitted[0] :] = selectivity[fleet, fitted[-1]]
            filled[fleet, fitted] = selectivity[fleet, fitted]
    return filled


@kernel
def recruit_deviations(numbers: Floats, recruitment: Recruitment) -> Floats:
    """(replicate, year): the log of the recruits in `numbers` over their expectation."""
    deviations = np.zeros(numbers.shape[:2])
    for r, y in np.ndindex(deviations.shape):
        if y or np.isnan(recruitment.birth_rate[r]):
            expected = _expected_recruits(numbers[r, y - 1], recruitment, r, y - 1)
            deviations[r, y] = np.log(numbers[r, y, 0] / expected)
    return deviations


@kernel
def walk(values: Floats, steps: Floats, first: int) -> None:
    """From column `first`, each value is the one before it times exp(step)."""
    for r in range(len(values)):
        for y in range(first, values.shape[1]):
            values[r, y] = values[r, y - 1] * np.exp(steps[r, y])


@kernel
def totals(numbers: Floats) -> Floats:
    """Of the tracked cohorts, from `numbers` as (replicate, year, age)."""
    total = np.empty(numbers.shape[:2])
    for r, y in np.ndindex(total.shape):
        total[r, y] = np.nansum(numbers[r, y])
    return total
