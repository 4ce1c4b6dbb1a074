"""Rules that choose an F, and forecast the catch that goes with it."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from management.evidence import Evidence
from management.forecast import Forecast, Outlook
from management.levels import Level, Rate, Size, check_levels, value_of
from management.reference_points.statistic import ReferencePoint
from management.rules.contract import Change, Rule, Setting, held
from stocks.data import Flags, Floats
from stocks.errors import OptionError
from stocks.options import NonNegative, Unused
from stocks.statistics import Statistic


class ByF(Rule):
    asks_for_f: ClassVar = True

    forecast: Forecast = Forecast()
    change: Change = False

    @property
    def reads_population(self) -> bool:
        return True

    @property
    def reads_history(self) -> bool:
        return any(isinstance(value, Statistic) for _, value in self)

    def check(self, setting: Setting) -> None:
        if setting.axes and "step" in setting.axes:
            raise OptionError(
                "rule", 'needs ages. For a production model, give rule = "production".'
            )
        if not (setting.axes and setting.has_f):
            cause = "needs an estimate of fishing mortality by age, which whale models lack"
            raise OptionError(
                "rule", f'{cause}. "harvest_rate" can take a share of their abundance.'
            )
        years = setting.axes["year"]
        real = setting.axes | {"year": years[years <= setting.last_real]}
        check_levels(self, real, setting.ages, has_f=True)

    @property
    def has_reference_points(self) -> bool:
        return any(isinstance(value, ReferencePoint) for _, value in self)

    @abstractmethod
    def _f(self, outlook: Outlook, evidence: Evidence) -> tuple[Floats, Flags | bool]:
        """And where the limits on change apply."""

    def _level(self, level: Level, outlook: Outlook, evidence: Evidence) -> Floats:
        last = evidence.year - 1 if evidence.foresees else evidence.last
        return value_of(level, outlook.population, last, evidence.ages, self.forecast.recent_years)

    def limit(self, evidence: Evidence) -> Floats:
        outlook = self.forecast(evidence)
        f, is_held = self._f(outlook, evidence)
        catch = outlook.catch(
            f * evidence.f_error, by_weight=evidence.by_weight, landed=evidence.landed
        )
        return held(catch, evidence.previous, self.change, is_held)


class ConstantF(ByF):
    f: Rate

    def _f(self, outlook: Outlook, evidence: Evidence) -> tuple[Floats, bool]:
        return self._level(self.f, outlook, evidence), True


class Ices(ByF):
    """F = `f_target` min(1, SSB / `b_trigger`). Below the trigger, limits on change lapse."""

    f_target: Rate
    b_trigger: Size
    ssb_year: Literal["data", "before", "limit"] = "limit"
    """The data's last, the one before the limit's, or the limit's own."""
    b_lim: Size | None = None
    f_below: NonNegative = 0.0
    """The most F below `b_lim`."""

    def superseded_keys(self) -> Iterator[Unused]:
        if self.b_lim is None:
            yield Unused(["f_below"], "there is no b_lim")

    def check(self, setting: Setting) -> None:
        super().check(setting)
        low, high = self.b_lim, self.b_trigger
        if isinstance(low, float | int) and isinstance(high, float | int) and low > high > 0:
            raise OptionError("b_lim", "must not be above b_trigger")
        if "m_before_spawning" not in setting.data.biology:
            raise OptionError("rule", "needs SSB, and so weights and maturity in the data")

    def _f(self, outlook: Outlook, evidence: Evidence) -> tuple[Floats, Flags]:
        years = {"data": evidence.last, "before": evidence.year - 1, "limit": evidence.year}
        ssb = outlook.ssb[years[self.ssb_year]]
        trigger = self._level(self.b_trigger, outlook, evidence)
        is_healthy = ssb >= trigger
        f = self._level(self.f_target, outlook, evidence) * np.where(is_healthy, 1.0, ssb / trigger)
        if self.b_lim is None:
            return f, is_healthy
        b_lim = self._level(self.b_lim, outlook, evidence)
        f = np.where(ssb < b_lim, np.minimum(f, self.f_below), f)
        return np.where(np.isnan(b_lim), np.nan, f), is_healthy & (ssb >= b_lim)
