"""Totals, plus groups and blanks, from the files to the catches that the models remove."""

import numpy as np
import pytest

from experiments.reading.reader import read_trial
from stocks.catches import removals
from stocks.errors import InputError
from stocks.files.stock import read_stock

AGES = "year,1,2,3,4+\n2001,10,20,30,40\n2002,{}\n2003,{}\n2004,10,20,30,40\n"
WHOLE = "10,20,30,40"
TRIAL = """
data.source = "."
estimators.vpa = { model = "adapt", mortality = 0.2, terminal.f = 0.3, terminal.shrinkage_sd = 0 }
statistics.n.of = "abundance"
"""


def write(folder, second=WHOLE, third=WHOLE, **files):
    (folder / "catch_at_age.csv").write_text(AGES.format(second, third))
    for name, text in files.items():
        (folder / name.replace("_", ".", name.endswith("toml"))).write_text(text)
    return folder


def totals(*values):
    return {
        "catch.csv": "year,catch\n" + "".join(f"{2001 + i},{v}\n" for i, v in enumerate(values))
    }


def removed(folder):
    catch = removals(read_stock(folder).data)
    return catch.at_age[0, 0, 0], catch.unaged[0, 0, 0]


def warnings(folder, trial=TRIAL):
    (folder / "trial.toml").write_text(trial)
    return " ".join(map(str, read_trial(folder / "trial.toml").cautions))


def test_ages_are_scaled_to_their_total(tmp_path):
    at_age, unaged = removed(write(tmp_path, **totals(100, 200, 100, 100)))
    assert (at_age[1].tolist(), unaged.sum()) == ([20, 40, 60, 80], 0)
    assert "fleet all in 2002 is scaled to the totals in catch.csv, by 2." in warnings(tmp_path)


@pytest.mark.parametrize("row", ["NA,NA,NA,NA", "0,0,0,0"])
def test_a_total_without_ages_is_still_removed(tmp_path, row):
    at_age, unaged = removed(write(tmp_path, row, **totals(100, 70, 100, 100)))
    assert (np.isnan(at_age[1]).all(), unaged[1]) == (True, 70)
    assert "totals without ages (fleet all in 2002)" in warnings(tmp_path)


def test_missing_ages_hold_the_rest_of_the_total(tmp_path):
    at_age, unaged = removed(write(tmp_path, "10,NA,NA,40", **totals(100, 95, 100, 100)))
    assert (np.nansum(at_age[1]), unaged[1]) == (50, 45)


@pytest.mark.parametrize("third", ["10,20,70,NA", WHOLE])
def test_blank_old_ages_are_refused_until_stock_toml_says_what_they_are(tmp_path, third):
    with pytest.raises(InputError, match=r"fleet all in 2002.*blank_ages"):
        removed(write(tmp_path, "10,20,70,NA", third))
    (tmp_path / "stock.toml").write_text('blank_ages = "pooled"')
    at_age, unaged = removed(tmp_path)
    assert (np.nansum(at_age[1]), unaged[1]) == (30, 70)
    (tmp_path / "stock.toml").write_text('blank_ages = "missing"')
    at_age, unaged = removed(tmp_path)
    assert (np.nansum(at_age[1]), np.isnan(unaged[1])) == (100, True)


def test_a_surveys_plus_group_runs_to_the_last_age(tmp_path):
    write(tmp_path, **{"surveys.csv": "survey,year,1,2+\ns,2001,5,9\ns,2002,6,8\n"})
    surveys = read_stock(tmp_path).data.surveys
    assert (surveys.oldest[surveys.youngest == 2] >= 4).all()
    assert (surveys.oldest[surveys.youngest == 1] == 1).all()


def test_an_untuned_vpa_and_an_unused_table_are_named(tmp_path):
    write(tmp_path, **totals(100, 100, 100, 100))
    write(tmp_path, **{"lengths.csv": "year,length,count\n2001,10,5\n2001,12,7\n"})
    (tmp_path / "stock.toml").write_text('defaults.adapt = { fishing = "baranov" }')
    said = warnings(tmp_path)
    assert "is an untuned VPA" in said
    assert "does not use the table lengths" in said


def test_a_total_under_another_fleets_name_is_said_to_count_twice(tmp_path):
    rows = "".join(f"trawl,{year},100\n" for year in range(2001, 2005))
    write(tmp_path, **{"catch.csv": f"fleet,year,catch\n{rows}"})
    ages = (tmp_path / "catch_at_age.csv").read_text().replace("\n2", "\ntrawlers,2")
    (tmp_path / "catch_at_age.csv").write_text(f"fleet,{ages}")
    assert "also in the total of trawl, it is removed twice" in warnings(tmp_path)


def test_a_survey_of_one_year_tunes_nothing(tmp_path):
    write(tmp_path, **{"surveys.csv": "survey,year,1,2\ns,2004,5,9\n"})
    said = warnings(
        tmp_path,
        TRIAL.replace("terminal.f = 0.3, terminal.shrinkage_sd = 0", "plus_group = 'pooled'"),
    )
    assert "learns nothing from 2 of the estimates of s" in said
    assert "is an untuned VPA: no survey tunes" in said


@pytest.mark.parametrize(("third", "has_ended"), [("6,8", False), ("NA,NA", True)])
def test_a_survey_that_has_missed_two_years_has_ended_and_is_named(tmp_path, third, has_ended):
    rows = f"s,2001,4,7\ns,2002,5,9\ns,2003,{third}\ns,2004,NA,NA\n"
    write(tmp_path, **{"surveys.csv": f"survey,year,1,2\n{rows}"})
    said = warnings(tmp_path, TRIAL + "operating_models.ahead.future.seasons = [2005, 2006]")
    assert ("ahead has no survey in 2005 to 2006" in said) == has_ended


def test_mature_animals_without_a_weight_are_named(tmp_path):
    biology = {
        "stock_weight.csv": "age,value\n1,0\n2,1\n3,0\n4,2\n",
        "maturity.csv": "age,value\n1,0\n2,1\n3,1\n4,1\n",
    }
    assert "is 0 at the mature ages 3 in 2001 to 2004" in warnings(write(tmp_path, **biology))
