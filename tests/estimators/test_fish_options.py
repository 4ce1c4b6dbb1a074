"""Rules and selectivities that real stocks need, on synthetic stocks with almost no noise."""

import numpy as np
import pandas as pd
import pytest

import rorqual
from tests.support.synthetic import AGES, BIOLOGY, YEARS, Synthetic, fishing

pytestmark = [pytest.mark.verify, pytest.mark.filterwarnings("ignore::UserWarning")]
M, WEIGHT = BIOLOGY["mortality"], BIOLOGY["stock_weight"]


def stock(seed=1, f=None):
    rng = np.random.default_rng(seed)
    return Synthetic.of(rng, fishing(rng) if f is None else f, noise=1e-4)


def add_survey(folder, **columns):
    surveys = pd.read_csv(folder / "surveys.csv").melt(["year", "survey", "start"], var_name="age")
    added = pd.DataFrame({"survey": "other", "start": 0.5, "cv": 0.01, **columns})
    every = pd.concat([surveys.rename(columns={"value": "estimate"}).assign(unit="numbers"), added])
    every.to_csv(folder / "surveys.csv", index=False)


def expected_data(folder, **options):
    """The truth and the noiseless surveys that a fit makes."""
    trial = {
        "data": {"source": str(folder)},
        "estimators": {"e": {"model": "scaa", "recruitment_sd": 0, **options}},
        "operating_models": {"o": {"noise": 0}},
        "statistics": {"ssb": {"of": "ssb"}},
    }
    made = rorqual.simulate(trial)
    return made.truth, made.data["surveys"].query("survey == 'other'")["estimate"]


def test_heinkes_rule(tmp_path):
    made = stock()
    made.catch *= np.random.default_rng(1).lognormal(0, 0.2, made.catch.shape)
    options = {"plus_group": "backward", "oldest_f": {"rule": "heinke", "ages": [4, 7]}}
    fit = rorqual.fit(made.write(tmp_path), "adapt", **options)["populations"].dataset.squeeze()
    numbers, f = fit["numbers"].values, fit["fishing_mortality"].values
    after = np.vstack([numbers[1:, 4:7], (numbers * np.exp(-f - M))[-1, 3:6]])
    heinke = np.log(numbers[:, 3:6].sum(axis=1) / after.sum(axis=1)) - 0.2
    np.testing.assert_allclose(f[:, 6:], np.transpose([heinke, heinke]), rtol=1e-6)


def test_a_survey_after_the_catch_has_that_years_biology(tmp_path):
    made = stock()
    made.write(tmp_path)
    z = np.vstack([made.f + M, made.f[-1] + 3 * M])
    alive = made.numbers[-1] * np.exp(-z[-2])
    numbers = np.vstack([made.numbers, [made.numbers[-1, 0], *alive[:-2], alive[-2:].sum()]])
    index = (numbers * np.exp(-z / 2) * np.vstack([WEIGHT + 0 * made.f, 2 * WEIGHT])).sum(axis=1)
    add_survey(tmp_path, year=[*YEARS, 2025], estimate=index, unit="biomass")
    following = {"year": 2025, "age": AGES, "mortality": 3 * M, "stock_weight": 2 * WEIGHT}
    pd.DataFrame(following).to_csv(tmp_path / "next_biology.csv", index=False)
    truth, expected = expected_data(
        tmp_path, fleets={"fleet_0": {"selectivity": {"groups": [1, 2, 3, 4]}}}
    )
    np.testing.assert_allclose(truth["ssb"], made.ssb, rtol=0.005)
    np.testing.assert_allclose(expected, index, rtol=0.005)


def test_a_survey_with_a_fleets_selectivity_follows_its_blocks(tmp_path):
    midpoint = np.where(YEARS < 2017, 2.0, 4.0)[:, None]
    selectivity = 1 / (1 + np.exp(-(AGES - midpoint) / 0.7))
    made = stock(f=(np.linspace(0.3, 0.6, len(YEARS))[:, None] * selectivity)[None])
    made.write(tmp_path)
    seen = made.numbers * np.exp(-(made.f + M) / 2) * selectivity / selectivity[:, -1:]
    add_survey(tmp_path, year=YEARS, estimate=seen.sum(axis=1), unit="numbers")
    pattern = {"form": "logistic", "rise": {"width": 0.7}, "blocks": [2017]}
    truth, expected = expected_data(
        tmp_path,
        fleets={"fleet_0": {"selectivity": pattern}},
        surveys={"other": {"fleet": "fleet_0"}},
    )
    np.testing.assert_allclose(truth["ssb"], made.ssb, rtol=0.005)
    np.testing.assert_allclose(expected, seen.sum(axis=1), rtol=0.005)


def test_the_catch_outside_a_fleets_ages_is_not_fitted(tmp_path):
    made = stock()
    selectivity = made.f[0] / made.f[0, -1]
    made.catch[..., 0] *= 30
    pd.DataFrame({"fleet": "fleet_0", "year": YEARS, "aged": 500}).to_csv(
        made.write(tmp_path) / "aged.csv", index=False
    )
    fleet = {"ages": [2, 8], "selectivity": {"groups": [2, 3, 4], "values": selectivity.tolist()}}
    fit = rorqual.fit(tmp_path, "scaa", recruitment_sd=0, fleets={"fleet_0": fleet})
    np.testing.assert_allclose(fit["populations"]["ssb"].squeeze(), made.ssb, rtol=0.005)
