"""A source, carried on into all the years and surveys of a design."""

import numpy as np

from operating_models.design.plan import Design
from stocks.arrays import exp, total
from stocks.choices import Driver
from stocks.data import BIOLOGY, Floats
from stocks.description import Array, Description
from stocks.grid import SEX, YEAR, placed, spread, summed

SURVEY_WEIGHT = "survey_weight"


def continued(source: Description, design: Design) -> Description:
    """It runs a step past the design's years, for the biology of a survey after the last catch."""
    years = np.append(design.years, design.years[-1] + design.data.step)
    description = _with_new_surveys(source.over("year", years), design)
    for change in (_with_latest_biology, _with_future_capacity, _with_planned_catch):
        description = change(description, design)
    return description


def is_later(description: Description, design: Design) -> np.ndarray:
    """On the grid: the years after the source's own."""
    return placed(np.arange(len(description.years)) >= design.past, "year")


def with_biology(description: Description, name: str, values: Floats) -> Description:
    """The weights of the catch are the fleets', and all else that data give is the biology's."""
    if name == SURVEY_WEIGHT and description.gears:
        return description.but(gears=description.gears.but(catch_weight=values))
    if hasattr(description.biology, name):
        return description.but(biology=description.biology.but(**{name: values}))
    return description.but(fleets=description.fleets.but(**{name: values}))


def known_biology(description: Description) -> dict[str, Floats]:
    """Those of the data's tables of biology that it has, and what goes with those each year."""
    arrays = (*description.biology.arrays(), *description.fleets.arrays())
    known = {one.name: one.values for one in arrays if one.name in (*BIOLOGY, "fecundity")}
    if description.gears and description.gears.catch_weight is not None:
        known[SURVEY_WEIGHT] = description.gears.catch_weight
    return known


def _with_new_surveys(description: Description, design: Design) -> Description:
    """A new one has a catchability of 1, sees all ages alike, and has only its stated error."""
    known, names = description.size("survey"), design.data.surveys.names
    if known == len(names):
        return description

    surveys = design.data.surveys
    stated = {
        "survey_sd": 0.0,
        "survey_start": surveys.start[known:],
        "survey_end": surveys.end[known:],
    }

    def longer(array: Array, axis: int) -> Floats:
        if array.values.shape[axis] != known and array.name not in description.estimates.series:
            return array.values
        old = spread(array.values, {axis: known})
        shape = [len(names) - known if i == axis else size for i, size in enumerate(old.shape)]
        new = np.full(shape, stated.get(array.name, array.usual))
        return np.concatenate([old, new], axis)

    axes = description.axes | {"survey": np.array(names)}
    return description.along("survey", longer).but(axes=axes)


def _with_latest_biology(description: Description, design: Design) -> Description:
    """In the years after the source's, biology is the latest that is known."""
    estimates, later = description.estimates, is_later(description, design)
    latest = {
        name: placed(values, "age")
        for name, values in design.real.next_biology.items()
        if name != "mortality" and description.choices.driver is Driver.F
    }
    if "next_mortality" in estimates:
        latest["mortality"] = placed(estimates.values("next_mortality"), "replicate", "age")
    for name, values in known_biology(description).items():
        if name in latest:
            description = with_biology(description, name, np.where(later, latest[name], values))
    return description


def _with_future_capacity(description: Description, design: Design) -> Description:
    """After the source's last year it goes on with its covariates."""
    recruitment, last = description.recruitment, design.years[design.past - 1]
    if recruitment.capacity_effect is None or recruitment.covariate_mean is None:
        return description
    years = np.append(last, description.years.clip(min=last))
    anomalies = design.data.anomalies(years, recruitment.covariate_mean[0])
    change = total(recruitment.capacity_effect[:, :, None] * (anomalies[1:] - anomalies[0]))
    capacity = recruitment.capacity * placed(exp(change), "replicate", "stock", "year")
    return description.but(recruitment=recruitment.but(capacity=capacity))


def _with_planned_catch(description: Description, design: Design) -> Description:
    """The future's catch: in totals, or else as a quota. Years that are not seasons are closed."""
    future, fleets, data = design.options.future, description.fleets, design.fishery
    if not future:
        return description
    if description.choices.driver is Driver.F:
        quota = np.where(np.arange(len(description.years)) >= design.first_future, 0.0, np.nan)
        in_season = np.nan if future.catch is None else future.catch
        quota[np.isin(description.years, future.seasons)] = in_season
        return description.but(fleets=fleets.but(quota=placed(quota, "year")))
    if description.choices.driver is Driver.CATCH:
        planned = np.nan_to_num(data.catch.total[0])
    else:
        planned = np.nansum(data.catch_at_age.numbers[0], axis=-1)[:, :, None]
    outside = design.lead, len(description.years) - design.of_data.stop
    planned = np.pad(placed(planned, "fleet", "area", "sex", "year"), _along_years(outside))
    if planned.shape[SEX] != fleets.total_catch.shape[SEX]:
        planned = summed(planned, SEX)
    later = is_later(description, design)
    return description.but(
        fleets=fleets.but(
            total_catch=np.where(later, planned, fleets.total_catch),
            in_weight=np.where(later, 0.0, fleets.in_weight),
            catch_at_age=(
                fleets.catch_at_age
                if np.isnan(fleets.catch_at_age).all()
                else np.where(later, np.nan, fleets.catch_at_age)
            ),
        )
    )


def _along_years(padding: tuple[int, int]) -> list[tuple[int, int]]:
    return [padding if axis == YEAR else (0, 0) for axis in range(placed(0.0).ndim)]
