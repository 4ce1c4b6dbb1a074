"""Estimates of a stock or of joint areas, and surveys pooled over areas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stocks import tidy
from stocks.errors import InputError
from stocks.pooled_surveys import left_out
from stocks.pooling import Split, pooled
from stocks.surveys import Form
from stocks.views import View
from tests.support.split_stocks import TWO_AREAS, WEIGHTS, assert_reads_back, read

STOCKS = 'stocks = { E = ["east"], W = ["west"] }'
BLANK = {"east": "1,2,3", "west": "10,20,NA"}
PLACES = """
    survey,kind,area,stock,year,estimate,cv
    ship,absolute,west + east,,2001,400,0.1
    genes,absolute,,W,2002,300,0.1
    genes,absolute,,E,2002,100,0.4
    photos,absolute,,feeding group,2003,50,0.2
"""


def surveyed(folder, *rows, head="area,year,estimate,cv", kind="absolute", **tables):
    text = "\n".join([f"survey,kind,{head}", *(f"ship,{kind},{row}" for row in rows)])
    return read(folder, catch_at_age=TWO_AREAS, surveys=text, **tables).data


def summed(data):
    return pooled(data, frozenset()).surveys


def test_estimates_of_stocks_and_of_joint_areas_are_read(tmp_path):
    pair = "survey,stock,year,other_stock,other_year,covariance\ngenes,W,2002,E,2002,-0.01"
    stock = read(tmp_path, STOCKS, catch_at_age=TWO_AREAS, surveys=PLACES, survey_covariance=pair)
    surveys = stock.data.surveys
    assert stock.data.areas == ("east", "west")
    assert surveys.stock.tolist() == ["", "W", "E", "feeding group"]
    assert surveys.covers(2).all()
    assert surveys.covariance[1, 2] == -0.01
    assert_reads_back(stock, tmp_path / "again")
    tables = tidy.tables(stock.data)
    assert tables["surveys"]["area"].tolist() == ["east+west", "", "", ""]
    tables["surveys"]["estimate"] *= 2
    assert tidy.with_values(stock.data, tables).surveys.estimate.tolist() == [[800, 600, 200, 100]]


def test_an_area_with_a_plus_in_its_name_wins(tmp_path):
    catch = "area,year,catch\na,2001,1\nb,2001,1\na+b,2001,1"
    data = read(tmp_path, catch=catch, surveys="survey,area,year,estimate\ns,a+b,2001,5").data
    assert data.surveys.covers(3).tolist() == [[False, True, False]]


@pytest.mark.parametrize(
    ("area", "message"),
    [("west+eats", "there is no area 'eats'. Did you mean 'east'"), ("west+west", "west twice")],
)
def test_a_bad_sum_of_areas_is_refused(area, message, tmp_path):
    with pytest.raises(InputError, match=f"surveys.csv, line 2: .*{message}"):
        surveyed(tmp_path, f"{area},2001,5,0.1")


def test_each_model_gets_the_estimates_of_what_it_models(tmp_path):
    data = read(tmp_path, STOCKS, catch_at_age=TWO_AREAS, surveys=PLACES).data
    whole = summed(data)
    assert (whole.names, whole.absolute.all()) == (("genes", "photos", "ship"), True)
    assert_array_equal(whole.estimate, [[400, np.nan, 400]])
    assert_allclose(whole.cv[[0, 2]], [50 / 400, 0.1])
    assert left_out(data, pools_areas=True).tolist() == [False, False, False, True]

    by_area = pooled(data, frozenset({Split.AREA})).surveys
    assert_array_equal(by_area.estimate, [[np.nan, 300, 100, np.nan]])
    assert (by_area.area[1:3].tolist(), by_area.of_one_area.all()) == ([1, 0], True)

    assert_array_equal(summed(View(stocks=("W",))(data)).estimate, [[300, np.nan]])


def test_a_stock_that_mixes_is_not_the_animals_of_an_area(tmp_path):
    mixing = "stock,area,weight\nW,west,1\nW,east,1\nE,east,1"
    data = read(tmp_path, STOCKS, catch_at_age=TWO_AREAS, surveys=PLACES, mixing=mixing).data
    assert np.isnan(pooled(data, frozenset({Split.AREA})).surveys.estimate).all()


def test_a_sum_has_the_cv_of_the_real_data_in_every_replicate(tmp_path):
    data = surveyed(tmp_path, "east,2001,300,0.1", "west,2001,100,0.4")
    other = replace(data.surveys, estimate=np.array([[1.0, 2.0], [300.0, 100.0]]))
    surveys = summed(replace(data, surveys=other))
    assert surveys.estimate.tolist() == [[3], [400]]
    assert (surveys.cv.item(), surveys.absolute.item()) == (pytest.approx(50 / 400), True)


def test_covariances_within_and_between_sums_are_kept(tmp_path):
    rows = [f"{area},{year},100,0.2" for year in (2001, 2002) for area in ("east", "west")]
    pairs = """
        survey,area,year,other_area,other_year,covariance
        ship,east,2001,west,2001,0.02
        ship,east,2001,east,2002,0.01
    """
    surveys = summed(surveyed(tmp_path, *rows, survey_covariance=pairs))
    assert_allclose(surveys.cv**2, [(0.04 + 0.04 + 2 * 0.02) / 4, 0.08 / 4])
    assert_allclose(surveys.covariance, [[0, 0.01 / 4], [0.01 / 4, 0]])


def test_a_survey_of_one_area_is_relative_and_keeps_its_name(tmp_path):
    surveys = summed(surveyed(tmp_path, "west,2001,100,0.4", "west,2002,90,0.4"))
    assert (surveys.names, surveys.absolute.tolist()) == (("ship",), [False])
    assert surveys.estimate.tolist() == [[100, 90]]


@pytest.mark.parametrize("blank", [[], ["east,2002,NA,0.1"]])
def test_each_coverage_is_a_series_of_its_own(blank, tmp_path):
    rows = ["east,2001,300,0.1", "west,2001,100,0.4", "west,2002,90,0.4", "west,2003,80,0.4"]
    surveys = summed(surveyed(tmp_path, *rows, *blank))
    assert (surveys.names, surveys.absolute.tolist()) == (("ship", "ship (west)"), [True, False])
    assert (surveys.survey.tolist(), surveys.estimate.tolist()) == ([0, 1, 1], [[400, 90, 80]])
    assert surveys.prior_error.shape == (1, 2)


def test_a_lone_year_of_other_coverage_is_left_out(tmp_path):
    data = surveyed(tmp_path, "west,2001,9,0.4", "east,2002,30,0.1", "west,2003,8,0.4")
    assert summed(data).estimate.tolist() == [[9, 8]]
    assert left_out(data, pools_areas=True).tolist() == [False, True, False]


def test_indices_add_up_age_by_age(tmp_path):
    rows = ["east,2001,1,2", "west,2001,10,20", "east,2002,3,NA", "west,2002,30,40"]
    data = surveyed(tmp_path, *rows, head="area,year,1,2", kind="relative")
    surveys = summed(data)
    assert_array_equal(surveys.estimate, [[11, 22, 33, np.nan]])
    assert (surveys.youngest.tolist(), surveys.cv.any()) == ([1, 2, 1, 2], False)
    assert data.surveys.estimate[0, left_out(data, pools_areas=True)].tolist() == [40]


def test_blank_old_ages_are_settled_area_by_area(tmp_path):
    """The west's age 2 may hold its age 3, so is left out, though the east has both."""
    rows = [f"{area},{year},{ages}" for year in (2001, 2002) for area, ages in BLANK.items()]
    data = surveyed(tmp_path, *rows, "west,2003,10,20,30", head="area,year,1,2,3", kind="relative")
    data = replace(data, surveys=data.surveys.keep(data.surveys.year == 2001))
    assert_array_equal(data.surveys.estimate, [[1, 2, 3, 10, np.nan, np.nan]])


def test_a_minimum_or_a_count_joins_a_sum(tmp_path):
    text = """
        survey,kind,area,year,estimate,cv,sightings,coverage
        ship,absolute,east,2001,300,0.1,,
        ship,minimum,west,2001,100,0.4,,
        ship,absolute,east,2002,60,0.1,,
        ship,low,west,2002,,0.1,4,0.1
        ship,low,east,2003,,0.1,1,0.2
        ship,low,west,2003,,0.1,2,0.2
    """
    surveys = summed(read(tmp_path, catch_at_age=TWO_AREAS, surveys=text).data)
    assert surveys.form.tolist() == [Form.MINIMUM, Form.LOGNORMAL, Form.SIGHTINGS]
    assert (surveys.estimate.tolist(), surveys.coverage.tolist()) == ([[400, 100, 3]], [1, 1, 0.2])
    assert surveys.cv[1] ** 2 == pytest.approx(0.6**2 * 0.01 + 0.4**2 * (0.01 + 1 / 4))


def test_samples_of_ages_count_by_the_animals_in_their_areas(tmp_path):
    """The east has 30 animals of weight 1, and the west 10 of weight 2."""
    text = """
        survey,kind,area,year,age,estimate,unit
        ship,relative,east,2001,,30,biomass
        ship,aged,east,2001,1,10,biomass
        ship,aged,east,2001,2,0,biomass
        ship,relative,west,2001,,20,biomass
        ship,aged,west,2001,1,0,biomass
        ship,aged,west,2001,2,10,biomass
    """
    data = read(tmp_path, catch_at_age=TWO_AREAS, surveys=text, stock_weight=WEIGHTS).data
    assert_allclose(summed(data).estimate, [[50, 15, 5]])


def test_estimates_before_the_first_catch_add_up_too(tmp_path):
    rows = ["east,1990,300,0.1", "west,1990,100,0.4", "west,1995,9,0.4", "west,2001,9,0.4"]
    (earlier,) = pooled(surveyed(tmp_path, *rows), frozenset()).earlier.estimates
    assert earlier == ("ship", "all", 1990, 400, pytest.approx(50 / 400))
