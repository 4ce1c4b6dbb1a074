"""A model as the kernels see it: rows, each a function of a few states.

    row  = own state + form(observation, level + power t)
    t    = Σ ± log Σ exp(term)
    term = some states + offsets + the log of the share that is alive, or is caught

Most rows are normal residuals, and most of those are observation - t. Any other row is a *loss*,
which is added to the objective as it is.

A *slot* is one use of a state in one row. Runs of slots, sums, terms and gaps are given by where
each starts, with one more entry for the end of the last. Rows run by year, so a model of fewer
years has only the first of each.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from estimators.banded.model import Expansion, Observed, expansion
from estimators.lanes.records import InLanes, Record, zeros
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


ALWAYS = 0
"""The cell of `Sample.fished` for a state that is not a log F."""


@dataclass(eq=False)
class System(Record):
    states: int
    raised: Ints
    """The states that are the logarithms of rates."""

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


@dataclass(eq=False)
class Sample(Observed):
    observed: Floats
    """By row: an observation, mostly as its logarithm; 0 for a process; NaN if it is left out."""
    fished: Flags
    """Where it is false, F is 0 whatever its state."""
    unit: Floats
    """By parameter."""
    corner: Floats
    """The width in log SSB over which a segmented curve is rounded."""


@dataclass(eq=False)
class Work(Expansion):
    """Room for one evaluation, which leaves its results here."""

    # By parameter
    value: InLanes
    effect: InLanes
    """The value, or its logarithm."""
    by_effect: InLanes
    # By slot
    offset: InLanes
    rate: InLanes
    """The part of F or M that has acted."""
    term_slope: InLanes
    sum_slope: InLanes
    """Of t."""
    slope: InLanes
    """Of the row."""
    pull: InLanes
    pushed: InLanes
    sum_curvature: InLanes
    """Of t, for each pair of a row's slots."""
    # By term
    share: InLanes
    by_f: InLanes
    """(term, 3): its first three derivatives in the sum of its rates."""
    # By row
    is_present: InLanes
    expected: InLanes
    """Its prediction, less any own state."""
    residual: InLanes
    """0 for a loss."""
    by_t: InLanes
    """(row, 3): the first three derivatives in t of its negative."""
    sd: InLanes
    precision: InLanes
    weighted: InLanes
    """The precision matrix times the residuals; 1 for a loss."""
    constant: InLanes
    """Its part of the log of the normalising constant."""
    moments: InLanes
    """(7, row)."""
    by_observation: InLanes
    by_log_sd: InLanes
    # By shaped row
    t: InLanes
    jets: InLanes
    """(shaped, 4, 4), as `forms` fills them."""
    # By pair of residuals that are correlated in some lane
    pairs: Ints
    """(pair, 5): the two residuals, the first and last gap, and how many correlate alike."""
    pair_count: Ints
    is_paired: InLanes
    between: InLanes
    """(pair, 3): their correlation, their element of the precision matrix, and J' S J."""
    # By state
    inverse: InLanes
    """The band of the inverse Hessian."""
    exponential: InLanes
    v: InLanes
    """As in `slopes`."""
    # By state of a random field
    field_band: InLanes
    field_widths: Ints
    field_inverse: InLanes


def room(system: System, widths: Ints) -> Work:
    """`widths` are those of the Hessian's band."""
    rows, slots, terms = len(system.sd), len(system.state), len(system.first)
    sizes = np.bincount(system.block[system.block >= 0])
    pairs = int((sizes * (sizes - 1) // 2).sum())
    reach = int(np.diff(system.ties[:, 1:]).max(initial=0))
    in_fields = (int(system.ties[:, 2].max(initial=-1)) + 1, reach + 1)
    by_name: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("value", "effect", "by_effect"), (len(system.scale),)),
        **dict.fromkeys(("offset", "rate", "term_slope", "sum_slope", "slope"), (slots,)),
        **dict.fromkeys(("pull", "pushed"), (slots,)),
        **dict.fromkeys(("expected", "residual", "sd", "precision", "weighted"), (rows,)),
        **dict.fromkeys(("constant", "by_observation", "by_log_sd"), (rows,)),
        **dict.fromkeys(("exponential", "v"), (system.states,)),
        **dict.fromkeys(("field_band", "field_inverse"), in_fields),
        "inverse": (system.states, widths.max()),
        "sum_curvature": (system.squares[-1],),
        "share": (terms,),
        "by_f": (terms, 3),
        "by_t": (rows, 3),
        "moments": (7, rows),
        "t": (len(system.shaped),),
        "jets": (len(system.shaped), 4, 4),
        "between": (pairs, 3),
    }
    work = Work(
        field_widths=np.full(*in_fields, np.int32),
        is_present=zeros(rows, dtype=bool),
        is_paired=zeros(pairs, dtype=bool),
        pairs=np.zeros((pairs, 5), np.int32),
        pair_count=np.zeros(1, np.int32),
        **{name: zeros(*shape) for name, shape in by_name.items()},
        **expansion(len(system.scale), widths),
    )
    work.by_t[:, 0] = 1.0
    return work
