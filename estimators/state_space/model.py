"""A whole model: its states, its parameters, and its equations as a list of rows."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial

import numpy as np

from estimators.banded.model import Banded
from estimators.state_space import biology_rows, observations, rows
from estimators.state_space.cohorts import Cohorts
from estimators.state_space.declared import Declared
from estimators.state_space.laplace.kernels import KERNELS
from estimators.state_space.laplace.types import System, room
from estimators.state_space.layout import Layout
from estimators.state_space.observation_rows import ObservationRows
from estimators.state_space.options import StateSpaceOptions
from estimators.state_space.process_rows import ProcessRows
from estimators.state_space.rows import Row
from estimators.state_space.settings import Settings, mortality_factor, state_years
from stocks.data import Data, Flags, Floats, Ints

Kind = str | tuple[str, str]
"""Of rows. Those of biology also have the name of their table."""


class Model:
    """For any data of one design. Years and ages are positions."""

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
        processes = ProcessRows(settings, self.parameters, cohorts, data.fleets)
        linked = list(seen.log_sds(self.observations))
        cells = [(i, one.year, one.source, one.ages[0]) for i, one, _ in linked]
        self.linked = np.array(cells, int).reshape(-1, 4).T
        """For each log SD: its observation or -1, and its year, source and age."""
        kinds: dict[Kind, Iterable[Row]] = {
            "observed": seen.lognormal(self.observations),
            "stand_ins": processes.stand_ins(),
            "vague_priors": processes.vague_priors(),
            "processes": processes,
            "tags": seen.recaptures(),
            "log_sds": [row for *_, row in linked],
        }
        for name, field in self.parameters.fields.items():
            kinds["measured", name] = biology_rows.measurements(name, field, cohorts)
            kinds["levels", name] = biology_rows.levels(name, field, cohorts)
            kinds["edges", name] = biology_rows.edges(name, field, cohorts)
        every, places = _by_year(kinds)
        self.observed, self.stand_ins = places["observed"], places["stand_ins"]
        self.vague_priors, self.tags = places["vague_priors"], places["tags"]
        self.log_sds = places["log_sds"]
        self.measured = {name: places["measured", name] for name in self.parameters.fields}
        self.edges = {name: places["edges", name] for name in self.parameters.fields}
        """These are all positions among the rows."""
        self.system = rows.system(every, self.layout.states, self.scales)
        self.components = np.array([one.component for one in every])
        self.row_year = np.array([one.year for one in every])
        self._widths, self._shortened = rows.widths(self.system), {self.system.states: self.system}

    @property
    def banded(self) -> Banded:
        return Banded(KERNELS, self._first, partial(room, self.system, self._widths))

    @property
    def can_be_shortened(self) -> bool:
        """Whether the states after any year integrate to 1. Components and biology's do not."""
        return self.layout.width == self.layout.core

    def until(self, observed: Floats, last: Ints) -> tuple[Floats, Flags]:
        """Rows of `observed` without the years after each one's `last`, and the live states."""
        if not self.can_be_shortened:
            return observed, np.ones((len(observed), self.layout.states), bool)
        last = last.clip(1)[:, None]  # a stand-in of the first year reaches into the second
        return np.where(self.row_year <= last, observed, np.nan), self.layout.year <= last

    def _first(self, states: int) -> System:
        if states not in self._shortened:
            count = int((self.row_year <= self.layout.year[states - 1]).sum())
            self._shortened[states] = rows.first_of(self.system, count, states)
        return self._shortened[states]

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
        found = np.zeros(
            (len(self.row_year), len(self.scales.names) + 1), bool
        )  # the last takes -1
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


def _by_year(kinds: Mapping[Kind, Iterable[Row]]) -> tuple[list[Row], dict[Kind, Ints]]:
    """All the rows in order of year, and where those of each kind then are."""
    listed = {kind: list(own) for kind, own in kinds.items()}
    every = [row for own in listed.values() for row in own]
    order = np.argsort([row.year for row in every], kind="stable")
    places = np.split(np.argsort(order), np.cumsum([len(own) for own in listed.values()])[:-1])
    return [every[i] for i in order], dict(zip(listed, places, strict=True))
