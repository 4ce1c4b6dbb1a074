"""How many items go in a batch: enough to be worth sending, and so few that little is lost."""

from typing import NamedTuple

LARGEST_BATCH = 4096
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1.5, 60.0
_SECONDS_FOR_EACH_THREAD = 0.01
"""A batch costs the client a few milliseconds, so those of a large cluster are longer."""
_SHARE_LOST = 0.08
"""To the part of a batch's cost that does not depend on its size."""
_MOST_GROWTH = 16


class _Timed(NamedTuple):
    size: int
    seconds: float


def seconds_for(threads: int, overhead: float = 0.0) -> float:
    """That a batch should take."""
    wanted = max(_SHORTEST_SECONDS, threads * _SECONDS_FOR_EACH_THREAD, overhead / _SHARE_LOST)
    return min(wanted, _LONGEST_SECONDS)


class Pace:
    """A batch costs an overhead, and so much for each item. Batches of two sizes tell them apart.

    Each size counts at its quickest, since the first batch on a worker also loads or compiles.
    """

    def __init__(self, first: int) -> None:
        self.size, self.is_settled = first, False
        self._smallest: _Timed | None = None
        self._overhead: float | None = None

    def learn(self, size: int, seconds: float, threads: int) -> None:
        small = self._smallest = min(self._smallest or _Timed(size, seconds), _Timed(size, seconds))
        if size >= 2 * small.size:
            each = max(seconds - small.seconds, 0.0) / (size - small.size)
            self._overhead = max(min(small.seconds, seconds) - each * small.size, 0.0)
        target = seconds_for(threads, self._overhead or 0.0)
        if self._overhead is None:  # it may be all overhead, which only a larger batch can show
            wanted = max(size * target / seconds, 2 * size * (seconds < _LONGEST_SECONDS / 2))
        else:
            rest = max(seconds - self._overhead, _SHARE_LOST * seconds)
            wanted = size * max(target - self._overhead, self._overhead) / rest
        wanted = min(int(wanted), LARGEST_BATCH)
        growth = min(max(_LONGEST_SECONDS / seconds, 2), _MOST_GROWTH)
        self.size = max(1, min(wanted, int(growth * size)), self.size // 2)
        self.is_settled |= self.size >= wanted and (self._overhead is not None or wanted <= size)
