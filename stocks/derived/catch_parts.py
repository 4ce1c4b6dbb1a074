"""The landings and the discards of a projected population, as its data list them."""

import numpy as np

from stocks.arrays import dense, ratio, total
from stocks.breakdown import share_caught
from stocks.choices import Measure
from stocks.data import Data, Floats, Ints
from stocks.derived.projected import Projected
from stocks.grid import AGE, FLEET, SEASON, YEAR, gathered
from stocks.samples import CatchPart, CatchParts, Samples

_WHOLE = tuple(range(SEASON, AGE + 1))


class Catches:
    """Of some rows, each of a fleet, a year and one of the data's seasons, as (replicate, row)."""

    def __init__(self, history: Projected, rows: CatchParts | Samples, fleet: Ints) -> None:
        self._history, seasons = history, history.description.size("season")
        year = np.searchsorted(history.description.years, rows.year)
        each = [rows.season - 1]
        if (rows.season == 0).any():  # they are of a year, which the truth may split
            each = [np.full(len(year), season) for season in range(seasons)]
        self._cells = [{YEAR: year, SEASON: season, FLEET: fleet} for season in each]

    def of(self, measure: Measure) -> Floats:
        caught = self._history.area_catch(measure)
        return sum((total(gathered(caught, cell), *_WHOLE) for cell in self._cells), np.zeros(1))

    def discarded(self, *, in_weight: bool) -> Floats:
        """Living or dead."""
        history, description, found = self._history, self._history.description, np.zeros(1)
        for cell in self._cells:
            numbers, presence, effort, spared, mortality, thrown_back, as_f = (
                gathered(one, cell)
                for one in (
                    history.numbers,
                    history.presence,
                    history.effort,
                    history.spared,
                    description.biology.mortality,
                    history.selection.discarded[in_weight],
                    description.fleets.f_per_harvest_rate,
                )
            )
            fishing, natural = (
                -np.log(dense(spared.clip(1e-300))),
                mortality * description.season_length,
            )
            each = share_caught(description.choices.equation, fishing, natural) * as_f
            found = found + total(numbers * presence * effort * each * thrown_back, *_WHOLE)
        return found


def amounts(history: Projected, parts: CatchParts) -> tuple[Floats, Floats, Floats]:
    """Each row's expected amount, and what that kills: in numbers, and in weight."""
    own, is_landed = Catches(history, parts, parts.fleet), parts.part == CatchPart.LANDINGS
    numbers, landed, weight, landed_weight = map(own.of, Measure)
    kept = thrown_back = np.where(parts.in_weight, landed_weight, landed)
    if not is_landed.all():
        by_unit = own.discarded(in_weight=True), own.discarded(in_weight=False)
        thrown_back = np.where(parts.in_weight, *by_unit)
        thrown_back = np.where(parts.is_share, ratio(thrown_back, thrown_back + kept), thrown_back)
    return (
        np.where(is_landed, kept, thrown_back),
        np.where(is_landed, landed, numbers - landed),
        np.where(is_landed, landed_weight, weight - landed_weight),
    )


def killed_in_part(history: Projected, data: Data, samples: Samples) -> Floats:
    """The animals that died of the season and the part of the catch that each sample is of."""
    fleet = np.array(
        [data.fleets.index(one) if one in data.fleets else 0 for one in samples.source]
    )
    own = Catches(history, samples, fleet)
    killed, landed = own.of(Measure.CATCH), own.of(Measure.LANDINGS)
    parts = [samples.part == CatchPart.LANDINGS, samples.part == CatchPart.DISCARDS]
    return np.select(parts, [landed, (killed - landed).clip(0)], killed) * ~samples.of_survey
