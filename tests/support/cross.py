"""A stock and options for every built-in estimator."""

import numpy as np
import pandas as pd
import pytest

from stocks import tidy
from stocks.files.writing import write_tables
from stocks.views import select_stocks
from tests.support import truths
from tests.support.synthetic import AGES, YEARS, Synthetic, fishing

FOR_WHALES = {
    "whale_vpa": {"oldest_age": 6, "oldest_f": "free"},
    "whale_scaa": {"maturity": {"age_50": 4.5, "age_95": 5}},
    "sei": {"age_at_maturity": 4, "resilience": "estimate", "compensation": 2.39},
}

COUNTS = {"survey": "count", "cv": 0.1, "every": 3}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Synthetic whales with ages and counts, and fish with a survey by age. Each has one area."""
    whales, fish = (tmp_path_factory.mktemp(name) for name in ("whales", "fish"))
    sampling = {"marks": [], "ages": {"aged": 300}, "plus_age": 30, "surveys": COUNTS}
    _, data = truths.simulate("scaa", sampling=sampling, redraw=["births"], recruitment_sd=0.1)
    write_tables(tidy.tables(select_stocks(data, ["W"])), whales)
    rng = np.random.default_rng(1)
    stock = Synthetic.of(rng, fishing(rng, 1), noise=0.1)
    stock.write(fish)
    for name, values in (("numbers", stock.numbers), ("f", stock.f)):
        pd.DataFrame(values, pd.Index(YEARS, name="year"), AGES).to_csv(fish / f"{name}.csv")
    return {"whales": whales, "fish": fish}


def options(model, source):
    """Each estimator knows about what M is."""
    table = {"model": model} | FOR_WHALES.get(model, {})
    if model == "cla":
        return table
    if source == "fish":
        return (
            table | {"mortality": 0.22, "data": {"surveys": ["count"]}}
            if model in FOR_WHALES
            else table
        )
    if source == "whales":
        return (
            table | {"mortality": truths.M} | ({"oldest_age": 15} if model == "whale_vpa" else {})
        )
    if source == "minke_1999_iv":
        return {"model": model} if model == "whale_vpa" else table | {"mortality": 0.06}
    own = {
        "sei": {"model": "sei", "mixing": "single"},
        "whale_vpa": table
        | {"data": {"since": 1955}, "oldest_age": 20, "areas": {"concentration": 50}},
        "whale_scaa": table
        | {"fleets": {"all": {"form": "uniform"}}, "catch_cv": 0, "recruitment_sd": 0},
    }
    return own.get(model, table) | {"mortality": 0.05}
