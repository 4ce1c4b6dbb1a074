"""Data as the pandas tables that users see, and back again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stocks import tidy_samples
from stocks.arrays import ratio, shares
from stocks.catches import plus_groups
from stocks.data import WHOLE_YEAR, Catch, Data, Discards, Floats, Marks
from stocks.surveys import ANY_AGE, Form, Unit
from stocks.tags import Tags

Tables = dict[str, pd.DataFrame]

_KINDS = {Form.MINIMUM: "minimum", Form.SIGHTINGS: "low", Form.AGED: "aged"}
_SEASONS = np.array(["summer", "winter"])
_KEYS = ("survey", "stock", "fleet", "area", "year", "season", "age")


def tables(data: Data, *, blank_ends: bool = False) -> Tables:
    """One replicate, in the long tables of docs/data.md. A retrospective peel ends early.

    Missing estimates are left out, but for those at the ends of a survey, with `blank_ends`.
    """
    data, strata = data.as_measured(), {"fleet": data.fleets, "area": data.areas}
    years, ages = {"year": data.years}, {"age": data.ages}
    biology = {**data.biology, **{n: data.measured[n][0, :-1] for n in data.measured.faults}}
    made = {name: _long(name, values, years | ages) for name, values in biology.items()}
    if catch := data.catch_at_age:
        made["catch_at_age"] = _long("catch", catch.numbers[0], strata | years | ages)
        if catch.cv.size:
            made["catch_at_age"]["cv"] = catch.cv[0].ravel()
        if (pooled := plus_groups(data)).any():
            made["catch_at_age"]["plus_group"] = (pooled & np.isfinite(catch.numbers[0])).ravel()
        if catch.aged.any():
            made["aged"] = _long("aged", catch.aged[0], strata | years)
    if data.discards:
        made["discards"] = _long("discards", data.discards.numbers[0], strata | years | ages)
    if data.catch or data.catch_in_weight:
        made["catch"] = _totals(data)
    made |= (_lengths(data) if data.lengths else {}) | (_marks(data) if data.marks else {})
    made |= tidy_samples.tables(data)
    surveyed = data.surveys.year[np.isfinite(data.surveys.estimate[0])]
    last = (surveyed - data.step).max(initial=data.last_year)
    made = {n: t[t["year"] <= last].reset_index(drop=True) for n, t in made.items()}
    for name in made.keys() & {"marks", "examined"}:
        if made[name].empty:
            del made[name]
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
    made |= _surveys(data, blank_ends) if data.surveys else {}
    if data.has_weights:
        made["observation_weights"] = _weights(data)
    if np.isfinite(data.tags.recaptured).any():
        made["tags"] = _tags(data.tags)
    if data.earlier.estimates:
        earlier = pd.DataFrame(data.earlier.estimates).assign(kind="absolute")
        made["surveys"] = pd.concat([made.get("surveys"), earlier], ignore_index=True)
    return made


def _long(value: str, array: np.ndarray, axes: Mapping[str, Any]) -> pd.DataFrame:
    cells = np.indices(array.shape).reshape(array.ndim, -1)
    columns = {dim: np.asarray(axes[dim])[i] for dim, i in zip(axes, cells, strict=True)}
    return pd.DataFrame(columns | {value: array.ravel()})


def _totals(data: Data) -> pd.DataFrame:
    """Where there are both numbers and weights, each row has one of them."""
    axes = {"fleet": data.fleets, "area": data.areas, "sex": data.sexes, "year": data.years}
    parts = {"catch": data.catch, "weight": data.catch_in_weight}
    seasons = max(part.by_season.shape[-1] for part in parts.values())
    amounts = {name: _amounts(part, seasons) for name, part in parts.items() if part}
    if len(amounts) > 1:
        in_weight = (data.catch_in_weight.taken | (data.catch_in_weight.total[0] > 0))[..., None]
        amounts["catch"] = np.where(in_weight, np.nan, amounts["catch"])
        amounts["weight"] = np.where(in_weight, amounts["weight"], np.nan)
    if (mean_weight := data.catch_in_weight.mean_weight).size:
        amounts["mean_weight"] = np.where(amounts["weight"] > 0, mean_weight[0][..., None], np.nan)
    axes["season"] = np.arange(1, max(seasons, 1) + 1)
    table = _long(first := next(iter(amounts)), amounts.pop(first), axes)
    table = table.assign(**{name: values.ravel() for name, values in amounts.items()})
    return table if seasons else table.drop(columns="season")


def _amounts(catch: Catch, seasons: int) -> Floats:
    """(fleet, area, sex, year, season). A total that has no seasons is spread evenly."""
    whole = catch.total[0][..., None]
    evenly = whole / max(seasons, 1) * np.ones(max(seasons, 1))
    if not catch.by_season.size:
        return evenly
    by_season = catch.by_season[0]
    return np.where(by_season.any(axis=-1, keepdims=True), whole * by_season, evenly)


def _whole_numbers(values: np.ndarray, blank: int) -> pd.Series:
    return pd.Series(values, dtype="Int64").mask(values == blank)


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
    breeds = np.concatenate([one.breeds.ravel() for one in data.mixing.values()])
    for word, rows in (("estimate", table["weight"].isna()), ("breeding", breeds)):
        if rows.any():
            table["weight"] = table["weight"].astype(object).mask(rows, word)
    return table


def _surveys(data: Data, blank_ends: bool) -> Tables:
    surveys, of = data.surveys, data.surveys.survey
    usual = np.where(surveys.absolute[of], "absolute", "relative")
    low = surveys.form == Form.SIGHTINGS
    columns = {
        "survey": np.array(surveys.names)[of],
        "kind": [_KINDS.get(form, kind) for form, kind in zip(surveys.form, usual, strict=True)],
        "area": surveys.area_names(data.areas),
        "year": surveys.year,
        "estimate": surveys.estimate[0] / surveys.coverage,
        "cv": np.where(surveys.cv > 0, surveys.reported_cv[0], np.nan),
    }
    if (surveys.stock != "").any():
        columns["stock"] = surveys.stock
    if not surveys.plain and len(data.ages):
        columns["first_age"] = np.maximum(surveys.youngest, data.ages[0])
        columns["last_age"] = np.minimum(surveys.oldest, data.ages[-1])
    if not surveys.plain:
        columns |= {
            "unit": np.array([unit.name.lower() for unit in Unit])[surveys.unit[of]],
            "start": surveys.start[of],
            "end": surveys.end[of],
        }
    if (surveys.additional_share != 1).any():
        columns["additional_share"] = surveys.additional_share
    if surveys.occasion.any():
        columns["occasion"] = _whole_numbers(surveys.occasion, 0)
    if low.any():
        columns["sightings"] = np.where(low, surveys.estimate[0], np.nan)
        columns["coverage"] = np.where(low, surveys.coverage, np.nan)
        columns["estimate"] = np.where(low, np.nan, columns["estimate"])
    table, present = pd.DataFrame(columns), np.isfinite(surveys.estimate[0])
    kept = present | surveys.blank_ends if blank_ends else present
    made = {"surveys": table[kept].reset_index(drop=True)}
    if surveys.covariance.any():
        i, j = np.nonzero(np.triu(surveys.covariance) * np.outer(present, present))
        made["survey_covariance"] = table.loc[i, ["survey", "area", "year"]].assign(
            other_area=table["area"].array[j],
            other_year=surveys.year[j],
            covariance=surveys.covariance[i, j],
        )
        if "stock" in table:
            stocks = {"stock": surveys.stock[i], "other_stock": surveys.stock[j]}
            made["survey_covariance"] = made["survey_covariance"].assign(**stocks)
    return made


def _weights(data: Data) -> pd.DataFrame:
    """Of the observations that are not missing."""
    surveys, catch, parts = data.surveys, data.catch_at_age, []
    if catch.weight.size:
        weight = np.where(np.isnan(catch.numbers[0]), np.nan, catch.weight)[:, 0]
        axes = {"fleet": data.fleets, "year": data.years, "age": data.ages}
        parts.append(_long("weight", weight, axes))
    if np.isfinite(surveys.weight).any():
        columns = {
            "survey": np.take(surveys.names, surveys.survey),
            "year": surveys.year,
            "age": np.maximum(surveys.youngest, data.ages[0] if len(data.ages) else 0),
            "weight": np.where(np.isnan(surveys.estimate[0]), np.nan, surveys.weight),
        }
        if surveys.occasion.any():
            columns["occasion"] = _whole_numbers(surveys.occasion, 0)
        parts.append(pd.DataFrame(columns).drop_duplicates())
    return pd.concat(parts).dropna(subset="weight").reset_index(drop=True)


def _tags(tags: Tags) -> pd.DataFrame:
    names = ("release_year", "age", "year", "released", "scanned")
    columns = {"type": np.take(tags.types, tags.type)} | {n: getattr(tags, n) for n in names}
    table = pd.DataFrame(columns | {"recaptured": tags.recaptured[0]})
    return table.dropna().reset_index(drop=True)


def _lengths(data: Data) -> Tables:
    lengths = data.lengths
    names = {"fleet": data.fleets, "area": data.areas, "sex": data.sexes}
    samples = pd.DataFrame({dim: np.array(names[dim])[getattr(lengths, dim)] for dim in names})
    samples["year"], axes = lengths.year, {"sample": samples.index, "length": lengths.classes}
    if lengths.season.any():
        samples["season"] = _whole_numbers(lengths.season, WHOLE_YEAR)
    measured = _long("count", lengths.measured[0], axes)
    keyed = _long("count", lengths.key[0], axes | {"age": data.ages})
    # The first sample's shortest class keeps its zeros, so that every age has a row.
    keyed = keyed[(keyed["count"] > 0) | (keyed.index < len(data.ages))]
    return {
        name: samples.join(table.set_index("sample"), how="inner")
        for name, table in (("lengths", measured), ("age_at_length", keyed))
        if len(table)
    }


def _releases(marks: Marks, areas: np.ndarray) -> pd.DataFrame:
    season = _SEASONS[1 * marks.in_winter]
    if marks.season.any():
        numbered = np.where(marks.season == WHOLE_YEAR, season, marks.season.astype(str))
        season = pd.array(marks.season, dtype="Int64") if marks.season.all() else numbered
    columns = {"year": marks.release_year, "season": season, "area": areas[marks.origin]}
    if (marks.age != ANY_AGE).any():
        columns["age"] = _whole_numbers(marks.age, ANY_AGE)
    return pd.DataFrame(columns)


def _marks(data: Data) -> Tables:
    marks, areas = data.marks, np.array(data.areas)
    releases, cells = _releases(marks, areas), {"year": data.years, "area": areas}

    def of_releases(counts: Floats, kind: str) -> pd.DataFrame:
        dated = _long("count", counts[0], {"release": releases.index} | cells)
        return releases.add_prefix("release_").join(dated.set_index("release")).assign(type=kind)

    hits = _long("count", marks.released[0], {"release": releases.index, "hits": [1, 2, 3]})
    made, found = {"marks": releases.join(hits.set_index("release"))}, []
    found.append(of_releases(marks.recaptured, "A"))
    if marks.examined.size:
        found.append(of_releases(marks.resighted, "live"))
        made["examined"] = _long("count", marks.examined, cells).query("count > 0")
    for kind, counts in (("A", marks.undated), ("B", marks.type_b)):
        found.append(_long("count", counts[0], {"release_area": areas} | cells).assign(type=kind))
    recaptures = pd.concat(found).query("count > 0")
    made["recaptures"] = recaptures if len(recaptures) else found[-1][:1]  # which is a count of 0
    if data.catch or data.catch_in_weight:
        strata = {"area": areas, "sex": data.sexes, "year": data.years}
        made["reporting"] = _long("share", marks.reporting, strata)
    return made


def with_values(data: Data, changed: Tables) -> Data:
    """With the catches and estimates of tables that have the same rows as the data's own.

    Discards that were left as they were stay the same share of the catch.
    """
    own = tables(data)

    def values(table: str, column: str, like: Floats) -> Floats:
        keys = [key for key in own[table] if key in _KEYS]
        if not np.array_equal(own[table][keys], changed[table][keys]):
            raise ValueError(f"the table {table} must keep its rows, in their order")
        if ((new := changed[table][column].to_numpy(float)) < 0).any():
            raise ValueError(f"the table {table} has a negative {column}")
        return new.reshape(like.shape)

    if catch := data.catch_at_age:
        numbers = values("catch_at_age", "catch", catch.numbers)
        data = replace(data, catch_at_age=replace(catch, numbers=numbers))
        if data.discards:
            old = data.discards.numbers
            new = values("discards", "discards", old) if "discards" in changed else old
            data = replace(data, discards=_new_discards(old, new, catch.numbers, numbers))

    def totals(part: Catch, column: str) -> Catch:
        if not part:
            return part
        old = own["catch"][column].to_numpy(float).reshape(*part.total.shape, -1)
        return _new_totals(part, old, values("catch", column, old))

    in_weight = totals(data.catch_in_weight, "weight")
    data = replace(data, catch=totals(data.catch, "catch"), catch_in_weight=in_weight)
    if surveys := data.surveys:
        estimate = surveys.estimate.copy()
        present = np.isfinite(estimate)
        counted = np.broadcast_to(surveys.form == Form.SIGHTINGS, estimate.shape)[present]
        new = values("surveys", "estimate", estimate[present])
        estimate[present] = np.where(counted, estimate[present], new)
        data = replace(data, surveys=replace(surveys, estimate=estimate))
    return data


def _new_discards(old: Floats, new: Floats, old_catch: Floats, catch: Floats) -> Discards:
    if np.array_equal(old, new, equal_nan=True):
        return Discards(catch * ratio(old, old_catch))
    if (new > catch).any():
        raise ValueError("the table discards has more than the catch of some age")
    return Discards(new)


def _new_totals(catch: Catch, old: Floats, new: Floats) -> Catch:
    """From amounts by season. A row that is blank is of the other unit, so keeps its total."""
    is_blank = np.isnan(old).all(axis=-1) & np.isnan(new).all(axis=-1)
    catch = replace(catch, total=np.where(is_blank, catch.total, new.sum(axis=-1)))
    return replace(catch, by_season=shares(np.nan_to_num(new))) if catch.by_season.size else catch
