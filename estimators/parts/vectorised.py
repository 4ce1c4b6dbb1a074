"""Plain arithmetic in place of calls into libraries.

erf and log are accurate to about 1e-14. XLA calls the C library for these, one double at a time,
which was a third of a catch-at-age gradient. Polynomials run on whole vector registers.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev
from scipy.special import erfcx

_SMALL_PRODUCT = 20_000
_REACH = 6.5  # erf is 1 to double precision beyond this
_NEAR = 3 / (3 + _REACH)
# erfcx(z) is a smooth function of 3 / (3 + z), here mapped onto -1 to 1.
_SCALED_TAIL = np.polynomial.chebyshev.cheb2poly(
    Chebyshev.interpolate(lambda t: erfcx(3 / t - 3), 16, domain=(_NEAR, 1)).coef
)


@jax.custom_jvp
def erf(x: Array) -> Array:
    t = 3 / (3 + jnp.minimum(jnp.abs(x), _REACH))
    return jnp.sign(x) * (
        1 - jnp.exp(-x * x) * _horner(_SCALED_TAIL, (2 * t - 1 - _NEAR) / (1 - _NEAR))
    )


@jax.custom_jvp
def log(x: Array) -> Array:
    """Of positive, normal doubles only."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - np.sqrt(0.5).view(np.int64)) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series = s * _horner(2 / np.arange(1, 21, 2), s * s)
    return jnp.where(x > 0, series + np.log(2) * exponent.astype(jnp.int32), jnp.nan)


erf.defjvps(lambda tangent, _, x: tangent * (2 / np.sqrt(np.pi) * jnp.exp(-x * x)))
log.defjvps(lambda tangent, _, x: tangent / x)


def product(left: Array | np.ndarray, right: Array | np.ndarray) -> Array:
    """Of two matrices. After JAX 0.10, a loop that calls a library for it is not compiled whole."""
    if jax.__version_info__ < (0, 11) or left.size * right.shape[1] > _SMALL_PRODUCT:
        return jnp.matmul(left, right)
    return jnp.stack([row @ right for row in left])


def _horner(coefficients: np.ndarray, x: Array) -> Array:
    total = jnp.zeros_like(x)
    for coefficient in coefficients[::-1]:
        total = total * x + coefficient
    return total
