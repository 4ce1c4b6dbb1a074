"""Marked animals, followed whole from release to death. None can be caught twice."""

import math
from typing import NamedTuple

import numpy as np

from operating_models import samplers
from operating_models.dynamics.fishing import share_killed
from operating_models.dynamics.processes import (
    Fishery,
    Marked,
    Marking,
    Now,
    Record,
    Survival,
    current,
)
from operating_models.kernels import allocating, inner
from stocks.data import Floats


class Fates(NamedTuple):
    """Room for drawing those of one release."""

    before: Floats
    """(stock, sex, place, age): its animals, as the season starts."""
    luck: Floats
    """(area)."""
    chances: Floats
    counts: Floats
    """These two are by each area of report, then by each stock and place, and last of loss."""


@allocating
def follow(
    now: Now,
    marking: Marking,
    marked: Marked,
    fishery: Fishery,
    survival: Survival,
    moves: Floats | None,
    record: Record,
    catch: Floats,
) -> None:
    """In each season: put out its releases, look for live marks, and draw each animal's fate."""
    replicate, year = now
    animals, areas = marked.alive.shape[2:], catch.shape[4]
    outcomes = areas + animals[0] * animals[2] + 1
    fates = Fates(np.empty(animals), np.empty(areas), np.empty(outcomes), np.empty(outcomes))
    is_examined = current(marking.examined, now).any()
    for season in range(len(catch)):
        for release in range(len(marking.year)):
            is_new = marking.year[release] == year and marking.season[release] == season
            is_late = is_new and not marking.at_start[release]
            if is_new:
                waited = fishery.taking.before_catch if is_late else 0.0
                _put_out(now, season, release, waited, marking, marked, survival, record)
            if marking.year[release] > year or not marked.alive[replicate, release].any():
                continue
            if season == marking.examined_in and not is_late and is_examined:
                _resight(
                    now, (season, release, fishery.taking.before_catch), marking, marked, record
                )
            wait = 0.0 if is_late else fishery.taking.before_catch
            when = (season, release, wait)
            _draw_fates(now, when, marking, marked, fishery, survival, moves, record, catch, fates)


@allocating
def _put_out(
    now: Now,
    season: int,
    release: int,
    waited: float,
    marking: Marking,
    marked: Marked,
    survival: Survival,
    record: Record,
) -> None:
    """In proportion to the animals present, of the ages that are marked."""
    numbers, presence = record.numbers[now][season], record.presence[now]
    deaths, alive = current(survival.natural_deaths, now)[season], marked.alive[now[0], release]
    present, last_place = np.zeros(alive.shape), alive.shape[2] - 1
    for stock, sex, area in np.ndindex(len(numbers), numbers.shape[1], presence.shape[1]):
        there = marking.reach[release, stock, area] * presence[stock, area]
        place = min(area, last_place)
        for age in range(marking.youngest[release], marking.oldest[release] + 1):
            animals = there * numbers[stock, sex, place, age]
            if animals > 0:
                surviving = math.exp(-waited * deaths[stock, sex, age])
                present[stock, sex, place, min(age, alive.shape[3] - 1)] += animals * surviving
    weights, whole, counts = present.ravel(), present.sum(), alive.ravel()
    stream = marked.fate_streams[now[0], release : release + 1]
    effect = current(marking.effect, now)
    chances, drawn = np.empty(len(weights) + 1), np.empty(len(weights) + 1)
    for hits in range(len(effect) if whole > 0 else 0):
        for i in range(len(weights)):
            chances[i] = weights[i] / whole * effect[hits]
        samplers.share_out(stream, marking.released[release, hits], chances, marking.noise, drawn)
        for i in range(len(weights)):
            counts[i] += drawn[i]


@allocating
def _resight(
    now: Now, when: tuple[int, int, float], marking: Marking, marked: Marked, record: Record
) -> None:
    """A marked animal is as likely to be examined as any other that is old enough to mark.

    That is as fishing starts, or on a breeding ground as the season does.
    """
    (season, release, wait), examined = when, current(marking.examined, now)
    numbers, presence = record.numbers[now][season], record.presence[now]
    lasting = np.where(marking.in_winter, 1.0, math.exp(-wait * current(marking.loss, now)))
    alive, last_place = marked.alive[now[0], release], numbers.shape[2] - 1
    present = np.zeros(len(examined))
    for stock, sex, area in np.ndindex(len(numbers), numbers.shape[1], presence.shape[1]):
        animals = np.nansum(numbers[stock, sex, min(area, last_place), marking.first_age :])
        present[marking.count_of[area]] += presence[stock, area] * animals
    stream = marked.sighting_streams[now[0], release : release + 1]
    chances, seen = np.empty(2), np.empty(2)
    for count in range(len(examined)):  # an animal may be seen in several areas
        if not present[count] > 0:
            continue
        luck = samplers.gamma_factor(stream, current(marking.cv, now) * marking.noise)
        for stock, place in np.ndindex(len(alive), last_place + 1):
            share = 0.0
            for area in range(presence.shape[1]):
                if marking.count_of[area] == count and min(area, last_place) == place:
                    share += presence[stock, area] * lasting[area]
            chances[0] = share * min(luck * examined[count] / present[count], 1.0)
            samplers.share_out(stream, alive[stock, :, place].sum(), chances, marking.noise, seen)
            marked.resighted[now[0], release, now[1], count] += seen[0]


@inner
def _draw_fates(
    now: Now,
    when: tuple[int, int, float],
    marking: Marking,
    marked: Marked,
    fishery: Fishery,
    survival: Survival,
    moves: Floats | None,
    record: Record,
    catch: Floats,
    fates: Fates,
) -> None:
    """Each is reported in some area, ends the season in some stock and place, or is lost.

    `when` is the season, the release, and the share of the season that it waits for the catch.
    """
    season, release, wait = when
    before, luck, chances, counts = fates
    alive = marked.alive[now[0], release]
    stream = marked.fate_streams[now[0], release : release + 1]
    stocks, _, places, ages = alive.shape
    areas, oldest, ends_year = catch.shape[4], catch.shape[5] - 1, season == len(catch) - 1
    deaths = current(survival.natural_deaths, now)[season]
    dispersal = current(survival.dispersal, now)
    for area in range(areas):
        luck[area] = samplers.gamma_factor(stream, current(marking.cv, now) * marking.noise)
    for where in np.ndindex(alive.shape):
        before[where], alive[where] = alive[where], 0.0
    for stock, sex, place, i in np.ndindex(before.shape):
        if before[stock, sex, place, i] == 0:
            continue
        age = i if ages > 1 else oldest
        cell, natural = (season, stock, sex, place, age), deaths[stock, sex, age]
        lasting = _capture(now, cell, natural, marking, fishery, record, catch, luck, chances)
        waited = math.exp(-wait * (natural + current(marking.loss, now)))
        for area in range(areas):
            chances[area] *= waited
        for home, to in np.ndindex(stocks, places):
            share = dispersal[stock, home] if ends_year else 1.0 * (home == stock)
            if moves is not None:
                share *= current(moves, now)[season, stock, sex, place, age, to]
            chances[areas + home * places + to] = waited * lasting * share
        samplers.share_out(stream, before[stock, sex, place, i], chances, marking.noise, counts)
        for area in range(areas):
            marked.recaptured[now[0], release, now[1], area] += counts[area]
        if survival.plus_group or age < oldest or not ends_year:
            older = min(i + 1, ages - 1) if ends_year else i
            for home, to in np.ndindex(stocks, places):
                alive[home, sex, to, older] += counts[areas + home * places + to]


@inner
def _capture(
    now: Now,
    cell: tuple[int, int, int, int, int],
    natural: float,
    marking: Marking,
    fishery: Fishery,
    record: Record,
    catch: Floats,
    luck: Floats,
    reported: Floats,
) -> float:
    """From when fishing starts: fill the chance of a report in each area, and give that of lasting.

    `natural` is the season's natural deaths.
    """
    season, stock, sex, place, age = cell
    landed = current(fishery.counts_as, now)[season, fishery.landings_measure]
    reporting, last_place = current(marking.reporting, now), record.numbers.shape[5] - 1
    caught = lucky = 0.0
    for area in range(len(luck)):
        reported[area] = 0.0
        for fleet in range(catch.shape[1] if min(area, last_place) == place else 0):
            own = catch[season, fleet, stock, sex, area, age]
            caught, lucky = caught + own, lucky + own * luck[area]
            share = landed[fleet, stock, sex, area, age] * reporting[fleet, sex, area]
            reported[area] += own * luck[area] * share
    lost = natural + current(marking.loss, now)
    if not lucky > 0:
        return math.exp(-(1 - fishery.taking.before_catch) * lost)
    if fishery.taking.is_continuous:
        f = -math.log(record.spared[now][cell]) * lucky / caught
        killed, spared = share_killed(fishery.taking, f, lost), math.exp(-f)
    else:
        present = record.numbers[now][cell] * math.exp(-fishery.taking.before_catch * natural)
        killed = min(lucky / present, 1.0)
        spared = 1 - killed
    for area in range(len(luck)):
        reported[area] *= killed / lucky
    return spared * math.exp(-(1 - fishery.taking.before_catch) * lost)
