import numpy as np
import pandas as pd
import pytest
import xarray as xr

from estimators.engine.nuts import convergence
from results.posteriors import verdicts
from tests.support.common import BOOTSTRAP, base_fit, run, stored


@pytest.mark.verify
def test_draws_open_in_arviz_and_condition_an_operating_model(tmp_path):
    import arviz  # its first import of a day fails if two workers make it at once

    trial, drawn = tmp_path / "trial.toml", '[operating_models.drawn]\nparameters = "posterior"\n'
    trial.write_text(
        f"{BOOTSTRAP.read_text()}{drawn}[mcmc]\nchains = 2\nwarmup = 200\ndraws = 150\n"
    )
    done = run(trial, tmp_path / "run", "--replicates", 40, "--workers", 1)
    assert "Warning: MCMC for base has not converged" in done.stdout
    tree = xr.open_datatree(tmp_path / "run/results.zarr")["mcmc/base"]
    theirs = arviz.rhat(tree["posterior"].to_dataset())["statistics"]
    ours = pd.read_csv(tmp_path / "run/mcmc.csv").query("kind == 'statistic'")
    np.testing.assert_allclose(ours["r_hat"], theirs, atol=1e-3)
    assert abs(ours["median"].iloc[0] - base_fit().estimate[0, 0]) < base_fit().se[0, 0]
    truths = stored(tmp_path / "run")["truth"].sel(operating_model="drawn", statistic="mean_M")
    draws = tree["posterior/statistics"].sel(statistic="mean_M").values.ravel()
    assert len(np.unique(truths)) > 30
    assert np.abs(truths.values[:, None] - draws).min(axis=1).max() < 1e-12


def test_chains_that_disagree_are_reported():
    draws = np.random.default_rng(1).normal(size=(4, 1000, 2))
    draws[0, :, 1] += 1
    table = pd.DataFrame(convergence(draws)).assign(
        estimator=["mixed", "stuck"], name="M", draws=4000, divergences=[0, 3]
    )
    ((finding, step),) = verdicts(table)
    assert "stuck has not converged" in finding
    assert all(words in step for words in ("most for M", "3 of 4000 draws diverged"))
