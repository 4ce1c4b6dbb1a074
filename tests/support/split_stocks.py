"""Small synthetic stocks with sexes, seasons, areas, discards and tags, written as tables."""

import textwrap

import numpy as np

from stocks.files import frames
from stocks.files.stock import BUNDLED, read_stock
from stocks.files.writing import write_tables

AGES = """
    year,1,2,3
    2001,10,20,30
    2002,40,50,60
"""
TWO_AREAS = """
    area,year,1,2,3
    east,2001,10,20,30
    east,2002,10,20,30
    east,2003,10,20,30
    west,2001,1,2,7
    west,2002,1,2,7
    west,2003,1,2,7
"""
WEIGHTS = "age,value\n1,1\n2,2\n3,4"


def write(folder, toml="", **tables):
    folder.mkdir(exist_ok=True)
    (folder / "stock.toml").write_text(f"synthetic = true\n{toml}")
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(textwrap.dedent(text).strip() + "\n")
    return folder


def read(folder, toml="", **tables):
    return read_stock(write(folder, toml, **tables))


def assert_reads_back(stock, folder):
    """From its pandas tables, and from those as files."""
    tables = frames.of_stock(stock)
    write_tables(tables, write(folder))
    (folder / "stock.toml").write_text(f"seasons = {stock.data.seasons}")
    assert frames.read_frames(tables).data.digests() == stock.data.digests()
    again = read_stock(folder).data.digests()
    assert again | {"stocks": ""} == stock.data.digests() | {"stocks": ""}


def fish_in_two_areas(folder):
    """The bundled synthetic fish, with a quarter of each catch and estimate in the west."""
    tables = frames.of_stock(read_stock(BUNDLED / "fish_synthetic"))
    for name, column in (("catch_at_age", "catch"), ("surveys", "estimate")):
        whole = tables[name]
        split = whole.loc[whole.index.repeat(2)].assign(area=np.tile(["east", "west"], len(whole)))
        tables[name] = split.assign(**{column: split[column] * np.tile([0.75, 0.25], len(whole))})
    write_tables(tables, write(folder))
    return folder
