"""Tags by age, live recaptures, and estimates of a stock, against sums done by hand."""

import math

import numpy as np
import pytest

from stocks.files.stock import read_stock
from tests.support import small_fishery, truths
from tests.support.small_fishery import RECRUITS, F, M, simulate, tables

RELEASE = {"released": 1000, "years": 2002, "area": "west", "ages": [1, 1], "season": "winter"}
RESIDENT = {"recruit_shares": {"east": 1, "west": 1}}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return read_stock(small_fishery.write(tmp_path_factory.mktemp("stock"))).data


def close(actual, desired):
    np.testing.assert_allclose(actual, desired, 1e-10, 1e-9)


def recaptures(made, kind="A"):
    table = tables(made)["recaptures"]
    return table[table["type"] == kind].set_index(["year", "area"])["count"]


def test_tags_of_one_age_die_are_shed_move_and_are_reported_by_fleet(data):
    knife_edge = {"form": "logistic", "peak": {"all": 1.5}, "left": 0.01}
    _, made = simulate(
        data,
        RESIDENT,
        {
            "movement": [{"origin": "west", "destination": "east", "share": 0.25}],
            "fleets": {"line": knife_edge, "net": {"retention": 0.5, "discard_mortality": 0.6}},
            "tag_mortality": 0.2,
            "tag_loss": 0.1,
            "reporting": {"net": 0.9, "line": 0.5},
            "sampling": {"marks": RELEASE},
        },
    )
    landed, killed = F["net"] * 0.5, F["net"] * (0.5 + 0.5 * 0.6)
    first, second = M + 0.1 + killed, M + 0.1 + killed + F["line"]
    found = recaptures(made)
    close(found[2002, "west"], 800 * 0.9 * landed / first * (1 - math.exp(-first)))
    reported = (0.9 * landed + 0.5 * F["line"]) / second * (1 - math.exp(-second))
    left = 800 * math.exp(-first)
    close(found[2003].to_numpy(), [0.25 * left * reported, 0.75 * left * reported])
    assert (2002, "east") not in found


def test_tags_of_a_later_season_miss_the_earlier_fishing(data):
    sampling = {"marks": RELEASE | {"season": 4}}
    _, made = simulate(data, RESIDENT, {"seasons": 4, "sampling": sampling})
    f = sum(F.values())
    close(recaptures(made)[2002, "west"], 1000 * f / (f + M) * (1 - math.exp(-(f + M) / 4)))


def test_live_recaptures_need_no_catch_and_leave_the_marks_at_large(data):
    sampling = {"marks": RELEASE | {"released": 100}, "resightings": {"examined": 200}}
    closed = {"fleets": {name: {"f": 0} for name in F}}
    _, made = simulate(data, RESIDENT, closed, {"sampling": sampling})
    in_the_west = RECRUITS / 2 / (1 - math.exp(-M))
    found = recaptures(made, "live")
    for year in (2003, 2004):
        close(found[year, "west"], 100 * math.exp(-M * (year - 2002)) * 200 / in_the_west)
    assert recaptures(made).empty


def test_drawn_recaptures_are_whole_animals_about_their_expectation(data):
    options = RESIDENT | {"sampling": {"marks": RELEASE, "resightings": {"examined": 100}}}
    _, expected = simulate(data, options)
    _, drawn = simulate(data, options, {"noise": 1}, replicates=400)
    for name in ("recaptured", "resighted"):
        counts, mean = getattr(drawn.marks, name), getattr(expected.marks, name)[0]
        assert (counts == counts.round()).all()
        assert (np.abs(counts.mean(axis=0) - mean) <= 4 * np.sqrt(mean / 400)).all()


def test_an_estimate_of_a_stock_counts_it_wherever_it_feeds():
    mixing = {"W": {"mixing": {"West": 3, "East": 1}}, "E": {"mixing": {"West": 1, "East": 1}}}
    at = {"survey": "count", "cv": 0.2, "years": 1991}
    surveys = [at | {"stock": "W"}, at | {"area": "West"}, at | {"area": "West+East"}]
    _, made = truths.simulate("sei", noise=0, stocks=mixing, sampling={"surveys": surveys})
    by_hand = np.array([24_000, 0.75 * 24_000 + 0.5 * 14_000, 38_000])
    close(made.surveys.estimate[0], by_hand * math.exp(-truths.M / 2))
