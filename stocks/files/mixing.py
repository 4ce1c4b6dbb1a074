"""mixing.csv."""

import numpy as np

from stocks.data import Flags, Mixing
from stocks.errors import InputError
from stocks.files.records import Axes, Records, check_spellings
from stocks.files.sheets import Sheet
from stocks.files.tables import Table

MAX_STOCKS = 30


def read_mixing(path: Sheet, axes: Axes, feeding: Flags, notes: list[str]) -> dict[str, Mixing]:
    """A cell with no row is 0. The areas flagged as `feeding` grounds must have some stock."""
    records = Records.none(("hypothesis", "stock", "area"))
    for row in Table(path, notes, ["stock", "area", "weight"], ["hypothesis"]):
        weight = np.nan if row.cells["weight"].lower() == "estimate" else row.number("weight")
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
        for area in np.flatnonzero((weights == 0).all(axis=0) & feeding)[:1]:
            raise InputError(f"{path}: '{name}' has no stock in area {axes.labels['area'][area]}")
        found[name] = Mixing(stocks, weights)
    return found
