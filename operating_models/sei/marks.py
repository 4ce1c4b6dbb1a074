"""Marked animals, followed whole from release to death. None can be recaptured twice."""

from typing import NamedTuple

import numpy as np

from operating_models import samplers
from operating_models.samplers import kernel
from operating_models.sei.dynamics import Biology, History
from operating_models.streams import Keys
from stocks.data import Floats


class Release(NamedTuple):
    year: int
    """A position, as are `area` and `stock`."""
    in_winter: bool
    area: int
    stock: int
    """-1 for those that feed in the area."""
    animals: Floats
    """By hits."""


class Fate(NamedTuple):
    effective: Floats
    """By hits."""
    reporting: Floats
    """(area, sex, year)."""
    loss: float
    cv: float
    noise: float


@kernel
def share_out(state: Keys, animals: float, chances: Floats, noise: float) -> Floats:
    """How many meet each fate. The chances may sum to less than 1.

    With a `noise` other than 1, an animal counts as 1 / noise^2 smaller ones.
    """
    if noise == 0 or animals == 0:
        return animals * chances
    # A rest that is only rounding would use up a draw on one machine, and not on another.
    rest = 1 - chances.sum()
    weights = np.append(chances, rest if rest > 1e-12 else 0.0)
    counts = np.empty(len(weights))
    samplers.multinomial(state, round(animals / noise**2), weights, counts)
    return counts[:-1] * noise**2


@kernel
def follow(key: int, release: Release, fate: Fate, biology: Biology, history: History) -> Floats:
    """One release's reported recaptures, as (year, area)."""
    state, noise = np.full(1, key, np.uint64), fate.noise
    stocks, sexes, years, areas = history.exploitation.shape
    alive, found = _marked(state, release, fate, history), np.zeros((years, areas))
    for y in range(release.year, np.flatnonzero(fate.reporting.sum(axis=0).sum(axis=0))[-1] + 1):
        luck = np.array([samplers.gamma_factor(state, fate.cv * noise) for _ in range(areas)])
        after = np.zeros_like(alive)
        for stock, sex in np.ndindex(stocks, sexes):
            half = np.exp(-(biology.mortality[stock, y, -1] + fate.loss) / 2)
            winter = half if release.in_winter or y > release.year else 1.0
            caught = history.exploitation[stock, sex, y] * luck
            caught /= max(1.0, caught.sum())
            reported = caught * fate.reporting[:, sex, y]
            surviving = (1 - caught.sum()) * half * biology.dispersal[stock]
            fates = share_out(
                state, alive[stock, sex], winter * np.append(reported, surviving), noise
            )
            found[y] += fates[:areas]
            after[:, sex] += fates[areas:]
        alive = after
    return found


@kernel
def _marked(state: Keys, release: Release, fate: Fate, history: History) -> Floats:
    """By stock and sex, in proportion to the animals present."""
    y, present = release.year, history.summer[:, :, release.year].copy()
    for stock, sex in np.ndindex(present.shape):
        if release.in_winter:
            present[stock, sex] = history.numbers[stock, sex, y, 1:].sum()
        home = history.mixing[stock, y, release.area]
        present[stock, sex] *= home if release.stock < 0 else stock == release.stock
    shares, alive = present.ravel() / present.sum(), np.zeros(present.size)
    for hits, animals in enumerate(release.animals):
        alive += share_out(state, animals, shares * fate.effective[hits], fate.noise)
    return alive.reshape(present.shape)


@kernel
def thin(keys: Keys, counts: Floats, chance: Floats, noise: float) -> Floats:
    """Those of `counts` (release, year, area) that each release's `chance` picks."""
    states, picked = keys.copy(), np.zeros_like(counts)
    for i, y, area in np.ndindex(counts.shape):
        if counts[i, y, area] > 0:
            picked[i, y, area] = share_out(
                states[i : i + 1], counts[i, y, area], chance[i : i + 1], noise
            )[0]
    return picked


@kernel
def type_b(keys: Keys, totals: Floats, fate: Fate, history: History) -> Floats:
    """Where each origin's recaptures fall, given their `totals` as (origin, year)."""
    states, found = keys.copy(), np.zeros((*totals.shape, len(totals)))
    for origin, y in np.argwhere(totals):
        present, reported = np.zeros(len(totals)), np.zeros(len(totals))
        chances = np.zeros(len(totals))
        for stock, sex in np.ndindex(history.summer.shape[:2]):
            animals, mixing = history.summer[stock, sex, y], history.mixing[stock, y]
            present += animals * mixing
            reported += animals * history.exploitation[stock, sex, y] * fate.reporting[:, sex, y]
            chances += animals * mixing[origin] * mixing
        chances *= reported / present
        if chances.sum() > 0:
            state = states[origin : origin + 1]
            found[origin, y] = share_out(
                state, totals[origin, y], chances / chances.sum(), fate.noise
            )
    return found
