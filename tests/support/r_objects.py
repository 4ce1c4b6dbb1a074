"""A synthetic stock as a SAM fit, and as FLR's objects."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from estimators.contract import Request, by_prefix
from tests.support.r_files import R, attributed
from tests.support.state_spaces import (
    AGES,
    F_BEFORE,
    M_BEFORE,
    MATURITY,
    TIMING,
    WEIGHT,
    M,
    Stock,
    loaded,
)

STOCK = Stock.of()
CAUGHT = np.vstack([STOCK.catch[0], np.full(4, np.nan)])
_EVERY = np.ones(STOCK.f.shape)


@cache
def _fit():
    with tempfile.TemporaryDirectory() as name:
        folder = STOCK.write(Path(name))
        (folder / "observation_weights.csv").write_text("fleet,year,weight\nfleet_0,2000,0.25\n")
        model, data = loaded(folder, recruitment_sd=0.7)
    return model.fit(data, Request(details=True))


def sam_fit(edited=lambda logs: logs):
    """Its results are those of our own fit, with SAM's defaults but for the SD of recruits."""
    fits, none = _fit(), [-1] * 4
    own = {n: fits.parameters.values[0, i] for n, i in by_prefix(fits.parameters.names).items()}
    rho = own["f_correlation"]
    pl = {
        "logFpar": own["log_catchability"],
        "logSdLogFsta": np.log(own["f_sd"]),
        "logSdLogN": np.log([0.7, *own["survival_sd"]]),
        "logSdLogObs": np.log([*own["catch_sd"], *own["survey_sd"]]),
        "itrans_rho": np.arctanh(rho),
    }
    names = [name for name, values in pl.items() for _ in values]
    free = np.arange(len(names)) != names.index("logSdLogN")
    estimates = attributed(np.concatenate([*pl.values()])[free], names=np.compress(free, names))
    pl["logN"] = np.log(fits.population.values("numbers")[0].T)
    pl["logF"] = np.log(fits.population.values("fishing_mortality")[0].T[:3])
    rows = np.array(
        [
            (year, fleet, age, np.log(values[i, age - 1]))
            for i, year in enumerate(STOCK.years)
            for fleet, values in enumerate([STOCK.catch[0], STOCK.index], 1)
            for age in (AGES if i < len(values) else ())
        ]
    )
    tables = {"stockMeanWeight": WEIGHT, "propMat": MATURITY, "natMor": M, "landFrac": 1}
    tables |= dict.fromkeys(("catchMeanWeight", "landMeanWeight", "disMeanWeight"), WEIGHT)
    data = {
        name: _EVERY * one
        for name, one in (tables | {"propF": F_BEFORE, "propM": M_BEFORE}).items()
    }
    data |= {"fleetTypes": [0, 2], "sampleTimes": [0, TIMING], "years": STOCK.years}
    data |= {"aux": rows[:, :3], "logobs": edited(rows[:, 3])}
    data["weight"] = np.where(np.arange(len(rows)) < 4, 0.25, np.nan)
    conf = {"minAge": 1, "maxAge": 4, "maxAgePlusGroup": [1, 0], "corFlag": 2, "fbarRange": [2, 3]}
    conf |= {"keyLogFsta": [[0, 1, 2, 2], none], "keyLogFpar": [none, [0, 1, 2, 2]]}
    conf |= {"keyVarF": [[0] * 4, none], "keyVarObs": [[0] * 4, [1] * 4]}
    conf |= {
        "keyVarLogN": [0, 1, 1, 1],
        "keyBiomassTreat": [-1, -1],
        "stockRecruitmentModelCode": 0,
    }
    return {
        "data": attributed(data, fleetNames=["Residual catch", "trawl"]),
        "conf": conf,
        "pl": pl,
        "opt": {"par": estimates, "objective": fits.objective},
    }


def quant(values, units="NA", iterations=1, ages=AGES):
    """From (year, age), which start as the stock's."""
    cells = np.repeat(np.transpose(values)[:, :, None, None, None, None], iterations, -1)
    labels = {"age": np.array(ages, str), "year": STOCK.years[: len(values)].astype(str)}
    labels |= {"unit": "unique", "season": "all", "area": "unique"}
    labels["iter"] = np.arange(1, iterations + 1).astype(str)
    return attributed(cells, dimnames=labels, units=units, **{"class": "FLQuant"})


def _s4(name, slots):
    return attributed(R("methods:::.defaultPrototype"), **slots, **{"class": name})


def _range(**limits):
    return attributed([*limits.values()], names=[*limits])


def fl_stock(**changes):
    """Its last year has no catch."""
    slots = dict.fromkeys(("stock.wt", "catch.wt", "landings.wt", "discards.wt"), WEIGHT)
    slots |= {"mat": MATURITY, "m": M, "harvest.spwn": F_BEFORE, "m.spwn": M_BEFORE}
    slots |= {"catch.n": CAUGHT, "landings.n": CAUGHT, "discards.n": 0, "stock.n": STOCK.numbers}
    slots = {name: quant(_EVERY * values) for name, values in slots.items()}
    slots |= {"harvest": quant(STOCK.f, "f"), "name": "Synthetic"}
    slots["range"] = _range(min=1, max=4, plusgroup=4, minfbar=2, maxfbar=3)
    return _s4("FLStock", slots | changes)


def fl_index(name="FLIndex", ages=(1, 4), **changes):
    limits = _range(min=ages[0], max=ages[1], plusgroup=np.nan, startf=0.3, endf=0.5)
    return _s4(name, {"index": quant(STOCK.index), "range": limits, "type": "numbers"} | changes)


def fl_indices():
    return attributed({"trawl": fl_index()}, **{"class": "FLIndices"})
