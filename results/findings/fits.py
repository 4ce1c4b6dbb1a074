"""What the fits to the real data say, and what their diagnostics show."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from results.findings.phrases import MOST_LISTED, amount, count, listed
from results.formatting import number, with_error
from results.quantities import quantities

_MOST_RANGES = 3
_MUCH_WORSE = 2
"""In AIC."""


def estimates(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    fits, kinds = tables["fits"], quantities(results.attrs)
    total, good = fits["estimator"].nunique(), fits[fits["converged"]]
    if good.empty:
        yield from ["No estimator has a converged fit to the real data."] * bool(total)
        return
    each = []
    for name, rows in good.dropna(subset="estimate").groupby("statistic", sort=False):
        low, high = (rows.loc[end] for end in rows["estimate"].agg(["idxmin", "idxmax"]))
        ends = [amount(number(row["estimate"]), kinds[name].unit) for row in (low, high)]
        if len(rows) == 1:
            value = with_error(low["estimate"], low["se"], "(SE {})").partition(" ")
            by = f" by {low['estimator']}" * (total > 1)
            each.append(f"{name} is {amount(value[0], kinds[name].unit)} {value[2]}".strip() + by)
        elif ends[0] == ends[1]:
            each.append(f"{name} is {ends[0]} in every fit")
        else:
            span = f"{ends[0]} by {low['estimator']} to {ends[1]} by {high['estimator']}"
            each.append(f"{name} runs from {span}")
    converged = good["estimator"].nunique()
    which = "the fit" if total == 1 else f"the {count(converged, 'fit')}"
    failed = f" that converged, of {total}," * (converged < total)
    if most := min(len(each), MOST_LISTED if converged == 1 else _MOST_RANGES):
        yield f"In {which}{failed} to the real data, {'; '.join(each[:most])}."
    yield from _supported(tables["likelihoods"])


def _supported(likelihoods: pd.DataFrame) -> Iterator[str]:
    if "delta_aic" not in likelihoods:
        return
    for _, rows in likelihoods.dropna(subset="delta_aic").groupby("aic_group"):
        best, second = rows.nsmallest(2, "delta_aic").itertuples()
        gap = f"{second.delta_aic:.1f} higher" if second.delta_aic >= 0.05 else "about the same"
        close = ", which is too little to choose by" * (second.delta_aic < _MUCH_WORSE)
        yield (
            f"Among {listed(rows['estimator'])}, which AIC can compare, {best.estimator} has the "
            f"lowest. That of {second.estimator} is {gap}{close}."
        )


def diagnostics(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    rho = tables.get("retrospective", pd.DataFrame({"rho": []})).dropna(subset="rho")
    if len(rho):
        worst = rho.loc[rho["rho"].abs().idxmax()]
        yield (
            f"In the real data, the strongest retrospective pattern is a Mohn's rho of "
            f"{worst['rho']:+z.2f}, in {worst['series']} by {worst['estimator']}."
        )
    mcmc = tables.get("mcmc", pd.DataFrame({"kind": [], "median": []}))
    if len(rows := mcmc[(mcmc["kind"] == "statistic") & np.isfinite(mcmc["median"])]):
        own = rows[rows["estimator"] == rows["estimator"].iloc[0]].head(MOST_LISTED)
        each = (
            f"{r.name} {number(r.median)} ({number(r.q05)} to {number(r.q95)})"
            for r in own.itertuples()
        )
        by = own["estimator"].iloc[0]
        yield f"The posterior medians of {by}, with 90% intervals, are: {'; '.join(each)}."
