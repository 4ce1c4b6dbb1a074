"""Connecting to a scheduler, or starting one."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

_SETTINGS = {
    # Sampling stacks a hundred times a second costs a few percent, and nobody reads it.
    "distributed.worker.profile.enabled": False,
    # Loading and compiling hold the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "1h",
}


class ClusterError(RuntimeError):
    """The cluster could not be reached, or was lost."""


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Client]:
    """A client of `scheduler`, or else of a local cluster with one thread in each worker."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        if scheduler:
            try:
                client = Client(scheduler, timeout="10s", set_as_default=False)
            except (OSError, ValueError) as error:
                raise ClusterError(f"cannot reach a scheduler at {scheduler}: {error}") from None
        else:
            local = LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="rorqual-")),
            )
            client = Client(stack.enter_context(local), set_as_default=False)
        yield stack.enter_context(client)
