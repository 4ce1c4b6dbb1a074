"""An interrupted write leaves values in replicates that are still to be run. Nothing reads them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rorqual
from experiments.cli import main
from results import finished
from results.cautions import cautions
from results.export import export
from results.layout import LAYOUTS, MESSAGE
from results.report.source import Source
from results.store import Store
from stocks.status import Status
from tests.support.stores import released

WAITING = 2


def interrupted(folder, *, leftovers):
    """Leftovers are as alarming as can be: failed advice, shortfalls and discordant cold starts."""
    run = rorqual.open_results(folder).load()
    (layout,) = (one for one in LAYOUTS if one.group in run)
    for name, variable in layout.variables.items():
        if name in run[layout.group].data_vars:
            left = leftovers and name not in ("status", MESSAGE)
            place = variable.place(slice(-WAITING, None))
            run[layout.group][name].values[place] = 1 if left else variable.fill
    assert (run[layout.group]["status"] == Status.PENDING).any()
    return run


@pytest.fixture(params=[1, 2, 3])
def runs(request, tmp_path):
    folder = released(request.param, tmp_path)
    return [interrupted(folder, leftovers=leftovers) for leftovers in (False, True)]


def test_tables_findings_and_warnings(runs):
    clean, dirty = (rorqual.tables(run) for run in runs)
    for name, table in clean.items():
        pd.testing.assert_frame_equal(dirty[name], table, obj=name)
    assert list(cautions(runs[0], clean)) == list(cautions(runs[1], dirty))
    assert rorqual.findings(runs[0]) == rorqual.findings(runs[1])
    assert rorqual.findings(runs[1])[0].startswith("The run is unfinished, at ")
    xr.testing.assert_equal(*(Source(run, clean).replicates for run in runs))


def test_netcdf(runs, tmp_path):
    for name, run in zip("ab", runs, strict=True):
        export(run, tmp_path / f"{name}.nc")
    clean, dirty = (xr.load_dataset(tmp_path / f"{name}.nc") for name in "ab")
    xr.testing.assert_equal(dirty, clean)
    assert np.isnan(dirty["truth"].isel(replicate=-1)).all()


@pytest.mark.parametrize(
    ("room", "most"), [(200_000, 1e8), pytest.param(10_000_000, 1e9, marks=pytest.mark.verify)]
)
def test_a_report_reads_only_the_replicates_that_have_run(tmp_path, room, most):
    """Each has room for kilobytes of yearly values."""
    before = rorqual.tables(rorqual.open_results(released(3, tmp_path)))["management"]
    Store(tmp_path / "results.zarr").reserve(room)
    tracemalloc.start()
    try:
        assert main(["report", str(tmp_path)]) == 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < most
    np.testing.assert_allclose(pd.read_csv(tmp_path / "management.csv")["value"], before["value"])


def test_the_size_of_a_block_changes_no_measure(tmp_path, monkeypatch):
    results = rorqual.open_results(released(3, tmp_path))
    whole = rorqual.tables(results)
    monkeypatch.setattr(finished, "BLOCK_BYTES", 1)
    for name, table in rorqual.tables(results).items():
        pd.testing.assert_frame_equal(table, whole[name], obj=name)
