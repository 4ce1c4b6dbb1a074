"""Runs that earlier releases stored: they open, and old and new replicates are never mixed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.cli import main

HERE = Path(__file__).parent


def unpacked(name, folder):
    shutil.unpack_archive(HERE / name / "results.zip", folder / "results.zarr")
    return folder


def content(folder):
    return {path: path.read_bytes() for path in folder.glob("results.zarr/**/*") if path.is_file()}


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens_whole(version, tmp_path):
    results = rorqual.open_results(unpacked(f"format_{version}", tmp_path)).load()
    tables = rorqual.tables(results)
    assert results.attrs["format_version"] == version
    for file in (HERE / f"format_{version}").glob("*.csv"):
        then = pd.read_csv(file).select_dtypes("number").dropna(axis=1, how="all")
        np.testing.assert_allclose(tables[file.stem][list(then)].astype(float), then, rtol=1e-9)


@pytest.mark.verify
def test_a_run_whose_results_are_unchanged_is_replayed_and_topped_up(tmp_path):
    trial, results = (
        HERE / "format_1/trial.toml",
        rorqual.open_results(unpacked("format_1", tmp_path)),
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
        content(unpacked("format_1_changed", tmp_path)),
    )
    why = r"stored by release 0\.1\.0.* other results: the truth .* never mixed"
    with pytest.raises(rorqual.InputError, match=why):
        rorqual.run(trial, tmp_path, replicates=5, workers=1)
    with pytest.raises(rorqual.InputError, match=why):
        rorqual.replay(rorqual.open_results(tmp_path), 1, trial=trial)
    assert main(["report", str(tmp_path)]) == 0
    assert content(tmp_path) == before
