"""Runs of residuals with one sign."""

import pandas as pd

from estimators.contract import Fitted
from experiments.diagnostics.refits import Findings, Refitter
from results.diagnostics import runs_test


def runs_tests(refitter: Refitter) -> Findings:
    """Of each survey's residuals by area, and of each fleet's in mean age or length.

    One-step-ahead residuals are independent, so each age has its own test.
    """
    tests = {}
    for kind, fitted in refitter.fits.fitted.items():
        for (source, area), rows in _in_time(kind, fitted).groupby(["source", "area"]):
            place = f", {area}" if area and len(refitter.data.areas) > 1 else ""
            tests[f"{kind} {source}{place}"] = runs_test(rows["residual"].to_numpy())
    columns = zip(("n", "runs", "p_value"), zip(*tests.values(), strict=True), strict=True)
    return Findings({key: ("source", list(v)) for key, v in columns}, {"source": list(tests)})


def _in_time(kind: str, fitted: Fitted) -> pd.DataFrame:
    """One residual for each estimate or sample, in order of year."""
    rows = pd.DataFrame(fitted.columns())
    rows = rows.dropna(subset="residual")
    if kind == "survey" or fitted.one_step_ahead:
        rows["source"] += rows["bin"].map(", age {:g}".format).replace(", age nan", "")
    elif rows["bin"].notna().any():
        rows["residual"] = (rows["observed"] - rows["expected"]) * rows["bin"]
        rows = rows.groupby(["source", "area", "year"], as_index=False)["residual"].sum()
    return rows.sort_values("year", kind="stable")
