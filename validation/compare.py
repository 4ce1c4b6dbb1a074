"""Runs the trials behind the published tables, and writes our figures beside the papers'.

Each file in published/ holds one table of a paper. A column is a statistic of the real-data fit,
or `statistic:measure` for a column of summary.csv or the CV, or `:measure` for the whole fit.
The file of the same name in docs/validation/ has a row for each figure of that table.
"""

import csv
import math
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from experiments.catalogue import examples

HERE = Path(__file__).parent
PUBLISHED = HERE / "published"
COMPARED = HERE.parent / "docs" / "validation"
RUNS = HERE.parent / "runs" / "validation"


class Figure(NamedTuple):
    """A paper's figure as it is printed, and where to find ours."""

    trial: str
    operating_model: str
    estimator: str
    statistic: str
    measure: str
    published: str


def figures(table: Path) -> Iterator[Figure]:
    with table.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            trial, model, estimator = (row.pop(key) for key in Figure._fields[:3])
            for column, printed in row.items():
                statistic, _, measure = column.partition(":")
                if printed:
                    yield Figure(trial, model, estimator, statistic, measure or "estimate", printed)


@cache
def tables(trial: str) -> dict[str, pd.DataFrame]:
    path = examples().get(trial, HERE.parent / f"{trial}.toml")
    command = [sys.executable, "-m", "experiments.run", str(path), "--out", str(RUNS / trial)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    keys = {
        "fits": ["estimator", "statistic"],
        "likelihoods": ["estimator"],
        "summary": ["operating_model", "estimator", "statistic"],
    }
    return {
        name: pd.read_csv(RUNS / trial / f"{name}.csv", index_col=key) for name, key in keys.items()
    }


def ours(figure: Figure) -> float:
    trial, model, estimator, statistic, measure, _ = figure
    found = tables(trial)
    likelihoods = found["likelihoods"]
    if measure == "aic_above_base":
        return likelihoods.loc[estimator, "aic"] - likelihoods.loc["base", "aic"]
    if not statistic:
        return likelihoods.loc[estimator, measure]
    if measure in ("estimate", "cv"):
        fit = found["fits"].loc[estimator, statistic]
        return fit["se"] / fit["estimate"] if measure == "cv" else fit["estimate"]
    return found["summary"].loc[(model, estimator, statistic), measure]


def status(figure: Figure) -> str:
    """That of the estimator's fit to the real data."""
    return tables(figure.trial)["likelihoods"].loc[figure.estimator, "status"]


def rounded(value: float, printed: str) -> str:
    """To as many places as the paper prints, or empty if it is undefined."""
    places = len(printed.partition(".")[2])
    return "" if math.isnan(value) else f"{value:z.{places}f}"


def write(table: Path, folder: Path) -> None:
    """The trials run before the file is opened, so one that fails leaves it as it was."""
    rows = [
        (*figure, rounded(ours(figure), figure.published), status(figure))
        for figure in figures(table)
    ]
    with (folder / table.name).open("w", encoding="utf-8", newline="") as file:
        header = (*Figure._fields, "rorqual", "status")
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main() -> None:
    for table in sorted(PUBLISHED.glob("*.csv")):
        write(table, COMPARED)


if __name__ == "__main__":
    main()
