"""The options of the fish catch-at-age model."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, WrapValidator, model_validator

from estimators.parts.options.catches import CatchFit, SampledFleet
from estimators.parts.options.deviations import Deviating, SdOrNone
from estimators.parts.options.marks import MarkingByAge
from estimators.parts.options.selectivity import Pattern
from stocks.data import HITS, Axes, Data, Flags
from stocks.errors import OptionError
from stocks.options import ByName, Options, Parameter, Unused, checked_as
from stocks.splits import WHOLE


def _curve_or_false(value: Any, _: object) -> Pattern | Literal[False]:
    if value is False or isinstance(value, Pattern):
        return value
    table = {"form": value} if isinstance(value, str) else value
    curve = Pattern.model_validate(
        {"form": "logistic"} | table if isinstance(table, dict) else table
    )
    for _, shape in curve.shapes(0):
        if shape.form == "free":
            raise OptionError("form", 'must be "logistic" or "double_logistic"')
        shape.refuse(("values", "groups", "most"), "is for selectivity by age")
    return curve


def _flag_or_names(value: Any, _: object) -> bool | tuple[str, ...]:
    return checked_as(tuple[str, ...] if isinstance(value, tuple) else bool, value)


class Fleet(SampledFleet):
    selectivity: Pattern = Pattern()
    length_selectivity: (
        Annotated[Pattern | Literal[False], WrapValidator(_curve_or_false)] | None
    ) = None
    """Multiplies that. By default a fleet with lengths has a curve, and the others have none."""


class Growth(Options):
    """Von Bertalanffy's. The SD of length is linear in the mean, from the first age to the last."""

    asymptotic_length: Parameter = Parameter()
    rate: Parameter = Parameter()
    age_at_zero_length: Parameter = Parameter()
    sd: Parameter = Parameter()
    young_sd: Parameter | None = None
    """At the first age. By default it is as a given `sd`, and else estimated."""

    @model_validator(mode="after")
    def _positive(self) -> "Growth":
        for key in ("asymptotic_length", "rate", "sd", "young_sd"):
            (getattr(self, key) or Parameter()).require_within(key, 1e-6, 1e6)
        return self


class FishMarking(MarkingByAge):
    """Fishers return only some tags, and tagged fish keep together."""

    reporting: ByName = Parameter()
    cv: Parameter = Parameter()


class FishScaaOptions(CatchFit, Deviating):
    recruitment: Literal["mean", "beverton_holt", "ricker"]
    """What each year's recruits are penalised toward."""
    recruitment_sd: SdOrNone = 0.2
    """Of that penalty, in the logarithm. 0 leaves it out."""
    start: Literal["free", "equilibrium", "unfished"] | None = None
    """What the first numbers are penalised toward, likewise. They are free if a catch has ages."""
    plus_group: bool = True
    fleets: Mapping[str, Fleet] = Field(default_factory=dict)
    growth: Growth | None = None
    marks: FishMarking = FishMarking()
    tags: bool = True
    """Whether any tags that were found by scanning are fitted."""
    discards: Annotated[bool | tuple[str, ...], WrapValidator(_flag_or_names)] = False
    """The fleets whose discards are fitted apart from their landings, or true for all."""

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.recruitment_sd:
            yield Unused(["start"], "a recruitment_sd of 0 leaves every cohort free")

    def spreads(self) -> Mapping[tuple[str, ...], object]:
        return {("recruitment_sd",): self.recruitment_sd}

    def has_deviations(self, data: Data) -> bool:
        return bool(self.recruitment_sd)

    def axes(self, data: Data) -> Axes:
        more = {"hits": HITS}
        if data.lengths:
            more |= {"sex": np.array([WHOLE]), "length": data.lengths.classes}
        if self.tags and data.tags:
            more["tag_type"] = np.array(data.tags.types)
        return data.axes | more

    def start_for(self, data: Data) -> str:
        usual = "equilibrium" if data.catch_at_age.without_own_catch.all() else "free"
        return (self.start or usual) if self.recruitment_sd else "free"

    def by_length(self, data: Data) -> Flags:
        """The fleets that have a curve by length."""
        given = [self.fleets.get(name, Fleet()).length_selectivity for name in data.fleets]
        is_measured = np.isin(range(len(given)), data.lengths.fleet)
        each = zip(given, is_measured, strict=True)
        return np.array([has if one is None else bool(one and data.lengths) for one, has in each])

    def of_lengths(self, data: Data) -> Flags:
        """The fleets whose selectivity rests on lengths: their own, or a curve."""
        return self.by_length(data) | np.isin(range(len(data.fleets)), data.lengths.fleet)

    def only_by_length(self, data: Data) -> Flags:
        """Those with a curve, of which neither a catch-at-age nor any key shows the ages."""
        return self.by_length(data) & ~has_ages(data) & ("age_at_length" not in data.tables)

    def pattern(self, fleet: str, data: Data) -> Pattern:
        """By default each age has its own value but the last two.

        A fleet that selects only by length has no value to estimate by age.
        """
        pattern, ages = self.fleets.get(fleet, Fleet()).selectivity, data.ages
        i = data.fleets.index(fleet)
        if self.only_by_length(data)[i]:
            blocks = tuple(one.model_copy(update={"groups": ()}) for one in pattern.blocks)
            return pattern.model_copy(update={"groups": (), "blocks": blocks})
        groups = [] if pattern.values else [(age, age) for age in ages[:-2].tolist()]
        return pattern.model_copy(update={"groups": groups}) if pattern.groups is None else pattern


def has_ages(data: Data) -> Flags:
    """The fleets whose design has some catch-at-age."""
    lacks = data.catch_at_age.without_own_catch.all(axis=-1)
    is_caught = data.has_total.any(axis=2) if data.catch else True
    return np.asarray(np.any(~lacks & is_caught, axis=(1, 2)))
