"""Jobs in a mock batch queue: their scripts, and what is done when they wait, die or freeze."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from cluster import settings, worker
from cluster.client import ClusterRefused
from cluster.systems import SYSTEMS as COMMANDS
from cluster.systems import Phase, QueueError
from experiments.reading.queue import Queue
from tests.support import chores
from tests.support.clusters import (
    LOOP,
    assert_same_loop,
    finish,
    require_slurm,
    start_run,
    wait_for,
)
from tests.support.common import ROOT, assert_same, quick_trial, run
from tests.support.queues import AWKWARD, SYSTEMS, hurry, mocked, pool_in

every_system = pytest.mark.parametrize("system", SYSTEMS)
BROKEN = ["echo 'module: python/9 is not known' >&2", "exit 1"]


@pytest.fixture
def system():
    return "slurm"


@pytest.fixture
def queue(tmp_path, system, monkeypatch):
    hurry(monkeypatch)
    with mocked(tmp_path / "queue", system, monkeypatch) as queue:
        yield queue


def doubled(pool):
    return dict(pool.each(chores.double, None, [1, 2])) == {1: 2, 2: 4}


@contextmanager
def meanwhile(*steps):
    """Each step is a condition, and what to do once it holds."""

    def follow():
        for condition, action in steps:
            wait_for(condition)
            action()

    (thread := threading.Thread(target=follow, daemon=True)).start()
    yield
    thread.join()


def awkward_python(folder, monkeypatch):
    (folder / "python").symlink_to(sys.prefix)
    python = folder / "python" / Path(sys.executable).relative_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(python))


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A whales", "#SBATCH -t 02:00:00"]),
        ("pbs", ["#PBS -q short", "#PBS -A whales", "#PBS -l walltime=02:00:00"]),
        ("sge", ["#$ -q short", "#$ -P whales", "#$ -l h_rt=02:00:00"]),
    ],
)
def test_job_scripts(queue, tmp_path, lines):
    (queue.folder / "hold").touch()
    given = {"queue": "short", "account": "whales", "walltime": "02:00:00", "cores": 4}
    with queue.pool(folder := tmp_path / AWKWARD, prologue=["module load python"], **given):
        script = (queue.jobs[0] / "script").read_text()
        assert (key := folder / "key.pem").stat().st_mode & 0o077 == 0
    assert {*lines, "module load python"} <= set(script.splitlines())
    assert all(part in script for part in ("tls://127.0.0.1", "--nthreads 1", "--nworkers 4"))
    assert (len(queue.cancelled), key.exists()) == (1, False)


def test_a_key_cannot_add_a_line_to_the_script():
    with pytest.raises(ValueError, match="job script"):
        Queue(system="slurm", queue="short\nrm x")


def test_a_job_that_is_not_taken_stops_the_run_in_the_queues_words(queue):
    (queue.folder / "full").touch()
    with pytest.raises(ClusterRefused, match=r"did not take the job.*limit on sub"), queue.pool():
        pass


@pytest.mark.parametrize(
    ("system", "number", "answer", "phase"),
    [
        ("slurm", "7", "echo '7|SUSPENDED|None'", Phase.RUNNING),
        ("slurm", "7", "echo '77|RUNNING|None'", Phase.ENDED),
        ("slurm", "7;b", "case $* in *--clusters=b) echo '7|PENDING|None';; esac", Phase.PENDING),
        ("pbs", "7.a", "printf 'Job Id: 7.a.org\\n job_state = H\\n'", Phase.PENDING),
        ("pbs", "7.a", "printf 'Job Id: 7.a\\n job_state = C\\n'", Phase.ENDED),
        ("pbs", "7.a", "echo 'qstat: 7.a Job has finished, use -x' >&2; exit 35", Phase.ENDED),
        ("sge", "7", "echo '7 0.5 rorqual me Eqw 01/02/2025'", Phase.ENDED),
        ("sge", "7", "echo '7 0.5 rorqual me hqw 01/02/2025'", Phase.PENDING),
    ],
)
def test_rarer_states(queue, system, number, answer, phase):
    for name in ("squeue", "qstat"):
        (queue.folder / "bin" / name).write_text(f"#!/bin/sh\n{answer}\n")
    assert COMMANDS[system].states([number])[number].phase is phase


@every_system
def test_a_queue_that_does_not_answer_ends_no_job(queue, system):
    (queue.folder / "down").touch()
    with pytest.raises(QueueError, match="Unable to contact"):
        COMMANDS[system].states(["101"])


@pytest.mark.parametrize("package", ["management", "rorqual"])
def test_a_workers_version_covers_every_package(tmp_path, monkeypatch, package):
    monkeypatch.setattr(worker, "__file__", str(tmp_path / "cluster/worker.py"))
    before = worker.version.__wrapped__()
    shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pyc*"))
    assert worker.version.__wrapped__() != before


@pytest.mark.verify
@every_system
@pytest.mark.parametrize("name", [AWKWARD, "back\\slash %j\nand a line"], ids=["signs", "escapes"])
def test_awkward_paths_of_the_run_its_keys_and_python(queue, tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir()
    awkward_python(folder, monkeypatch)
    with queue.pool(folder / ".jobs") as pool:
        assert doubled(pool)
    (log,) = (folder / ".jobs").glob("*.log")
    assert "Start worker at" in log.read_text()
    assert set(tmp_path.iterdir()) == {folder, queue.folder}


@pytest.mark.verify
@pytest.mark.parametrize("prologue", [[], ["export PYTHONPATH=:$PYTHONPATH"]])
def test_a_users_files_do_not_shadow_our_packages(queue, tmp_path, monkeypatch, prologue):
    for name in ("results", "stocks", "cluster", "distributed"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a script of the user was run')")
    monkeypatch.chdir(tmp_path)
    with queue.pool(cores=2, prologue=prologue) as pool:
        assert doubled(pool)


@pytest.mark.verify
@every_system
def test_jobs_that_all_die_before_they_connect_stop_the_run(queue):
    with pytest.raises(ClusterRefused) as stop, queue.pool(prologue=BROKEN) as pool:
        doubled(pool)
    assert all(part in str(stop.value) for part in ("3 ", "cluster.prologue", "python/9 is not"))
    assert (len(queue.jobs), len(queue.told("python/9 is not known"))) == (3, 2)


@pytest.mark.verify
@every_system
def test_a_job_that_is_killed_while_it_starts_is_reported_and_replaced(queue, tmp_path):
    once = f"mkdir {shlex.quote(str(tmp_path / 'once'))} && echo loading && kill -KILL 0"
    with queue.pool(prologue=[once]) as pool:
        assert doubled(pool)
    (report,) = queue.told("ended before connecting")
    assert report.endswith("loading")
    assert len(queue.jobs) == 2


@pytest.mark.verify
@every_system
def test_pending_jobs_are_told_of_and_left_alone_though_the_queue_is_down(queue):
    hold, down = queue.folder / "hold", queue.folder / "down"
    hold.touch()
    steps = [
        (lambda: len(queue.told("2 jobs are pending")) > 1, down.touch),
        (lambda: queue.told("Unable to contact"), hold.unlink),
    ]
    with queue.pool(jobs=2) as pool, meanwhile(*steps):
        assert doubled(pool)
        assert (len(queue.jobs), queue.cancelled) == (2, [])
    assert len(queue.cancelled) == 2


@pytest.mark.verify
def test_a_job_that_ends_is_replaced_as_soon_as_the_queue_has_room(queue, monkeypatch):
    monkeypatch.setattr(settings, "SECONDS_TO_RETURN", 1)
    full = queue.folder / "full"
    with queue.pool() as pool:
        assert doubled(pool)
        full.touch()
        subprocess.run(["scancel", queue.jobs[0].name], check=True)
        with meanwhile((lambda: queue.told("did not take a new job"), full.unlink)):
            assert doubled(pool)
    assert (len(queue.jobs), len(queue.told("did not take"))) == (2, 1)


@pytest.mark.verify
def test_a_run_that_has_had_workers_bears_more_deaths(queue, tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "SECONDS_TO_RETURN", 1)
    monkeypatch.setattr("cluster.jobs._LONGEST_DELAY", 0.1)
    with queue.pool(prologue=[f"mkdir {shlex.quote(str(tmp_path / 'once'))} || exit"]) as pool:
        assert doubled(pool)
        subprocess.run(["scancel", queue.jobs[0].name], check=True)
        wait_for(lambda: not pool.threads)
        with pytest.raises(ClusterRefused, match="11 slurm jobs in a row"):
            doubled(pool)


@pytest.mark.verify
def test_ctrl_c_cancels_pending_jobs(queue, tmp_path):
    (queue.folder / "hold").touch()
    table = '[cluster]\nsystem = "slurm"\njobs = 2\ninterface = "lo"'
    process = start_run(quick_trial(tmp_path / "trial", more=table), out := tmp_path / "run")
    next(line for line in process.stderr if line.startswith("Waiting for workers"))
    os.killpg(process.pid, signal.SIGINT)
    code, said = finish(process, out)
    assert (code, said.split(".")[0], len(queue.cancelled)) == (130, "Stopped", 2), said


@pytest.mark.verify
def test_the_only_job_freezes_and_is_replaced(queue, tmp_path, monkeypatch):
    monkeypatch.setitem(settings.QUEUED, "distributed.scheduler.worker-ttl", "8s")
    monkeypatch.setattr(settings, "SECONDS_TO_RETURN", 1)
    monkeypatch.setattr("cluster.health._SECONDS_SILENT", 3)
    with queue.pool() as pool:
        assert dict(pool.each(chores.freeze_once, tmp_path / "frozen", [1])) == {1: 1}
        assert queue.cancelled == queue.jobs[:1]
    assert queue.told("has been silent")


@pytest.mark.verify
def test_a_trial_called_north_sea_cod(queue, tmp_path):
    table = '[cluster]\nsystem = "slurm"\njobs = 2\ninterface = "lo"'
    trial, out = quick_trial(tmp_path / "trial", more=table), tmp_path / "North Sea cod"
    run(trial, out, "--replicates", 20)
    assert len(queue.cancelled) == 2
    run(trial, tmp_path / "reference", "--replicates", 20, "--workers", 1)
    assert_same(out, tmp_path / "reference")


@pytest.mark.verify
def test_a_closed_loop(queue, tmp_path):
    (trial := tmp_path / "trial.toml").write_text(
        f'{LOOP}cluster = {{ system = "slurm", cores = 2, interface = "lo" }}'
    )
    run(trial, tmp_path / "reference", "--workers", 1)
    run(trial, tmp_path / "run")
    assert len(queue.jobs) == 1
    assert_same_loop(tmp_path / "run", tmp_path / "reference")


@pytest.mark.verify
@pytest.mark.parametrize("name", [AWKWARD, "back\\slash %j"], ids=["signs", "escapes"])
def test_awkward_paths_and_dead_jobs_in_a_real_slurm(tmp_path, monkeypatch, name):
    require_slurm()
    (folder := tmp_path / name).mkdir()
    awkward_python(folder, monkeypatch)
    monkeypatch.setenv("PYTHONPATH", os.fspath(ROOT))
    with pool_in("slurm", folder / "good", print, memory="1GB") as pool:
        assert doubled(pool)
    assert len(list((folder / "good").glob("*.queue"))) == 1
    with (
        pytest.raises(ClusterRefused, match=r"(?s)\(FAILED\).*python/9 is not known"),
        pool_in("slurm", folder / "bad", print, memory="1GB", prologue=BROKEN) as pool,
    ):
        doubled(pool)
