"""The normalising constant of the random fields of biology.

A field's density is a product of normal residuals, of which there are more than it has states. So
that product is divided by its integral, which needs the field's own band.
"""

import math

from estimators.banded import band
from estimators.lanes.compiling import inner
from estimators.lanes.vectors import Lanes, where
from estimators.state_space.laplace.types import System, Work


@inner
def log_integral(system: System, work: Work) -> Lanes:
    """It also adds its slopes to those in the logarithm of each residual's SD."""
    ties, precision, own, inverse = system.ties, work.precision, work.field_band, work.field_inverse
    widths, size, total = work.field_widths, len(own), 0.0
    band.clear(own, widths, size)
    for k in range(len(ties)):
        i, first, second = ties[k, 0], ties[k, 1], ties[k, 2]
        total -= work.constant[i]
        own[first, 0] += precision[i]
        if second > first:
            own[second, 0] += precision[i]
            own[first, second - first] -= precision[i]
    is_definite = band.factorise(own, widths, size)
    band.invert(own, widths, size, inverse)
    for k in range(len(ties)):
        i, first, second = ties[k, 0], ties[k, 1], ties[k, 2]
        variance = inverse[first, 0]
        if second > first:
            variance += inverse[second, 0] - 2 * inverse[first, second - first]
        work.by_log_sd[i] -= where(precision[i] > 0, 1 - precision[i] * variance, 0.0)
    total -= 0.5 * (band.log_determinant(own, size) - size * math.log(2 * math.pi))
    return where(is_definite, total, math.inf)
