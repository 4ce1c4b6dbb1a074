"""Reference points and stock-recruit curves, against closed forms and other programs' values."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from management.reference_points.equilibrium import Equilibrium
from management.reference_points.statistic import ReferencePoint
from stocks import recruit_curves
from stocks.choices import Births, Choices
from stocks.per_recruit import PerRecruitInputs
from stocks.recruit_curves import Pairs
from tests.support.common import shared_file
from tests.support.populations import population


def reference(name):
    return pd.read_csv(shared_file(f"public/reference-points/{name}.csv"))


def point(stock, of, **options):
    return ReferencePoint.model_validate({"of": of} | options)(stock).item()


def ageless(births=None, **own):
    """All ages are alike, so a recruit yields F / Z and adds 1 / (1 - exp(-Z)) to SSB."""
    same = dict.fromkeys(("fishing_mortality", "maturity", "stock_weight"), 1)
    return population([1], [1, 2, 3], own, Choices(births=births), mortality=0.2, **same)


def test_points_with_closed_forms():
    stock = ageless(Births.SEGMENTED, recruit_level=100, recruit_ssb=200)
    assert point(stock, "f01") == pytest.approx(0.2 * (10**0.5 - 1))
    assert np.isnan(point(stock, "fmax"))
    spr = brentq(lambda f: np.expm1(-0.2) / np.expm1(-0.2 - f) - 0.3, 0, 5)
    assert point(stock, "f_spr", share=0.3) == pytest.approx(spr)
    crash = np.log(2) - 0.2  # yield rises until SSB reaches the break
    found = [point(stock, name) for name in ("fmsy", "ssb_msy", "msy", "unfished_ssb")]
    assert found == pytest.approx([crash, 200, 100 * crash / np.log(2), -100 / np.expm1(-0.2)])


def test_a_stock_that_cannot_replace_itself_has_no_msy():
    assert np.isnan(point(ageless(Births.BEVERTON_HOLT, recruit_level=1, recruit_ssb=200), "msy"))


def test_a_closed_year_has_the_selectivity_of_the_last_that_was_fished():
    same = {"mortality": 0.2, "maturity": [0, 1, 1], "stock_weight": [1, 2, 3]}
    f = [[0.5, 0.5, 0.5], [0.1, 0.2, 0.4], [0, 0, 0]]
    stock = population([1, 2, 3], [1, 2, 3], fishing_mortality=f, **same)
    assert point(stock, "f01", years=3) == point(stock, "f01", years=2)
    assert point(stock, "f01", years=2, ages=[1, 2]) == pytest.approx(
        0.375 * point(stock, "f01", years=2)
    )


@pytest.mark.parametrize(
    ("form", "recruits", "b"),
    [
        ("segmented", lambda ssb: 2 * np.minimum(ssb, 47), 47),
        ("beverton_holt", lambda ssb: 2 * ssb / (1 + 0.03 * ssb), 0.03),
        ("ricker", lambda ssb: 2 * ssb * np.exp(-0.01 * ssb), 0.01),
    ],
)
def test_a_curve_is_recovered_at_its_lag_and_across_gaps(form, recruits, b):
    ssb = np.random.default_rng(1).uniform(10, 100, 20)
    own = {"ssb": ssb, "recruits": np.append([1, 1, np.nan], recruits(ssb[1:-2]))}
    stock = population(range(20), [2, 3], own, mortality=1, fishing_mortality=1)
    assert [point(stock, f"curve_{p}", curve=form) for p in "ab"] == pytest.approx([2, b], 1e-5)


def test_a_curve_is_fitted_to_the_years_asked_for():
    own = {"ssb": np.ones(20), "recruits": np.repeat([5.0, 20], 10)}
    stock = population(range(20), [0, 1], own, mortality=1, fishing_mortality=1)
    assert point(stock, "curve_a", curve="mean") == pytest.approx(10)
    assert point(stock, "curve_a", curve="mean", curve_years=[10, 19]) == pytest.approx(20)


def test_recruits_in_proportion_to_ssb_leave_a_smooth_curve_without_msy():
    ssb = np.arange(10.0, 30)
    same = dict.fromkeys(("fishing_mortality", "maturity", "stock_weight", "mortality"), 1)
    same["maturity"] = [0, 1]
    stock = population(range(20), [0, 1], {"ssb": ssb, "recruits": 3 * ssb}, **same)
    assert np.isnan(point(stock, "msy", curve="beverton_holt"))
    assert "in step with SSB" in ReferencePoint(of="msy", curve="beverton_holt").why_undefined(
        stock
    )
    assert point(stock, "curve_b", curve="segmented") == pytest.approx(29)


def of_case(case, births=None, **own):
    rows = reference("per_recruit_inputs").query("case == @case")
    names = {"mortality": "M", "fishing_mortality": "sel"}
    names |= {name: name for name in ("maturity", "stock_weight", "catch_weight")}
    names |= dict.fromkeys(("f_before_spawning", "m_before_spawning"), "spawn_time")
    choices = Choices(plus_group=bool(rows.plus_group.iloc[-1]), births=births)
    by_age = {name: rows[column] for name, column in names.items()}
    stock = population([1], rows.age, own, choices, **by_age)
    return stock, rows.sel.max()


def test_other_programs_points_and_curves():
    names = {"F0.1": "f01", "Fmax": "fmax", "SPR0": "unfished_spr", "Fmsy": "fmsy"}
    names |= {"SSBmsy": "ssb_msy", "MSY": "msy"}
    for row in reference("reference_points").dropna().itertuples():
        stock, apex = of_case(
            row.case, Births.BEVERTON_HOLT, recruit_level=7666790, recruit_ssb=185681.6
        )
        share = {} if row.quantity in names else {"share": int(row.quantity[1:3]) / 100}
        found = point(stock, names.get(row.quantity, "f_spr"), **share)
        found /= apex if row.quantity.startswith("F") else 1
        assert found == pytest.approx(row.stored, rel=1e-3), row
        assert found == pytest.approx(row.recomputed, rel=1e-5), row
    for case, rows in reference("per_recruit_curves").groupby("case"):
        stock, apex = of_case(case)
        own, f = (
            Equilibrium(PerRecruitInputs.of(stock, (1, 1), None)),
            rows.F.to_numpy()[None] * apex,
        )
        for name in ("yield_per_recruit", "ssb_per_recruit"):
            found = np.where(rows[name].isna(), np.nan, getattr(own, name)(f)[0])
            np.testing.assert_allclose(found, rows[name], rtol=1e-5)


def test_frasyrs_stock_recruit_fits():
    """Its autocorrelated segmented fit is at a lower maximum."""
    data = reference("stock_recruit_data")
    pairs = Pairs(*np.log(data[["SSB", "R"]].to_numpy().T[:, None]))
    for row in reference("stock_recruit_fits").itertuples():
        fit = recruit_curves.fit(row.curve, pairs, autocorrelated=bool(row.ar1))
        assert fit.log_likelihood[0] == pytest.approx(row.best_loglik_recomputed, abs=1e-6)
        b = fit.curve.ssb if row.curve == "segmented" else 1 / fit.curve.ssb
        if (row.curve, row.ar1) != ("segmented", 1):
            found = np.ravel([fit.curve.slope, b, fit.sd, fit.autocorrelation])
            np.testing.assert_allclose(found, [row.a, row.b, row.innovation_sd, row.rho], 1e-3)


def test_without_chance_the_stochastic_points_are_the_deterministic_ones():
    ssb = np.random.default_rng(1).uniform(100, 900, 30)
    own = {"ssb": ssb, "recruits": np.roll(500 * ssb / (200 + ssb), 1)}
    by_age = {"mortality": 0.2, "maturity": [0, 0.5, 1], "stock_weight": [0.1, 0.5, 1]}
    by_age |= {"fishing_mortality": [0.3, 1, 1], "f_before_spawning": 0.3, "m_before_spawning": 0.2}
    stock = population(range(30), [1, 2, 3], own, **by_age)
    options = {"curve": "beverton_holt", "simulations": 10}
    for name in ("fmsy", "msy", "ssb_msy"):
        exact = point(stock, name, curve="beverton_holt")
        assert point(stock, f"stochastic_{name}", **options) == pytest.approx(exact, rel=6e-3)
    blim = 1.5 * exact
    assert point(stock, "stochastic_ssb_msy", **options, blim=blim) == pytest.approx(blim, 0.01)


def test_saithe():
    history, at_age = reference("saithe_history"), reference("saithe_at_age")
    names = {"mortality": "M", "fishing_mortality": "F"}
    names |= {name: name for name in ("maturity", "stock_weight", "catch_weight")}
    by_age = {
        name: at_age.pivot(index="year", columns="age", values=column).reindex(history.year)
        for name, column in names.items()
    }
    own = {"ssb": history.ssb, "recruits": history.recruits_age3}
    stock = population(history.year, range(3, 11), own, **by_age)
    options = {"ages": [3, 6], "years": [2004, 2013], "curve": ["ricker", "segmented"]}
    options |= {"blim": 106_000, "f_cv": 0.24, "f_autocorrelation": 0.42}
    stored = reference("saithe_eqsim").set_index("quantity")["stored_msy_readme"]
    found = [point(stock, name, **options) for name in ("stochastic_fmsy", "fp05")]
    assert found == pytest.approx(stored[["Fmsy", "Fp05"]].tolist(), rel=0.03)
