"""What a trial says of the data that its estimators pool. No model is compiled."""

import tomllib

import pytest
from numpy.testing import assert_allclose

import rorqual
from experiments.api import _one_estimator
from experiments.first_study.planning import first_study
from experiments.reading.pooling import remarks
from stocks.errors import InputError, MinorCaution
from stocks.files.stock import BUNDLED, read_stock
from tests.support.common import shared_file
from tests.support.split_stocks import AGES, fish_in_two_areas, read, write

SEI = {"mortality": 0.05, "age_at_maturity": 5, "resilience": "estimate", "compensation": 2.39}
WHALES = {
    "catch": "area,year,season,catch\neast,2001,1,5\nwest,2001,2,5\neast,2002,1,5",
    "surveys": """
        survey,kind,area,year,estimate,cv
        ship,absolute,east,2001,900,0.2
        ship,absolute,east+west,2002,2000,0.2
    """,
}


def checked(source, model, **options):
    return _one_estimator(source, model, options, None)


def warnings(trial):
    return [one.finding for one in trial.cautions]


@pytest.mark.parametrize("model", ["adapt", "scaa", "state_space"])
def test_a_fish_model_sees_two_areas_as_their_sum_and_says_so(model, tmp_path):
    trial, whole = checked(fish_in_two_areas(tmp_path), model), checked("fish_synthetic", model)
    assert set(warnings(trial)) - set(warnings(whole)) == {f"Estimator {model} pools the areas."}
    seen = trial.estimators[model].sees(trial.data)
    assert_allclose(seen.catch_at_age.numbers, whole.data.catch_at_age.numbers)
    assert_allclose(seen.surveys.estimate, whole.data.surveys.estimate)


def test_one_sentence_tells_of_the_splits_of_all_pseudo_data(tmp_path):
    trial = checked("fish_synthetic", "scaa")
    by_area = read_stock(fish_in_two_areas(tmp_path / "areas")).data
    catch = "sex,season,year,catch\nf,1,2001,30\nm,2,2001,30"
    by_sex = read(tmp_path / "sexes", catch_at_age=AGES, catch=catch).data
    estimator = trial.estimators["scaa"]
    assert remarks(estimator, [trial.data]) == ([], [])
    assert remarks(estimator, [trial.data, by_sex]) == (["pools the sexes and seasons"], [])
    notes, (caution,) = remarks(estimator, [trial.data, by_sex, by_area])
    assert (notes, caution.finding) == ([], "pools the sexes, seasons and areas.")


def test_surveys_of_some_areas_are_named(tmp_path):
    tables = rorqual.load(fish_in_two_areas(tmp_path))
    surveys = tables["surveys"]
    tables["surveys"] = surveys[(surveys["area"] == "west") | (surveys["year"] == 2010)]
    said = " ".join(warnings(checked(tables, "adapt")))
    name = surveys["survey"][0]
    assert f"as a relative index: {name} covers west." in said
    assert f"leaves out the estimates of {name} in 2010, which make no series" in said


def test_a_catch_in_weight_is_turned_into_numbers_or_refused():
    tables = rorqual.load("fish_synthetic")
    weights = tables["catch_at_age"].merge(tables["stock_weight"])
    weights["weight"] = weights["catch"] * weights["stock_weight"]
    tables["catch"] = weights.groupby("year", as_index=False)["weight"].sum()
    tables["catch_at_age"] = tables["catch_at_age"].query("year != 2000")
    assert not [one for one in checked(tables, "scaa").cautions if "weight" in one.finding]
    trial = checked(tables, "state_space")
    (said,) = (one for one in trial.cautions if "weight" in one.finding)
    assert isinstance(said, MinorCaution)
    assert "into numbers, with the nearest sampled ages for fleet all in 2000" in said.finding
    del tables["stock_weight"]
    with pytest.raises(InputError, match=r"scaa: cannot turn the catch in weight into numbers"):
        checked(tables, "scaa")


def test_discards_draw_a_note_and_no_warning():
    trial = checked(shared_file("public/north-sea-cod"), "state_space")
    assert "estimator state_space fits landings and discards as one catch" in trial.notes
    assert not [one for one in warnings(trial) if "discard" in one or "landings" in one]


def test_the_multi_stock_model_uses_joint_estimates_and_live_recaptures(tmp_path):
    marks = {
        "marks": "year,area,age,count\n2001,east,3,50",
        "examined": "year,area,count\n2002,east,20",
        "recaptures": "type,release_year,release_area,release_age,year,area,count\n"
        "live,2001,east,3,2002,east,2",
    }
    folder = write(tmp_path, 'stocks = { E = ["east"], W = ["west"] }', **WHALES, **marks)
    trial = checked(folder, "sei", **SEI)
    assert "estimator sei pools the seasons" in trial.notes
    assert warnings(trial) == []


def test_a_choice_of_stocks_names_the_joint_estimates_that_it_loses(tmp_path):
    trial = checked(write(tmp_path, **WHALES), "cla", data={"stocks": {"E": ["east"]}})
    assert "the estimates of ship in 2002, which also count animals of" in warnings(trial)[0]


def test_a_model_says_nothing_of_sexes_in_a_table_that_it_does_not_read():
    assert len(read_stock(BUNDLED / "minke_2007").data.sexes) == 2
    assert not [note for note in checked("minke_2007", "adapt").notes if "pools" in note]


def test_init_writes_a_study_of_a_fish_stock_in_two_areas(tmp_path):
    text = first_study(str(fish_in_two_areas(tmp_path)), print, fits=False)
    assert tomllib.loads(text)["estimators"].keys() == {"vpa", "scaa", "state_space"}
