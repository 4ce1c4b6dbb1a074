"""Standard errors from Hessian-vector products, against the whole Hessian's."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from estimators.contract import Request
from estimators.engine import curvature
from estimators.engine.conjugate import Ending, probe
from experiments.running.study import refit_request
from operating_models.bootstrap import Bootstrap
from operating_models.simulated import Cohorts
from tests.support import fish
from tests.support.common import STATISTICS, adapt, base_fit, simulate

SIZE = 40


@jax.jit
def variances(hessian, gradients, preconditioner):
    given = (gradients, len(gradients), np.ones(SIZE, bool), np.ones(SIZE), preconditioner, False)
    return probe(lambda v: (hessian @ v, v[:0]), 0, *given)


def matrix(curvatures, rng):
    turn = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0]
    return turn * curvatures @ turn.T


@pytest.mark.parametrize("error", [1, 2, 30])
@pytest.mark.parametrize("seed", range(5))
def test_variances_hold_however_poor_the_preconditioner(seed, error):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(matrix(np.geomspace(0.1, 1e6, SIZE), rng))
    hessian = root @ matrix(np.geomspace(1 / error, error, SIZE), rng) @ root.T
    gradients = rng.normal(size=(4, SIZE)) * [[1], [1e6], [0], [1e-6]]
    found = variances(hessian * 30, gradients, np.linalg.inv(root @ root.T))
    exact = np.diag(gradients @ np.linalg.solve(hessian * 30, gradients.T))
    assert found.ending == Ending.SOLVED
    np.testing.assert_allclose(found.variances, exact, rtol=1e-3)


@pytest.mark.parametrize(
    ("least", "ending"), [(-1.0, Ending.CURVES_DOWN), (0.0, Ending.UNSURE), (np.nan, Ending.UNSURE)]
)
def test_a_saddle_or_a_ridge_that_a_statistic_lies_along_is_noticed(least, ending):
    rng = np.random.default_rng(1)
    hessian = matrix(np.append(least, np.linspace(1, 2, SIZE - 1)), rng)
    assert variances(hessian, rng.normal(size=(4, SIZE)), np.eye(SIZE)).ending == ending


@pytest.fixture
def whole(monkeypatch):
    """How many replicates get the whole Hessian."""
    counts, hessians = [], curvature.hessians
    monkeypatch.setattr(
        curvature, "hessians", lambda *given: counts.append(len(given[2])) or hessians(*given)
    )
    return counts


def assert_as_exact(estimator, data, request, whole, most):
    whole.clear()
    quick = estimator.fit(data, request)
    assert sum(whole) <= most
    exact = estimator.fit(data, replace(request, whole_hessian=True))
    assert np.isfinite(exact.se).mean() > 0.9
    np.testing.assert_allclose(quick.se, exact.se, rtol=1e-3)
    np.testing.assert_array_equal(quick.estimate, exact.estimate)
    return quick


def test_whale_replicates_also_on_bounds(whole):
    _, data = simulate(Bootstrap(), base_fit(), 300)
    fits = assert_as_exact(adapt(), data, Request(STATISTICS, base_fit().start(), True), whole, 6)
    assert fits.parameters.on_bound.any(axis=1).sum() > 10


@pytest.mark.verify
@fish.both
@pytest.mark.parametrize("change", ["none", "noisier", "a survey ends"])
def test_fish_replicates_unlike_the_real_data(whole, name, change):
    real, model = fish.fit(name), Cohorts(catch_sd=0.6 if change == "noisier" else 0.1)
    _, data = simulate(model, real, 20, fish.NAME)
    if change == "a survey ends":
        data = replace(data, surveys=data.surveys.without(data.surveys.year > 2019))
    request = Request(fish.STATISTICS, real.start(), True)
    assert_as_exact(fish.ESTIMATORS[name], data, request, whole, 2)


def test_errors_do_not_depend_on_the_batch():
    _, data = simulate(Bootstrap(), base_fit(), 70)
    request = Request(STATISTICS * 8, base_fit().start(), True)  # more than one probe holds
    together = adapt().fit(data, request).se
    np.testing.assert_array_equal(adapt().fit(data.take([69, 3]), request).se, together[[69, 3]])
    np.testing.assert_allclose(
        together[:, -len(STATISTICS) :], together[:, : len(STATISTICS)], 1e-3
    )


@pytest.mark.parametrize("share", [1, 0.3, 0.1])
def test_one_in_fifty_of_those_with_errors_gets_the_whole_hessian(share):
    request = refit_request((), base_fit().start(), np.arange(5000), share)
    checked = request.whole_hessian[request.standard_errors]
    assert np.flatnonzero(checked).tolist() == list(range(0, len(checked), 50))
