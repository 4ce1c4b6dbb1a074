"""Runs that earlier releases stored: they open, and old and new replicates are never mixed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.cli import main
from tests.support.stores import released

HERE = Path(__file__).parents[1]


def content(folder):
    return {path: path.read_bytes() for path in folder.glob("results.zarr/**/*") if path.is_file()}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_format_opens_whole(version, tmp_path):
    results = rorqual.open_results(released(version, tmp_path)).load()
    tables = rorqual.tables(results)
    assert results.attrs["format_version"] == version
    for file in (HERE / f"format_{version}").glob("*.csv"):
        then, now = pd.read_csv(file), tables[file.stem]
        if "measure" in then:  # there are more of them now
            now = now[now["measure"].isin(then["measure"])]
        then = then.select_dtypes("number").dropna(axis=1, how="all")
        np.testing.assert_allclose(now[list(then)].astype(float), then, rtol=1e-9)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_another_releases_run_is_drawn_but_neither_topped_up_nor_replayed(version, tmp_path):
    before, trial = content(released(version, tmp_path)), HERE / "format_1/trial.toml"
    why = r"was stored by release 0\.\d\.0.* neither topped up nor replayed"
    with pytest.raises(rorqual.InputError, match=why):
        rorqual.run(trial, tmp_path, replicates=25, workers=1)
    with pytest.raises(rorqual.InputError, match=why):
        rorqual.replay(rorqual.open_results(tmp_path), 1, trial=trial)
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").exists()
    assert content(tmp_path) == before
