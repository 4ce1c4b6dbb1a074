"""Exponentials and logarithms of lanes, to within a few units in the last place.

The system's library takes one number at a time, and its rounding differs between processors.
"""

import math

from estimators.lanes.compiling import inner
from estimators.lanes.vectors import (
    Lanes,
    exponent,
    is_finite,
    larger,
    power_of_two,
    smaller,
    where,
)

_LOG_TWO_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_TWO_LOW = 1.9082149292705877e-10
"""What the first lacks of log 2. That has so few digits that its multiples are exact."""
_ROUNDER = 1.5 * 2**52
"""A sum with this has no room for a fraction."""
_OF_EXP = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
_OF_LOG = tuple(2 / k for k in range(21, 1, -2))


@inner
def exp(x: Lanes) -> Lanes:
    """As 2^k exp(r), with Taylor's series for the small r."""
    x = smaller(larger(x, -750.0), 750.0)
    k = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    r, series = (x - k * _LOG_TWO_HIGH) - k * _LOG_TWO_LOW, 0.0
    for coefficient in _OF_EXP:
        series = (series + coefficient) * r
    half = (0.5 * k + _ROUNDER) - _ROUNDER  # since 2^k itself may be out of range
    return (1 + series) * power_of_two(half) * power_of_two(k - half)


@inner
def log(x: Lanes) -> Lanes:
    """As k log 2 + log m, where m is near 1, and so (m - 1) / (m + 1) is small."""
    shift = where(x < 1, 60.0, -60.0)  # away from both ends of the range of floats
    shifted = x * power_of_two(shift)
    k = exponent(shifted * math.sqrt(2))
    f = shifted * power_of_two(-k) - 1
    s, series = f / (2 + f), 0.0
    for coefficient in _OF_LOG:
        series = (series + coefficient) * s**2
    k -= shift
    found = k * _LOG_TWO_HIGH + (f - (s * (f - series) - k * _LOG_TWO_LOW))
    return where(x > 0, where(is_finite(x), found, x), where(x == 0, -math.inf, math.nan))


@inner
def log1p(x: Lanes) -> Lanes:
    """The quotient makes up for the rounding of 1 + x (Kahan's method)."""
    rounded = 1 + x
    return where((rounded == 1) | (x == math.inf), x, log(rounded) * (x / (rounded - 1)))


@inner
def expm1(x: Lanes) -> Lanes:
    series = 0.0
    for coefficient in _OF_EXP:
        series = (series + coefficient) * x
    return where(abs(x) < math.log(2) / 2, series, exp(x) - 1)
