"""A run's lengths at age, as departures from a von Bertalanffy curve."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from stocks.arrays import ratio
from stocks.derived.lengths import mean_lengths, with_biology_by_age
from stocks.description import Description, Growth
from stocks.files.synthesis.biology import by_pattern, has_empirical_weights, stock_weights
from stocks.files.synthesis.layout import CELLS, Layout, carried_forward, compact
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.report import Report
from stocks.grid import AGE, GRID, SEASON, SEX, by_length, placed
from stocks.parts import Floats


def with_growth(
    description: Description, report: Report, layout: Layout, printed: Printed
) -> tuple[Description, bool]:
    """As it is if the report has no lengths; and whether its printed SDs had to be mended."""
    by_size, keys = report["BIOLOGY"].table("bin"), _keys(report, layout)
    if not (len(by_size) and keys):
        return description, False
    mean, sd, steps = keys
    within = mean.shape[-1] // layout.seasons
    change = _changes_in_length(report, layout, within)
    growth = _von_bertalanffy(report, layout, mean).but(
        is_lognormal="logsd" in report["Biology_at_age_in_endyr"].text[:200].lower(),
        steps_in_season=steps,
        edges=np.unique(by_size.numbers("len_lo", "low")),
        caught_at=0.5,
    )
    plain = description.but(growth=growth)
    curve = np.stack([mean_lengths(plain, i / within) for i in range(within)], axis=-1)
    growth = growth.but(length_departure=compact(mean * change - _by_moment(curve)))
    if not has_empirical_weights(report):
        names = (("wt_f", "wt_len_f", "wt_len"), ("wt_m", "wt_len_m"))[: layout.sexes]
        weights = np.concatenate([by_pattern(by_size, layout, *own) for own in names], SEX)
        growth = growth.but(weight_at_length=compact(weights))

    def with_sd(sd: Floats) -> Description:
        typical = np.median(sd, axis=(AGE, -1), keepdims=True)
        factor = compact(sd / typical * (1.0 if growth.is_lognormal else change))
        return description.but(
            growth=growth.but(length_sd=typical[..., 0], length_sd_factor=factor)
        )

    weights_by_age = stock_weights(report, layout, printed) if layout.seasons > 1 else None
    if weights_by_age is None or growth.weight_at_length is None:
        return with_sd(sd), False
    both = with_sd(sd), with_sd(_own_sds(mean, sd, layout))
    as_printed, mended = (
        np.nanmax(
            np.abs(np.asarray(with_biology_by_age(one).biology.stock_weight) / weights_by_age - 1)
        )
        for one in both
    )
    return (both[1], True) if mended < as_printed / 2 else (both[0], False)


def _own_sds(mean: Floats, sd: Floats, layout: Layout) -> Floats:
    """For builds, such as 3.30.16, that print every settlement's key with the last one's CVs.

    They fit with each one's own. All follow one curve, so the last gives the CV at any length.
    """
    own = sd.copy()
    for morph, sex in np.ndindex(layout.morphs.shape):
        alike = (layout.patterns == layout.patterns[morph]) & (
            layout.platoons == layout.platoons[morph]
        )
        last, cell = (0, 0, 0, 0, np.flatnonzero(alike)[-1], sex), (0, 0, 0, 0, morph, sex)
        known, first = np.unique(mean[last], return_index=True)
        own[cell] = mean[cell] * np.interp(
            mean[cell], known, (sd[last] / mean[last]).ravel()[first]
        )
    return own


def _by_moment(array: Floats) -> Floats:
    """From seasons, and steps within them on a last axis, to one axis for the whole year."""
    moved = np.moveaxis(array, SEASON, -2)
    return np.expand_dims(moved.reshape(*moved.shape[:-2], -1), SEASON)


def _keys(report: Report, layout: Layout) -> tuple[Floats, Floats, int] | None:
    """The mean and SD of length in each step of the last year, and the steps in a season."""
    steps = max(2, int((report["DEFINITIONS"].after("N_sub_seasons") or ["2"])[0]))
    found = np.zeros((2, layout.seasons, *layout.morphs.shape, len(layout.ages), steps))
    if len(table := report["Biology_at_age_in_endyr"].table("len_beg")):
        table = table.where(np.isin(table.whole("morph"), layout.morphs))
        cells: tuple[Any, ...] = (
            *(layout.position(table, dim) for dim in CELLS[1:]),
            table.whole("int_age", "age"),
        )
        for step, when in ((0, "beg"), (steps // 2, "mid")):
            for i, name in enumerate(("len", "sd")):
                found[i, *cells, step] = table.numbers(f"{name}_{when}")
    key = r"Seas: (\d+)\s+(?:Sub_Seas: (\d+)\s+)?Morph: (\d+)[^m]*mean(.*)\nsdsize(.*)"
    for season, step, morph, *rows in re.findall(key, report["AGE_LENGTH_KEY"].text):
        for stock, sex in np.argwhere(layout.morphs == int(morph)):
            with suppress(ValueError, IndexError):  # the table above stands in for it
                own = np.array([row.split() for row in rows], float)
                found[:, int(season) - 1, stock, sex, :, int(step or 2) - 1] = own
    for step in range(1, steps):  # one in which nothing is sampled is not worked out
        found[..., step] = np.where(found[..., step] > 0, found[..., step], found[..., step - 1])
    found[..., 0] = np.where(found[..., 0] > 0, found[..., 0], found[..., 1])
    if not found[1].any():
        return None
    dims, on = (*CELLS[1:], "age", "step"), (*GRID, "step")
    mean, sd = (_by_moment(placed(one.clip(1e-6), *dims, on=on)) for one in found)
    return mean, sd, steps if layout.has_months else 1


def _changes_in_length(report: Report, layout: Layout, steps: int) -> Floats:
    """By moment, each year's mean lengths over the last year's."""
    table = report["MEAN_SIZE_TIMESERIES"].table("morph", by_class=True)
    if not len(table):
        return by_length(placed(1.0))
    step = table.whole("subseas") - 1 if "subseas" in table else table.whole("beg/mid")
    by_step = []
    for i in range(steps):
        rows = (step == (steps // 2 if i else 0)) & table.values.any(axis=1)
        own = carried_forward(layout.on_grid(table.where(rows), *CELLS))
        by_step.append(np.where(own > 0, ratio(own, own[:, -1:]), 1.0))
    return _by_moment(np.stack(by_step, axis=-1))


def _von_bertalanffy(report: Report, layout: Layout, mean: Floats) -> Growth:
    """With the run's last parameters. Keys that change growth start from these."""
    table = report["Growth_Parameters"].table("linf")
    longest = mean.max(axis=(AGE, -1), keepdims=True)[..., 0]
    parts = [longest, 0 * longest + 0.2, 0 * longest]
    if len(table):
        sex, own = table.whole("sex") - 1, table.whole("platoon", "morph")
        last = {cell: row for row, cell in enumerate(zip(sex, own, strict=True))}
        for i in np.unique(sex[sex < layout.sexes]):
            rows = [row for (of_sex, _), row in sorted(last.items()) if of_sex == i]
            rows = np.take(rows, layout.patterns - 1, mode="clip").tolist()
            for part, name in zip(parts, ("linf", "k", "a_a_l0"), strict=True):
                given = placed(table.numbers(name, missing=True)[rows], "stock")
                np.copyto(part[:, :, :, :, :, i : i + 1], given, where=np.isfinite(given))
    year = layout.durations.sum()
    born = placed(layout.arrival_seasons / layout.seasons, "stock")
    return Growth(parts[0], parts[1] * year, parts[2] / year + born)
