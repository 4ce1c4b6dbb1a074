"""How well a procedure managed a stock, with Monte Carlo errors. The manual defines each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from results.layout import MANAGED, MESSAGE
from results.monte_carlo import mcse, quantile
from stocks.data import Flags, Floats, Ints, within
from stocks.status import Status

Measure = tuple[float, float]
"""A value, and its Monte Carlo standard error."""

ROUNDING = 1e-6
"""The share by which a truth may miss a catch or a level, and still be at it."""

_ENDS = {"": 0.5, "_q05": 0.05, "_q95": 0.95}
_LOW_ENDS = {"": 0.5, "_q05": 0.05, "_q10": 0.1, "_q25": 0.25, "_q95": 0.95}
_OF_PERIODS = (
    *("risk_1", "risk_2", "risk_3", "mean_catch", "mean_total_catch", "catch_variation", "aav"),
    *(
        name + end
        for name in ("catch", "total_catch", "landings", "final_depletion")
        for end in _ENDS
    ),
    *(f"lowest_depletion{end}" for end in _LOW_ENDS),
    *(f"{when}_dynamic_depletion{end}" for when in ("final", "lowest") for end in _ENDS),
    *(f"weakest_{when}_depletion{end}" for when in ("final", "lowest") for end in _ENDS),
    *("mean_landings", "landings_aav", "discard_rate"),
    *("mean_depletion", "fishing", "closed_years", "ever_closed", "short_years"),
    *(f"kobe_{colour}" for colour in ("green", "orange", "yellow", "red")),
)
_OF_THE_RUN = ("assessment_error", "failed_advice", "n_failed_advice", "blim", "n", "n_failed")


class Period(NamedTuple):
    suffix: str
    """Of its measures' names."""
    first: int
    last: int
    first_at_risk: int
    """Spawners before this year were settled before any advice, so their risk is not counted."""

    @classmethod
    def all(
        cls, years: Sequence[int], named: Mapping[str, Sequence[int]], first_at_risk: int
    ) -> list["Period"]:
        spans = {"": years} | {f"[{name}]": span for name, span in named.items()}
        return [cls(end, a, b, max(a, first_at_risk)) for end, (a, b) in spans.items()]

    @property
    def span(self) -> tuple[int, int]:
        return self.first, self.last


def names(periods: Iterable[str] = (), statistics: Iterable[str] = ()) -> list[str]:
    suffixes = ["", *(f"[{name}]" for name in periods)]
    own = [name + end for name in statistics for end in _ENDS]
    return [*(name + suffix for suffix in suffixes for name in _OF_PERIODS), *own, *_OF_THE_RUN]


class Outcomes(NamedTuple):
    """Of one procedure under one operating model."""

    values: Mapping[str, np.ndarray]
    """The stored variables of the courses that ran, with the replicate first."""
    years: Ints
    statistics: Sequence[str]
    failed: int

    @classmethod
    def of(cls, stored: Mapping[str, np.ndarray], axes: Mapping[str, np.ndarray]) -> "Outcomes":
        """From variables that have one operating model and one procedure."""
        own = {
            name: values[(0,) * MANAGED.axis(name)]
            for name, values in stored.items()
            if name != MESSAGE
        }
        ran, failed = own["status"] == Status.CONVERGED, own["status"] > Status.CONVERGED
        values = {name: one[ran] for name, one in own.items()}
        return cls(values, axes["year"], list(axes.get("statistic", ())), int(failed.sum()))

    def over(self, name: str, first: int, last: int) -> Floats:
        return self.values[name][:, within(self.years, (first, last))]

    def level(self, name: str) -> Floats:
        return self.values[name][:, None]


class Part(NamedTuple):
    """What some measures need of each replicate, and how they follow from all replicates'."""

    name: str
    summary: Callable[..., Mapping[str, Measure]]
    """By the ending that each adds to the name."""
    values: tuple[np.ndarray, ...]
    suffix: str = ""


class Tally:
    """The measures of replicates that come a block at a time."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self._periods, self._count, self._failed = periods, 0, 0
        self._blocks: list[dict[tuple[str, str], Part]] = []

    def add(self, outcomes: Outcomes) -> None:
        self._failed += outcomes.failed
        if count := len(outcomes.values["status"]):
            self._count += count
            with np.errstate(all="ignore"):
                parts = _parts(outcomes, self._periods)
                self._blocks.append({(one.name, one.suffix): one for one in parts})

    def measures(self) -> dict[str, Measure]:
        """One that needs a level which some truth lacks is left out."""
        found: dict[str, Measure] = {}
        for key, part in self._blocks[0].items() if self._blocks else ():
            if all(key in block for block in self._blocks):
                columns = zip(*(block[key].values for block in self._blocks), strict=True)
                with np.errstate(all="ignore"):
                    summary = part.summary(*map(np.concatenate, columns))
                found |= {part.name + end + part.suffix: one for end, one in summary.items()}
        found |= {"n": (self._count, np.nan), "n_failed": (self._failed, np.nan)}
        return {name: (float(value), float(error)) for name, (value, error) in found.items()}


def measure(outcomes: Outcomes, periods: Sequence[Period]) -> dict[str, Measure]:
    tally = Tally(periods)
    tally.add(outcomes)
    return tally.measures()


def _parts(outcomes: Outcomes, periods: Sequence[Period]) -> Iterator[Part]:
    for period, kind in product(periods, (_risks, _catches, _landings, _depletion, _fishing)):
        for part in kind(outcomes, period):
            yield part._replace(suffix=period.suffix)
    for i, name in enumerate(outcomes.statistics):
        yield _part(name, _quantiles, outcomes.values["truth"][:, i])
    yield from _advice(outcomes, periods[0])


def _part(name: str, summary: Callable[..., Mapping[str, Measure]], *values: np.ndarray) -> Part:
    """With copies, since a view would keep its whole block in memory."""
    return Part(name, summary, tuple(one.copy() for one in values))


def _mean(values: Floats | Flags) -> dict[str, Measure]:
    return {"": (values.mean(), mcse(1.0 * values))}


def _highest_mean(flags: Flags) -> dict[str, Measure]:
    """Of (replicate, year)."""
    return _mean(flags[:, flags.sum(axis=0).argmax()])


def _sum(values: Ints) -> dict[str, Measure]:
    return {"": (values.sum(), np.nan)}


def _median(values: Floats) -> dict[str, Measure]:
    return {"": quantile(values, 0.5)}


def _quantiles(values: Floats, ends: Mapping[str, float] = _ENDS) -> dict[str, Measure]:
    return {end: quantile(values, share) for end, share in ends.items()}


def _pooled_median(values: Floats) -> dict[str, Measure]:
    """Of (replicate, year), without the NaN. A replicate's years are not taken as independent."""
    if not (known := np.isfinite(values)).any():
        return {"": (np.nan, np.nan)}
    median, counts = float(np.median(values[known], overwrite_input=True)), known.sum(axis=1)
    below = (values < median).sum(axis=1) + (values == median).sum(axis=1) / 2
    if np.isnan(spread := mcse(below - counts * below.sum() / counts.sum()) / counts.mean()):
        return {"": (median, np.nan)}
    shares = np.clip([0.5 - spread, 0.5 + spread], 0, 1)
    low, high = np.quantile(values[known], shares, overwrite_input=True)
    return {"": (median, (high - low) / 2)}


def _pooled_median_if_any(values: Floats) -> dict[str, Measure]:
    return _pooled_median(values) if np.isfinite(values).any() else {}


def _ratio_of_sums(above: Floats, below: Floats) -> dict[str, Measure]:
    ratio = above.sum() / below.sum()
    return {"": (ratio, mcse(above - ratio * below) / below.mean())}


def _risks(outcomes: Outcomes, period: Period) -> Iterator[Part]:
    if np.isnan(blim := outcomes.level("blim")).any() or period.first_at_risk > period.last:
        return
    below = outcomes.over("spawners", period.first_at_risk, period.last) < blim
    yield _part("risk_1", _mean, below.mean(axis=1))
    yield _part("risk_2", _mean, below.sum(axis=1) > 0)
    yield _part("risk_3", _highest_mean, below)


def _catches(outcomes: Outcomes, period: Period) -> Iterator[Part]:
    catch, unfished = outcomes.over("catch", *period.span), outcomes.level("unfished")
    yield _part("catch", _quantiles, catch.mean(axis=1))
    yield _part("mean_catch", _mean, catch.mean(axis=1))
    if np.isfinite(unfished).all():
        relative = (catch / unfished).sum(axis=1)
        yield _part("total_catch", _quantiles, relative)
        yield _part("mean_total_catch", _mean, relative)
    change, before = _changes(catch)
    yield _part("catch_variation", _pooled_median, change / before)
    yield _part("aav", _ratio_of_sums, change.sum(axis=1), before.sum(axis=1))


def _landings(outcomes: Outcomes, period: Period) -> Iterator[Part]:
    """If the truth discards."""
    if "landings" not in outcomes.values:
        return
    catch, landings = (outcomes.over(name, *period.span) for name in ("catch", "landings"))
    if np.isnan(landings).any():
        return
    yield _part("landings", _quantiles, landings.mean(axis=1))
    yield _part("mean_landings", _mean, landings.mean(axis=1))
    change, before = _changes(landings)
    yield _part("landings_aav", _ratio_of_sums, change.sum(axis=1), before.sum(axis=1))
    yield _part("discard_rate", _ratio_of_sums, (catch - landings).sum(axis=1), catch.sum(axis=1))


def _changes(catch: Floats) -> tuple[Floats, Floats]:
    """The size of each from one year to the next, and the catch before it."""
    change, before = np.abs(np.diff(catch)), catch[:, :-1]
    return np.where(change < 1e-9 * before, 0.0, change), before


def _depletion(outcomes: Outcomes, period: Period) -> Iterator[Part]:
    """To the year after the period, which is what its catches leave."""
    spawners = outcomes.over("spawners", period.first, period.last + 1)
    if "unfished_spawners" in outcomes.values:
        dynamic = spawners / outcomes.over("unfished_spawners", period.first, period.last + 1)
        yield _part("final_dynamic_depletion", _quantiles, dynamic[:, -1])
        yield _part("lowest_dynamic_depletion", _quantiles, dynamic.min(axis=1))
    if np.isnan(unfished := outcomes.level("unfished")).any():
        return
    depletion = spawners / unfished
    yield _part("mean_depletion", _mean, depletion[:, :-1].mean(axis=1))
    yield _part("final_depletion", _quantiles, depletion[:, -1])
    yield _part("lowest_depletion", partial(_quantiles, ends=_LOW_ENDS), depletion.min(axis=1))
    if np.isfinite(weakest := outcomes.over("weakest", period.first, period.last + 1)).all():
        yield _part("weakest_final_depletion", _quantiles, weakest[:, -1])
        yield _part("weakest_lowest_depletion", _quantiles, weakest.min(axis=1))


def _fishing(outcomes: Outcomes, period: Period) -> Iterator[Part]:
    f, limit, shortfall, spawners = (
        outcomes.over(name, *period.span) for name in ("fishing", "limit", "shortfall", "spawners")
    )
    yield _part("fishing", _pooled_median, f)
    yield _part("closed_years", _mean, (limit == 0).mean(axis=1))
    yield _part("ever_closed", _mean, (limit == 0).any(axis=1))
    yield _part("short_years", _mean, (shortfall > ROUNDING).mean(axis=1))
    bmsy, fmsy = outcomes.level("bmsy"), outcomes.level("fmsy")
    if np.isnan(bmsy + fmsy).any():
        return
    is_low, is_overfished = spawners < bmsy * (1 - ROUNDING), f > fmsy * (1 + ROUNDING)
    for colour, cells in {
        "green": ~is_low & ~is_overfished,
        "orange": ~is_low & is_overfished,
        "yellow": is_low & ~is_overfished,
        "red": is_low & is_overfished,
    }.items():
        yield _part(f"kobe_{colour}", _mean, cells.mean(axis=1))


def assessment_errors(values: Mapping[str, np.ndarray]) -> tuple[str, Floats]:
    """Relative ones, of spawners; or of abundance, from an estimator that gives only that."""
    name = "spawners" if np.isfinite(values["estimated_spawners"]).any() else "abundance"
    with np.errstate(all="ignore"):
        return name, np.round(values[f"estimated_{name}"] / values[name] - 1, 9)


def _advice(outcomes: Outcomes, whole: Period) -> Iterator[Part]:
    """The first assessment's error is left out, since that may be the truth's own fit."""
    errors = assessment_errors(outcomes.values)[1][:, outcomes.years >= whole.first]
    yield _part("assessment_error", _pooled_median_if_any, errors)
    advice = outcomes.values["advice"]
    failed, due = (advice > Status.CONVERGED).sum(axis=1), (advice >= Status.CONVERGED).sum(axis=1)
    yield _part("failed_advice", _ratio_of_sums, 1.0 * failed, 1.0 * due)
    yield _part("n_failed_advice", _sum, failed)
    if np.isfinite(blim := outcomes.values["blim"]).all():
        yield _part("blim", _median, blim)
