"""A JAX function of one replicate, as a compiled function of NumPy batches."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import stocks
from estimators.engine import programs, xla
from estimators.engine.effort import Effort
from estimators.engine.structure import Separated
from stocks.data import Floats

Output = TypeVar("Output")
Labels = dict[str, Any]


class Batched(Generic[Output]):
    """`function(subject, row, *shared)` for each row of a batch, a block at a time.

    It loops, since `vmap` would make every fit take as many steps as the slowest. The function
    returns its arrays and `labels`, which must not depend on any value. It is compiled once for
    each structure of the subject, each `variant`, each shape of the arguments, and each effort.
    """

    def __init__(
        self,
        function: Callable[..., tuple[Output, Labels]],
        subject: Separated[Any],
        block: int,
        variant: str = "",
        cost: float = math.inf,
        compact: bool = False,
    ) -> None:
        """`cost` is as in `Effort`. `compact` code is for the lesser parts of a fit."""
        self._cost, self._compact = cost, compact
        self._function, self._subject, self._block = function, subject, block
        name = getattr(function, "func", function).__qualname__
        self._identity = (_source_digest(), xla.identity(), name, subject.structure, block, variant)
        self.labels: Labels = {}

    def __call__(self, batch: Any, *shared: Any) -> Output:
        program = programs.get(*self._recipe(batch, shared))
        leaves, self.labels = jax.tree.leaves(batch), program.labels
        total, outputs = len(leaves[0]), list[np.ndarray]()
        with xla.scope():
            common = xla.put(_packed([*self._subject.values, *jax.tree.leaves(shared)]))
            for first in range(0, total, self._block):
                rows = slice(first, min(first + self._block, total))
                block = xla.put(self._block_of([leaf[rows] for leaf in leaves]))
                results = program.run([block, common])
                outputs = outputs or [np.empty((total, *r.shape[1:]), r.dtype) for r in results]
                for output, result in zip(outputs, results, strict=True):
                    output[rows] = result[: rows.stop - first]
        return jax.tree.unflatten(program.outputs, outputs)

    def prepare(self, batch: Any, *shared: Any) -> None:
        """Compile it for arguments like these, for any process to load."""
        programs.prepare(*self._recipe(batch, shared))

    def is_loaded(self, batch: Any, *shared: Any) -> bool:
        return programs.is_loaded(self._recipe(batch, shared)[0])

    def _recipe(self, batch: Any, shared: Any) -> tuple[str, programs.Make]:
        effort = Effort.repaid(self._cost)
        row = jax.tree.map(lambda array: _Like(array.shape[1:], array.dtype), batch)
        common = jax.tree.map(lambda array: _Like(array.shape, array.dtype), shared)
        key = hashlib.sha256(repr((self._identity, row, common, effort)).encode()).hexdigest()
        return key, lambda: self._make(row, common, effort)

    def _block_of(self, leaves: Sequence[np.ndarray]) -> Floats:
        """One array, as each costs 0.1 ms to hand over. Its first column flags the rows in use."""
        count = len(leaves[0])
        columns = [np.ones((count, 1)), *(leaf.reshape(count, -1) for leaf in leaves)]
        block = np.zeros((self._block, sum(column.shape[1] for column in columns)))
        np.concatenate(columns, axis=1, out=block[:count])
        return block

    def _make(self, row: Any, common: Any, effort: Effort) -> tuple[programs.Entry, xla.Run]:
        found: dict[str, Any] = {}
        common = ([_Like(value.shape, value.dtype) for value in self._subject.values], common)

        def loop(block: Array, shared: Array) -> list[Array]:
            values, constants = _unpacked(shared, common)
            subject = self._subject.joined(values)

            @jax.jit
            def one(packed: Array) -> list[Array]:
                output, labels = self._function(subject, _unpacked(packed[1:], row), *constants)
                leaves, outputs = jax.tree.flatten(output)
                found.update(outputs=outputs, labels=labels)
                return leaves

            def fill(i: Array, outputs: list[Array]) -> list[Array]:
                pairs = zip(outputs, one(block[i]), strict=True)
                return [lax.dynamic_update_index_in_dim(whole, part, i, 0) for whole, part in pairs]

            shapes = jax.eval_shape(one, block[0])
            empty = [jnp.zeros((self._block, *s.shape), s.dtype) for s in shapes]
            return lax.fori_loop(0, block[:, 0].sum().astype(int), fill, empty)

        shapes = [(self._block, 1 + _size(row)), (_size(common),)]
        arguments = [jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes]
        code, run = xla.build(loop, arguments, effort, self._compact)
        return programs.Entry(code, **found), run


class _Like:
    """The shape and type of an argument, as a leaf of its tree."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape, self.dtype, self.size = shape, dtype, math.prod(shape)

    def __repr__(self) -> str:
        return f"{self.dtype.char}{self.shape}"


def _size(tree: Any) -> int:
    return sum(like.size for like in jax.tree.leaves(tree))


def _packed(arrays: Sequence[np.ndarray]) -> Floats:
    return np.concatenate([[], *map(np.ravel, arrays)], dtype=float)


def _unpacked(vector: Array, tree: Any) -> Any:
    likes, structure = jax.tree.flatten(tree)
    ends = np.cumsum([like.size for like in likes], dtype=int)
    arrays = [
        lax.slice(vector, (end - like.size,), (end,)).reshape(like.shape).astype(like.dtype)
        for like, end in zip(likes, ends.tolist(), strict=True)
    ]
    return jax.tree.unflatten(structure, arrays)


@cache
def _source_digest() -> str:
    folders = (Path(__file__).parents[1], Path(stocks.__file__).parent)
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(sources)).hexdigest()
