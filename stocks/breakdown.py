"""A population by its sexes, seasons, areas and morphs, and its course under any multiple of F.

Rates that are pooled over those splits hold only for the animals that they were pooled over. At
another F there are other shares of each sex, and in each area. Arrays are on the grid.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stocks.arrays import exp, ratio, total
from stocks.choices import Equation, Measure
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    REPLICATE,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    at,
    averaged,
    placed,
    spread,
    summed,
)
from stocks.parts import Flags, Floats


class Outcome(NamedTuple):
    """Of a year, as (replicate, point)."""

    f_at_age: Floats
    """With a last axis for age: the mean for the animals that start each season."""
    ssb: Floats
    parents: Floats
    """The SSB that recruits follow."""
    catch: Floats


def through_year(
    first: Floats, arrivals: Floats, deaths: Floats, moves: Floats | None
) -> tuple[Floats, Floats]:
    """The numbers that start each season, and those that end the last, before they age.

    `first` start the year, but for the first age class, whose `arrivals` are by season.
    """
    is_youngest = np.arange(first.shape[AGE]) == 0
    alive, by_season = first * ~is_youngest, []
    for season in range(arrivals.shape[SEASON]):
        by_season.append(alive + arrivals[:, :, [season]] * is_youngest)
        alive = by_season[-1] * exp(-at(deaths, SEASON, season))
        if moves is not None:
            alive = summed(alive[..., None] * at(moves, SEASON, season), AREA).swapaxes(AREA, -1)
            alive = alive[..., 0]
    return np.concatenate(np.broadcast_arrays(*by_season), SEASON), alive


def at_equilibrium(settling: Floats, deaths: Floats, moves: Floats | None) -> Floats:
    """The numbers that start each season, for each animal of the first age. The last is a plus.

    `deaths` are those of each season, and `settling` is the first age's share in each cell.
    """
    areas = 1 if moves is None else moves.shape[-1]
    settling = spread(settling, {AREA: areas})
    deaths = spread(deaths, {SEASON: settling.shape[SEASON], AREA: areas})
    # For each season and age: from the animals in each area to those in each at the season's end.
    steps = np.moveaxis(exp(-deaths), AREA, -1)[..., None]
    steps = steps * (np.eye(1) if moves is None else moves.swapaxes(AREA, AGE))
    year = steps[:, :, :1]
    for season in range(1, steps.shape[SEASON]):
        year = year @ steps[:, :, [season]]
    youngest = None if moves is None else moves[..., :1, :]
    left = through_year(placed(0.0), settling, deaths[..., :1], youngest)[1]
    by_age = [0 * np.moveaxis(left, AREA, -1), np.moveaxis(left, AREA, -1)]
    for age in range(1, year.shape[-3] - 1):
        by_age.append(by_age[-1] @ year[..., age, :, :])
    by_age[-1] = by_age[-1] @ np.linalg.inv(np.eye(areas) - year[..., -1, :, :])
    first = np.concatenate(np.broadcast_arrays(*by_age), axis=-2).swapaxes(AREA, AGE)
    return through_year(first, settling, deaths, moves)[0]


def share_caught(equation: Equation, fishing: Floats, natural: Floats) -> Floats:
    """Of the animals that start a season with these deaths, for each unit of its F."""
    f = fishing.clip(1e-200)
    if equation is Equation.BARANOV:
        return -np.expm1(-f - natural) / (f + natural)
    return -np.expm1(-f) / f * exp(-equation.before_catch * natural)


@dataclass(frozen=True, eq=False)
class Breakdown:
    numbers: Floats
    """As each season starts, by the place where they live."""
    presence: Floats
    effort: Floats
    killed: Floats
    """The product of these three is each fleet's F in a season."""
    landed: Floats
    weight: Floats
    landed_weight: Floats
    """What a killed animal adds to each of these."""
    natural: Floats
    """M times the length of a season."""
    fecundity: Floats
    f_before: Floats
    m_before: Floats
    settling: Floats
    """As it usually is."""
    moves: Floats | None
    equation: Equation
    spawning_season: int
    first_age_breeds: bool

    def _arrays(self) -> dict[str, Floats]:
        return {name: one for name, one in vars(self).items() if isinstance(one, np.ndarray)}

    def along(self, axis: int, change: Callable[[Floats], Floats]) -> "Breakdown":
        """With each array that varies along this axis changed."""
        varying = {name: one for name, one in self._arrays().items() if one.shape[axis] > 1}
        return replace(self, **{name: change(one) for name, one in varying.items()})  # type: ignore[arg-type]

    @staticmethod
    def stack(batches: Sequence["Breakdown"], sizes: Sequence[int]) -> "Breakdown":
        """Batches of so many replicates, one after another. What all share is kept once."""
        arrays = {}
        for name, first in batches[0]._arrays().items():
            each = [getattr(batch, name) for batch in batches]
            if len(first) > 1 or not all(np.array_equal(first, one) for one in each):
                rest = np.broadcast_shapes(*(one.shape[1:] for one in each))
                arrays[name] = np.concatenate(
                    [np.broadcast_to(one, (n, *rest)) for one, n in zip(each, sizes, strict=True)]
                )
        return replace(batches[0], **arrays)  # type: ignore[arg-type]

    def in_years(
        self,
        chosen: Flags,
        measure: Measure = Measure.CATCH_WEIGHT,
        of_biology: Flags | None = None,
    ) -> "MeanYear":
        """The mean of some. If nothing was fished in them, the pattern is the last before them."""
        positions = np.flatnonzero(chosen)
        is_fished = self.effort[:, : positions[-1] + 1].any(axis=tuple(range(SEASON, AGE + 1)))
        last = (is_fished * np.arange(positions[-1] + 1)).argmax(axis=1)
        is_closed = last < positions[0]
        fished = np.union1d(positions, last[is_closed])
        counts = np.where(is_closed[:, None], fished == last[:, None], np.isin(fished, positions))

        def mean(array: Floats) -> Floats:
            own = at(array, YEAR, positions if of_biology is None else np.flatnonzero(of_biology))
            return summed(own, YEAR) / own.shape[YEAR]

        def of_fleets(each: Floats) -> Floats:
            parts = (self.effort, self.killed, self.presence, each)
            effort, killed, presence, each = (at(one, YEAR, fished) for one in parts)
            f = placed(counts, "replicate", "year") * effort * killed * presence * each
            return summed(f, YEAR, FLEET, *([AREA] if self.moves is None else []))

        fishing = of_fleets(placed(1.0))
        highest = summed(fishing, SEASON).max(axis=(STOCK, SEX, AREA, AGE), keepdims=True)
        counts_as = (placed(1.0), self.landed, self.weight, self.landed_weight)[measure]
        counts_as = counts_as if of_biology is None else mean(counts_as)
        return MeanYear(
            self,
            mean(self.natural),
            mean(self.fecundity),
            mean(self.f_before),
            mean(self.m_before),
            mean(self.settling),
            None if self.moves is None else mean(self.moves),
            ratio(fishing, highest),
            ratio(of_fleets(counts_as), highest),
        )


class MeanYear(NamedTuple):
    """Methods take the highest F of a year in any cell, as (replicate, point)."""

    of: Breakdown
    natural: Floats
    fecundity: Floats
    f_before: Floats
    m_before: Floats
    settling: Floats
    moves: Floats | None
    fishing: Floats
    """Of all fleets in each season, at a highest F of 1."""
    catching: Floats
    """The same, with each animal counted as it is in the catch."""

    def per_recruit(self, highest_f: Floats) -> Outcome:
        f = placed(highest_f, "replicate", "year")  # the points take the place of the years
        return self._outcome(
            at_equilibrium(self.settling, self.natural + f * self.fishing, self.moves), f
        )

    def from_start_of(self, year: int, highest_f: Floats) -> Outcome:
        """With the animals that started the year at this position, and those that arrived."""
        f, numbers = placed(highest_f, "replicate", "year"), at(self.of.numbers, YEAR, year)
        arrivals = numbers[..., :1] * (summed(self.settling, SEX, AREA) > 0)
        deaths = self.natural + f * self.fishing
        return self._outcome(through_year(numbers[:, :, :1], arrivals, deaths, self.moves)[0], f)

    def _outcome(self, alive: Floats, f: Floats) -> Outcome:
        def whole(array: Floats) -> Floats:
            return total(array, *range(SEASON, AGE + 1))

        fishing, own = f * self.fishing, self.of
        catch = alive * share_caught(own.equation, fishing, self.natural) * f * self.catching
        early = self.f_before * fishing + self.m_before * self.natural
        ssb = at(alive * exp(-early), SEASON, own.spawning_season) * self.fecundity
        pooled = summed(averaged(fishing, alive, STOCK, SEX, AREA), SEASON)
        pooled = spread(pooled, {REPLICATE: len(ssb)})
        return Outcome(
            f_at_age=pooled.reshape(*pooled.shape[: YEAR + 1], -1),
            ssb=whole(ssb),
            parents=whole(ssb[..., 0 if own.first_age_breeds else 1 :]),
            catch=whole(catch),
        )
