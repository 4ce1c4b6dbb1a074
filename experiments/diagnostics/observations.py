"""How a fit leans on its observations: leaving out a survey, and hindcasts."""

import numpy as np

from experiments.diagnostics.options import Hindcast
from experiments.diagnostics.refits import Findings, Refitter
from results.diagnostics import mase
from stocks.status import Status


def leave_one_out(refitter: Refitter) -> Findings:
    surveys = refitter.data.surveys
    estimate = np.full((len(surveys.names), len(refitter.statistics)), np.nan)
    se, status = estimate.copy(), np.full(len(surveys.names), int(Status.REFUSED))
    for i in range(len(surveys.names)):
        data = refitter.without_surveys(surveys.survey == i)
        if not refitter.accepts(data):
            continue
        fits = refitter.fit(data, standard_errors=True)
        estimate[i], se[i], status[i] = fits.estimate[0], fits.se[0], fits.status[0]
    dims = ("survey", "statistic")
    return Findings(
        {"estimate": (dims, estimate), "se": (dims, se), "status": ("survey", status)},
        {"survey": list(surveys.names)},
    )


def hindcast(refitter: Refitter, options: Hindcast) -> Findings:
    """Predict a year's survey estimates from all the catches, but only the earlier surveys."""
    refitter = refitter.as_seen()
    seen, surveys = refitter.fits.fitted["survey"], refitter.data.surveys
    observed, present = seen.observed[0], seen.observed[0] > 0
    predicted, naive = np.full(len(observed), np.nan), np.full(len(observed), np.nan)
    for year in np.unique(seen.year[present])[-options.peels :]:
        data = refitter.without_surveys(seen.year >= year)
        if not refitter.accepts(data):
            continue
        fits = refitter.fit(data, predictions=True)
        for row in np.flatnonzero(present & (seen.year == year) & fits.converged[0]):
            same = (seen.source == seen.source[row]) & (seen.area == seen.area[row])
            same &= (seen.bin == seen.bin[row]) | np.isnan(seen.bin)
            if len(earlier := np.flatnonzero(same & present & (seen.year < year))):
                naive[row] = observed[earlier[np.argsort(seen.year[earlier], kind="stable")[-1]]]
                predicted[row] = fits.fitted["survey"].expected[0, row]
    scored = [np.isfinite(predicted) & (seen.source == name) for name in surveys.names]
    return Findings(
        {
            "year": ("observation", seen.year),
            "observed": ("observation", observed),
            "predicted": ("observation", predicted),
            "naive": ("observation", naive),
            "mase": ("survey", [mase(observed[s], predicted[s], naive[s]) for s in scored]),
            "n": ("survey", [s.sum() for s in scored]),
        },
        {
            "survey": list(surveys.names),
            "source": ("observation", seen.source),
            "area": ("observation", seen.area),
        },
    )
