"""The error in catches at age, from their scatter about a smooth selectivity. It needs no JAX.

While selectivity changes slowly, the log ratio of a cohort's successive catches is near a year's
effect plus an age's (Pope and Shepherd's separable VPA). Differences over years and then over ages
remove both, whatever the cohorts' sizes. What is left are the errors of six catches: two at each of
three ages in a row.
"""

from typing import NamedTuple

import numpy as np

from stocks.catches import removals
from stocks.data import Data, Floats
from stocks.population import Array, Series, namespace

_AGES, _CATCHES = 3, 6
"""In one such difference."""
_STEP_SD = 1.0
"""Of the log variance from one age to the next. It settles the ages that differences cannot."""
_ROUNDS = 25


class CatchError(NamedTuple):
    """SDs of log catches. They are NaN if the catches are too few to show any scatter."""

    by_cell: Floats
    """(replicate, fleet, year, age)."""
    by_fleet: Floats
    """(replicate, fleet): their root mean square, without the stated ones if there are others."""

    def series(self) -> dict[str, Series]:
        """Of one replicate's."""
        return {
            "catch_error": Series(("fleet", "year", "age"), self.by_cell),
            "catch_sd": Series(("fleet",), self.by_fleet),
        }


def differences(catch: Array) -> Array:
    """(..., year, age), each two shorter than the `catch`'s. NaN where a catch is."""
    xp = namespace(catch)
    falls = xp.log(catch[..., :-1, :-1] / catch[..., 1:, 1:])
    return xp.diff(xp.diff(falls, axis=-2), axis=-1)


def estimated(data: Data, plus_group: bool) -> CatchError:
    """A catch that states its CV has that, and is no evidence of the others' error."""
    catch, stated = removals(data).at_age[:, :, 0], data.catch_at_age.stated_cv[:, :, 0]
    is_evidence = (catch > 0) & np.isnan(stated)
    ages = max(len(data.ages) - plus_group, _AGES)  # a plus group is no cohort
    variances = _variances(differences(np.where(is_evidence, catch, np.nan)[..., :ages]))
    variances = np.pad(variances, ((0, 0), (0, 0), (0, len(data.ages) - ages)), "edge")
    by_cell = np.where(np.isnan(stated), np.sqrt(variances)[:, :, None], stated)
    has_evidence = (is_evidence & np.isfinite(by_cell)).any(axis=(2, 3), keepdims=True)
    counted = np.where(has_evidence, is_evidence, catch > 0)
    with np.errstate(invalid="ignore"):
        mean_square = (by_cell**2).sum(axis=(2, 3), where=counted) / counted.sum(axis=(2, 3))
    return CatchError(by_cell, np.sqrt(mean_square))


def given(data: Data, sd: float) -> CatchError:
    shape = (data.replicates, len(data.fleets), len(data.years), len(data.ages))
    return CatchError(np.full(shape, sd), np.full(shape[:2], sd))


def _variances(found: Floats) -> Floats:
    """(replicate, fleet, age), from the differences. A fleet with none has the others' mean."""
    counts, squares = np.isfinite(found).sum(axis=2), np.nansum(found**2, axis=2) / _CATCHES
    with np.errstate(invalid="ignore"):
        of_all = squares.sum(axis=(1, 2)) / counts.sum(axis=(1, 2))
        of_fleet = squares.sum(axis=2) / counts.sum(axis=2)
        level = np.where(counts.any(axis=2), of_fleet, of_all[:, None])[..., None]
        relative = np.nan_to_num(squares / counts / level, nan=1.0)
    return level * (_by_age(relative, counts) if counts.any() else np.ones(counts.shape[-1] + 2))


def _by_age(means: Floats, counts: np.ndarray) -> Floats:
    """Variances whose means over each three ages are most like these, by Fisher's scoring.

    A mean of n squares has a gamma distribution of shape n / 2, here halved since they overlap.
    """
    ages, shapes = means.shape[-1] + _AGES - 1, counts / 4
    averaging = sum(np.eye(means.shape[-1], ages, k) for k in range(_AGES)) / _AGES
    steps = np.diff(np.eye(ages), axis=0) / _STEP_SD
    penalty = steps.T @ steps
    logs = np.zeros((*means.shape[:-1], ages))
    for _ in range(_ROUNDS):
        parts = averaging * np.exp(logs)[..., None, :]
        expected = parts.sum(axis=-1)
        shares = parts / expected[..., None]
        score = shares.mT @ (shapes * (means / expected - 1))[..., None] - penalty @ logs[..., None]
        information = shares.mT @ (shapes[..., None] * shares) + penalty + 1e-9 * np.eye(ages)
        logs += np.linalg.solve(information, score)[..., 0].clip(-1, 1)
    return np.exp(logs)
