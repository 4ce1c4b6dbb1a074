"""Tasks on a cluster whose workers come and go, get stuck, and may have the wrong version."""

import asyncio
import pickle
import queue
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from cluster.errors import ClusterLost, ClusterRefused
from cluster.health import Health
from cluster.waiting import Waiting
from cluster.worker import version

_SECONDS_BETWEEN_LOOKS = 1.0


class Finished(NamedTuple):
    item: Any
    seconds: float
    result: Any
    killed: bool = False
    """Whether it took down every worker that tried it, or ran out of memory."""
    over_limit: bool = False
    """Whether it was killed while Dask was restarting workers for passing their memory limit."""


@dataclass(eq=False)
class _Task:
    item: Any
    restarts: int
    """Those that there had been when it was added."""
    copies: list[Future] = field(default_factory=list)
    """One, unless a worker got stuck with it. The first to finish counts."""
    worker: str | None = None


class Tasks:
    """Calls of `work(shared, item)`. The scheduler sees them only as bytes."""

    def __init__(
        self,
        client: Client,
        work: Callable[..., Any],
        shared: Any,
        say: Callable[[str], None],
        health: Health,
    ) -> None:
        self._client, self._say, self._health = client, say, health
        self._waiting = Waiting(health, say)
        self._done: queue.SimpleQueue[tuple[_Task, Any]] = queue.SimpleQueue()
        self._running: dict[_Task, None] = {}
        self._refused: dict[str, str] = {}
        self._threads, self._looked = dict[str, int](), -1e9
        self._free, self._total = Counter[str](), 0
        """The threads of each worker that has some with no task of ours, and of all."""
        self._call, self._order = _portable_call(), count()
        self._call.__name__ = getattr(work, "__name__", "work")  # Dask learns durations by name
        # As a task rather than scattered data, so that it is made again if its worker is lost.
        self._contents = pickle.dumps((work, shared))
        self._parcel = self._submit(bytes, self._contents)

    def __len__(self) -> int:
        return len(self._running)

    @property
    def threads(self) -> int:
        """Of the workers that can be used."""
        self._look_if_due()
        return self._total

    def add(self, item: Any) -> None:
        self._look_if_due()
        self._send(task := _Task(item, self._health.restarts))
        self._running[task] = None

    def next(self) -> Finished | None:
        """None if nothing finished within a moment, so that the caller can look at the workers."""
        try:
            task, answer = self._done.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            self._look()
            self._waiting.remark(len(self), self._total)
            return None
        if task not in self._running:  # another copy was first
            return None
        del self._running[task]
        if task.worker in self._threads:
            self._free[task.worker] += 1
        if isinstance(answer, CancelledError):
            raise ClusterLost
        if len(task.copies) > 1:
            self._client.cancel(task.copies)
        if isinstance(answer, KilledWorker | MemoryError):
            if self._parcel.status == "error":  # or all later tasks would fail untried
                self._parcel = self._submit(bytes, self._contents)
            self._look()
            over_limit = self._health.restarts > task.restarts
            return Finished(task.item, 0.0, None, killed=True, over_limit=over_limit)
        if isinstance(answer, BaseException):
            raise answer
        worker, theirs, outcome = answer
        if outcome is not None:
            self._waiting.end()
            return Finished(task.item, *outcome)
        if worker not in self._refused:
            self._refused[worker] = f"worker {worker} has {theirs}, but this is Rorqual {version()}"
            self._look()
            self._say(f"Warning: {self._refused[worker]}. It is not used.")
        self.add(task.item)
        return None

    def finish(self) -> Iterator[Finished]:
        while self._running:
            if done := self.next():
                yield done

    def _send(self, task: _Task) -> None:
        # Dask would queue it where the parcel is, though another worker has nothing to do.
        task.worker = max(self._free, key=self._free.__getitem__, default=None)
        if task.worker:
            self._free[task.worker] -= 1
            if not self._free[task.worker]:
                del self._free[task.worker]
        arguments = (version(), self._parcel, pickle.dumps(task.item))
        task.copies.append(future := self._submit(self._call, *arguments, on=task.worker))
        assert self._client.loop
        self._client.loop.add_callback(self._fetch, task, future)

    async def _fetch(self, task: _Task, future: Future) -> None:
        """On Dask's own thread. A result may go with its worker, and take any time to come back."""
        try:
            self._done.put((task, await future))
        except asyncio.CancelledError:
            self._done.put((task, CancelledError()))
        except BaseException as error:
            self._done.put((task, error))

    def _look_if_due(self) -> None:
        if time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
            self._look()

    def _look(self) -> None:
        if self._client.status != "running" or self._parcel.cancelled():
            raise ClusterLost
        self._health.look()
        present, stuck = self._health.threads, self._health.stuck
        if present and all(name in self._refused for name in present):
            causes = "; ".join(self._refused[name] for name in present)
            raise ClusterRefused(f"{causes}. Install the same version on every machine.")
        unused = {*self._refused, *stuck}
        self._threads = {name: n for name, n in present.items() if name not in unused}
        placed = Counter(task.worker for task in self._running if task.worker)
        self._free, self._total = Counter(self._threads) - placed, sum(self._threads.values())
        if stuck and self._threads:
            try:
                self._rescue()
            except OSError:
                raise ClusterLost from None
        self._looked = time.monotonic()

    def _rescue(self) -> None:
        """Give others a copy of what stuck workers hold, since Dask would leave it with them."""
        health, given, has = self._health, self._client.processing(), self._client.has_what()
        held = {key for worker in health.stuck for key in given.get(worker, ())}
        held |= {key for worker in health.silent for key in has.get(worker, ())}
        held -= {key for worker in self._threads for key in has.get(worker, ())}
        if is_parcel_held := self._parcel.key in held:
            self._parcel = self._submit(bytes, self._contents, on=next(iter(self._threads)))
        for task in self._running:
            if is_parcel_held or task.copies[-1].key in held:
                self._send(task)

    def _submit(
        self, function: Callable[..., Any], *arguments: Any, on: str | None = None
    ) -> Future:
        if self._client.status != "running":
            raise ClusterLost
        chosen = {"workers": [on] if on else list(self._threads), "allow_other_workers": True}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                function,
                *arguments,
                pure=False,
                priority=-next(self._order),  # or Dask takes those of one moment in any order
                **(chosen if on or self._refused or self._health.stuck else {}),
            )


def _portable_call() -> Callable[[str, bytes, bytes], tuple[str, str, Any]]:
    """A local function travels by value, so it runs whatever a worker has installed."""

    def call(wanted: str, parcel: bytes, item: bytes) -> tuple[str, str, Any]:
        from distributed import get_worker

        try:
            from cluster import worker
        except ImportError:
            return get_worker().address, "no Rorqual", None
        outcome = worker.perform(parcel, item) if worker.version() == wanted else None
        return get_worker().address, f"Rorqual {worker.version()}", outcome

    return call
