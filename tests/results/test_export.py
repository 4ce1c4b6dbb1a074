"""Replicates as NetCDF and as long CSV files, read back in Python and in R."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rorqual
from benchmarks.peer import r_has
from experiments.cli import main
from results import export
from tests.support.stores import empty_store, released, trial, values, write

pytestmark = pytest.mark.filterwarnings("ignore:.*(synthetic|not yet run|are failures)")

NAMES = ('a, "b"', "=ø")
IN_R = """
rows <- read.csv("a.csv", encoding = "UTF-8")
nc <- ncdf4::nc_open("a.nc")
estimate <- ncdf4::ncvar_get(nc, "estimate", collapse_degen = FALSE)
dimnames(estimate) <- lapply(nc$var$estimate$dim, function(dim) dim$vals)
status <- ncdf4::ncvar_get(nc, "status")
first <- rows$estimator == 'a, "b"' & rows$statistic == "m"
cat(mean(rows$error[first], na.rm = TRUE), estimate["m", "7", 'a, "b"', "o"], range(status))
"""


@pytest.fixture
def unfinished(tmp_path):
    own, errors = (
        trial(NAMES, statistics=("ssb", "m")),
        np.random.default_rng(0).normal(size=(1, 2, 9, 2)),
    )
    errors[0, 0, 3] = np.nan
    store = empty_store(own, tmp_path)
    store.reserve(12)
    write(store, np.arange(9), values(own, errors))
    return tmp_path, errors


@pytest.mark.parametrize("version", [1, 2, 3])
def test_netcdf_holds_all_that_any_release_stored(tmp_path, version, monkeypatch):
    monkeypatch.setattr(export, "_CELLS_AT_ONCE", 5000)
    rorqual.export(released(version, tmp_path), tmp_path / "a.nc")
    stored = rorqual.open_results(tmp_path)["management" if version == 3 else "replicates"].dataset
    with xr.open_dataset(tmp_path / "a.nc") as read:
        for name in (name for name in stored.variables if stored[name].size):
            np.testing.assert_array_equal(read[name].values.tolist(), stored[name].values.tolist())
            assert read[name].dims == stored[name].dims


def test_a_long_file_has_a_row_for_each_estimate_and_no_error_for_a_failure(
    unfinished, capsys, monkeypatch
):
    folder, errors = unfinished
    monkeypatch.setattr(export, "_CELLS_AT_ONCE", 10)
    assert main(["export", str(folder), str(folder / "a.csv")]) == 0
    assert "3 of 12 replicates are not yet run" in capsys.readouterr().out
    rows = pd.read_csv(folder / "a.csv").sort_values(
        ["estimator", "replicate"], ascending=[False, True]
    )
    assert set(rows["estimator"]) == {NAMES[0], "'=ø"}
    np.testing.assert_allclose(rows["error"], errors.ravel())
    assert rows["status"].value_counts().to_dict() == {"converged": 34, "stalled": 2}


def test_python_is_warned_of_what_the_file_lacks(unfinished):
    folder, _ = unfinished
    with pytest.warns(UserWarning) as caught:
        rorqual.export(folder, folder / "a.csv")
    said = " ".join(str(warning.message) for warning in caught)
    assert "3 of 12 replicates are not yet run" in said
    assert "1 of the 18 results are failures" in said


@pytest.mark.parametrize(
    ("version", "column", "stored"),
    [(2, "estimate", "replicates/trajectory"), (3, "catch", "management/catch")],
)
def test_rows_by_year(tmp_path, version, column, stored):
    rorqual.export(released(version, tmp_path), tmp_path / "a.csv", by="year")
    expected = rorqual.open_results(tmp_path)[stored].to_series().dropna()
    rows = pd.read_csv(tmp_path / "a.csv").set_index(expected.index.names)[column].dropna()
    assert len(rows) == len(expected)
    np.testing.assert_allclose(rows[expected.index], expected, rtol=1e-6)


def test_a_closed_loops_managed_years_give_its_mean_catch(tmp_path):
    rorqual.export(released(3, tmp_path), tmp_path / "a.csv")
    rows = pd.read_csv(tmp_path / "a.csv").query("managed == 1 and status == 'converged'")
    measures = rorqual.tables(rorqual.open_results(tmp_path))["management"]
    means = rows.groupby(["operating_model", "procedure"], sort=False)["catch"].mean()
    np.testing.assert_allclose(means, measures.query("measure == 'mean_catch'")["value"])


def test_r_reads_both(unfinished):
    if not r_has("ncdf4"):
        pytest.skip("needs R and its package ncdf4")
    folder, errors = unfinished
    for name in ("a.csv", "a.nc"):
        rorqual.export(folder, folder / name)
    (folder / "read.R").write_text(IN_R)
    done = subprocess.run(["Rscript", "read.R"], cwd=folder, capture_output=True, text=True)
    assert not done.stderr
    expected = [np.nanmean(errors[0, 0, :, 1]), 100 + errors[0, 0, 7, 1], -1, 2]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
def test_only_an_export_is_replaced(unfinished, name):
    folder, _ = unfinished
    for _ in range(2):
        rorqual.export(folder, folder / name)
    (folder / name).write_text("year,catch\n")
    with pytest.raises(rorqual.InputError, match="is not an export"):
        rorqual.export(folder, folder / name)
    assert (folder / name).read_text() == "year,catch\n"


def test_mistakes_and_damage_are_refused(unfinished):
    folder, _ = unfinished
    for name, cause in (("a.xlsx", "must end in"), ("none/a.nc", "No such file")):
        with pytest.raises(rorqual.InputError, match=cause):
            rorqual.export(folder, folder / name)
    (folder / "results.zarr/replicates/estimate/c/0/0/0/0").unlink()
    with pytest.raises(rorqual.InputError, match="is damaged"):
        rorqual.export(folder, folder / "a.csv")
    assert not list(folder.glob("*a.*"))
