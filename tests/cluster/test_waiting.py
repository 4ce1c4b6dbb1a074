"""What a run says while nothing finishes."""

import io
from types import SimpleNamespace

import pytest
from distributed import Client
from rich.console import Console

from cluster import waiting
from cluster.batches import Pool
from cluster.client import remote
from experiments.running.progress import Progress
from tests.support import chores
from tests.support.clusters import Cluster, time_limit
from tests.support.common import ROOT
from tests.support.queues import hurry


class Watched:
    """A wait on a clock of our own, which notes when each thing is said."""

    def __init__(self, monkeypatch):
        self.now, self.said = 0, {}
        monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.health = SimpleNamespace(threads={}, jobs=None, troubles=list)
        self.waiting = waiting.Waiting(self.health, lambda text: self.said.update({self.now: text}))

    def wait(self, seconds, threads):
        self.health.threads = {"worker": threads} if threads else {}
        for _ in range(seconds):
            self.now += 1
            self.waiting.remark(3, threads)


@pytest.fixture
def watched(monkeypatch):
    return Watched(monkeypatch)


def test_it_speaks_at_growing_intervals_and_at_last_hourly(watched):
    watched.wait(4 * 3600, threads=0)
    assert [second // 60 for second in watched.said] == [0, 1, 2, 4, 8, 16, 32, 64, 124, 184]
    assert watched.said[3840].startswith("Still waiting for workers, after 1 h 4 min. None is")


def test_time_in_the_queue_is_not_counted_as_work(watched):
    watched.wait(150, threads=0)
    watched.wait(100, threads=2)
    assert "2 tasks have been running for 1 min, with 1 more to follow" in watched.said[240]


def test_a_run_of_slow_tasks_remarks_on_the_first_alone(watched):
    for _ in range(20):
        watched.wait(90, threads=1)
        watched.waiting.end()
    assert list(watched.said) == [60]


def test_a_long_task_is_told_of_calmly(tmp_path, monkeypatch):
    hurry(monkeypatch)
    said, file = [], tmp_path / "said"

    def say(message):
        said.append(message)
        file.touch()

    with time_limit(), Client(processes=False, dashboard_address=None) as client:
        assert dict(Pool(client, say).each(chores.until, file, [1])) == {1: 1}
    assert said[0].startswith("Still working: 1 task has been running for")
    assert "usual while a model compiles" in said[0]


@pytest.mark.verify
def test_a_frozen_worker_is_named_and_another_takes_its_work(tmp_path, monkeypatch):
    monkeypatch.setattr("cluster.health._SECONDS_SILENT", 5)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    said = []

    def say(message):
        said.append(message)
        if message.startswith("Warning") and len(said) == 1:
            cluster.add_worker()

    with time_limit(120), Cluster(tmp_path) as cluster, remote(cluster.address, {}) as client:
        cluster.add_worker()
        client.wait_for_workers(1)
        (address,) = client.nthreads()
        done = dict(Pool(client, say).each(chores.freeze_once, tmp_path / "frozen", [1, 2]))
        assert (done, address in client.nthreads()) == ({1: 1, 2: 2}, True)
    assert all(part in said[0] for part in ("1 worker has been silent", address))


@pytest.mark.parametrize("name", ["F [/yr]", "[bold]high"])
def test_a_name_in_the_progress_bar_stays_text(name):
    console = Console(file=io.StringIO(), force_terminal=True, width=120)
    with Progress(console) as progress:
        progress.stage(f"Tuning {name}", 10)
        progress.advance()
    assert f"Tuning {name}" in console.file.getvalue()
