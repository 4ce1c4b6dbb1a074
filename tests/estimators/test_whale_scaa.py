"""The catch-at-age estimator against its operating model, on a small synthetic stock."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from scipy import special

from estimators.contract import Request
from estimators.parts import vectorised
from estimators.whale_scaa.estimator import WhaleScaa
from operating_models.simulated import Scaa as Truth
from operating_models.streams import Streams
from stocks.errors import OptionError
from stocks.population import Series
from stocks.statistics import Statistic, evaluate
from stocks.views import View
from tests.support.common import assert_exact_gradient
from tests.support.whales import BIOLOGY, ESTIMATOR, TRUTH, design, simulate

STATISTICS = (
    Statistic(of="mortality"),
    Statistic(of="capacity"),
    Statistic(of="abundance", years=2011),
    Statistic(of="msyr"),
)


@cache
def noisy_fit():
    return ESTIMATOR.fit(simulate()[1], Request(STATISTICS))


def test_noise_free_data_return_the_truth():
    truth, data = simulate(noise=0)
    fits = ESTIMATOR.fit(data, Request(STATISTICS))
    assert fits.converged.all()
    np.testing.assert_allclose(fits.estimate, evaluate(STATISTICS, truth), rtol=1e-3)


def test_numba_and_jax_dynamics_agree():
    fitted = noisy_fit().population
    truth, _ = simulate(fitted=fitted)
    for name in ("numbers", "catch", "msyr"):
        np.testing.assert_allclose(truth.values(name), fitted.values(name), rtol=1e-6, atol=1e-7)


@pytest.mark.verify
def test_the_gradient_matches_finite_differences():
    assert_exact_gradient(ESTIMATOR, simulate()[1], noisy_fit())


def test_samples_have_their_real_sizes_and_errors():
    (_, data), (_, expected) = simulate(300), simulate(noise=0)
    np.testing.assert_allclose(data.lengths.measured.sum(axis=-1), 240)
    np.testing.assert_allclose(data.lengths.key.sum(axis=(-2, -1)), 160)
    shares = expected.lengths.measured[0] / 240
    scatter = ((data.lengths.measured - 240 * shares) ** 2).mean() / (shares * (1 - shares)).mean()
    assert scatter == pytest.approx(240, rel=0.03)
    assert np.log(data.catch.total / 250).std() == pytest.approx(0.05, rel=0.03)
    assert np.log(data.surveys.estimate / expected.surveys.estimate).std() == pytest.approx(
        0.1, 0.05
    )


def test_overrides_replace_the_fits_values():
    fitted, mean_age = noisy_fit().population, lambda key: key.sum(axis=(0, 1)) @ np.arange(1, 11)
    _, plain = simulate(fitted=fitted, noise=0)
    truth, _ = simulate(fitted=fitted, stocks={"all": {"mortality": 0.3}})
    assert (truth.values("mortality") == 0.3).all()
    _, changed = simulate(
        fitted=fitted,
        noise=0,
        surveys={"sightings": {"bias": 0.5}},
        ageing={"cv": 0.1, "mean": {"ages": [1, 10], "values": [1, 7]}},
        ageing_bias_factor={"years": [2000, 2011], "values": [1, 1e-9]},
    )
    np.testing.assert_allclose(changed.surveys.estimate, plain.surveys.estimate / 2)
    first, last = (
        mean_age(changed.lengths.key[0, rows]) / mean_age(plain.lengths.key[0, rows])
        for rows in (plain.lengths.year == 2000, plain.lengths.year == 2011)
    )
    assert (first < 0.8, last) == (True, pytest.approx(1))


def test_deviations_are_kept_unless_redrawn():
    kept, redrawn = (simulate(200, recruitment_sd=0.3, redraw=r)[0] for r in ([], ["births"]))
    assert not kept.values("birth_deviation").any()
    deviations = redrawn.values("birth_deviation")[..., 1:]
    np.testing.assert_allclose([np.exp(deviations).mean(), deviations.std()], [1, 0.3], atol=0.02)


def test_a_truth_has_the_fits_weights_and_the_errors_that_it_was_given():
    weighted = noisy_fit().population.with_series({"length_weight": Series((), np.array([0.25]))})
    (truth, data), expected = (
        simulate(200, weighted, additional_cv=0.3),
        simulate(1, weighted, noise=0),
    )
    shares = expected[1].lengths.measured[0] / 240
    scatter = ((data.lengths.measured - 240 * shares) ** 2).mean() / (shares * (1 - shares)).mean()
    assert scatter == pytest.approx(4 * 240, rel=0.05)
    assert (truth.values("additional_cv") == 0.3).all()


def test_another_form_or_axis_keeps_the_fitted_curve_as_far_as_it_can():
    def old_share(fitted, **fleet):
        catch = simulate(fitted=fitted, noise=0, fleets={"net": fleet})[0].values("catch")
        return catch[..., 6:].sum() / catch.sum()

    logistic = {"form": "logistic", "peak": {"female": 20, "male": 20}, "left": 5}
    fitted = simulate(noise=0, fleets={"net": logistic})[0]
    for change in ({"form": "dome"}, {"over": "age"}):
        assert old_share(fitted, **change) == pytest.approx(old_share(fitted), rel=0.15)


def test_redrawn_growth_keeps_a_given_trend():
    growth = {"female": {"rate": {"years": [2000, 2011], "values": [0.2, 0.4]}}}
    truth, _ = simulate(stocks={"all": {"growth": growth}}, redraw=["growth"])
    assert truth.values("growth_rate")[0, 0, 0, [0, -1]] == pytest.approx([0.2, 0.4])


def test_lengths_reduce_to_the_catch_at_age():
    everywhere = np.array([1.0, 0.0])[:, None, None]
    model, data = Truth.model_validate(TRUTH | {"noise": 0, "ageing": {}}), design()
    data = replace(data, catch=replace(data.catch, total=data.catch.total * everywhere))
    truth, data = model.simulate(model.specified(data), data, Streams(1, np.arange(1)))
    reduced = View(ages_from_lengths=True)(data).catch_at_age.numbers[0, 0, 0]
    np.testing.assert_allclose(reduced, truth.values("catch")[0, 0, 0, :, :, 1:].sum(0), atol=1e-8)


def test_an_outright_truth_names_what_it_lacks():
    with pytest.raises(OptionError, match=r"stocks\.all\.mortality is required"):
        stock = {key: value for key, value in TRUTH["stocks"]["all"].items() if key != "mortality"}
        model = Truth.model_validate(TRUTH | {"stocks": {"all": stock}})
        model.check(design(), model.specified(design()))


def test_polynomial_erf_and_log_are_accurate():
    x = np.linspace(-8, 8, 2001)
    noisy_fit()  # sets double precision
    np.testing.assert_allclose(jax.jit(vectorised.erf)(x), special.erf(x), atol=1e-13)
    np.testing.assert_allclose(jax.jit(vectorised.log)(np.exp(40 * x)), 40 * x, atol=1e-12)


@pytest.mark.parametrize("value", [{"female": 0.1}, {"females": 0.1, "males": 0.1}])
def test_m_by_sex_needs_both_sexes(value):
    with pytest.raises(ValueError, match="both female and male"):
        WhaleScaa.model_validate(BIOLOGY | {"mortality": {"value": value}})
