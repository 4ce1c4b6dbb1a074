"""Timing a function or a whole command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

Row = tuple[str, str]
"""What was measured, and the result."""


class Cost(NamedTuple):
    seconds: float
    largest_process_mb: float
    client_mb: float


def seconds(
    function: Callable[[], object], clock: Callable[[], float] = time.perf_counter
) -> float:
    start = clock()
    function()
    return clock() - start


def processor_seconds(function: Callable[[], object]) -> float:
    """For refits long enough that other work on the machine would get into their time."""
    return seconds(function, time.process_time)


def in_turn(functions: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """The median processor time of each, on one core. A busy moment slows them all."""
    with one_core():
        return np.median([list(map(processor_seconds, functions)) for _ in range(rounds)], axis=0)


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this thread, and the processes that it starts, to one core where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def command(trial: Path | str, *flags: object, status: int = 0, out: str = "") -> Cost:
    """Of `python -m experiments.run`, by default into a new folder, from start to exit."""
    with tempfile.TemporaryDirectory() as new, tempfile.TemporaryFile("w+") as log:
        arguments = [
            sys.executable,
            "-m",
            "experiments.run",
            str(trial),
            "--out",
            out or new,
            *map(str, flags),
        ]
        start, largest, client = time.perf_counter(), 0, 0
        process = psutil.Popen(arguments, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                largest = max(largest, *(member.memory_info().rss for member in family))
                client = max(client, process.memory_info().rss)
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.1)
        elapsed = time.perf_counter() - start
        if process.returncode != status:
            log.seek(0)
            raise RuntimeError(log.read())
    return Cost(elapsed, largest / 1e6, client / 1e6)
