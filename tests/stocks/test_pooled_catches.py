"""Catches, ages, discards and lengths pooled over sexes, seasons and areas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stocks.catches import plus_groups, removals
from stocks.data import Data
from stocks.files.stock import BUNDLED, bundled_names, read_stock
from stocks.pooling import EVERY_SPLIT, Split, pooled
from tests.support.split_stocks import AGES, TWO_AREAS, WEIGHTS, read

NONE = frozenset()
NAN = np.nan
EAST = "area,year,age,catch\neast,2001,1,10\neast,2001,2,20\neast,2001,3,30\n"
SPLIT = {
    "catch": """
        area,sex,year,season,catch
        east,f,2001,1,10
        east,f,2001,2,20
        east,m,2001,1,30
        west,f,2001,2,40
        west,f,2002,2,5
    """,
    "lengths": """
        area,sex,year,season,length,count
        east,f,2001,1,10,5
        east,f,2001,2,20,5
        west,f,2001,2,30,4
        west,f,2002,2,30,3
    """,
    "age_at_length": "area,sex,year,season,length,age,count\n"
    "east,f,2001,1,10,1,2\nwest,f,2001,2,30,2,3",
}


def one_area(folder, toml="", **tables):
    return pooled(read(folder, toml, **tables).data, NONE)


def test_data_with_nothing_to_pool_are_untouched(tmp_path):
    data = read(tmp_path / "a", catch_at_age=AGES).data
    assert pooled(data, NONE) is data
    data = read(tmp_path / "b", catch="area,year,weight\neast,2001,1\nwest,2001,2").data
    assert pooled(data, EVERY_SPLIT) is data


def test_ages_discards_and_samples_add_up(tmp_path):
    data = one_area(
        tmp_path,
        'stocks = { E = ["east"], W = ["west"] }',
        catch_at_age=TWO_AREAS,
        aged="area,year,aged\neast,2001,5\nwest,2001,2",
        discards="area,year,1\neast,2001,4\nwest,2001,1",
    )
    assert (data.areas, data.stock_areas) == (("all",), {"all": ("all",)})
    assert data.catch_at_age.numbers.squeeze().tolist() == [[11, 22, 37]] * 3
    assert data.catch_at_age.aged.ravel().tolist() == [7, 0, 0]
    assert data.discards.numbers.squeeze()[0].tolist() == [5, 0, 0]


def test_an_only_stock_keeps_its_name(tmp_path):
    data = one_area(tmp_path, 'stocks.S = ["east", "west"]', catch_at_age=TWO_AREAS)
    assert data.stock_areas == {"S": ("all",)}


@pytest.mark.parametrize(
    ("west", "totals", "ages", "whole"),
    [
        ("", "east,2001,120\nwest,2001,30", [25, 50, 75], 150),
        ("", "west,2001,30", [15, 30, 45], 90),
        ("1,1 2,2 3,7", "east,2001,120", [21, 42, 67], 130),
        ("1,1 2,2 3,7", "east,2001,60\nwest,2001,100", [20, 40, 100], 160),
        ("1,1 2+,9", "", [11, 59, NAN], 70),
        ("1,1 2,NA 3,7", "west,2001,12", [11, NAN, 37], 72),
        ("1,1 2,NA 3,7", "", [11, NAN, 37], NAN),
        ("1,1 2,NA 3,7", "east,2001,60", [11, NAN, 37], NAN),
        ("1,NA 2,NA 3,NA", "", [NAN] * 3, NAN),
        ("1,NA 2,NA 3,NA", "west,2001,6", [11, 22, 33], 66),
    ],
)
def test_areas_whose_ages_are_known_in_part(west, totals, ages, whole, tmp_path):
    """The east has 10, 20 and 30 at the three ages."""
    tables = {"catch_at_age": EAST + "\n".join(f"west,2001,{cell}" for cell in west.split())}
    if totals:
        tables["catch"] = f"area,year,catch\n{totals}"
    data = one_area(tmp_path, **tables)
    assert_allclose(data.catch_at_age.numbers.ravel(), ages)
    assert_allclose(removals(data).total.item(), whole)
    assert plus_groups(data).any() == ("+" in west)
    assert_array_equal(data.catch_at_age.is_pooled.any(), np.isnan(ages).any())


def test_a_year_with_no_ages_in_any_area_is_a_total(tmp_path):
    totals = "area,year,catch\neast,2002,7\nwest,2002,2\nwest,2003,4"
    data = one_area(tmp_path, catch_at_age=EAST, catch=totals)
    assert data.catch_at_age.is_pooled.all(axis=-1).ravel().tolist() == [False, True, True]
    assert removals(data).unaged.ravel().tolist() == [0, 9, 4]


def test_discards_are_raised_and_pooled_as_their_catch_is(tmp_path):
    """The north's 35 have no ages, which raises the others' 70 by a half."""
    data = one_area(
        tmp_path,
        catch_at_age=f"{EAST}west,2001,1,1\nwest,2001,2+,9",
        catch="area,year,catch\nnorth,2001,35",
        discards="area,year,age,discards\neast,2001,1,4\neast,2001,3,2\nwest,2001,2+,2",
    )
    assert_allclose(data.catch_at_age.numbers.ravel(), [16.5, 88.5, NAN])
    assert_allclose(data.discards.numbers.ravel(), [6, 6, NAN])


def test_the_cvs_of_catches_are_those_of_independent_areas(tmp_path):
    text = "area,year,age,catch,cv\neast,2001,1,30,0.1\nwest,2001,1,10,0.4"
    assert one_area(tmp_path, catch_at_age=text).catch_at_age.cv.item() == pytest.approx(5 / 40)


def test_each_area_turns_its_weight_into_numbers_by_its_own_ages(tmp_path):
    """The ages weigh 170 in the east and 33 in the west."""
    totals = "area,year,weight\neast,2001,170\nwest,2001,66"
    data = one_area(tmp_path, catch_at_age=TWO_AREAS, catch=totals, catch_weight=WEIGHTS)
    assert_allclose(removals(data).at_age.squeeze()[0], [12, 24, 44])


def test_lengths_count_by_their_catches(tmp_path):
    """The 14 animals of 2001 are of catches of 10, 20 and 40."""
    data = one_area(tmp_path, **SPLIT)
    assert (data.sexes, data.seasons, data.catch.total.ravel().tolist()) == (("all",), 1, [100, 5])
    assert_allclose(data.lengths.measured[0], [[2, 4, 8], [0, 0, 3]])
    assert data.lengths.key[0, 0].tolist() == [[2, 0], [0, 0], [0, 3]]


def test_lengths_add_up_where_the_catches_of_their_seasons_are_not_known(tmp_path):
    lengths = "year,season,length,count\n2001,1,10,5\n2001,2,20,1"
    data = one_area(tmp_path, catch="year,catch\n2001,50", lengths=lengths)
    assert data.lengths.measured.ravel().tolist() == [5, 1]


def test_only_what_is_not_told_apart_is_pooled(tmp_path):
    data = read(tmp_path, **SPLIT).data
    by_sex, by_season = (pooled(data, frozenset({one})) for one in (Split.SEX, Split.SEASON))
    assert by_sex.catch.total.squeeze().tolist() == [[70, 5], [30, 0]]
    assert not by_sex.catch.by_season.size
    assert_allclose(by_season.catch.by_season.squeeze(), [[0.4, 0.6], [0, 1]])
    assert by_season.lengths.season.tolist() == [1, 2, 2]


@pytest.mark.parametrize("tells_apart", [NONE, {Split.AREA}, {Split.SEX}, {Split.SEX, Split.AREA}])
@pytest.mark.parametrize(
    "name", [*sorted(set(bundled_names()) - {"tuna_synthetic", "production_synthetic"}), "split"]
)
def test_pooling_is_the_same_twice_in_any_batch_and_in_a_peel(name, tells_apart, tmp_path):
    """Two stocks have no ages, by which their weights could become numbers."""
    data = (read(tmp_path, **SPLIT) if name == "split" else read_stock(BUNDLED / name)).data
    tells_apart = frozenset(tells_apart)
    once = pooled(data, tells_apart)
    assert pooled(once, tells_apart) is once

    other = data.map(lambda values: values * 1.1)
    batch = pooled(Data.stack([other, data]), tells_apart)
    assert batch.take(np.array([1])).digests() == once.digests()

    peel = pooled(data.until(data.years[-2]), tells_apart)
    assert peel.digest(observations=False) == once.digest(observations=False)
    for ours, theirs in zip(
        peel.observations(), once.until(data.years[-2]).observations(), strict=True
    ):
        assert_allclose(ours, theirs)
