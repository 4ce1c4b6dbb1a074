"""A fit with one statistic held near a value, from which that statistic is profiled.

Both states and parameters give way. The objective is the Laplace approximation, plus the least by
which the joint density must fall from its mode to bring the statistic there. That is 0 at the
estimate, and its curvature there gives the statistic's standard error.
"""

import numpy as np
from scipy.optimize import minimize

from estimators.banded.solver import BandedSolver, Point
from stocks.data import Floats
from stocks.statistics import Statistic
from stocks.status import Status

_MOST_STEPS = 100
_TOLERANCE = 2e-3
"""Of the gradient, in standard errors."""


class Aimed:
    def __init__(self, solver: BandedSolver, statistic: Statistic, value: float, sd: float) -> None:
        self.solver, self.statistic, self.value, self.sd = solver, statistic, value, sd

    def fit(self, values: Floats, covariance: Floats | None) -> tuple[Point, float]:
        """The fit and the penalty."""
        solver, mode = self.solver, self.solver.point(values)
        sizes, vectors = np.linalg.eigh(solver.inverse(mode, covariance))
        root, first = vectors * np.sqrt(sizes.clip(0)), mode.x.copy()
        latest = {"mode": mode, "held": mode}

        def at(y: Floats) -> tuple[Point, float]:
            mode, held = (latest[name].copy() for name in ("mode", "held"))
            mode.x = held.x = first + root @ y
            if not np.isfinite(solver.evaluate(mode)):
                return mode, np.inf
            if latest["held"] is latest["mode"]:
                held.states = mode.states.copy()
            joint = mode.copy()
            solver.evaluate(joint, 0.0)
            penalty = self._hold(held)
            held.objective += mode.objective - joint.objective
            held.gradient += mode.gradient - joint.gradient
            if np.isfinite(held.objective):
                latest.update(mode=mode, held=held)
            return held, penalty

        def objective(y: Floats) -> tuple[float, Floats]:
            held = at(y)[0]
            return min(held.objective, 1e10), held.gradient @ root

        options = {"gtol": _TOLERANCE / 2, "maxiter": solver.most}
        found = minimize(objective, np.zeros(len(first)), jac=True, method="BFGS", options=options)
        held, penalty = at(found.x)
        if np.isfinite(held.objective):
            settled = found.jac @ found.hess_inv @ found.jac < _TOLERANCE**2 * len(first)
            held.status = Status.CONVERGED if settled or found.success else Status.STALLED
        return held, penalty

    def _gap(self, point: Point) -> tuple[float, Floats, Floats]:
        """In SDs, with its gradients. A positive statistic is held by its logarithm."""
        (value,), (by_state,), (by_x,) = self.solver.gradients(point, [self.statistic])
        gap, slope = value - self.value, 1.0
        if not self.statistic.trend and value > 0 and self.value > 10 * self.sd:
            gap, slope = self.value * np.log(value / self.value), self.value / value
        return gap / self.sd, by_state * slope / self.sd, by_x * slope / self.sd

    def _hold(self, point: Point) -> float:
        """Minimise the joint density and the penalty over the states, in place."""
        solver = self.solver
        for _ in range(_MOST_STEPS):
            height, (gap, by_state, by_x) = solver.evaluate(point, 0.0), self._gap(point)
            if not np.isfinite(height + gap):
                break
            down = -solver.times_covariance(solver.work.gradient[: len(by_state)])
            along = solver.times_covariance(by_state)
            left = (gap + by_state @ down) / (1 + by_state @ along)  # the gap after the step
            step = down - left * along
            if (length := np.abs(step).max()) < 1e-6:
                point.objective, point.gradient = height + gap**2 / 2, point.gradient + left * by_x
                return gap**2 / 2
            point.states = point.states + step * min(1.0, 1 / length)
        point.objective = np.inf
        return np.inf
