"""Populations at equilibrium. Arrays end in age, and the last age is a plus group."""

from collections.abc import Callable

import numpy as np

from stocks.arrays import exp, total
from stocks.data import Floats

_GRID, _ROUNDS = 33, 8
"""Each round of the search for MSYR narrows it 16-fold."""


def per_recruit(deaths: Floats) -> Floats:
    """Numbers at age for each animal of the first, given the rate of death at each."""
    alive = exp(deaths - np.cumsum(deaths, axis=-1))
    alive[..., -1] /= 1 - exp(-deaths[..., -1])
    return alive


def birth_rate(mortality: Floats, maturity: Floats) -> Floats:
    """The female births to each mature female that hold an unfished stock steady."""
    return 1 / total(per_recruit(mortality) * maturity)


def sustainable(
    mortality: Floats, maturity: Floats, depletion: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """MSYR and MSYL: the yearly share of 1+ animals whose removal yields most, and what it leaves.

    `depletion` gives the N / K at which births per female are so many times their rate at K. Its
    argument has a last axis of the shares that are tried.
    """
    unfished, is_caught = birth_rate(mortality, maturity), np.arange(mortality.shape[-1]) > 0
    low, high = np.zeros(unfished.shape), np.full(unfished.shape, 0.9)
    for _ in range(_ROUNDS):
        tried = np.linspace(low, high, _GRID, axis=-1)
        deaths = mortality[..., None, :] - np.log1p(-tried)[..., None] * is_caught
        with np.errstate(all="ignore"):
            level = depletion(birth_rate(deaths, maturity[..., None, :]) / unfished[..., None])
        best = np.nan_to_num(tried * level, nan=0.0).argmax(axis=-1)[..., None]
        low, share, high = (
            np.take_along_axis(tried, (best + side).clip(0, _GRID - 1), -1)[..., 0]
            for side in (-1, 0, 1)
        )
    return share, np.take_along_axis(level, best, -1)[..., 0]
