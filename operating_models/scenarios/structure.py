"""Sexes, seasons and areas. Each starts alike in all of them, so a split alone changes little."""

import numpy as np

from operating_models.design.parts import fished_by
from operating_models.design.plan import Design
from operating_models.options.curves import SEXES
from stocks.arrays import ratio
from stocks.description import Description
from stocks.errors import OptionError
from stocks.grid import placed


def sexes(description: Description, design: Design) -> Description:
    options = design.options
    if options.sexes == 1 and description.size("sex") > 1:
        raise OptionError("sexes", "cannot be 1, since the fit's females and males differ")
    if options.sexes == 2:
        description = description.but(axes=description.axes | {"sex": np.array(SEXES)})
    if description.size("sex") == 1:
        options.refuse(["female_share", "spawners"], "needs two sexes. Give sexes = 2.")
    if "female_share" not in options.model_fields_set:
        return description
    return description.but(
        recruitment=description.recruitment.but(female_share=options.female_share)
    )


def seasons(description: Description, design: Design) -> Description:
    """Spawning keeps its time of year, which is the share of M that comes before it."""
    count, biology = design.options.seasons or description.size("season"), description.biology
    if description.gears and description.size("season") not in (1, count):
        raise OptionError("seasons", f"must be the {description.size('season')} that the fit has")
    if count == 1 or (description.gears and count == description.size("season")):
        return description
    if design.data.step > 1:
        raise OptionError("seasons", f"are of a year, and a step has {design.data.step} years")
    passed = biology.m_before_spawning * count
    season = min(int(np.median(passed[0])), count - 1)
    m_before = f_before = (passed - season).clip(0, 1)
    if design.real.seasons == 1:  # F is then spread as `season_shares` has it
        timing = biology.f_before_spawning, biology.m_before_spawning
        start, end = (fished_by(placed(edge / count), *timing) for edge in (season, season + 1))
        f_before = ratio(biology.f_before_spawning - start, end - start).clip(0, 1)
    if (arrival := description.recruitment.arrival) is not None:
        arrival = arrival * placed(np.arange(count) == 0, "season")
    return description.but(
        axes=description.axes | {"season": np.arange(1, count + 1)},
        recruitment=description.recruitment.but(arrival=arrival),
        biology=biology.but(
            spawning_season=season, m_before_spawning=m_before, f_before_spawning=f_before
        ),
    )


def areas(description: Description, design: Design) -> Description:
    names = design.options.areas
    if not names or list(names) == description.names("area"):
        return description
    if description.size("area") > 1:
        own = ", ".join(description.names("area"))
        raise OptionError("areas", f"are for data with one area, and these have their own: {own}")
    return description.but(axes=description.axes | {"area": np.array(names)})
