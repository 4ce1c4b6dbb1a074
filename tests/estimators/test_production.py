"""The production model: against SPiCT, against a known stock, and as a truth."""

import numpy as np
import pytest

import rorqual
from benchmarks.peer import r_has, run_tmb
from benchmarks.production import tmb_tables
from estimators.contract import Request, Start
from estimators.production.estimator import Production
from experiments.running.study import Study, fit_real_data
from operating_models.streams import Streams
from scripts import make_production_synthetic as synthetic
from stocks.errors import InputError
from stocks.files.stock import BUNDLED, read_stock
from tests.support import loops
from tests.support.production import STOCKS, spict, write_polacheck

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAME = "production_synthetic"
THEIRS = {
    **{"m": "msy", "K": "unfished_biomass", "q": "catchability", "n": "shape"},
    **{"sdb": "production_sd", "sdf": "f_step_sd", "sdi": "index_sd", "sdc": "catch_cv"},
    **{"Bmsyd": "bmsy", "Fmsyd": "fmsy", "MSYs": "stochastic_msy"},
    **{"Bmsys": "stochastic_bmsy", "Fmsys": "stochastic_fmsy"},
}
STATES = {
    **{"logB": "biomass", "logF": "starting_f"},
    **{"logBBmsy": "b_over_bmsy", "logFFmsy": "starting_f_over_fmsy"},
}
ADVICE = {
    "ices2025": {},
    "all35": {"b_lim": 0, "biomass_fractile": 0.35, "f_fractile": 0.35},
    "hockey_median": {"b_lim": 0, "catch_fractile": 0.5},
    "fmsy_median": {"b_lim": 0, "b_trigger": 0, "catch_fractile": 0.5},
}


def fitted(source, statistics, **options):
    found = rorqual.tables(rorqual.fit(source, "production", statistics=statistics, **options))
    return found["fits"].set_index("statistic"), found


@pytest.mark.parametrize("setup", ["default", "schaefer"])
@pytest.mark.parametrize("stock", STOCKS)
def test_it_agrees_with_spict(stock, setup, tmp_path):
    own = f"stock == '{stock}' and setup == '{setup}'"
    estimates, states = spict("estimates").query(own), spict("states").query(own).iloc[:-1]
    statistics = {key: {"of": name} for key, name in THEIRS.items()}
    statistics |= {key: {"of": "advice"} | keys for key, keys in ADVICE.items()}
    for key, name in STATES.items():
        statistics |= {f"{key}{year}": {"of": name, "years": int(year)} for year in states["time"]}
    options = {"shape": 2} if setup == "schaefer" else {}
    ours, _ = fitted(write_polacheck(stock, tmp_path), statistics, **options)
    ours["cv"] = ours["se"] / ours["estimate"]

    estimates = estimates.set_index(estimates.columns[2]).loc[
        [k for k in THEIRS if k != "n" or not options]
    ]
    np.testing.assert_allclose(ours["estimate"][estimates.index], estimates.iloc[:, 2], 1e-3)
    np.testing.assert_allclose(ours["cv"][estimates.index], estimates.iloc[:, 3], 0.02)
    for key in STATES:
        found = ours.loc[[f"{key}{year}" for year in states["time"]]]
        np.testing.assert_allclose(found["estimate"], np.exp(states[key]), 1e-3)
        np.testing.assert_allclose(found["cv"], states[f"sd_{key}"], 0.02)
    if not options:
        advice = spict("advice").set_index("stock").loc[stock, list(ADVICE)].astype(float)
        np.testing.assert_allclose(ours["estimate"][list(ADVICE)], advice, 0.01)


def test_with_almost_no_noise_it_finds_the_curve(tmp_path):
    for name, text in synthetic.tables(noise=0.01).items():
        (tmp_path / name).write_text(text)
    names = ("msy", "unfished_biomass", "shape", "catchability")
    ours, _ = fitted(tmp_path, {name: {"of": name} for name in names})
    truth = [synthetic.MSY, synthetic.UNFISHED_BIOMASS, 2, synthetic.CATCHABILITY]
    np.testing.assert_allclose(ours["estimate"], truth, 0.02)


def test_its_minimum_is_that_of_its_objective():
    data, estimator = read_stock(BUNDLED / NAME).data, Production()
    fit = estimator.fit(data, Request(details=True))
    values, covariance = fit.parameters.values[0], fit.parameters.covariance[0]
    free = fit.parameters.free
    steps = 0.02 * np.linalg.cholesky(covariance[np.ix_(free, free)]).T
    moved = np.tile(values, (2 * len(steps), 1))
    moved[:, free] += np.vstack([steps, -steps])
    request = Request(start=Start(moved, np.zeros(0)), optimise=False)
    rise = estimator.fit(data.repeat(len(moved)), request).objective - fit.objective
    np.testing.assert_allclose(rise, 0.02**2 / 2, 0.1)


def test_a_fit_has_residuals_and_the_checks_of_acceptance():
    results = rorqual.fit(NAME, "production")
    assert len(rorqual.tables(results)["acceptance"]) == 7
    residuals = results["residuals/residual"].to_series().dropna()
    assert len(residuals) >= 2 * len(synthetic.YEARS) - 2
    assert 0.8 < residuals.std() < 1.2


def test_a_stock_with_ages_is_summed():
    """The truth's MSY is another, but its catches and its trend are the same."""
    trend = {"trend": {"of": "biomass", "ratio": [2022, 1997]}}
    ours, _ = fitted("fish_synthetic", trend, shape=2)
    theirs = rorqual.fit("fish_synthetic", "scaa", statistics=trend)["fits/estimate"].item()
    assert ours["estimate"].item() == pytest.approx(theirs, rel=0.3)


def test_a_missing_catch_is_estimated_and_a_model_that_needs_it_says_so():
    tables = rorqual.load(NAME)
    real = tables["catch"].set_index("year")["weight"][2000]
    tables["catch"]["weight"] = tables["catch"]["weight"].astype(object)
    tables["catch"].loc[tables["catch"]["year"] == 2000, "weight"] = "NA"
    ours, _ = fitted(tables, {"catch": {"of": "catch_in_weight", "years": 2000}})
    assert 0 < abs(ours["estimate"].item() - real) < 3 * ours["se"].item()
    tables["catch"] = tables["catch"].rename(columns={"weight": "catch"})
    tables["surveys"] = tables["surveys"].assign(unit="numbers", kind="absolute", cv=0.2)
    with pytest.raises(InputError, match="needs every catch, and that of fleet all in 2000"):
        rorqual.fit(tables, "sei", mortality=0.1, age_at_maturity=3, msyr=0.03, msyl=0.6)


@pytest.mark.verify
def test_its_status_has_a_retrospective_and_a_profile_and_its_priors_count(tmp_path):
    trial = {
        "data": {"source": NAME},
        "estimators": {"it": {"model": "production", "priors": {"log_r": {"mean": -1, "sd": 0.3}}}},
        "statistics": {"status": {"of": "b_over_bmsy", "years": 2024}},
        "diagnostics": {"retrospective": {"peels": 2}, "profiles": {"status": {"points": 3}}},
    }
    results = rorqual.run(trial, tmp_path, workers=1)
    tables = rorqual.tables(results)
    assert set(tables["retrospective"]["series"]) == {"b_over_bmsy", "f_over_fmsy"}
    assert len(tables["profiles"]) == 1
    assert "does nothing" not in str(results.attrs["warnings"])


def test_a_stock_in_numbers_has_the_same_fit():
    tables, msy = rorqual.load(NAME), {"msy": {"of": "msy"}}
    in_weight = fitted(tables, msy)[0]["estimate"].item()
    tables["catch"] = tables["catch"].rename(columns={"weight": "catch"})
    tables["surveys"] = tables["surveys"].assign(unit="numbers")
    assert fitted(tables, msy)[0]["estimate"].item() == pytest.approx(in_weight)


def test_too_short_an_index_is_refused():
    tables = rorqual.load(NAME)
    tables["surveys"] = tables["surveys"].head(2)
    with pytest.raises(InputError, match="needs an index of biomass with"):
        rorqual.fit(tables, "production")


def test_a_truth_without_noise_gives_back_what_was_fitted():
    trial = {
        "data": {"source": NAME},
        "estimators": {"it": {"model": "production"}},
        "operating_models": {"exact": {"noise": 0}},
        "statistics": {"msy": {"of": "msy"}},
    }
    made = rorqual.simulate(trial)
    index = made.data["surveys"]["estimate"].to_numpy()
    ratio = index / made.truth["biomass"].to_numpy().ravel()[: len(index)]
    np.testing.assert_allclose(ratio, ratio[0], 1e-9)
    statistics = {"last": {"of": "biomass", "years": 2024}}
    ours, _ = fitted(NAME, statistics)
    assert made.truth["biomass"].sel(year=2024).item() == pytest.approx(ours["estimate"].item())


def test_the_rule_with_perfect_knowledge_takes_the_stock_to_bmsy(tmp_path):
    poorer = {"years": [2025], "values": [0.7]}
    trial = {
        "replicates": 2,
        "data": {"source": NAME},
        "estimators": {"it": {"model": "production", "shape": 2}},
        "operating_models": {"calm": {"production_sd": 0, "production_factor": poorer}},
        "management": {"years": 40},
        "procedures": {"known": {"rule": "production", "estimator": "perfect"}},
    }
    made = rorqual.replay(rorqual.run(trial, tmp_path, workers=1), 0)
    assert made.truth["b_over_bmsy"].to_numpy().ravel()[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.verify
def test_its_intervals_cover_in_a_self_test(tmp_path):
    trial = {
        "replicates": 400,
        "standard_errors": 1,
        "data": {"source": NAME},
        "estimators": {"it": {"model": "production"}},
        "operating_models": {"own": {"redraw": ["production"]}},
        "statistics": {
            "msy": {"of": "msy"},
            **{
                name: {"of": name, "years": 2024}
                for name in ("biomass", "b_over_bmsy", "f_over_fmsy")
            },
        },
    }
    summary = rorqual.tables(rorqual.run(trial, tmp_path, workers=1))["summary"]
    assert summary["coverage"].between(0.83, 0.95).all(), summary[["statistic", "coverage"]]


@pytest.mark.verify
@pytest.mark.skipif(not r_has("TMB"), reason="R with TMB is not installed")
def test_its_residuals_are_tmbs(tmp_path):
    data = read_stock(write_polacheck("albacore", tmp_path)).data
    fit = Production().fit(data, Request(details=True))
    _, rows = run_tmb("production", tmb_tables(fit, data), "residuals")
    ours = np.transpose([fit.fitted[kind].residual[0, 1:] for kind in ("survey", "catch")])
    np.testing.assert_allclose(ours.ravel(), rows[0, 2:], atol=0.02)


def test_truths_from_the_hessian_have_no_sd_that_the_data_rule_out(tmp_path):
    """Hake's log SD has a standard error of 3, so a twentieth of plain draws are above 4."""
    trial = loops.read(
        {
            "data": {"source": str(write_polacheck("hake", tmp_path))},
            "estimators": {"e": {"model": "production"}},
            "operating_models": {"o": {"parameters": "hessian"}},
            "statistics": {"msy": {"of": "msy"}},
        }
    )
    study = Study(trial, {"e": fit_real_data(trial, "e")})
    truths = study.truths("o", Streams(1, np.arange(100)))
    assert truths.found.all()
    assert 0.1 < truths.source.estimates.values("production_sd").max() < 0.3
