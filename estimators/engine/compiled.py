"""A model's two compiled functions: one fits, and one measures curvature."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from estimators.engine.model import Model, Term, Values
from estimators.engine.optimiser import Box, Point, minimise, projected_gradient
from estimators.engine.priors import Normal, penalty
from estimators.engine.xla import Batched, Labels
from estimators.limits import Limit
from stocks.statistics import Statistic
from stocks.status import Status

_MAX_REWEIGHTINGS = 40
_WEIGHT_TOLERANCE = 1e-3
_ALL_AT_ONCE = 100
"""Parameters up to which the Hessian's columns are computed together. More overflow the cache."""
_GROUP = 8
"""Columns that are computed together, where those of spare parameters are passed over."""


class Problem(NamedTuple):
    """What differs between the replicates of a batch."""

    x: Any
    lower: Any
    upper: Any
    weights: Any
    observations: Any

    def take(self, replicates: Any) -> "Problem":
        return jax.tree.map(lambda array: array[replicates], self)


class Settings(NamedTuple):
    """As arguments, so that estimators which differ only in these share their machine code."""

    inverse_hessian: Any
    scale: Any
    tolerance: Any
    max_evaluations: Any
    reweight: Any


class Solution(NamedTuple):
    x: Any
    weights: Any
    status: Any
    objective: Any
    gradient: Any
    slopes: Any
    """The whole gradient, also where a bound holds it back."""
    spare: Any
    unseen: Any
    terms: Any
    series: Any
    fitted: Any
    limits: Any


class Curvature(NamedTuple):
    hessian: Any
    factor: Any
    """F, such that the covariance is F' F."""
    jacobian: Any
    """(parameter, statistic)."""
    se: Any


class Compiled:
    """Both functions take and return NumPy batches of any length."""

    def __init__(
        self,
        model: Model,
        priors: Mapping[str, Normal],
        statistics: tuple[Statistic, ...],
        key: str,
    ) -> None:
        """`key` must differ wherever the model or the statistics do."""
        self.model, self.statistics = model, statistics
        self._priors = model.parameters.normal_priors(priors) if priors else None
        block = int(np.clip(50_000 // len(model.parameters.names) ** 2, 1, 64))
        self.solve = Batched(self._solve, block, key)
        self.curvature = Batched(self._curvature, block, key)

    def state(self, x: Array, weights: Array, inputs: Any) -> Any:
        values: Values = self.model.parameters.unpack(x) | self.model.weights.unpack(weights)
        return self.model.state(values, inputs)

    def objective(self, x: Array, weights: Array, inputs: Any) -> Array:
        return self._total(x, self.state(x, weights, inputs))

    def _terms(self, x: Array, state: Any) -> list[Term]:
        if self._priors is None:
            return self.model.terms(state)
        mean, sd = self._priors
        return [*self.model.terms(state), Term("priors", penalty(x - mean, sd))]

    def _total(self, x: Array, state: Any) -> Array:
        return jnp.asarray(sum(term.values.sum() for term in self._terms(x, state)))

    def _solve(self, problem: Problem, settings: Settings) -> tuple[Solution, Labels]:
        model = self.model
        inputs = model.inputs(problem.observations)
        box, spare = Box(problem.lower, problem.upper, settings.scale), self._spare(inputs)
        if spare is not None:  # a start from other data must not move them, nor lean on them
            lower, upper = (jnp.where(spare, problem.x, limit) for limit in box[:2])
            box = Box(lower, upper, box.scale)
            inverse = settings.inverse_hessian * jnp.outer(~spare, ~spare)
            settings = settings._replace(inverse_hessian=inverse)

        def fit(x: Array, inverse_hessian: Array, weights: Array) -> Point:
            def objective(x: Array) -> Array:
                return self.objective(x, weights, inputs)

            limits = (settings.tolerance, settings.max_evaluations)
            return minimise(objective, x, inverse_hessian, box, *limits)

        if (model.weights.lower < model.weights.upper).any():
            point, weights, settled = self._reweight(fit, problem, settings, inputs)
        else:
            point = fit(problem.x, settings.inverse_hessian, problem.weights)
            weights, settled = problem.weights, jnp.array(True)

        gradient = projected_gradient(point, box)
        small = gradient < settings.tolerance
        outcomes = [
            (~jnp.isfinite(point.value + gradient), Status.NOT_FINITE),
            (small & settled, Status.CONVERGED),
            (small, Status.WEIGHTS_UNSETTLED),
            (point.evaluations >= settings.max_evaluations, Status.ITERATION_LIMIT),
        ]
        status = jnp.array(int(Status.STALLED))
        for happened, code in reversed(outcomes):
            status = jnp.where(happened, int(code), status)
        outputs, labels = self._describe(point.x, self.state(point.x, weights, inputs))
        ending = (point.x, weights, status, point.value, gradient, point.gradient)
        unseen = self._flags(model.unseen(inputs))
        if self._priors:  # a prior is the user's own knowledge
            unseen &= np.isinf(self._priors[1])
        roles = (self._flags(model.spare(inputs)), unseen)
        return Solution(*ending, *roles, *outputs), labels

    def _flags(self, by_block: Values) -> Array:
        layout = self.model.parameters
        return layout.pack(by_block, jnp.zeros(len(layout.names), bool))

    def _spare(self, inputs: Any) -> Array | None:
        """By parameter; None for a model that never has any."""
        return self._flags(spare) if (spare := self.model.spare(inputs)) else None

    def _reweight(
        self, fit: Callable[..., Point], problem: Problem, settings: Settings, inputs: Any
    ) -> tuple[Point, Array, Array]:
        """Refit until the model's reweighting changes nothing, with secant steps to get there."""
        layout = self.model.weights

        def unsettled(carry: tuple[Any, ...]) -> Array:
            rounds, point, _, _, change = carry
            alive = (rounds < _MAX_REWEIGHTINGS) & jnp.isfinite(point.value)
            return (rounds == 0) | alive & (jnp.abs(change).max() >= _WEIGHT_TOLERANCE)

        def refit(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            rounds, point, weights, gain, change = carry
            step = jnp.clip(gain * change, -layout.scale, layout.scale)
            moved = jnp.clip(weights + step, layout.lower, layout.upper)
            spent, point = point.evaluations, fit(point.x, point.inverse_hessian, moved)
            point = point._replace(evaluations=spent + point.evaluations)
            better = layout.pack(self.model.reweigh(self.state(point.x, moved, inputs)), moved)
            remaining = jnp.clip(better, layout.lower, layout.upper) - moved
            remaining = jnp.where(settings.reweight, remaining, 0.0)
            secant = (moved - weights) / (change - remaining)
            gain = jnp.where(jnp.isfinite(secant) & (secant > 0), jnp.clip(secant, 0.2, 5.0), 1.0)
            return rounds + 1, point, moved, gain, remaining

        zero, none = jnp.zeros(()), jnp.zeros_like(problem.weights)
        point = Point(problem.x, zero, problem.x, settings.inverse_hessian, jnp.array(0), zero)
        first = (0, point, problem.weights, none, none)
        _, point, weights, _, change = lax.while_loop(unsettled, refit, first)
        return point, weights, jnp.abs(change).max() < _WEIGHT_TOLERANCE

    def _describe(self, x: Array, state: Any) -> tuple[tuple[Any, ...], Labels]:
        terms, series = self._terms(x, state), self.model.population(state).series
        fitted = self.model.fitted(state)
        limits: dict[Limit, Array] = self.model.limits(state)
        labels = {
            "limits": list(limits),
            "components": [(term.components, term.areas) for term in terms],
            "dims": {name: one.dims for name, one in series.items()},
            "rows": {kind: (f.source, f.area, f.year, f.bin) for kind, f in fitted.items()},
        }
        return (
            [term.values.reshape(np.size(term.components), -1).sum(axis=1) for term in terms],
            {name: one.values for name, one in series.items()},
            {kind: (f.observed, f.expected, f.residual) for kind, f in fitted.items()},
            jnp.array([jnp.sum(times) for times in limits.values()], int),
        ), labels

    def _curvature(self, problem: Problem) -> tuple[Curvature, Labels]:
        """The exact Hessian, and standard errors of the statistics by the delta method."""
        inputs = self.model.inputs(problem.observations)

        def objective(x: Array) -> tuple[Array, Array]:
            state = self.state(x, problem.weights, inputs)
            population = self.model.population(state)
            values = [statistic(population) for statistic in self.statistics]
            return self._total(x, state), jnp.array(values, float)

        size = len(problem.x)
        (_, values), along = jax.linearize(jax.grad(objective, has_aux=True), problem.x)
        estimated, spare = problem.lower < problem.upper, self._spare(inputs)
        if spare is None:
            columns = jax.vmap(along) if size <= _ALL_AT_ONCE else partial(lax.map, along)
            hessian, jacobian = columns(jnp.eye(size))
        else:
            estimated &= ~spare
            hessian, jacobian = _some_columns(along, estimated, len(values))
        informed = estimated & (jnp.diag(hessian) != 0)
        inside = informed & (problem.x > problem.lower) & (problem.x < problem.upper)

        def cholesky(free: Array) -> Array:
            return jnp.linalg.cholesky(jnp.where(jnp.outer(free, free), hessian, jnp.eye(size)))

        # A parameter on a bound is still uncertain, so it is held only if it curves the wrong way.
        root = cholesky(informed)
        root, free = lax.cond(
            jnp.isfinite(root[-1, -1]), lambda: (root, informed), lambda: (cholesky(inside), inside)
        )
        factor = solve_triangular(root, jnp.diag(free * 1.0), lower=True)
        se = jnp.sqrt(((factor @ jacobian) ** 2).sum(axis=0))
        return Curvature(hessian, factor, jacobian, se), {}


def _some_columns(along: Callable[[Array], Any], wanted: Array, count: int) -> tuple[Array, Array]:
    """The rows of the Hessian and of the Jacobian that are `wanted`, and zeros for the others."""
    size = len(wanted)
    order = jnp.pad(jnp.argsort(~wanted), (0, _GROUP), "edge")

    def fill(i: Array, whole: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = lax.dynamic_slice_in_dim(order, i * _GROUP, _GROUP)
        hessian, jacobian = jax.vmap(along)(jax.nn.one_hot(rows, size) * wanted)
        return whole[0].at[rows].set(hessian), whole[1].at[rows].set(jacobian)

    empty = (jnp.zeros((size, size)), jnp.zeros((size, count)))
    return lax.fori_loop(0, -(-wanted.sum() // _GROUP), fill, empty)
