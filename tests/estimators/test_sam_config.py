"""SAM's configuration file: what it means in our keys, and what is refused."""

import re
from dataclasses import astuple

import numpy as np
import pytest

from estimators.contract import Request
from stocks.errors import InputError
from stocks.files.toml import merge
from tests.support import truths
from tests.support.state_spaces import Stock, loaded

SETTINGS = {
    "minAge": "1",
    "maxAge": "4",
    "maxAgePlusGroup": "1 1 0 0",
    "keyLogFsta": "0 1 2 3\n-1 -1 -1 -1\n-1 -1 -1 -1\n-1 -1 -1 -1",
    "corFlag": "1",
    "keyLogFpar": "-1 -1 -1 -1\n0 1 1 1\n2 -1 -1 -1\n3 -1 -1 -1",
    "keyQpow": "-1 -1 -1 -1\n" * 4,
    "keyVarF": "0 1 1 1\n-1 -1 -1 -1\n-1 -1 -1 -1\n-1 -1 -1 -1",
    "keyVarLogN": "0 1 1 2",
    "keyVarObs": "0 0 1 1\n2 2 2 2\n3 -1 -1 -1\n4 -1 -1 -1",
    "obsCorStruct": '"ID" "AR" "ID" "ID"',
    "keyCorObs": "NA NA NA\n0 1 1\n-1 -1 -1\n-1 -1 -1",
    "stockRecruitmentModelCode": "1",
    "noScaledYears": "0",
    "keyScaledYears": "",
    "fbarRange": "2 3",
    "keyBiomassTreat": "-1 -1 0 5",
    "fixVarToWeight": "1",
    "predVarObsLink": "-1 -1 -1 -1\n-1 -1 -1 -1\nNA NA NA NA\nNA NA NA NA",
    "keyStockWeightMean": "0 1 2 3",
}
IN_OUR_KEYS = {
    "f_groups": [3, 4],
    "f_increments": "equal",
    "f_sd": {"groups": [1]},
    "survival_sd": {"groups": [4]},
    "catch_sd": {"groups": [[1, 2]]},
    "recruitment": "ricker",
    "surveys": {
        "trawl": {"catchability": {"groups": [[2, 4]]}, "correlation": {"groups": [1]}},
        "echoes": {"cvs": "fixed"},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Stock.of().write(tmp_path_factory.mktemp("stock"), indices=True)


def written(folder, **changes):
    parts = (f"${name}\n# About it\n{text}\n" for name, text in (SETTINGS | changes).items())
    (path := folder / "model.cfg").write_text("# Synthetic\n" + "\n".join(parts))
    return path


def assert_same_model(folder, one, other):
    first, second = (
        model.build(data) for model, data in (loaded(folder, **o) for o in (one, other))
    )
    assert first.scales.names == second.scales.names
    for ours, theirs in zip(astuple(first.system), astuple(second.system), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_it_means_what_our_keys_do_and_keys_are_laid_over_it(folder, tmp_path):
    config = {"sam_config": str(written(tmp_path))}
    assert_same_model(folder, config, IN_OUR_KEYS)
    over = {"recruitment": "mean", "catch_sd": {"groups": [[1, 4]]}}
    assert_same_model(folder, config | over, IN_OUR_KEYS | over)


def test_a_file_saved_on_windows_is_the_same(folder, tmp_path):
    text = written(tmp_path).read_text().replace("\n", "\r\n").replace(" ", "\t")
    (tmp_path / "model.cfg").write_bytes(text.encode("utf-16"))
    assert_same_model(folder, {"sam_config": str(tmp_path / "model.cfg")}, IN_OUR_KEYS)


def test_fleets_can_share_a_parameter(folder, tmp_path):
    path = written(tmp_path, keyVarObs="0 0 1 1\n1 1 1 1\n2 -1 -1 -1\n3 -1 -1 -1")
    model, data = loaded(folder, sam_config=str(path))
    assert "catch_sd[fleet_0, 3-4 and trawl, 1-4]" in model.build(data).scales.names


def test_its_rows_stay_with_their_surveys_when_others_are_left_out(folder, tmp_path):
    model, data = loaded(folder, sam_config=str(written(tmp_path)), data={"surveys": ["echoes"]})
    assert model.build(model.sees(data)).settings.cvs == ["fixed"]
    assert model.build(model.sees(data)).settings.surveys.start.tolist() == [0.4]


def test_another_file_is_another_trial_and_mean_f_is_explained(folder, tmp_path):
    def trial(**changes):
        options = {"model": "state_space", "sam_config": str(written(tmp_path, **changes))}
        return truths.trial(folder, {"s": options}, {})

    assert trial().resolved(defaults=False) != trial(corFlag="2").resolved(defaults=False)
    assert any("ages = [2, 3]" in note for note in trial().notes)


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({"obsCorStruct": '"ID" ' * 4}, "$keyCorObs of model.cfg for trawl at the ages 1 to 3"),
        ({"keyLogFpar": "-1 -1 -1 -1\n0 1 1 1\n2 4 -1 -1\n3 3 3 3"}, "for eggs at the ages 2,"),
        ({"keyVarObs": "0 0 1 1\n2 2 2 2\n3 3 3 3\n4 -1 -1 5"}, "for echoes at the ages 4,"),
    ],
)
def test_a_key_that_does_nothing_is_named(folder, tmp_path, changes, finding):
    model, data = loaded(folder, sam_config=str(written(tmp_path, **changes)))
    (caution,) = model.cautions(data)
    assert finding in str(caution)
    assert sum("catchability[eggs" in name for name in model.build(data).scales.names) == 1


def test_the_order_of_fleets_and_weights_without_cvs_are_warned_of(tmp_path):
    (Stock.of(fleets=2).write(tmp_path) / "model.cfg").write_text("$fixVarToWeight\n1\n")
    model, data = loaded(tmp_path, sam_config="model.cfg")
    order, weights = map(str, model.cautions(data))
    assert "for the fleets fleet_0, fleet_1" in order
    assert "$fixVarToWeight" in weights


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("noScaledYears", "3", "asks for catch multipliers"),
        ("fracMixN", "0 0.1 0 0", "asks for heavy tails"),
        ("constRecBreaks", "2010", "asks for breaks"),
        (
            "obsLikelihoodFlag",
            '"ALN" "LN" "LN" "LN"',
            "asks for a likelihood that is not lognormal",
        ),
        ("somethingNew", "1", "is not a setting"),
        ("corFlag", "3", "has 3, and this model has only 0, 1, 2"),
        ("stockRecruitmentModelCode", "50", "has 50, and this model has only"),
        ("keyBiomassTreat", "-1 -1 1 0", "has 1, and this model has only"),
        ("keyBiomassTreat", "-1 0 0 0", "is for indices of biomass, and trawl is by age"),
        ("obsCorStruct", '"ID" "US" "ID" "ID"', "has US, and"),
        ("maxAge", "6", "is 6, but the data's ages are 1 to 4"),
        ("keyVarObs", "0 0 0 0\n1 1 1 1", "has 2 rows, and needs one for each of fleet_0, trawl"),
        ("keyVarLogN", "0 1 1", "has 3 values, and needs 4"),
        ("keyVarLogN", "0 1 1.5 x", "has '1.5'"),
        ("keyLogFpar", "-1 -1 -1 -1\n0 1 1 -1\n2 -1 -1 -1\n3 -1 -1 -1", "has no key for trawl"),
        ("keyCorObs", "NA NA NA\n" * 4, "has no key for trawl"),
    ],
)
def test_what_it_lacks_is_refused_by_name(folder, tmp_path, name, text, cause):
    with pytest.raises(InputError, match=rf"model.cfg, line \d+: \${name} {cause}"):
        loaded(folder, sam_config=str(written(tmp_path, **{name: text})))


def test_all_that_it_lacks_is_named_in_one_message(folder, tmp_path):
    path = written(tmp_path, corFlag="3", noScaledYears="2", fracMixF="0.1", somethingNew="4")
    with pytest.raises(InputError) as refusal:
        loaded(folder, sam_config=str(path))
    named = re.findall(r"line \d+: \$(\w+)", str(refusal.value))
    assert named == ["corFlag", "noScaledYears", "fracMixF", "somethingNew"]


def test_newer_settings_that_are_off_and_a_spare_column_change_nothing(folder, tmp_path):
    newer = {"keyLogFmu": "-1 -1 -1 -1\n" * 4, "initState": "0", "seasonTimes": "0 1"}
    spare = {"keyVarObs": SETTINGS["keyVarObs"].replace("\n", " -1\n") + " -1"}
    config = {"sam_config": str(written(tmp_path, **newer, **spare, keyOfTomorrow="-1 NA"))}
    assert_same_model(folder, config, IN_OUR_KEYS)
    model, data = loaded(folder, **config)
    (caution,) = model.cautions(data)
    assert "$keyOfTomorrow" in str(caution)


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        (
            {"keyQpow": "-1 -1 -1 -1\n0 1 1 1\n2 -1 -1 -1\n-1 -1 -1 -1"},
            {"surveys": {"trawl": {"power": {"groups": [1]}}, "eggs": {"power": "estimate"}}},
        ),
        (
            {"predVarObsLink": "-1 -1 -1 -1\n0 0 0 0\nNA NA NA NA\nNA NA NA NA"},
            {"surveys": {"trawl": {"variance_power": "estimate"}}},
        ),
        (
            {"keyXtraSd": "1 2003 1 0\n1 2004 1 0"},
            {"catch_extra_sd": [{"years": [2003, 2004], "ages": 1}]},
        ),
        ({"stockRecruitmentModelCode": "61"}, {"recruitment": "segmented"}),
        (
            {"keyBiomassTreat": "-1 -1 2 5"},
            {"surveys": {"eggs": {"unit": "exploitable"}}},
        ),
    ],
)
def test_each_feature_is_its_key(folder, tmp_path, settings, keys):
    config = {"sam_config": str(written(tmp_path, **settings))}
    assert_same_model(folder, config, merge(IN_OUR_KEYS, keys))


def test_an_extra_sd_of_the_file_passes_over_an_observation_with_a_weight(tmp_path):
    folder = Stock.of().write(tmp_path, indices=True)
    (folder / "observation_weights.csv").write_text("fleet,year,weight\nfleet_0,2003,2\n")
    config = {"sam_config": str(written(tmp_path, keyXtraSd="1 2003 1 0\n1 2004 1 0"))}
    keys = {"catch_extra_sd": [{"years": 2004, "ages": 1}], "catch_weighting": "variance"}
    assert_same_model(folder, config, IN_OUR_KEYS | keys)


def test_a_survey_that_the_trial_leaves_out_needs_no_row_or_drops_its_own(folder, tmp_path):
    def built(**settings):
        options = {"sam_config": str(written(tmp_path, **settings))}
        model, data = loaded(folder, **options, data={"surveys": ["trawl", "echoes"]})
        return model.build(model.sees(data))

    without = {
        name: "\n".join(np.delete(text.strip().split("\n"), 2))
        for name, text in SETTINGS.items()
        if "\n" in text
    }
    without |= {"maxAgePlusGroup": "1 1 0", "obsCorStruct": '"ID" "AR" "ID"'}
    whole, shorter = built(), built(**without, keyBiomassTreat="-1 -1 5")
    assert whole.scales.names == shorter.scales.names
    assert not any("eggs" in name for name in whole.scales.names)


def test_zeros_and_blanks_are_missing_as_in_sam(tmp_path):
    def objective(name, gap, **options):
        stock = Stock.of()
        stock.catch[0, 5] = stock.catch[0, 9:12, -1] = gap
        folder = stock.write(tmp_path / name)
        (folder / "stock.toml").unlink()
        (folder / "model.cfg").write_text("$corFlag\n2\n")
        model, data = loaded(folder, sam_config="model.cfg", **options)
        return model.fit(data, Request()).objective[0]

    missing = objective("blank", np.nan)
    assert objective("zero", 0) == pytest.approx(missing, abs=1e-6)
    assert abs(objective("closed", 0, zeros="unfished") - missing) > 0.1
