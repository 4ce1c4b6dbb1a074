"""Workers that are short of memory: the run goes on or says why not, and blames no replicate."""

import pytest
from distributed import Client

from cluster.batches import Pool
from cluster.client import ClusterLost, remote
from tests.support import chores
from tests.support.clusters import Cluster, count_done, time_limit, wait_for
from tests.support.common import ROOT, quick_trial, run
from tests.support.queues import hurry, mocked

LIMIT, NEAR, OVER = "500MB", 430e6, 600e6


@pytest.fixture
def queue(tmp_path, monkeypatch):
    hurry(monkeypatch)
    with mocked(tmp_path / "queue", "slurm", monkeypatch) as queue:
        yield queue


def items_of(done):
    return sorted(item for _, items in done for item in items)


def test_no_item_is_blamed_when_none_can_be_allocated():
    with Client(processes=False, threads_per_worker=1, dashboard_address=None) as client:
        batches = Pool(client, print).batches(chores.fail_to_allocate, None, [range(20)])
        with pytest.raises(ClusterLost, match="too little memory"):
            next(batches)


@pytest.mark.verify
def test_a_jobs_worker_near_its_limit_goes_on(queue):
    with queue.pool(memory=LIMIT) as pool:
        assert items_of(pool.batches(chores.swell, NEAR, [range(8)])) == list(range(8))
    assert not queue.told("memory")


@pytest.mark.verify
def test_batches_that_are_too_large_for_it_are_made_smaller(queue):
    with queue.pool(memory=LIMIT) as pool:
        done = pool.batches(chores.swell_in_large_batches, OVER, [range(200)])
        assert items_of(done) == list(range(200))
    assert len(queue.told("Raise cluster.memory")) == 1


@pytest.mark.verify
@pytest.mark.parametrize(
    ("work", "shared", "memory", "cause"),
    [
        (chores.swell, OVER, LIMIT, "ran out of memory"),
        (chores.swell, 0, "20MB", "ran out of memory"),
        (chores.die, None, LIMIT, "died"),
    ],
    ids=["any work", "even to start", "killed by the system"],
)
def test_workers_with_too_little_for_anything_stop_the_run(queue, work, shared, memory, cause):
    stop = pytest.raises(ClusterLost, match=rf"{cause}.*cluster\.memory, which is now {memory}")
    with queue.pool(memory=memory) as pool, stop:
        next(pool.batches(work, shared, [range(1000)]))


@pytest.mark.verify
def test_an_item_that_needs_more_is_left_for_a_run_with_more(queue):
    done = []
    with queue.pool(memory=LIMIT) as pool, pytest.raises(ClusterLost, match=r"cluster\.memory"):
        done.extend(pool.batches(chores.swell_at, (0, OVER), [range(6)]))
    assert items_of(done)[-4:] == [2, 3, 4, 5]
    assert range(1) not in dict(done)


@pytest.mark.verify
def test_a_run_that_stops_for_memory_resumes_with_more(queue, tmp_path):
    table = '[cluster]\nsystem = "slurm"\ninterface = "lo"\nmemory = "{}"'
    trial, out = quick_trial(tmp_path / "trial", more=table.format("100MB")), tmp_path / "run"
    assert "Raise cluster.memory" in run(trial, out, "--replicates", 5, expect=1).stderr
    assert count_done(out) == 0
    run(quick_trial(trial.parent, more=table.format("2GB")), out, "--replicates", 5)
    assert count_done(out) == 5


@pytest.mark.verify
def test_a_users_paused_worker_is_named_and_another_takes_its_work(tmp_path, monkeypatch):
    monkeypatch.setattr("cluster.health._SECONDS_PAUSED", 1)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    said = []

    def say(message):
        said.append(message)
        if message.startswith("Warning"):
            cluster.add_worker("--memory-limit", "0")

    with time_limit(), Cluster(tmp_path) as cluster, remote(cluster.address, {}) as client:
        cluster.add_worker("--memory-limit", LIMIT)
        (address,) = wait_for(client.nthreads)
        done = Pool(client, say).each(chores.swell, NEAR, [range(1), range(1, 2)])
        assert items_of(done) == [0, 1]
    (warning,) = said
    assert all(part in warning for part in ("paused", address, "0.5 GB", "--memory-limit"))
