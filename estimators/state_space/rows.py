"""A list of rows, as a model states them, and the arrays that the kernels make of it."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from estimators.state_space.laplace.types import ALWAYS, Form, System
from estimators.state_space.parameters import Scales
from stocks.data import Ints

Times = tuple[int, float]
"""A parameter, and the number that multiplies it or its logarithm."""


class Slot(NamedTuple):
    """A further state of a term."""

    state: int
    cell: int = ALWAYS
    timing: float = 1.0
    is_logit: bool = False


class Term(NamedTuple):
    """state + offset + shifts + adds, and then the logarithm of a share that depends on rates."""

    state: int
    offset: float = 0.0
    shifts: Sequence[Times] = ()
    adds: Sequence[Slot] = ()
    rates: Sequence[Slot] = ()
    """The log F of each fleet, and any log M. The share is exp(-Σ timing rate), if no catch."""
    taker: int = -1
    """For a catch, which of `rates` takes it. The share is then Baranov's."""
    mortality: float = 0.0
    cell: int = ALWAYS


ONE = Term(-1)
"""A term of no state, whose exponential is 1."""


class Shape(NamedTuple):
    """With u = level + the parameter `lift` + `power` t. Parameters that are absent are -1."""

    form: Form = Form.LINE
    level: float = 0.0
    lift: int = -1
    power: int = -1
    first: int = -1
    second: int = -1
    """These two are the form's."""


class Row(NamedTuple):
    """observation + own - t, which is normal about 0, unless it has a `shape`.

    t is log Σ exp(terms), times any other such sums and over those of `over`.
    """

    component: str
    """Of the objective."""
    year: int
    own: Term | None
    terms: Sequence[Term]
    sd: int = -1
    """A parameter."""
    spread: float = 1.0
    factors: Sequence[Times] = ()
    """Powers of parameters that multiply its SD."""
    times: Sequence[Term] = ()
    over: Sequence[Term] = ()
    shape: Shape | None = None
    gaps: Sequence[int] = ()
    """The parameters whose product is its correlation with the row before, if it has one."""
    equally: bool = False
    tie: tuple[int, int] | None = None
    """In a random field, its first and last state, counted over all fields."""

    @property
    def every_term(self) -> tuple[Term, ...]:
        return *self.terms, *self.times, *self.over


_FLOATS = ("spread", "level", "sum_sign", "mortality", "offset", "timing", "sign", "exponent")
_FLAGS = ("has_own", "equally", "is_logit")
_TYPES = dict.fromkeys(_FLOATS, float) | dict.fromkeys(_FLAGS, bool)


class _Columns(dict[str, list]):
    def add(self, **values: Any) -> None:
        for name, value in values.items():
            self[name].append(value)

    def slots(self, term: Term) -> None:
        if term is ONE:
            return
        for parameter, sign in term.shifts:
            self.add(shifted=len(self["state"]), shift=parameter, sign=sign)
        self.add(state=term.state, offset=term.offset, cell=term.cell, timing=0.0, is_logit=False)
        for state, cell, timing, is_logit in (*term.adds, *term.rates):
            self.add(state=state, offset=0.0, cell=cell, timing=timing, is_logit=is_logit)

    def sum(self, sign: float, terms: Sequence[Term]) -> None:
        for term in terms:
            first = len(self["state"])
            self.slots(term)
            last = len(self["state"])
            rates = last - len(term.rates)
            self.add(first=first, rates=rates, last=last, mortality=term.mortality)
            self.add(taker=rates + term.taker if term.taker >= 0 else -1)
        self.add(terms=len(self["first"]), sum_sign=sign)

    def row(self, i: int, one: Row) -> None:
        if one.own:
            self.slots(one.own)
        for sign, terms in ((1.0, one.terms), (1.0, one.times), (-1.0, one.over)):
            if terms:
                self.sum(sign, terms)
        size = len(self["state"]) - self["slots"][-1]
        is_curved = size > 1 + bool(one.own) or bool(one.shape)
        self["correlation"] += one.gaps
        self["residual"] += [i] * size
        self.add(slots=len(self["state"]), sums=len(self["sum_sign"]))
        self.add(squares=self["squares"][-1] + is_curved * size**2, gaps=len(self["correlation"]))
        self.add(has_own=bool(one.own), sd=one.sd, spread=one.spread, block=-1, equally=one.equally)
        if one.gaps:
            block = self["block"]
            block[i] = block[i - 1] = i - 1 if block[i - 1] < 0 else block[i - 1]
        if shape := one.shape:
            self.add(shaped=i, form=shape.form, level=shape.level, knobs=shape[2:])
        for parameter, exponent in one.factors:
            self.add(scaled=i, factor=parameter, exponent=exponent)
        if one.tie:
            self.add(ties=(i, *one.tie))


def system(rows: Sequence[Row], states: int, scales: Scales) -> System:
    columns = _Columns({name: [] for name in (one.name for one in fields(System))})
    columns.add(slots=0, sums=0, terms=0, squares=0, gaps=0)
    for i, one in enumerate(rows):
        columns.row(i, one)
    arrays: dict[str, Any] = {
        name: np.array(own, _TYPES.get(name, np.int32)) for name, own in columns.items()
    }
    arrays |= {"knobs": arrays["knobs"].reshape(-1, 4), "ties": arrays["ties"].reshape(-1, 3)}
    arrays |= {"scale": scales.scale.astype(np.int64), "pool": scales.pool}
    arrays |= {"lower": scales.lower, "upper": scales.upper, "states": states}
    rates = [rate.state for row in rows for term in row.every_term for rate in term.rates]
    arrays["raised"] = np.unique(np.array(rates, np.int32))
    return System(**arrays)


def first_of(system: System, count: int, states: int) -> System:
    """So many of its rows, which reach only so many states. It must have no random field."""
    slots, sums = system.slots[count], system.sums[count]
    sizes = {
        ("slots", "sums", "squares", "gaps"): count + 1,
        ("has_own", "sd", "spread", "block", "equally"): count,
        ("shaped", "form", "level", "knobs"): (system.shaped < count).sum(),
        ("first", "rates", "last", "taker", "mortality"): system.terms[sums],
        ("residual", "state", "offset", "timing", "is_logit", "cell"): slots,
        ("shifted", "shift", "sign"): (system.shifted < slots).sum(),
        ("scaled", "factor", "exponent"): (system.scaled < count).sum(),
        ("raised",): (system.raised < states).sum(),
    }
    cut = {name: getattr(system, name)[:size] for names, size in sizes.items() for name in names}
    return replace(system, states=states, **cut)


def widths(system: System) -> Ints:
    """For each state, how far its row of the Hessian's factor reaches, counting itself."""
    low, high = (end.reduceat(system.state, system.slots[:-1]) for end in (np.minimum, np.maximum))
    last = np.arange(system.states)
    np.maximum.at(last, low, high)
    for i in np.flatnonzero((system.block >= 0) & (system.block < np.arange(len(low)))).tolist():
        first = system.block[i]
        is_chain = system.has_own[first] and not system.equally[first]  # none is ever left out
        rows = slice(i - 1 if is_chain else first, i + 1)
        last[low[rows].min()] = max(last[low[rows].min()], high[rows].max())
    return np.maximum.accumulate(last) - np.arange(system.states) + 1
