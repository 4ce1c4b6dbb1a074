"""The fish catch-at-age model's fit as the source of truths, with its growth and its discards."""

import numpy as np

from estimators.parts.fish.description import describe as by_age
from stocks.arrays import ratio
from stocks.choices import Equation
from stocks.data import Data
from stocks.derived import lengths
from stocks.description import Description
from stocks.grid import GRID, YEAR, by_length, placed
from stocks.population import Population

_CELLS = ("fleet", "year", "age")


def describe(fitted: Population, data: Data) -> Description:
    source = by_age(fitted, data)
    if "discards" in fitted:
        caught, thrown = (
            placed(fitted.values(name, *_CELLS), "replicate", *_CELLS)
            for name in ("catch", "discards")
        )
        is_apart = thrown.any(axis=YEAR, keepdims=True, where=thrown > 0)
        kept = np.where(is_apart & (caught > 0), 1 - ratio(thrown, caught), source.fleets.retention)
        source = source.but(fleets=source.fleets.but(retention=kept))
    return _with_lengths(source, fitted) if "length" in fitted.axes else source


def _with_lengths(source: Description, fitted: Population) -> Description:
    """What its curves by length leave of each F at age is the selectivity by age."""
    sds = placed(fitted.values("length_sd_at_age"), "replicate", "age")
    growth = source.growth.but(
        edges=fitted.axes["length"],
        length_sd_factor=by_length(sds / source.growth.length_sd),
        caught_at=0.0 if fitted.choices.equation is Equation.PULSE else 0.5,
    )
    source, fleets = source.but(growth=growth), source.fleets
    dims = ("fleet", "year", "length")
    curves = fitted.values("selectivity_at_length", *dims)[:, :, : fleets.f.shape[1]]
    curves = placed(curves, "replicate", *dims, on=(*GRID, "length"))
    at_age = lengths.expected(lengths.length_shares(source, growth.caught_at), curves)
    return source.but(
        fleets=fleets.but(
            selectivity_by_length=curves,
            selectivity_at_age=ratio(fleets.selectivity_at_age, at_age),
        )
    )
