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
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, Nanny, Security, SpecCluster

from cluster import settings
from cluster.errors import ClusterLost, ClusterRefused
from cluster.forks import environment_kept
from cluster.jobs import Jobs, QueueCluster
from cluster.listening import PrivateScheduler
from cluster.scripts import Scripts
from cluster.systems import SYSTEMS

__all__ = ["ClusterLost", "ClusterRefused", "dashboard_link", "local", "queued", "remote"]


@contextmanager
def local(
    workers: int | None = None, *, forked: bool = False, dashboard: bool = False
) -> Iterator[Client]:
    """With one thread in each worker, and with keys that are only ever in this run's hands.

    `forked` is what `forks.start` answered, if it was called.
    """
    method = {"distributed.worker.multiprocessing-method": "forkserver"} if forked else {}
    with (
        dask.config.set(settings.LOCAL | method),
        environment_kept(),  # Dask sets its workers' variables in ours
        _main_hidden(),
        tempfile.TemporaryDirectory(prefix="rorqual-", ignore_cleanup_errors=True) as scratch,
        ExitStack() as stack,
    ):
        with _uninterrupted():
            cluster = stack.enter_context(_local_cluster(workers or CPU_COUNT, scratch, dashboard))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        with _kept_up(cluster, partial(cluster.scale, workers or CPU_COUNT)):
            yield client


def _local_cluster(workers: int, scratch: str, dashboard: bool) -> SpecCluster:
    security = Security.temporary()
    listening = {"host": "127.0.0.1", "protocol": "tls://", "security": security}
    options = {
        "nthreads": 1,
        "memory_limit": None,
        "dashboard_address": settings.LOOPBACK,
        "preload": ["cluster.listening", "cluster.worker"],
        "silence_logs": logging.CRITICAL,
        "local_directory": scratch,
    }
    worker = {"cls": Nanny, "options": listening | options}
    return SpecCluster(
        scheduler={
            "cls": PrivateScheduler,
            "options": listening | {"port": 0, "dashboard": dashboard},
        },
        workers=dict.fromkeys(range(workers), worker),
        worker=worker,
        security=security,
        silence_logs=logging.CRITICAL,
    )


def dashboard_link(client: Client) -> str:
    """Empty, unless the client is of a scheduler that we started with a dashboard."""
    scheduler = getattr(client.cluster, "scheduler", None)
    return scheduler.dashboard_link if isinstance(scheduler, PrivateScheduler) else ""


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
    """Replace each process whose worker has gone for good, which Dask does not."""
    stopped, seen = threading.Event(), dict[object, float]()

    def watch() -> None:
        while not stopped.wait(1):
            present = [f"{worker.name}-" for worker in list(cluster.scheduler.workers.values())]
            for name in list(cluster.worker_spec):
                if any(worker.startswith(f"{name}-") for worker in present):
                    seen[name] = time.monotonic()
                elif time.monotonic() - seen.get(name, math.inf) > settings.SECONDS_TO_RETURN:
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
def queued(
    system: str, jobs: int, options: Mapping[str, Any], folder: Path, *, dashboard: bool = False
) -> Iterator[Client]:
    """Keep so many jobs of workers in a batch queue, replacing any that end.

    `options` are dask-jobqueue's. The jobs' scripts, logs and keys go into `folder`.
    """
    folder.mkdir(mode=0o700, exist_ok=True)
    with dask.config.set(settings.QUEUED), ExitStack() as stack:
        try:
            scripts = Scripts(SYSTEMS[system], options, folder.resolve())
            with _uninterrupted():
                cluster = stack.enter_context(_scheduler_for(scripts, dashboard))
        except ImportError as error:
            extra = 'a batch queue needs Rorqual\'s extra: pip install ".[jobqueue]"'
            raise ClusterRefused(f"{extra} ({error})") from None
        except (OSError, ValueError, RuntimeError) as error:
            raise ClusterRefused(f"cannot start a scheduler for {system}: {error}") from None
        cluster.jobs = Jobs(SYSTEMS[system], jobs, scripts, cluster.scheduler)
        stack.enter_context(scripts.keys_shared())
        stack.enter_context(cluster.jobs.kept_up())
        yield stack.enter_context(Client(cluster, set_as_default=False))


def _scheduler_for(scripts: Scripts, dashboard: bool) -> QueueCluster:
    options = {
        "protocol": scripts.protocol,
        "security": scripts.security,
        "interface": scripts.interface,
        "dashboard": dashboard,
    }
    return QueueCluster(
        scheduler={"cls": PrivateScheduler, "options": options},
        security=scripts.security,
        silence_logs=logging.CRITICAL,
    )
