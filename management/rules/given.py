"""Rules that pass on a catch: a constant one, or the limit of the IWC's algorithm."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from management import indicators
from management.evidence import Evidence, Unsuited, latest
from management.rules.contract import Rule, Setting
from stocks.data import Floats, Ints
from stocks.errors import OptionError
from stocks.options import NonNegative
from stocks.surveys import Form

_PHASE_OUT_YEARS = 5


class ConstantCatch(Rule):
    catch: NonNegative | None = None
    """By default the first limit stays."""

    def limit(self, evidence: Evidence) -> Floats:
        previous = evidence.previous
        return previous if self.catch is None else np.full(len(previous), self.catch)


class CatchLimit(Rule):
    """The estimator's `catch_limit`, less a fifth for each year that its last survey is too old."""

    every: ClassVar = 5

    phase_out: Annotated[int, Field(ge=1, le=1000)] = 8
    """The age at which a survey is not yet too old."""

    @property
    def reads_population(self) -> bool:
        return True

    @property
    def reads_data(self) -> bool:
        return True

    def check(self, setting: Setting) -> None:
        if setting.by_weight:
            raise OptionError(
                "rule", 'sets limits in numbers, so needs management.unit = "numbers"'
            )

    def limit(self, evidence: Evidence) -> Floats:
        if not (evidence.population and "catch_limit" in evidence.population):
            raise Unsuited("its estimator gives no catch_limit")
        return latest(indicators.yearly(evidence.population, "catch_limit"), 1)[0][:, 0]

    def in_force(self, limit: Floats, evidence: Evidence, years: Ints) -> Floats:
        overdue = years - _last_estimate_year(evidence)[:, None] - self.phase_out
        return limit[:, None] * np.clip(1 - overdue / _PHASE_OUT_YEARS, 0, 1)


def _last_estimate_year(evidence: Evidence) -> Floats:
    """Of those that the estimator used. A plug-in that does not say used all absolute ones."""
    if evidence.population and "last_estimate_year" in evidence.population:
        return evidence.population.values("last_estimate_year")
    assert evidence.data
    surveys = evidence.data.surveys
    counts = surveys.absolute[surveys.survey] & (surveys.form == Form.LOGNORMAL)
    years = np.where(counts & np.isfinite(surveys.estimate), surveys.year, -np.inf)
    return years.max(axis=1, initial=-np.inf)
