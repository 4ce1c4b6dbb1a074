"""The catch limit algorithm as an estimator. Its population has one year, after the catches."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, computed_field

from estimators.cla import surveys
from estimators.cla.options import ClaOptions
from estimators.contract import Estimator, Fits, Request, Start
from stocks.catches import yearly_sum
from stocks.data import Axes, Data, Floats
from stocks.errors import Caution, OptionError, some, spans
from stocks.files.stock import Stock
from stocks.options import Unused
from stocks.pooling import Split
from stocks.population import Population, Series
from stocks.statistics import Statistic
from stocks.status import Status

_PHASED_OUT_AFTER = 8


class Cla(ClaOptions, Estimator):
    title: ClassVar = "catch limit algorithm"
    tells_apart: ClassVar = frozenset({Split.AREA})
    operating_model: ClassVar = "bootstrap"
    has_history: ClassVar = False

    _earlier: str = PrivateAttr("")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Of the estimates before the first catch, which the data's own digest leaves out."""
        return self._earlier and hashlib.sha256(self._earlier.encode()).hexdigest()

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch"})

    def splits_kept(self, data: Data) -> frozenset[Split]:
        """It adds up single areas itself, and leaves joint ones to be pooled."""
        return self.tells_apart if data.surveys.of_one_area.all() else frozenset()

    def with_files(self, folder: Path, stock: Stock, notes: list[str]) -> Self:
        loaded = self.model_copy()
        loaded._earlier = "".join(map(repr, sorted(stock.data.earlier.estimates)))
        return loaded

    def reads(self, data: Data) -> frozenset[str]:
        return frozenset({"catch", "surveys"})

    def check(self, data: Data) -> Axes:
        if data.step != 1:
            raise OptionError(
                (), f"needs annual catches, and these are in steps of {data.step} years"
            )
        if data.earlier.fault:
            raise OptionError(
                (), f"uses the estimates before the first catch. {data.earlier.fault}"
            )
        if self.data.since is not None:
            raise OptionError(("data", "since"), "does not suit a model that starts unfished")
        if len(missing := np.flatnonzero(np.isnan(_catches(data)[0]))):
            raise OptionError((), f"needs every catch, and lacks {spans(data.years[missing])}")
        if not len(surveys.totals(data).year):
            cause = "needs an estimate of absolute numbers, of all ages and in every area"
            raise OptionError((), f"{cause}. In surveys.csv, those have the kind absolute.")
        return _axes(data)

    def cautions(self, data: Data) -> Iterator[Caution]:
        own, given = surveys.with_earlier(data), np.isfinite(data.surveys.estimate[0])
        if len(left := np.unique(data.surveys.survey[given & ~surveys.suitable(data.surveys)])):
            yield Caution(
                f"leaves out estimates of {some(np.take(data.surveys.names, left), 4, ', ')}.",
                "It uses only lognormal estimates of absolute numbers, of all ages.",
            )
        used = surveys.parts(own, len(data.areas)).any(axis=0)
        if len(partial := own.year[~used & np.isfinite(own.estimate[0])]):
            yield Caution(
                f"leaves out the estimates of {spans(partial)}, which do not cover every area.",
                "It sets one limit for all areas together. Choose some with data.stocks.",
            )
        if not _catches(data).any():
            yield Caution(f"has no catches, so enters one whale in {data.last_year}.", "")
        if (age := data.last_year + 1 - own.year[used].max()) > _PHASED_OUT_AFTER:
            yield Caution(
                f"has a last estimate that is {age} years old, and gives the whole limit.",
                f"The IWC takes off a fifth for each year past {_PHASED_OUT_AFTER}, as the rule "
                '"cla" of a procedure does.',
            )

    def notes(self, data: Data) -> Iterator[str]:
        if early := [one.year for one in data.earlier.estimates if one.area in data.areas]:
            yield f"does use the estimates of {spans(early)}, as of an unfished stock"

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield Unused(["data.ages_from_lengths"], "this model fits no ages")

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        return fit.start()

    def fit(self, data: Data, request: Request) -> Fits:
        data = self.sees(data)
        found, catches = surveys.totals(data), _catches(data.repeat(data.replicates))
        year = (found.year - data.years[0]).clip(min=0)
        rows = zip(catches, found.estimate, found.covariance, strict=True)
        limit, abundance = np.array([self._limit(year, *row) for row in rows]).T
        values = {"catch_limit": limit, "abundance": abundance}
        series = {name: Series(("year",), one[:, None]) for name, one in values.items()}
        used = np.where(np.isfinite(found.estimate), found.year, np.nan)
        series["last_estimate_year"] = Series((), np.fmax.reduce(used, axis=1, initial=np.nan))
        population = Population(_axes(data), series, self.choices(data))
        status = np.where(np.isfinite(limit), Status.CONVERGED, Status.NOT_FINITE)
        return Fits.without_parameters(population, status, request.statistics)

    def _limit(
        self, year: np.ndarray, catches: Floats, estimate: Floats, covariance: Floats
    ) -> tuple[float, float]:
        """And the abundance. An estimate of 0 closes the fishery."""
        from estimators.cla.model import Evidence, limit_and_abundance  # numba is slow to load

        known = np.isfinite(estimate) & (year <= len(catches))
        if not known.any() or np.isnan(catches).any():
            return np.nan, np.nan
        if (estimate[known] <= 0).any():
            return 0.0, np.nan
        if not catches.any():
            catches = np.append(catches[:-1], 1.0)
        precision = np.linalg.inv(covariance[np.ix_(known, known)])
        evidence = Evidence(catches, year[known], np.log(estimate[known]), precision)
        return limit_and_abundance(evidence, self.quantile, self.slope, self.protection)


def _axes(data: Data) -> Axes:
    own = {"stock": ["+".join(data.stock_areas)], "year": [data.last_year + 1]}
    return data.axes | {dim: np.array(one) for dim, one in own.items()} | {"age": data.ages[:0]}


def _catches(data: Data) -> Floats:
    """(replicate, year), up to the last that is known."""
    return yearly_sum(data.catch.total[..., data.years <= data.last_year])
