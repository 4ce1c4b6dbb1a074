import numpy as np
import pandas as pd
import pytest

from stocks import tidy
from stocks.files.writing import write_tables
from stocks.views import select_stocks
from tests.support import truths
from tests.support.cross import COUNTS
from tests.support.synthetic import AGES, YEARS, Synthetic, fishing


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
