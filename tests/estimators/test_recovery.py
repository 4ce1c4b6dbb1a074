"""With almost no noise, each estimator finds an awkward stock's truth, or says what it cannot."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from estimators.contract import Request
from estimators.fish_scaa.estimator import FishScaa
from estimators.fish_vpa.estimator import FishVpa
from stocks.files.stock import read_stock
from tests.support.synthetic import FULL_AGE, YEARS, Synthetic, awkward, fishing

SHAPES = {
    "two fleets with sums": (2, True, (1, 2, 3, "4+")),
    "one fleet": (1, False, (1, 2, 3, 4, 5, 6)),
}


def estimator(name, fleets):
    """The defaults for fish, but with the true age of full selection."""
    common = {"fishing": "baranov", "mortality": "data"}
    if name == "vpa":
        oldest = {"rule": "mean", "ages": [FULL_AGE, FULL_AGE + 1]}
        return FishVpa(
            **common, plus_group="forward", oldest_f=oldest, terminal={"shrinkage_sd": 0.5}
        )
    free = {"selectivity": {"groups": list(range(1, FULL_AGE))}}
    named = {f"fleet_{i}": free for i in range(fleets)}
    return FishScaa(**common, recruitment="mean", recruitment_sd=1, fleets=named)


def read(stock, survey_ages):
    with TemporaryDirectory() as folder:
        return read_stock(stock.write(Path(folder), survey_ages)).data


@cache
def engine(name, shape):
    """Stocks of one shape differ only in their observations, so they share it."""
    fleets, sums, survey_ages = SHAPES[shape]
    rng = np.random.default_rng(0)
    stock = Synthetic.of(rng, fishing(rng, fleets))
    if sums:
        stock.pool([0], slice(3), 6)
    return estimator(name, fleets).engine(read(stock, survey_ages), ())


def called_rough(cautions):
    """The years of recruitment of the cohorts that a warning says a penalty has sized."""
    said = " ".join(one.finding for one in cautions if "cohorts that recruit" in one.finding)
    runs = re.findall(r"(\d{4})(?: to (\d{4}))?", said)
    return [year for first, last in runs for year in range(int(first), int(last or first) + 1)]


def check(name, shape, seed):
    fleets, sums, survey_ages = SHAPES[shape]
    stock, options = awkward(seed, fleets, sums=sums), estimator(name, fleets)
    data = read(stock, survey_ages)
    options.check(data)
    fits, about = engine(name, shape).fit(data, Request(details=True)), (seed, stock.features)
    assert fits.converged[0], about
    assert not fits.doubts, about

    recruited = YEARS[:, None] - np.arange(stock.numbers.shape[1])
    rough = np.isin(recruited, called_rough(options.cautions(data)))
    full = slice(FULL_AGE - 1, FULL_AGE + 1)
    compared = {
        "ssb": (fits.values("ssb")[0], stock.ssb, rough[:, 1:].any(axis=1)),
        "recruits": (fits.values("recruits")[0], stock.numbers[:, 0], rough[:, 0]),
        "F": (
            fits.values("fishing_mortality")[0, :, full].mean(axis=1),
            stock.f[:, full].mean(axis=1),
            rough[:, full].any(axis=1),
        ),
    }
    for what, (estimate, truth, excused) in compared.items():
        given = np.isfinite(estimate) & ~excused
        np.testing.assert_allclose(estimate[given], truth[given], 0.02, err_msg=f"{what}: {about}")
        assert np.isfinite(estimate[5:-4]).all(), (what, about)  # only the ends can lack data
        assert np.isfinite(estimate).all() or fits.uninformed[0].parameters, (what, about)


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.parametrize("name", ["vpa", "scaa"])
def test_a_few_dozen_stocks(name, seed):
    check(name, "two fleets with sums", seed)


@pytest.mark.verify
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["vpa", "scaa"])
def test_many_more_stocks(name, shape, full):
    for seed in range(36, 336 if full else 86):
        check(name, shape, seed)
