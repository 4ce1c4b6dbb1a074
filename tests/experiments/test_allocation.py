"""A TAC on catch or landings, shared among fleets and areas, against sums done by hand."""

import shutil

import numpy as np
import pytest

import rorqual
from operating_models.sampling import surveys
from stocks.errors import InputError
from stocks.files.stock import BUNDLED
from stocks.files.toml import merge
from tests.support import loops, small_fishery, split_stocks
from tests.support.small_fishery import FLAT, M

TRUTH = merge(
    FLAT,
    {
        "model": "cohorts",
        "condition_on": False,
        "recruit_shares": {"east": 1, "west": 3},
        "fleets": {"net": {"retention": 0.5, "discard_mortality": 0.6}},
        "sampling": {"ages": {"aged": 100}, "surveys": {"survey": "s", "cv": 0.2, "ages": [1, 4]}},
    },
)
FIXED = {"rule": "constant_catch", "catch": 600}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return small_fishery.write(tmp_path_factory.mktemp("stock"))


def table(folder, procedure, truth=None, **management):
    return {
        "data": {"source": str(folder)},
        "operating_models": {"o": merge(TRUTH, truth or {})},
        "management": {"years": 4, "advice_lag": 0} | management,
        "procedures": {"p": procedure},
    }


def close(actual, desired):
    np.testing.assert_allclose(actual, desired, 1e-9, 1e-9)


@pytest.mark.parametrize(
    ("applies_to", "catch", "landings"), [("catch", 600, 600 / 1.3), ("landings", 780, 600)]
)
def test_a_tac_is_of_the_catch_or_of_the_landings(folder, applies_to, catch, landings):
    """The nets' F of 0.2 lands 0.1 and kills 0.06 more, and the lines' lands 0.1."""
    found = loops.stored(loops.prepared(table(folder, FIXED, applies_to=applies_to)))
    close(found.catch.sel(year=2011), catch)
    close(found.landings.sel(year=2011), landings)


@pytest.mark.parametrize("seasons", [1, 3])
def test_fleets_and_areas_take_their_shares(folder, seasons):
    shares = [
        {"fleet": "net", "area": "east", "share": 0.1},
        {"fleet": "net", "area": "west", "share": 0.3},
        {"fleet": "line", "share": 0.6},
    ]
    truth = rorqual.simulate(table(folder, FIXED, {"seasons": seasons}, shares=shares)).truth
    caught = truth["catch_in_weight"].sel(year=2011)
    close(caught.sel(fleet="net"), [60, 180])
    close(caught.sel(fleet="line").sum(), 360)


def test_a_rule_by_area_sets_each_its_own_tac(folder):
    rule = {"estimator": "perfect", "rule": "constant_f", "f": 0.15, "by_area": True}
    uneven = {"fleets": {"net": {"areas": {"east": 3}}}}
    truth = rorqual.simulate(table(folder, rule, uneven)).truth
    numbers = truth["numbers"].sel(age=1, year=2011)
    survivors = truth["numbers"].sel(age=2, year=2012)
    close(survivors / numbers, np.exp(-M - 0.15))


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([{"fleet": "net", "share": 1}], "gives none to fleet line"),
        ([{"fleet": "net", "share": 0.5}, {"area": "east", "share": 0.5}], "more than one"),
        ([{"fleet": "net", "share": 0.5}, {"fleet": "line", "share": 0.4}], "must sum to 1"),
    ],
)
def test_shares_must_cover_the_fishery_once(folder, shares, message):
    with pytest.raises(InputError, match=message):
        loops.read(table(folder, FIXED, shares=shares))


def test_the_measures_give_catch_and_landings(folder, tmp_path):
    results = rorqual.run(table(folder, FIXED), tmp_path, replicates=2, workers=1)
    found = rorqual.tables(results)["management"].set_index("measure")["value"]
    close(found[["catch", "landings", "discard_rate"]], [600, 600 / 1.3, 0.06 / 0.26])
    assert found["landings_aav"] == 0
    assert "yearly landings are 46" in (tmp_path / "report.html").read_text()


def test_each_year_is_sampled_once(folder, monkeypatch):
    sampled, expected = [], surveys.expected

    def watched(history, estimates):
        sampled.extend(set(estimates.surveys.year.tolist()))
        return expected(history, estimates)

    study = loops.prepared(table(folder, {"rule": "two_over_three", "survey": "s"}))
    monkeypatch.setattr(surveys, "expected", watched)
    loops.stored(study)
    assert sorted(sampled) == list(range(2001, 2011))


def test_a_tac_may_be_of_landings_where_no_ages_are_sampled(folder):
    unaged = {"sampling": {"ages": []}}
    trial = table(folder, FIXED, unaged, applies_to="landings", advice_lag=1)
    found = loops.stored(loops.prepared(trial)).squeeze()
    close(found.landings.sel(year=[2009, 2010]), [found.landings.sel(year=2008), 600])


def test_a_stock_with_sexes_and_areas_settles_at_its_own_levels(folder):
    split = {
        "sexes": 2,
        "seasons": 2,
        "spawners": "females",
        "stocks": {"all": {"recruits": None, "mortality": {"female": 0.45, "male": 0.2}}},
        "recruit_curve": {"form": "beverton_holt", "level": 1000, "ssb": 300},
        "movement": [{"origin": "west", "destination": "east", "share": 0.1}],
        "fleets": {"net": {"areas": {"east": 0.2}, "seasons": [1, 3]}},
    }

    def settled(procedure):
        found = loops.stored(loops.prepared(table(folder, procedure, split, years=90)))
        return found.sel(year=2095).squeeze()

    closed = settled(FIXED | {"catch": 0})
    np.testing.assert_allclose(closed.spawners, closed.unfished, 1e-5)
    below, at_msy, above = (
        settled({"estimator": "perfect", "rule": "constant_f", "f": share * closed.fmsy.item()})
        for share in (0.9, 1, 1.1)
    )
    np.testing.assert_allclose([at_msy.spawners, at_msy.fishing], [at_msy.bmsy, at_msy.fmsy], 0.01)
    assert max(below.catch, above.catch) < at_msy.catch


def test_a_fit_of_data_with_discards_can_have_a_tac_on_landings(tmp_path):
    stock = shutil.copytree(BUNDLED / "fish_synthetic", tmp_path / "stock")
    trial = {
        "data": {"source": str(stock)},
        "estimators": {"vpa": {"model": "adapt"}},
        "operating_models": {"o": {"condition_on": "vpa"}},
        "management": {"years": 4, "applies_to": "landings"},
        "procedures": {"p": FIXED},
    }
    with pytest.raises(InputError, match="only if some truth has discards"):
        loops.read(trial)
    (stock / "discards.csv").write_text("year,age,discards\n2024,1,1")
    assert loops.read(trial).plan.of_landings


@pytest.mark.parametrize(
    ("key", "value", "shares"),
    [("retention", 0.5, [1, 0.2 / 0.3]), ("discard_mortality", 0.2, [0.2 / 0.3, 0.2 / 0.22])],
)
def test_discarding_and_its_survival_start_in_their_year(folder, key, value, shares):
    """Until then the nets land all, or all their discards die."""
    net = {"retention": 0.5, "discard_mortality": 1} | {key: {"years": [2011], "values": [value]}}
    found = loops.stored(loops.prepared(table(folder, FIXED, {"fleets": {"net": net}}))).squeeze()
    close((found.landings / found.catch).sel(year=[2010, 2011]), shares)


def test_an_unfished_stock_with_a_random_m_has_a_mean_depletion_of_1(folder):
    random = {"mortality_sd": 0.5, "mortality_autocorrelation": 0.7, "sampling": {"ages": []}}
    trial = table(folder, FIXED | {"catch": 0}, random, years=60)
    found = loops.stored(loops.prepared(trial), range(200))
    depletion = (found.spawners / found.unfished).sel(year=slice(2035, 2068)).mean()
    np.testing.assert_allclose(depletion, 1, 0.05)


WHALES = {
    "model": "sei",
    "condition_on": False,
    "plus_age": 10,
    "maturity": {"age_50": 6, "age_95": 7},
    "stocks": {
        "a": {"mortality": 0.06, "capacity": 8000, "resilience": 1, "mixing": {"W": 4, "E": 1}},
        "b": {"mortality": 0.06, "capacity": 2000, "resilience": 1, "mixing": {"E": 1}},
    },
    "noise": 0,
}


def whales(tmp_path, procedure, *surveys, **management):
    rows = [f"W,{year},50\nE,{year},10" for year in range(2001, 2009)]
    stock = split_stocks.write(tmp_path, catch="\n".join(["area,year,catch", *rows, "W,2009,0"]))
    ship = {"survey": "ship", "cv": 0.2, "years": [2005, 2014]}
    truth = WHALES | {"sampling": {"surveys": [ship | one for one in surveys]}}
    trial = {
        "data": {"source": str(stock)},
        "estimators": {"cla": {"model": "cla"}} if procedure["rule"] == "cla" else {},
        "operating_models": {"o": truth},
        "management": {"years": 5} | management,
        "procedures": {"p": procedure},
        "statistics": {"west": {"of": "catch", "area": "W", "years": 2010}},
    }
    return loops.stored(loops.prepared(trial)).squeeze()


def test_an_index_counts_no_whale_twice(tmp_path):
    rule = {"rule": "harvest_rate", "target": 0.01, "change": False}
    alone, with_joint = (whales(tmp_path, rule, {}, *more) for more in ([], [{"area": "W+E"}]))
    close(with_joint.limit, alone.limit)


def test_the_catch_limit_algorithm_takes_a_joint_estimate_as_the_sum_of_its_areas(tmp_path):
    """About 64% of the whales are in the west."""
    joint = whales(tmp_path, {"rule": "cla"}, {"area": "W+E", "cv": 0.2 * np.hypot(0.64, 0.36)})
    added = whales(tmp_path, {"rule": "cla"}, {})
    np.testing.assert_allclose(joint.limit.sel(year=2012), added.limit.sel(year=2012), 0.02)
    assert joint.limit.sel(year=2012) > 0


def test_areas_with_their_own_limits_may_be_surveyed_in_turn(tmp_path):
    """The first limit is shared as the last catch was, which is 50 to 10."""
    turns = {"area": "W", "every": 2}, {"area": "E", "every": 2, "years": [2006, 2014]}
    found = whales(
        tmp_path, {"rule": "cla", "by_area": True}, *turns, first_limit=120, advice_lag=1
    )
    close(found.truth, 100)
    assert found.limit.sel(year=2012) > 0


def test_future_totals_may_be_in_weight_after_real_ones_in_numbers(tmp_path):
    stock = shutil.copytree(BUNDLED / "fish_synthetic", tmp_path / "stock")
    caught = rorqual.load(stock)["catch_at_age"].groupby("year")["catch"].sum()
    caught.to_csv(stock / "catch.csv")
    trial = {
        "data": {"source": str(stock)},
        "estimators": {"scaa": {"model": "scaa"}},
        "operating_models": {"o": {"sampling": {"totals": "weight"}, "noise": 0}},
        "management": {"years": 4, "advice_lag": 0},
        "procedures": {"p": FIXED},
    }
    totals = rorqual.simulate(trial).data["catch"].set_index("year")
    close(totals["catch"][2024], caught[2024])
    close(totals["weight"][2026], 600)
