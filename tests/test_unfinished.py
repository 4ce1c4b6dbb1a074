"""An interrupted write leaves values in replicates that are still to be run. Nothing reads them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rorqual
from results.cautions import cautions
from results.export import export
from results.layout import LAYOUTS, MESSAGE
from results.report.source import Source
from stocks.status import Status
from tests.stores import released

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
