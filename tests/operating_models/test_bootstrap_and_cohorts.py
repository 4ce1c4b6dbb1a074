import numpy as np
import pytest

from experiments.running.truths import MAX_DRAWS, Conditioning
from operating_models.bootstrap import Bootstrap
from operating_models.simulated import Cohorts
from operating_models.streams import Streams
from stocks.statistics import evaluate
from tests.support.common import STATISTICS, adapt, base_fit, described, simulate, stock

FUTURE = {"seasons": [1997, 1999, 2001, 2003], "catch": 330, "aged": 0.86, "survey_cv": 0.2}
MORI = "minke_2007_p"
MORI_FUTURE = {"seasons": [2005, 2006, 2010], "catch": 400, "survey_cv": 0.2}


def truths(replicates, **options):
    conditioning = Conditioning(adapt(), base_fit(), stock().data, STATISTICS)
    return conditioning.truths(
        Cohorts(condition_on="base", **options), Streams(3, np.array(replicates))
    )


@pytest.mark.parametrize(
    ("name", "future"),
    [("minke_1999_iv", FUTURE), pytest.param(MORI, MORI_FUTURE, marks=pytest.mark.verify)],
)
def test_numba_and_jax_dynamics_agree(name, future):
    """One runs forward from recruits, and the other backward from escapement."""
    fitted = base_fit(name).population.values("numbers")
    truth, _ = simulate(Cohorts(future=future), base_fit(name), 1, name)
    np.testing.assert_allclose(truth.values("numbers")[:, : fitted.shape[1]], fitted, 1e-10, 1e-8)


def test_a_future_is_added_to_the_real_data():
    real = stock().data
    truth, data = simulate(Cohorts(future=FUTURE), base_fit(), 4000)
    catch, surveys = data.catch_at_age, data.surveys
    assert data.years[9:].tolist() == [1998, 2001, 2004]
    assert (catch.numbers[..., :9, :] == real.catch_at_age.numbers).all()
    assert (surveys.estimate[:, :6] == real.surveys.estimate).all()
    np.testing.assert_allclose(catch.numbers[0, 1, 0, 9:].sum(axis=-1), [330, 660, 330])
    np.testing.assert_allclose(catch.aged[0, 1, 0, 9:], [283.8, 567.6, 283.8])
    expected = truth.values("catchability")[:, 1:] * truth.values("abundance")[:, [-3, -2, -2, -1]]
    errors = np.log(surveys.estimate[:, 6:] / expected)
    np.testing.assert_allclose([errors.mean(), errors.std()], [0, 0.2], atol=0.005)
    recruits = np.log(truth.values("recruits"))
    past = recruits[0, -10:-3]
    np.testing.assert_allclose(
        [recruits[:, -3:].mean(), recruits[:, -3:].std()],
        [past.mean(), past.std(ddof=1)],
        atol=0.004,
    )
    available = truth.values("numbers")[:, -1] * np.nan_to_num(
        truth.values("selectivity")[:, 1], nan=1
    )
    shares = (available / available.sum(axis=1, keepdims=True)).mean(axis=0)
    np.testing.assert_allclose(
        catch.numbers[:, 1, 0, -1, :15].mean(axis=0) / 330, shares, atol=0.002
    )


def test_scenarios_stay_paired():
    short, long = (
        simulate(Cohorts(future=FUTURE | change), base_fit(), 5)[1]
        for change in ({}, {"seasons": [*FUTURE["seasons"], 2009]})
    )
    assert (long.catch_at_age.numbers[..., :12, :] == short.catch_at_age.numbers).all()
    assert (long.surveys.estimate[:, :10] == short.surveys.estimate).all()


@pytest.mark.parametrize(
    ("options", "inflation"), [({}, 1), ({"sample_weight": 0.25}, 4), ({"dispersion": 0.01}, 8.21)]
)
def test_bootstrap_has_the_real_mean_and_the_stated_variance(options, inflation):
    real = stock().data.catch_at_age.numbers[0, 0, 0, 0]
    _, data = simulate(Bootstrap(**options), base_fit(), 8000)
    drawn, share = data.catch_at_age.numbers[:, 0, 0, 0] / real.sum(), real / real.sum()
    np.testing.assert_allclose(drawn.sum(axis=1), 1)
    np.testing.assert_allclose(drawn.mean(axis=0), share, atol=0.002)
    np.testing.assert_allclose(
        drawn.var(axis=0)[:9], inflation * (share * (1 - share))[:9] / 722, rtol=0.08
    )
    errors = np.log(data.surveys.estimate / stock().data.surveys.estimate)
    np.testing.assert_allclose(errors.std(axis=0), data.surveys.cv, rtol=0.04)


def test_ageing_error_smooths_the_catch_and_keeps_its_total():
    exact, misread = (
        simulate(Bootstrap(noise=0, ageing_cv=cv), base_fit(), 1)[1].catch_at_age.numbers
        for cv in (0, 0.132)
    )
    np.testing.assert_allclose(misread.sum(axis=-1), exact.sum(axis=-1))
    assert (np.diff(misread, 2) ** 2).sum() < 0.8 * (np.diff(exact, 2) ** 2).sum()


def test_hessian_truths_have_the_fits_standard_errors_within_the_bounds():
    m = evaluate(STATISTICS, truths(range(3000), parameters="hessian").source.estimates)[:, 0]
    assert m.min() >= 0.01
    assert np.quantile(m, 0.84) - np.median(m) == pytest.approx(base_fit().se[0, 0], rel=0.1)


def test_acceptance_rule_redraws_and_gives_up():
    rule = {"of": "mortality", "above": 0.07}
    drawn = truths(range(40), parameters="bootstrap", accept=rule)
    assert drawn.found.all()
    assert drawn.draws.max() > 1
    assert (evaluate(STATISTICS, drawn.source.estimates)[:, 0] > 0.07).all()
    never = truths([0], parameters="hessian", accept=rule | {"above": 1})
    assert (never.found.item(), never.draws.item()) == (False, MAX_DRAWS)


@pytest.mark.parametrize("parameters", ["bootstrap", "hessian"])
def test_a_replicate_alone_is_bit_for_bit_what_it_is_in_a_batch(parameters):
    model = Cohorts(condition_on="base", parameters=parameters, history="simulated", future=FUTURE)

    def last(replicates):
        population = truths(replicates, parameters=parameters).source.estimates
        _, data = model.simulate(
            described(population, stock().data), stock().data, Streams(3, np.array(replicates))
        )
        data = data.take(np.array([-1]))
        return data.digest()

    assert last([70]) == last(range(71)) == last(range(64, 71))


@pytest.mark.verify
def test_mori_population_is_projected_with_its_curve_and_area_shares():
    fits = base_fit(MORI)
    model = Cohorts(history="simulated", redraw=["births"], future=MORI_FUTURE)
    truth, data = simulate(model, fits, 500, MORI)
    females, capacity = (truth.values(name)[:, -2] for name in ("mature_females", "capacity"))
    compensation = 1 + truth.values("resilience") * (1 - (females / capacity) ** 2.39)
    deviation = np.log(
        truth.values("recruits")[:, -1] / (truth.values("birth_rate") * females * compensation)
    )
    sd = truth.values("recruitment_sd")[0, -1]
    assert 0.03 < sd < 0.2  # the fitted recruits', where the penalty's is 0.3
    np.testing.assert_allclose([deviation.mean(), deviation.std()], [0, sd], atol=0.015)
    assert np.log(truth.values("capacity")[:, -1]).std() == pytest.approx(0.01 * 6**0.5, rel=0.1)
    shares, u = (
        truth.values("area_share")[:, -20:, 0],
        fits.population.values("area_concentration")[0],
    )
    mean = u[0] / u.sum()
    np.testing.assert_allclose(
        [shares.mean(), shares.var()], [mean, mean * (1 - mean) / (u.sum() + 1)], rtol=0.05
    )
    assert data.surveys.year[-6:].tolist() == [2005, 2005, 2006, 2006, 2010, 2010]


def test_sampling_and_unused_shares_leave_the_rest_as_it_was():
    """A survey that drifts gets an earlier estimate, and the one area is given a share."""
    real, name = stock().data, stock().data.surveys.names[-1]
    drifting = {"survey_drift": {name: 0.05}}
    earlier = {"sampling": {"surveys": {"survey": name, "years": 1971}}, "area_shares": {"all": 1}}
    (truth, data), (same, more) = (
        simulate(Cohorts(**drifting | options), base_fit(), 1) for options in ({}, earlier)
    )
    np.testing.assert_array_equal(same.values("numbers"), truth.values("numbers"))
    np.testing.assert_array_equal(more.surveys.estimate[:, :-1], data.surveys.estimate)
    assert len(more.surveys.year) == len(real.surveys.year) + 1
