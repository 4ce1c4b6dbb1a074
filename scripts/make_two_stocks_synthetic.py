"""Writes the one table of the bundled stock two_stocks_synthetic. Every value is synthetic."""

import numpy as np

from stocks.files.stock import BUNDLED

YEARS = np.arange(1991, 2021)
CATCHES = {  # a year, linear between these
    "West": {1991: 200, 1998: 900, 2008: 800, 2020: 400},
    "East": {1991: 100, 2002: 500, 2012: 500, 2020: 300},
}


def table() -> str:
    rows = [
        f"{area},{year},{np.interp(year, list(knots), list(knots.values())):.0f}"
        for area, knots in CATCHES.items()
        for year in YEARS
    ]
    return "\n".join(["# Synthetic data.", "area,year,catch", *rows, ""])


if __name__ == "__main__":
    (BUNDLED / "two_stocks_synthetic" / "catch.csv").write_text(table())
