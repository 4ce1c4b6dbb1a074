"""The SD of normal deviations, fixed or estimated, and what a marginal likelihood needs of them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Values
from stocks.options import Parameter
from stocks.population import Array

_LEAST, _MOST = 0.01, 30.0
"""The bounds of an estimate, over its usual size."""


class Spread:
    def __init__(self, name: str, given: float | Parameter, usual: float) -> None:
        """An estimate starts from `usual`."""
        self._name, self.estimated, self.blocks = name, isinstance(given, Parameter), []
        if isinstance(given, Parameter):
            lower, upper = given.limits((_LEAST * usual, _MOST * usual))
            given = float(np.clip(usual, lower, upper))
            self.blocks = [Block(name, given, (lower, upper), given, spread=True)]
        self.size = float(given)
        """Its value, or else its start."""
        self.reach = self.size * (5 if self.estimated else 1)
        """What the deviations' own bounds are a multiple of."""

    def __call__(self, values: Values) -> Array:
        return values[self._name] if self.estimated else self.size


def normaliser(sd: Array, count: Array) -> Array:
    """What `likelihoods.normal` leaves out. `count` is of deviations with each `sd`."""
    return (count * jnp.log(sd * np.sqrt(2 * np.pi))).sum()


def log_jacobian(residuals: Callable[[Array], Array], at: Array, counted: Array) -> Array:
    """ln |det| of the slopes of some residuals in as many parameters, among those `counted`."""
    slopes = jax.jacfwd(residuals)(at)
    return jnp.linalg.slogdet(jnp.where(jnp.outer(counted, counted), slopes, jnp.eye(len(at))))[1]
