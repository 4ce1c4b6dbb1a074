"""mixing.csv."""

import numpy as np

from stocks.data import Mixing
from stocks.errors import InputError
from stocks.files.records import Axes, Records, check_spellings
from stocks.files.sheets import Sheet
from stocks.files.tables import Table

MAX_STOCKS = 30
_BREEDING = -1.0
_WORDS = {"estimate": np.nan, "breeding": _BREEDING}


def read_mixing(path: Sheet, axes: Axes, notes: list[str]) -> dict[str, Mixing]:
    """A cell with no row is 0."""
    records = Records.none(("hypothesis", "stock", "area"))
    for row in Table(path, notes, ["stock", "area", "weight"], ["hypothesis"]):
        word = row.cells["weight"].lower()
        weight = _WORDS[word] if word in _WORDS else row.number("weight")
        records.add(
            (row.text("hypothesis", Axes.WHOLE), row.text("stock"), row.text("area")), weight, row
        )
    check_spellings("hypothesis", {key[0]: row for key, row in records.rows.items()})
    found = {}
    for name in sorted({key[0] for key in records.rows}):
        own = {key: row for key, row in records.rows.items() if key[0] == name}
        check_spellings("stock", last := {key[1]: row for key, row in own.items()})
        if len(last) > MAX_STOCKS:
            raise list(last.values())[MAX_STOCKS].error(f"the limit is {MAX_STOCKS} stocks")
        stocks, weights = tuple(sorted(last)), np.zeros((len(last), len(axes.labels["area"])))
        for key, row in own.items():
            (area,) = axes.index(("area",), key[2:], row)
            weights[stocks.index(key[1]), area] = records.values[key]
        for stock, row in last.items():
            if not (weights[stocks.index(stock)] > 0).any():
                raise row.error(f"stock {stock} needs one fixed weight above 0, to set its scale")
        for area in np.flatnonzero((weights == 0).all(axis=0))[:1]:
            cause = f"'{name}' has no stock in area {axes.labels['area'][area]}"
            raise InputError(
                f"{path}: {cause}. If one breeds there, give it the weight 'breeding'."
            )
        breeds = weights == _BREEDING
        for area in np.flatnonzero(breeds.any(axis=0) & ((weights != 0).sum(axis=0) > 1))[:1]:
            ground = f"the breeding ground {axes.labels['area'][area]}"
            raise InputError(f"{path}: '{name}' has several stocks in {ground}, which can have one")
        found[name] = Mixing(stocks, np.where(breeds, 0.0, weights), breeds)
    return found
