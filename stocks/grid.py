"""The axes that a population's arrays share. Each array has all, of length 1 where nothing varies.

So any two of them broadcast, and no code asks whether a population has sexes, seasons or areas.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stocks.arrays import ratio, total
from stocks.parts import Floats, Ints

GRID = ("replicate", "year", "season", "fleet", "stock", "sex", "area", "age")
REPLICATE, YEAR, SEASON, FLEET, STOCK, SEX, AREA, AGE = range(len(GRID))


def placed(values: np.ndarray | float, *dims: str, on: Sequence[str] = GRID) -> np.ndarray:
    """`values`, which have the axes `dims`, with all the axes `on`."""
    array = np.asarray(values)
    order = sorted(range(len(dims)), key=lambda i: on.index(dims[i]))
    missing = [i for i, dim in enumerate(on) if dim not in dims]
    return np.expand_dims(array.transpose(order), missing)


def picked(array: np.ndarray, *dims: str, on: Sequence[str] = GRID) -> np.ndarray:
    """The reverse of `placed`. The array may not vary along any other axis."""
    kept = [dim for dim in on if dim in dims]
    others = tuple(i for i, dim in enumerate(on) if dim not in dims)
    return array.squeeze(others).transpose([kept.index(dim) for dim in dims])


def spread(array: Floats, sizes: Mapping[int, int]) -> Floats:
    """A copy that can be changed in part, with these axes at these sizes."""
    shape = [sizes.get(axis, size) for axis, size in enumerate(array.shape)]
    return np.array(np.broadcast_to(array, shape), float, order="C")


def at(array: np.ndarray, axis: int, index: int | slice | np.ndarray) -> np.ndarray:
    """Some places along an axis, which stays. One of length 1 stands for them all."""
    if array.shape[axis] == 1:
        return array
    places = [index] if isinstance(index, int) else index
    return array[(*[slice(None)] * axis, places)]


def replaced(array: Floats, axis: int, size: int, index: int, values: Floats | float) -> Floats:
    """With other `values` at one place along an axis that has `size` places."""
    shape = [size if i == axis else 1 for i in range(array.ndim)]
    return np.where((np.arange(size) == index).reshape(shape), values, array)


def summed(array: Floats, *axes: int) -> Floats:
    """Over these axes, which stay. The array must have its full size along them."""
    longer = [axis for axis in axes if array.shape[axis] != 1]
    return np.expand_dims(total(array, *longer), longer) if longer else array


def shares_along(weights: Floats, axis: int) -> Floats:
    """Scaled to sum to 1, or 0 where all are."""
    return ratio(weights, summed(weights, axis))


def averaged(values: Floats, weights: Floats, *axes: int) -> Floats:
    """The weighted mean over these axes. Where there is no weight, it is the plain mean."""
    if all(values.shape[axis] == 1 for axis in axes):
        return values
    values, weights = np.broadcast_arrays(values, np.nan_to_num(weights) + 1e-200)
    return summed(values * weights, *axes) / summed(weights, *axes)


def gathered(array: Floats, places: Mapping[int, Ints]) -> Floats:
    """Cells that are listed by their place along the years and other axes, in place of the years.

    Those other axes are left with a length of 1. Any later axis, such as length, stays.
    """
    axes = sorted(places)
    index = [places[axis].clip(max=array.shape[axis] - 1) for axis in axes]
    leading = np.moveaxis(array, axes, range(len(axes)))
    listed = leading[tuple(index)].swapaxes(0, 1)
    return np.expand_dims(listed, [axis for axis in axes if axis != YEAR])


def by_length(array: np.ndarray) -> np.ndarray:
    """With a last axis for the length classes."""
    return array[..., None]


def of_lengths(values: Floats, *dims: str) -> Floats:
    """`values` have these axes, and then that of the length classes."""
    return placed(values, *dims, "length", on=(*GRID, "length"))
