"""The state-space model on synthetic stocks: its awkward cases and its truths."""

from dataclasses import replace

import numpy as np
import pytest

from estimators.contract import Request, Start
from estimators.limits import Limit
from experiments.diagnostics import observations, retrospective, runs, surface
from experiments.diagnostics.options import Hindcast, Jitter, Profile, Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.running import datasets
from experiments.running.study import Study, fit_real_data
from operating_models.streams import Streams
from stocks.errors import InputError
from stocks.statistics import Statistic, evaluate
from stocks.status import Status
from stocks.tidy import tables
from tests.support import truths
from tests.support.state_spaces import Stock, loaded, ssb

SSB = Statistic(of="ssb", years=2024)
EVERY = ["births", "survival", "fishing"]


def fitted(folder, *statistics, **options):
    model, data = loaded(folder, **options)
    fits = model.fit(data, Request(statistics or (SSB,), details=True))
    assert fits.converged[0], fits.messages
    return fits


def study_of(folder, estimator=(), **model):
    table = {"model": "state_space", **dict(estimator)}
    trial = truths.trial(folder, {"s": table}, {"o": model})
    return Study(trial, {"s": fit_real_data(trial, "s")})


def simulated(study, replicates):
    ((_, (truth, data, *_)),) = study.simulate(np.array(replicates))
    return truth, data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Stock.of().write(tmp_path_factory.mktemp("stock"), indices=True)


def test_precise_data_give_the_truth_back_through_a_closure_and_a_gap(tmp_path):
    stock = Stock.of(noise=0.002, process=0.0, closed=[10, 11])
    stock.catch[0, 5] = np.nan
    fits = fitted(stock.write(tmp_path))
    np.testing.assert_allclose(fits.values("ssb")[0, :-1], ssb(stock.numbers, stock.f)[:-1], 0.01)
    np.testing.assert_allclose(fits.values("fishing_mortality")[0, :-1], stock.f[:-1], 0.05)
    assert fits.population.years[-1] == 2025


def test_a_variance_of_zero_is_on_its_bound_and_can_be_left_again(tmp_path, folder):
    exact = fitted(Stock.of(seed=2, process=0.0).write(tmp_path, indices=True))
    parameters = exact.parameters
    assert np.compress(parameters.on_bound[0], parameters.names).tolist() == ["survival_sd[2-4]"]
    assert 0 < exact.se[0, 0] < 0.2 * exact.estimate[0, 0]
    model, data = loaded(folder)
    again = model.fit(data, Request((SSB,), exact.start()))
    assert again.objective == pytest.approx(fitted(folder).objective, abs=1e-5)


def test_standard_errors_allow_for_states_and_parameters(folder):
    """The delta method, from the whole covariance and a difference in every state."""
    statistics = (
        SSB,
        Statistic(of="recruits", trend=(2005, 2020)),
        Statistic(of="catch", ratio=(2020, 2001)),
        Statistic(of="fishing_mortality", ratio=(1, 3), over="age"),
        Statistic(of="survival_error", years=2010, ages=3),
        Statistic(of="catchability", survey="eggs"),
    )
    (model, data), fits = loaded(folder), fitted(folder, *statistics)
    values, covariance = fits.parameters.values, fits.parameters.covariance[0]
    count = model.build(data).system.states

    def at(values, normals=None):
        request = Request(statistics, Start(values, np.zeros(0)), optimise=False, normals=normals)
        return model.fit(data.repeat(len(values)), request).estimate - fits.estimate

    by_states = at(values.repeat(count, axis=0), lambda _: 1e-4 * np.eye(count)) / 1e-4
    by_values = at(values + 1e-4 * np.linalg.cholesky(covariance).T) / 1e-4
    np.testing.assert_allclose(fits.se[0], np.linalg.norm([*by_states, *by_values], axis=0), 2e-3)
    assert (np.linalg.norm(by_states, axis=0) < 0.99 * fits.se[0])[[0, -1]].all()


def test_zeros_are_counted_and_first_numbers_that_nothing_sees_are_undefined(tmp_path):
    stock = Stock.of()
    stock.catch[0, 0, 2:] = stock.index[0, 2:] = 0
    fits = fitted(stock.write(tmp_path), SSB, Statistic(of="numbers", years=2000, ages=4))
    assert (fits.limits[Limit.DROPPED_ZERO], fits.limits[Limit.FIRST_STATE]) == (4, 2)
    assert np.isfinite(fits.estimate[0]).tolist() == [True, False]
    assert fits.uninformed[0].parameters == ("numbers[2000, 3]", "numbers[2000, 4]")


def test_an_age_that_is_never_caught_has_no_f(tmp_path):
    stock = Stock.of()
    stock.catch[..., 0] = 0
    fits = fitted(stock.write(tmp_path))
    assert not fits.values("fishing_mortality")[..., 0].any()
    assert not any(times[0] for times in fits.limits.values())


def test_the_diagnostics(folder):
    (model, data), fits = loaded(folder), fitted(folder)
    refitter = Refitter(model, data, fits, (SSB,), fits.start())
    profile = surface.profile(refitter, "ssb", Profile(points=5), {"ssb": SSB}, 0.95).variables
    reach = 1.96 * fits.se[0, 0] / fits.estimate[0, 0]
    wald = fits.estimate[0, 0] * np.exp([-reach, reach])
    np.testing.assert_allclose([profile["lower"], profile["upper"]], wald, 0.01)
    profile = surface.profile(refitter, "recruitment_sd", Profile(points=5), {}, 0.95).variables
    assert profile["lower"] < profile["best"] < profile["upper"]
    assert np.abs(surface.jitter(refitter, Jitter(starts=4), 1).variables["rise"][1]).max() < 1e-5
    assert (observations.leave_one_out(refitter).variables["status"][1] == Status.CONVERGED).all()
    assert observations.hindcast(refitter, Hindcast()).variables["n"][1] == [3, 3, 12]
    assert "ages fleet_0, age 1" in runs.runs_tests(refitter).coords["source"]
    assert np.isfinite(
        retrospective.retrospective(refitter, Retrospective()).variables["rho"][1]
    ).all()


@pytest.mark.parametrize("view", [{"since": 2005}, {"surveys": ["trawl"]}])
def test_a_hindcast_is_of_the_data_that_the_estimator_sees(folder, view):
    (model, data), fits = loaded(folder, data=view), fitted(folder, data=view)
    found = observations.hindcast(Refitter(model, data, fits, (), fits.start()), Hindcast(peels=1))
    omitted = [{"survey": name, "years": 2025} for name in model.sees(data).surveys.names]
    blind = fitted(folder, data=view | {"omit_surveys": omitted}).fitted["survey"]
    expected = np.where(blind.year == 2025, blind.expected[0], np.nan)
    assert np.isfinite(found.variables["predicted"][1]).sum() >= 4
    np.testing.assert_allclose(found.variables["predicted"][1], expected, 1e-4)


def test_the_cv_of_a_missing_estimate_plays_no_part(tmp_path):
    stock, options = Stock.of(), {"surveys": {"echoes": {"sd": 0.2}}}
    stock.cvs[:10] = 2.0
    omitted = {"omit_surveys": [{"survey": "echoes", "years": [2000, 2009]}]}
    fitted(stock.write(tmp_path, indices=True), **options)
    missing = fitted(tmp_path, data=omitted, **options)
    stock.echoes[:10] = np.nan
    absent = fitted(stock.write(tmp_path, indices=True), **options)
    assert missing.objective == pytest.approx(absent.objective, abs=1e-6)


def test_missing_last_catches_are_named_and_stay_in_the_tables(tmp_path, folder):
    def warnings(model, data):
        return " ".join(map(str, model.cautions(model.sees(data))))

    stock = Stock.of()
    stock.catch[:, -2:] = np.nan
    model, data = loaded(stock.write(tmp_path))
    assert "missing catches of fleet fleet_0 in 2023 to 2024" in warnings(model, data)
    assert tables(data)["catch_at_age"]["year"].max() == 2024
    model, data = loaded(folder, data={"until": 2021})
    assert not warnings(model, data)
    assert tables(model.sees(data))["catch_at_age"]["year"].max() == 2021


def test_only_an_estimator_that_is_profiled_goes_without_its_standard_error(folder):
    estimators = {name: {"model": "state_space"} for name in "ab"}
    statistics = {"ssb": {"of": "ssb", "years": 2024}}
    diagnostics = {"estimators": ["a"], "profiles": {"ssb": {}}}
    trial = truths.trial(folder, estimators, {}, statistics=statistics, diagnostics=diagnostics)
    fits = dict.fromkeys("ab", fit_real_data(trial, "a"))
    se = datasets.real_data_groups(trial, fits, trial.data)["fits"]["se"]
    assert se.sel(statistic="ssb").notnull().values.tolist() == [False, True]


def test_a_peel_equals_a_fit_to_shorter_data(tmp_path):
    whole = Stock.of()
    short = replace(
        whole, years=whole.years[:-3], catch=whole.catch[:, :-3], index=whole.index[:-3]
    )
    peel = fitted(whole.write(tmp_path / "whole"), data={"until": 2021})
    alone = fitted(short.write(tmp_path / "short"))
    assert peel.objective == pytest.approx(alone.objective, abs=1e-6)
    np.testing.assert_allclose(peel.values("ssb")[:, :-3], alone.values("ssb"), 1e-5)
    assert np.isnan(peel.values("ssb")[:, -3:]).all()


@pytest.mark.parametrize("recruitment", ["random_walk", "ricker"])
def test_a_truth_that_keeps_the_states_gives_the_fitted_data(folder, recruitment):
    surveys = {"echoes": {"unit": "ssb"}}
    study = study_of(folder, {"recruitment": recruitment, "surveys": surveys}, noise=0.0)
    (truth, data), fits = simulated(study, [0]), study.fits["s"]
    for name in ("numbers", "catch", "ssb"):
        np.testing.assert_allclose(truth.values(name), fits.population.values(name), 1e-9)
    np.testing.assert_allclose(data.surveys.estimate, fits.fitted["survey"].expected, 1e-9)
    np.testing.assert_allclose(
        data.catch_at_age.numbers.ravel(), fits.fitted["ages"].expected[0], 1e-9
    )


def test_redrawn_states_and_errors_vary_as_fitted(folder):
    given = {"f_sd": 0.1, "f_correlation": 0.6, "survival_sd": 0.15, "recruitment_sd": 0.3}
    given |= {"catch_sd": 0.25, "catch_correlation": 0.4}
    given["surveys"] = {"trawl": {"sd": 0.3, "correlation": 0.7}, "echoes": {"cvs": "fixed"}}
    study = study_of(folder, given, redraw=EVERY)
    truth, data = simulated(study, range(200))
    model = study.trial.operating_models["o"].model_copy(update={"noise": 0.0})
    _, exact = model.simulate(
        study.central("o").repeat(200),
        study.trial.data,
        Streams(study.trial.settings.seed, np.arange(200)),
    )

    def assert_varies(errors, sd, rho):
        errors = errors.reshape(-1, errors.shape[-1])
        apart = np.abs(np.subtract.outer(*[range(errors.shape[-1])] * 2))
        np.testing.assert_allclose(errors.T @ errors / len(errors) / sd**2, rho**apart, atol=0.07)

    numbers, f = truth.values("numbers"), truth.values("fishing_mortality")
    z = f + truth.values("mortality")
    alive = (numbers * np.exp(-z))[:, :-1]
    survivors = np.dstack([alive[..., :2], alive[..., 2:].sum(axis=-1)])
    assert_varies(np.log(numbers[:, 1:, 1:] / survivors), 0.15, 0.0)
    assert_varies(np.diff(np.log(numbers[..., :1]), axis=1), 0.3, 0.0)
    assert_varies(np.diff(np.log(f[..., :3]), axis=1), 0.1, 0.6)
    baranov = (numbers * f / z * -np.expm1(-z))[:, :-1]
    assert_varies(np.log(data.catch_at_age.numbers[:, 0, 0] / baranov), 0.25, 0.4)
    errors, surveys = np.log(data.surveys.estimate / exact.surveys.estimate), data.surveys
    trawl, echoes = (surveys.survey == surveys.names.index(name) for name in ("trawl", "echoes"))
    assert_varies(errors[:, trawl].reshape(-1, 4), 0.3, 0.7)
    assert_varies((errors[:, echoes] / surveys.cv[echoes])[..., None], 1.0, 0.0)


def test_refits_do_not_depend_on_their_batch(folder):
    study = study_of(folder, {"recruitment": "beverton_holt"}, redraw=EVERY)
    model, request = study.trial.estimators["s"], Request((SSB,), study.start("o", "s"), True)
    together, alone = (model.fit(simulated(study, rows)[1], request) for rows in (range(5), [3]))
    assert together.converged.all()
    assert (together.estimate[3], together.se[3]) == (alone.estimate[0], alone.se[0])


def test_a_future_goes_on_from_the_fitted_states(folder):
    study = study_of(folder, future={"seasons": [2025, 2026, 2027], "catch": 900})
    (truth, data), fit = simulated(study, range(3)), study.fits["s"].population
    np.testing.assert_allclose(
        truth.values("numbers")[:, :26], fit.values("numbers")[[0] * 3], 1e-9
    )
    np.testing.assert_allclose(truth.values("catch")[:, 0, 25:].sum(axis=-1), 900)
    real = study.trial.data.surveys.estimate
    np.testing.assert_array_equal(data.surveys.estimate[:, : real.size], real[[0] * 3])
    assert data.surveys.estimate[:, real.size :].std(axis=0).all()
    assert truth.values("survival_error")[:, 25].std(axis=0)[1:].all()
    assert study.trial.estimators["s"].fit(data, Request((), study.start("o", "s"))).converged.all()


def test_truths_drawn_from_the_hessian_vary_by_the_standard_error(folder):
    study = study_of(folder, parameters="hessian")
    drawn = evaluate([SSB], simulated(study, range(300))[0])
    assert drawn.std() == pytest.approx(fitted(folder).se[0, 0], rel=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mortality": {"form": "constant"}}, "mortality: is not estimated"),
        ({"mortality": 0}, r"^[^\n]*s.mortality.value: must be greater than 0, not 0$"),
        ({"mortality": "estimate"}, 'mortality: give a number, "data" or a table'),
        ({"f_groups": [[1, 2], [2, 3]]}, "f_groups: has the age 2 twice"),
        ({"f_sd": {"groups": [4]}}, "f_sd: parts the ages 3 to 4, which have one F"),
        ({"surveys": {"trawl": {"sd": {"groups": [7]}}}}, r"has \[7, 7\], but the ages"),
        ({"surveys": {"trawls": {}}}, "Did you mean 'trawl'"),
        ({"f_increments": "equal", "f_correlation": -0.6}, "must be above -0.5"),
        ({"sam_config": "absent.cfg"}, "sam_config: there is no file"),
    ],
)
def test_options_that_do_not_suit_are_refused(folder, options, message):
    with pytest.raises(InputError, match=message):
        truths.trial(folder, {"s": {"model": "state_space"} | options}, {})


def test_only_its_truths_have_a_survival_sd_of_their_own_and_it_has_no_mcmc(folder):
    with pytest.raises(InputError, match='redraw: has "survival", which needs a survival_sd'):
        truths.trial(folder, {"s": {"model": "scaa"}}, {"o": {"redraw": EVERY}})
    with pytest.raises(InputError, match="mcmc"):
        truths.trial(folder, {"s": {"model": "state_space"}}, {}, mcmc={})
