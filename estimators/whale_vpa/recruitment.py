"""Pella-Tomlinson recruitment with a changing carrying capacity (Mori et al. 2007)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.engine.model import Block, Term, Values
from estimators.parts import likelihoods
from estimators.parts.curves import positive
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


class PellaTomlinson:
    def __init__(self, options: Recruitment, design: Design) -> None:
        self.options, self.design = options, design
        years, step = design.years, design.step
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
        if walk_sd := options.capacity.walk_sd:
            bounds = (-100 * walk_sd, 100 * walk_sd)
            self.blocks.append(Block("capacity_step", 0.0, bounds, 10 * walk_sd, list(years[1:])))

    def guesses(self, log_recruits: Floats, survival: Floats) -> list[dict[str, ArrayLike]]:
        """Slow growth toward a high capacity and fast growth under a rising one are rivals."""
        log_capacity = log_recruits + np.log(_FEMALE * self.maturity[:, 0] @ survival)
        curvatures = [{"log_curvature": x} for x in (0.0, 1.4)] if len(self._progress) else [{}]
        return [
            {"log_capacity": log_capacity, "resilience": resilience, **curvature}
            for resilience in (0.3, 1.0)
            for curvature in curvatures
        ]

    def sd(self, sightings: Array) -> Array:
        """Of each year's log recruits, from how often the cohort was sampled (eq. 24)."""
        options = self.options
        seen = jnp.minimum(sightings / options.sightings, 1.0)
        return options.sd_unseen + (options.sd - options.sd_unseen) * seen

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
        return Births(capacity, 1 / (_FEMALE * self.maturity[:, 0] @ survival))

    def fertility(self, values: Values, births: Births, numbers: Array) -> Array:
        """Recruits per female, over those at capacity, in all years but the last (eq. 6)."""
        crowding = (self._females(numbers) / births.capacity[:-1]) ** self.options.compensation
        return 1 + values["resilience"] * (1 - crowding)

    def _females(self, numbers: Array) -> Array:
        return _FEMALE * (self.maturity * numbers).sum(axis=0)[:-1]

    def terms(
        self, values: Values, births: Births, numbers: Array, sd: Array, observed: Array
    ) -> list[Term]:
        """Equations 23 and 25."""
        fertility = positive(self.fertility(values, births, numbers), LEAST_FERTILITY)
        expected = births.rate * self._females(numbers) * fertility
        residual = observed[1:] * jnp.log(numbers[0, 1:] / expected)
        terms = [Term("recruitment", likelihoods.normal(residual, sd[1:]))]
        if "capacity_step" in values:
            walk = likelihoods.normal(values["capacity_step"], self.options.capacity.walk_sd)
            terms.append(Term("capacity walk", walk))
        return terms

    def series(
        self, values: Values, births: Births, survival: Array, sd: Array
    ) -> dict[str, Series]:
        options = self.options
        return {
            "maturity": Series(("year", "age"), self.maturity.T),
            "capacity": Series(("year",), births.capacity),
            "capacity_walk_sd": Series((), options.capacity.walk_sd),
            "birth_rate": Series((), births.rate),
            "resilience": Series((), values["resilience"]),
            "compensation": Series((), options.compensation),
            "recruitment_sd": Series(("year",), sd),
            "msyr": Series((), self._msyr(values["resilience"], births.rate, survival)),
        }

    def _msyr(self, resilience: Array, rate: Array, survival: Array) -> Array:
        """The yearly share of all ages whose removal gives the greatest lasting yield (eq. 37).

        It uses the last year's maturity.
        """
        years_caught = self.design.step * np.arange(len(survival))

        def log_yield(log_share: Array, given: tuple[Array, ...]) -> Array:
            resilience, rate, survival = given
            alive = survival * (1 - jnp.exp(log_share)) ** years_caught
            females = _FEMALE * self.maturity[:, -1] @ alive
            depletion = log_depletion(rate * females, resilience, self.options.compensation)
            recruits = depletion - jnp.log(females)
            return log_share + recruits + jnp.log(alive.sum())

        return best_share(log_yield, (resilience, rate, survival))[0]
