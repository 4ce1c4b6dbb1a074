"""How the states change from year to year, as rows. Years and ages are positions."""

from collections.abc import Iterator

import numpy as np

from estimators.state_space.cohorts import Cohorts
from estimators.state_space.declared import Declared
from estimators.state_space.laplace.types import Form
from estimators.state_space.rows import Row, Shape, Term
from estimators.state_space.settings import Settings

STAND_INS = "first states"
_STAND_IN_SD = 2.0
_STAND_IN_LOG_F = -2.0
_VAGUE_SD = 10.0


class ProcessRows:
    def __init__(
        self, settings: Settings, parameters: Declared, cohorts: Cohorts, fleets: tuple[str, ...]
    ) -> None:
        self.settings, self.parameters, self.cohorts = settings, parameters, cohorts
        self.layout, self.fleets = cohorts.layout, fleets

    def __iter__(self) -> Iterator[Row]:
        for year in range(1, self.layout.years):
            yield self._recruits(year)
            yield from self._survival(year)
            for fleet, name in enumerate(self.fleets):
                yield from self._f_steps(year, fleet, f"F steps {name}")
            if year > self.layout.first_component_year:
                yield from self._component_steps(year)

    def _recruits(self, year: int) -> Row:
        """A curve is a S / (1 + b S), a S exp(-b S), or a level times min(S / breakpoint, 1)."""
        settings, parameters, n = self.settings, self.parameters, self.cohorts.n
        row = Row("recruitment", year, Term(n(year, 0)), (), parameters.process_sd[0])
        if settings.recruitment == "random_walk":
            return row._replace(terms=[Term(n(year - 1, 0))])
        own = Term(n(year, 0), shifts=[(parameters.recruit_level, -1.0)])
        if settings.recruitment == "mean":
            return row._replace(own=own)
        scale = (parameters.breakpoint, -1.0)
        if settings.recruitment != "segmented":  # the curve is of log b S, so n gets log b too
            scale = (parameters.crowding, 1.0)
            own = own._replace(shifts=[*own.shifts, scale])
        ages = range(settings.lag == 0, self.layout.ages)
        parents = self.cohorts.spawners(max(year - settings.lag, 0), ages)
        return row._replace(
            own=own,
            terms=[term._replace(shifts=[scale]) for term in parents.values()],
            shape=Shape(Form[settings.recruitment.upper()]),
        )

    def _survival(self, year: int) -> Iterator[Row]:
        cohorts, last = self.cohorts, self.layout.ages - 1
        for age in range(1, last + 1):
            before = (age - 1, age) if age == last and self.settings.plus_group else (age - 1,)
            survivors = [cohorts.alive(year - 1, younger, 1.0, 1.0) for younger in before]
            own, sd = Term(cohorts.n(year, age)), self.parameters.process_sd[age]
            yield Row("survival", year, own, survivors, sd)

    def _f_steps(self, year: int, fleet: int, component: str) -> Iterator[Row]:
        states, ages = np.unique(self.layout.f_state[fleet], return_index=True)
        rho, f = self.parameters.f_correlation[fleet], self.cohorts.f
        equally = self.settings.f_increments[fleet] == "equal"
        for i, (state, age) in enumerate(zip(states[states >= 0], ages[states >= 0], strict=True)):
            now, before = Term(f(year, state)), Term(f(year - 1, state))
            sd, gaps = self.parameters.f_sd[fleet, age], [rho] if i and rho >= 0 else []
            yield Row(component, year, now, [before], sd, gaps=gaps, equally=equally)

    def _component_steps(self, year: int) -> Iterator[Row]:
        """Of the logarithm of each spawning component over the first."""
        before, now = self.layout.position[year - 1 : year + 1, self.layout.components]
        for i, sd in enumerate(self.parameters.component_sd):
            gaps = [self.parameters.component_correlation] if i else []
            yield Row(
                "components", year, Term(now[i]), [Term(before[i])], sd, gaps=gaps, equally=True
            )

    def stand_ins(self) -> Iterator[Row]:
        """One for each first state but biology's, which is used only if no data would see that."""
        cohorts, layout = self.cohorts, self.layout
        wide = Row(STAND_INS, 0, None, (), spread=_STAND_IN_SD)
        yield wide._replace(own=Term(cohorts.n(0, 0)), terms=[Term(cohorts.n(1, 0))])
        for age in range(1, layout.ages):
            younger = cohorts.alive(0, age - 1, 0.0, 1.0)
            yield wide._replace(own=Term(cohorts.n(0, age)), terms=[younger])
        for state in range(layout.core - layout.ages):
            yield wide._replace(own=Term(cohorts.f(0, state), -_STAND_IN_LOG_F))
        for state in layout.position[0, layout.components]:
            yield wide._replace(own=Term(state))

    def vague_priors(self) -> Iterator[Row]:
        """In place of the stand-ins, for predicting the first observations."""
        for state in self.layout.position[0, : self.layout.components.stop]:
            yield Row(STAND_INS, 0, Term(state), (), spread=_VAGUE_SD)
