"""Things that are costly to make, and are let go once they are no longer used."""

import threading
import time
from typing import Generic, TypeVar

IDLE_SECONDS = 120

T = TypeVar("T")


class Recent(Generic[T]):
    """Keeps the latest so many, and all that are not idle, since a sweep uses each in turn."""

    def __init__(self, always_kept: int) -> None:
        self._always_kept, self._lock = always_kept, threading.Lock()
        self._items: dict[str, tuple[float, T]] = {}
        """With the time of its last use, in that order."""
        self._is_watched = False

    def get(self, key: str) -> T | None:
        _, item = self._items.get(key, (0, None))
        return None if item is None else self.put(key, item)

    def put(self, key: str, item: T) -> T:
        with self._lock:
            self._items.pop(key, None)
            self._items[key] = time.monotonic(), item
        self._drop_idle()
        return item

    def _drop_idle(self) -> None:
        """And look again later if more may go, since a worker may get no more to do."""
        with self._lock:
            for old in list(self._items)[: -self._always_kept]:
                if (left := self._items[old][0] + IDLE_SECONDS - time.monotonic()) <= 0:
                    del self._items[old]
                    continue
                if not self._is_watched:
                    self._is_watched, timer = True, threading.Timer(left, self._wake)
                    timer.daemon = True
                    timer.start()
                break

    def _wake(self) -> None:
        self._is_watched = False
        self._drop_idle()

    def drop_oldest(self) -> bool:
        """False if there is none."""
        with self._lock:
            return bool(self._items and self._items.pop(next(iter(self._items))))
