"""A synthetic fish population, small enough to work out by hand."""

import numpy as np

from stocks.choices import Choices
from stocks.population import Population, Series


def population(years, ages, own=(), choices=None, **by_age):
    by_age = {"numbers": 1, "f_before_spawning": 0, "m_before_spawning": 0} | by_age
    ones = np.ones((1, len(years), len(ages)))
    series = {name: Series(("year", "age"), ones * np.array(v)) for name, v in by_age.items()}
    for name, values in dict(own).items():
        series[name] = Series(("year",)[: np.ndim(values)], np.array([values], float))
    axes = {"year": np.array(years), "age": np.array(ages)}
    return Population(axes, series, choices or Choices())
