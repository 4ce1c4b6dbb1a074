"""The whole command, on real worker processes."""

import shutil
import subprocess
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from distributed import LocalCluster

from experiments.running.folder import claim
from stocks.files.stock import BUNDLED
from stocks.status import Status
from tests.support.common import BOOTSTRAP, ROOT, assert_same, base_fit, command, run, stored

COUNT = 6000


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    base_fit()  # compiles the model once, for every worker to find
    path = tmp_path_factory.mktemp("trial") / "trial.toml"
    self_test = '[operating_models."[b]=self"]\nparameters = "bootstrap"\n'
    path.write_text("standard_errors = 0.1\n" + BOOTSTRAP.read_text() + self_test)
    return path


@pytest.fixture(scope="module")
def undisturbed(trial):
    out = trial.parent / "undisturbed"
    return out, run(trial, out, "--replicates", COUNT, "--workers", 1)


def test_a_run_stores_and_prints_its_results(undisturbed):
    out, done = undisturbed
    replicates, summary = stored(out), pd.read_csv(out / "summary.csv")
    assert replicates["estimate"].dims == ("operating_model", "estimator", "replicate", "statistic")
    assert len(np.unique(replicates["data_checksum"])) > 2 * COUNT - 5
    assert (summary["n"] + summary["n_failed"] == COUNT).all()
    assert summary["n_intervals"].between(0.098 * COUNT, 0.1 * COUNT).all()
    error = (replicates["estimate"] - replicates["truth"]).where(replicates["status"] == 0)
    np.testing.assert_allclose(summary["bias"], error.mean("replicate").values.ravel())
    fits = pd.read_csv(out / "fits.csv")
    assert list(fits) == ["estimator", "statistic", "estimate", "se", "converged"]
    np.testing.assert_allclose(fits["estimate"], base_fit().estimate[0])
    attrs = xr.open_datatree(out / "results.zarr").attrs
    assert attrs["format_version"] == 3
    assert attrs["trial"]["estimators"]["base"]["oldest_age"] == 29
    assert "the operating model [b]=self" in done.stdout
    assert "Warning" not in done.stderr
    assert "could not be drawn" not in (out / "report.html").read_text()


def test_a_killed_run_resumes_to_the_same_results(trial, undisturbed, tmp_path):
    flags = ("--replicates", COUNT, "--workers", 2)
    process = subprocess.Popen(
        command(trial, tmp_path, *flags), cwd=ROOT, stderr=subprocess.DEVNULL
    )
    while not (tmp_path / "results.zarr/replicates/status/c").exists():
        assert process.poll() is None
        time.sleep(0.01)
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    _, alive = psutil.wait_procs(children, timeout=10)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert (stored(tmp_path)["status"] == Status.PENDING).any()
    run(trial, tmp_path, *flags)
    assert_same(tmp_path, undisturbed[0])
    assert (tmp_path / "summary.csv").read_text() == (undisturbed[0] / "summary.csv").read_text()


@pytest.mark.verify
def test_a_run_on_a_scheduler_is_topped_up_and_never_cut_down(trial, undisturbed, tmp_path):
    with LocalCluster(
        n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        for replicates, expected in ((0, 0), (40, 40), (100, 100), (10, 100)):
            run(
                trial,
                tmp_path,
                "--replicates",
                replicates,
                "--scheduler",
                cluster.scheduler_address,
            )
            assert stored(tmp_path).sizes["replicate"] == expected
    assert_same(tmp_path, undisturbed[0])


@pytest.mark.verify
def test_a_changed_trial_or_changed_data_is_refused(trial, undisturbed, tmp_path):
    out = undisturbed[0]

    def content():
        return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    before = content()
    assert "seed was 1999 and is now 5" in run(trial, out, "--seed", 5, expect=2).stderr
    surveys = shutil.copytree(BUNDLED / "minke_1999_iv", tmp_path / "minke_1999_iv") / "surveys.csv"
    surveys.write_text(surveys.read_text().replace("68381", "68382"))
    assert "have changed, in surveys." in run(shutil.copy(trial, tmp_path), out, expect=2).stderr
    assert content() == before


@pytest.mark.verify
def test_a_folder_in_other_use_is_left_alone(trial, tmp_path):
    with claim(tmp_path):
        assert "another run" in run(trial, tmp_path, expect=2).stderr
    (tmp_path / "fits.csv").write_text("mine")
    assert "holds other files" in run(trial, tmp_path, expect=2).stderr
    assert (tmp_path / "fits.csv").read_text() == "mine"
