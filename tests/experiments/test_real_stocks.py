"""From each real stock's files, unedited, to a first study. With -s it prints its figures."""

import subprocess
import sys

import pandas as pd
import pytest

from tests.support.common import ROOT, run, shared_file
from tests.support.real_stocks import SOURCES

FEW = ("cape-cod-yellowtail", "frasyr-example/ex1_caa.csv")


@pytest.mark.verify
@pytest.mark.parametrize("source", SOURCES)
def test_a_first_study_can_be_believed(tmp_path, source, full):
    if not (full or source in FEW):
        pytest.skip("it is run with --full")
    init = [sys.executable, "-m", "rorqual", "init", str(shared_file(f"public/{source}"))]
    written = subprocess.run(init, capture_output=True, check=True, cwd=ROOT)
    (tmp_path / "trial.toml").write_bytes(written.stdout)
    run(tmp_path / "trial.toml", tmp_path / "run", "--workers", 1)
    summary, fits = (pd.read_csv(tmp_path / f"run/{name}.csv") for name in ("summary", "fits"))
    last_ssb = summary["statistic"][0]
    summary = summary[summary["statistic"] == last_ssb]
    estimates = fits[fits["statistic"] == last_ssb].set_index("estimator")["estimate"]
    self_tests = summary[summary["operating_model"] == "from_" + summary["estimator"]]
    for row in self_tests.itertuples():
        print(
            f"{source} {row.estimator}: {last_ssb} {estimates[row.estimator]:,.0f}, self-test "
            f"{row.median_relative_error:+.1%} of {row.n}, failed {summary['n_failed'].sum()}"
        )
    assert len(self_tests) == len(estimates)
    assert (summary["n_failed"] <= 0.02 * (summary["n"] + summary["n_failed"])).all()
    assert (self_tests["median_relative_error"].abs() < 0.1).all()
