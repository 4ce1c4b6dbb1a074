"""The lengths in a sample of the catch, and the ages at each."""

from dataclasses import replace
from itertools import product

import numpy as np

from operating_models.projection.history import History
from operating_models.sampling.ageing import as_read
from operating_models.sampling.window import Window
from stocks.arrays import exp, ratio, total
from stocks.choices import Driver
from stocks.data import WHOLE_YEAR, Floats, Ints, Lengths
from stocks.derived.selection import share_killed
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    by_length,
    gathered,
    placed,
    summed,
)

_LENGTH = AGE + 1


def expected(history: History, window: Window) -> Lengths:
    """Each sample is as large as the design says, and is of all the catches that it covers."""
    description, lengths = history.description, window.data.lengths
    year = np.searchsorted(description.years, lengths.year)
    seasons, areas, sexes = map(description.size, ("season", "area", "sex"))
    own_areas = [lengths.area] if areas == len(window.data.areas) else _each(areas, year)
    own_sexes = [lengths.sex] if sexes == len(window.data.sexes) else _each(sexes, year)
    joint = placed(0.0)[..., None]
    for season, area, sex in product(_each(seasons, year), own_areas, own_sexes):
        is_covered = (
            (lengths.season == WHOLE_YEAR) | (lengths.season == season + 1) | (seasons == 1)
        )
        cell = {YEAR: year, SEASON: season, FLEET: lengths.fleet, SEX: sex, AREA: area}
        joint = joint + _caught(history, cell) * by_length(placed(is_covered, "year"))
    joint = joint.reshape(len(joint), len(year), *joint.shape[AGE:]).swapaxes(2, 3)
    joint = _in_classes(joint, description.growth.edges, lengths.classes)
    joint = ratio(joint, total(joint, 2, 3)[..., None, None])
    key = np.broadcast_to(lengths.key, (len(joint), *lengths.key.shape[1:]))
    if len(window.data.ages):
        key = as_read(history, joint, year, axis=1) * total(key, 2, 3)[..., None, None]
    return replace(lengths, measured=total(joint) * total(lengths.measured)[..., None], key=key)


def _each(count: int, like: Ints) -> list[Ints]:
    return [np.full(len(like), i) for i in range(count)]


def _caught(history: History, cell: dict[int, Ints]) -> Floats:
    """By age and length, with the samples in place of the years."""
    description, selection = history.description, history.selection
    assert selection.length_shares is not None

    def of(array: Floats) -> Floats:
        return gathered(array, cell)

    at_length = of(selection.length_shares) * of(
        selection.at_length * share_killed(description.fleets)
    )
    waited = description.choices.equation.before_catch * description.season_length
    present = (
        of(history.numbers)
        * exp(-waited * of(description.biology.mortality))
        * of(history.presence)
    )
    caught = of(history.area_catch())
    if (
        description.choices.driver is not Driver.CATCH
    ):  # each age's need not follow from selectivity
        exposed = summed(at_length * by_length(np.nan_to_num(present) + 1e-200), STOCK)
        return ratio(exposed, summed(exposed, _LENGTH)) * by_length(caught)
    exposed = summed(at_length * by_length(present * of(selection.at_age)), STOCK)
    is_real = placed(cell[YEAR] < history.design.first_future, "year")
    amount = summed(caught, AGE) + 1e-200 * is_real  # a fit may have no catch where it has a sample
    return ratio(exposed, summed(exposed, AGE, _LENGTH)) * by_length(amount)


def _in_classes(joint: Floats, edges: Floats, classes: Floats) -> Floats:
    """From the population's length classes, on the third axis, to the data's."""
    if len(edges) == len(classes):
        return joint
    return np.add.reduceat(joint, np.append(0, np.searchsorted(edges, classes[1:])), axis=2)
