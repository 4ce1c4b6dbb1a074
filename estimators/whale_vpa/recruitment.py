"""Pella-Tomlinson recruitment with a changing carrying capacity (Mori et al. 2007)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.engine.model import Block, Term, Values
from estimators.parts import likelihoods
from estimators.parts.curves import positive
from estimators.parts.deviations import Spread, normaliser
from estimators.parts.equilibrium import best_share, log_depletion
from estimators.whale_vpa.design import Design
from estimators.whale_vpa.options import Recruitment
from stocks.ages import single_ages
from stocks.data import Floats
from stocks.population import Array, Series

_FEMALE = 0.5
LEAST_FERTILITY = 0.01
"""Below this, expected recruits fade toward zero and do not turn negative."""


class Births(NamedTuple):
    capacity: Array
    """In mature females, by year."""
    rate: Array
    """Recruits per mature female that hold the first year's population at its capacity."""
    crowd: Array = 1.0
    """The animals that set density, for each of those females: mu of eq. 8, if all do."""


class PellaTomlinson:
    def __init__(self, options: Recruitment, design: Design) -> None:
        self.options, self.design = options, design
        years, step = design.years, design.step
        self._by_abundance = options.density_of == "abundance"
        onset = options.age_at_maturity(years)
        self.maturity = np.clip((single_ages(design.ages)[:, :1] - onset) / step + 1, 0, 1)
        """(age, year). A fractional age at maturity makes part of the age below it mature."""
        knots = options.capacity.years or (years[0],)
        self._progress = np.array(
            [np.interp(years, knots[i : i + 2], (0, 1)) for i in range(len(knots) - 1)]
        ).reshape(-1, len(years))
        self.blocks = [
            Block("log_capacity", 0.0, (0.0, 40.0), labels=knots),
            Block("resilience", 1.0, options.resilience.limits((0.0, 20.0))),
        ]
        if len(knots) > 1:
            limits = np.log(options.capacity.curvature.limits((0.1, 20.0)))
            self.blocks.append(Block("log_curvature", 0.0, (limits[0], limits[1])))
        self._walk_sd = walk = Spread("capacity_walk_sd", options.capacity.walk_sd, 0.01)
        self._sd = Spread("recruitment_sd", options.sd, 0.3)
        self._sd_unseen = Spread("recruitment_sd_unseen", options.sd_unseen, 0.1)
        self.blocks += [*walk.blocks, *self._sd.blocks, *self._sd_unseen.blocks]
        self._walks = bool(walk.size)
        if self._walks:
            bounds = (-100 * walk.reach, 100 * walk.reach)
            self.blocks.append(Block("capacity_step", 0.0, bounds, 10 * walk.size, list(years[1:])))

    def guesses(self, log_recruits: Floats, survival: Floats) -> list[dict[str, ArrayLike]]:
        """Slow growth toward a high capacity and fast growth under a rising one are rivals."""
        log_capacity = log_recruits + np.log(_FEMALE * self.maturity[:, 0] @ survival)
        curvatures = [{"log_curvature": x} for x in (0.0, 1.4)] if len(self._progress) else [{}]
        return [
            {"log_capacity": log_capacity, "resilience": resilience, **curvature}
            for resilience in (0.3, 1.0)
            for curvature in curvatures
        ]

    def sd(self, values: Values, sightings: Array) -> Array:
        """Of each year's log recruits, from how often the cohort was sampled (eq. 24)."""
        seen = jnp.minimum(sightings / self.options.sightings, 1.0)
        return self._sd_unseen(values) * (1 - seen) + self._sd(values) * seen

    def births(self, values: Values, survival: Array) -> Births:
        """Equations 6 and 10 to 12, with `survival` from recruitment to each age."""
        levels = jnp.exp(values["log_capacity"])
        capacity = jnp.full(len(self.design.years), levels[0])
        for i, progress in enumerate(self._progress):
            if i == 0:
                power = jnp.exp(values["log_curvature"]) * jnp.log(progress + (progress == 0))
                progress = (progress > 0) * jnp.exp(power)
            capacity += (levels[i + 1] - levels[i]) * progress
        if "capacity_step" in values:
            earlier = np.tri(len(capacity), len(capacity) - 1, -1)
            capacity *= jnp.exp(earlier @ values["capacity_step"])
        rate = 1 / (_FEMALE * self.maturity[:, 0] @ survival)
        return Births(capacity, rate, rate * survival.sum() if self._by_abundance else 1.0)

    def fertility(self, values: Values, births: Births, numbers: Array) -> Array:
        """Recruits per female, over those at capacity, in all years but the last (eq. 6)."""
        crowd = numbers.sum(axis=0)[:-1] if self._by_abundance else self._females(numbers)
        crowding = (crowd / (births.crowd * births.capacity[:-1])) ** self.options.compensation
        return 1 + values["resilience"] * (1 - crowding)

    def _females(self, numbers: Array) -> Array:
        return _FEMALE * (self.maturity * numbers).sum(axis=0)[:-1]

    def terms(
        self, values: Values, births: Births, numbers: Array, sightings: Array, observed: Array
    ) -> list[Term]:
        """Equations 23 and 25."""
        fertility = positive(self.fertility(values, births, numbers), LEAST_FERTILITY)
        expected = births.rate * self._females(numbers) * fertility
        residual = observed[1:] * jnp.log(numbers[0, 1:] / expected)
        terms = [Term("recruitment", likelihoods.normal(residual, self.sd(values, sightings)[1:]))]
        if "capacity_step" in values:
            walk = likelihoods.normal(values["capacity_step"], self._walk_sd(values))
            terms.append(Term("capacity walk", walk))
        return terms

    def deviations(self, observed: Array) -> Values:
        return {"log_escapement": observed[1:]} | ({"capacity_step": True} if self._walks else {})

    def normaliser(self, values: Values, sightings: Array, observed: Array) -> Array:
        total = normaliser(self.sd(values, sightings)[1:], observed[1:])
        if "capacity_step" in values:
            total += normaliser(self._walk_sd(values), len(values["capacity_step"]))
        return total

    def series(self, values: Values, births: Births, sightings: Array) -> dict[str, Series]:
        options = self.options
        return {
            "maturity": Series(("year", "age"), self.maturity.T),
            "capacity": Series(("year",), births.capacity),
            "capacity_walk_sd": Series((), self._walk_sd(values)),
            "birth_rate": Series((), births.rate),
            "resilience": Series((), values["resilience"]),
            "compensation": Series((), options.compensation),
            "recruitment_sd": Series(("year",), self.sd(values, sightings)),
            "sampled_recruitment_sd": Series((), self._sd(values)),
        } | ({"abundance_per_female": Series((), births.crowd)} if self._by_abundance else {})

    def yields(
        self, values: Values, births: Births, survival: Array, selectivity: Array
    ) -> dict[str, Series]:
        """MSYR of all ages alike, and with each fleet's `selectivity`, which is (age, fleet).

        A fleet takes nothing below its fitted ages, and one that has none has no MSYR.
        """
        design = self.design
        fitted = [i for i, name in enumerate(design.fleets) if name in design.fitted_fleets]
        taken = design.ages >= np.array(list(design.first_ages.values()))[:, None]
        curves = jnp.vstack([np.ones(len(survival)), (selectivity.T * taken)[np.array(fitted)]])
        given = (values["resilience"], births.rate, survival)
        rates = jax.vmap(lambda curve: best_share(self._log_yield, (*given, curve))[0])(curves)
        by_fleet = jnp.full(len(design.fleets), jnp.nan).at[np.array(fitted)].set(rates[1:])
        return {"msyr": Series((), rates[0]), "fleet_msyr": Series(("fleet",), by_fleet)}

    def _log_yield(self, log_share: Array, given: tuple[Array, ...]) -> Array:
        """Of a yearly share of the fully selected (eq. 37), with the last year's maturity."""
        resilience, rate, survival, selectivity = given
        log_spared = self.design.step * jnp.log1p(-jnp.exp(log_share) * selectivity)
        alive = survival * jnp.exp(np.tri(len(survival), k=-1) @ log_spared)
        females = _FEMALE * self.maturity[:, -1] @ alive
        depletion = log_depletion(rate * females, resilience, self.options.compensation)
        recruits = depletion - jnp.log(alive.sum() if self._by_abundance else females)
        return log_share + recruits + jnp.log(alive @ selectivity)
