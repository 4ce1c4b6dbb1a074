"""Length at age, which follows each cohort, and selection by length."""

import math

from operating_models.dynamics.processes import Growth
from operating_models.kernels import inner
from stocks.data import Floats


@inner
def spread_over_lengths(growth: Growth, length: Floats, shares: Floats) -> None:
    """Give the first age class its length, then fill `shares` as (stock, sex, age, length)."""
    replicates, stocks, sexes, ages, classes = shares.shape
    for r in range(replicates):
        for stock in range(stocks):
            for sex in range(sexes):
                grown = growth.first_age - growth.age_at_zero[r, stock, sex]
                short = math.exp(-growth.rate[r, stock, sex] * grown)
                length[r, stock, sex, 0] = growth.asymptote[r, stock, sex] * (1 - short)
                spread = growth.sd[r, stock, sex] * math.sqrt(2)
                for age in range(ages):
                    mean, longer = length[r, stock, sex, min(age, length.shape[3] - 1)], 1.0
                    for i in range(classes - 1):
                        beyond = math.erfc((growth.edges[i] - mean) / spread) / 2
                        shares[r, stock, sex, age, i], longer = longer - beyond, beyond
                    shares[r, stock, sex, age, -1] = longer


@inner
def select_by_length(at_length: Floats, shares: Floats, selectivity: Floats) -> None:
    """Multiply `selectivity`, as (fleet, area, stock, sex, age), by its mean over lengths."""
    replicates, fleets, areas, stocks, sexes, ages = selectivity.shape
    for r in range(replicates):
        for fleet in range(fleets):
            for area in range(areas):
                for stock in range(stocks):
                    for sex in range(sexes):
                        for age in range(ages):
                            mean = 0.0
                            for i in range(shares.shape[4]):
                                share = shares[r, stock, sex, age, i]
                                mean += share * at_length[r, fleet, area, sex, i]
                            selectivity[r, fleet, area, stock, sex, age] *= mean


@inner
def grow(growth: Growth, years: float, length: Floats) -> None:
    """L[a + 1] = L_inf - (L_inf - L[a]) exp(-k), at this step's k."""
    replicates, stocks, sexes, ages = length.shape
    for r in range(replicates):
        for stock in range(stocks):
            for sex in range(sexes):
                limit = growth.asymptote[r, stock, sex]
                left = math.exp(-years * growth.rate[r, stock, sex])
                for age in range(ages - 1, 0, -1):
                    length[r, stock, sex, age] = (
                        limit - (limit - length[r, stock, sex, age - 1]) * left
                    )
