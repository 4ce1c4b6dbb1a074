"""A run's opening sentences, on errors whose sizes are known."""

import re

import numpy as np
import pandas as pd
import pytest

import rorqual
from results import displays
from results.cautions import cautions
from results.findings.standings import standings
from results.performance import summarise
from results.quantities import quantities
from stocks.errors import MinorCaution
from tests.support.stores import released, results, trial

THREE = ("a", "b", "c")


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def by_estimator(*values):
    return np.reshape(values, (1, -1, 1, 1))


def said(*arguments, **options):
    return " ".join(rorqual.findings(results(*arguments, **options)))


def test_the_best_and_the_worst_are_named_with_the_gap():
    shared = normal(1, 1, 400, 1)
    text = said(trial(THREE), (shared - shared.mean()) * by_estimator(12, 10, 30))
    assert "the estimator b does best, and c does worst" in text
    assert re.search(
        r"the RMSE of c is 3\.00? times as high, which is beyond Monte Carlo noise", text
    )
    assert re.search(r"That of a, the next best, is 20\.0% higher", text)
    assert "No bias is beyond Monte Carlo noise" in text


def test_a_bias_is_given_with_its_sign():
    text = said(trial(), normal(1, 2, 900, 1) + by_estimator(5, -20))
    assert re.search(r"bias is in ssb, which b puts (19\.9|20\.0)\d% ±0.03 too low", text)


@pytest.mark.parametrize(("count", "words"), [(200, "may be Monte Carlo"), (5, "5 replicates")])
def test_equal_estimators_have_no_winner(count, words):
    text = said(trial(), normal(1, 2, count, 1))
    assert "no estimator is clearly best" in text
    assert words in text


def test_the_same_fits_are_a_tie():
    errors = normal(1, 1, 100, 1) * by_estimator(1, 1 + 1e-9, 3)
    assert "the estimators a and b do best, and c does worst" in said(trial(THREE), errors)


@pytest.mark.verify
def test_the_gap_has_the_error_of_its_spread_and_is_seldom_called_clear_by_chance():
    own, gaps = trial(THREE, ("o", "p"), ("ssb", "m")), []
    run = results(own, np.zeros((2, 3, 150, 2)))
    for seed in range(300):
        errors = normal(1, 1, 150, 1, seed=seed) + 0.7 * normal(2, 3, 150, 2, seed=seed + 100)
        run["replicates/estimate"].values[:] = 100 + errors
        ranked = standings(run, summarise(run)["summary"], "estimator")
        worst = ranked.gaps[ranked.order[-1]]
        gap = ranked.gaps["a"].value - ranked.gaps["b"].value
        gaps.append((gap, worst.error, worst.is_clear))
    gap, error, clear = np.transpose(gaps)
    assert error.mean() == pytest.approx(gap.std(), rel=0.12)
    assert clear.mean() <= 0.07


def test_a_winner_that_loses_somewhere_is_said_to():
    sizes = np.array([[1, 9], [2, 1]]).reshape(2, 2, 1, 1)
    text = said(trial(models=("o", "p")), normal(2, 2, 400, 1) * sizes)
    assert "the estimator a does best" in text
    assert re.search(
        r"best in 1 of the 2 cases, and beaten in 1. Against b, its RMSE for ssb under p",
        text,
    )
    assert "smallest under the operating model p and largest under o" in text


def test_failed_fits_do_not_count_and_an_estimator_without_any_is_named():
    errors = normal(1, 1, 200, 1) * by_estimator(1, 2, np.nan)
    errors[0, 0, :20] = np.nan
    text = said(trial(THREE), errors)
    assert "a does best, and b does worst" in text
    assert "no estimate from 200 of 200 refits of c under o and 20 of 200 refits of a" in text
    assert "Not ranked, for lack of an RMSE to compare: c." in text
    assert said(trial(), np.full((1, 2, 30, 1), np.nan)).startswith("No refit gave an estimate")


def test_an_estimator_that_seldom_converges_does_not_cloud_the_others():
    errors = normal(1, 3, 100, 1) * by_estimator(1, 9, 1) + by_estimator(0, 0, 5)
    errors[0, 2, 8:] = np.nan
    text = said(trial(THREE), errors)
    assert "the estimator a does best, and b does worst" in text
    assert "That does not cover c, where there are too few refits" in text


def test_few_refits_with_the_lowest_rmse_do_not_hide_a_clear_winner():
    errors = normal(1, 3, 100, 1) * by_estimator(5, 50, 1)
    errors[0, 2, 13:] = np.nan
    text = said(trial(THREE), errors)
    assert "the estimator a does best, and b does worst" in text
    assert "Not ranked, for lack of 20 refits to judge by: c." in text
    assert "the RMSE of a is" in text


def test_an_estimator_of_few_refits_does_not_cloud_the_operating_models():
    errors = normal(2, 2, 100, 1) * np.reshape([1, 5], (2, 1, 1, 1))
    errors[:, 1, 13:] = np.nan
    text = said(trial(models=("o", "p")), errors)
    assert re.search(r"largest under p, where the RMSE is [^,]*, which is beyond", text)
    assert "Not counted, for lack of 20 refits to judge by: ssb by b." in text


def test_operating_models_that_change_places_are_said_to():
    shared = normal(1, 1, 400, 1)
    text = said(trial(models=("o", "p")), shared * np.reshape([1, 1, 0.5, 8], (2, 2, 1, 1)))
    assert "smallest under the operating model o and largest under p" in text
    assert "In 1 of the 2 cases, errors are clearly not smallest under o." in text
    assert re.search(r"Against p, the RMSE there for ssb by a is (2\.00 times|100% higher)", text)
    assert "Their truths differ" not in text


def test_operating_models_with_unequal_truths_are_compared_by_shares():
    run = results(trial(("a",), ("o", "p")), normal(1, 1, 400, 1) * np.ones((2, 1, 1, 1)))
    for name in ("truth", "matched_truth", "estimate"):
        run["replicates"][name].values[1] += 200
    text = " ".join(rorqual.findings(run))
    assert re.search(r"largest under o, where the RMSE is 3\.00 times", text)
    assert "Their truths differ" in text


@pytest.mark.parametrize(
    ("name", "value", "why"),
    [
        ("unlike", 1, "its own terms"),
        ("estimate", 100, "RMSE of zero"),
        ("estimate", np.nan, "lack"),
    ],
)
def test_a_case_is_left_out_for_its_own_reason(name, value, why):
    run = results(trial(statistics=("ssb", "m")), normal(1, 2, 50, 2))
    run["replicates"][name].values[0, 1, :, 1] = value
    assert re.search(rf"Not counted, [^.]*{why}[^.]*: m\.", rorqual.findings(run)[0])


def test_failures_are_given_for_each_operating_model_and_with_their_statistic():
    errors = normal(2, 2, 100, 2)
    errors[0, 0, :40], errors[1, 0, :30] = np.nan, np.nan
    run = results(trial(models=("o", "p"), statistics=("ssb", "m")), errors)
    run["replicates/estimate"].values[0, 1, :10, 1] = np.nan
    assert (
        "40 of 100 refits of a under o, 10 of 100 refits of b under o (for m) and 30 of 100 "
        "refits of a under p." in rorqual.findings(run)[0]
    )


@pytest.mark.parametrize(("lacking", "is_aside"), [(3, True), (36, False)])
def test_coverage_of_only_some_refits_is_said_to_be(lacking, is_aside):
    run = results(trial(("a",)), normal(1, 1, 100, 1), se=1.0)
    run["replicates/se"].values[0, 0, :lacking] = np.nan
    (found,) = [one for one in cautions(run, rorqual.tables(run)) if "no standard" in one.finding]
    assert f"{lacking} of 100 for ssb, a under o" in found.finding
    assert isinstance(found, MinorCaution) == is_aside
    assert ("of the refits that have one" in " ".join(rorqual.findings(run))) != is_aside


def test_an_estimator_without_error_shows_zeros_and_its_gap_has_the_others_error():
    run = results(trial(), normal(1, 2, 50, 1) * by_estimator(1, 0) + by_estimator(0, 1e-13))
    tables = rorqual.tables(run)
    (table,) = displays.errors(tables, quantities(run.attrs))
    shown = dict(zip(table.headings, table.rows[1], strict=True))
    assert shown["bias"].text == shown["RMSE"].text == "0"
    run["replicates/estimate"].values[0, 1] = 100
    error = rorqual.tables(run)["paired"]["rmse_difference_mcse"].item()
    assert error == pytest.approx(tables["summary"]["rmse_mcse"][0])


def test_a_runner_up_within_noise_shares_the_lead():
    text = said(trial(THREE), normal(1, 3, 100, 1) * by_estimator(1, 1, 5))
    assert re.search("the estimators [ab] and [ab] do best, and c does worst", text)


def test_what_a_ranking_leaves_out_is_named():
    own = trial((*THREE, "oracle"), statistics=("ssb", "m"))
    run = results(own, normal(1, 4, 50, 2) * by_estimator(1, 3, 9, 0))
    run["replicates/estimate"].values[0, 2, :, 1] = np.nan
    text = " ".join(rorqual.findings(run))
    assert "leaves out oracle, whose errors are all zero" in text
    assert re.search(r"Not counted, .*: m\.", text)


@pytest.mark.parametrize(
    ("statistic", "truth", "has_percentages"),
    [
        ("trend", 0.003, False),
        ("trend", 5, False),
        ("m", 0.003, False),
        ("m", 0, False),
        ("m", 0.2, True),
        ("ssb", 0.003, True),
    ],
)
def test_no_percentage_is_of_a_truth_near_zero(statistic, truth, has_percentages):
    errors = 0.01 * (normal(1, 1, 300, 1) + 1)
    run = results(trial(("a",), statistics=(statistic,)), errors, truth=truth)
    (table,) = displays.errors(rorqual.tables(run), quantities(run.attrs))
    shown = " ".join([*rorqual.findings(run), *(cell.text for cell in table.rows[0])])
    assert ("%" in shown) == has_percentages


@pytest.mark.parametrize(("failures", "is_aside"), [(2, True), (60, False)])
def test_only_failures_that_can_change_a_conclusion_lead(failures, is_aside):
    """Of the 600 replicates that are done."""
    errors = normal(1, 2, 9000, 1)
    errors[0, 0, :failures] = np.nan
    run = results(trial(), errors)
    run["replicates/status"].values[..., 600:] = -1
    (found,) = [one for one in cautions(run, rorqual.tables(run)) if "Refits failed" in one.finding]
    assert isinstance(found, MinorCaution) == is_aside


def test_aic_stands_only_beside_its_like(tmp_path):
    likelihoods = pd.DataFrame(
        {"estimator": list("abcde"), "aic_group": [1, 2, 1, 2, 3], "delta_aic": [0, 3, 1, 0, None]}
    ).assign(objective=1.0, aic=2.0, akaike_weight=0.5, n_parameters=3)
    shown = displays.rankings({"likelihoods": likelihoods})
    assert [[row[0].text for row in one.rows] for one in shown] == [["a", "c"], ["b", "d"]]
    old = rorqual.tables(rorqual.open_results(released(1, tmp_path)))
    assert old["likelihoods"]["aic"].count()
    assert not list(displays.rankings(old))


def test_a_closed_loop_names_the_procedure_that_catches_most(tmp_path):
    run = rorqual.open_results(released(3, tmp_path))
    measures = rorqual.tables(run)["management"].query("measure == 'mean_catch'")
    first = measures[measures["operating_model"] == measures["operating_model"].iloc[0]]
    most = first.loc[first["value"].idxmax()]
    assert f"highest with {most['procedure']}, at {most['value']:,.0f}" in rorqual.findings(run)[0]


def test_a_stock_that_starts_below_blim_is_said_to(tmp_path):
    run = rorqual.open_results(released(3, tmp_path)).load()
    assert "starts below Blim" not in rorqual.findings(run)[0]
    run["management/blim"].values[:] = 1e12
    assert "starts below Blim" in rorqual.findings(run)[0]
