"""Why a fit failed: the cause, the parameters involved, and a remedy."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimators.contract import INTEGRAL
from stocks.data import Floats
from stocks.errors import some
from stocks.status import Status

_STEADY = "fix those parameters, bound them or give them priors"


def explain(
    status: Status,
    slopes: Mapping[str, float],
    terms: Mapping[str, float],
    tuned: Sequence[str],
    max_evaluations: int,
    steady: str = _STEADY,
    has_tolerance: bool = True,
) -> str:
    """`slopes` is the projected gradient by parameter, and `tuned` names the tuned weights."""
    sizes: Floats = np.nan_to_num(np.abs(list(slopes.values())), nan=np.inf, posinf=np.inf)
    names = [list(slopes)[i] for i in np.argsort(-sizes, kind="stable") if sizes[i] > 0]
    steepest = ", ".join(f"{name} ({slopes[name]:.3g})" for name in names[:3])
    if status == Status.ITERATION_LIMIT:
        return (
            f"It ran out of evaluations, with the gradient still steepest in {steepest}. "
            f"Raise max_evaluations from {max_evaluations:,}, or {steady}."
        )
    if status == Status.STALLED:
        remedy = "Raise tolerance if that is near enough, or" if has_tolerance else "Try to"
        return (
            f"No step lowered the objective, though the gradient is not small in {steepest}. "
            f"{remedy} {steady}."
        )
    if status == Status.WEIGHTS_UNSETTLED:
        return (
            f"The tuning of {some(tuned, between=', ')} did not settle. "
            "Fix the weights instead: see overdispersion, weight and areas.concentration."
        )
    broken = [name for name, value in terms.items() if not np.isfinite(value)]
    if broken == [INTEGRAL]:
        return (
            "The deviations have no mode at its start, so they cannot be integrated out. "
            'See whether it converges with likelihood = "penalised", or fix or bound their SDs.'
        )
    where = f"The objective is not finite in {some(broken, between=', ')}" if broken else ""
    names = [name for name in names if not np.isfinite(slopes[name])] or names
    involved = f", with the parameters {some(names, between=', ')}" if names else ""
    return (
        f"{where or 'The gradient is not finite'}{involved}. Look in those data for zeros or "
        "extreme values, and for fixed values that rule them out."
    )
