"""The releases of a design, as the kernel takes them."""

import numpy as np

from operating_models.design.plan import Design
from operating_models.dynamics.processes import Marked, Marking
from operating_models.streams import Streams
from stocks.arrays import dense, ratio
from stocks.data import WHOLE_YEAR, Data, Floats
from stocks.derived.selection import Selection
from stocks.description import Description
from stocks.grid import AGE
from stocks.surveys import ANY_AGE


def marking(description: Description, design: Design) -> Marking:
    """Summer is the middle season, and winter the first."""
    options, marks, observation = design.options, design.data.marks, description.observation
    seasons = description.size("season")
    ages = description.ages
    youngest = description.choices.recruit_class
    is_numbered = (marks.season != WHOLE_YEAR) & (seasons > 1)
    age = np.searchsorted(ages, marks.age).clip(youngest, len(ages) - 1)
    marked_ages = description.choices.marked_ages or (0, ANY_AGE)
    first, last = np.searchsorted(ages, marked_ages).clip(youngest, len(ages) - 1)
    effect = observation.mark_effect * (1 - observation.tag_mortality[:, None])
    winter_stocks = description.choices.winter_stocks or [None] * len(design.data.areas)
    is_plus = marks.age >= design.data.ages[-1] if len(design.data.ages) else False
    area_of = design.data_area(description)
    reach = np.zeros((len(marks.origin), description.size("stock"), len(area_of)))
    for release, (origin, in_winter) in enumerate(zip(marks.origin, marks.in_winter, strict=True)):
        if in_winter and winter_stocks[origin] is not None:
            reach[release, winter_stocks[origin]] = 1.0
        else:
            reach[release] = area_of == origin
    examined = marks.examined if marks.examined.size else np.zeros((len(design.data.years), 1))
    return Marking(
        year=np.searchsorted(description.years, marks.release_year),
        season=np.where(is_numbered, marks.season - 1, np.where(marks.in_winter, 0, seasons // 2)),
        at_start=marks.in_winter | is_numbered,
        youngest=np.where(marks.age == ANY_AGE, first, age),
        oldest=np.where(marks.age == ANY_AGE, last, np.where(is_plus, len(ages) - 1, age)),
        reach=reach,
        released=dense(marks.released[0]),
        effect=dense(effect[:, None], (len(effect), 1, 3)),
        reporting=dense(reporting(description, design)),
        examined=dense(_in_truths_years(examined, description, design)[None]),
        count_of=area_of.clip(max=examined.shape[1] - 1),
        in_winter=np.isin(area_of, description.choices.breeding_grounds),
        examined_in=seasons // 2,
        first_age=youngest,
        loss=dense(observation.tag_loss[:, None] * description.season_length),
        cv=dense(observation.recapture_cv[:, None]),
        noise=float(options.noise),
    )


def reporting(description: Description, design: Design) -> Floats:
    """(replicate, year, fleet, sex, area): the share reported, of the marks that are landed."""
    data = design.data
    share = data.marks.reporting * data.has_total.any(axis=0)
    if description.size("sex") < len(data.sexes):
        caught = sum(
            np.nan_to_num(one.total[0]).sum(axis=0)
            for one in (data.catch, data.catch_in_weight)
            if one
        )
        share = ratio((share * caught).sum(axis=1), np.sum(caught, axis=1))[:, None]
    by_year = _in_truths_years(share[design.data_area(description)].T, description, design)
    if unreported := design.options.unreported:  # nor are the marks in an unreported catch
        by_year = by_year / unreported(description.years).clip(min=1)[:, None, None]
    shares = description.observation.tag_reporting[:, None, :, None, None] * by_year[:, None]
    sizes = map(description.size, ("fleet", "sex", "area"))
    return np.broadcast_to(shares, (*shares.shape[:2], *sizes))


def _in_truths_years(values: Floats, description: Description, design: Design) -> Floats:
    """From the data's years, which come first, with 0 in any others."""
    whole = np.zeros((len(description.years), *values.shape[1:]))
    whole[design.of_data] = values
    return whole


def none_marked(
    description: Description, design: Design, selection: Selection, streams: Streams
) -> Marked:
    """Marked animals are followed by age only if their fates can depend on it."""
    data, moves = design.data, description.movement.moves
    first = description.choices.recruit_class
    by_age = [description.biology.mortality, selection.killed, *selection.counts_as[1:2]]
    by_age += [] if moves is None else [np.moveaxis(moves, AGE, -1)]
    is_alike = all((one[..., first:] == one[..., -1:]).all() for one in by_age)
    is_alike &= bool(description.choices.plus_group) and not description.fleets.recruits_once
    places = 1 if moves is None else description.size("area")
    cells = (len(streams.replicates), len(data.marks.origin))
    animals = (description.size("stock"), description.size("sex"), places)
    years = len(design.years)
    return Marked(
        alive=np.zeros((*cells, *animals, 1 if is_alike else len(description.estimates.ages))),
        fate_streams=streams.keys("marks", release_labels(data)),
        sighting_streams=streams.keys("resightings", release_labels(data)),
        recaptured=np.zeros((*cells, years, description.size("area"))),
        resighted=np.zeros((*cells, years, data.marks.examined.shape[1] or 1)),
    )


def release_labels(data: Data) -> list[tuple[object, ...]]:
    marks, labels = data.marks, []
    for i, origin in enumerate(marks.origin):
        label: tuple[object, ...] = (marks.release_year[i], marks.in_winter[i], data.areas[origin])
        if marks.season[i] != WHOLE_YEAR or marks.age[i] != ANY_AGE:
            label += (marks.season[i], marks.age[i])
        labels.append(label)
    return labels
