"""Births, catches and deaths, forward from an unfished start (App.1-9, 16, 17)."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from estimators.engine.model import Block, Term, Values, crossed
from estimators.parts import likelihoods
from estimators.parts.curves import piecewise_basis, positive
from estimators.parts.equilibrium import best_share, per_birth
from estimators.parts.mortality import MortalityCurve
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.selection import Selection
from stocks.population import Array, Series

_MOST_CAUGHT = 0.95
"""The share of an age class beyond which a catch is penalised, and not all removed."""


class Biology(NamedTuple):
    mortality: Array
    """(year, stock, age)."""
    capacity: Array
    """(year, stock), as is `deviation`."""
    deviation: Array
    resilience: Array
    birth_rate: Array


class Trajectory(NamedTuple):
    numbers: Array
    """(year, stock, sex, age)."""
    vulnerable: Array
    """Numbers, as (data year, stock, sex, slot)."""
    excess: Array
    removed: Array
    """The share of each catch that could be taken, as (data year, stock, sex, age)."""


class Dynamics:
    def __init__(self, design: Design) -> None:
        self.design, self.options = design, design.options
        options, years = design.options, design.years
        self.maturity = design.maturity(design.ages)
        self.mortality = MortalityCurve(
            options.mortality, design.ages, design.ages[-1], design.owners("mortality")
        )
        factor = self.mortality.factor(years)
        self._factor = np.ones(len(years)) if factor is None else factor
        knots = options.capacity_years or (years[0],)
        self._knots = piecewise_basis(years, knots)
        stocks = design.stocks if design.data.stocks else [""]
        lowest, highest = np.log(options.capacity_ratio)
        self.blocks = [
            *self.mortality.blocks,
            Block(
                "resilience",
                1.0,
                options.resilience.limits((0.0, 10.0)),
                0.5,
                crossed(design.owners("resilience")),
            ),
            Block("log_capacity", 0.0, (0.0, 40.0), 0.5, crossed(stocks) or ["all"]),
            Block(
                "log_capacity_ratio",
                0.0,
                (lowest, highest),
                0.5,
                crossed(design.owners("capacity"), knots[1:]),
            ),
        ]
        if sd := options.recruitment_sd:
            self.blocks.append(
                Block(
                    "birth_deviation", 0.0, (-20 * sd, 20 * sd), 3 * sd, crossed(stocks, years[1:])
                )
            )

    def biology(self, values: Values) -> Biology:
        stocks, years = self.design.shape[1], len(self.design.years)
        mortality = (
            self._factor[:, None, None] * self.mortality.by_age(values) * np.ones((stocks, 1))
        )
        ratios = jnp.exp(values["log_capacity_ratio"]).reshape(
            len(self.design.owners("capacity")), -1
        )
        levels = jnp.exp(values["log_capacity"])[:, None] * jnp.pad(
            ratios, ((0, 0), (1, 0)), constant_values=1
        )
        deviation = jnp.zeros((years, stocks))
        if "birth_deviation" in values:
            sd = self.options.recruitment_sd
            deviation = deviation.at[1:].set(
                values["birth_deviation"].reshape(stocks, -1).T - sd**2 / 2
            )
        return Biology(
            mortality=mortality,
            capacity=(levels @ self._knots).T,
            deviation=deviation,
            resilience=values["resilience"] * np.ones(stocks),
            birth_rate=1 / (0.5 * per_birth(mortality[0]) @ self.maturity),
        )

    def run(self, biology: Biology, selection: Selection, catch: Array) -> Trajectory:
        """`catch` is (data year, stock, sex, slot)."""
        sexes, lead = self.design.shape[2], self.design.lead

        def with_calves(older: Array, capacity: Array, deviation: Array) -> Array:
            females = older[:, 0] @ self.maturity[1:] * sexes / 2
            room = 1 - older.sum(axis=(1, 2)) / capacity
            births = females * biology.birth_rate * jnp.exp(biology.resilience * room + deviation)
            return jnp.concatenate(
                [births[:, None, None] * np.full((sexes, 1), 1 / sexes), older], -1
            )

        def aged(numbers: Array, survival: Array) -> Array:
            alive = numbers * survival[:, None]
            return jnp.concatenate([alive[..., :-2], alive[..., -2:].sum(-1, keepdims=True)], -1)

        def unfished(older: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            survival, capacity, deviation = year
            numbers = with_calves(older, capacity, deviation)
            return aged(numbers, survival), numbers

        def fished(older: Array, year: tuple[Array, ...]) -> tuple[Array, Trajectory]:
            survival, capacity, deviation, selection, catch = year
            numbers = with_calves(older, capacity, deviation)
            vulnerable = selection.vulnerable(numbers)
            caught = selection.caught(catch / vulnerable)
            spared, over = positive(1 - caught, 1 - _MOST_CAUGHT), caught > _MOST_CAUGHT
            removed = jnp.where(over, (1 - spared) / jnp.where(over, caught, 1.0), 1.0)
            excess = (jnp.maximum(caught - _MOST_CAUGHT, 0.0) ** 2).sum()
            return aged(numbers * spared, survival), Trajectory(
                numbers, vulnerable, excess, removed
            )

        structure = per_birth(biology.mortality[0])[:, None, 1:] * np.ones((sexes, 1))
        older = structure * (biology.capacity[0] / structure.sum(axis=(1, 2)))[:, None, None]
        yearly = (jnp.exp(-biology.mortality), biology.capacity, biology.deviation)
        older, early = lax.scan(unfished, older, tuple(array[:lead] for array in yearly))
        _, later = lax.scan(fished, older, (*(array[lead:] for array in yearly), selection, catch))
        return later._replace(numbers=jnp.concatenate([early, later.numbers]))

    def terms(self, values: Values, trajectory: Trajectory) -> list[Term]:
        terms = [Term("uncatchable", 1e3 * trajectory.excess)]
        if "birth_deviation" in values:
            sd = self.options.recruitment_sd
            terms.append(Term("births", likelihoods.normal(values["birth_deviation"], sd)))
        return terms

    def series(self, biology: Biology) -> dict[str, Series]:
        given = (biology.mortality[0], biology.resilience, biology.birth_rate)
        msyr, _ = jax.vmap(partial(best_share, self._log_yield))(given)
        return {
            "mortality": Series(("stock", "year", "age"), biology.mortality.swapaxes(0, 1)),
            "maturity": Series(("age",), self.maturity),
            "capacity": Series(("stock", "year"), biology.capacity.T),
            "birth_deviation": Series(("stock", "year"), biology.deviation.T),
            "recruitment_sd": Series((), self.options.recruitment_sd),
            "resilience": Series(("stock",), biology.resilience),
            "birth_rate": Series(("stock",), biology.birth_rate),
            "msyr": Series(("stock",), msyr),
        }

    def _log_yield(self, log_share: Array, given: tuple[Array, ...]) -> Array:
        mortality, resilience, birth_rate = given
        fishing = -jnp.log1p(-jnp.exp(log_share)) * (self.design.ages > 0)
        females = 0.5 * per_birth(mortality + fishing) @ self.maturity
        return log_share + jnp.log(1 + jnp.log(birth_rate * females) / resilience)
