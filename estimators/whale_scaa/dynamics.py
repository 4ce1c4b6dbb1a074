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
from estimators.parts.deviations import Spread, normaliser
from estimators.parts.equilibrium import best_share, per_birth
from estimators.parts.mortality import MortalityCurve
from estimators.whale_scaa.covariates import Covariates
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.selection import Selection
from stocks.population import Array, Series

_MOST_CAUGHT = 0.95
"""The share of an age class beyond which a catch is penalised, and not all removed."""


class Biology(NamedTuple):
    mortality: Array
    """(year, stock, sex, age), with one sex if both have the same. Females come first."""
    capacity: Array
    """(year, stock), as are the next two."""
    deviation: Array
    effect: Array
    """Of covariates, on log births."""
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
        self.maturity = design.maturity(design.ages, years)
        """(year, age)."""
        self._matures_alike, sexes = not design.maturity.schedules, options.mortality.sexes
        self._sexes = len(sexes)
        self.mortality = MortalityCurve(
            options.mortality,
            design.ages,
            design.ages[-1],
            years,
            design.owners("mortality"),
            sexes,
        )
        has_effects = any(effects.any for effects in options.covariates.values())
        self.covariates = Covariates(design) if has_effects else None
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
        self.blocks += self.covariates.blocks if self.covariates else []
        self._sd = sd = Spread("recruitment_sd", options.recruitment_sd, 0.2)
        self._varies = bool(sd.size)
        if self._varies:
            bounds, labels = (-20 * sd.reach, 20 * sd.reach), crossed(stocks, years[1:])
            self.blocks += [Block("birth_deviation", 0.0, bounds, 3 * sd.size, labels), *sd.blocks]

    def biology(self, values: Values) -> Biology:
        stocks, years = self.design.shape[1], len(self.design.years)
        by_age = self.mortality.by_age(values).reshape(-1, self._sexes, len(self.design.ages))
        mortality = (
            self.mortality.factor(values)[:, None, None, None] * by_age * np.ones((stocks, 1, 1))
        )
        ratios = jnp.exp(values["log_capacity_ratio"]).reshape(
            len(self.design.owners("capacity")), -1
        )
        levels = jnp.exp(values["log_capacity"])[:, None] * jnp.pad(
            ratios, ((0, 0), (1, 0)), constant_values=1
        )
        deviation = jnp.zeros((years, stocks))
        if "birth_deviation" in values:
            sd = self._sd(values)
            deviation = deviation.at[1:].set(
                values["birth_deviation"].reshape(stocks, -1).T - sd**2 / 2
            )
        capacity, effect = (levels @ self._knots).T, jnp.zeros((years, stocks))
        if self.covariates:  # the first year's births are those of the unfished stock
            capacity *= jnp.exp(self.covariates.log_factor(values, "capacity"))
            effect = self.covariates.log_factor(values, "recruitment").at[0].set(0.0)
        return Biology(
            mortality=mortality,
            capacity=capacity,
            deviation=deviation,
            effect=effect,
            resilience=values["resilience"] * np.ones(stocks),
            birth_rate=1 / (0.5 * per_birth(mortality[0, :, 0]) @ self.maturity[0]),
        )

    def run(self, biology: Biology, selection: Selection, catch: Array) -> Trajectory:
        """`catch` is (data year, stock, sex, slot)."""
        sexes, lead = self.design.shape[2], self.design.lead

        def with_calves(older: Array, maturity: Array, capacity: Array, deviation: Array) -> Array:
            females = older[:, 0] @ maturity[1:] * sexes / 2
            room = 1 - older.sum(axis=(1, 2)) / capacity
            births = females * biology.birth_rate * jnp.exp(biology.resilience * room + deviation)
            return jnp.concatenate(
                [births[:, None, None] * np.full((sexes, 1), 1 / sexes), older], -1
            )

        def aged(numbers: Array, survival: Array) -> Array:
            alive = numbers * survival
            return jnp.concatenate([alive[..., :-2], alive[..., -2:].sum(-1, keepdims=True)], -1)

        def unfished(older: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            survival, *breeding = year
            numbers = with_calves(older, *breeding)
            return aged(numbers, survival), numbers

        def fished(older: Array, year: tuple[Array, ...]) -> tuple[Array, Trajectory]:
            survival, *breeding, selection, catch = year
            numbers = with_calves(older, *breeding)
            vulnerable = selection.vulnerable(numbers)
            caught = selection.caught(catch / vulnerable)
            spared, over = positive(1 - caught, 1 - _MOST_CAUGHT), caught > _MOST_CAUGHT
            removed = jnp.where(over, (1 - spared) / jnp.where(over, caught, 1.0), 1.0)
            excess = (jnp.maximum(caught - _MOST_CAUGHT, 0.0) ** 2).sum()
            return aged(numbers * spared, survival), Trajectory(
                numbers, vulnerable, excess, removed
            )

        structure = per_birth(biology.mortality[0])[..., 1:] * np.ones((sexes, 1))
        older = structure * (biology.capacity[0] / structure.sum(axis=(1, 2)))[:, None, None]
        deviation = biology.deviation + biology.effect
        yearly = (jnp.exp(-biology.mortality), self.maturity, biology.capacity, deviation)
        older, early = lax.scan(unfished, older, tuple(array[:lead] for array in yearly))
        _, later = lax.scan(fished, older, (*(array[lead:] for array in yearly), selection, catch))
        return later._replace(numbers=jnp.concatenate([early, later.numbers]))

    def terms(self, values: Values, trajectory: Trajectory) -> list[Term]:
        terms = [Term("uncatchable", 1e3 * trajectory.excess)]
        if "birth_deviation" in values:
            sd = self._sd(values)
            terms.append(Term("births", likelihoods.normal(values["birth_deviation"], sd)))
        return terms

    def deviations(self) -> Values:
        return {"birth_deviation": True} if self._varies else {}

    def normaliser(self, values: Values) -> Array:
        return normaliser(self._sd(values), values["birth_deviation"].size) if self._varies else 0.0

    def series(self, values: Values, biology: Biology) -> dict[str, Series]:
        given = (biology.mortality[0, :, 0], biology.resilience, biology.birth_rate)
        msyr, _ = jax.vmap(partial(best_share, self._log_yield))(given)
        by_sex = jnp.moveaxis(biology.mortality, 0, 2)
        return (self.covariates.series(values) if self.covariates else {}) | {
            "mortality": Series(("stock", "sex", "year", "age"), by_sex)
            if self._sexes > 1
            else Series(("stock", "year", "age"), by_sex[:, 0]),
            "maturity": Series(("age",), self.maturity[0])
            if self._matures_alike
            else Series(("year", "age"), self.maturity),
            "capacity": Series(("stock", "year"), biology.capacity.T),
            "birth_deviation": Series(("stock", "year"), biology.deviation.T),
            "recruitment_sd": Series((), self._sd(values)),
            "resilience": Series(("stock",), biology.resilience),
            "birth_rate": Series(("stock",), biology.birth_rate),
            "msyr": Series(("stock",), msyr),
        }

    def _log_yield(self, log_share: Array, given: tuple[Array, ...]) -> Array:
        mortality, resilience, birth_rate = given
        fishing = -jnp.log1p(-jnp.exp(log_share)) * (self.design.ages > 0)
        females = 0.5 * per_birth(mortality + fishing) @ self.maturity[0]
        return log_share + jnp.log(1 + jnp.log(birth_rate * females) / resilience)
