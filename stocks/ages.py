"""Age classes, and the reading of ages with error."""

import numpy as np

from stocks.data import Floats, Ints, spacing


def single_ages(classes: Ints) -> Ints:
    """The ages in each class, as (class, age within the class)."""
    width = spacing(classes)
    return classes[:, None] - (width - 1) // 2 + np.arange(width)


def reading_matrix(true: Ints, read: Ints, cv: float = 0.0) -> Floats:
    """The chance that an animal of each `true` class is put in each `read` class.

    An age a is read as a (1 + e), e normal with SD `cv` (Butterworth et al. 1999, eq. 18). The
    ages within a true class are equally common. The first and last read classes are open.
    """
    from scipy.special import ndtr

    ages = single_ages(true)[..., None]
    edges = single_ages(read)[1:, 0] - 0.5
    below = ndtr((edges - ages) / np.maximum(cv * ages, 1e-9)).mean(axis=1)
    return np.diff(below, prepend=0.0, append=1.0, axis=-1)


def split_classes(numbers: Floats, classes: Ints) -> Floats:
    """Share numbers by class (last axis) among single ages, keeping each class's total.

    The cumulative numbers are interpolated by a monotone cubic, so none comes out negative.
    """
    from scipy.interpolate import PchipInterpolator

    width = spacing(classes)
    start = np.zeros_like(numbers[..., :1])
    cumulative = np.concatenate([start, np.cumsum(numbers, axis=-1)], axis=-1)
    curve = PchipInterpolator(width * np.arange(len(classes) + 1), cumulative, axis=-1)
    return np.maximum(np.diff(curve(np.arange(width * len(classes) + 1)), axis=-1), 0.0)
