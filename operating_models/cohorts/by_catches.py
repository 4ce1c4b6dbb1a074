"""A truth that keeps a fit's catches, and shares them among ages by selectivity."""

import numpy as np

from operating_models import samplers
from operating_models.cohorts import dynamics
from operating_models.cohorts.simulation import Simulation
from operating_models.observation import expected_estimates
from operating_models.samplers import dense
from stocks.data import Floats
from stocks.errors import OptionError
from stocks.population import Population, Series


class ByCatches(Simulation):
    def truth(self) -> Population:
        options, why = self.options, "a fit with fishing mortality"
        options.refuse(["selectivity_tilt"], f"needs {why}")
        if options.future and options.future.catch is None:
            raise OptionError(("future", "catch"), f"is required, except from {why}")
        if options.recruitment == "redrawn" and "birth_rate" not in self.fitted:
            raise OptionError("recruitment", f"needs a fit with a recruitment model, or {why}")
        fitted, series = self.fitted, dict(self.fitted.series)
        numbers, catch = dense(fitted.values("numbers")), dense(fitted.values("catch"))
        catch[:, :, self.past :] = 0
        planned = self.design.catch_at_age.numbers[0, :, :, self.past - self.lead :]
        catch[:, :, self.past :, 0] = planned.sum(axis=(1, 3))
        recruitment = self._recruitment()
        dynamics.project(
            numbers,
            catch,
            dense(fitted.values("mortality")),
            self.design.step,
            dense(fitted.values("selectivity")),
            self.first_simulated,
            self.past,
            recruitment,
        )
        series["numbers"] = Series(("year", "age"), numbers)
        series["catch"] = Series(("fleet", "year", "age"), catch)
        untracked = fitted.values("untracked") * np.isnan(numbers).any(axis=-1)
        series["untracked"] = Series(("year",), untracked)
        if "capacity" in fitted:
            series["capacity"] = Series(("year",), recruitment.capacity)
        if "area_share" in fitted:
            series["area_share"] = Series(("year", "area"), self._area_shares())
        return Population(fitted.axes, series)

    def _recruitment(self) -> dynamics.Recruitment:
        """Mori et al. (2007), eqs 6, 12; or, with no curve, Butterworth et al. (1999), eq. 22."""
        fitted, options = self.fitted, self.options
        normals = self.recruit_normals()
        first = 1 if options.recruitment == "redrawn" else self.past
        none = np.full(fitted.replicates, np.nan)
        if "birth_rate" not in fitted:
            level, sd = self.recruit_moments()
            no_curve = (none, none, none, np.empty((0, 0)), np.empty((0, 0, 0)))
            return dynamics.Recruitment(first, sd[:, None] * normals, level, *no_curve)
        sd, capacity = dense(fitted.values("recruitment_sd")), dense(fitted.values("capacity"))
        sd[:, self.past :] = sd.max(axis=1, keepdims=True)
        steps = samplers.normals(self.streams.keys("capacity", self.years))
        dynamics.walk(capacity, fitted.values("capacity_walk_sd")[:, None] * steps, self.past)
        return dynamics.Recruitment(
            first_drawn=first,
            deviation=sd * normals,
            level=none,
            birth_rate=dense(fitted.values("birth_rate")),
            resilience=dense(fitted.values("resilience")),
            compensation=dense(fitted.values("compensation")),
            capacity=capacity,
            maturity=dense(fitted.values("maturity")),
        )

    def _area_shares(self) -> Floats:
        shares = dense(self.fitted.values("area_share"))
        keys = self.streams.keys("area shares", self.years[self.first_simulated :])
        concentration = dense(self.fitted.values("area_concentration"))
        shares[:, self.first_simulated :] = samplers.dirichlets(keys, concentration)
        return shares

    def expected_surveys(self, truth: Population) -> Floats:
        surveys = self.design.surveys
        year = np.searchsorted(self.years, surveys.year)
        seen = 1 / (1 - truth.values("untracked")[:, year])
        if "area_share" in truth:
            seen = seen * truth.values("area_share")[:, year, surveys.area]
        tracked = dynamics.totals(dense(truth.values("numbers")[:, year]))
        return expected_estimates(truth, surveys, tracked * seen, self.options.survey_drift)
