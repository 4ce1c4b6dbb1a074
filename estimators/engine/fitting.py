"""Fits a compiled model to a batch: starts, second attempts, and what they end in."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from estimators.contract import Fits, Fitted, Parameters, Request, Start, Work
from estimators.engine import curvature
from estimators.engine.batched import Labels
from estimators.engine.compiled import Compiled, Probes, Problem, Settings, Solution
from estimators.engine.failures import explain
from estimators.engine.priors import PRIORS
from estimators.engine.scrutiny import Completion, Scrutiny, with_only_sums
from stocks.data import Data, Flags, Floats
from stocks.population import Population, Series
from stocks.statistics import evaluate
from stocks.status import Status

_RESTARTS = 4
_WORTH_RESTARTING = (Status.ITERATION_LIMIT, Status.STALLED)


class Engine:
    def __init__(self, compiled: Compiled, tolerance: float, max_evaluations: int) -> None:
        self.compiled, self.model = compiled, compiled.model
        self.tolerance, self.max_evaluations = tolerance, max_evaluations

    def fit(self, data: Data, request: Request) -> Fits:
        if request.details:
            self._prepare_side_by_side(data)
        problem = self.problem(data, request)
        inverse = request.start.inverse_hessian if request.start else None
        settings = self._settings(inverse, request)
        solution = self.compiled.solve(problem, settings)
        if request.optimise:
            for replicate in np.flatnonzero(np.isin(solution.status, _WORTH_RESTARTING)).tolist():
                self._restart(problem, solution, replicate, request)
        fits = self._fits(solution, request)
        if not request.optimise:
            return fits
        return self._scrutinised(data, request, problem.at(solution), solution, fits)

    def _scrutinised(
        self,
        data: Data,
        request: Request,
        solved: Problem,
        solution: Solution,
        fits: Fits,
        complete: Completion | None = None,
    ) -> Fits:
        inverse = request.start.inverse_hessian if request.start else None
        scrutiny = Scrutiny(self.compiled, self._at, solved, solution, fits, complete)
        fits = scrutiny.run(request, self._settings(inverse, request).inverse_hessian)
        if (undivided := self.model.undivided(data)) is None or not undivided.any():
            return fits
        return with_only_sums(fits, undivided, self.compiled.statistics)

    def _prepare_side_by_side(self, data: Data) -> None:
        """XLA compiles outside the interpreter's lock, so threads can share the wait."""
        if not self.compiled.solve.is_loaded(*self._any_problem(data)):
            with ThreadPoolExecutor() as threads:
                tasks = [threads.submit(copy_context().run, self.prepare, data, w) for w in Work]
            for task in tasks:
                task.result()

    def _any_problem(self, data: Data) -> tuple[Problem, Settings]:
        request = Request(start=Start(self.model.parameters.start, self.model.weights.start))
        return self.problem(data, request), self._settings(None, request)

    def prepare(self, data: Data, work: Work) -> None:
        layout, compiled = self.model.parameters, self.compiled
        problem, settings = self._any_problem(data)
        if work == Work.FITS:
            compiled.solve.prepare(problem, settings)
        elif work == Work.CURVATURE:
            probes = Probes.of(problem.x[:, None], problem.lower < problem.upper, layout.scale)
            compiled.probe.prepare((problem, probes), settings.inverse_hessian, np.True_)
        elif work == Work.POPULATIONS:
            compiled.series.prepare(problem)
        elif compiled.statistics:
            compiled.gradients.prepare(problem)

    def warm_start(self, fit: Fits, typical: Data) -> Start:
        start = self._carried(fit, typical)
        is_unidentifiable = (
            fit.is_unidentifiable
            or self.fit(typical, Request(start=start, details=True)).is_unidentifiable
        )
        return replace(start, is_unidentifiable=is_unidentifiable)

    def _carried(self, fit: Fits, typical: Data) -> Start:
        layout, start = self.model.parameters, fit.start()
        lost = not np.isfinite(fit.objective[0] + fit.gradient[0])
        if lost or fit.parameters.names != layout.names:
            pairs = zip(fit.parameters.names, start.values, fit.parameters.used, strict=True)
            known = {name: value for name, value, used in pairs if used and not lost}
            weights = self.model.weights.start if lost else start.weights
            start = Start(layout.carry_over(known, self._guesses(typical)[0, 0]), weights)
            there = Request(start=start, optimise=False)
            spare = self.fit(typical, there).parameters.spare
            inverse = self._inverse_hessian(self.problem(typical, there), np.asarray(spare)[0])
            start = replace(start, inverse_hessian=inverse)
        return start

    def problem(self, data: Data, request: Request) -> Problem:
        layout, start = self.model.parameters, request.start

        def each(values: Floats) -> Floats:
            return np.array(np.broadcast_to(values, (data.replicates, values.shape[-1])), float)

        lower, upper = each(layout.lower), each(layout.upper)
        for name, values in request.held.items():
            lower[:, layout.names.index(name)] = upper[:, layout.names.index(name)] = values
        x = np.clip(start.values if start else layout.start, lower, upper)
        weights = each(start.weights if start else self.model.weights.start)
        problem = Problem(x, lower, upper, weights, self.model.observations(data.repeat(len(x))))
        if start and start.errors is not None:
            problem = problem.with_errors(start.errors)
        return problem if start else self._cold(problem, data, request)

    def _guesses(self, data: Data) -> Floats:
        """(guess, replicate, parameter)."""
        layout, guesses = self.model.parameters, self.model.guesses(data)
        starts = np.tile(layout.start, (len(guesses), data.replicates, 1))
        for x, guess in zip(starts, guesses, strict=True):
            for name, values in guess.items():
                x[:, layout.places[name]] = values
        return starts

    def _cold(self, problem: Problem, data: Data, request: Request) -> Problem:
        """The problem at the lowest of the minima that the model's guesses lead to.

        Minima can be compared only under the same weights. A poor minimum tunes them down, until
        it fits as well as any, so each weight is the highest that a guess is tuned to. A guess
        whose tuning never settles is passed over.
        """
        guesses = np.clip(self._guesses(data), problem.lower, problem.upper)
        if len(guesses) == 1:
            return problem._replace(x=guesses[0])

        def solved(starts: Iterable[Floats], request: Request) -> list[Solution]:
            settings = self._settings(None, request)
            return [self.compiled.solve(problem._replace(x=x), settings) for x in starts]

        tuned = solved(guesses, request)
        settled = np.array([end.status != Status.WEIGHTS_UNSETTLED for end in tuned])
        highest = np.fmax.reduce([end.weights for end in tuned])
        problem = problem._replace(weights=np.where(np.isnan(highest), problem.weights, highest))
        ends = solved([*(end.x for end in tuned), *guesses], Request(reweight=False))
        heights = np.nan_to_num([end.objective for end in ends], nan=np.inf)
        best = np.where(np.tile(settled, (2, 1)), heights, np.inf).argmin(axis=0)
        return problem._replace(x=np.array([end.x for end in ends])[best, np.arange(len(best))])

    def _settings(self, inverse_hessian: Floats | None, request: Request) -> Settings:
        layout = self.model.parameters
        estimated = layout.lower < layout.upper
        cautious = np.diag(0.01 * layout.scale**2 * estimated)
        if inverse_hessian is not None:
            # A parameter that the earlier fit held on a bound must be free to leave it.
            cautious = inverse_hessian + cautious * (np.diag(inverse_hessian) == 0)
        return Settings(
            inverse_hessian=cautious,
            scale=layout.scale,
            tolerance=np.float64(self.tolerance),
            max_evaluations=np.int64(self.max_evaluations if request.optimise else 0),
            reweight=np.bool_(request.reweight and request.optimise),
        )

    def _inverse_hessian(
        self, problem: Problem, spare: Flags, added: Floats | float = 0.0
    ) -> Floats | None:
        """A positive definite stand-in for the inverse Hessian, also far from a minimum."""
        free = problem.lower[0] < problem.upper[0]
        ((hessian, _),) = curvature.hessians(self.compiled, problem, (free & ~spare)[None])
        scale = self.model.parameters.scale * free
        if not np.isfinite(hessian).all():
            return None
        values, vectors = np.linalg.eigh((hessian + added) * np.outer(scale, scale))
        return (vectors / np.maximum(np.abs(values), 1e-3)) @ vectors.T * np.outer(scale, scale)

    def _restart(
        self, problem: Problem, solution: Solution, replicate: int, request: Request
    ) -> None:
        """Go on from where one replicate stopped, with the exact curvature there."""
        for _ in range(_RESTARTS):
            one = problem.at(solution).take([replicate])
            inverse = self._inverse_hessian(one, solution.spare[replicate])
            again = self.compiled.solve(one, self._settings(inverse, request))
            _put(solution, replicate, again)
            if again.status[0] not in _WORTH_RESTARTING:
                return

    def _fits(self, solution: Solution, request: Request) -> Fits:
        layout, labels = self.model.parameters, self.compiled.solve.labels
        population = self._population(solution.series, labels)
        estimate = evaluate(self.compiled.statistics, population)
        fits = Fits(
            population=population,
            status=solution.status,
            estimate=estimate,
            se=np.full_like(estimate, np.nan),
            objective=solution.objective,
            gradient=solution.gradient,
            terms=self._terms(solution),
            parameters=Parameters(
                layout.names,
                solution.x,
                layout.lower,
                layout.upper,
                layout.scale,
                solution.weights,
                spare=solution.spare,
            ),
            fitted={
                kind: Fitted(*labels["rows"][kind], *values)
                for kind, values in solution.fitted.items()
            },
            limits=dict(zip(labels["limits"], solution.limits.T, strict=True)),
        )
        if request.optimise and request.details and not fits.converged.all():
            return replace(fits, messages=self._failures(fits, solution.slopes))
        return fits

    def _terms(self, solution: Solution) -> dict[tuple[str, str], Floats]:
        terms: dict[tuple[str, str], Floats] = {}
        components = self.compiled.solve.labels["components"]
        for (names, areas), values in zip(components, solution.terms, strict=True):
            names = np.atleast_1d(names).tolist()
            keys = zip(names, areas or [""] * len(names), strict=True)
            for key, column in zip(keys, values.T, strict=True):
                terms[key] = terms.get(key, 0.0) + column
        if not self.compiled.has_priors:
            del terms[PRIORS, ""]
        return terms

    def _population(self, series: Mapping[str, Any], labels: Labels) -> Population:
        named = {name: Series(labels["dims"][name], values) for name, values in series.items()}
        return Population(self.model.axes, named, self.model.choices)

    def _at(self, problem: Problem) -> Population:
        """At the problem's own parameters, with no fitting."""
        return self._population(self.compiled.series(problem), self.compiled.series.labels)

    def _failures(self, fits: Fits, slopes: Floats) -> list[str]:
        parameters, weights = fits.parameters, self.model.weights
        inward = np.where(parameters.values <= parameters.lower, slopes < 0, slopes > 0)
        held = ~parameters.free | (parameters.on_bound & ~inward)
        tuned = np.array(weights.names)[weights.lower < weights.upper].tolist()
        return [
            explain(
                Status(fits.status[i]),
                dict(zip(parameters.names, np.where(held[i], 0.0, slopes[i]), strict=True)),
                {name: values[i] for name, values in fits.components.items()},
                tuned,
                self.max_evaluations,
            )
            if not converged
            else ""
            for i, converged in enumerate(fits.converged)
        ]


def _put(solution: Solution, replicate: int, one: Solution) -> None:
    for whole, part in zip(jax.tree.leaves(solution), jax.tree.leaves(one), strict=True):
        whole[replicate] = part[0]
