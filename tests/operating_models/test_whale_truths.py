"""The checks that any truth must pass, as far as they have a meaning for whales."""

import numpy as np
import pytest

from operating_models.streams import Streams
from stocks.files.stock import read_stock
from tests.support.cross import options
from tests.support.truth_checks import CLOSED, Subject

pytestmark = pytest.mark.verify
DENSITY = {
    "whale_vpa": {"recruitment": {"first_year": 1991, "age_at_maturity": 5, "resilience": 1}}
}
"""Left to itself, this VPA finds no density dependence, and so no way back to K."""
SURVEYED = {"future": {"survey_cv": 0.2}, "parameters": "estimate"}


@pytest.fixture(scope="module", params=["whale_vpa", "whale_scaa", "sei"])
def whales(request, folders):
    table = options(request.param, "whales") | DENSITY.get(request.param, {})
    return Subject(read_stock(folders["whales"]), table)


def test_an_unfished_stock_has_a_mean_depletion_of_one(whales):
    found = whales.managed({}, replicates=20, years=190).squeeze()
    late = (found.spawners / found.unfished).sel(year=slice(whales.last + 120, None))
    assert late.mean() == pytest.approx(1, abs=0.05)


def test_a_factor_halves_the_births_and_leaves_the_levels(whales):
    whole, half = (whales.managed(SURVEYED | model) for model in ({}, {"recruitment_factor": 0.5}))
    first = whales.last + 1 + whales.fit.population.choices.recruit_class
    assert (half.recruits / whole.recruits).sel(year=first).item() == pytest.approx(0.5, 1e-6)
    assert half.unfished == whole.unfished


@pytest.mark.parametrize("change", [{"unreported": 1.5}, {"survey_drift": {"count": 0.01}}])
def test_a_kept_past_agrees_with_its_changed_truth(whales, change):
    study, real = whales.study(SURVEYED | change), whales.stock.data
    assert study.model("o").history is None
    refit, first = study.conditioning("o").fit.population, whales.fit.population
    truth, _ = study.model("o").simulate(study.central("o"), real, Streams(0, np.arange(1)))
    true, refitted, unchanged = (
        one.values("abundance")[..., : len(refit.years)] for one in (truth, refit, first)
    )
    np.testing.assert_allclose(true, refitted, 1e-6)
    assert np.abs(refitted / unchanged - 1).max() > 0.03
    exact = study.model("o").model_copy(update={"history": "simulated", "noise": 0.0})
    _, data = exact.simulate(study.central("o"), real, Streams(0, np.arange(1)))
    reported = data.catch.total[..., : len(real.years)].sum()
    assert reported == pytest.approx(real.catch.total.sum(), 0.03)


def test_a_change_in_m_simulates_the_past_and_lowers_the_stock(whales):
    usual, deadly = (
        whales.managed(SURVEYED | model, {"closed": CLOSED})
        for model in ({}, {"mortality_factor": {"years": [2010, 2011], "values": [1, 1.5]}})
    )
    assert "past data are simulated" in str(whales.trial({"mortality_factor": 1.5}).cautions)
    assert (deadly.spawners < usual.spawners).sel(year=whales.last + 10)


def test_more_error_gives_other_limits(whales):
    rule = {"rule": "two_over_three", "series": "abundance", "change": False}
    erring = {"estimator": "shortcut", "sweep": {"shortcut.cv": [0.01, 0.4]}}
    limits = whales.managed(SURVEYED, {"p": rule | erring}, 20).limit
    calm, noisy = np.log(limits.sel(year=whales.last + 1)).std("replicate")
    assert noisy > 5 * calm > 0
