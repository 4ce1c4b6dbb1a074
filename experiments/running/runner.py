"""Running a trial from start to tables, or from wherever an earlier run stopped."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from cluster import client as clients
from cluster.batches import Pool
from estimators.contract import Fits
from estimators.engine.cache import cautions as cache_cautions
from experiments.reading.cautions import about
from experiments.reading.trial import Trial
from experiments.running import extent, preparation
from experiments.running.cautions import of_fits, of_operating_model
from experiments.running.datasets import diagnostic_groups, real_data_groups
from experiments.running.diagnosing import cases, diagnose, unsuited
from experiments.running.folder import STORE, claim, presentation, provenance, require_same
from experiments.running.loop.study import ManagedStudy, pilot_starts, study_of
from experiments.running.loop.tuning import tune
from experiments.running.portraits.table import portrait_groups, portray
from experiments.running.posteriors import posterior_groups, run_chain, stored_draws
from experiments.running.progress import Progress
from experiments.running.self_tests import self_tests, without_noise
from experiments.running.study import Study, fit_real_data
from experiments.running.tasks import Task, perform, refit, replicates, start
from results.chunks import in_pieces
from results.outputs import Outputs, Publisher, preload
from results.store import Store, open_results
from results.writer import Writer
from stocks.errors import InputError
from stocks.status import Status

Connect = Callable[[], AbstractContextManager[Client]]

_KILLED = "every worker that tried this replicate died, or ran out of memory"


def own_cluster(
    trial: Trial,
    folder: Path,
    workers: int | None,
    *,
    forked: bool = False,
    dashboard: bool = False,
) -> Connect:
    """The trial's queue, unless it has none or `workers` asks for local ones."""
    if (queue := trial.settings.cluster) and not workers:
        return lambda: clients.queued(
            queue.system, queue.jobs, queue.job_options(), folder / ".jobs", dashboard=dashboard
        )
    return lambda: clients.local(workers, forked=forked, dashboard=dashboard)


def run_trial(trial: Trial, folder: Path, connect: Connect, progress: Progress) -> Outputs:
    """`connect` is called only if there is work to do. Losing the cluster is an OSError."""
    if trial.operating_models and not (trial.refitted or trial.plan):
        cause = 'has no estimator to refit, since one of model = "fitted" is only a truth'
        raise InputError(f"{trial.file.path}: {cause}. Add one, or leave out the operating models.")
    for note in trial.notes:
        progress.say(f"note: {note}")
    with claim(folder):
        publisher = Publisher(folder)
        store = _resume(trial, folder, progress) if (folder / STORE).exists() else None
        if store is None or not store.intact or extent.wanted(trial, store):
            early = [*(trial.cautions if trial.refits or trial.plan else ()), *cache_cautions()]
            for caution in early:  # before a long wait
                progress.say(f"warning: {caution}")
            with publisher.drawing(), _pool(connect, progress) as pool:
                _Run(trial, pool, progress, publisher).complete(folder, store)
        progress.stage("Summarising")
        return publisher.write(open_results(folder / STORE))


@contextmanager
def _pool(connect: Connect, progress: Progress) -> Iterator[Pool]:
    progress.stage("Starting workers")
    try:
        with connect() as client:
            if link := clients.dashboard_link(client):
                progress.say(f"Dashboard: {link}")
            yield Pool(client, progress.say)
    except clients.ClusterRefused as error:
        raise InputError(str(error)) from None
    except clients.ClusterLost as error:
        raise ConnectionError(str(error)) from None


def _resume(trial: Trial, folder: Path, progress: Progress) -> Store:
    store = Store(folder / STORE)
    require_same(trial, store.attrs, folder)
    store.reserve(0)  # mends one that was interrupted
    if store.discard_damage() or not store.intact:
        progress.say("Part of the stored results is damaged, and will be computed again.")
    if done := store.replicates - sum(map(len, store.pending())):
        kept = ", and all are kept" * (done > trial.settings.replicates)
        progress.say(f"{done:,} replicate{'s are' if done > 1 else ' is'} already stored{kept}.")
    store.trim(extent.room(trial, store))
    for name, value in presentation(trial).items():
        if store.attrs.get(name) != value:
            store.stamp(name, value)
    return store


class _Run:
    def __init__(self, trial: Trial, pool: Pool, progress: Progress, publisher: Publisher) -> None:
        self.trial, self.pool, self.progress, self.publisher = trial, pool, progress, publisher
        self.tuned: list[dict[str, Any]] = []

    def complete(self, folder: Path, store: Store | None) -> None:
        study = study_of(trial := self.trial, self._fit_real_data())
        changed = list(filter(study.changes_kept_past, trial.operating_models))
        study = replace(study, refits=self._each("Refitting under changes", refit, study, changed))
        if store and store.intact:
            self._add_to(store, study)
        else:
            self._begin(folder / STORE, study, mending=store is not None)

    def _fit_real_data(self) -> dict[str, Fits]:
        """All that can be compiled before there is a fit is compiled alongside."""
        fits = {name: Task(fit_real_data, name) for name in self.trial.estimators}
        ahead = preparation.tasks(self.trial) if self.pool.threads > 1 else []
        stage = "Compiling, and fitting the real data"
        done = self._each(stage, perform, self.trial, [*ahead, *fits.values()])
        return {name: done[task] for name, task in fits.items()}

    def _add_to(self, store: Store, study: Study) -> None:
        stored = open_results(store.path)
        study = self._ready(study, stored)
        own = stored[study.layout.group].to_dataset()
        axes = {
            dim: np.array(own[dim].values.tolist(), str)
            for dim in ("parameter", "limit")
            if dim in own.coords
        }
        study = replace(study, stored_axes=axes)
        if self.tuned and "tuned" not in store.attrs:
            store.stamp("tuned", self.tuned)
        self._go_on(study, store)

    def _begin(self, path: Path, study: Study, mending: bool) -> None:
        """The client draws the fits and makes the store while the workers have work."""
        trial, groups = self.trial, self._sample(study)
        attrs = provenance(trial, [])

        @cache
        def draw_fits() -> None:
            groups.update(real_data_groups(trial, study.fits, trial.data))
            self.publisher.preview(attrs, groups)

        study = self._ready(study, xr.DataTree.from_dict(groups), draw_fits)
        diagnosed, checked, exact, portraits = self._examine(study, draw_fits)
        for name, portrait in portraits.items():
            checked[name] += portrait.cautions
        found = [*of_fits(trial, study.fits), *about("operating model", checked), *unsuited(study)]
        attrs = provenance(trial, found) | {"self_tests": [[*k, v] for k, v in exact.items()]}
        attrs |= {"tuned": self.tuned} if self.tuned else {}

        @cache
        def create() -> Store:
            draw_fits()
            groups.update(diagnostic_groups(trial, diagnosed))
            groups.update(portrait_groups(trial, portraits))
            axes = study.axes if trial.operating_models else None
            store = Store.create(path, attrs, groups, axes, study.layout)
            store.reserve(extent.first_count(trial))
            self.publisher.preview(attrs, groups)
            return store

        if trial.operating_models and not mending:
            self._replicates(study, create, [range(extent.first_count(trial))])
        self._go_on(study, create())

    def _go_on(self, study: Study, store: Store) -> None:
        while wanted := extent.wanted(self.trial, store):
            store.reserve(wanted[-1].stop)
            self._replicates(study, store, wanted)

    def _ready(
        self, study: Study, stored: xr.DataTree, meanwhile: Callable[[], object] = preload
    ) -> Study:
        """With its posterior draws and its starts."""
        trial = self.trial
        study = replace(study, posteriors=stored_draws(trial, stored))
        is_sampled_anew = trial.unfitted or any(
            m.adds_data for m in trial.operating_models.values()
        )
        if not (trial.settings.replicates or is_sampled_anew):
            return study
        working = [name for name in trial.operating_models if not study.obstacle(name)]
        cells = list(product(working, trial.refitted))
        if not isinstance(study, ManagedStudy):
            starts = self._each("Preparing refits", start, study, cells, meanwhile)
            return replace(study, starts=starts)
        pilots = self._each("Preparing refits", pilot_starts, study, cells, meanwhile)
        return self._tuned(replace(study, pilots=pilots), stored.attrs.get("tuned"))

    def _tuned(self, study: ManagedStudy, stored: list[dict[str, Any]] | None) -> ManagedStudy:
        """A run that is taken up again keeps the values that it found."""
        self.tuned = list(stored or ())
        for name, procedure in study.plan.procedures.items():
            if procedure.options.tune and self.trial.settings.replicates and not stored:
                self.progress.stage(f"Tuning {name}")
                with self.trial.file.at("procedures", name):
                    self.tuned.append(tune(study, name, self._unstored))
        return study.with_values({one["procedure"]: one["value"] for one in self.tuned})

    def _unstored(self, study: Study, count: int) -> dict[str, np.ndarray]:
        done = dict(self.pool.batches(Study.run, study, [range(count)], first=study.first_batch))
        batches = sorted(done, key=lambda batch: batch.start)
        return study.layout.join([done[one] or study.failed(one, Status.ERROR) for one in batches])

    def _examine(self, study: Study, meanwhile: Callable[[], object]) -> list[dict[Any, Any]]:
        """Diagnostics, operating models' warnings, self-tests without noise, and portraits."""
        kinds: dict[Callable[[Study, Any], Any], list[Any]] = {
            diagnose: cases(study),
            of_operating_model: list(self.trial.operating_models),
            without_noise: self_tests(study),
            portray: [name for name in self.trial.operating_models if not study.obstacle(name)],
        }
        wanted = [Task(work, item) for work, items in kinds.items() for item in items]
        done = self._each("Diagnostics and checks", perform, study, wanted, meanwhile)
        return [{item: done[Task(work, item)] for item in items} for work, items in kinds.items()]

    def _each(
        self,
        stage: str,
        work: Callable[..., Any],
        shared: object,
        items: list[Any],
        meanwhile: Callable[[], object] = preload,
    ) -> dict:
        """The result for each item, in their order."""
        if not items:
            return {}
        self.progress.stage(stage, len(items))
        done = dict(self.progress.track(self.pool.each(work, shared, items, meanwhile)))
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

    def _replicates(
        self, study: Study, store: Store | Callable[[], Store], wanted: list[range]
    ) -> None:
        settings = self.trial.settings
        total = wanted[-1].stop if settings.precision else settings.replicates
        if any(wanted):
            stage = f"Replicates, to {total:,}" if settings.precision else "Replicates"
            self.progress.stage(stage, total, done=total - sum(map(len, wanted)))
        with Writer(store) as writer:
            done = self.pool.batches(
                replicates, study, wanted, writer.flush_if_due, study.first_batch
            )
            for batch, pieces in done:
                if pieces is None:
                    pieces = in_pieces(
                        study.layout, batch, study.failed(batch, Status.ERROR, _KILLED)
                    )
                writer.add(pieces)
                self.progress.advance(len(batch))
