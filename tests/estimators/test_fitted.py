"""Another program's fit as a truth. The fits here are the known truths of synthetic stocks."""

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.reading.reader import check_trial
from stocks.errors import InputError
from stocks.files.toml import TomlFile
from tests.support.lowestoft import matrix
from tests.support.synthetic import AGES, BIOLOGY, YEARS, Synthetic, fishing


@pytest.fixture
def stock(tmp_path):
    rng = np.random.default_rng(3)
    made = Synthetic.of(rng, fishing(rng), noise=0.2)
    made.write(tmp_path / "data")
    save(tmp_path, made.numbers, made.f)
    return made


def save(folder, numbers, f):
    for name, values in (("n", numbers), ("f", f)):
        pd.DataFrame(values, pd.Index(YEARS, name="year"), AGES).to_csv(folder / f"{name}.csv")


def table(folder, more=None, **options):
    options = options or {"numbers": "n.csv", "fishing_mortality": "f.csv"}
    return {
        "data": {"source": str(folder / "data")},
        "estimators": {"own": {"model": "fitted", **options}, "scaa": {"model": "scaa"}},
        "operating_models": {"truth": {"condition_on": "own"}},
        "statistics": {"ssb": {"of": "ssb", "years": 2024}},
    } | (more or {})


def read(folder, more=None, **options):
    return check_trial(TomlFile(folder / "trial.toml", "", table(folder, more, **options)))


def dput(values):
    numbers = ", ".join(map(str, values.T.ravel().tolist()))
    labels = (", ".join(f'"{one}"' for one in axis) for axis in (YEARS, AGES))
    dimnames = "list(c({}), c({}))".format(*labels)
    return f"structure(c({numbers}), .Dim = c({len(YEARS)}, {len(AGES)}), .Dimnames = {dimnames})"


@pytest.mark.parametrize("form", ["wide", "long", "ages down", "lowestoft", "asap", "adapt"])
def test_every_form_gives_the_same_numbers(tmp_path, stock, form):
    options, m = {}, BIOLOGY["mortality"] + 0 * stock.f
    for name in ("n", "f"):
        wide = pd.read_csv(path := tmp_path / f"{name}.csv", index_col=0)
        if form == "long":
            wide.rename_axis(columns="age").stack().rename(name.upper()).to_csv(path)
        if form == "ages down":
            wide.T.to_csv(path)
    if form == "lowestoft":
        matrix(tmp_path / "data/cod-N.txt", 13, stock.numbers, first=2010)
        matrix(tmp_path / "data/cod-F.txt", 12, stock.f, first=2010)
        options = {"scale": 1.0}
    if form in ("asap", "adapt"):
        keys = (
            ("N.age", "F.age", "M.age") if form == "asap" else ("stocknumbers", "fcalc", "natmort")
        )
        parts = (f"{k} = {dput(v)}" for k, v in zip(keys, (stock.numbers, stock.f, m), strict=True))
        (tmp_path / "fit.RDAT").write_text(f"### Synthetic\nstructure(list({', '.join(parts)}))")
        options = {"source": "fit.RDAT"}
    trial = read(tmp_path, **options)
    assessment = trial.estimators["own"].assessment
    np.testing.assert_allclose(assessment.numbers, stock.numbers)
    np.testing.assert_allclose(assessment.f[0], stock.f)
    assert trial.refitted == trial.diagnosed == ("scaa",)
    assert "survivors of its F and M by a median of 0.0%, and at most 0.0%" in " ".join(trial.notes)
    assert not trial.cautions


def test_numbers_that_break_their_own_rules_are_warned_of(tmp_path, stock):
    numbers = stock.numbers.copy()
    numbers[5, 3] *= 1.5
    save(tmp_path, numbers / 1000, stock.f)
    warnings = " ".join(map(str, read(tmp_path).cautions))
    assert "at most 50.0% (age 4 in 2015)" in warnings
    assert "give scale" in warnings
    scaled = read(tmp_path, numbers="n.csv", fishing_mortality="f.csv", scale=1000)
    assert "give scale" not in " ".join(map(str, scaled.cautions))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("last F", "far from the data's in 2024"),
        ("years", "if its years were one less"),
        ("ages", "at other ages than the data do"),
    ],
)
def test_a_fit_to_other_catches_is_warned_of(tmp_path, stock, fault, words):
    numbers, f = stock.numbers, stock.f.copy()
    if fault == "last F":
        f[-1] *= 2.5
    if fault == "years":
        numbers, f = (np.vstack([one[:1], one[:-1]]) for one in (numbers, f))
    if fault == "ages":
        stock.catch = stock.catch[..., ::-1]
        stock.write(tmp_path / "data")
    save(tmp_path, numbers, f)
    assert words in " ".join(map(str, read(tmp_path).cautions))


def test_other_numbers_make_another_trial(tmp_path, stock):
    before = read(tmp_path).resolved(defaults=False)
    save(tmp_path, stock.numbers * 1.001, stock.f)
    assert read(tmp_path).resolved(defaults=False) != before


def test_a_younger_plus_group_keeps_the_animals(tmp_path, stock):
    data = {"data": {"source": str(tmp_path / "data"), "plus_age": 6, "since": 2012}}
    trial = read(tmp_path, data)
    np.testing.assert_allclose(
        trial.estimators["own"].assessment.numbers[:, -1], stock.numbers[2:, 5:].sum(axis=1)
    )
    assert "at most 0.0%" in " ".join(trial.notes)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({"refit": ["own"]}, {}, "is not refitted"),
        (
            {"operating_models": {"o": {"condition_on": "own", "parameters": "hessian"}}},
            {},
            "cannot be drawn",
        ),
        ({}, {"numbers": "n.csv"}, "fishing_mortality: is required"),
        ({}, {"numbers": "f.csv", "fishing_mortality": "n.csv"}, "n.csv: F reaches"),
        ({}, {"source": "none.RDAT"}, "there is no file"),
        ({}, {"scale": 2}, "found no .RDAT file"),
        ({}, {"numbers": "short.csv", "fishing_mortality": "f.csv"}, "no numbers for year 2024"),
    ],
)
def test_mistakes(tmp_path, stock, more, options, message):
    (tmp_path / "short.csv").write_text((tmp_path / "n.csv").read_text().rsplit("\n", 2)[0])
    with pytest.raises(InputError, match=message):
        read(tmp_path, more, **options)


@pytest.mark.verify
def test_a_truth_is_the_given_fit_with_the_errors_of_the_data(tmp_path, stock, monkeypatch):
    monkeypatch.chdir(tmp_path)
    numbers = stock.numbers.copy()
    numbers[5, 3] *= 1.05
    save(tmp_path, numbers, stock.f)
    with pytest.warns(UserWarning, match="process error"):
        truth = rorqual.simulate(table(tmp_path)).truth
    np.testing.assert_allclose(truth["numbers"], numbers)
    errors = [truth[name].item() for name in ("catch_sd", "additional_cv")]
    assert errors == pytest.approx([0.2, 0.2], rel=0.15)
    results = rorqual.run(table(tmp_path), tmp_path / "run", replicates=20, workers=1)
    fits = rorqual.tables(results)["fits"].set_index("estimator")
    assert fits.loc["own", "estimate"] == pytest.approx(stock.ssb[-1])
    assert np.isnan(fits.loc["own", "se"])
    assert results["replicates"]["estimator"].values.tolist() == ["scaa"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_truth_from_a_given_vpa_has_the_error_that_the_catches_show(tmp_path, stock, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vpa = rorqual.fit(tmp_path / "data", "adapt")["populations"]
    save(tmp_path, *(vpa[name].values.reshape(-1, 8) for name in ("numbers", "fishing_mortality")))
    made = rorqual.simulate(table(tmp_path))
    ratios = made.data["catch_at_age"]["catch"] / made.truth["catch"].values.ravel()
    assert made.truth["catch_sd"].item() == pytest.approx(0.2, rel=0.25)
    assert np.log(ratios).std() == pytest.approx(0.2, rel=0.3)
