"""The observations beside their fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimators.contract import Fitted
from estimators.state_space.batch import Batch
from stocks.data import Floats
from stocks.measured import unlinked
from stocks.population import Population
from stocks.surveys import Form
from stocks.tags import Tags


def beside_the_fit(
    batch: Batch, fit: Population, predicted: Floats, residual: Floats, in_detail: bool
) -> dict[str, Fitted]:
    """From the prediction of each row, and the residual of each observation.

    A survey's sample of ages is given as numbers at age.
    """
    data, surveys, model = batch.data, batch.data.surveys, batch.model
    is_unknown = batch.spare @ model.predicted_by[model.observed].T
    expected = np.where(is_unknown, np.nan, np.exp(predicted[:, model.observed], order="C"))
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
    areas = np.array(data.areas)[surveys.area]
    if surveys.occasion.any():  # each is a series of its own, as an area's would be
        areas = np.array([f"occasion {k}" if k else "" for k in surveys.occasion])
    labels: tuple[np.ndarray, ...] = (
        np.array(surveys.names)[surveys.survey],
        areas,
        surveys.year,
        np.where(surveys.by_age, surveys.youngest, np.nan),
    )
    estimates = (np.where(aged, np.nan, one) for one in (surveys.estimate, expected, residual))
    found = {"survey": _fitted(*labels, *estimates), "ages": catches}
    if aged.any():
        by_age = (one[..., aged] for one in (*labels, observed, expected, residual))
        found["survey ages"] = _fitted(*by_age)
    if in_detail and model.settings.fits_tags:
        found["recaptures"] = _recaptures(data.tags, fit, np.exp(predicted[:, model.tags]))
    if in_detail and model.measured:
        found["biology"] = _biology(batch, fit)
    return found


def _recaptures(tags: Tags, fit: Population, expected: Floats) -> Fitted:
    """Their residuals are randomised quantiles (Dunn and Smyth 1996), from one fixed draw."""
    from scipy.stats import nbinom, norm

    excess = fit.values("tag_overdispersion")[:, tags.type]
    counts, found = nbinom(expected / excess, 1 / (1 + excess)), tags.recaptured.round()
    within = np.random.default_rng(0).random(len(tags.year))
    residual = norm.isf(counts.sf(found) + within * counts.pmf(found))
    labels = np.take(tags.types, tags.type), np.full(len(tags.year), ""), tags.year, 1.0 * tags.age
    return Fitted(*labels, tags.recaptured, expected, residual)


def _biology(batch: Batch, fit: Population) -> Fitted:
    """A residual is the gap between a measurement and its fit, over the SD of measurement."""
    names, model = list(batch.measured), batch.model
    measured = np.stack(list(batch.measured.values()), axis=1)
    observed = np.stack([unlinked(name, own) for name, own in batch.measured.items()], axis=1)
    expected = np.stack([fit.values(name) for name in names], axis=1)
    is_maturity = np.equal(names, "maturity")[:, None, None]
    of_shares = (observed - expected) / np.sqrt(expected * (1 - expected))
    gap = np.where(is_maturity, of_shares, measured - np.log(expected))
    residual = gap / fit.values("measurement_sd")[:, :, None]
    table, year, age = np.indices(measured.shape[1:]).reshape(3, -1)
    labels = np.take(names, table), np.full(len(age), ""), model.years[year], 1.0 * fit.ages[age]
    shape = batch.count, -1
    return Fitted(
        *labels, observed.reshape(shape), expected.reshape(shape), residual.reshape(shape)
    )


def _fitted(*columns: Any) -> Fitted:
    return replace(Fitted(*columns), one_step_ahead=True)
