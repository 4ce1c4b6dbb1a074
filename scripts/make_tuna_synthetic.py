"""Writes the tables of the bundled stock tuna_synthetic. Every value is synthetic."""

import numpy as np

from stocks.files.stock import BUNDLED

YEARS = np.arange(1995, 2025)
CATCHES = {  # tonnes a year, linear between these
    ("purse_seine", "west"): {1995: 2000, 2005: 14000, 2014: 16000, 2024: 11000},
    ("longline", "west"): {1995: 500, 2005: 1500, 2024: 1500},
    ("longline", "east"): {1995: 3000, 2003: 14000, 2012: 13000, 2024: 8000},
}
SEASONS = {"purse_seine": (0.1, 0.4, 0.4, 0.1), "longline": (0.35, 0.15, 0.15, 0.35)}
MORTALITY = (0.5, 0.4, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3)
"""From age 1. It is what the estimators assume."""


def catches() -> list[str]:
    rows = ["fleet,area,year,season,weight"]
    for (fleet, area), knots in CATCHES.items():
        for year in YEARS:
            tonnes = np.interp(year, list(knots), list(knots.values()))
            for season, share in enumerate(SEASONS[fleet], 1):
                rows.append(f"{fleet},{area},{year},{season},{tonnes * share:.0f}")
    return rows


def tables() -> dict[str, str]:
    mortality = ["age,mortality", *(f"{age},{m}" for age, m in enumerate(MORTALITY, 1))]
    lines = {"catch.csv": catches(), "mortality.csv": mortality}
    return {name: "\n".join(["# Synthetic data.", *rows, ""]) for name, rows in lines.items()}


if __name__ == "__main__":
    for name, text in tables().items():
        (BUNDLED / "tuna_synthetic" / name).write_text(text)
