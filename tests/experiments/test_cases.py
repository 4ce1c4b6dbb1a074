"""Small synthetic inputs with known right answers, each one step off the examples.

Unless a test says otherwise, the fish stocks' true SSB in 2024 is 56,870.
"""

import json
from functools import cache

import numpy as np
import pytest

import rorqual
from experiments.cli import main
from experiments.reading.reader import read_trial
from experiments.running.study import fit_real_data
from results.cautions import cautions
from stocks.files.stock import read_stock
from tests.support.cases import CASES, trial_file

SSB = 56_870


class Run:
    def __init__(self, case, folder):
        self.results = rorqual.run(trial_file(case), folder, workers=1)
        self.tables = rorqual.tables(self.results)
        self.fits = self.tables["fits"].set_index(["estimator", "statistic"])
        self.summary = self.tables["summary"].set_index(
            ["operating_model", "estimator", "statistic"]
        )
        self.warnings = " ".join(map(str, cautions(self.results, self.tables)))
        self.report = (folder / "report.html").read_text()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cache(lambda case: Run(case, tmp_path_factory.mktemp("case")))


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        ("fleet_total_only", "with totals and no ages"),
        ("plus_group_changes", "in 2010 to 2016 has no ages above 6, which is read as a plus"),
        ("whales/different_quantities", "Estimator sei does not use the tables aged and"),
    ],
)
def test_check_warns(case, warning, capsys):
    assert main(["check", str(trial_file(case)), "--json"]) == 0
    assert warning in " ".join(json.loads(capsys.readouterr().out)["warnings"])
    assert main(["check", str(trial_file(case))]) == 0
    assert warning in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("case", "surveys", "note"),
    [
        ("lowestoft_fleet_count", ["summer"], "its second line is not 101"),
        ("lowestoft_minus_one", ["summer"], "negative values, in 2015, are read as missing"),
        ("lowestoft_index_order", ["summer"], "mo.dat: is read as the maturity"),
        ("lowestoft_absent_file", ["summer"], "f.dat, n.dat: in the index but absent"),
        ("lowestoft_ssb_index", ["summer", "LARVAE"], "read as an index of SSB"),
        ("survey_before_catch", ["summer"], "year 2010 to 2011, before the catch's first"),
    ],
)
def test_check_notes(case, surveys, note, capsys):
    assert main(["check", str(trial_file(case)), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["surveys"] == surveys
    assert note in " ".join(summary["notes"])


def test_years_without_rows_may_be_zero_or_missing(capsys):
    assert main(["check", str(trial_file("missing_year_rows"))]) == 2
    assert "0 where nothing was caught and NA where it is not known" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("case", "estimator", "statistic", "right", "within"),
    [
        ("closed_year", "vpa", "ssb_2024", 58_413, 0.1),
        ("fleet_total_only", "vpa", "ssb_2024", SSB, 0.1),
        ("fleet_total_only", "scaa", "ssb_2024", SSB, 0.1),
        ("missing_ages_known_totals", "scaa", "catch_2016", 10_489, 0.01),
        ("survey_plus_group", "vpa", "ssb_2024", 29_354, 0.1),
        ("plus_group_changes", "scaa", "ssb_2024", SSB, 0.1),
        ("plus_age_with_na", "vpa", "ssb_2024", SSB, 0.1),
        ("lowestoft_fleet_count", "scaa", "ssb_2024", SSB, 0.1),
        ("lowestoft_minus_one", "scaa", "ssb_2024", SSB, 0.1),
        ("lowestoft_index_order", "scaa", "ssb_2024", SSB, 0.1),
        ("lowestoft_absent_file", "scaa", "ssb_2024", SSB, 0.1),
        ("lowestoft_ssb_index", "scaa", "ssb_2024", SSB, 0.1),
        ("survey_before_catch", "vpa", "ssb_2024", SSB, 0.1),
        ("bundled/constant_statistic", "vpa", "catch_sd", 0, 0),
        ("bundled/prior_on_absolute_survey", "prior", "q", 0.5, 0.1),
        pytest.param("whales/young_plus_age", "plus_20", "M", 0.1, 0.03, marks=pytest.mark.verify),
    ],
)
def test_estimates(case, estimator, statistic, right, within):
    trial = read_trial(trial_file(case))
    fit = fit_real_data(trial, estimator)
    assert fit.converged[0]
    assert fit.estimate[0, list(trial.statistics).index(statistic)] == pytest.approx(right, within)


@pytest.mark.verify
def test_a_vpa_says_what_its_errors_leave_out_and_which_limits_it_met(run):
    closed = run("closed_year")
    assert "take the catches as exact" in run("bundled/constant_statistic").report
    assert "take the catches as exact" not in closed.report
    assert "meets the limit 'open cohort', with a count of 1" in closed.warnings


@pytest.mark.verify
def test_a_closed_future_brings_no_bias(run):
    closed = run("closed_future").summary.loc["closed", "vpa", "ssb_2027"]
    assert closed["n"] == 10
    assert abs(closed["relative_bias"]) < 0.02


@pytest.mark.verify
def test_recruits_that_nothing_sees_are_undefined_and_the_rest_keep_their_errors(run):
    vpa = run("uninformed_recruits")
    assert vpa.fits.loc[("vpa", "rec_2024"), ["estimate", "se"]].isna().all()
    assert vpa.summary.loc[("a", "vpa", "rec_2024"), "n_undefined"] == 8
    assert "no data that inform log_survivors_per_catch[0]" in vpa.warnings
    for name, case in (("vpa", vpa), ("scaa", run("scaa_no_standard_errors"))):
        assert 0 < case.fits.loc[(name, "ssb_2024"), "se"] < 0.1 * SSB
        assert case.summary.loc[("a", name, "ssb_2024"), "n_intervals"] == 8


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_recruits_that_nothing_sees_play_no_part_in_a_future():
    trial = {
        "data": {"source": str(CASES / "uninformed_recruits/data")},
        "estimators": {"vpa": {"model": "adapt"}},
        "operating_models": {"ahead": {"future": {"seasons": list(range(2025, 2125))}}},
        "statistics": {"rec_2024": {"of": "recruits", "years": 2024}},
    }
    recruits = np.log(rorqual.simulate(trial).truth["numbers"].sel(age=0).values.ravel())
    past, assumed, future = recruits[:14], recruits[14], recruits[15:]
    assert assumed == pytest.approx(past.mean())
    assert future.mean() == pytest.approx(past[-7:].mean(), abs=0.15)
    assert future.std() == pytest.approx(past[-7:].std(ddof=1), rel=0.2)


@pytest.mark.verify
def test_a_failed_fit_gives_its_cause_the_parameters_and_a_remedy(run, tmp_path):
    said = run("failed_fit_no_next_step").warnings
    assert all(words in said for words in ("out of evaluations", "log_", "Raise max_evaluations"))
    trial = {
        "data": {"source": str(CASES / "closed_future/data")},
        "estimators": {"bad": {"model": "scaa", "max_evaluations": 2}, "good": {"model": "scaa"}},
        "operating_models": {name: {"condition_on": name} for name in ("bad", "good")},
        "refit": ["good"],
        "statistics": {"ssb": {"of": "ssb", "years": 2024}},
    }
    summary = rorqual.tables(rorqual.run(trial, tmp_path, replicates=3, workers=1))["summary"]
    assert summary.set_index("operating_model")["n"].to_dict() == {"bad": 0, "good": 3}


@pytest.mark.verify
def test_like_is_compared_with_like(run):
    case = run("whales/different_quantities")
    rows = case.summary.loc["from_scaa"]
    assert rows.loc[("west", "both_stocks"), "bias"] == rows.loc[("west", "west_only"), "bias"]
    assert abs(rows.loc[("west", "both_stocks"), "relative_bias"]) < 0.05
    truth = case.results["populations/numbers"].sel(estimator="scaa", stock="W", year=2000)
    older = truth.sel(age=slice(15, None)).sum().item()
    assert rows.loc[("sei", "age_15"), "mean_true"] == pytest.approx(older)
    assert "the truth is put in their terms" in case.warnings


@pytest.mark.verify
def test_dispersal_has_a_value(run):
    assert 0 <= run("whales/dispersal_statistic").fits["estimate"].item() < 0.01


@pytest.mark.verify
def test_future_recruits_vary_as_the_fitted_did(run):
    recruits = run("bundled/future_recruits").results["replicates/true_trajectory"]
    future = recruits.sel(series="recruits", year=slice(2025, None)).values
    assert future.mean() == pytest.approx(20_244, rel=0.05)
    assert np.log(future).std() == pytest.approx(0.41, abs=0.03)


@pytest.mark.verify
def test_bootstrap_truths_keep_the_real_fits_variance(run):
    truth = run("bundled/bootstrap_truths").results["replicates/truth"]
    np.testing.assert_allclose(truth, 0.227, atol=0.0005)


def test_a_sheet_named_catches_loses_no_other_sheet():
    book, folder = (
        read_stock(CASES / "two_stocks" / name).data
        for name in ("sheet_named_catches.xlsx", "data")
    )
    assert list(book.mixing) == ["one", "two"]
    assert book.digests() | {"mixing": ""} == folder.digests() | {"mixing": ""}


def test_a_format_in_a_far_cell_is_passed_over():
    assert read_stock(CASES / "far_formatted_cell.xlsx").data.catch_at_age.numbers.sum() == 20


def test_every_peel_removes_an_observation(run):
    """The surveys end in 2010, and the catches in 2023."""
    peels = run("two_stocks").results["diagnostics/retrospective"]
    trajectories = peels["trajectory"].sel(estimator="sei", series="abundance")
    ends = peels["year"].where(trajectories.notnull()).max("year")
    assert ends.values.tolist() == [2023, 2008, 2005, 2004, 2003, 1999]
    assert (abs(peels["rho"]) > 0.001).all()
