"""What a procedure knows of the stock: an estimator's fit, or the truth, with or without error."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.contract import Estimator, Fits, Request, Start
from experiments.plugins.isolation import PluginError
from management.autoregression import autoregressive
from management.options import Shortcut
from stocks.arrays import exp
from stocks.data import Data, Floats, Ints
from stocks.grid import placed
from stocks.population import Population, Series
from stocks.status import Status

Starts = Mapping[int, Start | str | None]
"""By the data's last year: a start, None for a cold one, or why such data cannot be fitted."""

_READ = (
    "numbers",
    "fishing_mortality",
    "ssb",
    "biomass",
    "abundance",
    "mature_females",
    "recruits",
)
_OF_SCALE = ("capacity", "recruit_level", "recruit_ssb", "msy", "unfished_biomass")


class Assessed(NamedTuple):
    """Some of a batch's replicates, whose fits all converged."""

    rows: Ints
    population: Population | None
    f_error: Floats | float = 1.0


class Failed(NamedTuple):
    row: int
    status: Status
    message: str


def failure(row: int, error: Exception) -> Failed:
    if isinstance(error, OSError | MemoryError):
        raise error  # the machine's fault, and no result
    if isinstance(error, PluginError):
        return Failed(row, error.status, str(error))
    return Failed(row, Status.ERROR, f"{type(error).__name__}: {error}")


class FirstAssessment(NamedTuple):
    data: Data
    outcomes: list[Assessed | Failed]
    kept: dict[str, Floats]


class Refits:
    """Each replicate starts from its own last fit that converged, and failing that cold."""

    def __init__(
        self,
        estimator: Estimator,
        starts: Starts,
        with_errors: bool,
        firsts: dict[object, FirstAssessment],
    ) -> None:
        """`firsts` is shared by the procedures that manage the same truths."""
        self.estimator, self.starts, self._with_errors = estimator, starts, with_errors
        self._firsts: dict[object, FirstAssessment] | None = firsts
        self._kept: dict[str, Floats] = {}
        """By field of a start and by replicate: what its last fit left, or else NaN."""

    def start(self, last: int, rows: Ints) -> Start | None:
        if not isinstance(usual := self.starts.get(last), Start):
            return None
        own = {name: one[rows] for name, one in self._kept.items()}
        for name in ("values", "weights"):
            each = np.tile(getattr(usual, name), (len(rows), 1))
            own[name] = np.where(np.isnan(own[name]), each, own[name]) if name in own else each
        return replace(
            usual, values=own["values"], weights=own["weights"], progress=own.get("progress")
        )

    def __call__(self, data: Data, last: int) -> list[Assessed | Failed]:
        """Until their advice differs, procedures have the same data, and so the same fits."""
        firsts, self._firsts = self._firsts, None
        if firsts is None:
            return self._assessed(data, last)
        key = self.estimator.model_dump_json(), id(self.starts), self._with_errors, last
        first = firsts.get(key)
        if not (first and all(map(_are_same, first.data.observations(), data.observations()))):
            first = firsts[key] = FirstAssessment(data, self._assessed(data, last), self._kept)
        self._kept = {name: one.copy() for name, one in first.kept.items()}
        return first.outcomes

    def _assessed(self, data: Data, last: int) -> list[Assessed | Failed]:
        rows = np.arange(data.replicates)
        if isinstance(refusal := self.starts.get(last), str):
            return [Failed(row, Status.REFUSED, refusal) for row in rows.tolist()]
        return [
            one for own in self.estimator.batches(data) for one in self._fitted(data, own, last)
        ]

    def _keep(self, fits: Fits, rows: Ints, replicates: int) -> None:
        left = {"values": fits.parameters.values, "weights": fits.parameters.weights}
        for name, own in (left | {"progress": fits.progress}).items():
            if own is not None and fits.parameters.names:
                if name not in self._kept:
                    self._kept[name] = np.full((replicates, own.shape[1]), np.nan)
                self._kept[name][rows[fits.converged]] = own[fits.converged]

    def _fitted(self, data: Data, rows: Ints, last: int | None) -> list[Assessed | Failed]:
        """Cold, without a `last`. A replicate that raises an error costs only itself."""
        start = None if last is None else self.start(last, rows)
        try:
            own = data if len(rows) == data.replicates else data.take(rows)
            fits = self.estimator.fit(own, Request(start=start, standard_errors=self._with_errors))
        except Exception as error:
            if len(rows) == 1:
                return [failure(int(rows[0]), error)]
            return [one for row in rows[:, None] for one in self._fitted(data, row, last)]
        good, parameters = fits.converged, fits.parameters
        self._keep(fits, rows, data.replicates)
        found: list[Assessed | Failed] = []
        if good.any():
            found.append(Assessed(rows[good], _informed(fits if good.all() else _of(fits, good))))
        if start and parameters.names and not good.all():
            return found + self._fitted(data, rows[~good], None)
        for i in np.flatnonzero(~good).tolist():
            message = fits.messages[i] if fits.messages else ""
            found.append(Failed(int(rows[i]), Status(fits.status[i]), message))
        return found


def _are_same(one: Floats, other: Floats) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _of(fits: Fits, rows: np.ndarray) -> Fits:
    equal_fits = [equal_fit.take(rows) for equal_fit in fits.equal_fits]
    return replace(fits, population=fits.population.take(rows), equal_fits=equal_fits)


def _informed(fits: Fits) -> Population:
    population = fits.population
    names = [name for name in _READ if name in population] if fits.equal_fits else []
    return population.with_series({n: Series(population.dims(n), fits.values(n)) for n in names})


class Errors:
    """Those of a shortcut, for every year, so that procedures with other timings share them."""

    def __init__(
        self, options: Shortcut, normals: Callable[[str, range], Floats], years: range
    ) -> None:
        """`years` are all the truth's."""

        def drawn(process: str, cv: float) -> Floats:
            innovations = cv * normals(process, years)
            return exp(autoregressive(innovations, options.autocorrelation))

        self._years, self._bias = years, options.bias
        self._size = options.bias * drawn("shortcut size", options.cv)
        self._f = drawn("shortcut F", options.f_cv)

    def __call__(self, truth: Population, year: int) -> Assessed:
        """Each year's numbers have that year's error. The stock's scale has only the bias."""
        changed, size = {}, self._size.take(truth.years - self._years.start, axis=1)
        for name in truth.series.keys() & {
            "numbers",
            "recruits",
            "ssb",
            "biomass",
            "mature_females",
        }:
            dims, values = truth[name]
            others = [1 + i for i, dim in enumerate(dims) if dim != "year"]
            changed[name] = Series(dims, values * np.expand_dims(size, others))
        for name in (name for name in _OF_SCALE if name in truth):
            changed[name] = truth[name]._replace(values=self._bias * truth[name].values)
        if parts := truth.breakdown:
            numbers = parts.numbers * placed(size, "replicate", "year")
            truth = replace(truth, breakdown=replace(parts, numbers=numbers))
        f_error = self._f[:, self._years.index(year)]
        return Assessed(np.arange(truth.replicates), truth.with_series(changed), f_error)
