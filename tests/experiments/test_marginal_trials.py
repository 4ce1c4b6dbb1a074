"""Marginal likelihood in whole trials. All pseudo data are synthetic."""

import tomllib

import pytest

import rorqual
from experiments.catalogue import examples

pytestmark = pytest.mark.verify

MARGINAL = {"model": "scaa", "likelihood": "marginal", "recruitment_sd": "estimate"}
FISH = {
    "data": {"source": "fish_synthetic"},
    "statistics": {"sd": {"of": "recruitment_sd"}, "ssb": {"of": "ssb", "years": 2015}},
}


def run(trial, folder, replicates):
    return rorqual.tables(rorqual.run(trial, folder, replicates=replicates, workers=1))


def test_the_fish_model_recovers_the_sd_of_recruitment(tmp_path):
    truths = {
        "given": {"redraw": ["births"], "recruitment_sd": 0.6},
        "fitted": {"redraw": ["births"]},
    }
    trial = FISH | {"estimators": {"marginal": MARGINAL}, "operating_models": truths}
    tables = run(trial, tmp_path, 200)
    found = tables["summary"].query("statistic == 'sd'").set_index("operating_model")
    print(found[["median_true", "median", "coverage"]])
    fitted = tables["fits"].set_index("statistic").loc["sd", "estimate"]
    assert found["n"].tolist() == [200, 200]
    assert found["median_true"].tolist() == pytest.approx([0.6, fitted])
    assert found["median"].tolist() == pytest.approx([0.6, fitted], rel=0.1)


def test_akaike_weights_go_only_to_likelihoods_of_the_same_data(tmp_path):
    estimators = {
        "free": MARGINAL,
        "fixed": MARGINAL | {"recruitment_sd": 0.3},
        "penalised": {"model": "scaa"},
        "no_recruitment_model": {"model": "scaa", "recruitment_sd": 0},
        "peeled": MARGINAL | {"data": {"until": 2020}},
        "rescaled": MARGINAL | {"data": {"trend_surveys": {"summer": 0.02}}},
        "vpa": {"model": "adapt", "likelihood": "marginal"},
    }
    table = run(FISH | {"estimators": estimators}, tmp_path, 0)["likelihoods"]
    table = table.set_index("estimator")
    assert (table["status"] == "converged").all()
    assert table["akaike_weight"].dropna().index.tolist() == ["free", "fixed"]
    gain = table.loc["fixed", "objective"] - table.loc["free", "objective"]
    assert table.loc["fixed", "aic"] - table.loc["free", "aic"] == pytest.approx(2 * gain - 2)


def test_the_profile_of_an_sd_is_that_of_fits_that_fix_it(tmp_path):
    diagnostics = {
        "profiles": {"sd": {"range": [0.25, 0.6], "points": 15}},
        "jitter": {"starts": 3},
    }
    trial = FISH | {"estimators": {"marginal": MARGINAL}, "diagnostics": diagnostics}
    tables = run(trial, tmp_path, 0)
    assert tables["jitter"]["same_minimum"].item() == 3
    for end in tables["profiles"].loc[0, ["lower", "upper"]]:
        fixed = rorqual.fit("fish_synthetic", **MARGINAL | {"recruitment_sd": end})
        rise = fixed["fits/objective"].item() - tables["likelihoods"]["objective"].item()
        assert rise == pytest.approx(2.706 / 2, abs=0.02)


@pytest.mark.optimised
def test_the_minke_stocks_fit_with_estimated_variances(tmp_path, full):
    """The P stock only with --full."""
    trial = tomllib.loads(examples()["minke_2007_marginal"].read_text())
    trial["estimators"] = {
        n: one for n, one in trial["estimators"].items() if full or n[-2:] != "_p"
    }
    tables = run(trial, tmp_path, 0)
    table, mortality = tables["likelihoods"], tables["fits"].query("statistic == 'mean_M'")
    assert (table["status"] == "converged").all()
    assert mortality["se"].between(0.008, 0.015).all()  # also with an SD on its bound
    by_stock = table.dropna(subset="akaike_weight").groupby("aic_group")["estimator"].agg(list)
    groups = [["marginal", "paper_sds"], ["marginal_p", "paper_sds_p"]]
    assert by_stock.tolist() == groups[: 1 + full]
