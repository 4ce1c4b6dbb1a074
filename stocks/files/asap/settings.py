"""The options that set the models up most like an ASAP file, and what they cannot carry over."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stocks.data import Data, Flags
from stocks.errors import Caution, some, spans
from stocks.files.asap.layout import AsapFile, Index, Selectivity, log_sd
from stocks.surveys import Form

Table = dict[str, Any]

_LEAST_WIDTH = 1e-3


def settings(file: AsapFile, data: Data, cautions: list[Caution]) -> Table:
    """In the manner of stock.toml."""
    weight, sds = file.recruitment_lambda, log_sd(file.recruitment_cv)
    if weight and np.ptp(sds):
        file.note("the CV of recruitment varies by year, and its median is used")
    fleets = {name: _fleet(file, data, i) for i, name in enumerate(file.fleets)}
    surveys, without_ages = dict[str, Table](), dict[str, Table]()
    for index in (index for index in file.indices if index.name in data.surveys.names):
        own = data.surveys.survey == data.surveys.names.index(index.name)
        has_ages = bool((data.surveys.form[own] == Form.AGED).any())
        surveys[index.name] = _survey(file, index, has_ages)
        if not has_ages and index.fleet is None:
            without_ages[index.name] = surveys[index.name]
    scaa = {
        "recruitment": "beverton_holt" if file.estimates_steepness and weight else "mean",
        "recruitment_sd": round(float(np.median(sds)) / weight**0.5, 3) if weight else 0.0,
        "catch_total": "weight",
        "fleets": fleets,
        "surveys": surveys,
    }
    sampled = {n: {k: v for k, v in one.items() if k != "selectivity"} for n, one in fleets.items()}
    fitted = {"catch_total": "weight", "fleets": sampled, "surveys": surveys}
    adapt = {"adapt": {"surveys": without_ages}} if without_ages else {}
    _name_the_rest(file, cautions)
    return {
        "mean_f_ages": file.mean_f_ages,
        "defaults": {"scaa": scaa, "fitted": fitted, **adapt},
    }


def _name_the_rest(file: AsapFile, cautions: list[Caution]) -> None:
    file.note("starting values, the limit on F, projections and MCMC settings are not carried over")
    if (file.discarded > 0).any():
        file.note("discards are not fitted apart, so their CVs and release settings are not used")
    if file.other_settings:
        finding = f"These settings of {file.path.name} are not carried over: "
        finding += f"{some(file.other_settings, 12)}."
        cautions.append(Caution(finding, 'For ASAP\'s own fit as a truth, use model = "fitted".'))


def _blocks(file: AsapFile, i: int) -> Iterator[tuple[int, Selectivity]]:
    """Each first year, with its selectivity."""
    for start in np.flatnonzero(np.diff(file.block[i], prepend=-1)):
        yield int(file.years[start]), file.selectivities[file.block[i, start]]


def _fleet(file: AsapFile, data: Data, i: int) -> Table:
    name, counted = file.fleets[i], file.within(file.fleet_ages[i])
    years, blocks = zip(*_blocks(file, i), strict=True)
    shared = np.isin(file.block[i], np.delete(file.block, i, axis=0)).any()
    if shared or len(blocks) > len(set(file.block[i])):
        file.note(f"{name}: a selectivity block that is used twice is estimated anew each time")
    holds_a_curve = any(one.fixed.any() and one.form != "free" for one in blocks)
    pattern, *later = (_shape(file, name, one, counted, holds_a_curve) for one in blocks)
    if later:
        pattern["blocks"] = [{"year": y} | one for y, one in zip(years[1:], later, strict=True)]
    fished = (data.catch_at_age.numbers[0, i, 0] > 0).any(axis=1)
    cvs = file.catch_cv[i, fished] if fished.any() else file.catch_cv[i]
    sds, weight = log_sd(cvs), file.catch_lambda[i]
    if not (cvs > 0).all():
        file.note(f"{name}: as in ASAP, a catch CV of 0 or less is 100")
    if np.ptp(sds):
        file.note(f"{name}: the CV of its catch varies by year, and the median is used")
    if weight != 1:
        how = "divides its variance" if weight else "is not carried over"
        file.note(f"{name}: the lambda of its catch, {weight:g}, {how}")
    cv = max(round(float(np.median(sds) / np.sqrt(weight or 1)), 3), 0.001)
    ages = {} if counted.all() else {"ages": list(file.fleet_ages[i])}
    return {"selectivity": pattern, "catch_cv": cv, **ages}


def _survey(file: AsapFile, index: Index, has_ages: bool) -> Table:
    if index.fleet is not None:
        fleet = file.fleets[index.fleet]
        file.note(f"{index.name} has the selectivity of {fleet} in the catch-at-age model alone")
        return {"fleet": fleet}
    selectivity = index.selectivity
    if not has_ages and not selectivity.fixed.all():
        file.note(f"{index.name} has no ages, so its selectivity is held at its starting values")
        selectivity = selectivity._replace(fixed=np.ones_like(selectivity.fixed))
    return {"selectivity": _shape(file, index.name, selectivity, file.within(index.ages), False)}


def _shape(
    file: AsapFile, name: str, selectivity: Selectivity, counted: Flags, sides: bool
) -> Table:
    """With `sides`, a curve says what it estimates even if that is everything."""
    ages, (form, start, fixed, _) = file.ages, selectivity
    middle = ages[counted][counted.sum() // 2]
    if form != "free":
        shape = {"form": form, "groups": ages[ages != middle].tolist(), "values": [1.0] * len(ages)}
        return shape | {"most": 1e3} | (_sides(selectivity) if sides or fixed.any() else {})
    if (unseen := ~fixed & ~counted).any():
        file.note(f"{name}: selectivity is held at age {spans(ages[unseen])}, outside its ages")
    fixed = fixed | unseen
    values, most = np.where(fixed, start, 1.0), 1.0
    if not (values * fixed * counted).any():  # one age must set the scale
        free = ages[~fixed] if (~fixed).any() else ages[counted]
        reference = ages == free[np.abs(free - middle).argmin()]
        values, fixed, most = np.where(reference, 1.0, values), fixed | reference, 1e3
    return {"form": form, "groups": ages[~fixed].tolist(), "values": values.tolist(), "most": most}


def _sides(selectivity: Selectivity) -> Table:
    start = np.maximum(selectivity.start, np.resize([0, _LEAST_WIDTH], len(selectivity.start)))
    pairs = zip(start.tolist(), selectivity.fixed, strict=True)
    values = [value if fixed else "estimate" for value, fixed in pairs]
    sides = zip(("rise", "fall"), values[::2], values[1::2], strict=False)
    return {side: {"midpoint": midpoint, "width": width} for side, midpoint, width in sides}
