"""A run's indices, and the gears and catchabilities with which it expects them."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.description import Description, Fleets
from stocks.errors import some
from stocks.files.synthesis.catches import fitted_rows
from stocks.files.synthesis.gears import some_of
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.report import Report, Table
from stocks.grid import AGE, AREA, FLEET, at, by_length, placed, replaced
from stocks.parts import Floats, Ints
from stocks.surveys import ANY_AGE, Surveys, Unit

_RECRUITS, _DEPLETION = 33, 34
_UNITS = {
    0: Unit.NUMBERS,
    1: Unit.BIOMASS,
    2: Unit.EFFORT,
    30: Unit.SSB,
    31: Unit.RECRUIT_DEVIATION,
    32: Unit.PRE_RECRUITS,
    _RECRUITS: Unit.NUMBERS,
    _DEPLETION: Unit.SSB,
}
"""By the program's codes."""
_NORMAL = -1


class Indices(NamedTuple):
    surveys: Surveys
    gears: Ints
    """Of each survey, its position among the run's."""
    expected: Floats
    catchability: Floats
    """These two are by estimate."""


def with_special_units(
    layout: Layout, report: Report, description: Description, printed: Printed
) -> Layout:
    """Version 3.24 has these among its selectivities, unprinted, so the values must show them."""
    table = layout.in_years(report["INDEX_2"].table("vuln_bio"))
    gears, own = list(layout.gears), description.recruitment
    for i in np.unique(layout.position(table, "fleet")).tolist():
        rows = table.where(layout.position(table, "fleet") == i)
        ssb, deviation = (
            at(printed.spawning_output, AREA, gears[i].area),
            np.exp(own.birth_deviation),
        )
        for code, values in enumerate((ssb, deviation, ssb * deviation, own.first_class), 30):
            seen = values.ravel()[layout.position(rows, "year")] ** (1 + _power(report, i))
            if np.allclose(seen, rows.numbers("vuln_bio", missing=True), 1e-4, 0):
                gears[i] = gears[i]._replace(index_unit=code)
                break
    return replace(layout, gears=gears)


def read_indices(report: Report, layout: Layout, sampled: set[str], notes: list[str]) -> Indices:
    """A survey that is only `sampled` for lengths or ages is one too, with no estimates."""
    table = _usable(report, layout, notes)
    gear, season = layout.position(table, "fleet"), layout.position(table, "season")
    units = [_UNITS.get(one.index_unit, Unit.NUMBERS) for one in layout.gears]
    own = [
        i
        for i, one in enumerate(layout.gears)
        if i in gear or (one.name in sampled and not one.fishes)
    ]
    own.sort(key=lambda i: not units[i].can_be_fitted)
    month = table.numbers("month") if "month" in table else np.zeros(len(table))
    timing = np.reshape([*map(layout.timing, gear, season, month)], (-1, 2))
    of_recruits = np.array([layout.gears[i].index_unit == _RECRUITS for i in gear], bool)
    timing[of_recruits] = layout.arrival_seasons.max() / layout.seasons
    survey, real = np.array([own.index(i) for i in gear], int), layout.in_real_time(timing)
    spans = [
        (real[gear == i].min(), real[gear == i].max()) if i in gear else (0.5, 0.5) for i in own
    ]
    estimate, sd = table.numbers("obs"), table.numbers("se")
    is_normal = np.array([layout.gears[i].index_error == _NORMAL for i in gear], bool)
    surveys = Surveys(
        names=tuple(layout.gears[i].name for i in own),
        absolute=np.zeros(len(own), bool),
        survey=survey,
        area=np.array([layout.gears[i].area for i in gear], int),
        year=table.whole("yr"),
        cv=np.where(is_normal, np.sqrt(np.log1p((sd / estimate) ** 2)), sd),
        estimate=estimate[None],
        prior_error=np.zeros((1, len(own))),
        unit=np.array([units[i] for i in own], int),
        start=np.array([span[0] for span in spans]),
        end=np.array([span[1] for span in spans]),
        own_start=timing[:, 0],
        own_end=timing[:, 1],
    )
    return Indices(surveys, np.array(own, int), table.numbers("exp"), table.numbers("calc_q"))


def _usable(report: Report, layout: Layout, notes: list[str]) -> Table:
    table = fitted_rows(report["INDEX_2"].table("vuln_bio"), layout, "the index", notes)
    gears = [layout.gears[i] for i in layout.position(table, "fleet")]
    is_known = np.array([gear.index_unit in _UNITS for gear in gears], bool)
    is_usable = is_known & (table.numbers("obs") > 0)
    if names := dict.fromkeys(
        gear.name for gear, ok in zip(gears, is_usable, strict=True) if not ok
    ):
        why = "they are of a deviation itself, or are not above 0"
        notes.append(f"values of the index {some(names, 6, ', ')} are left out, since {why}")
    if names := dict.fromkeys(gear.name for gear in gears if gear.index_error):
        notes.append(f"the errors of the index {some(names, 6, ', ')} are taken as lognormal")
    return table.where(is_usable)


def with_surveys(
    description: Description,
    report: Report,
    layout: Layout,
    indices: Indices,
    every: Fleets,
    ssb0: float,
) -> Description:
    """`every` has the gears of all fleets and surveys."""
    surveys, years, own = indices.surveys, description.years, indices.gears
    gears, codes = (
        some_of(every, own) if len(own) else Fleets(),
        [layout.gears[i].index_unit for i in own],
    )
    power = np.array([1 + _power(report, i) for i in own])
    by_year = np.ones((len(own), len(years)))
    for i, code in enumerate(codes):
        if (rows := surveys.survey == i).any():
            order = np.argsort(surveys.year[rows], kind="stable")
            by_year[i] = np.interp(
                years, surveys.year[rows][order], indices.catchability[rows][order]
            )
        if code == _DEPLETION:
            by_year[i] /= ssb0 ** power[i]
        if code == _RECRUITS:
            gears = gears.but(
                selectivity_at_age=replaced(
                    gears.selectivity_at_age, FLEET, len(own), i, placed(layout.ages == 0, "age")
                ),
                selectivity_by_length=replaced(
                    gears.selectivity_by_length, FLEET, len(own), i, by_length(placed(1.0))
                ),
            )
    observation = description.observation.but(
        catchability=by_year[None, :, -1:],
        catchability_factor=(by_year / by_year[:, -1:])[None],
        survey_power=power[None],
    )
    fleets = [
        int(np.searchsorted(layout.fleets, i)) if layout.gears[i].fishes else None for i in own
    ]
    named = {"survey": np.array(surveys.names, str)}
    estimates = description.estimates
    return description.but(
        axes=description.axes | named,
        estimates=replace(estimates, axes={**estimates.axes, **named}),
        observation=observation,
        gears=gears,
    ).choosing(gear_fleets=tuple(fleets))


def _power(report: Report, gear: int) -> float:
    label = re.compile(rf"Q_power_(.*\({gear + 1}\)|{gear + 1}_.*)")
    return next(
        (value for name, value in report.parameters().items() if label.fullmatch(name)), 0.0
    )


def ages_seen(description: Description, surveys: Surveys) -> tuple[Ints, Ints]:
    """By estimate, the youngest and the oldest that its gear ever selects."""
    assert description.gears
    spans = np.tile([0, ANY_AGE], (len(surveys.names), 1))
    for i in np.flatnonzero(np.isin(surveys.unit, (Unit.NUMBERS, Unit.BIOMASS))).tolist():
        at_age = at(description.gears.selectivity_at_age, FLEET, i)
        seen = np.broadcast_to(at_age.max(axis=tuple(range(AGE))), description.ages.shape)
        if len(ages := description.ages[seen > 1e-9 * seen.max()]):
            spans[i] = ages[0], ages[-1] if ages[-1] < description.ages[-1] else ANY_AGE
    return spans[surveys.survey, 0], spans[surveys.survey, 1]
