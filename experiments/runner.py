"""Running a trial from start to tables, or from wherever an earlier run stopped."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from cluster.batches import run_batches, run_each
from estimators.contract import Start
from experiments.datasets import real_data_groups
from experiments.diagnostics.tasks import diagnose, diagnostic_groups, tasks
from experiments.folder import STORE, claim, provenance, require_same
from experiments.posteriors import group_name, posterior_groups, run_chain
from experiments.progress import Progress
from experiments.study import Study, fit_real_data
from experiments.trial import Trial
from results.store import Store, open_results
from results.tables import tables, write_csv


def run_trial(
    trial: Trial,
    folder: Path,
    connect: Callable[[], AbstractContextManager[Client]],
    progress: Progress,
) -> dict[str, pd.DataFrame]:
    """`connect` is called only if there is work to do."""
    with claim(folder):
        store = Store(folder / STORE) if (folder / STORE).exists() else None
        if store:
            require_same(trial, store.attrs, folder)
            store.reserve(trial.settings.replicates)
            _say_what_is_kept(trial, store, progress)
        if store is None or _wanted(trial, store):
            progress.stage("Starting workers")
            with connect() as client:
                _compute(trial, folder, store, client, progress)
        progress.stage("Summarising")
        made = tables(open_results(folder / STORE))
        for name, table in made.items():
            write_csv(table, folder / f"{name}.csv")
    return made


def _wanted(trial: Trial, store: Store) -> list[range]:
    spans = (
        range(span.start, min(span.stop, trial.settings.replicates)) for span in store.pending()
    )
    return [span for span in spans if span]


def _say_what_is_kept(trial: Trial, store: Store, progress: Progress) -> None:
    if done := store.replicates - sum(map(len, store.pending())):
        more = done > trial.settings.replicates
        progress.say(
            f"{done:,} replicates are already stored" + (", and all are kept." if more else ".")
        )


def _compute(
    trial: Trial, folder: Path, store: Store | None, client: Client, progress: Progress
) -> None:
    progress.stage("Fitting the real data", len(trial.estimators))
    fits = dict(progress.track(run_each(client, fit_real_data, trial, trial.estimators)))
    study = Study(trial, {name: fits[name] for name in trial.estimators})
    draws = _sample(study, client, progress) if store is None else {}
    stored = open_results(store.path) if store else xr.DataTree.from_dict(draws)
    posteriors = {
        name: np.asarray(stored[f"{group_name(study, name)}/posterior/parameters"])
        for name in trial.sampled
    }
    study = replace(
        study, posteriors={name: np.concatenate(chains) for name, chains in posteriors.items()}
    )
    if trial.operating_models and trial.settings.replicates:
        cells = list(product(trial.operating_models, trial.refitted))
        progress.stage("Preparing refits", len(cells))
        study = replace(study, starts=dict(progress.track(run_each(client, _start, study, cells))))
    if store is None:
        groups = real_data_groups(trial, study.fits) | _diagnose(study, client, progress) | draws
        axes = study.axes if trial.operating_models else None
        store = Store.create(folder / STORE, provenance(trial), groups, axes)
        store.reserve(trial.settings.replicates)
    if wanted := _wanted(trial, store):
        total = trial.settings.replicates
        progress.stage("Replicates", total, done=total - sum(map(len, wanted)))
        for batch, values in run_batches(client, Study.run, study, wanted):
            store.write(batch, values)
            progress.advance(len(batch))


def _sample(study: Study, client: Client, progress: Progress) -> dict[str, xr.Dataset]:
    if not (options := study.trial.settings.mcmc):
        return {}
    names, numbers = study.trial.sampled, range(options.chains)
    progress.stage("MCMC chains", len(names) * len(numbers))
    chains = dict(progress.track(run_each(client, run_chain, study, product(names, numbers))))
    gathered = [(name, [chains[name, number] for number in numbers]) for name in names]
    done = run_each(client, posterior_groups, study, gathered)
    return {path: group for _, groups in done for path, group in groups.items()}


def _diagnose(study: Study, client: Client, progress: Progress) -> dict[str, xr.Dataset]:
    if not (wanted := tasks(study)):
        return {}
    progress.stage("Diagnostics", len(wanted))
    done = dict(progress.track(run_each(client, diagnose, study, wanted)))
    return diagnostic_groups({task: done[task] for task in wanted})


def _start(study: Study, cell: tuple[str, str]) -> Start:
    with study.trial.file.at("operating_models", cell[0]):
        return study.start(*cell)
