"""The stocks' dynamics, a year at a time. They share no code with the estimator, on purpose."""

from typing import NamedTuple

import numpy as np

from operating_models.samplers import kernel
from stocks.data import Floats
from stocks.series import NATAL_HOMING

_MOST_CAUGHT, _EASING = 0.95, 0.01
_OWN_DENSITY, _SHARED_BIRTHS = map(NATAL_HOMING.index, "AC")


class Biology(NamedTuple):
    """Of one replicate. Its axes are in the order that `SERIES` declares."""

    capacity: Floats
    mortality: Floats
    maturity: Floats
    mixing_at_capacity: Floats
    mixing_response: Floats
    catch_concentration: Floats
    dispersal: Floats
    natal_homing: float
    resilience: float
    compensation: float


class History(NamedTuple):
    numbers: Floats
    """At the start of winter, as (stock, sex, year, age)."""
    summer: Floats
    """Animals but calves, as (stock, sex, year)."""
    mixing: Floats
    """(stock, year, area)."""
    exploitation: Floats
    """Of the summer's animals, as (stock, sex, year, area)."""


@kernel
def project(biology: Biology, catch: Floats) -> History:
    """From an unfished start. `catch` is (area, sex, year)."""
    (areas, sexes, years), (stocks, _, ages) = catch.shape, biology.mortality.shape
    history = History(
        np.zeros((stocks, sexes, years, ages)),
        np.zeros((stocks, sexes, years)),
        biology.mixing_at_capacity.copy(),
        np.zeros((stocks, sexes, years, areas)),
    )
    alive = np.ones(ages)
    for age in range(1, ages):
        alive[age] = alive[age - 1] * np.exp(-biology.mortality[0, 0, age - 1])
    alive[-1] /= 1 - np.exp(-biology.mortality[0, 0, -1])
    for stock in range(stocks):
        history.numbers[stock, :, 0] = alive * biology.capacity[stock, 0] / alive[1:].sum() / sexes
    birth_rate = 2 / (alive * biology.maturity[0]).sum()
    for y in range(years):
        _winter(biology, history, y, birth_rate)
        advance(biology, history, y, catch[:, :, y])
    return history


@kernel
def _winter(biology: Biology, history: History, y: int, birth_rate: float) -> None:
    """Births, then half a year's deaths and the spread over the feeding grounds."""
    numbers, capacity = history.numbers[:, :, y], biology.capacity[:, y]
    stocks, sexes = numbers.shape[:2]
    abundance, females = np.zeros(stocks), np.zeros(stocks)
    for stock in range(stocks):
        abundance[stock] = numbers[stock, :, 1:].sum()
        females[stock] = (numbers[stock, 0] * biology.maturity[y]).sum() * sexes / 2
    if biology.natal_homing == _SHARED_BIRTHS:
        females = females.sum() * biology.capacity[:, 0] / biology.capacity[:, 0].sum()
    for stock in range(stocks):
        own = abundance[stock] / capacity[stock]
        density = own if biology.natal_homing == _OWN_DENSITY else abundance.sum() / capacity.sum()
        fertility = max(0.0, 1 + biology.resilience * (1 - density**biology.compensation))
        numbers[stock, :, 0] = females[stock] * birth_rate * fertility / sexes
        weights = history.mixing[stock, y] * np.exp(biology.mixing_response * (own - 1))
        history.mixing[stock, y] = weights / weights.sum()
        for sex in range(sexes):
            survivors = numbers[stock, sex] * np.exp(-biology.mortality[stock, y] / 2)
            history.summer[stock, sex, y] = survivors[1:].sum()


@kernel
def _can_take(wanted: float) -> float:
    """A share of the animals, which nears its limit along a hyperbola, as in the fit."""
    over = wanted - (_MOST_CAUGHT - _EASING)
    return wanted if over <= 0 else _MOST_CAUGHT - _EASING**2 / (_EASING + over)


@kernel
def advance(biology: Biology, history: History, y: int, catch: Floats) -> None:
    """The summer's `catch` (area, sex), the other deaths, dispersal and ageing."""
    stocks, sexes, years, ages = history.numbers.shape
    for area, sex in np.ndindex(catch.shape):
        exposure = biology.catch_concentration[area] * history.mixing[:, y, area]
        if catch[area, sex] > 0:
            effort = catch[area, sex] / (exposure * history.summer[:, sex, y]).sum()
            history.exploitation[:, sex, y, area] = exposure * _can_take(effort)
    for stock, sex in np.ndindex(stocks, sexes):
        shares = history.exploitation[stock, sex, y]
        if shares.sum() > 0:
            shares *= _can_take(shares.sum()) / shares.sum()
        left = history.numbers[stock, sex, y] * np.exp(-biology.mortality[stock, y])
        left[1:] *= 1 - shares.sum()
        for destination, age in np.ndindex(stocks if y + 1 < years else 0, ages):
            moving = left[age] * biology.dispersal[stock, destination]
            history.numbers[destination, sex, y + 1, min(age + 1, ages - 1)] += moving
