"""Discards are a part of the catch-at-age, however they are read and whatever is done to them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stocks import tidy
from stocks.errors import InputError
from stocks.files.stock import read_stock
from stocks.files.writing import write_lowestoft
from stocks.plus_groups import pool_old_ages
from stocks.views import View
from tests.support.asap_files import asap_text
from tests.support.common import shared_file
from tests.support.lowestoft import matrix
from tests.support.split_stocks import AGES, TWO_AREAS, WEIGHTS, assert_reads_back, read

DISCARDS = "year,1,2,3\n2001,5,2,0\n2002,8,0,0"
WEIGHED = ("catch_weight", "landings_weight", "discard_weight")
CATCH = np.outer([1, 2], [80, 70, 60, 50, 40, 30, 20, 10])
LANDED = np.tile([0.25, 0.5, 1, 1, 1, 1, 1, 1], (2, 1))
DISCARDED = [[60, 35, 0, 0, 0, 0, 0, 0], [120, 70, 0, 0, 0, 0, 0, 0]]


def discards(data):
    return data.discards.numbers[0].squeeze()


@pytest.mark.parametrize("text", [DISCARDS, "year,age,discards\n2001,1,5\n2001,2,2\n2002,1,8"])
def test_a_table_of_discards_leaves_the_catch_whole(text, tmp_path):
    stock = read(tmp_path, catch_at_age=AGES, discards=text)
    assert discards(stock.data).tolist() == [[5, 2, 0], [8, 0, 0]]
    assert stock.data.catch_at_age.numbers.sum() == 210
    assert_reads_back(stock, tmp_path / "again")


def test_discards_of_zero_are_none(tmp_path):
    assert not read(tmp_path, catch_at_age=AGES, discards="year,1\n2001,0").data.discards


@pytest.mark.parametrize(
    ("catch", "text", "message"),
    [
        (
            AGES,
            "year,1,2\n2001,5,2\n2002,41,0",
            r"discards.csv, line 3: .* 41, above the catch of 40",
        ),
        (AGES, "year,1,2+\n2001,5,2", r"line 2: age 2\+ is a plus group, but is not one in that"),
        (AGES, "year,1\n2003,5", "line 2: year 2003 is not among"),
        (AGES.replace("20,30", "NA,30"), "year,2\n2001,5", "line 2: .* that catch is missing"),
    ],
)
def test_discards_that_cannot_be_part_of_the_catch_are_refused(catch, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, catch_at_age=catch, discards=text)


def test_discards_need_a_catch_at_age(tmp_path):
    with pytest.raises(InputError, match=r"discards.csv, line 2: .* need catch_at_age.csv"):
        read(tmp_path, catch="year,catch\n2001,9", discards="year,1\n2001,5")


def test_discards_take_the_plus_group_of_their_catch(tmp_path):
    catch = "year,age,catch\n2001,1,10\n2001,2+,50\n2002,1,4\n2002,2,5\n2002,3,6"
    stock = read(tmp_path, catch_at_age=catch, discards="year,1,2,3\n2001,5,2,1\n2002,1,1,1")
    assert_array_equal(discards(stock.data), [[5, 3, np.nan], [1, 1, 1]])
    assert_reads_back(stock, tmp_path / "again")


def test_the_weights_of_the_parts_give_that_of_the_catch(tmp_path):
    weights = {"landings_weight": WEIGHTS, "discard_weight": "age,value\n1,0.5\n2,1\n3,NA"}
    data = read(tmp_path, catch_at_age=AGES, discards=DISCARDS, **weights).data
    assert_allclose(data.biology["catch_weight"], [[0.75, 1.9, 4], [0.9, 2, 4]])


def test_a_plus_group_weighs_each_part_by_its_own_numbers(tmp_path):
    weights = dict.fromkeys(("landings_weight", "discard_weight"), f"{WEIGHTS}\n4,8")
    catch, thrown = "year,1,2,3,4\n2001,9,9,10,10\n2002,9,9,10,30", "year,3,4\n2001,6,2"
    data = read(tmp_path, catch_at_age=catch, discards=thrown, **weights).data
    data = pool_old_ages(data, 3, [])
    assert discards(data).tolist() == [[0, 0, 8], [0, 0, 0]]
    assert_allclose(data.biology["discard_weight"][:, -1], [(6 * 4 + 2 * 8) / 8, 7])
    assert_allclose(data.biology["landings_weight"][:, -1], [(4 * 4 + 8 * 8) / 12, 7])


def test_views_and_peels_carry_the_discards(tmp_path):
    thrown = "area,year,1,2\neast,2001,1,2\neast,2002,3,4\nwest,2003,1,0"
    data = read(tmp_path, catch_at_age=TWO_AREAS, discards=thrown).data
    east = View(stocks={"E": ("east",)}, since=2002)(data)
    assert discards(east).tolist() == [[3, 4, 0], [0, 0, 0]]
    assert discards(View.model_validate({"group": 3})(data)).tolist() == [10, 1]
    peel = data.until(2002)
    assert_array_equal(discards(peel)[0, :, 0], [1, 3, np.nan])
    assert peel.digest(observations=False) == data.digest(observations=False)
    assert peel.digests()["discards"] != data.digests()["discards"]


def test_a_plug_in_that_changes_the_catch_keeps_the_share_discarded(tmp_path):
    data = read(tmp_path, catch_at_age=AGES, discards=DISCARDS).data
    tables = tidy.tables(data)
    tables["catch_at_age"]["catch"] *= 2
    assert_allclose(discards(tidy.with_values(data, tables)), [[10, 4, 0], [16, 0, 0]])
    tables["discards"]["discards"] = 1.0
    assert (discards(tidy.with_values(data, tables)) == 1).all()
    tables["discards"]["discards"] = 21.0
    with pytest.raises(ValueError, match="more than the catch"):
        tidy.with_values(data, tables)


@pytest.mark.parametrize(
    "files",
    [
        {"cn": (2, CATCH), "lf": (2, LANDED)},
        {"cn": (25, CATCH), "dn": (22, DISCARDED)},
        {"cn": (25, CATCH), "ln": (2, CATCH * LANDED)},
        {"ln": (2, CATCH * LANDED), "dn": (22, DISCARDED)},
    ],
    ids="+".join,
)
def test_lowestoft_files_give_the_discards(files, tmp_path):
    weights = np.tile(np.arange(1.0, 9), (2, 1))
    files = files | {"cw": (26, weights), "lw": (3, 1.5 * weights), "dw": (23, weights / 2)}
    for name, (code, values) in files.items():
        matrix(tmp_path / f"{name}.dat", code, values)
    stock = read_stock(tmp_path)
    assert discards(stock.data).tolist() == DISCARDED
    assert_array_equal(stock.data.catch_at_age.numbers.squeeze(), CATCH)
    assert [one[0, 1] for one in map(stock.data.biology.get, WEIGHED)] == [2, 3, 1]
    assert not stock.cautions


def test_landed_fractions_of_one_leave_no_discards_and_no_weights_of_them(tmp_path):
    for name, code, values in (("cn", 2, CATCH), ("lf", 1, LANDED**0), ("dw", 3, LANDED)):
        matrix(tmp_path / f"{name}.dat", code, values)
    assert read_stock(tmp_path).data.tables == {"catch_at_age"}


def test_a_faulty_file_of_landed_fractions_is_named_and_stops_nothing(tmp_path):
    matrix(tmp_path / "cn.dat", 2, CATCH)
    matrix(tmp_path / "lf.dat", 1, LANDED + np.eye(2, 8))
    stock = read_stock(tmp_path)
    assert not stock.data.discards
    assert "not read: lf.dat, line 6: 1.25 at age 1 is above 1" in str(stock.cautions[0])


def test_discards_that_are_written_as_lowestoft_files_read_back(tmp_path):
    data = read(tmp_path, catch_at_age=AGES, discards=DISCARDS).data
    (folder := tmp_path / "low").mkdir()
    write_lowestoft(tidy.tables(data), folder)
    assert_allclose(discards(read_stock(folder).data), discards(data))


def test_the_discards_of_an_asap_file_are_dead_already(tmp_path):
    """The trawl's release mortality is 0.5, and it discards 4 fish of age 1 each year."""
    (tmp_path / "stock.dat").write_text(asap_text())
    data = read_stock(tmp_path).data
    assert discards(data)[:, 0].tolist() == [[4, 0, 0], [0, 0, 0]]
    assert data.catch_at_age.numbers[0, 0, 0, 0].tolist() == [14, 20, 30]
    assert data.biology["discard_weight"][0].tolist() == [1, 2, 3]


def test_north_sea_cod_has_its_discards():
    data = read_stock(shared_file("public/north-sea-cod")).data
    share = discards(data)[0] / data.catch_at_age.numbers[0, 0, 0, 0]
    assert_allclose(1 - share, [0.1652803, 0.6804342, 0.9953427, 1, 1, 1])
    parts = share * data.biology["discard_weight"][0]
    parts += (1 - share) * data.biology["landings_weight"][0]
    assert_allclose(parts, data.biology["catch_weight"][0], rtol=0.01)
