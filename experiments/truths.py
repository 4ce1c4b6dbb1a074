"""Where an operating model's truths come from: a fit, its Hessian, its posterior, or refits."""

from typing import NamedTuple

import numpy as np

from estimators.contract import Estimator, Fits, Request, Start
from operating_models.bootstrap import Bootstrap
from operating_models.contract import OperatingModel
from operating_models.streams import Streams
from stocks.data import Data, Flags, Floats, Ints
from stocks.errors import OptionError
from stocks.population import Population
from stocks.statistics import Statistic, evaluate
from stocks.status import Status

MAX_DRAWS = 200


class Truths(NamedTuple):
    population: Population
    """The fit itself where none was found."""
    found: Flags
    draws: Ints

    @classmethod
    def alike(cls, population: Population, count: int) -> "Truths":
        return cls(population.repeat(count), np.ones(count, bool), np.ones(count, int))


class Conditioning(NamedTuple):
    estimator: Estimator
    fit: Fits
    data: Data
    statistics: tuple[Statistic, ...]
    """The trial's, so that refits share its compiled model."""
    posterior: Floats | None = None

    def truths(self, model: OperatingModel, streams: Streams) -> Truths:
        """A truth that breaks the acceptance rule is drawn again. A refit that fails is not."""
        count = len(streams.replicates)
        population, *_ = truths = Truths.alike(self.fit.population, count)
        if model.parameters == "estimate":
            return truths
        found, draws, rows = np.zeros(count, bool), np.zeros(count, int), np.arange(count)
        draw = {"bootstrap": self._refit, "hessian": self._normal, "posterior": self._sampled}[
            model.parameters
        ]
        for attempt in range(MAX_DRAWS):
            drawn, accepted, failed = draw(streams.take(rows).within("conditioning", attempt))
            if model.accept:
                accepted &= model.accept.passes(evaluate([model.accept], drawn)[:, 0])
            population.put(rows[accepted], drawn.take(accepted))
            found[rows[accepted]], draws[rows] = True, attempt + 1
            rows = rows[~accepted & ~failed]
            if not len(rows):
                break
        return Truths(population, found, draws)

    def check(self, model: OperatingModel) -> None:
        """Raise OptionError if the fit, now that it is known, cannot give what is asked."""
        if not self.fit.converged[0]:
            cause = "".join(self.fit.messages) or Status(self.fit.status[0]).words
            raise OptionError(
                "condition_on", f"'{model.condition_on}' did not converge on the real data: {cause}"
            )
        if model.parameters == "hessian" and self.fit.start().inverse_hessian is None:
            raise OptionError("parameters", "the fit's Hessian is not positive definite")
        if model.accept and np.isnan(evaluate([model.accept], self.fit.population)).any():
            raise OptionError("accept", f"'{model.condition_on}' does not estimate this statistic")

    def _refit(self, streams: Streams) -> tuple[Population, Flags, Flags]:
        fitted = self.fit.population.repeat(len(streams.replicates))
        _, data = Bootstrap().simulate(fitted, self.data, streams)
        fits = self.estimator.fit(data, Request(self.statistics, self.fit.start()))
        return fits.population, fits.converged, ~fits.converged

    def _normal(self, streams: Streams) -> tuple[Population, Flags, Flags]:
        """A draw outside the bounds is refused, so the normal is truncated."""
        from operating_models.samplers import dense, normals, transform

        parameters, start = self.fit.parameters, self.fit.start()
        assert start.inverse_hessian is not None
        free = np.flatnonzero(np.diag(start.inverse_hessian) > 0)
        root = np.zeros_like(start.inverse_hessian)
        root[np.ix_(free, free)] = np.linalg.cholesky(start.inverse_hessian[np.ix_(free, free)])
        standard = normals(streams.keys("parameters", parameters.names))
        values = start.values + transform(standard, dense(root.T))
        return self._at(values)

    def _sampled(self, streams: Streams) -> tuple[Population, Flags, Flags]:
        assert self.posterior is not None
        return self._at(self.posterior[streams.keys("posterior", [""])[:, 0] % len(self.posterior)])

    def _at(self, values: Floats) -> tuple[Population, Flags, Flags]:
        parameters, start = self.fit.parameters, self.fit.start()
        inside = ((values >= parameters.lower) & (values <= parameters.upper)).all(axis=1)
        request = Request(self.statistics, Start(values, start.weights), optimise=False)
        fits = self.estimator.fit(self.data.repeat(len(values)), request)
        return fits.population, inside & np.isfinite(fits.objective), np.zeros_like(inside)
