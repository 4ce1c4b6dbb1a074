"""Lowestoft folders as working groups keep them, all made from the synthetic fish stock."""

import shutil

import numpy as np
import pytest

from stocks import tidy
from stocks.errors import InputError
from stocks.files.stock import read_stock
from stocks.files.writing import write_lowestoft, write_tables
from tests.support import truths
from tests.support.common import stock
from tests.support.lowestoft import matrix

FISH = stock("fish_synthetic").data
TABLES = tidy.tables(FISH)
CATCH = FISH.catch_at_age.numbers[0, 0, 0]


@pytest.fixture
def lowestoft(tmp_path):
    write_lowestoft(TABLES, tmp_path)
    return tmp_path


def edit(path, line, change):
    lines = path.read_text().split("\n")
    lines[line - 1] = change(lines[line - 1])
    path.write_text("\n".join(lines))


def said(read):
    return "\n".join(read.notes), "\n".join(map(str, read.cautions))


def assert_clean(path, note="", warning=""):
    read = read_stock(path)
    notes, warnings = said(read)
    assert read.data.digest() == FISH.digest()
    assert note in notes
    assert warning in warnings if warning else not warnings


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


@pytest.mark.parametrize(
    ("file", "message"),
    [("nm.dat", "mortality is missing at age 1 in 1997"), ("sw.dat", ".* though some were caught")],
)
@pytest.mark.parametrize("model", ["adapt", "scaa", "state_space"])
def test_a_gap_in_biology_is_refused_by_a_model_that_takes_it_as_known(
    lowestoft, file, message, model
):
    edit(lowestoft / file, 8, lambda row: f"-{row}")
    with pytest.raises(InputError, match=f"{file}, line 8: {message}"):
        truths.trial(lowestoft, {"e": {"model": model}}, {})


def test_an_index_in_any_order_with_stale_paths_and_absent_outputs(lowestoft):
    names = ["survey", "pm", "mo", "out f", "sw", "cn", "pf", "nm"]
    entries = [f"C:\\Old work\\{name.upper()}.DAT" for name in names]
    (lowestoft / "index.low").write_text("\n".join(["Stock", "1", *entries]))
    assert_clean(lowestoft, "OUT F.DAT: in the index but absent")


def test_control_and_output_files_are_passed_over(lowestoft):
    (lowestoft / "xsa.txt").write_text("Control\n100\n30 iterations\nrun1.out\nrun1.log\n")
    (lowestoft / "sam.dat").write_bytes(bytes(range(256)))
    matrix(lowestoft / "f.dat", 12, CATCH / CATCH.max())
    matrix(lowestoft / "n.dat", 13, 5 * CATCH)
    assert_clean(lowestoft, "not used: f.dat, n.dat, sam.dat, xsa.txt")


def test_files_are_known_by_their_codes_where_names_say_nothing(lowestoft):
    (lowestoft / "index.low").unlink()
    for i, path in enumerate(sorted(lowestoft.iterdir())):
        path.rename(lowestoft / f"file{9 - i}.xyz")
    assert_clean(lowestoft)


def test_swapped_names_are_settled_by_the_values_and_said(lowestoft):
    mortality, maturity = (lowestoft / "nm.dat").read_text(), (lowestoft / "mo.dat").read_text()
    (lowestoft / "nm.dat").write_text(maturity)
    (lowestoft / "mo.dat").write_text(mortality)
    assert_clean(lowestoft, warning="nm.dat is read as the maturity, though its name suggests")


def test_a_wrong_code_gives_way_to_the_name_and_is_said(lowestoft):
    edit(lowestoft / "mo.dat", 2, lambda _: "1 5")
    assert_clean(lowestoft, warning="its type code, 5, is that of natural mortality")


@pytest.fixture
def flr(lowestoft):
    """As FLR's writeVPA lays a stock out, with a third of the catch discarded."""
    given, weight = FISH.biology, FISH.biology["stock_weight"]
    total = (CATCH * weight).sum(axis=1, keepdims=True)
    files = {
        "LATON": (1, total * 0.75), "LANUM": (2, CATCH * 0.75), "WELAND": (3, weight * 1.1),
        "WEST": (4, weight), "NATMOR": (5, given["mortality"]), "MATPROP": (6, given["maturity"]),
        "FPROP": (7, given["f_before_spawning"]), "MPROP": (8, given["m_before_spawning"]),
        "F": (12, CATCH / CATCH.max()), "N": (13, 5 * CATCH), "DISTON": (21, total / 4),
        "DISNUM": (22, CATCH / 4), "WEDIS": (23, weight * 0.7), "CATON": (24, total),
        "CANUM": (25, CATCH), "WECA": (26, weight),
    }  # fmt: skip
    (folder := lowestoft / "flr").mkdir()
    for name, (code, values) in files.items():
        matrix(folder / f"west cod-{name}.txt", code, values)
    entries = (f"/home/someone/out/west cod-{name}.txt" for name in files)
    (folder / "west cod-INDEX.txt").write_text("\n".join(["Cod", "1", *entries]))
    shutil.copy(lowestoft / "survey.dat", folder / "fleet.txt")
    return folder


@pytest.mark.parametrize("way", ["folder", "index", "no index", "no catch", "catch of NA"])
def test_the_layout_of_flr(flr, way):
    if way == "no index":
        (flr / "west cod-INDEX.txt").unlink()
    if way == "no catch":
        for name in ("INDEX", "CANUM", "WECA"):
            (flr / f"west cod-{name}.txt").unlink()
    if way == "catch of NA":
        matrix(flr / "west cod-CANUM.txt", 25, np.nan * CATCH)
    data = read_stock(flr / "west cod-INDEX.txt" if way == "index" else flr).data
    np.testing.assert_allclose(data.catch_at_age.numbers[0, 0, 0], CATCH)
    np.testing.assert_allclose(data.biology["catch_weight"], FISH.biology["stock_weight"])
    for name, values in FISH.biology.items():
        assert np.array_equal(data.biology[name], values)
    assert data.surveys.names == ("summer",)


def test_landings_that_are_named_are_the_catch(flr):
    read = read_stock(flr / "west cod-LANUM.txt")
    np.testing.assert_allclose(read.data.catch_at_age.numbers[0, 0, 0], CATCH * 0.75)
    np.testing.assert_allclose(
        read.data.biology["catch_weight"], FISH.biology["stock_weight"] * 1.1
    )
    assert "holds landings, and is used as the whole catch" in said(read)[0]


@pytest.mark.parametrize("indexed", [True, False])
def test_of_several_catch_files_the_one_named_is_used(lowestoft, indexed):
    matrix(lowestoft / "cn_doubled.dat", 2, 2 * CATCH)
    if not indexed:
        (lowestoft / "index.low").unlink()
    assert_clean(lowestoft, warning="" if indexed else "cn_doubled.dat is not")
    doubled = read_stock(lowestoft / "cn_doubled.dat").data
    assert np.array_equal(doubled.catch_at_age.numbers[0, 0, 0], 2 * CATCH)
    assert (doubled.surveys.names, doubled.biology.keys()) == (("summer",), FISH.biology.keys())
    (lowestoft / "stock.toml").write_text('files.catch = "cn_doubled.dat"')
    assert read_stock(lowestoft).data.digest() == doubled.digest()


def test_two_stocks_in_one_folder_are_not_mixed(lowestoft):
    (lowestoft / "index.low").unlink()
    for path in list(lowestoft.iterdir()):
        shutil.copy(path, lowestoft / f"cod_{path.name}")
        path.rename(lowestoft / f"hake_{path.name}")
    matrix(lowestoft / "hake_nm.dat", 5, 2 * FISH.biology["mortality"])
    (lowestoft / "hake_mo.dat").unlink()
    assert_clean(lowestoft / "cod_cn.dat", warning="hake_survey.dat looks like surveys")
    assert "maturity" not in read_stock(lowestoft / "hake_cn.dat").data.biology
    with pytest.raises(InputError, match=r"cod_cn.dat, hake_cn.dat all look like the catch"):
        read_stock(lowestoft)


@pytest.mark.parametrize("count", ["1", "0", "100", "101 fleets", ""])
def test_a_tuning_file_is_known_whatever_its_count(lowestoft, count):
    (lowestoft / "index.low").unlink()
    edit(lowestoft / "survey.dat", 2, lambda _: count)
    (lowestoft / "survey.dat").rename(lowestoft / "q3.prn")
    assert_clean(lowestoft)


def test_fleets_beyond_the_count_are_read_and_warned_of(lowestoft):
    with (lowestoft / "survey.dat").open("a") as file:
        file.write("late\n2023 2024\n1 1 0 0\n1 1\n1 5\n1 6\n")
    read = read_stock(lowestoft)
    assert read.data.surveys.names == ("summer", "late")
    assert "declares 1 fleets on its second line, but has 2" in said(read)[1]


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("survey.dat", "", "survey.dat is empty"),
        ("survey.dat", "Tuning\n101\n", "survey.dat is empty"),
        ("survey.dat", "year age index\n2000 1 5\n2001 1 6\n", "survey.dat looks like surveys"),
        ("survey.dat", None, "names survey.dat, which is absent"),
        ("pf.dat", "", "pf.dat is empty"),
        ("nm.dat", None, "names nm.dat, which is absent"),
        ("old.dat", "T\n101\nold\n2023 2024\n1 1 0 0\n1 1\n1 5\n1 6\n", "old.dat looks like"),
        ("surveys.csv", "survey,year,estimate\na,2000,1\na,2001,2\n", "surveys.csv looks like"),
    ],
)
def test_data_that_are_lost_are_warned_of(lowestoft, name, text, warning):
    (lowestoft / name).unlink() if text is None else (lowestoft / name).write_text(text)
    assert warning in said(read_stock(lowestoft))[1]


@pytest.mark.parametrize(
    "text",
    [
        "Larvae\n1 3 2\n'YEAR' 'VPA' 'MLAI'\n2022 1 4\n2023 1 -1\n2024 1 6\n",
        'Larvae\n1 3 2\n"YEAR" "VPA" "MLAI"\n2022 1 4\n2024 1 6\n',
        "Larvae\n101\nMLAI\n2022 2024\n1 1 0 0\n-1 -1\n1 4\n1 NA\n1 6\n",
    ],
)
def test_an_index_of_biomass_in_its_own_file(lowestoft, text):
    (lowestoft / "larvae.txt").write_text(text)
    surveys = tidy.tables(read_stock(lowestoft).data)["surveys"]
    rows = surveys.query("survey != 'summer'")[["survey", "year", "estimate", "unit"]]
    assert rows.to_numpy().tolist() == [["MLAI", 2022, 4, "ssb"], ["MLAI", 2024, 6, "ssb"]]


def test_survey_ages_beyond_the_plus_group_are_pooled(lowestoft):
    rows = "1 1 2 3 4\n1 5 0 6 0\n1 7 8 -1 9\n"
    (lowestoft / "survey.dat").write_text(f"Tuning\n101\nold\n2022 2024\n1 1 0 0\n7 10\n{rows}")
    surveys = tidy.tables(read_stock(lowestoft).data)["surveys"]
    rows = surveys[["year", "first_age", "estimate"]].to_numpy().tolist()
    assert rows == [[2022, 7, 1], [2022, 8, 9], [2023, 7, 5], [2023, 8, 6], [2024, 7, 7]]


def test_a_weight_may_be_missing_where_nothing_was_caught(lowestoft):
    catch, weight = CATCH.copy(), FISH.biology["stock_weight"].copy()
    catch[3, 0], weight[3, 0], catch[5], weight[5] = 0, -1, -1, np.nan
    matrix(lowestoft / "cn.dat", 2, catch)
    matrix(lowestoft / "cw.dat", 3, weight)
    read = read_stock(lowestoft)
    assert np.isnan(read.data.catch_at_age.numbers[0, 0, 0, 5]).all()
    np.testing.assert_allclose(read.data.biology["catch_weight"], FISH.biology["stock_weight"])
    assert "cn.dat: negative values, in 2000, are read as missing" in read.notes


def test_the_biology_of_the_year_after_is_kept_for_a_survey_then(lowestoft, tmp_path_factory):
    weight = FISH.biology["stock_weight"]
    matrix(lowestoft / "sw.dat", 4, np.vstack([weight, 2 * weight[-1]]))
    assert_clean(lowestoft, "sw.dat: year 2025, beyond the catch's, left out")
    (lowestoft / "eggs.dat").write_text("Eggs\n101\neggs\n2024 2025\n1 1 0 0\n-1 -1\n1 4\n1 6\n")
    data = read_stock(lowestoft).data
    assert np.array_equal(data.biology_and_next("stock_weight")[-2:], [weight[-1], 2 * weight[-1]])
    for write in (write_lowestoft, write_tables):
        write(tidy.tables(data), folder := tmp_path_factory.mktemp("again"))
        assert np.array_equal(read_stock(folder).data.next_biology["stock_weight"], 2 * weight[-1])


def test_an_empty_catch_file_is_blamed_and_not_an_absent_file_that_is_not_needed(lowestoft):
    index = lowestoft / "index.low"
    index.write_text(index.read_text().replace("pm.dat", "pm.dat\nf.dat"))
    (lowestoft / "cn.dat").write_text("")
    with pytest.raises(InputError, match=r"there are no values in cn\.dat"):
        read_stock(lowestoft)


def test_an_empty_file_of_no_known_role_is_a_warning(lowestoft):
    (lowestoft / "ibts.dat").write_text("")
    assert_clean(lowestoft, warning="ibts.dat is empty")


@pytest.mark.parametrize("headings", ["", "year 1 2 3 4 5 6 7 8+\n", "1 2 3 4 5 6 7 8\n"])
def test_a_column_of_years_is_not_the_first_age(lowestoft, headings):
    for line, year in enumerate(FISH.years, 6):
        edit(lowestoft / "cn.dat", line, lambda row, year=year: f"{year} {row}")
    edit(lowestoft / "cn.dat", 6, lambda row: headings + row)
    assert_clean(lowestoft, "cn.dat: its rows start with the year")
    edit(lowestoft / "cn.dat", 3, lambda _: "1994 2023")
    with pytest.raises(InputError, match=r"starts with 1995, but .* is that of 1994"):
        read_stock(lowestoft)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("2023 3 4\n2024 5 6", ""),
        ("2023 2 6 8\n2024 2 10 12", ""),
        ("2023 2 6 8 0\n2024 2 10 12 0", ""),
        ("2023 2 6 8\n2024 3 15 18", "the next value is taken for effort"),
        ("2023 3 4 1 1\n2024 5 6 1 1", "the next value is taken for the first age"),
    ],
)
def test_tuning_rows_that_start_with_the_year(lowestoft, rows, warning):
    (lowestoft / "survey.dat").write_text(f"Tuning\n101\nq1\n2023 2024\n1 1 0 0\n1 2\n{rows}\n")
    read = read_stock(lowestoft)
    assert read.data.surveys.estimate[0].tolist() == [3, 4, 5, 6]
    assert warning in said(read)[1] if warning else not read.cautions


@pytest.fixture
def parts(lowestoft):
    """Landings and discards, with no index."""
    for name in ("index.low", "cn.dat"):
        (lowestoft / name).unlink()
    matrix(lowestoft / "ln.dat", 2, 0.75 * CATCH)
    matrix(lowestoft / "dn.dat", 22, 0.25 * CATCH)
    matrix(lowestoft / "lw.dat", 3, FISH.biology["stock_weight"])
    return lowestoft


def test_two_files_of_discards_are_not_none(parts):
    shutil.copy(parts / "dn.dat", parts / "dn_old.dat")
    (parts / "dn.dat").rename(parts / "dn_new.dat")
    with pytest.raises(InputError, match=r"all look like the discards.*files\.discards"):
        read_stock(parts)


def test_discards_without_weights_are_warned_of(parts):
    assert "discards have no weights, so are given those of lw.dat" in said(read_stock(parts))[1]


def test_a_catch_that_is_named_as_the_landings_brings_its_weights(parts):
    (parts / "ln.dat").rename(parts / "cn.dat")
    (parts / "lw.dat").rename(parts / "cw.dat")
    matrix(parts / "dw.dat", 23, 0.2 * FISH.biology["stock_weight"])
    (parts / "stock.toml").write_text('files.landings = "cn.dat"')
    biology = read_stock(parts).data.biology
    np.testing.assert_allclose(biology["catch_weight"], 0.8 * biology["stock_weight"])


def test_a_year_after_that_is_padded_with_zeros_is_as_the_year_before(lowestoft):
    for name, code, key in (("sw.dat", 4, "stock_weight"), ("mo.dat", 6, "maturity")):
        matrix(lowestoft / name, code, np.pad(FISH.biology[key], ((0, 1), (0, 0))))
    (lowestoft / "eggs.dat").write_text("Eggs\n101\neggs\n2024 2025\n1 1 0 0\n-1 -1\n1 4\n1 6\n")
    read = read_stock(lowestoft)
    for key in ("stock_weight", "maturity"):
        assert np.array_equal(read.data.biology_and_next(key)[-1], FISH.biology[key][-1])
    assert "left at 0 in 2025 is as in the year before" in said(read)[0]


def test_an_index_finds_a_file_in_another_folder_in_any_letter_case(lowestoft):
    (lowestoft / "data").mkdir()
    (lowestoft / "cn.dat").rename(lowestoft / "data/cn.dat")
    index = lowestoft / "index.low"
    index.write_text(index.read_text().replace("cn.dat", "Data\\CN.DAT"))
    assert_clean(lowestoft)


@pytest.mark.parametrize("mark", ["#'@weight", "#' @weight", "#'@cor"])
def test_what_sam_keeps_in_comments_is_refused_and_not_passed_over(lowestoft, mark):
    with (lowestoft / "cn.dat").open("a") as file:
        file.write(f"{mark}\n#' matrix(2, 30, 8)\n")
    with pytest.raises(
        InputError, match=r"cn\.dat, line \d+: (has SAM's 'cor'|its weights are not)"
    ):
        read_stock(lowestoft)


@pytest.mark.parametrize(
    ("name", "text"),
    [("catch.csv", "year,catch\n1995,7\n"), ("mortality.csv", "age,value\n1,0.9\n")],
)
def test_a_table_beside_them_changes_nothing_and_is_named(lowestoft, name, text):
    (lowestoft / name).write_text(text)
    assert_clean(lowestoft, warning=f"not used beside Lowestoft or ASAP files: {name}.")


def test_they_are_named_where_tables_of_catch_at_age_come_first(lowestoft):
    write_tables(TABLES, lowestoft)
    assert_clean(lowestoft, warning="files beside catch_at_age.csv are not used")
    assert_clean(lowestoft / "index.low", warning="not used beside Lowestoft")
