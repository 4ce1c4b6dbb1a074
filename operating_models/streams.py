"""Random streams keyed by seed, replicate and process, never by worker or order."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stocks.data import Flags, Ints

Keys = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class Streams:
    seed: int
    replicates: Ints
    scope: tuple[str, ...] = ()

    def within(self, *scope: object) -> "Streams":
        """Streams independent of these, for another purpose."""
        return replace(self, scope=(*self.scope, *map(str, scope)))

    def take(self, rows: Ints | Flags) -> "Streams":
        return replace(self, replicates=self.replicates[rows])

    def keys(self, process: str, cells: Iterable[object]) -> Keys:
        """A key for each replicate and cell, such as a year, or a tuple of fleet and year.

        A cell's draws depend on its labels alone, so scenarios that differ elsewhere stay paired.
        """
        names = [cell if isinstance(cell, tuple) else (cell,) for cell in cells]
        hashes = [_hash(self.seed, *self.scope, process, *name) for name in names]
        return scramble(
            np.array(hashes, np.uint64) + scramble(self.replicates.astype(np.uint64))[:, None]
        )


def scramble(x: Keys) -> Keys:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _hash(*labels: object) -> int:
    text = "\0".join(map(str, labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")
