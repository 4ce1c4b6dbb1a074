"""The options of the fish catch-at-age model."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from estimators.parts.options.catches import CatchFit, SampledFleet
from estimators.parts.options.deviations import Deviating, SdOrNone
from estimators.parts.options.selectivity import Pattern
from stocks.data import Data, Ints


class Fleet(SampledFleet):
    selectivity: Pattern = Pattern()


class FishScaaOptions(CatchFit, Deviating):
    recruitment: Literal["mean", "beverton_holt", "ricker"]
    """What each year's recruits are penalised toward."""
    recruitment_sd: SdOrNone = 0.2
    """Of that penalty, in the logarithm. 0 leaves it out."""
    plus_group: bool = True
    fleets: Mapping[str, Fleet] = Field(default_factory=dict)

    def spreads(self) -> Mapping[tuple[str, ...], object]:
        return {("recruitment_sd",): self.recruitment_sd}

    def has_deviations(self, data: Data) -> bool:
        return bool(self.recruitment_sd)

    def pattern(self, fleet: str, ages: Ints) -> Pattern:
        """By default each age has its own value but the last two."""
        pattern = self.fleets.get(fleet, Fleet()).selectivity
        groups = [] if pattern.values else [(age, age) for age in ages[:-2].tolist()]
        return pattern.model_copy(update={"groups": groups}) if pattern.groups is None else pattern
