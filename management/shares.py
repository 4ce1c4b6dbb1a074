"""A TAC's shares among fleets and areas."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stocks.data import Flags
from stocks.errors import OptionError, require_name
from stocks.options import Options


class Share(Options):
    fleet: str | None = None
    area: str | None = None
    """These two are by default all."""
    share: Annotated[float, Field(ge=0, le=1)]

    @model_validator(mode="after")
    def _of_something(self) -> Self:
        if self.fleet is None and self.area is None:
            raise ValueError("give a fleet, an area, or both")
        return self


Shares = Annotated[tuple[Share, ...], Field(max_length=100)]


def check_shares(
    shares: Sequence[Share], fleets: Sequence[str], areas: Sequence[str], fished: Flags
) -> None:
    """They must sum to 1, and cover once each fleet and area that is `fished`."""
    times = np.zeros(fished.shape, int)
    for one in shares:
        cells = np.ones(fished.shape, bool)
        if one.fleet is not None:
            require_name(("shares", "fleet"), "fleet", one.fleet, fleets)
            cells &= np.equal(fleets, one.fleet)[:, None]
        if one.area is not None:
            require_name(("shares", "area"), "area", one.area, areas)
            cells &= np.equal(areas, one.area)
        if one.share and not (cells & fished).any():
            raise OptionError(
                "shares", f"gives one to {_named(one.fleet, one.area)}, which has no fishing"
            )
        times += cells
    for cause, wrong in (("gives more than one to", times > 1), ("gives none to", times == 0)):
        for fleet, area in np.argwhere(wrong & fished)[:1]:
            cell = _named(fleets[fleet], areas[area] if len(areas) > 1 else None)
            raise OptionError("shares", f"{cause} {cell}. Give each one share, which may be 0.")
    if abs((whole := sum(one.share for one in shares)) - 1) > 0.011:
        raise OptionError("shares", f"must sum to 1, and not to {whole:g}")


def _named(fleet: str | None, area: str | None) -> str:
    return " in ".join(
        f"{kind} {name}" for kind, name in (("fleet", fleet), ("area", area)) if name
    )
