"""The Laplace approximation, against two synthetic models whose integrals have closed forms."""

from functools import cache

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.special import gammaln
from scipy import optimize, special, stats

from estimators.contract import Request
from estimators.engine.compiled import Compiled
from estimators.engine.marginal import MarginalEngine
from estimators.engine.model import Block, Layout, Model, Term
from estimators.fish_scaa.estimator import FishScaa
from estimators.parts.deviations import normaliser
from results.tables import _ranked
from stocks.population import Series
from stocks.statistics import Statistic
from tests.support.common import adapt, stock

DATA = stock("minke_1999_iv").data
"""It lends its axes alone."""
YEARS = len(DATA.years)
TIME = np.linspace(-1, 1, YEARS)
RNG = np.random.default_rng(3)
READINGS = 2 + 0.5 * TIME + RNG.normal(0, 0.6, YEARS) + RNG.normal(0, 0.4, (3, YEARS))
COUNTS = RNG.poisson(np.exp(2 + 0.5 * TIME) * RNG.gamma(3, 1 / 3, YEARS)) * 1.0


class Line(Model):
    """A line in time, from which each year deviates."""

    axes, marginal = DATA.axes, True

    def __init__(self):
        line = [Block(name, 0.0, (-10.0, 10.0)) for name in ("level", "slope")]
        self.parameters = Layout(
            [*line, *self.sizes, Block("deviation", 0.0, (-10.0, 10.0), labels=range(YEARS))]
        )

    def observations(self, data):
        return {"y": self.observed[None]}

    def guesses(self, data):
        return [{}]

    def inputs(self, observations):
        return observations["y"]

    def state(self, values, inputs):
        return values, inputs, values["level"] + values["slope"] * TIME + values["deviation"]

    def deviations(self, inputs):
        return {"deviation": True}

    def series(self, state):
        return {"recruits": Series(("year",), state[2])}

    def fitted(self, state):
        return {}


class Normal(Line):
    """Three readings a year. All is normal, so the approximation is exact."""

    observed = READINGS
    sizes = (Block("sd", 0.3, (0.01, 9.0), 0.3, spread=True), Block("error", 1.0, (0.01, 9.0)))

    def terms(self, state):
        values, y, mean = state
        error = values["error"]
        return [
            Term("data", (((y - mean) / error) ** 2).sum() / 2 + normaliser(error, y.size)),
            Term("deviations", (values["deviation"] / values["sd"]) ** 2 / 2),
        ]

    def normaliser(self, state):
        return normaliser(state[0]["sd"], YEARS)

    @staticmethod
    def closed_form(x):
        level, slope, sd, error = x
        each_year = stats.multivariate_normal(cov=sd**2 + error**2 * np.eye(3))
        return -each_year.logpdf((READINGS - level - slope * TIME).T).sum()


class Poisson(Line):
    """Counts, with a gamma mean. Here the curvature changes with the deviations."""

    observed = COUNTS
    sizes = (Block("shape", 5.0, (0.1, 100.0), 5.0, spread=True),)

    def terms(self, state):
        values, y, log_mean = state
        shape, deviation = values["shape"], values["deviation"]
        return [
            Term("data", jnp.exp(log_mean) - y * log_mean + gammaln(y + 1)),
            Term("deviations", shape * (jnp.exp(deviation) - deviation)),
        ]

    def normaliser(self, state):
        shape = state[0]["shape"]
        return YEARS * (gammaln(shape) - shape * jnp.log(shape))

    @staticmethod
    def closed_form(x):
        """The negative binomial, with Stirling's formula for one of its gamma functions."""
        level, slope, shape = x
        mean, n = np.exp(level + slope * TIME), COUNTS + shape
        stirling = (n - 0.5) * np.log(n) - n + np.log(2 * np.pi) / 2
        exact = stats.nbinom.logpmf(COUNTS, shape, shape / (shape + mean))
        return -(exact + stirling - special.gammaln(n)).sum()


LAST = (Statistic(of="recruits", years=int(DATA.years[-1])),)


@cache
def fit(kind):
    engine = MarginalEngine(Compiled(kind(), {}, LAST), 1e-7, 2000)
    return engine.fit(DATA, Request(LAST, standard_errors=True, details=True))


def curvature(function, x, step=1e-4):
    moves = step * np.eye(len(x))
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    return np.array(
        [
            [sum(i * j * function(x + i * a + j * b) for i, j in corners) for a in moves]
            for b in moves
        ]
    ) / (4 * step**2)


@pytest.mark.parametrize("kind", [Normal, Poisson])
def test_the_estimates_errors_and_objective_are_the_closed_forms(kind):
    fits, count = fit(kind), 2 + len(kind.sizes)
    close = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 9999}
    best = optimize.minimize(kind.closed_form, np.ones(count), method="Nelder-Mead", options=close)
    assert fits.converged[0]
    assert fits.objective[0] == pytest.approx(best.fun, abs=1e-8)
    np.testing.assert_allclose(fits.parameters.values[0, :count], best.x, rtol=1e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(curvature(kind.closed_form, best.x))))
    np.testing.assert_allclose(fits.parameters.standard_errors()[0, :count], errors, rtol=2e-3)


def test_a_statistic_has_the_variance_of_its_deviation_and_of_what_sets_that():
    def predicted(x):
        """The best linear predictor of the last year, and its variance."""
        level, slope, sd, error = x
        variance = 1 / (1 / sd**2 + 3 / error**2)
        return variance * ((level + slope) / sd**2 + READINGS[:, -1].sum() / error**2), variance

    fits = fit(Normal)
    x = fits.parameters.values[0, :4]
    (mean, variance), slopes = predicted(x), optimize.approx_fprime(x, lambda x: predicted(x)[0])
    variance += slopes @ np.linalg.solve(curvature(Normal.closed_form, x), slopes)
    assert fits.estimate[0, 0] == pytest.approx(mean, rel=1e-6)
    assert fits.se[0, 0] == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_akaike_weights_sum_to_one_among_fits_that_can_be_compared():
    aic = pd.Series([10, 10 + 2 * np.log(3), 1, 2, 50, 50, 3])
    weights = _ranked(aic, pd.Series([1, 1, 0, 0, 2, 2, 3]))["akaike_weight"]
    np.testing.assert_allclose(weights, [0.75, 0.25, np.nan, np.nan, 0.5, 0.5, np.nan])


def test_a_penalised_fit_cannot_estimate_the_sd_of_its_deviations():
    with pytest.raises(ValueError, match='only with likelihood = "marginal"'):
        FishScaa.model_validate(
            {"recruitment": "mean", "fishing": "pope", "recruitment_sd": "estimate"}
        )
    with pytest.raises(ValueError, match='only with likelihood = "marginal"'):
        adapt("minke_2007_i", recruitment={"capacity": {"walk_sd": "estimate"}})


def test_a_cohort_cannot_have_two_densities():
    with pytest.raises(ValueError, match="already says how the same cohorts vary"):
        adapt("minke_2007_i", likelihood="marginal", smoothing={"last_year": 0.01})
