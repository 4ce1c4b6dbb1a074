"""A fit with one statistic held near a value, from which that statistic is profiled.

Both states and parameters give way. The objective is the Laplace approximation, plus the least by
which the joint density must fall from its mode to bring the statistic there. That is 0 at the
estimate, and its curvature there gives the statistic's standard error.
"""

import numpy as np
from scipy.optimize import minimize

from estimators.banded.points import Points
from estimators.banded.solver import BandedSolver
from stocks.data import Floats
from stocks.statistics import Statistic
from stocks.status import Status

_MOST_STEPS = 100
_TOLERANCE = 2e-3
"""Of the gradient, in standard errors."""


class Aimed:
    def __init__(self, solver: BandedSolver, statistic: Statistic, value: float, sd: float) -> None:
        self.solver, self.statistic, self.value, self.sd = solver, statistic, value, sd

    def fit(self, start: Points) -> tuple[Points, float]:
        """The fit and the penalty, from one point that is ready for a search."""
        bank, first = self.solver.bank, start.x[0].copy()
        sizes, vectors = np.linalg.eigh(start.inverse[0])
        root, latest = vectors * np.sqrt(sizes.clip(0)), {"mode": start, "held": start}

        def at(y: Floats) -> tuple[Points, float]:
            mode, held = (latest[name].copy() for name in ("mode", "held"))
            mode.x[0] = held.x[0] = first + root @ y
            if not bank.evaluate(mode).converged[0]:
                return mode, np.inf
            if latest["held"] is latest["mode"]:
                held.states = mode.states.copy()
            joint, penalty = bank.evaluate(mode.copy(), 0.0), self._hold(held)
            held.objective += mode.objective - joint.objective
            held.gradient += mode.gradient - joint.gradient
            if np.isfinite(held.objective[0]):
                latest.update(mode=mode, held=held)
            return held, penalty

        def objective(y: Floats) -> tuple[float, Floats]:
            held = at(y)[0]
            return min(held.objective[0], 1e10), held.gradient[0] @ root

        options = {"gtol": _TOLERANCE / 2, "maxiter": self.solver.most}
        found = minimize(objective, np.zeros(len(first)), jac=True, method="BFGS", options=options)
        held, penalty = at(found.x)
        held.status[0] = Status.NOT_FINITE
        if np.isfinite(held.objective[0]):
            settled = found.jac @ found.hess_inv @ found.jac < _TOLERANCE**2 * len(first)
            held.status[0] = Status.CONVERGED if settled or found.success else Status.STALLED
        return held, penalty

    def _gap(self, point: Points) -> tuple[float, Floats, Floats]:
        """In SDs, with its gradients. A positive statistic is held by its logarithm."""
        found = self.solver.gradients(point, [self.statistic])
        value, by_state, by_x = (one[0, 0] for one in found)
        gap, slope = value - self.value, 1.0
        if not self.statistic.trend and value > 0 and self.value > 10 * self.sd:
            gap, slope = self.value * np.log(value / self.value), self.value / value
        return gap / self.sd, by_state * slope / self.sd, by_x * slope / self.sd

    def _hold(self, point: Points) -> float:
        """Minimise the joint density and the penalty over the states, in place."""
        bank = self.solver.bank
        for _ in range(_MOST_STEPS):
            gap, by_state, by_x = self._gap(point)
            slopes = bank.read(point, lambda work: [work.gradient])[0][0]
            up, along = bank.times_covariance(point, np.array([[slopes, by_state]]))[0]
            left = (gap - by_state @ up) / (1 + by_state @ along)  # the gap after the step
            step = -up - left * along
            if not np.isfinite(length := np.abs(step).max()):
                break
            if length < 1e-6:
                bank.evaluate(point, 0.0)
                point.objective += gap**2 / 2
                point.gradient += left * by_x
                return gap**2 / 2
            point.states += step * min(1.0, 1 / length)
        point.objective[0] = np.inf
        return np.inf
