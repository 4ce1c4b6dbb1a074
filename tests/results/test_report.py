"""The report and the Python calls, on a new run and on one stored in format version 1."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import rorqual
from experiments.cli import main
from results.performance import compare
from results.report import page
from results.report.canvas import theme
from results.report.figures import FIGURES
from results.report.pictures import pictures
from results.report.source import Source
from tests.support.browser import browser, faults
from tests.support.stores import released

NAME = "<b>=1+1 $x$"


@pytest.fixture(scope="module")
def twelve(tmp_path_factory):
    """On the user's own client, with plug-ins that were never in a file."""

    class Scaled:
        def __init__(self, multiplier_of_the_index):
            self.factor = multiplier_of_the_index

        def estimate(self, tables):
            index = self.factor * tables["surveys"].groupby("year")["estimate"].sum()
            return {"abundance": index, "abundance_se": 0.01 * index}

    estimators = {
        "scaled": {"model": Scaled, "sweep": {"multiplier_of_the_index": list(range(1, 11))}}
    }
    estimators |= {
        name: {"model": Scaled, "multiplier_of_the_index": 0.5} for name in (NAME, "=2+2")
    }
    trial = {
        "data": {"source": "fish_synthetic"},
        "estimators": estimators,
        "operating_models": {"bootstrap": {"condition_on": NAME, "additional_cv": 0.3}},
        "statistics": {NAME: {"of": "abundance", "years": 2024}},
    }
    out = tmp_path_factory.mktemp("twelve")
    with Client(n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        results = rorqual.run(trial, out, replicates=12, client=client)
        assert client.status == "running"
    return trial, out, results


@pytest.fixture
def stored(tmp_path):
    return released(1, tmp_path)


def test_reports_in_a_browser(twelve, stored):
    assert main(["report", str(stored)]) == 0
    assert len(list(stored.glob("figures/*.svg"))) >= 12
    with browser() as driver:
        assert faults(driver, stored) == []
        assert faults(driver, twelve[1]) == []
        driver.get((twelve[1] / "report.html").as_uri())
        text = driver.find_element("tag name", "body").text
        assert not driver.find_elements("tag name", "b")
    assert NAME in text
    for warning in ("synthetic", "too few replicates", "too seldom"):
        assert warning in text


def test_a_report_opens_with_findings_sorts_its_tables_and_unfolds_them_to_print(twelve):
    with browser() as driver:
        driver.get((twelve[1] / "report.html").as_uri())
        parts = driver.find_elements("css selector", ".finding, .warnings, img, table")
        assert list(dict.fromkeys(part.tag_name for part in parts)) == ["p", "ul", "img", "table"]
        table = driver.find_element("css selector", "#Errors ~ details table")
        heading = table.find_element("xpath", ".//button[text()='RMSE']")
        orders = []
        for _ in range(3):
            heading.click()
            orders.append(
                [row.text for row in table.find_elements("css selector", "td:nth-child(2)")]
            )
        table.find_element("xpath", "ancestor::details/summary").click()
        assert not table.is_displayed()
        driver.execute_script("dispatchEvent(new Event('beforeprint'))")
        assert table.is_displayed()
    summary = rorqual.tables(twelve[2])["summary"]
    by_rmse = [summary.sort_values("rmse", ascending=up, kind="stable") for up in (True, False)]
    assert orders == [rows["estimator"].tolist() for rows in (*by_rmse, summary)]


def test_every_estimators_fit_is_drawn(stored):
    results = rorqual.open_results(stored)
    rows, names = results["residuals"].dataset, [f"e{i}" for i in range(13)]
    copies = [rows.assign(estimator=("row", [name] * rows.sizes["row"])) for name in names]
    results["residuals"] = xr.concat(copies, "row")
    source = Source(results)
    source.labels["estimator"] = names
    with theme():
        pages = pictures(FIGURES["surveys"], source)
    assert [(one.name, one.names) for one in pages] == [
        ("surveys", names[:12]),
        ("surveys_2", ["e12"]),
    ]
    assert b"e12</" in pages[1].content


def test_names_stay_text_in_a_spreadsheet(twelve):
    assert {NAME, "'=2+2"} <= set(pd.read_csv(twelve[1] / "summary.csv")["estimator"])


def test_a_checksum_that_differs_refuses_a_replay_only_if_the_results_do(twelve):
    trial, _, results = twelve
    results = results.copy(deep=True).load()
    results["replicates/data_checksum"].values[:] += 1
    assert rorqual.replay(results, 7, trial=trial).fits is not None
    results["replicates/estimate"].values[:] *= 1.1
    with pytest.raises(rorqual.InputError, match="not what the run stored: its estimate"):
        rorqual.replay(results, 7, trial=trial)


def test_a_replicate_is_replayed(twelve):
    trial, _, results = twelve
    replayed = rorqual.replay(results, 7, trial=trial)
    kept = results["replicates/estimate"].sel(operating_model="bootstrap", replicate=7)
    np.testing.assert_array_equal(replayed.fits["fits/estimate"], kept)
    assert replayed.data["surveys"].query("year == 2024")["estimate"].sum() == pytest.approx(
        kept[0].item()
    )


def test_any_figure_is_returned_with_labelled_axes(stored):
    results = rorqual.open_results(stored)
    for axes in rorqual.figure(results, "surveys", estimator="base").axes:
        assert (axes.get_xlabel(), "units" in axes.get_ylabel()) == ("Year", True)
    with pytest.raises(rorqual.InputError, match="nothing for the figure 'growth'"):
        rorqual.figure(results, "growth")


def test_a_failure_to_draw_costs_no_results(stored, monkeypatch, capsys):
    monkeypatch.setattr(page, "_tables", lambda *_: 1 / 0)
    assert main(["report", str(stored)]) == 1
    assert "was not drawn" in capsys.readouterr().out
    assert len(pd.read_csv(stored / "summary.csv"))


def test_the_error_of_a_paired_difference_is_its_spread():
    shared, own = np.random.default_rng(1).normal(size=(2, 400, 300))
    made = pd.DataFrame(map(compare, 1.2 * shared + 0.3 * own, shared))
    for name in ("rmse_difference", "bias_difference"):
        assert made[f"{name}_mcse"].mean() == pytest.approx(made[name].std(), rel=0.1)
