"""Marked animals, followed whole from release to death. None can be recaptured twice."""

import math

import numpy as np

from operating_models import samplers
from operating_models.dynamics.fishing import before_catch, share_caught
from operating_models.dynamics.processes import Equation, Marking, Season, State, Survival
from operating_models.kernels import inner
from operating_models.streams import Keys
from stocks.data import Floats


@inner
def follow(
    year: int,
    marking: Marking,
    equation: int,
    survival: Survival,
    catch: Floats,
    state: State,
    season: Season,
) -> None:
    """Put out this step's releases, then draw the fate of every marked animal.

    A winter release is at the start of the step, and a summer one just before the catch.
    """
    replicates, releases, stocks, sexes, ages = state.marked.shape
    areas, oldest = season.mixing.shape[2], season.numbers.shape[3] - 1
    luck, chances = np.empty(areas), np.empty(areas + stocks)
    for r in range(replicates):
        for release in range(releases):
            marked, stream = state.marked[r, release], state.streams[r, release : release + 1]
            is_new = marking.year[release] == year
            wait = survival.years * before_catch(equation)
            if is_new:
                _put_out(stream, marking, r, release, wait, survival, season, marked)
                wait = wait if marking.in_winter[release] else 0.0
            if not marked.any():
                continue
            for area in range(areas):
                luck[area] = samplers.gamma_factor(stream, marking.cv * marking.noise)
            before = marked.copy()
            marked.fill(0.0)
            for stock, sex, i in np.ndindex(stocks, sexes, ages):
                if before[stock, sex, i] == 0:
                    continue
                cell = (r, stock, sex, i if ages > 1 else oldest)
                lost = survival.mortality[cell] + marking.loss
                surviving = _fates(equation, survival, season, catch, cell, lost, luck, chances)
                waited = math.exp(-wait * lost)
                for area in range(areas):
                    chances[area] *= waited * marking.reporting[area, sex]
                for home in range(stocks):
                    chances[areas + home] = waited * surviving * survival.dispersal[r, stock, home]
                fates = samplers.share_out(stream, before[stock, sex, i], chances, marking.noise)
                for area in range(areas):
                    season.recaptures[r, release, area] += fates[area]
                for home in range(stocks if survival.plus_group or cell[3] < oldest else 0):
                    marked[home, sex, min(i + 1, ages - 1)] += fates[areas + home]


@inner
def _fates(
    equation: int,
    survival: Survival,
    season: Season,
    catch: Floats,
    cell: tuple[int, int, int, int],
    lost: float,
    luck: Floats,
    caught: Floats,
) -> float:
    """From when fishing starts: fill the chance of capture in each area, and give that of lasting.

    `lost` is the yearly rate of natural death and tag loss together.
    """
    r, stock, sex, age = cell
    if equation == Equation.BARANOV:
        f = -math.log(season.spared[cell]) * luck[0]
        caught[0] = share_caught(equation, f, lost)
        return math.exp(-f - lost)
    elapsed = survival.years * before_catch(equation)
    present = season.numbers[cell] * math.exp(-elapsed * survival.mortality[cell])
    anywhere = 0.0
    for area in range(len(luck)):
        taken = 0.0
        for fleet in range(catch.shape[1]):
            taken += catch[r, fleet, area, stock, sex, age]
        caught[area] = luck[area] * taken / present if present > 0 else 0.0
        anywhere += caught[area]
    for area in range(len(luck)):
        caught[area] /= max(1.0, anywhere)
    return max(0.0, 1 - anywhere) * math.exp(-(survival.years - elapsed) * lost)


@inner
def _put_out(
    stream: Keys,
    marking: Marking,
    r: int,
    release: int,
    until_summer: float,
    survival: Survival,
    season: Season,
    marked: Floats,
) -> None:
    """In proportion to the animals present, of every age but calves."""
    stocks, sexes, ages = season.numbers.shape[1:]
    elapsed = 0.0 if marking.in_winter[release] else until_summer
    present, only = np.zeros(marked.shape), marking.stock[r, release]
    for stock, sex, age in np.ndindex(stocks, sexes, ages):
        there = season.mixing[r, stock, marking.area[release]] if only < 0 else stock == only
        animals = there * season.numbers[r, stock, sex, age]
        if age >= marking.first_age and animals > 0:
            alive = math.exp(-elapsed * survival.mortality[r, stock, sex, age])
            present[stock, sex, min(age, marked.shape[2] - 1)] += animals * alive
    weights, whole = present.ravel(), present.sum()
    chances, counts = np.empty(len(weights)), marked.ravel()
    for hits in range(marking.released.shape[1] if whole > 0 else 0):
        for i in range(len(weights)):
            chances[i] = weights[i] / whole * marking.effect[r, hits]
        drawn = samplers.share_out(stream, marking.released[release, hits], chances, marking.noise)
        for i in range(len(weights)):
            counts[i] += drawn[i]
