"""Capacity, survival, distribution and dispersal, and how they change (eqs 1.3, 5.1-5.4)."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Term, Values, crossed
from estimators.parts.curves import piecewise_basis, positive
from estimators.parts.equilibrium import best_share, log_depletion, per_birth
from estimators.sei.design import Design
from estimators.sei.options import Change
from stocks.data import Ints
from stocks.population import Array, Series

_LEAST_STAYING = 0.05


class Biology(NamedTuple):
    capacity: Array
    """(year, stock)."""
    mortality: Array
    """(year, stock, 2): of calves, and of all others."""
    mixing: Array
    """(year, stock, area), before any density dependence."""
    response: Array
    """By area; None without density dependence in distribution."""
    dispersal: Array
    """(stock, destination), or None."""
    resilience: Array
    compensation: Array
    """These two are by stock, or for all."""
    birth_rate: Array


class Factor:
    """The piecewise-linear factor chi."""

    def __init__(
        self, name: str, change: Change | None, years: Ints, stocks: Sequence[str]
    ) -> None:
        self.name, self.change, self.blocks = f"log_{name}_factor", change, []
        self._basis = piecewise_basis(years, (years[0], *(change.years if change else ())))
        if change:
            labels = crossed(stocks if change.by_stock else [""], change.years) or []
            given = np.resize(np.log(change.values or 1.0), len(labels))
            bounds = (given, given) if change.values else (given - 5, given + 5)
            self.blocks = [Block(self.name, 0.0, bounds, 0.3, labels)]

    def __call__(self, values: Values) -> Array:
        """(year, stock), where one column may stand for all."""
        return (jnp.exp(self._logs(values)) @ self._basis).T

    def terms(self, values: Values) -> list[Term]:
        if not self.change or self.change.values:
            return []
        return [Term("smoothing", self.change.smoothing * jnp.diff(self._logs(values)) ** 2)]

    def _logs(self, values: Values) -> Array:
        if not self.change:
            return np.zeros((1, 1))
        return jnp.pad(values[self.name].reshape(-1, len(self.change.years)), ((0, 0), (1, 0)))


class Processes:
    def __init__(self, design: Design) -> None:
        self.design, self.options = design, (options := design.options)
        data, stocks, distribution = design.data, design.stocks, options.distribution
        self._capacity = Factor("capacity", options.capacity_change, data.years, stocks)
        self._mortality = Factor("mortality", options.mortality_change, data.years, stocks)
        change = distribution.change if distribution else None
        self._distribution = Factor("distribution", change, data.years, stocks)
        self._factors = (self._capacity, self._mortality, self._distribution)
        self._scaled = np.equal(data.areas, distribution.area if distribution else "")
        self.estimated = np.nonzero(np.isnan(design.weights))
        cells = [f"{stocks[s]}, {data.areas[a]}" for s, a in zip(*self.estimated, strict=True)]
        pairs = [" to ".join(pair.between) for pair in options.dispersal]
        rates = np.reshape([pair.rate.limits((0.0, 0.5)) for pair in options.dispersal], (-1, 2))
        owners = stocks if design.by_stock else None
        self.blocks = [
            Block("log_capacity", 0.0, (0.0, 25.0), 0.3, stocks),
            Block("log_mixing", -2.0, (-10.0, 10.0), 1.0, cells),
            Block("mortality", 0.05, options.mortality.limits((0.005, 1.0)), 0.02),
            Block("resilience", 1.0, tuple(design.resilience), 0.3, owners)
            if design.msyr is None
            else Block("msyr", 0.03, tuple(design.msyr), 0.01, owners),
            Block("dispersal", 0.02, (rates[:, 0], rates[:, 1]), 0.05, pairs),
            *(block for factor in self._factors for block in factor.blocks),
        ]
        if distribution and distribution.density.value != 0:
            self.blocks.append(
                Block("mixing_response", 0.0, distribution.density.limits((-10, 10)))
            )

    def __call__(self, values: Values) -> Biology:
        design, options = self.design, self.options
        capacity = jnp.exp(values["log_capacity"])
        calves = values["mortality"] if options.calf_mortality is None else options.calf_mortality
        rates = jnp.array([calves, values["mortality"]])
        weights = jnp.asarray(design.weights).at[self.estimated].set(jnp.exp(values["log_mixing"]))
        weights = weights * jnp.where(self._scaled, self._distribution(values)[..., None], 1.0)
        resilience, compensation = (
            design.curve(values["msyr"])
            if design.curve
            else (values["resilience"], design.compensation)
        )
        return Biology(
            capacity=capacity * self._capacity(values),
            mortality=(self._mortality(values) * np.ones(len(design.stocks)))[..., None] * rates,
            mixing=weights / weights.sum(axis=-1, keepdims=True),
            response=values["mixing_response"] * self._scaled
            if "mixing_response" in values
            else None,
            dispersal=self._dispersal(values["dispersal"], capacity) if options.dispersal else None,
            resilience=resilience,
            compensation=compensation,
            birth_rate=2 / (per_birth(design.by_age(rates)) @ design.maturity),
        )

    def cut_flows(self, values: Values) -> Array:
        """For each pair of stocks, whether its rates give way."""
        capacity, stocks = jnp.exp(values["log_capacity"]), self.design.stocks
        pairs = [[stocks.index(name) for name in pair.between] for pair in self.options.dispersal]
        i, j = np.reshape(pairs, (-1, 2)).astype(int).T
        return values["dispersal"] * capacity[i] / capacity[j] > 1 - _LEAST_STAYING

    def _dispersal(self, rates: Array, capacity: Array) -> Array:
        """Pair by pair. Both rates give way where the flow back would empty a small stock."""
        matrix = jnp.eye(len(capacity))
        for rate, pair in zip(rates, self.options.dispersal, strict=True):
            i, j = map(self.design.stocks.index, pair.between)
            back = 1 - positive(1 - rate * capacity[i] / capacity[j], _LEAST_STAYING)
            flow = matrix[:, i] * back * capacity[j] / capacity[i] - matrix[:, j] * back
            matrix = matrix.at[:, i].add(-flow).at[:, j].add(flow)
        return matrix

    def terms(self, values: Values) -> list[Term]:
        return [term for factor in self._factors for term in factor.terms(values)]

    def series(self, biology: Biology) -> dict[str, Series]:
        design, each = self.design, ("stock",) * self.design.by_stock
        solve = partial(self._msy, biology)
        msyr, msyl = (jax.vmap(solve) if each else solve)(biology.resilience, biology.compensation)
        mortality = design.by_age(biology.mortality).swapaxes(0, 1)
        response = 0.0 * self._scaled if biology.response is None else biology.response
        dispersal = np.eye(len(design.stocks)) if biology.dispersal is None else biology.dispersal
        return {
            "capacity": Series(("stock", "year"), biology.capacity.T),
            "mortality": Series(("stock", "year", "age"), mortality),
            "maturity": Series(("age",), design.maturity),
            "mixing_at_capacity": Series(("stock", "year", "area"), biology.mixing.swapaxes(0, 1)),
            "mixing_response": Series(("area",), response),
            "dispersal": Series(("stock", "destination"), dispersal),
            "resilience": Series(each, biology.resilience),
            "compensation": Series(each, biology.compensation),
            "birth_rate": Series((), biology.birth_rate),
            "msyr": Series(each, msyr),
            "msyl": Series((), msyl.mean()),
        }

    def _msy(self, biology: Biology, *curve: Array) -> tuple[Array, Array]:
        """With the first year's survival."""
        design = self.design

        def log_level(share: Array, given: tuple[Array, ...]) -> Array:
            mortality, birth_rate, resilience, compensation = given
            rates = mortality - jnp.log1p(-share) * np.array([0, 1])
            females = per_birth(design.by_age(rates)) @ design.maturity / 2
            return log_depletion(birth_rate * females, resilience, compensation)

        share, given = best_share(
            lambda log_share, given: log_share + log_level(jnp.exp(log_share), given),
            (biology.mortality[0, 0], biology.birth_rate, *curve),
        )
        return share, jnp.exp(log_level(share, given))
