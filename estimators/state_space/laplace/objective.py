"""The Laplace approximation with its gradient, and the kernel that minimises it."""

import math

from estimators.banded import compiling, mode, search
from estimators.banded.compiling import inner
from estimators.state_space.laplace import fields
from estimators.state_space.laplace.covariance import find_pairs, set_parameters
from estimators.state_space.laplace.joint import assemble, density, is_phantom, set_gradient
from estimators.state_space.laplace.slopes import differentiate
from estimators.state_space.laplace.types import Sample, System, Work
from stocks.data import Floats

DIGEST = compiling.digest(__file__)
factorised, settle = mode.newton(density, set_gradient, assemble)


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
    find_pairs(system, sample, work)
    set_parameters(system, sample, work, x)
    total = settle(system, sample, work, states, tolerance)
    if tolerance > 0:
        if not math.isfinite(total):
            return math.inf
        for k in range(len(system.shaped)):
            total -= work.jets[k, 0, 0] if is_phantom(system, sample, k) else 0.0
        total += mode.laplace_term(work, len(states))
    constants = fields.log_integral(system, work)
    for constant in work.constant:
        constants += constant
    if not math.isfinite(total + constants):
        return math.inf
    return total + constants + differentiate(system, sample, work, x, gradient, tolerance > 0)


minimise = search.minimiser(_objective, DIGEST)
