"""Which fits to the real data AIC can compare.

They must be likelihoods of the same observations, that leave out the same constants.
"""

from collections.abc import Mapping

import numpy as np

from estimators.contract import Estimator, Fits
from stocks.data import Data

_SET_SIZES = ("sample_weight", "length_weight", "key_weight", "catch_cv", "total_cv")


def aic_groups(
    estimators: Mapping[str, Estimator], fits: Mapping[str, Fits], data: Data
) -> list[int]:
    """For each fit, a number from 1 that it shares with its like; 0 if it has no true AIC."""
    numbers: dict[str, int] = {}
    bases = [_basis(estimators[name], fit, data) for name, fit in fits.items()]
    return [numbers.setdefault(basis, len(numbers) + 1) if basis else 0 for basis in bases]


def _basis(estimator: Estimator, fit: Fits, data: Data) -> str:
    if (
        not fit.converged[0]
        or (own := estimator.aic_basis(seen := estimator.sees(data), fit)) is None
    ):
        return ""
    observed = {kind: one.observed.astype(np.float32).tolist() for kind, one in fit.fitted.items()}
    sizes = [fit.population.values(n).round(6).tolist() for n in _SET_SIZES if n in fit.population]
    return repr((estimator.title, seen.digest(), observed, sizes, own))
