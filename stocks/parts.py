"""What the parts of the data share: arrays whose axes have names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Axes = dict[str, np.ndarray]
"""The labels along each dimension."""


def variable_of(*dims: str, dtype: type = float, usual: float | str | None = None) -> Any:
    """One with a `usual` value may be left out of a part that has rows."""
    shape = [1 if dim == "replicate" else 0 for dim in dims]
    metadata = {"dims": dims, "usual": usual}
    return field(default_factory=lambda: np.zeros(shape, dtype), metadata=metadata)


@dataclass(frozen=True, eq=False)
class Part:
    def __post_init__(self) -> None:
        for variable in fields(self):
            array, usual = getattr(self, variable.name), variable.metadata.get("usual")
            if usual is not None and not len(array):
                filled = np.full(self.rows(variable.metadata["dims"][0]), usual, array.dtype)
                object.__setattr__(self, variable.name, filled)

    def rows(self, dim: str) -> int:
        """The length of the first variable that has only this axis."""
        first = next(one for one in fields(self) if one.metadata.get("dims") == (dim,))
        return len(getattr(self, first.name))

    def observations(self) -> Iterator[tuple[str, Floats]]:
        """The variables that differ between replicates."""
        for variable in fields(self):
            if "replicate" in variable.metadata.get("dims", ()):
                yield variable.name, getattr(self, variable.name)

    def select(self, dim: str, rows: Flags | Ints) -> Self:
        changes = {}
        for variable in fields(self):
            array = getattr(self, variable.name)
            for axis in np.flatnonzero(np.equal(variable.metadata.get("dims", ("",)), dim)):
                if array.shape[axis]:
                    changes[variable.name] = array = array[(*[slice(None)] * axis, rows)]
        return replace(self, **changes)

    def put(self, dim: str, rows: slice | Ints, part: Self) -> None:
        """Write the observations of a `part` that was selected from these rows, in place."""
        for variable in fields(self):
            dims, array = variable.metadata.get("dims", ()), getattr(self, variable.name)
            if "replicate" in dims and dim in dims and getattr(part, variable.name).size:
                array[(*[slice(None)] * dims.index(dim), rows)] = getattr(part, variable.name)

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(self, **{name: change(array) for name, array in self.observations()})

    def __bool__(self) -> bool:
        return any(array.size for _, array in self.observations())
