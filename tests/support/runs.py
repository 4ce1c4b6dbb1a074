"""Stock Synthesis runs as truths, and their reports' tables, read without the project's reader."""

import shutil
from functools import cache
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.reading.reader import check_trial
from experiments.running.study import Study, fit_real_data
from stocks.files.stock import BUNDLED, read_stock
from stocks.files.synthesis.folder import find, lines
from stocks.files.toml import TomlFile
from tests.support.common import shared_file

SYNTHETIC = BUNDLED / "synthesis_synthetic"
REAL = (
    *("sardine", "aleutian-cod", "anchovy", "anglerfish", "red-snapper", "varying-growth"),
    *("simple-small", "swordfish", "skipjack"),
)


@cache
def real(name):
    return read_stock(shared_file(f"public/stock-synthesis/{name}"))


def copied(folder, *names):
    """The synthetic run, or these files of it."""
    for name in names or ("Report.sso", "CompReport.sso", "data.ss", "covar.sso"):
        shutil.copy(SYNTHETIC / name, folder)
    return folder


def study(stock, model, **tables):
    table = {
        "data": {"source": "run"},
        "estimators": {"run": {"model": "fitted"}},
        "operating_models": {"o": {"condition_on": "run"} | model},
        "statistics": {"ssb": {"of": "ssb"}},
    }
    trial = check_trial(TomlFile(Path("trial"), "", table | tables), stock)
    return Study(trial, {name: fit_real_data(trial, name) for name in trial.estimators})


def simulated(stock, model, replicates=1):
    return next(study(stock, model).simulate(np.arange(replicates)))[1]


def printed(stock, section, column):
    """The table in a section whose heading has this column, with its names in lower case."""
    text = [line.split() for line in lines(find(stock.path, "Report.sso"))]
    start = max(i for i, words in enumerate(text) if words[:1] == [section])
    head = next(i for i in range(start, len(text)) if column in map(str.lower, text[i]))
    names = [{"year": "yr", "gender": "sex"}.get(one, one) for one in map(str.lower, text[head])]
    rows = takewhile(lambda words: words and words[0].isdigit(), text[head + 1 :])
    table = pd.DataFrame([dict(zip(names, row, strict=False)) for row in rows])
    if "era" in table:
        table = table[table["era"] == "TIME"]
    numbers = table.apply(pd.to_numeric, errors="coerce")
    return numbers.assign(**table.loc[:, numbers.isna().all()])
