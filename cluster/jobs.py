"""Keeping so many jobs of workers in a batch queue, and telling what becomes of them."""

import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from distributed import Scheduler, SpecCluster

from cluster import settings
from cluster.errors import ClusterRefused
from cluster.scripts import Scripts
from cluster.systems import Phase, QueueError, State, System
from cluster.words import counted

_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_BETWEEN_QUESTIONS = (2.0, 30.0)
"""At first and at most, since a queue's server is shared by all its users."""
_LONGEST_DELAY = 300.0
_DEATHS_AT_FIRST, _DEATHS_LATER = 3, 10
_LINES_OF_LOG, _BYTES_OF_LOG = 12, 4000


@dataclass
class _Job:
    id: str
    name: str
    state: State
    seen: float | None = None
    """When it last had a worker on the scheduler."""
    is_present: bool = False
    has_ended: bool = False
    """As of the last question. It is believed at the next, when its log has had time to arrive."""


class Jobs:
    """A thread of its own does the work. The run collects its `news`, and its failure."""

    def __init__(self, system: System, wanted: int, scripts: Scripts, scheduler: Scheduler) -> None:
        self._system, self._wanted, self._scripts = system, wanted, scripts
        self._scheduler, self._jobs = scheduler, list[_Job]()
        stamp = time.strftime("%Y%m%d-%H%M%S")
        self._names = (f"{stamp}-job{number}" for number in count(1))
        self._news, self._failure = deque[str](), list[Exception]()
        self._submitting = threading.Lock()
        self._submitted, self._stopped = threading.Event(), threading.Event()
        self._deaths, self._has_connected = 0, False
        self._setbacks, self._next_submission = 0, 0.0
        self._patience, self._next_question = _SECONDS_BETWEEN_QUESTIONS[0], 0.0
        self._unanswered = self._refusal = ""

    @contextmanager
    def kept_up(self) -> Iterator[None]:
        threading.Thread(target=self._keep_up, daemon=True).start()
        try:
            self._submitted.wait()
            if self._failure:
                raise self._failure[0]
            yield
        finally:
            self._stopped.set()
            with self._submitting:
                self._cancel(self._jobs)

    def news(self) -> Iterator[str]:
        """What has not yet been told. Raises, if there is no hope of workers."""
        while self._news:
            yield self._news.popleft()
        if self._failure:
            raise self._failure[0]

    def awaited(self) -> list[str]:
        """A sentence for each kind of job that has no worker."""
        jobs, queue, said = self._jobs, f"the {self._system.name} queue", []
        absent = [job for job in jobs if not job.is_present]
        if absent and self._unanswered:
            return [f"The state of {counted(len(absent), 'job')} is unknown: {self._unanswered}."]
        if pending := [job for job in absent if job.state.phase is Phase.PENDING]:
            reasons = ", ".join(sorted({job.state.reason for job in pending} - {""}))
            jobs_are = counted(len(pending), "job is", "jobs are")
            said.append(f"{jobs_are} pending in {queue}{f' ({reasons})' * bool(reasons)}.")
        if running := [job for job in absent if job.state.phase is Phase.RUNNING]:
            jobs_have = counted(len(running), "job has", "jobs have")
            log = self._scripts.log(running[0].name)
            said.append(f"{jobs_have} started but not connected: see {log}.")
        if missing := self._wanted - len(jobs):
            said.append(f"{counted(missing, 'job')} will be submitted to {queue} again.")
        return said

    @property
    def memory_remedy(self) -> str:
        now = f"{self._scripts.memory} for each job of {counted(self._scripts.cores, 'worker')}"
        return f"Raise cluster.memory, which is now {now}"

    @property
    def folder(self) -> Path:
        return self._scripts.folder

    def _keep_up(self) -> None:
        try:
            try:
                self._fill()
            except QueueError as error:
                cause = f"the {self._system.name} queue did not take the job: {error}"
                raise ClusterRefused(cause) from None
            self._submitted.set()
            while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
                self._call_roll()
                self._ask_queue()
                self._refill()
        except Exception as error:  # or the run would wait for jobs that nobody replaces
            self._failure.append(error)
            self._submitted.set()

    def _fill(self) -> None:
        while len(self._jobs) < self._wanted:
            with self._submitting:
                if self._stopped.is_set():
                    return
                name = next(self._names)
                script = self.folder / f"{name}.sh"
                script.write_bytes(os.fsencode(self._scripts.text(self._scheduler.address, name)))
                number = self._system.submit(script, self._notices(name))
                self._jobs = [*self._jobs, _Job(number, name, State(Phase.PENDING))]
            self._patience = _SECONDS_BETWEEN_QUESTIONS[0]
            self._next_question = min(self._next_question, time.monotonic() + self._patience)

    def _refill(self) -> None:
        if time.monotonic() < self._next_submission:
            return
        try:
            self._fill()
        except QueueError as error:
            if str(error) != self._refusal:
                refused = f"the {self._system.name} queue did not take a new job: {error}"
                self._news.append(f"Warning: {refused}. It will be offered again.")
            self._refusal = str(error)
            self._hold_off()

    def _hold_off(self) -> None:
        """For twice as long at each setback, so that a broken node is not sent a stream of jobs."""
        delay = _SECONDS_BETWEEN_LOOKS * 2 ** min(self._setbacks, 20)
        self._next_submission = time.monotonic() + min(delay, _LONGEST_DELAY)
        self._setbacks += 1

    def _call_roll(self) -> None:
        """Give up each job whose workers have gone for good."""
        workers = [str(worker.name) for worker in list(self._scheduler.workers.values())]
        names, now = {*workers, *(name.rpartition("-")[0] for name in workers)}, time.monotonic()
        for job in self._jobs:
            job.is_present = job.name in names
            if job.is_present:
                if job.seen is None:
                    self._deaths, self._setbacks, self._has_connected = 0, 0, True
                job.seen, job.state = now, State(Phase.RUNNING)
        limit = settings.SECONDS_TO_RETURN
        if gone := [job for job in self._jobs if job.seen is not None and now - job.seen > limit]:
            self._drop(gone)
            lost = f"{counted(len(gone), 'job')} ended or lost touch, and will be replaced"
            self._news.append(f"{lost}: see {self._scripts.log(gone[0].name)}.")

    def _ask_queue(self) -> None:
        """After the jobs that have never connected. Only the queue knows if they still may."""
        awaited = [job for job in self._jobs if job.seen is None]
        if not awaited or time.monotonic() < self._next_question:
            return
        self._next_question = time.monotonic() + self._patience
        self._patience = min(1.25 * self._patience, _SECONDS_BETWEEN_QUESTIONS[1])
        try:
            states, self._unanswered = self._system.states([job.id for job in awaited]), ""
        except QueueError as error:
            self._unanswered = str(error)
            return
        dead = [job for job in awaited if job.has_ended and states[job.id].phase is Phase.ENDED]
        for job in awaited:
            job.state = states[job.id]
            job.has_ended = job.state.phase is Phase.ENDED
        if dead:
            self._bury(dead)

    def _bury(self, dead: list[_Job]) -> None:
        self._drop(dead)
        self._deaths += len(dead)
        account, system = self._last_words(dead[-1]), self._system.name
        if self._is_hopeless():
            raise ClusterRefused(
                f"{self._deaths} {system} jobs in a row ended before their workers connected. "
                "Check cluster.prologue, cluster.memory and cluster.interface, and that the nodes "
                f"see this Python and the run's folder. {account}"
            )
        ended = f"{counted(len(dead), f'{system} job')} ended before connecting"
        self._news.append(f"Warning: {ended}, and will be replaced. {account}")
        self._hold_off()

    def _is_hopeless(self) -> bool:
        if self._has_connected:
            has_workers = any(job.is_present for job in self._jobs)
            return not has_workers and self._deaths >= self._wanted + _DEATHS_LATER
        # One broken node can kill several jobs while the others are still loading Python.
        is_starting = any(job.state.phase is Phase.RUNNING for job in self._jobs)
        return self._deaths >= _DEATHS_AT_FIRST + is_starting * self._wanted

    def _last_words(self, job: _Job) -> str:
        log = self._scripts.log(job.name)
        which = f"Job {job.id}" + f" ({job.state.reason})" * bool(job.state.reason)
        if lines := [*_tail(log), *_tail(self._notices(job.name))][-_LINES_OF_LOG:]:
            return "\n    ".join([f"{which} wrote {log}, which ends:", *lines])
        if log.exists():
            return f"{which} wrote nothing in {log}."
        return f"{which} left no log, so it never began, or could not write in {self.folder}."

    def _notices(self, name: str) -> Path:
        return self.folder / f"{name}.queue"

    def _drop(self, jobs: list[_Job]) -> None:
        self._cancel(jobs)
        names = {job.name for job in jobs}
        self._jobs = [job for job in self._jobs if job.name not in names]

    def _cancel(self, jobs: list[_Job]) -> None:
        if jobs:
            with suppress(QueueError):  # their workers leave anyway, once the scheduler has gone
                self._system.cancel([job.id for job in jobs])


class QueueCluster(SpecCluster):
    """A scheduler, through which whoever holds its client can find its jobs."""

    jobs: Jobs


def _tail(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _BYTES_OF_LOG))
            return [line for line in file.read().decode(errors="replace").splitlines() if line]
    except OSError:
        return []
