"""Curves of vulnerability: those that the options give, and their values at each age or length."""

from collections.abc import Callable, Iterator

import numpy as np

from operating_models.conditioning.draft import Draft
from operating_models.conditioning.landmarks import Landmarks
from operating_models.design.plan import Design
from operating_models.options.population import Fleet
from operating_models.options.simulation import Simulation
from stocks.ages import length_midpoints
from stocks.arrays import exp
from stocks.data import Data, Floats, Ints
from stocks.errors import Caution
from stocks.population import Population
from stocks.series import SERIES, VULNERABILITY_FORMS

PARTS = {"uniform": (), "logistic": ("peak", "left"), "dome": ("peak", "left", "right")}


def shape(population: Population, fleet: int) -> tuple[str | None, bool]:
    """A fleet's form, if it has a curve, and whether that is by length."""
    if "vulnerability_form" not in population:
        return None, False
    form, by_length = (
        population.values(f"vulnerability_{name}", "fleet")[0, fleet]
        for name in ("form", "by_length")
    )
    return (None, False) if np.isnan(form) else (VULNERABILITY_FORMS[int(form)], bool(by_length))


def values(population: Population, fleet: int, form: str, points: Floats) -> Floats:
    """At these ages or lengths, as (replicate, year, area, sex, point)."""
    if form == "uniform":
        return np.ones(len(points))

    def part(name: str) -> Floats:
        dims = SERIES[f"vulnerability_{name}"].dims
        own = population.values(f"vulnerability_{name}", *dims)[:, fleet, ..., None]
        return np.moveaxis(own, -2, 1) if "year" in dims else own[:, None]

    past = points - part("peak")
    if form == "logistic":
        with np.errstate(over="ignore"):
            return 1 / (1 + exp(-np.log(19) * past / part("left")))
    return exp(-(past**2) / np.where(past < 0, part("left"), part("right")))


def override(design: Design, draft: Draft, years: Ints) -> None:
    """A new curve is by length for the catch-at-age model's whales, if real data have any."""
    options, data = design.options, design.data
    fitted = draft.population()
    for name, fleet in options.fleets.items():
        if not fleet.has_curve:
            continue
        i = data.fleets.index(name)
        if _reshapes(fleet, fitted, i):
            _carry_over(fleet, draft, i, fitted, design)
        if shape(fitted, i)[0] is None:
            is_measured = options.family == "scaa" and bool(design.real.lengths)
            draft["vulnerability_by_length"][:, i] = is_measured
        if fleet.form:
            draft["vulnerability_form"][:, i] = VULNERABILITY_FORMS.index(fleet.form)
        if fleet.over:
            draft["vulnerability_by_length"][:, i] = fleet.over == "length"
        for sex, peak in fleet.peak.items():
            draft["vulnerability_peak"][:, i, :, draft.axes["sex"].tolist().index(sex)] = peak(
                years
            )
        for side in ("left", "right"):
            if width := getattr(fleet, side):
                draft[f"vulnerability_{side}"][:, i] = width


def _reshapes(fleet: Fleet, population: Population, i: int) -> bool:
    form, by_length = shape(population, i)
    moved = fleet.over is not None and (fleet.over == "length") != by_length
    new = fleet.form or form
    return form is not None and new != "uniform" and (moved or new != form)


def _carry_over(fleet: Fleet, draft: Draft, i: int, fitted: Population, design: Design) -> None:
    form, was_by_length = shape(fitted, i)
    by_length = was_by_length if fleet.over is None else fleet.over == "length"
    axis = length_midpoints(design.length_classes) if by_length else 1.0 * fitted.ages
    for r in range(fitted.replicates):
        peak, left, right = (draft[f"vulnerability_{part}"][r, i] for part in PARTS["dome"])
        past = peak[..., : design.past]
        if form == "uniform":
            landmarks = Landmarks.flat(axis, past.shape)
        else:
            landmarks = Landmarks.of(str(form), past, left, right)
            if by_length != was_by_length:
                curve = _growth_curve(draft, r, design, by_length)
                landmarks = landmarks.moved(curve, axis[-1])
        past[:], left[:], right[:] = landmarks.parameters(str(fleet.form or form))
        peak[..., design.past :] = past[..., -1:]


def _growth_curve(
    draft: Draft, r: int, design: Design, to_length: bool
) -> Callable[[Floats], Floats]:
    """From ages to mean lengths or back, for arrays by area, sex and year, at the mean rate."""
    stock = design.data.stock_of_area
    limit, t0 = (
        draft[name][r, stock, :, None] for name in ("asymptotic_length", "age_at_zero_length")
    )
    rate = draft["growth_rate"][r, stock, :, : design.past].mean(axis=-1, keepdims=True)

    def age(length: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return t0 - np.log((1 - length / limit).clip(0)) / rate

    return (lambda ages: -limit * np.expm1(-rate * (ages - t0))) if to_length else age


def cautions(options: Simulation, fitted: Population, data: Data) -> Iterator[Caution]:
    for name, fleet in options.fleets.items():
        if _reshapes(fleet, fitted, i := data.fleets.index(name)):
            given = {"peak": len(fleet.peak) == len(data.sexes), "left": fleet.left}
            given |= {"right": fleet.right}
            parts = PARTS[str(fleet.form or shape(fitted, i)[0])]
            if lacking := [part for part in parts if not given[part]]:
                keys = ", ".join(f"fleets.{name}.{part}" for part in lacking)
                yield Caution(
                    f"changes the curve of {name} without giving {keys}. Those are set so that it "
                    "rises where the fitted curve does, and falls only if that does.",
                    "Give them, for a curve that differs more.",
                )
