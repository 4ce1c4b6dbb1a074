"""Running a trial from start to tables, or from wherever an earlier run stopped."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from cluster import client as clients
from cluster.batches import Pool
from estimators.contract import Start
from experiments.reading.cautions import about
from experiments.reading.trial import Trial
from experiments.running import upgrade
from experiments.running.cautions import of_fits, of_operating_model
from experiments.running.datasets import real_data_groups
from experiments.running.diagnosing import diagnose, diagnostic_groups, tasks, unsuited
from experiments.running.folder import STORE, claim, provenance, require_same
from experiments.running.posteriors import posterior_groups, run_chain, stored_draws
from experiments.running.preparation import parts, prepare
from experiments.running.progress import Progress
from experiments.running.self_tests import self_tests, without_noise
from experiments.running.study import Study, fit_real_data
from results.outputs import Outputs, preload, write_outputs
from results.store import Store, open_results
from results.writer import Writer
from stocks.errors import InputError
from stocks.status import Status

Connect = Callable[[], AbstractContextManager[Client]]

_KILLED = "every worker that tried this replicate died, or ran out of memory"


def own_cluster(trial: Trial, folder: Path, workers: int | None) -> Connect:
    """The trial's queue, unless it has none or `workers` asks for local ones."""
    if (queue := trial.settings.cluster) and not workers:
        return lambda: clients.queued(
            queue.system, queue.jobs, queue.job_options(), folder / ".jobs"
        )
    return lambda: clients.local(workers)


def run_trial(trial: Trial, folder: Path, connect: Connect, progress: Progress) -> Outputs:
    """`connect` is called only if there is work to do. Losing the cluster is an OSError."""
    if trial.operating_models and not trial.refitted:
        cause = 'has no estimator to refit, since one of model = "fitted" is only a truth'
        raise InputError(f"{trial.file.path}: {cause}. Add one, or leave out the operating models.")
    for note in trial.notes:
        progress.say(f"note: {note}")
    with claim(folder):
        store = _resume(trial, folder, progress) if (folder / STORE).exists() else None
        if store is None or not store.intact or _wanted(trial, store):
            for caution in trial.cautions if trial.refits else ():  # before a long wait
                progress.say(f"warning: {caution}")
            with _pool(connect, progress) as pool:
                _Run(trial, pool, progress).complete(folder, store)
        progress.stage("Summarising")
        return write_outputs(folder, open_results(folder / STORE))


@contextmanager
def _pool(connect: Connect, progress: Progress) -> Iterator[Pool]:
    progress.stage("Starting workers")
    try:
        with connect() as client:
            if find_spec("bokeh") and client.cluster:
                progress.say(f"Dashboard: {client.dashboard_link}")
            yield Pool(client, progress.say)
    except clients.ClusterRefused as error:
        raise InputError(str(error)) from None
    except clients.ClusterLost as error:
        raise ConnectionError(str(error)) from None


def _resume(trial: Trial, folder: Path, progress: Progress) -> Store:
    store = Store(folder / STORE)
    require_same(trial, store.attrs, folder)
    if not (release := upgrade.other_release(store.attrs)):
        store.reserve(trial.settings.replicates)
    elif not store.intact:
        raise InputError(f"{folder}: is damaged, and only release {release} can mend it")
    if store.discard_damage() or not store.intact:
        progress.say("Part of the stored results is damaged, and will be computed again.")
    if done := store.replicates - sum(map(len, store.pending())):
        kept = ", and all are kept" * (done > trial.settings.replicates)
        progress.say(f"{done:,} replicates are already stored{kept}.")
    return store


def _wanted(trial: Trial, store: Store) -> list[range]:
    most = trial.settings.replicates if trial.operating_models else 0
    spans = [*store.pending(), range(store.replicates, most)]
    return [range(span.start, min(span.stop, most)) for span in spans if span.start < most]


class _Run:
    def __init__(self, trial: Trial, pool: Pool, progress: Progress) -> None:
        self.trial, self.pool, self.progress = trial, pool, progress

    def complete(self, folder: Path, store: Store | None) -> None:
        trial, usable = self.trial, store if store and store.intact else None
        self._each("Preparing models", prepare, trial, parts(trial, self.pool.threads))
        fits = self._each("Fitting the real data", fit_real_data, trial, list(trial.estimators))
        study = Study(trial, fits)
        draws = {} if usable else self._sample(study)
        stored = open_results(usable.path) if usable else xr.DataTree.from_dict(draws)
        study = replace(study, posteriors=stored_draws(trial, stored))
        is_sampled_anew = trial.unfitted or any(
            m.adds_data for m in trial.operating_models.values()
        )
        if trial.operating_models and (trial.settings.replicates or is_sampled_anew):
            working = [name for name in trial.operating_models if not study.obstacle(name)]
            cells = list(product(working, trial.refitted))
            study = replace(study, starts=self._each("Preparing refits", _start, study, cells))
        if usable:
            study = replace(study, stored_parameters=stored["replicates"].ds["parameter"].values)
            if upgrade.other_release(usable.attrs):
                self._require_unchanged(study, usable, stored, folder)
        else:
            models = list(trial.operating_models)
            checked = self._each("Checking operating models", of_operating_model, study, models)
            found = [*of_fits(trial, fits), *about("operating model", checked), *unsuited(study)]
            diagnosed = diagnostic_groups(self._each("Diagnostics", diagnose, study, tasks(study)))
            groups = real_data_groups(trial, study.fits) | diagnosed | draws
            axes = study.axes if trial.operating_models else None
            exact = self._each("Self-tests without noise", without_noise, study, self_tests(study))
            attrs = provenance(trial, found) | {"self_tests": [[*k, v] for k, v in exact.items()]}
            usable = Store.create(folder / STORE, attrs, groups, axes)
        usable.reserve(trial.settings.replicates)
        if wanted := _wanted(trial, usable):
            self._replicates(study, usable, wanted)

    def _require_unchanged(
        self, study: Study, store: Store, stored: xr.DataTree, folder: Path
    ) -> None:
        """Compute again all that another release stored, and stop at the first difference."""
        for change in upgrade.changed_fits(stored, study.fits):
            upgrade.refuse(stored, folder, change)
        pending = store.pending()
        starts = [0, *(span.stop for span in pending)]
        stops = [*(span.start for span in pending), store.replicates]
        done = [range(*ends) for ends in zip(starts, stops, strict=True) if ends[0] < ends[1]]
        self.progress.stage("Checking the replicates of another release", sum(map(len, done)))
        models = list(self.trial.operating_models)
        ((_, tied),) = self.pool.each(
            upgrade.drew_by_chance, study, [stored.attrs["versions"]["rorqual"]]
        )
        for batch, values in self.pool.batches(Study.run, study, done or [range(1)]):
            values = values or study.failed(batch, Status.ERROR)
            for change in upgrade.changed_replicates(stored, models, batch, values, tied):
                upgrade.refuse(stored, folder, change)
            self.progress.advance(len(batch))
        store.stamp(upgrade.CHECKED_BY, upgrade.RELEASE)

    def _each(self, stage: str, work: Callable[..., Any], shared: object, items: list[Any]) -> dict:
        """The result for each item, in their order."""
        if not items:
            return {}
        self.progress.stage(stage, len(items))
        done = dict(self.progress.track(self.pool.each(work, shared, items, preload)))
        return {item: done[item] for item in items}

    def _sample(self, study: Study) -> dict[str, xr.Dataset]:
        if not (options := self.trial.settings.mcmc):
            return {}
        names = [name for name in self.trial.sampled if study.fits[name].converged[0]]
        numbers = range(options.chains)
        chains = self._each("MCMC chains", run_chain, study, list(product(names, numbers)))
        gathered = [(name, [chains[name, number] for number in numbers]) for name in names]
        done = self.pool.each(posterior_groups, study, gathered)
        return {path: group for _, groups in done for path, group in groups.items()}

    def _replicates(self, study: Study, store: Store, wanted: list[range]) -> None:
        total = self.trial.settings.replicates
        self.progress.stage("Replicates", total, done=total - sum(map(len, wanted)))
        with Writer(store) as writer:
            for batch, values in self.pool.batches(Study.run, study, wanted, writer.flush_if_due):
                writer.add(batch, values or study.failed(batch, Status.ERROR, _KILLED))
                self.progress.advance(len(batch))


def _start(study: Study, cell: tuple[str, str]) -> Start:
    with study.trial.file.at("operating_models", cell[0]):
        return study.start(*cell)
