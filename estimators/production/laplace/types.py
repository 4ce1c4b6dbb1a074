"""The model as the kernels see it.

The states are log B and log F at the start of each step, and lie in that order. A catch ties those
of its year together, which sets the width of their Hessian's band.
"""

from dataclasses import dataclass

import numpy as np

from estimators.banded.model import Expansion, Observed, expansion
from estimators.lanes.records import InLanes, Record, zeros
from estimators.production.laplace.positions import OF_INDICES, OF_SURVEYS
from stocks.data import Flags, Floats, Ints
from stocks.production import STEPS


@dataclass(eq=False)
class System(Record):
    states: int
    catch_spread: Floats
    """By year. A spread multiplies an observation's SD."""
    index_spread: Floats
    step: Ints
    survey: Ints
    """These three are by estimate."""
    loadings: Floats
    mean: Floats
    first_mean: Floats
    first_sd: Floats
    """These four are as in `Priors`."""


@dataclass(eq=False)
class Sample(Observed):
    """The observations are logarithms. NaN is left out."""

    catch: Floats
    is_open: Flags
    """By year. Where it is false, F is 0 whatever its state."""
    estimate: Floats
    prior_precision: Floats


@dataclass(eq=False)
class Work(Expansion):
    """Room for one evaluation, which leaves its results here."""

    log_r: InLanes
    r_by_shape: InLanes
    """The slope of that in log n."""
    power: InLanes
    """n - 1."""
    # By step
    precision: InLanes
    """(step, 2): of the next log B and log F; 0 for a step whose states do not live."""
    residual: InLanes
    """(step, 2)."""
    growth: InLanes
    """(step, 3): the rate of growth, its slope in log B, and log(B / K)."""
    f: InLanes
    share: InLanes
    """Of its year's catch."""
    pulls: InLanes
    """(step, 4): what the slopes of the log determinant are made of."""
    # By year, and by estimate
    first_precision: InLanes
    first_residual: InLanes
    """(year, 2): of the priors on its first two states, if they are the first that live."""
    catch_residual: InLanes
    catch_precision: InLanes
    index_precision: InLanes
    index_residual: InLanes
    by_catch: InLanes
    by_index: InLanes
    """These two are the objective's slopes in each observation."""
    # By part of the joint density
    constant: InLanes
    misfit: InLanes
    # By state
    inverse: InLanes
    """The band of the inverse Hessian."""
    v: InLanes
    """As in `slopes`."""


def room(system: System) -> Work:
    years, rows, states = len(system.catch_spread), len(system.step), system.states
    steps, parameters = states // 2 - 1, system.loadings.shape[1] - 1
    widths = np.maximum(2 * STEPS - np.arange(states) % (2 * STEPS), 3)  # to the year's end
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("log_r", "r_by_shape", "power"), ()),
        **dict.fromkeys(("precision", "residual"), (steps, 2)),
        **dict.fromkeys(("f", "share"), (steps,)),
        **dict.fromkeys(("first_precision", "first_residual"), (years, 2)),
        **dict.fromkeys(("catch_residual", "catch_precision", "by_catch"), (years,)),
        **dict.fromkeys(("index_residual", "index_precision", "by_index"), (rows,)),
        **dict.fromkeys(("constant", "misfit"), (OF_INDICES + (parameters - OF_SURVEYS) // 2,)),
        "growth": (steps, 3),
        "pulls": (steps, 4),
        "inverse": (states, widths.max()),
        "v": (states,),
    }
    arrays = {name: zeros(*shape) for name, shape in shapes.items()}
    return Work(**arrays, **expansion(parameters, widths))
