"""The Laplace approximation with its gradient, and the kernel that minimises it."""

import math

from estimators.banded import compiling, mode, search
from estimators.banded.compiling import inner
from estimators.production.laplace.joint import assemble, density, set_gradient
from estimators.production.laplace.slopes import differentiate
from estimators.production.laplace.types import Sample, System, Work
from stocks.data import Floats
from stocks.production import STEPS

DIGEST = f"{STEPS}_{compiling.digest(__file__)}"
_, settle = mode.newton(density, set_gradient, assemble)


@inner
def _objective(
    system: System,
    sample: Sample,
    work: Work,
    x: Floats,
    states: Floats,
    gradient: Floats,
    tolerance: float,
) -> float:
    for p in range(len(x)):
        work.x[p] = x[p]
    total = settle(system, sample, work, states, tolerance)
    if tolerance > 0:
        if not math.isfinite(total):
            return math.inf
        total += mode.laplace_term(work, len(states))
    total += differentiate(system, sample, work, gradient, tolerance > 0)
    return total if math.isfinite(total) else math.inf


minimise = search.minimiser(_objective, DIGEST)
