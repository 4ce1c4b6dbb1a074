"""A list of residuals, as a model states them, and the arrays that the kernels make of it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from estimators.state_space.laplace.types import Curve, System
from estimators.state_space.parameters import Scales

Shift = tuple[int, float]
"""A parameter, and its sign."""


class Term(NamedTuple):
    """state + offset + shifts, and then the logarithm of a share that depends on F."""

    state: int
    offset: float = 0.0
    shifts: Sequence[Shift] = ()
    rates: Sequence[tuple[int, int]] = ()
    """For each fleet that fishes it: the state that is its log F, and its cell of `fished`."""
    timing: float = 0.0
    """The share is exp(-timing F), unless it is a catch."""
    taker: int = -1
    """For a catch, which of `rates` takes it. The share is then Baranov's."""
    mortality: float = 0.0


class Residual(NamedTuple):
    """observation + own - curve(log Σ exp(terms)), which is normal about 0."""

    component: str
    """Of the objective."""
    own: Term | None
    terms: Sequence[Term]
    sd: int
    """A parameter, or -1."""
    spread: float = 1.0
    curve: Curve = Curve.NONE
    gaps: Sequence[int] = ()
    """The parameters whose product is its correlation with the residual before, if it has one."""
    equally: bool = False


def system(residuals: Sequence[Residual], states: int, scales: Scales) -> System:
    columns: dict[str, list] = {name: [] for name in System._fields}

    def add(**values: Any) -> None:
        for name, value in values.items():
            columns[name].append(value)

    def slot(term: Term) -> None:
        for parameter, sign in term.shifts:
            add(shifted=len(columns["state"]), shift=parameter, sign=sign)
        add(state=term.state, offset=term.offset, cell=0)

    add(slots=0, terms=0, squares=0, gaps=0)
    for i, one in enumerate(residuals):
        if one.own:
            slot(one.own)
        for term in one.terms:
            first, rates = (
                len(columns["state"]),
                term.rates if term.timing or term.taker >= 0 else (),
            )
            slot(term)
            for state, cell in rates:
                add(state=state, offset=0.0, cell=cell)
            add(first=first, last=first + 1 + len(rates), timing=term.timing)
            add(taker=first + 1 + term.taker if term.taker >= 0 else -1, mortality=term.mortality)
        size = len(columns["state"]) - columns["slots"][-1]
        is_curved = size > 1 + bool(one.own) or one.curve != Curve.NONE
        columns["correlation"] += one.gaps
        columns["residual"] += [i] * size
        add(slots=len(columns["state"]), terms=len(columns["first"]))
        add(squares=columns["squares"][-1] + is_curved * size**2, gaps=len(columns["correlation"]))
        add(has_own=bool(one.own), curve=one.curve, sd=one.sd, spread=one.spread)
        add(block=-1, equally=one.equally)
        if one.gaps:
            block = columns["block"]
            block[i] = block[i - 1] = i - 1 if block[i - 1] < 0 else block[i - 1]
    floats = ("spread", "timing", "mortality", "offset", "sign")
    types: dict[str, type] = dict.fromkeys(floats, float) | dict.fromkeys(
        ("has_own", "equally"), bool
    )
    unsigned = (
        "slots",
        "terms",
        "squares",
        "first",
        "last",
        "residual",
        "state",
        "cell",
        "shifted",
    )
    types |= dict.fromkeys(unsigned, np.uint32)
    arrays: dict[str, Any] = {
        n: np.array(own, types.get(n, np.int64)) for n, own in columns.items()
    }
    given = {"scale": scales.scale.astype(np.int64), "lower": scales.lower, "upper": scales.upper}
    arrays |= given | {"states": states}
    made = System(**arrays)
    return made._replace(reach=_reach(made))


def first_of(system: System, count: int, states: int) -> System:
    """So many of its residuals, which reach only so many states."""
    slots, terms = system.slots[count], system.terms[count]
    sizes = {
        count + 1: ("slots", "terms", "squares", "gaps"),
        count: ("has_own", "curve", "sd", "spread", "block", "equally"),
    }
    ends = [(name, size) for size, names in sizes.items() for name in names]
    ends += [(name, terms) for name in ("first", "last", "timing", "taker", "mortality")]
    ends += [(name, slots) for name in ("residual", "state", "offset", "cell")]
    ends += [(name, (system.shifted < slots).sum()) for name in ("shifted", "shift", "sign")]
    return system._replace(states=states, **{name: getattr(system, name)[:n] for name, n in ends})


def _reach(system: System) -> int:
    """The furthest apart that two states are in one residual, or in a correlated pair."""
    low, high = (end.reduceat(system.state, system.slots[:-1]) for end in (np.minimum, np.maximum))
    reach = (high - low).max()
    for block in np.unique(system.block[system.block >= 0]):
        rows = slice(block, block + np.count_nonzero(system.block == block))
        if system.has_own[block] and not system.equally[block]:  # none is ever left out
            reach = max(reach, (high[rows][1:] - low[rows][:-1]).max())
        else:
            reach = max(reach, high[rows].max() - low[rows].min())
    return int(reach)
