"""What kind of number each statistic is, which decides how it may be shown."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stocks.series import SERIES, SIGNED
from stocks.units import Units

_OWN = "its own units"
_LIKE = {
    **dict.fromkeys(("f01", "fmax", "f_spr", "fmsy", "stochastic_fmsy", "fp05"), "mortality"),
    **dict.fromkeys(("ssb_msy", "msy", "unfished_ssb"), "ssb"),
    **dict.fromkeys(("stochastic_ssb_msy", "stochastic_msy"), "ssb"),
}
"""The series that each reference point is measured as."""


class Quantity(NamedTuple):
    unit: str = _OWN
    is_signed: bool = False
    """Whether it can be negative, as a trend can. It then has no CV and no percentage error."""
    is_amount: bool = False
    """Of animals or of biomass. It is never near zero, however large its error."""
    on_log_scale: bool = False
    """Whether its intervals are made there."""


def units_of(attrs: Mapping[Any, Any]) -> Units:
    return Units.model_validate(attrs.get("units", {}))


def catch_unit(attrs: Mapping[Any, Any]) -> str:
    """Of a closed loop's limits."""
    return units_of(attrs).of("biomass" if attrs["management"]["unit"] == "weight" else "catch")


def quantities(attrs: Mapping[Any, Any]) -> dict[str, Quantity]:
    """By statistic, from the attributes of a run."""
    units, log = units_of(attrs), attrs.get("interval_scale") == "log"
    found = {name: _quantity(one, units) for name, one in attrs["trial"]["statistics"].items()}
    return {n: one._replace(on_log_scale=log and not one.is_signed) for n, one in found.items()}


def _quantity(options: Mapping[str, Any], units: Units) -> Quantity:
    series = _LIKE.get(options["of"], options["of"])
    if "code" in options or series not in SERIES:
        return Quantity()
    if options.get("trend"):
        return Quantity("per year", is_signed=True)
    if options.get("ratio"):
        return Quantity("ratio", series in SIGNED)
    unit = units.of(series)
    return Quantity(unit, series in SIGNED, SERIES[series].pooling == "sum" and unit != "share")
