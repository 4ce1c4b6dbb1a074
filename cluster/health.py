"""Which workers can work, and which are paused, silent or short of memory."""

import time
from collections.abc import Callable
from typing import Any

from distributed import Client

from cluster.errors import ClusterLost
from cluster.jobs import QueueCluster
from cluster.words import counted, lasting, listed

_SECONDS_PAUSED = 10.0
"""Dask also pauses a worker for a moment, while it collects garbage."""
_SECONDS_SILENT = 60.0
_RESTARTS_IN_VAIN = 12


class Health:
    """As of the last `look`. Workers are known by their addresses."""

    def __init__(self, client: Client, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self.jobs = client.cluster.jobs if isinstance(client.cluster, QueueCluster) else None
        self.threads: dict[str, int] = {}
        self.paused: set[str] = set()
        self.silent: set[str] = set()
        self.restarts = 0
        """Rises whenever Dask is found to have restarted a worker for passing its memory limit."""
        self._workers: dict[str, dict[str, Any]] = {}
        self._heard: dict[str, float] = {}
        self._paused_since: dict[str, float] = {}
        self._named: set[str] = set()
        self._last_restart: float | None = None
        self._has_limits, self._restarts_in_vain = False, 0

    @property
    def stuck(self) -> set[str]:
        return self.paused | self.silent

    @property
    def memory_remedy(self) -> str:
        if self.jobs:
            return self.jobs.memory_remedy
        if not self._has_limits:
            return "Start fewer workers on each machine, or use one with more memory"
        return "Start the workers again with a higher --memory-limit, or with --memory-limit 0"

    def look(self) -> None:
        for news in self.jobs.news() if self.jobs else ():
            self._say(news)
        try:
            self.threads = self._client.nthreads()
            info = self._client.scheduler_info(n_workers=-1)
            restarts = self._client.get_events("worker-restart-memory")
        except OSError:
            raise ClusterLost from None
        self._note_workers(info.get("workers", {}) if info else {})
        self._note_restarts(max((moment for moment, _ in restarts), default=0.0))

    def troubles(self) -> list[str]:
        """A sentence or two for each kind."""
        return [*self._of_paused(self.paused), *self._of_silent(self.silent)]

    def _note_workers(self, workers: dict[str, dict[str, Any]]) -> None:
        # The scheduler's clock may not be ours, so a heartbeat is known by a change in its time.
        now, before, self._workers = time.monotonic(), self._workers, workers
        stayed = workers.keys() & before.keys()
        unheard = {a for a in stayed if workers[a]["last_seen"] == before[a]["last_seen"]}
        self._heard = {a: self._heard[a] if a in unheard else now for a in workers}
        paused = [a for a, worker in workers.items() if worker["status"] == "paused"]
        self._paused_since = {a: self._paused_since.get(a, now) for a in paused}
        self.paused = {a for a in paused if now - self._paused_since[a] >= _SECONDS_PAUSED}
        self.silent = {a for a in unheard if now - self._heard[a] >= _SECONDS_SILENT}
        self._has_limits |= any(worker["memory_limit"] for worker in workers.values())
        new = self.stuck - self._named
        for trouble in (*self._of_paused(self.paused & new), *self._of_silent(self.silent & new)):
            self._say(f"Warning: {trouble}")
        self._named |= new

    def _note_restarts(self, latest: float) -> None:
        """Those before the first look were of another run on the same scheduler."""
        if self._last_restart is not None and latest > self._last_restart:
            self.restarts += 1
            self._restarts_in_vain += 1
            if self.restarts == 1:
                restarted = "a worker ran out of memory and was restarted, which costs time"
                self._say(f"Warning: {restarted}. {self.memory_remedy}.")
        self._last_restart = latest
        if self.threads:
            self._restarts_in_vain = 0
        elif self._restarts_in_vain >= _RESTARTS_IN_VAIN:  # no task reaches them, so none fails
            raise ClusterLost(f"the workers ran out of memory at once. {self.memory_remedy}")

    def _of_paused(self, addresses: set[str]) -> list[str]:
        if not addresses:
            return []
        names = listed(
            f"{a} (limit {self._workers[a]['memory_limit'] / 1e9:.2g} GB)" for a in addresses
        )
        paused = f"{counted(len(addresses), 'worker is', 'workers are')} paused for lack of memory"
        return [f"{paused}: {names}. {self.memory_remedy}."]

    def _of_silent(self, addresses: set[str]) -> list[str]:
        if not addresses:
            return []
        spell = lasting(time.monotonic() - max(self._heard[a] for a in addresses))
        silent = f"{counted(len(addresses), 'worker has', 'workers have')} been silent for {spell}"
        causes = "A long calculation can do that, as can a frozen machine"
        return [f"{silent}: {listed(addresses)}. {causes}, so any other workers take up the work."]
