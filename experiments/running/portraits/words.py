"""What a portrait says: what its operating model is, how it differs, and what looks amiss."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading.keys import leaves
from experiments.running.portraits.rows import BIOLOGY
from experiments.running.study import Study
from operating_models.options.sampling import Future
from operating_models.options.simulation import Simulation
from results.formatting import number
from stocks.choices import Choices, Driver
from stocks.errors import Caution, some
from stocks.measured import PROCESSES
from stocks.population import Population

_DRAWS = {
    "estimate": "Every replicate starts from that fit as it is.",
    "hessian": "Each replicate starts from its own draw from that fit's uncertainty.",
    "bootstrap": "Each replicate starts from its own refit to resampled data.",
    "posterior": "Each replicate starts from its own draw from that fit's posterior.",
}
_NAMES = {
    "ssb": "SSB",
    "abundance": "abundance",
    "biomass": "biomass",
    "recruits": "recruits",
    "stock_weight": "stock weights",
    "catch_weight": "catch weights",
    "maturity": "maturity",
    "mortality": "M",
    "catch": "reported catches",
}
_FAR = {"recruits": 3.0, "ssb": 5.0, "abundance": 5.0} | dict.fromkeys(BIOLOGY, 1.5)
"""How many times beyond its past range a median may go."""
_WIDEST = 20
"""Times the highest past recruits, for the 95% quantile of those to come."""
_FIRST_YEARS = 3
"""Later than these, low numbers may be the doing of the fishery."""
_LIFTED = "Recent SSBs were below it, and the plateau is {:.0%} above their recruits"
_LIFT_SAID, _LIFT_WARNED = 1.1, 1.75
_SAME = 0.015
"""A smaller gap between two samples may be chance."""


def source(study: Study, name: str) -> Iterator[str]:
    """Where any operating model's truths and data come from."""
    model, trial = study.model(name), study.trial
    if not isinstance(model, Simulation):
        how = (
            "resamples the real data"
            if trial.resolved()["operating_models"][name]["model"] == "bootstrap"
            else "makes its data by your own code"
        )
        yield f"It {how}, and the fit of {model.condition_on} stands as its truth."
        return
    if not (conditioning := study.conditioning(name)):
        yield "It is specified outright, and all its data are simulated."
        return
    is_kept, changes = model.keeps_history(is_fit=True), study.changes_kept_past(name)
    under = f", refitted under {some(changes, 6, ', ')}" if is_kept and changes else ""
    yield f"It starts from the fit of {model.condition_on}{under}."
    yield _DRAWS[model.parameters]
    if model.parameters == "estimate" and not conditioning.estimator.is_refitted:
        yield "So its start is taken as known."
    if is_kept:
        yield f"The real data to {trial.data.years[-1]} are kept."
    else:
        yield "All its data are simulated, those of past years too."
    if conditioning.estimator.driver is Driver.F and model.additional_cv is None:
        for survey, sd in zip(
            conditioning.fit.population.axes["survey"], conditioning.survey_floors, strict=True
        ):
            if sd:
                floor = f"an SD of at least {sd:.2g}"
                yield f"The survey {survey} is too short to show its error, so it has {floor}."


def recruits(model: Simulation, truths: Population, rows: pd.DataFrame) -> Iterator[str]:
    """Of a fish stock whose recruits are drawn."""
    if not (model.draws_births and "recruitment_autocorrelation" in truths):
        return
    found = rows.groupby("quantity")["median"].first()
    form = truths.choices.births.key if truths.choices.births else "mean"
    level, ssb = number(found["recruit_level"]), number(found.get("recruit_ssb", np.nan))
    sd, rho = found["recruitment_sd"], found["recruitment_autocorrelation"]
    if form == "random_walk":
        yield f"Drawn recruits walk at random from {level}, in steps with a log SD of {sd:.2f}."
        return
    centre = "mean" if truths.choices.curve_is_mean else "median"
    curve = {
        "mean": f"ignore SSB, and have a {centre} of {level}",
        "segmented": f"have a {centre} of {level}, and fall in step with SSB below {ssb}",
        "beverton_holt": f"follow a Beverton-Holt curve to {level}, with half at an SSB of {ssb}",
        "ricker": f"follow a Ricker curve that peaks at {level}, at an SSB of {ssb}",
    }
    yield f"Drawn recruits {curve[form]}."
    if lift := _lift_of_plateau(model, rows):
        yield f"That break is Blim. {_LIFTED.format(lift - 1)}."
    if model.recruitment_factor:
        yield "They are then multiplied by recruitment_factor."
    yield f"Their log SD is {sd:.2f}, and their autocorrelation is {rho:z.2f}."
    if truths.choices.curve_is_mean and not (model.future and model.future.recruits_like):
        yield "The curve is of their mean. Whatever no key gives is as the fit has it."
    elif model.condition_on:
        span = (model.future and model.future.recruits_like) or model.recruit_curve.years
        usual = (
            "all years"
            if model.redraws_births
            else f"the last {truths.choices.recent_steps} informed years"
        )
        given = {
            "level": model.recruit_curve.level or any(s.recruits for s in model.stocks.values()),
            "SD": model.recruitment_sd is not None,
            "autocorrelation": isinstance(model.recruitment_autocorrelation, float | int),
        }
        if model.future and (fitted := [name for name, is_given in given.items() if not is_given]):
            yield f"The recruits of {_years(span) if span else usual} set the {_all_of(fitted)}."


def _lift_of_plateau(model: Simulation, rows: pd.DataFrame) -> float:
    """Over the recent recruits, if a break at Blim puts it above them; and otherwise 0."""
    given, future = model.recruit_curve, model.future
    found = rows.groupby("quantity")["median"].first()
    if not (future and future.blim and found.get("recruit_ssb") == future.blim):
        return 0.0
    if given.level or given.years or future.recruits_like or model.redraws_births:
        return 0.0
    recent = rows.loc[rows["quantity"] == "stock_recruit", "median"].tail(Choices().recent_steps)
    lift = float(found["recruit_level"] / np.exp(np.log(recent).mean()))
    return lift if lift > _LIFT_SAID else 0.0


def lifted(model: Simulation, rows: pd.DataFrame) -> Iterator[Caution]:
    """A finding that follows the operating model's name."""
    if (lift := _lift_of_plateau(model, rows)) > _LIFT_WARNED:
        yield Caution(
            f"has a curve that breaks at Blim. {_LIFTED.format(lift - 1)}.",
            "If this truth's SSB is on another scale than Blim, give its recruit_curve.ssb.",
        )


def future(future: Future, processes: Sequence[str]) -> str:
    """Of a fish stock, whose fit has some of its biology as `processes`."""
    how = {
        "drawn": "are drawn by year from",
        "mean": "are the mean of",
        "trend": "go on with the trend of",
    }
    usual = f"{how[future.biology]} {_years(future.biology_years)}"
    biology = f"Future weights, maturity and M {usual}. "
    if processes and future.biology_of_processes == "process":
        biology = f"The fitted processes go on, for {_all_of(processes)}. "
        biology += f"Other future weights, maturity and M {usual}. " * (
            len(processes) < len(PROCESSES)
        )
    return (
        f"{biology}"
        f"The fleets select and share F as they did in {_years(future.selectivity_years)}"
        f"{' of fishing' if isinstance(future.selectivity_years, int) else ''}."
    )


def _all_of(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _years(given: int | tuple[int, int]) -> str:
    if isinstance(given, int):
        return f"the last {given} years" if given > 1 else "the last year"
    return f"{given[0]} to {given[1]}"


def differences(
    parent: str, own: Mapping[str, Any], theirs: Mapping[str, Any], ratios: pd.Series, last: int
) -> Iterator[str]:
    """From the keys of two models, and the `ratios` of their medians by quantity and year."""
    before = dict(leaves(theirs))
    changed = [
        f"{'.'.join(path)} = {json.dumps(value, ensure_ascii=False, default=str)}"
        for path, value in leaves(own)
        if before.get(path) != value
    ]
    yield f"It extends {parent}, with {some(changed, 12, ', ') or 'no change'}."
    year = ratios.index.get_level_values("year")
    for when, part in (
        (f"of {last}", ratios[year == last]),
        ("of the future", ratios[year > last]),
    ):
        typical = part.groupby("quantity", sort=False).median()
        said = [
            f"{ratio - 1:+.0%} in {_NAMES[name]}"
            for name, ratio in typical.items()
            if name in _NAMES and abs(ratio - 1) > _SAME
        ]
        if said:
            yield f"The medians {when} differ by {_all_of(said)}."


def far_outside(rows: pd.DataFrame, last: int) -> Iterator[Caution]:
    """A finding that follows the operating model's name. `last` is the real data's last year."""
    found = []
    for name, own in rows[rows["quantity"].isin(_FAR)].groupby("quantity", sort=False):
        past, later = own[own["year"] <= last], own[own["year"] > last]
        shown = past["real"].fillna(past["median"])
        if later.empty or not shown.max() > 0:
            continue
        soon = later if name in BIOLOGY else later.head(_FIRST_YEARS)
        high, low, words = later["median"].max(), soon["median"].min(), _NAMES[str(name)]
        if high > _FAR[name] * shown.max():
            found.append(f"{words} of {number(high / shown.max(), 2)} times the highest")
        elif name == "recruits" and later["q95"].max() > _WIDEST * shown.max():
            times = number(later["q95"].max() / shown.max(), 2)
            found.append(f"recruits of {times} times the highest in one truth of 20")
        if low * _FAR[name] < shown.min():
            found.append(f"{words} of {number(low / shown.min(), 2)} times the lowest")
    if found:
        yield Caution(
            f"has a future far outside all that the stock has shown: {some(found, 6, ', ')}.",
            "If that is not what you meant, look at the report's section on operating models.",
        )
