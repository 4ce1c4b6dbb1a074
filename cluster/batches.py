"""Running numbered items in batches, a bounded few at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeVar

from distributed import Client

from cluster.errors import ClusterLost
from cluster.health import Health
from cluster.pace import LARGEST_BATCH, Pace
from cluster.tasks import Finished, Tasks

_WINDOW_PER_THREAD = 2
_ROUNDS_OF_A_LONG_RUN = 4
_KILLS_IN_A_ROW, _WITNESSES = 4, 2

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Pool:
    def __init__(self, client: Client, say: Callable[[str], None]) -> None:
        self._client, self._say, self._health = client, say, Health(client, say)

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
        tasks = Tasks(self._client, work, shared, self._say, self._health)
        for item in items:
            tasks.add(item)
        meanwhile()
        for done in tasks.finish():
            if done.killed:
                raise self._unfit(f"{done.item!r:.80}", done.over_limit)
            yield done.item, done.result

    def batches(
        self,
        work: Callable[[Shared, range], Result],
        shared: Shared,
        items: Iterable[range],
        idle: Callable[[], object] = lambda: None,
        first: int = 1,
    ) -> Iterator[tuple[range, Result | None]]:
        """Yield `work(shared, batch)` for batches that cover `items`, as they finish.

        Batches grow from the size `first`, as `Pace` says. A batch that kills its workers is halved
        until the item to blame is alone, and that one is yielded with None. `idle` is called
        in each second that nothing finishes. The first, small batches are held back until the
        workers have enough to go on with, so that a caller who is slow to start starves nobody.

        No item is blamed for what is wrong with the workers. If they die of other items too, or
        Dask says that they passed their memory limit, ClusterLost is raised.
        """
        waiting, pace, suspects = deque(span for span in items if span), Pace(first), list[range]()
        tasks = Tasks(self._client, work, shared, self._say, self._health)
        held, is_busy, left = deque[tuple[range, Result]](), False, sum(map(len, waiting))
        witnesses, kills, largest = _witnesses(waiting), 0, LARGEST_BATCH
        while waiting or len(tasks) or held:
            threads, is_in_doubt = max(1, tasks.threads), kills >= _KILLS_IN_A_ROW
            fair = math.ceil(left / threads)
            while waiting and not is_in_doubt and len(tasks) < _WINDOW_PER_THREAD * threads:
                size = min(pace.size, largest, max(fair, pace.size // 4))
                if fair >= _ROUNDS_OF_A_LONG_RUN * size:
                    size = min(_aligned(waiting[0].start, size), largest)
                tasks.add(batch := _take(waiting, size))
                left -= len(batch)
            while held and (is_busy or is_in_doubt or not waiting):
                yield held.popleft()
            if not len(tasks):
                if is_in_doubt:
                    self._require_fit(tasks, witnesses)
                    kills = 0
                continue
            if not (done := tasks.next()):
                is_busy = True
                idle()
                continue
            batch = done.item
            if not done.killed:
                pace.learn(len(batch), done.seconds, threads)
                is_busy |= pace.is_settled
                held.append((batch, done.result))
                witnesses.appendleft(batch[:1])
                kills = 0
                continue
            kills += 1
            if len(batch) == 1:
                suspects.append(batch)
                continue
            half = len(batch) // 2
            largest = min(largest, half) if done.over_limit else largest
            waiting.extendleft([batch[half:], batch[:half]])
            left += len(batch)
        # Dask blames every task that was queued on a worker that dies, so each is tried alone.
        for batch in suspects:
            done = _alone(tasks, batch)
            if done.over_limit:
                raise self._unfit("a single replicate", over_limit=True)
            if done.killed:
                self._require_fit(tasks, witnesses)
            yield batch, done.result

    def _require_fit(self, tasks: Tasks, witnesses: Iterable[range]) -> None:
        """Workers that cannot do any of these are at fault themselves."""
        over_limit = False
        for witness in witnesses:
            if not (done := _alone(tasks, witness)).killed:
                return
            over_limit |= done.over_limit
        raise self._unfit("a replicate, whichever it was,", over_limit)

    def _unfit(self, what: str, over_limit: bool) -> ClusterLost:
        tried, remedy = f"every worker that tried {what}", self._health.memory_remedy
        if over_limit:
            return ClusterLost(f"{tried} ran out of memory. {remedy}")
        message = f"{tried} died. The usual cause is too little memory. {remedy}"
        if jobs := self._health.jobs:
            message += f". The logs in {jobs.folder} may show another, such as cluster.walltime"
        return ClusterLost(message)


def _witnesses(spans: Sequence[range]) -> deque[range]:
    """Items by which to test the workers, until some have been seen to succeed.

    Those that are not asked for come first. They were done by an earlier run, which may have left
    only what kills workers. Otherwise the last are taken, as the furthest from the first suspects.
    """
    ordered = sorted(spans, key=lambda span: span.start)
    stops = [0, *(span.stop for span in ordered)]
    gaps = (range(stop, span.start) for stop, span in zip(stops, ordered, strict=False))
    items = chain(*gaps, *map(reversed, reversed(ordered)))
    return deque((range(item, item + 1) for item in islice(items, _WITNESSES)), _WITNESSES)


def _alone(tasks: Tasks, batch: range) -> Finished:
    tasks.add(batch)
    return next(tasks.finish())


def _aligned(start: int, size: int) -> int:
    """About that size, to end at a multiple of a power of two, where the store's chunks do."""
    unit = 1 << round(math.log2(size))
    return unit - start % unit


def _take(waiting: deque[range], size: int) -> range:
    span = waiting.popleft()
    if len(span) > size:
        waiting.appendleft(span[size:])
    return span[:size]
