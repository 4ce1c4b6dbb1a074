"""Variances g' inv(H) g from a few Hessian-vector products, by conjugate directions.

The real-data fit's inverse Hessian, P, is near a replicate's, so a few directions do. All the
gradients share one set of them, each conjugate to those before, and so it never takes more products
than there are parameters. Curvature is met only along these directions: it proves no minimum.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from estimators.engine.flatness import FLAT

_TOLERANCE = 1e-4
"""The share of a variance that may be left to an estimate, r'Pr, of what the directions miss."""
_WITH_ERRORS = 1e-6
"""The same, where the known data have errors. Their part is off by the root of that share."""
_NEARLY_FLAT = 10 * FLAT
_FEWEST_DIRECTIONS = 96
"""Or a third of the parameters. A search that needs more gives way to the whole Hessian."""


class Ending(IntEnum):
    SOLVED = 0
    CURVES_DOWN = 1
    UNSURE = 2
    """It met a direction that is nearly flat or not finite, or it took too many."""


class Probed(NamedTuple):
    products: Any
    """(vector, parameter), if only those were asked for."""
    crossed: Any
    """(vector, error): the change in the objective's slope in each error of the known data, along
    that vector if products were asked for, and otherwise along inv(H) times it."""
    variances: Any
    ending: Any


class _Search(NamedTuple):
    vector: Array
    """The one that is being worked on."""
    used: Array
    directions: Array
    """(direction, parameter), each with a curvature of 1. Rows past `used` are zero."""
    images: Array
    """The Hessian times each."""
    crosses: Array
    """(direction, error)."""
    gain: Array
    """The most by which a direction has added more variance than P foretold."""
    found: Probed


def probe(
    times_hessian: Callable[[Array], tuple[Array, Array]],
    errors: int,
    vectors: Array,
    count: Array,
    free: Array,
    unit: Array,
    preconditioner: Array,
    multiply: Array,
) -> Probed:
    """For the first `count` vectors: their variances among the `free` parameters.

    If `multiply`, it is their products instead. One loop does both, so that the Hessian's code is
    compiled once. `unit` is a change that matters in each parameter. `times_hessian` gives its
    rows for the parameters, and for so many `errors` of the known data.
    """
    size = len(free)
    most = min(size, max(_FEWEST_DIRECTIONS, size // 3))
    tolerance = _WITH_ERRORS if errors else _TOLERANCE

    def aim(search: _Search) -> tuple[Array, Array, Array]:
        """The next direction, inv(H) g along the earlier ones, and the variance that P adds."""
        gradient = jnp.where(free, vectors[search.vector], 0.0)
        along = search.directions @ gradient
        residual = gradient - along @ search.images
        step = free * (preconditioner @ residual)
        return step - (search.images @ step) @ search.directions, along, residual @ step

    def given(search: _Search) -> tuple[Array, Array, Array]:
        return vectors[search.vector], jnp.zeros(most), jnp.ones(())

    def nothing_more(_: Array) -> tuple[Array, Array]:
        return jnp.zeros(size), jnp.zeros(errors)

    def advance(search: _Search) -> _Search:
        direction, along, rest = lax.cond(multiply, given, aim, search)
        variance = along @ along
        solved = search.gain * rest <= tolerance * variance
        image, cross = lax.cond(solved, nothing_more, times_hessian, direction)
        image = jnp.where(free, image, 0.0)
        curvature = direction @ image
        least = _NEARLY_FLAT * ((direction / unit) ** 2).sum()
        ending = jnp.where(curvature < -least, Ending.CURVES_DOWN.value, Ending.UNSURE.value)
        searching, sound = ~(multiply | solved), (curvature > least) & (search.used < most)
        grows = searching & sound
        row, root = jnp.minimum(search.used, most - 1), jnp.sqrt(curvature)
        crossed = jnp.where(multiply, cross, along @ search.crosses)

        def extended(rows: Array, new: Array) -> Array:
            return _with_row(rows, row, jnp.where(grows, new / root, rows[row]))

        return _Search(
            vector=search.vector + ~searching,
            used=search.used + grows,
            directions=extended(search.directions, direction),
            images=extended(search.images, image),
            crosses=extended(search.crosses, cross),
            gain=jnp.where(grows, jnp.maximum(search.gain, rest / curvature), search.gain),
            found=Probed(
                _with_row(search.found.products, search.vector, image),
                _with_row(search.found.crossed, search.vector, crossed),
                _with_row(search.found.variances, search.vector, variance + rest),
                jnp.where(searching & ~sound, ending, Ending.SOLVED.value).astype(int),
            ),
        )

    def unfinished(search: _Search) -> Array:
        return (search.vector < count) & (search.found.ending == Ending.SOLVED.value)

    zero, none = jnp.zeros((), int), jnp.zeros((most, size))
    slots = len(vectors)
    nothing = Probed(jnp.zeros_like(vectors), jnp.zeros((slots, errors)), jnp.zeros(slots), zero)
    first = _Search(zero, zero, none, none, jnp.zeros((most, errors)), jnp.ones(()), nothing)
    return lax.while_loop(unfinished, advance, first).found


def _with_row(rows: Array, i: Array, row: Array) -> Array:
    """Indexing would be a scatter, which keeps a loop from being compiled whole."""
    return lax.dynamic_update_index_in_dim(rows, row, i, 0)
