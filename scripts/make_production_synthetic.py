"""Writes the tables of the bundled stock production_synthetic. Every value is synthetic."""

import numpy as np

from stocks.data import Floats
from stocks.files.stock import BUNDLED

YEARS = np.arange(1985, 2025)
MSY, UNFISHED_BIOMASS = 10_000.0, 100_000.0
"""Of Schaefer's curve, in tonnes."""
F = {1985: 0.03, 2002: 0.42, 2009: 0.12, 2024: 0.17}
"""Linear between these years."""
CATCHABILITY, PRODUCTION_SD, F_SD, CATCH_SD, INDEX_SD = 1e-3, 0.08, 0.1, 0.05, 0.12
_STEPS = 16


def simulated(noise: float = 1.0) -> tuple[Floats, Floats]:
    """The catch, and an index of biomass as each year starts. `noise` multiplies every SD."""
    random, biomass, rows = np.random.default_rng(1), UNFISHED_BIOMASS, []
    for usual in np.interp(YEARS, list(F), list(F.values())):
        start, catch, f = biomass, 0.0, usual * np.exp(noise * F_SD * random.normal())
        for error in noise * PRODUCTION_SD * random.normal(size=_STEPS) / np.sqrt(_STEPS):
            catch += f * biomass / _STEPS
            growth = 4 * MSY / UNFISHED_BIOMASS * (1 - biomass / UNFISHED_BIOMASS)
            biomass *= np.exp((growth - f) / _STEPS + error)
        errors = noise * random.normal(size=2) * (CATCH_SD, INDEX_SD)
        rows.append((catch, CATCHABILITY * start) * np.exp(errors))
    catches, index = np.transpose(rows)
    return catches, index


def tables(noise: float = 1.0) -> dict[str, str]:
    catches, index = (zip(YEARS, values, strict=True) for values in simulated(noise))
    lines = {
        "catch.csv": ["year,weight", *(f"{year},{one:.0f}" for year, one in catches)],
        "surveys.csv": [
            "survey,kind,unit,cv,year,estimate",
            *(f"cpue,relative,biomass,{INDEX_SD},{year},{one:.2f}" for year, one in index),
        ],
    }
    return {name: "\n".join(["# Synthetic data.", *rows, ""]) for name, rows in lines.items()}


if __name__ == "__main__":
    for name, text in tables().items():
        (BUNDLED / "production_synthetic" / name).write_text(text)
