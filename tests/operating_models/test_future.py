"""A fish stock's future, its changes to the past, and what is shown of them."""

import shutil
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from estimators.contract import Request
from experiments.catalogue import examples
from experiments.reading.reader import check_trial
from experiments.running.cautions import of_operating_model
from experiments.running.loop.study import study_of
from experiments.running.portraits.table import portray
from experiments.running.study import fit_real_data
from management.reference_points.equilibrium import Equilibrium
from management.reference_points.statistic import ReferencePoint
from results.cautions import cautions
from stocks.errors import InputError
from stocks.files.stock import BUNDLED, read_stock
from stocks.files.toml import TomlFile, merge
from stocks.per_recruit import PerRecruitInputs
from stocks.recruit_curves import Curve
from stocks.status import Status
from tests.support import loops
from tests.support.populations import population

AHEAD = {"future": {"seasons": list(range(2025, 2035))}}
DOUBLING = {"years": [2015, 2022], "values": [1, 2]}
AGES = {"age_50": 3, "age_95": 5}
SAM = {"model": "state_space"}
PERFECT = {"estimator": "perfect", "rule": "constant_f", "f": 0.25}


@cache
def stock():
    """Its weights and M rise by 2% a year."""
    whole = read_stock(BUNDLED / "fish_synthetic")
    rise, biology = 1.02 ** np.arange(-29, 1)[:, None], whole.data.biology
    changed = {name: biology[name] * rise for name in ("stock_weight", "mortality")}
    return replace(whole, data=replace(whole.data, biology=biology | changed))


def trial(model, estimator=SAM, **top):
    table = {"data": {"source": "stock"}, "estimators": {"e": estimator}}
    table |= {"operating_models": {"o": model}, "statistics": {"ssb": {"of": "ssb"}}}
    return check_trial(TomlFile(Path("trial"), "", table | top), stock())


def study(model, estimator=SAM, **top):
    checked = trial(model, estimator, **top)
    return study_of(checked, {"e": fit_real_data(checked, "e")})


def simulate(model=(), replicates=1, estimator=SAM):
    own = study(merge(AHEAD, dict(model)), estimator)
    ((_, (truths, data, *_)),) = own.simulate(np.arange(replicates))
    return truths, data


def curve(model=(), estimator=SAM):
    truth, _ = simulate(model, estimator=estimator)
    names = ("recruit_level", "recruit_ssb", "recruitment_sd", "recruitment_autocorrelation")
    return [truth.values(name).flat[0] for name in names]


def test_the_default_curve_is_that_of_the_last_20_recruits():
    fit = study({}).fits["e"].population
    ssb, recruits = fit.values("ssb")[0], fit.values("recruits")[0]

    def by_hand(breaks_at):
        logs = np.log(recruits[-20:] / np.minimum(ssb[-21:-1] / breaks_at, 1))
        own = logs - logs.mean()
        return [np.exp(logs.mean()), breaks_at, logs.std(ddof=1), own[1:] @ own[:-1] / (own @ own)]

    assert curve() == pytest.approx(by_hand(ssb.min()))
    assert curve({"future": {"blim": 20_000}}) == pytest.approx(by_hand(20_000))
    management = {"years": 3, "blim": 20_000}
    managed = trial({}, management=management, procedures={"p": PERFECT}).operating_models["o"]
    assert (managed.future.blim, managed.parameters) == (20_000, "hessian")


def test_level_shape_and_variation_are_given_apart():
    level, ssb, *variation = curve()
    assert curve({"recruit_curve": {"level": 500}}) == pytest.approx([500, ssb, *variation])
    assert curve({"recruit_curve": {"ssb": 100}}) == pytest.approx([level, 100, *variation])
    assert curve({"recruitment_sd": 0.1}) == pytest.approx([level, ssb, 0.1, variation[1]])
    early = curve({"recruit_curve": {"years": [1996, 2005]}})
    recruits = study({}).fits["e"].population.values("recruits")[0, 1:11]
    assert early[0] == pytest.approx(np.exp(np.log(recruits).mean()))


def test_a_form_is_kept_when_a_model_that_extends_it_gives_a_level():
    models = {"o": AHEAD | {"recruit_curve": "ricker"}}
    models["half"] = {"extends": "o", "recruit_curve": {"level": 9000}}
    assert (
        trial({}, operating_models=models).operating_models["half"].recruit_curve.form == "ricker"
    )


def test_a_fits_own_curve_is_used_and_is_fitted_anew_to_each_draw():
    ricker = SAM | {"recruitment": "ricker"}
    own = study({}, ricker).fits["e"].population.values("recruit_ssb")[0]
    assert curve(estimator=ricker)[1] == own
    truths, _ = simulate({"parameters": "hessian"}, 4, ricker)
    for row in np.arange(4)[:, None]:
        refitted = ReferencePoint(of="curve_b", curve="ricker", curve_years=(1995, 2024))
        assert truths.values("recruit_ssb")[row] == pytest.approx(1 / refitted(truths.take(row)))


def test_a_walk_or_a_mean_must_be_asked_for():
    def last(form):
        model = {"future": {"catch": 1e9}} | ({"recruit_curve": form} if form else {})
        return np.log(simulate(model, 200)[0].values("recruits")[:, -1])

    sd = study({}).fits["e"].population.values("recruitment_sd")[0, 0]
    assert last("random_walk").std() == pytest.approx(sd * np.sqrt(10), 0.12)
    assert last("mean").mean() > last(None).mean() + 2


def test_recruits_follow_the_ssb_of_their_own_lag():
    late = SAM | {"recruitment": "ricker", "recruitment_lag": 3}
    truth, _ = simulate({"recruitment_sd": 0, "recruitment_autocorrelation": 0}, estimator=late)
    parents = truth.values("ssb")[0, -13:-3] / truth.values("recruit_ssb")
    expected = truth.values("recruit_level") * parents * np.exp(1 - parents)
    np.testing.assert_allclose(truth.values("recruits")[0, -10:], expected)


@pytest.mark.parametrize(
    ("future", "years"),
    [
        ({}, [-4, -3, -2, -1, 0]),
        ({"biology_years": 1}, [0]),
        ({"biology_years": [2000, 2001]}, [-24, -23]),
    ],
)
def test_biology_is_drawn_by_year_and_estimators_get_its_mean(future, years):
    truth, data = simulate({"future": future}, 20)
    drawn = [
        np.log(truth.values(name)[:, 30:] / stock().data.biology[name][-1]) / np.log(1.02)
        for name in ("stock_weight", "mortality")
    ]
    np.testing.assert_allclose(*drawn, atol=1e-9)
    assert np.unique(drawn[0].round(6)).tolist() == years
    mean = stock().data.biology["stock_weight"][-1] * np.mean(1.02 ** np.array(years))
    np.testing.assert_allclose(data.biology["stock_weight"][-1], mean)


def test_a_trend_goes_on_for_as_long_as_its_span_and_weights_have_their_factor():
    truth, data = simulate({"future": {"biology": "trend"}, "weight_factor": 0.5})
    rise, real = 1.02 ** np.arange(1, 11).clip(max=5)[:, None], stock().data.biology
    np.testing.assert_allclose(truth.values("mortality")[0, 30:], real["mortality"][-1] * rise)
    weights = np.vstack([real["stock_weight"], 0.5 * real["stock_weight"][-1] * rise])
    np.testing.assert_allclose(truth.values("stock_weight")[0], weights)
    np.testing.assert_allclose(data.biology["stock_weight"], weights)


def test_selectivity_is_the_mean_of_recent_years_at_the_last_years_level():
    f = simulate({"future": {"selectivity_years": 10}})[0].values("fishing_mortality")[0]
    mean = f[20:30].mean(axis=0)
    np.testing.assert_allclose(f[-1], mean * f[29].sum() / mean.sum())


def test_survey_effort_divides_the_variance_of_simulated_estimates():
    def errors(**model):
        drawn, exact = (simulate(model | noise, 3)[1].surveys for noise in ({}, {"noise": 0}))
        return np.log(drawn.estimate / exact.estimate)

    assert errors().std() > 0.05
    np.testing.assert_allclose(errors(survey_effort_factor=4), errors() / 2)
    np.testing.assert_allclose(errors(survey_effort_factor={"summer": 0.25}), errors() * 2)


@pytest.mark.parametrize(
    ("change", "view"),
    [
        ({"survey_drift": {"summer": 0.03}}, {"trend_surveys": {"summer": -0.03}}),
        ({"mortality_factor": 1.4}, {"mortality_factor": 1.4}),
        ({"mortality_factor": DOUBLING}, {"mortality_factor": DOUBLING}),
    ],
)
def test_a_change_to_the_past_gives_the_truth_that_a_refit_would(change, view):
    truth, data = simulate(change)
    refit = fit_real_data(trial({}, SAM | {"data": view}, operating_models={}), "e").population
    for name in ("ssb", "mortality", "recruits"):
        np.testing.assert_allclose(truth.values(name)[:, :30], refit.values(name), 1e-4)
    real = stock().data.surveys.estimate
    np.testing.assert_array_equal(data.surveys.estimate[:, : real.shape[1]], real)


def test_unreported_catch_in_the_past_makes_the_stock_larger():
    usual, larger = (simulate(model)[0].values("ssb")[0, :30] for model in ({}, {"unreported": 2}))
    np.testing.assert_allclose(larger, 2 * usual, 1e-4)


def test_a_change_that_starts_after_the_data_needs_no_refit():
    later = {"years": [2024, 2025], "values": [1, 2]}
    model = {"mortality_factor": later, "unreported": later, "surveys": {"summer": {"bias": later}}}
    own = study(AHEAD | model)
    assert own.conditioning("o").fit is own.fits["e"]
    biased, usual = (
        simulate(one | {"noise": 0})[1].surveys for one in ({"surveys": model["surveys"]}, {})
    )
    np.testing.assert_allclose(biased.estimate, usual.estimate * np.where(usual.year > 2024, 2, 1))


def test_a_refit_that_fails_leaves_the_past_to_be_simulated():
    own = study(AHEAD | {"mortality_factor": 1.4})
    own.refits["o"] = replace(own.fits["e"], status=np.array([Status.STALLED]))
    assert own.model("o").history == "simulated"
    assert "did not converge. So its past data are simulated" in str(of_operating_model(own, "o"))


def test_a_factor_on_an_estimators_m_explains_a_retrospective_pattern():
    rising = {"years": [2016, 2020], "values": [1, 3]}
    ((_, (_, data, *_)),) = study({"mortality_factor": rising, "noise": 0.2}).simulate(np.arange(1))

    def rho(view):
        estimator = trial({}, SAM | {"data": view}).estimators["e"]
        ssb = [
            estimator.fit(data.until(year), Request()).population.values("ssb")[0, -4]
            for year in (2021, 2024)
        ]
        return ssb[0] / ssb[1] - 1

    assert abs(rho({"mortality_factor": rising})) < 0.05 < 0.1 < rho({})


def test_assessments_and_samples_may_be_in_listed_years():
    management = {"years": [2025, 2030], "first_limit": 500, "every": [2025, 2026, 2029]}
    found = loops.managed({"p": {"rule": "rules.py:by_dates"}}, management=management)
    limits = [500, 1040.06, 1050.07, 1050.07, 1050.07, 1080.10]
    np.testing.assert_allclose(found.limit.sel(year=slice(2025, 2030)).squeeze(), limits)
    sampling = {"surveys": {"survey": "new", "cv": 0.2, "every": [2026, 2027, 2031]}}
    surveys = simulate({"sampling": sampling})[1].surveys
    assert surveys.year[surveys.survey == 1].tolist() == [2026, 2027, 2031]


def test_risk_starts_when_advice_can_affect_it_and_three_periods_are_usual(tmp_path):
    def plan(source, **management):
        table = loops.table({"p": PERFECT}, management=management, data={"source": str(source)})
        return loops.read(table).plan

    shutil.copytree(BUNDLED / "fish_synthetic", tmp_path, dirs_exist_ok=True)
    (tmp_path / "f_before_spawning.csv").unlink()
    (tmp_path / "m_before_spawning.csv").unlink()
    plans = plan("fish_synthetic"), plan(tmp_path), plan(tmp_path, advice_lag=0, years=12)
    assert [one.procedures["p"].first_at_risk(one) for one in plans] == [2026, 2027, 2026]
    assert plans[0].options.periods == {"short": (2025, 2029), "medium": (2030, 2032)}
    assert plans[2].options.periods["long"] == (2035, 2036)


def test_a_reference_point_has_each_fits_own_last_years():
    checked = trial({}, statistics={"f": {"of": "f01"}})
    estimator, point = checked.estimators["e"], checked.statistics["f"]
    peel = estimator.fit(checked.data.until(2019), Request()).population
    assert point(peel) == ReferencePoint(of="f01", years=(2017, 2019))(peel) > 0


def test_the_stochastic_fmsy_of_a_long_lived_stock_is_found():
    ssb = np.random.default_rng(1).uniform(500, 9000, 30)
    own = {"ssb": ssb, "recruits": np.roll(500 * ssb / (6000 + ssb), 1)}
    by_age = {"mortality": 0.04, "maturity": [0, 1], "stock_weight": 1, "fishing_mortality": 1}
    slow = population(range(30), [1, 2], own, **by_age)
    exact = ReferencePoint(of="fmsy", curve="beverton_holt")(slow)
    found = ReferencePoint(of="stochastic_fmsy", curve="beverton_holt", simulations=10)(slow)
    assert exact < 0.03
    assert found == pytest.approx(exact, 0.1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"future": {"biology_years": 2020}}, "give how many"),
        ({"future": {"biology_years": [1980, 2000]}}, "must lie within 1995 to 2024"),
        ({"future": {"selectivity_years": [2020, 2030]}}, "must lie within 1995 to 2024"),
        ({"future": {"biology": "trend", "biology_years": 1}}, "two or more"),
        ({"recruit_curve": {"years": [1980, 2000]}}, "must lie within 1995 to 2024"),
        ({"recruit_curve": {"form": "mean", "ssb": 5}}, "ignores SSB"),
        ({"survey_effort_factor": {"sumer": 2}}, "Did you mean 'summer'"),
        ({"sampling": {"ages": {"aged": 5, "every": [2, 3]}}}, "every: must be among the years"),
    ],
)
def test_a_mistake_is_named(model, message):
    with pytest.raises(InputError, match=message):
        trial(merge(AHEAD, model))


def test_rfb_refuses_fast_growth_and_listed_assessments_must_be_managed():
    lengths = {"at_capture": 20, "asymptotic_length": 60, "rate": 0.32}
    with pytest.raises(InputError, match=r"lengths\.rate: must be below 0\.32"):
        loops.read(loops.table({"p": {"rule": "rfb", "lengths": lengths}}))
    with pytest.raises(InputError, match="must lie within 2025 to 2031"):
        loops.read(loops.table({"p": PERFECT | {"every": [2, 3]}}))


def test_the_report_shows_each_truth_and_names_those_that_are_wild_or_unused(tmp_path):
    models = {
        "base": {},
        "poor": {"extends": "base", "recruitment_factor": 0.5},
        "wild <b>": {"extends": "base", "recruit_curve": {"level": 2e7}},
        "same": {"extends": "base", "future": {"biology": "mean"}},
    }
    table = loops.table({"p": PERFECT}, operating_models=models, estimators={"sam": SAM})
    results = rorqual.run(table, tmp_path, replicates=3, workers=1)
    rows = pd.read_csv(tmp_path / "operating_models.csv").set_index(["operating_model", "quantity"])
    rows = rows.sort_index(kind="stable")
    for name in ("catch", "index", "ssb"):
        past = rows.loc["base", name].query("year <= 2024")
        assert past["real"].between(past["q05"], past["q95"]).mean() > 0.7
    assert "-50% in recruits" in rows.loc["poor", "differences"]["text"]
    page = (tmp_path / "report.html").read_text()
    assert "It extends base, with recruitment_factor = 0.5." in page
    assert "wild <b>" not in page
    assert all(f"figures/truth_{name}.svg" in page for name in ("data", "stocks", "curves"))
    assert "could not be drawn" not in page
    said = [one.finding for one in cautions(results, rorqual.tables(results))]
    assert [one.split()[2] for one in said if "future far outside" in one] == ["wild"]
    assert "The operating model same gives the same results as base." in said


def test_a_whale_stocks_future_is_portrayed():
    study = loops.prepared(tomllib.loads(examples()["whale_rmp"].read_text()))
    portrait = portray(study, "D1")
    assert portrait.sentences == ["It is specified outright, and all its data are simulated."]
    assert portrait.rows.query("quantity == 'abundance'")["year"].max() == 2099


def test_a_factor_or_an_ogive_with_only_future_years_leaves_the_past_and_the_levels():
    ogive = {key: {"years": [2027, 2030], "values": [age, age + 2]} for key, age in AGES.items()}
    model = {"mortality_factor": {"years": [2027], "values": [1.5]}, "maturity": ogive}
    usual, changed = (simulate(one)[0] for one in ({}, model))
    np.testing.assert_allclose(changed.values("ssb")[:, :32], usual.values("ssb")[:, :32])
    np.testing.assert_allclose(
        changed.values("mortality")[:, 32:], 1.5 * usual.values("mortality")[:, 32:]
    )
    assert changed.values("maturity")[0, -1, 4] == pytest.approx(0.5)
    trend = {"future": {"biology": "trend", "biology_years": 20}}
    levels = [
        loops.stored(study(one, management={"years": 6}, procedures={"p": PERFECT})).bmsy.item()
        for one in ({}, model, trend)
    ]
    assert levels == pytest.approx([levels[0]] * 3)


@pytest.mark.parametrize("form", ["ricker", "beverton_holt"])
def test_the_unfished_level_is_the_mean_on_a_curve_that_bends(form):
    model = {"recruit_curve": {"form": form, "ssb": 60_000}, "recruitment_sd": 1.3}
    model["fleets"] = {"all": {"f": 0.05}}
    procedures = {"p": {"rule": "constant_catch", "catch": 0}}
    found = loops.managed(procedures, 150, model=model, management={"years": 150})
    late = (found.spawners / found.unfished).sel(year=slice(2075, None))
    assert late.mean().item() == pytest.approx(1, abs=0.04)


def test_fmax_is_the_peak_of_a_yield_that_later_rises_for_ever():
    by_age = {"maturity": 1, "stock_weight": [1.4, 0.2, 6], "fishing_mortality": [0.1, 1, 1]}
    fish = population([1], [1, 2, 3], mortality=0.5, **by_age)
    stock = Equilibrium(PerRecruitInputs.of(fish, (1, 1), None))
    f = np.geomspace(0.01, 10, 3000)
    yields = stock.yield_per_recruit(f[None])[0]
    peak = f[np.flatnonzero(np.diff(yields) < 0)[0]]
    assert yields.argmax() == len(f) - 1
    assert stock.f_max() == pytest.approx(peak, 0.01)


@pytest.mark.parametrize("form", ["beverton_holt", "ricker"])
def test_steepness_is_the_share_of_recruits_at_a_fifth_of_the_unfished_ssb(form):
    curve, per_recruit = Curve(form, np.array([900.0]), np.array([400.0])), np.array([3.0])
    r0 = curve.at_equilibrium(per_recruit[None])
    bent = curve.with_steepness(0.55, per_recruit)
    np.testing.assert_allclose(bent.recruits(r0 * 3 * [0.2, 1]), r0 * [0.55, 1])
