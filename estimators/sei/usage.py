"""Which of the data and of its own keys the sei whale model uses."""

from collections.abc import Iterator

import numpy as np

from estimators.sei.design import Design
from estimators.sei.options import Sei
from stocks.data import Data
from stocks.errors import Caution
from stocks.options import Idle


def reads(options: Sei, data: Data) -> frozenset[str]:
    return frozenset({"catch", "surveys", "mixing", *["marks"] * (options.marks.weight > 0)})


def cautions(options: Sei, data: Data) -> Iterator[Caution]:
    if not (marks := data.marks):
        return
    if not options.marks.weight and options.marks.effective.value is None:
        yield Caution(
            "cannot estimate marks.effective with a marks.weight of 0, so a truth made from it has "
            "the upper bound.",
            "Give it a number.",
        )
    early = np.nansum(marks.recaptured[0] * ~marks.at_large(data.years)[..., None])
    if options.marks.weight and early:
        finding = f"leaves out the {early:,.0f} recaptures in the season of their release."
        yield Caution(finding, "They had no time to mix.")


def idle_keys(options: Sei, data: Data) -> Iterator[Idle]:
    design, marks = Design(options, data), data.marks
    yield from options.idle_survey_keys(data)
    yield Idle(["data.ages_from_lengths"], "this model fits no ages")
    if not marks:
        yield Idle(["marks"], "there are no marks")
    wintered = np.array(data.areas)[marks.origin[marks.in_winter]]
    for area in options.marks.winter.keys() - set(wintered):
        yield Idle([("marks", "winter", area)], "no marks were put out there in winter")
    if len(design.stocks) == 1:
        changes = ("capacity_change", "mortality_change", "distribution.change")
        keys = ["natal_homing", "marks.winter", *(f"{change}.by_stock" for change in changes)]
        yield Idle(keys, "there is one stock")
    if options.distribution:
        present = design.weights != 0
        there = present[:, data.areas.index(options.distribution.area)]
        if not (there & (present.sum(axis=1) > 1)).any():
            yield Idle(["distribution"], "no stock is both in that area and in another")
