"""The observations beside their fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimators.contract import Fitted
from estimators.state_space.batch import Batch
from stocks.data import Floats
from stocks.surveys import Form


def beside_the_fit(batch: Batch, expected: Floats, residual: Floats) -> dict[str, Fitted]:
    """Both are (replicate, observation). A survey's sample of ages is given as numbers at age."""
    data, surveys = batch.data, batch.data.surveys
    expected = np.where(batch.spare @ batch.model.observed_catchability.T, np.nan, expected)
    columns = (batch.values[:, batch.places], expected, residual)
    caught = np.flatnonzero((batch.source < len(data.fleets)) & batch.is_single)
    catches = _fitted(
        np.array(data.fleets)[batch.source[caught]],
        np.full(len(caught), ""),
        data.years[batch.year[caught]],
        1.0 * data.ages[batch.age[caught]],
        *(column[:, caught] for column in columns),
    )
    rows, aged = np.argsort(batch.places)[-len(surveys.year) :], surveys.form == Form.AGED
    observed, expected, residual = (column[:, rows] for column in columns)
    labels: tuple[np.ndarray, ...] = (
        np.array(surveys.names)[surveys.survey],
        np.array(data.areas)[surveys.area],
        surveys.year,
        np.where(surveys.by_age, surveys.youngest, np.nan),
    )
    estimates = (np.where(aged, np.nan, one) for one in (surveys.estimate, expected, residual))
    found = {"survey": _fitted(*labels, *estimates), "ages": catches}
    if aged.any():
        by_age = (one[..., aged] for one in (*labels, observed, expected, residual))
        found["survey ages"] = _fitted(*by_age)
    return found


def _fitted(*columns: Any) -> Fitted:
    return replace(Fitted(*columns), one_step_ahead=True)
