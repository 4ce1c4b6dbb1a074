"""A population that has been projected, by the simulator or in checking another program's fit."""

from typing import Protocol

from stocks.breakdown import Breakdown
from stocks.choices import Driver, Measure
from stocks.data import Floats
from stocks.derived import spawning
from stocks.derived.selection import Selection
from stocks.description import Description
from stocks.grid import YEAR, at


class Projected(Protocol):
    """Arrays are on the grid. The description may run a year further."""

    @property
    def description(self) -> Description: ...

    @property
    def selection(self) -> Selection: ...

    @property
    def numbers(self) -> Floats:
        """As each season starts. The axis of areas is that of the places where they live."""

    @property
    def spared(self) -> Floats:
        """The share of those that escapes the season's fishing."""

    @property
    def presence(self) -> Floats:
        """Times the numbers, it gives those in each area."""

    @property
    def effort(self) -> Floats:
        """In a season. Times selectivity it gives F, or else the harvest rate."""

    @property
    def born(self) -> Floats:
        """The first age class of each year, before it is shared among any morphs."""

    def area_catch(self, measure: Measure = Measure.CATCH) -> Floats:
        """Of all stocks together."""


def in_its_years(projected: Projected, array: Floats) -> Floats:
    return at(array, YEAR, slice(projected.numbers.shape[YEAR]))


def breakdown(projected: Projected) -> Breakdown | None:
    """Of a fish stock whose pooled rates would not hold at another F."""
    description, biology = projected.description, projected.description.biology
    if not (description.is_split and description.has_ssb):
        return None
    if description.choices.driver is not Driver.F:
        return None
    _, landed, weight, landed_weight = projected.selection.counts_as
    return Breakdown(
        numbers=projected.numbers,
        presence=projected.presence,
        effort=projected.effort,
        killed=projected.selection.killed,
        landed=landed,
        weight=weight,
        landed_weight=landed_weight,
        natural=biology.mortality * description.season_length,
        fecundity=spawning.fecundity(description),
        f_before=biology.f_before_spawning,
        m_before=biology.m_before_spawning,
        settling=spawning.settling(description, usual=True) / len(description.stocks),
        moves=description.movement.moves,
        equation=description.choices.equation,
        spawning_season=biology.spawning_season,
        first_age_breeds=description.lag > 0,
    )
