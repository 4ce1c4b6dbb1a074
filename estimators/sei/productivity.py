"""Resilience and compensation, A and z, from MSYR and MSYL. It serves NumPy and JAX alike.

Lasting removal of a share u needs g(u) times the births per female that there are at K. So
1 - L^z = (g - 1) / A at the level L, and yield peaks where z L^z / (1 - L^z) = u g' / (g - 1).
"""

from typing import NamedTuple

import numpy as np

from stocks.population import Array, namespace

_MARGIN = 1e-3
"""By which MSYL must be above the least that a rate allows, at which z is 0."""
_RATES = np.linspace(0.001, 0.15, 150)
"""Those among which MSYR is estimated by default."""


class Productivity(NamedTuple):
    """Of 1+ animals."""

    msyl: float
    survival: float
    age_at_maturity: int

    def __call__(self, msyr: Array) -> tuple[Array, Array]:
        """With y = -z ln L, the peak is where y / (exp(y) - 1) has a known value."""
        xp, (rise, elasticity) = namespace(msyr), self._rise(msyr)
        wanted = xp.log(-elasticity * xp.log(self.msyl))
        y = -2 * wanted
        for _ in range(5):
            y -= (xp.log(y / xp.expm1(y)) - wanted) / (1 / y + 1 / xp.expm1(-y))
        return rise / -xp.expm1(-y), -y / xp.log(self.msyl)

    def least_level(self, msyr: Array) -> Array:
        return np.exp(-1 / self._rise(msyr)[1]) + _MARGIN

    def usual_bounds(self) -> tuple[float, float]:
        possible = _RATES[self.least_level(_RATES) < self.msyl]
        return float(_RATES[0]), float(possible.max(initial=_RATES[0]))

    def _rise(self, rate: Array) -> tuple[Array, Array]:
        """g - 1, and its elasticity in the rate."""
        dying = 1 - self.survival * (1 - rate)
        needed = dying / (1 - self.survival) / (1 - rate) ** self.age_at_maturity
        slope = needed * (self.survival / dying + self.age_at_maturity / (1 - rate))
        return needed - 1, rate * slope / (needed - 1)
