"""Which procedure is safest and which catches most, under each operating model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from results.findings.phrases import amount, is_clear, listed, pairs, verdict
from results.finished import finished, in_blocks
from results.formatting import number, percent
from results.management import periods_of, yield_of
from results.monte_carlo import mcse
from results.quantities import catch_unit
from stocks.data import Flags, Floats
from stocks.status import Status

_MOST_MODELS = 3
_MEASURES = ("mean_catch", "mean_landings", "risk_3", "final_depletion")


def findings(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    measures = tables["management"].dropna(subset="value")
    measures = measures[measures["measure"].isin(_MEASURES)]
    by_model = {
        str(model): rows.pivot(index="procedure", columns="measure", values="value").loc[
            rows["procedure"].unique()
        ]
        for model, rows in measures.groupby("operating_model", sort=False)
    }
    shown = list(by_model)
    if len(shown) > _MOST_MODELS:
        worst = sorted(shown[1:], key=lambda model: _danger(by_model[model]), reverse=True)
        shown = [model for model in shown if model not in worst[_MOST_MODELS - 1 :]]
    for model in shown:
        courses, values = _Courses(results, model), by_model[model]
        parts = [*_risk(courses, values), *_depletion(values), *_catch(courses, values)]
        yield " ".join(
            [f"Under {model}, {parts[0]}.", *(f"{p[0].upper()}{p[1:]}." for p in parts[1:])]
        )
    if rest := [model for model in by_model if model not in shown]:
        yield f"Those are the first model and the riskiest ones. The tables add {listed(rest)}."


def _danger(values: pd.DataFrame) -> tuple[float, float]:
    own = values.reindex(columns=["risk_3", "final_depletion"]).fillna(0)
    return own["risk_3"].max(), -own["final_depletion"].min()


class _Courses:
    """Of one operating model. Procedures meet the same truths, so they are compared in pairs."""

    def __init__(self, results: xr.DataTree, model: str) -> None:
        first, last = results.attrs["management"]["years"]
        self.unit = catch_unit(results.attrs)
        self._own = finished(results).sel(operating_model=model, year=slice(first, last))
        self._results = results

    def mean(self, procedure: str, name: str) -> Floats:
        blocks = self._blocks(procedure, name)
        return self._ran(procedure, np.concatenate([b[name].values.mean(axis=1) for b in blocks]))

    def risk_3(self, procedure: str) -> Floats:
        below = self._below_blim(procedure)
        worst = below[self._has_run(procedure)].sum(axis=0).argmax()
        return self._ran(procedure, below[:, worst])

    def starts_below(self, procedure: str) -> bool:
        """In most replicates. No procedure can then have a low risk."""
        return bool(self._below_blim(procedure)[self._has_run(procedure), 0].mean() > 0.5)

    def _below_blim(self, procedure: str) -> Flags:
        """(replicate, year), in the years that advice can affect."""
        blocks = self._blocks(procedure, "spawners", "blim")
        below = np.concatenate([(one["spawners"] < one["blim"]).values for one in blocks])
        at_risk = periods_of(self._results, procedure)[0].first_at_risk
        return below[:, self._own["year"].values >= at_risk]

    def _blocks(self, procedure: str, *names: str) -> Iterator[xr.Dataset]:
        return in_blocks(self._own[list(names)].sel(procedure=procedure))

    def _has_run(self, procedure: str) -> Flags:
        return self._own["status"].sel(procedure=procedure).values == Status.CONVERGED

    def _ran(self, procedure: str, values: np.ndarray) -> Floats:
        return np.where(self._has_run(procedure), values, np.nan)


def _judged(one: Floats, other: Floats, procedures: int) -> str:
    gaps = (one - other)[np.isfinite(one - other)]
    clear = len(gaps) > 1 and is_clear(gaps.mean(), mcse(gaps), len(gaps), pairs(procedures))
    return verdict(clear, len(gaps)).replace("which", "a gap that", 1)


def _ends(values: pd.Series) -> tuple[str, str]:
    return values.idxmin(), values.idxmax()


def _alike(values: pd.Series, name: str) -> str:
    return listed(values.index[np.isclose(values, values[name], 1e-9, 0)])


def _risk(courses: _Courses, values: pd.DataFrame) -> Iterator[str]:
    if "risk_3" not in values:
        return
    risks = values["risk_3"].dropna()
    low, high = _ends(risks)
    below, above = courses.risk_3(low), courses.risk_3(high)
    least, most = (
        percent(risks[name], mcse(own[np.isfinite(own)]))
        for name, own in ((low, below), (high, above))
    )
    what = "the highest yearly risk of being below Blim"
    if courses.starts_below(low):
        what = "the stock starts below Blim, and the highest yearly risk of being there"
    if risks[low] == risks[high]:
        yield f"{what} is {least} with {low if len(risks) == 1 else 'every procedure'}"
        return
    judged = _judged(above, below, len(risks))
    span = f"{least} with {_alike(risks, low)} to {most} with {_alike(risks, high)}"
    yield f"{what} runs from {span}, {judged}"


def _depletion(values: pd.DataFrame) -> Iterator[str]:
    """Where risk tells nothing of the procedures."""
    if "final_depletion" not in values or ("risk_3" in values and values["risk_3"].nunique() > 1):
        return
    left = values["final_depletion"].dropna()
    ends = dict.fromkeys(f"{left[name]:.2f} with {name}" for name in _ends(left))
    yield f"the stock ends at a median share of its unfished size of {' to '.join(ends)}"


def _catch(courses: _Courses, values: pd.DataFrame) -> Iterator[str]:
    name = yield_of(values)
    subject = "the mean yearly catch is" if name == "catch" else "the mean yearly landings are"
    catches = values[f"mean_{name}"]
    low, high = _ends(catches)
    most = amount(number(catches[high]), courses.unit)
    if np.isclose(catches[low], catches[high], 1e-9, 0):
        yield f"{subject} {most}" + " with every procedure" * (len(catches) > 1)
        return
    judged = _judged(courses.mean(high, name), courses.mean(low, name), len(catches))
    less = 1 - catches[low] / catches[high]
    yield (
        f"{subject} highest with {_alike(catches, high)}, at {most}, and lowest "
        f"with {_alike(catches, low)}, at {less:.1%} less, {judged}"
    )
