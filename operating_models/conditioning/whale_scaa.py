"""The whale catch-at-age model's truth: a pulse as the year starts, shared by vulnerability."""

import numpy as np

from operating_models.conditioning import equilibrium
from operating_models.conditioning.unfished import Unfished
from operating_models.dynamics.processes import BirthForm, Equation
from stocks.data import Floats

_WELL_SEEN = 0.25
"""A cohort's share of the age samples, over that of the one seen most."""


class WhaleScaa(Unfished):
    """Past 95% of an age class, those left fall along a hyperbola, as in the fit."""

    form, equation = BirthForm.EXPONENTIAL, Equation.PULSE
    most, easing, limits_effort = 1.0, 0.05, False

    def past_catches(self) -> Floats | None:
        """The fit's, which has taken the error out of those reported."""
        is_fit = self.design.basis.is_fit
        return self.series("landings", "year", "fleet", "area", "sex") if is_fit else None

    def fitted_birth_sd(self) -> Floats:
        """Over the cohorts that the age samples see well. The penalty holds the others near 0."""
        fitted, data = self.as_fitted, self.design.real
        if not self.design.basis.is_fit:
            return np.zeros(self.replicates)
        if self.estimated_sd is not None:
            return self.estimated_sd
        sampled = np.isin(fitted.years, data.lengths.year)
        if data.catch_at_age:
            sampled[self.design.lead :] |= data.catch_at_age.aged[0].any(axis=(0, 1))
        sds = []
        deviations = fitted.values("birth_deviation", "stock", "year")
        for catches, own in zip(fitted.values("catch"), deviations, strict=True):
            catch = catches.sum(axis=(0, 1, 2))
            shares = catch / catch.sum(axis=1, keepdims=True).clip(1e-300) * sampled[:, None]
            seen = np.array([shares[:, :-1].trace(-year) for year in range(1, self.past)])
            sds.append(own[:, 1:][:, seen >= _WELL_SEEN * seen.max()].std(ddof=1))
        return np.array(sds)

    def productivity(self) -> dict[str, Floats]:
        """Yield is taken as the share times A N / K, which also holds where A is 0."""
        resilience = self.series("resilience", "stock")[..., None]
        msyr, _ = equilibrium.sustainable(
            *self.first_biology, lambda rise: resilience - np.log(rise)
        )
        return {"birth_rate": equilibrium.birth_rate(*self.first_biology), "msyr": msyr}
