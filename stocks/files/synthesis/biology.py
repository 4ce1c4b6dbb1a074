"""A run's natural mortality, weights, spawning output and movement."""

import numpy as np

from stocks.arrays import ratio
from stocks.derived.lengths import with_biology_by_age
from stocks.description import Biology, Description
from stocks.files.synthesis.layout import CELLS, Layout, carried_forward, compact
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.report import Report, Table
from stocks.grid import AGE, AREA, GRID, SEASON, SEX, YEAR, at, by_length, placed, spread, summed
from stocks.parts import Floats

ROUNDING = 1e-4
"""A relative gap that is more than six printed digits explain."""


def correction(printed: Floats, rebuilt: Floats, counts: np.ndarray | bool = True) -> Floats:
    """The factor from what was rebuilt to what was printed. It is 1 if they agree as it is."""
    factor = np.where((rebuilt > 0) & (printed > 0), ratio(printed, rebuilt), 1.0)
    return compact(factor) if (np.abs(factor - 1) * counts > ROUNDING).any() else placed(1.0)


def mortality(report: Report, layout: Layout) -> Floats:
    """Older versions print only one table, which is then that of every year."""
    name = "Natural_Mortality_endyr" if "Natural_Mortality_endyr" in report else "Natural_Mortality"
    table = report.required(name, "seas", "M", by_class=True).finite()
    if "yr" in table:
        rates = carried_forward(layout.on_grid(table.where(table.whole("area") == 1), *CELLS))
    else:
        rates = np.full((layout.seasons, *layout.morphs.shape, len(layout.ages)), np.nan)
        columns = (table.whole("gp"), table.whole("settlement", "birthseas"))
        for morph, own in enumerate(zip(layout.patterns, layout.settlements, strict=True)):
            rows = table.where((columns[0] == own[0]) & (columns[1] == own[1]))
            rates[layout.position(rows, "season"), morph, layout.position(rows, "sex")] = (
                rows.values
            )
        rates = placed(rates, "season", "stock", "sex", "age")
    if np.isnan(rates).any():
        raise table.error("lacks M for some morph or season")
    return compact(rates * layout.stretch * ~layout.is_unborn)


def spawning(report: Report, layout: Layout, printed: Printed) -> Biology:
    """With its time alone. All versions apply the time that they print to the yearly Z."""
    definitions, season = report["DEFINITIONS"], printed.spawning_season
    given = definitions.after("Spawn_timing_in_season") or definitions.after("spawntiming")
    share = placed(float(given[-1]) / layout.durations[season] if given else 0.0)
    return Biology(spawning_season=season, f_before_spawning=share, m_before_spawning=share)


def has_empirical_weights(report: Report) -> bool:
    is_stated = report["DEFINITIONS"].after("Empirical_wt_at_age") == ["1"]
    return is_stated or "wtatage" in report["MEAN_BODY_WT"].text[:300]


def by_pattern(by_size: Table, layout: Layout, *names: str) -> Floats:
    pattern = by_size.whole("gp") if "gp" in by_size else np.ones(len(by_size), int)
    own = [by_size.numbers(*names)[pattern == min(one, pattern.max())] for one in layout.patterns]
    return placed(np.array(own), "stock", "length", on=(*GRID, "length"))


def with_weights(
    description: Description,
    report: Report,
    layout: Layout,
    printed: Printed,
    *,
    has_false_keys: bool,
) -> Description:
    """And with maturity, and the fecundity that turns mature weight into spawning output.

    A report that `has_false_keys` has worked out its last year's fecundity again, with those.
    """
    biology, growth = description.biology, description.growth
    weight, output = stock_weights(report, layout, printed), _output(report, layout, printed)
    if growth.weight_at_length is None:
        if weight is None:
            raise report.lacks("MEAN_BODY_WT", "the weights in the stock")
        biology = biology.but(stock_weight=compact(np.nan_to_num(weight)))
    elif weight is not None:
        rebuilt = with_biology_by_age(description).biology.stock_weight
        assert rebuilt is not None
        biology = biology.but(condition=correction(weight, rebuilt, ~layout.is_unborn))
    at_spawning = with_biology_by_age(description.but(biology=biology)).biology.stock_weight
    assert at_spawning is not None
    at_spawning = at(at_spawning, SEASON, biology.spawning_season)

    if has_false_keys:
        output[:, -1:] = output[:, -2:-1] * ratio(
            at(at_spawning, YEAR, -1), at(at_spawning, YEAR, -2)
        )
    # Unless maturity is by length, it is the output of a kilogram over that of the older half.
    per_weight, older = ratio(output, at_spawning), slice(len(layout.ages) // 2, None)
    usual = np.median(per_weight[..., older], axis=AGE, keepdims=True)
    biology = biology.but(maturity=compact(ratio(per_weight, usual).clip(max=1)))
    if growth.weight_at_length is not None:
        by_size = by_pattern(report["BIOLOGY"].table("bin"), layout, "mat", "mat_len")
        if np.ptp(by_size) > 0.5:
            breeds = summed(output, YEAR) > 0
            growth = growth.but(maturity_at_length=compact(by_size * by_length(breeds)))
    description = with_biology_by_age(description.but(biology=biology, growth=growth))
    assert description.biology.maturity is not None
    fecundity = ratio(per_weight, description.biology.maturity)
    for age in layout.ages[-2:0:-1]:  # for a key that makes younger fish mature
        fecundity[..., age] = np.where(
            output[..., age], fecundity[..., age], fecundity[..., age + 1]
        )
    return description.but(biology=description.biology.but(fecundity=compact(fecundity)))


def stock_weights(report: Report, layout: Layout, printed: Printed) -> Floats | None:
    if len(table := report["MEAN_BODY_WT"].table("morph", by_class=True)):
        return carried_forward(layout.on_grid(table.where(table.values.sum(axis=1) > 0), *CELLS))
    if not len(table := report["BIOMASS_AT_AGE"].table("morph", by_class=True)):
        return None
    biomass = layout.on_grid(table.where(table.text("beg/mid") == "B"), *CELLS, "area")
    numbers = summed(printed.numbers, AREA)
    return carried_forward(np.where(numbers > 0, ratio(summed(biomass, AREA), numbers), np.nan))


def _output(report: Report, layout: Layout, printed: Printed) -> Floats:
    """Of one fish.

    Recruits do not exist until the spawning that makes them, although their row has them from the
    season's start. In the first year, those of the equilibrium before it are there in their place.
    """
    table = report.required("AGE_SELEX", "factor", "fecundity", by_class=True)
    table = table.where(table.text("factor") == "Fecund")
    output = carried_forward(layout.on_grid(table, "year", "stock", "sex"))
    if np.isnan(at(output, SEX, 0)).any():
        raise report.lacks("AGE_SELEX", "each year's fecundity")
    output = np.nan_to_num(output) * placed(np.arange(layout.sexes) == 0, "sex")
    exists = spread(placed(1.0 * (layout.ages >= 0), "age"), dict(enumerate(output.shape)))
    if layout.arrival_seasons.max() >= printed.spawning_season:
        exists[..., 0] = 0.0
        if printed.spawning_season == 0:
            first = printed.numbers[:, :1, :1, ..., :1]
            exists[:, :1, ..., :1] = ratio(
                summed(printed.first_recruits, AREA), summed(first, AREA)
            )
    return output * exists


def moves(report: Report, layout: Layout) -> Floats | None:
    """Of the last year. Fish move after their birthday, so at the rate of the age reached."""
    if layout.areas == 1:
        return None
    if "MOVEMENT" not in report:
        raise report.lacks("MOVEMENT", "the shares that move between areas")
    table = report["MOVEMENT"].table("source_area", by_class=True).finite()
    shape = (layout.seasons, len(layout.morphs), layout.areas, len(layout.ages), layout.areas)
    shares = np.zeros(shape)
    for morph, pattern in enumerate(layout.patterns if len(table) else ()):
        rows = table.where(table.whole("gp") == pattern)
        ends = (rows.whole("source_area") - 1, rows.whole("dest_area") - 1)
        shares[layout.position(rows, "season"), morph, ends[0], :, ends[1]] = rows.values
    staying = np.eye(layout.areas)[:, None]
    shares = shares * (1 - staying)
    shares += staying * (1 - shares.sum(axis=-1, keepdims=True))
    shares[-1] = shares[-1][..., (layout.ages + 1).clip(max=layout.ages[-1]), :]
    return compact(placed(shares, "season", "stock", "area", "age", "to", on=(*GRID, "to")))
