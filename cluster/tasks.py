"""Tasks on a cluster whose workers come and go, and may have the wrong version."""

import pickle
import queue
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from itertools import count
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from cluster.client import ClusterLost, ClusterRefused
from cluster.worker import version

_SECONDS_BETWEEN_LOOKS = 1.0


class Finished(NamedTuple):
    item: Any
    seconds: float
    result: Any
    killed: bool = False
    """Whether it took down every worker that tried it, or ran out of memory."""


class Tasks:
    """Calls of `work(shared, item)`. The scheduler sees them only as bytes."""

    def __init__(
        self, client: Client, work: Callable[..., Any], shared: Any, say: Callable[[str], None]
    ) -> None:
        self._client, self._say = client, say
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._running: dict[Future, Any] = {}
        self._placed: dict[Future, str] = {}
        self._refused: dict[str, str] = {}
        self._threads, self._looked, self._waiting = dict[str, int](), -1e9, False
        self._call, self._order = _portable_call(), count()
        self._call.__name__ = getattr(work, "__name__", "work")  # Dask learns durations by name
        # As a task rather than scattered data, so that it is made again if its worker is lost.
        self._parcel = self._submit(bytes, pickle.dumps((work, shared)))

    def __len__(self) -> int:
        return len(self._running)

    @property
    def threads(self) -> int:
        """Of the workers that can be used."""
        if time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
            self._look()
        return sum(self._threads.values())

    def add(self, item: Any) -> None:
        # Dask would queue it where the parcel is, though another worker has nothing to do.
        free = Counter(self._threads if self.threads else {}) - Counter(self._placed.values())
        worker = max(free, key=free.__getitem__, default=None)
        future = self._submit(self._call, version(), self._parcel, pickle.dumps(item), on=worker)
        self._placed |= {future: worker} if worker else {}
        future.add_done_callback(self._done.put)
        self._running[future] = item

    def next(self) -> Finished | None:
        """None if nothing finished within a moment, so that the caller can look at the workers."""
        try:
            future = self._done.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            self._look()
            return None
        if not future.done():  # its result went with its worker, and is being made again
            time.sleep(0.1)
            self._done.put(future)
            return None
        item = self._running.pop(future)
        self._placed.pop(future, None)
        try:
            worker, theirs, outcome = future.result()
        except (KilledWorker, MemoryError):
            return Finished(item, 0.0, None, killed=True)
        except CancelledError:
            raise ClusterLost from None
        if outcome is not None:
            return Finished(item, *outcome)
        if worker not in self._refused:
            self._refused[worker] = f"worker {worker} has {theirs}, but this is Rorqual {version()}"
            self._look()
            self._say(f"Warning: {self._refused[worker]}. It is not used.")
        self.add(item)
        return None

    def finish(self) -> Iterator[Finished]:
        while self._running:
            if done := self.next():
                yield done

    def _look(self) -> None:
        try:
            if self._client.status != "running" or self._parcel.cancelled():
                raise ClusterLost
            present = self._client.nthreads()
        except OSError:
            raise ClusterLost from None
        self._threads = {name: n for name, n in present.items() if name not in self._refused}
        if present and not self._threads:
            causes = "; ".join(self._refused[name] for name in present)
            raise ClusterRefused(f"{causes}. Install the same version on every machine.")
        if not present and not self._waiting:
            self._say("Waiting for workers.")
        self._looked, self._waiting = time.monotonic(), not present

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
                **(chosen if on or self._refused else {}),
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
