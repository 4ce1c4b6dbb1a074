"""What any truth of a fish stock must pass. None needs a reference, so each suits any stock."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from experiments.reading.reader import check_trial
from experiments.running.loop.study import study_of
from experiments.running.study import fit_real_data
from operating_models.streams import Streams
from stocks.data import Covariate
from stocks.files.toml import TomlFile
from stocks.surveys import Form, Unit
from tests.support.loops import stored

CLOSED = {"rule": "constant_catch", "catch": 0}
CALM = {"recruitment_sd": 0, "future": {"biology": "mean"}, "parameters": "estimate"}


def at_f(f):
    return {"estimator": "perfect", "rule": "constant_f", "f": f}


class Subject:
    """A stock with one estimator, which is fitted once."""

    def __init__(self, stock, estimator):
        self.stock, self.estimator, self.last = stock, estimator, int(stock.data.years[-1])

    def trial(self, model, procedures=None, **management):
        table = {
            "data": {"source": "stock"},
            "estimators": {"e": self.estimator},
            "operating_models": {"o": model},
            "management": {"years": 10, "advice_lag": 0, "most_f": 10} | management,
            "procedures": procedures or {"closed": CLOSED},
        }
        return check_trial(TomlFile(Path("trial"), "", table), self.stock)

    @cached_property
    def fit(self):
        return fit_real_data(self.trial({}), "e")

    def study(self, model, procedures=None, **management):
        return study_of(self.trial(model, procedures, **management), {"e": self.fit})

    def managed(self, model, procedures=None, replicates=1, **management):
        found = stored(self.study(model, procedures, **management), range(replicates))
        assert not found.status.any()
        return found

    @property
    def calm(self):
        return CALM | ({"survival_sd": 0} if "survival_sd" in self.fit.population else {})

    def expected(self, model):
        """The central truth, and the data of its past without error."""
        study = self.study(model | {"noise": 0})
        simulated = study.model("o").model_copy(update={"history": "simulated"})
        return simulated.simulate(study.central("o"), self.stock.data, Streams(0, np.arange(1)))

    def index_residuals(self, data):
        """By survey: the mean log of the real estimates over these, in all years and the last."""
        real = self.stock.data.surveys
        given, made = real.estimate[0], data.surveys.estimate[0, : len(real.year)]
        known = (given > 0) & (made > 0) & (real.form == Form.LOGNORMAL) & (real.year <= self.last)
        for survey in np.unique(real.survey[known]):
            own = known & (real.survey == survey)
            logs, years = np.log(given[own] / made[own]), real.year[own]
            yield logs.mean(), logs[years > years.max() - 5].mean()


def the_past_without_noise_is_the_fit(subject):
    truth, data = subject.expected({})
    fit, years = subject.fit, len(subject.stock.data.years)
    is_informed = np.isfinite(fit.values("numbers")[:, :years])
    for name in ("numbers", "catch"):
        true, fitted = (one.values(name)[..., :years, :] for one in (truth, fit.population))
        np.testing.assert_allclose(np.where(is_informed, true, fitted), fitted, 1e-6, 1e-9)
    surveys, rows = data.surveys, fit.fitted["survey"].columns()
    for i, name in enumerate(surveys.names):
        own = (surveys.survey == i) & (surveys.form != Form.AGED) & ~surveys.has_samples[i]
        for year in np.unique(surveys.year[own & (surveys.year < subject.last)]):
            made = surveys.estimate[0, own & (surveys.year == year)]
            fitted = rows["expected"][(rows["source"] == name) & (rows["year"] == year)]
            for value in made[made > 0]:  # an index below its limit is 0
                assert np.isclose(fitted, value, 1e-5, 0).any(), (name, year)


def no_index_steps_where_simulated_data_begin(subject):
    """A kept index lies about its changed truth as it does about the fit."""
    usual = np.array(list(subject.index_residuals(subject.expected({})[1])))
    surveys = subject.stock.data.surveys
    drift = 0.3 / np.ptp(surveys.year[surveys.survey == 0])
    for change in (
        {"mortality_factor": 1.3},
        {"unreported": 1.5},
        {"survey_drift": dict.fromkeys(surveys.names, drift)},
    ):
        if subject.study(change).model("o").history == "simulated":
            assert not subject.trial({}).estimators["e"].is_refitted
            continue
        found = np.array(list(subject.index_residuals(subject.expected(change)[1])))
        assert (np.abs(found - usual).mean(axis=0) < [0.06, 0.15]).all(), (change, found - usual)


def half_the_level_gives_half_the_recruits(subject):
    """In the first year drawn, before parents differ."""
    level = float(subject.expected({})[0].values("recruit_level")[0])
    first = int(subject.fit.population.years[-1]) + 1
    whole, half, scaled = (
        subject.managed({"parameters": "estimate"} | model, replicates=5).recruits.sel(year=first)
        for model in ({}, {"recruit_curve": {"level": level / 2}}, {"recruitment_factor": 0.5})
    )
    assert np.log(whole).std() > 0
    np.testing.assert_allclose([half, scaled], [whole / 2, whole / 2], 1e-3)


def each_key_acts_as_biology_says(subject):
    def spawners(model):
        found = subject.managed(subject.calm | model, {"p": at_f(0.1)})
        return found.spawners.sel(year=subject.last + 10).item(), found.unfished.item()

    def later(value):
        return {"years": [subject.last, subject.last + 1], "values": [1, value]}

    usual, unfished = spawners({})
    for key, value in {
        "mortality_factor": 1.3,
        "unreported": 1.5,
        "weight_factor": 0.8,
        "recruitment_factor": 0.7,
    }.items():
        found, level = spawners({key: later(value)})
        assert found < 0.99 * usual, key
        np.testing.assert_allclose(level, unfished, 1e-9, err_msg=key)


def an_unfished_stock_has_a_mean_depletion_of_one(subject):
    found = subject.managed({}, replicates=100, years=190).squeeze()
    late = (found.spawners / found.unfished).sel(year=slice(subject.last + 90, None)).mean("year")
    error = float(late.std() / np.sqrt(len(late)))
    assert abs(float(late.mean()) - 1) < 0.02 + 3 * error < 0.2
    np.testing.assert_allclose(found.spawners[:, -1], found.unfished_spawners[:, -1], 1e-2)


def fmsy_yields_msy_and_far_more_fishing_less(subject):
    """A segmented curve's Fmsy may be the edge of a cliff, so the stock is left to grow first."""

    def settled(*rates):
        procedures = {f"f{i}": at_f(min(f, 10)) for i, f in enumerate(rates)}
        found = subject.managed(subject.calm, procedures, years=199, first_limit=0, advice_lag=10)
        found = found.sel(year=subject.last + 199).squeeze("replicate")
        return [found.sel(procedure=name) for name in procedures]

    fmsy = stored(subject.study(subject.calm)).fmsy.item()
    if np.isnan(fmsy):  # there is none only if the yield never falls
        high, highest = settled(8, 10)
        assert high.catch < highest.catch
        return
    at_msy, below, above, far = settled(fmsy, 0.8 * fmsy, 1.2 * fmsy, 10 * fmsy)
    np.testing.assert_allclose(at_msy.spawners, at_msy.bmsy, 0.03)
    assert max(below.catch, above.catch, far.catch) < 1.005 * at_msy.catch
    assert far.recruits < at_msy.recruits


def more_error_gives_other_limits(subject):
    rules = {"f": at_f(0.1), "index": {"rule": "two_over_three", "series": "ssb", "change": False}}
    for rule in rules.values():
        erring = {"estimator": "shortcut", "sweep": {"shortcut.cv": [0.01, 0.4]}}
        limits = subject.managed(subject.calm, {"p": rule | erring}, 20).limit
        calm, noisy = np.log(limits.sel(year=subject.last + 1)).std("replicate")
        assert noisy > 5 * calm > 0


def an_unused_table_or_other_units_change_nothing(subject):
    data = subject.stock.data
    in_grams = {
        part: {name: one * 1000 if "weight" in name else one for name, one in tables.items()}
        for part, tables in (("biology", data.biology), ("next_biology", data.next_biology))
    }
    of_tables = [1000 if "weight" in name else 1 for name in data.measured.names]
    surveys = data.surveys
    is_biomass = (surveys.unit[surveys.survey] != Unit.NUMBERS) & (surveys.form != Form.AGED)
    factor = np.where(is_biomass, 1000, 1)
    changed = replace(
        data,
        covariates={"ice": Covariate(data.years, np.sin(data.years), subject.last)},
        surveys=replace(surveys, estimate=surveys.estimate * factor, limit=surveys.limit * factor),
        measured=replace(data.measured, values=data.measured.values * np.c_[of_tables][..., None]),
        **in_grams,
    )
    other = Subject(replace(subject.stock, data=changed), subject.estimator)
    model = {"parameters": "estimate"}  # a bound in the data's units may refuse other draws
    usual, found = (one.managed(model, {"p": at_f(0.2)}, 3) for one in (subject, other))
    for name in ("spawners", "catch", "unfished"):
        np.testing.assert_allclose(found[name], 1000 * usual[name], 0.01)


CHECKS = (
    the_past_without_noise_is_the_fit,
    no_index_steps_where_simulated_data_begin,
    half_the_level_gives_half_the_recruits,
    each_key_acts_as_biology_says,
    an_unfished_stock_has_a_mean_depletion_of_one,
    fmsy_yields_msy_and_far_more_fishing_less,
    more_error_gives_other_limits,
    an_unused_table_or_other_units_change_nothing,
)
