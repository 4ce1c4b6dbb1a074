"""ASAP's input is read as ASAP reads it, and what is not carried over is named."""

import numpy as np
import pytest

from experiments.reading.shortening import shortened
from stocks import tidy
from stocks.files.stock import read_stock
from stocks.plus_groups import pool_old_ages
from stocks.views import since
from tests.support.asap_files import FREE, asap_text
from tests.support.common import stock


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        (tmp_path / "stock.dat").write_text(asap_text(**changes))
        return read_stock(tmp_path)

    return read


def catch(stock):
    return stock.data.catch_at_age.numbers[0, :, 0]


def said(stock):
    return "\n".join([*stock.notes, *map(str, stock.cautions)])


def test_fleets_and_indices(read):
    stock = read()
    data, surveys = stock.data, tidy.tables(stock.data)["surveys"]
    assert (data.fleets, data.surveys.names) == (("trawl", "line"), ("spring",))
    # The trawl's discards are dead already, and the line's ages are proportions.
    assert catch(stock)[:, 0].tolist() == [[14, 20, 30], [10, 5, 5]]
    assert surveys.query("kind == 'relative'")["estimate"].tolist() == [8, 6]
    assert surveys.query("kind == 'aged'")["year"].unique().tolist() == [2001, 2003]
    assert surveys.query("kind == 'aged' and year == 2003")["estimate"].tolist() == [5, 10, 5]
    assert (surveys["start"] == 0.25).all()
    assert stock.about.defaults["scaa"]["fleets"]["trawl"]["selectivity"]["groups"] == (1,)
    assert "autumn is switched off" in said(stock)
    assert (stock.about.mean_f_ages, stock.cautions) == ((2, 3), ())


def test_minus_999_is_missing(read):
    stock = read(line=["-999 -999 -999 0", "-999 -999 -999 -999", "1 1 1 -999"])
    np.testing.assert_array_equal(catch(stock)[1], [[0, 0, 0], [np.nan] * 3, [1, 1, 1]])
    stock = read(line=["-999 -999 -999 70", *["0.5 0.25 0.25 35"] * 2])
    assert catch(stock)[1, 0].tolist() == [20, 10, 10]
    assert "line: its landings of 2001 have no ages" in said(stock)


def test_a_fleets_weight_is_of_its_own_ages(read):
    stock = read(fleet_ages="1 2\n3 3", line=["7 1 1 10"] * 3)
    assert catch(stock)[1, 0, 1:].tolist() == [2, 2]
    assert stock.about.defaults["scaa"]["fleets"]["line"]["ages"] == (2, 3)


def test_a_cv_of_zero_or_less_is_100(read):
    rows = [f"{year} 8 {cv} 1 2 1 0" for year, cv in ((2001, 0), (2002, -999), (2003, 0.3))]
    stock, vague = read(spring=[*FREE, *rows], catch_cv="0.1 0 " * 3), np.log(10_001) ** 0.5
    np.testing.assert_allclose(stock.data.surveys.cv, [vague, vague, np.log(1.09) ** 0.5])
    assert stock.about.defaults["scaa"]["fleets"]["line"]["catch_cv"] == round(vague, 3)
    assert "a CV of 0 or less is 100, in 2001 to 2002" in said(stock)


def test_an_index_has_the_selectivity_of_the_fleet_that_it_is_linked_to(read):
    assert read(links="2 -1").about.defaults["scaa"]["surveys"]["spring"] == {"fleet": "line"}


def test_an_index_without_ages_keeps_its_own_selectivity(read):
    curve = [*FREE[:3], "1.5 -1 0 1", "0.1 2 0 1", *FREE[5:]]
    stock = read(fits_ages="0 0", index_forms="2 1", index_selectivity=curve)
    for model in ("scaa", "adapt", "fitted"):
        own = stock.about.defaults[model]["surveys"]["spring"]["selectivity"]
        assert (own["form"], own["rise"]) == ("logistic", {"midpoint": 1.5, "width": 0.1})
    assert "held at its starting values" in said(stock)


def test_an_age_that_is_fixed_at_zero_stays_so(read):
    own = ["0 -1 0 1", "1 1 0 1", "1 1 0 1", *FREE[3:]]
    shape = read(index_selectivity=own).about.defaults["scaa"]["surveys"]["spring"]["selectivity"]
    assert (shape["values"], shape["groups"]) == ((0, 1, 1), (3,))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phases": "1 1 1 1 1 2 1 1"}, "not carried over: catchability that drifts"),
        ({"penalties": "0 0 0 0 1 0 " + "0 " * 17}, "the penalty on changes in F"),
        ({"index_selectivity": ["0.5 1 1 1", *FREE[1:]]}, "the penalties on selectivity"),
        ({"lambdas": "4 1 1 1 1 1"}, "spring: its lambda of 4 divides its variances"),
        ({"catch_cv": "0.1 0.1 0.2 0.1 0.3 0.1"}, "trawl: the CV of its catch varies by year"),
        ({"release_mortality": "0 0"}, "ASAP expects none"),
        ({"reports": "2 3\n2\n0"}, "the weighting of mean F"),
        ({"phases": "1 1 1 1 1 -1 -1 1"}, "a fixed unfished stock"),
        (
            {"phases": "1 1 1 1 1 -1 1 -1", "end": ["1 " * 10, "0.6 5 0", "-23456"]},
            "fixed steepness",
        ),
        ({"trawl": ["10 20 30 140000"] * 3}, "weight in 2001 to 2003, by 1,000"),
    ],
)
def test_what_is_not_carried_over_is_named(read, changes, words):
    assert words not in said(read())
    assert words in said(read(**changes))


@pytest.mark.parametrize(
    ("discards", "source", "expected"),
    [
        (["0 0 0 4", "2 0 0 2", "2 0 0 2"], "its other discards", [14, 20, 30]),
        (["0 0 0 20"] * 3, "the fish that it releases", [20, 25, 30]),
    ],
)
def test_discards_without_ages_are_not_given_those_of_the_landings(
    read, discards, source, expected
):
    stock = read(discards=[*discards, *["0 0 0 0"] * 3], released="0.5 0.2 0 " * 6)
    np.testing.assert_allclose(catch(stock)[0, 0], expected)
    assert f"have no ages. They are given the mean ages of {source}" in str(stock.cautions[0])


def test_discards_that_are_missing_at_some_ages_leave_the_landings(read):
    stock = read(discards=[*["4 -999 -999 4"] * 3, *["0 0 0 0"] * 3])
    assert catch(stock)[0, 0].tolist() == [14, 20, 30]
    assert "Discards of trawl are missing in 2001 to 2003" in str(stock.cautions[0])


def test_selectivity_follows_the_data_when_a_trial_shortens_them():
    free = {"form": "free", "groups": (1, (3, 5), 6), "values": (1, 1, 1, 1, 1, 0.5)}
    blocks = ({"year": 2000, "form": "logistic"}, 2005, {"year": 2010, **free})
    options = {"fleets": {"trawl": {"ages": (2, 6), "selectivity": free | {"blocks": blocks}}}}
    data = pool_old_ages(since(stock("fish_synthetic").data, 2005), 4, [])
    cut = {"groups": [1, [3, 4]], "values": (1, 1, 1, 1)}
    assert shortened(options, data)["fleets"]["trawl"] == {
        "ages": [2, 4],
        "selectivity": {
            "form": "logistic",
            **cut,
            "blocks": [{"year": 2010, "form": "free", **cut}],
        },
    }
