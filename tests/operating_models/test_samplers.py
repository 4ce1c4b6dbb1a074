"""Each sampler against its distribution, and against the likelihood that fits it."""

from itertools import product

import jax
import numpy as np
import pytest
from scipy import stats

from estimators.parts import likelihoods
from estimators.parts.options.surveys import Tuning
from estimators.parts.surveys import SurveyFit
from operating_models import samplers
from operating_models.streams import Streams
from stocks.arrays import dense
from stocks.data import Data
from stocks.surveys import Form, Surveys

COUNT = 20_000
RARE = 1e-3


def keys(cells=1):
    return Streams(7, np.arange(COUNT)).keys("test", range(cells))


def counts(shares, size, dispersion=0.0):
    expected = dense(np.multiply(shares, size), (COUNT, 1, len(shares)))
    each = [np.full((COUNT, 1), float(value)) for value in (size, dispersion)]
    return np.rint(
        samplers.compositions(keys(), expected, *each, keys(2)[:, 1:].copy())[:, 0]
    ).astype(int)


def test_normals_are_normal_and_independent_across_replicates_and_cells():
    z = samplers.normals(keys(2))
    assert stats.kstest(z.ravel(), "norm").pvalue > RARE
    assert stats.pearsonr(z[:, 0], z[:, 1]).pvalue > RARE
    assert stats.pearsonr(z[1:, 0], z[:-1, 0]).pvalue > RARE


def test_lognormals_have_the_given_median_and_log_sd():
    x = samplers.lognormals(keys(), np.full((COUNT, 1), 50.0), np.full((COUNT, 1), 0.4))
    assert stats.kstest(x.ravel(), stats.lognorm(0.4, scale=50).cdf).pvalue > RARE


@pytest.mark.parametrize(("n", "p"), [(1, 0.3), (12, 0.02), (40, 0.97), (3000, 0.2), (10**7, 0.5)])
def test_binomial(n, p):
    drawn, law = counts([p, 1 - p], n)[:, 0], stats.binom(n, p)
    smoothed = law.cdf(drawn - 1) + np.random.default_rng(0).random(COUNT) * law.pmf(drawn)
    assert stats.kstest(smoothed, "uniform").pvalue > RARE


@pytest.mark.parametrize("concentration", [(0.3, 0.7, 0.4), (5.0, 12.0, 40.0)])
def test_dirichlet_sampler_and_likelihood(concentration):
    u = np.array(concentration)
    shares = samplers.dirichlets(keys(), dense(u, (COUNT, 3)))[:, 0]
    for part in range(3):
        assert (
            stats.kstest(shares[:, part], stats.beta(u[part], u.sum() - u[part]).cdf).pvalue > RARE
        )
    expected = -stats.dirichlet(u).logpdf(shares[:5].T)
    np.testing.assert_allclose(likelihoods.dirichlet(np.log(shares[:5]), u), expected)


@pytest.mark.parametrize("dispersion", [0.0, 0.2])
def test_compositions_follow_the_likelihood_that_fits_them(dispersion):
    shares = np.array([0.5, 0.2, 0.3])
    outcomes = np.array([c for c in product(range(6), repeat=3) if sum(c) == 5])
    observed = np.where(outcomes > 0, outcomes / 5, 1).T
    misfit = likelihoods.multinomial(outcomes.T, observed, shares[:, None]).sum(axis=0)
    if dispersion:
        misfit += likelihoods.dirichlet_multinomial(outcomes.T, shares[:, None], dispersion)
    perfect = [stats.multinomial.pmf(outcome, 5, outcome / 5) for outcome in outcomes]
    chance = np.exp(-np.asarray(misfit)) * perfect
    seen = (counts(shares, 5, dispersion)[:, None] == outcomes).all(axis=-1).sum(axis=0)
    assert chance.sum() == pytest.approx(1, abs=1e-9)
    assert stats.chisquare(seen, COUNT * chance / chance.sum()).pvalue > RARE


@pytest.mark.parametrize("dispersion", [1e-7, 1e-3, 0.3])
def test_dirichlet_multinomial_is_accurate_down_to_no_dispersion(dispersion):
    n, shares, total = np.array([300, 0, 45]), np.array([0.8, 0.01, 0.19]), 1 / dispersion - 1

    def rising(a, k):
        return np.log1p(np.arange(k) / a).sum()

    exact = rising(total, n.sum()) - sum(map(rising, total * shares, n))
    assert likelihoods.dirichlet_multinomial(n, shares, dispersion) == pytest.approx(
        exact, abs=1e-9
    )


def test_empty_classes_stay_empty():
    assert not counts([0, 0.5, 0, 0.5, 0], 30, 0.1)[:, ::2].any()


def test_a_draw_depends_on_its_labels_and_not_on_its_company():
    together = Streams(1, np.arange(9)).keys("ages", [1990, 1991])
    assert Streams(1, np.array([7])).keys("ages", [1991]).item() == together[7, 1]
    assert Streams(2, np.array([7])).keys("ages", [1991]).item() not in together


@pytest.mark.parametrize(("mean", "cv"), [(0.7, 0.6), (4.0, 0.3), (150.0, 0.05)])
def test_sightings_follow_the_likelihood_that_fits_them(mean, cv):
    drawn = samplers.counts(keys(), np.full((COUNT, 1), mean), np.full((COUNT, 1), cv), 1.0)[:, 0]
    law, seen = stats.nbinom(cv**-2, 1 / (1 + mean * cv**2)), np.arange(1.0, 9.0)
    smoothed = law.cdf(drawn - 1) + np.random.default_rng(0).random(COUNT) * law.pmf(drawn)
    assert stats.kstest(smoothed, "uniform").pvalue > RARE
    misfit = likelihoods.negative_binomial(seen, mean, cv**2)
    misfit += likelihoods.negative_binomial_scale(seen, cv**2)
    np.testing.assert_allclose(misfit, stats.poisson.logpmf(seen, seen) - law.logpmf(seen))


def survey_misfit(form, covariance=None):
    """The estimator's own, of two estimates of an abundance of 1,000 with a CV of 0.4."""
    two = np.zeros(2, int)
    surveys = Surveys(
        ("s",), np.ones(1, bool), two, two, two, two + 0.4, np.ones((1, 2)), np.zeros((1, 1)),
        two + form, covariance=np.zeros((0, 0)) if covariance is None else covariance,
    )  # fmt: skip
    data = Data(two[:1], two[:1], ("all",), ("all",), surveys=surveys)
    fit = SurveyFit(Tuning(), data)

    def misfit(estimate):
        inputs = fit.inputs({"estimate": estimate, "prior_error": None})
        values = {"log_catchability": np.zeros(1)}
        return fit.misfit(inputs, fit.state(values, inputs, np.log([1000, 1000])))

    return jax.vmap(misfit)


def test_minimum_estimates_lie_evenly_below_the_truth():
    drawn = samplers.minimums(keys(), np.full((COUNT, 1), 1000.0))
    assert drawn.max() <= 1000
    assert stats.kstest(drawn[:, 0] / 1000, "uniform").pvalue > RARE


def test_correlated_estimates_follow_the_likelihood_that_fits_them():
    covariance, each = np.array([[0, 0.12], [0.12, 0]]), np.ones((COUNT, 2))
    drawn = samplers.correlated_lognormals(keys(2), 1000 * each, 0.4 * each, covariance)
    misfit = np.asarray(survey_misfit(Form.LOGNORMAL, covariance)(drawn)).sum(axis=1)
    assert stats.kstest(2 * misfit, stats.chi2(2).cdf).pvalue > RARE
    assert np.cov(np.log(drawn).T)[0, 1] == pytest.approx(0.12, abs=0.005)
