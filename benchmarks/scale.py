"""Long runs, and many workers."""

import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import cod, management, timing
from benchmarks.timing import Row
from cluster.batches import Pool
from cluster.client import local
from cluster.pace import LARGEST_BATCH, seconds_for
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.study import Study, fit_real_data
from results.chunks import Piece, Pieces, in_pieces
from results.layout import Layout
from results.store import Store
from results.writer import Writer

_BOOTSTRAP = examples()["minke_1999_bootstrap"]
_ROUNDS = 3
_EACH_WORKER = 100_000
_IDLE_WORKERS = 16
_LONGEST_PAUSE = 0.1
_CLUSTER = 1000
"""The workers for which batches are sized."""
_SLOW_SECONDS = 1.5

Values = dict[str, np.ndarray]


def growth() -> Iterator[Row]:
    timing.command(_BOOTSTRAP, "--replicates", 10)
    with tempfile.TemporaryDirectory() as out:
        small = timing.command(_BOOTSTRAP, "--replicates", 100_000, "--workers", 2, out=out)
        redraw = [sys.executable, "-m", "rorqual", "report", out]
        spent = timing.seconds(partial(subprocess.run, redraw, check=True, capture_output=True))
        size = (Path(out) / "report.html").stat().st_size / 1e6
    yield "Tables and report of 100,000 replicates", f"{spent:.1f} s, {size:.2f} MB"
    yield (
        "100,000 replicates, two workers",
        f"{small.seconds:.0f} s; client {small.client_mb:.0f} MB",
    )
    large = timing.command(_BOOTSTRAP, "--replicates", 10**6, "--workers", 2)
    ratios = large.seconds / small.seconds, large.client_mb / small.client_mb
    yield "1,000,000 replicates", "{:.1f} times the time, {:.2f} times the memory".format(*ratios)


def workers() -> Iterator[Row]:
    """In turn, so that a busy moment on the machine slows both sides."""
    timing.command(_BOOTSTRAP, "--replicates", 10)
    rates = np.array([[_rate(count) for count in (1, 2)] for _ in range(_ROUNDS)])
    (one, two), each = rates.mean(axis=0), rates[:, 1] / rates[:, 0]
    yield "Replicates a second, one worker and two", f"{one:,.0f} and {two:,.0f}"
    yield "Two against one", f"{two / one:.2f} times; {each.min():.2f} to {each.max():.2f} by round"


def _rate(workers: int) -> float:
    """Replicates a second, from the making of the store to its last write."""
    replicates = _EACH_WORKER * workers
    with tempfile.TemporaryDirectory() as out:
        timing.command(_BOOTSTRAP, "--replicates", replicates, "--workers", workers, out=out)
        store = Path(out) / "results.zarr"
        last = max(path.stat().st_mtime for path in (store / "replicates/status").rglob("*"))
        return replicates / (last - (store / "zarr.json").stat().st_mtime)


def _idle(made: tuple[Layout, Values, Pieces], batch: range) -> Pieces:
    """The first batch's results, after a pause that lets batches finish out of order."""
    time.sleep(random.uniform(0, _LONGEST_PAUSE))
    layout, values, pieces = made
    if len(batch) < values["status"].shape[-1]:  # the last ones are shared out
        return in_pieces(layout, batch, _first(layout, values, len(batch)))
    return {
        name: [Piece(batch[one.start : one.stop], content) for one, content in own]
        for name, own in pieces.items()
    }


def _first(layout: Layout, values: Values, count: int) -> Values:
    return {name: one[layout.variables[name].place(slice(count))] for name, one in values.items()}


def ceiling() -> Iterator[Row]:
    """The client holds the scheduler and the writer, and can use about one core for both."""
    trial = read_trial(_BOOTSTRAP)
    bootstrap = Study(trial, {"base": fit_real_data(trial, "base")})
    bootstrap.starts["bootstrap", "base"] = bootstrap.fits["base"].start()
    values, each = _timed(bootstrap, LARGEST_BATCH)
    cases = {
        "the 1999 bootstrap": (bootstrap, values, each),
        f"fits of {_SLOW_SECONDS} s": (bootstrap, values, _SLOW_SECONDS),
    }
    if cod.FOLDER.exists():
        with management.cod_trial() as path:
            loop = management.study_of(path, "own", "ices")
        cases["the closed loop on cod"] = (loop, *_timed(loop, 1024))
    else:
        yield cod.ABSENT
    with local(_IDLE_WORKERS) as client:
        pool = Pool(client, print)
        for name, (study, values, each) in cases.items():
            made = values["status"].shape[-1]
            size = min(1 << round(math.log2(seconds_for(_CLUSTER) / each)), made)
            _per_batch(pool, study, values, size, 2 * _IDLE_WORKERS)
            spent = _per_batch(pool, study, values, size, 3000 if size < 100 else 400)
            rate = size / spent
            yield (
                f"{name.capitalize()}, {size:,} a batch",
                f"{rate:,.0f} replicates a second, which feeds {rate * each:,.0f} workers",
            )


def _timed(study: Study, count: int) -> tuple[Values, float]:
    """So many replicates, and a worker's processor time for each."""
    values = study.run(range(count))
    return values, timing.processor_seconds(partial(study.run, range(count))) / count


def _per_batch(pool: Pool, study: Study, values: Values, size: int, count: int) -> float:
    """The client's processor time."""
    batches = [range(first, first + size) for first in range(0, count * size, size)]
    values = _first(study.layout, values, size)
    made = study.layout, values, in_pieces(study.layout, batches[0], values)
    with tempfile.TemporaryDirectory() as out:
        store = Store.create(Path(out) / "results.zarr", {}, {}, study.axes, study.layout)
        store.reserve(count * size)
        start = time.process_time()
        with Writer(store) as writer:
            for _, pieces in pool.batches(_idle, made, batches, first=size):
                assert pieces
                writer.add(pieces)
        return (time.process_time() - start) / count
