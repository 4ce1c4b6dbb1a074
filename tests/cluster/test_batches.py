"""Batches sized to the cost of their items, and results that reach the store soon."""

import time

import numpy as np
import pytest
from distributed import Client, get_worker

from cluster.batches import Pool
from cluster.client import local
from cluster.pace import LARGEST_BATCH
from results.chunks import in_pieces
from results.layout import REPLICATES
from results.store import Store, open_results
from results.writer import Writer

AXES = {"operating_model": ["truth"], "estimator": ["a", "b"], "statistic": ["x"]}
DONE = []


@pytest.fixture(scope="module")
def pool():
    with Client(processes=False, threads_per_worker=2, dashboard_address=None) as client:
        yield Pool(client, print)


def pause(seconds, batch):
    time.sleep(seconds * len(batch))
    return list(batch)


def note(_, batch):
    DONE.append(len(batch))


def where(*_):
    return get_worker().address


def test_quick_items_go_in_large_batches(pool):
    done = dict(pool.batches(pause, 0, [range(3, 50_000)]))
    assert sorted(item for items in done.values() for item in items) == list(range(3, 50_000))
    assert max(map(len, done)) == LARGEST_BATCH
    assert len(done) < 60


def test_slow_items_go_alone_and_the_wait_is_offered_to_the_caller(pool):
    waits = []
    done = dict(pool.batches(pause, 1.5, [range(6)], lambda: waits.append(1)))
    assert list(map(len, done)) == [1] * 6
    assert waits


def test_a_caller_who_is_slow_to_start_leaves_the_workers_much_to_do(pool):
    DONE.clear()
    batches = pool.batches(note, None, [range(50_000)])
    next(batches)
    deadline = time.monotonic() + 20
    while max(DONE) < 256 and time.monotonic() < deadline:
        time.sleep(0.01)
    assert max(DONE) >= 256
    assert len(list(batches)) == len(DONE) - 1


def test_few_tasks_go_to_different_workers():
    with local(2) as client:
        for _ in range(4):
            assert len(set(dict(Pool(client, print).each(where, bytes(10**6), "ab")).values())) == 2


def test_batches_out_of_order_are_stored_without_waiting_for_another(tmp_path):
    store = Store.create(tmp_path / "store", {}, {}, {k: np.array(v) for k, v in AXES.items()})
    store.reserve(20)
    writer = Writer(store)
    for batch in (range(2), range(15, 20), range(5, 8)):
        values = REPLICATES.blank(
            {dim: len(axis) for dim, axis in AXES.items()} | {"replicate": len(batch)}
        )
        values["status"][:], values["estimate"][..., 0] = 0, batch
        values["failures/message"][:] = list(map(str, batch))
        writer.add(in_pieces(REPLICATES, batch, values))
    time.sleep(1.1)
    writer.flush_if_due()
    assert store.pending() == [range(2, 5), range(8, 15)]
    done, stored = np.r_[:2, 5:8, 15:20], open_results(store.path)["replicates"]
    np.testing.assert_array_equal(stored["estimate"][0, 1, done, 0], done)
    assert stored["failures/message"][0, 1].values[done].tolist() == list(map(str, done))
