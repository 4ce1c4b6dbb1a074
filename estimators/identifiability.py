"""Equally good fits lie a step along a flat direction. What differs in them is not identifiable."""

import numpy as np

from stocks.data import Flags, Floats

STEP = 1e-4
"""From a fit to an equally good one, in units."""
_MATERIAL = 1e-2
"""The relative change in a number, for each unit moved, from which it depends on a direction."""


def differs(value: Floats, equal_fit: Floats, least: Floats | float = 0.0) -> Flags:
    """`least` stands for the size of a value that may lie near zero, such as a trend."""
    with np.errstate(invalid="ignore"):
        return np.abs(equal_fit - value) > _MATERIAL * STEP * np.maximum(np.abs(value), least)


def least_cell(values: Floats) -> Floats:
    """By replicate. A cell that the data drive toward zero is known, next to its whole series."""
    axes, known = tuple(range(1, values.ndim)), np.isfinite(values)
    total = np.abs(values).sum(axes, keepdims=True, where=known)
    return 0.1 * total / np.maximum(known.sum(axes, keepdims=True), 1)
