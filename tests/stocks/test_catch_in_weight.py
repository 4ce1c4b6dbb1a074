"""A catch in weight is read as such, and becomes numbers by its ages and their weights."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.description import describe
from stocks import tidy
from stocks.catch_in_weight import in_numbers
from stocks.catches import removals
from stocks.errors import InputError, OptionError
from stocks.views import View
from tests.support.split_stocks import AGES, WEIGHTS, assert_reads_back, read

INDEX = "survey,year,estimate,unit\ncpue,2001,3,biomass\ncpue,2002,2,biomass"
BOTH = "year,catch,weight\n2001,66,\n2002,,760"


def numbers(data):
    return in_numbers(data).catch.total.squeeze()


def test_weights_and_an_index_are_a_stock(tmp_path):
    stock = read(tmp_path, catch="year,weight\n2001,12.5\n2002,10", surveys=INDEX)
    assert stock.data.catch_in_weight.total.ravel().tolist() == [12.5, 10]
    assert (stock.kind, stock.data.last_year, bool(stock.data.catch)) == ("fish", 2002, False)
    assert stock.data.until(2001).last_year == 2001
    assert "22.5 caught in weight" in describe(str(tmp_path))
    assert json.loads(describe(str(tmp_path), as_json=True))["catch_numbers"]["2001"] is None
    assert_reads_back(stock, tmp_path / "again")
    with pytest.raises(OptionError, match="into numbers without catch_weight"):
        in_numbers(stock.data)


def test_a_weight_becomes_numbers_by_its_own_ages(tmp_path):
    """The ages of 2002 weigh 40 + 100 + 240 = 380, which is half of its total."""
    stock = read(tmp_path, catch_at_age=AGES, catch=BOTH, catch_weight=WEIGHTS)
    assert_allclose(numbers(stock.data), [66, 300])
    assert_allclose(removals(stock.data).at_age.squeeze(), [[11, 22, 33], [80, 100, 120]])
    assert_allclose(numbers(stock.data.until(2001)), [66, np.nan])
    assert_reads_back(stock, tmp_path / "again")


def test_a_mean_weight_needs_no_ages(tmp_path):
    rows = ["year,season,weight,mean_weight", "2001,1,30,3", "2001,2,20,4", "2002,1,8,2"]
    stock = read(tmp_path, catch="\n".join(rows))
    assert_allclose(numbers(stock.data), [15, 4])
    assert_reads_back(stock, tmp_path / "again")


def test_a_blank_mean_weight_follows_from_the_ages(tmp_path):
    catch = "year,weight,mean_weight\n2001,12,4\n2002,760,"
    stock = read(tmp_path, catch_at_age=AGES, catch=catch, catch_weight=WEIGHTS)
    assert_allclose(numbers(stock.data), [3, 300])


def test_weights_by_fleet_are_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"line 3: .*: age 1 is .* cannot differ by fleet"):
        read(tmp_path, catch_at_age=AGES, catch_weight="fleet,age,value\na,1,2\nb,1,3")


def test_without_ages_it_takes_those_of_the_nearest_years(tmp_path):
    """Animals weigh 1 in 2001 and 4 in 2005, and the line has no ages of its own."""
    ages = "fleet,year,1,2,3\ntrawl,2001,10,0,0\ntrawl,2005,0,0,500"
    rows = [f"{fleet},{year},20" for fleet in ("line", "trawl") for year in range(2001, 2007)]
    catch = "\n".join(["fleet,year,weight", *rows])
    data = read(tmp_path, catch_at_age=ages, catch=catch, catch_weight=WEIGHTS).data
    assert_allclose(numbers(data), [[20, 20, 8, 5, 5, 5]] * 2)
    assert_allclose(numbers(data.until(2004))[1], [20, 20, 20, 20, np.nan, np.nan])


def test_a_plus_group_weighs_as_its_ages_do_in_other_years(tmp_path):
    ages = "year,age,catch\n2001,1,0\n2001,2+,10\n2002,1,0\n2002,2,5\n2002,3,5"
    catch = "year,weight\n2001,60\n2002,30"
    data = read(tmp_path, catch_at_age=ages, catch=catch, catch_weight=WEIGHTS).data
    assert_allclose(numbers(data), [20, 10])


def test_each_replicate_has_its_own_ages(tmp_path):
    data = read(tmp_path, catch_at_age=AGES, catch=BOTH, catch_weight=WEIGHTS).data.repeat(2)
    by_age = data.catch_at_age.numbers.copy()
    by_age[1, ..., 1, :] = [0, 0, 7]
    data = replace(data, catch_at_age=replace(data.catch_at_age, numbers=by_age))
    assert_allclose(numbers(data), [[66, 300], [66, 190]])


def test_lengths_give_the_ages_of_a_weight(tmp_path):
    """Half are of age 1 and half of age 3, so an animal weighs 2.5."""
    data = read(
        tmp_path,
        catch="year,weight\n2001,100",
        lengths="year,length,count\n2001,10,5\n2001,20,5",
        age_at_length="year,length,age,count\n2001,10,1,2\n2001,10,2,0\n2001,20,3,2",
        catch_weight=WEIGHTS,
    ).data
    aged = View(ages_from_lengths=True)(data)
    assert_allclose(aged.catch_at_age.numbers.squeeze(), [20, 0, 20])
    assert_allclose(numbers(aged), 40)


def test_a_plug_in_can_change_numbers_and_weights(tmp_path):
    data = read(tmp_path, catch_at_age=AGES, catch=BOTH).data
    tables = tidy.tables(data)
    tables["catch"][["catch", "weight"]] *= 2
    changed = tidy.with_values(data.only(frozenset({"catch"})), tables)
    assert changed.catch.total.ravel().tolist() == [132, 0]
    assert changed.catch_in_weight.total.ravel().tolist() == [0, 1520]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch,weight\n2001,1,\n2002,1,2", "line 3: has both catch and weight"),
        ("year,catch,weight,mean_weight\n2001,1,,2", "line 2: has a mean_weight, which is only"),
        ("year,weight,mean_weight\n2001,1,0", "line 2: mean_weight is 0, but must be above"),
        ("year,catch,weight\n2001,,", "line 2: has neither catch nor weight"),
        ("year,catch,weight\n2001,1,\n2001,,2", "line 3: .* already given on line 2"),
        ("year,season,catch,weight\n2001,1,1,\n2001,2,,2", "line 3: is a weight, and line 2"),
    ],
)
def test_each_catch_has_one_unit(text, message, tmp_path):
    with pytest.raises(InputError, match=f"catch.csv, {message}"):
        read(tmp_path, catch=text)


def test_a_stock_whose_catches_have_no_ages_has_those_of_its_biology(tmp_path):
    data = read(tmp_path, catch="year,weight\n2001,5\n2002,6", stock_weight=WEIGHTS).data
    assert data.ages.tolist() == [1, 2, 3]
    assert data.biology["stock_weight"].tolist() == [[1, 2, 4]] * 2
