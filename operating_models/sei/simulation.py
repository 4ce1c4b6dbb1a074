"""The sei whale operating model: a truth, then its surveys and recaptures."""

from dataclasses import replace
from typing import Any

import numpy as np

from operating_models.contract import shortfall
from operating_models.observation import Observer, expected_estimates
from operating_models.samplers import dense
from operating_models.sei import dynamics, marks
from operating_models.sei.options import Sei
from operating_models.streams import Streams
from stocks.data import Data, Floats, Marks
from stocks.population import Population, Series
from stocks.series import SERIES


def replicate(
    options: Sei, data: Data, fitted: Population, streams: Streams
) -> tuple[Population, Data]:
    biology, wanted = _biology(options, fitted, data), data.catch.total[0]
    history = dynamics.project(biology, dense(wanted.sum(axis=0)))
    removed = (history.exploitation * history.summer[..., None]).sum(axis=0).transpose(2, 0, 1)
    landings = wanted * np.minimum(1, removed / np.maximum(wanted.sum(axis=0), 1e-300))
    in_area = (history.summer.sum(axis=1)[..., None] * history.mixing).sum(axis=0)
    made = {
        "numbers": history.numbers,
        "mixing": history.mixing,
        "mixing_at_capacity": biology.mixing_at_capacity,
        "area_abundance": in_area,
        "landings": landings,
    }
    series = {name: Series(SERIES[name].dims, values[None]) for name, values in made.items()}
    series["shortfall"] = shortfall(*(one.sum(axis=(0, 1, 2))[None] for one in (wanted, landings)))
    truth = fitted.with_series(series)
    surveys = data.surveys
    level = in_area[np.searchsorted(data.years, surveys.year), surveys.area]
    expected = expected_estimates(truth, surveys, level[None], options.survey_drift)
    data = replace(
        data,
        catch=replace(data.catch, total=landings[None]),
        surveys=replace(surveys, estimate=expected),
    )
    return truth, replace(
        data,
        surveys=Observer(options, truth, streams).surveys(data, np.ones(len(surveys.year), bool)),
        marks=data.marks and _recaptures(options, truth, biology, history, data, streams),
    )


def _biology(options: Sei, fitted: Population, data: Data) -> dynamics.Biology:
    def own(name: str) -> Floats | float:
        values = fitted.values(name, *SERIES[name].dims)[0]
        return (
            float(values.flat[0])
            if dynamics.Biology.__annotations__[name] is float
            else dense(values)
        )

    given: list[Any] = [own(name) for name in dynamics.Biology._fields]
    biology = dynamics.Biology(*given)
    mixing = biology.mixing_at_capacity
    for area, factor in options.shift.items():
        mixing[..., data.areas.index(area)] *= factor(data.years)
    mixing /= mixing.sum(axis=-1, keepdims=True)
    return biology


def _recaptures(
    options: Sei,
    truth: Population,
    biology: dynamics.Biology,
    history: dynamics.History,
    data: Data,
    streams: Streams,
) -> Marks:
    """As large a share of each origin's lose their date as in the real data."""
    real, noise = data.marks, float(options.noise)
    reporting = dense(options.reporting * real.reporting * data.catch.taken.any(axis=0))
    effect = dense(truth.values("mark_effect")[0])
    fate = marks.Fate(
        effect, reporting, float(options.tag_loss), float(options.recapture_cv), noise
    )
    stocks = np.where(real.in_winter, truth.values("winter_stock")[0, real.origin], -1).astype(int)
    areas = np.array(data.areas)
    cells = list(zip(real.release_year, real.in_winter, areas[real.origin], strict=True))
    releases = zip(
        np.searchsorted(data.years, real.release_year),
        real.in_winter,
        real.origin,
        stocks,
        dense(real.released[0]),
        strict=True,
    )
    found = np.zeros(real.recaptured.shape[1:])
    for i, (key, release) in enumerate(zip(streams.keys("marks", cells)[0], releases, strict=True)):
        found[i] = marks.follow(key, marks.Release(*release), fate, biology, history)
    at_large, origins = real.at_large(data.years)[..., None], np.eye(len(areas))[real.origin]
    lost = real.undated[0].sum(axis=(1, 2))
    share = lost / np.maximum(
        lost + (real.recaptured[0] * at_large).sum(axis=(1, 2)) @ origins, 1e-9
    )
    undated = marks.thin(
        streams.keys("dates", cells)[0], found * at_large, share[real.origin], noise
    )
    totals = dense(real.type_b[0].sum(axis=-1))
    return replace(
        real,
        recaptured=(found - undated)[None],
        undated=np.tensordot(origins, undated, (0, 0))[None],
        type_b=marks.type_b(streams.keys("type B", areas)[0], totals, fate, history)[None],
    )
