"""From true ages to those that are read."""

import numpy as np

from operating_models import samplers
from operating_models.projection.history import History
from stocks.ages import Ageing, misreading, single_ages
from stocks.arrays import dense
from stocks.data import Floats, Ints


def as_read(history: History, by_age: Floats, years: Ints, axis: int) -> Floats:
    """From true ages, on the last axis, to the data's classes.

    `years` are positions among the truth's, and lie along `axis`.
    """
    classes, own = history.design.data.ages, history.description.observation
    ages, bias, sd = _errors(history)
    by_year = (own.ageing_bias_factor[0], own.ageing_sd_factor[0])
    factors = np.transpose([one[years.clip(max=len(one) - 1)] for one in by_year])
    read = np.empty((*by_age.shape[:-1], len(classes)))
    for pair in np.unique(factors, axis=0):
        matrix = dense(misreading(ages + pair[0] * bias, pair[1] * sd, classes).mean(axis=1))
        rows = (*[slice(None)] * axis, (factors == pair).all(axis=1))
        read[rows] = samplers.transform(dense(by_age[rows]), matrix)
    return read


def _errors(history: History) -> tuple[Ints, Floats, Floats]:
    """Each true age, and the bias and SD of its reading, as (age class, age within it)."""
    description, own = history.description, history.description.observation
    classes, ages = description.ages, single_ages(description.ages)
    if own.ageing_mean is None or own.ageing_sd is None:
        given = history.design.options.misreading or Ageing(cv=float(own.ageing_cv[0]))
        mean, sd = given.moments(ages)
        return ages, mean - ages, sd

    def within_classes(values: Floats) -> Floats:
        return values[:, None] + np.gradient(values, classes)[:, None] * (ages - classes[:, None])

    # Older animals are misread as at the plus age.
    bias = own.ageing_mean[0] - classes.clip(max=description.estimates.ages[-1])
    return ages, within_classes(bias), within_classes(own.ageing_sd[0])
