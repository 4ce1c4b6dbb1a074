"""Survey errors as in the IWC's trials: a count of sightings, times a lognormal factor.

With a stated CV of 0.2 and a depletion d, the count W is Poisson about 40 d, and the factor has a
log variance of log 1.12 and no correction for bias. The reported log variance is
log(1.02 + 0.48 / W), times a chi-square over its 19 degrees of freedom. So where d is 0.6 the CV is
0.4, and is reported as 0.2. Both parts of each variance go with the square of the stated CV.
"""

from dataclasses import replace

import numpy as np

from operating_models import samplers
from operating_models.conditioning.base import Truth
from operating_models.sampling.errors import estimate_labels
from stocks.arrays import dense, ratio, total
from stocks.data import Data
from stocks.population import Population
from stocks.surveys import Form, Surveys

_DEGREES_OF_FREEDOM = 19
_MANY = 70
"""From this expected count, it is taken as it is."""


def redrawn(truth: Truth, population: Population, expected: Data, drawn: Surveys) -> Surveys:
    """`drawn`, but for the new estimates of the surveys that have such errors."""
    options, surveys, noise = truth.options, expected.surveys, truth.options.noise
    names = [name for name, survey in options.surveys.items() if survey.errors == "sightings"]
    rows = np.isin(surveys.names, names)[surveys.survey] & truth.design.new_estimates
    rows &= (surveys.form == Form.LOGNORMAL) & (surveys.cv > 0)
    if not (rows.any() and noise):
        return drawn
    labels = [label for label, own in zip(estimate_labels(expected), rows, strict=True) if own]
    counting, scaling, reporting = (
        truth.streams.keys(process, labels) for process in ("sightings", "detection", "survey CV")
    )
    year = np.searchsorted(truth.years, surveys.year[rows]).clip(max=len(truth.years) - 1)
    abundance, capacity = (
        total(population.values(name, "stock", "year")[..., year], 1)
        for name in ("abundance", "capacity")
    )
    size = (surveys.cv[rows] / 0.2) ** 2
    mean = dense(40 * abundance / capacity / size)
    count = samplers.counts(counting, mean * (mean < _MANY), np.zeros(mean.shape), noise)
    count = np.where(mean < _MANY, count, mean)
    sd = dense(noise * np.sqrt(np.log1p(0.12 * size)), mean.shape)
    median = dense(surveys.estimate[:, rows] * ratio(count, mean))
    estimate, cv = dense(drawn.estimate), dense(surveys.cv, drawn.estimate.shape)
    estimate[:, rows] = samplers.lognormals(scaling, median, sd)
    variance = np.log1p(dense(0.02 * size + 0.48 / np.maximum(count, 1)))
    spread = noise * np.sqrt(2 / _DEGREES_OF_FREEDOM)
    cv[:, rows] = np.sqrt(variance * samplers.gamma_factors(reporting, spread))
    return replace(drawn, estimate=estimate, drawn_cv=cv)
