"""A population through time: its processes for every year, and the loop over the step."""

import copy
from typing import Any, NamedTuple, TypeVar

import numpy as np

from operating_models.dynamics.processes import (
    Births,
    Fishing,
    Growth,
    Harvest,
    Marking,
    Mixing,
    Season,
    State,
    Survival,
)
from operating_models.dynamics.step import step
from stocks.data import Floats

Table = TypeVar("Table", bound=tuple)


class Yearly:
    """Stands in a table of processes for an array that differs between years."""

    def __init__(self, values: Floats, axis: int = 1) -> None:
        """The years are along `axis`. An array that is only spread along it is not copied."""
        by_year = np.moveaxis(values, axis, 0)
        own = by_year[:1] if by_year.strides[0] == 0 else by_year
        self.values = np.broadcast_to(np.array(own, float, order="C"), by_year.shape)


def yearly(values: Floats, axis: int = 1) -> Any:
    return Yearly(values, axis)


def all_years(array: Any) -> Floats:
    """What `yearly` was given."""
    return array.values.swapaxes(0, 1)


def in_year(table: Table, year: int) -> Table:
    """The table of one step, from one that may hold `Yearly` arrays."""
    fields = (one.values[year] if isinstance(one, Yearly) else one for one in table)
    return type(table)(*fields)


class Processes(NamedTuple):
    births: Births
    survival: Survival
    mixing: Mixing
    fishing: Fishing
    growth: Growth | None
    marking: Marking | None


class History:
    """The seasons so far, and the state that they have left."""

    def __init__(self, processes: Processes, state: State, years: int) -> None:
        self.processes, self.state, self.done = processes, state, 0
        replicates, stocks, sexes, ages = state.numbers.shape
        fleets, areas, _, classes = in_year(processes.fishing, 0).at_length.shape[1:]
        shapes = {
            "numbers": (stocks, sexes, ages),
            "expected_births": (stocks,),
            "mixing": (stocks, areas),
            "lengths": (stocks, sexes, ages, classes),
            "fleet_mortality": (fleets * processes.fishing.by_rates, ages),
            "spared": (stocks, sexes, ages),
            "area_catch": (fleets, areas, sexes, ages),
            "stock_catch": (stocks, fleets, sexes, ages),
            "recaptures": (state.marked.shape[1], areas),
        }
        self._seasons = [np.zeros((years, replicates, *shapes[name])) for name in Season._fields]

    @property
    def seasons(self) -> Season:
        """Each array with the years so far, after its replicate axis."""
        return Season(*(array[: self.done].swapaxes(0, 1) for array in self._seasons))

    def copy(self) -> "History":
        """One that goes its own way from here."""
        other = copy.copy(self)
        other.state = copy.deepcopy(self.state)
        other._seasons = [array.copy() for array in self._seasons]
        return other

    def padded(self) -> "History":
        """To be read as if it were over. Years to come have the last lengths, and no animals."""
        other = copy.copy(self)
        other.done = len(self._seasons[0])
        other._seasons, lengths = self._seasons.copy(), Season._fields.index("lengths")
        other._seasons[lengths] = self._seasons[lengths][
            np.arange(other.done).clip(max=self.done - 1)
        ]
        return other

    def advance(self, harvest: Harvest) -> None:
        """Take one step, with a harvest that may depend on all that has been seen."""
        year = self.done
        processes = (table and in_year(table, year) for table in self.processes)
        harvest = Harvest(*(np.array(one, float, order="C") for one in harvest))  # one signature
        step(year, self.state, *processes, harvest, Season(*(a[year] for a in self._seasons)))
        self.done += 1

    def run(self, harvests: Harvest, years: int) -> None:
        """Go on until so many years are done."""
        while self.done < years:
            self.advance(in_year(harvests, self.done))
