"""What an annual model's surveys see: sums over ages, in numbers or weight, at a time of year."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.engine.model import Values
from estimators.limits import Limit
from estimators.parts.catch_equations import mean_survival
from estimators.parts.fish.checks import survey_patterns
from estimators.parts.options.ages import AgeBased
from estimators.parts.selectivity import Selectivities
from estimators.parts.surveys import SurveyFit, SurveyInputs
from stocks.data import Data, Floats
from stocks.population import Array, Series
from stocks.surveys import Form, Unit


class Stock(NamedTuple):
    """Each is (year, age)."""

    numbers: Array
    f: Array
    m: Array


class FishSurveys:
    """A measure is one survey's sum over a span of ages. Each estimate is a measure in a year."""

    def __init__(self, options: AgeBased, data: Data) -> None:
        self.data, surveys = data, data.surveys
        self.fit = SurveyFit(options, data)
        self._given = {name: data.biology_and_next(name) for name in data.biology}
        patterns = survey_patterns(options, data)
        self.patterns = Selectivities("survey_selectivity", patterns, data.years[:1], data.ages)
        self._timing = np.transpose([surveys.start, surveys.end])
        for name, survey in options.surveys.items():
            if survey.timing:
                self._timing[surveys.names.index(name)] = survey.timing
        unit = np.where(surveys.form == Form.AGED, Unit.NUMBERS, surveys.unit[surveys.survey])
        keys = np.transpose([surveys.survey, unit, surveys.youngest, surveys.oldest])
        self._measures, self._measure = np.unique(keys, axis=0, return_inverse=True)
        self._spans = (data.ages >= self._measures[:, 2:3]) & (data.ages <= self._measures[:, 3:])
        self._year = surveys.year - data.years[0]
        self._lasts = self._timing[:, 1] > self._timing[:, 0]

    def inputs(self, observations: Values, observed: Array) -> SurveyInputs:
        """No cohort is known that an index of the next year's recruits could be fitted to."""
        inputs, surveys, after = self.fit.inputs(observations), self.data.surveys, observed.sum()
        recruits = (surveys.oldest == self.data.ages[0]) & (surveys.form != Form.AGED)
        return inputs._replace(present=inputs.present & (self._year + recruits <= after))

    def surveyed(self, inputs: SurveyInputs) -> Array:
        years, spans = np.arange(len(self.data.years)), self._spans[self._measure]
        found = inputs.present & (inputs.estimate > 0) & (spans.sum(axis=1) == 1)
        return (1.0 * (years[:, None] == self._year) * found) @ spans > 0

    def counted(self, inputs: SurveyInputs) -> Array:
        years, units = np.arange(len(self.data.years) + 1), self._measures[self._measure, 1]
        counted = np.zeros((len(years), len(self.data.ages)), bool)
        for unit in np.unique(units):
            made = 1.0 * ((years[:, None] == self._year) & (units == unit)) * inputs.present
            counted = (made @ self._spans[self._measure] * self._weight(unit) > 0) | counted
        return counted

    def limits(self, inputs: SurveyInputs, observed: Array) -> dict[Limit, Array]:
        units, unit = np.unique(self._measures[:, 1], return_inverse=True)
        weights = jnp.array([jnp.atleast_2d(self._weight(one))[-1, 0] for one in units])
        has_recruits = (self._spans[:, 0] * weights[unit] > 0)[self._measure]
        ahead = inputs.present & (self._year == observed.sum()) & has_recruits
        return self.fit.limits(inputs) | {Limit.NEXT_RECRUITS: ahead}

    def _weight(self, unit: int) -> Floats | float:
        if unit == Unit.NUMBERS:
            return 1.0
        if unit == Unit.EXPLOITABLE:
            return self._given.get("catch_weight", self._given["stock_weight"])
        mature = self._given["maturity"] if unit == Unit.SSB else 1.0
        return self._given["stock_weight"] * mature

    def log_surveyed(self, values: Values, stock: Stock, linked: Array | None) -> Array:
        """`linked` is (survey, year, age), and multiplies each survey's own selectivity."""
        selectivity, columns = self.patterns(values), []
        for survey, unit in np.unique(self._measures[:, :2], axis=0):
            (start, end), z = self._timing[survey], stock.f + stock.m
            if unit == Unit.SSB:
                early = self._given["f_before_spawning"], self._given["m_before_spawning"]
                alive = jnp.exp(-early[0] * stock.f - early[1] * stock.m)
            elif unit == Unit.EXPLOITABLE:
                alive = jnp.exp(-z / 2) * stock.f / (stock.f.sum(axis=1, keepdims=True) + 1e-100)
            else:
                alive = jnp.exp(-z * start) * (
                    mean_survival(z * (end - start)) if self._lasts[survey] else 1
                )
            own = (self._measures[:, :2] == (survey, unit)).all(axis=1)
            spans = self._spans[own] * selectivity[survey]
            if linked is not None:
                alive *= jnp.pad(linked[survey], ((0, 1), (0, 0)), "edge")
            columns.append((stock.numbers * alive * self._weight(unit)) @ spans.T)
        return jnp.log(jnp.concatenate(columns, axis=1)[self._year, self._measure] + 1e-100)

    def guess(self, data: Data, numbers: Floats) -> dict[str, ArrayLike]:
        weights = [np.mean(np.atleast_2d(self._weight(u)), axis=0) for u in self._measures[:, 1]]
        levels = numbers @ np.transpose([s * w for s, w in zip(self._spans, weights, strict=True)])
        return {"log_catchability": self.fit.guess(data, np.log(levels[:, self._measure]))}

    def series(self, values: Values, inputs: SurveyInputs) -> dict[str, Series]:
        return self.fit.series(values, inputs) | {
            "survey_selectivity": Series(("survey", "age"), self.patterns(values)[:, 0]),
            "survey_start": Series(("survey",), self._timing[:, 0]),
            "survey_end": Series(("survey",), self._timing[:, 1]),
        }
