"""Lowestoft, ASAP, workbooks and wide tables, all made from the synthetic fish stock."""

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
from experiments.trial import read_trial
from stocks import tidy
from stocks.errors import InputError
from stocks.files.stock import BUNDLED, bundled_names, read_stock
from stocks.files.writing import write_lowestoft, write_tables
from tests.support import stock

FISH = stock("fish_synthetic").data
TABLES = tidy.tables(FISH)
CATCH = TABLES["catch_at_age"].pivot(index="year", columns="age", values="catch")


@pytest.fixture
def lowestoft(tmp_path):
    write_lowestoft(TABLES, tmp_path)
    return tmp_path


def edit(path, line, change):
    lines = path.read_text().split("\n")
    lines[line - 1] = change(lines[line - 1])
    path.write_text("\n".join(lines))


def asap_text():
    """Three years, three ages, two fleets and two indices, of which one is switched off."""
    selectivity = ["0.5 1 0 1", "1 -1 0 1", "1 -1 0 1", *["0 0 0 0"] * 6]
    index = [f"{year} {total} 0.3 1 2 1 20" for year, total in ((2001, 8), (2002, -1), (2003, 6))]
    parts = [
        "# Synthetic\n3\n2001\n3\n2\n1\n2", "0.2 " * 9, "0\n0.25", "0 0.5 1 " * 3, "1",
        "1 2 3 " * 3, "1 " * 8, "1 " * 6, "1", *selectivity, "1 1\n3 3\n2 3\n1\n0\n0.5 1",
        *["10 20 30 140"] * 3, *["0.5 0.25 0.25 35"] * 3, *["4 0 0 4"] * 3, *["0 0 0 0"] * 3,
        "0 " * 18, "2 1\n2 2\n1 1\n4 -1\n-1 -1\n1 1\n1 1\n3 3\n1 0\n1 0", *selectivity * 2,
        *index * 2, "1 " * 8, "0.5 " * 3, "1 " * 6, "0.1 " * 12, "50 0 " * 3, "0 " * 17, "-23456",
        "#$trawl\n#$line\n#$spring\n#$autumn",
    ]  # fmt: skip
    return "\n".join(parts)


@pytest.mark.parametrize("name", [n for n in bundled_names() if n != "minke_synthetic"])
def test_tidy_tables_read_back(tmp_path, name):
    tables = tidy.tables(stock(name).data)
    write_tables(tables, tmp_path)
    for table, again in tidy.tables(read_stock(tmp_path).data).items():
        pd.testing.assert_frame_equal(again, tables[table])


@pytest.mark.parametrize("way", ["folder", "index", "names"])
def test_lowestoft_files_read_back(lowestoft, way):
    if way == "names":
        (lowestoft / "index.low").unlink()
    path = lowestoft / "index.low" if way == "index" else lowestoft
    assert read_stock(path).data.digest() == FISH.digest()


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda row: row + "\t ! checked in 2024", None),
        (lambda row: row.replace(" ", ","), None),
        (lambda row: row.replace(" ", ", "), None),
        (lambda row: row.replace(" ", "\n", 1), None),
        (lambda row: row + " 5", "beyond the 8 declared"),
    ],
)
def test_lowestoft_rows_as_people_write_them(lowestoft, change, note):
    edit(lowestoft / "cn.dat", 8, change)
    read = read_stock(lowestoft)
    assert read.data.digest() == FISH.digest()
    assert note is None or any(note in one for one in read.notes)


@pytest.mark.parametrize(
    ("code", "rows", "expected"),
    [
        (2, "1 2 3 4 5 6 7 8", np.arange(1, 9)),
        (3, "0.3", 0.3),
        (5, "\n".join(map(str, range(1, 31))), np.arange(1, 31)[:, None]),
    ],
)
def test_format_codes(lowestoft, code, rows, expected):
    (lowestoft / "nm.dat").write_text(f"M\n1 5\n1995 2024\n1 8\n{code}\n{rows}\n")
    assert (read_stock(lowestoft).data.biology["mortality"] == expected).all()


def test_effort_missing_values_and_an_index_of_ssb(lowestoft):
    fleets = "eggs\n2023 2025\n1 1 0 0\n-1 -1\n2 10\n1 -1\n1 7\n"
    fleets += "young\n2024 2024\n1 1 .5 .75\n1 2\n1 NA 3\n"
    (lowestoft / "survey.dat").write_text(f"Tuning\n102\n{fleets}")
    surveys = tidy.tables(read_stock(lowestoft).data)["surveys"]
    rows = surveys[["survey", "year", "estimate", "first_age", "last_age", "unit", "end"]]
    assert rows.to_numpy().tolist() == [
        ["eggs", 2023, 5, 1, 8, "ssb", 0],
        ["eggs", 2025, 7, 1, 8, "ssb", 0],
        ["young", 2024, 3, 2, 2, "numbers", 0.75],
    ]


@pytest.mark.parametrize(
    ("file", "line", "change", "message"),
    [
        ("cn.dat", 8, lambda row: f"-{row}", "line 8: catch is -"),
        ("cn.dat", 8, lambda row: row.partition(" ")[2], "line 8: has 7 values"),
        ("cn.dat", 8, lambda row: row.replace(".", ","), "line 8: .*decimal points"),
        ("cn.dat", 3, lambda _: "1995 2025", "line 35: ends before the row for 2025"),
        ("cn.dat", 3, lambda _: "1 999999", "line 3: years 1 to 999999"),
        ("sw.dat", 3, lambda _: "1996 2025", "line 3: its years are 1996 to 2025"),
        ("mo.dat", 6, lambda row: row.replace("1.0", "100"), "line 6: .*fraction"),
        ("index.low", 4, lambda _: "canum.dat", "line 4: canum.dat is not in"),
    ],
)
def test_lowestoft_mistakes_name_their_line(lowestoft, file, line, change, message):
    edit(lowestoft / file, line, change)
    with pytest.raises(InputError, match=f"{file}, {message}"):
        read_stock(lowestoft)


def test_asap(tmp_path):
    (tmp_path / "stock.dat").write_text(asap_text())
    read = read_stock(tmp_path)
    data, surveys = read.data, tidy.tables(read.data)["surveys"]
    assert (data.fleets, data.surveys.names) == (("trawl", "line"), ("spring",))
    # Half of the trawl's discards die, and the line's ages are proportions.
    assert data.catch_at_age.numbers[0, :, 0, 0].tolist() == [[12, 20, 30], [10, 5, 5]]
    assert surveys.query("kind == 'relative'")["estimate"].tolist() == [8, 6]
    assert surveys.query("kind == 'aged' and year == 2002")["estimate"].tolist() == [5, 10, 5]
    assert (surveys["start"] == 0.25).all()
    assert read.about.defaults["scaa"]["fleets"]["trawl"]["selectivity"]["groups"] == (1,)
    assert any("autumn is switched off" in note for note in read.notes)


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
        assert main(["init", source]) == 0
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


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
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
