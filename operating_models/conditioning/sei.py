"""The sei whale model's truth: stocks that mix on feeding grounds, and are caught in midyear."""

import numpy as np

from operating_models.conditioning import equilibrium
from operating_models.conditioning.unfished import Unfished
from operating_models.dynamics.processes import BirthForm, Equation
from stocks.arrays import total
from stocks.data import Floats
from stocks.population import Series


class Sei(Unfished):
    """No more than 95% of an area's or a stock's animals are taken, as in the fit."""

    form, equation, catch_time = BirthForm.PELLA_TOMLINSON, Equation.POPE, 0.5
    most, easing, limits_effort = 0.95, 0.01, True

    @property
    def marks_by_age(self) -> bool:
        options = self.options
        by_age = [s.mortality and len(s.mortality.ages) > 1 for s in options.stocks.values()]
        curves = [fleet.has_curve for fleet in options.fleets.values()]
        return any([*by_age, *curves, options.availability, options.selectivity_tilt])

    def past_catches(self) -> Floats | None:
        """A fit may have been told of catches that went unreported."""
        if self.design.basis.is_fit and self.options.unreported:
            return self.series("landings", "year", "fleet", "area", "sex")
        return None

    def fitted_birth_sd(self) -> Floats:
        """The model is deterministic."""
        return np.zeros(self.replicates)

    def productivity(self) -> dict[str, Floats]:
        """The fit's stand, unless the options change what they follow from."""
        options = self.options
        given = [s.mortality or s.resilience is not None for s in options.stocks.values()]
        if not any([*given, options.mortality_factor, options.maturity, options.compensation]):
            return {}
        resilience = self.series("resilience", "stock")[..., None]
        power = 1 / self.series("compensation")[:, None, None]
        msyr, msyl = equilibrium.sustainable(
            *self.first_biology, lambda rise: (1 - (rise - 1) / resilience) ** power
        )
        self.made["msyl"] = Series((), total(msyl) / self.stocks)
        return {"birth_rate": equilibrium.birth_rate(*self.first_biology), "msyr": msyr}
