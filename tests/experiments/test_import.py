"""`rorqual import`, on synthetic objects that R saves, and on a working group's own files."""

import shutil
import tomllib

import numpy as np
import pytest

from estimators.contract import Request
from experiments.cli import main
from experiments.reading.reader import read_trial
from stocks.files.stock import read_stock
from stocks.surveys import Unit
from tests.support.common import shared_file
from tests.support.r_files import R, attributed, needs_r, sam_object, saved
from tests.support.r_objects import CAUGHT, STOCK, fl_index, fl_indices, fl_stock, quant, sam_fit

pytestmark = needs_r


@pytest.fixture
def run(tmp_path, capsys):
    """Imports into `tmp_path / "new"`, and gives the exit status and all that was printed."""

    def imported(*arguments):
        status = main(["import", *map(str, arguments), str(tmp_path / "new")])
        return status, "".join(capsys.readouterr())

    return imported


def trial_in(tmp_path):
    return read_trial(tmp_path / "new" / "trial.toml")


@pytest.mark.parametrize("name", ["fit.RData", "my fit.Rda", "fit.rds"])
def test_a_sam_fit_comes_in_with_its_weights_and_held_parameters(run, tmp_path, name):
    status, said = run(saved(tmp_path / name, final=sam_object(sam_fit())))
    assert status == 0, said
    assert "The objective equals" in said
    assert "SSB equals" in said
    trial = trial_in(tmp_path)
    np.testing.assert_allclose(trial.data.catch_at_age.numbers[0, :, 0], STOCK.catch)
    assert np.nansum(trial.data.catch_at_age.weight) == 4 * 0.25
    assert trial.estimators["sam"].held == {"recruitment_sd": pytest.approx(0.7)}


def test_data_that_were_changed_after_the_fit_are_found_out(run, tmp_path):
    fit = sam_fit(edited=lambda logs: logs + 1.5 * (np.arange(len(logs)) == 81))
    status, said = run(saved(tmp_path / "fit.RData", fit=sam_object(fit)))
    assert status == 1
    assert "SSB differs from the stored one" in said
    assert "the models or their data differ" in said
    assert "differ most at age 2 in 2010" in said


def test_a_fit_with_settings_that_are_lacking_is_still_a_truth(run, tmp_path):
    fit = sam_fit()
    fit["conf"] |= {"corFlag": 3, "fracMixF": 0.1, "stockWeightModel": 1}
    fit["pl"]["logSW"] = np.full((36, 4), np.log(2))
    status, said = run(saved(tmp_path / "fit.RData", fit=sam_object(fit)))
    assert status == 1
    assert "$corFlag" in said
    assert "$fracMixF" in said
    trial = trial_in(tmp_path)
    numbers = trial.estimators["fitted"].fit(trial.data, Request()).population.values("numbers")[0]
    np.testing.assert_allclose(numbers[:25], np.exp(fit["pl"]["logN"].T[:25]))
    np.testing.assert_allclose(trial.data.biology["stock_weight"], 2)
    assert (tmp_path / "new/measured/stock_weight.csv").exists()


def test_an_flstock_with_numbers_is_the_truth(run, tmp_path):
    files = saved(tmp_path / "a.rds", a=fl_stock()), saved(tmp_path / "b.RData", b=fl_indices())
    status, said = run(*files)
    assert status == 0, said
    assert "SSB equals" in said
    trial = trial_in(tmp_path)
    assert list(trial.estimators) == ["fitted", "sam"]
    assert trial.operating_models["same_history"].condition_on == "fitted"
    surveys = trial.data.surveys
    assert surveys.names == ("trawl",)
    assert (surveys.start[0], surveys.end[0], surveys.year.max()) == (0.3, 0.5, 2025)
    np.testing.assert_allclose(surveys.estimate[0], STOCK.index.ravel())


def test_an_flstock_with_no_indices_runs_and_one_with_no_fit_needs_them(run, tmp_path):
    bare = fl_stock(harvest=quant(np.nan * STOCK.f), **{"stock.n": quant(np.nan * STOCK.f)})
    status, said = run(saved(tmp_path / "bare.rds", bare=bare))
    assert (status, "needs its FLIndices" in said) == (2, True)
    assert run(saved(tmp_path / "whole.rds", whole=fl_stock()))[0] == 0
    assert list(trial_in(tmp_path).estimators) == ["fitted"]


def test_several_assessments_need_a_choice(run, tmp_path):
    file = saved(tmp_path / "all.RData", old=fl_stock(), new=fl_stock(name="New"), x=R("1:3"))
    status, said = run(file)
    assert status == 2
    assert "Choose with --object" in said
    status, said = run("--object", "new", file)
    assert status == 0
    assert "not used: 'old', 'x'" in said
    assert tomllib.loads((tmp_path / "new/stock.toml").read_text())["title"] == "New"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (R("data.frame(a = 1)"), "needs a SAM fit, of class sam, or an FLStock"),
        (attributed({"data": {}}, **{"class": "sam"}), "x: has no $conf"),
        (fl_stock(**{"catch.n": quant(STOCK.f, iterations=3)}), "has 3 iterations"),
    ],
    ids=["a table", "half a fit", "iterations"],
)
def test_another_kind_of_object_is_told_what_is_needed(run, tmp_path, content, message):
    status, said = run(saved(tmp_path / "x.RData", x=content))
    assert status == 2
    assert message in said
    assert not (tmp_path / "new").exists()


def test_no_r_a_damaged_file_and_a_full_folder(run, tmp_path, monkeypatch):
    (file := tmp_path / "fit.RData").write_text("not R's")
    assert "fit.RData: R cannot read it" in run(file)[1]
    monkeypatch.setenv("PATH", "")
    assert "needs R, and Rscript is not on the PATH" in run(file)[1]
    (tmp_path / "new").mkdir()
    (tmp_path / "new/mine.txt").write_text("mine")
    assert "nothing is overwritten" in run(file)[1]


def test_names_stay_text(run, tmp_path):
    indices = attributed({'=Q1, "Sør"': fl_index()}, **{"class": "FLIndices"})
    assert run(saved(tmp_path / "a.RData", a=fl_stock(name='a"\n[b]'), b=indices))[0] == 0
    assert trial_in(tmp_path).data.surveys.names == ('Q1, "Sør"',)


def test_a_working_groups_own_fit(run):
    status, said = run(shared_file("public/r-objects/norwegian_herring_fit.RData"))
    assert status == 0
    assert "The objective equals the stored one, 767.5365" in said
    assert "$stockWeightModel is set to 0" in said


def test_a_working_groups_own_flstock(run, tmp_path):
    assert run(*(shared_file(f"public/r-objects/had4_{n}.RData") for n in ("stk", "idx")))[0] == 0
    data = read_stock(tmp_path / "new").data
    assert (data.last_year, data.surveys.year.max(), data.ends_in_plus) == (2017, 2018, True)
    assert data.catch_at_age.numbers[0, 0, 0, -1].sum() == pytest.approx(100_637.367)


def test_ssb_is_compared_with_what_sam_reported(run, tmp_path):
    fit = sam_fit()
    first = run(saved(tmp_path / "first.RData", fit=sam_object(fit)))
    assert "it has no $sdrep" in first[1]
    trial = trial_in(tmp_path)
    ssb = trial.estimators["sam"].fit(trial.data, Request()).population.values("ssb", "year")[0]
    shutil.rmtree(tmp_path / "new")
    fit["sdrep"] = {
        "value": attributed([1.0, *np.log(ssb)], names=["logR", *["logssb"] * len(ssb)])
    }
    fit["data"] = R(
        f"local({{d <- {fit['data']}; d$stockMeanWeight <- 1.2 * d$stockMeanWeight; d}})"
    )
    fits = attributed({"a": sam_object(sam_fit()), "b": sam_object(fit)}, **{"class": "samset"})
    status, said = run("--object", "fits$b", saved(tmp_path / "set.RData", fits=fits))
    assert status == 1
    assert "by up to +20.0%" in said
    assert "so the biology differs" in said


@pytest.mark.parametrize("factor", [1, 1000], ids=["mislabelled", "true"])
def test_slots_in_other_units_give_the_same_stock(run, tmp_path, factor):
    slots = {"stock.n": quant(factor * STOCK.numbers, "1"), "catch.n": quant(CAUGHT, "10^3")}
    slots |= {
        "stock.wt": quant(factor + 0 * STOCK.f, "g"),
        "catch.wt": quant(1 + 0 * STOCK.f, "kg"),
    }
    assert run(saved(tmp_path / "a.rds", a=fl_stock(**slots)))[0] == 0
    trial = trial_in(tmp_path)
    biomass = (
        trial.estimators["fitted"].fit(trial.data, Request()).population.values("biomass", "year")
    )
    np.testing.assert_allclose(biomass[0, :25], STOCK.numbers[:25].sum(axis=1))


@pytest.mark.parametrize(
    ("name", "kind", "age", "unit"),
    [
        ("FLIndexBiomass", "", "all", Unit.BIOMASS),
        ("FLIndex", "", "all", Unit.BIOMASS),
        ("FLIndex", "biomass", "all", Unit.SSB),
        ("FLIndex", "", "-1", Unit.SSB),
    ],
)
def test_an_index_without_ages(run, tmp_path, name, kind, age, unit):
    index = fl_index(name, index=quant(STOCK.eggs[:, None], ages=[age]), type=kind, ages=(2, 3))
    assert run(saved(tmp_path / "a.RData", a=fl_stock(), b=index))[0] == 0
    surveys = trial_in(tmp_path).data.surveys
    assert surveys.unit.tolist() == [unit]
    assert (surveys.youngest[0] == 2 and surveys.oldest[0] == 3) == (unit == Unit.BIOMASS)
