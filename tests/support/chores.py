"""Work for tests of the cluster. It imports little, so that workers start small and soon."""

import os
import signal
import time
from pathlib import Path

import psutil

KEPT = []


def double(_, item):
    return 2 * item


def until(file, item):
    while not Path(file).exists():
        time.sleep(0.05)
    return item


def swell(size, batch):
    """Grow to so many bytes for good, as a worker does that has compiled its models."""
    KEPT.append(b"x" * max(0, int(size) - psutil.Process().memory_info().rss))
    time.sleep(0.6)
    return list(batch)


def swell_at(orders, batch):
    item, size = orders
    return swell(size, batch) if item in batch else list(batch)


def swell_in_large_batches(size, batch):
    return swell(size, batch) if len(batch) > 40 else list(batch)


def die(*_):
    """As when the system kills a job's processes for memory."""
    os.kill(os.getpid(), signal.SIGKILL)


def fail_to_allocate(*_):
    raise MemoryError


def freeze_once(file, item):
    """The first worker to come stops, with its nanny if it has one, and keeps its connections."""
    try:
        Path(file).touch(exist_ok=False)
    except FileExistsError:
        return item
    if "distributed.cli.dask_worker" in psutil.Process().parent().cmdline():
        os.kill(os.getppid(), signal.SIGSTOP)
    os.kill(os.getpid(), signal.SIGSTOP)
    return time.sleep(600)
