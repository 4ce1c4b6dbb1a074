"""The state-space kernels against the model as it is plainly written, and against differences."""

import math

import numpy as np
import pytest

from estimators.state_space.laplace.forms import shape
from estimators.state_space.laplace.objective import factorised
from estimators.state_space.laplace.types import Form
from tests.support import oracle, sam_stock
from tests.support.state_spaces import Stock, loaded, off_the_minimum

FORMS = [
    (2, "beverton_holt", 2, "equal"),
    (1, "ricker", 1, "ar1"),
    (2, "random_walk", 1, "ar1"),
    (1, "mean", 1, "equal"),
]
EVERY_FEATURE = "every feature"


def case(folder, form):
    if form == EVERY_FEATURE:
        return off_the_minimum(*loaded(sam_stock.write(folder, 5), **sam_stock.EVERY_FEATURE))
    fleets, recruitment, lag, increments = form
    stock = Stock.of(years=5, fleets=fleets)
    stock.totals = stock.catch.sum(axis=-1)
    stock.catch[0, 2] = stock.index[3, 1] = np.nan
    model, data = loaded(
        stock.write(folder, indices=True),
        recruitment=recruitment,
        recruitment_lag=lag,
        f_increments=increments,
        f_sd={"groups": [1]},
        total_cv=0.05,
        surveys={"trawl": {"sd": {"groups": [1]}, "correlation": {"groups": [1]}}},
    )
    return off_the_minimum(model, data)


def assert_gradient_equals_differences(solver, values):
    def at(x):
        (point := solver.point(values)).x[:] = x
        solver.evaluate(point)
        return point

    point = at(solver.point(values).x)
    slopes = [
        (at(point.x + s).objective - at(point.x - s).objective) / 2e-5
        for s in 1e-5 * np.eye(len(values))
    ]
    np.testing.assert_allclose(point.gradient, slopes, 1e-4, 1e-4)


@pytest.mark.parametrize("form", [*FORMS, EVERY_FEATURE], ids=str)
def test_the_gradient_equals_differences(tmp_path, form):
    assert_gradient_equals_differences(*case(tmp_path, form))


def test_so_it_does_with_a_rounded_break_two_fleets_and_parts_of_a_recapture(tmp_path):
    options = sam_stock.EVERY_FEATURE | {"held": {}, "catch_variance_power": "estimate"}
    model, data = loaded(sam_stock.write(tmp_path, 5, fleets=2), **options)
    data.tags.recaptured[:] += 0.4
    solver, values = off_the_minimum(model, data)
    solver._round(0.1)
    assert_gradient_equals_differences(solver, values)


@pytest.mark.parametrize(
    "form",
    [EVERY_FEATURE, *(pytest.param(one, marks=pytest.mark.verify) for one in FORMS)],
    ids=str,
)
def test_the_objective_and_its_gradient_are_the_oracles(tmp_path, form):
    solver, values = case(tmp_path, form)
    model, point = solver.batch.model, solver.point(values)
    solver.evaluate(point)
    objective, gradient, mode = oracle.laplace(model, point.states, values)
    np.testing.assert_allclose(point.states, mode, 0, 1e-8)
    assert point.objective == pytest.approx(objective, abs=1e-8)
    gradient *= model.scales.slopes(point.x, solver.batch.size[0])
    np.testing.assert_allclose(point.gradient, gradient, 1e-6, 1e-7)


def test_the_mode_is_found_from_states_whose_hessian_is_indefinite(tmp_path):
    solver, values = case(tmp_path, FORMS[1])
    near, far = solver.point(values), solver.point(values)
    far.states += np.random.default_rng(1).normal(0, 1.5, far.states.shape)
    solver.evaluate(far, 0.0)
    with np.errstate(over="ignore"):  # outside a kernel, NumPy warns as unsigned offsets wrap
        assert factorised(solver.batch.model.system, solver.work) < 1
    assert np.isfinite(solver.evaluate(far))
    assert far.objective == pytest.approx(solver.evaluate(near), abs=1e-8)


def test_parts_of_a_recapture_without_overdispersion_are_poisson():
    """Data with less noise than the real ones have both."""
    jet, mean, found = np.zeros((4, 4)), 30.0, 27.4
    shape(Form.COUNT, np.log(mean), found, np.log(1e-11), 0.0, 0.0, jet)
    value = mean - found * np.log(mean) + math.lgamma(found + 1)
    np.testing.assert_allclose(jet[0], [value, mean - found, mean, mean], 0, 1e-7)
