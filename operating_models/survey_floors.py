"""A floor under the SD of a survey that has too few estimates to show its own error."""

from collections.abc import Mapping

import numpy as np

from stocks.data import Floats
from stocks.population import Population, Series
from stocks.surveys import Form, Surveys

FEW = 10
"""Estimates for each SD, beyond one for each catchability."""
USUAL_SD = 0.3
"""For such a survey, if it states no CV."""


def floors(surveys: Surveys, estimated: Mapping[str, int]) -> Floats:
    """By survey, or 0 for one that needs none. `estimated` counts each one's own fitted SDs."""
    found, known = np.zeros(len(surveys.names)), np.isfinite(surveys.estimate[0])
    for i, name in enumerate(surveys.names):
        own = known & (surveys.survey == i) & (surveys.form != Form.AGED)
        if own.any() and own.sum() - len(set(surveys.youngest[own])) < FEW * estimated[name]:
            found[i] = surveys.typical_cvs[i] or USUAL_SD
    return found


def floored(population: Population, surveys: Surveys, least: Floats) -> Population:
    """An error that is added to a stated CV is never below it, and so stays."""
    if not least.any():
        return population
    added = population.values("additional_cv", "survey")
    if "survey_sd" not in population:
        added = np.maximum(added, np.where(surveys.typical_cvs > 0, 0.0, least))
        return population.with_series({"additional_cv": Series(("survey",), added)})
    sd, factor = (population.values(name) for name in ("survey_sd", "survey_cv_factor"))
    by_age, scales_cvs = ("survey", "age"), (sd == 0) & (least[:, None] > 0)
    return population.with_series(
        {
            "additional_cv": Series(("survey",), np.where(added > 0, added.clip(least), added)),
            "survey_sd": Series(by_age, np.where(sd > 0, sd.clip(least[:, None]), sd)),
            "survey_cv_factor": Series(by_age, np.where(scales_cvs, factor.clip(1), factor)),
        }
    )
