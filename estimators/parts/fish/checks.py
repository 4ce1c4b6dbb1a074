"""Checks of the annual models with fishing mortality, which need no JAX."""

from collections.abc import Iterator

import numpy as np

from estimators.parts.options.ages import AgeBased, Mortality
from estimators.parts.options.catches import CatchFit
from estimators.parts.options.selectivity import Pattern
from estimators.parts.options.surveys import Survey
from estimators.parts.usage import require_annual
from stocks.data import Data, Flags, Ints
from stocks.errors import OptionError, require_name, spans
from stocks.options import Span, Unused
from stocks.surveys import Surveys


def survey_patterns(options: AgeBased, data: Data) -> dict[str, Pattern]:
    """By default each age or plus group of a survey has its own value, against the oldest."""
    surveys, patterns = data.surveys, {}
    for i, name in enumerate(surveys.names):
        survey = options.surveys.get(name, Survey())
        pattern = survey.selectivity
        if pattern.groups is None:
            own = surveys.survey == i
            absolute = surveys.absolute[i] and not surveys.has_samples[i]
            groups = (
                []
                if absolute or pattern.values or survey.tied_to
                else age_classes(surveys, data.ages, own)[:-1]
            )
            pattern = pattern.model_copy(update={"groups": groups})
        patterns[name] = pattern
    return patterns


def unused_survey_keys(options: AgeBased, data: Data) -> Iterator[Unused]:
    yield from options.unused_survey_keys(data)
    for name, pattern in survey_patterns(options, data).items():
        if not pattern.groups:
            yield Unused([("surveys", name, "selectivity", "most")], "no value is estimated")


def age_classes(surveys: Surveys, ages: Ints, rows: Flags) -> list[Span]:
    """The spans of ages in these estimates, narrowest first where they overlap."""
    ends = np.clip([surveys.youngest[rows], surveys.oldest[rows]], *ages[[0, -1]])
    classes: list[Span] = []
    for first, last in sorted(
        set(zip(*ends.tolist(), strict=True)), key=lambda s: (s[1] - s[0], s)
    ):
        if all(last < other[0] or first > other[1] for other in classes):
            classes.append((first, last))
    return sorted(classes)


def check_stock(mortality: Mortality, data: Data) -> None:
    require_annual(data)
    if len(data.ages) < 3 or np.ptp(data.ages) >= len(data.ages):
        raise OptionError((), "needs annual catches at three or more single ages")
    if len(data.years) < 3:
        raise OptionError((), "needs three or more years")
    if not (np.nansum(data.catch_at_age.numbers) or np.nansum(data.catch.total)):
        raise OptionError((), "needs some catch")
    if mortality.form == "data":
        if "mortality" not in data.biology:
            raise OptionError("mortality", "the data have none, so give it: mortality = 0.2, say")
        if not data.biology_and_next("mortality").all():
            raise OptionError("mortality", "the data's must be above 0")


def check(options: AgeBased, data: Data) -> None:
    check_stock(options.mortality, data)
    options.mortality.check_trend(data.years)
    options.check_survey_names(data)
    for name, survey in options.surveys.items():
        if survey.selectivity.blocks:
            raise OptionError(("surveys", name, "selectivity", "blocks"), "are for fleets alone")
        survey.selectivity.check(data, "surveys", name, "selectivity")
        if survey.tied_to:
            require_name(("surveys", name, "fleet"), "fleet", survey.tied_to, data.fleets)


def check_catches(options: CatchFit, data: Data) -> None:
    for name, fleet in options.fleets.items():
        require_name(("fleets", name), "fleet", name, data.fleets)
        if fleet.ages and not set(fleet.ages) <= set(data.ages):
            raise OptionError(("fleets", name, "ages"), f"must be among {spans(data.ages)}")
    if options.catch_total == "weight" and "catch_weight" not in data.biology:
        raise OptionError("catch_total", "needs catch_weight in the data")
