"""MCMC for the fits to the real data, as tasks for workers and as groups that ArviZ opens."""

import re

import numpy as np
import xarray as xr

from estimators.contract import Chain, Request
from experiments.reading.trial import Trial
from experiments.running.study import Study
from operating_models.streams import Streams
from stocks.data import Floats

_EVALUATED_AT_ONCE = 50

Sampled = tuple[Chain, Floats]
"""A chain, and the trial's statistics at each of its draws."""


def run_chain(study: Study, task: tuple[str, int]) -> Sampled:
    (name, number), trial = task, study.trial
    estimator, fit, options = trial.estimators[name], study.fits[name], trial.settings.mcmc
    assert options
    key = Streams(trial.settings.seed, np.array([number])).keys("mcmc", [""]).item() >> 1
    chain = estimator.sample(trial.data, fit, study.statistics, options, key)

    def statistics(first: int) -> Floats:
        """With draws of any errors in the data that the fit takes as known."""
        from operating_models.samplers import normals

        values = chain.values[first : first + _EVALUATED_AT_ONCE]
        streams = Streams(trial.settings.seed, first + np.arange(len(values)))
        streams = streams.within("mcmc", number)
        start = fit.parameters.drawn(values, lambda labels: normals(streams.keys("errors", labels)))
        request = Request(study.statistics, start, optimise=False)
        return estimator.fit(trial.data.repeat(len(values)), request).estimate

    firsts = range(0, len(chain.values), _EVALUATED_AT_ONCE)
    return chain, np.concatenate([statistics(first) for first in firsts])


def posterior_groups(study: Study, task: tuple[str, list[Sampled]]) -> dict[str, xr.Dataset]:
    # Imported here because it loads JAX, which only workers need.
    from estimators.engine.nuts import convergence

    name, sampled = task
    chains, statistics = [chain for chain, _ in sampled], np.array([s for _, s in sampled])
    values, names = np.array([chain.values for chain in chains]), study.fits[name].parameters.names
    sampling = {"chain": range(len(chains)), "draw": range(values.shape[1])}
    posterior = xr.Dataset(
        {
            "statistics": ((*sampling, "statistic"), statistics),
            "parameters": ((*sampling, "parameter"), values),
        },
        sampling | {"statistic": list(study.trial.statistics), "parameter": list(names)},
    )
    stats = {
        key: (tuple(sampling), [chain.statistics[key] for chain in chains])
        for key in chains[0].statistics
    }
    measures = convergence(np.concatenate([statistics, values], axis=-1))
    quantities = {
        "kind": ("quantity", ["statistic"] * statistics.shape[-1] + ["parameter"] * len(names)),
        "name": ("quantity", [*study.trial.statistics, *names]),
    }
    group = _group_name(study.trial, name)
    return {
        group: xr.Dataset(attrs={"estimator": name}),
        f"{group}/posterior": posterior,
        f"{group}/sample_stats": xr.Dataset(stats, sampling),
        f"{group}/convergence": xr.Dataset(
            {k: ("quantity", v) for k, v in measures.items()}, quantities
        ),
    }


def stored_draws(trial: Trial, results: xr.DataTree) -> dict[str, Floats]:
    """(draw, parameter), for each estimator that was sampled."""
    return {
        name: np.concatenate(
            np.asarray(results[f"{_group_name(trial, name)}/posterior/parameters"])
        )
        for name in trial.sampled
        if f"/{_group_name(trial, name)}" in results.groups
    }


def _group_name(trial: Trial, estimator: str) -> str:
    """A group is a folder, so only a plain name is used as it is."""
    plain = re.fullmatch(r"[a-z][a-z0-9_-]*", estimator)
    return f"mcmc/{estimator if plain else list(trial.estimators).index(estimator)}"
