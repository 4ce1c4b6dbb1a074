"""A model's compiled functions: the fit, probes of the Hessian, gradients, and populations.

A marginal likelihood has three more, for the determinant of its deviations' Hessian.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from estimators.engine import conjugate
from estimators.engine.batched import Batched, Labels
from estimators.engine.model import ERROR_SDS, ERRORS, Model, Term, Values
from estimators.engine.optimiser import Box, Point, minimise, projected_gradient
from estimators.engine.priors import PRIORS, Normal, penalty
from estimators.engine.structure import Separated
from estimators.limits import Limit
from stocks.data import Axes, Flags, Floats
from stocks.population import Population
from stocks.statistics import Statistic
from stocks.status import Status

SLOTS = 32
"""The vectors in one probe of the Hessian."""

_SMALL = 50
"""Parameters up to which a model is fitted so often that all its code should be the fastest."""
_MARGINAL_COST = 100
"""Of a marginal fit, in penalised ones."""
_POPULATIONS_AT_ONCE = 32
_TRACE = 1e-30
_MAX_REWEIGHTINGS = 40
_WEIGHT_TOLERANCE = 1e-3


class Problem(NamedTuple):
    """What differs between the replicates of a batch."""

    x: Any
    lower: Any
    upper: Any
    weights: Any
    observations: Any

    def take(self, replicates: Any) -> "Problem":
        return jax.tree.map(lambda array: array[replicates], self)

    def at(self, solution: "Solution") -> "Problem":
        return self._replace(x=solution.x, weights=solution.weights)

    @property
    def errors(self) -> Any:
        """Of the data that the model takes as known. Most models have none."""
        return self.observations.get(ERRORS, self.x[..., :0])

    @property
    def error_sds(self) -> Any:
        return self.observations.get(ERROR_SDS, self.x[..., :0])

    def with_errors(self, errors: Any) -> "Problem":
        changed = {ERRORS: errors} if ERRORS in self.observations else {}
        return self._replace(observations=self.observations | changed)

    @property
    def inside(self) -> Flags:
        """Whether each parameter is clear of both its bounds."""
        return (self.x > self.lower) & (self.x < self.upper)


class Settings(NamedTuple):
    inverse_hessian: Any
    scale: Any
    tolerance: Any
    max_evaluations: Any
    reweight: Any
    surrogate: Any = None
    """In a marginal fit, a `Surrogate` that is added to the objective."""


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
    deviations: Any = None
    inverse_hessian: Any = None
    """These two are only of a marginal fit."""


class Gradients(NamedTuple):
    """Of statistics. Each is (statistic, parameter or error)."""

    by_parameter: Any
    by_error: Any


class Bending(NamedTuple):
    gradient: Any
    above: Any
    below: Any
    """(step, parameter): the change in the gradient over each step, and over its reverse."""
    normaliser: Any
    normaliser_slope: Any


class Probes(NamedTuple):
    """By replicate, the arguments of `conjugate.probe`."""

    vectors: Any
    used: Any
    free: Any
    unit: Any

    @classmethod
    def of(cls, vectors: Floats, free: Flags, unit: Floats) -> "Probes":
        """From up to `SLOTS` vectors for each replicate. Zeros at the end are not worked on."""
        replicates, count, size = vectors.shape
        slots = np.zeros((replicates, SLOTS, size))
        slots[:, :count] = vectors
        used = (vectors.any(axis=2) * np.arange(1, count + 1)).max(axis=1)
        return cls(slots, used, *(np.broadcast_to(a, (replicates, size)) for a in (free, unit)))


class Compiled:
    """Each function takes and returns NumPy batches of any length.

    Only `gradients` depends on the statistics, and none on the model's values.
    """

    def __init__(
        self, model: Model, priors: Mapping[str, Normal], statistics: tuple[Statistic, ...]
    ) -> None:
        self.model, self.statistics = model, statistics
        self.objective, self.has_priors = Objective(model, priors), bool(priors)
        self.subject = subject = Separated(self.objective)
        size = max(1, len(model.parameters.names))
        block, is_large = int(np.clip(200_000 // size**2, 1, 256)), size > _SMALL
        batched = partial(Batched, cost=size**2 * (_MARGINAL_COST if model.marginal else 1))
        self.solve = batched(Objective.solve, subject, 1 if model.marginal else block)
        self.probe = batched(Objective.probe, subject, block, compact=is_large)
        gradients = partial(Objective.gradients, statistics=statistics, axes=model.axes)
        key = repr((statistics, [labels.tolist() for labels in model.axes.values()]))
        self.gradients = batched(gradients, subject, block, key, compact=is_large)
        self.series = batched(Objective.series, subject, _POPULATIONS_AT_ONCE)
        self.hessian_rows = batched(Objective.hessian_rows, subject, 1)
        self.bending = batched(Objective.bending, subject, 1)
        self.third_derivatives = batched(Objective.third_derivatives, subject, 1)


class Objective:
    """A model with its priors. The methods are traced, and see a single replicate."""

    def __init__(self, model: Model, priors: Mapping[str, Normal]) -> None:
        self.model = model
        self._mean, self._sd = model.parameters.normal_priors(priors)
        self._tunes = model.tunes

    def state(self, x: Array, weights: Array, inputs: Any) -> Any:
        values: Values = self.model.parameters.unpack(x) | self.model.weights.unpack(weights)
        return self.model.state(values, inputs)

    def __call__(self, x: Array, weights: Array, inputs: Any) -> Array:
        return self.total(x, self.state(x, weights, inputs))

    def total(self, x: Array, state: Any) -> Array:
        return jnp.asarray(sum(term.values.sum() for term in self._terms(x, state)))

    def _terms(self, x: Array, state: Any) -> list[Term]:
        return [*self.model.terms(state), Term(PRIORS, penalty(x - self._mean, self._sd))]

    def solve(self, problem: Problem, settings: Settings) -> tuple[Solution, Labels]:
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
                return self(x, weights, inputs) + (
                    settings.surrogate(x) if settings.surrogate else 0
                )

            limits = (settings.tolerance, settings.max_evaluations)
            return minimise(objective, x, inverse_hessian, box, *limits)

        if self._tunes:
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
        # A prior is the user's own knowledge.
        unseen = self._flags(model.unseen(inputs)) & jnp.isinf(self._sd)
        roles = (self._flags(model.spare(inputs)), unseen)
        solution = Solution(*ending, *roles, *outputs)
        if model.marginal:
            deviations = self._flags(model.deviations(inputs))
            solution = solution._replace(
                deviations=deviations, inverse_hessian=point.inverse_hessian
            )
        return solution, labels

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
        terms = self._terms(x, state)
        series, labels = _with_dims(self.model.population(state))
        fitted = self.model.fitted(state)
        limits: dict[Limit, Array] = self.model.limits(state)
        labels |= {
            "limits": list(limits),
            "components": [(term.components, term.areas) for term in terms],
            "rows": {kind: (f.source, f.area, f.year, f.bin) for kind, f in fitted.items()},
        }
        return (
            [term.values.reshape(np.size(term.components), -1).sum(axis=1) for term in terms],
            series,
            {kind: (f.observed, f.expected, f.residual) for kind, f in fitted.items()},
            jnp.array([jnp.sum(times) for times in limits.values()], int),
        ), labels

    def series(self, problem: Problem) -> tuple[dict[str, Array], Labels]:
        state = self.state(problem.x, problem.weights, self.model.inputs(problem.observations))
        return _with_dims(self.model.population(state))

    def probe(
        self, given: tuple[Problem, Probes], preconditioner: Array, multiply: Array
    ) -> tuple[conjugate.Probed, Labels]:
        problem, probes = given

        def objective(x: Array, errors: Array) -> Array:
            inputs = self.model.inputs(problem.with_errors(errors).observations)
            return self(x, problem.weights, inputs)

        gradient = jax.grad(objective, argnums=(0, 1))
        _, times_hessian = jax.linearize(lambda x: gradient(x, problem.errors), problem.x)
        errors = len(problem.errors)
        return conjugate.probe(times_hessian, errors, *probes, preconditioner, multiply), {}

    def hessian_rows(self, problem: Problem, vectors: Array, count: Array) -> tuple[Array, Labels]:
        """The Hessian times each of the first `count` vectors."""
        inputs = self.model.inputs(problem.observations)
        gradient = jax.grad(lambda x: self(x, problem.weights, inputs))
        _, times_hessian = jax.linearize(gradient, problem.x)

        def multiply(i: Array, rows: Array) -> Array:
            return lax.dynamic_update_index_in_dim(rows, times_hessian(vectors[i]), i, 0)

        return lax.fori_loop(0, count, multiply, jnp.zeros_like(vectors)), {}

    def bending(self, problem: Problem, steps: Array, count: Array) -> tuple[Bending, Labels]:
        """Along the first `count` steps. One loop visits all points, to compile one gradient."""
        inputs = self.model.inputs(problem.observations)

        def visit(i: Array, gradients: Array) -> Array:
            side = jnp.where(i == 0, 0, 2 * (i % 2) - 1)
            x = problem.x + side * steps[(i - 1) // 2]
            gradient = jax.grad(self)(x, problem.weights, inputs)
            return lax.dynamic_update_index_in_dim(gradients, gradient, i, 0)

        def normaliser(x: Array) -> Array:
            return jnp.asarray(self.model.normaliser(self.state(x, problem.weights, inputs)), float)

        empty = jnp.zeros((2 * len(steps) + 1, len(problem.x)))
        found = lax.fori_loop(0, 2 * count + 1, visit, empty)
        changes = (found[1::2] - found[0], found[2::2] - found[0])
        return Bending(found[0], *changes, *jax.value_and_grad(normaliser)(problem.x)), {}

    def third_derivatives(
        self, problem: Problem, vectors: Array, count: Array
    ) -> tuple[Array, Labels]:
        """The gradient's second derivative along each of the first `count` vectors, summed."""
        inputs = self.model.inputs(problem.observations)
        gradient = jax.grad(lambda x: self(x, problem.weights, inputs))

        def add(i: Array, total: Array) -> Array:
            def first(x: Array) -> Array:
                return jax.jvp(gradient, (x,), (vectors[i],))[1]

            return total + jax.jvp(first, (problem.x,), (vectors[i],))[1]

        return lax.fori_loop(0, count, add, jnp.zeros_like(problem.x)), {}

    def gradients(
        self, problem: Problem, statistics: tuple[Statistic, ...], axes: Axes
    ) -> tuple[Gradients, Labels]:
        """The model's own `axes` would have their lengths traced."""
        model = self.model

        def measure(x: Array, errors: Array) -> Array:
            inputs = model.inputs(problem.with_errors(errors).observations)
            population = model.population(self.state(x, problem.weights, inputs)).map(_harmless)
            population = replace(population, axes=axes)
            return jnp.array([statistic(population) for statistic in statistics], float)

        _, backward = jax.vjp(measure, problem.x, problem.errors)
        return Gradients(*lax.map(backward, jnp.eye(len(statistics)))), {}


def _with_dims(population: Population) -> tuple[dict[str, Array], Labels]:
    series = population.series.items()
    return {name: one.values for name, one in series}, {"dims": {n: one.dims for n, one in series}}


def _harmless(values: Any) -> Any:
    """With a trace in place of NaN and 0. Going backward, 0 / 0 in any cell would spoil them all.

    A statistic that does depend on such a cell has no value, and its gradient is not used.
    """
    return jnp.where(jnp.isnan(values), 0.0, values) + _TRACE * ~(jnp.abs(values) > 0)
