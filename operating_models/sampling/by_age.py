"""Lognormal errors with an SD for each age, and a correlation that fades from age to age."""

from itertools import pairwise

import numpy as np

from operating_models.sampling.estimates import Estimates, picked_for
from stocks.arrays import dense, exp, ratio, total
from stocks.choices import Weights
from stocks.data import CatchAtAge, Data, Floats, Ints
from stocks.description import Observation
from stocks.error_sds import error_sd
from stocks.surveys import Form, Surveys


def catch_errors(correlation: Floats, normals: Floats, sd: Floats | float) -> Floats:
    """Factors, from `normals` that are (replicate, fleet, year, age)."""
    rho = np.nan_to_num(correlation)[:, :, None]
    errors = dense(normals)
    for age in range(1, errors.shape[-1]):
        errors[..., age] = _following(errors[..., age - 1], rho[..., age - 1], normals[..., age])
    return exp(errors * np.nan_to_num(sd))


def catch_spread(
    own: Observation, catch: CatchAtAge, years: Ints, weighting: tuple[Weights, ...]
) -> Floats:
    """(replicate, fleet, year, age): each SD over the typical one. `years` are positions."""
    assert own.catch_sd_scale is not None and own.catch_sd_at_age is not None
    assert own.catch_variance_power is not None and own.catch_extra_sd is not None
    fleets = np.array(weighting[: catch.numbers.shape[1]])[:, None, None]
    sd = error_sd(
        own.catch_sd_scale[:, :, None],
        own.catch_variance_power[:, :, None],
        own.catch_extra_sd[:, :, years.clip(max=own.catch_extra_sd.shape[2] - 1)],
        _believed(catch.stated_weight[:, 0], fleets),
        fleets,
        total(catch.numbers, 2),
    )
    return _over(sd, own.catch_sd_at_age[:, :, None])


def survey_spread(
    own: Observation,
    data: Data,
    estimates: Estimates,
    years: Ints,
    weighting: tuple[Weights, ...],
    expected: Floats,
) -> Floats:
    """(replicate, estimate), likewise. An estimate's own CV is no part of that."""
    assert own.survey_sd_scale is not None and own.survey_sd is not None
    assert own.survey_variance_power is not None and own.survey_extra_sd is not None
    surveys, cells = estimates.surveys, (estimates.surveys.survey, first_ages(data, estimates))
    kinds = np.array([*weighting, Weights.IGNORED])[surveys.survey.clip(max=len(weighting))]
    scale, typical = picked_for(own.survey_sd_scale, *cells), picked_for(own.survey_sd, *cells)
    extra = picked_for(own.survey_extra_sd, cells[0], years, cells[1])
    power = picked_for(own.survey_variance_power, *cells)
    sd = error_sd(scale, power, extra, _believed(surveys.weight, kinds), kinds, expected)
    by_cv = picked_for(own.survey_cv_factor, *cells) * estimates.stated_cvs
    is_weighted = np.isfinite(surveys.weight) & (kinds != Weights.IGNORED)
    return _over(sd, np.where(typical > 0, typical, np.where(is_weighted, by_cv, scale)))


def _believed(weights: Floats, kinds: np.ndarray) -> Floats:
    """A variance above 1 is given so that a fit passes over an observation, and is not its error.

    Drawn with a variance of 10, one catch in fifty would be over 600 times too high.
    """
    return np.where(kinds == Weights.VARIANCE, np.minimum(weights, 1.0), weights)


def _over(sd: Floats, typical: Floats) -> Floats:
    """1 where either is not known."""
    return np.where(np.isfinite(sd) & (typical > 0), ratio(sd, typical), 1.0)


def first_ages(data: Data, estimates: Estimates) -> Ints:
    return np.clip(estimates.surveys.youngest, *data.ages[[0, -1]]) - data.ages[0]


def survey_sds(
    observation: Observation, data: Data, estimates: Estimates, additional_cv: float | None
) -> Floats:
    """(replicate, estimate)."""
    assert observation.survey_sd is not None
    surveys, age = estimates.surveys, first_ages(data, estimates)
    extra, factor = (
        np.nan_to_num(picked_for(one, surveys.survey, age))
        for one in (observation.survey_sd, observation.survey_cv_factor)
    )
    # Where the fit took a survey's errors from its CVs, it gave one to every estimate.
    cv = np.where(extra == 0, estimates.stated_cvs, surveys.cv * (surveys.form != Form.AGED))
    added = (extra if additional_cv is None else additional_cv) ** 2
    return np.sqrt((cv * factor) ** 2 + added / np.where(cv * factor == 0, estimates.effort, 1.0))


def correlated(
    observation: Observation, data: Data, estimates: Estimates, normals: Floats
) -> Floats:
    """Standard normal errors, from independent `normals`."""
    surveys, age = estimates.surveys, first_ages(data, estimates)
    rho, errors = np.nan_to_num(observation.survey_correlation), dense(normals)
    is_sum = estimates.beside_samples
    order = np.lexsort([age, surveys.year, surveys.survey])
    for i, j in pairwise(order[~is_sum[order] & (rho.sum(axis=(0, 2)) > 0)[surveys.survey[order]]]):
        together = (surveys.survey[i], surveys.year[i]) == (surveys.survey[j], surveys.year[j])
        if together and surveys.oldest[i] < surveys.youngest[j]:
            between = rho[:, surveys.survey[i], age[i] : age[j]].prod(axis=1)
            errors[:, j] = _following(errors[:, i], between, normals[:, j])
    return errors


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
