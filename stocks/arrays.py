"""Arithmetic whose rounding does not depend on the size of a batch, as NumPy's own can."""

import numpy as np

from stocks.data import Flags, Floats


def dense(array: Floats | float, shape: tuple[int, ...] | None = None) -> Floats:
    """A fresh C array, the one layout for which the kernels are compiled."""
    return np.array(array if shape is None else np.broadcast_to(array, shape), float, order="C")


def total(array: Floats, *axes: int) -> Floats:
    """The sum over these axes, by default the last, in an order that no other axis changes."""
    axes = axes or (-1,)
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    kept = moved.shape[: -len(axes)]
    return (
        np.ascontiguousarray(moved)
        .reshape(*kept, np.prod(moved.shape[len(kept) :], dtype=int))
        .sum(-1)
    )


def exp(array: Floats) -> Floats:
    """NumPy has another routine for arrays that are not contiguous."""
    return np.exp(np.ascontiguousarray(array))


def last_of(flags: Flags, count: int) -> Flags:
    """Only the last `count` of those that are set, along the last axis."""
    return flags & (np.cumsum(flags[..., ::-1], axis=-1)[..., ::-1] <= count)


def shares(weights: Floats) -> Floats:
    """Scaled to sum to 1 along the last axis, or 0 where all are."""
    return ratio(weights, total(weights)[..., None])


def ratio(part: Floats, whole: Floats) -> Floats:
    """0 wherever `whole` is not above 0."""
    out = np.zeros(np.broadcast_shapes(part.shape, whole.shape))
    return np.divide(part, whole, out=out, where=whole > 0)
