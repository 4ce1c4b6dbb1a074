"""Posterior draws by BlackJAX's No-U-Turn sampler.

The target is exp(-objective) within the bounds: flat priors on the parameters as they are named,
times the model's penalties and the estimator's `priors`. Weights stay as they were fitted. The
deviations of a marginal fit are sampled too, with their whole density, so nothing is approximated.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import blackjax
import jax
import numpy as np
from blackjax.adaptation.base import get_filter_adapt_info_fn
from jax import Array, lax
from scipy.special import logit

from estimators.contract import Chain, Parameters, Sampling
from estimators.engine import xla
from estimators.engine.batched import Batched, Labels
from estimators.engine.compiled import Objective
from estimators.engine.fitting import Engine
from stocks.data import Data, Floats, Ints

_DENSE_UP_TO = 60
"""Parameters up to which warm-up has draws enough to learn their correlations."""


class _Whitening(NamedTuple):
    """From unbounded, roughly independent standard normals to the parameters that are estimated."""

    centre: Floats
    root: Floats
    lower: Floats
    width: Floats

    @classmethod
    def around(cls, parameters: Parameters, free: np.ndarray) -> "_Whitening":
        lower, width = parameters.lower[free], (parameters.upper - parameters.lower)[free]
        covariance = np.zeros((len(free), len(free)))
        if parameters.covariance is not None:
            covariance = np.nan_to_num(parameters.covariance[0][np.ix_(free, free)])
        covariance += np.diag((np.diag(covariance) == 0) * (0.1 * parameters.scale[free]) ** 2)
        margin = np.minimum(0.5 * np.sqrt(np.diag(covariance)) / width, 0.25)
        position = np.clip((parameters.values[0, free] - lower) / width, margin, 1 - margin)
        slope = width * position * (1 - position)
        # The second term is the curvature of a flat prior, seen on the logit scale.
        precision = np.linalg.inv(covariance) * np.outer(slope, slope) + np.diag(2 * slope / width)
        return cls(logit(position), np.linalg.inv(np.linalg.cholesky(precision)).T, lower, width)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """The parameters, and the logarithm of the Jacobian up to a constant."""
        u = self.centre + self.root @ z
        log_jacobian = (jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)).sum()
        return jax.nn.sigmoid(u) * self.width + self.lower, log_jacobian


def sample(
    engine: Engine, data: Data, parameters: Parameters, options: Sampling, key: int
) -> Chain:
    free, observations = np.flatnonzero(parameters.free), engine.model.observations(data)
    run = partial(_chain, free=free, options=options)
    variant = repr((free.tolist(), options, blackjax.__version__))
    seed = np.array([divmod(key, 2**32)], np.uint32)
    values, statistics = Batched(run, engine.compiled.subject, 1, variant)(
        (seed, parameters.values, parameters.weights, observations),
        _Whitening.around(parameters, free),
    )
    return Chain(values[0], {name: one[0] for name, one in statistics.items()})


def _chain(
    objective: Objective, given: tuple, whitening: _Whitening, free: Ints, options: Sampling
) -> tuple[tuple[Any, dict[str, Any]], Labels]:
    seed, fitted, weights, observations = given
    inputs = objective.model.inputs(observations)

    def place(z: Array) -> tuple[Array, Array]:
        values, log_jacobian = whitening(z)
        return fitted.at[free].set(values), log_jacobian

    def log_density(z: Array) -> Array:
        x, log_jacobian = place(z)
        state, model = objective.state(x, weights, inputs), objective.model
        normaliser = model.normaliser(state) if model.marginal else 0.0
        return log_jacobian - objective.total(x, state) - normaliser

    draws, statistics = nuts(log_density, len(free), options, jax.random.wrap_key_data(seed))
    return (jax.vmap(place)(draws)[0], statistics), {}


def nuts(
    log_density: Callable[[Array], Array], size: int, options: Sampling, key: Array
) -> tuple[Array, dict[str, Array]]:
    """Draws and the sampler's statistics under ArviZ's names, from a start scattered about zero."""
    scatter, warming, drawing = jax.random.split(key, 3)
    warmup = blackjax.window_adaptation(
        blackjax.nuts,
        log_density,
        is_mass_matrix_diagonal=size > _DENSE_UP_TO,
        initial_step_size=0.1,
        target_acceptance_rate=options.target_accept,
        adaptation_info_fn=get_filter_adapt_info_fn(),
        max_num_doublings=options.max_depth,
    )
    start = jax.random.uniform(scatter, (size,), minval=-1, maxval=1)
    (state, tuned), _ = warmup.run(warming, start, num_steps=options.warmup)
    kernel = blackjax.nuts(log_density, **tuned)

    def draw(state: blackjax.mcmc.hmc.HMCState, key: Array) -> tuple[object, tuple[Array, dict]]:
        state, info = kernel.step(key, state)
        statistics = {
            "lp": state.logdensity,
            "diverging": info.is_divergent,
            "energy": info.energy,
            "tree_depth": info.num_trajectory_expansions,
            "n_steps": info.num_integration_steps,
            "acceptance_rate": info.acceptance_rate,
            "step_size": tuned["step_size"],
        }
        return state, (state.position, statistics)

    return lax.scan(draw, state, jax.random.split(drawing, options.draws))[1]


def convergence(draws: Floats) -> dict[str, Floats]:
    """Rank-normalised split R-hat and effective sample sizes of (chain, draw, quantity)."""
    diagnostics = blackjax.diagnostics
    measures = {
        "r_hat": diagnostics.rhat,
        "ess_bulk": diagnostics.ess_bulk,
        "ess_tail": diagnostics.ess_tail,
    }
    varies = np.ptp(draws, axis=(0, 1)) > 0
    with xla.scope():
        return {
            name: np.where(varies, jax.jit(measure)(draws), np.nan)
            for name, measure in measures.items()
        }
