"""Real Dask processes on this host, and runs that can be disturbed."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
import zarr

from tests.support.common import ROOT, command, stored

LOOP = """
seed = 1
replicates = 6
data.source = "fish_synthetic"
estimators.vpa.model = "adapt"
operating_models.o.recruit_curve = "segmented"
management.years = 4
procedures.assessed = { estimator = "vpa", rule = "constant_f", f = 0.2 }
"""


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@contextmanager
def time_limit(seconds=300):
    """For faults whose mark is that a run waits for ever."""
    usual = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("it never ended"))
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, usual)


def require_slurm():
    if not any(p.name() == "slurmd" for p in psutil.process_iter()):
        pytest.skip("SLURM is not running on this host")


def count_done(out):
    if not (out / "results.zarr").exists():
        return 0
    return int((zarr.open_array(out / "results.zarr/replicates/status", mode="r")[:] >= 0).sum())


def start_run(trial, out, *flags, code=None, within=()):
    """In its own session, with a mark by which all that it starts can be found.

    `within` is a command that runs it, such as `ip netns exec`.
    """
    arguments = command(trial, out, *flags)
    return psutil.Popen(
        [*within, *([arguments[0], "-c", code, *arguments[3:]] if code else arguments)],
        cwd=ROOT,
        env=os.environ | {"TEST_RUN": str(out)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def progress(process, out):
    """Wait until more replicates are stored."""
    before = count_done(out)
    wait_for(lambda: count_done(out) > before or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()


def processes_of(out):
    found = psutil.process_iter(["environ"])
    return [p for p in found if (p.info["environ"] or {}).get("TEST_RUN") == str(out)]


def finish(process, out):
    """Its exit status and what it said, once nothing that it started is left."""
    _, said = process.communicate(timeout=180)
    wait_for(lambda: not processes_of(out), 20)
    return process.returncode, said


def assert_same_loop(out, reference):
    ours = stored(out, "management")
    assert (ours["status"] == 0).all()
    xr.testing.assert_identical(ours, stored(reference, "management"))


class Cluster(ExitStack):
    """`dask scheduler` and `dask worker`, each in an empty folder of its own."""

    def __init__(self, folder, *flags):
        super().__init__()
        self.folder, self.flags, self.count = folder, flags, 0
        file = folder / "scheduler.json"
        listen = ("--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        self.scheduler = self._start("scheduler", *listen, "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, *more, **environment):
        flags = ("--nthreads", "1", "--host", "127.0.0.1", "--no-nanny", "--no-dashboard")
        return self._start("worker", self.address, *flags, *more, **environment)

    def _start(self, *arguments, **environment):
        self.count += 1
        (folder := self.folder / f"process{self.count}").mkdir()
        process = psutil.Popen(
            [Path(sys.executable).with_name("dask"), *arguments, *self.flags],
            cwd=folder,
            env=os.environ | {"TMPDIR": str(folder)} | environment,
            stderr=subprocess.DEVNULL,
        )
        self.callback(self._stop, process)
        return process

    @staticmethod
    def _stop(process):
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()
