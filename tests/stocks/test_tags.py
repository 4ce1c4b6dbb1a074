"""Releases by age and season, and animals that are seen again alive."""

import numpy as np
import pytest

from experiments.description import describe
from stocks.errors import InputError
from stocks.observed import observed_years
from stocks.pooling import Split, pooled
from stocks.surveys import ANY_AGE
from tests.support.split_stocks import TWO_AREAS, assert_reads_back, read

HEAD = "type,release_year,release_area,year,area,count"
LIVE = {
    "catch_at_age": TWO_AREAS,
    "marks": "year,area,count\n2001,east,5",
    "examined": "year,area,count\n2002,east,20\n2003,bay,4",
    "recaptures": f"{HEAD}\nlive,2001,east,2002,east,4\nlive,2001,east,2003,bay,3",
}
BY_AGE = {
    "catch": "year,catch\n2001,10\n2002,10",
    "marks": "year,season,age,count\n2001,1,2,50\n2001,2,2,30\n2001,3,2,20\n2001,summer,,9",
    "recaptures": """
        release_year,release_season,release_age,year,count
        2001,1,2,2001,1
        2001,2,2,2002,2
        2001,3,2,2002,4
        2001,summer,,2002,3
    """,
}


def test_releases_have_ages_and_seasons(tmp_path):
    stock = read(tmp_path, **BY_AGE)
    marks = stock.data.marks
    assert (stock.data.seasons, marks.season.tolist()) == (3, [1, 0, 2, 3])
    assert marks.in_winter.tolist() == [True, False, False, False]
    assert marks.age.tolist() == [2, ANY_AGE, 2, 2]
    assert marks.recaptured.squeeze().tolist() == [[1, 0], [0, 3], [0, 2], [0, 4]]
    assert_reads_back(stock, tmp_path / "again")


def test_without_seasons_the_releases_after_winter_are_one(tmp_path):
    marks = pooled(read(tmp_path, **BY_AGE).data, frozenset({Split.AREA})).marks
    assert marks.released[0, :, 0].tolist() == [50, 50, 9]
    assert marks.recaptured.squeeze().tolist() == [[1, 0], [0, 6], [0, 3]]
    assert (marks.in_winter.tolist(), marks.season.any()) == ([True, False, False], False)


def test_live_recaptures_need_no_catch_and_may_outnumber_the_release(tmp_path):
    stock = read(tmp_path, **LIVE)
    data, marks = stock.data, stock.data.marks
    assert data.areas == ("bay", "east", "west")
    assert marks.examined.tolist() == [[0, 0, 0], [0, 20, 0], [4, 0, 0]]
    assert marks.resighted.squeeze().tolist() == [[0, 0, 0], [0, 4, 0], [3, 0, 0]]
    assert not marks.recaptured.any()
    assert np.isnan(data.until(2002).marks.resighted[0, 0, 2]).all()
    assert observed_years(data, frozenset({"marks", "examined"})).tolist() == [2002, 2003]
    assert "live recaptures: 7 among 24 animals examined" in describe(str(tmp_path))
    assert_reads_back(stock, tmp_path / "again")
    together = pooled(data, frozenset()).marks
    assert together.resighted.ravel().tolist() == [0, 4, 3]
    assert together.examined.ravel().tolist() == [0, 20, 4]


def test_live_recaptures_alone_do_not_say_that_the_catch_had_no_marks(tmp_path):
    stock = read(tmp_path, **LIVE, catch="area,year,catch\neast,2002,60")
    assert not stock.data.marks.reporting.any()
    assert "no catch is taken to have been searched" in " ".join(stock.notes)
    assert_reads_back(stock, tmp_path / "again")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("live,2001,east,2003,east,1", "is a live recapture in area east in 2003, where examined"),
        (
            "live,2001,east,2003,bay,5",
            "more marked animals are seen in area bay in 2003 than the 4",
        ),
        ("live,2001,east,2002,east,6", "more animals are seen .* than were marked"),
        ("live,,east,2002,east,1", "a live recapture needs its release_year"),
        ("live,2001,west,2002,east,1", "marks.csv has no release in summer 2001 in area west"),
        ("A,2001,east,2002,bay,1", "no catch in area bay in 2002 could report a mark"),
    ],
)
def test_bad_recaptures_are_refused(row, message, tmp_path):
    with pytest.raises(InputError, match=f"recaptures.csv, line 2: {message}"):
        read(tmp_path, **LIVE | {"recaptures": f"{HEAD}\n{row}"})


def test_recaptures_beside_examined_animals_must_say_their_type(tmp_path):
    untyped = "release_year,release_area,year,area,count\n2001,east,2002,east,1"
    with pytest.raises(InputError, match="needs a column 'type' beside examined"):
        read(tmp_path, **LIVE | {"recaptures": untyped})


def test_a_release_with_an_age_needs_it_in_its_recaptures(tmp_path):
    tables = BY_AGE | {"recaptures": "release_year,release_season,year,count\n2001,2,2002,1"}
    with pytest.raises(InputError, match=r"line 2: .* need release_age"):
        read(tmp_path, **tables)
