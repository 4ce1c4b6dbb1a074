"""Seasons are kept in totals, lengths and releases, and summed in the tables by age."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stocks import tidy
from stocks.errors import InputError
from stocks.views import View
from tests.support.split_stocks import assert_reads_back, read

CATCH = "year,season,catch\n2001,1,10\n2001,3,30\n2002,2,8"
LENGTHS = "year,season,length,count\n2001,1,10,6\n2001,3,20,6\n2002,,10,4"


def test_totals_keep_their_seasons(tmp_path):
    stock = read(tmp_path, catch=CATCH, lengths=LENGTHS)
    catch = stock.data.catch
    assert (stock.data.seasons, catch.total.ravel().tolist()) == (3, [40, 8])
    assert catch.by_season.squeeze().tolist() == [[0.25, 0, 0.75], [0, 1, 0]]
    assert stock.data.lengths.season.tolist() == [1, 3, 0]
    assert np.isnan(stock.data.until(2001).catch.by_season[..., 1, :]).all()
    assert_reads_back(stock, tmp_path / "again")


def test_stock_toml_states_the_count(tmp_path):
    stock = read(tmp_path, "seasons = 4", catch=f"{CATCH}\n2003,,8")
    assert stock.data.catch.by_season.squeeze()[1:].tolist() == [[0, 1, 0, 0], [0.25] * 4]
    assert "spread evenly" in stock.notes[0]


def test_a_column_for_each_area_may_have_seasons(tmp_path):
    data = read(tmp_path, catch="year,season,east,west\n2001,1,1,0\n2001,2,3,5").data
    assert data.areas == ("east", "west")
    assert data.catch.by_season.squeeze().tolist() == [[0.25, 0.75], [0, 1]]


def test_tables_by_age_are_summed(tmp_path):
    stock = read(
        tmp_path,
        catch_at_age="""
            year,season,sex,age,catch,cv
            2001,1,f,1,30,0.1
            2001,1,f,2,5,
            2001,2,m,1,10,0.4
            2001,2,m,2,6,0.2
            2001,total,m,2,6,
        """,
        aged="year,season,aged\n2001,1,7\n2001,2,8",
        discards="year,sex,1\n2001,f,25\n2001,m,9",
    )
    catch = stock.data.catch_at_age
    assert (catch.numbers.ravel().tolist(), catch.aged.item()) == ([40, 11], 15)
    assert_allclose(catch.cv.ravel(), [5 / 40, np.nan])
    assert stock.data.discards.numbers.ravel().tolist() == [34, 0]
    assert (stock.data.seasons, stock.data.sexes) == (1, ())
    assert "catch_at_age.csv: summed over sex and season" in stock.notes


def test_a_yearly_key_ages_the_lengths_of_each_season(tmp_path):
    """The samples are alike in size, but the second is of three times the catch."""
    key = "year,length,age,count\n2001,10,1,2\n2001,20,2,2\n2002,10,1,1"
    stock = read(tmp_path, catch=CATCH, lengths=LENGTHS, age_at_length=key)
    aged = View(ages_from_lengths=True)(stock.data).catch_at_age
    assert_allclose(aged.numbers.squeeze(), [[10, 30], [8, 0]])
    assert_reads_back(stock, tmp_path / "again")


def test_a_plug_in_can_move_catch_between_seasons(tmp_path):
    data = read(tmp_path, catch=CATCH).data
    tables = tidy.tables(data)
    tables["catch"]["catch"] = [1.0, 1, 2, 0, 0, 0]
    catch = tidy.with_values(data, tables).catch
    assert catch.total.ravel().tolist() == [4, 0]
    assert catch.by_season.squeeze().tolist() == [[0.25, 0.25, 0.5], [0, 0, 0]]


@pytest.mark.parametrize(
    ("toml", "tables", "message"),
    [
        ("seasons = 2", {"catch": CATCH}, "catch.csv, line 3: season is 3, but stock.toml has"),
        ("", {"catch": f"{CATCH}\n2002,Q3,1"}, "line 5: season is 'Q3', but must be a whole"),
        ("", {"catch": f"{CATCH}\n2002,0,1"}, "line 5: season is '0', but must be a whole"),
        ("", {"catch": f"{CATCH}\n2002,,9"}, "line 5: .* both by season and for the whole year"),
        ("", {"catch": f"{CATCH}\n2002,2,9"}, "line 5: .* season 2 is already given on line 4"),
        (
            "",
            {"catch": CATCH, "lengths": "year,season,length,count\n2001,2,10,6"},
            "lengths.csv, line 2: catch.csv has no catch .* in season 2",
        ),
        (
            "",
            {"catch_at_age": "year,season,1,2\n2001,1,1,1\n2001,,2,2"},
            "line 3: this row or line 2 has no season",
        ),
        (
            "",
            {"catch_at_age": "year,season,age,catch\n2001,1,1,1\n2001,1,2,1\n2001,2,1,1"},
            "line 4: 2001 has no catch for age 2",
        ),
    ],
)
def test_bad_seasons_are_refused(toml, tables, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, toml, **tables)
