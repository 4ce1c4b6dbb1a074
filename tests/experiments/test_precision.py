"""Runs that add replicates until every RMSE is known well enough."""

import signal

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.running import extent
from results.cautions import cautions
from tests.support import loops
from tests.support.clusters import count_done, finish, start_run, wait_for
from tests.support.common import assert_same, quick_trial, run
from tests.support.stores import empty_store, trial, values, write

ERRORS = np.random.default_rng(3).standard_t(8, (1, 2, 5000, 1))


def roughest(errors):
    squares = errors**2
    return (squares.std(axis=2, ddof=1) / errors.shape[2] ** 0.5 / 2 / squares.mean(axis=2)).max()


def stop(own, folder, errors=ERRORS, share=1.0):
    """Where a run ends, if it is interrupted each time that it has stored that `share`."""
    folder.mkdir(exist_ok=True)
    store, random = empty_store(own, folder), np.random.default_rng(0)
    while wanted := extent.wanted(own, store):
        store.reserve(wanted[-1].stop)
        numbers = np.concatenate([np.array(span) for span in wanted])
        done = np.sort(random.permutation(numbers)[: max(int(share * len(numbers)), 40)])
        write(store, done, values(own, errors[:, :, done]))
    return store.replicates


def test_it_stops_soon_after_the_precision_is_met_whatever_interrupts_it(tmp_path):
    own = trial(replicates=5000, precision=0.06)
    count = stop(own, tmp_path)
    assert roughest(ERRORS[:, :, :count]) < 0.06 < roughest(ERRORS[:, :, : count // 2])
    assert stop(own, tmp_path / "interrupted", share=0.6) == count


def test_it_stops_at_the_most_that_was_allowed_and_says_so(tmp_path):
    assert stop(trial(replicates=125, precision=0.02), tmp_path) == 125
    stored = rorqual.open_results(tmp_path)
    found = [one.finding for one in cautions(stored, rorqual.tables(stored))]
    assert any("too few replicates for a precision of 0.02" in finding for finding in found)


@pytest.mark.parametrize("factor", [np.nan, 1e-12])
def test_an_estimator_with_no_error_to_measure_does_not_hold_a_run_up(tmp_path, factor):
    errors = np.concatenate([10 + ERRORS[:, :1], factor * ERRORS[:, 1:]], axis=1)
    assert stop(trial(replicates=5000, precision=0.02), tmp_path, errors) == 100


def test_the_room_that_an_interrupted_plain_run_took_is_given_up(tmp_path):
    store = empty_store(trial(), tmp_path)
    store.reserve(5000)
    write(store, np.arange(40, 125), values(trial(), ERRORS[:, :, 40:125]))
    own = trial(replicates=5000, precision=0.2)
    store.trim(extent.room(own, store))
    assert (store.replicates, extent.wanted(own, store)) == (125, [range(40)])
    stored = rorqual.open_results(tmp_path)["replicates/estimate"].values
    np.testing.assert_array_equal(stored[:, :, 40:], 100 + ERRORS[:, :, 40:125])


def test_a_trial_without_rmses_is_refused():
    loop = loops.table(
        {"p": {"estimator": "perfect", "rule": "ices", "f_target": 0.3, "b_trigger": 9}}
    )
    with pytest.raises(rorqual.InputError, match="is a closed loop"):
        loops.read(loop | {"precision": 0.1})
    with pytest.raises(rorqual.InputError, match="has no operating models"):
        trial(models=()).overridden(precision=0.1)


@pytest.mark.verify
def test_workers_and_kills_do_not_change_where_a_real_run_stops(tmp_path):
    file, flags = (
        quick_trial(tmp_path, "pause = 0.005"),
        ("--replicates", 3000, "--precision", 0.04),
    )
    done = run(file, tmp_path / "one", *flags, "--workers", 1)
    summary = pd.read_csv(tmp_path / "one/summary.csv")
    assert 100 < summary["n"].item() < 3000
    assert (summary["rmse_mcse"] / summary["rmse"]).item() < 0.04
    assert f"With {summary['n'].item()} replicates, every RMSE" in done.stdout
    for stored in (20, 130):
        process = start_run(file, out := tmp_path / "two", *flags, "--workers", 2)
        wait_for(lambda out=out, stored=stored: count_done(out) > stored)
        process.kill()
        assert finish(process, out)[0] == -signal.SIGKILL
    run(file, out, *flags, "--workers", 2)
    assert count_done(out) == summary["n"].item()
    assert_same(out, tmp_path / "one")
    assert "Starting workers" not in run(file, out, *flags).stderr
    run(file, out, "--replicates", 3000, "--precision", 0.03)
    assert count_done(out) > summary["n"].item()
