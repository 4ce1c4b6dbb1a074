"""Reading the folder of a Stock Synthesis run, as it is and as people have it."""

import gzip
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.description import describe
from experiments.reading.runs import ssb_msy
from scripts.make_synthesis_synthetic import write
from scripts.synthetic_run import WEIGHT, Settings
from stocks import tidy
from stocks.errors import InputError
from stocks.files.frames import read_frames
from stocks.files.stock import read_stock
from stocks.files.synthesis import folder as files
from stocks.reported import reported_catch
from tests.support.runs import SYNTHETIC, copied, printed, real, study

FILES = ("Report.sso", "CompReport.sso", "data.ss", "covar.sso")


def edit(folder, pattern, new, name="Report.sso"):
    text, count = re.subn(pattern, new, (folder / name).read_text(), count=1)
    assert count
    (folder / name).write_text(text)
    return folder


def assert_same_tables(folder, *names, atol=0):
    ours, clean = (tidy.tables(read_stock(one).data) for one in (folder, SYNTHETIC))
    for name in names or clean:
        pd.testing.assert_frame_equal(ours[name], clean[name], rtol=1e-4, atol=atol)


def test_the_script_writes_the_bundled_run_and_its_data_are_read(tmp_path):
    made = write(tmp_path, Settings())
    assert_same_tables(tmp_path)
    stock = read_stock(tmp_path)
    assert stock.about.synthetic
    tables = tidy.tables(stock.data)
    parts = tables["catch_parts"].groupby(["fleet", "part"])["amount"].agg(list)
    landed = [made.catch(one, 0, "retain", WEIGHT) for one in made.seasons]
    np.testing.assert_allclose(parts["trawl", "landings"], landed, 1e-5)
    discards = printed(stock, "DISCARD_OUTPUT", "obs")
    np.testing.assert_allclose(parts["trawl", "discards"], discards["obs"])
    index = tables["surveys"].query("unit == 'biomass'").dropna(subset="cv")
    np.testing.assert_allclose(index["estimate"][:30], printed(stock, "INDEX_2", "obs")["obs"])
    written = [row[-10 * 2 : -10] for row in files.rows_of_numbers(tmp_path / "data.ss")][-91:-1]
    np.testing.assert_allclose(stock.data.age_samples.counts[0, :, 0], written)


def test_zipped_files_in_any_case_with_windows_lines_give_the_same(tmp_path):
    for name in FILES:
        text = (SYNTHETIC / name).read_bytes().replace(b"\n", b"\r\n")
        (tmp_path / f"{name.upper()}.gz").write_bytes(gzip.compress(b"\xef\xbb\xbf" + text))
    assert_same_tables(tmp_path)
    assert read_stock(tmp_path).run.digest == read_stock(SYNTHETIC / "Report.sso").run.digest


@pytest.mark.parametrize("other", ["CompReport.sso", "data.ss"])
def test_either_other_file_gives_the_counts(tmp_path, other):
    copied(tmp_path, "Report.sso", other)
    assert_same_tables(tmp_path, "age_samples", "length_samples", atol=0.05)


def test_a_report_alone_gives_its_fit_and_design_and_says_what_is_missing(tmp_path):
    stock = read_stock(copied(tmp_path, "Report.sso"))
    assert "the folder lacks its data file and CompReport.sso" in stock.notes
    assert_same_tables(tmp_path, "catch", "catch_parts")
    assert np.isnan(stock.data.age_samples.counts).all()
    made = next(study(stock, {}).simulate(np.arange(1)))[1].data
    np.testing.assert_allclose(made.age_samples.counts.sum(axis=(2, 3)), 120)
    assert np.isfinite(made.catch_at_age.numbers).all()
    assert "its start is taken as known" in describe(str(tmp_path))


@pytest.mark.parametrize("share", np.linspace(0.03, 0.999, 12))
def test_a_report_that_is_cut_short_is_refused_with_the_section(tmp_path, share):
    text = (SYNTHETIC / "Report.sso").read_text()
    (tmp_path / "Report.sso").write_text(text := text[: int(share * len(text))])
    section = re.findall(r"(\w+) report:", text.replace("Dynamic_Bzero report:", ""))[-1]
    with pytest.raises(InputError, match=rf"Report.sso: ends in the section {section}.*starter.ss"):
        read_stock(tmp_path)


@pytest.mark.parametrize(
    "section",
    ["NUMBERS_AT_AGE", "AGE_SELEX", "TIME_SERIES", "Natural_Mortality", "SPAWN_RECRUIT"],
)
def test_a_missing_table_is_named_with_the_change_to_starter(tmp_path, section):
    edit(copied(tmp_path), rf"(?s)\n{section} report.*?\n\n", "\n")
    with pytest.raises(InputError, match=rf"no table in a section {section}.*In starter.ss, set"):
        read_stock(tmp_path)


@pytest.mark.parametrize(
    ("name", "pattern", "new", "words"),
    [
        ("Report.sso", "NatM_uniform", "Herm_Infl_age", "PARAMETERS: its fish change sex.*starter"),
        (
            "Report.sso",
            "\nMOVEMENT",
            "\nRECRUITMENT_DIST\nSettle# GP Area Seas Age\n1 1 1 1 1\n\nMOVEMENT",
            "RECRUITMENT_DIST: has recruits that settle after age 0.*starter",
        ),
        ("Report.sso", r"(1996 1 B TIME) \S+", r"\1 nan", r"NUMBERS_AT_AGE, line \d+: .* a number"),
        ("Report.sso", r"(1996 1 B TIME) \S+", r"\1", r"NUMBERS_AT_AGE, line \d+: has 23 values"),
        ("Report.sso", r"(?s).*", "", "is empty, or no report"),
        ("covar.sso", r"(?s)\n40 3 .*", "", "covar.sso: lacks some correlations"),
    ],
)
def test_damage_and_other_forms_are_refused(tmp_path, name, pattern, new, words):
    with pytest.raises(InputError, match=words):
        read_stock(edit(copied(tmp_path), pattern, new, name))


def test_a_history_that_cannot_be_rebuilt_is_warned_of_and_is_no_truth(tmp_path):
    stock = read_stock(edit(copied(tmp_path), r"(2010 1 B TIME \S+ \S+) \S+", r"\1 99"))
    assert "differs from it: numbers at age" in stock.cautions[0].finding
    with pytest.raises(InputError, match=r"NUMBERS_AT_AGE of .* cannot be rebuilt.*starter.ss"):
        study(stock, {})


def test_the_limit_is_on_the_unzipped_size(tmp_path, monkeypatch):
    zipped = gzip.compress((SYNTHETIC / "Report.sso").read_bytes())
    (tmp_path / "Report.sso.gz").write_bytes(zipped[:-99])
    with pytest.raises(InputError, match="is cut short, so cannot be unzipped"):
        read_stock(tmp_path)
    monkeypatch.setattr(files, "MAX_BYTES", len(zipped) + 1)
    with pytest.raises(InputError, match="is larger than the limit"):
        read_stock(tmp_path)


def test_sections_that_are_not_used_take_no_memory(tmp_path):
    def peak():
        tracemalloc.start()
        read_stock(tmp_path)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    copied(tmp_path)
    before, unused = peak(), ("1 1 1995" + " 0.123456" * 400 + "\n") * 8000
    edit(tmp_path, "\nBIOLOGY", f"\nNUMBERS_AT_LENGTH report:37\n{unused}\nBIOLOGY")
    assert peak() < before + len(unused) / 20


def test_check_shows_the_fit_and_its_gaps():
    text = describe("synthesis_synthetic")
    for words in ("2 sexes", "SSB at MSY 13,32", "numbers at age 0.000", "not carried over"):
        assert words in text


def test_real_tags_are_read():
    tags = rorqual.load(real("skipjack").path)
    released = printed(real("skipjack"), "TAG_Recapture", "nrelease")["nrelease"]
    assert tags["marks"]["count"].sum() == pytest.approx(released.sum())
    assert 0.05 < tags["recaptures"]["count"].sum() / released.sum() < 0.3


@pytest.mark.parametrize("name", [None, "simple-small", "red-snapper", "varying-growth"])
def test_the_loaded_tables_are_a_stock_for_our_estimators(name):
    """These have a youngest group of ages, eggs for SSB, and indices that none of them fits."""
    stock = real(name) if name else read_stock(SYNTHETIC)
    again = read_frames(rorqual.load(stock.path)).data
    np.testing.assert_allclose(again.biology["maturity"], stock.data.biology["maturity"])
    surveys = stock.data.surveys
    fitted = surveys.estimate[0, surveys.can_be_fitted[surveys.survey]]
    np.testing.assert_allclose(np.nansum(again.surveys.estimate), np.nansum(fitted))
    sums = (np.nansum(one.catch_at_age.numbers) for one in (again, stock.data))
    np.testing.assert_allclose(*sums)


@pytest.mark.parametrize(("basis", "years"), [(1, (2024, 2024)), (2, (2020, 2023))])
def test_benchmarks_may_take_the_years_of_the_forecast(tmp_path, basis, years):
    text = f"1\n2\n0.4\n0.4\n{'0 ' * 10}\n{basis} # basis\n1\n10\n1\n0 0 -4 -1 -999 0\n"
    (copied(tmp_path) / "forecast.ss").write_text(text)
    assert read_stock(tmp_path).run.benchmarks == {"years": years}


def test_the_curve_is_that_on_which_the_run_found_its_msy(tmp_path):
    usual = read_stock(SYNTHETIC).run
    curve = usual.recruits.stock_recruit
    rows = {"SSB_MSY": usual.ssb_msy, "SSB_unfished": curve.ssb0[0], "Recr_unfished": curve.r0[0]}
    edit(copied(tmp_path), "SSB_MSY .*", "\n".join(f"{k} {1.2 * v}" for k, v in rows.items()))
    stock = read_stock(tmp_path)
    assert ssb_msy(stock.run) == pytest.approx(1.2 * usual.ssb_msy, rel=1e-3)
    assert not stock.cautions


def test_another_runs_covariance_is_not_used(tmp_path):
    stock = read_stock(edit(copied(tmp_path), r"(SSB_2024 \S+)", r"\1 99"))
    assert stock.run.covariance is None
    assert "its SD of ssb_2024 is not that of the report" in stock.cautions[0].finding


def test_a_report_may_have_another_name(tmp_path):
    renamed = (copied(tmp_path) / "Report.sso").rename(tmp_path / "base.sso")
    assert read_stock(renamed).run.digest == read_stock(SYNTHETIC).run.digest


def test_sardines_last_catch_is_as_weighed_and_its_index_keeps_its_power():
    stock = real("sardine")
    assert reported_catch(stock.data, by_weight=True)[0, -1] == pytest.approx(53_628)
    assert stock.about.defaults["scaa"]["surveys"]["Rec_survey"]["power"] == 1.85
