"""Survey errors as in the IWC's trials: a count of sightings, times a lognormal factor.

With a stated CV of 0.2 and a depletion d, the count W is Poisson about 40 d, and the factor has a
log variance of log 1.12 and no correction for bias. The reported log variance is
log(1.02 + 0.48 / W), times a chi-square over its 19 degrees of freedom. So where d is 0.6 the CV is
0.4, and is reported as 0.2. Both parts of each variance go with the square of the stated CV.
"""

import numpy as np

from operating_models import samplers
from operating_models.options.simulation import Simulation
from operating_models.projection.history import History
from operating_models.sampling.errors import Observer
from operating_models.sampling.window import Window
from stocks.arrays import dense, ratio
from stocks.data import Flags, Floats
from stocks.grid import STOCK, YEAR, gathered, spread, summed
from stocks.surveys import Form, Surveys

_DEGREES_OF_FREEDOM = 19
_MANY = 70
"""From this expected count, it is taken as it is."""


def rows(options: Simulation, surveys: Surveys) -> Flags:
    """The estimates that have such errors."""
    names = [name for name, survey in options.surveys.items() if survey.errors == "sightings"]
    is_named = np.isin(surveys.names, names)[surveys.survey]
    return is_named & (surveys.form == Form.LOGNORMAL) & (surveys.cv > 0) & (options.noise > 0)


def redraw(
    whole: Surveys, history: History, window: Window, expected: Floats, observer: Observer
) -> None:
    """Write those of the window in the `whole` table, from all that the window `expected`."""
    options, description = history.design.options, history.description
    if not len(own := np.flatnonzero(rows(options, window.estimates.surveys))):
        return
    surveys, labels, *_ = window.estimates.take(own)
    counting, scaling, reporting = (
        observer.streams.keys(process, labels)
        for process in ("sightings", "detection", "survey CV")
    )
    year = np.searchsorted(description.years, surveys.year).clip(max=len(history.design.years) - 1)
    stocks, noise = {STOCK: description.size("stock")}, options.noise
    abundance, capacity = (
        summed(spread(gathered(one, {YEAR: year}), stocks), STOCK).reshape(len(one), -1)
        for one in (history.abundance, description.recruitment.capacity)
    )
    size = (surveys.cv / 0.2) ** 2
    mean = dense(40 * abundance / capacity / size)
    count = samplers.counts(counting, mean * (mean < _MANY), np.zeros(mean.shape), noise)
    count = np.where(mean < _MANY, count, mean)
    sd = dense(noise * np.sqrt(np.log1p(0.12 * size)), mean.shape)
    median = dense(expected[:, own] * ratio(count, mean))
    whole.estimate[:, window.rows[own]] = samplers.lognormals(scaling, median, sd)
    variance = np.log1p(dense(0.02 * size + 0.48 / np.maximum(count, 1)))
    variance *= samplers.gamma_factors(reporting, noise * np.sqrt(2 / _DEGREES_OF_FREEDOM))
    whole.drawn_cv[:, window.rows[own]] = np.sqrt(variance)
