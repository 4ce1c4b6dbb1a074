"""The units of an FLStock's slots, which need not agree, and are often not true."""

from collections.abc import Callable

import numpy as np

from stocks.data import Floats
from stocks.files.r.objects import RObject

_COUNTS = {
    **dict.fromkeys(("1", "fish"), 1.0),
    **dict.fromkeys(("1000", "10^3", "thousands"), 1e3),
    **dict.fromkeys(("1e+06", "10^6", "millions"), 1e6),
}
_WEIGHTS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "tonnes": 1e3}
_WORDS = {1.0: "fish", 1e3: "thousands", 1e6: "millions"}


def _unit(stock: RObject, name: str) -> str:
    return "".join(stock.slot(name).slot("units").words)


def units(stock: RObject) -> dict[str, dict[str, str]]:
    """Those of catch.n and catch.wt, for stock.toml."""
    numbers, weight = _unit(stock, "catch.n"), _unit(stock, "catch.wt")
    found = {"numbers": _WORDS[_COUNTS[numbers]]} if numbers in _COUNTS else {}
    found |= {"weight": weight} if weight in _WEIGHTS else {}
    return {"units": found} if found else {}


def factors(stock: RObject, slot: Callable[[str], Floats], notes: list[str]) -> dict[str, float]:
    """What puts stock.n and stock.wt in the catch's units, where their values bear that out."""
    f, z, found = slot("harvest"), slot("harvest") + slot("m"), {}
    with np.errstate(all="ignore"):
        implied = slot("stock.n") * f / z * -np.expm1(-z)
        for name, like, sizes, gaps in (
            ("stock.n", "catch.n", _COUNTS, np.log(slot("catch.n") / implied)),
            ("stock.wt", "catch.wt", _WEIGHTS, np.log(slot("catch.wt") / slot("stock.wt"))),
        ):
            own, wanted, gaps = _unit(stock, name), _unit(stock, like), gaps[np.isfinite(gaps)]
            factor = sizes.get(own, np.nan) / sizes.get(wanted, np.nan)
            if not (len(gaps) and abs(np.log(factor)) > 0):
                continue
            if abs(np.median(gaps) - np.log(factor)) < abs(np.median(gaps)):
                found[name] = factor
                notes.append(f"{name} is multiplied by {factor:g}, to be in the unit of {like}")
            else:
                notes.append(f"{name} has the unit {own!r}, but its values are in that of {like}")
    return found
