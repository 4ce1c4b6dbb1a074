"""Each operating model's portrait, and the stored table of them all."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from experiments.reading.trial import Trial
from experiments.running.portraits import words
from experiments.running.portraits.rows import rows
from experiments.running.portraits.sample import sample
from experiments.running.study import Study
from operating_models.simulated import Simulated
from results.layout import PORTRAIT_COLUMNS
from stocks.errors import Caution

_TEXTS = ("operating_model", "quantity", "part", "text")


class Portrait(NamedTuple):
    sentences: list[str]
    rows: pd.DataFrame
    cautions: list[Caution]
    """Findings that follow its name."""


def portray(study: Study, name: str) -> Portrait:
    """A model that has no simulated population has only words."""
    trial, model = study.trial, study.model(name)
    sentences = list(words.source(study, name))
    if not isinstance(model, Simulated):
        return Portrait(sentences, pd.DataFrame(columns=["quantity", "part", "year", "median"]), [])
    with trial.file.at("operating_models", name):
        made = sample(study, name, model)
    fit = study.fits[model.condition_on].population if model.condition_on else None
    table = rows(made, trial.data, fit)
    if trial.plan:  # the truth runs a year more, only for the size that management leaves
        table = table[~(table["year"] > trial.plan.last)]
    sentences += words.recruits(model, made.truths, table)
    if model.future and fit and "fishing_mortality" in fit and fit.choices.has_ages:
        sentences.append(words.future(model.future, fit.choices.processes))
    found = [*words.far_outside(table, int(trial.data.years[-1])), *words.lifted(model, table)]
    return Portrait(sentences, table, found)


def portrait_groups(trial: Trial, portraits: Mapping[str, Portrait]) -> dict[str, xr.Dataset]:
    parts = []
    for name, portrait in portraits.items():
        texts = {
            "description": portrait.sentences,
            "differences": _differences(trial, name, portraits),
        }
        said = [{"quantity": key, "text": " ".join(own)} for key, own in texts.items() if own]
        for part in (pd.DataFrame(said), portrait.rows):
            if len(part):
                parts.append(part.assign(operating_model=name))
    if not parts:
        return {}
    table = pd.concat(parts, ignore_index=True).reindex(columns=list(PORTRAIT_COLUMNS))
    columns = {
        name: np.array(column.astype(object).fillna("").tolist(), object)
        if name in _TEXTS
        else column.to_numpy(float)
        for name, column in table.items()
    }
    return {"operating_models": xr.Dataset({name: ("row", one) for name, one in columns.items()})}


def _differences(trial: Trial, name: str, portraits: Mapping[str, Portrait]) -> Iterable[str]:
    if (parent := trial.extended.get(name)) not in portraits:
        return []
    assert parent

    def medians(model: str) -> pd.Series:
        own = portraits[model].rows
        own = own[own["year"].notna() & (own["quantity"] != "index")]
        return own.set_index(["quantity", "year"])["median"]

    def keys(model: str) -> dict[str, Any]:
        source = trial.operating_models[model].condition_on or False
        return trial.given["operating_models"][model] | {"condition_on": source}

    ratios, last = (medians(name) / medians(parent)).dropna(), int(trial.data.years[-1])
    return list(words.differences(parent, keys(name), keys(parent), ratios, last))
