"""A population whose series can be changed, and carried into further years and surveys."""

from dataclasses import replace

import numpy as np

from stocks.data import Data, Floats, Ints
from stocks.population import Population, Series
from stocks.series import SERIES
from stocks.surveys import Surveys

_OF_A_NEW_SURVEY = {
    **dict.fromkeys(("additional_cv", "survey_sd", "survey_correlation", "survey_plus_group"), 0.0),
    "survey_fleet": -1.0,
}
"""Any other series is 1, but for its timing and unit."""


class Draft:
    """A population's series as arrays that can be changed, each with all its declared axes."""

    def __init__(self, population: Population) -> None:
        self._population, self._changed = population, dict[str, Floats]()
        own = population.axes
        usual = {"sex": np.array(["all"]), "destination": own["stock"], "hits": np.arange(1, 4)}
        self.axes = usual | dict(own)

    def __contains__(self, name: str) -> bool:
        return name in self._changed or name in self._population.series

    def __getitem__(self, name: str) -> Floats:
        """A series that the population lacks starts as NaN."""
        if name not in self._changed:
            dims = SERIES[name].dims
            values = np.full(
                (self._population.replicates, *(len(self.axes[dim]) for dim in dims)), np.nan
            )
            if name in self._population.series:
                values[:] = replace(self._population, axes=self.axes).values(name, *dims)
            self._changed[name] = values
        return self._changed[name]

    def __setitem__(self, name: str, values: Floats | float) -> None:
        self[name][:] = values

    def population(self) -> Population:
        """A series gains no split by sex, nor by stock in a population of recruits."""
        changed = {}
        for name, values in self._changed.items():
            dims, fitted = SERIES[name].dims, self._population.series.get(name)
            if "sex" in SERIES[name].splits and not (fitted and "sex" in fitted.dims):
                values = np.moveaxis(values, 1 + dims.index("sex"), 0)[0]
                dims = tuple(dim for dim in dims if dim != "sex")
            if not self._population.calves and "stock" in SERIES[name].splits:
                dims, values = dims[1:], values[:, 0]
            changed[name] = Series(dims, values)
        used = {dim for one in changed.values() for dim in one.dims} | self._population.axes.keys()
        axes = {dim: labels for dim, labels in self.axes.items() if dim in used}
        return replace(self._population.with_series(changed), axes=axes)


def over_years(population: Population, years: Ints) -> Population:
    """Cut short, or with every series' last year carried forward."""
    if len(years) == len(population.years):
        return population
    index = np.minimum(np.arange(len(years)), len(population.years) - 1)
    series = {
        name: Series(one.dims, one.values.take(index, one.axis("year")))
        for name, one in population.series.items()
        if "year" in one.dims
    }
    return replace(population.with_series(series), axes={**population.axes, "year": years})


def with_latest_biology(fitted: Population, data: Data, years: Ints) -> Population:
    """In the years after the fit, biology is the latest that is known."""
    longer, later = over_years(fitted, years), (years > fitted.years[-1])[:, None]
    latest = {n: v for n, v in data.next_biology.items() if n in fitted and n != "mortality"}
    if "next_mortality" in fitted:
        latest["mortality"] = fitted.values("next_mortality")[:, None]
    changed = {
        name: Series(("year", "age"), np.where(later, values, longer.values(name)))
        for name, values in latest.items()
        if not fitted.calves
    }
    return longer.with_series(changed)


def with_surveys(population: Population, surveys: Surveys) -> Population:
    """A new one has a catchability of 1, sees all ages alike, and has only its stated error."""
    known = len(population.axes["survey"])
    if known == len(surveys.names):
        return population
    values = _OF_A_NEW_SURVEY | {
        "survey_start": surveys.start[known:],
        "survey_end": surveys.end[known:],
        "survey_unit": surveys.unit[known:],
    }
    series = dict.fromkeys(("catchability", "survey_power"), _ones(population))
    for name, one in population.series.items():
        series[name] = one
        if "survey" in one.dims:
            shape = list(one.values.shape)
            shape[axis := one.axis("survey")] = len(surveys.names) - known
            new = np.broadcast_to(values.get(name, 1.0), shape)
            series[name] = Series(one.dims, np.concatenate([one.values, new], axis))
    axes = {**population.axes, "survey": np.array(surveys.names)}
    return replace(population, axes=axes, series=series)


def without(population: Population, *names: str) -> Population:
    return replace(
        population, series={n: s for n, s in population.series.items() if n not in names}
    )


def _ones(population: Population) -> Series:
    return Series((), np.ones(population.replicates))
