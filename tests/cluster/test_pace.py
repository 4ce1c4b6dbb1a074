"""The sizes of batches, from costs that are made up."""

import pickle

import pytest

from cluster import worker
from cluster.pace import LARGEST_BATCH, Pace


def settled(overhead, each, threads=2, loading=0.0):
    """The size that batches come to, and its seconds."""
    pace = Pace(1)
    pace.learn(1, overhead + each + loading, threads)
    pace.learn(1, overhead + each, threads)
    for _ in range(12):
        pace.learn(pace.size, overhead + each * pace.size, threads)
    assert pace.is_settled
    return pace.size, overhead + each * pace.size


def test_a_batch_takes_a_second_or_two_whatever_the_first_had_to_load():
    assert settled(0.01, 0.002, loading=20)[1] == pytest.approx(1.5, rel=0.01)
    assert settled(0.01, 1e-6)[0] == LARGEST_BATCH


@pytest.mark.parametrize("each", [1.4, 20, 500])
def test_a_slow_item_goes_alone(each):
    assert settled(0.01, each)[0] == 1


@pytest.mark.parametrize("overhead", [0.3, 2, 4])
def test_overhead_stays_a_small_share_though_it_is_more_than_a_usual_batch(overhead):
    assert overhead / settled(overhead, 0.02)[1] < 0.1


def test_no_overhead_makes_a_batch_much_longer_than_a_minute():
    assert settled(20, 0.1)[1] == pytest.approx(60, rel=0.01)


def test_a_large_cluster_sends_its_client_no_more_batches_than_a_middling_one():
    rates = [threads / settled(0.01, 0.1, threads)[1] for threads in (200, 1000, 5000)]
    assert rates == pytest.approx([100] * 3, rel=0.05)


def nothing(*_):
    pass


@pytest.mark.parametrize(
    ("elapsed", "used", "counted"),
    [(3.0, 1.0, 1.0), (8.0, 0.0, 2.0), (1.0, 4.0, 1.0)],
    ids=["a busy machine", "a wait for a plug-in", "other threads of the worker"],
)
def test_a_batch_is_timed_by_its_own_work(monkeypatch, elapsed, used, counted):
    class Clocks:
        perf_counter = iter([0.0, elapsed]).__next__
        process_time = iter([0.0, used]).__next__

    monkeypatch.setattr(worker, "time", Clocks)
    monkeypatch.setattr(worker, "_keep_freed_memory", nothing)
    assert worker.perform(pickle.dumps((nothing, None)), pickle.dumps(None))[0] == counted
