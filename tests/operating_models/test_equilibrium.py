"""The harvest rate of greatest yield, against Schaefer's model, where it is half of r."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from estimators.engine import xla
from estimators.parts.equilibrium import best_share


def log_yield(log_share, r):
    return log_share + jnp.log(1 - jnp.exp(log_share) / r)


@jax.jit
def share_and_slopes(r):
    """The slopes are of the share, and of another result that is r itself."""
    (share, _), backward = jax.vjp(lambda r: (best_share(log_yield, r)[0], r), r)
    return share, backward((1.0, 0.0))[0], backward((0.0, 1.0))[0]


@pytest.mark.parametrize(
    ("r", "share", "slope"),
    [(0.04, 0.02, 0.5), (1.3, 0.65, 0.5), (1e-5, 0, 0), (0.0, 0, 0), (5.0, np.nan, 0)],
)
def test_the_share_has_its_slope_and_spoils_no_other(r, share, slope):
    with xla.scope():
        np.testing.assert_allclose(share_and_slopes(r), [share, slope, 1], rtol=1e-8)
