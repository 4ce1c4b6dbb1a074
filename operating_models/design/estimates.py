"""Abundance estimates that the real data lack."""

from dataclasses import replace

import numpy as np

from operating_models.design.as_taken import SAMPLES
from operating_models.design.continued import usual_weights
from operating_models.design.occasions import occasions, require_at_most
from operating_models.options.sampling import Estimates
from operating_models.options.simulation import Simulation
from stocks.data import Data, Flags, Floats, Ints, within
from stocks.errors import OptionError, require_name
from stocks.files.surveys import MAX_ESTIMATES
from stocks.surveys import ANY_AGE, Form, Surveys, Unit

_KEY = ("sampling", "surveys")


def more_estimates(surveys: Surveys, survey: int, areas: int, years: Ints, cv: float) -> Surveys:
    """With further lognormal estimates in these years, like the survey's last occasion.

    One of all ages in one area is made in each of the `areas`.
    """
    own = np.flatnonzero(surveys.survey == survey)
    own = own[surveys.form[own] != Form.AGED]
    like, area = np.full(areas, own[-1]), np.arange(areas)
    if not (surveys.of_one_area[own[-1]] and surveys.youngest[own[-1]] == 0):
        like = own[surveys.year[own] == surveys.year[own].max()]
        area = surveys.area[like]
    like, area, year = np.tile(like, len(years)), np.tile(area, len(years)), years.repeat(len(like))
    ones, share = np.ones(len(like)), surveys.additional_shares(surveys.survey[like], area)
    return surveys.followed_by(
        like,
        area=area,
        year=year,
        form=np.full(len(like), Form.LOGNORMAL),
        additional_share=share,
        estimate=ones,
        coverage=ones,
        cv=cv * ones,
    )


def with_estimates(options: Simulation, data: Data, new: Flags) -> tuple[Data, Flags]:
    """With the rows that are simulated: those that are added, and those that were `new` already."""
    surveys = data.surveys
    for entry in options.sampling.surveys:
        surveys = _with_survey(entry, surveys)
        covered, where = _coverage(entry, data)
        place, year = np.nonzero(where)
        same_place = (surveys.covers(len(data.areas))[:, None] == covered).all(axis=-1)
        is_then = np.pad(where, ((0, 0), (0, 1)))[:, np.searchsorted(data.years, surveys.year)].T
        is_own = (surveys.survey == surveys.names.index(entry.survey)) & (
            surveys.stock == (entry.stock or "")
        )
        kept = ~(is_own & (same_place & is_then).any(axis=1))
        rows = _rows(entry, surveys, data)
        if entry.add and not kept.all() and Form.AGED in rows["form"]:
            cause = f"{entry.survey} has samples of ages, of which a year can have only one"
            raise OptionError((*_KEY, "add"), f"{cause}. Give this survey a name of its own.")
        kept |= entry.add
        count = int(kept.sum() + len(year) * len(rows["cv"]))
        require_at_most(count, MAX_ESTIMATES, "surveys", "estimates")
        rows["stock"] = np.full(len(rows["cv"]), entry.stock or "")
        surveys = _appended(surveys.keep(kept), rows, covered[place], data.years[year])
        new = np.append(new[kept], np.ones(count - kept.sum(), bool))
    return replace(data, surveys=surveys), new


def _coverage(entry: Estimates, data: Data) -> tuple[Flags, Flags]:
    """The areas of each place that it surveys, as (place, area); and when, as (place, year)."""
    names = entry.area.split("+") if entry.area and entry.area not in data.areas else ()
    if not (names[1:] or entry.stock):
        return np.eye(len(data.areas), dtype=bool), occasions(entry, data, "surveys")
    for name in names:
        require_name((*_KEY, "area"), "area", name.strip(), data.areas)
    covered = np.isin(data.areas, [name.strip() for name in names] or data.areas)
    anywhere = entry.model_copy(update={"area": None})
    return covered[None], occasions(anywhere, data, "surveys")[:1]


def with_effort(options: Simulation, data: Data, new: Flags) -> tuple[Data, Floats]:
    """With the factor on each `new` estimate's effort, which divides its variance.

    A sample of ages grows with it, as does the share of an area that is searched for sightings.
    """
    surveys, given = data.surveys, options.survey_effort_factor
    factors = given if isinstance(given, dict) else dict.fromkeys(surveys.names, given)
    effort = np.ones(len(new))
    for name, factor in factors.items():
        require_name("survey_effort_factor", "survey", name, surveys.names)
        own = new & (surveys.survey == surveys.names.index(name))
        effort[own] = factor(surveys.year[own])
    if (effort == 1).all():
        return data, effort
    is_sample, is_count = surveys.form == Form.AGED, surveys.form == Form.SIGHTINGS
    root = np.where(is_sample | is_count, 1.0, np.sqrt(effort))
    for table in data.holds.intersection(SAMPLES):
        samples = getattr(data, table)
        size = samples.size.copy()
        for name, factor in factors.items():
            own = (
                samples.of_survey
                & (samples.source == name)
                & np.isin(samples.year, surveys.year[new])
            )
            size[own] *= factor(samples.year[own])
        data = replace(data, **{table: replace(samples, size=size)})
    surveys = replace(
        surveys,
        cv=surveys.cv / root,
        estimate=surveys.estimate * np.where(is_sample, effort, 1.0),
        coverage=surveys.coverage * np.where(is_count, effort, 1.0),
    )
    if surveys.covariance.size:
        surveys = replace(surveys, covariance=surveys.covariance / np.outer(root, root))
    return replace(data, surveys=surveys), effort


def _with_survey(entry: Estimates, surveys: Surveys) -> Surveys:
    start, end = entry.timing or (0.0, 0.0)
    unit = Unit[(entry.unit or "numbers").upper()]
    if entry.survey not in surveys.names:
        return replace(
            surveys,
            names=(*surveys.names, entry.survey),
            absolute=np.append(surveys.absolute, entry.kind != "relative"),
            unit=np.append(surveys.unit, unit),
            start=np.append(surveys.start, start),
            end=np.append(surveys.end, end),
            prior_error=np.zeros((1, len(surveys.names) + 1)),
        )
    i = surveys.names.index(entry.survey)
    differs = {
        "kind": surveys.absolute[i] != (entry.kind == "absolute"),
        "unit": surveys.unit[i] != unit,
        "timing": (surveys.start[i], surveys.end[i]) != (start, end),
    }
    for key in (key for key in differs if getattr(entry, key) and differs[key]):
        cause = f"{entry.survey} already has another. Give this survey a name of its own."
        raise OptionError((*_KEY, key), cause)
    return surveys


def _rows(entry: Estimates, surveys: Surveys, data: Data) -> dict[str, np.ndarray]:
    """The estimates of one occasion: one for each age named, or else like the survey's latest."""
    i = surveys.names.index(entry.survey)
    own = np.flatnonzero(surveys.survey == i)
    latest = own[surveys.year[own] == surveys.year[own].max(initial=0)]
    latest = latest[surveys.area[latest] == surveys.area[latest].max(initial=0)]
    kinds = np.array(
        [surveys.youngest, surveys.oldest, surveys.form == Form.AGED, surveys.occasion]
    )[:, latest]
    latest = latest[np.unique(kinds, axis=1, return_index=True)[1]]
    if entry.cv is None and (entry.ages or not len(latest)):
        raise OptionError((*_KEY, "cv"), "is required for a new survey, or for other ages")
    youngest, oldest = surveys.youngest[latest], surveys.oldest[latest]
    is_sample = surveys.form[latest] == Form.AGED
    if entry.ages:
        if not set(entry.ages) <= set(data.ages.tolist()):
            cause = f"must be among the ages {data.ages[0]} to {data.ages[-1]}"
            raise OptionError((*_KEY, "ages"), cause)
        if data.ages[1] - data.ages[0] > 1:
            raise OptionError((*_KEY, "ages"), "needs data in single ages, and these have classes")
        youngest = data.ages[within(data.ages, entry.ages)]
        oldest = np.where(youngest == data.ages[-1], ANY_AGE, youngest)
    elif not len(latest):
        youngest, oldest = np.array([0]), np.array([ANY_AGE])
    one = np.ones(len(youngest))
    rows = {"survey": np.full(len(one), i), "youngest": youngest, "oldest": oldest}
    rows |= {"coverage": one, "limit": 0 * one, "form": 0 * youngest, "estimate": one}
    rows |= {"weight": np.nan * one, "occasion": 0 * youngest}
    for name in ("own_start", "own_end"):  # those of its last estimate
        rows[name] = (
            np.append(np.nan, getattr(surveys, name)[own[surveys.form[own] != Form.AGED]])[-1] * one
        )
    if entry.ages or not len(latest):
        return rows | {"cv": (entry.cv or 0.0) * one}
    return rows | {
        "cv": np.where(is_sample, surveys.cv[latest], entry.cv or surveys.cv[latest]),
        "weight": rows["weight"] if entry.cv else usual_weights(surveys, latest),
        "occasion": surveys.occasion[latest],
        "form": np.where(is_sample, Form.AGED, Form.LOGNORMAL),
        "estimate": np.where(is_sample, surveys.estimate[0, latest], 1.0),
    }


def _appended(surveys: Surveys, rows: dict[str, np.ndarray], covered: Flags, year: Ints) -> Surveys:
    """With these `rows` on each occasion. `covered` has the areas of each occasion."""
    columns = {name: np.tile(column, len(year)) for name, column in rows.items()}
    covered = covered.repeat(len(rows["cv"]), axis=0)
    columns |= {"area": covered.argmax(axis=1), "year": year.repeat(len(rows["cv"]))}
    columns["additional_share"] = surveys.additional_shares(columns["survey"], columns["area"])
    columns["first_estimate"] = columns["estimate"]
    longer = {name: np.append(getattr(surveys, name), new) for name, new in columns.items()}
    longer["estimate"] = longer["estimate"][None]
    if surveys.covariance.size:
        longer["covariance"] = np.pad(surveys.covariance, (0, len(columns["year"])))
    if surveys.joint_areas.size or (covered.sum(axis=1) > 1).any():
        longer["joint_areas"] = np.vstack([surveys.covers(covered.shape[1]), covered])
    return replace(surveys, **longer)  # type: ignore[arg-type]
