"""The closed loop against sums done by hand."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments.running.loop.tuning import tune
from results.measures import Outcomes, Period, measure
from stocks import tidy
from stocks.choices import Measure
from stocks.errors import InputError
from stocks.files.stock import BUNDLED, read_stock
from stocks.status import Status
from tests.support.loops import NOISY, managed, prepared, read, stored, table

PERFECT = {"estimator": "perfect", "rule": "constant_f", "f": 0.25}
BIOLOGY = {n: v[-1] for n, v in read_stock(BUNDLED / "fish_synthetic").data.biology.items()}


def years(values, first=2025, last=2032):
    return values.sel(year=slice(first, last)).squeeze().values


def equilibrium(f, level=25_000, half=8000):
    """Yield and SSB of the stock of `loops.FISH`, by following one cohort for 300 years."""
    ages = np.arange(300).clip(max=7)
    selectivity = 1 / (1 + 19 ** -((ages + 1 - 2.5) / 1.5))
    m, weight = BIOLOGY["mortality"][ages], BIOLOGY["stock_weight"][ages]
    z = m + f * selectivity / selectivity.max()
    alive = np.exp(z - z.cumsum())
    ssb = (alive * np.exp(-z / 4) * weight * BIOLOGY["maturity"][ages]).sum()
    recruits = level - half / ssb
    return recruits * (alive * (z - m) / z * -np.expm1(-z) * weight).sum(), recruits * ssb


def test_perfect_knowledge_at_fmsy_settles_at_msy_and_takes_its_limit():
    found = managed({"p": PERFECT | {"f": "fmsy"}}, management={"years": 80}).squeeze()
    tried = np.arange(0.1, 0.6, 1e-4)
    catch, ssb = np.transpose([equilibrium(f) for f in tried])
    last = found.sel(year=2104)
    np.testing.assert_allclose([last.fishing, found.fmsy], tried[catch.argmax()], atol=1e-4)
    np.testing.assert_allclose(last.catch, catch.max(), rtol=1e-6)
    np.testing.assert_allclose([last.spawners, found.bmsy], ssb[catch.argmax()], rtol=3e-4)
    np.testing.assert_allclose(found.unfished, equilibrium(0)[1], rtol=1e-9)
    np.testing.assert_allclose(years(found.catch, last=2104), years(found.limit, last=2104), 1e-12)


@pytest.mark.parametrize("form", ["segmented", "ricker"])
@pytest.mark.parametrize("equation", ["pulse", "pope"])
def test_so_does_it_with_recruits_of_age_0_and_any_curve_or_equation(tmp_path, form, equation):
    for file in (BUNDLED / "fish_synthetic").glob("*.csv"):
        head, *rows = file.read_text().splitlines()[1:]
        if head.startswith("age"):
            rows = [f"{int(row[0]) - 1}{row[1:]}" for row in rows]
        head = re.sub(r"\d", lambda digit: str(int(digit[0]) - 1), head)
        (tmp_path / file.name).write_text("\n".join([head, *rows]))
    model = {"fishing": equation, "recruit_curve": {"form": form, "ssb": 30_000}}
    found = managed(
        {"p": PERFECT | {"f": "fmsy"}},
        model=model | {"fleets": {"all": {"f": 0.1}}},
        management={"years": 150},
        data={"source": str(tmp_path)},
        statistics={"most": {"of": "msy"}},
    ).squeeze()
    last = found.sel(year=2174)
    np.testing.assert_allclose(last.catch, found.truth, rtol=2e-3)
    np.testing.assert_allclose([last.fishing, last.spawners], [found.fmsy, found.bmsy], rtol=3e-3)


@pytest.mark.parametrize(
    ("timing", "limits"),
    [
        ({}, [500, 1040.06, 1050.07, 1060.08, 1070.09, 1080.10]),
        ({"advice_lag": 0}, [1040.05, 1050.06, 1060.07, 1070.08, 1080.09, 1090.10]),
        ({"data_lag": 2}, [500, 500, 1040.07, 1050.08, 1060.09, 1070.10]),
        ({"every": 3}, [500, 1040.06, 1040.06, 1040.06, 1070.09, 1070.09]),
    ],
)
def test_the_lags(timing, limits):
    """A limit of 1040.06 was set for 2026, from data to 2024."""
    management = {"years": [2025, 2030], "first_limit": 500} | timing
    found = managed({"p": {"rule": "rules.py:by_dates"}}, management=management)
    np.testing.assert_allclose(years(found.limit, last=2030), limits)
    np.testing.assert_allclose(years(found.catch, last=2030), limits)


def test_the_catch_has_its_bias_its_error_and_what_is_not_reported():
    management = {"implementation_bias": 1.1, "implementation_cv": 0.2, "unit": "numbers"}
    procedures = {"p": {"rule": "constant_catch", "sweep": {"catch": [1000, 2000]}}}
    found = managed(procedures, 300, model={"unreported": 1.5}, management=management)
    errors = np.log(years(found.catch / found.limit, 2026) / 1.65)
    np.testing.assert_allclose([errors.mean(), errors.std()], [0, 0.2], atol=0.012)
    np.testing.assert_allclose(errors[0], errors[1], atol=1e-12)


def test_a_collapse_and_a_closure_are_results():
    procedures = {"p": {"rule": "constant_catch", "sweep": {"catch": [0, 1e9]}}}
    management = {"years": 60, "most_f": 3, "ages": [2, 4], "advice_lag": 0}
    closed, ruined = managed(procedures, management=management).groupby("procedure")
    assert not years(closed[1].catch).any()
    np.testing.assert_allclose(closed[1].spawners.sel(year=2085).item(), closed[1].unfished, 1e-3)
    np.testing.assert_allclose(years(ruined[1].fishing), 3)
    assert ruined[1].spawners.sel(year=2085) < 1e-3
    assert (years(ruined[1].shortfall) > 0.99).all()


def test_procedures_share_their_draws_and_no_result_depends_on_the_batch():
    procedures = {
        "low": PERFECT,
        "same": PERFECT | {"estimator": "shortcut", "shortcut": {"bias": 1.0}},
        "short": PERFECT | {"estimator": "shortcut", "shortcut": {"cv": 0.2}},
        "index": {"rule": "rb", "multiplier": 1},
    }
    steady = {"recruit_curve": {"form": "segmented", "ssb": 1}}
    study = prepared(table(procedures, NOISY | steady, {"implementation_cv": 0.1}))
    whole = stored(study, range(5))
    xr.testing.assert_equal(whole.isel(replicate=[3]), stored(study, range(3, 4)))
    assert (whole.recruits == whole.recruits.isel(procedure=0)).all()
    assert whole.recruits.sel(year=2030).std() > 0
    np.testing.assert_allclose(whole.limit.sel(procedure="same"), whole.limit.sel(procedure="low"))


def test_a_shortcut_has_the_error_that_it_states():
    error = {"autocorrelation": 0.6}
    procedures = {
        "size": PERFECT | {"estimator": "shortcut", "shortcut": error | {"cv": 0.16, "bias": 1.2}},
        "f": PERFECT | {"estimator": "shortcut", "shortcut": error | {"f_cv": 0.16}},
    }
    found = managed(procedures, 1000)
    size = years((found.estimated_spawners / found.spawners).sel(procedure="size"), 2024, 2030)
    for errors in np.log([size / 1.2, years(found.fishing.sel(procedure="f"), 2026) / 0.25]):
        lagged = (errors[:, 1:] * errors[:, :-1]).mean() / errors.var()
        np.testing.assert_allclose([errors.mean(), errors.std()], [0, 0.2], atol=0.012)
        np.testing.assert_allclose(lagged, 0.6, atol=0.04)


def test_a_failed_fit_or_rule_follows_the_fallback_and_is_counted():
    by_fit = {"rule": "harvest_rate", "series": "abundance", "target": 100, "multiplier": 1}
    procedures = {
        "fit": by_fit | {"trigger": 0, "change": False, "fallback": 0.5},
        "rule": {"rule": "rules.py:fussy", "bad_year": 2028},
        "unsuited": {"rule": "constant_f", "f": 0.2, "fallback": 0},
    }
    found = managed(
        procedures,
        2,
        management={"years": 5, "first_limit": 500},
        estimators={"e": {"model": "rules.py:Flaky"}},
    ).isel(replicate=1)
    limits = [[500, 3000, 3100, 1550, 3300], [500, 600, 700, 700, 800], [500, 0, 0, 0, 0]]
    np.testing.assert_allclose(years(found.limit, last=2029), limits)
    advice = [[0, 0, Status.STALLED, 0, -1], [0, 0, Status.ERROR, 0, -1], [10, 10, 2, 10, -1]]
    np.testing.assert_array_equal(years(found.advice, 2024, 2028), advice)
    assert not found.status.any()
    assert "[error] with data to 2026" in found.message.values[1]
    assert "no advice this year" in found.message.values[1]
    assert re.search(r"gives no numbers.*\n\[stalled\] with data to 2026", found.message.values[2])


def test_tuning_meets_its_target_and_keeps_a_risk_below_it():
    def tuned(**options):
        procedure = PERFECT | {"tune": {"option": "f", "between": [0.05, 1.2]} | options}
        study = prepared(table({"p": procedure}, NOISY, {"years": 30, "blim": 9000}))

        def measured(value):
            own = study.with_values({"p": value})
            outcomes = Outcomes.of(own.run(range(options["replicates"])), own.axes)
            return measure(outcomes, Period.all((2025, 2054), {}, 2026))[options["measure"]][0]

        return tune(study, "p", lambda own, count: own.run(range(count))), measured

    found, measured = tuned(measure="fishing", target=0.3, replicates=2)
    assert found["value"] == pytest.approx(0.3, abs=0.003)
    found, measured = tuned(measure="risk_3", target=0.05, replicates=60)
    assert measured(found["value"]) == found["reached"] <= 0.05 < measured(found["value"] + 0.005)
    found, measured = tuned(measure="risk_3", target=0, replicates=20)
    assert found["reached"] == 0 < measured(found["value"] + 0.005)
    found, _ = tuned(measure="final_depletion", target=0.99, replicates=2)
    assert (found["met"], found["value"]) == (False, 0.05)


def test_levels_are_numbers_or_statistics_of_each_truth():
    levels = {"blim": {"of": "ssb", "years": 2000, "times": 0.5}, "bmsy": 123, "fmsy": "f01"}
    found = managed(
        {"p": PERFECT}, management=levels | {"ages": [2, 3]}, statistics={"f": {"of": "f01"}}
    ).squeeze()
    expected = [found.spawners.sel(year=2000) / 2, 123, found.truth]
    np.testing.assert_allclose([found.blim, found.bmsy, found.fmsy], expected, rtol=1e-6)


def edited(folder, name, edit):
    """`fish_synthetic`, with one of its tables changed."""
    shutil.copytree(BUNDLED / "fish_synthetic", folder, dirs_exist_ok=True)
    edit(pd.read_csv(folder / name, comment="#")).to_csv(folder / name, index=False, na_rep="NA")
    return {"source": str(folder)}


def test_each_survey_goes_on_at_its_own_interval_with_all_its_ages(tmp_path):
    def edit(table):
        table["cv"] = 0.2
        odd, old = table[table.year % 2 == 1], table[table.year < 2015]
        table.loc[table.year == 2024, ["1", "2"]] = np.nan
        return pd.concat([table, odd.assign(survey="odd"), old.assign(survey="old")])

    def future(**every):
        model, data = {"future": {"survey_every": every}}, edited(tmp_path, "surveys.csv", edit)
        (design,) = read(table({"p": PERFECT}, model, {"years": 5}, data=data)).designs.values()
        made = tidy.tables(design)["surveys"].query("year > 2024")
        assert (made.groupby(["survey", "year"]).size() == 6).all()
        return {name: sorted(set(rows.year)) for name, rows in made.groupby("survey")}

    assert future() == {"odd": [2025, 2027, 2029], "summer": list(range(2025, 2031))}
    assert future(summer=3, odd=0, old=8) == {"old": [2030], "summer": [2027, 2030]}


def test_a_rule_that_scales_its_last_limit_reopens_after_a_closure():
    found = managed({"p": {"rule": "slope", "gain": 0}}, management={"first_limit": 0}).squeeze()
    np.testing.assert_allclose(years(found.limit), [0] + [found.catch.sel(year=2024).item()] * 7)


def test_a_last_catch_that_lacks_an_age_still_sets_the_first_limit(tmp_path):
    data = edited(tmp_path, "catch_at_age.csv", lambda t: t.assign(**{"4": t["4"].iloc[:-1]}))
    model = {"fleets": {"all": {"f": {"years": [2023, 2024], "values": [0.1, 0.4]}}}}
    found = managed({"p": PERFECT}, model=model, data=data).squeeze()
    assert found.limit.sel(year=2025) == pytest.approx(found.catch.sel(year=2024).item())


def test_measures_against_a_table_worked_by_hand():
    nan = np.nan
    values = {
        "spawners": [[50, 10, 30, 40], [50, 10, 10, 20], [50, 60, 70, 80], [10, 30, 30, 5]],
        "catch": [[10, 0, 5, nan], [10, 20, 10, nan], [4, 4, 5, nan], [8, 4, 4, nan]],
        "fishing": [[0.1, 0, 0.3, nan]] * 2 + [[0.3, 0.1, 0.1, nan]] * 2,
        "advice": [[0, 0, -1, -1]] * 3 + [[0, 2, -1, -1]],
    }
    values = {name: np.array(one, float) for name, one in values.items()}
    values |= {"limit": values["catch"], "shortfall": 0 * values["catch"], "status": np.zeros(4)}
    values |= {"estimated_spawners": 1.1 * values["spawners"], "weakest": nan * values["catch"]}
    levels = {"unfished": 100, "blim": 20, "bmsy": 40, "fmsy": 0.2}
    values |= {name: np.full(4, 1.0 * level) for name, level in levels.items()}
    found = measure(
        Outcomes(values, np.arange(1, 5), [], 0), Period.all((1, 3), {"end": (3, 3)}, 1)
    )
    expected = {
        **{"risk_1": 4 / 12, "risk_2": 3 / 4, "risk_3": 2 / 4, "risk_3[end]": 1 / 4},
        **{"catch": (5 + 16 / 3) / 2, "mean_catch": 7, "total_catch": 0.155},
        **{"catch_variation": 0.5, "aav": (15 + 20 + 1 + 4) / (10 + 30 + 8 + 12)},
        **{"final_depletion": 0.3, "lowest_depletion": 0.1, "lowest_depletion[end]": 0.2},
        **{"closed_years": 1 / 12, "ever_closed": 1 / 4, "assessment_error": 0.1},
        **{"kobe_green": 4 / 12, "kobe_orange": 1 / 12, "kobe_yellow": 4 / 12, "kobe_red": 3 / 12},
        **{"failed_advice": 1 / 8, "n_failed_advice": 1, "n": 4},
    }
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)
    assert found["risk_1"][1] == pytest.approx(np.std([1, 2, 0, 1], ddof=1) / 3 / 2)


ICES = {"estimator": "perfect", "rule": "ices", "f_target": 0.3, "b_trigger": 1e4}
TUNE = {"option": "f_target", "between": [0.1, 0.5], "measure": "risk_3", "target": 0.05}


@pytest.mark.parametrize(
    ("procedure", "changes", "message"),
    [
        (ICES | {"rule": "ICES"}, {}, "Did you mean 'ices'"),
        (ICES | {"f_target": "fmys"}, {}, "Did you mean 'fmsy'"),
        (ICES | {"f_target": "ssb_msy"}, {}, "is an F, and 'ssb_msy' is not"),
        (ICES | {"f_target": 9000}, {}, "is an F, so must be at most 10"),
        (ICES | {"f_target": {"of": "f01", "ages": [1, 3]}}, {}, "must be management.ages"),
        (ICES | {"b_trigger": {"of": "ssb", "years": 2027}}, {}, "the years are 1995 to 2024"),
        (ICES | {"b_lim": 2e4}, {}, "must not be above b_trigger"),
        (ICES | {"datalag": 2}, {}, "Did you mean 'data_lag'"),
        (ICES | {"tune": TUNE | {"target": 5}}, {}, "such as 0.05"),
        (ICES | {"tune": TUNE | {"option": "shortcut.cv"}}, {}, "does nothing"),
        (ICES | {"tune": TUNE, "sweep": {"f_target": [1, 2]}}, {}, "both swept and tuned"),
        (ICES, {"management": {"blim": "fmsy"}}, "is a size of the spawning stock"),
        (ICES | {"estimator": "sam"}, {}, "there is no estimator 'sam'"),
        (ICES | {"data_lag": 0, "advice_lag": 0}, {}, "cannot both be 0"),
        (ICES | {"change": [0.2, 0.25]}, {}, "either side of 1"),
        (ICES | {"tune": TUNE | {"option": "ftarget"}}, {}, "Did you mean 'f_target'"),
        (ICES | {"tune": TUNE | {"between": [-1, 1]}}, {}, "f_target cannot be -1"),
        (ICES | {"tune": TUNE | {"measure": "risk3"}}, {}, "Did you mean 'risk_3'"),
        ({"rule": "constant_f", "f": 0.2}, {}, "estimator: is required by this rule"),
        ({"rule": "cla", "estimator": "perfect"}, {}, "must give a catch_limit"),
        ({"rule": "rules.py:fussy"}, {}, "bad_year: is required by the function"),
        (ICES, {"management": {"years": 2040}}, "give how many"),
        (ICES, {"management": {"years": [2030, 2040]}}, "must run from 2025"),
        (ICES, {"management": {"ages": [4, 12]}}, "the ages are 1 to 8"),
        (ICES, {"management": {"periods": {"a": [2030, 2040]}}}, "must lie within 2025 to 2032"),
        (ICES, {"model": {"future": {"catch": 5}}}, "is for management"),
        (ICES, {"model": {"model": "bootstrap"}}, "a population that can be fished"),
        (ICES, {"statistics": {"catch": {"of": "catch"}}}, "is the name of a measure"),
    ],
)
def test_a_mistake_is_named(procedure, changes, message):
    with pytest.raises(InputError, match=message):
        read(table({"p": procedure}, **changes))


@pytest.mark.parametrize(
    ("procedure", "changes", "key"),
    [
        (ICES | {"shortcut": {"cv": 0.1}}, {}, "shortcut.cv"),
        (ICES | {"f_below": 0.1}, {}, "f_below"),
        (ICES | {"forecast": {"meanwhile": "last_f"}}, {}, "forecast.meanwhile"),
        ({"rule": "rb", "estimator": "perfect"}, {}, "estimator"),
        (ICES, {"cold_starts": 0.5}, "cold_starts"),
        (ICES, {"management": {"blim": 1, "blim_depletion": 0.3}}, "management.blim_depletion"),
    ],
)
def test_a_key_that_does_nothing_is_named(procedure, changes, key):
    assert f"sets {key}, which does nothing" in str(
        read(table({"p": procedure}, **changes)).cautions
    )


def test_a_truth_whose_numbers_are_lost_has_failed(monkeypatch):
    from operating_models.managed import ManagedCohorts

    take = ManagedCohorts._take

    def losing(truth, *given):
        take(truth, *given)
        truth._history.area_catch()[1] = np.nan
        truth._history.area_catch(Measure.CATCH_WEIGHT)[1] = np.nan

    monkeypatch.setattr(ManagedCohorts, "_take", losing)
    found = managed({"p": PERFECT}, 2).squeeze()
    assert found.status.values.tolist() == [Status.CONVERGED, Status.NO_TRUTH]
    assert "range of numbers" in found.message.values[1]
