"""R's objects made in Python, and SAM's reference fits as the objects that SAM would have saved."""

import json
import shutil
import subprocess
import tomllib
from functools import partial

import numpy as np
import pandas as pd
import pytest

from estimators.contract import Request
from experiments.importing.command import import_files
from experiments.reading.reader import check_trial
from experiments.running.study import Study, fit_real_data
from stocks.files.lowestoft.matrices import read_matrix
from stocks.files.toml import TomlFile
from tests.support.common import shared_file

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

PRACTICE = (
    *("north-sea-saithe-2025", "north-sea-saithe-2018/independent-errors"),
    *("western-baltic-herring-2026", "western-baltic-herring-2026/random-walk"),
    *("norwegian-herring-2024", "northeast-arctic-haddock", "northeast-arctic-haddock/powers-only"),
    *("mackerel-tags", "north-sea-cod-scaled/extra-sd", "north-sea-herring-larvae"),
    *("north-sea-cod-biology", "north-sea-cod-biology/stock-weights-only"),
    "irish-sea-plaice-timed-biomass",
)
"""The reference fits that need no feature that the model lacks."""
_BIOLOGY = {
    "stockMeanWeight": ("sw.dat", "WEST.txt"),
    "catchMeanWeight": ("cw.dat", "WECA.txt"),
    "landMeanWeight": ("lw.dat", "cw.dat", "WECA.txt"),
    "disMeanWeight": ("dw.dat", "cw.dat", "WECA.txt"),
    "landFrac": ("lf.dat",),
    "propMat": ("mo.dat", "MATPROP.txt"),
    "natMor": ("nm.dat", "NATMOR.txt"),
    "propF": ("pf.dat", "FPROP.txt"),
    "propM": ("pm.dat", "MPROP.txt"),
}


class R(str):
    """R code, which is written as it is."""


def attributed(value, **attributes):
    given = "".join(f", `{name}` = {code(one)}" for name, one in attributes.items())
    return R(f"structure({code(value)}{given})")


def code(value):
    """A dict is a named list, a tuple a list with no names, and all else a vector or an array."""
    if isinstance(value, R):
        return value
    if isinstance(value, dict):
        return "list(" + ",\n".join(f"`{name}` = {code(one)}" for name, one in value.items()) + ")"
    if isinstance(value, tuple):
        return f"list({', '.join(map(code, value))})"
    array = np.asarray(value)
    cells = [
        json.dumps(one).replace("NaN", "NA").replace("inity", "")
        for one in array.ravel("F").tolist()
    ]
    vector = "c(" + ",\n".join(cells) + ")" if cells else "numeric(0)"
    return f"array({vector}, c{array.shape})" if array.ndim > 1 else vector


def saved(path, **objects):
    """With `save`; or, for one object in an .rds file, with `saveRDS`."""
    lines = [f"{name} <- {code(one)}" for name, one in objects.items()]
    function = "saveRDS" if path.suffix == ".rds" else "save"
    lines.append(f"{function}({', '.join(objects)}, file = {json.dumps(str(path))})")
    (script := path.with_suffix(".R")).write_text("\n".join(lines))
    subprocess.run(["Rscript", "--vanilla", script], check=True, capture_output=True)
    script.unlink()
    return path


def sam_object(parts):
    """A whole fit also holds functions, environments and pointers."""
    rest = R('list(fn = function(x) stop("no"), env = new.env(), ptr = new("externalptr"))')
    return attributed(parts | {"obj": rest}, **{"class": "sam"})


def practice(fit, table):
    return pd.read_csv(shared_file(f"public/sam-practice/{fit}/{table}.csv"))


def reference_fit(fit):
    """The parts of the fit that SAM made, from the tables that were exported from it."""
    fleets, rows, states, parameters = (
        practice(fit, table) for table in ("fleets", "observations", "states", "parameters")
    )
    conf = {}
    for key, own in practice(fit, "configuration").groupby("key", sort=False):
        words = np.array([one.split() for one in own["values"].astype(object).fillna("").map(str)])
        is_text = key in ("obsCorStruct", "obsLikelihoodFlag")
        values = words if is_text else np.where(words == "NA", "nan", words).astype(float)
        conf[key] = values if own["fleet"].notna().any() else values[0]
    years = np.arange(rows["year"].min(), rows["year"].max() + 1)
    ages = range(int(conf["minAge"][0]), int(conf["maxAge"][0]) + 1)
    is_tag = fleets["type"].to_numpy()[rows["fleet"] - 1] == 5
    data = {
        "fleetTypes": fleets["type"],
        "sampleTimes": fleets["time"],
        "years": years,
        "aux": rows.iloc[:, :-3],
        "logobs": rows["observed"].where(is_tag, np.log(rows["observed"].mask(is_tag))),
        "weight": rows["weight"],
    }
    folder = shared_file(f"public/sam-practice/{fit.split('/')[0]}")
    for name, files in _BIOLOGY.items():
        path = next((folder / one for one in files if (folder / one).exists()), None)
        matrix = path and read_matrix(path, [])
        last = min(years[-1], matrix.years[-1]) if path and matrix.layout == 1 else years[-1]
        data[name] = (
            matrix.within(range(years[0], last + 1), ages)
            if path
            else np.ones((len(years), len(ages)))
        )
    pl = {name: own["estimate"] for name, own in parameters.groupby("name", sort=False)}
    for name, own in states.groupby("state"):
        wide = own.pivot(index="year", columns="index", values="estimate")
        pl[name] = wide.T if name in ("logN", "logF", "logP") else wide
    if conf["stockRecruitmentModelCode"][0] == 61:
        pl["rec_pars"] = [17.78250, 12.65671]
    opt = {
        "par": attributed(parameters["estimate"], names=parameters["name"].tolist()),
        "objective": practice(fit, "objective")["objective"],
    }
    return {
        "data": attributed(data, fleetNames=fleets["name"].tolist()),
        "conf": conf,
        "pl": pl,
        "opt": opt,
    }


def imported(fit, folder):
    """The trial that `rorqual import` writes for a reference fit, which it must reproduce."""
    file, said = saved(folder / "fit.RData", fit=sam_object(reference_fit(fit))), []
    assert import_files([file], folder / "stock", [], said.append), said
    return folder / "stock" / "trial.toml"


def self_test(trial, count, **truth):
    """A function that refits so many replicates, in place of the trial's operating models."""
    table = tomllib.loads(trial.read_text()) | {"operating_models": {"o": truth}}
    checked = check_trial(TomlFile(trial, "", table))
    study = Study(checked, {"sam": fit_real_data(checked, "sam")})
    ((_, (_, data, *_)),) = study.simulate(np.arange(count))
    request = Request(study.statistics, study.start("o", "sam"))
    return partial(checked.estimators["sam"].fit, data, request)
