"""On Windows a file cannot be replaced while it is being read, so the store's writes wait."""

import os
from collections.abc import Awaitable, Callable
from functools import partial

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from results.files import attempts, retry

_SECONDS_FOR_READERS = 60.0


class PatientStore(LocalStore):
    async def set(self, key: str, value: Buffer) -> None:
        await self._patiently(partial(super().set, key, value))

    async def delete(self, key: str) -> None:
        await self._patiently(partial(super().delete, key))

    async def _patiently(self, change: Callable[[], Awaitable[None]]) -> None:
        """No wait mends a folder that is not ours to write to."""
        for attempt in attempts(_SECONDS_FOR_READERS * os.access(self.root, os.W_OK)):
            with attempt:
                await change()
                break


def patiently(change: Callable[[], object]) -> None:
    retry(change, _SECONDS_FOR_READERS)
