"""A truth that keeps a fit's fishing mortality, so that its catches follow from its numbers."""

import numpy as np

from operating_models.cohorts import rates
from operating_models.cohorts.simulation import Simulation
from operating_models.observation import expected_estimates
from operating_models.samplers import dense
from stocks.data import Floats, Form, Unit
from stocks.population import Population, Series
from stocks.series import SERIES


class ByRates(Simulation):
    def truth(self) -> Population:
        fitted = self.fitted
        shape = (fitted.replicates, len(self.years), len(fitted.ages))
        arrays = {
            name: dense(fitted.values(name)) if name in fitted else np.zeros(shape)
            for name in rates.Stock._fields
        }
        if tilt := self.options.selectivity_tilt:
            youth = (fitted.ages[-1] - fitted.ages) / np.ptp(fitted.ages)
            arrays["fleet_mortality"] *= tilt(self.years)[:, None] ** youth
        stocks = [rates.Stock(*each) for each in zip(*arrays.values(), strict=True)]
        self._replicates = list(zip(stocks, self._rules(), strict=True))
        made = {name: arrays[name] for name in ("numbers", "fleet_mortality")}
        made["catch"] = np.array([rates.project(*replicate) for replicate in self._replicates])
        series = {
            name: Series(
                tuple(d for d in SERIES[name].dims if d not in SERIES[name].splits), values
            )
            for name, values in made.items()
        }
        return fitted.with_series(series)

    def _rules(self) -> list[rates.Rules]:
        fitted, future = self.fitted, self.options.future
        if "recruit_curve" in fitted:
            names = ("recruit_curve", "recruit_level", "recruit_ssb", "recruitment_sd")
            curve, level, ssb, sd = (fitted[name].values for name in names)
        else:
            (level, sd), (curve, ssb) = self.recruit_moments(), np.zeros((2, fitted.replicates))
        quota = np.full(len(self.years), np.nan)
        if future:
            seasons = np.isin(self.years, future.seasons)
            quota[self.past :] = 0
            quota[seasons] = np.nan if future.catch is None else future.catch
        common = (
            int(fitted["catch_equation"].values[0]),
            bool(fitted["plus_group"].values[0]),
            int(fitted.ages[0]),
            1 if self.options.recruitment == "redrawn" else self.past,
        )
        return [
            rates.Rules(*common, int(curve[r]), level[r], ssb[r], sd[r] * normals, quota)
            for r, normals in enumerate(self.recruit_normals())
        ]

    def expected_surveys(self, truth: Population) -> Floats:
        surveys, ages = self.design.surveys, truth.ages
        aged = surveys.form == Form.AGED
        spans = np.clip([surveys.youngest, surveys.oldest], ages[0], ages[-1]) - ages[0]
        unit = np.where(aged, Unit.NUMBERS, surveys.unit[surveys.survey])
        rows = np.stack([surveys.survey, surveys.year - self.years[0], *spans, unit], axis=1)
        timing = np.stack([truth.values("survey_start"), truth.values("survey_end")], axis=-1)
        each = zip(self._replicates, timing, dense(truth.values("survey_selectivity")), strict=True)
        seen = np.array([rates.surveyed(*replicate, rows, *rest) for replicate, *rest in each])
        expected = expected_estimates(truth, surveys, seen, self.options.survey_drift)
        sample, sizes = surveys.samples, np.bincount(surveys.samples, surveys.estimate[0, aged])
        for out, counts in zip(expected, seen[:, aged], strict=True):
            out[aged] = counts * (sizes / np.bincount(sample, counts))[sample]
        return expected
