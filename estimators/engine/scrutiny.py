"""What fits can be trusted for: standard errors, and NaN for all that is not informed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.contract import Fits, Request, Uninformed, least_sizes
from estimators.engine import curvature, flatness
from estimators.engine.compiled import Compiled, Problem, Solution
from estimators.twins import STEP, differs, least_cell
from stocks.data import Flags, Floats, Ints
from stocks.errors import some, spans
from stocks.population import Population, Series
from stocks.statistics import Statistic, evaluate

_NUDGE = 1e-7
"""Of a parameter, in its units."""
_MOVED_AT_ONCE = 64

Completion = Callable[[int, Floats, Floats], Floats]
"""From a replicate's position, its Hessian and its statistics' gradients, to its whole Hessian."""


class Scrutiny:
    """A parameter that enters no term shows in the gradient. A ridge needs the Hessian."""

    def __init__(
        self,
        compiled: Compiled,
        population_at: Callable[[Problem], Population],
        solved: Problem,
        solution: Solution,
        fits: Fits,
        complete: Completion | None = None,
    ) -> None:
        """`complete` is for an objective that has more than its compiled terms."""
        self.compiled, self.population_at, self.complete = compiled, population_at, complete
        self.solved, self.slopes, self.fits = solved, solution.slopes, fits
        self.estimated = (solved.lower < solved.upper) & ~np.asarray(fits.parameters.spare)
        self.unit, self.inside = compiled.model.parameters.units(solved.x), solved.inside
        self.unseen = self.estimated & solution.unseen & fits.converged[:, None]
        self.untouched = self.estimated & (self.slopes == 0) & fits.converged[:, None]
        self.directions: dict[int, Floats] = {}
        """The flat ones of each replicate that has any, as (parameter, direction)."""
        self.doubts: dict[int, str] = {}
        self.trajectory_se: dict[Statistic, Floats] = {}

    def run(self, request: Request, preconditioner: Floats) -> Fits:
        """`preconditioner` is the inverse Hessian that the fits started from."""
        fits, start = self.fits, request.start
        wanted = fits.converged & (request.details | np.asarray(request.standard_errors))
        whole = request.details | fits.converged & bool(start and start.ridged)
        whole |= wanted & request.whole_hessian
        gradients = self._gradients(wanted)
        if start is None or start.inverse_hessian is None or self.complete:
            whole |= wanted
        elif len(rows := np.flatnonzero(wanted & ~whole)):
            unknown = np.diag(start.inverse_hessian) == 0
            whole[rows] = ~self._by_products(rows, gradients[rows], preconditioner, unknown)
        covariances = []
        found = curvature.whole(self.compiled, self.solved.take(whole), self.estimated[whole])
        for row, hessian in zip(np.flatnonzero(whole).tolist(), found, strict=True):
            if self.complete and fits.converged[row]:
                hessian = self.complete(row, hessian, gradients[row])
            factor = self._examined(row, hessian, curvature.factor(hessian, self.inside[row]))
            fits.se[row] = np.linalg.norm(factor @ gradients[row].T, axis=0)
            covariances += [self._covariance(row, factor)] if request.details else []
            if request.trajectories and fits.converged[row]:
                self._trace(row, factor, request.trajectories)
        if request.details:
            parameters = replace(fits.parameters, covariance=np.array(covariances))
            fits = replace(fits, parameters=parameters)
        self.untouched |= self.unseen
        if self.directions or self.untouched.any():
            fits = self._without_the_uninformed(fits, request.details)
        has_gradient = np.array([one.of_one_series for one in self.compiled.statistics], bool)
        se = np.where(wanted[:, None] & has_gradient & ~np.isnan(fits.estimate), fits.se, np.nan)
        se[self._only_tuned(se == 0)] = np.nan
        return replace(fits, se=se, doubts=self.doubts, trajectory_se=self.trajectory_se)

    def _only_tuned(self, certain: Flags) -> Flags:
        """Of statistics that seem certain, those that follow a weight, which the Hessian omits."""
        weights, statistics = self.compiled.model.weights, self.compiled.statistics
        is_tuned, rows = weights.lower < weights.upper, np.flatnonzero(certain.any(axis=1))
        follows = np.zeros_like(certain)
        if is_tuned.any() and len(rows):
            problem = self.solved.take(rows)
            inward = np.where(problem.weights + STEP <= weights.upper, STEP, -STEP) * is_tuned
            moved = self.population_at(problem._replace(weights=problem.weights + inward))
            follows[rows] = differs(self.fits.estimate[rows], evaluate(statistics, moved))
        return certain & follows

    def _trace(self, row: int, factor: Floats, trajectories: tuple[Statistic, ...]) -> None:
        """By the delta method, with slopes by differences, so that nothing more is compiled."""
        free = np.flatnonzero(self.estimated[row] & factor.any(axis=0))
        upward = self.solved.x[row] + _NUDGE * self.unit[row] <= self.solved.upper[row]
        nudges = np.where(upward, _NUDGE, -_NUDGE)
        steps = np.vstack([np.zeros(len(nudges)), np.diag(nudges)[free]])
        found: dict[Statistic, list[Floats]] = {}
        for some_steps in np.array_split(steps, -(-len(steps) // _MOVED_AT_ONCE)):
            moved = self._moved(np.full(len(some_steps), row), some_steps)
            for one in trajectories:
                with np.errstate(all="ignore"):
                    if (values := one.along(moved)) is not None:
                        found.setdefault(one, []).append(values)
        for one, parts in found.items():
            values = np.concatenate(parts)
            slopes = (values[1:] - values[0]) / (nudges * self.unit[row])[free, None]
            se = self.trajectory_se.setdefault(
                one, np.full((len(self.unit), values.shape[1]), np.nan)
            )
            se[row] = np.linalg.norm(factor[:, free] @ slopes, axis=0)

    def _gradients(self, wanted: Flags) -> Floats:
        """(replicate, statistic, parameter); zero where there is to be no standard error."""
        estimate = self.fits.estimate
        gradients = np.zeros((*estimate.shape, self.unit.shape[1]))
        if wanted.any() and estimate.size:
            gradients[wanted] = self.compiled.gradients(self.solved.take(wanted))
        return np.where(np.isfinite(estimate)[..., None] & self.estimated[:, None], gradients, 0.0)

    def _by_products(
        self, rows: Ints, gradients: Floats, preconditioner: Floats, unknown: Flags
    ) -> Flags:
        """Standard errors without the whole Hessian, and whether each replicate could do so."""
        if len(still := rows[self.untouched[rows].any(axis=1)]):
            problem = self.solved.take(still)
            given = (self.estimated[still], self.unit[still])
            self.untouched[still] &= ~curvature.curved(self.compiled, problem, *given)
        informed = self.estimated[rows] & ~self.untouched[rows]
        self.fits.se[rows], sound = curvature.standard_errors(
            self.compiled,
            self.solved.take(rows),
            gradients,
            informed,
            self.unit[rows],
            preconditioner,
            unknown,
        )
        return sound

    def _examined(self, row: int, hessian: Floats, factor: Floats) -> Floats:
        """The factor of the covariance, once ridges and saddles have been sought."""
        estimated, unit = self.estimated[row], self.unit[row]
        if not self.fits.converged[row]:
            return factor
        curved = np.diag(hessian) != 0
        self.untouched[row] = estimated & ~curved
        on_bound = ~self.inside[row]
        pressed = on_bound & (np.abs(self.slopes[row]) * unit > flatness.FLAT)
        free = estimated & curved & ~pressed
        if not (flatness.suspect(factor, unit) or (free & on_bound).any()):
            return factor
        names = np.array(self.fits.parameters.names)
        if (broken := ~np.isfinite(hessian[np.ix_(free, free)]).all(axis=1)).any():
            involved = some(names[free][broken], between=", ")
            self.doubts[row] = f"its Hessian is not finite in {involved}"
            return factor
        factorised = bool(np.isfinite(factor).all())
        found = flatness.ridges(hessian, unit, free, factorised=factorised)
        if found.directions.size:
            self.directions[row] = found.directions
        if found.downhill is not None and factorised:
            return factor  # only toward a bound, where the factor holds the parameter
        if found.downhill is not None:
            involved = ", ".join(names[np.argsort(-np.abs(found.downhill))[:3]])
            self.doubts[row] = f"it is at a saddle, and no minimum, along {involved}"
        return factor if found.factor is None else found.factor

    def _covariance(self, row: int, factor: Floats) -> Floats:
        """A flat direction gets a little variance, so that a refit can set off along it."""
        flat = 0.1 * self._flat(row)[1] * self.unit[row, :, None]
        return factor.T @ factor + flat @ flat.T

    def _flat(self, row: int) -> tuple[Flags, Floats]:
        return self.untouched[row], self.directions.get(row, np.zeros((self.unit.shape[1], 0)))

    def _moved(self, rows: Ints, steps: Floats) -> Population:
        problem = self.solved.take(rows)
        return self.population_at(problem._replace(x=problem.x + steps * self.unit[rows]))

    def _without_the_uninformed(self, fits: Fits, details: bool) -> Fits:
        rows = np.union1d(np.flatnonzero(self.untouched.any(axis=1)), list(self.directions))
        rows = rows.astype(int)
        steps = np.array([flatness.twin_steps(*self._flat(row)) for row in rows])
        twins = [fits.population.map(np.copy) for _ in range(flatness.TWINS)]
        for twin, own in zip(twins, steps.swapaxes(0, 1), strict=True):
            twin.put(rows, self._moved(rows, own))
        whole, fits = fits.estimate, replace(fits, twins=twins)
        estimate = fits.measure(self.compiled.statistics)
        lost = np.flatnonzero((np.isnan(estimate) & ~np.isnan(whole)).any(axis=1))
        flat, uninformed, ridged = np.zeros_like(self.untouched), {}, False
        for row in (rows if details else lost).tolist():
            parts, matter, found = self._blame(row, whole[row])
            flat[row, parts] = True
            if matter.any():
                uninformed[row] = found
                ridged |= not self.untouched[row, parts[matter]].all()
        parameters = replace(fits.parameters, flat=flat)
        return replace(
            fits, estimate=estimate, parameters=parameters, uninformed=uninformed, ridged=ridged
        )

    def _blame(self, row: int, estimate: Floats) -> tuple[Ints, Flags, Uninformed]:
        """The flat parameters, those that move a statistic or the numbers, and what they move."""
        statistics, population = self.compiled.statistics, self.fits.population
        parts, steps = flatness.own_steps(*self._flat(row))
        moved = self._moved(np.full(len(parts), row), steps)
        changed = differs(estimate, evaluate(statistics, moved), least_sizes(statistics))
        numbers = population["numbers"].values[[row]]
        cells = differs(numbers, moved["numbers"].values, least_cell(numbers))
        years = cells.reshape(len(parts), -1, *cells.shape[-2:]).sum(axis=(1, 3)) > 0
        matter = changed.sum(axis=1) + years.sum(axis=1) > 0
        order = np.argsort(~changed.any(axis=1), kind="stable")
        names = [self.fits.parameters.names[i] for i in parts[order][matter[order]]]
        found = Uninformed(
            tuple(names),
            tuple(np.flatnonzero(changed.any(axis=0)).tolist()),
            tuple(population.years[years.any(axis=0)].tolist()),
        )
        return parts, matter, found


def with_only_sums(fits: Fits, cells: Flags, statistics: tuple[Statistic, ...]) -> Fits:
    """Without all that depends on how each year's `cells` share their animals.

    The Hessian can miss this, since the least noise may drive all but one of them to nothing.
    """
    population, (dims, numbers) = fits.population, fits.population["numbers"]
    order, total = cells.cumsum(axis=-1), (numbers * cells).sum(axis=-1, keepdims=True)
    mean_order = (cells.sum(axis=-1, keepdims=True) + 1) / 2
    moved = STEP * flatness.UNSEEN_STEPS * total * cells * (order - mean_order)
    twin = population.with_series({"numbers": Series(dims, numbers + moved)})
    lost = differs(fits.estimate, evaluate(statistics, twin), least_sizes(statistics))
    uninformed = dict(fits.uninformed)
    for row in np.flatnonzero(cells.any(axis=(1, 2)) & fits.converged).tolist():
        years = population.years[cells[row].any(axis=1)].tolist()
        split = f"the split of ages {spans(population.ages[cells[row, 0]])} in {years[0]}"
        known = uninformed.get(row, Uninformed((), (), ()))
        uninformed[row] = Uninformed(
            (split, *known.parameters),
            tuple(sorted({*known.statistics, *np.flatnonzero(lost[row]).tolist()})),
            tuple(sorted({*known.years, *years})),
        )
    estimate, se = (np.where(lost, np.nan, values) for values in (fits.estimate, fits.se))
    return replace(fits, estimate=estimate, se=se, twins=[*fits.twins, twin], uninformed=uninformed)
