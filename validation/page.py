"""Runs the trials behind the published tables, and fills those tables in on docs/validation.md.

Each file in published/ holds one table of a paper. A column is a statistic of the real-data fit,
or `statistic:measure` for a column of summary.csv or the CV, or `:measure` for the whole fit.
"""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd

from experiments.catalogue import examples

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "validation.md"
RUNS = HERE.parent / "runs" / "validation"
_KEYS = ["trial", "operating_model", "estimator"]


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


def ours(trial: str, model: str, estimator: str, column: str) -> float:
    found = tables(trial)
    statistic, _, measure = column.partition(":")
    likelihoods = found["likelihoods"]
    if measure == "aic_above_base":
        return likelihoods.loc[estimator, "aic"] - likelihoods.loc["base", "aic"]
    if not statistic:
        return likelihoods.loc[estimator, measure]
    if measure in ("", "cv"):
        fit = found["fits"].loc[estimator, statistic]
        return fit["se"] / fit["estimate"] if measure else fit["estimate"]
    return found["summary"].loc[(model, estimator, statistic), measure]


def markdown(name: str) -> str:
    """Each cell has our figure, rounded as the paper rounds, above the paper's in italics."""
    published = pd.read_csv(HERE / "published" / f"{name}.csv", dtype=str, keep_default_na=False)
    columns = list(published.columns[len(_KEYS) :])
    keys = [key for key in _KEYS if published[key].nunique() > 1 or key == "estimator"]
    headings = [re.sub("[_:]", " ", heading).strip() for heading in keys + columns]
    lines = [headings, ["---"] * len(keys) + ["--:"] * len(columns)]
    for _, row in published.iterrows():
        cells = [f"`{row[key]}`" if row[key] else "" for key in keys]
        status = tables(row["trial"])["likelihoods"].loc[row["estimator"], "status"]
        cells[-1] += "" if status == "converged" else f" ({status})"
        for column in columns:
            places = len(row[column].partition(".")[2])
            value = (
                ours(row["trial"], row["operating_model"], row["estimator"], column)
                if row[column]
                else None
            )
            cells.append(
                ""
                if value is None
                else f"{value:z.{places}f}<br>*{row[column]}*".replace("nan", "-")
            )
        lines.append(cells)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    def fill(match: re.Match[str]) -> str:
        return f"<!-- table {match[1]} -->\n{markdown(match[1])}\n<!-- end -->"

    text = re.sub(r"<!-- table (\w+) -->.*?<!-- end -->", fill, PAGE.read_text("utf-8"), flags=re.S)
    PAGE.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
