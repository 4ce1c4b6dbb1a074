"""A Stock Synthesis fit under another M or other catches, since the run cannot be refitted here.

It keeps the run's depletion in every year, its steepness and its deviations, and takes those
catches. Survival is adjusted for that, and recruits have the scale at which it is on average not.
"""

from dataclasses import replace

import numpy as np

from estimators.fitted import uncertainty
from stocks.arrays import ratio, total
from stocks.data import Data, Floats
from stocks.description import Description
from stocks.files.synthesis.agreement import expected_indices
from stocks.files.synthesis.fit import with_curve, with_history
from stocks.files.synthesis.run import Run
from stocks.grid import SEASON, at, placed

_TRIED, _WIDTHS = 7, (8.0, 1.5, 1.1)
"""Each round of the search tries factors of up to so much, about the best of the last."""
_RECENT_ESTIMATES = 5


def rescaled(run: Run, data: Data, mortality: Floats, catch_factor: Floats) -> Run:
    """`mortality` is on the grid, and `catch_factor` is by year."""
    usual = run.description
    changed = usual.but(biology=usual.biology.but(mortality=mortality))
    before, after = (at(uncertainty.unfished(one), SEASON, 0) for one in (usual, changed))
    first = usual.first_year.first_numbers * np.where(before > 0, ratio(after, before), 1.0)
    changed = changed.but(first_year=usual.first_year.but(first_numbers=first))
    catch = usual.estimates.values("catch_in_weight", "year")[0] * catch_factor

    output = uncertainty.unfished_output(changed) / uncertainty.unfished_output(usual)
    ssb = placed(usual.estimates.values("ssb", "year")[0] * output, "year")

    def fished(scale: Floats) -> Description:
        scaled = _scaled(changed.repeat(len(scale)), scale)
        return uncertainty.steered(scaled, catch, ssb * placed(scale, "replicate"))

    scale = catch_factor.mean() / output
    for width in _WIDTHS:
        tried = scale * np.geomspace(1 / width, width, _TRIED)
        more_deaths = -total(fished(tried).biology.survival_error.reshape(_TRIED, -1))
        scale = np.exp(np.interp([0.0], np.maximum.accumulate(more_deaths), np.log(tried)))

    own = run.recruits.stock_recruit
    size = scale * output
    own = own._replace(
        r0=own.r0 * scale, ssb0=own.ssb0 * size, flat_above=own.flat_above * size.item()
    )
    found = fished(scale)
    found = with_curve(found.but(recruitment=own.in_description(found.recruitment)), own.curve)
    found, rebuilt = with_history(found)
    expected, surveys = expected_indices(rebuilt, data, run.indices), run.indices.surveys
    factors = np.ones(found.observation.catchability.shape[1])
    for survey in np.unique(surveys.survey):
        rows = np.flatnonzero((surveys.survey == survey) & (expected > 0))
        rows = rows[np.argsort(surveys.year[rows], kind="stable")][-_RECENT_ESTIMATES:]
        if len(rows):
            factors[survey] = np.exp(np.log(run.indices.expected[rows] / expected[rows]).mean())
    catchability = found.observation.catchability * factors[:, None]
    return replace(
        run,
        description=found.but(observation=found.observation.but(catchability=catchability)),
        recruits=run.recruits._replace(stock_recruit=own),
        indices=run.indices._replace(expected=expected * factors[surveys.survey]),
    )


def _scaled(description: Description, scale: Floats) -> Description:
    own, first, by = description.recruitment, description.first_year, placed(scale, "replicate")
    return description.but(
        recruitment=own.but(first_class=own.first_class * by),
        first_year=first.but(first_numbers=first.first_numbers * by),
    )
