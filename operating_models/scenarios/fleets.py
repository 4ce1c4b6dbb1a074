"""What drives each fleet, where and when it fishes, and what it throws back."""

import numpy as np

from operating_models.design import biology, past
from operating_models.design.parts import season_shares
from operating_models.design.plan import Design
from operating_models.options.curves import Logistic
from operating_models.scenarios.biology import require_growth
from operating_models.scenarios.continuing import is_later
from operating_models.scenarios.places import since, where, yearly, years_of
from stocks.ages import length_midpoints
from stocks.arrays import ratio
from stocks.choices import Driver, Equation
from stocks.data import Flags, Floats
from stocks.description import Description, Fleets
from stocks.errors import OptionError
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    at,
    by_length,
    of_lengths,
    placed,
    shares_along,
    spread,
    summed,
)
from stocks.population import Series

_OF_A_YEAR = (SEASON, FLEET, STOCK, SEX, AREA, AGE)


def with_f_at_age(fleets: Fleets, f_at_age: Floats) -> Fleets:
    highest = f_at_age.max(axis=(STOCK, SEX, AGE), keepdims=True)
    return fleets.but(f=highest, selectivity_at_age=ratio(f_at_age, highest))


def recent_f(f: Floats, design: Design) -> Floats:
    """The future's F, from that of the truth's years.

    It is the mean of recent years. So a fleet's selectivity is that of the years in which it
    fished, and a year in which it hardly did counts for little. Without a catch to take, it is
    scaled to the F of the last year.
    """
    future, chosen = design.options.future, _recent_years(f, design)
    assert future
    f = at(f, YEAR, slice(design.lead, design.lead + len(chosen)))
    mean = summed(f[:, chosen], YEAR) / chosen.sum()
    if future.catch is not None:
        return mean
    return mean * ratio(summed(f[:, -1:], *_OF_A_YEAR), summed(mean, *_OF_A_YEAR))


def _recent_years(f: Floats, design: Design) -> Flags:
    """Among those of the real data."""
    future, years = design.options.future, design.real.years
    assert future
    f = at(f, YEAR, slice(design.lead, design.lead + len(years)))
    is_fished = f[0].reshape(f.shape[YEAR], -1).any(axis=1)
    chosen = biology.recent(future, "selectivity_years", years, is_fished)
    if not chosen.any():
        raise OptionError(("future", "selectivity_years"), "has no year with fishing")
    return chosen


def future_pattern(description: Description, design: Design) -> Description:
    """A redrawn F walks on into a future that has no catch to take."""
    options, future, fleets = design.options, design.options.future, description.fleets
    if "fishing" in options.redraw and not (
        description.choices.driver is Driver.F and description.is_fit
    ):
        raise OptionError("redraw", 'has "fishing", but no fitted F shows how that varies')
    if not future or ("fishing" in options.redraw and not future.catch):
        return description
    is_future = placed(np.arange(len(description.years)) >= design.first_future, "year")
    if fleets.f.shape[YEAR] > 1:
        f = fleets.f * fleets.selectivity_at_age
        fleets = with_f_at_age(fleets, np.where(is_future, recent_f(f, design), f))
    if (by_size := fleets.selectivity_by_length).shape[YEAR] > 1:
        in_year = summed(description.fleets.f, SEASON)  # each counts by its F, as it does by age
        is_recent = np.isin(description.years, design.real.years[_recent_years(in_year, design)])
        counts = by_length((in_year + 1e-100) * placed(is_recent, "year"))
        usual_by_size = summed(by_size * counts, YEAR) / summed(counts, YEAR)
        fleets = fleets.but(
            selectivity_by_length=np.where(by_length(is_future), usual_by_size, by_size)
        )
    peak = fleets.vulnerability_peak
    if peak.shape[YEAR] > 1 and "selectivity_years" in future.model_fields_set:
        chosen = np.flatnonzero(biology.recent(future, "selectivity_years", design.real.years))
        mean = summed(peak[:, design.lead + chosen], YEAR) / len(chosen)
        fleets = fleets.but(vulnerability_peak=np.where(is_future, mean, peak))
    return description.but(fleets=fleets)


def given_f(description: Description, design: Design) -> Description:
    """It takes the place of the fleet's catches. There is none before the data."""
    options, fleets = design.options, description.fleets
    for name, fleet in options.fleets.items():
        own = where(description, ("fleets", name), fleet=name)
        if not fleet.f:
            continue
        f = yearly(fleet.f, description, design)
        own = since(own, past.first_years(fleet, options, design.real).get("f"), description.years)
        if design.lead:
            f = f * placed(np.arange(len(description.years)) >= design.lead, "year")
        selectivity = fleets.selectivity_at_age
        if fleets.f.shape[YEAR] > 1:  # a closed year has the usual pattern
            usual = summed(at(fleets.f * selectivity, YEAR, slice(len(design.years))), YEAR)
            is_closed = own & (fleets.f[:1] == 0)
            usual = ratio(usual, usual.max(axis=AGE, keepdims=True))
            selectivity = np.where(is_closed, usual, selectivity)
        fleets = fleets.but(
            f=np.where(own, f, fleets.f),
            selectivity_at_age=selectivity,
            total_catch=np.where(own, np.nan, fleets.total_catch),
            catch_at_age=np.where(own, np.nan, fleets.catch_at_age),
        )
    if (fleets.in_weight * np.isfinite(fleets.total_catch)).any() and not description.has_weights:
        cause = "the data have catches in weight, and this population has no weights"
        raise OptionError((), f"{cause}. Give stocks.NAME.growth.SEX.weight.")
    return description.but(fleets=_with_quota_on_f(fleets, description, design))


def _with_quota_on_f(fleets: Fleets, description: Description, design: Design) -> Fleets:
    """If the fleet of a future's catch is given an F, that F is scaled to take the catch."""
    planned = np.nan_to_num(description.fleets.total_catch) * is_later(description, design)
    if description.choices.driver is Driver.F or (planned * np.isfinite(fleets.total_catch)).any():
        return fleets
    quota = np.where(is_later(description, design), summed(planned, *_OF_A_YEAR), np.nan)
    return fleets.but(quota=quota) if planned.any() else fleets


def selectivity(description: Description, design: Design) -> Description:
    """When the catch is taken, and the factors on every fleet's selectivity."""
    options, fleets, ages = design.options, description.fleets, description.ages
    youngest = ages[description.choices.recruit_class]
    if options.fishing:
        description = description.choosing(equation=Equation.named(options.fishing))
    if options.availability:
        available = np.where(ages == youngest, options.availability, ages > youngest)
        fleets = fleets.but(availability=placed(available, "age"))
    if options.selectivity_tilt:
        youth = placed(((ages[-1] - ages) / (ages[-1] - youngest)).clip(max=1), "age")
        fleets = fleets.but(tilt=yearly(options.selectivity_tilt, description, design) ** youth)
    changed = _has_ogive(description) | bool(options.selectivity_tilt or options.availability)
    for name in ("selectivity", "fleet_msyr"):  # a whale VPA's no longer describe those fleets
        if name in description.estimates and changed.any():
            dims, values = description.estimates.dims(name), description.estimates.values(name)
            kept = np.where(placed(changed, "fleet", on=dims), np.nan, values)
            description = description.reporting(**{name: Series(dims, kept)})
    return description.but(fleets=fleets)


def _has_ogive(description: Description) -> Flags:
    return np.array([bool(description.choices.ogive(i)) for i in range(description.size("fleet"))])


def shared_ages(description: Description, design: Design) -> Description:
    """Where ages are simulated, a catch at its fleet's fitted ages is shared out anew.

    So is all the catch of a fleet with an ogive. Cohorts that are too old to follow keep theirs.
    """
    fleets = description.fleets
    is_given = np.isfinite(fleets.catch_at_age)
    if not is_given.any():
        return description
    years = np.arange(len(description.years))
    data_years = (years - design.lead).clip(0, len(design.data.years) - 1)
    is_new = design.new_ages[..., data_years].sum(axis=1) > 0
    numbers = description.estimates.values("numbers")[0, years.clip(max=design.past - 1)]
    shared = placed(is_new, "fleet", "year") & np.isfinite(fleets.selectivity_at_age[:1])
    shared = shared | placed(_has_ogive(description), "fleet")
    shared = shared & placed(np.isfinite(numbers), "year", "age")
    totals = summed(np.where(shared & is_given, fleets.catch_at_age, 0.0), AGE)
    return description.but(
        fleets=fleets.but(
            total_catch=np.where(is_given.any(AGE, keepdims=True), totals, fleets.total_catch),
            catch_at_age=np.where(shared, np.nan, fleets.catch_at_age),
        )
    )


def by_area(description: Description, design: Design) -> Description:
    """A fleet with an F fishes in the areas where the data have any catch of it."""
    effort = description.fleets.effort
    if not design.fished_areas.all():
        is_by_f = summed(1.0 * np.isfinite(description.fleets.total_catch[:1]), YEAR, SEX) == 0
        effort = effort * np.where(is_by_f, placed(design.fished_areas, "fleet", "area"), 1.0)
    for name, fleet in design.options.fleets.items():
        key = ("fleets", name, "areas")
        catches = at(description.fleets.total_catch, FLEET, description.names("fleet").index(name))
        is_by_catch = np.isfinite(catches).any() or description.choices.driver is not Driver.F
        is_by_catch = is_by_catch and not fleet.f
        if fleet.areas and is_by_catch and len(design.real.areas) > 1:
            raise OptionError(
                key, f"the data give its catch in each area. Give fleets.{name}.f too."
            )
        for area, factor in fleet.areas.items():
            cells = where(description, key, fleet=name, area=area)
            effort = np.where(cells, yearly(factor, description, design), effort)
    return description.but(fleets=description.fleets.but(effort=effort))


def by_season(description: Description, design: Design) -> Description:
    """A year's F or catch is shared as the keys say, or else as the data do."""
    fleets, seasons = description.fleets, description.size("season")
    for name, fleet in design.options.fleets.items():
        if fleet.seasons and len(fleet.seasons) != seasons:
            cause = f"gives {len(fleet.seasons)} seasons, and a year has {seasons}"
            raise OptionError(("fleets", name, "seasons"), f"{cause}. Set that with seasons.")
    if seasons == 1:
        return description
    if fleets.f.shape[SEASON] > 1:
        f = _in_given_seasons(fleets.f, summed(fleets.f, SEASON), description, design)
        return description.but(fleets=fleets.but(f=f))
    years = (np.arange(len(description.years)) - design.lead).clip(0, len(design.real.years))
    real = season_shares(design.real, seasons)[:, :, years]
    shares = placed(real, "fleet", "area", "year", "season")
    shares = _in_given_seasons(shares, 1.0, description, design)
    return description.but(
        fleets=fleets.but(
            effort=spread(fleets.effort * shares * seasons, {SEASON: seasons}),
            total_catch=fleets.total_catch * shares,
            catch_at_age=fleets.catch_at_age * shares,
        )
    )


def _in_given_seasons(
    values: Floats, whole: Floats | float, description: Description, design: Design
) -> Floats:
    """With each year's `whole` shared anew, for the fleets whose keys give their seasons."""
    for name, fleet in design.options.fleets.items():
        if fleet.seasons:
            given = shares_along(placed(np.array(fleet.seasons, float), "season"), SEASON)
            values = np.where(where(description, (), fleet=name), whole * given, values)
    return values


def discards(description: Description, design: Design) -> Description:
    """A key whose years all follow the real data leaves earlier years as they were."""
    fleets, years = description.fleets, years_of(description, design)
    at_age = fleets.retention
    at_length = fleets.retention_at_length
    dying = fleets.discard_mortality
    for name, fleet in design.options.fleets.items():
        of_fleet = where(description, (), fleet=name)
        firsts = past.first_years(fleet, design.options, design.real)
        cells = since(of_fleet, firsts.get("discard_mortality"), years)
        if fleet.discard_mortality:
            dying = np.where(cells, yearly(fleet.discard_mortality, description, design), dying)
            by_size = _without(fleets.discard_mortality_at_length, cells)
            fleets = fleets.but(discard_mortality_at_length=by_size)
        if (curve := fleet.retention) is None:
            continue
        cells = since(of_fleet, firsts.get("retention"), years)
        at_length = _without(at_length, cells)
        if not isinstance(curve, Logistic):
            at_age = np.where(cells, yearly(curve, description, design), at_age)
        elif curve.by_length:
            require_growth(("fleets", name, "retention"), description)
            kept = of_lengths(curve(length_midpoints(description.growth.edges), years), "year")
            at_length = np.where(by_length(cells), kept, np.nan if at_length is None else at_length)
        else:
            at_age = np.where(cells, placed(curve(description.ages, years), "year", "age"), at_age)
        if fleets.landings_weight is not None:  # they are of the animals that were landed then
            fleets = fleets.but(landings_weight=np.where(cells, np.nan, fleets.landings_weight))
    return description.but(
        fleets=fleets.but(retention=at_age, retention_at_length=at_length, discard_mortality=dying)
    )


def _without(at_length: Floats | None, cells: np.ndarray) -> Floats | None:
    return None if at_length is None else np.where(by_length(cells), np.nan, at_length)
