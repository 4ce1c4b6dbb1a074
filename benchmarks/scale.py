"""Long runs, and many workers."""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import timing
from benchmarks.timing import Row
from cluster.batches import LARGEST_BATCH, TARGET_SECONDS, Pool
from cluster.client import local
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.study import Study, fit_real_data
from results.layout import REPLICATES
from results.store import Store
from results.writer import Writer

_BOOTSTRAP = examples()["minke_1999_bootstrap"]
_ROUNDS = 3
_EACH_WORKER = 100_000
_IDLE_WORKERS = 16
_LONGEST_PAUSE = 0.1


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


def _idle(values: dict[str, np.ndarray], batch: range) -> dict[str, np.ndarray]:
    """Results made before, after a pause that lets batches finish out of order."""
    time.sleep(random.uniform(0, _LONGEST_PAUSE))
    return {
        name: array[REPLICATES.variables[name].place(slice(len(batch)))]
        for name, array in values.items()
    }


def ceiling() -> Iterator[Row]:
    """The client holds the scheduler and the writer, and can use about one core for both."""
    trial = read_trial(_BOOTSTRAP)
    study = Study(trial, {"base": fit_real_data(trial, "base")})
    study.starts["bootstrap", "base"] = study.fits["base"].start()
    values = study.run(range(LARGEST_BATCH))
    each = timing.processor_seconds(partial(study.run, range(LARGEST_BATCH))) / LARGEST_BATCH
    with local(_IDLE_WORKERS) as client:
        pool = Pool(client, print)
        _per_batch(pool, study, values, 1, 100)
        alone = _per_batch(pool, None, values, 1, 3000)
        yield f"Scheduler, {_IDLE_WORKERS} idle workers", f"{1 / alone:.0f} batches a second"
        cases = {"the 1999 bootstrap": round(TARGET_SECONDS / each), "slow fits": 1}
        for name, size in cases.items():
            size = min(size, LARGEST_BATCH)
            spent = _per_batch(pool, study, values, size, 3000 if size == 1 else 400)
            work = TARGET_SECONDS if size == 1 else size * each
            yield (
                f"Scheduler and writer, {name}, {size:,} a batch",
                f"{size / spent:,.0f} replicates a second, which feeds {work / spent:.0f} workers",
            )


def _per_batch(
    pool: Pool, study: Study | None, values: dict[str, np.ndarray], size: int, count: int
) -> float:
    """The client's processor time. Without a `study` nothing is stored."""
    batches = [range(first, first + size) for first in range(0, count * size, size)]
    with tempfile.TemporaryDirectory() as out:
        store = Store.create(Path(out) / "results.zarr", {}, {}, study.axes if study else None)
        store.reserve(count * size)
        start = time.process_time()
        with Writer(store) as writer:
            for batch, made in pool.batches(_idle, values, batches):
                if study and made:
                    writer.add(batch, made)
        return (time.process_time() - start) / count
