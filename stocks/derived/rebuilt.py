"""The history that a description's F and recruits give, worked out without the simulator.

It is for checking and varying another program's fit, which is done before anything is compiled.
"""

from dataclasses import dataclass

import numpy as np

from stocks.arrays import exp
from stocks.breakdown import share_caught, through_year
from stocks.choices import Measure
from stocks.data import Floats
from stocks.derived import biomass, spawning
from stocks.derived.projected import breakdown
from stocks.derived.selection import Selection, selection
from stocks.description import Description
from stocks.grid import (
    AGE,
    FLEET,
    GRID,
    REPLICATE,
    SEASON,
    STOCK,
    YEAR,
    at,
    picked,
    placed,
    spread,
    summed,
)
from stocks.population import Population, Series
from stocks.series import SERIES


class Years:
    """A description's rates by year, for a population whose animals live in one area each."""

    def __init__(self, description: Description) -> None:
        fleets, length = description.fleets, description.season_length
        self.description, self.selection = description, selection(description)
        self.effort = fleets.f * fleets.effort * length
        self.fishing = summed(self.effort * self.selection.killed, FLEET)
        self.natural = description.biology.mortality * length
        settling = at(spawning.settling(description), YEAR, slice(len(description.years)))
        self.arrivals = description.recruitment.first_class * settling

    def run(
        self, year: int, first: Floats, f_factor: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The numbers in each season of the year at this position, and those of the next."""
        arrivals, fishing, natural = (
            at(one, YEAR, year) for one in (self.arrivals, self.fishing, self.natural)
        )
        moves = self.description.movement.moves
        numbers, left = through_year(first, arrivals, natural + f_factor * fishing, moves)
        older = np.roll(left, 1, AGE)
        older[..., -1] += left[..., -1]
        return numbers, older


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """It is `Projected`."""

    description: Description
    selection: Selection
    numbers: Floats
    spared: Floats
    effort: Floats
    caught: Floats

    @classmethod
    def of(cls, description: Description) -> "Rebuilt":
        years, first, each = Years(description), description.first_year.first_numbers, []
        for year in range(len(description.years)):
            numbers, first = years.run(year, first)
            first = first * exp(at(description.biology.survival_error, YEAR, year))
            each.append(spread(numbers, {REPLICATE: description.replicates}))
        numbers = np.concatenate(each, YEAR)
        share = share_caught(description.choices.equation, years.fishing, years.natural)
        caught = numbers * share * years.effort * years.selection.killed
        return cls(description, years.selection, numbers, exp(-years.fishing), years.effort, caught)

    @property
    def presence(self) -> Floats:
        return placed(1.0)

    @property
    def born(self) -> Floats:
        return self.description.recruitment.first_class

    def area_catch(self, measure: Measure = Measure.CATCH) -> Floats:
        return summed(self.caught * self.selection.counts_as[measure], STOCK)

    def population(self) -> Population:
        """With any series that the description's own estimates have."""
        description, mortality = self.description, self.description.biology.mortality
        arrays = dict(biomass.arrays(self)) | {
            "numbers": self.numbers,
            "catch": self.area_catch(),
            "mortality": summed(mortality, SEASON) / mortality.shape[SEASON],
        }
        axes = description.estimates.axes
        series = {}
        for name, values in arrays.items():
            declared = SERIES[name]
            values = summed(values, STOCK) / (
                1 if declared.pooling == "sum" else values.shape[STOCK]
            )
            is_split = {dim: values.shape[GRID.index(dim)] > 1 for dim in declared.splits}
            dims = tuple(dim for dim in declared.dims if is_split.get(dim, True))
            shape = (description.replicates, *(len(axes[dim]) for dim in dims))
            series[name] = Series(dims, np.broadcast_to(picked(values, "replicate", *dims), shape))
        series = dict(description.estimates.series) | series
        return Population(axes, series, description.choices, breakdown(self))
