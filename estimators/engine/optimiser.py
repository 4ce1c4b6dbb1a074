"""Dense BFGS within bounds, written in JAX so that a whole fit runs as one compiled function.

Libraries offer bounds, or a start from a known inverse Hessian, but not both inside `jit`. That
start is what makes a refit cheap, and estimates often end on a bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_LONGEST_STEP = 3.0  # in units of each parameter's scale
_SHORTEST_STEP = 1e-10  # as a share of the quasi-Newton step
_MOST_PINNED = 100  # any more on bounds at once are merely clipped
_ROUNDING = 1e-11  # relative noise allowed in the objective


class Box(NamedTuple):
    lower: Array
    upper: Array
    scale: Array


class Point(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    inverse_hessian: Array
    evaluations: Array
    step: Array


def projected_gradient(point: Point, box: Box) -> Array:
    """The largest element of the gradient that no bound is holding back."""
    return jnp.abs(jnp.where(_binding(point, box), 0.0, point.gradient)).max(initial=0.0)


def minimise(
    objective: Callable[[Array], Array],
    start: Array,
    inverse_hessian: Array,
    box: Box,
    tolerance: Array,
    max_evaluations: Array,
) -> Point:
    """Stops at the tolerance, at the limit of evaluations, or when no step helps."""

    def unfinished(point: Point) -> Array:
        alive = jnp.isfinite(point.value) & (point.step > _SHORTEST_STEP)
        wanted = (projected_gradient(point, box) >= tolerance) & (
            point.evaluations < max_evaluations
        )
        return (point.evaluations == 0) | (alive & wanted)

    def advance(point: Point) -> Point:
        trial = _trial(point, box)
        return _update(point, trial, *jax.value_and_grad(objective)(trial))

    # With a zero gradient the first trial is the start itself, so the objective compiles once.
    first = Point(
        start,
        jnp.array(jnp.inf),
        jnp.zeros_like(start),
        inverse_hessian,
        jnp.array(0),
        jnp.ones(()),
    )
    return lax.while_loop(unfinished, advance, first)


def _binding(point: Point, box: Box) -> Array:
    x, gradient = point.x, point.gradient
    return ((x <= box.lower) & (gradient >= 0)) | ((x >= box.upper) & (gradient <= 0))


def _trial(point: Point, box: Box) -> Array:
    target = _target(point, box)
    move = target - point.x
    share = point.step * jnp.minimum(1.0, _LONGEST_STEP / jnp.abs(move / box.scale).max())
    return jnp.where(share == 1, target, point.x + share * move)


def _target(point: Point, box: Box) -> Array:
    """The minimum of the quadratic model, pinning parameters to bounds in the order they meet them.

    Pinning one conditions the others on it, as for a normal distribution.
    """
    binding = _binding(point, box)
    inverse = point.inverse_hessian
    Search = tuple[Array, Array, Array, Array, Array]

    def stops(target: Array) -> Array:
        return jnp.where(binding, point.x, jnp.clip(target, box.lower, box.upper))

    def blocked(search: Search) -> Array:
        count, _, target, pinned, free = search
        outside = binding | (target < box.lower) | (target > box.upper)
        return (free & outside).any() & (count < len(pinned))

    def pin(search: Search) -> Search:
        count, position, target, pinned, free = search
        stop = stops(target)
        reach = jnp.where(stop != target, (stop - position) / (target - position), 2.0)
        reach = jnp.where(free, jnp.where(binding, -1.0, reach), 3.0)
        i = reach.argmin()
        position += jnp.clip(reach[i], 0.0, 1.0) * (target - position)
        column = jnp.where(free, inverse[i] - pinned[:, i] @ pinned, 0.0)
        target = (target + column / column[i] * (stop[i] - target[i])).at[i].set(stop[i])
        pinned = pinned.at[count].set(column / jnp.sqrt(column[i]))
        return count + 1, position, target, pinned, free.at[i].set(False)

    newton = point.x - inverse @ point.gradient
    free = (box.lower < box.upper) | (newton != point.x)
    # Rows of a partial Cholesky factor, which spare a copy of the whole matrix for each pin.
    pinned = jnp.zeros((min(len(newton), _MOST_PINNED), len(newton)))
    return stops(lax.while_loop(blocked, pin, (jnp.array(0), point.x, newton, pinned, free))[2])


def _update(point: Point, trial: Array, value: Array, gradient: Array) -> Point:
    """Accept the trial and learn its curvature, or else shorten the step."""
    s = trial - point.x
    before, after = point.gradient @ s, gradient @ s
    rise = value - point.value
    # Near the minimum the objective is lost in rounding, but the slope is not (Hager and Zhang).
    level = (rise <= _ROUNDING * (1 + jnp.abs(value))) & (after <= -0.8 * before)
    accept = ((rise <= 1e-4 * before) | level) & jnp.isfinite(after) & jnp.isfinite(value)
    first = point.evaluations == 0

    # Where the surface is not convex, assume a little curvature, so that steps grow tenfold.
    curvature = jnp.maximum(after - before, -0.1 * before)
    learn = accept & (before < 0)
    damping = jnp.where(s != 0, (curvature - after + before) / before * point.gradient, 0.0)
    y = jnp.where(learn, gradient - point.gradient + damping, 0.0)
    rho = jnp.where(learn, 1 / curvature, 0.0)
    hy = point.inverse_hessian @ y
    v = rho * (0.5 * (1 + rho * (y @ hy)) * s - hy)

    shorter = jnp.clip(jnp.nan_to_num(-0.5 * before / (rise - before)), 0.1, 0.5)
    moved = accept & (before < 0) | first
    return Point(
        x=jnp.where(moved, trial, point.x),
        value=jnp.where(moved, value, point.value),
        gradient=jnp.where(moved, gradient, point.gradient),
        inverse_hessian=point.inverse_hessian + jnp.outer(s, v) + jnp.outer(v, s),
        evaluations=point.evaluations + 1,
        step=jnp.where(moved, 1.0, point.step * shorter),
    )
