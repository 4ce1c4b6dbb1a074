"""A whole model: its states, its parameters, and its equations as a list of rows."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from estimators.state_space import biology_rows, observations, rows
from estimators.state_space.cohorts import Cohorts
from estimators.state_space.declared import Declared
from estimators.state_space.laplace.types import System
from estimators.state_space.layout import Layout
from estimators.state_space.observation_rows import ObservationRows
from estimators.state_space.options import StateSpaceOptions
from estimators.state_space.process_rows import ProcessRows
from estimators.state_space.rows import Row
from estimators.state_space.settings import Settings, mortality_factor, state_years
from stocks.data import Data, Flags, Ints


class Model:
    """For any data of one design. Years and ages are positions. Each slice is of its rows."""

    def __init__(self, options: StateSpaceOptions, settings: Settings, data: Data) -> None:
        self.settings, self.data, self.choices = settings, data, settings.choices
        self.years, self.ages = state_years(data), len(data.ages)
        self.biology = {n: data.biology_and_next(n)[: len(self.years)] for n in data.biology}
        self.mortality_factor = mortality_factor(options, data, self.years)
        given = self.biology["mortality"] if options.mortality.form == "data" else 1.0
        self.biology["mortality"] = self.mortality_factor * given
        self.layout, self.parameters = Layout(settings, data), Declared(settings, data)
        self.scales, self.f_state = self.parameters.scales, self.layout.f_state
        self.observations = observations.listed(data, settings)

        cohorts = Cohorts(self.layout, self.biology, len(data.years))
        seen = ObservationRows(settings, self.parameters, cohorts, data)
        self._processes = ProcessRows(settings, self.parameters, cohorts, data.fleets)
        self._rows: list[Row] = []
        self.observed = self._add(seen.lognormal(self.observations))
        self.stand_ins = self._add(self._processes.stand_ins())
        self._add(self._processes)
        self.tags = self._add(seen.recaptures())
        linked = list(seen.log_sds(self.observations))
        self.log_sds = self._add(row for *_, row in linked)
        cells = [(i, one.year, one.source, one.ages[0]) for i, one, _ in linked]
        self.linked = np.array(cells, int).reshape(-1, 4).T
        """For each log SD: its observation or -1, and its year, source and age."""
        self.measured, self.edges = dict[str, slice](), dict[str, slice]()
        for name, field in self.parameters.fields.items():
            self.measured[name] = self._add(biology_rows.measurements(name, field, cohorts))
            self._add(biology_rows.levels(name, field, cohorts))
            self.edges[name] = self._add(biology_rows.edges(name, field, cohorts))
        self.system = rows.system(self._rows, self.layout.states, self.scales)
        self.components = np.array([one.component for one in self._rows])
        self.row_year = np.array([one.year for one in self._rows])

    def _add(self, more: Iterable[Row]) -> slice:
        first = len(self._rows)
        self._rows += more
        return slice(first, len(self._rows))

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Ints, Ints, Flags]:
        """Each observation's place, year, source and first age, and whether it has no other."""
        cells = [(o.place, o.year, o.source, o.ages[0], len(o.ages)) for o in self.observations]
        place, year, source, age, ages = np.array(cells).T
        return place, year, source, age, ages == 1

    @cached_property
    def predicted_by(self) -> Flags:
        """(row, parameter): whether it is part of that row's prediction."""
        system = self.system
        found = np.zeros((len(self._rows), len(self.scales.names) + 1), bool)  # the last takes -1
        found[system.residual[system.shifted], system.shift] = True
        found[system.shaped[:, None], system.knobs[:, :2]] = True
        return found[:, :-1]

    @cached_property
    def uses(self) -> Flags:
        """The same, with the parameters of its error."""
        system, found = self.system, np.pad(self.predicted_by, ((0, 0), (0, 1)))
        found[np.arange(len(found)), system.sd] = True
        found[np.arange(len(found)).repeat(np.diff(system.gaps)), system.correlation] = True
        found[system.shaped[:, None], system.knobs] = True
        found[system.scaled, system.factor] = True
        return found[:, :-1]

    @cached_property
    def in_order(self) -> tuple[System, Ints]:
        """The rows year by year, for one-step-ahead predictions, and the new place of each.

        The first states have wide priors, since the first observations have nothing before them.
        """
        every = list(self._rows)
        every[self.stand_ins] = self._processes.vague_priors()
        order = np.lexsort([np.arange(len(every)) < self.observed.stop, self.row_year])
        ordered = rows.system([every[i] for i in order], self.system.states, self.scales)
        return ordered, np.argsort(order)
