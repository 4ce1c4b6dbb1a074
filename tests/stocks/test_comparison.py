"""A truth in an estimator's own terms, on populations small enough to add up by hand."""

import numpy as np
import pytest

from stocks.choices import Choices, Start
from stocks.comparison import Comparison, Side, Unlike
from stocks.population import Population, Series
from stocks.statistics import Statistic, evaluate

STOCKS = {"W": ("west",), "E": ("east",)}


def side(stocks=STOCKS, years=range(2000, 2006), ages=range(7), calves=1, plus=1.0, **more):
    """There are 100 animals for each year of age plus one, and ten times as many in the east."""
    years, ages = np.array(years), np.array(ages)
    size = np.array([1 if name == "W" else 10 for name in stocks])[:, None, None]
    series = {
        "numbers": Series(("stock", "year", "age"), 100.0 * (ages + 1) * size + 0 * years[:, None]),
        "mortality": Series(("age",), 0.1 + 0 * ages),
        **more,
    }
    axes = {"stock": np.array(list(stocks)), "year": years, "age": ages}
    axes |= {dim: np.array(["all"]) for dim in ("fleet", "survey", "area")}
    batch = {name: Series(one.dims, one.values[None]) for name, one in series.items()}
    start = Start.UNFISHED if calves else Start.GIVEN
    choices = Choices(start=start, plus_group=bool(plus), recruit_class=calves)
    return Side(Population(axes, batch, choices), stocks)


def true_value(estimate, truth=None, **statistic):
    truth, statistic = truth or side(), Statistic(**statistic)
    plain = evaluate([statistic], truth.population)[:, 0]
    value, unlike = Comparison(truth, estimate).true_value(statistic, plain)
    return value.item(), unlike


def test_the_same_terms_change_nothing():
    assert true_value(side(), of="numbers", ages=2) == (3300, Unlike(0))


def test_some_stocks_are_set_against_the_same():
    assert true_value(side({"W": ("west",)}), of="numbers", ages=2) == (300, Unlike.STOCKS)
    as_one = side({"both": ("west", "east")})
    assert true_value(as_one, of="numbers", ages=2)[0] == 3300


def test_part_of_a_true_stock_is_undefined():
    value, unlike = true_value(
        side({"W": ("west",)}), side({"all": ("west", "east")}), of="abundance"
    )
    assert np.isnan(value)
    assert unlike == Unlike.STOCKS


def test_a_plus_group_is_set_against_all_older_ages():
    younger = side(ages=range(5))
    assert true_value(younger, of="numbers", ages=4, stock="W") == (500 + 600 + 700, Unlike.AGES)
    assert true_value(side(ages=range(5), plus=0.0), of="numbers", ages=4, stock="W")[0] == 500


def test_one_age_within_the_true_plus_group_is_undefined():
    assert np.isnan(true_value(side(ages=range(10)), of="numbers", ages=6)[0])
    assert true_value(side(ages=range(10)), of="numbers", ages=(6, 9), stock="W")[0] == 700


def test_grouped_recruits_are_set_against_the_same_ages():
    grouped = side(years=[2002, 2005], ages=[2, 5], calves=0)
    value, unlike = true_value(grouped, of="recruits", years=2005, stock="W")
    assert (value, Unlike.AGES in unlike) == (200 + 300 + 400, True)


def test_capacity_of_females_is_set_against_that_of_females():
    capacity = {"capacity": Series(("stock",), np.array([1000.0, 0.0]))}
    truth = side(maturity=Series(("age",), 1.0 * (np.arange(7) >= 3)), **capacity)
    value, unlike = true_value(side(ages=range(1, 7), calves=0, **capacity), truth, of="capacity")
    assert value == pytest.approx(1000 / 2 * np.exp(-0.1 * 2))
    assert Unlike.DEFINITION in unlike
