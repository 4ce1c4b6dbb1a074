"""A stock's own defaults, once a trial has dropped its first years or pooled its oldest ages."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stocks.data import Data

Table = dict[str, Any]


def shortened(options: Table, data: Data) -> Table:
    """One model's, without what lies beyond the `data`. A plus group is as its first age was."""
    parts = {
        kind: {name: _part(one, data) for name, one in options[kind].items()}
        for kind in ("fleets", "surveys")
        if kind in options
    }
    return options | parts


def _part(table: Table, data: Data) -> Table:
    table = dict(table)
    if "ages" in table:
        table["ages"] = np.minimum(table["ages"], data.ages[-1]).tolist()
    if isinstance(pattern := table.get("selectivity"), Mapping):
        blocks = [b if isinstance(b, Mapping) else {"year": b} for b in pattern.get("blocks", ())]
        first = dict(pattern)
        for block in (block for block in blocks if block["year"] <= data.years[0]):
            first |= {key: value for key, value in block.items() if key != "year"}
        if blocks:
            first["blocks"] = [_shape(b, data) for b in blocks if b["year"] > data.years[0]]
        table["selectivity"] = _shape(first, data)
    return table


def _shape(shape: Mapping[str, Any], data: Data) -> Table:
    shape, last = dict(shape), data.ages[-1]
    if "values" in shape:
        shape["values"] = shape["values"][: len(data.ages)]
    if "groups" in shape:
        kept = [group for group in shape["groups"] if np.min(group) <= last]
        shape["groups"] = [np.minimum(group, last).tolist() for group in kept]
    return shape
