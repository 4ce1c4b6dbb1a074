"""The fit to the catch's age composition (Butterworth et al. 1999, eqs 14-17; Mori, eq. 20).

A sample is one fleet's catch in one year. Arrays are (age or class, sample).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from estimators.contract import Fitted
from estimators.engine.model import Block, Term, Values
from estimators.parts import likelihoods
from estimators.parts.vectorised import product
from estimators.whale_vpa.design import Design
from stocks.ages import Ageing
from stocks.data import Data
from stocks.population import Array, Series

_TRACE = 1e-30
"""A smaller share counts for nothing, but would overflow the higher derivatives."""


class Samples(NamedTuple):
    counts: Array
    """Effective numbers aged; zero outside the fitted ages and in a year that is missing."""
    proportions: Array
    """Observed, with 1 in place of 0 so that its logarithm is finite."""
    size: Array


class Compositions:
    def __init__(self, design: Design, data: Data) -> None:
        self.design = design
        self.years, self.classes = data.years[design.sample_year], data.ages[: design.classes]
        self.names = np.array(data.fleets)[design.sample_fleet]
        self.belongs = np.eye(len(data.fleets))[:, design.sample_fleet]
        self._in_year = np.eye(len(data.years))[:, design.sample_year]
        self._is_yearly = np.array_equal(self._in_year, np.eye(len(data.years)))
        first_ages = np.array([design.first_ages[name] for name in design.fleets])
        self.used = design.members[: design.classes, :1] >= first_ages[design.sample_fleet]
        options, self._reading = design.options, None
        if design.split or options.reading != Ageing():
            matrix = options.reading_matrix(design.ages, data.ages, self.years)
            self._reading = matrix[..., : design.classes].T
            """(class, age), and by sample if it changes."""
        self._ageing = _ageing_series(design)

        kinds = np.array(
            [
                fleet.overdispersion or design.options.overdispersion
                if name in design.fitted_fleets
                else "none"
                for name, fleet in design.fleets.items()
            ]
        )
        given = np.log([fleet.weight for fleet in design.fleets.values()])
        tuned, self._dirichlet = kinds == "reweight", kinds == "dirichlet"
        limits = (np.where(tuned, np.log(1e-4), given), np.where(tuned, 0.0, given))
        self.weights = [Block("log_sample_weight", 0.0, limits, labels=data.fleets)]
        self.blocks = []
        if self._dirichlet.any():
            limits = (np.full(len(kinds), 1e-7), np.where(self._dirichlet, 0.5, 1e-7))
            self.blocks = [Block("dispersion", 1e-3, limits, 3e-3, data.fleets)]

    def samples(self, catch: Array, aged: Array) -> Samples:
        """From `catch` as (fleet, year, class) and `aged` as (fleet, year)."""
        cells = (self.design.sample_fleet, self.design.sample_year)
        total = catch[cells].sum(axis=1)
        share_aged = aged[cells] / jnp.where(total > 0, total, 1.0)
        counts = self.used * catch[cells].T[: self.design.classes] * share_aged
        size = counts.sum(axis=0)
        return Samples(counts, jnp.where(counts > 0, (counts / size).clip(_TRACE), 1.0), size)

    def available(self, numbers: Array, selectivity: Array) -> Array:
        """Selected numbers at each true age, from `numbers` in the data's years."""
        if not self._is_yearly:
            numbers = product(numbers, self._in_year)
        return numbers * (selectivity[:, :, None] * self.belongs).sum(axis=1)

    def expected(self, available: Array) -> Array:
        """Proportions by class as read; 1 outside the fitted ages."""
        if self._reading is None:
            read = available[: self.design.classes]
        elif self._reading.ndim == 2:
            read = product(self._reading, available)
        else:
            read = (self._reading * available).sum(axis=1)
        return jnp.where(self.used, read / (self.used * read).sum(axis=0), 1.0)

    def expected_catch(self, catch: Array, available: Array) -> Array:
        """`catch` as (fleet, age, year), its fitted ages shared out as the model expects."""
        cells = (self.design.sample_fleet, slice(None), self.design.sample_year)
        fitted = self.design.fitted_ages[:, self.design.sample_fleet]
        observed, available = catch[cells].T, fitted * available
        expected = available * (fitted * observed).sum(axis=0) / available.sum(axis=0)
        return catch.at[cells].set(jnp.where(fitted, expected, observed).T)

    def terms(self, values: Values, samples: Samples, expected: Array) -> list[Term]:
        counts = samples.counts * self._weight(values)
        components = [f"ages {name}" for name in self.names]
        fit = likelihoods.multinomial(counts, samples.proportions, expected)
        terms = [Term(components, fit.T)]
        if self._dirichlet.any():
            excess = likelihoods.dirichlet_multinomial(counts, expected, self._dispersion(values))
            terms.append(Term(components, excess * self._dirichlet[self.design.sample_fleet]))
        return terms

    def reweigh(self, samples: Samples, expected: Array) -> Values:
        """McAllister and Ianelli's factor (Butterworth et al. 1999, eq. 16)."""
        observed = jnp.where(samples.counts > 0, samples.proportions, 0.0)
        misfit = (self.used * (observed - expected) ** 2).sum(axis=0)
        inflation = samples.size * misfit / (expected * (1 - expected)).sum(axis=0)
        years = self.belongs @ (samples.size > 0)
        factor = jnp.where(years > 0, years / (self.belongs @ inflation), 1.0)
        return {"log_sample_weight": jnp.log(factor)}

    def series(self, values: Values, selectivity: Array) -> dict[str, Series]:
        return {
            "selectivity": Series(
                ("fleet", "age"), jnp.where(self.design.fitted_ages, selectivity, jnp.nan).T
            ),
            "sample_weight": Series(("fleet",), jnp.exp(values["log_sample_weight"])),
            "dispersion": Series(("fleet",), self._dirichlet * values.get("dispersion", 0.0)),
            **self._ageing,
        }

    def fitted(self, values: Values, samples: Samples, expected: Array) -> Fitted:
        """Numbers aged, with Pearson residuals that allow for any overdispersion."""
        sample, age = np.nonzero(self.used.T)
        size = jnp.where(samples.size > 0, samples.size, jnp.nan)
        weight = self._weight(values)
        inflation = (1 + (weight * size - 1) * self._dispersion(values)) / weight
        residual = (samples.counts - size * expected) / jnp.sqrt(size * expected * inflation)
        return Fitted(
            source=self.names[sample],
            area=np.full(len(sample), ""),
            year=self.years[sample],
            bin=self.classes[age] * 1.0,
            observed=(samples.counts + 0 * size)[age, sample],
            expected=(size * expected)[age, sample],
            residual=residual[age, sample],
        )

    def _weight(self, values: Values) -> Array:
        return jnp.exp(values["log_sample_weight"]) @ self.belongs

    def _dispersion(self, values: Values) -> Array:
        return values["dispersion"] @ self.belongs if "dispersion" in values else 0.0


def _ageing_series(design: Design) -> dict[str, Series]:
    ageing, factors = design.options.reading, design.options.ageing_factors(design.years)
    series = {name: Series(("year",), values) for name, values in factors.items()}
    if ageing.mean or ageing.sd:
        mean, sd = ageing.moments(design.ages)
        series |= {"ageing_mean": Series(("age",), mean), "ageing_sd": Series(("age",), sd)}
    return series | {"ageing_cv": Series((), np.nan if ageing.sd else float(ageing.cv))}
