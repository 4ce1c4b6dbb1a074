"""Retrospective peels, of the real data or of a batch of replicates."""

import numpy as np

from estimators.contract import Fits
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Findings, Refitter, by_year, in_year
from results.diagnostics import mohns_rho
from stocks.data import Floats


def peel(refitter: Refitter, options: Retrospective) -> dict[int, Fits]:
    """By last year. The peeled years are masked, not cut, so nothing compiles again."""
    years = refitter.peel_years(options.peels).tolist()
    return {year: refitter.fit(refitter.data.until(year)) for year in years}


def rho(full: Fits, peels: dict[int, Fits], options: Retrospective) -> Floats:
    """(replicate, series); NaN if the full fit or any peel failed."""
    series = list(options.series.values())
    if not peels:
        return np.full((len(full.status), len(series)), np.nan)
    return mohns_rho(
        np.array([in_year(series, fits, year + options.ahead) for year, fits in peels.items()]),
        np.array([in_year(series, full, year + options.ahead) for year in peels]),
    )


def retrospective(refitter: Refitter, options: Retrospective) -> Findings:
    """Peel 0 is the full fit."""
    peels = peel(refitter, options)
    fits, years = [refitter.fits, *peels.values()], refitter.fits.population.years
    series = list(options.series.values())
    trajectory = [by_year(series, fit)[0] for fit in fits]
    return Findings(
        {
            "trajectory": (("peel", "year", "series"), trajectory),
            "estimate": (("peel", "statistic"), [fit.estimate[0] for fit in fits]),
            "status": ("peel", [fit.status[0] for fit in fits]),
            "rho": ("series", rho(refitter.fits, peels, options)[0]),
        },
        {"peel": range(len(fits)), "year": years, "series": list(options.series)},
    )
