"""Dynamics driven by fishing mortality. They share no code with any estimator, on purpose."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.samplers import kernel
from stocks.data import Floats, Ints, Unit
from stocks.series import CATCH_EQUATIONS, RECRUIT_CURVES

_POPE, _BARANOV = map(CATCH_EQUATIONS.index, ("pope", "baranov"))
_BEVERTON_HOLT, _RICKER = map(RECRUIT_CURVES.index, ("beverton_holt", "ricker"))
_BIOMASS, _SSB = int(Unit.BIOMASS), int(Unit.SSB)
_MOST_F = 10.0
"""At any age, in taking a quota. What it leaves is the truth's `shortfall`."""


class Stock(NamedTuple):
    """Of one replicate, each as (year, age) but `fleet_mortality`, which has the fleet first."""

    numbers: Floats
    fleet_mortality: Floats
    mortality: Floats
    stock_weight: Floats
    maturity: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats
    survival_error: Floats


class Rules(NamedTuple):
    catch_equation: int
    plus_group: bool
    first_age: int
    first_drawn: int
    recruit_curve: int
    recruit_level: float
    recruit_ssb: float
    deviation: Floats
    """Of log recruits, by year."""
    quota: Floats
    """Animals to catch in each year, by scaling F. NaN leaves it as it is."""


@kernel
def project(stock: Stock, rules: Rules) -> Floats:
    """Overwrite the numbers after the first year's, and return the catch (fleet, year, age)."""
    numbers, catch = stock.numbers, np.zeros(stock.fleet_mortality.shape)
    for y in range(len(numbers)):
        if y >= rules.first_drawn:
            numbers[y, 0] = _expected_recruits(stock, rules, y) * math.exp(rules.deviation[y])
        if np.isfinite(rules.quota[y]):
            stock.fleet_mortality[:, y] *= _factor_for_quota(stock, rules, y)
        after = advance(stock, rules, y, catch[:, y])
        if y + 1 < len(numbers):
            numbers[y + 1, 1:] = after[1:]
    return catch


@kernel
def advance(stock: Stock, rules: Rules, y: int, catch: Floats) -> Floats:
    """Fill `catch` (fleet, age), and return next year's numbers without recruits."""
    ages = stock.numbers.shape[1]
    after = np.zeros(ages)
    for age in range(ages):
        f, m = stock.fleet_mortality[:, y, age].sum(), stock.mortality[y, age]
        if f > 0:
            caught = stock.numbers[y, age] * _share_caught(rules.catch_equation, f, m)
            catch[:, age] = caught * stock.fleet_mortality[:, y, age] / f
        if age + 1 < ages or rules.plus_group:
            after[min(age + 1, ages - 1)] += stock.numbers[y, age] * math.exp(-f - m)
    return after * np.exp(stock.survival_error[y])


@kernel
def _share_caught(equation: int, f: float, m: float) -> float:
    if equation == _BARANOV:
        return f / (f + m) * (1 - math.exp(-f - m))
    return (1 - math.exp(-f)) * (math.exp(-m / 2) if equation == _POPE else 1.0)


@kernel
def _factor_for_quota(stock: Stock, rules: Rules, y: int) -> float:
    low, high = 0.0, _MOST_F / max(stock.fleet_mortality[:, y].sum(axis=0).max(), 1e-300)
    for _ in range(60):
        middle, total = (low + high) / 2, 0.0
        for age in range(stock.numbers.shape[1]):
            f, m = middle * stock.fleet_mortality[:, y, age].sum(), stock.mortality[y, age]
            total += stock.numbers[y, age] * _share_caught(rules.catch_equation, f, m)
        low, high = (middle, high) if total < rules.quota[y] else (low, middle)
    return low


@kernel
def _spawners(stock: Stock, y: int, age: int) -> float:
    """The biomass at spawning, for each animal at the start of the year."""
    deaths = stock.f_before_spawning[y, age] * stock.fleet_mortality[:, y, age].sum()
    deaths += stock.m_before_spawning[y, age] * stock.mortality[y, age]
    return math.exp(-deaths) * stock.maturity[y, age] * stock.stock_weight[y, age]


@kernel
def _expected_recruits(stock: Stock, rules: Rules, y: int) -> float:
    if rules.recruit_curve not in (_BEVERTON_HOLT, _RICKER):
        return rules.recruit_level
    spawned, parents = max(y - rules.first_age, 0), 0.0
    for age in range(1 if rules.first_age == 0 else 0, stock.numbers.shape[1]):
        parents += stock.numbers[spawned, age] * _spawners(stock, spawned, age) / rules.recruit_ssb
    crowding = math.exp(1 - parents) if rules.recruit_curve == _RICKER else 1 / (1 + parents)
    return rules.recruit_level * parents * crowding


@kernel
def recruit_deviations(stock: Stock, rules: Rules) -> Floats:
    """Of the stock as it is, by year: the log of its recruits over their expectation."""
    expected = [_expected_recruits(stock, rules, y) for y in range(len(stock.numbers))]
    return np.log(stock.numbers[:, 0] / np.array(expected))


@kernel
def surveyed(stock: Stock, rules: Rules, rows: Ints, timing: Floats, selectivity: Floats) -> Floats:
    """For each of `rows`: survey, year, youngest and oldest age, as positions, and unit.

    `stock` runs a year past the catches. Its numbers in that year are overwritten with the
    survivors, and with as many recruits as in the year before.
    """
    last, seen = len(stock.numbers) - 2, np.zeros(len(rows))
    stock.numbers[-1] = advance(stock, rules, last, np.zeros(stock.fleet_mortality[:, 0].shape))
    stock.numbers[-1, 0] = stock.numbers[last, 0]
    for i, (survey, y, youngest, oldest, unit) in enumerate(rows):
        start, end = timing[survey]
        for age in range(youngest, oldest + 1):
            z = stock.fleet_mortality[:, y, age].sum() + stock.mortality[y, age]
            share = math.exp(-z * start)
            if end > start:
                share = (share - math.exp(-z * end)) / (z * (end - start))
            if unit == _BIOMASS:
                share *= stock.stock_weight[y, age]
            elif unit == _SSB:
                share = _spawners(stock, y, age)
            seen[i] += stock.numbers[y, age] * share * selectivity[survey, y, age]
    return seen
