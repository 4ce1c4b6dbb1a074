"""A truth that keeps a fit's fishing mortality, so that its catches follow from its numbers."""

import numpy as np

from operating_models.cohorts import rates
from operating_models.cohorts.simulation import Simulation
from operating_models.contract import shortfall
from operating_models.observation import expected_estimates
from operating_models.samplers import dense
from stocks.data import Floats, Form, Unit
from stocks.population import Population, Series
from stocks.series import SERIES


class ByRates(Simulation):
    def truth(self) -> Population:
        fitted, arrays = self.fitted, _arrays(self.fitted)
        self._continue(arrays["fleet_mortality"], arrays["numbers"])
        if tilt := self.options.selectivity_tilt:
            youth = (fitted.ages[-1] - fitted.ages) / np.ptp(fitted.ages)
            arrays["fleet_mortality"] *= tilt(self.years)[:, None] ** youth
        stocks, quota = _each(arrays), self._quota()
        self._each_rules, sd = self._rules(quota)
        made = {name: arrays[name] for name in ("numbers", "fleet_mortality")}
        replicates = zip(stocks, self._each_rules, strict=True)
        made["catch"] = np.array([rates.project(*replicate) for replicate in replicates])
        series = {
            name: Series(
                tuple(d for d in SERIES[name].dims if d not in SERIES[name].splits), values
            )
            for name, values in made.items()
        }
        taken = made["catch"].sum(axis=(1, 3))
        series["shortfall"] = shortfall(np.nan_to_num(quota) + 0 * taken, taken)
        if self.options.draws_recruits:
            series["recruitment_sd"] = Series((), sd)
        return fitted.with_series(series)

    def _continue(self, f: Floats, numbers: Floats) -> None:
        """Years after the last known catch are as that one. A quota needs one that had fishing."""
        last, future = int(np.isfinite(numbers[0, : self.past, 0]).sum()) - 1, self.options.future
        f[:, :, last:], numbers[:, last:, 0] = f[:, :, [last]], numbers[:, [last], 0]
        if future and future.catch:
            f[:, :, self.past :] = f[:, :, np.flatnonzero(f[0].any(axis=(0, 2)))[-1:]]

    def _quota(self) -> Floats:
        quota, future = np.full(len(self.years), np.nan), self.options.future
        if future:
            quota[self.past :] = 0
            quota[np.isin(self.years, future.seasons)] = (
                np.nan if future.catch is None else future.catch
            )
        return quota

    def _rules(self, quota: Floats) -> tuple[list[rates.Rules], Floats]:
        """With the SD of each replicate's drawn recruits."""
        fitted, has_curve = self.as_fitted, "recruit_curve" in self.as_fitted
        curve, level, ssb = np.outer([0.0, 1.0, 0.0], np.ones(fitted.replicates))
        if has_curve:
            curve, level, ssb = (fitted[f"recruit_{n}"].values for n in ("curve", "level", "ssb"))
        common = (
            int(fitted["catch_equation"].values[0]),
            bool(fitted["plus_group"].values[0]),
            int(fitted.ages[0]),
            self.first_drawn,
        )
        rules = [
            rates.Rules(*common, int(curve[r]), level[r], ssb[r], np.zeros(0), quota)
            for r in range(fitted.replicates)
        ]
        pairs = zip(_each(_arrays(fitted)), rules, strict=True)
        past = np.array([rates.recruit_deviations(*pair) for pair in pairs])
        drawn, sd = self.draw_recruits(past, np.ones(self.past, bool) if has_curve else None)
        return [one._replace(deviation=own) for one, own in zip(rules, drawn, strict=True)], sd

    def expected_surveys(self, truth: Population) -> Floats:
        surveys, ages = self.design.surveys, truth.ages
        aged = surveys.form == Form.AGED
        spans = np.clip([surveys.youngest, surveys.oldest], ages[0], ages[-1]) - ages[0]
        unit = np.where(aged, Unit.NUMBERS, surveys.unit[surveys.survey])
        rows = np.stack([surveys.survey, surveys.year - self.years[0], *spans, unit], axis=1)
        timing = np.stack([truth.values("survey_start"), truth.values("survey_end")], axis=-1)
        arrays, and_next = _arrays(self.following), np.append(np.arange(len(self.years)), -1)
        for name in ("numbers", "fleet_mortality"):
            arrays[name] = dense(truth.values(name)[..., and_next, :])
        selectivity = self.following.values("survey_selectivity", "survey", "year", "age")
        if "linked_selectivity" in truth:
            selectivity = selectivity * self.following.values("linked_selectivity")
        each = zip(_each(arrays), self._each_rules, timing, dense(selectivity), strict=True)
        seen = np.array([rates.surveyed(stock, rules, rows, *rest) for stock, rules, *rest in each])
        expected = expected_estimates(truth, surveys, seen, self.options.survey_drift)
        sample, sizes = surveys.samples, np.bincount(surveys.samples, surveys.estimate[0, aged])
        for out, counts in zip(expected, seen[:, aged], strict=True):
            out[aged] = counts * (sizes / np.bincount(sample, counts))[sample]
        return expected


def _arrays(population: Population) -> dict[str, Floats]:
    shape = (population.replicates, len(population.years), len(population.ages))
    return {
        name: dense(population.values(name)) if name in population else np.zeros(shape)
        for name in rates.Stock._fields
    }


def _each(arrays: dict[str, Floats]) -> list[rates.Stock]:
    return [rates.Stock(*each) for each in zip(*arrays.values(), strict=True)]
