"""Marginal likelihood in the four models that have deviations. All pseudo data are synthetic."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks import cod
from benchmarks.fish import self_test, tmb_tables
from benchmarks.peer import r_has, run_tmb
from estimators.contract import Request
from estimators.fish_scaa.estimator import FishScaa
from estimators.fish_vpa.estimator import FishVpa
from estimators.whale_scaa.estimator import WhaleScaa
from experiments.reading.suggestions import for_model
from stocks.files.toml import merge
from stocks.statistics import Statistic
from tests.support import whales
from tests.support.common import adapt, stock

pytestmark = [pytest.mark.verify, pytest.mark.optimised, pytest.mark.xdist_group("marginal")]

MARGINAL = {"likelihood": "marginal"}
DENSITIES = ("recruitment", "capacity walk", "area shares", "smoothing", "shrinkage")
DENSITIES += ("births", "growth walk", "vulnerability drift")
STATISTICS = (Statistic(of="recruits"),)


def fish(kind, model, **options):
    given = merge(for_model(model, stock("fish_synthetic"), options), MARGINAL | options)
    return kind.model_validate(given), stock("fish_synthetic").data


def vpa(name, **options):
    return adapt(name, overdispersion="none", **MARGINAL, **options), stock(name).data


def whale_scaa(form, **options):
    net = {"form": form, "by_area": False, "by_sex": False, "drift_sd": options.pop("drift_sd")}
    given = whales.BIOLOGY | MARGINAL | {"fleets": {"net": net}} | options
    drawn = {"recruitment_sd": 0.3, "area_share_sd": 0.2, "redraw": ["births", "area_shares"]}
    return WhaleScaa.model_validate(given), whales.simulate(**drawn)[1]


def cases(sd):
    """`sd` gives each key's value from a small one."""
    recruitment = {"sd": sd(0.01), "capacity": {"walk_sd": sd(0.002)}}
    recruits = {"recruitment": recruitment, "areas": {"concentration": sd(900)}}
    smoothing = {"last_year": sd(1e-5), "oldest_age": sd(1e-5)}
    births = {"recruitment_sd": sd(0.1), "area_share_sd": sd(0.1), "drift_sd": sd(0.3)}
    return {
        "fish scaa": lambda: fish(
            FishScaa, "fish_scaa", recruitment="ricker", recruitment_sd=sd(0.1)
        ),
        "fish vpa": lambda: fish(FishVpa, "fish_vpa", terminal={"shrinkage_sd": sd(0.1)}),
        "vpa recruits": lambda: vpa("minke_2007_i", **recruits),
        "vpa expected catches": lambda: vpa("minke_2007_p", expected_catches=True, **recruits),
        "vpa smoothing": lambda: vpa("minke_1999_iv", smoothing=smoothing),
        "scaa ogive": lambda: whale_scaa("logistic", **births),
        "scaa dome": lambda: whale_scaa("dome", growth={"walk_sd": sd(0.02)}, **births),
    }


SMALL, ESTIMATED = cases(lambda small: small), cases(lambda _: "estimate")


@pytest.fixture
def case(request, full):
    if request.param == "vpa expected catches" and not full:
        pytest.skip("it takes minutes, and is run with --full")
    return request.param


@cache
def fit(case):
    estimator, data = ESTIMATED[case]()
    return estimator.fit(data, Request(STATISTICS, standard_errors=True, details=True))


class Objective:
    """Of the deviations alone, with all else as in the fit of that case."""

    def __init__(self, estimator, data, case):
        engine, parameters = estimator.engine(estimator.sees(data), ()), fit(case).parameters
        self.model, self.total = engine.model, engine.compiled.objective
        self.layout = layout = self.model.parameters
        known = dict(zip(parameters.names, parameters.values[0], strict=True))
        self.x = layout.carry_over(known, layout.start)
        self.own = np.isin(layout.names, np.compress(parameters.integrated[0], parameters.names))
        observed = self.model.observations(estimator.sees(data))
        self.inputs = jax.jit(self.model.inputs)(jax.tree.map(lambda one: one[0], observed))
        self.weights = self.model.weights.start

    def state(self, x):
        return self.total.state(x, self.weights, self.inputs)

    def laplace(self, misfit):
        """-ln of the integral of exp(-misfit) and the normaliser, as a function of the rest."""

        def whole(u, x):
            return jnp.asarray(x).at[self.own].set(u)

        def inner(u, x):
            return misfit(whole(u, x))

        both, hessian = jax.jit(jax.value_and_grad(inner)), jax.jit(jax.hessian(inner))
        normaliser = jax.jit(lambda u, x: self.model.normaliser(self.state(whole(u, x))))

        def integral(x):
            u = optimize.minimize(
                both, x[self.own], (x,), "trust-exact", True, hessian, options={"gtol": 1e-9}
            ).x
            u = u - np.linalg.solve(hessian(u, x), both(u, x)[1])
            determinant = np.linalg.slogdet(hessian(u, x) / (2 * np.pi))[1]
            return float(both(u, x)[0] + normaliser(u, x) + determinant / 2)

        return integral


@pytest.mark.parametrize("case", [case for case in SMALL if case != "vpa smoothing"], indirect=True)
def test_the_density_of_the_deviations_integrates_to_one(case):
    """With all its Jacobians and constants. Small SDs make the approximation close."""
    objective = Objective(*SMALL[case](), case)

    def density(x):
        terms = objective.model.terms(objective.state(x))
        return sum(term.values.sum() for term in terms if term.components in DENSITIES)

    is_u = np.char.startswith(objective.layout.names, "log_concentration")
    x = np.where(is_u, np.log(900), objective.x)
    assert objective.laplace(density)(x) == pytest.approx(0, abs=0.02)


def test_the_density_of_smoothed_cohorts_is_that_of_their_bends():
    """A line through the two cohorts that are not drawn need not stay above 0, so is not tried."""
    objective = Objective(*ESTIMATED["vpa smoothing"](), "vpa smoothing")
    model, x, own = objective.model, objective.x, objective.own
    ruled = model.design.ruled

    def bends(u):
        state = objective.state(jnp.asarray(x).at[own].set(u))
        rate = (state.catch.sum(axis=0) / state.numbers[:, model.design.lead :])[
            : model.design.oldest + 1
        ].T
        return jnp.concatenate([jnp.diff(rate[-1], 2), jnp.diff(rate[:, -1], 2)[ruled:]])

    slopes, state = jax.jit(jax.jacfwd(bends))(x[own]), objective.state(x)
    sds = [state.values[f"smoothing_sd[{edge}]"] for edge in ("last_year", "oldest_age")]
    sd = np.repeat(sds, [model.design.oldest - 1, len(slopes) - model.design.oldest + 1])
    density = stats.norm.logpdf(bends(x[own]), 0, sd).sum() + np.linalg.slogdet(slopes)[1]
    terms = sum(term.values.sum() for term in model.terms(state) if term.components == "smoothing")
    assert terms + model.normaliser(state) == pytest.approx(-density)


@pytest.mark.parametrize("case", ESTIMATED, indirect=True)
def test_a_fit_is_the_minimum_of_a_plain_laplace_approximation(case):
    fits, objective = fit(case), Objective(*ESTIMATED[case](), case)
    laplace = objective.laplace(lambda x: objective.total(x, objective.weights, objective.inputs))
    assert fits.converged[0], fits.messages
    assert laplace(objective.x) == pytest.approx(fits.objective[0], abs=1e-6)
    free = ~objective.own & ~fits.parameters.on_bound[0]
    errors = np.nan_to_num(fits.parameters.standard_errors()[0]) * free
    errors = np.minimum(errors, objective.layout.units(objective.x))
    assert np.isfinite(fits.se).all()
    for step in 1e-4 * errors * np.random.default_rng(1).normal(size=(3, len(errors))):
        above, below = laplace(objective.x + step), laplace(objective.x - step)
        assert (above - below) / 2e-4 == pytest.approx(0, abs=5e-3)


def test_the_fish_model_is_tmbs():
    if not (cod.FOLDER.exists() and r_has("TMB")):
        pytest.skip("it needs the public North Sea cod data, and R with TMB")
    test = self_test(cod.FOLDER, "marginal", 3)
    tables, ours = tmb_tables(test.real, test.data), test.exact()
    _, rows = run_tmb("fish_scaa", tables, "marginal", "scaled", "errors")
    np.testing.assert_allclose(ours.objective, rows[:, 1], rtol=0, atol=1e-5)
    np.testing.assert_allclose(ours.estimate, rows[:, 2:6], rtol=1e-5)
    np.testing.assert_allclose(ours.se, rows[:, 6:], rtol=1e-3)
