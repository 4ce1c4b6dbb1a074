"""A synthetic fishery that is small enough to add up by hand: 4 ages, 2 fleets and 2 areas."""

import numpy as np
import xarray as xr

from operating_models.simulated import Cohorts
from operating_models.streams import Streams
from stocks import tidy
from stocks.files.toml import merge
from tests.support import split_stocks

YEARS, AGES = range(2001, 2009), (1, 2, 3, 4)
M, RECRUITS = 0.3, 1000
F = {"net": 0.2, "line": 0.1}
MATURITY, WEIGHTS = (0, 0.5, 1, 1), (1, 2, 3, 5)
FLAT = {
    "stocks": {"all": {"recruits": RECRUITS}},
    "fleets": {name: {"form": "uniform", "f": f} for name, f in F.items()},
    "noise": 0,
}


def by_age(values):
    return "\n".join(
        ["age,value", *(f"{age},{one}" for age, one in zip(AGES, values, strict=True))]
    )


def write(folder, areas=("east", "west"), unit="catch", amount=50):
    rows = [f"{fleet},{area},{year},{amount}" for fleet in F for area in areas for year in YEARS]
    return split_stocks.write(
        folder,
        catch="\n".join([f"fleet,area,year,{unit}", *rows]),
        mortality=by_age([M] * len(AGES)),
        maturity=by_age(MATURITY),
        stock_weight=by_age(WEIGHTS),
    )


def simulate(data, *changes, replicates=1, base=FLAT):
    """The truth and the data of the batch."""
    table = base
    for change in changes:
        table = merge(table, change)
    model = Cohorts.model_validate(table)
    source = model.specified(data)
    model.check(data, source)
    return model.simulate(source.repeat(replicates), data, Streams(1, np.arange(replicates)))


def labelled(truth, name):
    """A series of the first replicate."""
    dims, values = truth[name]
    return xr.DataArray(values[0], {dim: truth.axes[dim] for dim in dims}, dims)


def tables(data):
    """Of the first replicate."""
    return tidy.tables(data)
