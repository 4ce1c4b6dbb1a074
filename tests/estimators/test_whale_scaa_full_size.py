"""The catch-at-age model at full size, and MCMC."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators.contract import Request
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from operating_models.simulated import Scaa
from operating_models.streams import Streams
from stocks.statistics import evaluate
from tests.support.common import example_fit, run

pytestmark = [pytest.mark.verify, pytest.mark.optimised]


def test_the_real_data_fit_converges():
    assert example_fit("minke_scaa", "base").converged[0]


@pytest.mark.xdist_group("minke_scaa_trial")
def test_as_observation_error_shrinks_the_reference_recovers_the_truth():
    """Samples grow, and CVs fall to match, so the penalties on deviations come to count little."""
    trial = read_trial(examples()["minke_scaa_trial"])
    estimator, statistics = trial.estimators["reference"], tuple(trial.statistics.values())
    real, errors = example_fit("minke_scaa_trial", "reference"), []
    for noise in (1, 0.03):
        truth, data = Scaa(noise=noise).simulate(
            estimator.describe(real.population, trial.data), trial.data, Streams(1, np.arange(1))
        )
        data = replace(
            data,
            surveys=replace(data.surveys, cv=noise * data.surveys.cv),
            lengths=data.lengths.map(lambda counts, noise=noise: counts / noise**2),
        )
        scaled = estimator.model_copy(
            update={"catch_cv": noise * estimator.catch_cv, "tolerance": 1e-4 / noise**2}
        )
        fits = scaled.fit(data, Request(statistics, scaled.warm_start(real, data, statistics)))
        assert fits.converged.all()
        errors.append(
            dict(
                zip(
                    trial.statistics,
                    (fits.estimate / evaluate(statistics, truth))[0] - 1,
                    strict=True,
                )
            )
        )
    print(pd.DataFrame(errors).T)
    noisy, precise = (np.abs(list(error.values())) for error in errors)
    assert np.median(precise) < np.median(noisy) / 5
    assert all(abs(errors[1][name]) < 0.02 for name in ("mean_M", "mean_M_E", "abundance_2004"))


def test_nuts_converges_on_the_1999_vpa(tmp_path):
    run(examples()["minke_1999_mcmc"], tmp_path, "--replicates", 0)
    assert pd.read_csv(tmp_path / "mcmc.csv")["r_hat"].max() < 1.01
