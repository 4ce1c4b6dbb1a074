"""Runs across a network: the client, the scheduler and two workers, each on a host of its own.

The hosts are network namespaces on one bridge, which is in a namespace too and leads nowhere else.
"""

import os
import re
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from tests.support.clusters import (
    LOOP,
    assert_same_loop,
    count_done,
    finish,
    progress,
    start_run,
    wait_for,
)
from tests.support.common import assert_same, quick_trial, run

pytestmark = pytest.mark.verify

ADDRESSES = {"client": "10.9.0.1", "scheduler": "10.9.0.2", "a": "10.9.0.3", "b": "10.9.0.4"}
SCHEDULER = f"tcp://{ADDRESSES['scheduler']}:8786"
HIDE = 'mount -t tmpfs tmpfs "$0" && exec "$@"'
COUNT = 400


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


class Network(ExitStack):
    """Only the client sees what is in `private`."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.private, self.processes = folder, folder / "private", {}
        self._prefix = f"rorqual-{uuid.uuid4().hex[:8]}"
        self.private.mkdir()

    def add(self, host):
        ip("netns", "add", name := f"{self._prefix}-{host}")
        self.callback(self._remove, name)
        return name

    def wire(self, hub):
        ip("-n", hub, "link", "add", "name", "bridge0", "up", "type", "bridge")
        for host, address in ADDRESSES.items():
            name, peer = self.add(host), ("peer", "name", f"to-{host}", "netns", hub)
            ip("-n", name, "link", "add", "name", "wire", "up", "type", "veth", *peer)
            ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
            ip("-n", name, "link", "set", "lo", "up")
            ip("-n", hub, "link", "set", f"to-{host}", "master", "bridge0", "up")

    def on(self, host):
        return ["ip", "netns", "exec", f"{self._prefix}-{host}"]

    def start(self, host, *arguments):
        (home := self.folder / host).mkdir()
        hidden = ["unshare", "--mount", "sh", "-c", HIDE, self.private]
        dask = [Path(sys.executable).with_name("dask"), *arguments, "--host", ADDRESSES[host]]
        with (home / "log").open("w") as log:
            self.processes[host] = process = psutil.Popen(
                [*self.on(host), *hidden, *dask],
                cwd=home,
                env=os.environ | {"TMPDIR": str(home)},
                stderr=log,
            )
        self.callback(process.wait)
        self.callback(process.kill)

    def log(self, host):
        return (self.folder / host / "log").read_text()

    def cut_off(self, host):
        """At the bridge, so that its packets vanish and neither end is told."""
        ip("-n", f"{self._prefix}-hub", "link", "set", f"to-{host}", "down")

    def run(self, trial, out, *flags):
        return start_run(trial, out, "--scheduler", SCHEDULER, *flags, within=self.on("client"))

    def who_sees(self, path):
        roots = {host: Path(f"/proc/{p.pid}/root") for host, p in self.processes.items()}
        assert all((root / self.private.relative_to("/")).is_dir() for root in roots.values())
        assert path.exists()
        return [host for host, root in roots.items() if (root / path.relative_to("/")).exists()]

    @staticmethod
    def _remove(name):
        left = subprocess.run(["ip", "netns", "pids", name], capture_output=True).stdout
        for pid in left.split():
            with suppress(psutil.Error):
                psutil.Process(int(pid)).kill()
        ip("netns", "delete", name)


@pytest.fixture
def network(tmp_path, monkeypatch, request):
    """Its parameter is how long a connection lasts without an answer."""
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", getattr(request, "param", "30s"))
    if not (shutil.which("ip") and shutil.which("unshare")):
        pytest.skip("network namespaces need the commands ip and unshare")
    if os.geteuid():
        pytest.skip("only root can make network namespaces")
    with Network(tmp_path) as network:
        try:
            hub = network.add("hub")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here: {error.stderr.decode()}")
        network.wire(hub)
        network.start("scheduler", "scheduler", "--no-dashboard")
        for host in "ab":
            network.start(host, "worker", SCHEDULER, "--nthreads=1", "--no-nanny", "--no-dashboard")
        wait_for(lambda: all("Registered to" in network.log(host) for host in "ab"))
        yield network


@pytest.mark.parametrize(
    ("network", "is_dropped"), [("15s", True), ("600s", False)], indirect=["network"]
)
def test_a_worker_is_cut_off_in_the_middle_of_a_run(network, is_dropped, tmp_path):
    """The scheduler drops it, or the client finds it silent. By default either may be first."""
    trial, out = quick_trial(network.private / "trial", "pause = 0.05"), network.private / "run"
    process = network.run(trial, out, "--replicates", COUNT)
    progress(process, out)
    assert network.who_sees(trial.with_name("plugins.py")) == network.who_sees(out) == []
    wait_for(lambda: all(network.processes[host].children() for host in "ab"))  # the plug-in's
    network.cut_off("a")
    assert count_done(out) < COUNT
    code, said = finish(process, out)
    assert (code, count_done(out)) == (0, COUNT), said
    dropped = re.search(rf"Remove worker.*{ADDRESSES['a']}", network.log("scheduler"))
    silent = re.search(rf"has been silent for .*{ADDRESSES['a']}", " ".join(said.split()))
    assert (bool(dropped), bool(silent)) == (is_dropped, not is_dropped), said
    run(trial, tmp_path / "reference", "--replicates", COUNT, "--workers", 2)
    assert_same(out, tmp_path / "reference")


def test_a_closed_loop(network, tmp_path):
    trial, out = network.private / "trial.toml", network.private / "run"
    trial.write_text(LOOP)
    run(trial, tmp_path / "reference", "--workers", 1)
    code, said = finish(network.run(trial, out), out)
    assert code == 0, said
    assert network.who_sees(trial) == network.who_sees(out) == []
    assert_same_loop(out, tmp_path / "reference")
