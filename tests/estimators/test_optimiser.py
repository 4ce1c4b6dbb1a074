import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from estimators.engine.optimiser import Box, minimise, projected_gradient


@jax.jit
def least_squares(matrix, target, box):
    def objective(x):
        return 0.5 * ((matrix @ x - target) ** 2).sum()

    return minimise(objective, box.lower, 0.01 * jnp.eye(6), box, 1e-8, 500)


@given(st.integers(0, 10**6))
def test_bounded_least_squares_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(9, 6)) + 2 * random.normal(size=(9, 1))
    target = 3 * random.normal(size=9)
    box = Box(-random.random(6), random.random(6), np.ones(6))
    expected = lsq_linear(matrix, target, (box.lower, box.upper), method="bvls", tol=1e-14)
    point = least_squares(matrix, target, box)
    np.testing.assert_allclose(point.x, expected.x, atol=1e-6)
    on_bound = (point.x == box.lower) | (point.x == box.upper)
    assert (on_bound == (expected.active_mask != 0)).all()


def test_it_follows_a_curved_valley_and_backs_off_from_where_the_objective_is_undefined():
    def rosenbrock(x):
        return jnp.where(x[1] > 1.3, jnp.nan, 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)

    box = Box(jnp.full(2, -9.0), jnp.full(2, 9.0), jnp.ones(2))
    point = minimise(rosenbrock, jnp.array([-1.0, 0.0]), jnp.eye(2), box, 1e-8, 500)
    np.testing.assert_allclose(point.x, 1, atol=1e-6)
    stopped = minimise(rosenbrock, jnp.array([-1.0, 0.0]), jnp.eye(2), box, 1e-8, 5)
    assert projected_gradient(stopped, box) > 1e-2
