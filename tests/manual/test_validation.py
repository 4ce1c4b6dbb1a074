"""The files that `make validation` writes, and what the manual quotes of them."""

import pandas as pd
import pytest

from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.study import fit_real_data
from validation import compare
from validation.compare import COMPARED, PUBLISHED

TABLES = sorted(PUBLISHED.glob("*.csv"))
KEYS = ["trial", "operating_model", "estimator"]
SUMMARY = COMPARED.with_suffix(".md").read_text("utf-8")


def as_text(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def compared(*tables):
    """A figure that two tables print is counted once."""
    rows = pd.concat(pd.read_csv(COMPARED / f"{table}.csv") for table in tables).drop_duplicates()
    difference = (rows["rorqual"] - rows["published"]).round(6)
    ratio = rows["rorqual"] / rows["published"]
    return rows.assign(difference=difference, gap=difference.abs(), ratio=ratio)


def mortality(*tables, measure="estimate"):
    rows = compared(*tables)
    rows = rows[(rows["statistic"] == "mean_M") & (rows["measure"] == measure)]
    assert rows["gap"].notna().all()
    return rows


def test_every_table_has_a_file_and_a_link():
    names = [table.name for table in TABLES]
    assert sorted(path.name for path in COMPARED.glob("*.csv")) == names
    page = (COMPARED / "minke-vpa.md").read_text("utf-8")
    assert [name for name in names if f"]({name})" not in page] == []


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.stem)
def test_the_files_hold_exactly_the_published_figures(table):
    cells = as_text(table).melt(KEYS, value_name="published").query("published != ''")
    rows = as_text(COMPARED / table.name)
    rows["variable"] = (rows["statistic"] + ":" + rows["measure"]).str.removesuffix(":estimate")
    assert sorted(rows[cells.columns].to_numpy().tolist()) == sorted(cells.to_numpy().tolist())


def test_the_files_hold_what_is_found_today():
    """For the base case of 1999, which is fitted anew. `make validation` does the same for all."""
    rows = as_text(COMPARED / "1999_6.csv").query("estimator == 'base' and measure == 'estimate'")
    trial = read_trial(examples()[rows["trial"].iloc[0]])
    found = dict(zip(trial.statistics, fit_real_data(trial, "base").estimate[0], strict=True))
    ours = [compare.rounded(found[row.statistic], row.published) for row in rows.itertuples()]
    assert ours == rows["rorqual"].tolist()
    assert len(ours) == 8


def test_each_kind_of_figure_is_found_in_a_run(tmp_path, monkeypatch):
    fits = {"estimator": "other", "statistic": ["m", "k"], "estimate": [0.08, None], "se": 0.02}
    likelihoods = {
        "estimator": ["base", "other"],
        "aic": [10, 12.5],
        "objective": [3, -0.001],
        "status": ["converged", "stalled"],
    }
    summary = {"operating_model": "om", "estimator": "other", "statistic": "m", "q05": [0.0456]}
    run = {
        "fits": pd.DataFrame(fits).set_index(["estimator", "statistic"]),
        "likelihoods": pd.DataFrame(likelihoods).set_index("estimator"),
        "summary": pd.DataFrame(summary).set_index(["operating_model", "estimator", "statistic"]),
    }
    monkeypatch.setattr(compare, "tables", lambda trial: run)
    (tmp_path / "table.csv").write_text(
        "trial,operating_model,estimator,m,m:cv,m:q05,m:q95,k,:objective,:aic_above_base\n"
        "t,om,other,0.070,0.20,0.050,,900,0.10,2.0\n"
    )
    (tmp_path / "out").mkdir()
    compare.write(tmp_path / "table.csv", tmp_path / "out")
    rows = as_text(tmp_path / "out/table.csv")
    assert list(rows["rorqual"]) == ["0.080", "0.25", "0.046", "", "0.00", "2.5"]
    assert set(rows["status"]) == {"stalled"}


def test_the_summary_of_butterworth_holds():
    """Fits in which M is fixed would agree for nothing, so they are not counted."""
    rows = mortality("1999_6", "1999_7a", "1999_7b", "1999_8")
    gaps = rows["gap"][~rows["estimator"].str.startswith(("fixed_m", "retrospective", "scaled"))]
    assert f"within 0.004 in {(gaps <= 0.004).sum()} of the {len(gaps)} Area IV fits" in SUMMARY
    assert f"The other fits differ by up to {gaps.max():.3f}." in SUMMARY
    lower = -mortality("1999_9", measure="median")["difference"]
    assert f"are {lower.min():.3f} to {lower.max():.3f} lower" in SUMMARY
    assert f"trial is within {mortality('1999_12', measure='rmse')['gap'].max():.3f}." in SUMMARY
    ratios = compared("1999_12").query("measure == 'rmse'")["ratio"]
    assert f"RMSEs up to {ratios.max() - 1:.0%} higher" in SUMMARY


def test_the_summary_of_kitakado_holds():
    gaps = mortality("2005")["gap"]
    assert f"within {gaps.max():.4f} in all {len(gaps)} fits" in SUMMARY
    area_v = compared("2005").query("trial == 'minke_2005_v' and measure == 'aic_above_base'")
    assert area_v["rorqual"].min() < 0 < area_v["published"].min()


def test_the_summary_of_mori_holds():
    rows = mortality("2007_i", "2007_p")
    gaps, base = rows["gap"], rows.query("estimator == 'base'")["gap"].max()
    close = f"{(gaps <= base).sum()} of {len(gaps)} fits"
    assert f"within {base:.3f} in both base cases, and in {close}" in SUMMARY
    assert f"M differs by up to {gaps.max():.3f}." in SUMMARY
    ratios = compared("2007_i", "2007_p").query("statistic == 'K_1930'")["ratio"]
    assert f"K in 1930 is {ratios.min():.2f} to {ratios.max():.1f} times" in SUMMARY
    trends = compared("2007_i", "2007_p").query("statistic.str.contains('trend', na=False)")
    assert (trends["ratio"] < 0).any() == ("Some trends have the opposite sign" in SUMMARY)


@pytest.mark.parametrize(
    ("statistic", "label"), [("mean_M", "M"), ("recruit_trend_45_68", "Recruit trend 1945-68")]
)
def test_moris_variances_are_set_beside_the_current_base_cases(statistic, label):
    page = (COMPARED / "marginal-and-mcmc.md").read_text("utf-8")
    rows = compared("2007_i", "2007_p").query("estimator == 'base' and measure == 'estimate'")
    stocks = rows.set_index("statistic").loc[statistic, ["published", "rorqual"]]
    for published, ours in stocks.to_numpy():
        assert f"| {label} | {published:.3f} | {ours:.3f} (" in page


@pytest.mark.parametrize(
    ("statistic", "label"),
    [
        ("mean_M", "M, ages 10-30"),
        ("recruit_trend_45_68", "Recruit trend 1945-68"),
        ("recruit_trend_68_88", "Recruit trend 1968-88"),
        ("msyr", "MSYR"),
    ],
)
def test_the_catch_at_age_fit_is_set_beside_the_current_base_cases(statistic, label):
    page = (COMPARED / "whale-catch-at-age.md").read_text("utf-8")
    cells = page.partition(f"\n| {label} |")[2].split("|")
    rows = compared("2007_i", "2007_p").query("estimator == 'base' and measure == 'estimate'")
    ours = rows.set_index("statistic").loc[statistic, "rorqual"]
    assert [float(cells[2]), float(cells[5])] == list(ours)
