"""A quadratic stand-in for K, the part of a marginal likelihood that is costly to evaluate.

K is nearly linear in the logarithm of an SD or a variance, and quadratic in one that is close to
zero. So it is taken in coordinates t = ln(x + offset) for those, and t = x for all else.
"""

from typing import Any, NamedTuple

import numpy as np

from stocks.data import Flags, Floats
from stocks.population import Array, namespace

_LEAST_COSINE = 0.2


class Surrogate(NamedTuple):
    offset: Any
    """0 where t is x."""
    centre: Any
    """The x at which it has the slope of K."""
    slope: Any
    curvature: Any
    """Both are in t, and are zero for the deviations."""

    @classmethod
    def level(cls, offset: Floats, centre: Floats) -> "Surrogate":
        return cls(offset, centre, np.zeros(len(centre)), np.zeros((len(centre),) * 2))

    def __call__(self, x: Array) -> Array:
        step = self.step(x)
        return step @ (self.slope + self.curvature @ step / 2)

    def step(self, x: Array) -> Array:
        """From the centre, in t."""
        xp, warped = namespace(x), self.offset > 0
        ratio = xp.where(warped, x + self.offset, 1) / xp.where(
            warped, self.centre + self.offset, 1
        )
        return xp.where(warped, xp.log(ratio), x - self.centre)

    def stretch(self, x: Floats) -> Floats:
        """dx / dt."""
        return np.where(self.offset > 0, x + self.offset, 1.0)

    def gradient(self, x: Floats) -> Floats:
        """In x."""
        return (self.slope + self.curvature @ self.step(x)) / self.stretch(x)

    def hessian(self) -> Floats:
        """In x, at the centre."""
        stretch = self.stretch(self.centre)
        return (self.curvature - self._bend()) / np.outer(stretch, stretch)

    def with_hessian(self, hessian: Floats) -> "Surrogate":
        stretch = self.stretch(self.centre)
        return self._replace(curvature=hessian * np.outer(stretch, stretch) + self._bend())

    def _bend(self) -> Floats:
        return np.diag(self.slope * (self.offset > 0))

    def among(self, parameters: Flags) -> "Surrogate":
        """Level in all the others."""
        both = np.outer(parameters, parameters)
        return self._replace(slope=self.slope * parameters, curvature=self.curvature * both)

    def at(self, x: Floats, slope: Floats) -> "Surrogate":
        """About a new centre, where K has this `slope` in x."""
        return self._replace(centre=x, slope=slope * self.stretch(x)).among(slope != 0)

    def taught(self, x: Floats, slope: Floats, change: Floats, covariance: Floats) -> "Surrogate":
        """With the curvature that leads to this `slope` at `x`, by a symmetric update of rank one.

        Where that would be unstable, it is Dennis, Gay and Welsch's, from the `change` in the whole
        objective's gradient. The `covariance` of the parameters measures what is missed.
        """
        matters, stretch = self.slope != 0, self.stretch(x)
        step, missed = self.step(x) * matters, (slope - self.gradient(x)) * matters
        size, missed, change = (
            missed @ covariance @ missed,
            missed * stretch,
            change * stretch * matters,
        )
        length, along = step @ change, step @ missed
        if along**2 > _LEAST_COSINE**2 * abs(length * size):
            return self._replace(curvature=self.curvature + np.outer(missed, missed) / along)
        if not length > 0:
            return self
        half = np.outer(missed - along / (2 * length) * change, change) / length
        return self._replace(curvature=self.curvature + half + half.T)
