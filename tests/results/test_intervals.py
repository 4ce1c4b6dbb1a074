"""Intervals from standard errors and from a bootstrap, and the bands of fitted trajectories."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from results.intervals import bootstrap, wald
from results.quantities import Quantity
from results.trajectories import mean_f_ages
from tests.support.stores import released, results, trial

ENDS = [f"{kind}_{end}" for kind in ("percentile", "corrected") for end in ("lower", "upper")]


def test_the_intervals_of_a_biased_lognormal_estimator():
    """Its logarithm is 0.1 too high with an SD of 0.4, so the corrected interval is exact."""
    values = 50 * np.exp(stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000, 0.1, 0.4))
    found, reach = bootstrap(values, 50, 0.9, Quantity()), 1.644854 * 0.4
    expected = 50 * np.exp([0.1 - reach, 0.1 + reach, -0.1 - reach, -0.1 + reach])
    assert [found[end] for end in ENDS] == pytest.approx(expected, rel=1e-3)
    assert found["cv"] == pytest.approx(stats.lognorm.std(0.4, scale=np.exp(0.1)), rel=1e-3)


def test_their_monte_carlo_errors_match_the_spread():
    draws = np.random.default_rng(1).lognormal(0.1, 0.4, (500, 1000))
    found = pd.DataFrame([bootstrap(values, 1, 0.9, Quantity()) for values in draws])
    for name in [*ENDS, "sd"]:
        assert found[f"{name}_mcse"].mean() == pytest.approx(found[name].std(), rel=0.15), name


def test_what_the_replicates_cannot_give_is_undefined():
    values = np.linspace(1, 2, 100)
    assert np.isnan([bootstrap(values[:10], 1.05, 0.9, Quantity())[end] for end in ENDS]).all()
    assert np.isnan([bootstrap(values, 0.5, 0.9, Quantity())[end] for end in ENDS[2:]]).all()
    far = bootstrap(values, 1.1, 0.9, Quantity())
    assert np.isnan([far[end] for end in ENDS]).tolist() == [False, False, True, False]
    assert np.isnan(bootstrap(values, 1.5, 0.9, Quantity(is_signed=True))["cv"])


def test_a_stored_bootstrap_has_its_table(tmp_path):
    run = rorqual.open_results(released(1, tmp_path))
    table = rorqual.tables(run)["intervals"]
    assert len(table)
    for row in table.itertuples():
        cell = run["replicates"].dataset.sel(
            operating_model=row.operating_model, estimator=row.estimator
        )
        values = cell["estimate"].sel(statistic=row.statistic)[cell["status"].values == 0].values
        assert row.sd == pytest.approx(values.std(ddof=1))
        assert np.isnan(row.cv) == ("trend" in row.statistic)


def test_an_interval_on_the_log_scale_stays_positive():
    lower, upper = wald(np.array([10, -10]), np.array([8, 8]), 0.95, log=True)
    assert lower == pytest.approx([10 / np.exp(1.959964 * 0.8), -10 - 1.959964 * 8])
    assert upper == pytest.approx([10 * np.exp(1.959964 * 0.8), -10 + 1.959964 * 8])


def test_the_log_scale_gives_a_lognormal_estimate_its_coverage_and_leaves_a_trend_alone():
    estimate = 100 * np.random.default_rng(2).lognormal(0, 1, (1, 1, 8000, 1)).repeat(2, axis=-1)
    coverage = {}
    for scale in ("linear", "log"):
        own = trial(("a",), statistics=("ssb", "trend"), interval_scale=scale)
        coverage[scale] = rorqual.tables(results(own, estimate - 100, se=estimate))["summary"][
            "coverage"
        ]
    assert coverage["log"][0] == pytest.approx(0.9, abs=0.01)
    assert coverage["log"][1] == coverage["linear"][1] == coverage["linear"][0] < 0.85


@pytest.mark.parametrize(
    ("more", "of_stock", "expected"),
    [
        ({}, None, [None]),
        ({}, [3, 6], [(3, 6)]),
        ({"statistics": {"f": {"of": "fishing_mortality", "ages": [2, 4]}}}, [3, 6], [(2, 4)]),
        ({"statistics": {"f": {"of": "fishing_mortality"}}}, [3, 6], [None]),
        ({"management": {"ages": [4, 7]}}, [3, 6], [(4, 7)]),
    ],
)
def test_mean_f_is_over_the_trials_ages(more, of_stock, expected):
    given = {"statistics": {"n": {"of": "numbers", "ages": [1, 2]}}}
    assert mean_f_ages(given | more, of_stock) == expected


def _in(year, series, **keys):
    return {"of": series, "years": year, **keys}


FISH = [_in(2024, "ssb"), _in(2001, "recruits"), _in(2020, "fishing_mortality", ages=[4, 7])]
MARGINAL = {"recruitment_sd": "estimate", "likelihood": "marginal"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("stock", "model", "options", "statistics"),
    [
        ("fish_synthetic", "state_space", {}, FISH),
        ("minke_1999_iv", "adapt", {}, [_in(1968, "recruits"), _in(1995, "abundance")]),
        *(
            pytest.param(*case, marks=pytest.mark.verify)
            for case in [
                ("fish_synthetic", "adapt", {}, FISH),
                ("fish_synthetic", "scaa", {}, FISH),
                ("fish_synthetic", "scaa", MARGINAL, FISH),
                ("minke_2007_i", "adapt", {}, [_in(1990, "area_share", area="IV")]),
                ("minke_2008", "scaa", {}, [_in(1970, "abundance", stock="W")]),
            ]
        ),
    ],
)
def test_a_band_has_the_standard_error_of_that_years_statistic(stock, model, options, statistics):
    named = {one["of"]: one for one in statistics}
    tables = rorqual.tables(rorqual.fit(stock, model, statistics=named, **options))
    for fit in tables["fits"].itertuples():
        one, rows = named[fit.statistic], tables["trajectories"]
        rows = rows[(rows["series"] == one["of"]) & (rows["year"] == one["years"])]
        part = one.get("area", one.get("stock"))
        (row,) = (rows[rows["part"] == part] if part else rows).itertuples()
        assert (row.estimate, row.se) == pytest.approx((fit.estimate, fit.se), rel=1e-3)
        assert row.lower * row.upper == pytest.approx(row.estimate**2)


@pytest.mark.parametrize(("given", "coverage"), [({}, 1), ({"interval_scale": "linear"}, 0)])
def test_intervals_of_a_positive_statistic_are_on_the_log_scale_unless_told(given, coverage):
    """An estimate of 60 with an error of 22 reaches 110 on that scale, and else only 96."""
    own = trial(("a",), statistics=("ssb", "trend"), **given)
    summary = rorqual.tables(results(own, np.full((1, 1, 10, 2), -40.0), se=22.0))["summary"]
    assert summary["coverage"].tolist() == [coverage, 0]
