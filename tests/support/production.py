"""Stocks that have only catches and indices: Polacheck's three."""

import pandas as pd

from tests.support.common import shared_file

STOCKS = ("albacore", "lobster", "hake")


def spict(table):
    return pd.read_csv(shared_file(f"public/production/{table}.csv"))


def write(folder, catch, index, **columns):
    """Each is a Series by year."""
    folder.mkdir(exist_ok=True)
    catch.rename("weight").rename_axis("year").to_csv(folder / "catch.csv", na_rep="NA")
    rows = index.rename("estimate").rename_axis("year").reset_index()
    rows.assign(survey="cpue", unit="biomass").assign(**columns).to_csv(
        folder / "surveys.csv", index=False
    )
    return folder


def write_polacheck(name, folder):
    table = spict(name).set_index("year")
    return write(folder, table["catch"], table["index"])
