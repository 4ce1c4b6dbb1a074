"""Whether a stock is of fish or of whales, which says what the models `adapt` and `scaa` mean."""

from typing import Literal

from stocks.data import Data

Kind = Literal["fish", "whale"]


def usual_kind(data: Data) -> Kind:
    """The kind of a stock whose stock.toml does not state one. docs/data.md gives the rule.

    Lengths, marks, mixing and covariates play no part, since a fish model would not use them.
    """
    if data.step != 1:
        return "whale"
    if data.catch_in_weight or data.discards:
        return "fish"
    if data.biology.keys() & {"mortality", "stock_weight", "catch_weight"}:
        return "fish"
    if data.catch_at_age and not (data.surveys.plain and data.catch_at_age.aged.any()):
        return "fish"
    return "whale"
