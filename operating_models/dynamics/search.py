"""The search for the effort that meets each of a year's targets."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.kernels import inner
from stocks.data import Floats

MOST_ROUNDS = 400
_MET = 1e-13
"""The relative gap at which a target is met."""


class Search(NamedTuple):
    """For the effort that meets each target."""

    scale: Floats
    taken: Floats
    """These two are (target): the factor on its effort, and what that takes."""
    last_round: Floats
    """The log scale and the log gap of a lone target."""


@inner
def start_search(amount: Floats, most: Floats, search: Search) -> None:
    for target in range(len(amount)):
        if math.isnan(amount[target]):
            search.scale[target] = 1.0
        else:
            search.scale[target] = min(1.0, most[target]) if amount[target] > 0 else 0.0
    search.last_round.fill(np.nan)


@inner
def is_only_the_first(amount: Floats) -> bool:
    """Whether something is asked of the first target, and all others are closed."""
    is_alone = amount[0] > 0
    for target in range(1, len(amount)):
        is_alone = is_alone and amount[target] == 0
    return is_alone


@inner
def meets_targets(amount: Floats, most: Floats, first: int, search: Search) -> bool:
    """If not, scale the effort of each by what it lacks, up to its ceiling.

    That always converges, since catch rises ever more slowly with effort. A lone target is found
    sooner by the secant method. Those before the `first` are not searched for.
    """
    sought = 0
    for target in range(first, len(amount)):
        sought += amount[target] > 0
    are_met = True
    for target in range(first, len(amount)):
        if not (amount[target] > 0 and search.taken[target] > 0):
            continue
        gap = math.log(amount[target] / search.taken[target])
        if abs(gap) < _MET or (gap > 0 and search.scale[target] >= most[target]):
            continue
        log_scale, slope = math.log(search.scale[target]), 1.0
        if sought == 1:
            secant = (search.last_round[1] - gap) / (log_scale - search.last_round[0])
            slope = min(max(secant, 0.05), 1.0) if math.isfinite(secant) else 1.0
            search.last_round[0], search.last_round[1] = log_scale, gap
        search.scale[target] = min(math.exp(log_scale + gap / slope), most[target])
        are_met = False
    return are_met
