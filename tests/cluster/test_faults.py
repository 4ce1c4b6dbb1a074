"""Runs that are really disturbed, and end with the results of one that was not."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Security

from cluster.batches import Pool
from cluster.client import local
from experiments.running.folder import redraw
from stocks.errors import InputError
from tests.support.clusters import (
    Cluster,
    count_done,
    finish,
    processes_of,
    progress,
    require_slurm,
    start_run,
    wait_for,
)
from tests.support.common import ROOT, assert_same, quick_trial, run, stored

COUNT = 120
ONE_WORKER = ("--replicates", COUNT, "--workers", 1)
DIE_IN_WRITE = """
import itertools, os, sys
from experiments.cli import main
writes = itertools.count(1)
def hook(event, arguments):
    if event == "os.rename" and str(arguments[0]).endswith(".partial") and next(writes) == {}:
        os.kill(os.getpid(), 9)
sys.addaudithook(hook)
main(["run", *sys.argv[1:]])
"""


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    return quick_trial(tmp_path_factory.mktemp("trial"), "pause = 0.02")


@pytest.fixture(scope="module")
def reference(trial):
    run(trial, trial.parent / "reference", *ONE_WORKER)
    return trial.parent / "reference"


@pytest.mark.verify
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_an_interrupt_and_then_a_killed_worker(trial, reference, tmp_path, number, status):
    process = start_run(trial, tmp_path, *ONE_WORKER)
    progress(process, tmp_path)
    os.killpg(process.pid, number) if number == signal.SIGINT else process.send_signal(number)
    code, said = finish(process, tmp_path)
    assert code == status, said
    assert ("again to resume" in said) == (status > 0)
    assert "Traceback" not in said

    process = start_run(trial, tmp_path, *ONE_WORKER)
    progress(process, tmp_path)
    family = processes_of(tmp_path)
    listening = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}
    others = [p for p in family if p.pid != process.pid]
    max(others, key=psutil.Process.num_threads).kill()  # the rest only serve the worker
    assert finish(process, tmp_path)[0] == 0
    assert_same(tmp_path, reference)


@pytest.mark.verify
def test_a_cluster_with_tls_whose_workers_change_and_whose_scheduler_dies(
    trial, reference, tmp_path
):
    keys, out = Security.temporary(), tmp_path / "run"
    (tmp_path / "cert.pem").write_text(keys.tls_ca_file)
    (tmp_path / "key.pem").write_text(keys.tls_client_key)
    tls = [
        f"--tls-{flag}={tmp_path}/{file}.pem"
        for flag, file in (("ca-file", "cert"), ("cert", "cert"), ("key", "key"))
    ]
    other = tmp_path / "other"
    shutil.copytree(ROOT / "cluster", other / "cluster")  # a version without the other packages
    with Cluster(tmp_path, *tls) as cluster:
        flags = ("--replicates", COUNT, "--scheduler", cluster.address, *tls)
        stale = cluster.add_worker(PYTHONPATH=str(other))
        assert "Install the same version" in run(trial, out, *flags, expect=2).stderr
        stale.kill()
        process, first = start_run(trial, out, *flags), cluster.add_worker()
        progress(process, out)
        first.kill()
        cluster.add_worker()
        progress(process, out)
        progress(process, out)
        cluster.scheduler.kill()
        code, said = finish(process, out)
    assert (code, "scheduler was lost" in said, "Traceback" in said) == (1, True, False), said
    run(trial, out, *ONE_WORKER)
    assert_same(out, reference)


@pytest.mark.verify
def test_damaged_and_lost_chunks_are_computed_again(trial, reference, tmp_path):
    store = shutil.copytree(reference, tmp_path / "run") / "results.zarr"
    (store / "replicates/truth/c/0/0/0").unlink()
    with pytest.raises(InputError, match="is damaged"):
        redraw(store)
    chunk = store / "replicates/estimate/c/0/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-20] + bytes(20))
    (store / "fits/estimate/c/0/0").write_bytes(b"")
    assert "damaged" in run(trial, store.parent, *ONE_WORKER).stderr
    assert_same(store.parent, reference)
    assert stored(store.parent, "fits").identical(stored(reference, "fits"))


@pytest.mark.verify
def test_a_full_disk(trial, reference, tmp_path):
    def mount(options):
        return subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", tmp_path]).returncode

    if not shutil.which("mount") or mount("size=4m"):
        pytest.skip("a small disk cannot be mounted here")
    try:
        out = tmp_path / "run"
        process = start_run(trial, out, *ONE_WORKER)
        progress(process, out)
        with (tmp_path / "filler").open("wb", buffering=0) as filler:
            filler.write(bytes(5_000_000))
        code, said = finish(process, out)
        assert (code, "No space left" in said, "Traceback" in said) == (1, True, False), said
        assert str(out) in said.splitlines()[-1]
        (tmp_path / "filler").unlink()
        run(trial, out, *ONE_WORKER)
        assert_same(out, reference)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def die_at(poison, batch):
    time.sleep(0.3)  # so that the next batch is queued behind it
    if poison in batch:
        os.kill(os.getpid(), signal.SIGKILL)
    return list(batch)


@pytest.mark.verify
@pytest.mark.parametrize("spans", [[range(8)], [range(i, i + 1) for i in range(8)]])
def test_an_item_that_kills_its_workers_is_found_and_no_other_is_blamed(spans):
    with local(1) as client:
        done = dict(Pool(client, print).batches(die_at, 5, spans))
    assert [batch for batch, result in done.items() if result is None] == [range(5, 6)]
    assert sorted(item for batch in done.values() for item in batch or ()) == [0, 1, 2, 3, 4, 6, 7]


@pytest.mark.verify
def test_a_resumed_run_that_has_only_such_an_item_left_finishes():
    with local(1) as client:
        assert dict(Pool(client, print).batches(die_at, 5, [range(5, 6)])) == {range(5, 6): None}


@pytest.mark.verify
def test_the_client_is_killed_at_any_moment(trial, tmp_path, full):
    """Every other kill comes in the middle of a write."""
    flags, chance, out = (
        ("--replicates", 600, "--workers", 1),
        random.Random(1),
        tmp_path / "killed",
    )
    run(trial, tmp_path / "reference", *flags)
    for attempt in range(20 if full else 4):
        if attempt % 2:
            process = start_run(trial, out, *flags, code=DIE_IN_WRITE.format(chance.randint(1, 25)))
        else:
            process, before = start_run(trial, out, *flags), count_done(out)
            deadline = time.monotonic() + chance.uniform(0, 12)
            while time.monotonic() < deadline and count_done(out) < before + 20:
                time.sleep(0.05)
            process.kill()
        assert finish(process, out)[0] == -signal.SIGKILL
        assert list(out.rglob("*.partial")) or not attempt % 2
    run(trial, out, *flags)
    assert_same(out, tmp_path / "reference")
    assert not list(out.rglob("*.partial"))


@pytest.mark.verify
def test_slurm(trial, reference, tmp_path):
    require_slurm()
    queue = '[cluster]\nsystem = "slurm"\njobs = 2\nmemory = "1GB"\ninterface = "lo"'
    out = tmp_path / "North Sea cod"
    process = start_run(
        quick_trial(tmp_path, "pause = 0.02", more=queue), out, "--replicates", COUNT
    )
    progress(process, out)
    subprocess.run(["scancel", "--name", "rorqual"], check=True)  # as at the end of their time
    assert finish(process, out)[0] == 0
    assert_same(out, reference)
    assert len(list(out.glob(".jobs/*.log"))) > 2
    wait_for(lambda: not subprocess.run(["squeue", "-h"], capture_output=True).stdout)


@pytest.mark.verify
@pytest.mark.parametrize(("pause", "presses"), [(0.3, 1), (0.8, 1), (2.5, 2)])
def test_interrupts_while_workers_start(trial, tmp_path, pause, presses):
    process = start_run(trial, tmp_path, *ONE_WORKER)
    next(line for line in process.stderr if line.startswith("Starting workers"))
    for wait in (pause, 0.1)[:presses]:
        time.sleep(wait)
        os.killpg(process.pid, signal.SIGINT)
    code, said = finish(process, tmp_path)
    assert code == 130, said
    assert "Traceback" not in said


@pytest.mark.verify
@pytest.mark.skipif(sys.platform != "linux", reason="Workers are forked only there")
def test_a_run_outlives_the_process_that_its_workers_are_forked_from(trial, reference, tmp_path):
    process = start_run(trial, tmp_path, *ONE_WORKER)
    progress(process, tmp_path)
    next(child for child in process.children() if child.children()).kill()
    code, said = finish(process, tmp_path)
    assert code == 0, said
    assert_same(tmp_path, reference)
