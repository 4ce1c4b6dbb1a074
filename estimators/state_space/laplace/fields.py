"""The normalising constant of the random fields of biology.

A field's density is a product of normal residuals, of which there are more than it has states. So
that product is divided by its integral, which needs the field's own band.
"""

import math

from estimators.banded import band
from estimators.banded.compiling import inner
from estimators.state_space.laplace.types import System, Work


@inner
def log_integral(system: System, work: Work) -> float:
    """It leaves the fields' precision matrix factorised."""
    ties, precision, own, total = system.ties, work.precision, work.field_band, 0.0
    own.fill(0.0)
    for k in range(len(ties)):
        i, first, second = ties[k, 0], ties[k, 1], ties[k, 2]
        total -= work.constant[i]
        own[first, 0] += precision[i]
        if second > first:
            own[second, 0] += precision[i]
            own[first, second - first] -= precision[i]
    if not band.factorise(own, work.field_widths):
        return math.inf
    states = own.shape[0] - own.shape[1] + 1
    return total - 0.5 * (band.log_determinant(own) - states * math.log(2 * math.pi))


@inner
def add_slopes(system: System, work: Work) -> None:
    """Those of that logarithm, in the logarithm of each residual's SD."""
    ties, precision, inverse = system.ties, work.precision, work.field_inverse
    band.invert(work.field_band, work.field_widths, inverse)
    for k in range(len(ties)):
        i, first, second = ties[k, 0], ties[k, 1], ties[k, 2]
        variance = inverse[first, 0]
        if second > first:
            variance += inverse[second, 0] - 2 * inverse[first, second - first]
        if precision[i] > 0:
            work.by_log_sd[i] -= 1 - precision[i] * variance
