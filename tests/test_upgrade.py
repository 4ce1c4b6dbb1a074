"""Runs that earlier releases stored: they open, and old and new replicates are never mixed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.cli import main
from experiments.reading.reader import read_trial
from experiments.running.folder import require_same
from experiments.running.upgrade import RELEASE
from stocks.files.stock import BUNDLED
from tests.stores import released

HERE = Path(__file__).parent


def content(folder):
    return {path: path.read_bytes() for path in folder.glob("results.zarr/**/*") if path.is_file()}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_format_opens_whole(version, tmp_path):
    results = rorqual.open_results(released(version, tmp_path)).load()
    tables = rorqual.tables(results)
    assert results.attrs["format_version"] == version
    for file in (HERE / f"format_{version}").glob("*.csv"):
        then = pd.read_csv(file).select_dtypes("number").dropna(axis=1, how="all")
        np.testing.assert_allclose(tables[file.stem][list(then)].astype(float), then, rtol=1e-9)


def test_only_another_releases_bundled_stock_may_differ_from_the_one_that_was_run(tmp_path):
    file = HERE / "format_1/trial.toml"
    attrs = rorqual.open_results(released(1, tmp_path)).attrs | {"data_digest": "other"}
    require_same(read_trial(file), attrs, tmp_path)
    shutil.copytree(BUNDLED / "minke_1999_iv", tmp_path / "minke_1999_iv")
    own_copy = read_trial(Path(shutil.copy(file, tmp_path)))
    for trial, stored in ((own_copy, attrs), (read_trial(file), attrs | {"checked_by": RELEASE})):
        with pytest.raises(rorqual.InputError, match="the data have changed"):
            require_same(trial, stored, tmp_path)


@pytest.mark.verify
def test_a_run_whose_results_are_unchanged_is_replayed_and_topped_up(tmp_path):
    trial, results = (
        HERE / "format_1/trial.toml",
        rorqual.open_results(released(1, tmp_path)),
    )
    before = results["replicates"].to_dataset().load()
    replayed = rorqual.replay(results, 3, trial=trial).fits["fits/estimate"]
    kept = before["estimate"].sel(operating_model="bootstrap", replicate=3)
    np.testing.assert_allclose(replayed, kept, rtol=1e-4)
    after = rorqual.run(trial, tmp_path, replicates=25, workers=1)["replicates"].ds
    assert after.isel(replicate=slice(20)).identical(before)
    assert (after["status"] >= 0).all()
    assert after.sizes["replicate"] == 25


@pytest.mark.verify
def test_a_run_whose_results_have_changed_is_redrawn_and_nothing_more(tmp_path):
    trial, before = (
        HERE / "format_1_changed/trial.toml",
        content(released("1_changed", tmp_path)),
    )
    why = r"stored by release 0\.1\.0.* other results: the truth .* never mixed"
    with pytest.raises(rorqual.InputError, match=why):
        rorqual.run(trial, tmp_path, replicates=5, workers=1)
    with pytest.raises(rorqual.InputError, match=why):
        rorqual.replay(rorqual.open_results(tmp_path), 1, trial=trial)
    assert main(["report", str(tmp_path)]) == 0
    assert content(tmp_path) == before
