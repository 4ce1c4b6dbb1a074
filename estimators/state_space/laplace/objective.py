"""The Laplace approximation with its gradient, and the kernel that minimises it."""

import math

from estimators.banded import band, compiling, mode, search
from estimators.banded.compiling import inner
from estimators.state_space.laplace import fields
from estimators.state_space.laplace.covariance import find_pairs, set_parameters
from estimators.state_space.laplace.joint import assemble, density, is_phantom, set_gradient
from estimators.state_space.laplace.slopes import differentiate
from estimators.state_space.laplace.types import Sample, System, Work
from stocks.data import Floats

DIGEST = compiling.digest(__file__)
factorised, find_mode = mode.newton(density, set_gradient, assemble)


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
    if tolerance > 0:
        total = find_mode(system, sample, work, states, tolerance)
        if not math.isfinite(total):
            return math.inf
        for k in range(len(system.shaped)):
            total -= work.jets[k, 0, 0] if is_phantom(system, sample, k) else 0.0
        total += 0.5 * (band.log_determinant(work.band) - len(states) * math.log(2 * math.pi))
    else:
        total = density(system, sample, work, states)
        set_gradient(system, work)
        work.is_factorised[0] = False
        total += 0 * factorised(system, work)
    constants = fields.log_integral(system, work)
    for constant in work.constant:
        constants += constant
    if not math.isfinite(total + constants):
        return math.inf
    return total + constants + differentiate(system, sample, work, x, gradient, tolerance > 0)


minimise = search.minimiser(_objective, DIGEST)
