"""The checks that any truth must pass: on random synthetic stocks, and on the real ones."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from stocks.files.stock import read_stock
from tests.support.common import shared_file
from tests.support.real_stocks import SOURCES
from tests.support.synthetic import AGES, YEARS, Synthetic, fishing
from tests.support.truth_checks import CHECKS, Subject

MODELS = ("state_space", "fish_vpa", "fish_scaa", "fitted")
OF_SAM = (
    "irish-sea-plaice-timed-biomass",
    "mackerel-tags",
    "north-sea-cod-biology",
    "north-sea-cod-scaled",
    "north-sea-herring-larvae",
    "north-sea-saithe-2018",
    "north-sea-saithe-2025",
    "norwegian-herring-2024",
    "western-baltic-herring-2026",
)
PAIRS = [
    *product(SOURCES, MODELS[:3]),
    *((f"sam-practice/{name}", "state_space") for name in OF_SAM),
]


def random_stock(seed, folder):
    """Its scale, fishing and recruits are random, and its weights and M differ by year."""
    rng = np.random.default_rng(seed)
    made = Synthetic.of(rng, fishing(rng, 1), scale=10 ** rng.uniform(2, 7), noise=0.15)
    made.write(folder)
    for name, values in (("n", made.numbers), ("f", made.f)):
        pd.DataFrame(values, pd.Index(YEARS, name="year"), AGES).to_csv(folder / f"{name}.csv")
    stock = read_stock(folder)
    varied = {
        name: stock.data.biology[name] * rng.lognormal(0, 0.05, (len(YEARS), 1))
        for name in ("stock_weight", "mortality")
    }
    return replace(stock, data=replace(stock.data, biology=stock.data.biology | varied))


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(case, id=f"{case[1]}-{case[0]}", marks=[pytest.mark.verify] * bool(case[0]))
        for case in product(range(4), MODELS)
    ],
)
def random_subject(request, tmp_path_factory):
    seed, model = request.param
    return Subject(random_stock(seed, tmp_path_factory.mktemp("stock")), {"model": model})


@pytest.mark.parametrize("check", CHECKS)
def test_on_a_random_stock(random_subject, check):
    check(random_subject)


@pytest.fixture(scope="module", params=PAIRS, ids="-".join)
def real_subject(request):
    source, model = request.param
    is_usual = model == "state_space" and source in SOURCES
    if not (is_usual or request.config.getoption("--full")):
        pytest.skip("it is run with --full")
    stock = read_stock(shared_file(f"public/{source}"))
    subject = Subject(
        stock, {"model": model} | ({} if "mortality" in stock.data.biology else {"mortality": 0.4})
    )
    assert subject.fit.converged[0]
    return subject


@pytest.mark.verify
@pytest.mark.parametrize("check", CHECKS)
def test_on_a_real_stock(real_subject, check):
    check(real_subject)
