"""Tables of the stored MCMC draws, and whether they can be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

_R_HAT = 1.01
_EFFECTIVE_DRAWS = 400


def posterior_table(mcmc: xr.DataTree) -> pd.DataFrame:
    """A row for each statistic and estimated parameter of each estimator."""
    return pd.concat([_rows(group) for group in mcmc.children.values()], ignore_index=True)


def _rows(group: xr.DataTree) -> pd.DataFrame:
    posterior, convergence = group["posterior"], group["convergence"]
    draws = np.concatenate(
        [posterior[name].values for name in ("statistics", "parameters")], axis=-1
    )
    draws = draws.reshape(-1, draws.shape[-1])
    table = pd.DataFrame(
        {
            "estimator": group.attrs["estimator"],
            **{name: convergence[name].values for name in ("kind", "name")},
            "mean": draws.mean(axis=0),
            "sd": draws.std(axis=0, ddof=1),
            **dict(
                zip(
                    ("q05", "median", "q95"),
                    np.quantile(draws, [0.05, 0.5, 0.95], axis=0),
                    strict=True,
                )
            ),
            **{name: convergence[name].values for name in ("r_hat", "ess_bulk", "ess_tail")},
            "draws": len(draws),
            "divergences": int(group["sample_stats/diverging"].sum()),
        }
    )
    return table[(table["kind"] == "statistic") | (np.ptp(draws, axis=0) > 0)]


def verdicts(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """For each estimator whose chains have not converged, the figures and what to do."""
    for estimator, rows in table.groupby("estimator", sort=False):
        size = rows[["ess_bulk", "ess_tail"]].min(axis=None)
        figures = (
            f"largest R-hat {rows['r_hat'].max():.3f}, smallest effective sample size {size:.0f}"
        )
        if found := " ".join(problems(rows)):
            yield f"MCMC for {estimator} has not converged ({figures}).", found


def problems(rows: pd.DataFrame) -> Iterator[str]:
    """Of one estimator's rows, each with a next step."""
    size = rows[["ess_bulk", "ess_tail"]].min(axis=1)
    if rows["r_hat"].isna().all():
        yield "No chain moved: check the fit that they start from."
    elif len(unmixed := rows[rows["r_hat"] >= _R_HAT]):
        worst = unmixed.loc[unmixed["r_hat"].idxmax(), "name"]
        yield (
            f"R-hat is {_R_HAT} or more for {len(unmixed)} of {len(rows)} quantities, "
            f"most for {worst}: draw more, or add priors."
        )
    elif size.min() < _EFFECTIVE_DRAWS:
        worst = rows.loc[size.idxmin(), "name"]
        yield f"There are under {_EFFECTIVE_DRAWS} effective draws of {worst}: draw more."
    if divergences := rows["divergences"].iloc[0]:
        draws = rows["draws"].iloc[0]
        yield f"{divergences} of {draws} draws diverged: raise target_accept, or add priors."
