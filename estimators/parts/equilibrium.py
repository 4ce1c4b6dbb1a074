"""Populations at equilibrium, and the harvest rate that gives the greatest lasting yield."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from stocks.population import Array


def per_birth(mortality: Array) -> Array:
    """Numbers at age (the last axis), the last age being a plus group."""
    alive = jnp.exp(mortality - jnp.cumsum(mortality, axis=-1))
    return alive.at[..., -1].divide(-jnp.expm1(-mortality[..., -1]))


def log_depletion(replacement: Array, resilience: Array, compensation: float) -> Array:
    """Where Pella-Tomlinson births just replace a stock; NaN if they cannot.

    `replacement` is the births that each birth leads to, at the birth rate of carrying capacity.
    """
    return jnp.log(1 - (1 / replacement - 1) / resilience) / compensation


@jax.custom_vjp
def set_apart(inputs: Any) -> Any:
    """The inputs of a result that may not exist. If not, it spoils no other result's gradient."""
    return inputs


set_apart.defvjp(
    lambda inputs: (inputs, None),
    lambda _, slopes: (jax.tree.map(lambda one: jnp.where(jnp.isfinite(one), one, 0.0), slopes),),
)


def best_share(log_yield: Callable[[Array], Array]) -> Array:
    """The share whose logarithm maximises `log_yield`, which is NaN where nothing lasts.

    It is 0 if below 0.0001, and NaN if above 0.9. What it depends on must be `set_apart`.
    """

    def newton(log_share: Array, _: None) -> tuple[Array, None]:
        slope, curvature = jax.jvp(jax.grad(log_yield), (log_share,), (jnp.ones(()),))
        return log_share - slope / curvature, None

    grid = jnp.linspace(np.log(1e-4), np.log(0.9), 150)
    yields = jnp.nan_to_num(lax.stop_gradient(jax.vmap(log_yield)(grid)), nan=-jnp.inf)
    best, _ = lax.scan(newton, grid[yields.argmax()], length=4)
    share = jnp.where(yields.argmax() > 0, jnp.exp(best), 0.0)
    return jnp.where(yields.argmax() < len(grid) - 1, share, jnp.nan)
