"""What catches, surveys and tags are expected to be, and with what error, as rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from estimators.state_space.cohorts import Cohorts
from estimators.state_space.declared import Declared
from estimators.state_space.laplace.types import Form
from estimators.state_space.observations import Observation, unlisted
from estimators.state_space.rows import ONE, Row, Shape, Term
from estimators.state_space.settings import Settings
from stocks.data import Data
from stocks.surveys import Unit


class ObservationRows:
    def __init__(
        self, settings: Settings, parameters: Declared, cohorts: Cohorts, data: Data
    ) -> None:
        self.settings, self.parameters = settings, parameters
        self.cohorts, self.data, self.fleets = cohorts, data, len(data.fleets)

    def lognormal(self, observations: Sequence[Observation]) -> Iterator[Row]:
        """One for each. An age is correlated with the one before it."""
        for before, one in zip([None, *observations], observations, strict=False):
            row = self._with_error(self._predicted(one), one)
            is_next = before and before[:2] == one[:2] and before.ages[-1] < one.ages[0]
            if before and is_next and not one.is_sum:
                gaps = self.parameters.correlation[one.source, before.ages[0] : one.ages[0]]
                row = row._replace(gaps=gaps.tolist() if (gaps >= 0).all() else ())
            yield row

    def log_sds(
        self, observations: Sequence[Observation]
    ) -> Iterator[tuple[int, Observation, Row]]:
        """For each cell whose SD follows its prediction, after its place among them, or -1."""
        is_linked = self.parameters.variance_power.max(axis=1) >= 0
        listed = [(i, one) for i, one in enumerate(observations) if is_linked[one.source]]
        gaps = unlisted([one for _, one in listed], self.settings, self.data)
        for i, one in (*listed, *((-1, one) for one in gaps)):
            row = self._with_error(self._predicted(one), one)
            if row.shape and row.shape.form == Form.SCALED:
                yield i, one, row._replace(shape=row.shape._replace(form=Form.LOG_SD))

    def recaptures(self) -> Iterator[Row]:
        """Their mean is survival times released times scanned, over N at release."""
        tags, parameters = self.data.tags, self.parameters
        years, ages = tags.cells(self.data.years, self.data.ages)
        for i in range(len(years) if self.settings.fits_tags else 0):
            shape = Shape(
                Form.COUNT,
                level=np.log(tags.released[i] * tags.scanned[i]),
                lift=parameters.tag_survival[tags.type[i]],
                first=parameters.tag_excess[tags.type[i]],
            )
            cohort = [Term(self.cohorts.n(years[i], ages[i]))]
            yield Row(
                f"tags {tags.types[tags.type[i]]}", years[i], None, (), over=cohort, shape=shape
            )

    def _with_error(self, row: Row, one: Observation) -> Row:
        """A weight comes before a CV. It, or an extra SD, comes before a variance power."""
        parameters, cell = self.parameters, (one.source, one.ages[0])
        sd, weighting = parameters.sd[cell], self.settings.weighting[one.source]
        if one.is_total:
            return row._replace(spread=self.settings.total_cv)
        if (extra := parameters.extra_sd[one.source, one.year, one.ages[0]]) >= 0:
            row = row._replace(factors=[(extra, 1.0)])
        if one.weight > 0 and weighting == "variance":
            return row._replace(spread=np.sqrt(one.weight))
        if one.weight > 0 and weighting == "precision" and sd >= 0:
            return row._replace(sd=sd, spread=1 / np.sqrt(one.weight))
        if typical := parameters.typical_cv[one.source]:
            row = row._replace(spread=one.cv / typical if sd >= 0 else one.cv)
        if (power := parameters.variance_power[cell]) >= 0 > extra:
            shape = (row.shape or Shape())._replace(form=Form.SCALED, first=sd, second=power)
            return row._replace(shape=shape)
        return row._replace(sd=sd)

    def _predicted(self, one: Observation) -> Row:
        if one.source >= self.fleets:
            return self._index(one, one.source - self.fleets)
        terms = [self.cohorts.caught(one.year, age, one.source) for age in one.ages]
        return Row(f"catch {self.data.fleets[one.source]}", one.year, None, terms)

    def _index(self, one: Observation, i: int) -> Row:
        """q times what the survey sees, to any power."""
        settings, parameters, cohorts = self.settings, self.parameters, self.cohorts
        row = Row(f"survey {settings.surveys.names[i]}", one.year, None, ())
        unit = settings.surveys.unit[i]
        if settings.surveys.has_samples[i] and not one.is_sum:
            unit = Unit.NUMBERS
        if unit == Unit.EXPLOITABLE:
            seen, summed_f = self._exploitable(one)
            row = row._replace(over=summed_f)
        elif unit == Unit.SSB:
            seen = list(cohorts.spawners(one.year, one.ages).items())
        else:
            time = settings.surveys.start[i]
            alive = {age: cohorts.alive(one.year, age, time, time) for age in one.ages}
            weighed = cohorts.weighed(one.year, alive, "stock_weight") if unit else alive
            seen = list(weighed.items())
        share = parameters.occasion[i, one.occasion]
        shifts = [(share, 1.0)] if share >= 0 else []
        if (power := parameters.power[i, one.ages[0]]) >= 0:
            row = row._replace(shape=Shape(lift=parameters.log_q[i, one.ages[0]], power=power))
            terms = [term._replace(shifts=shifts) for _, term in seen]
        else:
            terms = [t._replace(shifts=[(parameters.log_q[i, a], 1.0), *shifts]) for a, t in seen]
        # One with no terms is never fitted: `check` sees to that.
        row = row._replace(terms=terms or [Term(cohorts.n(one.year, 0))])
        return self._of_component(row, i) if i in settings.components else row

    def _exploitable(self, one: Observation) -> tuple[list[tuple[int, Term]], list[Term]]:
        """The terms F N exp(-Z / 2) w, each after its age; and those of the sum of all F."""
        cohorts, year = self.cohorts, one.year
        alive = {age: cohorts.alive(year, age, 0.5, 0.5) for age in one.ages}
        table = "catch_weight" if "catch_weight" in cohorts.biology else "stock_weight"
        seen = [
            (age, term._replace(adds=[*term.adds, f]))
            for age, term in cohorts.weighed(year, alive, table).items()
            for f in cohorts.fishing(year, age)
        ]
        every = (f for age in range(cohorts.layout.ages) for f in cohorts.fishing(year, age))
        return seen, [Term(f.state, cell=f.cell) for f in every]

    def _of_component(self, row: Row, survey: int) -> Row:
        """Times its share of all components. The states are log ratios to the first."""
        layout = self.cohorts.layout
        every = [ONE, *map(Term, layout.position[row.year, layout.components])]
        return row._replace(times=[every[self.settings.components.index(survey)]], over=every)
