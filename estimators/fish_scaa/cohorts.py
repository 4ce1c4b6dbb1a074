"""The size of each cohort as it enters the model, and what that is penalised toward."""

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.engine.model import Block, Term, Values
from estimators.fish_scaa.options import FishScaaOptions
from estimators.parts import likelihoods
from estimators.parts.deviations import Spread, normaliser
from estimators.parts.equilibrium import per_birth
from estimators.parts.fish.surveys import Stock
from stocks.data import Data, Floats
from stocks.population import Array, Series

_LOG_NUMBERS = (-15.0, 45.0)


class Cohorts:
    def __init__(self, options: FishScaaOptions, data: Data) -> None:
        self.data, self._curve, self._plus_group = data, options.recruitment, options.plus_group
        self.start = options.start_for(data)
        self.blocks = [
            Block("log_initial", 0.0, _LOG_NUMBERS, labels=data.ages[1:].tolist()),
            Block("log_recruits", 0.0, _LOG_NUMBERS, labels=data.years.tolist(), persistent=True),
        ]
        self._sd, self._is_penalised = Spread("recruitment_sd", options.recruitment_sd, 0.5), False
        self.means: list[Block] = []
        """The parameters of what they are penalised toward."""
        if options.recruitment_sd:
            self._is_penalised = True
            self.means += [Block("log_recruit_level", 0.0, _LOG_NUMBERS), *self._sd.blocks]
        if options.recruitment_sd and self._curve != "mean":
            self.means.append(Block("log_recruit_ssb", 0.0, _LOG_NUMBERS))
            if self.start != "free":
                self.means.append(Block("log_early_recruits", 0.0, _LOG_NUMBERS))
        if self.start == "equilibrium":
            self.means.append(Block("initial_f", 0.1, (0.0, 5.0), 0.1))

    def guess(self, numbers: Floats) -> dict[str, ArrayLike]:
        """From typical ones, as (replicate, age)."""
        guess = {"log_initial": np.log(numbers[:, 1:]), "log_recruits": np.log(numbers[:, :1])}
        for name in {"log_recruit_level", "log_early_recruits"} & {b.name for b in self.means}:
            guess[name] = np.log(numbers[:, 0])
        if self._is_penalised and self._curve != "mean":
            guess["log_recruit_ssb"] = np.log(numbers @ self._spawning_weight().mean(axis=0) / 2)
        return dict(guess)

    def deviations(self, observed: Array) -> Values:
        return {"log_recruits": observed, "log_initial": self.start != "free"}

    def normaliser(self, values: Values, observed: Array) -> Array:
        first = (len(self.data.ages) - 1) * (self.start != "free")
        return normaliser(self._sd(values), observed.sum() + first)

    def terms(self, values: Values, observed: Array, stock: Stock, pattern: Array) -> list[Term]:
        """`pattern` is the F at age of the first year with any."""
        if not self._is_penalised:
            return []
        sd = self._sd(values)
        deviation = values["log_recruits"] - self._log_expected_recruits(values, stock)
        terms = [Term("recruitment", observed * likelihoods.normal(deviation, sd))]
        if self.start != "free":
            z = stock.m[0] + values.get("initial_f", 0.0) * pattern / pattern.max()
            alive = per_birth(z) if self._plus_group else jnp.exp(z - jnp.cumsum(z))
            level = values.get("log_early_recruits", values["log_recruit_level"])
            deviation = values["log_initial"] - level - jnp.log(alive[1:])
            terms.append(Term("first numbers", likelihoods.normal(deviation, sd)))
        return terms

    def _spawning_weight(self) -> Floats:
        return self.data.biology["stock_weight"] * self.data.biology["maturity"]

    def _log_expected_recruits(self, values: Values, stock: Stock) -> Array:
        """Cohorts that were spawned before the data begin take the first year's SSB."""
        if self._curve == "mean":
            return values["log_recruit_level"]
        given, ages = self.data.biology, self.data.ages
        deaths = given["f_before_spawning"] * stock.f + given["m_before_spawning"] * stock.m
        ssb = (stock.numbers * jnp.exp(-deaths) * self._spawning_weight() * (ages > 0)).sum(axis=1)
        parents = jnp.pad(ssb, (ages[0], 0), "edge")[: len(ssb)]
        parents /= jnp.exp(values["log_recruit_ssb"])
        crowding = parents - 1 if self._curve == "ricker" else jnp.log1p(parents)
        return values["log_recruit_level"] + jnp.log(parents) - crowding

    def series(self, values: Values) -> dict[str, Series]:
        if not self._is_penalised:
            return {}
        return {
            "recruit_level": Series((), jnp.exp(values["log_recruit_level"])),
            "recruit_ssb": Series((), jnp.exp(values.get("log_recruit_ssb", jnp.nan))),
            "recruitment_sd": Series((), self._sd(values)),
        }
