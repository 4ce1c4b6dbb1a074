"""Connecting to a scheduler, or starting one."""

import logging
import math
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from cluster.forks import environment_kept

_SETTINGS = {
    # Sampling stacks a hundred times a second costs a few percent, and nobody reads it.
    "distributed.worker.profile.enabled": False,
    # Dask's own watch on its processes would take a twentieth of each core.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
    # A study's early tasks are few and short, and an idle worker should take one at once.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # Loading and compiling hold the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": "1h",
}
_SECONDS_TO_RETURN = 20
_LOOPBACK = "127.0.0.1:0"
_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}


class ClusterRefused(RuntimeError):
    """The cluster could not be reached or started, or is unfit."""


class ClusterLost(RuntimeError):
    """The cluster failed during a run."""

    def __init__(self, cause: str = "the connection to the scheduler was lost") -> None:
        super().__init__(cause)


@contextmanager
def local(workers: int | None = None, *, forked: bool = False) -> Iterator[Client]:
    """With one thread in each worker. The dashboard is on if Bokeh is installed.

    `forked` is what `forks.start` answered, if it was called.
    """
    method = {"distributed.worker.multiprocessing-method": "forkserver"} if forked else {}
    with (
        dask.config.set(_SETTINGS | method),
        environment_kept(),  # Dask sets its workers' variables in ours
        _main_hidden(),
        tempfile.TemporaryDirectory(prefix="rorqual-", ignore_cleanup_errors=True) as scratch,
        ExitStack() as stack,
    ):
        with _uninterrupted():
            cluster = LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=_LOOPBACK if find_spec("bokeh") else None,
                scheduler_kwargs={"dashboard_address": _LOOPBACK},
                memory_limit=None,
                preload=["cluster.worker"],
                silence_logs=logging.CRITICAL,
                local_directory=scratch,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        with _kept_up(cluster, partial(cluster.scale, workers or CPU_COUNT)):
            yield client


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A first signal to stop waits until the end, since Dask cannot close a half-made cluster."""
    is_main, caught = threading.current_thread() is threading.main_thread(), list[int]()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    usual = {number: own for number in numbers if callable(own := signal.getsignal(number))}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def hold(number: int, _: object) -> None:
        caught.append(number)
        restore()

    for number in usual:
        signal.signal(number, hold)
    try:
        yield
    finally:
        restore()
        for held in caught:
            signal.raise_signal(held)


@contextmanager
def _kept_up(cluster: Any, rescale: Callable[[], object]) -> Iterator[None]:
    """Replace each process or job whose workers have gone for good, which Dask does not."""
    stopped, seen = threading.Event(), dict[object, float]()

    def watch() -> None:
        while not stopped.wait(1):
            present = [f"{worker.name}-" for worker in list(cluster.scheduler.workers.values())]
            for name in list(cluster.worker_spec):
                if any(worker.startswith(f"{name}-") for worker in present):
                    seen[name] = time.monotonic()
                elif time.monotonic() - seen.get(name, math.inf) > _SECONDS_TO_RETURN:
                    if gone := cluster.workers.pop(name, None):
                        with suppress(OSError, RuntimeError):
                            cluster.sync(gone.close)
                    del seen[name]
                    rescale()

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(5)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new process would run the caller's script again, and workers need nothing from it."""
    main = vars(sys.modules["__main__"])
    kept: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(kept)


@contextmanager
def remote(address: str, tls: Mapping[str, str]) -> Iterator[Client]:
    """`tls` has keywords of `Security`. What it leaves out comes from Dask's configuration."""
    for name in ("distributed", "distributed.client", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        given: dict[str, Any] = dict(tls)
        security = Security(**given) if tls else None
        client = Client(address, timeout="10s", security=security, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        raise ClusterRefused(f"cannot reach a scheduler at {address}: {cause}") from None
    with client:
        yield client


@contextmanager
def queued(system: str, jobs: int, options: Mapping[str, Any], folder: Path) -> Iterator[Client]:
    """Keep so many jobs of workers in a batch queue, replacing any that end."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        cluster = stack.enter_context(job_cluster(system, options, folder))
        try:
            cluster.scale(jobs=jobs)
            cluster.sync(cluster._correct_state)  # submits now, so that a refusal is seen
        except (OSError, RuntimeError) as error:
            cause = str(error).rpartition("stderr:")[-1].strip()
            raise ClusterRefused(f"the {system} queue did not take the job: {cause}") from None
        stack.enter_context(_kept_up(cluster, partial(cluster.scale, jobs=jobs)))
        yield stack.enter_context(Client(cluster, set_as_default=False))


def job_cluster(system: str, options: Mapping[str, Any], folder: Path) -> Any:
    """`options` are dask-jobqueue's. Logs, and the keys of its TLS, go into `folder`."""
    import dask_jobqueue

    folder.mkdir(mode=0o700, exist_ok=True)
    try:
        return getattr(dask_jobqueue, _QUEUES[system])(
            **options,
            processes=options["cores"],
            job_name="rorqual",
            log_directory=str(folder.resolve()),
            shared_temp_directory=str(folder.resolve()),
            silence_logs=logging.CRITICAL,
            scheduler_options={"dashboard_address": _LOOPBACK},
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterRefused(f"cannot start a scheduler for {system}: {error}") from None
