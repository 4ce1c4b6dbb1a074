"""What fits can be trusted for: standard errors, and NaN for all that is not informed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.contract import Fits, Request, Uninformed, least_sizes
from estimators.engine import flatness
from estimators.engine.compiled import Compiled, Problem, Solution
from estimators.twins import STEP, differs, least_cell
from stocks.data import Flags, Floats, Ints
from stocks.errors import some, spans
from stocks.population import Population, Series
from stocks.statistics import Statistic, evaluate


class Scrutiny:
    """A parameter that enters no term shows in the gradient. A ridge needs the Hessian."""

    def __init__(
        self,
        compiled: Compiled,
        population_at: Callable[[Problem], Population],
        solved: Problem,
        solution: Solution,
        fits: Fits,
    ) -> None:
        self.compiled, self.population_at = compiled, population_at
        self.solved, self.slopes, self.fits = solved, solution.slopes, fits
        self.estimated = (solved.lower < solved.upper) & ~np.asarray(fits.parameters.spare)
        self.unit = compiled.model.parameters.units(solved.x)
        self.unseen = self.estimated & solution.unseen & fits.converged[:, None]
        self.untouched = self.estimated & (self.slopes == 0) & fits.converged[:, None]
        self.directions: dict[int, Floats] = {}
        """The flat ones of each replicate that has any, as (parameter, direction)."""
        self.doubts: dict[int, str] = {}

    def run(self, request: Request) -> Fits:
        fits, ridged = self.fits, bool(request.start and request.start.ridged)
        wanted = fits.converged & (request.details | np.asarray(request.standard_errors))
        rows = np.flatnonzero(request.details | wanted | (fits.converged & ridged))
        if len(rows):
            fits.se[rows], factor = self._curvature(rows)
            if request.details:
                parameters = replace(fits.parameters, covariance=self._covariance(factor))
                fits = replace(fits, parameters=parameters)
        self.untouched |= self.unseen
        if self.directions or self.untouched.any():
            fits = self._without_the_uninformed(fits, request.details)
        se = np.where(wanted[:, None] & ~np.isnan(fits.estimate), fits.se, np.nan)
        return replace(fits, se=se, doubts=self.doubts)

    def _curvature(self, rows: Ints) -> tuple[Floats, Floats]:
        """Standard errors, and factors of the covariances."""
        solved, names = self.solved.take(rows), np.array(self.fits.parameters.names)
        hessian, factor, jacobian, se = self.compiled.curvature(solved)
        converged, curved = self.fits.converged[rows], np.diagonal(hessian, axis1=1, axis2=2) != 0
        self.untouched[rows] = self.estimated[rows] & ~curved & converged[:, None]
        on_bound = (solved.x <= solved.lower) | (solved.x >= solved.upper)
        pressed = on_bound & (np.abs(self.slopes[rows]) * self.unit[rows] > flatness.FLAT)
        free = self.estimated[rows] & curved & ~pressed
        doubtful = flatness.suspect(factor, self.unit[rows]) | (free & on_bound).any(axis=1)
        for i in np.flatnonzero(doubtful & converged):
            row = int(rows[i])
            if (broken := ~np.isfinite(hessian[i][np.ix_(free[i], free[i])]).all(axis=1)).any():
                involved = some(names[free[i]][broken], between=", ")
                self.doubts[row] = f"its Hessian is not finite in {involved}"
                continue
            factorised = bool(np.isfinite(factor[i]).all())
            found = flatness.ridges(hessian[i], self.unit[row], free[i], factorised=factorised)
            if found.directions.size:
                self.directions[row] = found.directions
            if found.downhill is not None and factorised:
                continue  # only toward a bound, where the compiled factor holds the parameter
            if found.downhill is not None:
                involved = ", ".join(names[np.argsort(-np.abs(found.downhill))[:3]])
                self.doubts[row] = f"it is at a saddle, and no minimum, along {involved}"
            if found.factor is not None:
                factor[i] = found.factor
                se[i] = np.linalg.norm(found.factor @ jacobian[i], axis=0)
        return se, factor

    def _covariance(self, factor: Floats) -> Floats:
        """A flat direction gets a little variance, so that a refit can set off along it."""
        covariance = factor.mT @ factor
        for row, directions in self.directions.items():
            scaled = 0.1 * directions * self.unit[row, :, None]
            covariance[row] += scaled @ scaled.T
        return covariance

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
