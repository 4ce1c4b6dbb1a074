"""A model as the kernels see it: normal residuals, each a function of a few states.

    residual = observation + own state - curve(log Σ exp(term))
    term     = a state + offset + the log of the share that is alive, or is caught

A *slot* is one use of a state in one residual. Runs of slots, terms and gaps are given by where
each starts, with one more entry for the end of the last. Positions that cannot be -1 are unsigned,
since numba tests any other index for being negative.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stocks.data import Flags, Floats, Ints


class Curve(IntEnum):
    """Of t, the logarithm of the summed terms."""

    NONE = 0
    BEVERTON_HOLT = 1
    """t - log(1 + exp(t))."""
    RICKER = 2
    """t - exp(t)."""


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


LEAST_SQUARE = 1e-8


class System(NamedTuple):
    states: int
    reach: int
    """The half-bandwidth of the Hessian."""

    # By residual
    slots: Ints
    terms: Ints
    squares: Ints
    """Where its second derivatives start. A linear residual has none."""
    has_own: Flags
    """Whether its first slot is a state that it explains."""
    curve: Ints
    sd: Ints
    """A parameter, or -1."""
    spread: Floats
    """Multiplies that parameter, or stands for it."""
    block: Ints
    """Those with one number, which lie together, are correlated. -1 is for none."""
    equally: Flags
    """Whether all pairs in its block have one correlation. If not, it fades with each gap."""
    gaps: Ints
    """Those since the residual before it."""
    # By gap
    correlation: Ints
    """A parameter."""

    # By term. Its first slot is its state, and the others are the log F of each fleet.
    first: Ints
    last: Ints
    """One past its last slot."""
    timing: Floats
    """The share of F that has acted."""
    taker: Ints
    """For a catch, the slot of the fleet that takes it; else -1."""
    mortality: Floats
    """M, for a catch."""

    # By slot
    residual: Ints
    state: Ints
    offset: Floats
    cell: Ints
    """For a log F, its place in `Sample.fished`."""

    # By shift: a parameter that is added to a slot
    shifted: Ints
    shift: Ints
    sign: Floats

    # By parameter
    scale: Ints
    lower: Floats
    upper: Floats


class Sample(NamedTuple):
    """What differs between replicates."""

    observed: Floats
    """By residual: the log of an observation, 0 for a process, and NaN if it is left out."""
    fished: Flags
    """Where it is false, F is 0 whatever its state."""
    unit: Floats
    """By parameter."""


class Work(NamedTuple):
    """Room for one evaluation, which leaves its results here."""

    # By parameter
    value: Floats
    effect: Floats
    """The value, or its logarithm."""
    by_effect: Floats
    # By slot
    offset: Floats
    rate: Floats
    """F."""
    term_slope: Floats
    sum_slope: Floats
    """Of t."""
    slope: Floats
    """Of the residual."""
    pull: Floats
    pushed: Floats
    sum_curvature: Floats
    """Of t, for each pair of a residual's slots."""
    # By term
    share: Floats
    by_f: Floats
    """(term, 3): its first three derivatives in total F."""
    # By residual
    expected: Floats
    """What its observation would be, for a residual of 0."""
    residual: Floats
    by_t: Floats
    """(residual, 3): the first three derivatives of its curve."""
    sd: Floats
    precision: Floats
    weighted: Floats
    """The precision matrix times the residuals."""
    constant: Floats
    """Its part of the log of the normalising constant."""
    moments: Floats
    """(residual, 4)."""
    by_observation: Floats
    # By pair of correlated residuals
    pairs: Ints
    """(pair, 5): the two residuals, the first and last gap, and how many correlate alike."""
    pair_count: Ints
    is_factorised: Flags
    """Whether `band` holds the factor at a mode of these data, from which a step may be taken."""
    between: Floats
    """(pair, 3): their correlation, their element of the precision matrix, and J' S J."""
    # By state, with `reach` more so that no loop needs an end case
    band: Floats
    """Element (i + k, i) of the Hessian is at [i, k]. It is factorised in place."""
    inverse: Floats
    gradient: Floats
    step: Floats
    trial: Floats
    exponential: Floats


def room(system: System) -> Work:
    residuals, slots, terms = len(system.sd), len(system.state), len(system.first)
    sizes = np.bincount(system.block[system.block >= 0])
    pairs = int((sizes * (sizes - 1) // 2).sum())
    states = system.states + system.reach
    by_name: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("value", "effect", "by_effect"), (len(system.scale),)),
        **dict.fromkeys(("offset", "rate", "term_slope", "sum_slope", "slope"), (slots,)),
        **dict.fromkeys(("pull", "pushed"), (slots,)),
        **dict.fromkeys(("expected", "residual", "sd", "precision", "weighted"), (residuals,)),
        **dict.fromkeys(("constant", "by_observation"), (residuals,)),
        **dict.fromkeys(("band", "inverse"), (states, system.reach + 1)),
        **dict.fromkeys(("gradient", "step", "trial", "exponential"), (states,)),
        "sum_curvature": (system.squares[-1],),
        "share": (terms,),
        "by_f": (terms, 3),
        "by_t": (residuals, 3),
        "moments": (residuals, 4),
        "between": (pairs, 3),
    }
    return Work(
        pairs=np.zeros((pairs, 5), np.int64),
        is_factorised=np.zeros(1, bool),
        pair_count=np.zeros(1, np.int64),
        **{name: np.zeros(shape) for name, shape in by_name.items()},
    )
