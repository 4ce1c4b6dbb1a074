"""The work of a trial, in pieces that a worker can do alone."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from estimators.contract import Fits, Request, Start
from estimators.engine.effort import expecting
from estimators.limits import Limit
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.diagnostics.retrospective import peel, rho
from experiments.plugins.isolation import PluginError
from experiments.reading import feeding
from experiments.reading.trial import Trial
from experiments.running import workload
from experiments.running.sources import Sources
from experiments.running.truths import Truths
from operating_models.streams import Streams
from results.layout import MESSAGE, REPLICATES, Layout
from results.trajectories import mean_f_ages, trajectories
from stocks.choices import Driver
from stocks.comparison import Comparison, Side, Unlike
from stocks.data import Data, Flags, Floats, Ints
from stocks.errors import OptionError, some
from stocks.population import Population
from stocks.statistics import Statistic, evaluate
from stocks.status import Status

_TRAJECTORIES = ("recruits", "abundance", "ssb")
TYPICAL_OF = 8
_WHOLE_HESSIAN_EVERY = 50
"""Of the replicates that have standard errors, starting with the first."""
_AGREEMENT = 0.01
"""The relative gap in a statistic beyond which a cold and a warm fit disagree."""


def fit_real_data(trial: Trial, estimator: str) -> Fits:
    if design := trial.unfitted.get(estimator):
        axes = feeding.check(trial.estimators[estimator], design)
        return Fits.absent(axes, len(trial.statistics))
    with trial.file.at("estimators", estimator), expecting(workload.of_real_fit(trial, estimator)):
        try:
            request = detailed_request(trial, estimator, trial.data)
            return trial.estimators[estimator].fit(trial.data, request)
        except PluginError as error:
            raise OptionError((), f"a statistic failed on its fit:\n{error}") from None


def detailed_request(trial: Trial, name: str, data: Data, start: Start | None = None) -> Request:
    """For a fit that is to be shown, with the standard errors of its trajectories."""
    estimator = trial.estimators[name]
    spans = mean_f_ages(trial.resolved(), trial.stock.about.mean_f_ages)
    yearly = trajectories(estimator.check(estimator.sees(data)), spans)
    return Request(
        tuple(trial.statistics.values()), start, details=True, trajectories=yearly, checks=True
    )


class Simulated(NamedTuple):
    truth: Population
    data: Data
    found: Flags
    draws: Ints
    """These two are as in `Truths`."""


@dataclass(frozen=True, eq=False)
class Study(Sources):
    """A trial with its real-data fits, and a start for each operating model and estimator."""

    layout: ClassVar[Layout] = REPLICATES

    starts: dict[tuple[str, str], Start] = field(default_factory=dict)
    stored_axes: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The parameters and limits that a store records, if there is one already."""

    @property
    def first_batch(self) -> int:
        """The replicates that are sure to take a worker no more than some seconds."""
        return 1

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        """Of the stored replicates."""
        names = [
            name for one in self.trial.refitted for name in self.fits[one].parameters.estimated
        ]
        names += [name for start in self.starts.values() for name in start.estimated]
        peeled = {"rho_series": np.array(list(self._peels.series))} if self._peels else {}
        return peeled | {
            "operating_model": np.array(list(self.trial.operating_models)),
            "estimator": np.array(self.trial.refitted),
            "statistic": np.array(list(self.trial.statistics)),
            "series": np.array(self._series),
            "stock": self.trial.stocks,
            "year": self.trial.years,
            "parameter": np.array(list(dict.fromkeys(names)), str),
            "limit": np.array([limit.label for limit in Limit]),
            **self.stored_axes,
        }

    @property
    def _series(self) -> tuple[str, ...]:
        with_ssb = any("ssb" in fit.population for fit in self.fits.values())
        if "stock_weight" in self.trial.data.biology:
            with_ssb |= any(
                self.trial.estimators[name].driver is Driver.F for name in self.trial.unfitted
            )
        models = (self.trial.estimators[name] for name in self.trial.refitted)
        of_production = ("biomass",) * any(one.operating_model == "production" for one in models)
        return (_TRAJECTORIES if with_ssb else _TRAJECTORIES[:-1]) + of_production

    @property
    def _peels(self) -> Retrospective | None:
        options = self.trial.settings.diagnostics.retrospective
        return options if options and options.in_replicates else None

    def start(self, model: str, estimator: str) -> Start:
        """The real-data fit, with the curvature of data like this operating model's.

        Where those are sampled otherwise than the real data, it is a fit to typical pseudo data.
        They are the mean of a few replicates that no run has, so no refit starts from its truth.
        """
        with expecting(workload.of_replicate(self.trial)):
            return self._start(model, estimator)

    def _start(self, model: str, estimator: str) -> Start:
        data, options = self.trial.data, self.model(model)
        streams = Streams(self.trial.settings.seed, np.arange(TYPICAL_OF)).within("typical")
        with suppress(PluginError):  # its pseudo data are like the real, and it fails there too
            _, data = options.simulate(self.central(model).repeat(TYPICAL_OF), data, streams)
        typical = data.map(lambda array: array.mean(axis=0, keepdims=True))
        own = self.trial.estimators[estimator]
        fit = self.fits[estimator]
        statistics = self.statistics
        if not (options.adds_data or estimator in self.trial.unfitted):
            return own.warm_start(fit, typical, statistics)
        start = own.warm_start(fit, typical, statistics) if fit.converged[0] else None
        fit = own.fit(typical, Request(statistics, start, details=True))
        return replace(own.warm_start(fit, typical, statistics), estimated=fit.parameters.estimated)

    def simulate(self, replicates: Ints) -> Iterator[tuple[str, Simulated]]:
        """Each operating model's truths and pseudo data. Those conditioned alike share draws."""
        streams = Streams(self.trial.settings.seed, replicates)
        drawn: dict[tuple[object, ...], Truths] = {}
        for name in self.trial.operating_models:
            if self.obstacle(name):
                continue
            model, key = self.model(name), self.how_drawn(name)
            if key not in drawn:
                drawn[key] = self.truths(name, streams)
            source, found, draws = drawn[key]
            yield name, Simulated(*model.simulate(source, self.trial.data, streams), found, draws)

    def run(self, batch: range) -> dict[str, np.ndarray]:
        """Everything that is stored for these replicates. One that raises costs only itself."""
        if len(stages := list(workload.by_stage(batch))) > 1:
            return self.layout.join(list(map(self.run, stages)))
        try:
            with expecting(workload.of_replicate(self.trial, batch.start)):
                return self._run(batch)
        except (OSError, MemoryError):
            raise  # the machine's fault, and no result
        except Exception as error:
            if len(batch) > 1:
                return self.layout.join(
                    [self.run(batch[: len(batch) // 2]), self.run(batch[len(batch) // 2 :])]
                )
            if isinstance(error, PluginError):
                return self.failed(batch, error.status, str(error))
            return self.failed(batch, Status.ERROR, f"{type(error).__name__}: {error}")

    def failed(self, batch: range, status: Status, message: str = "") -> dict[str, np.ndarray]:
        sizes = {dim: len(axis) for dim, axis in self.axes.items()}
        out = self.layout.blank(sizes | {"replicate": len(batch)})
        out["status"][:], out[MESSAGE][:] = status, message
        return out

    def _run(self, batch: range) -> dict[str, np.ndarray]:
        replicates, out = np.arange(batch.start, batch.stop), self.failed(batch, Status.NO_TRUTH)
        models = list(self.trial.operating_models)
        for i, model in enumerate(models):
            out[MESSAGE][i] = self.obstacle(model)
        for model, (truth, data, found, draws) in self.simulate(replicates):
            i = models.index(model)
            out["truth_draws"][i], rows = draws, np.flatnonzero(found)
            if not len(rows):
                continue
            if not found.all():
                truth, data = truth.take(rows), data.take(rows)
            out["truth"][i, rows] = plain = evaluate(self.statistics, truth)
            out["true_trajectory"][i, rows] = self._trajectories(truth, truth.values)
            if "shortfall" in truth:
                out["shortfall"][i, rows] = truth.values("shortfall").max(axis=1)
            out["data_checksum"][i, rows] = checksums(data)
            for j, estimator in enumerate(self.trial.refitted):
                for own in self.trial.estimators[estimator].batches(data):
                    its, true = (
                        (data, truth)
                        if len(own) == len(rows)
                        else (data.take(own), truth.take(own))
                    )
                    fits, stored = self._refit(model, estimator, its, replicates[rows[own]])
                    stored |= self._compare(estimator, fits, true, plain[own])
                    for name, values in stored.items():
                        out[name][i, j, rows[own]] = values
        return out

    @cached_property
    def _stock_areas(self) -> dict[str, Mapping[str, tuple[str, ...]]]:
        """In each estimator's view, before it pools any."""
        data, estimators = self.trial.data, self.trial.estimators
        seen = {
            n: estimators[n].data(self.trial.unfitted.get(n, data)) for n in self.trial.refitted
        }
        return {name: one.stock_areas for name, one in seen.items()}

    def _compare(
        self, name: str, fits: Fits, truth: Population, plain: Floats
    ) -> dict[str, np.ndarray]:
        """The truth in the estimator's terms, and the series that are in the truth's."""
        comparison = Comparison(
            Side(truth, self.trial.data.stock_areas), Side(fits.population, self._stock_areas[name])
        )
        matched, unlike = plain.copy(), np.zeros(plain.shape, int)
        for k, statistic in enumerate(self.statistics):
            if not np.isnan(fits.estimate[:, k]).all():
                matched[:, k], unlike[:, k] = comparison.true_value(statistic, plain[:, k])
        is_same = np.isclose(matched, plain, 1e-9, 0) | np.isnan(fits.estimate)
        trajectory = self._trajectories(fits.population, fits.values)
        trajectory[:, [Unlike.AGES in comparison.unlike(one) for one in self._series]] = np.nan
        return {
            "matched_truth": np.where(is_same, plain, matched),
            "unlike": unlike * ~is_same,
            "trajectory": trajectory,
        }

    def _refit(
        self, model: str, name: str, data: Data, replicates: Ints
    ) -> tuple[Fits, dict[str, np.ndarray]]:
        estimator, settings = self.trial.estimators[name], self.trial.settings
        start, share = self.starts[model, name], self.trial.standard_errors[name]
        fits = estimator.fit(data, refit_request(self.statistics, start, replicates, share))
        cold_start = np.full(len(replicates), -1)
        if fits.parameters.names and (tried := _every(replicates, settings.cold_starts)).any():
            cold = estimator.fit(data.take(tried), Request(self.statistics))
            cold_start[tried] = _disagree(cold, fits, tried)
        on_bound = dict(zip(fits.parameters.names, fits.parameters.on_bound.T, strict=True))
        on_limit = {limit.label: times > 0 for limit, times in fits.limits.items()}
        never = np.zeros(len(replicates), bool)
        peeled = {}
        if self._peels and name in self.trial.diagnosed:
            refitter = Refitter(estimator, data, fits, self.statistics, self.starts[model, name])
            peeled["rho"] = rho(fits, peel(refitter, self._peels), self._peels)
        messages = np.array(fits.messages or [""] * len(replicates), "T")
        for row, flat in fits.uninformed.items():
            messages[row] = f"No data inform {some(flat.parameters, 4, ', ')}."
        for row in np.flatnonzero(np.isnan(fits.estimate).any(axis=1) & fits.converged).tolist():
            causes = why_undefined(self.trial.statistics, fits, row)
            said = (f" There is no {name}, since {cause}." for name, cause in causes.items())
            messages[row] = (messages[row] + "".join(said)).lstrip()
        return fits, peeled | {
            "estimate": fits.estimate,
            "se": fits.se,
            "gradient": fits.gradient,
            "on_bound": np.reshape(
                [on_bound.get(name, never) for name in self.axes["parameter"]], (-1, len(never))
            ).T,
            "on_limit": np.transpose([on_limit.get(name, never) for name in self.axes["limit"]]),
            MESSAGE: messages,
            "cold_start": cold_start,
            "status": fits.status,
        }

    def _trajectories(self, population: Population, read: Callable[..., Floats]) -> Floats:
        stocks, years = self.trial.stocks, self.trial.years
        values = np.full(
            (population.replicates, len(self._series), len(stocks), len(years)), np.nan
        )
        rows = np.searchsorted(stocks, population.axes["stock"])[:, None]
        columns = np.searchsorted(years, population.years)
        for i, name in enumerate(self._series):
            if name in population:
                values[:, i, rows, columns] = read(name, "stock", "year")
        return values


def why_undefined(statistics: Mapping[str, Statistic], fits: Fits, row: int) -> dict[str, str]:
    """For those of one fit's undefined statistics that can tell the cause."""
    lost = fits.uninformed[row].statistics if row in fits.uninformed else ()
    causes = {
        name: one.why_undefined(fits.population.take(np.array([row])))
        for i, (name, one) in enumerate(statistics.items())
        if np.isnan(fits.estimate[row, i]) and i not in lost and not one.of_one_series
    }
    return {name: cause for name, cause in causes.items() if cause}


def refit_request(
    statistics: tuple[Statistic, ...], start: Start, replicates: Ints, share: float
) -> Request:
    """With standard errors for this `share` of the replicates."""
    whole = np.ceil(replicates * share) % _WHOLE_HESSIAN_EVERY == 0
    return Request(statistics, start, _every(replicates, share), whole_hessian=whole)


def _every(replicates: Ints, share: float) -> Flags:
    """An evenly spread share that starts with replicate 0, and depends on no batch."""
    return np.ceil((replicates + 1) * share) > np.ceil(replicates * share)


def _disagree(cold: Fits, warm: Fits, rows: Flags) -> Flags:
    """The floor on the gap keeps a statistic near zero, such as a trend, from raising alarms."""
    close = np.isclose(cold.estimate, warm.estimate[rows], _AGREEMENT, 1e-4, equal_nan=True)
    return (cold.converged != warm.converged[rows]) | (cold.converged & ~close.all(axis=1))


def checksums(data: Data) -> list[int]:
    rows = [array.reshape(len(array), -1) for array in data.repeat(data.replicates).observations()]
    return [zlib.crc32(row) for row in np.ascontiguousarray(np.concatenate(rows, axis=1))]
