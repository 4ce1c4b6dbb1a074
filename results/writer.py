"""Finished batches, held for a moment so that each chunk of the store is written seldom."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from results.store import Store

_SHARE_AT_RISK = 0.1
"""Of the run so far, which is how long results are held, within `_SECONDS`."""
_SECONDS = (1.0, 5.0)
_BYTES = 20_000_000


class Writer:
    def __init__(self, store: Store | Callable[[], Store]) -> None:
        """A store that is still to be made is made at the first chance to write."""
        self._store, self._started, self._due = store, time.monotonic(), -np.inf
        self._held: dict[range, Mapping[str, np.ndarray]] = {}
        self._bytes = 0

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self._flush()

    def add(self, batch: range, values: Mapping[str, np.ndarray]) -> None:
        self._held[batch] = values
        self._bytes += sum(array.nbytes for array in values.values())
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() > self._due or self._bytes > _BYTES:
            self._flush()

    def _flush(self) -> None:
        held, self._held, self._bytes = self._held, {}, 0
        if not isinstance(self._store, Store):
            self._store = self._store()
        if batches := sorted(held, key=lambda batch: batch.start):
            replicates = np.concatenate([np.arange(b.start, b.stop) for b in batches])
            self._store.write(replicates, self._store.layout.join([held[one] for one in batches]))
            now = time.monotonic()
            self._due = now + np.clip(_SHARE_AT_RISK * (now - self._started), *_SECONDS)
