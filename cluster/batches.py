"""Running numbered items in batches, a bounded few at a time."""

import copy
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from distributed import Client, Future, as_completed

_TARGET_SECONDS = 1.5
_LARGEST = 2048
_WINDOW_PER_WORKER = 2

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


def run_each(
    client: Client, work: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with `work(shared, item)`, in the order that they finish."""
    held = _share(client, shared)
    for future in as_completed(
        [_submit(client, work, held, item) for item in items], loop=client.loop
    ):
        item, _, result = future.result()
        yield item, result


def run_batches(
    client: Client,
    work: Callable[[Shared, range], Result],
    shared: Shared,
    items: Iterable[range],
) -> Iterator[tuple[range, Result]]:
    """Yield `work(shared, batch)` for batches that cover `items`, in the order that they finish.

    Batches grow from one item until each takes a second or two: long enough to keep a worker
    busy, and short enough that a crash loses little.
    """
    waiting = deque(span for span in items if span)
    held = _share(client, shared)
    running, size = as_completed(loop=client.loop), 1
    try:
        while waiting or not running.is_empty():
            workers = max(1, len(client.nthreads()))
            while waiting and running.count() < _WINDOW_PER_WORKER * workers:
                fair = math.ceil(sum(map(len, waiting)) / workers)
                batch = _take(waiting, min(size, max(fair, size // 4)))
                running.add(_submit(client, work, held, batch))
            batch, seconds, result = next(running).result()
            wanted = int(len(batch) * _TARGET_SECONDS / seconds)
            size = max(1, min(wanted, _LARGEST, 16 * len(batch)), size // 2)
            yield batch, result
    finally:
        running.clear()


class _Parcel:
    """Keeps Dask from reading its content as tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _share(client: Client, shared: Any) -> Future:
    """As a task rather than scattered data, so that it is made again if its worker is lost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(copy.copy, _Parcel(shared), pure=False)


def _submit(client: Client, work: Callable[..., Any], held: Future, item: Any) -> Future:
    return client.submit(_timed, work, held, _Parcel(item), pure=False)


def _timed(work: Callable[..., Any], held: _Parcel, item: _Parcel) -> tuple[Any, float, Any]:
    start = time.perf_counter()
    result = work(held.content, item.content)
    return item.content, max(time.perf_counter() - start, 1e-6), result


def _take(waiting: deque[range], size: int) -> range:
    span = waiting.popleft()
    if len(span) > size:
        waiting.appendleft(span[size:])
    return span[:size]
