"""Long runs, many workers, and the cost of starting."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

from benchmarks import timing
from benchmarks.timing import Row
from cluster.batches import Pool
from experiments.catalogue import examples
from experiments.study import Study, fit_real_data
from experiments.trial import read_trial
from results.layout import REPLICATES
from results.store import Store
from results.writer import Writer

_BOOTSTRAP = examples()["minke_1999_bootstrap"]
_IDLE_WORKERS = 16
_TASKS = 3000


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
    large, rate = _long_run(10**6, workers=2)
    ratios = large.seconds / small.seconds, large.client_mb / small.client_mb
    yield "1,000,000 replicates", "{:.1f} times the time, {:.2f} times the memory".format(*ratios)
    alone = _long_run(150_000, workers=1)[1]
    yield "Replicates a second, two workers", f"{rate:,.0f}, {rate / alone:.2f} times one worker's"


def _long_run(replicates: int, workers: int) -> tuple[timing.Cost, float]:
    """With the replicates a second, from the making of the store to its last write."""
    with tempfile.TemporaryDirectory() as out:
        cost = timing.command(_BOOTSTRAP, "--replicates", replicates, "--workers", workers, out=out)
        store = Path(out) / "results.zarr"
        last = max(path.stat().st_mtime for path in (store / "replicates/status").rglob("*"))
        return cost, replicates / (last - (store / "zarr.json").stat().st_mtime)


def _idle(_: None, item: int) -> int:
    return item


def ceiling() -> Iterator[Row]:
    """What the client could keep up with, from tasks that cost nothing and batches made before."""
    with (
        LocalCluster(
            n_workers=_IDLE_WORKERS, threads_per_worker=1, dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        pool = Pool(client, print)
        list(pool.each(_idle, None, range(100)))
        start = time.process_time()
        list(pool.each(_idle, None, range(_TASKS)))
        per_task = (time.process_time() - start) / _TASKS
    yield (
        f"Scheduler and client, {_IDLE_WORKERS} idle workers",
        f"{1 / per_task:.0f} batches a second",
    )
    trial = read_trial(_BOOTSTRAP)
    study = Study(trial, {"base": fit_real_data(trial, "base")})
    study.starts["bootstrap", "base"], size = study.fits["base"].start(), 4096
    values = study.run(range(size))
    work = timing.processor_seconds(partial(study.run, range(size)))
    per_batch = _writing(study, values)
    yield "Writer, 1999 bootstrap", f"{size / per_batch:,.0f} replicates a second"
    yield "Workers that one client could feed with those", f"{work / (per_batch + per_task):.0f}"
    yield "The same with batches that take 1.5 s and store little", f"{1.5 / per_task:.0f}"


def _writing(study: Study, values: dict[str, np.ndarray], batches: int = 100) -> float:
    size = values["status"].shape[REPLICATES["status"].dims.index("replicate")]
    with tempfile.TemporaryDirectory() as out:
        store = Store.create(Path(out) / "results.zarr", {}, {}, study.axes)
        store.reserve(batches * size)
        start = time.process_time()
        with Writer(store) as writer:
            for first in range(0, batches * size, size):
                writer.add(range(first, first + size), values)
        return (time.process_time() - start) / batches


def startup() -> Iterator[Row]:
    """With an empty cache of compiled models, and again with a full one."""
    for name in ("minke_1999_bootstrap", "fish_cross_test", "sei_design"):
        with tempfile.TemporaryDirectory() as cache:
            os.environ["RORQUAL_CACHE"] = cache
            flags = ("--replicates", 0, "--workers", 2)
            cold, warm = (timing.command(examples()[name], *flags).seconds for _ in range(2))
            del os.environ["RORQUAL_CACHE"]
        yield f"`{name}`, real data and report", f"{cold:.0f} s at first, then {warm:.0f} s"
