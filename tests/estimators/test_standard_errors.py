"""Standard errors of every model: the gradients of all series, and the short cut of replicates."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from estimators.contract import Request, Start
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.study import Study
from stocks.series import SERIES
from stocks.statistics import Statistic, evaluate
from tests.support.common import example_fit, with_lengths

pytestmark = pytest.mark.verify
MODELS = [
    ("minke_1999_bootstrap", "base"),
    ("minke_2007_i", "base"),
    pytest.param("minke_scaa_trial", None, marks=with_lengths),
    ("sei_stock_structure", "five"),
    ("fish_cross_test", "vpa"),
    ("fish_cross_test", "scaa"),
]


def of_every_series(population, year):
    """One for each fleet, since a fleet that lacks a value must not spoil another's gradient."""
    for name, series in SERIES.items():
        if name in population:
            cell = {"years": int(year)} if "year" in series.dims else {}
            if "age" in series.dims:
                cell["ages"] = int(population.ages[len(population.ages) // 3])
            for fleet in population.axes["fleet"].tolist() if "fleet" in series.dims else [None]:
                yield Statistic(of=name, fleet=fleet, **cell)


@pytest.mark.parametrize(("example", "name"), MODELS)
def test_gradients_equal_forward_ones_also_after_a_peel(example, name):
    trial = read_trial(examples()[example])
    estimator = trial.estimators[name := name or trial.refitted[0]]
    real, data = example_fit(example, name), estimator.sees(trial.data)
    statistics = tuple(of_every_series(real.population, data.years[-4]))
    engine, parameters = estimator.engine(data, statistics), real.parameters
    x, weights, model = parameters.values[0], parameters.weights[0], engine.model
    step = parameters.scale * parameters.free * np.random.default_rng(1).normal(size=len(x))

    @jax.jit
    def forward(observed):
        def measure(x):
            state = engine.compiled.objective.state(x, weights, model.inputs(observed))
            return [1.0 * statistic(model.population(state)) for statistic in statistics]

        return jax.jvp(measure, (x,), (step,))[1]

    for seen in (data, data.until(data.years[-2])):
        request = Request(statistics, Start(x, weights), optimise=False)
        problem = engine.problem(seen, request)
        given = np.isfinite(evaluate(statistics, engine.fit(seen, request).population)[0])
        exact = np.array(forward(jax.tree.map(lambda a: a[0], problem.observations)))
        ours = engine.compiled.gradients(problem).by_parameter[0] @ step
        assert np.count_nonzero(exact[given]) > 6
        np.testing.assert_allclose(ours[given], exact[given], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    "example",
    [
        "fish_cross_test",
        "tag_cross_test",
        "sei_stock_structure",
        pytest.param("minke_scaa_trial", marks=with_lengths),
    ],
)
def test_replicates_have_the_errors_of_the_whole_hessian(example):
    trial = read_trial(examples()[example])
    is_slow = example == "minke_scaa_trial"
    refitted = trial.refitted[: 1 if is_slow else 3]
    wanted = {*refitted, *(model.condition_on for model in trial.operating_models.values())}
    study = Study(trial, {name: example_fit(example, name) for name in wanted if name})
    for model, (_, data, *_) in study.simulate(np.arange(1 if is_slow else 25)):
        for name in refitted:
            request = Request(study.statistics, study.start(model, name), True)
            quick = trial.estimators[name].fit(data, request)
            exact = trial.estimators[name].fit(data, replace(request, whole_hessian=True))
            np.testing.assert_allclose(quick.se, exact.se, 1e-3, 1e-12, err_msg=f"{model}, {name}")
