"""Running numbered items in batches, a bounded few at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from distributed import Client

from cluster.client import ClusterLost
from cluster.tasks import Tasks

TARGET_SECONDS = 1.5
LARGEST_BATCH = 4096
_SHARE_LOST, _LONGEST_SECONDS = 0.08, 60.0
_WINDOW_PER_THREAD = 2

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Pool:
    def __init__(self, client: Client, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say

    @property
    def threads(self) -> int:
        return sum(self._client.nthreads().values())

    def each(
        self,
        work: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Iterable[Item],
        meanwhile: Callable[[], object] = lambda: None,
    ) -> Iterator[tuple[Item, Result]]:
        """Yield each item with `work(shared, item)`, in the order that they finish."""
        tasks = Tasks(self._client, work, shared, self._say)
        for item in items:
            tasks.add(item)
        meanwhile()
        for done in tasks.finish():
            if done.killed:
                raise ClusterLost(f"every worker that tried {done.item!r:.80} died of it")
            yield done.item, done.result

    def batches(
        self,
        work: Callable[[Shared, range], Result],
        shared: Shared,
        items: Iterable[range],
        idle: Callable[[], object] = lambda: None,
        overhead: float = 0.0,
    ) -> Iterator[tuple[range, Result | None]]:
        """Yield `work(shared, batch)` for batches that cover `items`, as they finish.

        Batches grow from one item until each takes a second or two: long enough to keep a worker
        busy, and short enough that a crash loses little. A batch that kills its workers is halved
        until the item to blame is alone, and that one is yielded with None. `idle` is called
        in each second that nothing finishes. The first, small batches are held back until the
        workers have enough to go on with, so that a caller who is slow to start starves nobody.
        Work that costs about `overhead` seconds whatever its size gets longer batches.
        """
        waiting, size, suspects = deque(span for span in items if span), 1, list[range]()
        tasks = Tasks(self._client, work, shared, self._say)
        seconds = min(max(TARGET_SECONDS, overhead / _SHARE_LOST), _LONGEST_SECONDS)
        held, is_busy = deque[tuple[range, Result]](), False
        while waiting or len(tasks) or held:
            threads = max(1, tasks.threads)
            while waiting and len(tasks) < _WINDOW_PER_THREAD * threads:
                fair = math.ceil(sum(map(len, waiting)) / threads)
                tasks.add(_take(waiting, min(size, max(fair, size // 4))))
            while held and (is_busy or not waiting):
                yield held.popleft()
            if not len(tasks):
                continue
            if not (done := tasks.next()):
                is_busy = True
                idle()
                continue
            batch: range = done.item
            if not done.killed:
                wanted = int(len(batch) * seconds / done.seconds)
                wanted = max(wanted, 2 * len(batch) * (done.seconds < 3 * overhead))
                size = max(1, min(wanted, LARGEST_BATCH, 16 * len(batch)), size // 2)
                is_busy |= size >= min(wanted, LARGEST_BATCH)
                held.append((batch, done.result))
            elif len(batch) > 1:
                tasks.add(batch[: len(batch) // 2])
                tasks.add(batch[len(batch) // 2 :])
            else:
                suspects.append(batch)
        # Dask blames every task that was queued on a worker that dies, so each is tried alone.
        for batch in suspects:
            tasks.add(batch)
            yield from ((batch, done.result) for done in tasks.finish())


def _take(waiting: deque[range], size: int) -> range:
    span = waiting.popleft()
    if len(span) > size:
        waiting.appendleft(span[size:])
    return span[:size]
