"""The model as the kernels see it.

The states are log B and log F at the start of each step, and lie in that order. A catch ties those
of its year together, which sets the width of their Hessian's band.
"""

from typing import NamedTuple

import numpy as np

from stocks.data import Flags, Floats, Ints
from stocks.production import STEPS

MSY, CAPACITY, SHAPE, PROCESS_SD, F_SD, CATCH_SD, OF_SURVEYS = range(7)
"""Positions in x, which is all logarithms. Then come each survey's q, and then each one's SD."""
BIOMASS, FISHING, CATCH, PRIORS, OF_INDICES = range(5)
"""Positions in `Work.misfit`."""
WIDTH = 2 * STEPS


class System(NamedTuple):
    """The normal priors. A prior whose SD is infinite is none."""

    loadings: Floats
    """(prior, parameter): each is of a sum of the parameters, and of log r, which comes last."""
    mean: Floats
    sd: Floats
    first_mean: Floats
    first_sd: Floats
    """These two are of the first log(B / K) and the first log F."""


class Sample(NamedTuple):
    """One replicate's observations, as logarithms. NaN is left out."""

    catch: Floats
    catch_spread: Floats
    """By year. A spread multiplies an observation's SD."""
    is_open: Flags
    """By year. Where it is false, F is 0 whatever its state."""
    estimate: Floats
    index_spread: Floats
    step: Ints
    survey: Ints


class Work(NamedTuple):
    """Room for one evaluation, which leaves its results here."""

    x: Floats
    # By step
    growth: Floats
    """(step, 3): the rate of growth, its slope in log B, and log(B / K)."""
    f: Floats
    residual: Floats
    """(step, 2): of the next log B and log F."""
    share: Floats
    """Of its year's catch."""
    # By year, and by estimate
    catch_residual: Floats
    catch_precision: Floats
    index_precision: Floats
    index_residual: Floats
    by_catch: Floats
    by_index: Floats
    """These two are the objective's slopes in each observation."""
    at_step: Ints
    # The rest
    first: Floats
    """The residuals of the first two states."""
    misfit: Floats
    pulls: Floats
    """(step, 4): what the slopes of the log determinant are made of."""
    is_factorised: Flags
    # By state, with as many more as the band is wide
    band: Floats
    widths: Ints
    inverse: Floats
    gradient: Floats
    step: Floats
    trial: Floats


def room(steps: int, sample: Sample, parameters: int) -> Work:
    years, rows, states = len(sample.catch), len(sample.estimate), 2 * (steps + 1) + WIDTH - 1
    shapes: dict[str, tuple[int, ...]] = {
        "x": (parameters,),
        "growth": (steps, 3),
        "residual": (steps, 2),
        "pulls": (steps, 4),
        "first": (2,),
        "misfit": (OF_INDICES + (parameters - OF_SURVEYS) // 2,),
        **dict.fromkeys(("f", "share"), (steps,)),
        **dict.fromkeys(("catch_residual", "catch_precision", "by_catch"), (years,)),
        **dict.fromkeys(("index_residual", "index_precision", "by_index"), (rows,)),
        **dict.fromkeys(("band", "inverse"), (states, WIDTH)),
        **dict.fromkeys(("gradient", "step", "trial"), (states,)),
    }
    arrays = {name: np.zeros(shape) for name, shape in shapes.items()}
    widths = np.maximum(WIDTH - np.arange(states) % WIDTH, 3)  # to the year's end, or the next step
    return Work(at_step=sample.step, widths=widths, is_factorised=np.zeros(1, bool), **arrays)
