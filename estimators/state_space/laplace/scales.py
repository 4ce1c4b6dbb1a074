"""The scales on which parameters are searched."""

from enum import IntEnum


class Scale(IntEnum):
    """How a parameter follows from x, which is searched. A bound is met at a finite x."""

    FREE = 0
    """x."""
    SD = 1
    """sqrt(lower² + x²). Its logarithm is what acts."""
    SQUARE = 2
    """unit (LEAST_SQUARE + x²). Its logarithm is what acts."""
    BETWEEN = 3
    """lower + (upper - lower) sin²(x)."""
    WIDE = 4
    """unit (LEAST_SQUARE + sinh²(x)), for one that may be of any size. Its logarithm acts."""
    BELOW = 5
    """upper exp(-x²). Its logarithm is what acts."""


LEAST_SQUARE = 1e-8
