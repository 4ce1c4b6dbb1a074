"""What the production model and its truths share: their axes, and the levels of their curve.

That is Pella and Tomlinson's, whose parameters are MSY, the unfished biomass K and the shape n. The
stochastic levels allow for process error, as Bordet and Rivest (2014) and SPiCT do.
"""

import numpy as np

from stocks.arrays import exp
from stocks.choices import Choices
from stocks.data import Axes, Data, Floats, Ints
from stocks.splits import WHOLE
from stocks.surveys import Surveys

STEPS = 16
"""In a year, of the production model and of its truths."""
CURVE = ("msy", "unfished_biomass", "shape", "production_sd")
FORECAST_TERMS = ("biomass", "f", *CURVE)
"""What a forecast starts from. `forecast_start` has their logarithms."""
CHOICES = Choices(plus_group=None, has_ages=False)


def axes(data: Data) -> Axes:
    """For data that are in biomass. The last year has only its start."""
    own = {"year": np.append(data.years, data.years[-1] + 1), "step": np.arange(STEPS)}
    own |= {} if data.catch_in_weight else {"sex": np.array([WHOLE])}  # of the series `landings`
    return data.axes | own | dict.fromkeys(("term", "other_term"), np.array(FORECAST_TERMS))


def steps_of(data: Data, timing: Floats) -> Ints:
    """That nearest to the middle of each estimate. `timing` is each survey's start and end."""
    surveys = data.surveys
    is_as_stated = (timing == [surveys.start, surveys.end]).all(axis=0)[surveys.survey]
    time = np.where(is_as_stated, surveys.timing, timing[:, surveys.survey]).mean(axis=0)
    return STEPS * (surveys.year - data.years[0]) + np.round(STEPS * time).astype(int)


def mean_cvs(surveys: Surveys) -> Floats:
    """By survey, of those that it states; 0 if it states none."""
    stated = (surveys.cv > 0) & np.isfinite(surveys.first_estimate)
    count, whole = (
        np.bincount(surveys.survey[stated], weights, len(surveys.names))
        for weights in (None, surveys.cv[stated])
    )
    return whole / count.clip(min=1)


def share_at_msy(shape: Floats) -> Floats:
    """Bmsy over K, which is n^(-1 / (n - 1)), and 1 / e in Fox's model."""
    power = np.asarray(shape - 1.0)
    return exp(-np.divide(np.log1p(power), power, out=np.ones(power.shape), where=power != 0))


def stochastic_levels(
    msy: Floats, unfished: Floats, shape: Floats, sd: Floats
) -> tuple[Floats, Floats, Floats]:
    """MSY, Bmsy and Fmsy. They are NaN where the approximation puts any at or below 0."""
    bmsy = unfished * share_at_msy(shape)
    fmsy = msy / bmsy
    spread = sd**2 / (2 - fmsy) ** 2
    levels = np.array(
        [
            msy * (1 - shape * sd**2 / (2 * fmsy * (2 - fmsy))),
            bmsy * (1 - spread * (1 + fmsy * (shape - 2) / 2) / fmsy),
            fmsy - spread * (shape - 1) * (1 - fmsy),
        ]
    )
    return tuple(np.where((levels > 0).all(axis=0), levels, np.nan))


def judging_levels(
    msy: Floats, unfished: Floats, shape: Floats, sd: Floats
) -> tuple[Floats, Floats]:
    """The Bmsy and Fmsy that a stock is judged by: the stochastic ones, wherever it has them."""
    _, bmsy, fmsy = stochastic_levels(msy, unfished, shape, sd)
    plain = unfished * share_at_msy(shape)
    return np.where(np.isnan(bmsy), plain, bmsy), np.where(np.isnan(fmsy), msy / plain, fmsy)
