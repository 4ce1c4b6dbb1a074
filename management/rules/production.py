"""ICES's rule for a stock that is assessed by a production model."""

from typing import ClassVar, Literal

import numpy as np

from management.evidence import Evidence, latest
from management.production import Belief, HockeyStick
from management.rules.contract import Change, Rule, Setting, held
from stocks.arrays import ratio
from stocks.data import Floats
from stocks.errors import OptionError
from stocks.reported import is_weighed, reported_catch


class ByProduction(HockeyStick, Rule):
    asks_for_f: ClassVar = True
    reads_covariance: ClassVar = True

    meanwhile: Literal["limit", "last_f"] = "limit"
    """What is taken to be fished between the data and the year of the limit."""
    change: Change = False

    @property
    def reads_population(self) -> bool:
        return True

    @property
    def reads_data(self) -> bool:
        return True

    def check(self, setting: Setting) -> None:
        if not (setting.axes and "step" in setting.axes):
            raise OptionError("rule", 'needs an estimator, or a truth, with model = "production"')
        if setting.by_weight != is_weighed(setting.data):
            raise OptionError(
                "rule", "sets limits in weight, so cannot have management.unit numbers"
            )

    def limit(self, evidence: Evidence) -> Floats:
        assert evidence.population
        landed = _landed_share(evidence)
        meanwhile = evidence.limits / landed[:, None] if self.meanwhile == "limit" else None
        belief = Belief.of(evidence.population, evidence.year)
        catch, status = self.advice(
            belief, evidence.year, meanwhile, evidence.most_f, evidence.f_error
        )
        is_healthy = status >= max(self.b_trigger, self.b_lim)
        return held(catch * landed, evidence.previous, self.change, is_healthy)


def _landed_share(evidence: Evidence) -> Floats:
    """Of the last catch, if limits are of landings."""
    if not (evidence.landed and evidence.data):
        return np.ones(len(evidence.limits))
    landings, catch = (
        reported_catch(evidence.data, by_weight=evidence.by_weight, landed=is_landed)
        for is_landed in (True, False)
    )
    return latest(np.where(landings > 0, ratio(landings, catch), np.nan), 1)[0][:, 0]
