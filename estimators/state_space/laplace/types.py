"""A model as the kernels see it: rows, each a function of a few states.

    row  = own state + form(observation, level + power t)
    t    = Σ ± log Σ exp(term)
    term = some states + offsets + the log of the share that is alive, or is caught

Most rows are normal residuals, and most of those are observation - t. Any other row is a *loss*,
which is added to the objective as it is.

A *slot* is one use of a state in one row. Runs of slots, sums, terms and gaps are given by where
each starts, with one more entry for the end of the last. Positions that cannot be -1 are unsigned,
since numba tests any other index for being negative.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stocks.data import Flags, Floats, Ints


class Form(IntEnum):
    """Of a row, whose observation is y and whose prediction is u."""

    LINE = 0
    """y - u."""
    BEVERTON_HOLT = 1
    """y - u + log(1 + exp(u))."""
    RICKER = 2
    """y - u + exp(u)."""
    SEGMENTED = 3
    """y - min(u, 0)."""
    SCALED = 4
    """y - u, over an SD that follows u."""
    LOG_SD = 5
    """The logarithm of that SD. This and the later forms are losses.

    Its y is 0, or 1 for a missing observation. SAM integrates over that, which makes the loss move
    the mode and yet adds nothing to the objective.
    """
    COUNT = 6
    """Of a negative binomial count."""
    SHARE = 7
    """Of a share that has a beta distribution."""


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
ALWAYS = 0
"""The cell of `Sample.fished` for a state that is not a log F."""


class System(NamedTuple):
    states: int
    reach: int
    """The half-bandwidth of the Hessian."""

    # By row
    slots: Ints
    sums: Ints
    squares: Ints
    """Where its second derivatives start. A linear row has none."""
    has_own: Flags
    """Whether its first slot is a state that it explains."""
    sd: Ints
    """A parameter, or -1."""
    spread: Floats
    """Multiplies that parameter, or stands for it."""
    block: Ints
    """Those with one number, which lie together, are correlated. -1 is for none."""
    equally: Flags
    """Whether all pairs in its block have one correlation. If not, it fades with each gap."""
    gaps: Ints
    """Those since the row before it."""
    # By gap
    correlation: Ints
    """A parameter."""

    # By row that is not observation - t
    shaped: Ints
    """The row."""
    form: Ints
    level: Floats
    knobs: Ints
    """(shaped, 4): parameters, or -1: one added to the level, the power, and the form's two."""

    # By sum
    terms: Ints
    sum_sign: Floats

    # By term. Its slots are the states that it adds, and then the logarithms of rates of death.
    first: Ints
    rates: Ints
    """Where those start."""
    last: Ints
    """One past its last slot."""
    taker: Ints
    """For a catch, the slot of the fleet that takes it; else -1."""
    mortality: Floats
    """Any M that is known, for a catch."""

    # By slot
    residual: Ints
    """Its row."""
    state: Ints
    offset: Floats
    timing: Floats
    """The share of a rate that has acted."""
    is_logit: Flags
    """Whether the term adds the logarithm of the share whose logit the state is."""
    cell: Ints
    """Its place in `Sample.fished`."""

    # By shift: a parameter that is added to a slot
    shifted: Ints
    shift: Ints
    sign: Floats

    # By factor: a power of a parameter that multiplies a row's SD
    scaled: Ints
    factor: Ints
    exponent: Floats

    ties: Ints
    """(tie, 3): a row of a random field, and its one or two states, counted over all fields."""

    # By parameter
    scale: Ints
    lower: Floats
    upper: Floats
    pool: Ints
    """Those with one number are log ratios, and act as the logarithms of shares. -1 is for none."""


class Sample(NamedTuple):
    """What differs between replicates."""

    observed: Floats
    """By row: an observation, mostly as its logarithm; 0 for a process; NaN if it is left out."""
    fished: Flags
    """Where it is false, F is 0 whatever its state."""
    unit: Floats
    """By parameter."""
    corner: float = 0.0
    """The width in log SSB over which a segmented curve is rounded."""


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
    """The part of F or M that has acted."""
    term_slope: Floats
    sum_slope: Floats
    """Of t."""
    slope: Floats
    """Of the row."""
    pull: Floats
    pushed: Floats
    sum_curvature: Floats
    """Of t, for each pair of a row's slots."""
    # By term
    share: Floats
    by_f: Floats
    """(term, 3): its first three derivatives in the sum of its rates."""
    # By row
    is_present: Flags
    expected: Floats
    """Its prediction, less any own state."""
    residual: Floats
    """0 for a loss."""
    by_t: Floats
    """(row, 3): the first three derivatives in t of its negative."""
    sd: Floats
    precision: Floats
    weighted: Floats
    """The precision matrix times the residuals; 1 for a loss."""
    constant: Floats
    """Its part of the log of the normalising constant."""
    moments: Floats
    """(row, 7)."""
    by_observation: Floats
    by_log_sd: Floats
    # By shaped row
    t: Floats
    jets: Floats
    """(shaped, 4, 4), as `forms` fills them."""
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
    widths: Ints
    inverse: Floats
    gradient: Floats
    step: Floats
    trial: Floats
    exponential: Floats
    # The same, by state of a random field
    field_band: Floats
    field_widths: Ints
    field_inverse: Floats


def room(system: System) -> Work:
    rows, slots, terms = len(system.sd), len(system.state), len(system.first)
    sizes = np.bincount(system.block[system.block >= 0])
    pairs = int((sizes * (sizes - 1) // 2).sum())
    states = system.states + system.reach
    reach = int(np.diff(system.ties[:, 1:]).max(initial=0))
    in_fields = (int(system.ties[:, 2].max(initial=-1)) + 1 + reach, reach + 1)
    by_name: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("value", "effect", "by_effect"), (len(system.scale),)),
        **dict.fromkeys(("offset", "rate", "term_slope", "sum_slope", "slope"), (slots,)),
        **dict.fromkeys(("pull", "pushed"), (slots,)),
        **dict.fromkeys(("expected", "residual", "sd", "precision", "weighted"), (rows,)),
        **dict.fromkeys(("constant", "by_observation", "by_log_sd"), (rows,)),
        **dict.fromkeys(("band", "inverse"), (states, system.reach + 1)),
        **dict.fromkeys(("gradient", "step", "trial", "exponential"), (states,)),
        **dict.fromkeys(("field_band", "field_inverse"), in_fields),
        "sum_curvature": (system.squares[-1],),
        "share": (terms,),
        "by_f": (terms, 3),
        "moments": (rows, 7),
        "t": (len(system.shaped),),
        "jets": (len(system.shaped), 4, 4),
        "between": (pairs, 3),
    }
    return Work(
        widths=np.full(states, system.reach + 1),
        field_widths=np.full(*in_fields),
        by_t=np.tile([1.0, 0.0, 0.0], (rows, 1)),
        is_present=np.zeros(rows, bool),
        pairs=np.zeros((pairs, 5), np.int64),
        is_factorised=np.zeros(1, bool),
        pair_count=np.zeros(1, np.int64),
        **{name: np.zeros(shape) for name, shape in by_name.items()},
    )
