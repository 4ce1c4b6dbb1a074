"""Every stock written here is synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocks.errors import InputError
from stocks.files.stock import BUNDLED, bundled_names, read_stock

CATCH = "fleet,year,1,2,3\nMøre,2000,1200.5,0,3\nMøre,2001,4,5,6\n"
SURVEYS = "survey,kind,year,estimate,cv\nacoustic,absolute,2001,25000,0.25\n"


def read(folder, catch=CATCH, encoding="utf-8", **others):
    for name, text in {"catch_at_age": catch, "surveys": SURVEYS, **others}.items():
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return read_stock(folder)


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_stocks_read_cleanly_and_credit_their_source(name):
    stock = read_stock(BUNDLED / name)
    assert not stock.cautions
    assert stock.run or not stock.notes
    assert ("synthetic" if stock.about.synthetic else "Table") in stock.about.source


def test_area_iv_totals_are_the_papers():
    totals = read_stock(BUNDLED / "minke_1999_iv").data.catch_at_age.numbers.sum(axis=(0, 1, 2, 4))
    printed = [2663, 11358, 3444, 5617, 5689, 4359, 603, 288, 660]
    np.testing.assert_allclose(totals, printed, atol=2)  # the printed cells are rounded


@pytest.mark.parametrize(
    ("catch", "encoding"),
    [
        (CATCH, "utf-8-sig"),
        (CATCH, "utf-16"),
        (CATCH, "utf-16-le"),
        (CATCH, "utf-32"),
        (CATCH.replace("\n", "\r\n"), "utf-8"),
        (CATCH.replace(",", "\t"), "utf-8"),
        (CATCH.replace(",", ";").replace("1200.5", "1.200,5"), "utf-8"),
        (CATCH.replace("1200.5", '"1,200.5"'), "utf-8"),
        (CATCH.replace("1200.5", "1 200.5"), "utf-8"),
        ("Catch in thousands\n\n" + CATCH.replace("\nMøre,2001", "\n,,,,\nMøre,2001"), "utf-8"),
        (CATCH.replace("fleet,year,1,2,3", " Fleet , YEAR ,Age 1,age_2,3+"), "utf-8"),
        (CATCH.replace("2000", "2000/01").replace(",2001", ",2001/2002"), "utf-8"),
        ("year,3,2,1,fleet\n2001,6,5,4,Møre\n2000,3,0,1200.5,Møre\n", "utf-8"),
        (
            "fleet,year,age,catch\n"
            + "".join(
                f"Møre,{2000 + i // 3},{1 + i % 3},{value}\n"
                for i, value in enumerate([1200.5, 0, 3, 4, 5, 6])
            ),
            "utf-8",
        ),
    ],
)
def test_files_as_people_save_them_give_the_same_data(tmp_path, catch, encoding):
    clean = read(tmp_path).data
    assert clean.catch_at_age.numbers.ravel().tolist() == [1200.5, 0, 3, 4, 5, 6]
    assert read(tmp_path, catch, encoding).data.digest() == clean.digest()


@pytest.mark.parametrize(("fleet", "encoding"), [("Møre", "cp1252"), ("調査捕獲", "cp932")])
def test_a_code_page_is_not_guessed(tmp_path, fleet, encoding):
    with pytest.raises(InputError, match=r"catch_at_age\.csv, line 2: is not UTF-8 text"):
        read(tmp_path, CATCH.replace("Møre", fleet), encoding)


def test_zero_is_not_missing(tmp_path):
    numbers = read(tmp_path, CATCH.replace("1200.5", "NA")).data.catch_at_age.numbers.ravel()
    assert np.isnan(numbers[0])
    assert numbers[1] == 0


def test_what_is_ignored_is_said(tmp_path):
    catch = "Title\nyear,1,2,total\n2000,1,2,3\n2001,1,2,3\n"
    notes = "\n".join(read(tmp_path, catch, survy="x").notes)
    assert "line 1: above the header" in notes
    assert "column 'total' ignored" in notes
    assert "Did you mean 'surveys'?" in notes


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"catch": CATCH.replace(",5,", ",-5,")}, "catch_at_age.csv, line 3: age 2 is -5"),
        ({"catch": CATCH.replace(",5,", ",five,")}, "line 3: age 2 is 'five', which is not a"),
        ({"catch": CATCH + "Møre,2001,1,1,1\n"}, "line 4: .* is already given on line 3"),
        ({"catch": CATCH + "Møre,2003,1,1,1\n"}, "line 4: year 2003 follows 2001"),
        ({"catch": CATCH + "møre,2002,1,1,1\n"}, "line 4: fleet 'møre' is also spelt"),
        ({"catch": CATCH + "Møre,2002,1,1,1,1\n"}, "line 4: has 6 fields"),
        ({"catch": "year;1;2\n2000;1,200;3\n2001;1;2\n"}, "line 2: .* could be 1200 or 1.2"),
        ({"catch": "year,age,catch\n2000,1,1\n2000,2,1\n2001,1,1\n"}, "no catch for age 2"),
        ({"catch": CATCH.replace("fleet", "flete")}, "Did you mean 'fleet'"),
        ({"catch": ""}, "has no column 'year'"),
        ({"surveys": SURVEYS.replace("2001", "2005")}, "surveys.csv, line 2: year 2005 is not"),
        ({"surveys": SURVEYS.replace("25000", "0")}, "estimate is 0, but must be above 0"),
        ({"surveys": SURVEYS.replace("0.25", "25")}, "Give a fraction"),
        ({"surveys": SURVEYS + SURVEYS.split("\n")[1]}, "line 3: repeats line 2"),
        ({"aged": "fleet,year,aged\nMore,2000,5\n"}, "aged.csv, line 2: .*Did you mean 'Møre'"),
    ],
)
def test_bad_input_names_the_file_line_and_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


@given(
    at=st.integers(0, len(CATCH)),
    cut=st.integers(0, 6),
    junk=st.text(',;"\n-.e/09 \0é', max_size=5),
)
def test_damaged_tables_raise_only_input_errors(tmp_path_factory, at, cut, junk):
    try:
        data = read(tmp_path_factory.mktemp("stock"), CATCH[:at] + junk + CATCH[at + cut :]).data
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert not (data.catch_at_age.numbers < 0).any()


@pytest.mark.parametrize(
    ("catch", "note"),
    [
        (CATCH + "Møre,Total,1204.5,5,9\n", "line 4: a total"),
        (CATCH + "TOTAL,,1204.5,5,9\n", "line 4: a total"),
        (CATCH + ",,1204.5,5,9\n", "line 4: a total"),
        (CATCH + "Total,2000,1200.5,0,3\nTotal,2001,4,5,6\n", "line 4 to 5: a total"),
        (CATCH.replace("3\nM", "3\n,,thousands,thousands,thousands\nM", 1), "line 2: units"),
        (CATCH.replace("3\nM", "3\nname,(yr),('000),000s,1000\nM", 1), "line 2: units"),
        (CATCH + "Source: logbooks\n", "line 4: units or a remark"),
    ],
)
def test_total_and_units_rows_are_skipped_with_a_note(tmp_path, catch, note):
    clean, stock = read(tmp_path).data, read(tmp_path, catch)
    assert stock.data.digest() == clean.digest()
    assert f"catch_at_age.csv, {note}" in "\n".join(stock.notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"catch": CATCH + "Møre,,1,1,1\n"}, "line 4: year is empty"),
        ({"catch": CATCH.replace(",2000,", ",,")}, "line 2: year is empty"),
        ({"catch": CATCH + "Møre,2002,1\n"}, "line 4: .* column '2' is blank"),
        ({"catch": CATCH + "Møre,2003,1,1,1\n"}, "0 where nothing was caught and NA"),
        (
            {"surveys": "survey,year,estimate,start\na,2000,1,0.5\na,2001,2,\n"},
            "line 3: the column 'start' is blank here, but '0.5' on line 2",
        ),
    ],
)
def test_a_blank_or_conflicting_cell_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


def test_notes_that_differ_only_in_the_file_are_one(tmp_path):
    notes = read(tmp_path, f"Title\n{CATCH}", surveys=f"Title\n{SURVEYS}").notes
    assert notes == ("catch_at_age.csv, surveys.csv, line 1: above the header, so ignored",)


def test_survey_ages_beyond_the_catchs_are_pooled_or_left_out(tmp_path):
    stock = read(tmp_path, surveys="survey,year,0,1,2,3,4,5+\na,2000,9,1,2,3,4,5\n")
    assert stock.data.surveys.estimate.tolist() == [[1, 2, 12]]
    assert "age 0, before the catch's first, left out" in "\n".join(stock.notes)


def test_a_total_of_the_fleets_is_skipped_only_in_years_that_have_them(tmp_path):
    totals = "All fleets,2001,4,5,6\nAll fleets,2002,7,8,9\nMøre,2002,0,0,0\n"
    assert read(tmp_path, CATCH + totals).data.fleets == ("Møre",)
    catch = "fleet,year,1,2,3\nTotal,2000,1,2,3\ntrawl,2001,4,5,6\nTotal,2001,4,5,6\n"
    assert np.nansum(read(tmp_path, catch).data.catch_at_age.numbers) == 21


def test_a_blank_age_in_a_survey_by_age_is_warned_of(tmp_path):
    surveys = "survey,year,age,estimate\na,2000,1,5\na,2000,,6\na,2001,1,7\nb,2001,,8\n"
    (caution,) = read(tmp_path, surveys=surveys).cautions
    assert "surveys.csv, line 3: the column 'age' is blank" in str(caution)


COVARIATES = "year,Sea ice,krill\n1999,-0.5,NA\n2000,0,2.5\n2001,1.25,\n"


@pytest.mark.parametrize(
    "text",
    [
        COVARIATES,
        "year,Sea ice,krill,remarks\n1999,-0.5,NA,from 2 ships\n2000,0,2.5\n2001,1.25,,\n",
        "krill;Year;Sea ice\n;2001;1,25\n2,5;2000;0\n;1999;\u22120,5\n",
        "covariate,year,value\nkrill,2000,2.5\nSea ice,2001,1.25\nSea ice,1999,-.5\nSea ice,2000,0",
    ],
)
def test_a_covariate_may_be_negative_zero_or_missing(tmp_path, text):
    found = read(tmp_path, covariates=text).data.covariates
    assert {name: dict(zip(one.years, one.values, strict=True)) for name, one in found.items()} == {
        "Sea ice": {1999: -0.5, 2000: 0, 2001: 1.25},
        "krill": {2000: 2.5},
    }


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("covariates", COVARIATES + "2000,1,1\n", "line 5: repeats line 3, .* Sea ice in 2000"),
        ("covariates", COVARIATES + "2002,low,1\n", "line 5: .*low"),
        ("covariates", "year\n2000\n", "needs a column for each covariate"),
        (
            "covariates",
            "covariate,year,value\n" + "".join(f"c{i},2000,1\n" for i in range(101)),
            "line 102: the limit is 100",
        ),
        ("surveys", "survey,year,estimate,cv,additional_share\na,2000,1,0.2,-1", "line 2: .*share"),
        ("surveys", "survey,year,estimate,additional_share\na,2000,1,0", "line 2: .*share"),
    ],
)
def test_a_bad_covariate_or_additional_share_is_named(tmp_path, table, text, message):
    with pytest.raises(InputError, match=f"{table}.csv.*{message}"):
        read(tmp_path, **{table: text})
