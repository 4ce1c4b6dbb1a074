"""Against SAM 0.12.0's fits to real stocks, and the working group's tables."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from estimators.contract import Request
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.diagnostics.retrospective import peel, rho
from stocks.statistics import Statistic
from tests.support.common import shared_file
from tests.support.state_spaces import loaded

SLOWER = [
    *("cape-cod-yellowtail", "georges-bank-winter-flounder", "us-atlantic-herring"),
    *("iceland-herring", "iceland-herring-model-cfg", "iceland-herring-ricker"),
    *("north-sea-cod-model-cfg", "north-sea-cod-variant-rw"),
]
FITS = [
    *("north-sea-cod", "north-sea-cod-variant"),
    *(pytest.param(name, marks=pytest.mark.verify) for name in SLOWER),
]


def reference(fit, table, **options):
    return pd.read_csv(shared_file(f"public/sam-fits/{fit}/{table}.csv"), **options)


def series(ages):
    mean_f = Statistic(of="fishing_mortality", ages=ages)
    return {"ssb": Statistic(of="ssb"), "fbar": mean_f, "recruits": Statistic(of="recruits")}


def by_year(model, data, ages, years):
    """The fit, and its estimates and their CVs as (year, series)."""
    each = [
        one.model_copy(update={"years": (y, y)}) for y in years for one in series(ages).values()
    ]
    fits = model.fit(data, Request(tuple(each), details=True))
    assert fits.converged[0]
    return fits, fits.estimate.reshape(-1, 3), (fits.se / fits.estimate).reshape(-1, 3)


@pytest.mark.parametrize("fit", FITS)
def test_it_equals_sam(fit, tmp_path):
    """A fit with SAM's defaults is made with no options. With -s it prints its gaps."""
    settings = reference(fit, "configuration", dtype=str).groupby("key")["values"].agg("\n".join)
    (tmp_path / "model.cfg").write_text("".join(f"${k}\n{v}\n" for k, v in settings.items()))
    stock = fit.split("-model")[0].split("-variant")[0].removesuffix("-ricker")
    options = {"sam_config": str(tmp_path / "model.cfg")} if stock != fit else {}
    model, data = loaded(shared_file(f"public/{stock}"), **options)
    theirs, ages = reference(fit, "summary"), tuple(map(int, settings["fbarRange"].split()))
    fits, estimate, cv = by_year(model, data, ages, theirs["year"].tolist())
    gaps = (
        abs(fits.objective[0] - reference(fit, "objective")["objective"][0]),
        np.abs(estimate / theirs[list(series(ages))].to_numpy() - 1).max(),
        np.abs(cv / theirs[[f"se_log_{name}" for name in series(ages)]].to_numpy() - 1).max(),
    )
    print(fit, *(f"{gap:.0e}" for gap in gaps))
    assert np.less(gaps, (1e-4, 1e-3, 0.01)).all()


def test_a_total_biomass_index_is_taken_at_its_surveys_time():
    folder = shared_file("public/sam-practice/irish-sea-plaice-timed-biomass")
    model, data = loaded(folder, sam_config="model.cfg")
    fits, theirs = model.fit(data, Request()), pd.read_csv(folder / "summary.csv")
    objective = pd.read_csv(folder / "objective.csv")["objective"][0]
    assert fits.objective[0] == pytest.approx(objective, abs=1e-4)
    np.testing.assert_allclose(fits.population.values("ssb")[0], theirs["ssb"], 1e-3)


@pytest.mark.parametrize(
    ("stock", "ages"), [("north-sea-cod", (2, 4)), ("iceland-herring", (6, 11))]
)
def test_a_working_groups_own_files_give_its_table(stock, ages):
    folder = shared_file(f"public/{stock}")
    table = pd.read_csv(folder / "SAM/tab1.csv").to_numpy()
    model, data = loaded(folder, sam_config="SAM/model.cfg")
    _, estimate, cv = by_year(model, data, ages, table[:, 0].astype(int).tolist())
    for i, (column, rounding) in enumerate([(4, 0.5), (7, 0.0005), (1, 0.5)]):
        ours = estimate[:, [i]] * np.exp(np.outer(cv[:, i], [0, -2, 2]))
        np.testing.assert_allclose(ours, table[:, column : column + 3], 1e-4, rounding)


@cache
def cod():
    model, data = loaded(shared_file("public/north-sea-cod"))
    fits = model.fit(data, Request(details=True))
    return Refitter(model, data, fits, (), fits.start())


@pytest.mark.parametrize(
    ("ahead", "column"), [(False, "rho_last_catch_year"), (True, "rho_last_state_year")]
)
def test_mohns_rho_of_cod(ahead, column):
    options = Retrospective(series=series((4, 6)), ahead=ahead)
    peels, theirs = peel(cod(), options), reference("north-sea-cod", "mohn", index_col="quantity")
    objectives = reference("north-sea-cod", "retro").groupby("peel")["objective"].first()
    np.testing.assert_allclose([one.objective[0] for one in peels.values()], objectives, 0, 1e-4)
    ours = rho(cod().fits, peels, options)[0]
    np.testing.assert_allclose(ours, theirs[column][list(options.series)], 0, 1e-3)


def test_one_step_ahead_residuals_of_cod():
    """SAM's first twelve cannot be matched: the validation page says why."""
    theirs = reference("north-sea-cod", "osa_residuals")
    ours = pd.concat(pd.DataFrame(one.columns()) for one in cod().fits.fitted.values())
    ours["fleet"] = ours["source"].map({"all": 1, "IBTS_Q1_gam": 2, "IBTS_Q3_gam": 3})
    ours = ours.sort_values(["year", "fleet", "bin"])
    np.testing.assert_allclose(np.log(ours["observed"]), theirs["observation"])
    np.testing.assert_allclose(ours["residual"][12:], theirs["residual"][12:], 0, 0.01)
    assert ours["residual"][:6].isna().all()
