"""One stock's dynamics, a year at a time. They share no code with the estimator, on purpose."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.samplers import kernel
from stocks.data import Floats
from stocks.series import VULNERABILITY_FORMS

_LOGISTIC, _DOME = map(VULNERABILITY_FORMS.index, ("logistic", "dome"))
_MOST_CAUGHT = 0.95


class Biology(NamedTuple):
    """Of one stock in one replicate. Its axes are in the order that `SERIES` declares."""

    mortality: Floats
    maturity: Floats
    capacity: Floats
    resilience: float
    birth_deviation: Floats


class Growth(NamedTuple):
    asymptotic_length: Floats
    growth_rate: Floats
    age_at_zero_length: Floats
    length_sd: Floats


class Fisheries(NamedTuple):
    """Of the stock's own areas."""

    landings: Floats
    vulnerability_form: Floats
    vulnerability_by_length: Floats
    vulnerability_peak: Floats
    vulnerability_left: Floats
    vulnerability_right: Floats
    availability: Floats


@kernel
def length_shares(growth: Growth, ages: int, edges: Floats) -> Floats:
    """(sex, year, age, length), where `edges` are the bounds between the classes."""
    sexes, years = growth.growth_rate.shape
    shares = np.empty((sexes, years, ages, len(edges) + 1))
    for sex in range(sexes):
        limit, rate = growth.asymptotic_length[sex], growth.growth_rate[sex]
        t0, spread = growth.age_at_zero_length[sex], growth.length_sd[sex] * math.sqrt(2)
        length = limit * (1 - np.exp(-rate[0] * (np.arange(ages) - t0)))
        for y in range(years):
            if y:
                length[1:] = limit - (limit - length[:-1]) * math.exp(-rate[y - 1])
                length[0] = limit * (1 - math.exp(rate[y] * t0))
            for age in range(ages):
                longer = 1.0
                for i, edge in enumerate(edges):
                    beyond = math.erfc((edge - length[age]) / spread) / 2
                    shares[sex, y, age, i], longer = longer - beyond, beyond
                shares[sex, y, age, -1] = longer
    return shares


@kernel
def vulnerability(
    fisheries: Fisheries, cell: tuple[int, int, int, int], shares: Floats, midpoints: Floats
) -> Floats:
    """The share of each age that is in each length class and vulnerable, as (age, length)."""
    fleet, area, sex, y = cell
    by_length = fisheries.vulnerability_by_length[fleet]
    past = (
        midpoints if by_length else np.arange(len(fisheries.availability)) * 1.0
    ) - fisheries.vulnerability_peak[cell]
    left, right = (
        fisheries.vulnerability_left[fleet, area, sex],
        fisheries.vulnerability_right[fleet, area, sex],
    )
    curve = np.ones(len(past))
    if fisheries.vulnerability_form[fleet] == _LOGISTIC:
        curve = 1 / (1 + np.exp(-math.log(19) * past / left))
    elif fisheries.vulnerability_form[fleet] == _DOME:
        curve = np.exp(-(past**2) / np.where(past < 0, left, right))
    joint = shares[sex, y].copy()
    for age, i in np.ndindex(joint.shape):
        joint[age, i] *= fisheries.availability[age] * curve[i if by_length else age]
    return joint


@kernel
def project(
    biology: Biology, fisheries: Fisheries, shares: Floats, midpoints: Floats
) -> tuple[Floats, Floats, Floats]:
    """Numbers (sex, year, age); the catch; and the vulnerable numbers, (fleet, area, sex, year).

    The catch has those four axes, then age.
    """
    fleets, areas, sexes, years = fisheries.landings.shape
    ages = biology.mortality.shape[1]
    numbers, selected = np.zeros((sexes, years, ages)), np.zeros(fisheries.landings.shape)
    catch = np.zeros((fleets, areas, sexes, years, ages))
    unfished = per_birth(biology.mortality[0], 0.0)
    rate = birth_rate(biology)
    numbers[:, 0] = unfished * biology.capacity[0] / unfished[1:].sum() / sexes
    for y in range(years):
        females = (numbers[0, y, 1:] * biology.maturity[y, 1:]).sum() * sexes / 2
        room = 1 - numbers[:, y, 1:].sum() / biology.capacity[y]
        births = females * rate * math.exp(biology.resilience * room + biology.birth_deviation[y])
        numbers[:, y, 0] = births / sexes
        for fleet, area, sex in np.ndindex(fleets, areas, sexes):
            cell = (fleet, area, sex, y)
            vulnerable = (
                vulnerability(fisheries, cell, shares, midpoints).sum(axis=1) * numbers[sex, y]
            )
            selected[cell] = vulnerable.sum()
            if fisheries.landings[cell] > 0:
                catch[cell] = vulnerable * fisheries.landings[cell] / selected[cell]
        for sex in range(sexes):
            after = advance(numbers[sex, y], catch[:, :, sex, y], biology.mortality[y])
            if y + 1 < years:
                numbers[sex, y + 1] = after
    return numbers, catch, selected


@kernel
def advance(numbers: Floats, catch: Floats, mortality: Floats) -> Floats:
    """Next year's numbers, without calves. `catch` (fleet, area, age) is cut if it must be.

    Past 95% of an age class, those left fall along a hyperbola, as in the fit.
    """
    after = np.zeros(len(numbers))
    for age in range(len(numbers)):
        wanted = catch[:, :, age].sum()
        left = numbers[age] - wanted
        if wanted > _MOST_CAUGHT * numbers[age]:
            spared = (1 - _MOST_CAUGHT) * numbers[age]
            left = spared**2 / (2 * spared - left)
            catch[:, :, age] *= (numbers[age] - left) / wanted
        after[min(age + 1, len(numbers) - 1)] += left * math.exp(-mortality[age])
    return after


@kernel
def within_plus_group(numbers: Floats, catch: Floats, mortality: Floats, ages: int) -> Floats:
    """The share of it at each of so many `ages`, by year. The arguments are (year, age)."""
    shares, survival = np.zeros((len(numbers), ages)), math.exp(-mortality[0, -1])
    shares[0] = (1 - survival) * survival ** np.arange(ages)
    shares[0, -1] /= 1 - survival
    for y in range(1, len(numbers)):
        joined = (numbers[y - 1, -2] - catch[y - 1, -2]) * math.exp(-mortality[y - 1, -2])
        shares[y, 0] = new = joined / numbers[y, -1]
        for age in range(ages):
            shares[y, min(age + 1, ages - 1)] += (1 - new) * shares[y - 1, age]
    return shares


@kernel
def per_birth(mortality: Floats, share_caught: float) -> Floats:
    survival = np.exp(-mortality) * (1 - share_caught)
    survival[0] = math.exp(-mortality[0])
    alive = np.ones(len(mortality))
    for age in range(1, len(alive)):
        alive[age] = alive[age - 1] * survival[age - 1]
    alive[-1] /= 1 - survival[-1]
    return alive


@kernel
def birth_rate(biology: Biology) -> float:
    return 2 / (per_birth(biology.mortality[0], 0.0) * biology.maturity[0]).sum()


@kernel
def msyr(biology: Biology) -> float:
    """By ternary search. At equilibrium, births per female make up for what fishing takes."""
    low, high, rate = 0.0, 0.9, birth_rate(biology)

    def lasting_yield(share: float) -> float:
        females = (per_birth(biology.mortality[0], share) * biology.maturity[0]).sum() / 2
        return share * (biology.resilience + math.log(rate * females))

    for _ in range(60):
        lower, upper = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (lower, high) if lasting_yield(lower) < lasting_yield(upper) else (low, upper)
    return (low + high) / 2
