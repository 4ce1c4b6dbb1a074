from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from results.diagnostics import mase, mohns_rho, profile_interval, runs_test
from results.files import as_csv
from results.performance import has_scattered_truths, measure
from tests.support.common import shared_file


def test_measures_on_a_case_worked_by_hand():
    found = measure(np.array([3.0, 1, 5, 2]), np.full(4, 2.0), np.array([1, 0.5, 1, np.nan]), 0.9)
    expected = {"bias": 0.75, "relative_bias": 0.375, "rmse": 2.75**0.5, "median": 2.5}
    expected |= {"median_true": 2, "relative_rmse": 2.75**0.5 / 2}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert (found["coverage"], found["n_intervals"]) == (pytest.approx(1 / 3), 3)


@pytest.mark.parametrize(("held", "coverage"), [(0.1 + 0.2, 1), (0.3001, 0)])
def test_a_held_value_covers_a_truth_that_it_equals_but_for_rounding(held, coverage):
    assert measure(np.full(5, held), np.full(5, 0.3), np.zeros(5), 0.9)["coverage"] == coverage


def test_monte_carlo_errors_match_the_spread_over_repeated_trials():
    random = np.random.default_rng(0)

    def trial():
        truth = random.normal(2, 0.4, 400)
        return measure(truth + random.normal(0.5, 0.6, 400), truth, np.full(400, 0.5), 0.9)

    trials = pd.DataFrame([trial() for _ in range(600)])
    for name in [column for column in trials if f"{column}_mcse" in trials]:
        assert trials[f"{name}_mcse"].mean() == pytest.approx(trials[name].std(), rel=0.12), name


@pytest.mark.parametrize(
    ("truths", "scattered"),
    [("lognormal", [False, True]), ("normal", [False, False]), ("uniform", [False, False])],
)
def test_truths_are_scattered_if_a_few_decide_the_rmse(truths, scattered):
    draw = getattr(np.random.default_rng(0), truths)
    each = (draw(0.001, spread, 500) for spread in (0.5, 3))
    summary = pd.DataFrame([measure(1.1 * truth, truth, truth, 0.9) for truth in each])
    assert has_scattered_truths(summary).tolist() == scattered
    np.testing.assert_allclose(summary["relative_rmse"], 0.1)


def test_mohns_rho_for_southern_hake():
    table = pd.read_csv(shared_file("public/mohn-rho-southern-hake/shake.extract.csv"), index_col=0)
    peels = table.columns[1:]
    ends = [table[peel].last_valid_index() for peel in peels]
    peeled = np.array([table.loc[end, peel] for end, peel in zip(ends, peels, strict=True)])
    assert mohns_rho(peeled, table.iloc[:, 0][ends].to_numpy()) == pytest.approx(
        -0.2310701, abs=5e-8
    )


def test_mase_compares_log_errors():
    assert mase(np.array([1.0, 4]), np.array([2.0, 4]), np.array([4.0, 1])) == pytest.approx(0.25)


def test_runs_test_matches_a_count_of_every_order():
    orders = [np.where(np.isin(range(9), plus), 1.0, -1.0) for plus in combinations(range(9), 4)]
    runs = np.array([1 + np.count_nonzero(np.diff(order)) for order in orders])
    for order, count in zip(orders, runs, strict=True):
        assert runs_test(order) == (9, count, pytest.approx(np.mean(runs <= count)))


def test_profile_interval_of_a_parabola_ends_at_a_bound_or_stays_open():
    values = np.linspace(0, 6, 5)
    assert profile_interval(values, (values - 2.2) ** 2 / 2, 2.2, (0, 9), 0.9) == pytest.approx(
        (2.2 - 1.644854, 2.2 + 1.644854)
    )
    flat = profile_interval(values, (values - 2.2) ** 2 / 200, 2.2, (0, 9), 0.9)
    np.testing.assert_equal(flat, (0, np.nan))


def test_names_are_not_formulas_in_a_spreadsheet():
    table = pd.DataFrame({"name": ["=1+1", "a,b"], "@x": [-1.5, 2]})
    assert as_csv(table).decode() == "name,'@x\n'=1+1,-1.5\n\"a,b\",2.0\n"
