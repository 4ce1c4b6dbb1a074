"""A fit, and the changed data or starts from which diagnostics fit it again."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from estimators.contract import Estimator, Fits, Request, Start
from stocks.data import Data, Flags, Floats, Ints
from stocks.errors import OptionError
from stocks.population import Population
from stocks.statistics import Statistic
from stocks.views import View


class Findings(NamedTuple):
    """The arguments of a Dataset, which a worker would need a second to load xarray for."""

    variables: dict[str, Any]
    coords: dict[str, Any]


@dataclass(frozen=True)
class Refitter:
    estimator: Estimator
    data: Data
    fits: Fits
    statistics: tuple[Statistic, ...]
    curvature: Start
    """Lends its inverse Hessian, which fits to replicates do not keep."""

    def fit(self, data: Data, **changes: Any) -> Fits:
        """Each replicate starts from its own fit to all its data."""
        parameters = self.fits.parameters
        start = replace(self.curvature, values=parameters.values, weights=parameters.weights)
        return self.estimator.fit(data, replace(Request(self.statistics, start), **changes))

    def as_seen(self) -> "Refitter":
        """With the estimator's view applied once and for all, so that rows are those of its fit."""
        plain = self.estimator.model_copy(update={"data": View()})
        return replace(self, estimator=plain, data=self.estimator.sees(self.data))

    def accepts(self, data: Data) -> bool:
        try:
            self.estimator.check(self.estimator.sees(data.take(np.array([0]))))
        except OptionError:
            return False
        return True

    def without_surveys(self, rows: Flags) -> Data:
        return replace(self.data, surveys=self.data.surveys.without(rows))

    def peel_years(self, peels: int) -> Ints:
        """The last year of each peel, latest first."""
        return self.estimator.observed_years(self.data.take(np.array([0])))[-2::-1][:peels]


def by_year(series: Iterable[Statistic], fits: Fits) -> Floats:
    """(replicate, year, series), with each series derived only once."""
    series = list(series)

    def derived(population: Population) -> Population:
        with np.errstate(all="ignore"):
            own = {one.of: population[one.of] for one in series if one.of in population}
        return population.with_series(own)

    fits = replace(
        fits, population=derived(fits.population), equal_fits=list(map(derived, fits.equal_fits))
    )
    return np.stack([in_year(series, fits, year) for year in fits.population.years], axis=1)


def in_year(series: Iterable[Statistic], fits: Fits, year: int) -> Floats:
    """(replicate, series); NaN where the fit failed."""
    chosen = [one.model_copy(update={"years": (int(year), int(year))}) for one in series]
    return np.where(fits.converged[:, None], fits.measure(chosen), np.nan)
