"""Simulation tests of fish stocks, from the files that users have."""

import pandas as pd
import pytest

from experiments.catalogue import examples
from experiments.starter import starter
from tests.support import run, shared_file

pytestmark = pytest.mark.verify


@pytest.mark.parametrize(
    "folder",
    [
        "iceland-herring",
        "cape-cod-yellowtail",
        "north-sea-cod",
        "northeast-atlantic-mackerel",
        "north-sea-haddock",
    ],
)
def test_the_first_trial_runs_unchanged(tmp_path, folder):
    trial = tmp_path / "trial.toml"
    trial.write_text(starter(str(shared_file(f"public/{folder}")))[0])
    run(trial, tmp_path / "run")
    summary = pd.read_csv(tmp_path / "run/summary.csv")
    assert len(summary.groupby(["operating_model", "estimator"])) == 4
    assert (summary["n"] >= 95).all()


def test_unreported_catch_gives_a_retrospective_pattern(tmp_path):
    run(examples()["fish_cross_test"], tmp_path)
    rho = pd.read_csv(tmp_path / "rho.csv").query("series == 'ssb'")
    right, unreported = (rho[rho["operating_model"] == name] for name in ("right", "unreported"))
    assert len(right) == 2
    assert (right["mean"].abs() < 0.05).all()
    assert (unreported["q05"].to_numpy() > right["q95"].to_numpy()).all()
