"""Weights of observations, tags, and SAM's files for several fleets. All values are synthetic."""

import numpy as np
import pandas as pd
import pytest

from stocks import tidy
from stocks.errors import InputError
from stocks.files.stock import read_stock
from stocks.files.writing import write_lowestoft, write_tables
from tests.support import sam_stock
from tests.support.common import stock
from tests.support.lowestoft import matrix

FISH = stock("fish_synthetic").data
CATCH, SURVEY = FISH.catch_at_age.numbers[0, 0, 0], FISH.surveys.names[0]


@pytest.fixture
def folder(tmp_path):
    write_lowestoft(tidy.tables(FISH), tmp_path)
    return tmp_path


def with_table(folder, name, text):
    (folder / name).write_text(text)
    return read_stock(folder)


def test_a_blank_year_or_age_is_every_one(folder):
    rows = f"survey,fleet,year,age,weight\n,all,1996,,3\n,all,2000,2,4\n{SURVEY},,,1,5\n"
    data = with_table(folder, "observation_weights.csv", rows).data
    expected = np.full(CATCH.shape, np.nan)
    expected[1], expected[5, 1] = 3, 4
    np.testing.assert_array_equal(data.catch_at_age.weight[0, 0], expected)
    np.testing.assert_array_equal(
        data.surveys.weight, np.where(data.surveys.youngest <= 1, 5, np.nan)
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (",all,1996,,3\n,all,,2,1", "line 3: gives a weight to an observation that already has"),
        (",trawl,1996,,3", "line 2: the catches have no fleet 'trawl'. The one fleet is 'all'"),
        ("other,,1996,,3", "line 2: there is no survey 'other'"),
        (",,1996,,3", "line 2: needs either a survey or a fleet"),
        (",all,1996,,0", "line 2: weight"),
    ],
)
def test_a_mistaken_weight_names_its_line(folder, rows, message):
    with pytest.raises(InputError, match=f"observation_weights.csv, {message}"):
        with_table(folder, "observation_weights.csv", f"survey,fleet,year,age,weight\n{rows}\n")


def test_a_weight_of_nothing_is_named(folder):
    (caution,) = with_table(
        folder, "observation_weights.csv", "fleet,year,weight\nall,1900,2\n"
    ).cautions
    assert "line 2: some weights have no observation" in str(caution)


def test_weights_with_decimal_commas(folder):
    rows = "fleet;year;weight;age\nall;1996;0,5;2\n"
    assert (
        with_table(folder, "observation_weights.csv", rows).data.catch_at_age.weight[0, 0, 1, 1]
        == 0.5
    )


def test_a_table_with_another_name_is_named(folder):
    assert "weights.csv" in str(with_table(folder, "weights.csv", "fleet,weight\nall,2\n").notes)


def at_the_foot(folder, text):
    with (folder / "cn.dat").open("a") as file:
        file.write("#'@weight\n" + "".join(f"#' {line}\n" for line in text.split("\n")))
    return read_stock(folder).data


@pytest.mark.parametrize(
    "shape", ["dim = c(30L, 8L)", ".Dim = c(30L, \n8L), .Dimnames = list(NULL, NULL)"]
)
def test_weights_at_the_foot_of_the_catch_run_down_its_years(folder, shape):
    data = at_the_foot(folder, f"structure(c(10, 2.5e-1,\n{', '.join(['NA'] * 237)}, 7), {shape})")
    weight = data.catch_at_age.weight[0, 0]
    assert (weight[0, 0], weight[1, 0], weight[-1, -1], np.isfinite(weight).sum()) == (
        10,
        0.25,
        7,
        3,
    )
    np.testing.assert_array_equal(data.catch_at_age.numbers, FISH.catch_at_age.numbers)


def test_code_at_the_foot_of_the_catch_is_never_run(folder):
    with pytest.raises(InputError, match=r"cn\.dat, line \d+: .* runs no R code"):
        at_the_foot(folder, f'structure(c(file.create("{folder / "ran"}")), dim = c(30L, 8L))')
    assert not (folder / "ran").exists()


def test_sams_table_of_tags_is_ours_in_other_units(folder):
    theirs = '"ReleaseY" "RecaptureY" "Yearclass" "Nscan" "R" "r" "Type"\n'
    theirs += '"1" 2000 2002 1997 5000.7 300 4 1\n'
    unasked = with_table(folder, "tag.dat", theirs)
    assert not unasked.data.tags
    assert "tag.dat" in str(unasked.cautions)
    named = with_table(folder, "stock.toml", 'files.tags = "tag.dat"').data
    assert "tag.dat" not in str(read_stock(folder).notes)
    for name in ("stock.toml", "tag.dat"):
        (folder / name).unlink()
    ours = "type,release_year,age,year,released,scanned,recaptured\n1,2000,3,2002,300,5,4\n"
    assert with_table(folder, "tags.csv", ours).data.digest() == named.digest() != FISH.digest()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2000,3,1999,300,5,4", "the tags are looked for in 1999, before their release"),
        ("2000,3,2001,300,0,4", "has recaptures, though none were released or none scanned"),
        ("2000,3,2001,300,5,20000", "the limit is 10,000 recaptures"),
    ],
)
def test_mistaken_tags_name_their_line(folder, row, message):
    with pytest.raises(InputError, match=f"tags.csv, line 2: {message}"):
        with_table(folder, "tags.csv", f"release_year,age,year,released,scanned,recaptured\n{row}")


@pytest.mark.parametrize("labels", [("00001", "00002"), "AB"])
def test_sams_files_for_several_fleets(folder, labels):
    for name in ("index.low", "cn.dat", "cw.dat"):
        (folder / name).unlink(missing_ok=True)
    for label, share, weight in zip(labels, (0.25, 0.75), (1.0, 3.0), strict=True):
        for name, code, values in (("cn", 2, share * CATCH), ("cw", 3, weight + 0 * CATCH)):
            matrix(folder / f"{name}_{label}.dat", code, values)
    read = read_stock(folder)
    assert not read.cautions
    assert len(read.data.fleets) == 2
    np.testing.assert_allclose(
        read.data.catch_at_age.numbers[0, :, 0], [CATCH / 4, 0.75 * CATCH], 1e-5
    )
    np.testing.assert_allclose(read.data.biology["catch_weight"], 2.5, 1e-5)


def test_every_feature_survives_being_written_as_tables(tmp_path):
    tables = tidy.tables(read_stock(sam_stock.write(tmp_path / "first")).data)
    (again := tmp_path / "second").mkdir()
    write_tables(tables, again)
    (again / "stock.toml").write_text('blank_ages = "missing"')
    second = tidy.tables(read_stock(again).data)
    assert {"tags", "observation_weights"} < tables.keys() == second.keys()
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, second[name])
