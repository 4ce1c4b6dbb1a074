"""The example of a stock with sexes, seasons, areas, discards, lengths and tags."""

import tomllib

import pytest

import rorqual
from experiments.catalogue import examples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def trial():
    whole = tomllib.loads(examples()["tuna_design"].read_text())
    return whole | {"operating_models": {"base": whole["operating_models"]["base"]}}


def test_it_has_every_split_and_every_kind_of_data(trial):
    made = rorqual.simulate(trial)
    assert [made.truth.sizes[dim] for dim in ("sex", "area", "season")] == [2, 2, 4]
    assert made.data["discards"]["discards"].sum() > 0
    assert min(made.data[name]["count"].sum() for name in ("lengths", "recaptures")) > 0


@pytest.mark.verify
def test_the_fish_models_converge_and_find_its_ssb(trial, tmp_path):
    summary = rorqual.tables(rorqual.run(trial, tmp_path, workers=1))["summary"]
    ssb = summary[summary["statistic"] == "ssb"]
    assert len(ssb) == 5
    assert (ssb["n"] >= 0.95 * trial["replicates"]).all()
    assert (ssb["relative_bias"].abs() < 0.1).all()
    rmse = ssb.set_index("estimator")["rmse"]
    assert rmse["with_tags"] < rmse["without_tags"] < rmse["scaa"]
