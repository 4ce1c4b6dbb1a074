"""Workbooks, wide tables and damaged files of every format, made from the synthetic fish stock."""

import json
import re
import shutil
import tomllib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from experiments.catalogue import examples
from experiments.cli import main
from experiments.reading.reader import read_trial
from stocks import tidy
from stocks.errors import InputError
from stocks.files.stock import BUNDLED, bundled_names, read_stock
from stocks.files.writing import write_lowestoft, write_tables
from tests.support.asap_files import asap_text
from tests.support.common import stock

FISH = stock("fish_synthetic").data
TABLES = tidy.tables(FISH)
CATCH = TABLES["catch_at_age"].pivot(index="year", columns="age", values="catch")


@pytest.fixture
def lowestoft(tmp_path):
    write_lowestoft(TABLES, tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "name", [n for n in bundled_names() if not n.startswith(("minke_syn", "synth"))]
)
def test_tidy_tables_read_back(tmp_path, name):
    tables = tidy.tables(stock(name).data)
    write_tables(tables, tmp_path)
    for table, again in tidy.tables(read_stock(tmp_path).data).items():
        pd.testing.assert_frame_equal(again, tables[table])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", ["long", "ages across", "years across", "no corner"])
def test_layouts(tmp_path, layout, suffix):
    table = {
        "long": TABLES["catch_at_age"].set_index("year"),
        "ages across": CATCH.rename(columns={8: "8+"}),
        "years across": CATCH.T.rename(columns=lambda y: f"{y}/{(y + 1) % 100:02}"),
        "no corner": CATCH.T.rename_axis(None).add_prefix("X"),
    }[layout]
    path = tmp_path / f"cod.{suffix}"
    table.to_csv(path) if suffix == "csv" else table.to_excel(path)
    data = read_stock(path).data
    assert np.array_equal(data.catch_at_age.numbers, FISH.catch_at_age.numbers)
    assert (data.years[0], data.ages[-1]) == (1995, 8)


def test_a_workbook_holds_a_whole_stock_and_errors_name_its_sheet(tmp_path):
    def save(tables):
        with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
            for name, table in tables.items():
                table.to_excel(
                    book, sheet_name=name.replace("_", " ").title(), index=False, startrow=2
                )
        return tmp_path / "stock.xlsx"

    assert read_stock(save(TABLES)).data.digest() == FISH.digest()
    with pytest.raises(InputError, match=r"sheet Maturity, line 4: maturity is 2"):
        read_stock(save(TABLES | {"maturity": TABLES["maturity"].assign(maturity=2)}))


def test_check_and_init(lowestoft, capfd):
    assert main(["check", str(lowestoft), "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)
    assert (summary["years"], summary["ages"]) == ([1995, 2024], [1, 8])
    assert summary["surveys"] == ["summer"]
    assert summary["catch_numbers"]["2024"] == pytest.approx(CATCH.loc[2024].sum())
    for source in (str(lowestoft), "minke_1999_iv", "minke_2008", "sei_synthetic"):
        assert main(["init", source, "--no-fits"]) == 0
        (lowestoft / "trial.toml").write_text(text := capfd.readouterr().out)
        trial = read_trial(lowestoft / "trial.toml")
        assert list(trial.estimators) == list(tomllib.loads(text)["estimators"])
        assert len(trial.operating_models) == len(trial.estimators)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("catch_at_age.csv", "year,age,catch\n" + "2000,1,1\n" * 400_000),
        ("catch_at_age.csv", "year,1,2\n" + "".join(f"{y},1,1\n" for y in range(1000, 9000))),
        ("stock.dat", "9999\n1\n3\n-23456\n"),
    ],
    ids=["lines", "years", "asap years"],
)
def test_limits(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=r"limit|from 1 to 500"):
        read_stock(tmp_path)


WORDS = [
    "",
    "0",
    "-1",
    "1e999",
    "9999999",
    "NA",
    "x",
    '"',
    "\n",
    ",",
    "[",
    "true",
    "1.5",
    "\0",
    "{}",
]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    root = tmp_path_factory.mktemp("samples")
    for name in ("fish_synthetic", "sei_synthetic"):
        shutil.copytree(BUNDLED / name, root / name)
    for name in ("lowestoft", "asap", "workbook", "trials"):
        (root / name).mkdir()
    write_lowestoft(TABLES, root / "lowestoft")
    (root / "asap/stock.dat").write_text(asap_text())
    CATCH.to_excel(root / "workbook/catch_at_age.xlsx")
    for name in ("fish_cross_test", "minke_1999_retrospective", "sei_design"):
        shutil.copy(examples()[name], root / "trials")
    return sorted(root.glob("*/*"))


@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(draw=st.data())
def test_damaged_input_is_read_or_cleanly_refused(samples, draw):
    path = draw.draw(st.sampled_from(samples))
    original = path.read_bytes()
    parts = re.split(rb"([\w.]+)", original)
    for _ in range(draw.draw(st.integers(1, 3))):
        where = draw.draw(st.integers(0, min(len(parts), 200) - 1) | st.integers(0, len(parts) - 1))
        parts[where] = draw.draw(st.sampled_from(WORDS)).encode()
    path.write_bytes(b"".join(parts[: draw.draw(st.none() | st.integers(0, len(parts)))]))
    try:
        with suppress(InputError):
            data = (
                read_trial(path) if path.parent.name == "trials" else read_stock(path.parent)
            ).data
            assert not any(
                (array < 0).any() or np.isinf(array).any() for array in data.observations()
            )
    finally:
        path.write_bytes(original)
