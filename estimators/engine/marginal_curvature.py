"""The curvature of K, which a marginal fit's standard errors need beside the Hessian of f.

The inverse of their sum holds the covariance of the fixed effects, and that of the deviations about
their mode together with what the fixed effects pass on to them. TMB's `sdreport` has the same.

It is found by differences of the slope of K, a direction at a time, and each is costly. A refit
starts with the curvature of an earlier fit, so tries only the directions that its statistics need.
"""

import numpy as np

from estimators.engine.compiled import Compiled, Problem
from estimators.engine.determinant import Integral, integral, nearby
from estimators.engine.flatness import FLAT
from estimators.surrogate import Surrogate
from stocks.data import Floats

_STEP = 1e-3
"""In standard errors."""
_LONGEST_STEP = 1e-3
"""In any parameter's unit, or as a share of a positive one."""
_SHORTENINGS = (1.0, 0.1, 0.01)
_GAP_SHARE, _LEAST_GAP = 1e-5, 1e-9
"""Of the mode, over the step. Under a small SD, K can be a thousand times as steep across it."""
_UNTRIED_SHARE = 0.01
"""Of a statistic's variance, that may rest on the earlier curvature."""
_MOST_DIRECTIONS = 150
"""Beyond those of the statistics. The directions in which K is steepest come first."""


class Sharpening:
    """Of one fit. Its own matrices are in units of a standard error of the fixed effects."""

    def __init__(
        self,
        compiled: Compiled,
        problem: Problem,
        here: Integral,
        surrogate: Surrogate,
        hessian: Floats,
    ) -> None:
        """`surrogate` is about the fit, and `hessian` is of f."""
        self._compiled = compiled
        self._problem = problem
        self._here = here
        self._surrogate = surrogate
        self._unit = unit = compiled.model.parameters.units(surrogate.centre)
        self._free = free = (problem.lower < problem.upper)[0] & (here.slope != 0)
        self._assumed = surrogate.hessian() * np.outer(free, free)
        scaled = here.following[:, free] * unit[free]
        curvatures, vectors = np.linalg.eigh(scaled.T @ (hessian + self._assumed) @ scaled)
        errors = 1 / np.sqrt(np.maximum(np.abs(curvatures), FLAT))
        self._moves = scaled @ vectors * errors
        """(parameter, direction)."""
        self._duals = np.zeros_like(self._moves)
        self._duals[free] = vectors / errors / unit[free, None]
        self._whole = np.diag(np.where(curvatures < -FLAT, -1.0, 1.0))
        self._correction = np.zeros_like(self._whole)
        self._tried = np.zeros((0, len(errors)))

    @property
    def curvature(self) -> Floats:
        """Of K, in the parameters."""
        return self._assumed + self._duals @ self._correction @ self._duals.T

    def try_all(self) -> None:
        steepest = np.argsort(-np.abs(self._here.slope @ self._moves), kind="stable")
        for direction in np.eye(len(steepest))[steepest[:_MOST_DIRECTIONS]]:
            self._try(direction)

    def try_for(self, gradient: Floats) -> None:
        """Until the variance of the statistic with this gradient is settled."""
        target, about_mode = gradient @ self._moves, ((self._here.root @ gradient) ** 2).sum()
        while len(self._tried) < len(target) and np.isfinite(self._correction).all():
            response = np.linalg.solve(self._whole + self._correction, target)
            untried = response - self._tried.T @ (self._tried @ response)
            if not untried @ untried > _UNTRIED_SHARE * abs(response @ target + about_mode):
                return
            self._try(untried / np.linalg.norm(untried))

    def _change(self, move: Floats) -> Floats:
        """In the slope of K, for each unit of that move."""
        here, surrogate = self._here, self._surrogate
        room = np.where(
            (surrogate.offset > 0) & (surrogate.centre > 0), surrogate.centre, self._unit
        )
        longest = min(_STEP, _LONGEST_STEP / np.abs(move / room)[self._free].max())
        for step in np.multiply(longest, _SHORTENINGS):
            within = max(_GAP_SHARE * step, _LEAST_GAP)
            moved = nearby(self._compiled, self._problem, here, step * move, within)
            if moved and (there := integral(self._compiled, moved, here.deviations)):
                return (there.slope - here.slope) / step
        return np.full_like(move, np.nan)

    def _try(self, direction: Floats) -> None:
        move = self._moves @ direction
        change = self._change(move)
        missed = (change - self._assumed @ move) @ self._moves - self._correction @ direction
        missed -= self._tried.T @ (self._tried @ missed) / 2  # two directions both see their pair
        half = np.outer(missed - (missed @ direction) / 2 * direction, direction)
        self._tried = np.vstack([self._tried, direction])
        self._correction += half + half.T
