"""Lengths at age, which are normal about their mean."""

import jax.numpy as jnp
import numpy as np

from estimators.parts.compositions import NEVER_NONE
from estimators.parts.vectorised import erf
from stocks.population import Array


def length_shares(edges: Array, mean: Array, sd: Array) -> Array:
    """(..., length, age), from arrays that end in the ages. `edges` lie between the classes.

    The end classes are open, and every class has a little, so that no length is impossible.
    """
    below = 0.5 * erf((edges[:, None] - mean[..., None, :]) / (np.sqrt(2) * sd[..., None, :]))
    return jnp.diff(below, axis=-2, prepend=-0.5, append=0.5) + NEVER_NONE
