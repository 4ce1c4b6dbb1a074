"""A stock as pandas tables is the same stock, and a table that is not used changes no fit."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.api import _one_estimator
from experiments.first_study.candidates import candidates
from stocks.files.frames import read_frames
from stocks.files.stock import BUNDLED, bundled_names, read_stock
from tests.support import loops, truths
from tests.support.cases import CASES
from tests.support.common import shared_file
from tests.support.real_stocks import SOURCES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SEI = {"mortality": 0.05, "age_at_maturity": 5, "resilience": "estimate", "compensation": 2.39}
DEPLETION = {"depletion": {"of": "abundance", "ratio": [2023, 1900]}}
SSB = {"ssb": {"of": "ssb", "years": 2024}, "m": {"of": "mortality", "ages": 4, "years": 2024}}


def estimates(data, model, statistics, **options):
    fits = rorqual.fit(data, model, statistics=statistics, **options)["fits"]
    assert fits["status"].item() == 0
    return fits["estimate"].values[0]


def assert_the_same_fit(source, model, options):
    """A fit is a function of the estimator and its data alone."""
    one, other = (_one_estimator(x, model, options, None) for x in (source, rorqual.load(source)))
    assert one.resolved()["estimators"] == other.resolved()["estimators"]
    assert one.data.digests() == other.data.digests()


@pytest.mark.parametrize("name", [one for one in bundled_names() if one != "synthesis_synthetic"])
def test_what_load_gives_is_the_stock(name):
    stock = read_stock(BUNDLED / name)
    again = read_frames(rorqual.load(name))
    assert (again.data.digests(), again.kind) == (stock.data.digests(), stock.kind)
    assert (again.about.defaults, again.about.units) == (stock.about.defaults, stock.about.units)
    for model in stock.about.defaults:
        assert_the_same_fit(name, model, candidates(stock)[model][0].options)


@pytest.mark.verify
@pytest.mark.parametrize("source", SOURCES)
def test_a_real_stock_has_the_same_fit_from_its_tables(source):
    tables = rorqual.load(path := shared_file(f"public/{source}"))
    options = {} if "mortality" in tables else {"mortality": 0.2}
    one, other = (rorqual.fit(data, "state_space", **options) for data in (path, tables))
    np.testing.assert_allclose(one["populations/ssb"], other["populations/ssb"], rtol=1e-4)
    assert one["fits/objective"].item() == pytest.approx(other["fits/objective"].item(), abs=1e-5)


def test_two_stocks_stay_two():
    folder = CASES / "two_stocks/data"
    loaded = rorqual.fit(rorqual.load(folder), "sei", statistics=DEPLETION, **SEI)
    assert loaded["populations"].sizes["stock"] == 2
    assert loaded["fits/estimate"].item() == pytest.approx(0.763, abs=5e-4)
    assert loaded["fits/estimate"].item() == estimates(folder, "sei", DEPLETION, **SEI).item()


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    ("source", "model", "statistics", "options"),
    [
        ("fish_synthetic", "adapt", SSB, {}),
        ("minke_1999_iv", "adapt", {"m": {"of": "mortality"}}, {}),
        (CASES / "two_stocks/data", "sei", DEPLETION, SEI),
        pytest.param("fish_synthetic", "scaa", SSB, {}, marks=pytest.mark.verify),
        pytest.param("fish_synthetic", "state_space", SSB, {}, marks=pytest.mark.verify),
    ],
)
def test_simulated_tables_can_be_fitted(source, model, statistics, options, noise):
    """Without noise they give the real fit back, but for its penalties."""
    trial = {"data": {"source": str(source)}, "statistics": statistics}
    trial["estimators"] = {"e": {"model": model, **options}}
    made = rorqual.simulate(trial | {"operating_models": {"o": {"noise": noise}}})
    again = rorqual.fit(made.data, model, statistics=statistics, **options)["fits/estimate"]
    real = estimates(source, model, statistics, **options)
    assert again.values[0] == pytest.approx(real, rel=0.6 if noise else 0.05)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("kind", truths.SPECIFIED)
def test_every_kind_of_sample_reads_back(kind, noise):
    measured = truths.measured(kind) if kind != "cohorts" else {}
    trial = truths.specified(kind, measured, noise=noise)
    made, (_, data) = rorqual.simulate(trial.file.table), truths.simulate(kind, measured, noise=0)
    again = read_frames(made.data).data
    assert again.stocks == data.stocks
    assert again.digests().keys() == data.digests().keys()
    if not noise:
        np.testing.assert_allclose(again.catch_at_age.numbers, data.catch_at_age.numbers)
        np.testing.assert_allclose(again.marks.recaptured.sum(), data.marks.recaptured.sum())


def test_a_loop_with_a_real_assessment_follows_its_rule_and_its_data_refit(tmp_path):
    """Whoever fits a year's data by hand finds what the loop's assessment found."""
    procedures = {"p": {"estimator": "vpa", "rule": "constant_f", "f": 0.2}}
    trial = loops.table(procedures, loops.NOISY, {"years": 4})
    trial["estimators"] = {"vpa": {"model": "adapt"}}
    results = rorqual.run(trial, tmp_path, replicates=8, workers=1)
    managed = results["management"].dataset.squeeze(["operating_model", "procedure"])
    assert (managed.status == 0).all()
    assert (managed.advice <= 0).all()
    assert managed.fishing.sel(year=slice(2027, 2028)).mean() == pytest.approx(0.2, rel=0.25)
    again = rorqual.replay(results, 1, year=2026)
    by_hand = estimates(again.data, "adapt", {"ssb": {"of": "ssb", "years": 2026}}).item()
    assessed = managed.estimated_spawners.sel(replicate=1, year=2026).item()
    assert by_hand == pytest.approx(assessed, rel=1e-3)
    assert by_hand != pytest.approx(managed.spawners.sel(replicate=1, year=2026).item(), rel=1e-3)


@pytest.mark.parametrize("model", ["adapt", "fish_vpa"])
def test_unused_lengths_leave_a_fish_a_fish(model, tmp_path):
    folder = CASES / "fish_with_lengths/data"
    without = shutil.copytree(folder, tmp_path / "data", ignore=shutil.ignore_patterns("lengths*"))
    assert estimates(folder, model, SSB).tolist() == estimates(without, model, SSB).tolist()
    forward = {"plus_group": "forward", "oldest_f": {"rule": "mean"}}
    assert estimates(folder, model, SSB, **forward) == pytest.approx([26_155, 0.2], rel=1e-4)


def test_no_table_that_a_fish_model_leaves_unused_changes_its_options_or_its_data():
    tables = rorqual.load(CASES / "fish_with_lengths/data")
    unused = {
        "lengths": tables.pop("lengths"),
        "covariates": pd.DataFrame({"year": range(1995, 2025), "ice": 1.0}),
        "mixing": pd.DataFrame({"stock": ["all"], "area": ["all"], "weight": [1]}),
    }
    for table in tables.values():
        table.attrs = {}  # so that the rule decides
    for model in ("adapt", "scaa", "state_space"):
        plain = _one_estimator(tables, model, {}, None)
        for name, table in list(unused.items())[model == "scaa" :]:  # which fits lengths
            more = _one_estimator(tables | {name: table}, model, {}, None)
            assert more.estimators == plain.estimators, (model, name)
            changed = plain.data.digests().items() - more.data.digests().items()
            assert dict(changed).keys() <= {name}
            assert f"does not use the table {name}" in str(more.cautions)


@pytest.mark.parametrize("name", bundled_names())
def test_the_rule_gives_each_bundled_stock_the_kind_that_it_states(name):
    stock = read_stock(BUNDLED / name)
    assert replace(stock, about=stock.about.model_copy(update={"kind": None})).kind == stock.kind


def test_stock_toml_overrides_the_rule_and_no_option_does(tmp_path):
    folder = shutil.copytree(CASES / "fish_with_lengths/data", tmp_path / "data")
    with pytest.raises(rorqual.InputError, match="oldest_age: is for the whale VPA, and this is"):
        _one_estimator(folder, "adapt", {"oldest_age": 6}, None)
    (folder / "stock.toml").write_text('kind = "whale"')
    with pytest.raises(rorqual.InputError, match="plus_group: is for the fish VPA, and this is"):
        _one_estimator(folder, "adapt", {"plus_group": "pooled"}, None)
