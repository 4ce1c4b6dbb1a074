"""A truth that keeps a fit's catches, and shares them among ages by selectivity."""

from typing import Any

import numpy as np

from operating_models import samplers
from operating_models.cohorts import dynamics
from operating_models.cohorts.simulation import Simulation
from operating_models.contract import shortfall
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
        (recruitment, sd), wanted = self._recruitment(), catch.sum(axis=(1, 3))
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
        series["shortfall"] = shortfall(wanted, catch.sum(axis=(1, 3)))
        if options.draws_recruits:
            series["recruitment_sd"] = Series(("year",), sd)
        if "capacity" in fitted:
            series["capacity"] = Series(("year",), recruitment.capacity)
        if "area_share" in fitted:
            series["area_share"] = Series(("year", "area"), self._area_shares())
        return Population(fitted.axes, series)

    def _recruitment(self) -> tuple[dynamics.Recruitment, Floats]:
        """Mori et al. (2007), eqs 6, 12; or, with no curve, Butterworth et al. (1999), eq. 22.

        The second is the SD of drawn recruits, by replicate and year.
        """
        fitted, numbers = self.fitted, dense(self.as_fitted.values("numbers"))
        none, nothing = np.full(fitted.replicates, np.nan), np.empty((0, 0))
        recruitment = dynamics.Recruitment(
            self.first_drawn, nothing, none, none, none, nothing, np.empty((0, 0, 0))
        )
        seen, well_seen = np.ones((1, len(self.years))), None
        if "birth_rate" in fitted:
            capacity = dense(fitted.values("capacity"))
            steps = samplers.normals(self.streams.keys("capacity", self.years))
            dynamics.walk(capacity, fitted.values("capacity_walk_sd")[:, None] * steps, self.past)
            names = ("birth_rate", "resilience", "compensation", "maturity")
            curve: dict[str, Any] = {name: dense(fitted.values(name)) for name in names}
            recruitment = recruitment._replace(capacity=capacity, **curve)
            # The penalty holds a cohort that is seldom seen to the curve, so it shows no variation.
            penalty = self.as_fitted.values("recruitment_sd")[0]
            seen[0, : self.past] = penalty / penalty.max()
            well_seen = (penalty >= 0.75 * penalty.max()) & (np.arange(self.past) > 0)
        past = dynamics.recruit_deviations(numbers, recruitment)
        deviation, sd = self.draw_recruits(past, well_seen)
        return recruitment._replace(deviation=seen * deviation), seen * sd[:, None]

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
