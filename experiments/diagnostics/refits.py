"""A fit, and the changed data or starts from which diagnostics fit it again."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.contract import Estimator, Fits, Request, Start
from stocks.data import Data, Flags, Floats, Ints
from stocks.errors import OptionError
from stocks.statistics import Statistic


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

    def accepts(self, data: Data) -> bool:
        try:
            self.estimator.check(self.estimator.data(data.take(np.array([0]))))
        except OptionError:
            return False
        return True

    def without_surveys(self, rows: Flags) -> Data:
        return replace(self.data, surveys=self.data.surveys.without(rows))

    def peel_years(self, peels: int) -> Ints:
        """The last year of each peel, latest first."""
        data = self.estimator.data(self.data.take(np.array([0])))
        return data.years[data.years < data.last_year][::-1][:peels]


def in_year(series: Iterable[Statistic], fits: Fits, year: int) -> Floats:
    """(replicate, series); NaN where the fit failed."""
    chosen = [one.model_copy(update={"years": (int(year), int(year))}) for one in series]
    return np.where(fits.converged[:, None], fits.measure(chosen), np.nan)
