"""Every figure, by the section of the report that it is in. Its docstring is its caption."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from results.report import diagnostics, management, observations, performance, populations, truths
from results.report.canvas import MOST_LINES, MOST_PANELS
from results.report.source import Source

Drawing = Callable[[Source], Figure | None]
"""It gives None for a run that lacks what it shows."""

SECTIONS: dict[str, tuple[Drawing, ...]] = {
    "Management": (
        management.trade_off,
        management.managed_stock,
        management.managed_catch,
        management.managed_fishing,
        management.assessment_error,
    ),
    "Errors": (
        performance.errors,
        performance.heat_map,
        performance.truth,
        performance.error_bands,
        performance.bootstrap_bands,
        performance.sweeps,
    ),
    "Operating models": (truths.truth_data, truths.truth_stocks, truths.truth_curves),
    "Fits to the real data": (
        observations.estimates,
        populations.population,
        populations.areas,
        populations.at_age,
        populations.growth,
        populations.at_length,
        observations.catches,
        observations.surveys,
        observations.indices,
        observations.biology,
        observations.recaptures,
        observations.residuals,
        observations.compositions,
        observations.residuals_by_class,
        observations.one_step_ahead,
        observations.normality,
    ),
    "Diagnostics": (
        diagnostics.retrospective,
        diagnostics.rho,
        diagnostics.profiles,
        diagnostics.jitter,
        diagnostics.hindcast,
        diagnostics.traces,
    ),
}
OF_FITS = SECTIONS["Fits to the real data"]
OF_DIAGNOSTICS = (
    diagnostics.retrospective,
    diagnostics.profiles,
    diagnostics.jitter,
    diagnostics.hindcast,
)
"""These two sets can be drawn before there are any replicates."""


class Paging(NamedTuple):
    """A figure is drawn again for the estimators, or the statistics, that it has no room for."""

    dim: str
    sizes: tuple[int, ...]
    """How many to put in one. The first that fits is used."""


_PANELS_FOR_EACH: tuple[Drawing, ...] = (
    observations.indices,
    observations.biology,
    observations.compositions,
    observations.residuals_by_class,
    observations.one_step_ahead,
)
_OF_STATISTICS: tuple[Drawing, ...] = (
    observations.estimates,
    performance.errors,
    performance.heat_map,
    performance.truth,
)
PAGING: dict[Drawing, Paging] = {
    **dict.fromkeys(OF_FITS, Paging("estimator", (MOST_LINES,))),
    **dict.fromkeys(_PANELS_FOR_EACH, Paging("estimator", (MOST_LINES, 6, 4, 3, 2, 1))),
    **dict.fromkeys(_OF_STATISTICS, Paging("statistic", (MOST_PANELS, 12, 6, 3))),
}
LEADING = (
    management.trade_off,
    management.managed_stock,
    performance.bootstrap_bands,
    performance.errors,
    observations.estimates,
    populations.population,
)
"""The first of these that a run has follows its findings."""
FIGURES = {drawing.__name__: drawing for section in SECTIONS.values() for drawing in section}
