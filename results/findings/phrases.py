"""Words for amounts, and for whether a difference is more than chance."""

import math
from collections.abc import Iterable
from statistics import NormalDist

from results.formatting import percent, with_error

FEWEST = 20
"""Replicates, below which a Monte Carlo error is too rough to judge by."""
MOST_LISTED = 5
_FALSE_ALARMS = 0.05


def is_clear(value: float, error: float, n: int, among: int = 1) -> bool:
    """Whether it is beyond noise, though it is the largest `among` so many that were looked at."""
    z = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / max(among, 1))
    return n >= FEWEST and abs(value) > max(z, 2) * error


def verdict(clear: bool, n: int) -> str:
    if n < FEWEST:
        return f"which is untested against Monte Carlo noise, with only {count(n, 'replicate')}"
    return "which is beyond Monte Carlo noise" if clear else "which may be Monte Carlo noise"


def changed(log_ratio: float, error: float) -> str:
    """Words to follow "is", from the logarithm of a ratio."""
    if (ratio := math.exp(log_ratio)) >= 2:
        return f"{with_error(ratio, ratio * error)} times as high"
    size = percent(abs(ratio - 1), ratio * error)
    return f"{size} {'higher' if ratio > 1 else 'lower'}" if log_ratio else "the same"


def amount(text: str, unit: str) -> str:
    """With its unit, if that is one which can follow a number."""
    vague = unit in ("ratio", "share", "no units") or unit.startswith(("the data's", "its own"))
    return text if vague or " x " in unit else f"{text} {unit}"


def count(n: int, thing: str) -> str:
    return f"{n:,} {thing}{'s' * (n != 1)}"


def listed(items: Iterable[str], rest: str = "more") -> str:
    items = list(items)
    if len(items) > MOST_LISTED:
        items[MOST_LISTED - 1 :] = [f"{len(items) - MOST_LISTED + 1} {rest}"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def pairs(n: int) -> int:
    return n * (n - 1) // 2
