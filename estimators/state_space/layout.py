"""Where each state is kept. A year's *columns* are n, f, the components, and then each process."""

import numpy as np

from estimators.state_space.settings import Settings, state_years
from stocks.arrays import total
from stocks.data import Data, Floats
from stocks.surveys import Unit

YEARS_PAST_THE_DATA = 10
"""For which a process of biology runs on, as in SAM. Its likelihood depends on that."""


class Layout:
    """States run by year, so that their Hessian is a band.

    A process that enters no prediction follows all the others, where it does not widen that band.
    """

    def __init__(self, settings: Settings, data: Data) -> None:
        self.years, self.ages = len(state_years(data)), len(data.ages)
        self.f_state = np.array([walk.states for walk in settings.choices.f_walks])
        """(fleet, age): its place among a year's f, or -1."""
        self.core = self.ages + int(self.f_state.max()) + 1
        """The columns of n and f."""
        self.components = slice(self.core, self.core + len(settings.components[1:]))
        self.processes = {
            name: slice(first := self.components.stop + i * self.ages, first + self.ages)
            for i, name in enumerate(settings.processes)
        }
        self.width = self.components.stop + len(self.processes) * self.ages
        rows = self.years + YEARS_PAST_THE_DATA * bool(self.processes)
        exists, run = np.zeros((rows, self.width), bool), np.zeros(self.width, int)
        exists[: self.years, : self.core] = True
        self.first_component_year = _first_component_year(settings, data)
        exists[self.first_component_year : self.years, self.components] = True
        for i, (name, columns) in enumerate(self.processes.items(), 1):
            exists[:, columns], run[columns] = True, i * (name not in _predicting(settings))
        year, column = np.nonzero(exists)
        order = np.lexsort([column, year, run[column]])
        self.year, self.column = year[order], column[order]
        """These two are by state."""
        self.position = np.full(exists.shape, -1)
        """(year, column). Components stay as they first were in all earlier years."""
        self.position[self.year, self.column] = np.arange(len(order))
        earliest = self.position[self.first_component_year, self.components]
        self.position[: self.first_component_year, self.components] = earliest

    @property
    def states(self) -> int:
        return len(self.year)

    def by_year(self, states: Floats) -> Floats:
        """(..., year, column), for the model's years, from (..., state)."""
        return states[..., self.position[: self.years]]

    def by_state(self, slopes: Floats) -> Floats:
        """(..., state), from slopes that are (..., year, column)."""
        places, found = self.position[: self.years], np.zeros((*slopes.shape[:-2], self.states))
        found[..., places] = slopes
        earliest = slopes[..., : self.first_component_year + 1, self.components]
        found[..., places[0, self.components]] = total(earliest, -2)
        return found


def _first_component_year(settings: Settings, data: Data) -> int:
    surveys = settings.surveys
    years = surveys.year[np.isin(surveys.survey, settings.components)]
    first = years.min() + settings.component_delay if len(years) else data.years[0]
    return int(np.clip(first, data.years[0], data.years[-1]) - data.years[0])


def _predicting(settings: Settings) -> set[str]:
    """The tables of biology on which some prediction depends."""
    units, found = settings.surveys.unit, {"mortality"}
    if settings.has_curve or Unit.SSB in units:
        found |= {"stock_weight", "maturity"}
    if Unit.BIOMASS in units:
        found.add("stock_weight")
    if Unit.EXPLOITABLE in units:
        found |= {"catch_weight"}
    return found
