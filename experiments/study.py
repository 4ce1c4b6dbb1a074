"""The work of a trial, in pieces that a worker can do alone."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimators.contract import Fits, Request, Start
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.plugins.isolation import PluginError
from experiments.trial import Trial
from experiments.truths import Conditioning, Truths
from operating_models.streams import Streams
from results.layout import MESSAGE, blank, join
from stocks.data import Data, Flags, Floats, Ints, spacing
from stocks.errors import OptionError
from stocks.population import Population
from stocks.statistics import Statistic, evaluate
from stocks.status import Status

_TRAJECTORIES = ("recruits", "abundance", "ssb")
_TYPICAL_OF = 8
_AGREEMENT = 0.01
"""The relative gap in a statistic beyond which a cold and a warm fit disagree."""


def fit_real_data(trial: Trial, estimator: str) -> Fits:
    request = Request(tuple(trial.statistics.values()), details=True)
    with trial.file.at("estimators", estimator):
        try:
            return trial.estimators[estimator].fit(trial.data, request)
        except PluginError as error:
            raise OptionError((), f"a statistic failed on its fit:\n{error}") from None


@dataclass(frozen=True, eq=False)
class Study:
    """A trial with its real-data fits, and a start for each operating model and estimator."""

    trial: Trial
    fits: dict[str, Fits]
    posteriors: dict[str, Floats] = field(default_factory=dict)
    """(draw, parameter), for each estimator that was sampled."""
    starts: dict[tuple[str, str], Start] = field(default_factory=dict)

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        return tuple(self.trial.statistics.values())

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        """Of the stored replicates."""
        names = [
            name for one in self.trial.refitted for name in self.fits[one].parameters.estimated
        ]
        peeled = {"rho_series": np.array(list(self._peels.series))} if self._peels else {}
        return peeled | {
            "operating_model": np.array(list(self.trial.operating_models)),
            "estimator": np.array(self.trial.refitted),
            "statistic": np.array(list(self.trial.statistics)),
            "series": np.array(self._series),
            "stock": self.trial.stocks,
            "year": self.trial.years,
            "parameter": np.array(list(dict.fromkeys(names)), str),
        }

    @property
    def _series(self) -> tuple[str, ...]:
        with_ssb = any("ssb" in fit.population for fit in self.fits.values())
        return _TRAJECTORIES if with_ssb else _TRAJECTORIES[:-1]

    @property
    def _peels(self) -> Retrospective | None:
        options = self.trial.settings.diagnostics.retrospective
        return options if options and options.in_replicates else None

    def truths(self, model: str, streams: Streams) -> Truths:
        options = self.trial.operating_models[model]
        if options.condition_on is None:
            return Truths.alike(self.central(model), len(streams.replicates))
        return self._conditioning(options.condition_on).truths(options, streams)

    def _conditioning(self, name: str) -> Conditioning:
        estimator, posterior = self.trial.estimators[name], self.posteriors.get(name)
        return Conditioning(estimator, self.fits[name], self.trial.data, self.statistics, posterior)

    def central(self, model: str) -> Population:
        """The one population about which an operating model's truths vary."""
        options = self.trial.operating_models[model]
        if options.condition_on is None:
            return options.specified(self.trial.data)
        self._conditioning(options.condition_on).check(options)
        return self.fits[options.condition_on].population

    def start(self, model: str, estimator: str) -> Start:
        """The real-data fit, with the curvature of data like this operating model's."""
        data, options = self.trial.data, self.trial.operating_models[model]
        streams = Streams(self.trial.settings.seed, np.arange(_TYPICAL_OF)).within("typical")
        with suppress(PluginError):  # its pseudo data are like the real, and it fails there too
            fitted = Truths.alike(self.central(model), _TYPICAL_OF).population
            _, data = options.simulate(fitted, data, streams)
        typical = data.map(lambda array: array.mean(axis=0, keepdims=True))
        return self.trial.estimators[estimator].warm_start(
            self.fits[estimator], typical, self.statistics
        )

    def simulate(self, replicates: Ints) -> Iterator[tuple[str, Truths, Data]]:
        """Each operating model's truths and pseudo data. Those conditioned alike share draws."""
        streams = Streams(self.trial.settings.seed, replicates)
        drawn: dict[tuple[object, ...], Truths] = {}
        for name, model in self.trial.operating_models.items():
            key = (
                (model.condition_on, model.parameters, model.accept)
                if model.condition_on
                else (name,)
            )
            if key not in drawn:
                drawn[key] = self.truths(name, streams)
            truth, data = model.simulate(drawn[key].population, self.trial.data, streams)
            yield name, drawn[key]._replace(population=truth), data

    def run(self, batch: range) -> dict[str, np.ndarray]:
        """Everything that is stored for these replicates. One that raises costs only itself."""
        try:
            return self._run(batch)
        except (OSError, MemoryError):
            raise  # the machine's fault, and no result
        except Exception as error:
            if len(batch) > 1:
                return join(
                    [self.run(batch[: len(batch) // 2]), self.run(batch[len(batch) // 2 :])]
                )
            if isinstance(error, PluginError):
                return self.failed(batch, error.status, str(error))
            return self.failed(batch, Status.ERROR, f"{type(error).__name__}: {error}")

    def failed(self, batch: range, status: Status, message: str = "") -> dict[str, np.ndarray]:
        out = blank({dim: len(axis) for dim, axis in self.axes.items()} | {"replicate": len(batch)})
        out["status"][:], out[MESSAGE][:] = status, message
        return out

    def _run(self, batch: range) -> dict[str, np.ndarray]:
        replicates, out = np.arange(batch.start, batch.stop), self.failed(batch, Status.NO_TRUTH)
        for i, (model, truths, data) in enumerate(self.simulate(replicates)):
            out["truth_draws"][i], rows = truths.draws, np.flatnonzero(truths.found)
            if not len(rows):
                continue
            data = data if truths.found.all() else data.take(rows)
            out["truth"][i, rows] = evaluate(self.statistics, truths.population)[rows]
            out["true_trajectory"][i, rows] = self._trajectories(truths.population)[rows]
            out["data_checksum"][i, rows] = checksums(data)
            for j, estimator in enumerate(self.trial.refitted):
                for name, values in self._refit(model, estimator, data, replicates[rows]).items():
                    out[name][i, j, rows] = values
        return out

    def _refit(self, model: str, name: str, data: Data, replicates: Ints) -> dict[str, np.ndarray]:
        estimator, settings = self.trial.estimators[name], self.trial.settings
        errors = _every(replicates, self.trial.standard_errors[name])
        fits = estimator.fit(data, Request(self.statistics, self.starts[model, name], errors))
        cold_start = np.full(len(replicates), -1)
        if fits.parameters.names and (tried := _every(replicates, settings.cold_starts)).any():
            cold = estimator.fit(data.take(tried), Request(self.statistics))
            cold_start[tried] = _disagree(cold, fits, tried)
        on_bound = dict(zip(fits.parameters.names, fits.parameters.on_bound.T, strict=True))
        never = np.zeros(len(replicates), bool)
        peeled = {}
        if self._peels and name in self.trial.diagnosed:
            # Imported here because it loads xarray, which a worker otherwise does without.
            from experiments.diagnostics.retrospective import peel, rho

            refitter = Refitter(estimator, data, fits, self.statistics, self.starts[model, name])
            peeled["rho"] = rho(fits, peel(refitter, self._peels), self._peels)
        trajectory = self._trajectories(fits.population)
        if spacing(fits.population.years) != data.step:
            # Its recruits are of several ages, unlike the truth's.
            trajectory[:, self._series.index("recruits")] = np.nan
        return peeled | {
            "estimate": fits.estimate,
            "se": fits.se,
            "trajectory": trajectory,
            "gradient": fits.gradient,
            "on_bound": np.reshape(
                [on_bound.get(name, never) for name in self.axes["parameter"]], (-1, len(never))
            ).T,
            MESSAGE: np.array(fits.messages or "", "T"),
            "cold_start": cold_start,
            "status": fits.status,
        }

    def _trajectories(self, population: Population) -> Floats:
        stocks, years = self.trial.stocks, self.trial.years
        values = np.full(
            (population.replicates, len(self._series), len(stocks), len(years)), np.nan
        )
        rows = np.searchsorted(stocks, population.axes["stock"])[:, None]
        columns = np.searchsorted(years, population.years)
        for i, name in enumerate(self._series):
            if name in population:
                values[:, i, rows, columns] = population.values(name, "stock", "year")
        return values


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
