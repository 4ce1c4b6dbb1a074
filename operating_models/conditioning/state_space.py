"""A truth from a state-space fit. It keeps the fitted states, or redraws all but the first."""

from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.conditioning.fish import Fish
from operating_models.dynamics.processes import Survival
from operating_models.options.simulation import MOST_REDRAWN_F
from stocks.arrays import exp, total
from stocks.data import Floats
from stocks.population import Series


class StateSpace(Fish):
    def survival(self) -> Survival:
        """The error of a year is in the numbers of the next. Any beyond the fit's are drawn."""
        error = np.nan_to_num(self.series("survival_error", "year", "age"))
        first = 0 if "survival" in self.options.redraw else self.past - 1
        cells = product(self.years[first + 1 :].tolist(), self.ages[1:].tolist())
        drawn = error[:, first:-1, 1:]
        if drawn.size:
            normals = samplers.normals(self.streams.keys("survival", cells)).reshape(drawn.shape)
            drawn[:] = normals * self.series("survival_sd", "age")[:, None, 1:]
        self.made["survival_error"] = Series(("year", "age"), error)
        return super().survival()._replace(error=self.each(exp(error), len(self.ages)))

    def fitted_f(self) -> Floats:
        """Redrawn, it walks on from the first year in which each age is fished. Closures stay."""
        f = super().fitted_f()
        if "fishing" not in self.options.redraw:
            return f
        steps = np.stack([self._steps(fleet) for fleet in range(self.fleets)], axis=2)
        fished, log_f, ceiling = f > 0, np.full(f[:, 0].shape, np.nan), np.log(MOST_REDRAWN_F)
        for year in range(len(self.years)):
            log_f = ceiling - np.abs(ceiling - (log_f + steps[:, year]))
            fitted = np.log(np.where(fished[:, year], f[:, year], np.nan), order="C")
            log_f = np.where(np.isnan(log_f), fitted, log_f)
            f[:, year] = np.where(fished[:, year], exp(log_f), 0.0)
        return f

    def _steps(self, fleet: int) -> Floats:
        """Of log F, as (replicate, year, age)."""
        states = self.series("f_state", "fleet", "age")[0, fleet]
        _, firsts, walk = np.unique(states[states >= 0], return_index=True, return_inverse=True)
        name, ages = self.design.data.fleets[fleet], self.ages[states >= 0][firsts]
        keys = self.streams.keys("F", product([name], self.years.tolist(), ages.tolist()))
        normals = samplers.normals(keys).reshape(self.replicates, len(self.years), 1, len(ages))
        apart = np.abs(np.subtract.outer(range(len(ages)), range(len(ages))))
        if self.series("f_steps_equal", "fleet")[0, fleet]:
            apart = apart.clip(max=1)
        rho = np.nan_to_num(self.series("f_step_correlation", "fleet")[:, fleet])
        root = np.array([np.linalg.cholesky(one**apart) for one in rho])
        steps = np.zeros((self.replicates, len(self.years), len(self.ages)))
        steps[..., states >= 0] = total(root[:, None] * normals)[..., walk]
        return steps * np.nan_to_num(self.series("f_step_sd", "fleet", "age")[:, None, fleet])
