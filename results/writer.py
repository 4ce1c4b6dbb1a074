"""Finished batches, held for a moment so that each chunk of the store is written seldom."""

import time
from collections.abc import Callable

import numpy as np

from results.chunks import Pieces
from results.store import Store

_SHARE_AT_RISK = 0.1
"""Of the run so far, which is how long results are held, within `_SECONDS`."""
_SECONDS = (1.0, 5.0)
_BYTES = 100_000_000


class Writer:
    def __init__(self, store: Store | Callable[[], Store]) -> None:
        """A store that is still to be made is made at the first chance to write."""
        self._store, self._started, self._due = store, time.monotonic(), -np.inf
        self._held: list[Pieces] = []
        self._bytes = 0

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self._flush()

    def add(self, batch: Pieces) -> None:
        self._held.append(batch)
        contents = (content for pieces in batch.values() for _, content in pieces)
        self._bytes += sum(len(one) if isinstance(one, bytes) else one.nbytes for one in contents)
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() > self._due or self._bytes > _BYTES:
            self._flush()

    def _flush(self) -> None:
        held, self._held, self._bytes = self._held, [], 0
        if not isinstance(self._store, Store):
            self._store = self._store()
        if held:
            self._store.write(held)
            now = time.monotonic()
            self._due = now + np.clip(_SHARE_AT_RISK * (now - self._started), *_SECONDS)
