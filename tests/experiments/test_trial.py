import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.parts.options.selectivity import Pattern
from experiments.catalogue import examples
from experiments.cli import main
from experiments.reading.reader import check_trial, read_trial
from experiments.running.study import fit_real_data
from stocks.errors import InputError
from stocks.files.stock import BUNDLED
from stocks.files.toml import TomlFile
from stocks.status import Status
from tests.support import truths
from tests.support.cases import trial_file
from tests.support.common import ROOT

TRIAL = """\
[data]
source = "minke_1999_iv"

[statistics]
mean_M = { of = "mortality", ages = [2, 29] }

[estimators.base]
model = "adapt"
"""
MODEL = "[operating_models.om]\n"


def read(folder, text):
    (folder / "t.toml").write_text(text, "utf-8")
    return read_trial(folder / "t.toml")


@pytest.mark.parametrize("path", [ROOT / "trial.toml", *examples().values()], ids=lambda p: p.stem)
def test_shipped_trials_are_valid(path):
    trial = read_trial(path)
    usual = "keeps their|management runs|first advice|Blim is|cla has no fit"
    assert [note for note in trial.notes if not re.search(usual, note)] == []
    assert [one for one in trial.cautions if "nothing, since" in one.finding] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicate = 5\n" + TRIAL, "line 1: replicate: unknown key. Did you mean 'replicates'?"),
        ("replicates = -1\n" + TRIAL, "replicates: must be greater than or equal to 0"),
        ('seed = "7"\n' + TRIAL, "seed: must be a whole number, not '7'"),
        ('name = "../x"\n' + TRIAL, "name: names the run's folder"),
        ('refit = ["bas"]\n' + TRIAL, "refit: there is no estimator 'bas'. Did you mean 'base'?"),
        (TRIAL + "mortality = { from = 1 }", "line 9: estimators.base.mortality.from: .* 'form'?"),
        (TRIAL + 'mortality.form = "liner"', "Did you mean 'linear'?"),
        (TRIAL + "mortality.bounds = [0.2, 0.1]", "bounds: give the smaller value first"),
        (TRIAL + "fleets.comercial.weight = 0.5", "Did you mean 'commercial'?"),
        (TRIAL + "oldest_age = 30", "oldest_age: is 30, but must be one of"),
        (TRIAL + 'extends = "base"', "goes in a circle"),
        (TRIAL + 'data.omit_surveys = ["IWC"]', "no survey sets the scale"),
        (TRIAL + "sweep.detection = 0.5", "sweep.detection: must be a list"),
        (
            TRIAL + "[diagnostics]\nretrospective.peels = 8",
            "peels: can be at most 5 .* no survey sets",
        ),
        (TRIAL + "data.scale_surveys.IWC = 2\n" + MODEL, "rescales the surveys"),
        (TRIAL + MODEL + 'condition_on = "bse"', "Did you mean 'base'?"),
        (TRIAL + MODEL + "future = { seasons = [1995], catch = 1 }", "after the data's last year"),
        (TRIAL.replace("adapt", "adpt"), "line 8: estimators.base.model: .* Did you mean 'adapt'?"),
        (TRIAL.replace("_iv", "_vi"), "line 2: data.source: .* Did you mean 'minke_1999_"),
        (TRIAL.replace('"mortality"', '"mortalty"'), "Did you mean 'mortality'?"),
        (TRIAL.replace("29]", "90]"), "mean_M.ages: asks for 2 to 90, but the ages are 2 to 44"),
        (TRIAL + "= 1", "is not valid TOML: .*line 9"),
    ],
)
def test_mistakes_name_the_place_and_the_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"t.toml.*{message}"):
        read(tmp_path, text)


def test_an_estimator_that_an_operating_model_cannot_feed_is_named(tmp_path):
    folder = shutil.copytree(BUNDLED / "minke_1999_iv", tmp_path / "synthetic")
    (folder / "catch.csv").write_text("fleet,year,catch\nscientific,1995,660\n")
    (folder / "lengths.csv").write_text("fleet,year,length,count\nscientific,1995,8,600\n")
    (folder / "age_at_length.csv").write_text(
        "fleet,year,length,age,count\nscientific,1995,8,5,9\n"
    )
    keyed = '[estimators.keyed]\nextends = "base"\ndata.ages_from_lengths = true\n'
    text = TRIAL.replace("minke_1999_iv", "synthetic") + keyed + MODEL + 'condition_on = "base"\n'
    with pytest.raises(
        InputError, match=r"operating_models\.om: estimator 'keyed' cannot .* needs lengths"
    ):
        read(tmp_path, text)
    assert read(tmp_path, text + 'model = "bootstrap"').refitted == ("base", "keyed")


def test_tables_extend_each_other_and_the_stocks_defaults(tmp_path):
    trial = read(tmp_path, TRIAL + '[estimators.b]\nextends = "base"\nmortality.form = "linear"')
    mortality = trial.estimators["b"].mortality
    assert (mortality.form, mortality.bounds) == ("linear", (0.01, 0.25))


def test_a_sweep_is_a_labelled_grid(tmp_path):
    sweeps = "sweep.mortality = [0.05, 0.1]\nsweep.surveys.JARPA.power = [1, 0.5]\n"
    trial = read(tmp_path, 'refit = ["base"]\n' + TRIAL + sweeps)
    assert len(trial.refitted) == 4
    chosen = trial.estimators["base(mortality=0.1, power=0.5)"]
    assert (chosen.mortality.value, chosen.surveys["JARPA"].power.value) == (0.1, 0.5)


@given(data=st.data())
def test_damaged_trials_raise_only_input_errors(tmp_path_factory, data):
    lines = (ROOT / "trial.toml").read_text().splitlines()
    row = data.draw(st.sampled_from([i for i, line in enumerate(lines) if " = " in line]))
    value = data.draw(
        st.sampled_from(
            ["0", "-1", "1e99", "nan", '"x"', "[]", "[1]", "{}", "true", "1979-05-27", "[[1], {}]"]
        )
    )
    lines[row] = f"{lines[row].split(' = ')[0]} = {value}"
    try:
        trial = read(tmp_path_factory.mktemp("trial"), "\n".join(lines))
    except InputError as error:
        assert "t.toml" in str(error)
    else:
        assert len(trial.estimators) == 4


def test_checking_a_trial_loads_no_heavy_library():
    script = (
        "import sys; from experiments.cli import main; main(['check', 'trial.toml']);"
        "print({'jax', 'numba', 'xarray', 'distributed', 'scipy', 'psutil'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.endswith("set()\n"), done


def test_an_example_is_copied_but_never_over_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "minke_1999_bootstrap"]) == 0
    assert main(["check", "minke_1999_bootstrap.toml"]) == 0
    assert "1,000 refits" in capsys.readouterr().out
    assert main(["example", "minke_1999_bootstrap"]) == 2


def test_every_real_table_is_made_unless_it_is_omitted():
    file = TomlFile.read(trial_file("whales/different_quantities"))

    def read_with(**sampling):
        models = {
            name: one | {"sampling": sampling}
            for name, one in file.table["operating_models"].items()
        }
        trial = check_trial(replace(file, table=file.table | {"operating_models": models}))
        return [one.holds for one in trial.designs.values()], str(trial.cautions)

    made, warnings = read_with()
    assert made == [{"catch", "catch_at_age", "surveys", "marks"}]
    assert "makes no" not in warnings
    assert "makes no marks, so the refits of scaa, sei lack data" in read_with(omit=["marks"])[1]


@pytest.mark.parametrize(
    ("source", "table", "model"),
    [
        ("minke_1999_iv", 'model = "adapt"', "whale_vpa"),
        ("fish_synthetic", 'model = "adapt"', "fish_vpa"),
        ("fish_synthetic", 'model = "fish_vpa"', "fish_vpa"),
        ("fish_synthetic", 'model = "scaa"', "fish_scaa"),
        ("minke_2008", 'model = "scaa"', "whale_scaa"),
    ],
)
def test_check_says_which_model_a_table_became(source, table, model, tmp_path, capsys):
    text = f'data.source = "{source}"\nstatistics.m.of = "mortality"\nestimators.e = {{ {table} }}'
    (tmp_path / "t.toml").write_text(text)
    assert main(["check", str(tmp_path / "t.toml")]) == 0
    assert re.search(rf"estimators\.e: the .* \({model}\)", capsys.readouterr().out)


def test_an_estimator_without_real_data_is_only_refitted():
    trial = truths.specified("sei")
    assert list(trial.unfitted) == list(trial.refitted) == ["sei"]
    assert "Estimator sei has no fit to the real data (data.surveys" in str(trial.cautions[0])
    assert fit_real_data(trial, "sei").status[0] == Status.NO_REAL_DATA
    table = trial.file.table
    for change in (
        {"operating_models": {"own": {"condition_on": "sei"}}},
        {"operating_models": {}},
        {"diagnostics": {"estimators": ["sei"], "jitter": True}},
    ):
        with pytest.raises(InputError, match=r"estimators\.sei\.data\.surveys: there is no"):
            check_trial(replace(trial.file, table=table | change))


def test_a_block_of_selectivity_can_lift_the_cap_before_it():
    capped, lifted = (
        Pattern(most=1, blocks=[{"year": 2000} | more]) for more in ({}, {"most": 1e4})
    )
    assert [shape.most for _, shape in lifted.shapes(1990)] == [1, 1e4]
    assert [shape.most for _, shape in capped.shapes(1990)] == [1, 1]
    assert capped.model_dump_json() != lifted.model_dump_json()  # compiled models are keyed by it


@pytest.mark.parametrize(
    "text",
    [
        f"{'a.' * 40_000}a = 1",
        f"[{'a.' * 40_000}a]",
        f"x = {{ {'a . ' * 40_000}a = 1 }}",
        "'a'." * 40_000 + "a = 1",
        f"a = {'[' * 40_000}{']' * 40_000}",
        f"[{'a.' * 20}a]\n{'b.' * 20}b = 1",
    ],
    ids=["key", "table", "inline", "quoted", "lists", "both"],
)
def test_nesting_past_the_limit_is_refused(tmp_path, text):
    (tmp_path / "t.toml").write_text(text)
    with pytest.raises(InputError, match=r"t\.toml.*nested too deeply: the limit is 32"):
        TomlFile.read(tmp_path / "t.toml")


@pytest.mark.parametrize("model", ["adapt", "scaa"])
def test_check_refuses_the_priors_that_a_fit_would(model, tmp_path, capsys):
    prior = "priors.no_such_parameter = { mean = 0, sd = 1 }"
    text = 'data.source = "fish_synthetic"\nstatistics.m.of = "mortality"\n'
    (tmp_path / "t.toml").write_text(f'{text}estimators.e = {{ model = "{model}", {prior} }}')
    assert main(["check", str(tmp_path / "t.toml")]) == 2
    assert "estimators.e.priors.no_such_parameter" in capsys.readouterr().err
