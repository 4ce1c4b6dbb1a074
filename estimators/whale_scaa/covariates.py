"""Covariates of births and of carrying capacity.

The paper says that its model allows them, and gives no form. Here each multiplies one or the other
by exp(effect x (value - its mean in the model's years)).
"""

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Values, crossed
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.options import Effects
from stocks.population import Array, Series

_MOST = 5.0
"""The bound of an effect, for each SD of its covariate."""


class Covariates:
    def __init__(self, design: Design) -> None:
        covariates, owners = design.data.covariates, design.owners("covariates")
        self._stocks, self._owners = len(design.stocks), len(owners)
        within = [one.since(design.years[0]) for one in covariates.values()]
        self._means = np.array([values.mean() if len(values) else 0.0 for values in within])
        self._anomalies = design.data.anomalies(design.years, self._means).T
        """(covariate, year)."""
        spread = np.array([values.std() if len(set(values)) > 1 else 1.0 for values in within])
        self._per_sd, self.blocks = 1 / spread, []
        given = [design.options.covariates.get(name, Effects()) for name in covariates]
        for what in Effects.model_fields:
            # The parameter is for one SD, so that a covariate's units cannot change the fit.
            limits = [
                np.multiply(getattr(one, what).limits((-_MOST / sd, _MOST / sd)), sd)
                for one, sd in zip(given, spread, strict=True)
            ]
            lower, upper = np.tile(np.transpose(limits), len(owners))
            labels = crossed(owners, covariates)
            self.blocks.append(Block(f"{what}_effect_per_sd", 0.0, (lower, upper), 0.3, labels))

    def log_factor(self, values: Values, what: str) -> Array:
        """(year, stock)."""
        return (self._effects(values, what) @ self._anomalies).T

    def series(self, values: Values) -> dict[str, Series]:
        return {
            f"{what}_effect": Series(("stock", "covariate"), self._effects(values, what))
            for what in Effects.model_fields
        } | {"covariate_mean": Series(("covariate",), self._means)}

    def _effects(self, values: Values, what: str) -> Array:
        effects = values[f"{what}_effect_per_sd"].reshape(self._owners, -1) * self._per_sd
        return jnp.broadcast_to(effects, (self._stocks, len(self._per_sd)))
