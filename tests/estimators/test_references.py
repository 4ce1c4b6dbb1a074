"""Real stocks against the results of the programs that assessed them."""

import numpy as np
import pandas as pd
import pytest

import rorqual
from estimators.limits import Limit
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.diagnostics.retrospective import peel, rho
from experiments.reading.reader import read_trial
from experiments.running.cautions import of_fits
from experiments.running.study import fit_real_data
from stocks.files.asap.layout import AsapFile
from stocks.files.rdat import read_rdat
from stocks.files.stock import read_stock
from tests.support.common import shared_file

NOAA = 'model = "adapt"\nadditional_cv = "estimate"\nterminal.shrinkage_sd = 0\n'


def fit(tmp_path, source, options):
    path = tmp_path / "trial.toml"
    path.write_text(
        f"data.source = '{shared_file(f'public/{source}')}'\nstatistics.ssb.of = 'ssb'\n"
        f"[estimators.base]\n{options}"
    )
    trial = read_trial(path)
    fits = fit_real_data(trial, "base")
    assert fits.converged[0]
    return trial, fits


@pytest.mark.parametrize(
    ("source", "year", "total"),
    [
        ("iceland-herring", 2016, 197_634),
        ("iceland-herring/index.low", 2016, 197_634),
        ("cape-cod-yellowtail", 2016, 949),
        ("north-sea-cod", 2016, 23_942.421),
        ("northeast-atlantic-mackerel", 2015, 3_295_206),
        ("georges-bank-winter-flounder", 2016, 548.364),
        ("us-atlantic-herring", 2014, 925_488),
        ("north-sea-haddock", 2011, 131_611),
        ("southern-new-england-yellowtail-asap", 2016, 314),
        ("frasyr-example/caa_pma.csv", 2011, 349.174988),
        ("frasyr-example/ex1_caa.csv", 2000, 164.553307),
        ("frasyr-example/all_dummy_data_estb.csv", 2000, 153.833804),
        ("ices-course-vpa/cod_catch.csv", 2018, 27_719),
    ],
)
def test_last_catch(source, year, total):
    data = read_stock(shared_file(f"public/{source}")).data
    assert data.years[-1] == year
    assert data.catch_at_age.numbers[0, :, :, -1].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("source", "fleets", "surveys"),
    [
        ("white-hake-asap", 1, 2),
        ("wham-examples-asap/ex2_SNEMAYT.dat", 1, 5),
        ("wham-examples-asap/ex5_summerflounder.dat", 4, 5),
    ],
)
def test_asap_files_are_whole(source, fleets, surveys):
    data = read_stock(shared_file(f"public/{source}")).data
    assert (len(data.fleets), len(data.surveys.names)) == (fleets, surveys)
    assert (data.catch_at_age.numbers >= 0).all()


def test_asap_landings():
    pollock = AsapFile(shared_file("public/us-pollock-asap/POLLOCK_ASAP.dat"), [])
    assert pollock.fleets == ("commercial", "recreational")
    assert pollock.landed[:, -1, -1].tolist() == [2582, 352]


@pytest.mark.verify
def test_noaa_adapt_on_herring(tmp_path):
    options = 'plus_group = "forward"\noldest_f.ages = [8, 11]\nsurveys.Acoustic.timing = [1, 1]'
    trial, fits = fit(tmp_path, "iceland-herring", NOAA + options)
    refitter = Refitter(
        trial.estimators["base"], trial.data, fits, tuple(trial.statistics.values()), fits.start()
    )
    peels = Retrospective(series={"ssb": {"of": "ssb"}})
    ssb, mohn = fits.population.values("ssb")[0, -1], rho(fits, peel(refitter, peels), peels)[0, 0]
    print(f"SSB {ssb:,.0f}, rho {mohn:.4f}")
    assert ssb == pytest.approx(287_091, rel=0.01)
    assert mohn == pytest.approx(0.0436, abs=0.01)


@pytest.mark.verify
def test_noaa_adapt_on_yellowtail(tmp_path):
    options = 'oldest_f.ages = 4\nterminal.like = [3, 4]\nplus_group = "backward"\n'
    options += "surveys = { NEFSC_Fall.timing = [0, 1], MADMF_Fall.timing = [0, 1] }"
    _, fits = fit(tmp_path, "cape-cod-yellowtail", NOAA + options)
    print(f"SSB {fits.population.values('ssb')[0, -1]:,.1f}")
    assert fits.population.values("ssb")[0, -1] == pytest.approx(3160.3, rel=0.03)


@pytest.mark.verify
def test_noaa_adapt_on_winter_flounder(tmp_path):
    """Its surveys are in a file of their own, which a copy of the folder names."""
    folder = tmp_path / "flounder"
    original = shared_file("public/georges-bank-winter-flounder")
    folder.mkdir()
    for path in original.iterdir():
        (folder / path.name).symlink_to(path)
    (folder / "stock.toml").write_text('files.surveys = "noaa/survey.extract.dat"')
    terminal = {"shrinkage_sd": 0, "ages": [2, 5], "like": [4, 5]}
    results = rorqual.fit(
        folder,
        "adapt",
        additional_cv="estimate",
        plus_group="backward",
        oldest_f={"rule": "heinke", "ages": [4, 6]},
        terminal=terminal | {"selectivity": [0.01, 0.08, 0.55, 1, 1, 1, 1]},
    )
    ours = results["populations"]["ssb"].values.ravel()
    theirs = read_rdat(original / "noaa/GBWINTER_VPA.RDAT")["ssb"].values.sum(axis=1)
    print(f"last SSB {ours[-1]:,.1f}, largest gap {np.abs(ours / theirs - 1).max():.4%}")
    np.testing.assert_allclose(ours, theirs, rtol=0.005)


@pytest.mark.verify
def test_asaps_pollock_fit_as_a_truth():
    folder = shared_file("public/us-pollock-asap")
    trial = {
        "data": {"source": str(folder)},
        "estimators": {"asap": {"model": "fitted"}, "scaa": {"model": "scaa"}},
        "operating_models": {"asap": {"condition_on": "asap"}},
        "statistics": {"ssb": {"of": "ssb"}},
    }
    theirs, truth = read_rdat(folder / "POLLOCK_ASAP.RDAT"), rorqual.simulate(trial).truth
    np.testing.assert_allclose(truth["ssb"], theirs["SSB"], rtol=1e-4)
    ours = truth["survey_selectivity"].sel(survey=["spring", "fall"]).transpose("survey", "age")
    np.testing.assert_allclose(ours, theirs["index.sel"].values[:2], atol=0.01)
    assert np.isnan(rorqual.fit(folder, "fitted")["fits/aic"]).all()


@pytest.mark.verify
@pytest.mark.parametrize(
    ("name", "below", "mortality"),
    [
        ("cod", [7, 9], '{ form = "piecewise", ages = [2, 3, 9, 10], value = [0.1, 0.3, 0.3] }'),
        ("haddock", [5, 7], 0.2),
    ],
)
def test_the_ices_course(tmp_path, name, below, mortality):
    options = 'model = "adapt"\nfishing = "pope"\nexact_ends = true\nplus_group = false\n'
    options += f"terminal.f = 0.1\noldest_f.ages = {below}\nmortality = {mortality}"
    _, fits = fit(tmp_path, f"ices-course-vpa/{name}_catch.csv", options)
    printed = pd.read_csv(shared_file(f"public/ices-course-vpa/{name}_F_printed.extract.csv"))
    ours = fits.population.values("fishing_mortality")[0]
    np.testing.assert_allclose(ours, printed.iloc[:, 1:], atol=0.0005, rtol=0)


@pytest.mark.verify
def test_the_cap_on_cods_forward_plus_group_is_counted(tmp_path):
    options = 'model = "adapt"\nplus_group = "forward"'
    trial, fits = fit(tmp_path, "north-sea-cod", options)
    capped = np.isclose(fits.population.values("fishing_mortality")[0, :, -1], 3, 1e-3).sum()
    print(f"capped in {capped} years")
    assert fits.limits[Limit.PLUS_GROUP_F] == capped > 20
    assert f"F cap', with a count of {capped}" in str(of_fits(trial, {"base": fits}))


@pytest.mark.verify
def test_frasyr(tmp_path):
    options = 'model = "adapt"\nfishing = "pope"\nplus_group = "pooled"\nmortality = 0.5\n'
    options += "terminal = { recruits = 585, shrinkage_sd = 0.01 }"
    _, fits = fit(tmp_path, "frasyr-example/caa_pma.csv", options)
    for series, name in (("numbers", "naa"), ("fishing_mortality", "faa"), ("ssb", "ssb")):
        theirs = pd.read_csv(
            shared_file(f"public/frasyr-example/{name}_pma_check.csv"), index_col=0
        )
        theirs = theirs.sum() if series == "ssb" else theirs.T
        print(series, np.abs(fits.population.values(series)[0] / theirs.values - 1).max())
        np.testing.assert_allclose(fits.population.values(series)[0], theirs, rtol=1e-4)


@pytest.mark.verify
@pytest.mark.parametrize("folder", ["southern-new-england-yellowtail-asap", "us-pollock-asap"])
def test_asap(tmp_path, folder):
    _, fits = fit(tmp_path, folder, 'model = "scaa"')
    theirs = read_rdat(next(shared_file(f"public/{folder}").glob("*.RDAT")))["SSB"]
    gaps = np.abs(fits.population.values("ssb")[0] / theirs - 1)
    print(f"{folder}: median gap {np.median(gaps):.1%}, largest {gaps.max():.1%}")
    print(f"last SSB {fits.population.values('ssb')[0, -1]:,.0f} against {theirs[-1]:,.0f}")
    assert np.median(gaps) < 0.1
