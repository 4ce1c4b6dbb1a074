"""Stocks that have only catches and indices: Polacheck's three, and a synthetic one."""

import numpy as np
import pandas as pd

from tests.support.common import shared_file

STOCKS = ("albacore", "lobster", "hake")
SYNTHETIC = {"msy": 100.0, "unfished_biomass": 1000.0}


def spict(table):
    return pd.read_csv(shared_file(f"public/production/{table}.csv"))


def write(folder, catch, index, **columns):
    """Each is a Series by year."""
    folder.mkdir(exist_ok=True)
    catch.rename("weight").rename_axis("year").to_csv(folder / "catch.csv", na_rep="NA")
    rows = index.rename("estimate").rename_axis("year").reset_index()
    rows.assign(survey="cpue", unit="biomass").assign(**columns).to_csv(folder / "surveys.csv", index=False)
    return folder


def write_polacheck(name, folder):
    table = spict(name).set_index("year")
    return write(folder, table["catch"], table["index"])


def schaefer(years=30, noise=0.05, seed=1):
    """A synthetic stock that is fished down and let recover: its catch, and a biomass index."""
    random, biomass, rows = np.random.default_rng(seed), SYNTHETIC["unfished_biomass"], []
    for f in np.interp(range(years), [0, 0.45 * years, 0.6 * years, years], [0.03, 0.42, 0.1, 0.15]):
        start, catch = biomass, 0.0
        for _ in range(16):
            catch += f * biomass / 16
            biomass *= np.exp((0.4 * (1 - biomass / 1000) - f) / 16)
        rows.append(np.array([catch, 0.01 * start]) * np.exp(noise * random.normal(size=2)))
    table = pd.DataFrame(rows, range(1991, 1991 + years))
    return table[0], table[1]
