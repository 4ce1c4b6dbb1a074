"""Lognormal errors with an SD for each age, and a correlation that fades from age to age."""

from itertools import pairwise

import numpy as np

from operating_models.sampling.estimates import Estimates, picked_for
from stocks.arrays import dense, exp, ratio, total
from stocks.data import Data, Floats
from stocks.description import Observation
from stocks.surveys import Form, Surveys


def catch_errors(correlation: Floats, normals: Floats, sd: Floats | float) -> Floats:
    """Factors, from `normals` that are (replicate, fleet, year, age)."""
    rho = np.nan_to_num(correlation)[:, :, None]
    errors = dense(normals)
    for age in range(1, errors.shape[-1]):
        errors[..., age] = _following(errors[..., age - 1], rho[..., age - 1], normals[..., age])
    return exp(errors * np.nan_to_num(sd))


def survey_errors(
    observation: Observation,
    data: Data,
    estimates: Estimates,
    normals: Floats,
    additional_cv: float | None,
    noise: float,
) -> Floats:
    """A factor for each replicate and estimate."""
    assert observation.survey_sd is not None
    surveys = estimates.surveys
    age = np.clip(surveys.youngest, *data.ages[[0, -1]]) - data.ages[0]
    extra, factor = (
        np.nan_to_num(picked_for(one, surveys.survey, age))
        for one in (observation.survey_sd, observation.survey_cv_factor)
    )
    # Where the fit took a survey's errors from its CVs, it gave one to every estimate.
    cv = np.where(extra == 0, estimates.stated_cvs, surveys.cv * (surveys.form != Form.AGED))
    added = (extra if additional_cv is None else additional_cv) ** 2
    sd = np.sqrt((cv * factor) ** 2 + added / np.where(cv * factor == 0, estimates.effort, 1.0))
    rho, errors = np.nan_to_num(observation.survey_correlation), dense(normals)
    is_sum = estimates.beside_samples
    order = np.lexsort([age, surveys.year, surveys.survey])
    for i, j in pairwise(order[~is_sum[order] & (rho.sum(axis=(0, 2)) > 0)[surveys.survey[order]]]):
        together = (surveys.survey[i], surveys.year[i]) == (surveys.survey[j], surveys.year[j])
        if together and surveys.oldest[i] < surveys.youngest[j]:
            between = rho[:, surveys.survey[i], age[i] : age[j]].prod(axis=1)
            errors[:, j] = _following(errors[:, i], between, normals[:, j])
    return exp(noise * sd * errors)


def with_errors(data: Data, surveys: Surveys, expected: Floats, factors: Floats) -> Floats:
    """The estimates. A total with a sample of ages has their errors, and the sample its size."""
    estimate = expected * factors
    for whole, rows in surveys.sampled_totals():
        before, after = (np.nan_to_num(one[:, rows]) for one in (expected, estimate))
        estimate[:, rows] *= ratio(total(before), total(after))[:, None]
        if whole is not None and before.any():
            weights = data.class_weights(surveys, rows)
            change = ratio(total(after * weights), total(before * weights))
            estimate[:, whole] = expected[:, whole] * change
    return estimate


def _following(before: Floats, rho: Floats, normal: Floats) -> Floats:
    return rho * before + np.sqrt(1 - rho**2) * normal
