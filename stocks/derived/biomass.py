"""F, weights, maturity and biomass of a history.

Rates by year and age are those of all its stocks, sexes, seasons and areas taken as one, as a model
without those splits would find them. They give the same SSB as the parts do.
"""

from collections.abc import Iterator

import numpy as np

from stocks.arrays import exp, ratio
from stocks.choices import Driver, Measure
from stocks.data import Floats
from stocks.derived import spawning
from stocks.derived.projected import Projected, in_its_years
from stocks.grid import AGE, AREA, FLEET, SEASON, SEX, STOCK, at, averaged, summed

_ANIMALS = (STOCK, SEX, AREA)
_CATCHES = (SEASON, FLEET, *_ANIMALS)


def arrays(history: Projected) -> Iterator[tuple[str, Floats]]:
    """By the name of their series, on the grid."""
    description = history.description
    present = history.numbers
    if description.is_split and (description.has_weights or description.choices.driver is Driver.F):
        present = history.numbers * history.presence
    if description.choices.driver is Driver.F:
        by_season = averaged(
            history.effort * in_its_years(history, history.selection.killed), present, *_ANIMALS
        )
        yield "fleet_mortality", summed(by_season, SEASON)
    if description.has_weights or description.fleets.discards:
        yield from _of_the_catch(history)
    if description.recruitment.arrival is not None:
        yield "recruits", at(history.born, STOCK, 0)
    if description.has_ssb and (description.is_split or description.biology.fecundity is not None):
        yield from _of_spawners(history, present)
    else:
        yield from _of_the_stock(history, present)


def _of_the_stock(history: Projected, present: Floats) -> Iterator[tuple[str, Floats]]:
    description, biology = history.description, history.description.biology
    at_start = at(present, SEASON, 0)
    if biology.stock_weight is not None:
        weight = at(in_its_years(history, biology.stock_weight), SEASON, 0)
        yield "stock_weight", averaged(weight, at_start, *_ANIMALS)
        if description.is_split:
            yield "biomass", summed(at_start * weight, AGE)
    if biology.maturity is not None:
        maturity = at(in_its_years(history, biology.maturity), SEX, 0)
        yield "maturity", averaged(maturity, at(at_start, SEX, 0), STOCK)
        if maturity.shape[STOCK] > 1:
            mature = at(at(history.numbers, SEASON, 0), SEX, 0) * maturity
            yield (
                "mature_females",
                summed(mature, AREA, AGE) / (2 if description.size("sex") == 1 else 1),
            )
    if description.has_ssb:
        yield "f_before_spawning", in_its_years(history, biology.f_before_spawning)
        yield "m_before_spawning", in_its_years(history, biology.m_before_spawning)


def spawning_output(history: Projected) -> Floats:
    """By stock, sex, area and age."""
    return _at_spawning(history) * in_its_years(history, spawning.fecundity(history.description))


def _at_spawning(history: Projected) -> Floats:
    description, biology = history.description, history.description.biology
    present, spared, mortality, f_before, m_before = (
        at(in_its_years(history, one), SEASON, biology.spawning_season)
        for one in (
            history.numbers,
            history.spared,
            biology.mortality,
            biology.f_before_spawning,
            biology.m_before_spawning,
        )
    )
    natural = mortality * description.season_length
    return present * history.presence * exp(-m_before * natural) * spared**f_before


def _of_spawners(history: Projected, present: Floats) -> Iterator[tuple[str, Floats]]:
    description, biology = history.description, history.description.biology
    assert biology.maturity is not None and biology.stock_weight is not None
    season, seasons = biology.spawning_season, description.size("season")
    f_before, m_before, mortality, maturity, weight = (
        in_its_years(history, one)
        for one in (
            biology.f_before_spawning,
            biology.m_before_spawning,
            biology.mortality,
            biology.maturity,
            biology.stock_weight,
        )
    )
    ssb = spawning_output(history)
    alive = _at_spawning(history)
    at_start = at(present, SEASON, 0)
    yield "ssb", summed(ssb, AGE)
    yield "biomass", summed(at_start * at(weight, SEASON, 0), AGE)

    f = summed(
        averaged(
            history.effort * in_its_years(history, history.selection.killed), present, *_ANIMALS
        ),
        FLEET,
    )
    time = (season + m_before) / seasons
    f_so_far = summed(f[:, :, :season], SEASON) + f_before * at(f, SEASON, season)
    f_share = np.where(summed(f, SEASON) > 0, ratio(f_so_far, summed(f, SEASON)), time)
    deaths = f_so_far + time * averaged(mortality, at_start, SEASON, *_ANIMALS)
    as_one, whole = summed(at_start, *_ANIMALS) * exp(-deaths), summed(ssb, *_ANIMALS)
    if biology.fecundity is None:
        mature = averaged(maturity, alive, *_ANIMALS)
        usual = averaged(at(weight, SEASON, season), alive, *_ANIMALS)
        weight = np.where(as_one * mature > 0, ratio(whole, as_one * mature), usual)
    else:  # spawning output is no weight, so maturity is that of a unit of weight
        weight = averaged(at(weight, SEASON, 0), at_start, *_ANIMALS)
        mature = ratio(whole, as_one * weight)
    yield "stock_weight", weight
    yield "maturity", mature
    yield "f_before_spawning", f_share
    yield "m_before_spawning", time


def _of_the_catch(history: Projected) -> Iterator[tuple[str, Floats]]:
    description = history.description
    _, landed, weight, landed_weight = (
        in_its_years(history, one) for one in history.selection.counts_as
    )
    caught = history.area_catch()

    def mean(values: Floats) -> Floats:
        return averaged(values, caught, *_CATCHES)

    if description.has_weights:
        yield "catch_weight", mean(weight)
        yield "catch_in_weight", summed(history.area_catch(Measure.CATCH_WEIGHT), SEASON, SEX, AGE)
    if not description.fleets.discards:
        return
    yield "landed_share", (share := mean(landed))
    if description.has_weights:
        yield "landings_weight", ratio(mean(landed_weight), share)
        yield "discard_weight", ratio(mean(weight) - mean(landed_weight), np.round(1 - share, 12))
        in_weight = history.area_catch(Measure.LANDINGS_WEIGHT)
        yield "landings_in_weight", summed(in_weight, SEASON, SEX, AGE)
