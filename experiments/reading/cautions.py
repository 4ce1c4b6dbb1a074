"""Data that count otherwise than a reader might think, or not at all."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from estimators.contract import Estimator
from estimators.parts.usage import never_aged
from experiments.reading import runs
from experiments.reading.pooling import cut_through, listed
from stocks.catch_in_weight import in_numbers
from stocks.catches import by_fleet, plus_groups, removals
from stocks.data import PART_WEIGHTS, Data
from stocks.errors import Caution, MinorCaution, OptionError, some, spans
from stocks.files.stock import Stock

_ROUNDING = 0.02
"""The gap between a total and the sum of its ages that needs no warning."""


def about(kind: str, findings: Mapping[str, Iterable[Caution]]) -> Iterator[Caution]:
    """Findings that follow the name of an estimator or operating model, each given once."""
    names: dict[Caution, list[str]] = {}
    for name, own in findings.items():
        for caution in dict.fromkeys(own):
            names.setdefault(caution, []).append(name)
    for caution, sharing in names.items():
        several = f"Each of the {kind}s {some(sharing, 4, ', ')}"
        who = f"{kind.capitalize()} {sharing[0]}" if len(sharing) == 1 else several
        yield caution._replace(finding=f"{who} {caution.finding}")


def of_stock(stock: Stock, *, scaled: bool) -> Iterator[Caution]:
    """`scaled` says whether some model scales the catch-at-age to its totals."""
    yield from stock.cautions
    yield from runs.cautions(stock.run) if stock.run else ()
    data = stock.data
    if {"stock_weight", "maturity"} <= data.biology.keys():
        weightless = (data.biology["stock_weight"] == 0) & (data.biology["maturity"] > 0)
        if weightless.any():
            ages, years = data.ages[weightless.any(axis=0)], data.years[weightless.any(axis=1)]
            yield Caution(
                f"stock_weight is 0 at the mature ages {spans(ages)} in {spans(years)}, so those "
                "animals add nothing to SSB.",
                "If 0 stands for not sampled, give a weight.",
            )
    if not data.catch_at_age:
        return
    pooled = plus_groups(data)
    starts = data.ages[pooled.argmax(axis=-1)]
    for age in np.unique(starts[pooled.any(axis=-1)]):
        where = by_fleet(data, pooled.any(axis=-1) & (starts == age))
        yield MinorCaution(
            f"The catch of {where} has no ages above {age}, which is read as a plus group.", ""
        )
    if scaled and (data.catch or data.catch_in_weight):
        with suppress(OptionError):  # an estimator that needs those numbers says why it has none
            yield from _totals(in_numbers(data), in_weight=bool(data.catch_in_weight))


def _totals(data: Data, *, in_weight: bool) -> Iterator[Caution]:
    scale, has_ages = removals(data).scale[0], (data.catch_at_age.numbers[0] > 0).any(axis=-1)
    if where := by_fleet(data, far := np.abs(scale - 1) > _ROUNDING):
        low, high = (f"{factor:.3g}" for factor in (scale[far].min(), scale[far].max()))
        step = "Both must be numbers of animals in the same unit, and not weights."
        if in_weight:
            step = "A weight there must be in the unit of the catch-at-age times its weights."
        yield Caution(
            f"The catch-at-age of {where} is scaled to the totals in catch.csv, by "
            f"{low if low == high else f'{low} to {high}'}.",
            step,
        )
    if where := by_fleet(data, has_ages & ~data.catch.taken.any(axis=2)):
        step = "If nothing was caught, give 0 at every age."
        if others := some(np.array(data.fleets)[never_aged(data)], between=", "):
            step = f"If it is also in the total of {others}, it is removed twice: use one name."
        yield Caution(
            f"catch.csv has no total, or 0, for {where}, whose catch-at-age is used as it is.", step
        )


def dropped(before: Data, after: Data) -> Iterator[Caution]:
    """By `data.stocks`."""
    if lost := (before.tables - after.tables) & {"marks", "mixing"}:
        finding = (
            f"data.stocks leaves out all the {_listed(lost)}, also of the stocks that it keeps."
        )
        yield Caution(finding, "To use them, put those stocks in a folder of their own.")
    for finding, step in cut_through(before, after):
        yield Caution(f"data.stocks {finding}", step)


def tables_read(estimator: Estimator, data: Data) -> frozenset[str]:
    seen = estimator.sees(data)
    read = estimator.reads(seen) & (seen.tables | estimator.summed & data.tables)
    if estimator.data.ages_from_lengths and "catch_at_age" in read:
        read |= {"catch", "lengths", "age_at_length"}
    raised_from = {"catch": {"catch_parts"}, "catch_at_age": {"age_samples"}, "surveys": set()}
    if data.surveys.has_samples.any():
        raised_from["surveys"] = {"age_samples"}
    for table in read & raised_from.keys():
        read |= raised_from[table]
    if "lengths" in read and not data.lengths:
        read |= {"length_samples"}
    if "age_samples" in read and data.age_samples.at_length.any():
        read |= {"length_samples"}
    return read & data.tables


def of_estimator(estimator: Estimator, data: Data) -> Iterator[Caution]:
    read = tables_read(estimator, data)
    if "catch_at_age" in read and data.discards:  # `pooling.remarks` tells of these
        read |= {"discards", *PART_WEIGHTS}
    if "catch_weight" in read and _weighs_as_landed(data):
        read |= {"landings_weight"}
    if unread := data.tables - read:
        yield Caution(
            f"does not use the table{'s' * (len(unread) > 1)} {_listed(unread)}.",
            "Its results owe nothing to those data.",
        )
    seen = estimator.sees(data)
    if not estimator.counts_catch_cvs and (where := _with_catch_cvs(estimator, seen)):
        yield Caution(
            f"takes the catch-at-age of {where} like any other, though it has a CV of its own.",
            "Only the fish VPA counts that. Ages that an ASAP file lacks are filled in, with a CV: "
            "data.since can leave those years out.",
        )
    yield from estimator.of_view(estimator.data(data))
    yield from estimator.cautions(seen)


def _weighs_as_landed(data: Data) -> bool:
    return np.array_equal(data.biology["catch_weight"], data.biology.get("landings_weight", ()))


def _with_catch_cvs(estimator: Estimator, data: Data) -> str:
    """The fleets and years that state one, and whose ages it fits."""
    catch, read = data.catch_at_age, estimator.reads(data)
    if not (catch.cv.size and "catch_at_age" in read and estimator.is_refitted):
        return ""
    rows = np.isfinite(catch.cv[0]).any(axis=-1)
    if "aged" in read:
        rows &= (catch.aged[0] > 0) | ~catch.aged[0].any(axis=-1, keepdims=True)
    return by_fleet(data, rows)


def of_pseudo_data(refitted: Mapping[str, Estimator], real: Data, made: Data) -> Iterator[Caution]:
    """Of an operating model that makes data of the design `made`."""
    lacking: dict[str, list[str]] = {}
    for name, estimator in refitted.items():
        if lost := tables_read(estimator, real) - tables_read(estimator, made):
            lacking.setdefault(_listed(lost), []).append(name)
    for tables, names in lacking.items():
        yield Caution(
            f"makes no {tables}, so the refits of {some(names, 4, ', ')} lack data that the real "
            "fit had.",
            "Their errors are those of a poorer assessment."
            + " Lengths need a truth with growth." * ("lengths" in tables),
        )
    future = made.years[made.years > real.years[-1]]
    surveyed = made.surveys.year[np.isfinite(made.surveys.estimate[0])]
    if len(future) and real.surveys and not np.isin(surveyed, future).any():
        yield Caution(
            f"has no survey in {spans(future)}.",
            "Give sampling.surveys, or future.survey_cv for whales.",
        )
    if (
        len(future)
        and made.catch
        and made.catch_at_age
        and made.catch_at_age.without_own_catch[:, :, -1].all()
    ):
        yield Caution(f"has no ages in {spans(future)}, since its recent years have none.", "")


def _listed(names: Iterable[str]) -> str:
    return listed(sorted(names))
