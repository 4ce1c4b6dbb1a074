"""What a model gives to be fitted in lanes: four kernels, and the records that they work on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from estimators.banded.points import Rows
from estimators.lanes.records import InLanes, Record, zeros
from estimators.lanes.vectors import Lanes
from stocks.data import Flags, Ints


@dataclass(eq=False)
class Observed(Record, Rows):
    """What differs between replicates. A model's sample extends it.

    Its arrays start with the replicate, until they are copied into lanes.
    """

    live: Flags
    """By state. The others enter no term of that replicate's density, and are left as they are."""


@dataclass(eq=False)
class Expansion(Record):
    """The joint density about some states. A model's work extends it."""

    x: InLanes
    states: InLanes
    exact: Lanes
    """The share to keep of the residuals' own curvature, which alone can make it indefinite."""
    height: Lanes
    gradient: InLanes
    band: InLanes
    widths: Ints
    """These two are of the Hessian, which is factorised in place."""
    step: InLanes
    """Newton's."""
    rest: Lanes
    """What the objective has beside the height and the determinant."""
    by_x: InLanes
    """The objective's gradient."""


def expansion(parameters: int, widths: Ints) -> dict[str, Any]:
    """The fields of one."""
    return {
        **{name: zeros() for name in ("exact", "height", "rest")},
        **{name: zeros(parameters) for name in ("x", "by_x")},
        **{name: zeros(len(widths)) for name in ("states", "gradient", "step")},
        "band": zeros(len(widths), widths.max()),
        "widths": widths.astype(np.int32),
    }


class Kernels(NamedTuple):
    """Each takes a model's system, sample and work. The system says how many `states` it has."""

    differentiate: Any
    """It sets `rest` and `by_x`, at a mode whose Hessian is factorised. A fourth argument that is
    false asks instead for those of the joint density alone.
    """
    density: Any
    """It sets the `height`, which is the negative log density, and its `gradient`."""
    assemble: Any
    """It fills the `band`, where the density was last taken."""
    set_parameters: Any
    """It works out whatever follows from `x` and the sample alone."""


class Banded(NamedTuple):
    kernels: Kernels
    system: Callable[[int], Any]
    """The model's structure, as far as is needed where only so many of the first states live."""
    room: Callable[[], Any]
    """It makes the work for the whole model."""
