"""The state-space kernels against the model as it is plainly written, and against differences."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from numba import njit

from estimators.lanes.records import Record, zeros
from estimators.state_space.laplace.forms import shape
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


def at(solver, values):
    return solver.points(np.zeros(1, int), values[None])


def assert_gradient_equals_differences(solver, values):
    size = len(values)
    points = at(solver, values).take(np.zeros(2 * size + 1, int))
    points.x[1:] += 1e-5 * np.vstack([np.eye(size), -np.eye(size)])
    above, below = solver.bank.evaluate(points).objective[1:].reshape(2, -1)
    np.testing.assert_allclose(points.gradient[0], (above - below) / 2e-5, 1e-4, 1e-4)


@pytest.mark.parametrize("form", [*FORMS, EVERY_FEATURE], ids=str)
def test_the_gradient_equals_differences(tmp_path, form):
    assert_gradient_equals_differences(*case(tmp_path, form))


def test_so_it_does_with_a_rounded_break_two_fleets_and_parts_of_a_recapture(tmp_path):
    options = sam_stock.EVERY_FEATURE | {"held": {}, "catch_variance_power": "estimate"}
    model, data = loaded(sam_stock.write(tmp_path, 5, fleets=2), **options)
    data.tags.recaptured[:] += 0.4
    solver, values = off_the_minimum(model, data)
    solver.samples.corner[:] = 0.1
    assert_gradient_equals_differences(solver, values)


@pytest.mark.parametrize(
    "form",
    [EVERY_FEATURE, *(pytest.param(one, marks=pytest.mark.verify) for one in FORMS)],
    ids=str,
)
def test_the_objective_and_its_gradient_are_the_oracles(tmp_path, form):
    solver, values = case(tmp_path, form)
    model, point = solver.batch.model, solver.bank.evaluate(at(solver, values))
    objective, gradient, mode = oracle.laplace(model, point.states[0], values)
    np.testing.assert_allclose(point.states[0], mode, 0, 1e-8)
    assert point.objective[0] == pytest.approx(objective, abs=1e-8)
    gradient *= model.scales.slopes(point.x[0], solver.batch.size[0])
    np.testing.assert_allclose(point.gradient[0], gradient, 1e-6, 1e-7)


def test_the_mode_is_found_from_states_whose_hessian_is_indefinite(tmp_path):
    solver, values = case(tmp_path, FORMS[1])
    near, far, bank = at(solver, values), at(solver, values), solver.bank
    far.states += np.random.default_rng(1).normal(0, 1.5, far.states.shape)
    assert bank.evaluate(far, 0.0).converged[0]
    assert bank.work.exact[0] < 1
    assert bank.evaluate(far).converged[0]
    assert far.objective == pytest.approx(bank.evaluate(near).objective, abs=1e-8)


@dataclass(eq=False)
class Jet(Record):
    jet: np.ndarray


def test_parts_of_a_recapture_without_overdispersion_are_poisson():
    """Data with less noise than the real ones have both."""
    own, mean, found = Jet(zeros(4, 4)), 30.0, 27.4

    @njit
    def count(own, u, y, log_excess):
        lanes = 0 * own.jet[0, 0]
        shape(Form.COUNT, u + lanes, y + lanes, log_excess + lanes, lanes, lanes, own.jet)

    count(own, np.log(mean), found, np.log(1e-11))
    value = mean - found * np.log(mean) + math.lgamma(found + 1)
    np.testing.assert_allclose(own.jet[0, :, 0], [value, mean - found, mean, mean], 0, 1e-7)
