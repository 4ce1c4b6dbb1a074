"""Small inputs whose truths have known right answers, worked out apart from the product."""

import numpy as np
import pytest

import rorqual
from experiments.reading.reader import read_trial
from experiments.running.cautions import of_fits
from experiments.running.study import fit_real_data
from results.measures import Outcomes, Period, measure
from tests.support.cases import CASES, trial_file
from tests.support.common import shared_file
from tests.support.loops import prepared, read, stored


class Loop:
    """A closed loop that is run in this process."""

    def __init__(self, trial, replicates=None):
        self.trial = read_trial(trial_file(trial)) if isinstance(trial, str) else trial
        self.study = prepared(self.trial)
        self.batch = range(replicates or self.trial.settings.replicates)

    def stored(self, model, procedure=None):
        own = self.study.only(model, procedure or next(iter(self.trial.plan.procedures)))
        return stored(own, self.batch).isel(procedure=0)

    def measures(self, model, procedure=None):
        plan = self.trial.plan
        name = procedure or next(iter(plan.procedures))
        own, at_risk = self.study.only(model, name), plan.procedures[name].first_at_risk(plan)
        periods = Period.all((plan.first, plan.last), plan.options.periods, at_risk)
        found = measure(Outcomes.of(own._run(self.batch), own.axes), periods)
        return {name: value for name, (value, _) in found.items()}


def test_north_sea_cod_with_no_options():
    ices = {"estimator": "perfect", "rule": "ices", "f_target": 0.31, "b_trigger": 150_000}
    trial = {
        "data": {"source": str(shared_file("public/north-sea-cod"))},
        "estimators": {"sam": {"model": "state_space"}},
        "operating_models": {"base": {}},
        "management": {"years": 20, "ages": [2, 4], "blim": 107_000},
        "procedures": {
            "msy": ices,
            "reckless": {"estimator": "perfect", "rule": "constant_f", "f": 1.5},
        },
    }
    loop = Loop(read(trial), 50)
    careful, reckless = (loop.measures("base", name) for name in ("msy", "reckless"))
    assert 35_000 < careful["mean_catch"] < 110_000
    assert reckless["risk_3"] == 1
    assert reckless["mean_catch[long]"] < careful["mean_catch[long]"] / 10


def test_a_higher_m_in_the_past_is_refitted():
    loop = Loop("bundled/higher_m", 12)
    refit = loop.study.conditioning("higher_m").fit.population
    assert refit.values("ssb")[0, -1] == pytest.approx(29_300, 0.02)
    found = loop.stored("higher_m")
    assert found.spawners.sel(year=2024).median() == pytest.approx(29_300, 0.06)
    assert found.catch.sel(year=2024).median() == pytest.approx(7450, 0.05)
    assert found.limit.sel(year=2025).values == pytest.approx(7450, 0.001)
    assert (found.spawners.sel(year=slice(2025, None)) > 13_000).all()


def test_a_fit_that_cannot_be_refitted_has_its_past_simulated():
    loop = Loop("higher_m_index_step")
    limits = loop.stored("higher_m").limit.dropna("year")
    assert limits.values == pytest.approx(limits.values[0, 0], 1e-4)
    assert loop.measures("higher_m")["risk_3"] == 0
    said = [str(one) for one in loop.trial.cautions if "past data are simulated" in one.finding]
    assert len(said) == 1
    assert "model higher_m changes the past with mortality_factor" in said[0]


def test_a_level_holds_beside_the_years_that_recruits_are_like():
    loop = Loop("bundled/level_ignored", 5)
    whole, half = (loop.stored(name).recruits.sel(year=[2025, 2026]) for name in ("base", "halved"))
    np.testing.assert_allclose(half, whole / 2)


def test_a_level_far_from_the_recruits_adds_no_noise():
    """Their log SD is 0.40 over all years, and 0.38 over the last 20."""
    loop = Loop("curve_off_centre")
    centred, halved = (
        np.log(loop.stored(name).recruits.sel(year=slice(2025, None)))
        for name in ("centred", "halved")
    )
    np.testing.assert_allclose(centred - halved, np.log(2))
    assert halved.std() == pytest.approx(0.39, abs=0.025)
    assert loop.measures("halved")["catch"] == pytest.approx(6242, 0.02)


def test_a_shortcuts_error_does_not_cancel_in_an_index_rule():
    loop = Loop("bundled/shortcut_index")
    perfect, shortcut = (loop.measures("base", name)["aav"] for name in ("perfect", "shortcut"))
    assert shortcut > 1.15 * perfect


def test_weights_of_zero_in_a_closed_year_are_missing():
    loop = Loop("zero_catch_weights")
    assert loop.study.fits["known"].estimate[0, 0] == pytest.approx(11_273, 1e-3)
    assert loop.measures("base")["risk_3"] == loop.measures("base", "f03")["risk_3"] == 0
    assert loop.stored("base").catch.sel(year=slice(2026, 2034)).values == pytest.approx(5000)


def test_a_last_year_of_bycatch_does_not_set_the_selectivity():
    loop = Loop("directed_fleet_closed")
    found = loop.measures("base")
    assert found["risk_3"] == 0
    assert [found["catch"], found["final_depletion"]] == pytest.approx([9091, 0.37], 0.03)
    catches = rorqual.simulate(trial_file("directed_fleet_closed")).data["catch_at_age"]
    by_fleet = catches.query("year == 2030").groupby("fleet")["catch"].sum()
    assert by_fleet["directed"] > by_fleet["bycatch"] > 0


def test_reference_points_and_the_simulator_count_the_same_parents():
    loop = Loop("mature_at_age_0")
    assert loop.measures("base", "closed")["final_depletion"] == pytest.approx(1, 1e-4)
    found = loop.stored("base", "fmsy").isel(replicate=0)
    assert [found.fmsy, found.catch.sel(year=2084)] == pytest.approx([0.741, 1830], 1e-3)


def test_an_index_of_two_years_keeps_its_stated_cv():
    loop = Loop("two_year_index")
    new = loop.trial.data.surveys.names.index("new")
    assert loop.study.fits["sam"].population.values("survey_cv_factor")[0, new, 0] < 0.2
    assert loop.study.central("base").estimates.values("survey_cv_factor")[0, new, 0] == 1
    assert loop.measures("base")["aav"] == pytest.approx(0.35, abs=0.05)


def test_a_real_survey_in_the_first_managed_year_is_kept():
    limits = Loop("real_survey_ahead").stored("base").limit
    assert limits.sel(year=2026).values == pytest.approx(7119, 1e-3)


def test_a_change_in_the_future_leaves_the_levels():
    loop = Loop("m_changes_in_future", 1)
    later, sooner = (loop.measures(name) for name in loop.trial.operating_models)
    assert later["blim"] == sooner["blim"]
    for found in (later, sooner):
        assert found["final_depletion"] == pytest.approx(0.16, 0.03)
        assert found["final_dynamic_depletion"] == pytest.approx(1, 0.01)


def test_marks_after_the_last_catch_are_named():
    said = " ".join(map(str, read_trial(CASES / "two_stocks/trial.toml").cautions))
    assert "late_marks sets sampling.marks, which does nothing, since nothing is caught" in said


def test_a_blim_out_of_reach_is_given_as_the_cause():
    trial = read_trial(trial_file("blim_out_of_reach"))
    fit = fit_real_data(trial, "known")
    values = dict(zip(trial.statistics, fit.estimate[0], strict=True))
    assert np.isnan([values["fp05_high"], values["fmsy_high"]]).all()
    assert values["fp05_low"] > 1.2 > values["fp05_usual"]
    said = [one.finding for one in of_fits(trial, {"known": fit})]
    assert len(said) == 2
    assert all("since blim, 140,000, is out of reach" in one for one in said)
