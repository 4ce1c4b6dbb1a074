"""The sei whale model's self-tests, and its fit to real marks."""

import shutil

import numpy as np
import pandas as pd
import pytest

import rorqual
from estimators.contract import Request
from estimators.sei.estimator import Sei
from experiments.catalogue import examples
from stocks.errors import InputError
from stocks.files.stock import read_stock
from tests.support.common import run, shared_file

pytestmark = pytest.mark.verify

BASINS = {"A": "Atlantic", "B": "Indian", "C": "Pacific"}


@pytest.mark.optimised
def test_stock_structure(tmp_path, full):
    run(examples()["sei_stock_structure"], tmp_path, "--replicates", count := 200 if full else 60)
    table = pd.read_csv(tmp_path / "summary.csv").query("statistic == 'total_K'")
    assert (table["n"] >= 0.95 * count).all()
    self_tests = table.query("operating_model == estimator")
    assert len(self_tests) == 2
    assert (self_tests["median_relative_error"].abs() < 0.1).all()


def write_blue_whales(source, folder):
    catch = pd.read_csv(source / "catchcorrected.csv").drop_duplicates().set_index("Year")
    catch.reindex(pd.RangeIndex(1904, 2009, name="year"), fill_value=0).to_csv(folder / "catch.csv")
    marks = pd.read_csv(source / "mark_releases.csv").rename(columns=BASINS)
    marks.melt("Year", None, "area", "count").to_csv(folder / "marks.csv", index=False)
    found = pd.read_csv(source / "mark_recoveries_3groups.csv").melt("Yr_rec", None, "way", "count")
    found["release_area"], found["area"] = (found["way"].str[i].map(BASINS) for i in (0, 1))
    found = found.drop(columns="way").rename(columns={"Yr_rec": "year"})
    found.to_csv(folder / "recaptures.csv", index=False)
    surveys = pd.read_csv(source / "basin_abundances_withHamabe.csv")
    surveys.columns = ["year", "area", "estimate", "cv", "survey"]
    surveys["kind"] = np.where(surveys["survey"] == "Branch", "absolute", "relative")
    surveys.to_csv(folder / "surveys.csv", index=False)
    stocks = "".join(f'{basin} = ["{basin}"]\n' for basin in BASINS.values())
    (folder / "stock.toml").write_text(f"[stocks]\n{stocks}")


def test_blue_whale_marks(tmp_path):
    source = shared_file("public/antarctic-blue-whale-marks")
    shutil.copy(source / "catchcorrected.csv", tmp_path / "catch.csv")
    with pytest.raises(InputError, match=r"line 11: .*year 1912 is already given on line 10"):
        read_stock(tmp_path)
    write_blue_whales(source, tmp_path)
    pairs = [("Atlantic", "Indian"), ("Atlantic", "Pacific"), ("Indian", "Pacific")]
    estimator = Sei(
        mortality=0.04,
        age_at_maturity=8,
        resilience={"bounds": (0.5, 6.0)},
        compensation=2.39,
        dispersal=pairs,
        additional_cv=0.3,
        surveys={"Hamabe": {"by_area": True, "additional_cv": "estimate"}},
        marks={"effective": "estimate"},
    )
    data = read_stock(tmp_path).data
    estimator.check(data)
    fits = estimator.fit(data, Request(details=True))
    rows = pd.DataFrame(fits.fitted["recaptures"].columns())
    table = rows.groupby(["source", "area"])[["observed", "expected"]].sum()
    print(table.round(1), table.sum(), fits.population.values("dispersal")[0].round(2), sep="\n")
    print(dict(zip(fits.parameters.names, fits.parameters.values[0].round(3), strict=True)))
    assert fits.converged[0]
    assert table["observed"].sum() == 46
    assert ((table["observed"] - table["expected"]).abs() < 3 * np.sqrt(table["expected"])).all()
    assert fits.population.values("abundance")[0, :, 70].sum() < 1000  # all but extinct in 1974


def test_the_bias_that_minimum_estimates_leave(tmp_path):
    """A lower bound can only push a fit up, so some is left however they are drawn."""
    years = range(1980, 2000)
    pd.DataFrame({"year": years, "catch": 100}).to_csv(tmp_path / "catch.csv", index=False)
    (tmp_path / "surveys.csv").write_text(
        "survey,kind,year,estimate,cv\nfull,best,1999,10000,0.3\n"
        + "".join(f"part,minimum,{year},5000,0.3\n" for year in years[-4:-1])
    )
    sei = {"mortality": 0.07, "age_at_maturity": 7, "resilience": 1, "compensation": 2.39}
    trial = {
        "data": {"source": str(tmp_path)},
        "estimators": {
            "all": {"model": "sei", **sei},
            "best": {"extends": "all", "data": {"omit_surveys": ["part"]}},
        },
        "operating_models": {"self": {"condition_on": "all"}},
        "statistics": {"n": {"of": "abundance", "years": 1999}},
        "standard_errors": False,
    }
    results = rorqual.run(trial, tmp_path / "run", replicates=4000)
    summary = rorqual.tables(results)["summary"].set_index("estimator")
    print(summary[["n", "relative_bias", "relative_bias_mcse", "median_relative_error", "rmse"]])
    assert 0 < summary["relative_bias"].diff(-1).iloc[0] < 0.03
    assert summary.loc["all", "rmse"] < summary.loc["best", "rmse"]
