"""A mock batch queue on PATH, and pools of workers in its jobs."""

import os
import shlex
import signal
import sys
from contextlib import contextmanager, suppress

from cluster.batches import Pool
from cluster.client import queued
from experiments.reading.queue import Queue
from tests.support import mock_queue
from tests.support.clusters import time_limit
from tests.support.common import ROOT

SYSTEMS = ("slurm", "pbs", "sge")
AWKWARD = 'North Sea cod\'s "100%j" $HOME; #2 `x` a:b,c (Måløy) 鱈'


class MockQueue:
    def __init__(self, folder, system):
        self.folder, self.system, self.said = folder, system, []

    @property
    def jobs(self):
        return sorted(file.parent for file in self.folder.glob("*/pid"))

    @property
    def cancelled(self):
        return [job for job in self.jobs if (job / "cancelled").exists()]

    def told(self, words):
        return [message for message in self.said if words in message]

    def pool(self, folder=None, **keys):
        return pool_in(self.system, folder or self.folder / "logs", self.said.append, **keys)


@contextmanager
def pool_in(system, folder, say, **keys):
    table = Queue(system=system, interface="lo", **keys)
    with time_limit(), queued(system, table.jobs, table.job_options(), folder) as client:
        yield Pool(client, say)


@contextmanager
def mocked(folder, system, monkeypatch):
    (commands := folder / "bin").mkdir(parents=True)
    for name in mock_queue.COMMANDS:
        call = shlex.join([sys.executable, "-IS", mock_queue.__file__, str(folder), system, name])
        (commands / name).write_text(f'#!/bin/sh\nexec {call} "$@"\n')
        (commands / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{commands}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # for tests.support.chores
    try:
        yield (queue := MockQueue(folder, system))
    finally:
        for job in set(queue.jobs) - set(queue.cancelled):
            with suppress(ProcessLookupError):
                os.killpg(int((job / "pid").read_text()), signal.SIGKILL)


def hurry(monkeypatch):
    """The queue is asked often, and a quiet spell is short."""
    monkeypatch.setattr("cluster.jobs._SECONDS_BETWEEN_LOOKS", 0.05)
    monkeypatch.setattr("cluster.jobs._SECONDS_BETWEEN_QUESTIONS", (0.1, 0.3))
    monkeypatch.setattr("cluster.tasks._SECONDS_BETWEEN_LOOKS", 0.1)
    monkeypatch.setattr("cluster.waiting._QUIET_SECONDS", 0.5)
