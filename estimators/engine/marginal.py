"""Fits by marginal likelihood: the minimum of f + K, with the deviations at the mode of f.

One evaluation of K costs hundreds of gradients of f, but K changes slowly. So each round minimises
f, whole and as cheaply as in a penalised fit, plus a `Surrogate` for K. It then evaluates K there
once, and corrects the surrogate. Where that has the slope of K, the minimum is the true one.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from estimators.contract import INTEGRAL, Fits, Request, Start, Work
from estimators.engine.compiled import Compiled, Problem, Settings, Solution
from estimators.engine.determinant import Integral, integral
from estimators.engine.fitting import Engine
from estimators.engine.marginal_curvature import Sharpening
from estimators.surrogate import Surrogate
from stocks.data import Data, Flags, Floats
from stocks.status import Status

_MOST_ROUNDS = 100
_FIRST_REACH, _LONGEST_REACH, _SHORTEST_REACH = 1.0, 4.0, 1e-7
"""Of a round's move in any fixed effect, in its scale, or in the logarithm of an SD."""
_CRAWL = 1e-3
"""A reach so short, with a gradient that has soared, means that H is becoming singular."""
_INNER_SHARE = 0.3
"""Of the tolerance, to which f and the surrogate are minimised."""
_ATTEMPTS = 3
_NEAR = 1.0
"""The gradient below which weights are tuned again."""
_ROUNDING = 1e-7
_ASTRAY = 2.0
"""A rise in the objective beyond which a round says nothing of K nearby."""


class _Point(NamedTuple):
    problem: Problem
    solution: Solution
    """With the objective, slopes and gradient of the marginal likelihood."""
    integral: Integral


class _End(NamedTuple):
    solution: Solution
    surrogate: Surrogate
    integral: Integral | None = None


class MarginalEngine(Engine):
    def __init__(
        self, compiled: Compiled, tolerance: float, evaluations: int, unaimed: Engine | None = None
    ) -> None:
        """A model that holds a statistic near a value has the K of the one that does not."""
        super().__init__(compiled, tolerance, evaluations)
        self._unaimed = unaimed or self
        layout = self.model.parameters
        self._level = Surrogate.level(0.1 * layout.scale * layout.relative, layout.start)

    def fit(self, data: Data, request: Request) -> Fits:
        if not request.optimise:
            return super().fit(data, request)
        problem, start = self.problem(data, request), request.start
        ends = [self._search(problem.take([i]), start, request) for i in range(len(problem.x))]
        solution = jax.tree.map(lambda *rows: np.concatenate(rows), *(one.solution for one in ends))
        solved, surrogates = problem.at(solution), [one.surrogate for one in ends]
        is_known = bool(
            start and start.surrogate and not start.is_unidentifiable and not request.details
        )

        def complete(row: int, hessian: Floats, gradients: Floats) -> Floats:
            if not ((here := ends[row].integral) and np.isfinite(hessian).all()):
                return hessian
            found = Sharpening(self.compiled, solved.take([row]), here, surrogates[row], hessian)
            if not is_known:
                found.try_all()
            for gradient in gradients:
                found.try_for(gradient)
            surrogates[row] = surrogates[row].with_hessian(found.curvature)
            return hessian + found.curvature

        fits = self._fits(solution, request)
        fits = replace(fits, messages=list(map(self._with_doubt, fits.messages, ends)))
        fits = self._scrutinised(data, request, solved, solution, fits, complete)
        surrogate = surrogates[0] if request.details else None
        parameters = replace(fits.parameters, integrated=solution.deviations, surrogate=surrogate)
        return replace(fits, parameters=parameters)

    def prepare(self, data: Data, work: Work) -> None:
        super().prepare(data, work)
        if work == Work.CURVATURE:
            problem, _ = self._any_problem(data)
            for program in (self.compiled.hessian_rows, self.compiled.bending):
                program.prepare(problem, self._level.curvature, np.int64(0))

    def warm_start(self, fit: Fits, typical: Data) -> Start:
        """Data of another shape take the curvature of a fit to them."""
        start = self._carried(fit, typical)
        own = self.fit(typical, Request(start=start, details=True))
        if start.surrogate is None and own.converged[0]:
            start = replace(own.start(), values=start.values, weights=start.weights)
        return replace(start, is_unidentifiable=fit.is_unidentifiable or own.is_unidentifiable)

    def _cold(self, problem: Problem, data: Data, request: Request) -> Problem:
        """A penalised fit, with every SD held at its usual size."""
        layout = self.model.parameters
        held = problem._replace(
            lower=np.where(layout.spreads, problem.x, problem.lower),
            upper=np.where(layout.spreads, problem.x, problem.upper),
        )
        best = super()._cold(held, data, request)
        return problem.at(self.compiled.solve(best, self._settings(None, request)))

    def _terms(self, solution: Solution) -> dict[tuple[str, str], Floats]:
        terms = super()._terms(solution)
        return terms | {(INTEGRAL, ""): solution.objective - sum(terms.values())}

    def _with_doubt(self, message: str, end: _End) -> str:
        """Where a mode is about to split, ln det H falls without limit and draws the search in."""
        if not (message and end.integral and len(end.integral.root)):
            return message
        layout = self.model.parameters
        loosest = np.linalg.svd(end.integral.root / layout.scale, full_matrices=False)[2][0]
        names = ", ".join(layout.names[i] for i in np.argsort(-np.abs(loosest))[:3])
        return (
            f"{message} The Laplace approximation fails if the deviations have several modes, and "
            f"they are least settled in {names}. If so, give their SD a lower value or upper "
            "bound, or allow for overdispersion in the samples."
        )

    def _settings(self, inverse_hessian: Floats | None, request: Request) -> Settings:
        return super()._settings(inverse_hessian, request)._replace(surrogate=self._level)

    def _search(self, problem: Problem, start: Start | None, request: Request) -> _End:
        """Of one replicate. The surrogate is about where it ends."""
        settings = self._settings(start.inverse_hessian if start else None, request)
        there = self.compiled.solve(problem, settings._replace(max_evaluations=np.int64(0)))
        declared, reach, surrogate = there.deviations[0], _FIRST_REACH, self._level
        if start and start.surrogate:  # from other data, so it must not move what these leave out
            surrogate = start.surrogate.among(there.slopes[0] != 0)
        settings = settings._replace(
            tolerance=_INNER_SHARE * settings.tolerance, surrogate=surrogate
        )
        here, tunes = None, settings.reweight
        for first_reach in (reach, 0.0) if start and start.surrogate else (0.0,):
            here = here or self._round(problem, settings, declared, first_reach)
        if not here:
            return _End(
                _ended(there._replace(objective=np.full(1, np.nan)), Status.NOT_FINITE), surrogate
            )
        surrogate = surrogate.at(here.problem.x[0], here.integral.slope)
        settled, least = not self.model.tunes or not tunes, here.solution.gradient[0]
        for _ in range(_MOST_ROUNDS):
            old = here.solution
            if old.gradient[0] < self.tolerance and settled:
                return _End(_ended(old, Status.CONVERGED), surrogate, here.integral)
            if reach < _SHORTEST_REACH or (
                reach < _CRAWL and old.gradient[0] > 100 * max(least, 1)
            ):
                return _End(_ended(old, Status.STALLED), surrogate, here.integral)
            reweight = np.bool_(tunes and old.gradient[0] < _NEAR)
            covariance = old.inverse_hessian[0]
            settings = settings._replace(
                surrogate=surrogate, inverse_hessian=covariance, reweight=reweight
            )
            if not (tried := self._round(here.problem, settings, declared, reach)):
                reach /= 4
                continue
            new, x = tried.solution, tried.problem.x[0]
            reweighted = (new.weights != old.weights).any()
            rise = new.objective[0] - old.objective[0]
            if not reweighted and rise < _ASTRAY:  # new weights make another K
                surrogate = surrogate.taught(
                    x, tried.integral.slope, (new.slopes - old.slopes)[0], covariance
                )
            moved = np.abs(surrogate.step(x) / self._units * ~declared).max()
            if reweighted or rise < _ROUNDING or (rise < 0.1 and new.gradient[0] < least / 2):
                here, surrogate = tried, surrogate.at(x, tried.integral.slope)
                least = new.gradient[0] if reweighted else min(least, new.gradient[0])
                settled = not (self.model.tunes and tunes) or bool(reweight and not reweighted)
                reach = min(max(reach / 2, 2 * moved), _LONGEST_REACH)
            else:
                reach = min(reach, moved) / 2
        is_near = here.solution.gradient[0] < _NEAR and not settled
        status = Status.WEIGHTS_UNSETTLED if is_near else Status.ITERATION_LIMIT
        return _End(_ended(here.solution, status), surrogate, here.integral)

    @property
    def _units(self) -> Floats:
        """Of a move in the surrogate's coordinates."""
        return np.where(self._level.offset > 0, 1.0, self.model.parameters.scale)

    def _round(
        self, problem: Problem, settings: Settings, declared: Flags, reach: float
    ) -> _Point | None:
        """The minimum of f and the surrogate within `reach`, and the marginal likelihood there."""
        solution = self._minimum(self._within(problem, declared, reach), settings)
        if not _at_mode(problem, solution, declared, self.tolerance):
            solution = self._mode(problem.at(solution), settings, declared, solution.spare[0])
        if not _at_mode(problem, solution, declared, self.tolerance):
            return None
        problem, x = problem.at(solution), solution.x[0]
        if not (found := self._integral(problem, declared)):
            return None
        slopes = solution.slopes - settings.surrogate.gradient(x) + found.slope
        # The slope of K in a small rate or variance is large, and so is its rounding error.
        units = np.minimum(self.model.parameters.units(x), 1.0)
        solution = solution._replace(
            objective=solution.objective - settings.surrogate(x) + found.value,
            slopes=slopes,
            gradient=np.abs(_projected(problem, slopes) * units).max(axis=1),
        )
        return _Point(problem, solution, found)

    def _within(self, problem: Problem, declared: Flags, reach: float) -> Problem:
        """With the fixed effects bounded near where they are."""
        x, offset = problem.x, self._level.offset
        lower, upper = (
            x + np.where(offset > 0, (x + offset) * np.expm1(step), step * self._units)
            for step in (-reach, reach)
        )
        return problem._replace(
            lower=np.where(declared, problem.lower, np.maximum(lower, problem.lower)),
            upper=np.where(declared, problem.upper, np.minimum(upper, problem.upper)),
        )

    def _minimum(self, problem: Problem, settings: Settings) -> Solution:
        """One that stalls goes on with the exact curvature."""
        for attempt in range(_ATTEMPTS):
            solution = self.compiled.solve(problem, settings)
            stalled = solution.status[0] in (Status.STALLED, Status.ITERATION_LIMIT)
            if not stalled or attempt + 1 == _ATTEMPTS:
                break
            problem, layout = problem.at(solution), self.model.parameters
            whole = problem._replace(lower=layout.lower[None], upper=layout.upper[None])
            inverse = self._inverse_hessian(whole, solution.spare[0], settings.surrogate.hessian())
            inverse = self._settings(inverse, Request()).inverse_hessian
            settings = settings._replace(inverse_hessian=inverse)
        return solution

    def _mode(
        self, problem: Problem, settings: Settings, declared: Flags, spare: Flags
    ) -> Solution:
        """Of the deviations alone, from their exact curvature. It hands on that of `settings`."""
        held = self._within(problem, declared, 0.0)
        exact = self._settings(self._inverse_hessian(held, spare), Request()).inverse_hessian
        solution = self._minimum(held, settings._replace(inverse_hessian=exact))
        return solution._replace(inverse_hessian=settings.inverse_hessian[None])

    def _integral(self, problem: Problem, declared: Flags) -> Integral | None:
        """K is of the mode that the data give, wherever an aim has pulled the deviations."""
        engine = self._unaimed
        if engine is not self:
            assert isinstance(engine, MarginalEngine)
            weights = problem.weights[:, : len(engine.model.weights.names)]
            problem = problem._replace(weights=weights)
            settings = engine._settings(None, Request(reweight=False))
            problem = problem.at(engine._mode(problem, settings, declared, declared & False))
        return integral(engine.compiled, problem, declared)


def _projected(problem: Problem, slopes: Floats) -> Floats:
    """Without what a bound holds back."""
    x = problem.x
    held = (x <= problem.lower) & (slopes >= 0) | (x >= problem.upper) & (slopes <= 0)
    return np.where(held, 0.0, slopes)


def _at_mode(problem: Problem, solution: Solution, declared: Flags, tolerance: float) -> bool:
    slopes = _projected(problem.at(solution), solution.slopes)
    return bool((np.abs(slopes[0, declared]) < tolerance).all())


def _ended(solution: Solution, status: Status) -> Solution:
    return solution._replace(status=np.array([status], int))
