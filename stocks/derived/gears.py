"""What a fleet or a survey expects to see, where its gear is known by age and by length.

Arrays are on the grid, with the rows of a table in place of the years.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocks.arrays import dense, exp, ratio, total
from stocks.data import Data, Floats, Ints
from stocks.derived import biomass, lengths
from stocks.derived.projected import Projected
from stocks.derived.selection import curves, share_landed
from stocks.description import Description
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    at,
    by_length,
    gathered,
    placed,
    spread,
    summed,
)
from stocks.samples import CatchPart, Samples, Sexes
from stocks.surveys import Form, Surveys, Unit


class Looks(NamedTuple):
    """By row."""

    gear: Ints
    """Its position among the fleets, or among the surveys."""
    of_survey: np.ndarray
    year: Ints
    """A position."""
    reach: Floats
    """(row, area): 1 where it samples."""
    start: Floats
    end: Floats
    part: Ints
    follows_effort: np.ndarray
    """Whether its seasons and areas count by the fishing there."""


class _Seen(NamedTuple):
    """By some rows in one season."""

    rows: Ints
    animals: Floats
    """Those that are alive, times selectivity at age."""
    at_length: Floats
    """The share of them in each length class, times selectivity there."""
    weight: Floats
    """By length."""


def _seen(history: Projected, looks: Looks) -> Iterator[_Seen]:
    description, growth = history.description, history.description.growth
    seasons, steps = description.size("season"), growth.steps_in_season
    for of_survey in np.unique(looks.of_survey).tolist():
        gears = _of_surveys(description) if of_survey else description
        at_age, at_length = curves(gears)
        landed = share_landed(gears.fleets)
        for season in range(seasons):
            first, last = (one * seasons - season for one in (looks.start, looks.end))
            begins, ends = first.clip(0, 1), last.clip(0, 1)
            is_within = (first > -1e-9) & ((first < 1 - 1e-9) | (season == seasons - 1))
            share = np.where(last > first, ratio(ends - begins, last - first), is_within)
            step = np.minimum(np.floor(begins * steps + 1e-6), steps - 1) / steps
            moments = np.where((last > first) | (steps == 1), growth.caught_at, step)
            is_here = (share > 1e-9) & (looks.of_survey == of_survey)
            for moment in np.unique(moments[is_here]).tolist():
                rows = np.flatnonzero(is_here & (moments == moment))
                cell = {YEAR: looks.year[rows], SEASON: 0 * rows + season, FLEET: looks.gear[rows]}
                alive = _alive(history, looks, rows, cell, (begins[rows], ends[rows]))
                part, kept = by_length(placed(looks.part[rows], "year")), gathered(landed, cell)
                chosen = gathered(at_length, cell) * np.select(
                    [part == CatchPart.LANDINGS, part == CatchPart.DISCARDS], [kept, 1 - kept], 1.0
                )
                if growth.is_known:
                    chosen = chosen * gathered(lengths.length_shares(description, moment), cell)
                animals = alive * placed(share[rows], "year") * gathered(at_age, cell)
                yield _Seen(rows, animals, chosen, _weight(gears, cell))


def _of_surveys(description: Description) -> Description:
    """With the surveys' gears in place of its fleets."""
    assert description.gears
    return description.but(fleets=description.gears).choosing(ogives=())


def _alive(
    history: Projected,
    looks: Looks,
    rows: Ints,
    cell: dict[int, Ints],
    span: tuple[Floats, Floats],
) -> Floats:
    """The mean numbers within reach, over this `span` of the season."""
    description = history.description
    there = gathered(history.presence, cell) * placed(looks.reach[rows], "year", "area")
    if (follows := looks.follows_effort[rows]).any():
        effort = gathered(history.effort, cell) + 1e-100  # a closed year may have a sample too
        there = there * np.where(placed(follows, "year"), effort, 1.0)
    natural = gathered(description.biology.mortality, cell) * description.season_length
    z = natural - np.log(dense(gathered(history.spared, cell).clip(1e-300)))
    begins, ends = (placed(one, "year") for one in span)
    during = dense((z * (ends - begins)).clip(1e-200))
    surviving = exp(-z * begins) * -np.expm1(-during) / during
    return summed(gathered(history.numbers, cell) * surviving * there, AREA)


def _weight(gears: Description, cell: dict[int, Ints]) -> Floats:
    fleets, at_length = gears.fleets, gears.growth.weight_at_length
    if at_length is not None:
        return gathered(at_length, cell) * by_length(gathered(fleets.condition, cell))
    assert fleets.catch_weight is not None
    return by_length(gathered(fleets.catch_weight, cell))


def _reach(description: Description, data: Data, areas: Ints) -> Floats:
    """A truth may split the data's one area."""
    return 1.0 * (
        np.arange(description.size("area")).clip(max=len(data.areas) - 1) == areas[:, None]
    )


def _survey_reach(description: Description, survey: Ints) -> Floats:
    reach = description.observation.survey_reach
    return reach[survey.clip(max=len(reach) - 1)]


def have_gears(description: Description, surveys: Surveys) -> np.ndarray:
    """The estimates of the surveys that have one, and that no key has tied to a fleet."""
    choices, has_one = description.choices, np.zeros(len(surveys.names), bool)
    has_one[: len(choices.gear_fleets)] = True
    has_one[[i for i, fleet in enumerate(choices.survey_fleets) if fleet is not None]] = False
    return has_one[surveys.survey]


def indices(history: Projected, data: Data, surveys: Surveys) -> Floats:
    """(replicate, estimate): what each is an index of. All must `have_gears`."""
    description = history.description
    fleets = np.array([-1 if one is None else one for one in description.choices.gear_fleets])
    fleet, year = fleets[surveys.survey], np.searchsorted(description.years, surveys.year)
    year = year.clip(max=history.numbers.shape[YEAR] - 1)
    reach = _reach(description, data, surveys.area) * _survey_reach(description, surveys.survey)
    looks = Looks(
        np.where(fleet < 0, surveys.survey, fleet),
        fleet < 0,
        year,
        reach,
        *surveys.timing,
        np.full(len(year), CatchPart.LANDINGS),
        np.zeros(len(year), bool),
    )
    unit = np.where(surveys.form == Form.AGED, Unit.NUMBERS, surveys.unit[surveys.survey])
    ages = np.clip([surveys.youngest, surveys.oldest], *description.ages[[0, -1]])[..., None]
    counted = (description.ages >= ages[0]) & (description.ages <= ages[1])
    found = np.zeros((len(history.numbers), len(year)))
    for rows, animals, at_length, weight in _seen(history, looks):
        each = np.where(by_length(placed(unit[rows] == Unit.BIOMASS, "year")), weight, 1.0)
        seen = animals * lengths.expected(at_length, each) * placed(counted[rows], "year", "age")
        found[:, rows] += total(seen, *range(SEASON, AGE + 1))
    for kind in set(unit.tolist()) - {Unit.NUMBERS, Unit.BIOMASS}:
        rows = np.flatnonzero(unit == kind)
        found[:, rows] = _of_the_stock(history, Unit(kind), Looks._make(one[rows] for one in looks))
    return found


def _of_the_stock(history: Projected, unit: Unit, looks: Looks) -> Floats:
    """An index that no selectivity enters."""
    description, cell = history.description, {YEAR: looks.year}
    reach, whole = placed(looks.reach, "year", "area"), range(SEASON, AGE + 1)
    if unit is Unit.EFFORT:
        seasons = description.size("season")
        cell |= {FLEET: looks.gear, SEASON: (looks.start * seasons + 1e-9).astype(int)}
        effort = gathered(at(history.effort, SEX, 0), cell) * reach
        return total(effort, *whole) / description.season_length
    deviation = gathered(at(description.recruitment.birth_deviation, STOCK, 0), cell)
    if unit is Unit.RECRUIT_DEVIATION:
        return total(exp(deviation), *whole)
    ssb = total(gathered(biomass.spawning_output(history), cell) * reach, *whole)
    return ssb if unit is Unit.SSB else ssb * total(exp(deviation), *whole)


def _looks(description: Description, data: Data, samples: Samples) -> Looks:
    named = zip(samples.source.tolist(), samples.of_survey.tolist(), strict=True)
    gear = np.array([(data.surveys.names if own else data.fleets).index(s) for s, own in named])
    reach = _reach(description, data, samples.area)
    reach = reach * np.where(samples.of_survey[:, None], _survey_reach(description, gear), 1.0)
    of_survey = samples.of_survey.copy()
    for survey, fleet in enumerate(description.choices.survey_fleets):
        if fleet is not None:
            is_tied = of_survey & (gear == survey)
            gear[is_tied], of_survey[is_tied] = fleet, False
    year = np.searchsorted(description.years, samples.year)
    return Looks(
        gear, of_survey, year, reach, samples.start, samples.end, samples.part, ~samples.of_survey
    )


def length_counts(history: Projected, data: Data, samples: Samples) -> Floats:
    """Their expected `counts`."""
    description, replicates = history.description, len(history.numbers)
    edges, sexes = description.growth.edges, description.size("sex")
    found = np.zeros((replicates, len(samples.year), sexes, len(edges)))
    for rows, animals, at_length, _ in _seen(history, _looks(description, data, samples)):
        cells = {STOCK: description.size("stock"), SEX: sexes}
        # Each length is a sum over the morphs and ages, which are put together on the last axis.
        shares = np.moveaxis(spread(at_length, cells), (STOCK, AGE), (-2, -1))
        animals = np.moveaxis(spread(animals, cells), (STOCK, AGE), (-2, -1))
        found[:, rows] += np.vecdot(
            dense(shares).reshape(*shares.shape[:2], sexes, len(edges), -1),
            dense(animals).reshape(*animals.shape[:2], sexes, 1, -1),
        )
    return _as_sampled(np.vecdot(found[..., None, :], _overlaps(edges, samples.classes)), samples)


def _overlaps(edges: Floats, classes: Floats) -> Floats:
    """(class, length): the share of each of the population's classes that lies in the sample's."""
    widths = np.diff(edges, append=2 * edges[-1] - edges[-2])
    below = ((classes[1:, None] - edges) / widths).clip(0, 1)
    return np.diff(below, axis=0, prepend=0.0, append=1.0)


def age_counts(history: Projected, data: Data, samples: Samples) -> Floats:
    """Their expected `counts`, by the age that is read."""
    description, edges = history.description, history.description.growth.edges
    looks = _looks(description, data, samples)
    found = np.zeros(
        (len(history.numbers), len(samples.year), description.size("sex"), len(description.ages))
    )
    for rows, animals, at_length, _ in _seen(history, looks):
        is_aged: Floats = np.ones((len(rows), 1))
        if description.growth.is_known:
            beyond = (edges < samples.shortest[rows, None]) | (edges >= samples.longest[rows, None])
            is_aged = 1.0 * ~beyond
        chosen = lengths.expected(at_length, np.expand_dims(is_aged, (0, *range(SEASON, AGE + 1))))
        by_sex = spread(summed(animals * chosen, STOCK), {SEX: description.size("sex")})
        found[:, rows] += by_sex.reshape(*by_sex.shape[:2], *found.shape[2:])
    reading = _reading(description, samples, looks.year)
    return _as_sampled(np.vecdot(found[..., None, :], reading[:, None]), samples)


def _reading(description: Description, samples: Samples, year: Ints) -> Floats:
    """(row, class, age): the chance that an age is put in each class."""
    from scipy.special import ndtr

    own, ages = description.observation, description.ages
    assert own.reader_mean is not None and own.reader_sd is not None
    bias, spreads = (
        one[0, year.clip(max=one.shape[1] - 1), None]
        for one in (own.ageing_bias_factor, own.ageing_sd_factor)
    )
    reader = samples.reader.clip(max=len(own.reader_mean) - 1)
    mean, sd = ages + bias * (own.reader_mean[reader] - ages), spreads * own.reader_sd[reader]
    edges = samples.classes[1:, None] - 0.5
    below = ndtr((edges - mean[:, None]) / np.maximum(sd[:, None], 1e-9))
    return np.diff(below, axis=1, prepend=0.0, append=1.0)


def _as_sampled(by_sex: Floats, samples: Samples) -> Floats:
    """From (replicate, row, sex, class), to the sexes and the size of each sample."""
    counts = np.zeros((*by_sex.shape[:2], *samples.counts.shape[2:]))
    counts[:, :, 0] = total(by_sex, 2)
    if counts.shape[2] > 1:
        sexes = samples.sexes[:, None]
        is_counted = (sexes == Sexes.APART) | (sexes == [Sexes.FEMALES, Sexes.MALES])
        apart = by_sex * is_counted[..., None]
        counts = np.where(sexes[..., None] == Sexes.TOGETHER, counts, apart)
    return ratio(counts, total(counts, 2, 3)[..., None, None]) * samples.size[:, None, None]
