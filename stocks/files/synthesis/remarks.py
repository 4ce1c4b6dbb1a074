"""What a report says of its benchmarks and weights, and what of its fit is not carried over."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stocks.description import Description
from stocks.errors import some
from stocks.files.synthesis.comp_report import CompReport
from stocks.files.synthesis.folder import find, rows_of_numbers
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.recruits import Recruits, has_msy
from stocks.files.synthesis.report import Report
from stocks.grid import YEAR

_HARDLY = 0.01
"""The weight in the likelihood below which an index is taken not to be fitted."""
_KINDS = {
    "SIZE": "generalised size compositions",
    "L@A": "mean lengths at age",
    "W@A": "mean weights at age",
    "GP%": "compositions by growth pattern",
}
_FROM_START = -999
_SEARCHED = 3
_AS_FORECAST = 2
"""The basis on which benchmarks take the relative F of the forecast's years."""


def _lambdas(report: Report, layout: Layout, name: str) -> dict[str, float]:
    words = report["LIKELIHOOD"].after(f"{name}_lambda")[1:]
    return {gear.name: float(word) for gear, word in zip(layout.gears, words, strict=False)}


def fitted_surveys(report: Report, layout: Layout, names: list[str], notes: list[str]) -> list[str]:
    """Of those that have an index."""
    weights = _lambdas(report, layout, "Surv")
    if idle := [name for name in names if weights.get(name, 1) < _HARDLY]:
        notes.append(
            f"the run gives next to no weight to the index {some(idle, 20, ', ')}. A truth makes "
            "them, and our estimators leave them out unless their data.surveys names them"
        )
    for kind, words in (("Surv", "index"), ("Length", "lengths"), ("Age", "ages")):
        own = _lambdas(report, layout, kind).items()
        if other := [name for name, weight in own if _HARDLY <= weight != 1]:
            notes.append(
                f"the lambdas on the {words} of {some(other, 6, ', ')} are not carried over"
            )
    return [name for name in names if name not in idle]


def unread(report: Report, comps: CompReport) -> Iterator[str]:
    kinds = [words for kind, words in _KINDS.items() if kind in comps.kinds]
    if len(report["FIT_SIZE_COMPS"].table("fleet", "yr")):
        kinds.append(_KINDS["SIZE"])
    if len(report["MEAN_BODY_WT_OUTPUT"].table("fleet", "yr")):
        kinds.append("mean body weights")
    if kinds:
        yield f"its {some(dict.fromkeys(kinds), 9, ', ')} are not read, and no truth makes them"


def ssb_msy(report: Report, notes: list[str]) -> float | None:
    derived = report.derived()
    own = derived.get("ssb_msy")
    if not (own and own > 0):
        return None
    if not has_msy(report):
        notes.append(f"the run's SSB_MSY, {own:,.6g}, is a proxy, and ssb_msy here is not")
        return None
    at_msy, at_target = (derived.get(f"annf_{name}", np.nan) for name in ("msy", "btgt"))
    if np.isclose(at_msy, _SEARCHED * at_target, 0.002):
        notes.append(
            f"the run's F at MSY is {_SEARCHED} times that of its biomass target, which is as "
            "far as it searches, so its yield may still be rising there"
        )
    return own


def proxies(report: Report) -> dict[str, dict[str, Any]]:
    """What stands in for its MSY, if anything does, as the keys of management."""
    derived = report.derived()
    spr, ssb, unfished = (derived.get(one, 0) for one in ("spr_msy", "ssb_msy", "ssb_unfished"))
    if has_msy(report) or not (0 < spr < 1 and 0 < ssb < unfished):
        return {}
    return {
        "fmsy": {"of": "f_spr", "share": spr},
        "bmsy": {"of": "unfished_ssb", "times": round(ssb / unfished, 5)},
    }


def benchmarks(
    report: Report, layout: Layout, folder: Path, description: Description
) -> dict[str, tuple[int, int]]:
    """The `years` of their relative F, and their `biology_years` if that varies."""
    given = [float(word) for word in report["SPAWN_RECRUIT"].after("Benchmark_years")]
    path = find(folder, "forecast.ss_new", "forecast.ss")
    numbers = [value for row in rows_of_numbers(path) for value in row] if path else []
    if numbers[:1] == [1] and numbers[1:2] < [5]:  # other choices add numbers before the years
        given, rest = given or numbers[4:], numbers[14 if layout.has_months else 10 :]
        if rest[:1] == [_AS_FORECAST] and len(rest) > 7 and rest[4] >= _FROM_START:
            given[4:6] = rest[6:8]
    if len(given) < 6 or not all(one.is_integer() for one in given[:6]):
        return {}
    first, last = layout.years[[0, -1]].tolist()
    years = [
        first if one == _FROM_START else min(int(one if one > 0 else last + one), last)
        for one in given[:6]
    ]
    biology, fishing = (years[0], years[1]), (years[4], years[5])
    if not all(first <= start <= end for start, end in (biology, fishing)):
        return {}
    own = (one.values[:, 1:] for one in description.biology.arrays())
    varies = any((one != one[:, :1]).any() for one in own)
    return {"years": fishing} | ({"biology_years": biology} if varies else {})


def left_out(
    report: Report, layout: Layout, description: Description, recruits: Recruits
) -> Iterator[str]:
    """Each follows "does not carry over"."""
    yield "its forecast and control rule"
    own, function = description.recruitment, recruits.stock_recruit
    if not function.is_exact:
        yield (
            f"the form of stock-recruit function {function.function}, "
            f"which is taken as {function.curve.form}"
        )
    if function.is_flat:
        yield (
            f"recruits that never fall with SSB: "
            f"they do below {function.flat_above:,.6g}, the least that it has seen or at MSY"
        )
    if function.ssb0 != recruits.virgin_ssb:
        yield (
            "its fitted curve into a future, which has the curve of its MSY, with an unfished "
            f"SSB of {function.ssb0.item():,.6g} for {recruits.virgin_ssb:,.6g}"
        )
    if abs(regime := own.regime[0, -2].item()) > 0.01:
        yield f"the last year's regime, where recruits are {np.exp(regime):.2f} times the curve's"
    if description.movement.distribution.shape[YEAR] > 1:
        yield "the variation in each area's share of future recruits, unless area_share_sd gives it"
    if any(re.search(r"Move.*(BLK|DEV|ENV|dev)", label) for label in report.parameters()):
        yield "changes in movement, of which only the last year's is printed"
    if names := [gear.name for gear in layout.gears if gear.is_bycatch and gear.fishes]:
        yield (
            f"any fixed F for the bycatch of {some(names, 6, ', ')}, "
            "which goes up and down with the rest"
        )
