"""Data as the pandas tables that users see, and back again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stocks.catches import plus_groups
from stocks.data import Data, Floats
from stocks.surveys import ANY_AGE, Form, Unit

Tables = dict[str, pd.DataFrame]

_KINDS = {Form.MINIMUM: "minimum", Form.SIGHTINGS: "low", Form.AGED: "aged"}
_SEASONS = np.array(["summer", "winter"])


def tables(data: Data) -> Tables:
    """One replicate, in the long tables of docs/data.md. A retrospective peel ends early."""
    strata = {"fleet": data.fleets, "area": data.areas}
    years, ages = {"year": data.years}, {"age": data.ages}
    made = {name: _long(name, values, years | ages) for name, values in data.biology.items()}
    if catch := data.catch_at_age:
        made["catch_at_age"] = _long("catch", catch.numbers[0], strata | years | ages)
        if catch.cv.size:
            made["catch_at_age"]["cv"] = catch.cv[0].ravel()
        if (pooled := plus_groups(data)).any():
            made["catch_at_age"]["plus_group"] = (pooled & np.isfinite(catch.numbers[0])).ravel()
        if catch.aged.any():
            made["aged"] = _long("aged", catch.aged[0], strata | years)
    if data.catch:
        made["catch"] = _long("catch", data.catch.total[0], strata | {"sex": data.sexes} | years)
    made |= (_lengths(data) if data.lengths else {}) | (_marks(data) if data.marks else {})
    surveyed = data.surveys.year[np.isfinite(data.surveys.estimate[0])]
    last = (surveyed - data.step).max(initial=data.last_year)
    made = {n: t[t["year"] <= last].reset_index(drop=True) for n, t in made.items()}
    if "marks" in made and made["marks"].empty:
        del made["marks"]
    following = data.next_biology
    if last < data.years[-1]:
        after = data.years > last
        following = {name: values[after][0] for name, values in data.biology.items()}
        following = following if (surveyed > last).any() else {}
    if following:
        made["next_biology"] = pd.DataFrame({"year": last + 1, "age": data.ages, **following})
    if data.mixing:
        made["mixing"] = _mixing(data)
    if data.covariates:
        each = (
            pd.DataFrame({"covariate": name, "year": one.years, "value": one.values})
            for name, one in data.covariates.items()
        )
        made["covariates"] = pd.concat(each, ignore_index=True)
    made |= _surveys(data) if data.surveys else {}
    if data.earlier.estimates:
        earlier = pd.DataFrame(data.earlier.estimates).assign(kind="absolute")
        made["surveys"] = pd.concat([made.get("surveys"), earlier], ignore_index=True)
    return made


def _long(value: str, array: np.ndarray, axes: Mapping[str, Any]) -> pd.DataFrame:
    cells = np.indices(array.shape).reshape(array.ndim, -1)
    columns = {dim: np.asarray(axes[dim])[i] for dim, i in zip(axes, cells, strict=True)}
    return pd.DataFrame(columns | {value: array.ravel()})


def _mixing(data: Data) -> pd.DataFrame:
    parts = [
        _long(
            "weight",
            one.weights[None],
            {"hypothesis": [name], "stock": one.stocks, "area": data.areas},
        )
        for name, one in data.mixing.items()
    ]
    table = pd.concat(parts, ignore_index=True)
    if (is_estimated := table["weight"].isna()).any():
        table["weight"] = table["weight"].astype(object).mask(is_estimated, "estimate")
    return table


def _surveys(data: Data) -> Tables:
    surveys, of = data.surveys, data.surveys.survey
    usual, low = (
        np.where(surveys.absolute[of], "absolute", "relative"),
        surveys.form == Form.SIGHTINGS,
    )
    columns = {
        "survey": np.array(surveys.names)[of],
        "kind": [_KINDS.get(form, kind) for form, kind in zip(surveys.form, usual, strict=True)],
        "area": np.array(data.areas)[surveys.area],
        "year": surveys.year,
        "estimate": surveys.estimate[0] / surveys.coverage,
        "cv": np.where(surveys.cv > 0, surveys.reported_cv[0], np.nan),
    }
    if not surveys.plain:
        columns |= {
            "first_age": np.maximum(surveys.youngest, data.ages[0]),
            "last_age": np.minimum(surveys.oldest, data.ages[-1] if len(data.ages) else ANY_AGE),
            "unit": np.array([unit.name.lower() for unit in Unit])[surveys.unit[of]],
            "start": surveys.start[of],
            "end": surveys.end[of],
        }
    if (surveys.additional_share != 1).any():
        columns["additional_share"] = surveys.additional_share
    if low.any():
        columns["sightings"] = np.where(low, surveys.estimate[0], np.nan)
        columns["coverage"] = np.where(low, surveys.coverage, np.nan)
        columns["estimate"] = np.where(low, np.nan, columns["estimate"])
    table, present = pd.DataFrame(columns), np.isfinite(surveys.estimate[0])
    made = {"surveys": table[present].reset_index(drop=True)}
    if surveys.covariance.any():
        i, j = np.nonzero(np.triu(surveys.covariance) * np.outer(present, present))
        made["survey_covariance"] = table.loc[i, ["survey", "area", "year"]].assign(
            other_area=table["area"].array[j],
            other_year=surveys.year[j],
            covariance=surveys.covariance[i, j],
        )
    return made


def _lengths(data: Data) -> Tables:
    lengths = data.lengths
    names = {"fleet": data.fleets, "area": data.areas, "sex": data.sexes}
    samples = pd.DataFrame({dim: np.array(names[dim])[getattr(lengths, dim)] for dim in names})
    samples["year"], axes = lengths.year, {"sample": samples.index, "length": lengths.classes}
    measured = _long("count", lengths.measured[0], axes)
    keyed = _long("count", lengths.key[0], axes | {"age": data.ages})
    # The first sample's shortest class keeps its zeros, so that every age has a row.
    keyed = keyed[(keyed["count"] > 0) | (keyed.index < len(data.ages))]
    return {
        name: samples.join(table.set_index("sample"), how="inner")
        for name, table in (("lengths", measured), ("age_at_length", keyed))
        if len(table)
    }


def _marks(data: Data) -> Tables:
    marks, areas = data.marks, np.array(data.areas)
    releases = pd.DataFrame(
        {
            "year": marks.release_year,
            "season": _SEASONS[1 * marks.in_winter],
            "area": areas[marks.origin],
        }
    )
    hits = _long("count", marks.released[0], {"release": releases.index, "hits": [1, 2, 3]})
    cells = {"year": data.years, "area": areas}
    dated = _long("count", marks.recaptured[0], {"release": releases.index} | cells)
    found = [releases.add_prefix("release_").join(dated.set_index("release")).assign(type="A")]
    for kind, counts in (("A", marks.undated), ("B", marks.type_b)):
        found.append(_long("count", counts[0], {"release_area": areas} | cells).assign(type=kind))
    recaptures = pd.concat(found).query("count > 0")
    return {
        "marks": releases.join(hits.set_index("release")),
        "recaptures": recaptures if len(recaptures) else found[-1][:1],  # which is a count of 0
        "reporting": _long(
            "share", marks.reporting, {"area": areas, "sex": data.sexes} | {"year": data.years}
        ),
    }


def with_values(data: Data, changed: Tables) -> Data:
    """With the catches and estimates of tables that have the same rows as the data's own."""
    own = tables(data)

    def values(table: str, column: str, like: Floats) -> Floats:
        keys = [key for key in own[table] if key in ("survey", "fleet", "area", "year", "age")]
        if not np.array_equal(own[table][keys], changed[table][keys]):
            raise ValueError(f"the table {table} must keep its rows, in their order")
        if ((new := changed[table][column].to_numpy(float)) < 0).any():
            raise ValueError(f"the table {table} has a negative {column}")
        return new.reshape(like.shape)

    if catch := data.catch_at_age:
        numbers = values("catch_at_age", "catch", catch.numbers)
        data = replace(data, catch_at_age=replace(catch, numbers=numbers))
    if data.catch:
        total = values("catch", "catch", data.catch.total)
        data = replace(data, catch=replace(data.catch, total=total))
    if surveys := data.surveys:
        estimate = surveys.estimate.copy()
        present = np.isfinite(estimate)
        counted = np.broadcast_to(surveys.form == Form.SIGHTINGS, estimate.shape)[present]
        new = values("surveys", "estimate", estimate[present])
        estimate[present] = np.where(counted, estimate[present], new)
        data = replace(data, surveys=replace(surveys, estimate=estimate))
    return data
