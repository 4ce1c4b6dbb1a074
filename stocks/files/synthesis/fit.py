"""A run's fit as a description, from which its history is rebuilt and truths are made."""

import numpy as np

from stocks.choices import Choices, Equation
from stocks.derived.rebuilt import Rebuilt
from stocks.description import Description, FirstYear, Fleets
from stocks.files.synthesis import biology, gears
from stocks.files.synthesis.growth import with_growth
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.recruits import Recruits, with_recruits
from stocks.files.synthesis.report import Report
from stocks.population import Population, Series
from stocks.recruit_curves import Curve
from stocks.splits import WHOLE

_FALSE_KEYS = (
    "the report prints the lengths of every settlement, and the last year's fecundity, with the "
    "CVs of the last settlement. The run was fitted with each one's own, so those are used"
)


def read_fit(
    report: Report, layout: Layout, printed: Printed, notes: list[str]
) -> tuple[Description, Fleets, Recruits]:
    """Its description has no surveys yet. The `Fleets` beside it has those and the fleets."""
    description = _outline(layout, printed)
    rates = biology.spawning(report, layout, printed).but(
        mortality=biology.mortality(report, layout)
    )
    description = description.but(biology=rates, first_year=FirstYear(printed.numbers[:, :1, :1]))
    is_mended = False
    if _uses_lengths(report):
        description, is_mended = with_growth(description, report, layout, printed)
    if is_mended:
        notes.append(_FALSE_KEYS)
    description = biology.with_weights(
        description, report, layout, printed, has_false_keys=is_mended
    )
    every = gears.read_gears(description, report, layout, printed)
    description = description.but(fleets=gears.some_of(every, layout.fleets))
    description = gears.with_fishing(description, layout, printed)
    if by_year := gears.with_mortality_by_year(description, layout, printed):
        notes.append(
            "M is taken from how the numbers fall in each season, since its table has another"
        )
        description = by_year
    description, recruits = with_recruits(description, report, layout, printed)
    assert description.recruitment.sd is not None
    description = with_curve(description, recruits.stock_recruit.curve).reporting(
        recruitment_sd=Series((), description.recruitment.sd.ravel()),
        recruits_assumed=Series(("year",), recruits.assumed[None]),
    )
    return description, every, recruits


def _outline(layout: Layout, printed: Printed) -> Description:
    axes = {
        "stock": np.array([WHOLE]),
        "year": layout.years,
        "age": layout.ages,
        "fleet": np.array([layout.gears[fleet].name for fleet in layout.fleets]),
        "area": np.array(layout.area_names),
    }
    if layout.sexes > 1:
        axes["sex"] = np.array(["female", "male"])
    if layout.seasons > 1:
        axes["season"] = np.arange(1, layout.seasons + 1)
    choices = Choices(
        equation=Equation.POPE if printed.is_pulse else Equation.BARANOV,
        holds_recruit_ssb=True,
        curve_is_mean=True,
    )
    last = Series((), np.array([float(layout.years[-1])]))
    outline = Description.of(Population(axes, {"last_catch_year": last}, choices))
    return outline.but(axes=outline.axes | {"stock": axes["stock"].repeat(len(layout.morphs))})


def _uses_lengths(report: Report) -> bool:
    """A run with empirical weights still has a growth curve, which may be a mere stand-in."""
    if not biology.has_empirical_weights(report) or len(report["FIT_LEN_COMPS"].table("fleet")):
        return True
    return bool((report["LEN_SELEX"].table("factor", by_class=True).values != 1).any())


def with_curve(description: Description, curve: Curve) -> Description:
    """As the series of its estimates."""
    values = {"recruit_level": curve.level, "recruit_ssb": curve.ssb, "recruit_power": curve.power}
    series = {name: Series((), one) for name, one in values.items() if one is not None}
    return description.reporting(**series)


def with_history(description: Description) -> tuple[Description, Rebuilt]:
    """With the series of its rebuilt history as its estimates."""
    rebuilt = Rebuilt.of(description)
    return description.but(estimates=rebuilt.population()), rebuilt
