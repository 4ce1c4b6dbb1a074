"""A trial's management procedures, once they are read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from estimators.contract import Estimator
from management.options import Management, ProcedureOptions, Timing
from management.rules.contract import Rule
from stocks.data import Data
from stocks.errors import OptionError, require_name
from stocks.options import Options

PERFECT, SHORTCUT = "perfect", "shortcut"
"""What may stand for an estimator."""


@dataclass(frozen=True)
class Procedure:
    options: ProcedureOptions
    """Its `estimator` is None only if it has none."""
    rule: Rule
    timing: Timing
    estimator: Estimator | None
    """None if it assesses nothing, or looks at the truth."""

    def with_value(self, option: str, value: float) -> "Procedure":
        """Raises OptionError or ValidationError unless that dotted key can be such a number."""
        head, *rest = path = option.split(".")
        if head == "estimator" and rest and self.estimator:
            return replace(self, estimator=_changed(self.estimator, rest, value))
        if head in ("shortcut", "fallback"):
            return replace(self, options=_changed(self.options, path, value))
        if "options" in type(self.rule).model_fields:  # a user's function
            path = ["options", *path]
        return replace(self, rule=_changed(self.rule, path, value))

    def assessed_years(self, plan: "Plan") -> Sequence[int]:
        """The last year of data in each assessment."""
        return self.timing.assessed_years(plan.first, plan.last)

    def areas(self, data: Data) -> Sequence[str | None]:
        """Those that have advice of their own. None stands for the whole stock."""
        return data.areas if self.options.by_area else [None]

    def shares(self, plan: "Plan", area: str | None) -> list[tuple[str | None, str | None, float]]:
        """The fleet, area and share of each part of one such TAC. None stands for all."""
        given = plan.options.shares if self.options.shares is None else self.options.shares
        if area or not given:
            return [(None, area, 1.0)]
        whole = sum(one.share for one in given)
        return [(one.fleet, one.area, one.share / whole) for one in given]

    def first_at_risk(self, plan: "Plan") -> int:
        """The first year whose spawners its advice can affect."""
        first_limit = min(self.assessed_years(plan), default=plan.last) + self.timing.lag
        return first_limit + (not plan.is_fished_before_spawning)


def _changed(table: Any, path: list[str], value: float) -> Any:
    key, *rest = path
    if not isinstance(table, Options | dict):
        raise OptionError((), f"'{key}' is not within a table")
    own = dict(table)
    if isinstance(table, dict) and key not in table:
        raise OptionError((), f"give '{key}' some value in the table, to say that it is an option")
    require_name((), "option", key, own)
    new = _changed(own[key], rest, value) if rest else value
    if isinstance(table, dict):
        return own | {key: new}
    given = {name: own[name] for name in table.model_fields_set}
    checked = type(table).model_validate(given | {key: new})
    return table.model_copy(update={key: getattr(checked, key)})


class Plan(NamedTuple):
    options: Management
    first: int
    last: int
    """Of the years that are managed. The truth runs one more, for the size that they leave."""
    by_weight: bool
    size: str
    """What the truths' size is: "SSB", "mature animals" or, for a production model, "biomass"."""
    is_fished_before_spawning: bool
    procedures: dict[str, Procedure]

    @property
    def has_ssb(self) -> bool:
        return self.size == "SSB"

    @property
    def of_landings(self) -> bool:
        return self.options.applies_to == "landings"
