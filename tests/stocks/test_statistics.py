import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocks.population import Population, Series
from stocks.statistics import Statistic, evaluate

YEARS, AGES = np.arange(2000, 2012, 3), np.array([2, 5, 8])


def value(growth=0.1, **definition):
    """Of a synthetic population that grows exponentially and halves with each age class."""
    numbers = 800 * np.exp(growth * (YEARS[:, None] - 2000)) / [1, 2, 4]
    series = {
        "numbers": Series(("year", "age"), numbers[None]),
        "mortality": Series(("age",), np.array([[0.1, 0.2, 0.6]])),
    }
    return evaluate(
        [Statistic(**definition)], Population({"year": YEARS, "age": AGES}, series)
    ).item()


def test_counts_add_over_ages_and_rates_average():
    assert value(of="numbers", years=2000) == 1400
    assert value(of="numbers", years=2000, ages=(5, 8)) == 600
    assert value(of="mortality", ages=(2, 5), years=2003) == pytest.approx(0.15)


def test_years_are_averaged():
    assert value(growth=0, of="recruits", years=(2000, 2009)) == 800


@given(st.floats(-0.3, 0.3))
def test_trend_is_per_year_not_per_step(growth):
    assert value(growth, of="numbers", trend=(2000, 2009)) == pytest.approx(growth, abs=1e-12)


def test_ratio_and_trend_over_ages():
    assert value(of="recruits", ratio=(2006, 2000)) == pytest.approx(np.exp(0.6))
    assert value(of="mortality", ratio=(8, (2, 5)), over="age") == pytest.approx(4)
    assert value(of="numbers", trend=(2, 8), over="age") == pytest.approx(-np.log(2) / 3)


def test_what_a_population_lacks_is_undefined_not_truncated():
    assert np.isnan(value(of="recruits", trend=(2000, 2015)))
    assert np.isnan(value(of="msyr"))
