"""Users' own code, for the tests of closed loops."""

import pandas as pd


def by_dates(data, year, previous):
    """A limit whose digits tell what it was given."""
    return 1000 + 10 * (data["catch_at_age"]["year"].max() - 2020) + (year - 2020) / 100


def fussy(year, previous, bad_year, step=100.0):
    if year == bad_year:
        raise ZeroDivisionError("no advice this year")
    return previous + step


def lowest_ssb(population):
    return population["ssb"].min()


class Flaky:
    """It fails once, and otherwise says that there are as many fish as its data have years."""

    def estimate(self, tables):
        years = tables["catch_at_age"]["year"].unique()
        return {"abundance": pd.Series(1.0 * len(years), years), "converged": years.max() != 2026}
