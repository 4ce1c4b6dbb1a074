"""Finding the value of a procedure's option at which a measure meets its target."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from experiments.running.loop.study import ManagedStudy
from results.measures import Outcomes, Period, measure
from stocks.errors import OptionError

_TOLERANCE = 0.002
"""As a share of the range that is searched."""
_HAIR = 1e-9
"""On the target of a risk, which moves in steps, so that it ends at the far edge of its step."""

Run = Callable[[ManagedStudy, int], Mapping[str, np.ndarray]]
"""Gives all that would be stored of a study's first so many replicates."""


def tune(study: ManagedStudy, name: str, run: Run) -> dict[str, Any]:
    """Every value meets the same draws. A risk ends at or below its target, where it can.

    If the target is not between the measures at the two ends, the nearer end stands.
    """
    from scipy.optimize import brentq  # it is slow to load

    plan, options = study.plan, study.plan.procedures[name].options.tune
    assert options
    model = options.operating_model or next(iter(study.trial.operating_models))
    at_risk = plan.procedures[name].first_at_risk(plan)
    periods = Period.all((plan.first, plan.last), plan.options.periods, at_risk)
    is_risk = options.measure.startswith("risk_")
    tried: dict[float, tuple[float, float]] = {}

    def gap(value: float) -> float:
        if value not in tried:
            own = study.with_values({name: value}).only(model, name)
            outcomes = Outcomes.of(run(own, options.replicates), own.axes)
            tried[value] = measure(outcomes, periods).get(options.measure, (np.nan, np.nan))
        if np.isnan(tried[value][0]):
            cause = f"is undefined under {model}, with {options.option} = {value:g}"
            raise OptionError(("tune", "measure"), cause)
        return tried[value][0] - options.target - _HAIR * is_risk

    low, high = options.between
    is_reached = gap(low) * gap(high) <= 0
    found = min(low, high, key=lambda value: abs(gap(value)))
    if is_reached:
        root = brentq(gap, low, high, xtol=_TOLERANCE * (high - low))
        allowed = [value for value in tried if not is_risk or gap(value) < 0]
        found = min(allowed, key=lambda value: abs(value - root))
    return {
        "procedure": name,
        "option": options.option,
        "value": found,
        "operating_model": model,
        "measure": options.measure,
        "target": options.target,
        "reached": tried[found][0],
        "mcse": None if np.isnan(tried[found][1]) else tried[found][1],
        "replicates": options.replicates,
        "met": bool(is_reached),
    }
