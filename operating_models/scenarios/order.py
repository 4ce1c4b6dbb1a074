"""Every scenario, in the order in which they apply."""

from collections.abc import Callable

from operating_models.design.plan import Design
from operating_models.scenarios import (
    biology,
    fleets,
    movement,
    observation,
    ogives,
    recruitment,
    structure,
)
from stocks.description import Description

Scenario = Callable[[Description, Design], Description]
"""It raises OptionError if its keys mean nothing for such a population."""

SCENARIOS: tuple[Scenario, ...] = (
    structure.sexes,
    structure.seasons,
    structure.areas,
    biology.mortality,
    biology.growth,
    biology.maturity,
    biology.spawning,
    biology.weights,
    recruitment.density_dependence,
    recruitment.given_recruits,
    recruitment.curve_in_ssb,
    movement.mixing,
    movement.residents,
    movement.dispersal,
    fleets.future_pattern,
    fleets.given_f,
    ogives.given_curves,
    fleets.selectivity,
    fleets.shared_ages,
    fleets.by_area,
    fleets.by_season,
    fleets.discards,
    observation.surveys,
    observation.catches,
    observation.marks,
)


def applied(description: Description, design: Design) -> Description:
    for scenario in SCENARIOS:
        description = scenario(description, design)
    return description
