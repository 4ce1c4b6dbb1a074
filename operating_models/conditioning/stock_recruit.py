"""A stock-recruit curve that the options give a fish population, or have fitted to it."""

from collections.abc import Iterator

import numpy as np

from operating_models.conditioning.draft import without
from operating_models.options.population import RecruitCurve
from operating_models.options.simulation import Simulation
from stocks import recruit_curves
from stocks.errors import Caution, OptionError
from stocks.population import Population, Series
from stocks.recruit_curves import Curve, CurveFit, Pairs
from stocks.series import RECRUIT_CURVES


def with_curve(population: Population, curve: Curve) -> Population:
    """In place of its own, and of any SD that was estimated about that."""
    code = np.full(population.replicates, float(RECRUIT_CURVES.index(curve.form)))
    series = {"recruit_curve": code, "recruit_level": curve.level, "recruit_ssb": curve.ssb}
    changed = population.with_series({name: Series((), one) for name, one in series.items()})
    return without(changed, "recruitment_sd_estimated")


def chosen(given: RecruitCurve, fitted: Population) -> Curve:
    if given.level:
        each = np.ones(fitted.replicates)
        return Curve(given.form, given.level * each, (given.ssb or np.nan) * each)
    return _fit(given, fitted).curve


def _fit(given: RecruitCurve, fitted: Population) -> CurveFit:
    fit = recruit_curves.fit(given.form, Pairs.of(fitted, tuple(fitted.years[[0, -1]])))
    if np.isnan(fit.curve.level).any():
        cause = f"needs {recruit_curves.LEAST_PAIRS} years of SSB and recruits, to be fitted"
        raise OptionError("recruit_curve", cause)
    return fit


def cautions(options: Simulation, fitted: Population) -> Iterator[Caution]:
    if (given := options.recruit_curve) and not given.level and _fit(given, fitted).is_linear[0]:
        where = "at the highest SSB seen" if given.form == "segmented" else "far beyond any seen"
        yield Caution(
            f"has fitted recruits that rise in step with SSB, so its curve bends only {where}.",
            "No data set its unfished size or its MSY. Give recruit_curve.level and ssb.",
        )
