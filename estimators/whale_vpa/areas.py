"""One stock's shares in several areas (Mori et al. 2007, eqs 26-33)."""

import jax
import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Term, Values
from estimators.parts import likelihoods
from estimators.whale_vpa.options import Areas
from stocks.data import Data, Ints
from stocks.options import Parameter
from stocks.population import Array, Series

_FIRST_U = 30.0
"""The tuning starts from nearly constant shares, and frees them only as far as the surveys ask.

From loose shares it can end with one area's near 0 in some years and its u on the bound. That is a
spike of the joint density of shares and u, which holds little probability.
"""


class AreaShares:
    """A share for each area in each year with a survey, penalised as a draw from a Dirichlet."""

    def __init__(self, data: Data, options: Areas, years: Ints, marginal: bool) -> None:
        self._marginal = marginal
        reference = options.reference or data.areas[0]
        others = [area for area in data.areas if area != reference]
        self.order = np.array([[reference, *others].index(area) for area in data.areas])
        surveyed, self.row = np.unique(data.surveys.year, return_inverse=True)
        self.area = data.surveys.area
        self.placing = (years[:, None] == surveyed) * 1.0
        cells = [f"{year}, {area}" for year in surveyed for area in others]
        # Below a concentration of 1 the penalty falls without limit as a share goes to zero.
        # A marginal likelihood has the density of the deviations, which has no such pole.
        limits = (np.log(0.1 if marginal else 1.01), np.log(1e4))
        self.blocks = [
            Block("log_concentration", np.log(_FIRST_U), limits, labels=others),
            Block("share_deviation", 0.0, (-10.0, 10.0), labels=cells),
        ]
        given, self.weights = options.concentration, []
        if isinstance(given, Parameter):
            lower, upper = np.log(given.limits((0.1, 1e3)))
            self.blocks.append(
                Block("log_reference", np.log(_FIRST_U), (lower, upper), spread=True)
            )
        else:
            lower, upper = np.log((given, given) if given else (1.01, 1e3))
            self.weights = [Block("log_reference", np.log(_FIRST_U), (lower, upper))]

    def surveyed(self, present: Array) -> Array:
        return present @ np.eye(self.placing.shape[1])[self.row] > 0

    def log_shares(self, values: Values, surveyed: Array) -> Array:
        """(year with a survey, area). A year whose surveys are missing has the mean shares."""
        deviations = values["share_deviation"].reshape(len(surveyed), -1) * surveyed[:, None]
        deviations = jnp.pad(deviations, ((0, 0), (1, 0)))[:, self.order]
        return jax.nn.log_softmax(self._log_concentration(values) + deviations, axis=1)

    def of_estimates(self, log_shares: Array) -> Array:
        cell = self.row * len(self.order) + self.area
        return np.eye(log_shares.size)[cell] @ log_shares.ravel()

    def term(self, values: Values, surveyed: Array, log_shares: Array) -> Term:
        concentration = jnp.exp(self._log_concentration(values))
        if self._marginal:  # of the deviations, measured from its peak at the mean shares
            gaps = jnp.log(concentration / concentration.sum()) - log_shares
            return Term("area shares", surveyed * (gaps @ concentration))
        return Term("area shares", surveyed * likelihoods.dirichlet(log_shares, concentration))

    def deviations(self, surveyed: Array) -> Values:
        return {"share_deviation": jnp.repeat(surveyed, len(self.order) - 1)}

    def normaliser(self, values: Values, surveyed: Array) -> Array:
        """The Jacobian of the shares in their deviations is the product of the shares."""
        concentration = jnp.exp(self._log_concentration(values))
        log_mean = jnp.log(concentration / concentration.sum())
        return surveyed.sum() * (likelihoods.dirichlet(log_mean, concentration) - log_mean.sum())

    def reweigh(self, values: Values, residual_sd: Array) -> Values:
        """The residual SD grows about as the square root of the concentration."""
        tuned = values["log_reference"] - 2 * jnp.log(residual_sd)
        return {"log_reference": tuned} if self.weights else {}

    def series(self, values: Values, log_shares: Array) -> dict[str, Series]:
        concentration = jnp.exp(self._log_concentration(values))
        mean = concentration / concentration.sum()
        return {
            "area_concentration": Series(("area",), concentration),
            "area_share": Series(
                ("year", "area"), mean + self.placing @ (jnp.exp(log_shares) - mean)
            ),
        }

    def _log_concentration(self, values: Values) -> Array:
        return jnp.append(values["log_reference"], values["log_concentration"])[self.order]
