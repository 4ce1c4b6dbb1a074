"""What fits can be trusted for: standard errors, and NaN for all that is not informed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.contract import Fits, KnownDataErrors, Request, Uninformed, least_sizes
from estimators.engine import curvature, flatness
from estimators.engine.compiled import Compiled, Gradients, Problem, Solution
from estimators.identifiability import STEP, differs, least_cell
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
        whole = request.details | fits.converged & bool(start and start.is_unidentifiable)
        whole |= wanted & request.whole_hessian
        gradients, by_error = self._gradients(wanted)
        if start is None or start.inverse_hessian is None or self.complete:
            whole |= wanted
        elif len(rows := np.flatnonzero(wanted & ~whole)):
            unknown = np.diag(start.inverse_hessian) == 0
            through_fit, sound = self._by_products(rows, gradients[rows], preconditioner, unknown)
            by_error[rows[sound]] += through_fit[sound]
            whole[rows] = ~sound
        covariances, known_data = [], []
        found = curvature.whole(self.compiled, self.solved.take(whole), self.estimated[whole])
        for row, (hessian, crossed) in zip(np.flatnonzero(whole).tolist(), found, strict=True):
            if self.complete and fits.converged[row]:
                hessian = self.complete(row, hessian, gradients[row])
            factor = self._examined(row, hessian, curvature.factor(hessian, self.inside[row]))
            fits.se[row] = np.linalg.norm(factor @ gradients[row].T, axis=0)
            errors = KnownDataErrors(self.solved.error_sds[row], -factor.T @ (factor @ crossed))
            by_error[row] += gradients[row] @ errors.response
            if request.details:
                covariances.append(self._covariance(row, factor))
                known_data.append(errors if len(errors.sd) else None)
            if request.trajectories and fits.converged[row]:
                self._trace(row, factor, errors, request.trajectories)
        known_data_se = np.linalg.norm(by_error * self.solved.error_sds[:, None], axis=-1)
        fits = replace(fits, se=np.hypot(fits.se, known_data_se), known_data_se=known_data_se)
        if request.details:
            covariance = np.array(covariances)
            parameters = replace(fits.parameters, covariance=covariance, known_data=known_data[0])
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

    def _trace(
        self, row: int, factor: Floats, errors: KnownDataErrors, wanted: tuple[Statistic, ...]
    ) -> None:
        """By the delta method, with slopes by differences, so that one program serves all."""
        free = np.flatnonzero(self.estimated[row] & factor.any(axis=0))
        uncertain, size = np.flatnonzero(errors.sd), len(self.unit[row])
        upward = self.solved.x[row] + _NUDGE * self.unit[row] <= self.solved.upper[row]
        nudges = np.where(upward, _NUDGE, -_NUDGE) * self.unit[row]
        nudges = np.append(nudges, np.full(len(errors.sd), _NUDGE))
        nudged = np.concatenate([[-1], free, size + uncertain])  # the first is the fit itself
        found: dict[Statistic, list[Floats]] = {}
        for these in np.array_split(nudged, -(-len(nudged) // _MOVED_AT_ONCE)):
            steps = (these[:, None] == np.arange(len(nudges))) * nudges
            problem = self.solved.take(np.full(len(these), row))
            problem = problem._replace(x=problem.x + steps[:, :size])
            moved = self.population_at(problem.with_errors(steps[:, size:]))
            for one in wanted:
                with np.errstate(all="ignore"):
                    if (values := one.along(moved)) is not None:
                        found.setdefault(one, []).append(values)
        for one, parts in found.items():
            values = np.concatenate(parts)
            slopes = (values[1:] - values[0]) / nudges[nudged[1:], None]
            by_parameter, by_error = np.split(slopes, [len(free)])
            by_error = by_error + errors.response[np.ix_(free, uncertain)].T @ by_parameter
            effects = [factor[:, free] @ by_parameter, errors.sd[uncertain, None] * by_error]
            se = self.trajectory_se.setdefault(
                one, np.full((len(self.unit), values.shape[1]), np.nan)
            )
            se[row] = np.linalg.norm(np.vstack(effects), axis=0)

    def _gradients(self, wanted: Flags) -> Gradients:
        """By replicate; zero where there is to be no standard error."""
        estimate, sizes = self.fits.estimate, (self.unit.shape[1], self.solved.errors.shape[1])
        by_parameter, by_error = (np.zeros((*estimate.shape, size)) for size in sizes)
        if wanted.any() and estimate.size:
            found = self.compiled.gradients(self.solved.take(wanted))
            by_parameter[wanted], by_error[wanted] = found
        is_defined = np.isfinite(estimate)[..., None]
        return Gradients(
            np.where(is_defined & self.estimated[:, None], by_parameter, 0.0),
            np.where(is_defined & (self.solved.error_sds != 0)[:, None], by_error, 0.0),
        )

    def _by_products(
        self, rows: Ints, gradients: Floats, preconditioner: Floats, unknown: Flags
    ) -> tuple[Floats, Flags]:
        """Set standard errors without the whole Hessian, as `curvature.standard_errors` does."""
        if len(still := rows[self.untouched[rows].any(axis=1)]):
            problem = self.solved.take(still)
            given = (self.estimated[still], self.unit[still])
            self.untouched[still] &= ~curvature.curved(self.compiled, problem, *given)
        informed = self.estimated[rows] & ~self.untouched[rows]
        self.fits.se[rows], through_fit, sound = curvature.standard_errors(
            self.compiled,
            self.solved.take(rows),
            gradients,
            informed,
            self.unit[rows],
            preconditioner,
            unknown,
        )
        return through_fit, sound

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
        steps = np.array([flatness.flat_steps(*self._flat(row)) for row in rows])
        equal_fits = [fits.population.map(np.copy) for _ in range(flatness.EQUAL_FITS)]
        for equal_fit, own in zip(equal_fits, steps.swapaxes(0, 1), strict=True):
            equal_fit.put(rows, self._moved(rows, own))
        whole, fits = fits.estimate, replace(fits, equal_fits=equal_fits)
        estimate = fits.measure(self.compiled.statistics)
        lost = np.flatnonzero((np.isnan(estimate) & ~np.isnan(whole)).any(axis=1))
        flat, uninformed, is_unidentifiable = np.zeros_like(self.untouched), {}, False
        for row in (rows if details else lost).tolist():
            parts, matter, found = self._blame(row, whole[row])
            flat[row, parts] = True
            if matter.any():
                uninformed[row] = found
                is_unidentifiable |= not self.untouched[row, parts[matter]].all()
        parameters = replace(fits.parameters, flat=flat)
        return replace(
            fits,
            estimate=estimate,
            parameters=parameters,
            uninformed=uninformed,
            is_unidentifiable=is_unidentifiable,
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
    equal_fit = population.with_series({"numbers": Series(dims, numbers + moved)})
    lost = differs(fits.estimate, evaluate(statistics, equal_fit), least_sizes(statistics))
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
    return replace(
        fits,
        estimate=estimate,
        se=se,
        equal_fits=[*fits.equal_fits, equal_fit],
        uninformed=uninformed,
    )
