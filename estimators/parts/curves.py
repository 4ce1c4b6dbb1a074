"""Curves that several models are built from."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from stocks.data import Floats, Ints
from stocks.population import Array


def positive(x: Array, least: float = 0.01) -> Array:
    """Itself above `least`, and a smooth decay toward zero below."""
    return jnp.where(x > least, x, least / (2 - jnp.minimum(x, least) / least))


def piecewise_basis(x: Ints, knots: Sequence[int]) -> Floats:
    """(knot, x). Values at the knots times this are linear between them, and flat outside."""
    return np.array([np.interp(x, knots, row) for row in np.eye(len(knots))])
