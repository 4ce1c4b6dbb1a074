"""Smooth pieces of population models, which keep their exact derivatives."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from stocks.population import Array


def positive(x: Array, least: float = 0.01) -> Array:
    """Itself above `least`, and a smooth decay toward zero below."""
    return jnp.where(x > least, x, least / (2 - jnp.minimum(x, least) / least))


def best_share(log_yield: Callable[[Array], Array]) -> Array:
    """The share whose logarithm maximises `log_yield`, which is NaN where nothing lasts."""

    def newton(log_share: Array, _: None) -> tuple[Array, None]:
        slope, curvature = jax.jvp(jax.grad(log_yield), (log_share,), (jnp.ones(()),))
        return log_share - slope / curvature, None

    grid = jnp.linspace(np.log(1e-4), np.log(0.9), 150)
    yields = jnp.nan_to_num(lax.stop_gradient(jax.vmap(log_yield)(grid)), nan=-jnp.inf)
    best, _ = lax.scan(newton, grid[yields.argmax()], length=4)
    return jnp.where(yields.argmax() > 0, jnp.exp(best), 0.0)
