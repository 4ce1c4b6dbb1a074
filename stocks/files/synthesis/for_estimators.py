"""What a model by year and age takes from a run: its ages, its biology, and what none can fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocks.ages import length_midpoints
from stocks.arrays import ratio
from stocks.choices import Measure
from stocks.data import PART_WEIGHTS, Data, Discards
from stocks.derived import gears, lengths
from stocks.derived.catch_parts import killed_in_part
from stocks.derived.rebuilt import Rebuilt
from stocks.errors import some
from stocks.files.synthesis.biology import ROUNDING
from stocks.files.synthesis.layout import Layout
from stocks.grid import AGE, AREA, SEASON, SEX, STOCK, YEAR, at, by_length, picked, summed
from stocks.parts import Floats, Ints
from stocks.population import Population
from stocks.raising import with_catch_at_age, with_survey_ages
from stocks.samples import CatchPart, Samples
from stocks.surveys import Form, Unit

_COVERED = 0.8
"""The share of a fleet's catch that its sampled parts must make up, for their ages to be raised."""
_RECENT_YEARS = 5
_IN_PLUS_GROUP = 0.02


def data_ages(layout: Layout, classes: Floats, fit: Population) -> Ints:
    """From 0. The plus group starts at the first class of its samples that has several ages.

    With no such samples, it is the oldest that holds a fiftieth of the fish caught.
    """
    if not len(classes):
        older = fit.values("catch", "age")[0, ::-1].cumsum()[::-1]
        return layout.ages[: max((older >= _IN_PLUS_GROUP * older[0]).sum(), 4)]
    wide = np.flatnonzero(np.diff(classes, append=np.inf) > 1)[0]
    return np.arange(int(np.clip(classes[wide], 2, layout.ages[-1])) + 1)


def _to_plus(values: Floats, data: Data) -> Floats:
    return np.add.reduceat(values, data.ages, axis=-1)


def _at_start(fit: Population) -> Floats:
    """(year, age), with the recruits of any season at the first."""
    numbers = np.array(fit.values("numbers", "year", "age")[0])
    numbers[:, 0] = fit.values("recruits", "year")[0]
    return numbers


def with_biology(data: Data, fit: Population) -> Data:
    """The run's, as means over its sexes, morphs, seasons and areas."""

    def of(name: str) -> Floats:
        return fit.values(name, "year", "age")[0]

    alive, weight = _at_start(fit) + 1e-200, of("stock_weight")
    caught = of("catch") + 1e-200 * alive
    counted = dict.fromkeys(
        ("mortality", "stock_weight", "f_before_spawning", "m_before_spawning"), alive
    )
    counted |= {"maturity": alive * weight + 1e-200, "catch_weight": caught}
    if "landed_share" in fit and data.catch_at_age:
        counted |= dict(
            zip(
                PART_WEIGHTS,
                (caught * of("landed_share") + 1e-300, caught * (1 - of("landed_share")) + 1e-300),
                strict=True,
            )
        )
    biology = {
        name: _to_plus(of(name) * by, data) / _to_plus(by, data) for name, by in counted.items()
    }
    for name in biology.keys() & {"catch_weight", *PART_WEIGHTS}:
        biology[name] = np.where(biology[name] > 0, biology[name], biology["stock_weight"])
    if biology["maturity"].max() < 1 + ROUNDING:
        biology["maturity"] = biology["maturity"].clip(max=1)
    return replace(data, biology=biology)


def with_raised_ages(data: Data, rebuilt: Rebuilt, notes: list[str]) -> Data:
    lengths, ages = (
        _standing_for(one, data, rebuilt) for one in (data.length_samples, data.age_samples)
    )
    if partly := dict.fromkeys(ages.source[~ages.of_survey & (ages.stands_for[0] == 0)].tolist()):
        notes.append(
            f"in some years the ages of {some(partly, 6, ', ')} are not raised to a catch-at-age, "
            f"since the parts that were sampled are under {_COVERED:.0%} of the fish killed"
        )
    data = with_survey_ages(
        with_catch_at_age(replace(data, length_samples=lengths, age_samples=ages))
    )
    if not (data.catch_at_age and rebuilt.description.fleets.discards):
        return data
    killed, landed = (
        _to_plus(
            picked(
                summed(rebuilt.area_catch(one), SEASON, SEX),
                "replicate",
                "fleet",
                "area",
                "year",
                "age",
            ),
            data,
        )
        for one in (Measure.CATCH, Measure.LANDINGS)
    )
    return replace(
        data,
        discards=Discards(data.catch_at_age.numbers * ratio((killed - landed).clip(0), killed)),
    )


def _standing_for(samples: Samples, data: Data, rebuilt: Rebuilt) -> Samples:
    if not samples:
        return samples
    killed, landed = (
        picked(summed(rebuilt.area_catch(one), SEASON, SEX, AREA, AGE), "fleet", "year")
        for one in (Measure.CATCH, Measure.LANDINGS)
    )
    rows = np.flatnonzero(~samples.of_survey)
    fleet = np.array([data.fleets.index(name) for name in samples.source[rows]], int)
    cells = fleet, samples.year[rows] - data.years[0]
    is_sampled = np.zeros((len(CatchPart), *killed.shape), bool)
    is_sampled[samples.part[rows], *cells] = True
    covered = is_sampled[CatchPart.LANDINGS] * landed + is_sampled[CatchPart.DISCARDS] * (
        killed - landed
    )
    is_raised = np.zeros(len(samples.year), bool)
    is_raised[rows] = (is_sampled[CatchPart.WHOLE] | (covered >= _COVERED * killed))[cells]
    return replace(samples, stands_for=killed_in_part(rebuilt, data, samples) * is_raised)


def mean_f_ages(data: Data, fit: Population) -> list[int]:
    """Those that hold the middle 80% of the recent catch in weight, but for the plus group."""
    weight = (fit.values("catch", "year", "age") * fit.values("catch_weight"))[0]
    so_far = weight[weight.any(axis=1)][-_RECENT_YEARS:].sum(axis=0).cumsum()
    return (
        np.searchsorted(so_far, np.array([0.1, 0.9]) * so_far[-1]).clip(max=data.ages[-2]).tolist()
    )


def defaults(
    data: Data, rebuilt: Rebuilt, fit: Population, fitted: list[str], notes: list[str]
) -> dict[str, Any]:
    """For each model. Where no ages show a selectivity, it is held at the run's recent one."""
    surveys = data.surveys
    of_surveys: dict[str, dict[str, Any]] = {
        name: {"selectivity": _held(_seen_at_age(data, rebuilt, fit, i))}
        for i, name in enumerate(surveys.names)
        if name in fitted
        and surveys.unit[i] in (Unit.NUMBERS, Unit.BIOMASS)
        and not surveys.has_samples[i]
    }
    of_fleets = {}
    for i, name in enumerate(data.fleets if data.catch_at_age else ()):
        f = fit.values("fleet_mortality")[0, i]
        if f.any() and not data.catch_at_age.aged[0, i].any():
            alive = _at_start(fit)[f.any(axis=1)][-_RECENT_YEARS:]
            pattern = ratio(
                _to_plus(f[f.any(axis=1)][-_RECENT_YEARS:] * alive, data), _to_plus(alive, data)
            )
            of_fleets[name] = {"selectivity": _held(pattern.sum(axis=0))}
    if held := [*of_fleets, *of_surveys]:
        notes.append(
            f"our estimators hold the selectivity of {some(held, 6, ', ')} at the run's, unless "
            "they are given another, since no ages show it"
        )
    powers = rebuilt.description.observation.survey_power[0]
    given = {
        name: {"power": float(f"{power:.3g}")}
        for name, power in zip(surveys.names, powers, strict=False)
        if name in fitted and power != 1
    }
    if given:
        notes.append(f"our estimators hold the power of {some(given, 6, ', ')} at the run's")
    of_surveys = {
        name: of_surveys.get(name, {}) | given.get(name, {}) for name in of_surveys | given
    }
    of_samples = {}
    if not data.catch_at_age and data.length_samples.stands_for.any():
        of_samples["growth"] = _growth(data, rebuilt)
        notes.append("the catch-at-age model holds growth at the run's, with the sexes together")
    if data.marks:
        own = rebuilt.description.observation
        losses = {"mortality": own.tag_mortality.item(), "loss": own.tag_loss.item()}
        of_samples["marks"] = {key: float(f"{value:.3g}") for key, value in losses.items()}
        notes.append("the catch-at-age model holds tagging mortality and loss at the run's")
    view = {"data": {"surveys": fitted}} if 0 < len(fitted) < len(surveys.names) else {}
    tuned = view | ({"surveys": of_surveys} if of_surveys else {})
    return {
        "adapt": tuned,
        "scaa": tuned | ({"fleets": of_fleets} if of_fleets else {}) | of_samples,
        "production": view,
        "state_space": view | ({"surveys": given} if given else {}),
    }


def _growth(data: Data, rebuilt: Rebuilt) -> dict[str, float]:
    """The curve nearest to the last year's lengths, at the ages and seasons that have most fish."""
    description, seasons = rebuilt.description, rebuilt.description.size("season")
    shares = at(lengths.length_shares(description, 0.5), YEAR, -1)
    fish = summed(by_length(at(rebuilt.numbers, YEAR, -1)) * shares, STOCK, SEX, AREA)
    fish = _to_plus(fish.reshape(seasons, *fish.shape[-2:]).swapaxes(1, 2), data)
    midpoints, count = length_midpoints(description.growth.edges)[:, None], fish.sum(axis=1)
    mean = ratio((fish * midpoints).sum(axis=1), count)
    sd = np.sqrt(ratio((fish * (midpoints - mean[:, None]) ** 2).sum(axis=1), count))
    age, weight = data.ages + (np.arange(seasons)[:, None] + 0.5) / seasons, count.ravel() ** 0.1

    def solved(rate: float) -> tuple[float, Floats]:
        terms = np.transpose([np.ones(age.size), -np.exp(-rate * age.ravel())]) * weight[:, None]
        found, misfit, *_ = np.linalg.lstsq(terms, mean.ravel() * weight)
        return float(misfit.sum()), found

    rate = min(np.geomspace(0.01, 3, 400), key=lambda rate: solved(rate)[0])
    limit, short = solved(rate)[1]
    curve = {
        "asymptotic_length": limit,
        "rate": rate,
        "age_at_zero_length": np.log(short / limit) / rate,
        "sd": sd[:, -1].mean(),
        "young_sd": sd[-1, 0],
    }
    return {key: float(f"{value:.3g}") for key, value in curve.items()}


def _held(pattern: Floats) -> dict[str, list]:
    return {"values": [float(f"{one:.3g}") for one in pattern / pattern.max()], "groups": []}


def _seen_at_age(data: Data, rebuilt: Rebuilt, fit: Population, survey: int) -> Floats:
    """What each age adds to its latest estimates, over what it would if all were selected."""
    surveys, ages = data.surveys, fit.ages
    rows = np.flatnonzero((surveys.survey == survey) & (surveys.form != Form.AGED))
    rows = rows[np.argsort(surveys.year[rows], kind="stable")][-_RECENT_YEARS:]
    each = np.tile(ages, len(rows))
    by_age = replace(surveys.select("estimate", rows.repeat(len(ages))), youngest=each, oldest=each)
    seen = gears.indices(rebuilt, data, by_age).reshape(len(rows), -1)
    z = (fit.values("mortality", "year", "age") + fit.values("fishing_mortality"))[0]
    whole = _at_start(fit) * np.exp(-z * (surveys.start[survey] + surveys.end[survey]) / 2)
    if surveys.unit[survey] == Unit.BIOMASS:
        whole = whole * fit.values("stock_weight")[0]
    return ratio(
        *(
            _to_plus(one, data).sum(axis=0)
            for one in (seen, whole[surveys.year[rows] - data.years[0]])
        )
    )
