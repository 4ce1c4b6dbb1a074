"""A run's recruits, where and when they settle, and the curve that they follow."""

import re
from typing import NamedTuple

import numpy as np

from stocks.arrays import ratio
from stocks.choices import Births
from stocks.description import Description, Movement, Recruitment
from stocks.errors import InputError
from stocks.files.synthesis.biology import ROUNDING, moves
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.report import Report
from stocks.grid import AREA, SEASON, SEX, STOCK, YEAR, placed, shares_along, summed
from stocks.parts import Floats
from stocks.recruit_curves import Curve

_RECENT_YEARS = 10
_FLAT_TOPPED = 6


class StockRecruit(NamedTuple):
    """As the run has it. Each array is by replicate."""

    function: int
    """The program's code."""
    r0: Floats
    ssb0: Floats
    shape: tuple[Floats, Floats]
    """Its second and third parameters, of which the first is usually steepness."""
    flat_above: float
    """Where a curve that ignores SSB is to break: the least that the run has, seen or at MSY."""

    @property
    def is_flat(self) -> bool:
        return self.function == 4 or (
            self.function in (3, 6) and bool((self.shape[0] > 0.9999).all())
        )

    @property
    def is_exact(self) -> bool:
        return self.function in (2, 3, 4, 6, 7, 8) or (
            self.function == 5 and not self.shape[1].any()
        )

    @property
    def curve(self) -> Curve:
        """Of mean recruits. Any function that has no form here is Beverton-Holt's."""
        r0, ssb0, (h, power) = self.r0, self.ssb0, self.shape
        if self.is_flat:
            return Curve("segmented", r0, self.flat_above + 0 * r0)
        if self.function == 2:
            return Curve.ricker(r0, ssb0, h)
        if self.function == 5:
            return Curve("segmented", r0, h * ssb0)
        if self.function == 7:  # Taylor et al. (2013), in which h is z_frac
            z0 = np.log(ssb0 / r0)
            ssb = ssb0 / (z0 * h) ** (1 / power)
            return Curve("ricker", ssb * np.exp(-z0 * (1 - h) - 1), ssb, power)
        if self.function == 8:  # Shepherd's, with steepness rescaled to the range that it can have
            h = 0.2 + (h - 0.2) / 0.8 * (1 / (5 * 0.2**power) - 0.2)
            rest = 1 - 5 * h * 0.2**power
            share = (rest / (5 * h - 1)) ** (1 / power)
            level = r0 * 5 * h * (1 - 0.2**power) / rest * share
            return Curve("beverton_holt", level, ssb0 * share, power)
        return Curve.beverton_holt(r0, ssb0, h.clip(0.201, 0.9999))

    def in_description(self, own: Recruitment) -> Recruitment:
        curve = self.curve
        return own.but(
            level=placed(curve.level, "replicate"),
            capacity=placed(curve.ssb, "replicate"),
            compensation=placed(1.0) if curve.power is None else placed(curve.power, "replicate"),
            most_parents=placed(
                self.ssb0 if self.function == _FLAT_TOPPED else np.full(1, np.inf), "replicate"
            ),
        )


class Recruits(NamedTuple):
    stock_recruit: StockRecruit
    labels: tuple[str, ...]
    """Of its parameters, from ln R0."""
    assumed: Floats
    """By year: 1 outside the main period of deviations."""
    virgin_ssb: float


def has_msy(report: Report) -> bool:
    """Whether it searched for one, and did not take a proxy."""
    derived = report.derived()
    own = derived.get("ssb_msy", 0)
    targets = (derived.get(name) for name in ("ssb_btgt", "ssb_spr", "ssb_sprtgt"))
    return own > 0 and own not in targets and "set_Fmsy" not in report["Kobe_Plot"].text[:400]


def _as_at_msy(fitted: StockRecruit, report: Report) -> StockRecruit:
    """Where biology or R0 varies, a run may find its MSY on a curve through another unfished stock.

    That has the same steepness, and is then the truth's. The past keeps its own, as a regime.
    """
    ssb0, r0 = (np.full(1, report.derived().get(f"{one}_unfished", 0)) for one in ("ssb", "recr"))
    if not (has_msy(report) and ssb0 > 0 and r0 > 0):
        return fitted
    is_on_it = np.allclose(fitted.curve.recruits(ssb0[None]), r0, 1e-3)
    return fitted if is_on_it else fitted._replace(r0=r0, ssb0=ssb0)


def with_recruits(
    description: Description, report: Report, layout: Layout, printed: Printed
) -> tuple[Description, Recruits]:
    section, parameters = report["SPAWN_RECRUIT"], report.parameters()
    function = re.search(r"Function: (\d+)|(\d+) # SR_Function", section.text)
    labels = tuple(label for label in parameters if label.startswith("SR_"))
    virgin, table = section.after("Virg"), section.table("era", "pred_recr")
    if not (function and virgin and len(labels) >= 3 and len(table)):
        raise report.lacks("SPAWN_RECRUIT", "the stock-recruit curve")
    lag = _lag(layout, printed, section.place)
    table = layout.in_years(table)

    def by_year(*names: str) -> Floats:
        own = np.full(len(layout.years), np.nan)
        own[layout.position(table, "year")] = table.numbers(*names, missing=True)
        return np.append(np.full(lag, np.nan), own[: len(own) - lag])

    lowest = min(
        summed(printed.spawning_output, AREA).min(),
        report.derived().get("ssb_msy") or np.inf,
    )
    r0, ssb0, *shape = (
        np.full(1, float(one))
        for one in (virgin[1], virgin[0], parameters[labels[1]], parameters[labels[2]])
    )
    fitted = StockRecruit(int(function[1] or function[2]), r0, ssb0, (shape[0], shape[1]), lowest)
    fitted = _as_at_msy(fitted, report)
    own = fitted.in_description(Recruitment())
    parents = np.minimum(by_year("spawnbio", "spawn_bio"), own.most_parents.item())
    regime = np.log(by_year("with_regime", "with_env") / fitted.curve.recruits(parents[None])[0])
    regime = np.where(np.abs(regime) > 1e-4, regime, 0.0)

    is_main = np.isin(layout.years - lag, table.whole("yr")[table.text("era") == "Main"])
    deviation = np.nan_to_num(by_year("dev"))
    main = (deviation - deviation[is_main].mean() if is_main.any() else deviation) * is_main
    rho = parameters.get("SR_autocorr") or ratio(
        np.array(main[1:] @ main[:-1]), np.array(main @ main)
    )
    own = own.but(
        birth_deviation=placed(deviation, "year"),
        regime=placed(np.append(regime, 0.0), "year"),
        sd=placed(parameters.get("SR_sigmaR", float(deviation.std()))),
        autocorrelation=placed(np.clip(rho, -0.95, 0.95)),
    )
    description = _with_settling(
        description.but(recruitment=own), report, layout, printed, by_year("pred_recr")
    )
    choices = {"births": Births.named(fitted.curve.form), "recruit_lag": lag}
    assumed = 1.0 * ~is_main if is_main.sum() > 2 else np.zeros(len(is_main))
    return description.choosing(**choices), Recruits(fitted, labels, assumed, ssb0.item())


def _lag(layout: Layout, printed: Printed, place: str) -> int:
    """In version 3.24, recruits whose season comes before spawning arrive in the next year."""
    is_next = layout.arrival_seasons < printed.spawning_season
    if is_next.any() and not is_next.all():
        cause = "has recruits that arrive both before and after spawning, which cannot be rebuilt"
        raise InputError(f"{place}: {cause}. No setting in starter.ss changes that.")
    return int(is_next.all())


def _with_settling(
    description: Description, report: Report, layout: Layout, printed: Printed, recruits: Floats
) -> Description:
    """Those that settle within a season start it with as many more as will have died by then."""
    is_first = placed(np.arange(layout.seasons), "season") == placed(
        layout.arrival_seasons, "stock"
    )
    arriving = printed.numbers[..., :1] * is_first
    whole = summed(arriving, SEASON, STOCK, SEX, AREA)
    born = np.where(np.isnan(placed(recruits, "year")), whole, placed(recruits, "year"))
    females = float(arriving[:, :, :, :, :, 0].sum() / arriving.sum()) if layout.sexes > 1 else 0.5
    own = description.recruitment.but(first_class=born, female_share=females)
    description = description.but(recruitment=own)
    benchmark = _benchmark_shares(report, layout)
    arrival = ratio(summed(arriving, AREA), born * description.sex_shares)
    if arrival[0, 0].size > layout.sexes or not np.allclose(arrival, 1.0, 1e-4):
        usual = arrival[:, -_RECENT_YEARS:].mean(axis=YEAR, keepdims=True)
        if benchmark is not None:  # morphs that settle alike keep their parts of that share
            alike = np.equal.outer(layout.patterns, layout.patterns)
            alike &= np.equal.outer(layout.arrival_seasons, layout.arrival_seasons)
            recent = summed(usual * description.sex_shares, SEASON, SEX).ravel()
            wanted = summed(benchmark, AREA).ravel()
            change = ratio(
                wanted / (wanted / alike.sum(axis=1)).sum(), alike @ recent / recent.sum()
            )
            usual = usual * placed(change, "stock")
        description = description.but(recruitment=own.but(arrival=_and_then(arrival, usual)))
    if layout.areas == 1:
        return description
    by_area = shares_along(summed(arriving, SEASON, SEX), AREA)
    recent_areas = by_area[:, -_RECENT_YEARS:].mean(axis=YEAR, keepdims=True)
    usual_areas = shares_along(recent_areas if benchmark is None else benchmark, AREA)
    movement = Movement(
        distribution=_and_then(by_area, usual_areas),
        mean_distribution=usual_areas,
        moves=moves(report, layout),
    )
    return description.but(movement=movement)


def _and_then(by_year: Floats, usual: Floats) -> Floats:
    """With one more year, which has the usual shares. Those alone, if no year differs from them."""
    if np.allclose(by_year, usual, ROUNDING, 0):
        return by_year.mean(axis=YEAR, keepdims=True)
    return np.concatenate([by_year, usual], YEAR)


def _benchmark_shares(report: Report, layout: Layout) -> Floats | None:
    """By area, in proportion: the benchmarks' recruits of each morph's pattern and season."""
    for name in ("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST_BENCHMARK_from_years"):
        table = report[name].table("area")
        is_own = layout.patterns[:, None] == table.whole("gp")
        is_own &= layout.arrival_seasons[:, None] == table.whole("seas") - 1
        in_area = table.whole("area")[:, None] == np.arange(1, layout.areas + 1)
        shares = (is_own * table.numbers("frac/sex", "recr_dist_f", "value")) @ in_area
        if shares.any(axis=1).all():
            return placed(shares, "stock", "area")
    return None
