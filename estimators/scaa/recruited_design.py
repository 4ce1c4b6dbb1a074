"""Checks of the catch-at-age model whose recruits are not births, which need no JAX."""

import numpy as np

from estimators import annual_design
from estimators.scaa.options import Fleet, Scaa
from stocks.data import Axes, Data
from stocks.errors import OptionError, require_name, spans

_BIRTHS = (
    *("first_year", "plus_age", "maturity", "resilience", "capacity_years", "capacity_ratio"),
    *("growth", "share", "availability", "area_share_sd", "ageing", "ages"),
)
_OF_FISH = {"selectivity", "catch_cv", "ages"}


def check(options: Scaa, data: Data) -> Axes:
    why = 'goes with recruitment = "births"'
    options.refuse(_BIRTHS, why)
    annual_design.check(options, data)
    check_catches(options, data)
    for name, fleet in options.fleets.items():
        fleet.refuse(Fleet.model_fields.keys() - _OF_FISH, why, "fleets", name)
        fleet.selectivity.check(data, "fleets", name, "selectivity")
    if not options.catch_cv:
        raise OptionError("catch_cv", f"of 0 {why}")
    if options.recruitment != "mean" and "m_before_spawning" not in data.biology:
        raise OptionError("recruitment", "needs weights and maturity in the data")
    if not np.isfinite(data.surveys.estimate).any():
        raise OptionError("surveys", "no estimate is left to fit")
    return data.axes


def check_catches(options: Scaa, data: Data) -> None:
    for name, fleet in options.fleets.items():
        require_name(("fleets", name), "fleet", name, data.fleets)
        if fleet.ages and not set(fleet.ages) <= set(data.ages):
            raise OptionError(("fleets", name, "ages"), f"must be among {spans(data.ages)}")
    if options.catch_total == "weight" and "catch_weight" not in data.biology:
        raise OptionError("catch_total", "needs catch_weight in the data")
