"""Curves of selectivity that the keys give, or change."""

from collections.abc import Callable, Iterator

import numpy as np

from operating_models.design import past
from operating_models.design.plan import Design
from operating_models.options.population import Fleet
from operating_models.scenarios.biology import require_growth
from operating_models.scenarios.landmarks import Landmarks
from operating_models.scenarios.places import since, where, yearly
from stocks.ages import length_midpoints
from stocks.choices import Ogive
from stocks.data import Floats
from stocks.derived.selection import of_ogive
from stocks.description import Description, Fleets
from stocks.errors import Caution, OptionError
from stocks.grid import AREA, FLEET, STOCK, YEAR, at, by_length, spread, summed

_PARTS = {"uniform": (), "logistic": ("peak", "left"), "dome": ("peak", "left", "right")}


def given_curves(description: Description, design: Design) -> Description:
    """Any part that is not given is the fitted curve's, or is carried over from it."""
    fleets = description.fleets
    ogives = [description.choices.ogive(i) for i in range(description.size("fleet"))]
    for name, fleet in design.options.fleets.items():
        if not fleet.has_curve:
            continue
        i, own = description.names("fleet").index(name), where(description, (), fleet=name)
        old, key = ogives[i], ("fleets", name)
        if not (old and description.is_fit):
            _require_whole(fleet, name, description)
        new = _changed(old, fleet)
        if new.by_length and new.form != "uniform":
            require_growth((*key, "over"), description)
        if old and description.is_fit and _is_reshaped(old, new):
            fleets = _with_parts(fleets, own, *_carried_over(old, new, i, description, design))
        for sex, peak in fleet.peak.items():
            cells = own & where(description, (*key, "peak"), sex=sex)
            fleets = _with_parts(fleets, cells, peak=yearly(peak, description, design))
        fleets = _with_parts(fleets, own, left=fleet.left, right=fleet.right)
        first = past.first_years(fleet, design.options, design.real).get("form")
        if not first:
            ogives[i] = new
        elif old:
            raise OptionError((*key, "peak"), "replaces a fitted curve, so must cover its years")
        else:
            later = since(own, first, description.years)
            fleets = _from_then_on(description.but(fleets=fleets), new, i, later)
    if not any(ogives):
        return description.but(fleets=fleets)
    return description.but(fleets=fleets).choosing(ogives=tuple(ogives))


def _from_then_on(description: Description, ogive: Ogive, fleet: int, cells: np.ndarray) -> Fleets:
    """With the curve in these cells of its tables of selectivity."""
    fleets, (at_age, at_length) = description.fleets, of_ogive(description, ogive, fleet)
    return fleets.but(
        selectivity_at_age=np.where(cells, at_age, fleets.selectivity_at_age),
        selectivity_by_length=fleets.selectivity_by_length
        if fleets.selectivity_by_length.size == 1 and not ogive.by_length
        else np.where(by_length(cells), at_length, fleets.selectivity_by_length),
    )


def _changed(old: Ogive | None, fleet: Fleet) -> Ogive:
    old = old or Ogive("uniform", False)
    return Ogive(fleet.form or old.form, fleet.over == "length" if fleet.over else old.by_length)


def _is_reshaped(old: Ogive, new: Ogive) -> bool:
    return new != old and new.form != "uniform"


def _with_parts(
    fleets: Fleets,
    cells: np.ndarray,
    peak: Floats | None = None,
    left: Floats | float | None = None,
    right: Floats | float | None = None,
) -> Fleets:
    for part, values in {"peak": peak, "left": left, "right": right}.items():
        if values is not None:
            name = f"vulnerability_{part}"
            fleets = fleets.but(**{name: np.where(cells, values, getattr(fleets, name))})
    return fleets


def _lacking(fleet: Fleet, form: str, sexes: list[str]) -> Iterator[str]:
    for part in _PARTS[form]:
        if part == "peak" and "all" not in fleet.peak:
            yield from (f"peak.{sex}" for sex in sexes if sex not in fleet.peak)
        elif part != "peak" and not getattr(fleet, part):
            yield part


def _require_whole(fleet: Fleet, name: str, description: Description) -> None:
    lacking = _lacking(fleet, fleet.form, description.names("sex")) if fleet.form else ["form"]
    for part in lacking:
        if description.is_fit:
            raise OptionError((), f"fleets.{name}.{part} is required since the fit has none")
        cause = f"with no condition_on, fleets.{name}.{part} is required for each that there is"
        raise OptionError((), cause)


def _carried_over(
    old: Ogive, new: Ogive, fleet: int, description: Description, design: Design
) -> tuple[Floats, Floats, Floats]:
    fleets = description.fleets
    peak, left, right = (
        at(part, FLEET, fleet)
        for part in (
            fleets.vulnerability_peak,
            fleets.vulnerability_left,
            fleets.vulnerability_right,
        )
    )
    peak = spread(peak, {YEAR: len(description.years)})[:, : design.past]
    axis = length_midpoints(description.growth.edges) if new.by_length else 1.0 * description.ages
    if old.form == "uniform":
        landmarks = Landmarks.flat(axis, peak.shape)
    else:
        landmarks = Landmarks.of(old.form, peak, left, right)
        if new.by_length != old.by_length:
            landmarks = landmarks.moved(_growth_curve(description, design, new.by_length), axis[-1])
    peak, left, right = landmarks.parameters(new.form)
    return peak[:, np.arange(len(description.years)).clip(max=design.past - 1)], left, right


def _growth_curve(
    description: Description, design: Design, to_length: bool
) -> Callable[[Floats], Floats]:
    """From ages to mean lengths or back, for the stock of each area, at its mean rate."""
    growth = description.growth

    def by_area(values: Floats) -> Floats:
        return at(values, STOCK, design.data.stock_of_area).swapaxes(STOCK, AREA)

    rates = at(growth.growth_rate, YEAR, slice(design.past))
    limit, t0 = by_area(growth.asymptotic_length), by_area(growth.age_at_zero_length)
    rate = by_area(summed(rates, YEAR) / rates.shape[YEAR])

    def length(ages: Floats) -> Floats:
        return -limit * np.expm1(-rate * (ages - t0))

    def age(lengths: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return t0 - np.log((1 - lengths / limit).clip(0)) / rate

    return length if to_length else age


def cautions(source: Description, design: Design) -> Iterator[Caution]:
    for name, fleet in design.options.fleets.items():
        old = source.choices.ogive(source.names("fleet").index(name))
        if not (old and source.is_fit and _is_reshaped(old, new := _changed(old, fleet))):
            continue
        lacking = dict.fromkeys(
            key.split(".")[0] for key in _lacking(fleet, new.form, source.names("sex"))
        )
        if keys := ", ".join(f"fleets.{name}.{part}" for part in lacking):
            yield Caution(
                f"changes the curve of {name} without giving {keys}. Those are set so that it "
                "rises where the fitted curve does, and falls only if that does.",
                "Give them, for a curve that differs more.",
            )
