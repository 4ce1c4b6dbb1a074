"""The catch limit algorithm and the truth of its trials, against the IWC's programs."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import rorqual
from estimators.cla.model import Evidence, limit_and_abundance
from experiments.catalogue import examples
from experiments.running.loop.tuning import tune
from operating_models.allocation import Ceiling, Share
from operating_models.streams import Streams
from stocks.choices import Measure
from tests.support.catch_limits import by_brute_force, random_case
from tests.support.common import shared_file
from tests.support.loops import prepared, read, stored

LIMIT = {"limit": {"of": "catch_limit"}}
ABSOLUTE = {"survey": "s", "kind": "absolute"}


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.verify) for value in values]


def reference(name):
    return pd.read_csv(shared_file(f"public/{name}.csv"))


def limit(tables, **options):
    return rorqual.fit(tables, "cla", statistics=LIMIT, **options)["fits/estimate"].item()


def of_arrays(catches, year, estimate, cv):
    evidence = Evidence(catches, year, np.log(estimate), np.diag(cv**-2.0))
    return limit_and_abundance(evidence, 0.402, 3.0, 0.54)[0]


@pytest.mark.filterwarnings("ignore:Estimator cla has a last estimate")
def test_the_limits_of_the_norwegian_routine():
    names = ("catches", "surveys", "covariances")
    catches, surveys, covariances = (reference(f"catch-limits/{name}") for name in names)
    surveys = surveys.rename(columns={"sd_log": "cv"}).assign(**ABSOLUTE)
    covariances.columns = ["case", "year", "other_year", "covariance"]
    every = {
        "catch": catches,
        "surveys": surveys,
        "survey_covariance": covariances.assign(survey="s"),
    }
    for row in reference("catch-limits/limits").itertuples():
        own = {name: one[one.case == row.case].drop(columns="case") for name, one in every.items()}
        tables = {name: one for name, one in own.items() if len(one)}
        found = limit(tables, quantile=row.quantile, slope=row.slope)
        assert found == pytest.approx(row.catch_limit, rel=2e-3), row


@pytest.mark.parametrize("seed", [2, 3, *slow(*range(4, 40))])
def test_it_equals_brute_force(seed):
    case = random_case(np.random.default_rng(seed))
    near_closure = 1e-5 * case[2].mean()
    assert of_arrays(*case) == pytest.approx(by_brute_force(*case), rel=0.005, abs=near_closure)


def test_areas_are_summed_and_what_it_cannot_use_is_named():
    catch = pd.DataFrame({"year": range(1, 21), "catch": 50.0})
    whole = pd.DataFrame(ABSOLUTE | {"year": [15], "estimate": 8000, "cv": 0.3 / 2**0.5})
    parts = ABSOLUTE | {"year": [15, 15, 20], "area": ["a", "b", "a"], "estimate": 4000, "cv": 0.3}
    index = {
        "survey": "cpue",
        "kind": "relative",
        "year": [20],
        "area": "a",
        "estimate": 1,
        "cv": 1,
    }
    split = {
        "catch": pd.concat([catch.assign(area="a", catch=20), catch.assign(area="b", catch=30)]),
        "surveys": pd.concat(map(pd.DataFrame, (parts, index))),
    }
    with pytest.warns(UserWarning, match="leaves out") as said:
        assert limit(split) == pytest.approx(limit({"catch": catch, "surveys": whole}))
    assert "of cpue" in str(said[0].message)
    assert "estimates of 20, which do not cover" in str(said[1].message)
    with pytest.raises(rorqual.InputError, match="those have the kind absolute"):
        limit({"catch": catch, "surveys": whole.assign(kind="relative")})


def test_an_estimate_before_the_first_catch_is_of_the_unfished_stock(tmp_path):
    catch = pd.DataFrame({"year": range(1, 16), "catch": [0] * 10 + [300] * 5})
    surveys = pd.DataFrame(ABSOLUTE | {"year": [3, 15], "estimate": [20_000, 9000], "cv": 0.2})
    expected = limit({"catch": catch, "surveys": surveys})
    catch[10:].to_csv(tmp_path / "catch.csv", index=False)
    surveys.to_csv(tmp_path / "surveys.csv", index=False)
    assert [limit(tmp_path), limit(rorqual.load(tmp_path))] == pytest.approx([expected] * 2)
    assert limit({"catch": catch, "surveys": surveys[1:]}) < 0.9 * expected
    surveys.assign(cv=["about 0.2", 0.2]).to_csv(tmp_path / "surveys.csv", index=False)
    assert len(rorqual.load(tmp_path)["surveys"]) == 1
    with pytest.raises(rorqual.InputError, match=r"line 2: cv is 'about 0\.2'"):
        limit(tmp_path)


def trial(name, **changes):
    table = tomllib.loads(examples()["whale_rmp"].read_text())
    table["operating_models"]["D1"] |= changes
    return prepared(read(table)).only(name, "cla")


def start(study, name, count=1):
    truths = study.central(name).repeat(count)
    return study._manageable[name].start(truths, Streams(0, np.arange(count)))


@pytest.mark.parametrize("name", ["R1", *slow("D1", "S1", "D4", "R4")])
def test_the_iwcs_own_trajectories(name):
    """Its catches give its numbers, and its surveys give its catches."""
    given = reference("catch-limit-trials/parameters").set_index("trial").loc[f"T1-{name}"]
    rows = reference("catch-limit-trials/trajectories").query(f"trial == 'T1-{name}'")
    catches, mature, estimate, cv = (
        rows.pivot(index="replicate", columns="year", values=column).to_numpy()
        for column in ("catch", "mature", "survey_estimate", "survey_sd_log")
    )
    truth = start(trial(name), name, len(catches))
    for catch in np.nan_to_num(catches[:, 1:]).T:
        truth.project([Share(catch)], Measure.CATCH, Ceiling())
    found = truth.population()
    own = [found.values(n).flat[0] for n in ("resilience", "compensation", "capacity")]
    np.testing.assert_allclose(own, given[["A", "z", "K_1plus"]], rtol=2e-4)
    np.testing.assert_allclose(2 * found.values("mature_females")[:, 0, 30:], mature[:, 1:], 2e-4)
    for row, last in np.ndindex(len(catches), 20):
        past, seen = np.append(np.ones(29), catches[row, : 5 * last + 1]), np.arange(last + 1) * 5
        again = of_arrays(past, 29 + seen, estimate[row, seen], cv[row, seen])
        assert again == pytest.approx(catches[row, 5 * last + 1], abs=2e-4 * given.K_mature)


def test_a_baleen_stock_is_as_depleted_and_as_productive_as_it_is_told():
    """Its yield is defined for a harvest in proportion to maturity, which this one nearly is."""
    truth = start(trial("D1", depletion=0.56, msyr=0.03, msyl=0.55), "D1")
    females = []
    for year in range(30, 131):
        females.append(truth.foreseen().values("mature_females")[0, 0, [0, year]])
        truth.project([Share(0.03 * 2 * females[-1][1:])], Measure.CATCH, Ceiling())
    depletion = [now / unfished for unfished, now in females]
    assert depletion[0] == pytest.approx(0.56, abs=1e-6)
    assert depletion[-1] == pytest.approx(0.55, abs=0.01)


def test_sightings_are_twice_as_variable_as_they_report():
    truth = start(trial("S1"), "S1", 4000)
    surveys, population = truth.observe(1999).surveys, truth.population()
    size, capacity = (
        population.values(name, "stock", "year")[0, 0, 29] for name in ("abundance", "capacity")
    )
    ratio, sightings = surveys.estimate[:, 0] / size, 40 * size / capacity
    assert ratio.mean() == pytest.approx(1.12**0.5, abs=0.02)
    assert ratio.var() / ratio.mean() ** 2 == pytest.approx(1.12 * (1 + 1 / sightings) - 1, 0.1)
    variance = surveys.drawn_cv[:, 0] ** 2
    assert variance.mean() == pytest.approx(np.log(1.02 + 0.48 / sightings), rel=0.04)
    assert variance.std() / variance.mean() == pytest.approx((2 / 19) ** 0.5, rel=0.15)


@pytest.mark.verify
def test_its_quantile_can_be_tuned():
    table = tomllib.loads(examples()["whale_rmp"].read_text())
    options = {"measure": "final_depletion", "target": 0.6, "replicates": 3}
    table["procedures"]["cla"]["tune"] = options | {
        "option": "estimator.quantile",
        "between": [0.3, 0.8],
    }
    found = tune(prepared(table), "cla", lambda own, count: own.run(range(count)))
    assert found["reached"] == pytest.approx(0.6, abs=0.002)
    assert 0.45 < found["value"] < 0.7


def two_stocks(procedure, surveys):
    model = tomllib.loads(examples()["tag_cross_test"].read_text())["operating_models"]["base"]
    trial = {"data": {"source": "two_stocks_synthetic"}, "estimators": {"e": {"model": "cla"}}}
    model["stocks"]["W"]["capacity"] = 90_000
    trial["estimators"] = trial["estimators"] if procedure["rule"] == "cla" else {}
    trial["operating_models"] = {"o": model | {"sampling": {"surveys": surveys}}}
    trial |= {"management": {"years": 25, "advice_lag": 0}, "procedures": {"p": procedure}}
    return stored(prepared(trial)).squeeze()


def test_the_phase_out_counts_only_the_estimates_that_were_used():
    whole = {"survey": "s", "cv": 0.05, "years": [1992, 2020], "every": 2}
    partial = {"survey": "s", "area": "West", "years": [2021, 2045]}
    limit = two_stocks({"rule": "cla", "every": 30}, [whole, partial]).limit
    np.testing.assert_allclose(
        limit.sel(year=[2028, 2029, 2033]) / limit.sel(year=2021), [1, 0.8, 0]
    )


def test_the_weakest_of_several_stocks_is_followed():
    found = two_stocks({"rule": "constant_catch", "catch": 700}, {"survey": "s", "cv": 0.2})
    assert found.weakest.sel(year=1991) == pytest.approx(1)
    last = found.sel(year=2046)
    assert last.weakest < 0.8 * last.spawners / last.unfished
