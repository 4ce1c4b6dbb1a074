import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_models.bootstrap import Bootstrap
from operating_models.streams import Streams
from stocks.ages import reading_matrix, split_classes
from stocks.description import Description
from stocks.errors import OptionError
from stocks.files.stock import read_stock
from stocks.population import Population, Series
from stocks.views import View
from tests.support.common import stock

# Synthetic. Fleet b aged nothing, and nothing was aged at lengths 6 and 8.
LENGTH_FILES = {
    "catch.csv": "fleet,year,catch\na,2000,100\nb,2000,50\n",
    "lengths.csv": "fleet,year,length,count\na,2000,5,10\na,2000,6,10\nb,2000,7,2\nb,2000,8,3\n",
    "age_at_length.csv": "fleet,year,length,age,count\na,2000,5,1,3\na,2000,5,2,1\na,2000,7,3,2\n",
}


@pytest.fixture
def measured(tmp_path):
    for name, text in LENGTH_FILES.items():
        (tmp_path / name).write_text(text)
    return read_stock(tmp_path).data


def test_keys_borrow_the_nearest_class_and_the_longer_in_a_tie(measured):
    catch = View(ages_from_lengths=True)(measured).catch_at_age
    np.testing.assert_allclose(catch.numbers[0, :, 0, 0], [[37.5, 12.5, 50], [0, 0, 50]])
    assert catch.aged.ravel().tolist() == [6, 0]


def test_bootstrapped_lengths_keep_their_sample_sizes_and_mean(measured):
    count = 4000
    series = {"numbers": Series((), np.ones(count)), "additional_cv": Series((), np.zeros(count))}
    streams = Streams(0, np.arange(count))
    _, data = Bootstrap().simulate(Description.of(Population({}, series)), measured, streams)
    assert (data.lengths.key.sum(axis=-1) == measured.lengths.key.sum(axis=-1)).all()
    catch = View(ages_from_lengths=True)(data).catch_at_age.numbers[:, 0, 0, 0]
    assert catch.std(axis=0).min() > 5
    np.testing.assert_allclose(catch.mean(axis=0), [37.5, 12.5, 50], atol=1)


def test_grouping_moris_annual_area_iv_gives_kitakados_cells():
    """Two papers print the same catches, one by year and one in cells."""
    annual, printed = stock("minke_2007_i").data, stock("minke_2005_iv").data
    cells = View(group=3)(annual)
    area = annual.areas.index("IV")
    assert cells.years.tolist() == printed.years.tolist()
    assert cells.ages.tolist() == printed.ages.tolist()
    ours = cells.catch_at_age.numbers[0, :, area].sum(axis=0)
    np.testing.assert_allclose(ours[6:], printed.catch_at_age.numbers[0, 1, 0, 6:], atol=2)
    assert (
        cells.catch_at_age.aged[0, :, area].sum(0) == printed.catch_at_age.aged.sum((0, 1, 2))
    ).all()
    assert set(cells.surveys.year) <= set(cells.years)


def test_grouping_refuses_a_last_cell_that_is_incomplete():
    with pytest.raises(OptionError, match="partway through a cell"):
        View(group={"size": 3, "ending": 2003})(stock("minke_2007_i").data)


def test_surveys_are_scaled_trended_and_omitted():
    data = stock().data
    view = View(
        scale_surveys={"IWC": 2},
        trend_surveys={"JARPA": 0.1},
        omit_surveys=[{"survey": "IWC", "years": 1989}],
    )
    factors = view(data).surveys.estimate[0] / data.surveys.estimate[0]
    np.testing.assert_allclose(factors, [2, np.nan, *np.exp([0, 0.3, 0.6, 0.6])])


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=8))
def test_splitting_classes_keeps_their_totals(numbers):
    single = split_classes(np.array(numbers, float), 2 + 3 * np.arange(len(numbers)))
    assert (single >= 0).all()
    np.testing.assert_allclose(single.reshape(-1, 3).sum(axis=1), numbers, atol=1e-9)


def test_reading_matrix_matches_misreading_animals_one_by_one():
    classes, random = np.arange(2, 30, 3), np.random.default_rng(0)
    read = random.choice([19, 20, 21], 200_000) * (1 + random.normal(0, 0.132, 200_000))
    counts = np.bincount(((np.rint(read).clip(1, 30) - 1) // 3).astype(int), minlength=10)
    np.testing.assert_allclose(reading_matrix(classes, classes, 0.132)[6], counts / 2e5, atol=0.004)
